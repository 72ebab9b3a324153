"""The rule by which a sweep's normalised errors pass or fail.

The errors of a sweep are correlated, to a degree that no certificate states. A load that is off is off at all points
at once, while noise is drawn anew at each. So the rule must hold for any correlation, and has two parts: a limit on
each parameter's r.m.s., for broad errors, and one on every single value, for narrow ones.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.kit.definition import longest_axis
from vnacal.quality.budget import K_COMPLEX

# The most that each part fails a sound sweep by chance.
_BROAD_RISK = 0.04
_NARROW_RISK = 0.01
RISK = _BROAD_RISK + _NARROW_RISK


class Limits(NamedTuple):
    """What a sweep's normalised errors are held to."""

    rms: float
    """Over the points of each parameter."""
    single: float

    def allow(self, error: Real) -> bool:
        """Whether errors of shape (points, ports, ports) pass."""
        return bool(largest_rms(error) <= self.rms and error.max() <= self.single)


def limits_for(points: int, parameters: int) -> Limits:
    """Share each risk out equally among its tests. The sum of the shares bounds the whole, whatever the correlation."""
    # A mean of squared errors scatters most where all points err alike, and is then as likely to be large as one.
    return Limits(_exceeded_with(_BROAD_RISK / parameters), _exceeded_with(_NARROW_RISK / (parameters * points)))


def _exceeded_with(probability: float) -> float:
    """One normalised error e has P(e > x) = exp(−(2.45 x)² / 2). This is the x for a given P."""
    return math.sqrt(-2 * math.log(probability)) / K_COMPLEX


def largest_rms(error: Real) -> float:
    """Return the r.m.s. over the points, of the parameter for which it is largest."""
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.square(error).mean(axis=0).max()))


def normalised_error(difference: Complex, covariance: Real) -> Real:
    """Return √(dᵀ V⁻¹ d) / 2.45, which is 1 at the edge of the 95 % region."""
    # A floor far below any real uncertainty keeps a singular covariance invertible.
    floor = 1e-24 + 1e-12 * (covariance[..., 0, 0] + covariance[..., 1, 1])
    xx, yy, xy = covariance[..., 0, 0] + floor, covariance[..., 1, 1] + floor, covariance[..., 0, 1]
    x, y = difference.real, difference.imag
    # dᵀ V⁻¹ d, written out for a 2 × 2 matrix.
    squared = (x * x * yy - 2 * x * y * xy + y * y * xx) / np.maximum(xx * yy - xy * xy, floor**2)
    error: Real = np.sqrt(np.abs(squared)) / K_COMPLEX
    return error


def longest_half_axis(covariance: Real) -> Real:
    """Return that of the 95 % region."""
    return K_COMPLEX * longest_axis(covariance[..., 0, 0], covariance[..., 1, 1], covariance[..., 0, 1])
