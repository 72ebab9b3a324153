"""What a fit's data shows beyond noise: a misfit of the model, and the spread of repeated connections."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from vnacal.core.arrays import Complex, Real
from vnacal.kit.regression import Solution, real_parts

# A residual beyond this r.m.s. is never put down to noise.
_MOST_NOISE = 0.1
# With fewer points than this, noise is not estimated, and the whole residual counts as misfit.
_FEWEST_FOR_NOISE = 8
# A residual is a ripple if it has so many points, and neighbours correlate by more than this.
_FEWEST_FOR_RIPPLE = 32
_RIPPLE_CORRELATION = 0.8
# The local noise is a median over a quarter of the band, and over at least so many points.
_NARROWEST_WINDOW = 7
# A point is off the model if its residual exceeds so many standard deviations of the local noise.
_NOISE_MARGIN = 7
# Between points that are far apart, a misfit looks like noise. But noise does not vary by this factor over a sweep.
_MOST_NOISE_RATIO = 20
# The median size of complex noise whose two parts each have a standard deviation of 1: √(2 ln 2), after Rayleigh.
_RAYLEIGH_MEDIAN = 1.177
# A smooth misfit is left out where its variance is below this share of the squared tolerance.
_NEGLIGIBLE = 1e-12
# Keeps the root of a correlation matrix invertible where rounding leaves an eigenvalue at or below zero.
_LEAST_EIGENVALUE = 1e-16


def systematic(residual: Complex, tolerance: float) -> tuple[Real, float]:
    """Return each point's residual where noise does not explain it, and the r.m.s. of the smooth part.

    The r.m.s. is that of the real or the imaginary part, hence the halves of the mean square below.
    """
    size = np.abs(residual).max(axis=(1, 2))
    if len(size) < _FEWEST_FOR_NOISE:
        return size, 0.0
    mean_square = np.mean(size**2)
    large_ripple = _is_ripple(residual) and mean_square > tolerance**2
    too_large_for_noise = mean_square > max(_MOST_NOISE, tolerance) ** 2
    if large_ripple or too_large_for_noise:
        return size, float(np.sqrt(mean_square / 2))
    noise = _local_noise(residual)
    misfit = np.where(size > _NOISE_MARGIN * np.minimum(noise, _MOST_NOISE_RATIO * noise.min()), size, 0.0)
    noise_variance = float(np.mean(noise**2))
    smooth_variance = float(mean_square / 2 - noise_variance)
    if smooth_variance > max(noise_variance, _NEGLIGIBLE * tolerance**2):
        return misfit, float(np.sqrt(smooth_variance))
    return misfit, 0.0


def _is_ripple(residual: Complex) -> bool:
    """A ripple that turns quickly looks as rough as noise, but it turns by the same angle from point to point."""
    if len(residual) < _FEWEST_FOR_RIPPLE:
        return False
    energy = float(np.vdot(residual, residual).real)
    return bool(abs(np.vdot(residual[:-1], residual[1:])) > _RIPPLE_CORRELATION * energy)


def _local_noise(residual: Complex) -> Real:
    """Return the noise's standard deviation at each point, from second differences, where a smooth misfit vanishes."""
    differences = np.abs(np.diff(residual, 2, axis=0)).max(axis=(1, 2))
    # r₋ − 2 r + r₊ has 1 + 4 + 1 times the variance of independent noise.
    rough = np.pad(differences, 1, mode="edge") / np.sqrt(6) / _RAYLEIGH_MEDIAN
    noise: Real = median_filter(rough, size=max(_NARROWEST_WINDOW, len(residual) // 4), mode="reflect")
    return noise


def connection_spread(solution: Solution, departures: Sequence[Complex], weights: Real) -> Real:
    """Return the covariance that reconnecting adds. It is smooth over frequency, so the residuals hardly show it.

    `departures` has each connection's S-matrices less their mean. Only directions in which the connections scatter
    clearly more than noise would make them are counted.
    """
    count = len(departures)
    if count < 2:
        return np.zeros_like(solution.covariance)
    # How far each connection alone would move the parameters.
    shifts = np.array([solution.estimator @ real_parts(each * weights[:, None, None]) for each in departures])
    # With V = D R Rᵀ D and the deviations in D, noise has a variance of 1 in every direction of R⁻¹ D⁻¹ shift.
    deviations = np.sqrt(np.diag(solution.covariance))
    values, vectors = np.linalg.eigh(solution.covariance / deviations / deviations[:, None])
    root = vectors * np.sqrt(np.maximum(values, _LEAST_EIGENVALUE))
    white = np.linalg.solve(root, (shifts / deviations).T)
    # The covariance of the mean of the connections, along its principal directions.
    spread, directions = np.linalg.eigh(white @ white.T / (count * (count - 1)))
    # From noise alone, the largest of p such variances is about (1 + √(p / (n − 1)))². Twice that is no chance.
    by_chance = (1 + np.sqrt(len(deviations) / (count - 1))) ** 2
    excess = np.where(spread > 2 * by_chance, spread - 1, 0)
    added = deviations[:, None] * (root @ directions) * np.sqrt(excess)
    result: Real = added @ added.T
    return result
