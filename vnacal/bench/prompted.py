"""`calibrate`: a loop over a `Run` that asks through callbacks, and issues its notices as warnings."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Literal, TextIO, TypeAlias

from vnacal.analyzer import Analyzer
from vnacal.bench.review import Review
from vnacal.bench.run import BenchResult, Run
from vnacal.bench.setup import Setup
from vnacal.calibration.state import warn_of_objections
from vnacal.errors import CalibrationWarning, InputError, InstrumentError, one_line, warn
from vnacal.files.text import PathLike
from vnacal.quality.solvable import UnsolvableError
from vnacal.solving.steps import Step

Answer: TypeAlias = str | int | None
Prompt: TypeAlias = Callable[[Step], Answer]
Decision: TypeAlias = Literal["redo", "keep", "stop"]
Reviewer: TypeAlias = Callable[[list[str], list[Step], bool], Decision]
Progress: TypeAlias = Callable[[Step, float], AbstractContextManager[object]]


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
) -> BenchResult:
    """Go through a guided run, or resume it, and save the calibration. Findings are also issued as warnings.

    Parameters
    ----------
    setup : Setup, str or Path
        The set-up, or its file.
    prompt : callable, optional
        `prompt(step)` makes the connection. It returns None, "" or "measure"; "back"; a step's number, to go there;
        "skip", for isolation, verification or a step that is measured already; or "stop". The address `sim` needs none.
    analyzer : Analyzer, optional
        In place of connecting to the set-up's address.
    review : callable, optional
        `review(problems, steps, solvable)` hears of a suspected mistake as soon as the data shows it. It returns "redo"
        to measure those steps again, "keep" or "stop". Without it, findings are kept and a refusal is raised.
    announce : callable, optional
        `announce(text)` gets the plan.
    progress : callable, optional
        `progress(step, seconds)` gives a context manager that spans a sweep.
    log, overwrite, restart : optional
        As for `Run`.

    Returns
    -------
    BenchResult

    Raises
    ------
    Error
        Whatever `Run` raises. The sweeps so far are kept.
    """
    for name, callback in {"prompt": prompt, "review": review, "announce": announce, "progress": progress}.items():
        if callback is not None and not callable(callback):
            raise InputError(f"{name} must be a function, not {type(callback).__name__}")
    run = Run(setup, analyzer=analyzer, log=log, overwrite=overwrite, restart=restart, unattended=prompt is None)
    try:
        with run:
            _pass_on_notices(run)
            _introduce(run, announce)
            completed = _Walk(run, prompt, review, progress).to_the_end()
            result = BenchResult(None, run.folder)
            if completed:
                result = run.finish()
    except InstrumentError as error:
        resume = how_to_resume(restart=restart)
        raise InstrumentError(f"{error}. The sweeps so far are in {run.folder}; {resume}") from None
    finally:
        _pass_on_notices(run)
    if result.calibration:
        warn_of_objections(result.calibration)
    return result


def how_to_resume(*, restart: bool) -> str:
    """Return the advice for a run that has stopped."""
    if restart:
        return "the same command without --restart (restart=True) resumes"
    return "the same command resumes"


def _pass_on_notices(run: Run) -> None:
    for message, category in run.take_notices():
        warn(message, category)


def _introduce(run: Run, announce: Callable[[str], object] | None) -> None:
    if announce is None:
        for note in run.notes:
            warn(note, CalibrationWarning)
        return
    lines = [f"Analyzer: {run.analyzer.identity}", f"Sweep:    {run.sweep}", f"Folder:   {run.folder}"]
    if run.resumed:
        lines.append(f"Resuming the run begun at {run.begun}; instrument and settings are the same.")
    for step in run.steps:
        mark = " [done]" if step.measured or step.skipped else ""
        lines.append(f"  {step.number:2}. {step.instruction}{mark}")
    lines += [f"NOTE: {note}" for note in run.notes]
    announce("\n".join(map(one_line, lines)))


def _as_meant(answer: Answer) -> Answer:
    """Take what `input` returns: nothing for Enter, any letter case, and a step's number as text."""
    if not isinstance(answer, str):
        return answer
    word = answer.strip().lower()
    if re.fullmatch(r"[0-9]{1,9}", word):
        return int(word)
    return word or "measure"


@dataclass
class _Walk:
    run: Run
    prompt: Prompt | None
    reviewer: Reviewer | None
    progress: Progress | None
    accepted: set[str] = field(default_factory=set)
    """The problems that the operator has chosen to keep."""

    def to_the_end(self) -> bool:
        """Go through the steps. Returns False if the operator stops."""
        review: Review | None = self.run.check()
        while review is not None:
            # Halfway through a redo, the checks would only repeat themselves.
            if not self.run.redoing and self._decide(review) == "stop":
                return False
            step = self.run.next_step
            if step is None:
                return True
            review = self._do(step)
            _pass_on_notices(self.run)
        return False

    def _decide(self, review: Review) -> Decision:
        """Put new problems to the operator, and act on the answer."""
        # A failed verification is part of the result, and is not put to the callback.
        suspects = tuple(step for step in review.suspects if step.kind != "verification")
        review = replace(review, suspects=suspects, verification=None)
        refusal = review.refusal
        if refusal and not isinstance(refusal, UnsolvableError):
            raise refusal  # measuring again would not cure it
        if not refusal and self.accepted.issuperset(review.problems):
            return "keep"
        decision: Decision = "keep"
        if self.reviewer:
            decision = self.reviewer(review.problems, list(review.suspects), refusal is None)
        if decision == "redo":
            self.run.redo(*review.suspects)
        elif decision != "stop":
            if refusal:
                raise refusal
            self.accepted.update(review.problems)
        return decision

    def _do(self, step: Step) -> Review | None:
        """Ask for a step, or for whichever the operator goes to, and carry it out. Returns None to stop."""
        while True:
            answer = _as_meant(self.prompt(step)) if self.prompt else None
            if answer == "stop":
                return None
            if answer in (None, "measure"):
                return self._measure(step)
            if answer == "skip" and (step.optional or step.measured):
                self.run.skip(step)
                return self.run.check()
            step = self._go_to(step, answer)

    def _go_to(self, step: Step, answer: Answer) -> Step:
        number = max(step.number - 1, 1) if answer == "back" else answer
        if type(number) is not int or not 1 <= number <= step.total:
            raise InputError(f"the prompt answered {answer!r} at step {step.number}, which it cannot")
        return self.run.steps[number - 1]

    def _measure(self, step: Step) -> Review:
        if self.progress is None:
            return self.run.measure(step)
        span = self.progress(step, self.run.measurement_time(step))
        if not isinstance(span, AbstractContextManager):
            raise InputError(f"progress must return a context manager, not {type(span).__name__}")
        with span:
            return self.run.measure(step)
