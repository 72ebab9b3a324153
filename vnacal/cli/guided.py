"""The guided run's dialogue: its prompts, what it says after each sweep, its review and the offer to upload."""

from __future__ import annotations

from collections import Counter
from typing import cast

from vnacal.bench import Review, Run, Step
from vnacal.bench.walk import Answer, Decision, Walk
from vnacal.calibration import Calibration
from vnacal.cli.asking import ask, may_ask_again, on_a_terminal
from vnacal.cli.console import complain, sweeping
from vnacal.core.ports import describe_ports
from vnacal.errors import CalibrationWarning, InstrumentError, warn

# A script that answers Enter to everything would redo the same steps for ever.
_MOST_REDOS = 10
_ANY_STEP = "number: redo that step"


class Dialogue(Walk):
    """Asks on standard error and reads standard input, or with `asking` off only tells."""

    def __init__(self, run: Run, *, asking: bool, restart: bool) -> None:
        super().__init__(run, restart=restart)
        self._asking = asking
        self._redos: Counter[tuple[int, ...]] = Counter()
        self._is_as_saved = run.reopened

    def _numbers(self, before: int = 0) -> dict[str, str]:
        """Return the answers that name a step which is done, or which comes before another."""
        steps = [step for step in self.run.steps if step.measured or step.skipped or step.number < before]
        return {str(step.number): str(step.number) for step in steps}

    def ask(self, step: Step) -> Answer:
        if not self._asking:
            return "measure"
        answers = {"": "measure", "q": "stop"} | self._numbers(before=step.number)
        hints = ["Enter: measure again" if step.measured else "Enter: measure"]
        if step.number > 1:
            answers |= {"b": "back", "r": "back"}
            hints += ["b: back", _ANY_STEP]
        if step.optional or step.measured:
            answers["s"] = "skip"
            hints.append("s: skip it" if step.can_be_left_out else "s: keep the sweep")
        return ask(["", f"Step {step.number} of {step.total}: {step.instruction}"], [*hints, "q: stop"], answers)

    def measure(self, step: Step) -> Review:
        with sweeping(self.run.measurement_time(step)):
            review = self.run.measure(step)
        self._is_as_saved = False
        complain(f"  {_title(step)}: {self.run.describe(step)}")
        return review

    def may_try_again(self, step: Step, error: InstrumentError, failures: int) -> bool:
        if not self._asking or not may_ask_again(failures):
            return False
        complain(f"NOT MEASURED: {error}.", "Nothing is lost. The next try reconnects, and sets the run's sweep again.")
        return True

    def decide(self, review: Review) -> Decision:
        if not self._asking:
            return "keep"
        suspects = tuple(step.number for step in review.suspects)
        self._redos[suspects] += 1
        heading = ["", *(f"CHECK: {problem}" for problem in review.problems)]
        if self._redos[suspects] > _MOST_REDOS and not on_a_terminal():
            complain(*heading, f"That is so after {_MOST_REDOS} tries.")
            return "stop"
        return self._choose(heading, review, keep="k: keep and go on")

    def decide_on_refusal(self, review: Review) -> Decision:
        if self._asking and on_a_terminal():
            return self.decide(review)
        return "keep"

    def _choose(self, heading: list[str], review: Review, *, keep: str) -> Decision:
        answers, hints = {"q": "stop"} | self._numbers(), []
        if review.suspects:
            answers |= {"": "redo", "r": "redo"}
            hints.append(f"Enter: redo step {', '.join(str(step.number) for step in review.suspects)}")
        hints.append(_ANY_STEP)
        if review.refusal is None:
            answers["k"] = "keep"
            hints.append(keep)
        return _decision(ask(heading, [*hints, "q: stop"], answers))

    def conclude(self, review: Review) -> Decision:
        heading = ["", "Review", *self._review_of_steps(), *(f"CHECK: {problem}" for problem in review.problems)]
        # A script's answers end with the last step, unless it has come back to a run that failed.
        if not self._asking or not (on_a_terminal() or self._is_as_saved):
            complain(*heading)
            return "keep"
        self._is_as_saved = False
        if review.verification and not review.verification.passed:
            heading.append("Any step may be at fault. The verification device is the quickest to rule out.")
            return self._choose(heading, review, keep="k: save it as failed")
        answers = {"": "keep", "k": "keep", "q": "stop"} | self._numbers()
        return _decision(ask(heading, ["Enter: save", _ANY_STEP, "q: stop"], answers, at_the_end="keep"))

    def _review_of_steps(self) -> list[str]:
        steps = self.run.steps
        width = max(len(_title(step)) for step in steps)
        lines, previous = [], ""
        for step in steps:
            seen = self.run.describe(step)
            # The standards of a port are solved together, and have one sentence.
            shown = "As above." if seen == previous else seen
            lines.append(f"  {step.number:2}. {_title(step):{width}}  {shown}")
            previous = seen
        return lines


def _title(step: Step) -> str:
    if step.position:
        return f"{step.key[0]}, {describe_ports(step.ports)}"
    return f"{step.standard}, {describe_ports(step.ports)}"


def _decision(answer: str) -> Decision:
    if answer.isdigit():
        return int(answer)
    return cast("Decision", answer)


def wants_upload(run: Run, calibration: Calibration, *, flag: bool | None, asking: bool) -> bool:
    """Tell whether to upload: by the flag, or else by an answer at a terminal. One with objections never is."""
    if calibration.objections:
        if flag:
            warn("the calibration is in doubt, so it is not uploaded; `vnacal upload` does that", CalibrationWarning)
        return False
    if flag is not None:
        return flag
    if not asking or not on_a_terminal() or run.upload_obstacle:
        return False
    device = "the open or the short"
    if len(calibration.ports) > 1:
        device = "a thru, an attenuator or a filter"
    heading = [
        "",
        f"Upload it to the {run.analyzer.identity.model}? The calibration that is active there is kept.",
        f"A sweep proves the upload, so have {device} connected.",
    ]
    answers = {"y": "yes", "u": "yes", "": "no", "n": "no", "q": "no"}
    return ask(heading, ["y: upload", "Enter: no"], answers, at_the_end="no") == "yes"
