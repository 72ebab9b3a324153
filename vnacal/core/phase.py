"""Delay from phase, and the phase at DC."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Mask, Real

# A phase at DC has to tell 0° from 180°, so it is of use only if it is known to 45°.
_USEFUL_AT_DC = np.pi / 4
# There and back, skin effect and ripple leave a few degrees at DC. A longer delay is the likelier one if the phase is
# off by over 6°, and would be five times nearer with it.
_OFF_AT_DC = np.radians(6)
_MUCH_NEARER = 5
# Where the band begins at more steps than this, the phase at DC is too uncertain for that, and an alias fits by chance.
_STEPS_FROM_DC = 10
_ALIASES_TRIED = 2


def finest_steps(frequencies: Real) -> tuple[float, Mask]:
    """Return the lower quartile of a grid's steps, and mark the steps that are no larger."""
    steps = np.diff(frequencies)
    # A frequency that stands twice makes no step.
    real = steps > 0
    step = float(np.quantile(steps[real], 0.25))
    # The steps of a uniform grid differ by rounding.
    return step, real & (steps <= 1.001 * step)


def advance(frequencies: Real, delay: float) -> Complex:
    """The factor that takes a delay out of a response."""
    factor: Complex = np.exp(2j * np.pi * delay * frequencies)
    return factor


def group_delay(frequencies: Real, values: Complex, near: float | None = None) -> float:
    """Return the mean delay of a response. Points count by their size, so that nulls and noise do not steer it.

    A grid with steps Δf cannot tell delays 1/Δf apart. This gives the one closest to `near`. By default the finest
    steps decide, and as delays are seldom negative they may turn from 90° forwards to 270° backwards.
    """
    if frequencies[0] == frequencies[-1]:
        return near or 0.0
    if near is None:
        _, fine = finest_steps(frequencies)
        # Turning by j before taking the angle moves its range from ±180° to +90° ... −270°.
        turn = np.angle(1j * (values[1:] * values[:-1].conj())[fine].sum()) - np.pi / 2
        near = float(-turn / (2 * np.pi * np.diff(frequencies)[fine].mean()))
    delay, lag = near, 1
    # Each doubling of the distance between compared points halves the error that the next one starts from.
    while lag < len(values):
        flat = values * advance(frequencies, delay)
        product = flat[lag:] * flat[:-lag].conj()
        span = frequencies[lag:] - frequencies[:-lag]
        weight = np.abs(product) / np.where(span > 0, span, np.inf)
        if weight.any():
            # τ = −Δφ / (2π Δf), as a weighted mean.
            delay -= float((weight * np.angle(product)).sum() / (2 * np.pi * (weight * span).sum()))
        lag *= 2
    return delay


class LineToDc(NamedTuple):
    """Where the lowest part of a band leads at DC, in radians."""

    phase: float
    uncertainty: float
    is_wide: bool

    @property
    def useful(self) -> float | None:
        """That phase, or None where a narrow band, ripple or noise leave it too uncertain to choose a sign."""
        return self.phase if self.is_wide and self.uncertainty < _USEFUL_AT_DC else None


def line_to_dc(axis: Real, phase: Real) -> LineToDc:
    """Continue the lowest part of the band down to DC."""
    # The lowest two octaves, and at least eight points.
    count = max(8, int(np.searchsorted(axis, 4 * axis[0])))
    x, y = axis[:count], phase[:count]
    span = x[-1] - x[0]
    # Three points are the fewest that show ripple.
    if len(x) < 3 or span <= 0:
        return LineToDc(0.0, np.inf, is_wide=False)
    slope, intercept = np.polyfit(x / x[-1], y, 1)
    ripple = np.std(y - slope * x / x[-1] - intercept)
    # Ripple can tilt the line by about √12 times its r.m.s. over the span, and the tilt grows on the way to DC.
    uncertainty = ripple * (1 + 3.5 * x[0] / span)
    # A line is not continued by more than ten times its length.
    return LineToDc(float(intercept), float(uncertainty), is_wide=bool(x[0] < 10 * span))


def phase_at_dc(axis: Real, phase: Real) -> float | None:
    """Return the phase at DC where it can choose a sign, and otherwise None."""
    return line_to_dc(axis, phase).useful


def likelier_alias(axis: Real, at_dc: float, delay: float) -> float | None:
    """Return a longer round trip that has the same values on the grid, and leads much nearer to 0° at DC."""
    step = finest_steps(axis)[0]

    def off_at_dc(turns_per_step: int) -> float:
        # A delay of n / Δf more leaves the points as they are, and adds 2π n f₀ / Δf on the way from f₀ down to DC.
        return abs(float(np.angle(np.exp(1j * (at_dc + 2 * np.pi * turns_per_step * axis[0] / step)))))

    if axis[0] > _STEPS_FROM_DC * step or off_at_dc(0) < _OFF_AT_DC:
        return None
    for turns in range(1, _ALIASES_TRIED + 1):
        if _MUCH_NEARER * off_at_dc(turns) < off_at_dc(0):
            return delay + turns / step
    return None
