"""Compare frequency grids, and name parts of them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vnacal.core.arrays import Mask, Real, everywhere, same_bits
from vnacal.errors import InputError
from vnacal.units import digits_to_tell_apart, format_frequency, format_range, parse_frequency

MAX_POINTS = 1_000_000

# Two frequencies this close, relative to their size, differ by arithmetic or in the eleventh digit.
_EQUAL = 1e-10
# A file's rounding is believed only if the file has this many digits, and moves no point by this share of a step.
_FEWEST_DIGITS = 5
_STEP_SHARE = 0.05
_MOST_BANDS_NAMED = 3


def grid_fault(frequencies: Real) -> str | None:
    """Say why an array is no frequency grid, or return None."""
    if frequencies.ndim != 1 or not 0 < len(frequencies) <= MAX_POINTS:
        return f"it has {frequencies.size:,} frequencies; 1 to {MAX_POINTS:,} are allowed, in one dimension"
    # A frequency may stand twice, as where two segments share an edge. NaN fails every comparison.
    in_order = everywhere(frequencies[1:] >= frequencies[:-1])
    if in_order and 0 <= frequencies.item(0) <= frequencies.item(-1) < math.inf:
        return None
    if not np.isfinite(frequencies).all() or frequencies[0] < 0:
        return "it has a frequency that is negative or not a number"
    point = int((frequencies[1:] < frequencies[:-1]).argmax()) + 1
    return (
        f"its frequencies must increase, but point {point + 1} ({format_frequency(frequencies[point], 12)}) "
        f"follows {format_frequency(frequencies[point - 1], 12)}"
    )


def distinct(frequencies: Real) -> Mask:
    """Mark the first point at each frequency."""
    marked: Mask = np.diff(frequencies, prepend=-np.inf) > 0
    return marked


def locate(grid: Real, wanted: Real) -> tuple[NDArray[np.intp], Mask]:
    """Return the nearest point of `grid` for each wanted frequency, and whether it is the same frequency.

    Frequencies that differ only by the rounding of either list are the same. A shifted grid is not.
    Where one stands twice in both lists, the first goes with the first and the second with the second.
    """
    firsts = np.flatnonzero(distinct(grid))
    if len(firsts) == len(grid):
        return _locate_among_distinct(grid, wanted)
    which, same = _locate_among_distinct(grid[firsts], wanted)
    repeats = np.diff(firsts, append=len(grid))[which]
    earlier = np.arange(len(wanted)) - np.searchsorted(wanted, wanted)
    # A sweep that begins at a shared edge is of the upper segment.
    at_start = wanted == wanted[0]
    if not at_start.all():
        earlier[at_start] += max(repeats[0] - at_start.sum(), 0)
    return firsts[which] + np.minimum(earlier, repeats - 1), same


def _locate_among_distinct(grid: Real, wanted: Real) -> tuple[NDArray[np.intp], Mask]:
    right = np.minimum(np.searchsorted(grid, wanted), len(grid) - 1)
    left = np.maximum(right - 1, 0)
    index = np.where(wanted - grid[left] < grid[right] - wanted, left, right)
    gap = np.abs(grid[index] - wanted)
    same: Mask = gap <= _EQUAL * wanted
    if same.all() or len(grid) < 2:
        return index, same
    # The distance from each matched point to its nearer neighbour.
    steps = np.diff(grid)
    step = np.minimum(np.append(steps, np.inf), np.insert(steps, 0, np.inf))[index]
    allowed = np.minimum(_rounding(grid)[index] + _rounding(wanted), _STEP_SHARE * step)
    rounded = (gap <= allowed) & ~same
    # Rounding errors scatter; an offset that is the same everywhere is a different grid.
    close = gap[same | rounded]
    shifted = len(close) > 2 and close.min() > 0.5 * close.max()
    if shifted:
        return index, same
    return index, same | rounded


def _rounding(frequencies: Real) -> Real:
    """Return the largest error that writing these numbers can have made, judged from the digits they have."""
    values = np.maximum(frequencies, 1.0)
    decade = 10 ** np.floor(np.log10(values))

    def whole(unit: Real | float) -> bool:
        counts = frequencies / unit
        return bool((np.abs(counts - np.rint(counts)) <= 1e-14 * counts).all())

    # A file has a fixed number of significant digits, or a fixed last place, such as whole kHz.
    digits = next((count for count in range(1, 13) if whole(decade * 10.0 ** (1 - count))), 13)
    fixed = next((10.0**exponent for exponent in range(9, -4, -1) if whole(10.0**exponent)), 0.0)
    if digits < _FEWEST_DIGITS:
        return np.zeros_like(values)
    unit: Real = np.maximum(decade * 10.0 ** (1 - digits), fixed)
    single_precision = values[-1] < 1e30 and (frequencies.astype(np.float32) == frequencies).all()
    if single_precision:
        unit = np.maximum(unit, np.spacing(values.astype(np.float32)))
    # Half a unit, and a little for our own arithmetic.
    return 0.5001 * unit


def grid_difference(grid: Real, other: Real) -> str | None:
    """Say how `other` differs from `grid`, or return None where they are one grid."""
    if len(grid) != len(other):
        return f"{describe_grid(other)} against {describe_grid(grid)}"
    if same_bits(grid, other):
        return None
    index, same = locate(grid, other)
    differing = ~same | (index != np.arange(len(grid)))
    if not differing.any():
        return None
    point = int(differing.argmax())
    return (
        f"{int(differing.sum())} of {len(grid)} points differ, first point {point + 1}: "
        f"{format_frequency(other[point], 12)} against {format_frequency(grid[point], 12)}"
    )


def outside(frequencies: Real, low: float, high: float) -> Mask:
    """Mark the frequencies beyond a range, allowing for arithmetic at its ends."""
    return (frequencies < low * (1 - _EQUAL)) | (frequencies > high * (1 + _EQUAL))


class Band(NamedTuple):
    """The part of a sweep that the user wants, in Hz. Both ends belong to it."""

    start: float = 0.0
    stop: float = math.inf

    @classmethod
    def of(cls, start: float | str | None, stop: float | str | None) -> Band:
        """Read the user's figures, either of which may be left out."""
        low = 0.0 if start is None else parse_frequency(start)
        high = math.inf if stop is None else parse_frequency(stop)
        if low > high:
            digits = digits_to_tell_apart(low, high)
            raise InputError(f"start, {format_frequency(low, digits)}, is above stop, {format_frequency(high, digits)}")
        return cls(low, high)

    def select(self, frequencies: Real, name: str) -> slice:
        """Return the points that lie within it. `name` says whose they are, in case there is none."""
        within = np.flatnonzero(~outside(frequencies, *self))
        if not within.size:
            raise InputError(f"{name} has {describe_grid(frequencies)}, and none of them between start and stop")
        return slice(int(within[0]), int(within[-1]) + 1)


WHOLE_BAND = Band()


def describe_outside(frequencies: Real, marked: Mask, grid: Real) -> tuple[str, str]:
    """Describe the marked frequencies and a grid that they lie outside of, with digits enough to show that they do."""
    nearest = [frequencies[marked][np.abs(frequencies[marked] - end).argmin()] for end in grid[[0, -1]]]
    digits = digits_to_tell_apart(grid[0], grid[-1], *nearest)
    return describe_bands(frequencies, marked, digits), describe_grid(grid, digits)


def describe_grid(frequencies: Real, digits: int = 6) -> str:
    """Return text such as `435 points from 100 MHz to 43.5 GHz`."""
    if frequencies[0] == frequencies[-1]:
        points = "1 point" if len(frequencies) == 1 else f"{len(frequencies):,} points"
        return f"{points} at {format_frequency(frequencies[0], digits)}"
    return f"{len(frequencies):,} points from {format_range(frequencies[0], frequencies[-1], digits)}"


def describe_bands(frequencies: Real, marked: Mask, digits: int = 6) -> str:
    """Name the marked points, as in `1 GHz to 2 GHz and 5 GHz`."""
    # Each row has the first point of a band, and the one after its last.
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    # The outer edges must be told from the points beside them, however fine the steps.
    for edge in {*edges[:1].flat, *edges[-1:].flat}:
        digits = max(digits, digits_to_tell_apart(*frequencies[max(edge - 1, 0) : edge + 1]))
    if len(edges) > _MOST_BANDS_NAMED:
        span = format_range(frequencies[edges[0, 0]], frequencies[edges[-1, 1] - 1], digits)
        return f"{int(marked.sum())} of {len(marked)} points from {span}"
    return " and ".join(format_range(frequencies[start], frequencies[stop - 1], digits) for start, stop in edges)
