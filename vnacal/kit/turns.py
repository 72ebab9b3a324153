"""Find the delays that a response allows, and say when no real standard could have it.

The value of the phase gives the delay closely, but only up to whole turns. Its slope gives the delay roughly, and
picks the turn: followed down to DC, the phase of an open or a thru comes to 0°, and that of a short to 180°.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.phase import advance, group_delay
from vnacal.core.plane import phase_axis
from vnacal.kit.circuit import Circuit
from vnacal.units import format_time

# The phase at DC is judged from this lowest share of the band, if that has so many points. Higher up, the
# termination bends the line.
_LOW_PART = 1 / 3
_FEWEST_POINTS = 8
# A band that starts within this share of its top shows the phase at DC without a model.
_NEAR_DC = 0.05
# Real terminations vary with frequency. By that, the built-in kits miss the phase at DC by up to 40°.
_DISPERSION = np.radians(60)
# The calibration behind the data leaves a ripple of about this many radians, from reflections up to so many seconds
# away. In a narrow band it tilts the phase without showing as scatter.
_RIPPLE = 0.01
_RIPPLE_DELAY = 2e-9
# Noise is allowed so many standard deviations.
_NOISE_MARGIN = 4
# Of several delays that fit the slope equally, one that is longer by this much is e times less likely.
_USUAL_DELAY = 100e-12
_MOST_TURNS = 1000
_MOST_NAMED = 4

# The median size of the response. An open, short or thru has more than the first, and a load less than the second.
_LEAST_RESPONSE = 0.25
_MOST_OF_LOAD = 0.9
# Errors of measurement do not make a passive standard's median as large as this.
_LEAST_GAIN = 1.05
# A lifted probe has a negative capacitance of down to -20 fF, which is a delay of -1 ps.
_MOST_NEGATIVE_TIME = 2e-12
# Standards for frequencies above this are smaller in proportion.
_SHRINK_ABOVE = 50e9
# A negative delay counts only if it turns the phase by more than this many radians.
_NOTABLE_TURN = 0.05

_MISTAKEN_FOR = {
    "open": "Is it the short's file?",
    "short": "Is it the open's file?",
    "thru": "Has its transmission the wrong sign?",
}


@dataclass(frozen=True)
class Turns:
    """What the phase of a response says."""

    delays: tuple[float, ...]
    """One way, with the termination's share, in seconds: each that the data allows, the likeliest first."""
    objection: str | None = None
    """Why no standard of this type has such a response."""


def size_factor(top: float) -> float:
    """Return the size of a standard for frequencies up to `top`, relative to a coaxial one."""
    return min(1.0, _SHRINK_ABOVE / top)


def most_negative_time(top: float) -> float:
    """Return the least delay, C Z0 or L / Z0 that a standard for frequencies up to `top` can have."""
    return -max(_MOST_NEGATIVE_TIME * size_factor(top), _NOTABLE_TURN / (4 * np.pi * top))


def find_turns(circuit: Circuit, frequencies: Real, s: Complex, deviations: Real | None) -> Turns:
    """Read the phase of a standard. `circuit` has its type, and its delay and impedance where those are fixed."""
    kind = circuit.type
    passes = 1 if kind == "thru" else 2
    # Over this axis the phase is a straight line, in waveguide too.
    axis = phase_axis(frequencies, circuit.cutoff)
    response = _response(circuit, s)
    size = float(np.median(np.abs(response)))
    slope = group_delay(axis, response, passes * circuit.delay or None)
    if kind == "load":
        objection = f"it reflects {size:.2g}, as an open or a short does" if size > _MOST_OF_LOAD else None
        return Turns((abs(slope) / passes,), objection)

    # What is left of the phase once the slope is taken out, in turns, corrects the delay at the band's middle.
    left = np.angle((response * advance(axis, slope)).sum()) / (2 * np.pi)
    turns = np.arange(-_MOST_TURNS, _MOST_TURNS + 1)
    delays = (slope + (turns - left) / axis.mean()) / passes
    nearest = (float(delays[_MOST_TURNS]),)
    if nearest[0] < 0 and size > _LEAST_GAIN:
        # Seen from a plane beyond it, as the states of an electronic module may be, a standard has a negative delay
        # and gain. Conjugation gives no gain. No model describes such data, but it can serve as it is.
        return Turns(nearest)
    if size < _LEAST_RESPONSE:
        return Turns(nearest, f"its response is only {size:.2g}, as that of a load")

    at_dc, doubt = _phase_at_dc(axis, response, slope, deviations)
    # Loss adds as many radians as nepers, and grows as the root of frequency. Half of it remains at DC.
    allowed = _DISPERSION + doubt + abs(np.log(size)) / 2
    if abs(at_dc) > allowed:
        return Turns(nearest, _wrong_at_dc(kind, at_dc, delays[_MOST_TURNS] < most_negative_time(frequencies[-1])))
    misses = 2 * np.pi * np.abs(turns - left)
    fitting = (turns == 0) | (misses <= allowed)
    causal = fitting & (delays > most_negative_time(frequencies[-1]))
    if not causal.any():
        return Turns(nearest, _negative(nearest[0]))
    costs = (_NOISE_MARGIN * misses / allowed) ** 2 / 2 + np.abs(delays) / _USUAL_DELAY
    return Turns(tuple(delays[causal][np.argsort(costs[causal])].tolist()))


def _response(circuit: Circuit, s: Complex) -> Complex:
    """Return S21 of a thru or else the reflection, such that an ideal standard has a phase of zero at DC."""
    response = s[:, -1, 0]
    if circuit.type in ("thru", "load"):
        return response
    # The phase is straight when it is referred to the offset's own impedance: Γ' = (Γ − ρ) / (1 − ρ Γ).
    step = (circuit.offset_z0 - circuit.z0) / (circuit.offset_z0 + circuit.z0)
    referred: Complex = (response - step) / (1 - step * response)
    return -referred if circuit.type == "short" else referred


def _phase_at_dc(axis: Real, response: Complex, slope: float, deviations: Real | None) -> tuple[float, float]:
    """Return where the straight line through the phase meets DC, and how far errors can move that, in radians."""
    low = axis <= _LOW_PART * axis[-1]
    if low.sum() >= _FEWEST_POINTS:
        axis, response = axis[low], response[low]
        slope = group_delay(axis, response, slope)
    flat = response * advance(axis, slope)
    scatter = np.angle(flat * flat.sum().conjugate())
    # The variance of a line's intercept is s² (1 / n + mean² / Σ (x − mean)²).
    variance = (scatter @ scatter) / max(len(axis) - 2, 1) * (1 + axis.mean() ** 2 / axis.var()) / len(axis)
    ripple = _RIPPLE
    if deviations is not None:
        ripple = max(ripple, 2 * float(np.median(deviations)))
    # At worst the ripple is up at one end of the band and down at the other, as far as its period lets it.
    tilt = ripple * min(2 / float(np.ptp(axis)), 2 * np.pi * _RIPPLE_DELAY)
    return float(np.angle(flat.sum())), float(_NOISE_MARGIN * np.sqrt(variance) + tilt * axis.mean())


def is_the_opposite(kind: str, frequencies: Real, s: Complex, delay: float | None) -> bool:
    """Whether an open's data is plainly a short's, or the reverse. `delay` is its rough one-way delay, if known."""
    if kind not in ("open", "short") or len(frequencies) < _FEWEST_POINTS:
        return False
    # Data from far above DC may be a waveguide's, or have a delay that its steps do not show.
    first_step = frequencies[1] - frequencies[0]
    near_dc = frequencies[0] <= max(_NEAR_DC * frequencies[-1], first_step) and first_step > 0
    response = s[:, 0, 0] * (1 if kind == "open" else -1)
    if not near_dc or np.median(np.abs(response)) < _LEAST_RESPONSE:
        return False
    slope = group_delay(frequencies, response, 2 * delay if delay else None)
    at_dc, doubt = _phase_at_dc(frequencies, response, slope, None)
    return bool(abs(at_dc) - doubt > np.pi - _DISPERSION)


def _wrong_at_dc(kind: str, at_dc: float, also_negative: bool) -> str:
    proper = 180 if kind == "short" else 0
    found = (np.degrees(at_dc) + proper + 90) % 360 - 90
    text = f"followed down to DC, its phase comes to {found:.0f} degrees, not {proper}. {_MISTAKEN_FOR[kind]}"
    if also_negative:
        text += " Its phase also rises with frequency, as that of conjugated data does."
    return f"{text} A standard in waveguide needs --cutoff (waveguide=)"


def _negative(delay: float) -> str:
    return (
        f"its phase rises with frequency, as for a delay of {format_time(delay)}. The data may be conjugated, its "
        "reference plane may lie beyond the standard, or its steps may be too coarse for a long delay"
    )


def ambiguity_note(kind: str, turns: Turns) -> str | None:
    """Say so if the data allows several delays."""
    if len(turns.delays) < 2:
        return None
    named = ", ".join(map(format_time, turns.delays[:_MOST_NAMED]))
    if len(turns.delays) > _MOST_NAMED:
        named += " and more"
    return (
        f"the band is too narrow to show the whole turns of the {kind}'s phase, so there are several solutions, with "
        f"delays of about {named}. The first was taken, and the uncertainties hold only if it is the right one. "
        "Fix the delay with --delay (delay=), or measure a wider band"
    )
