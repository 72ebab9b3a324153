"""Name a range and the frequencies beyond it, with digits enough to tell them apart."""

from __future__ import annotations

import math

import numpy as np

from vnacal.core.arrays import Mask, Real
from vnacal.core.grid import describe_bands
from vnacal.units import digits_to_tell_apart, format_frequency, format_range

USUAL_DIGITS = digits_to_tell_apart()


def describe_range(low: float, high: float, digits: int = USUAL_DIGITS) -> str:
    """Return text such as `10 MHz to 18 GHz` or `2 GHz upwards`."""
    if high == math.inf:
        return f"{format_frequency(low, digits)} upwards"
    return format_range(low, high, digits)


def describe_excess(frequencies: Real, beyond: Mask, low: float, high: float) -> tuple[str, str]:
    """Return the range from `low` to `high`, and the marked frequencies, which lie outside it."""
    marked = np.sort(frequencies[beyond])
    sides = [side for side in (marked[marked <= low], marked[marked > low]) if side.size]
    ends = [float(end) for side in sides for end in side[[0, -1]]]
    digits = digits_to_tell_apart(low, high, *ends)
    if digits == USUAL_DIGITS:
        return describe_range(low, high), describe_bands(frequencies, beyond)
    bands = " and ".join(format_range(side[0], side[-1], digits) for side in sides)
    return describe_range(low, high, digits), bands
