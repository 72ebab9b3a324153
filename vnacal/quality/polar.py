"""What an uncertainty of magnitude and phase means in the complex plane, also for a value near zero."""

from __future__ import annotations

import numpy as np

from vnacal.core.arrays import Real

# A value's size, in standard uncertainties of its magnitude. Up to twice the expanded uncertainty it shows no
# direction. From ten times that, an error of this size could turn it by no more than 3°.
_NO_DIRECTION = 4
_CLEAR_DIRECTION = 20
# Below the first of these standard uncertainties of phase, the arc is a straight line to within 0.3 % of its variance.
_STRAIGHT = np.radians(3)
_BENT = np.radians(6)


def lack_of_direction(size: Real, magnitude: Real) -> Real:
    """Return 1 where a value is so small that its error may point anywhere, 0 where it is large, and a ramp between."""
    ratio = np.divide(size, magnitude, out=np.full(len(size), np.inf), where=magnitude > 0)
    share: Real = np.interp(ratio, (_NO_DIRECTION, _CLEAR_DIRECTION), (1, 0))
    return share


def along_and_across(size: Real, magnitude: Real, phase: Real) -> tuple[Real, Real]:
    """Return the r.m.s. error along a value and across it, from standard uncertainties. The phase is in radians."""
    # A turn by φ moves the value by sin φ across and by cos φ − 1 along. With φ normal, E cos nφ = exp(−n²σ² / 2).
    sine_squared = -np.expm1(-2 * phase**2) / 2
    sag_squared = np.maximum(-2 * np.expm1(-(phase**2) / 2) - sine_squared, 0)
    bent = np.interp(phase, (_STRAIGHT, _BENT), (0, 1))
    along = np.sqrt(magnitude**2 + bent * size**2 * sag_squared)
    across = size * np.sqrt((1 - bent) * phase**2 + bent * sine_squared)
    # A certificate's phase often includes the error that may point anywhere, so the larger counts, not the sum.
    return along, np.maximum(across, lack_of_direction(size, magnitude) * magnitude)
