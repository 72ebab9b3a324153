"""Report a standard whose data has steps too wide for the sweep."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from vnacal.core.arrays import Mask
from vnacal.core.problem import Problem
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Standard
from vnacal.kit.table import advice_on_coarse_data
from vnacal.quality.finding import Finding, Place, finding


def coarse_data_findings(problem: Problem, kits: Sequence[Kit], thru_kit: Kit | None) -> Iterator[Finding]:
    """Report each standard whose definition is in doubt between its points."""
    for kit, (port, reflects) in zip(kits, problem.reflects_by_port.items(), strict=True):
        for reflect in reflects:
            if (standard := kit.standards[reflect.name]).data:
                yield from _judge(standard, reflect.name, Place((port,), problem.frequencies), reflect.band)
    if problem.thru and thru_kit and (standard := thru_kit.standards[problem.thru.name]).data:
        every_point = np.ones(len(problem.frequencies), bool)
        yield from _judge(standard, problem.thru.name, Place(problem.ports, problem.frequencies), every_point)


def _judge(standard: Standard, name: str, place: Place, band: Mask) -> Iterator[Finding]:
    table, delay = standard.data, standard.data_delay
    assert table is not None
    doubtful = np.zeros_like(band)
    doubtful[band] = table.estimate(place.frequencies[band], delay)[1]
    if doubtful.any():
        what = f"the data of standard {name!r} is too coarse to interpolate safely; {table.assumption(delay)}"
        advice = advice_on_coarse_data(delay)
        yield finding("definition", place._replace(marked=doubtful), what, f"{advice.capitalize()}.")
