"""Refuse numbers that look like a slip of units, and say what was probably meant."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from vnacal.files.settings import FieldError
from vnacal.kit.conventions import CONVENTIONS, KEYSIGHT, Convention, Offset, scaled

_Bounds: TypeAlias = tuple[float, float]

# What real standards have, in SI. Zero is always plausible. The bounds are wide: the shortest published delay is
# 0.093 ps, coaxial losses run from 0.7 to 3.6 GΩ/s, and the largest C1 is 2.5 fF/GHz.
_DELAY = (7.5e-14, 1e-6)
_LOSS = (5e7, 1e11)
_WAVEGUIDE_LOSS = (1e6, 1e13)
_POLYNOMIAL = {
    "c": ((1e-21, 1e-11), (1e-36, 1e-22), (1e-45, 1e-32), (1e-54, 1e-42)),
    "l": ((1e-18, 1e-8), (1e-33, 1e-19), (1e-42, 1e-29), (1e-51, 1e-39)),
}
# A frequency below this many hertz is taken to be a number of gigahertz.
_LOWEST_FREQUENCY = 1000


def check_offset(units: Convention, value: float) -> None:
    """Refuse a delay or length that was probably typed in another unit."""
    if _within(units.offset_to_si(value), _DELAY):
        return
    # The delay in seconds, had the number been typed in each of these units.
    if units.by_length:
        readings = {"metres": units.offset_to_si(value * 1e3), "seconds": value}
    elif units is KEYSIGHT:
        readings = {"seconds": value, "ns": value * 1e-9}
    else:
        readings = {"ps": value * 1e-12}
    meant = _first_plausible(readings, _DELAY, units.offset_from_si)
    raise _slip(units.offset_field, f"{value:g}", units.offset_unit, meant)


def check_loss(units: Convention, value: float, offset: Offset, *, waveguide: bool) -> None:
    """Refuse a loss that was probably typed in another unit."""
    if not offset.delay:
        return  # without a length, the loss has no effect
    bounds = _WAVEGUIDE_LOSS if waveguide else _LOSS
    per_si = units.loss_per_si(offset)
    if _within(value / per_si, bounds):
        return
    # The loss in Ω/s, had the number been typed in each of these units.
    readings = {other.loss_unit: value / other.loss_per_si(offset) for other in CONVENTIONS.values()}
    readings["Mohm/s"] = value * 1e6
    meant = _first_plausible(readings, bounds, lambda loss: loss * per_si)
    raise _slip("loss", f"{value:g}", units.loss_unit, meant)


def check_polynomial(units: Convention, letter: str, values: tuple[float, ...]) -> None:
    """Refuse coefficients of which some were probably typed in another convention."""
    wrong = _implausible_orders(units, letter, values)
    if not wrong:
        return
    first = wrong[0]
    typed = f"{letter.upper()}{first} = {values[first]:g}"
    raise _slip(letter, typed, units.polynomial_units(letter)[first], _polynomial_meant(units, letter, values, wrong))


def check_frequency(field: str, hertz: float | None) -> None:
    """Refuse a frequency that was probably typed in GHz."""
    if hertz and hertz < _LOWEST_FREQUENCY:
        raise _slip(field, f"{hertz:g}", "Hz", f'"{hertz:g} GHz"')


def _within(value: float, bounds: _Bounds) -> bool:
    return value == 0 or bounds[0] <= abs(value) <= bounds[1]


def _first_plausible(readings: dict[str, float], bounds: _Bounds, from_si: Callable[[float], float]) -> str | None:
    """Say what should have been typed, going by the first reading that a real standard could have."""
    for unit, si in readings.items():
        if _within(si, bounds):
            return f"{from_si(si):.10g}, if it is in {unit}"
    return None


def _implausible_orders(units: Convention, letter: str, values: tuple[float, ...]) -> list[int]:
    in_si = units.polynomial_to_si(letter, values)
    return [order for order, value in enumerate(in_si) if not _within(value, _POLYNOMIAL[letter][order])]


def _polynomial_meant(units: Convention, letter: str, values: tuple[float, ...], wrong: list[int]) -> str | None:
    """Say what should have been typed, going by the first convention that explains all the `wrong` orders."""
    for other in CONVENTIONS.values():
        unexplained = _implausible_orders(other, letter, values)
        if any(order in unexplained for order in wrong):
            continue
        meant = list(values)
        for order, value in enumerate(values):
            # A coefficient that makes no sense in the other convention was typed in the right one.
            if order not in unexplained:
                meant[order] = scaled(value, other.exponents[letter][order] - units.exponents[letter][order])
        listed = ", ".join(f"{value:.10g}" for value in meant)
        return f"[{listed}], if it is in {other.title} units"
    return None


def _slip(field: str, typed: str, unit: str, meant: str | None) -> FieldError:
    guess = f" Probably meant: {meant}." if meant else ""
    return FieldError(
        field,
        f"{typed} is implausible in {unit}.{guess} If it is right, set check_units = false at the top of the file",
    )
