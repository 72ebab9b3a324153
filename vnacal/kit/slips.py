"""Find numbers that look like a slip of units, and say what was probably meant.

A value of the size that coaxial kits have is never refused. Any other is judged by what it does within the kit's band.
It is a slip if that is absurd, or if it does next to nothing while the same digits in another unit would matter.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from vnacal.kit.conventions import CONVENTIONS, ELEMENTS, KEYSIGHT, LOSS_FREQUENCY, SI, Convention, Offset, scaled
from vnacal.kit.parameters import POLYNOMIAL_OF_TYPE
from vnacal.kit.standard import Standard
from vnacal.kit.turns import is_the_opposite, size_factor
from vnacal.kit.uncertainty import StandardUncertainty
from vnacal.units import format_frequency

_Bounds: TypeAlias = tuple[float, float]

# What coaxial standards have, in SI. The bounds are wide: the shortest published delay is 0.093 ps, losses run from
# 0.7 to 3.6 GΩ/s, and the largest C1 is 2.5 fF/GHz.
_DELAY = (7.5e-14, 1e-6)
_LOSS = (5e7, 1e11)
_WAVEGUIDE_LOSS = (1e6, 1e13)
_POLYNOMIAL = {
    "c": ((1e-21, 1e-11), (1e-36, 1e-22), (1e-45, 1e-32), (1e-54, 1e-42)),
    "l": ((1e-18, 1e-8), (1e-33, 1e-19), (1e-42, 1e-29), (1e-51, 1e-39)),
}
# A bare frequency below this many hertz is taken to be a number of gigahertz.
_LOWEST_FREQUENCY = 1000

# A kit that states no upper frequency is judged up to this one, or up to twice its cutoff or lowest frequency.
_UNRATED_TOP = 50e9
# A change of the response by less than this does not matter.
_NEGLIGIBLE = 1e-3
# No offset is more wavelengths long than this.
_MOST_WAVELENGTHS = 100
# An offset whose impedance is off by this factor stands for a lumped L or C, as in the kits of probes.
_LUMPED = 2
# No offset loses more nepers than this at 1 GHz, unless its loss per second is a usual one.
_MOST_NEPERS = 0.05
# The reactance is ω C Z0 or ω L / Z0. At 1 an open is half way to a short, and at 3 it is four fifths of the way.
_MOST_REACTANCE = 1
_ABSURD_REACTANCE = 3
# The higher terms of a polynomial correct the first. They are no more than this many times its size.
_LARGEST_CORRECTION = 2
# A coaxial open has 5 to 300 fF. These are the same figures in pF, taken for fF.
_PICOFARADS_AS_FEMTO = (5e-18, 3e-16)
_HIGHEST_COAXIAL_Z0 = 100
_FREE_SPACE = 377  # ohms
_LINEAR = 1.0, "linear, and not in percent or dB"
_MOST_UNCERTAINTY = {
    "k": (20.0, "a coverage factor such as 2, and not a percentage"),
    "reflection": _LINEAR,
    "magnitude": _LINEAR,
    "phase": (360.0, "in degrees"),
}


class Band(NamedTuple):
    """Where the values of a standard are judged."""

    top: float
    """The highest frequency, in Hz."""
    z0: float
    """The kit's impedance."""
    waveguide: bool = False
    rated: bool = True
    """Whether `top` is stated, and not assumed."""


def unrated_band(lowest: float, cutoff: float, z0: float) -> Band:
    """Return the band of a standard that has no upper frequency."""
    top = 2 * cutoff or max(_UNRATED_TOP, 2 * lowest)
    return Band(top, z0, waveguide=bool(cutoff), rated=False)


def offset_slip(units: Convention, value: float, offset_z0: float, band: Band) -> str | None:
    """Say why a delay or length was probably typed in another unit."""
    delay = units.offset_to_si(value)
    # A short line acts as L = τ Z or C = τ / Z, and so as a matched one that is this many times as long.
    mismatch = max(offset_z0 / band.z0, band.z0 / offset_z0)
    lumped = mismatch >= _LUMPED
    shortest = _DELAY[0] * size_factor(band.top)
    if lumped:
        shortest = min(shortest, _NEGLIGIBLE / (2 * math.pi * band.top * mismatch))
    bounds = shortest, max(_DELAY[1], _MOST_WAVELENGTHS / band.top)
    if _within(delay, bounds):
        return None
    typed = f"{value:g}", units.offset_unit
    for unit, meant in _offset_readings(units, value, lumped=lumped).items():
        matters = 4 * math.pi * band.top * abs(meant) * mismatch > _NEGLIGIBLE
        if _within(meant, bounds) and (matters or abs(delay) > bounds[1]):
            return _slip(*typed, band, f"{units.offset_from_si(meant):.10g}, if it is in {unit}")
    return _slip(*typed, band) if abs(delay) > bounds[1] else None


def _offset_readings(units: Convention, value: float, *, lumped: bool) -> dict[str, float]:
    """Return the delay in seconds, had the number been typed in each of the units that are mistaken for this one."""
    if units is SI:
        return {"ps": value * 1e-12, "ns": value * 1e-9}
    # A lumped element's offset is as a rule a thousandth of a line's, so that factor is no sign of a slip there.
    if lumped:
        return {"seconds": value}
    if units is KEYSIGHT:
        return {"seconds": value, "ns": value * 1e-9}
    return {"metres": units.offset_to_si(value * 1e3), "seconds": value}


def loss_slip(units: Convention, value: float, offset: Offset, band: Band) -> str | None:
    """Say why a loss was probably typed in another unit."""
    if not offset.delay:
        return None  # without a length, the loss has no effect
    bounds = _WAVEGUIDE_LOSS if band.waveguide else _LOSS
    per_si = units.loss_per_si(offset)
    loss = value / per_si
    if _within(loss, bounds):
        return None
    # The loss in Ω/s, had the number been typed in each of these units.
    readings = {other.loss_unit: value / other.loss_per_si(offset) for other in CONVENTIONS.values()}
    readings["Mohm/s"] = value * 1e6
    unit = next((unit for unit, meant in readings.items() if _within(meant, bounds)), None)

    # The round trip loses A τ / Z0 nepers at 1 GHz, and that grows as the root of frequency.
    nepers_per_si = abs(offset.delay) / (_FREE_SPACE if band.waveguide else offset.z0)
    at_top = nepers_per_si * math.sqrt(band.top / LOSS_FREQUENCY)
    too_large = loss > bounds[1] and loss * nepers_per_si > _MOST_NEPERS and loss * at_top > _NEGLIGIBLE
    does_nothing = loss < bounds[0] and loss * nepers_per_si < _NEGLIGIBLE
    too_small = does_nothing and unit is not None and readings[unit] * at_top > _NEGLIGIBLE
    if not too_large and not too_small:
        return None
    meant = None if unit is None else f"{readings[unit] * per_si:.10g}, if it is in {unit}"
    return _slip(f"{value:g}", units.loss_unit, band, meant)


def polynomial_slip(units: Convention, letter: str, values: tuple[float, ...], band: Band) -> str | None:
    """Say why some coefficients were probably typed in another convention."""
    wrong = _too_large(units, letter, values, band)
    others = list(CONVENTIONS.values())
    if not wrong:
        # A coefficient may well be a thousand times smaller than usual, so only a figure in SI units shows.
        wrong = _typed_in_si(units, letter, values, band)
        others = [SI]
    if not wrong:
        return None
    first = wrong[0]
    meant = _polynomial_meant(units, others, letter, values, wrong, band)
    return _slip(f"{letter.upper()}{first} = {values[first]:g}", units.polynomial_units(letter)[first], band, meant)


def _reactances(letter: str, coefficients: tuple[float, ...], band: Band) -> list[float]:
    """Return what each term of a polynomial in SI units adds to ω C Z0 or ω L / Z0 at the top of the band."""
    factor = 2 * math.pi * band.top * (band.z0 if letter == "c" else 1 / band.z0)
    reactances = []
    for coefficient in coefficients:
        reactances.append(coefficient * factor)
        factor *= band.top
    return reactances


def _too_large(units: Convention, letter: str, values: tuple[float, ...], band: Band) -> list[int]:
    in_si = units.polynomial_to_si(letter, values)
    sizes = [abs(reactance) for reactance in _reactances(letter, in_si, band)]
    wrong = []
    for order, size in enumerate(sizes):
        unusual = abs(in_si[order]) > _POLYNOMIAL[letter][order][1]
        outgrows_the_first = size > max(_LARGEST_CORRECTION * sizes[0], _NEGLIGIBLE)
        if unusual and (size > _MOST_REACTANCE or outgrows_the_first):
            wrong.append(order)
    return wrong


def _typed_in_si(units: Convention, letter: str, values: tuple[float, ...], band: Band) -> list[int]:
    in_si = units.polynomial_to_si(letter, values)
    wrong = []
    for order, reactance in enumerate(_reactances(letter, values, band)):
        lowest, highest = _POLYNOMIAL[letter][order]
        sensible_in_si = abs(values[order]) <= highest or abs(reactance) <= _MOST_REACTANCE
        # A reactance x turns the reflection by 2 x.
        if abs(in_si[order]) < lowest and sensible_in_si and 2 * abs(reactance) > _NEGLIGIBLE:
            wrong.append(order)
    return wrong


def _polynomial_meant(
    units: Convention, others: list[Convention], letter: str, values: tuple[float, ...], wrong: list[int], band: Band
) -> str | None:
    """Say what should have been typed, going by the first convention that explains all the `wrong` orders."""
    for other in others:
        in_si = other.polynomial_to_si(letter, values)
        absurd = _too_large(other, letter, values, band)
        explained = [
            order
            for order, value in enumerate(in_si)
            if order not in absurd and abs(value) >= _POLYNOMIAL[letter][order][0]
        ]
        if not set(wrong) <= set(explained):
            continue
        # A coefficient that makes no sense in the other convention was typed in the right one.
        meant = list(values)
        for order in explained:
            meant[order] = scaled(values[order], other.exponents[letter][order] - units.exponents[letter][order])
        listed = ", ".join(f"{value:.10g}" for value in meant)
        return f"[{listed}], if it is in {other.title} units"
    return None


def frequency_slip(hertz: float, below: float | None) -> str | None:
    """Say why a frequency without a unit was probably typed in GHz. It must lie `below` another, if that is given."""
    if not 0 < hertz < _LOWEST_FREQUENCY or hertz * 1e9 >= (below or math.inf):
        return None
    return f'{hertz:g} is implausible in Hz. Write it with its unit: "{hertz:g} GHz", or "{hertz:g} Hz".'


def doubt_of(standard: Standard, band: Band) -> str | None:
    """Say what is odd about a termination whose coefficients are each of a usual size."""
    letter = POLYNOMIAL_OF_TYPE.get(standard.type)
    if letter is None or not getattr(standard, letter):
        return None
    coefficients = getattr(standard, letter)
    element = ELEMENTS[letter]
    reactances = _reactances(letter, coefficients, band)
    if band.rated and abs(sum(reactances)) > _ABSURD_REACTANCE:
        opposite = "a short" if letter == "c" else "an open"
        return f"with its {element.symbol}(f) it is nearly {opposite} at {format_frequency(band.top)}; check the units"
    is_coaxial = band.top <= _UNRATED_TOP and band.z0 < _HIGHEST_COAXIAL_Z0 and not band.waveguide
    is_fitted = standard.uncertainty is not None and bool(standard.uncertainty.parameters)
    in_picofarads = letter == "c" and _PICOFARADS_AS_FEMTO[0] < coefficients[0] < _PICOFARADS_AS_FEMTO[1]
    would_matter = 2 * scaled(reactances[0], 3) > _NEGLIGIBLE
    if in_picofarads and would_matter and is_coaxial and not is_fitted:
        return f"its C0 is only {coefficients[0] * element.usual_per_si:g} fF; check that the figure is not in pF"
    return None


def uncertainty_doubt(stated: StandardUncertainty | None) -> str | None:
    """Say which figure of an uncertainty is probably in another unit."""
    if stated is None:
        return None
    if (edges := stated.up_to or stated.at) and 0 < edges[-1] < _LOWEST_FREQUENCY:
        return f'its uncertainty is given only up to {edges[-1]:g} Hz; write the unit, as in "{edges[-1]:g} GHz"'
    for name, (most, meaning) in _MOST_UNCERTAINTY.items():
        if (largest := np.max(getattr(stated, name) or 0)) > most:
            return f"its uncertainty has {name} = {largest:g}; that is {meaning}"
    return None


def opposite_doubt(standard: Standard) -> str | None:
    """Say so if the data of an open is a short's, or the reverse."""
    table = standard.data
    if table is None or not is_the_opposite(standard.type, table.frequencies, table.s, standard.data_delay):
        return None
    other = "a short" if standard.type == "open" else "an open"
    return f"at DC its data has the phase of {other}; check that the files of open and short are not exchanged"


def _within(value: float, bounds: _Bounds) -> bool:
    return value == 0 or bounds[0] <= abs(value) <= bounds[1]


def _slip(typed: str, unit: str, band: Band, meant: str | None = None) -> str:
    text = f"{typed} is implausible in {unit} for use up to {format_frequency(band.top)}"
    if not band.rated:
        text += " (assumed, as no max_frequency is stated)"
    if meant:
        text += f". Probably meant: {meant}"
    return f"{text}."
