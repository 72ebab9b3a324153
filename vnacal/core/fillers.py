"""The constants that analyzers write in place of a parameter that they have not measured."""

from __future__ import annotations

import cmath
import math

from vnacal.core.arrays import Complex, everywhere

ZERO = "0"
ONE = "1"
FLOOR = "-200 dB"
"""An ENA's filler. A simulator may write it too, for the logarithm of zero."""
KEYSIGHT = "-200 dB at 45 degrees"
"""A PNA's filler, which nothing else gives."""

NOTHING = (ZERO, FLOOR)
"""What a simulation gives where no signal arrives."""
IDEAL = (ZERO, FLOOR, ONE)
"""What an analyzer without errors reads of ideal standards."""

_FLOOR_MAGNITUDE = 1e-10
# Of the magnitude, and in radians: a file may have only a few digits.
_ROUNDING = 1e-3


def is_constant(values: Complex) -> bool:
    """Whether all points are the very same number, which noise alone prevents in a measurement."""
    return values.item(0) == values.item(-1) and everywhere(values == values[0])


def filler_in(values: Complex) -> str | None:
    """Return the filler that a parameter is at every point, if it is one."""
    if not is_constant(values):
        return None
    value = complex(values[0])
    if value == 0:
        return ZERO
    if value == 1:
        return ONE
    if not math.isclose(abs(value), _FLOOR_MAGNITUDE, rel_tol=_ROUNDING):
        return None
    if abs(cmath.phase(value) - math.pi / 4) < _ROUNDING:
        return KEYSIGHT
    return FLOOR
