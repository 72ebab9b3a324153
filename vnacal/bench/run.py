"""A guided run as an object with state. It neither prints nor warns, and asks nothing."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import TracebackType
from typing import Self, TextIO

from vnacal.analyzer import Analyzer, connect
from vnacal.analyzer.connection import is_simulated
from vnacal.analyzer.measuring import require_analyzer
from vnacal.bench.folder import RECORD, SWITCH_FILES, Anchor, Record, RunFolder, check_folder, require_no_lower_power
from vnacal.bench.plan import make_plan
from vnacal.bench.review import Review, review_of
from vnacal.bench.setup import Setup, input_files, load_setup
from vnacal.calibration import Calibration
from vnacal.core.data import SParameters
from vnacal.core.grid import grid_difference
from vnacal.core.instrument import Sweep
from vnacal.errors import (
    CalibrationError,
    CalibrationWarning,
    DataWarning,
    FileError,
    InputError,
    InstrumentError,
    Notice,
    diverted,
    warn,
)
from vnacal.files.network import Data, as_data
from vnacal.files.output import place_of, refuse_existing, refuse_input
from vnacal.files.rescue import rescuing
from vnacal.files.stamp import record_of
from vnacal.files.text import PathLike
from vnacal.methods import find_method, sol
from vnacal.quality.finding import Finding
from vnacal.quality.solvable import refuse_repeats
from vnacal.quality.verification import Verification
from vnacal.solving.folder import Key, by_port
from vnacal.solving.gather import Gathered
from vnacal.solving.method import Inputs, Solved, solve_by_key
from vnacal.solving.steps import Step
from vnacal.units import timestamp


@dataclass(frozen=True)
class BenchResult:
    """How a run ended.

    Attributes
    ----------
    calibration : Calibration or None
        With its findings and any verification. None if the run was stopped first; the same call then resumes it.
    folder : Path
        Where the raw sweeps are.
    verification : Verification or None
        The outcome of the last step, if the set-up has one and it was measured.
    """

    calibration: Calibration | None
    folder: Path
    verification: Verification | None = None


def _check_analyzer(analyzer: Analyzer | None, log: object) -> None:
    if analyzer is None:
        return
    require_analyzer(analyzer)
    if log is not None:
        warn("log has no effect on an analyzer that is connected already; give it to connect()", DataWarning)


class Run:
    """A guided run: it sets the analyzer up, and begins a run in the set-up's folder or resumes the one there.

    Use it in a `with` block. Connect what `next_step` asks for and call `measure`, until there is no next step; then
    call `finish`. It neither prints nor warns: findings are returned, and all else is kept for `take_notices`.
    Only if it cannot be begun are those issued as warnings, beside the error. Calls from several threads take
    turns, so `close` waits for a sweep that is under way.

    Parameters
    ----------
    setup : Setup, str or Path
        The set-up, or its file.
    analyzer : Analyzer, optional
        In place of connecting to the set-up's address. It is not closed with the run.
    log : str, Path or text stream, optional
        As for `connect`.
    overwrite : bool
        Replace an existing calibration file, and a finished run's sweeps, once this run is finished.
    restart : bool
        Begin an unfinished run anew, in place of resuming it. Its sweeps are kept until this one is finished.
    unattended : bool
        Have a simulated analyzer connect each standard by itself. The address `sim` always does.

    Attributes
    ----------
    setup : Setup
        As given.
    analyzer : Analyzer
        The one in use.
    sweep : Sweep
        As read back from the analyzer.
    resumed : bool
        Whether the run was begun earlier.
    begun : str
        When, in UTC.
    notes : tuple of str
        What the operator should know before the first step.

    Raises
    ------
    KitError, CalibrationError, InputError
        If the set-up could not be solved.
    FileError
        If the output or the folder is in the way.
    InstrumentError
        If the analyzer cannot be set up, or is not set as it was when the run was begun.
    """

    def __init__(
        self,
        setup: Setup | PathLike,
        *,
        analyzer: Analyzer | None = None,
        log: PathLike | TextIO | None = None,
        overwrite: bool = False,
        restart: bool = False,
        unattended: bool = False,
    ) -> None:
        self._notices: list[Notice] = []
        self._heard: set[Notice] = set()
        self._to_redo: list[int] = []
        self._overwrite = overwrite
        self._closed = False
        self._lock = threading.RLock()
        self._anchor = Anchor()
        try:
            with self._working(), contextlib.ExitStack() as on_failure:
                self.setup = setup if isinstance(setup, Setup) else load_setup(setup)
                earlier = self._check_setup(restart=restart)
                _check_analyzer(analyzer, log)
                self.analyzer = analyzer or on_failure.enter_context(self._connect(log))
                self._attach = self._simulated_operator(unattended=unattended)
                self._begin(earlier, restart=restart)
                self._connection = on_failure.pop_all()
        except BaseException:
            # There will be no run to ask, and the analyzer may not have been restored.
            for notice in self.take_notices():
                warn(*notice)
            raise

    def _check_setup(self, *, restart: bool) -> Record | None:
        """Refuse all that can be refused before the analyzer is touched. Returns the record of an earlier run."""
        setup = self.setup
        self._method, self._kits = find_method(setup.method), setup.kits()
        earlier = check_folder(setup.run_folder, overwrite=self._overwrite)
        refuse_input(setup.output, input_files(setup))
        refuse_existing(setup.output, self._overwrite)
        if setup.sweep and earlier and not earlier.finished and not restart:
            require_no_lower_power(setup.run_folder, earlier, setup.sweep)
        if setup.sweep:
            make_plan(setup, self._kits, setup.sweep.frequencies())
        return earlier

    def _simulated_operator(self, *, unattended: bool) -> Callable[..., object] | None:
        """Return the `attach` of a simulated analyzer that is to connect its own standards."""
        attach: Callable[..., object] | None = getattr(self.analyzer, "attach", None)
        if unattended and attach is None:
            raise InputError("only the address sim can run without prompts: nothing else would change the standards")
        if unattended or is_simulated(self.setup.address or ""):
            return attach
        return None

    def _connect(self, log: PathLike | TextIO | None) -> Analyzer:
        setup = self.setup
        if setup.address is None:
            raise InputError("the set-up has no address")
        return connect(
            setup.address,
            driver=setup.driver,
            channel=setup.channel,
            timeout=setup.timeout,
            backend=setup.backend,
            log=log,
            kit=self._kits if is_simulated(setup.address) else None,
        )

    def _begin(self, earlier: Record | None, *, restart: bool) -> None:
        setup = self.setup
        self.sweep = self._set_sweep()
        self._plan = make_plan(setup, self._kits, self.analyzer.frequencies())
        self._seconds_per_port = self.analyzer.measurement_time(setup.port_numbers) / len(setup.port_numbers)
        # The working directory may change, and `vnacal solve` may read the record from another.
        self._thru = setup.thru
        if setup.thru and Path(setup.thru).is_file():
            self._thru = str(Path(setup.thru).resolve())
        record = Record(
            begun=timestamp(),
            instrument=self.analyzer.identity,
            sweep=self.sweep,
            method=setup.method,
            ports=setup.port_numbers,
            kits=[" ".join(filter(None, (kit.name, kit.sex, kit.serial))) for kit in self._kits],
            thru=self._thru,
            thru_delay=setup.thru_delay,
            attenuation=setup.attenuation,
            files=[step.file for step in self._plan.steps],
        )
        self._refuse_clashes(record)
        self._folder = RunFolder(setup.run_folder, record, earlier, restart=restart)
        self.resumed, self.begun = self._folder.resumed, self._folder.record.begun
        self.notes = self._plan.notes

    def _refuse_clashes(self, record: Record) -> None:
        """The run's own files must take the place of neither its output nor its inputs."""
        folder, output = self.setup.run_folder, self.setup.output
        own = [folder / name for name in (RECORD, *record.files, *SWITCH_FILES.values())]
        if place_of(output) in map(place_of, (folder, *folder.parents, *own)):
            raise FileError(output, "is the run's folder or one of its files; choose another name")
        for path in own:
            refuse_input(path, input_files(self.setup))

    def _set_sweep(self) -> Sweep:
        # Switch terms lie below any factory correction, so the sweeps that go with them must too.
        wanted, ratios = self.setup.sweep, self._method.switch_terms
        if wanted is None:
            return self.analyzer.adopt(receiver_ratios=ratios)
        return self.analyzer.configure(replace(wanted, receiver_ratios=ratios or wanted.receiver_ratios))

    @contextlib.contextmanager
    def _working(self) -> Iterator[None]:
        """One thread at a time, with warnings kept as notices."""
        with self._lock, diverted(self._note):
            yield

    @property
    def folder(self) -> Path:
        """Where each sweep is saved at once. It stays there if the working directory changes."""
        return self._folder.path

    def _note(self, notice: Notice) -> None:
        # The checks read the same sweeps again after every step.
        if notice not in self._heard:
            self._heard.add(notice)
            self._notices.append(notice)

    def take_notices(self) -> list[Notice]:
        """Hand over what would otherwise have been warnings, such as a setting that the analyzer changed.

        Returns
        -------
        list of Notice
            Those since the last call. Each is given once in a run.
        """
        with self._lock:
            notices, self._notices = self._notices, []
        return notices

    @property
    def steps(self) -> tuple[Step, ...]:
        """All steps in their order, each as `measured`, `skipped` or neither."""
        steps = []
        for step in self._plan.steps:
            measured = self._folder.has(step)
            skipped = step.file in self._folder.record.skipped and not measured
            steps.append(replace(step, measured=measured, skipped=skipped))
        return tuple(steps)

    @property
    def next_step(self) -> Step | None:
        """The first step to redo, else the first that is still to do. None when the run can be finished."""
        steps = self.steps
        if self._to_redo:
            return steps[self._to_redo[0] - 1]
        return next((step for step in steps if not step.measured and not step.skipped), None)

    @property
    def redoing(self) -> bool:
        """Whether steps are waiting to be measured again."""
        return bool(self._to_redo)

    def _step(self, step: Step | int | None) -> Step:
        if step is None:
            step = self.next_step
            if step is None:
                raise InputError("every step is done; name one to do it again, or call finish()")
        if isinstance(step, Step):
            step = step.number
        steps = self.steps
        if type(step) is not int or not 1 <= step <= len(steps):
            raise InputError(f"there is no step {step!r}; the run has steps 1 to {len(steps)}")
        return steps[step - 1]

    def _require_open(self) -> None:
        if self._closed:
            raise InputError(f"the run in {self.folder} is closed")
        if self._folder.record.finished:
            raise InputError(f"the run in {self.folder} is finished")

    def measurement_time(self, step: Step | int | None = None) -> float:
        """Estimate how long a step's sweep takes.

        Parameters
        ----------
        step : Step or int, optional
            The step or its number. By default `next_step`.

        Returns
        -------
        float
            Seconds.
        """
        return self._seconds_per_port * len(self._step(step).ports)

    def measure(self, step: Step | int | None = None) -> Review:
        """Sweep what is connected, save it as a step's, and check all that the sweeps so far allow.

        Parameters
        ----------
        step : Step or int, optional
            The step or its number. By default `next_step`. Its earlier sweep is replaced once there is a new one.

        Returns
        -------
        Review
            As from `check`.

        Raises
        ------
        InstrumentError
            If the sweep fails, or the analyzer is no longer set to `sweep`. Nothing is lost.
        FileError
            If an earlier sweep cannot be read, or this one had to be saved outside the run's folder.
        InputError
            If there is no such step, or the run is over.
        """
        with self._working():
            self._require_open()
            step = self._step(step)
            if self._attach:
                self._attach(self._plan.device_for(step), step.ports)
            sweep = as_data(self.analyzer.measure(step.ports, forward_only=self._method.layout.one_path))
            self._require_our_sweep(sweep)
            switch_terms = {}
            if step.kind == "thru" and self._method.switch_terms:
                terms = map(as_data, self.analyzer.measure_switch_terms(step.ports))
                switch_terms = dict(zip(SWITCH_FILES.values(), terms, strict=True))
            # The step's own file marks it as done, so it is written last.
            self._folder.store({**switch_terms, step.file: sweep})
            self._settle(step)
            return self.check()

    def _require_our_sweep(self, sweep: SParameters) -> None:
        """A script may have set another sweep since. One that could never be solved must not replace a good one."""
        settings = record_of(sweep).settings
        difference = grid_difference(self._plan.frequencies, sweep.frequencies)
        if settings and settings.receiver_ratios != self.sweep.receiver_ratios:
            difference = f"receiver ratios is {settings.receiver_ratios}"
        if difference:
            raise InstrumentError(
                f"the analyzer is no longer set to the run's sweep: {difference}. Call configure(run.sweep) first"
            )

    def skip(self, step: Step | int | None = None) -> None:
        """Leave out an optional step, moving any sweep to `skipped`; or keep any other's sweep, in place of a redo.

        Parameters
        ----------
        step : Step or int, optional
            The step or its number. By default `next_step`.

        Raises
        ------
        InputError
            If the calibration needs the step and it has no sweep, or the run is over.
        """
        with self._working():
            self._require_open()
            step = self._step(step)
            if step.optional:
                self._folder.skip(step)
            elif not step.measured:
                raise InputError(f"step {step.number} cannot be skipped: the calibration needs its sweep")
            self._settle(step)

    def redo(self, *steps: Step | int) -> None:
        """Have `next_step` ask for some steps again. Their sweeps stay until they are measured anew.

        The request is not saved: after resuming, `check` names the suspects again.

        Parameters
        ----------
        *steps : Step or int
            The steps or their numbers, such as a review's `suspects`.

        Raises
        ------
        InputError
            If there is no such step, or the run is over.
        """
        with self._working():
            self._require_open()
            numbers = [self._step(step).number for step in steps]
            self._to_redo = list(dict.fromkeys([*self._to_redo, *numbers]))

    def _settle(self, step: Step) -> None:
        self._to_redo = [number for number in self._to_redo if number != step.number]

    def check(self) -> Review:
        """Check all that the sweeps so far allow: each port by itself, then the whole, then the verification.

        Returns
        -------
        Review

        Raises
        ------
        FileError
            If a sweep in the folder cannot be read.
        """
        with self._working():
            steps = self.steps
            try:
                if not all(step.measured or step.skipped for step in steps if step.kind != "verification"):
                    return review_of(steps, list(self._check_ports(steps)))
                calibration = self._solve().calibration
                return review_of(steps, calibration.findings, verification=self._verify(calibration))
            except CalibrationError as refusal:
                return review_of(steps, refusal=refusal)

    def _sweeps(self, steps: Iterable[Step]) -> dict[Key, Data]:
        sweeps: dict[Key, Data] = {step.key: self.folder / step.file for step in steps if step.measured}
        if self._method.switch_terms and ("thru", None) in sweeps:
            sweeps |= {(name, None): self.folder / file for name, file in SWITCH_FILES.items()}
        return sweeps

    def _solve(self) -> Solved:
        setup = self.setup
        sweeps = self._sweeps(step for step in self.steps if step.kind != "verification")
        inputs = Inputs(
            ports=setup.port_numbers, thru=self._thru, thru_delay=setup.thru_delay, attenuation=setup.attenuation
        )
        solved = solve_by_key(self._method, self._kits, sweeps, inputs)
        for doubt in solved.doubts:
            self._note(Notice(doubt, CalibrationWarning))
        return solved

    def _check_ports(self, steps: tuple[Step, ...]) -> Iterator[Finding]:
        for port, kit in zip(self.setup.port_numbers, self._kits, strict=False):
            own = [step for step in steps if step.kind in ("bare", "reflect") and step.ports == (port,)]
            measured = [step.measured for step in own if step.kind == "reflect"]
            sweeps, attenuation = self._sweeps(own), {port: self.setup.attenuation.get(port, 0)}
            if all(measured):
                inputs = Inputs(ports=port, attenuation=attenuation)
                yield from solve_by_key(sol.METHOD, [kit], sweeps, inputs).calibration.findings
            elif sum(measured) > 1:
                # Two sweeps cannot be solved, but they show whether the standard was changed.
                gathered = Gathered(sol.METHOD.layout, (kit,), by_port(sweeps, [port]), ports=(port,))
                refuse_repeats(gathered.problem(sol.METHOD, attenuation, partial=True), port)

    def finish(self) -> BenchResult:
        """Solve, verify, and save the calibration with its verdict.

        Returns
        -------
        BenchResult

        Raises
        ------
        InputError
            If there is a `next_step`, or the run is over.
        CalibrationError
            If the sweeps cannot be solved.
        FileError
            If the calibration had to be saved elsewhere than asked. The run can then be resumed.
        """
        with self._working():
            self._require_open()
            if step := self.next_step:
                raise InputError(f"the run cannot be finished before step {step.number} is measured or skipped")
            calibration = self._solve().calibration
            # Verified first, so that no file of it ever exists without the verdict.
            verification = self._verify(calibration)
            self._save(calibration)
        return BenchResult(calibration, self.folder, verification)

    def _save(self, calibration: Calibration) -> None:
        """Write the calibration, and only then mark the run as finished."""
        output = self._anchor.locate(self.setup.output)
        with rescuing({output: calibration.save}):
            calibration.save(output, overwrite=self._overwrite)
        try:
            self._folder.update(finished=True, calibration=calibration.id, verifications=calibration.verifications)
        except FileError as error:
            raise FileError(error.path, f"{error.cause}. The calibration is saved as {output} all the same") from None
        self._folder.delete_replaced()

    def _verify(self, calibration: Calibration) -> Verification | None:
        check, last = self.setup.verification, self.steps[-1]
        if check is None or not last.measured:
            return None
        port, influences = None, None
        if len(last.ports) == 1:
            port = last.ports[0]
        if check.influences and check.tolerance is None:
            influences = self._anchor.locate(check.influences)
        return calibration.verify(
            self.folder / last.file,
            self._anchor.locate(check.reference),
            influences=influences,
            port=port,
            tolerance=check.tolerance,
            interpolate=check.interpolate,
        )

    def close(self) -> None:
        """Restore the analyzer and disconnect, if the run connected to it. An unfinished run can be resumed later."""
        with self._working():
            self._closed = True
            self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()
