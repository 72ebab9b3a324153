"""The members of a `.vcal` file that hold the positions of a sliding load, and the lines of TRL."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from vnacal.core.arrays import TwoPort
from vnacal.core.lines import LineKit, Lines
from vnacal.core.problem import Problem
from vnacal.errors import InputError
from vnacal.kit.schema import Kit

WHOLE_KIT = "whole"


def arrays_of(problem: Problem) -> dict[str, Any]:
    """Return them by name, each with a row for each point."""
    arrays: dict[str, Any] = {
        f"reflects/{side}/{number}/positions": reflect.circle.readings.T.copy()
        for side, reflects in enumerate(problem.reflects, 1)
        for number, reflect in enumerate(reflects, 1)
        if reflect.circle
    }
    if lines := problem.lines:
        arrays |= {f"lines/{number + 1}": lines.line(number).matrix() for number in range(len(lines.kit.lengths))}
        arrays["lines/reflect"] = np.column_stack(lines.reflect)
        arrays["lines/estimates"] = np.column_stack([lines.gamma, lines.reflection])
    return arrays


def manifest_of(kit: LineKit | None) -> dict[str, Any]:
    """Return what the lines add to the manifest."""
    return {"lines": asdict(kit)} if kit else {}


def read_lines(kit: LineKit, array: Callable[..., Any]) -> Lines:
    """Build the lines. `array` returns a member by its name, and the shape of a row."""
    rising = list(kit.lengths) == sorted(set(kit.lengths))
    if (
        len(kit.lengths) < 2
        or not rising
        or not kit.permittivity > 0
        or array("frequencies", kind="f")[0] <= kit.cutoff
    ):
        raise InputError("its lines are not possible")
    sweeps = [TwoPort.from_matrix(array(f"lines/{number + 1}", 2, 2)) for number in range(len(kit.lengths))]
    first, second = array("lines/reflect", 2).T.copy()
    gamma, reflection = array("lines/estimates", 2).T.copy()
    return Lines(kit, TwoPort(*np.array(sweeps).swapaxes(0, 1)), (first, second), gamma, reflection)


def has_a_sliding_load(problem: Problem | None) -> bool:
    """Whether one was measured."""
    return problem is not None and any(reflect.circle for reflects in problem.reflects for reflect in reflects)


def kits_to_store(kits: dict[str, Kit], problem: Problem | None) -> dict[str, Kit]:
    """Readers of version 1 and 2 refuse a sliding load. So where none was measured, they get the kit without it.

    The whole kit then lies in a folder within, which they pass over.
    """
    stored = dict(kits)
    for folder, kit in kits.items():
        fixed = {name: standard for name, standard in kit.standards.items() if not standard.sliding}
        if len(fixed) < len(kit.standards) and not has_a_sliding_load(problem):
            stored |= {folder: kit.changed(standards=fixed), f"{folder}/{WHOLE_KIT}": kit}
    return stored
