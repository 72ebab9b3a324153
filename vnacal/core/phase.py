"""Delay from phase, and interpolation that follows a turning phase."""

from __future__ import annotations

import numpy as np

from vnacal.core.arrays import Complex, Mask, Real

# Halving the step cuts a cubic's error by 16. The estimate counts on half of that.
_GAIN_OF_HALF_STEP = 8
# The phase of a value within this many tolerances of zero may jump without harm.
_NEAR_ZERO = 10
# Every other point of fewer than this makes no curve to test.
_FEWEST_TO_HALVE = 5


def finest_steps(frequencies: Real) -> tuple[float, Mask]:
    """Return the lower quartile of a grid's steps, and mark the steps that are no larger."""
    steps = np.diff(frequencies)
    step = float(np.quantile(steps, 0.25))
    # The steps of a uniform grid differ by rounding.
    return step, steps <= 1.001 * step


def advance(frequencies: Real, delay: float) -> Complex:
    """The factor that takes a delay out of a response."""
    factor: Complex = np.exp(2j * np.pi * delay * frequencies)
    return factor


def group_delay(frequencies: Real, values: Complex, near: float | None = None) -> float:
    """Return the mean delay of a response. Points count by their size, so that nulls and noise do not steer it.

    A grid with steps Δf cannot tell delays 1/Δf apart. This gives the one closest to `near`. By default the finest
    steps decide, and as delays are seldom negative they may turn from 90° forwards to 270° backwards.
    """
    if len(values) < 2:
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
        weight = np.abs(product) / span
        if weight.any():
            # τ = −Δφ / (2π Δf), as a weighted mean.
            delay -= float((weight * np.angle(product)).sum() / (2 * np.pi * (weight * span).sum()))
        lag *= 2
    return delay


def interpolate(grid: Real, values: Complex, wanted: Real) -> Complex:
    """Take the mean delay out, draw a cubic spline through real and imaginary parts, and put the delay back.

    A straight line would cut the corner of a turning phase; magnitude and phase would fail near a null.
    """
    from scipy.interpolate import CubicSpline

    delay = group_delay(grid, values)
    result: Complex = CubicSpline(grid, values * advance(grid, delay))(wanted) * advance(wanted, -delay)
    return result


def too_coarse(grid: Real, values: Complex, wanted: Real, tolerance: Real | float) -> Mask:
    """Mark the wanted frequencies at which interpolation cannot be trusted to within `tolerance` (per grid point).

    Either the response turns by more than 90° in a step, or every other point is badly predicted by the rest.
    """
    tolerance = np.broadcast_to(tolerance, grid.shape)
    large = np.abs(values) > _NEAR_ZERO * tolerance
    doubtful = (np.abs(np.angle(values[1:] * values[:-1].conj())) > np.pi / 2) & large[1:] & large[:-1]
    if len(grid) >= _FEWEST_TO_HALVE:
        flat = values * advance(grid, group_delay(grid, values))
        miss = np.abs(interpolate(grid[::2], flat[::2], grid[1:-1:2]) - flat[1:-1:2])
        poor = miss / _GAIN_OF_HALF_STEP > tolerance[1:-1:2]
        # A badly predicted point puts the step on either side of it in doubt.
        doubtful |= np.append(np.repeat(poor, 2), poor[-1])[: len(doubtful)]
    marked: Mask = doubtful[np.clip(np.searchsorted(grid, wanted) - 1, 0, len(doubtful) - 1)]
    return marked
