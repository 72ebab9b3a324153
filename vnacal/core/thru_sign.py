"""Choose the sign that the unknown-thru method leaves open.

Reciprocity gives S21 only up to its sign, at each frequency apart. Continuity of the phase ties the signs of all
points together, and the phase at DC, which is zero for any thru, fixes the one that remains.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.phase import advance, finest_steps, group_delay, likelier_alias, phase_at_dc
from vnacal.core.plane import phase_axis
from vnacal.errors import CalibrationError
from vnacal.units import format_frequency, format_time

# A step of 90° in the phase could as well be one of −90° with the other sign. This keeps clear of that.
_LARGEST_STEP = np.pi / 3
# At DC the phase is 0° for one sign and 180° for the other. Within 45° of either, it decides.
_NEAR_DC_PHASE = np.pi / 4
# cos 60°: two phases that agree better than this speak for the same sign, and nearer to 90° for neither.
_CLEAR_COSINE = 0.5
# A response turns steadily if its steps from point to point add up to this share of their sizes.
_STEADY = 0.9
# Radians per step within which a tracking's delay is resolved: it lags by well under half a turn, and hardly leads.
_RESOLVED_TURN = (-2.4, 0.3)
# Turns per step. A delay is not negative beyond noise; and where the analyzer's own path cannot vouch for the thru,
# the thru must turn by less than an eighth.
_LEAST_TURN_RESOLVED = -0.02
_SLOW_TURN = (-0.01, 0.125)
# Two kits for one guide may round its cutoff differently.
_SAME_GUIDE = 1e-3
# Three points fit two lengths and a constant exactly. It takes more to show the ripple.
_FEWEST_BETWEEN_MEDIA = 8


@dataclass(frozen=True)
class Branch:
    """The thru's transmission with the chosen sign."""

    s21: Complex
    delay: float
    doubt: str | None = None
    """Why the choice may be wrong, although a delay was given."""
    assumption: str | None = None
    """What the choice takes on trust, where the data cannot check the given delay."""


class AnalyzerPath(NamedTuple):
    """What shows the delay of the analyzer's own cables."""

    first_tracking: Complex
    second_tracking: Complex
    raw_s21: Complex
    raw_s12: Complex


class AmbiguousSignError(CalibrationError):
    """The data leaves the sign open. `reason` says why, for those who ask about something else than a thru."""

    reason = ""
    wanted = ""


def _ambiguous(reason: str, hint: float | None, wanted: str = "its one-way delay") -> CalibrationError:
    if hint is not None:
        wanted = f"a closer estimate of {wanted}"
    error = AmbiguousSignError(
        f"the sign of the unknown thru's transmission is ambiguous: {reason}. "
        f"Give {wanted} with --thru-delay (thru_delay=...), or sweep a wider band in finer steps"
    )
    error.reason, error.wanted = reason, wanted
    return error


def choose_branch(
    axis: Real, s21: Complex, path: AnalyzerPath | None, hint: float | None, *, media: Sequence[Real] = ()
) -> Branch:
    """`s21` has arbitrary signs. `axis` is frequency, less the dispersion of a waveguide. `hint` is a rough delay.

    Between two `media` no one axis holds, so that of each is given.
    """
    # S21² has no sign to choose, and twice the delay.
    squared = s21**2
    delay = group_delay(axis, squared, None if hint is None else 2 * hint) / 2
    # With the delay taken out, what is left of the phase turns slowly enough to be unwrapped.
    flat = np.unwrap(np.angle(squared * advance(axis, 2 * delay))) / 2
    if (jumps := np.abs(np.diff(flat)) > _LARGEST_STEP).any():
        where = format_frequency(axis[jumps.argmax()])
        raise _ambiguous(f"its phase cannot be followed from point to point near {where}", hint)
    phase = flat - 2 * np.pi * delay * axis
    at_dc = _offset_between_media(media, phase) if media else phase_at_dc(axis, phase)
    if media and at_dc is None:
        return _by_phase_delay(axis[0], np.abs(s21) * np.exp(1j * phase), delay, hint)
    if hint is None:
        sign, doubt = _sign_from_dc(at_dc), None
        _refuse_alias(axis, np.exp(1j * phase), delay, path, None if media else at_dc)
    else:
        agreement = np.cos(phase[0] + 2 * np.pi * hint * axis[0])
        sign, doubt = _sign_with_hint(at_dc, agreement, delay, hint)
    phasor: Complex = np.exp(1j * phase)
    return Branch(sign * np.abs(s21) * phasor, delay, doubt)


def branch_between(
    frequencies: Real, cutoffs: Sequence[float], s21: Complex, path: AnalyzerPath | None, hint: float | None
) -> Branch:
    """Choose for a two-port whose ends lie in guides with these cutoffs. That of coax is zero."""
    first, second = cutoffs
    if math.isclose(first, second, rel_tol=_SAME_GUIDE):
        return choose_branch(phase_axis(frequencies, second), s21, path, hint)
    return choose_branch(frequencies, s21, path, hint, media=[phase_axis(frequencies, each) for each in cutoffs])


def _offset_between_media(media: Sequence[Real], phase: Real) -> float | None:
    """Fit a length of each medium and a constant, which stands for the phase at DC. Return that, if it decides.

    A real transition has a phase of its own, so a constant that does not decide is no sign of a mistake.
    """
    basis = np.column_stack([np.ones(len(phase)), *(axis / axis[-1] for axis in media)])
    weights = np.linalg.pinv(basis)
    offset, ripple = float(weights[0] @ phase), np.std(basis @ (weights @ phase) - phase)
    # The lengths are hard to tell apart, so ripple may move the constant by far more than its own size.
    is_known = len(phase) >= _FEWEST_BETWEEN_MEDIA and ripple * np.abs(weights[0]).sum() < _NEAR_DC_PHASE
    if is_known and _decides(offset):
        return offset
    return None


def _by_phase_delay(lowest: float, s21: Complex, delay: float, hint: float | None) -> Branch:
    """Take the sign whose phase at the lowest frequency is within 60° of that of the given phase delay."""
    wanted = (
        f"its phase delay at {format_frequency(lowest)}, to within {format_time(1 / (6 * lowest))} (not its group "
        "delay: a waveguide counts with length / c * sqrt(1 - (cutoff / f)^2))"
    )
    if hint is None:
        raise _ambiguous("between two media, its phase cannot be followed to DC", None, wanted)
    agreement = np.cos(np.angle(s21[0]) + 2 * np.pi * hint * lowest)
    if abs(agreement) < _CLEAR_COSINE:
        raise _ambiguous("the given delay fits both signs equally", hint, wanted)
    assumption = f"the sign of the transmission depends on the given {format_time(hint)} alone, which must be {wanted}"
    return Branch(np.sign(agreement) * s21, delay, assumption=assumption)


def _sign_from_dc(at_dc: float | None) -> float:
    if at_dc is None:
        raise _ambiguous("the band is too narrow to follow its phase to DC", None)
    if not _decides(at_dc):
        raise _ambiguous(_skewed(at_dc), None)
    return float(np.sign(np.cos(at_dc)))


def _sign_with_hint(at_dc: float | None, agreement: float, delay: float, hint: float) -> tuple[float, str | None]:
    """Return the sign and any doubt. `agreement` is the cosine between the phase and the hint's, at the first point."""
    if at_dc is not None and _decides(at_dc):
        sign = _sign_from_dc(at_dc)
        if sign * agreement < -_CLEAR_COSINE:
            implied = f"its phase implies a delay of {format_time(delay)}"
            return sign, f"{implied}, and {format_time(hint)} gives the other sign"
        return sign, None
    doubt = None if at_dc is None else _skewed(at_dc)
    if abs(agreement) < _CLEAR_COSINE:
        raise _ambiguous(doubt or "the given delay fits both signs equally", hint)
    return float(np.sign(agreement)), doubt


def _off_real_axis(phase: float) -> float:
    """Return the distance to the nearer of 0° and 180°."""
    return abs((phase + np.pi / 2) % np.pi - np.pi / 2)


def _decides(at_dc: float) -> bool:
    return _off_real_axis(at_dc) < _NEAR_DC_PHASE


def _skewed(at_dc: float) -> str:
    return (
        f"its phase runs to {np.degrees(_off_real_axis(at_dc)):.0f} degrees at DC, not to 0; either the steps are too "
        "coarse for it, it is dispersive, or open and short are exchanged on one port"
    )


def _refuse_alias(axis: Real, s21: Complex, delay: float, path: AnalyzerPath | None, at_dc: float | None) -> None:
    """A thru that is longer by 1 / (2 Δf) has the same S21², but the other sign at every second point.

    The analyzer's own path tells them apart: e10 e32 must turn at the mean rate of the two reflection trackings. That
    holds only where the grid resolves those; otherwise the thru itself must turn slowly.
    """
    step, fine = finest_steps(axis)

    def turn(values: Complex) -> complex:
        """The mean turn from one point to the next, of size 1 if all are alike."""
        product = (values[1:] * values[:-1].conj())[fine]
        return complex(product.sum() / np.abs(product).sum())

    trusted = _SLOW_TURN[0] < delay * step < _SLOW_TURN[1]
    if at_dc is not None and likelier_alias(axis, 2 * at_dc, 2 * delay):
        trusted = False
    if path is not None:
        trackings = [turn(path.first_tracking), turn(path.second_tracking)]
        asymmetry = turn(path.raw_s21 / path.raw_s12)
        steady = all(abs(value) > _STEADY for value in (*trackings, asymmetry))
        resolved = all(_RESOLVED_TURN[0] < np.angle(value) < _RESOLVED_TURN[1] for value in trackings)
        if steady and resolved:
            # (e10 e32)² = Er1 Er2 M21 / M12, so it turns by half their sum.
            expected = np.angle([*trackings, asymmetry]).sum() / 2
            agrees = np.cos(np.angle(turn(path.raw_s21 / s21)) - expected) > _CLEAR_COSINE
            trusted = agrees and delay * step > _LEAST_TURN_RESOLVED
    if not trusted:
        period = 1 / (2 * step)
        options = " or ".join(format_time(delay % period + n * period) for n in range(2))
        raise _ambiguous(f"in steps of {format_frequency(step)} its delay could be {options}", None)
