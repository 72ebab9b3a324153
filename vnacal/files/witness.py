"""Tell whether a sweep's numbers are still those that its record was written for.

A comment stays with a Network when scikit-rf exchanges its ports, takes one out or renormalises it. So the record
keeps each port's reflection at a few frequencies, and those show which row is which port.
"""

from __future__ import annotations

import json
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from vnacal.core.arrays import Complex, Real
from vnacal.core.data import SParameters

_SAMPLES = 5
# Of the largest sample. It allows for a file written with four decimals or in hundredths of a dB, and is far below
# what two ports differ by.
_ROUNDING = 1e-3
# Averaged or smoothed numbers match no port exactly. They are a port's if they lie this much nearer than to another.
_CLEARLY_NEARER = 0.2
# Noise and reconnecting change a raw reflection by less than this. Correcting or renormalising it changes more.
_ALTERED = 0.03
# Two frequencies this close, relative to their size, differ by a file's rounding.
_SAME_FREQUENCY = 1e-7
# Every order of the ports is tried, and their number grows as a factorial.
_MOST_PORTS = 4

Samples = list[list[float]]
"""Rows of a frequency in Hz, then the real and imaginary part of each port's reflection."""


class Recognition(NamedTuple):
    """What the samples show."""

    rows: tuple[int, ...] | None
    """For each row of the data, the row that it was when recorded. None where that cannot be told."""
    intact: bool
    """Whether the numbers are unchanged."""
    altered: bool = False
    """Whether they are plainly no longer a measurement of the same thing."""


def take_samples(frequencies: Real, s: Complex) -> str:
    """Return evenly spread `Samples` as JSON, with the first and the last point."""
    points, places = _sampled(s.shape)
    reflections = s.take(places).astype(complex, copy=False)
    rows = np.concatenate((frequencies.take(points), reflections.view(float)), axis=1)
    text = orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    # That is how orjson writes NaN and infinity.
    if "null" in text:
        return json.dumps(rows.tolist())
    return text


@lru_cache
def _sampled(shape: tuple[int, ...]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return a column of points, and beside it where each port's reflection lies in the flattened S-matrices."""
    count, ports, _ = shape
    points = np.unique([(count - 1) * number // (_SAMPLES - 1) for number in range(_SAMPLES)])[:, None]
    diagonal = np.arange(ports)
    return points, np.ravel_multi_index((points, diagonal, diagonal), shape)


def recognise(data: SParameters, samples: Samples, recorded_ports: int) -> Recognition:
    """Match the data's ports to the recorded ones."""
    shared = _shared_points(data, samples)
    if not shared or data.ports > recorded_ports or recorded_ports > _MOST_PORTS:
        return Recognition(None, intact=False)
    as_recorded = tuple(range(data.ports))
    # misses[i][k] is how far row i of the data lies from recorded row k.
    misses = [
        [max(abs(now[i] - then[k]) for now, then in shared) for k in range(recorded_ports)] for i in range(data.ports)
    ]
    rounding = _ROUNDING * max(abs(value) for _, then in shared for value in then)

    def worst(rows: tuple[int, ...]) -> float:
        return max(misses[i][k] for i, k in enumerate(rows))

    # The sort is stable, so among equals the recorded order comes first.
    best, *others = sorted(permutations(range(recorded_ports), data.ports), key=worst)
    clear = all(worst(best) < _CLEARLY_NEARER * worst(other) for other in others)
    altered = worst(best) > _ALTERED
    if clear or (best == as_recorded and data.ports == recorded_ports):
        return Recognition(best, intact=worst(best) <= rounding, altered=altered)
    return Recognition(None, intact=False, altered=altered)


def _shared_points(data: SParameters, samples: Samples) -> list[tuple[list[complex], list[complex]]]:
    """Return the reflections now and then, at each sampled frequency that the data still has."""
    grid, reflections, shared = data.frequencies, data.s.diagonal(axis1=1, axis2=2), []
    for hertz, *parts in samples:
        point = _point_at(grid, hertz)
        if point is not None:
            shared.append((reflections[point].tolist(), list(map(complex, parts[::2], parts[1::2]))))
    return shared


def _point_at(grid: Real, hertz: float) -> int | None:
    """Return the point that has a frequency, or else the first that has it but for rounding."""
    # The exact one is tried first: in a very narrow sweep, several points are as close as rounding.
    for slack in (0, _SAME_FREQUENCY * hertz):
        point = int(grid.searchsorted(hertz - slack))
        if point < len(grid) and grid.item(point) <= hertz + slack:
            return point
    return None
