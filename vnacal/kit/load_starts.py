"""Where the fit of a load starts from. A load reflects so little that several models come near its data."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from vnacal.core.arrays import Complex, Real, power
from vnacal.core.phase import finest_steps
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


class LoadDelays(NamedTuple):
    """One way, in seconds."""

    starts: list[float]
    echo: float = 0.0
    """Where the data shows a reflection above its noise."""


def load_delays(frequencies: Real, reflection: Complex, cutoff: float, by_slope: float) -> LoadDelays:
    """Return the delays to try. `by_slope` is what the slope of the phase shows, which noise misleads."""
    # Over this axis the phase is a straight line, in waveguide too.
    axis = np.sqrt(frequencies**2 - cutoff**2)
    if len(axis) < _FEWEST_FOR_AN_ECHO or axis[0] == axis[-1]:
        return LoadDelays([*_USUAL_DELAYS, by_slope])
    echo, resolution = _strongest_echo(axis, reflection), 1 / (2 * (axis[-1] - axis[0]))
    if echo is None:
        return LoadDelays(list(_USUAL_DELAYS))
    # Where the two agree, the slope is the closer.
    if abs(by_slope - echo) < resolution:
        echo = by_slope
    return LoadDelays([*_USUAL_DELAYS, echo], echo)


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
