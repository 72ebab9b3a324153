"""Frequencies that a NanoVNA sweeps exactly, and their division into segments."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Real
from vnacal.core.instrument import Sweep
from vnacal.errors import UnsupportedError
from vnacal.units import format_frequency


class Grid(NamedTuple):
    """Evenly spaced frequencies in whole hertz. At zero span the step is 0."""

    start: int
    step: int
    points: int

    @property
    def stop(self) -> int:
        return self.start + self.step * (self.points - 1)

    def frequencies(self) -> Real:
        """Return the frequency of each point in Hz."""
        return self.start + self.step * np.arange(self.points, dtype=float)

    def segments(self, most_points: int) -> Iterator[Grid]:
        """Yield sweeps that make up the grid once the first point of each is dropped.

        A sweep's first point follows a jump in frequency, and may show a spike. So each segment begins at the last
        point of the one before. The grid's own first point is swept twice, so nothing outside its range is swept.
        """
        yield Grid(self.start, 0, 2)
        for first in range(0, self.points - 1, most_points - 1):
            yield Grid(self.start + first * self.step, self.step, min(most_points, self.points - first))


def grid_within(sweep: Sweep, resolution: int, model: str) -> Grid:
    """Return the widest grid within a sweep whose start and step are multiples of `resolution` Hz."""
    if sweep.zero_span:
        return Grid(round(sweep.start / resolution) * resolution, 0, sweep.points)
    # The rounding forgives arithmetic such as 1.1 * 1e9.
    start = math.ceil(round(sweep.start, 3) / resolution) * resolution
    steps_in_span = (math.floor(round(sweep.stop, 3)) - start) // resolution
    step = steps_in_span // (sweep.points - 1) * resolution
    if step <= 0:
        raise UnsupportedError(
            f"the {model} sweeps this range exactly only in steps of {format_frequency(resolution)}, "
            f"so it has room for {max(steps_in_span + 1, 0):,} points, not {sweep.points:,}"
        )
    return Grid(start, step, sweep.points)
