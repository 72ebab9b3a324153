"""What is to be said against a fitted model."""

from __future__ import annotations

import numpy as np

from vnacal.core.arrays import Real
from vnacal.kit.circuit import Circuit
from vnacal.kit.conventions import ELEMENTS
from vnacal.kit.parameters import POLYNOMIAL_OF_TYPE
from vnacal.kit.turns import most_negative_time
from vnacal.units import format_frequency, format_time

# A delay whose standard uncertainty is below this, in seconds, counts as told apart from the termination.
_SEPARATED_DELAY = 1e-14
# A termination turns the reflection by 2 atan(ω T), where T is C Z0 or L / Z0. At ω T = 3 an open is four fifths of
# the way to a short. The largest published one, the type N open at 18 GHz, has 0.72 and T = 6.4 ps.
_MOST_REACTANCE = 3
# T is 25 ps for 500 fF or 1.25 nH at 50 ohm. A fixture for low frequencies may have more, but ω T is then small.
_LONGEST_TIME = 25e-12
_NOTABLE_REACTANCE = 0.25
# Published offsets lose 0.7 to 3.6 GΩ/s. Above this many Ω/s, a loss is absurd if it takes so many nepers at 1 GHz.
_MOST_LOSS = 1e11
_MOST_NEPERS = 0.05
# A figure rests on its prior if the data has not halved that. It is at odds with it beyond so many deviations.
_PRIOR_DECIDES = 0.5
_BEYOND_THE_PRIOR = 4
_KEEP_THE_DATA = "a data-based standard instead (--data-based, or fit.data_based)"


def inseparable_note(kind: str, names: list[str], covariance: Real) -> str | None:
    """Say so if the fitted delay of an open or short is uncertain, as the termination can stand in for it."""
    if "delay" not in names or kind not in POLYNOMIAL_OF_TYPE:
        return None
    partner = f"{POLYNOMIAL_OF_TYPE[kind]}0"
    i = names.index("delay")
    j = names.index(partner)
    deviation = float(np.sqrt(covariance[i, i]))
    if deviation < _SEPARATED_DELAY:
        return None
    correlation = covariance[i, j] / (deviation * np.sqrt(covariance[j, j]))
    return (
        f"the data cannot separate the {kind}'s delay from {partner.upper()} (correlation {correlation:+.4f}; the "
        f"delay is uncertain by {format_time(deviation)}). The model as a whole is usable, but the two figures mean "
        "little apart; fix the delay at its mechanical value to get the termination itself"
    )


def misfit_note(kind: str, frequencies: Real, misfit: Real, tolerance: float) -> str | None:
    """Say so if the model misses the data."""
    if misfit.max() <= tolerance:
        return None
    return (
        f"the model cannot describe this {kind}: it is off by {misfit.max():.2g} at "
        f"{format_frequency(frequencies[misfit.argmax()])}, beyond the tolerance of {tolerance:g}. "
        f"Use {_KEEP_THE_DATA}"
    )


def loss_note(circuit: Circuit) -> str | None:
    """Say so if a coaxial offset's fitted loss stands in for something else, such as a mismatch or an attenuator."""
    # The round trip loses A τ / Z0 nepers at 1 GHz.
    nepers = circuit.loss * abs(circuit.delay) / circuit.offset_z0
    if circuit.type == "load" or circuit.cutoff or circuit.loss < _MOST_LOSS or nepers < _MOST_NEPERS:
        return None
    return (
        f"the model is not physical: it needs a loss of {circuit.loss / 1e9:,.0f} Gohm/s, where a coaxial "
        f"{circuit.type} has a few. Check the file; if that is right, use {_KEEP_THE_DATA}"
    )


def prior_note(circuit: Circuit, expected: float, within: float, deviation: float) -> str | None:
    """Say so if C0 or L0 rests on a prior that the data contradicts. Its true value then lies further out still."""
    letter = POLYNOMIAL_OF_TYPE[circuit.type]
    value, element = circuit.parameter(f"{letter}0"), ELEMENTS[letter]
    if deviation < _PRIOR_DECIDES * within or abs(value - expected) < _BEYOND_THE_PRIOR * within:
        return None
    return (
        f"the {circuit.type}'s {element.symbol}0 comes out as {value * element.usual_per_si:,.0f} {element.usual_unit} "
        "although the fit holds it near a usual one, so neither it nor the delay is within its uncertainty. "
        f"Check the file; if that is right, fix the delay, or use {_KEEP_THE_DATA}"
    )


def termination_note(circuit: Circuit, frequencies: Real, *, fixed_delay: bool) -> str | None:
    """Say so if no open or short has the fitted C(f) or L(f), going by what it does within the band."""
    letter = POLYNOMIAL_OF_TYPE.get(circuit.type)
    if letter is None:
        return None
    # C0 and L0 are typed into analyzers, so the value at DC counts too, wherever the band lies.
    top = frequencies[-1]
    frequencies = np.insert(frequencies, 0, 0)
    values = np.polynomial.polynomial.polyval(frequencies, getattr(circuit, letter))
    times = values * circuit.z0 if letter == "c" else values / circuit.z0
    # A fitted delay can hide the size of a termination, but not how much it varies.
    extent = max(np.abs(times).max(), np.ptp(times))
    too_long = extent > max(_LONGEST_TIME, _NOTABLE_REACTANCE / (2 * np.pi * top))
    too_reactive = 2 * np.pi * np.abs(frequencies * times).max() > _MOST_REACTANCE
    # A fitted delay trades off against the termination, so there only the sum of both must be positive.
    negative = fixed_delay and times[-1] < most_negative_time(top)
    if not (too_long or too_reactive or negative):
        return None
    element = ELEMENTS[letter]
    check = "the fixed delay" if fixed_delay else "the file"
    low, high = values.min() * element.usual_per_si, values.max() * element.usual_per_si
    return (
        f"the model is not physical: its {element.symbol}(f) spans {low:,.0f} to {high:,.0f} {element.usual_unit} "
        f"between DC and {format_frequency(top)}, which no {circuit.type} has. "
        f"Check {check}; if that is right, use {_KEEP_THE_DATA}"
    )
