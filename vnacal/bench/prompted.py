"""`calibrate`: a loop over a `Run` that asks through callbacks, and issues its notices as warnings."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TextIO, TypeAlias

from vnacal.analyzer import Analyzer
from vnacal.bench.review import Review
from vnacal.bench.run import BenchResult, Run
from vnacal.bench.setup import Setup
from vnacal.bench.walk import MOST_TRIES, Answer, Decision, Walk, introduction, pass_on_notices
from vnacal.calibration.state import warn_of_objections
from vnacal.errors import CalibrationWarning, InputError, InstrumentError, InstrumentWarning, warn
from vnacal.files.text import PathLike
from vnacal.solving.steps import Step

Prompt: TypeAlias = Callable[[Step], Answer]
Reviewer: TypeAlias = Callable[[list[str], list[Step], bool], Decision]
Progress: TypeAlias = Callable[[Step, float], AbstractContextManager[object]]
Concluder: TypeAlias = Callable[[Review], Decision]


def calibrate(
    setup: Setup | PathLike,
    prompt: Prompt | None = None,
    *,
    analyzer: Analyzer | None = None,
    review: Reviewer | None = None,
    announce: Callable[[str], object] | None = None,
    progress: Progress | None = None,
    log: PathLike | TextIO | None = None,
    overwrite: bool = False,
    restart: bool = False,
    conclude: Concluder | None = None,
) -> BenchResult:
    """Go through a guided run, or resume it, and save the calibration. Findings are also issued as warnings.

    Parameters
    ----------
    setup : Setup, str or Path
        The set-up, or its file.
    prompt : callable, optional
        `prompt(step)` makes the connection. It returns None, "" or "measure"; "back"; a step's number, to go there;
        "skip", for isolation, verification or a step that is measured already; or "stop". The address `sim` needs none.
        A sweep that fails is warned of and asked for again; the third failure in a row is raised.
    analyzer : Analyzer, optional
        In place of connecting to the set-up's address.
    review : callable, optional
        `review(problems, steps, solvable)` hears of a suspected mistake as soon as the data shows it. It returns "redo"
        to measure those steps again, the numbers of any others, "keep" or "stop". Without it, findings are kept and a
        refusal is raised.
    announce : callable, optional
        `announce(text)` gets the plan.
    progress : callable, optional
        `progress(step, seconds)` gives a context manager that spans a sweep.
    log, overwrite, restart : optional
        As for `Run`.
    conclude : callable, optional
        `conclude(review)` gets the `Review` of the whole, with its verification, before the calibration is saved. It
        answers as `review` does.

    Returns
    -------
    BenchResult

    Raises
    ------
    Error
        Whatever `Run` raises. The sweeps so far are kept.
    """
    callbacks = _Callbacks(prompt, review, announce, progress, conclude)
    run = Run(setup, analyzer=analyzer, log=log, overwrite=overwrite, restart=restart, unattended=prompt is None)
    try:
        with run:
            pass_on_notices(run)
            if announce is None:
                for note in run.notes:
                    warn(note, CalibrationWarning)
            else:
                announce("\n".join(introduction(run)))
            result = _CallingBack(run, callbacks, restart=restart).to_the_end()
    finally:
        pass_on_notices(run)
    if result.calibration:
        warn_of_objections(result.calibration)
    return result


@dataclass(frozen=True)
class _Callbacks:
    prompt: Prompt | None
    review: Reviewer | None
    announce: Callable[[str], object] | None
    progress: Progress | None
    conclude: Concluder | None

    def __post_init__(self) -> None:
        for name, callback in vars(self).items():
            if callback is not None and not callable(callback):
                raise InputError(f"{name} must be a function, not {type(callback).__name__}")


class _CallingBack(Walk):
    def __init__(self, run: Run, callbacks: _Callbacks, *, restart: bool) -> None:
        super().__init__(run, restart=restart)
        self._callbacks = callbacks

    def ask(self, step: Step) -> Answer:
        if self._callbacks.prompt is None:
            return "measure"
        return self._callbacks.prompt(step)

    def measure(self, step: Step) -> Review:
        if self._callbacks.progress is None:
            return self.run.measure(step)
        span = self._callbacks.progress(step, self.run.measurement_time(step))
        if not isinstance(span, AbstractContextManager):
            raise InputError(f"progress must return a context manager, not {type(span).__name__}")
        with span:
            return self.run.measure(step)

    def may_try_again(self, step: Step, error: InstrumentError, failures: int) -> bool:
        if self._callbacks.prompt is None or failures >= MOST_TRIES:
            return False
        warn(f"step {step.number} was not measured, and is asked for again: {error}", InstrumentWarning)
        return True

    def decide(self, review: Review) -> Decision:
        if self._callbacks.review is None:
            return "keep"
        return self._callbacks.review(review.problems, list(review.suspects), review.refusal is None)

    def conclude(self, review: Review) -> Decision:
        if self._callbacks.conclude is None:
            return "keep"
        return self._callbacks.conclude(review)
