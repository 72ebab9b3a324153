"""Where the fit of a load starts from. A load reflects so little that several models come near its data."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from vnacal.core.arrays import Complex, Real, power, spread
from vnacal.core.phase import finest_steps
from vnacal.core.plane import phase_axis
from vnacal.kit.circuit import Circuit

# Seconds. A small reflection's phase does not show its delay reliably, so a fit starts from each of these.
_USUAL_DELAYS = (1e-12, 10e-12, 30e-12, 80e-12)
# With a delay taken out, |Σ Γ|² / Σ |Γ|² is about 1 for noise, and the best of N delays brings that to ln N.
# Noise alone exceeds ln N by this much in about one sweep of a hundred.
_ABOVE_NOISE = 6
# That ratio is at most the number of points.
_FEWEST_FOR_AN_ECHO = 32
# The search for an echo has this many delays for each that the band resolves, and at most so many frequencies.
_FINER = 4
_MOST_BINS = 2**20
# From one delay of the scan to the next, the highest frequency turns by this many radians. It reaches 450 ps at 18 GHz.
_SCAN_TURN = 0.4
_SCANNED_DELAYS = 256
_SCANNED_POINTS = 128
_BEST_OF_THE_SCAN = 3
_SCAN_ABOVE_NOISE = 12


class LoadStarts(NamedTuple):
    """The loads to start from."""

    circuits: list[Circuit]
    echo: float
    """The one-way delay in seconds at which the data shows a reflection above its noise, or zero."""


def load_starts(blank: Circuit, frequencies: Real, reflection: Complex, by_slope: float | None) -> LoadStarts:
    """Return starts for a load whose delay is free. `by_slope` is the delay that the slope of its phase shows."""
    # Over this axis the phase is a straight line, in waveguide too.
    axis = phase_axis(frequencies, blank.cutoff)
    delays, echo = list(_USUAL_DELAYS), None
    if len(axis) >= _FEWEST_FOR_AN_ECHO and axis[0] < axis[-1]:
        echo = _strongest_echo(axis, reflection)
    delays += [delay for delay in (by_slope, echo) if delay is not None]
    circuits = [replace(blank, delay=delay) for delay in delays]
    return LoadStarts(circuits + _best_of_a_scan(blank, frequencies, axis, reflection), echo or 0.0)


def _best_of_a_scan(blank: Circuit, frequencies: Real, axis: Real, reflection: Complex) -> list[Circuit]:
    """Try short delays one by one. Unlike the slope and the echo, this follows the phase across gaps in a grid.

    With the delay taken out, Γ ≈ (R − Z0) / (2 Z0) + jω (L / Z0) / 2: a real constant, and an imaginary slope.
    """
    sample = spread(len(axis), _SCANNED_POINTS)
    omega = 2 * np.pi * frequencies[sample]
    step = _SCAN_TURN / (4 * np.pi * axis[-1])
    delays = step * np.arange(_SCANNED_DELAYS)
    flat = reflection[sample] * np.exp(4j * np.pi * np.outer(delays, axis[sample]))
    # Least squares for each of the two, and the sum of squares that they account for.
    constant, slope = flat.real.mean(axis=1), flat.imag @ omega / (omega @ omega)
    explained = len(omega) * constant**2 + (omega @ omega) * slope**2
    beside = np.pad(explained, 1)
    is_peak = (explained > beside[:-2]) & (explained >= beside[2:])
    # Of noise, they account for the power of about one point, and of a true load for that of nearly all.
    above_noise = explained > min(_SCAN_ABOVE_NOISE, len(omega) / 2) * power(reflection[sample]).mean()
    peaks = np.flatnonzero(is_peak & above_noise)
    best = sorted(peaks, key=explained.__getitem__, reverse=True)[:_BEST_OF_THE_SCAN]
    z0 = blank.z0
    return [
        replace(blank, delay=float(delays[i]), resistance=z0 * (1 + 2 * constant[i]), l=(2 * z0 * slope[i],))
        for i in best
    ]


def _strongest_echo(axis: Real, reflection: Complex) -> float | None:
    """Return the one-way delay at which the reflection adds up in phase, or None if it is only noise."""
    step = max(finest_steps(axis)[0], (axis[-1] - axis[0]) / _MOST_BINS)
    # Each point goes to the nearest of equal steps, so that one transform tries all delays.
    bins = np.rint((axis - axis[0]) / step).astype(int)
    spectrum = np.bincount(bins, reflection.real) + 1j * np.bincount(bins, reflection.imag)
    sums = power(np.fft.ifft(spectrum, _FINER * next_fast_len(len(spectrum)), norm="forward"))
    peak = int(sums.argmax())
    if not sums[peak] > (math.log(len(spectrum)) + _ABOVE_NOISE) * power(reflection).sum():
        return None
    # The last delays of the period are those just before zero.
    if peak > len(sums) - 2 * _FINER:
        return 0.0
    return peak / len(sums) / step / 2


def look_alikes(circuit: Circuit, *, free_delay: bool) -> list[Circuit]:
    """Return other loads whose response is the same up to the square of frequency.

    With the time constants l = L / Z0 and c = C Z0, their difference d = l − c and the delay τ, a good load has

        Γ ≈ jω d / 2 + ω² (l² + 2 d τ − d² / 2) / 2

    So l may have either sign, and can stand in for a delay.
    """
    z0, found = circuit.z0, []
    own = circuit.parameter("l0") / z0
    difference = own - circuit.parameter("c0") * z0
    others = [(circuit.delay, -own)]
    if free_delay:
        without_delay = math.sqrt(max(own**2 + 2 * difference * circuit.delay, 0))
        others += [(0.0, without_delay), (0.0, -without_delay)]
    for delay, time in others:
        found.append(replace(circuit, delay=delay).with_parameters({"l0": time * z0, "c0": (time - difference) / z0}))
    return found
