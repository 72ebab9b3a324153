"""Choose the roots of TRL by following the lines and the reflect up the band, from where they are plainest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Mask, Real, median, spread
from vnacal.core.lines import LineKit
from vnacal.core.multiline import Cascade, covered, solve_lines
from vnacal.core.phase import line_to_dc

# The user's estimate of β may be off by these factors, which is 2.5 times in permittivity.
_FACTORS = np.geomspace(1 / 1.6, 1.6, 401)
# Of factors that fit alike, as on a single frequency, this prefers the one nearest to the estimate.
_TRUST_IN_THE_ESTIMATE = 0.02
_SAMPLE = 16
# Dispersion changes the permittivity little while the frequency grows by this factor,
_BLOCK = 1.5
# and the longest line's phase little while that grows by one turn. There are never more blocks of that kind than this.
_MOST_BLOCKS = 200
# At 90° from its estimate the reflect's sign is open. Beyond this angle it is in doubt.
_FAR_FROM_THE_ESTIMATE = np.radians(65)
# The same holds for a step from one point to the next, and for the phase at DC.
_WIDE_STEP = np.radians(45)
_LOWEST_POINTS = 5


def follow_gamma(kit: LineKit, frequencies: Real, lines: Cascade) -> Complex:
    """Return an estimate of γ at each point. Each part of the band starts from what the part below it gave."""
    nominal, lengths = kit.nominal_gamma(frequencies), kit.beyond_the_thru
    phase = nominal.imag * lengths[-1]
    # The first part reaches beyond where the lines begin to serve.
    stop = _end_of_block(frequencies, phase, int(covered(kit, nominal / _FACTORS[-1]).argmax()))
    factor = complex(_best_factor(_part(lines, slice(stop)), lengths, nominal[:stop]))
    estimate, start = np.empty_like(nominal), 0
    while start < len(frequencies):
        block = slice(start, stop)
        guess = factor * nominal[block]
        ratio = solve_lines(_part(lines, block), lengths, guess).gamma / nominal[block]
        if (usable := covered(kit, guess) & np.isfinite(ratio)).any():
            factor = complex(median(ratio.real[usable]), median(ratio.imag[usable]))
        estimate[block] = factor * nominal[block]
        start, stop = stop, _end_of_block(frequencies, phase, min(stop, len(frequencies) - 1))
    solved = solve_lines(lines, lengths, estimate).gamma
    return np.where(covered(kit, estimate) & np.isfinite(solved), solved, estimate)


def _end_of_block(frequencies: Real, phase: Real, start: int) -> int:
    turn = max(2 * np.pi, (phase[-1] - phase[0]) / _MOST_BLOCKS)
    by_frequency = np.searchsorted(frequencies, _BLOCK * frequencies[start], "right")
    return int(min(by_frequency, np.searchsorted(phase, phase[start] + turn, "right")))


def _part(lines: Cascade, points: slice) -> Cascade:
    return Cascade(*(element[:, points] for element in lines))


def _best_factor(lines: Cascade, lengths: Real, nominal: Complex) -> float:
    """The trace of Mi M0⁻¹ is 2 cosh(γ li), whatever the error boxes are. Find the multiple of β that fits it."""
    sample = spread(len(nominal), _SAMPLE)
    lines = _part(lines, sample)
    thru = Cascade(*(element[0] for element in lines))
    ratio = lines.times(thru.adjugate())
    # The angle of arccosh is β l but for its sign and whole turns, however lossy the line is.
    cosines = np.cos(np.arccosh((ratio.t11 + ratio.t22) / (2 * thru.determinant())).imag)
    expected = np.cos(_FACTORS[:, None, None] * nominal.imag[sample] * lengths)
    misfit = np.nan_to_num((expected - cosines) ** 2).mean(axis=(1, 2))
    return float(_FACTORS[np.argmin(misfit + _TRUST_IN_THE_ESTIMATE * np.log(_FACTORS) ** 2)])


class ReflectSign(NamedTuple):
    """The reflect with its sign chosen."""

    estimate: Complex
    doubt: str


def follow_reflect(kit: LineKit, gamma: Complex, reflection: Complex, usable: Mask) -> ReflectSign:
    """Choose the sign at the bottom of the band, and keep the phase continuous over the `usable` points."""
    nominal = kit.nominal_reflect(gamma)
    index = np.flatnonzero(usable if usable.any() else ~usable)
    # The square is the same for either sign.
    phase = np.unwrap(np.angle((reflection / nominal)[index] ** 2)) / 2
    phase -= np.pi * np.round(median(phase[:_LOWEST_POINTS]) / np.pi)
    lowest, doubt = median(phase[:_LOWEST_POINTS]), ""
    # An offset that was not stated turns the phase in proportion to β, and so not at all at β = 0.
    line = line_to_dc(gamma.imag[index], phase)
    at_dc = line.useful
    if at_dc is not None and abs(at_dc) > np.pi - _WIDE_STEP:
        doubt = f"its phase runs to {np.degrees(at_dc):.0f} degrees from an ideal {kit.reflect_type} at DC"
    elif at_dc is None and abs(line.phase) - line.uncertainty > np.pi / 2:
        # A narrow band cannot choose the sign, but its slope can show that the reflect has turned too far for it.
        doubt = f"its phase turns as if it had moved by {abs(np.degrees(line.phase - lowest)):.0f} degrees since DC"
    elif abs(lowest) > _FAR_FROM_THE_ESTIMATE and (at_dc is None or abs(at_dc) > _WIDE_STEP):
        doubt = f"it starts {abs(np.degrees(lowest)):.0f} degrees from an ideal {kit.reflect_type}"
    elif (step := np.abs(np.diff(phase)).max(initial=0)) > _WIDE_STEP:
        doubt = f"its phase jumps by {np.degrees(step):.0f} degrees between two points"
    return ReflectSign(nominal * np.exp(1j * np.interp(np.arange(len(gamma)), index, phase)), doubt)
