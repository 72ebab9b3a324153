"""A guided run as an object with state. It neither prints nor warns, and asks nothing."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import TracebackType
from typing import Self, TextIO

from vnacal.analyzer import Analyzer
from vnacal.bench import repeat, seen
from vnacal.bench.assessment import Assessment
from vnacal.bench.folder import (
    RECORD,
    SWITCH_FILES,
    Anchor,
    Record,
    RunFolder,
    check_folder,
    is_failed_result,
    require_no_lower_power,
)
from vnacal.bench.lock import locked
from vnacal.bench.module_station import ModuleStation
from vnacal.bench.one_source import suited_to
from vnacal.bench.plan import make_plan
from vnacal.bench.review import Review
from vnacal.bench.setup import Setup, input_files, load_setup
from vnacal.bench.station import Station
from vnacal.bench.sweep_files import SweepFiles
from vnacal.calibration import Calibration
from vnacal.core.arrays import Complex
from vnacal.core.grid import grid_difference
from vnacal.core.instrument import Sweep
from vnacal.errors import FileError, InputError, InstrumentError, Notice, diverted, one_line, warn
from vnacal.files.network import Data, as_data
from vnacal.files.output import place_of, refuse_existing, refuse_input
from vnacal.files.rescue import rescuing
from vnacal.files.text import PathLike
from vnacal.quality.verification import Verification
from vnacal.sim.testset import Attachable
from vnacal.solving.pairs import with_definitions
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


def _whole_path(definition: str) -> str:
    return str(Path(definition).resolve()) if Path(definition).is_file() else definition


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
    reopen : bool
        Resume a finished run that failed its verification, to redo some steps. Finishing replaces its calibration.

    Attributes
    ----------
    setup : Setup
        As given, but with one-path if it names no method and the analyzer drives only port 1.
    sweep : Sweep
        As read back from the analyzer.
    resumed, reopened : bool
        Whether the run was begun earlier, and whether it was even finished.
    begun : str
        When, in UTC.
    notes : tuple of str
        What the operator should know before the first step.

    Raises
    ------
    KitError, CalibrationError, InputError
        If the set-up could not be solved.
    FileError
        If the output or the folder is in the way, or another run is open in the folder.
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
        reopen: bool = False,
    ) -> None:
        self._notices: list[Notice] = []
        self._heard: set[Notice] = set()
        self._to_redo: list[int] = []
        self._overwrite = overwrite
        self._closed = False
        self._lock = threading.RLock()
        self._anchor = Anchor()
        self.sweep_files = SweepFiles()
        self._assessment: Assessment | None = None
        try:
            with self._working(), contextlib.ExitStack() as on_failure:
                self.setup = setup if isinstance(setup, Setup) else load_setup(setup)
                self._check_setup()
                on_failure.enter_context(locked(self.setup.run_folder))
                earlier = self._check_earlier_run(restart=restart, reopen=reopen)
                self._station = self._new_station(analyzer, log, earlier)
                on_failure.callback(self._station.close)
                self._suit_the_analyzer()
                self._station.set_up(unattended=unattended)
                self._begin(earlier)
                self._held = on_failure.pop_all()
        except BaseException:
            # There will be no run to ask, and the analyzer may not have been restored.
            for notice in self.take_notices():
                warn(*notice)
            raise

    def _new_station(self, analyzer: Analyzer | None, log: PathLike | TextIO | None, earlier: Record | None) -> Station:
        if self.setup.module is None:
            return Station(self.setup, self._kits, analyzer, log)
        return ModuleStation(self.setup, analyzer, log, earlier if self.resumed else None)

    def _check_setup(self) -> None:
        """Refuse all that can be refused before the folder or the analyzer is touched."""
        setup = self.setup
        self._kits = setup.kits()
        check_folder(setup.run_folder)
        refuse_input(setup.output, input_files(setup))
        if isinstance(setup.sweep, Sweep) and self._kits:
            make_plan(setup, self._kits, setup.sweep.frequencies())

    def _suit_the_analyzer(self) -> None:
        self._remarks: tuple[str, ...] = ()
        suited = suited_to(self.analyzer, self.setup)
        if suited is not self.setup:
            self.setup = suited
            self._check_setup()
            self._station.use(suited, self._kits)
            self._remarks = (
                f"The {self.analyzer.identity.model} drives port 1 only, so the method is one-path. "
                "`vnacal measure --flip` then gives all four S-parameters.",
            )

    def _check_earlier_run(self, *, restart: bool, reopen: bool) -> Record | None:
        """Decide whether the folder's run is resumed or replaced, or refuse. Returns its record."""
        setup, earlier = self.setup, check_folder(self.setup.run_folder)
        self.resumed = self.reopened = False
        if earlier is None:
            refuse_existing(setup.output, self._overwrite)
            return None
        output_is_its_own = not restart and is_failed_result(earlier, setup.output)
        if earlier.finished and not self._overwrite:
            nothing_is_lost = output_is_its_own or not os.path.lexists(setup.output)
            self.reopened = reopen and not restart and earlier.failed_verification and nothing_is_lost
            if not self.reopened:
                advice = "choose another output, or replace it with --force (overwrite=True)"
                raise FileError(setup.run_folder, f"holds a finished run; {advice}")
        refuse_existing(setup.output, self._overwrite or output_is_its_own)
        self.resumed = self.reopened or not (earlier.finished or restart)
        if self.resumed and setup.sweep:
            require_no_lower_power(setup.run_folder, earlier, setup.sweep.power)
        return earlier

    def _begin(self, earlier: Record | None) -> None:
        setup = self.setup
        self.sweep, self._plan = self._station.sweep, self._station.plan
        self._kits = self._station.kits
        self._seconds_per_port = self.analyzer.measurement_time(setup.port_numbers) / len(setup.port_numbers)
        # The working directory may change, and `vnacal solve` may read the record from another.
        self._thru = setup.thru and _whole_path(setup.thru)
        self._pairs = with_definitions(setup.pairs, _whole_path)
        switch_terms = [f"{name}.s1p" for step in self._plan.steps for name in step.switch_names]
        record = Record(
            begun=timestamp(),
            instrument=self.analyzer.identity,
            sweep=self.sweep,
            method=setup.method,
            ports=setup.port_numbers,
            kits=self._station.kit_titles,
            thru=self._thru,
            thru_delay=setup.thru_delay,
            attenuation=setup.attenuation,
            lines=setup.lines,
            pairs=self._pairs,
            files=[*(step.file for step in self._plan.steps), *switch_terms],
            **self._station.recorded(),
        )
        self._refuse_clashes(record)
        self._folder = RunFolder(setup.run_folder, record, earlier, resume=self.resumed)
        self.begun, self.notes = self._folder.record.begun, self._remarks + self._plan.notes

    def _refuse_clashes(self, record: Record) -> None:
        """The run's own files must take the place of neither its output nor its inputs."""
        folder, output = self.setup.run_folder, self.setup.output
        own = [folder / name for name in (RECORD, *record.files, *SWITCH_FILES.values())]
        if place_of(output) in map(place_of, (folder, *folder.parents, *own)):
            raise FileError(output, "is the run's folder or one of its files; choose another name")
        for path in own:
            refuse_input(path, input_files(self.setup))

    @contextlib.contextmanager
    def _working(self) -> Iterator[None]:
        """One thread at a time, with warnings kept as notices."""
        with self._lock, diverted(self._note):
            yield

    @property
    def analyzer(self) -> Analyzer:
        """The one in use."""
        return self._station.analyzer

    @property
    def upload_obstacle(self) -> str | None:
        """Why `analyzer.upload` could not take this run's calibration. None if nothing is known against it."""
        return self._station.upload_obstacle()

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
            skipped = (step.spare or step.file in self._folder.record.skipped) and not measured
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

    def prompt_for(self, step: Step | int | None = None) -> str | None:
        """Say what the operator must do before a step is measured.

        Parameters
        ----------
        step : Step or int, optional
            The step or its number. By default `next_step`.

        Returns
        -------
        str or None
            None if the step is a state of an electronic module that is connected already.
        """
        return self._station.prompt_for(self._step(step))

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
            If the sweep fails, or the analyzer is no longer set to `sweep`. Nothing is lost, and the step is
            `next_step`. The next call first reconnects, makes sure that it is the same unit, and sets `sweep` again.
        FileError
            If an earlier sweep cannot be read, or this one had to be saved outside the run's folder.
        InputError
            If there is no such step, or the run is over.
        """
        with self._working():
            self._require_open()
            step = self._step(step)
            try:
                sweeps = self._station.take(step)
            except InstrumentError:
                if step != self.next_step:
                    self._to_redo.insert(0, step.number)
                raise
            self._assessment = None
            self._kits, self._plan = self._station.kits, self._station.plan
            with rescuing({self.folder / name: sweep for name, sweep in sweeps.items()}):
                self._station.keep_data(self._folder)
            # The step's own file marks it as done, so it is written last.
            self._folder.store(sweeps)
            self._settle(step)
            if not (self.next_step and self.next_step.switched):
                self._station.hands_on()
            return self.check()

    def skip(self, step: Step | int | None = None) -> None:
        """Leave out an optional step, moving any sweep to `skipped`; or keep any other's sweep, in place of a redo.

        A verification that is measured is kept too, so that a failure cannot be hidden.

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
            if step.can_be_left_out:
                self._assessment = None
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
            self._station.hands_on()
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
            self._assessment = self._assess()
            return self._assessment.review

    def _assess(self) -> Assessment:
        return Assessment(
            self.setup, self._kits, self.steps, self.folder, self._thru, self._anchor, self._pairs, self.sweep_files
        )

    def describe(self, step: Step | int) -> str:
        """Say in a sentence what a step's sweep shows, given all sweeps so far.

        Parameters
        ----------
        step : Step or int
            The step or its number.

        Returns
        -------
        str
            Its figures are corrected or relative ones, as the size of a raw reading means nothing by itself.
        """
        with self._working():
            self._assessment = self._assessment or self._assess()
            return one_line(seen.describe(self._assessment, self._step(step)))

    def difference(self, step: Step | int, earlier: Data) -> tuple[Complex, bool]:
        """Set a step's sweep against that of an earlier connection.

        Parameters
        ----------
        step : Step or int
            The step or its number.
        earlier : skrf.Network, str or Path
            The raw sweep that the step had before it was measured again.

        Returns
        -------
        difference : complex array of shape (points, ports, ports)
            The present sweep less the earlier one.
        corrected : bool
            Whether both were corrected first, as they are on a port that solves. Otherwise it is in raw units.

        Raises
        ------
        InputError
            If the earlier sweep has other frequencies or ports.
        FileError
            If a sweep cannot be read.
        """
        with self._working():
            step, before = self._step(step), as_data(earlier)
            if before.ports != len(step.ports) or grid_difference(self._plan.frequencies, before.frequencies):
                raise InputError(f"the earlier sweep does not have the frequencies and ports of step {step.number}")
            self._assessment = self._assessment or self._assess()
            return repeat.difference(self._assessment, step, before)

    def misconnected(self, what: Attachable) -> contextlib.AbstractContextManager[None]:
        """Have the address `sim` connect the wrong thing within a `with` block, to see what the checks make of it.

        Parameters
        ----------
        what : str, path, skrf.Network, callable or None
            As for `Simulator.attach`.

        Returns
        -------
        context manager
            It raises an `InputError` if the run does not connect its own standards.
        """
        return self._station.misconnected(what)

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
            assessment = self._assess()
            # Verified first, so that no file of it ever exists without the verdict.
            calibration, verification = assessment.calibration, assessment.verification
            self._save(calibration)
        return BenchResult(calibration, self.folder, verification)

    def _save(self, calibration: Calibration) -> None:
        """Write the calibration, and only then mark the run as finished."""
        output = self._anchor.locate(self.setup.output)
        with rescuing({output: calibration.save}):
            calibration.save(output, overwrite=self._overwrite or is_failed_result(self._folder.record, output))
        try:
            self._folder.update(finished=True, calibration=calibration.id, verifications=calibration.verifications)
        except FileError as error:
            raise FileError(error.path, f"{error.cause}. The calibration is saved as {output} all the same") from None
        self._folder.delete_replaced()

    def close(self) -> None:
        """Restore the analyzer and disconnect, if the run connected to it, and unlock the folder for a later run."""
        with self._working():
            self._closed = True
            self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()
