"""What the simulated operator can do wrong at a step, for trying the checks."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from vnacal.analyzer.connection import is_simulated
from vnacal.bench import Run, Step
from vnacal.core.arrays import Complex, Real
from vnacal.errors import InputError
from vnacal.kit.schema import sexless_name
from vnacal.sim import devices
from vnacal.sim.testset import Attachable

_LOST_LINK = "the right standard, but the link is lost"
# A loose contact resonates: here at 60 % of the band, over 0.4 % of it, and takes a third of the reflection.
_PLACE, _WIDTH, _DEPTH = 0.6, 0.002, 0.35


def possible(run: Run, step: Step) -> list[str]:
    """Return the mistakes in words. A real analyzer has none."""
    if not is_simulated(run.setup.address or ""):
        return []
    return [*_wrong_connections(run, step), _LOST_LINK]


def making(run: Run, step: Step, mistake: str) -> AbstractContextManager[None]:
    """Return a block in which a step's sweep has one of the `possible` mistakes, or none for an empty text."""
    if not mistake:
        return nullcontext()
    if mistake not in possible(run, step):
        raise InputError(f"the simulator cannot connect {mistake!r:.60} at step {step.number}")
    if mistake == _LOST_LINK:
        analyzer: Any = run.analyzer
        analyzer.simulator.inject("cut block")
        return nullcontext()
    return run.misconnected(_wrong_connections(run, step)[mistake])


def _wrong_connections(run: Run, step: Step) -> dict[str, Attachable]:
    if step.switched:
        return {}
    wrong: dict[str, Attachable] = {}
    if len(step.ports) == 1 and run.setup.kit and not run.setup.module:
        reflects = [other for other in run.steps if other.kind == "reflect" and other.ports == step.ports]
        others = [other.standard for other in reflects if other.standard != step.standard]
        wrong |= {f"the {sexless_name(name).replace('_', ' ')}": name for name in others}
        if step.kind == "reflect" and not step.position:
            wrong["the right standard, but loose"] = lambda frequencies: _loose(run, step, frequencies)
    if len(step.ports) == 2:
        wrong["an adapter"] = "adapter"
        wrong["a filter"] = "dut"
    if step.kind != "bare":
        wrong["nothing"] = None
    return wrong


def _loose(run: Run, step: Step, frequencies: Real) -> Complex:
    kit = run.setup.kits()[run.setup.port_numbers.index(step.ports[0])]
    span = run.sweep.stop - run.sweep.start or 1.0
    detuning = (frequencies - run.sweep.start - _PLACE * span) / (_WIDTH * span)
    resonance = (_DEPTH / (1 + 1j * detuning)).reshape(-1, 1, 1)
    right = devices.standard(kit, step.standard)(frequencies)
    # It absorbs some of a large reflection, and adds one where there was next to none.
    response: Complex = right * (1 - resonance) + (1 - abs(right)) * resonance
    return response
