"""Report a standard whose data has steps too wide for the sweep."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Mask, Real
from vnacal.core.problem import Problem
from vnacal.core.resampling import TOLERANCE
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Standard
from vnacal.kit.table import advice_on_coarse_data
from vnacal.quality.finding import Finding, Place, finding

# An error that is estimated above this is a finding. Below it, noise in the data can cause the estimate.
_LARGE = 0.01


class CoarseData(NamedTuple):
    """What is in doubt between the points of the standards' data."""

    findings: list[Finding]
    doubts: list[str]
    """Of errors that are small, if there are any at all."""


def judge_data(
    problem: Problem, kits: Sequence[Kit], thru_kit: Kit | None, error_of: Callable[[Standard, Mask | None], Real]
) -> CoarseData:
    """Report each standard whose definition is in doubt between its points. `error_of` gives that where it is used."""
    found, frequencies = CoarseData([], []), problem.frequencies
    for kit, (port, reflects) in zip(kits, problem.reflects_by_port.items(), strict=True):
        for reflect in reflects:
            if (standard := kit.standards[reflect.name]).data:
                error = np.zeros(len(frequencies))
                error[reflect.band] = error_of(standard, reflect.used)
                _judge(standard, reflect.name, Place((port,), frequencies), error, found)
    if problem.thru and thru_kit and (standard := thru_kit.standards[problem.thru.name]).data:
        _judge(standard, problem.thru.name, Place(problem.ports, frequencies), error_of(standard, None), found)
    return found


def _judge(standard: Standard, name: str, place: Place, error: Real, found: CoarseData) -> None:
    table, delay = standard.data, standard.data_delay
    assert table is not None
    if error.max() <= TOLERANCE:
        return
    what = f"the data of standard {name!r} is too coarse to interpolate safely; {table.assumption(delay)}"
    advice = f"{advice_on_coarse_data(delay).capitalize()}."
    item = finding("definition", place._replace(marked=error > TOLERANCE), what, advice)
    if error.max() > _LARGE:
        found.findings.append(item)
    else:
        found.doubts.append(str(item))
