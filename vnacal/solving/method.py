"""The record of a calibration method, and the one way from a method's inputs to a checked `Calibration`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from vnacal.calibration import Calibration, UnknownThru
from vnacal.calibration.state import warn_of_objections
from vnacal.core.arrays import Real
from vnacal.core.data import SParameters
from vnacal.core.grid import grid_difference
from vnacal.core.impedance import reference_of
from vnacal.core.ports import any_ports, describe_ports, first_ports, port_numbers
from vnacal.core.problem import Problem, Solver, Thru
from vnacal.core.solve import solve
from vnacal.core.terms import ErrorTerms, Layout, PortTerms
from vnacal.errors import CalibrationError, CalibrationWarning, InputError, warn
from vnacal.files.network import Data
from vnacal.kit.load import Kits, kits_for
from vnacal.kit.schema import Kit
from vnacal.quality import solvable
from vnacal.quality.bare import bare_findings
from vnacal.quality.checks import ThruCheck, check
from vnacal.quality.coarse_data import judge_data
from vnacal.quality.finding import Finding
from vnacal.quality.module_data import module_findings
from vnacal.solving.attenuation import Attenuation
from vnacal.solving.folder import SWITCH_BOTH, SWITCH_FORWARD, SWITCH_NAMES, SWITCH_REVERSE, Key, by_port
from vnacal.solving.gather import Gathered, Measurements
from vnacal.solving.steps import Planning
from vnacal.solving.thru import ThruChoice

_INPUTS = {"thru": "a thru's definition", "thru_delay": "a thru's delay", "switch_terms": "switch terms"}
_INPUTS["lines"] = "the settings of lines and their reflect"


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """What a user may give beside the kit and the standards' sweeps."""

    ports: int | Sequence[int] | None = None
    """By default those that the sweeps record, else 1, or 1 and 2."""
    ports_in_names: bool = False
    """Whether file names put some sweeps on their ports."""
    raw_z0: float | None = None
    thru: ThruChoice = None
    thru_delay: float | None = None
    switch_terms: Sequence[Data] | Data | None = None
    attenuation: Attenuation | None = None
    idle: Sequence[SParameters] = ()
    """Two-port sweeps of standards on a port that gets none in this method. The first port may be bare in them."""
    by_pair: Mapping[str, Any] = field(default_factory=dict)
    """In place of `thru`, `thru_delay` or `switch_terms`, where they may differ between several thrus."""
    lines: Mapping[str, Any] | None = None
    """Fields of a `LineKit`, as the user gives them."""
    cropped: bool = False
    """Whether the sweeps are part of a wider band, so that some standard may serve nowhere in them."""


class Prepared(NamedTuple):
    """A problem that is ready to be solved, with what a method has found out on the way."""

    problem: Problem
    thru_kit: Kit | None = None
    separations: list[Real] | None = None
    """Where the method has screened the problem itself."""
    findings: tuple[Finding, ...] = ()
    unknown_thru: UnknownThru | None = None
    z0: float | None = None
    """Of the results, where no kit gives it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Method(Solver):
    """All that the rest of vnacal knows about a method. Each module in `vnacal.methods` has one, as `METHOD`.

    Attributes
    ----------
    name, title : str
        The module's name, and what reports call the method.
    layout : Layout
        The terms that it yields, which also says which ports get reflection standards.
    thru : {"none", "known", "unknown"}
        What kind of thru it has. With `layout` and `switch_terms`, this is what its `.vcal` file stores.
    switch_terms : bool
        Whether it needs them.
    inputs : tuple of str
        Which of the `Inputs` thru, thru_delay and switch_terms it takes. Any other is refused.
    steps : tuple of callables
        Each adds to the `Planning` of a guided run.
    prepare : callable
        Completes a `Problem` that has the reflection standards and any isolation.
    complete : callable
        The algebra: from that problem and the three solved terms of each driving port to `ErrorTerms`. Each quantity
        is an array over frequency, and a two-port is a `TwoPort` of four such arrays.
    contradiction : callable, optional
        Where there is an equation to spare: by how much some terms miss it.
    thru_checks : tuple of callables
        From the problem and its terms to findings of the method's own.
    solve_all : callable, optional
        In place of `prepare` and the shared checks, for a method that is made of several others.
    lines : bool
        Whether it has lines in place of a kit.
    gather : type
        What sorts its sweeps.
    """

    prepare: Callable[[Problem, Gathered, Inputs], Prepared]
    steps: tuple[Callable[[Planning], None], ...]
    inputs: tuple[str, ...] = ()
    thru_checks: tuple[ThruCheck, ...] = ()
    solve_all: Callable[[Method, Kits, Mapping[str, Any], Inputs], Solved] | None = None
    gather: type[Gathered] = Gathered

    def ports(self, given: int | Sequence[int] | None) -> tuple[int, ...]:
        """Validate the analyzer's ports, or return the usual ones."""
        if given is None:
            return self.layout.ports
        if not self.port_counts:
            return port_numbers(given, len(self.layout.ports))
        ports = any_ports(given)
        if len(ports) not in self.port_counts:
            counts = " or ".join(map(str, self.port_counts))
            raise InputError(f"{self.name} is for {counts} ports, not for {describe_ports(ports)}")
        return ports

    def for_ports(self, given: int | Sequence[int] | None) -> Method:
        """Return the method with a layout of as many ports as are given, if it takes several numbers of them."""
        if not self.port_counts:
            return self
        ports = first_ports(len(self.ports(given)))
        return replace(self, layout=Layout(ports, ports))

    def driven(self, ports: tuple[int, ...]) -> tuple[int, ...]:
        """Return those of the ports that get reflection standards."""
        return ports[: len(self.layout.sources)]

    def kits(self, kit: Kits, sexes: Sequence[str] = (), connectors: Sequence[str] = ()) -> tuple[Kit, ...]:
        """Return a kit for each port that gets reflection standards."""
        if self.lines:
            if kit or sexes or connectors:
                raise InputError(f"{self.name} has lines in place of a kit: leave out the kit, its sex and connector")
            return ()
        return kits_for(kit, len(self.layout.sources), sexes, connectors)


class Solved(NamedTuple):
    """A calibration, and what is in doubt about its sweeps. Nothing has been warned of."""

    calibration: Calibration
    doubts: tuple[str, ...]

    def announced(self) -> Calibration:
        """Issue doubts and findings as warnings. This is for the public functions to call."""
        for doubt in self.doubts:
            warn(doubt, CalibrationWarning)
        warn_of_objections(self.calibration)
        return self.calibration


def solve_with(method: Method, kit: Kits, measurements: Measurements, inputs: Inputs) -> Solved:
    """Gather, solve and check."""
    for name, words in _INPUTS.items():
        if getattr(inputs, name) is not None and name not in method.inputs:
            raise InputError(f"{method.name} has no use for that: leave out {words}, or use another method")
    if method.solve_all:
        return method.solve_all(method, kit, measurements, inputs)
    gathered = method.gather(
        method.layout,
        method.kits(kit),
        measurements,
        ports=None if inputs.ports is None else method.ports(inputs.ports),
        raw_z0=inputs.raw_z0,
        ports_in_names=inputs.ports_in_names,
    )
    begun = gathered.problem(method, inputs.attenuation, cropped=inputs.cropped)
    prepared, terms, findings = solve_gathered(method, gathered, begun, inputs)
    problem = prepared.problem
    calibration = Calibration(
        method=method.name,
        frequencies=problem.frequencies,
        terms=terms,
        ports=problem.ports,
        z0=prepared.z0 or reference_of([kit.z0 for kit in gathered.kits]),
        raw_z0=gathered.raw_z0,
        kits=gathered.kits,
        findings=findings,
        provenance=gathered.provenance(),
        unknown_thru=prepared.unknown_thru,
        problem=problem,
        thru_kit=prepared.thru_kit,
    )
    return Solved(calibration, tuple(gathered.sweeps.doubts))


class Checked(NamedTuple):
    """A problem with its terms, and what the checks have found."""

    prepared: Prepared
    terms: ErrorTerms
    findings: tuple[Finding, ...]


def solve_gathered(
    method: Method, gathered: Gathered, begun: Problem, inputs: Inputs, ports: Sequence[PortTerms] | None = None
) -> Checked:
    """Complete a problem that has its reflection standards, and solve and check it. Its `ports` may be solved."""
    prepared = method.prepare(begun, gathered, inputs)
    problem = prepared.problem
    separations = prepared.separations or solvable.screen(problem)
    terms = solve(problem, ports)
    solvable.refuse_singular(problem, terms)
    for sweep in inputs.idle:
        if grid_difference(problem.frequencies, sweep.frequencies) is None and problem.ports[0] <= sweep.ports:
            row = problem.ports[0] - 1
            gathered.add_idle(problem.ports[0], sweep.s[:, row, row])
    bare = bare_findings(problem, terms, gathered.idle, [kit.max_frequency for kit in gathered.kits])
    of_module = module_findings(problem, gathered.kits, prepared.thru_kit)
    of_data, doubts = judge_data(problem, gathered.kits, prepared.thru_kit, gathered.interpolation_error)
    # With three ports and more, a port is judged once for each of its thrus.
    gathered.sweeps.doubts += [doubt for doubt in doubts if doubt not in gathered.sweeps.doubts]
    findings = (
        *of_module,
        *of_data,
        *check(problem, terms, separations, method.thru_checks),
        *prepared.findings,
        *bare,
    )
    return Checked(prepared, terms, findings)


def solve_by_key(method: Method, kits: Sequence[Kit], sweeps: Mapping[Key, Data], inputs: Inputs) -> Solved:
    """Solve from sweeps keyed by standard and port, as folders and bench runs hold them."""
    standards = {key: sweep for key, sweep in sweeps.items() if key[0] not in SWITCH_NAMES}
    switch = {name: sweep for (name, _), sweep in sweeps.items() if name in SWITCH_NAMES}
    pair = [switch[name] for name in (SWITCH_FORWARD, SWITCH_REVERSE) if name in switch]
    measurements = by_port(standards, method.driven(method.ports(inputs.ports)))
    terms = pair or switch.get(SWITCH_BOTH) or inputs.switch_terms
    return solve_with(method, kits, measurements, replace(inputs, switch_terms=terms))


def with_known_thru(problem: Problem, gathered: Gathered, inputs: Inputs) -> Prepared:
    """The `prepare` of a method whose thru is defined."""
    sweep = gathered.thru()
    sexes = [kit.sex_of(reflects[0].name) for kit, reflects in zip(gathered.kits, problem.reflects, strict=True)]
    known, two_port = gathered.known_thru(inputs.thru, sexes)
    if sweep.reordered and known.lies_by_convention:
        raise CalibrationError(
            f"{sweep.key} was measured on {describe_ports(problem.ports[::-1])} in that order, which leaves open "
            "which way round its definition lies. Give the ports in the order in which they were measured"
        )
    thru = Thru(known.name, two_port, sweep.measured)
    return Prepared(replace(problem, thru=thru), known.kit)
