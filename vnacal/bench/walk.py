"""The loop over a `Run` that the terminal and `calibrate` share. A subclass says how the operator is asked."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

from vnacal.bench.review import Review
from vnacal.bench.run import BenchResult, Run
from vnacal.errors import InputError, InstrumentError, UnsupportedError, one_line, warn
from vnacal.quality.solvable import UnsolvableError
from vnacal.solving.steps import Step

Answer: TypeAlias = str | int | None
Decision: TypeAlias = Literal["redo", "keep", "stop"] | int | Sequence[int] | None
"""To redo the suspects, to go on, to stop, or the numbers of the steps to redo. None goes on."""

MOST_TRIES = 3
"""Of one sweep, where a program answers. It would go on for ever with an analyzer that is switched off."""


class Walk(ABC):
    """Takes a run to its end, and issues its notices as warnings. `restart` is as it was given to the run."""

    def __init__(self, run: Run, *, restart: bool) -> None:
        self.run = run
        self._restart = restart
        self._accepted: set[str] = set()

    @abstractmethod
    def ask(self, step: Step) -> Answer:
        """Have a step's connection made. The answers are those of `calibrate`'s prompt."""

    @abstractmethod
    def measure(self, step: Step) -> Review:
        """Call `Run.measure`, with whatever is shown meanwhile."""

    @abstractmethod
    def may_try_again(self, step: Step, error: InstrumentError, failures: int) -> bool:
        """Tell whether to ask again for a step whose sweep has failed so many times in a row, and report it if so."""

    @abstractmethod
    def decide(self, review: Review) -> Decision:
        """Put problems that are new to the operator. A failed verification is not among them."""

    @abstractmethod
    def conclude(self, review: Review) -> Decision:
        """Put the whole to the operator before it is saved."""

    def decide_on_refusal(self, review: Review) -> Decision:
        """As `decide`, for a refusal that points to no step. To go on raises it."""
        return "keep"

    def to_the_end(self) -> BenchResult:
        """Go through the steps, and save the calibration unless the operator stops."""
        try:
            if self._go_through_the_steps():
                return self.run.finish()
            return BenchResult(None, self.run.folder)
        except InstrumentError as error:
            resume = how_to_resume(restart=self._restart)
            raise InstrumentError(f"{error}. The sweeps so far are in {self.run.folder}; {resume}") from None
        finally:
            pass_on_notices(self.run)

    def _go_through_the_steps(self) -> bool:
        """Returns False if the operator stops."""
        run = self.run
        review: Review | None = run.check()
        while review is not None:
            pass_on_notices(run)
            # Halfway through a redo, the checks would only repeat themselves.
            if not run.redoing and not self._weigh(review):
                return False
            if run.next_step is None and not self._act_on(self.conclude(review), review):
                return False
            if run.next_step is None:
                return True
            review = self._do(run.next_step)
        return False

    def _weigh(self, review: Review) -> bool:
        """Put new problems to the operator, and act on the answer. Returns False to stop."""
        suspects = tuple(step for step in review.suspects if step.kind != "verification")
        review = replace(review, suspects=suspects, verification=None)
        if review.refusal and not isinstance(review.refusal, UnsolvableError):
            return self._act_on(self.decide_on_refusal(review), review)
        if not review.refusal and self._accepted.issuperset(review.problems):
            return True
        return self._act_on(self.decide(review), review)

    def _act_on(self, decision: Decision, review: Review) -> bool:
        """Returns False to stop."""
        if decision == "stop":
            return False
        if decision == "redo":
            self.run.redo(*review.suspects)
        elif type(decision) is int:
            self.run.redo(decision)
        elif isinstance(decision, list | tuple) and decision:
            self.run.redo(*decision)
        elif review.refusal:
            raise review.refusal
        else:
            self._accepted.update(review.problems)
        return True

    def _do(self, step: Step) -> Review | None:
        """Ask for a step, or for whichever the operator goes to, and carry it out. Returns None to stop."""
        failures = 0
        while True:
            answer: Answer = "measure"
            # A module that is connected switches by itself.
            if text := self.run.prompt_for(step):
                answer = _as_meant(self.ask(replace(step, instruction=text)))
            if answer == "stop":
                return None
            if answer == "skip" and (step.optional or step.measured):
                self.run.skip(step)
                return self.run.check()
            if answer != "measure":
                step = self._go_to(step, answer)
                continue
            try:
                return self.measure(step)
            except InstrumentError as error:
                failures += 1
                pass_on_notices(self.run)
                if isinstance(error, UnsupportedError) or not self.may_try_again(step, error, failures):
                    raise

    def _go_to(self, step: Step, answer: Answer) -> Step:
        number = max(step.number - 1, 1) if answer == "back" else answer
        if type(number) is not int or not 1 <= number <= step.total:
            raise InputError(
                f"the prompt answered {answer!r} at step {step.number}, which it cannot. It may answer None or '' to "
                f"measure, 'back', 'stop', a number from 1 to {step.total}, or 'skip' for an optional or measured step"
            )
        return self.run.steps[number - 1]


def _as_meant(answer: Answer) -> Answer:
    """Take what `input` returns: nothing for Enter, any letter case, and a step's number as text."""
    if answer is None:
        return "measure"
    if not isinstance(answer, str):
        return answer
    word = answer.strip().lower()
    if re.fullmatch(r"[0-9]{1,9}", word):
        return int(word)
    return word or "measure"


def how_to_resume(*, restart: bool) -> str:
    """Return the advice for a run that has stopped."""
    if restart:
        return "the same command without --restart (restart=True) resumes"
    return "the same command resumes"


def pass_on_notices(run: Run) -> None:
    """Issue a run's notices as warnings."""
    for message, category in run.take_notices():
        warn(message, category)


def introduction(run: Run) -> list[str]:
    """Return the lines of the plan."""
    lines = [f"Analyzer: {run.analyzer.identity}", f"Sweep:    {run.sweep}", f"Folder:   {run.folder}"]
    if run.reopened:
        lines.append(f"The run begun at {run.begun} failed its verification. Any of its steps can be redone.")
    elif run.resumed:
        lines.append(f"Resuming the run begun at {run.begun}; instrument and settings are the same.")
    for step in run.steps:
        mark = " [done]" if step.measured or step.skipped else ""
        if step.spare and not step.measured:
            mark = " [only if the positions bunch up]"
        lines.append(f"  {step.number:2}. {step.instruction}{mark}")
    lines += [f"NOTE: {note}" for note in run.notes]
    return list(map(one_line, lines))
