"""The steps of a sliding load in a guided run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from vnacal.kit.schema import Kit
from vnacal.quality.finding import Finding
from vnacal.quality.sliding import BUNCHED
from vnacal.solving.steps import Planning, Step

USUAL_POSITIONS = 6
# These steps wait until the checks ask for another position.
_SPARE_POSITIONS = 3


def plan_positions(plan: Planning) -> None:
    """Turn the step of each sliding load into one for each position."""
    steps = []
    for step in plan.steps:
        kit: Kit | None = plan.kits.get(step.ports[0])
        if step.kind == "reflect" and kit and kit.standards[step.standard].sliding:
            steps += [_position(step, number) for number in range(1, USUAL_POSITIONS + _SPARE_POSITIONS + 1)]
        else:
            steps.append(step)
    plan.steps[:] = steps


def _position(step: Step, number: int) -> Step:
    spare, load = number > USUAL_POSITIONS, f"the sliding load on port {step.ports[0]}"
    if number == 1:
        text = f"{step.instruction} Set its element to one end of its travel."
    elif spare:
        text = f"Set the element of {load} to a place that it has not had yet."
    else:
        text = f"Slide the element of {load} by an uneven step, to position {number} of {USUAL_POSITIONS}."
    return replace(step, instruction=text, position=number, spare=spare)


def with_another_position(steps: Sequence[Step], suspects: list[Step], findings: Sequence[Finding]) -> list[Step]:
    """Where positions only bunch up, ask for a spare one in place of measuring them all again."""
    for item in findings:
        own = [step for step in steps if step.standard in item.standards and step.ports == item.ports]
        spare = next((step for step in own if step.spare and not step.measured), None)
        others = [other for other in findings if other is not item and set(item.ports) & set(other.ports)]
        if item.check == BUNCHED and spare:
            if not any(other.standards == item.standards for other in others):
                suspects = [step for step in suspects if step not in own]
            suspects = [*suspects, spare]
    return suspects
