"""Question the data of an electronic module. This needs no measurement.

A module's memory can hold what no switch does, and three standards fit any data. A standard of the type `state` may
be anything, even active: seen from a port behind the switch, states that lie off its path can reflect more than all.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.grid import describe_bands
from vnacal.core.problem import Problem
from vnacal.kit.schema import Kit
from vnacal.quality.finding import Finding, Place, finding

# The calibration behind sound data errs by up to about this much, and a switch only loses.
_DATA_ERROR = 0.05
_ADVICE = (
    "Read the module again, or characterise it against a mechanical kit (`vnacal characterise`). "
    'If the data is right, give those standards the type "state".'
)


def one_way(s: Complex) -> Real:
    """Return |S21 − S12| of a two-port, which is zero for any switch or line."""
    difference: Real = np.abs(s[:, 1, 0] - s[:, 0, 1])
    return difference


def lopsided_thrus(kit: Kit, frequencies: Real) -> Iterator[str]:
    """Name each thru of a kit whose data is not reciprocal."""
    for name, standard in kit.standards.items():
        grid = frequencies[kit.covers(name, frequencies)]
        if standard.type == "thru" and standard.data and grid.size:
            gap = one_way(kit.matrix(name, grid))
            if (wrong := gap > _DATA_ERROR).any():
                yield f"{name} is not reciprocal, by up to {gap.max():.2g}, at {describe_bands(grid, wrong)}"


def module_findings(problem: Problem, kits: Sequence[Kit], thru_kit: Kit | None) -> Iterator[Finding]:
    """Report a module's open, short or load with gain, and its thru if that has gain or is not reciprocal."""
    frequencies, has_active_states = problem.frequencies, False
    for kit, (port, reflects) in zip(kits, problem.reflects_by_port.items(), strict=True):
        for reflect in reflects:
            if not kit.standards[reflect.name].path:
                continue
            size = np.abs(reflect.known)
            if size.max() <= 1 + _DATA_ERROR:
                continue
            if reflect.type == "state":
                has_active_states = True
            else:
                what = f"the module's data gives {reflect.name} a reflection of up to {size.max():.3g}, more than all"
                yield finding("definition", Place((port,), frequencies, size > 1 + _DATA_ERROR), what, _ADVICE)
    if problem.thru and thru_kit and thru_kit.standards[problem.thru.name].path:
        yield from _thru_findings(problem, may_have_gain=has_active_states)


def _thru_findings(problem: Problem, *, may_have_gain: bool) -> Iterator[Finding]:
    assert problem.thru is not None
    s, advice = problem.thru.known.matrix(), "The unknown-thru method (solr) does not use the thru's data."
    gap = one_way(s)
    if (wrong := gap > _DATA_ERROR).any():
        what = f"the module's data of {problem.thru.name} is not reciprocal, by up to {gap.max():.2g}"
        yield finding("definition", Place(problem.ports, problem.frequencies, wrong), what, advice)
    # The largest singular value of S is the most by which any incident waves can grow.
    gain = np.linalg.norm(s, 2, axis=(1, 2))
    if not may_have_gain and (wrong := gain > 1 + _DATA_ERROR).any():
        what = f"the module's data gives {problem.thru.name} a gain of up to {gain.max():.3g}"
        yield finding("definition", Place(problem.ports, problem.frequencies, wrong), what, advice)
