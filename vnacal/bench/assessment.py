"""Solve, check and verify what a run's folder holds at one moment."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path

from vnacal.bench.folder import Anchor, switch_files
from vnacal.bench.review import Review, review_of
from vnacal.bench.setup import Setup
from vnacal.bench.sweep_files import SweepFiles
from vnacal.calibration import Calibration
from vnacal.core.data import SParameters
from vnacal.errors import CalibrationError, CalibrationWarning, diverted, warn
from vnacal.files.network import Data, as_data
from vnacal.kit.schema import Kit
from vnacal.methods import find_method, sol
from vnacal.quality.finding import Finding
from vnacal.quality.solvable import UnsolvableError, refuse_repeats
from vnacal.quality.verification import Verification
from vnacal.solving.folder import Key, by_port
from vnacal.solving.gather import Gathered
from vnacal.solving.method import Inputs, solve_by_key
from vnacal.solving.pairs import definitions_by_pair
from vnacal.solving.steps import Step

_ISOLATION_AT_FAULT = (
    "Without the isolation sweep the thru is in order, so that step is at fault: was the thru connected too early?"
)


@dataclass
class Assessment:
    """The sweeps of the steps that are measured. Each result is worked out once, when it is first asked for."""

    setup: Setup
    kits: list[Kit]
    steps: tuple[Step, ...]
    folder: Path
    thru: str | None
    """The set-up's, with the whole path of a file."""
    anchor: Anchor
    pairs: tuple[str, ...] = ()
    """The set-up's too."""
    files: SweepFiles = field(default_factory=SweepFiles)
    _ports: dict[int, Calibration] = field(default_factory=dict, init=False)

    @property
    def is_complete(self) -> bool:
        """Whether the calibration has all its sweeps."""
        return all(step.measured or step.skipped for step in self.steps if step.kind != "verification")

    @cached_property
    def review(self) -> Review:
        """What the checks make of it: of each port by itself, then of the whole, then of the verification."""
        review = self._plain_review()
        isolation = next((step for step in self.steps if step.kind == "isolation" and step.measured), None)
        if isolation is None or not self.is_complete or not _questions_the_thru(review):
            return review
        return self._with_isolation_weighed(review, isolation)

    def _plain_review(self) -> Review:
        try:
            if not self.is_complete:
                return review_of(self.steps, list(self._check_ports()))
            return review_of(self.steps, self.calibration.findings, verification=self.verification)
        except CalibrationError as refusal:
            return review_of(self.steps, refusal=refusal)

    def _with_isolation_weighed(self, review: Review, isolation: Step) -> Review:
        """The isolation is subtracted from the thru, so a fault in it shows there. Solving without it tells which."""
        others = tuple(
            replace(step, measured=False, skipped=True) if step.kind in ("isolation", "verification") else step
            for step in self.steps
        )
        with diverted(lambda notice: None):
            without = replace(self, steps=others).review
        if _questions_the_thru(without):
            return review
        suspects = {isolation, *without.suspects, *(step for step in review.suspects if step.kind == "verification")}
        review = replace(review, suspects=tuple(step for step in self.steps if step in suspects))
        if review.refusal:
            message = f"{_ISOLATION_AT_FAULT} With it, {review.refusal}"
            return replace(review, refusal=UnsolvableError(message, isolation.ports, ("isolation",)))
        return replace(review, diagnosis=_ISOLATION_AT_FAULT)

    def sweep(self, step: Step) -> SParameters:
        """Return a step's raw sweep."""
        return as_data(self.files.read(self.folder / step.file))

    def _sweeps(self, steps: Iterable[Step]) -> dict[Key, Data]:
        sweeps: dict[Key, Data] = {}
        for step in steps:
            if step.measured:
                sweeps[step.key] = self.files.read(self.folder / step.file)
                switch_terms = switch_files(step, find_method(self.setup.method))
                sweeps |= {(name, None): self.files.read(self.folder / file) for name, file in switch_terms.items()}
        return sweeps

    @cached_property
    def calibration(self) -> Calibration:
        """The whole, solved. Its doubts are warned of."""
        setup = self.setup
        sweeps = self._sweeps(step for step in self.steps if step.kind != "verification")
        inputs = Inputs(
            ports=setup.port_numbers,
            thru=self.thru,
            thru_delay=setup.thru_delay,
            attenuation=setup.attenuation,
            by_pair=definitions_by_pair(self.pairs, setup.port_numbers),
        )
        if setup.lines:
            inputs = replace(inputs, lines=asdict(setup.lines))
        solved = solve_by_key(find_method(setup.method).for_ports(setup.port_numbers), self.kits, sweeps, inputs)
        for doubt in solved.doubts:
            warn(doubt, CalibrationWarning)
        return solved.calibration

    @cached_property
    def verification(self) -> Verification | None:
        """The outcome of the last step, if there is one. It is added to `calibration`."""
        check, last = self.setup.verification, self.steps[-1]
        if check is None or not last.measured:
            return None
        port, influences = None, None
        if len(last.ports) == 1:
            port = last.ports[0]
        if check.influences and check.tolerance is None:
            influences = self.anchor.locate(check.influences)
        return self.calibration.verify(
            self.files.read(self.folder / last.file),
            self.anchor.locate(check.reference),
            influences=influences,
            port=port,
            tolerance=check.tolerance,
            interpolate=check.interpolate,
        )

    def reflects(self, port: int) -> list[Step]:
        """Return the steps of a port's reflection standards."""
        return [step for step in self.steps if step.kind == "reflect" and step.ports == (port,)]

    def port_calibration(self, port: int) -> Calibration | None:
        """Solve one port by itself. Returns None while it lacks a standard."""
        reflects = self.reflects(port)
        if not self.kits or not reflects or not all(step.measured or step.skipped for step in reflects):
            return None
        if port not in self._ports:
            kit = self.kits[self.setup.port_numbers.index(port)]
            inputs = Inputs(ports=port, attenuation=self._attenuation(port))
            self._ports[port] = solve_by_key(sol.METHOD, [kit], self._sweeps_of(port), inputs).calibration
        return self._ports[port]

    def _sweeps_of(self, port: int) -> dict[Key, Data]:
        return self._sweeps(step for step in self.steps if step.kind in ("bare", "reflect") and step.ports == (port,))

    def _attenuation(self, port: int) -> dict[int, float]:
        return {port: self.setup.attenuation.get(port, 0)}

    def _check_ports(self) -> Iterator[Finding]:
        for port, kit in zip(self.setup.port_numbers, self.kits, strict=False):
            if calibration := self.port_calibration(port):
                yield from calibration.findings
            elif sum(step.measured for step in self.reflects(port)) > 1:
                # Two sweeps cannot be solved, but they show whether the standard was changed.
                gathered = Gathered(sol.METHOD.layout, (kit,), by_port(self._sweeps_of(port), [port]), ports=(port,))
                refuse_repeats(gathered.problem(sol.METHOD, self._attenuation(port), partial=True), port)


def _questions_the_thru(review: Review) -> bool:
    """A refusal that names no step, such as that of an unknown thru's sign, may come from the thru too."""
    names_no_step = review.refusal is not None and not review.suspects
    return names_no_step or any(step.kind == "thru" for step in review.suspects)
