"""Interpolate a response whose phase turns, and estimate how wrong the result may be."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vnacal.core.arrays import Complex, Mask, Real
from vnacal.core.phase import advance, finest_steps, group_delay

TOLERANCE = 2e-3
"""The error that interpolation may put into an S-parameter before we warn."""
NEAR_ZERO = 10 * TOLERANCE
"""The phase of a value this small may turn as it likes."""

# Turns per step. Beyond the first, a grid no longer follows a delay. A response that leads by the second is more
# likely to lag by nearly a whole turn.
_RESOLVED_TURN = 0.25
_SUSPICIOUS_LEAD = 0.02
# Halving the step cuts a cubic's error by 16. The estimate counts on half of that.
_GAIN_OF_HALF_STEP = 8
# Every other point of fewer than this makes no curve to test.
_FEWEST_TO_HALVE = 5
# A jump is looked for with a difference over this many points, which a smooth curve hardly enters.
# On a short grid it takes a quarter of the points, but no fewer than the second figure.
_STENCIL = 8
_SHORTEST_STENCIL = 5
# It must exceed the median of this many such differences by so many times their scatter. Noise then makes no alarm.
_SURROUNDINGS = 61
_CONTRAST = 14
# A spline rings around a jump, by 2 − √3 less in each step. Six steps bring a jump of 2 below the tolerance.
_RINGING = 0.27
_RINGING_STEPS = 6
# A step this many times as wide as both beside it is a gap between segments.
_GAP = 3
# Two paths are fitted with a cubic envelope each, over three beats between them, and to between 24 and 120 points.
# Each fit serves for the middle third of its points.
_ENVELOPE = 3
_BEATS = 3
_SHORTEST_WINDOW = 24
_LONGEST_WINDOW = 120
# A fit that magnifies the errors of its points by more than this cannot tell the two paths apart.
_MOST_MAGNIFICATION = 2


class Estimate(NamedTuple):
    """A response at the wanted frequencies."""

    values: Complex
    error: Real
    """About the most by which each may be off. Infinite where the data cannot tell."""


def step_of(grid: Real, wanted: Real) -> np.ndarray:
    """Return the index of the step in which each wanted frequency lies."""
    index: np.ndarray = np.clip(np.searchsorted(grid, wanted) - 1, 0, len(grid) - 2)
    return index


def unresolved(grid: Real, delay: float, wanted: Real) -> Mask:
    """Mark the wanted frequencies at which the grid's steps are too wide to follow a delay."""
    marked: Mask = abs(delay) * np.diff(grid)[step_of(grid, wanted)] > _RESOLVED_TURN
    return marked


def leads(grid: Real, delay: float) -> bool:
    """Whether a delay is so negative that it is probably the alias of a long one."""
    return delay * finest_steps(grid)[0] < -_SUSPICIOUS_LEAD


def alias_period(grid: Real) -> float:
    """Return by how much a delay may be longer, and still give the same values on the grid's finest steps."""
    return 1 / finest_steps(grid)[0]


def delay_near(grid: Real, values: Complex, rough: float) -> tuple[float, bool]:
    """Return the delay of a response that is nearest to a rough one, and whether it is clearly the nearest."""
    delay = group_delay(grid, values, rough)
    return delay, abs(delay - rough) < _RESOLVED_TURN * alias_period(grid)


def along_one_path(grid: Real, values: Complex, wanted: Real, delay: float) -> Estimate:
    """Take the delay out, draw a cubic spline through real and imaginary parts, and put the delay back.

    A straight line would cut the corner of a turning phase; magnitude and phase would fail near a null.
    """
    flat = values * advance(grid, delay)
    # Echoes in a line make a ripple as fast as its own delay. If the grid cannot follow that, halving gains nothing.
    gain = np.where(abs(delay) * np.diff(grid) > _RESOLVED_TURN, 1, _GAIN_OF_HALF_STEP)
    error = np.maximum(_curvature(grid, flat) / gain, _with_ringing(np.maximum(_jumps(grid, flat), _gaps(grid, flat))))
    return Estimate(_spline(grid, flat, wanted) * advance(wanted, -delay), error[step_of(grid, wanted)])


def _spline(grid: Real, values: Complex, wanted: Real) -> Complex:
    from scipy.interpolate import CubicSpline

    result: Complex = CubicSpline(grid, values)(wanted)
    return result


def _curvature(grid: Real, flat: Complex) -> Real:
    """Return the error that each step would have on a grid of every other point."""
    if len(grid) < _FEWEST_TO_HALVE:
        return np.zeros(len(grid) - 1)
    miss = np.abs(_spline(grid[::2], flat[::2], grid[1::2]) - flat[1::2])
    # A badly predicted point puts the step on either side of it in doubt.
    return np.repeat(miss, 2)[: len(grid) - 1]


def _jumps(grid: Real, flat: Complex) -> Real:
    """Return the size of any jump in each step, as where an analyzer changes band. No curve can tell where it lies."""
    from scipy.ndimage import median_filter

    points = min(_STENCIL, max(len(grid) // 4, _SHORTEST_STENCIL), len(grid))
    # The divided difference Σ wj zj, with wj = 1 / Π (fj − fk), is zero for a polynomial of a lower degree.
    places = sliding_window_view(grid, points)
    places = (places - places[:, :1]) / (places[:, -1:] - places[:, :1])
    weights = np.ones(places.shape)
    for k in range(points):
        others = np.arange(points) != k
        weights[:, others] /= places[:, others] - places[:, [k]]
    # With weights of unit length, noise enters each difference alike.
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    difference = np.abs((weights * sliding_window_view(flat, points)).sum(axis=1))
    # Among few points, a jump enters most differences, and nothing is left to compare it with.
    if len(difference) > 3 * points:
        usual = median_filter(difference, _SURROUNDINGS, mode="reflect")
        scatter = median_filter(np.abs(difference - usual), _SURROUNDINGS, mode="reflect")
        difference = np.where(difference > usual + _CONTRAST * scatter, difference, 0)
    # Each step is judged by the stencil that has it in its middle, and by what a jump of 1 there would give.
    steps = np.arange(len(grid) - 1)
    stencil = np.clip(steps + 1 - points // 2, 0, len(difference) - 1)
    of_unit_jump = np.abs(np.cumsum(weights, axis=1)[stencil, steps - stencil])
    size: Real = difference[stencil] / of_unit_jump
    return size


def _gaps(grid: Real, flat: Complex) -> Real:
    """Return, for each gap between segments, by how much the course on either side misses the other side."""
    widths = np.diff(grid)
    slopes = np.diff(flat) / widths
    # At either end of the grid, the one neighbour stands for both.
    wide, sloped = np.pad(widths, 1, "reflect"), np.pad(slopes, 1, "reflect")
    miss = widths * np.maximum(np.abs(sloped[:-2] - slopes), np.abs(sloped[2:] - slopes))
    return np.where(widths > _GAP * np.maximum(wide[:-2], wide[2:]), miss, 0)


def _with_ringing(error: Real) -> Real:
    for _ in range(_RINGING_STEPS):
        padded = np.pad(error, 1)
        error = np.maximum(error, _RINGING * np.maximum(padded[:-2], padded[2:]))
    return error


def along_two_paths(grid: Real, values: Complex, wanted: Real, delay: float) -> Estimate:
    """Fit A(f) + B(f) exp(−jωτ): a reflection at each end of a cable that is too long for the grid to follow.

    What the fit leaves comes from elsewhere in the cable, or is noise. It cannot be interpolated, and is the error.
    """
    result = Estimate(np.empty(len(wanted), complex), np.empty(len(wanted)))
    # The paths differ only in how they beat against each other, which is slowly if the delay is nearly whole turns.
    turns = delay * float(np.median(np.diff(grid)))
    beats_per_step = max(abs(turns - round(turns)), _BEATS / _LONGEST_WINDOW)
    points = max(_SHORTEST_WINDOW, round(_BEATS / beats_per_step))
    steps_per_fit = points // 3
    blocks, firsts = np.unique(step_of(grid, wanted) // steps_per_fit, return_index=True)
    for block, here in zip(blocks, np.split(np.arange(len(wanted)), firsts[1:]), strict=True):
        start = max(min((block - 1) * steps_per_fit, len(grid) - points), 0)
        window = slice(start, start + points)
        result.values[here], result.error[here] = _fit_two_paths(grid[window], values[window], wanted[here], delay)
    return result


def _fit_two_paths(grid: Real, values: Complex, wanted: Real, delay: float) -> Estimate:
    def basis(frequencies: Real) -> Complex:
        powers = np.vander(np.interp(frequencies, grid[[0, -1]], [-1, 1]), _ENVELOPE + 1)
        return np.hstack([powers, powers * advance(frequencies, -delay)[:, None]])

    known = basis(grid)
    inverse = np.linalg.pinv(known)
    coefficients = inverse @ values
    left = np.abs(known @ coefficients - values).max()
    # A wave that runs the cable twice should be left over. At some delays it looks like one of the two paths instead.
    echo = advance(grid, -2 * delay)
    hidden = max(1 - 2 * np.abs(known @ (inverse @ echo) - echo).mean(), 0)
    near, far = np.abs(coefficients[[_ENVELOPE, -1]])
    left += hidden * far * near * far
    weights = basis(wanted) @ inverse
    magnification = np.linalg.norm(weights, axis=1)
    # Half of the points are needed to test the fit that the others make.
    told_apart = len(grid) >= 2 * known.shape[1] and np.linalg.matrix_rank(known) == known.shape[1]
    trusted = told_apart & (magnification < _MOST_MAGNIFICATION)
    # What was left at the points may have the other sign between them, and has disturbed the fit as well.
    return Estimate(weights @ values, np.where(trusted, 2 * left * (1 + magnification), np.inf))


def behind_a_cable(grid: Real, values: Complex, wanted: Real, round_trip: float, own_delay: float) -> Estimate:
    """Interpolate a reflection whose parts are delayed by up to a known `round_trip`, and mostly by `own_delay`."""
    result = along_one_path(grid, values, wanted, own_delay)
    beyond = np.flatnonzero(unresolved(grid, round_trip, wanted))
    if beyond.size:
        fitted = along_two_paths(grid, values, wanted[beyond], round_trip)
        trusted = np.isfinite(fitted.error)
        result.values[beyond[trusted]] = fitted.values[trusted]
        # Where nothing is known of the phase, the error is twice the size.
        result.error[beyond] = np.where(trusted, fitted.error, 2 * np.abs(result.values[beyond]))
    return result
