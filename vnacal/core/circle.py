"""The circle on which the readings of a sliding load lie."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vnacal.core.arrays import Complex, Index, Real, power

FEWEST_POSITIONS = 3
"""A circle has three unknowns."""


@dataclass(frozen=True, eq=False)
class Circle:
    """The least-squares circle at each frequency. Where the readings coincide or lie on a line, it is NaN."""

    readings: Complex
    """Of shape (positions, points)."""

    def at(self, index: Index) -> Circle:
        """Select points."""
        return Circle(self.readings[:, index])

    @cached_property
    def centre(self) -> Complex:
        """About the readings' mean, |w − c|² = R² is linear in c:  |w|² = 2 Re(w* c) + constant."""
        mean = self.readings.mean(axis=0)
        w = self.readings - mean
        centre: Complex = mean + (_inverse(w) * power(w)).sum(axis=0) / 2
        return centre

    @cached_property
    def radius(self) -> Real:
        """The r.m.s. distance of the readings from the centre."""
        radius: Real = np.sqrt(power(self.readings - self.centre).mean(axis=0))
        return radius

    @cached_property
    def directions(self) -> Complex:
        """The unit vector from the centre to each reading."""
        directions: Complex = np.exp(1j * np.angle(self.readings - self.centre))
        return directions

    @cached_property
    def pulls(self) -> Complex:
        """By how much the centre moves as each reading moves outwards by one. A move along the circle does nothing."""
        return _inverse(self.directions - self.directions.mean(axis=0))

    @property
    def magnification(self) -> Real:
        """The centre's r.m.s. error over that of a reading. For n positions that are evenly spread it is 2 / √n."""
        magnification: Real = np.sqrt(power(self.pulls).sum(axis=0))
        return magnification

    @property
    def scatter(self) -> Real | None:
        """The standard deviation of the readings from the circle. None for three, which always fit exactly."""
        spare = len(self.readings) - FEWEST_POSITIONS
        if not spare:
            return None
        misses = np.abs(self.readings - self.centre) - self.radius
        scatter: Real = np.sqrt((misses**2).sum(axis=0) / spare)
        return scatter


def _inverse(w: Complex) -> Complex:
    """Return the weights g with which c = Σ g r solves Re(w* c) = r by least squares, for w of zero mean."""
    # The normal equation is  c Σ|w|² + c* Σw² = 2 Σ w r.
    size, skew = power(w).sum(axis=0), (w * w).sum(axis=0)
    with np.errstate(all="ignore"):
        weights: Complex = 2 * (size * w - skew * w.conj()) / (size**2 - power(skew))
    return weights
