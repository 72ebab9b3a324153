"""Quantities as people type and read them: `26.5 GHz`, `77ps`, `1e9`."""

from __future__ import annotations

import math
import numbers
import re
import time
from decimal import Decimal

from vnacal.errors import InputError

FREQUENCY_UNITS = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9, "THz": 12}
"""Each unit with its power of ten."""
HERTZ_PER_UNIT = {unit.lower(): 10.0**exponent for unit, exponent in FREQUENCY_UNITS.items()}
"""The same units in lower case, as files are matched against them."""

LONGEST_DELAY = 1e-4
"""Seconds: some 20 km of cable. A larger figure was meant in another unit."""

# Seventeen significant digits tell any two floating-point numbers apart.
_ALL_DIGITS = 17

# People also type a bare number, or the prefix alone, as in 10M.
_TYPED_FREQUENCY = {unit.lower(): exponent for unit, exponent in FREQUENCY_UNITS.items()} | {
    "": 0,
    "k": 3,
    "m": 6,
    "g": 9,
}
_TYPED_TIME = {"": 0, "s": 0, "ms": -3, "us": -6, "µs": -6, "μs": -6, "ns": -9, "ps": -12, "fs": -15}
_TYPED_LENGTH = {"": 0, "m": 0, "cm": -2, "mm": -3} | dict.fromkeys(("um", "µm", "μm", "u", "µ", "μ"), -6)
_METRES_PER_MIL = 25.4e-6
# Metres. A larger figure was meant in another unit.
_LONGEST_LINE = 3
_QUANTITY = re.compile(r"\s*+([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*+([a-zA-Zµμ]*)\s*")


def _parse(value: str | float, exponents: dict[str, int], what: str, example: str) -> float:
    number = _to_number(value, exponents)
    if not math.isfinite(number) or number < 0:
        raise InputError(f"{value!r} is not a {what}: write it like {example}")
    return number


def _to_number(value: str | float, exponents: dict[str, int]) -> float:
    """Return the value in its base unit, or NaN where it is no quantity."""
    if isinstance(value, str):
        match = _QUANTITY.fullmatch(value)
        if match is None or match[2].lower() not in exponents:
            return math.nan
        # Scaling in decimal makes "1.1 GHz" exactly 1100000000.
        return float(Decimal(match[1]).scaleb(exponents[match[2].lower()]))
    if isinstance(value, bool):
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def real_number(value: object, what: str) -> float:
    """Return a user's plain number, which must be finite. Text is refused."""
    if not math.isfinite(number := _plain_number(value)):
        raise InputError(f"{what} must be a finite number, not {value!r:.40}")
    return number


def positive_number(value: object, what: str, unit: str = "") -> float:
    """Return a user's plain number, which must be finite and above zero."""
    if not 0 < (number := _plain_number(value)) < math.inf:
        of_unit = f" of {unit}" if unit else ""
        raise InputError(f"{what} must be a positive number{of_unit}, not {value!r:.40}")
    return number


def _plain_number(value: object) -> float:
    return _to_number(value, {}) if isinstance(value, numbers.Real) else math.nan  # type: ignore[arg-type]


def parse_frequency(value: str | float) -> float:
    """Return hertz from a number, or from text with an optional unit in any letter case."""
    return _parse(value, _TYPED_FREQUENCY, "frequency", "10MHz, 26.5 GHz or 1e9")


def parse_time(value: str | float) -> float:
    """Return seconds from a number, or from text with an optional unit."""
    return _parse(value, _TYPED_TIME, "time", "77ps, 1.2 ns or 7.7e-11")


def parse_delay(value: str | float, what: str) -> float:
    """Return seconds, and refuse a figure that was meant in another unit."""
    delay = parse_time(value)
    if delay > LONGEST_DELAY:
        raise InputError(
            f"{what} of {delay:g} s is implausible; probably meant: {delay:g}ps, which is {delay:g}e-12, or {delay:g}ns"
        )
    return delay


def parse_signed_delay(value: str | float, what: str) -> float:
    """Do the same for a delay that may be negative."""
    delay = _to_number(value, _TYPED_TIME)
    if delay < 0:
        return -parse_delay(-delay, what)
    return parse_delay(value, what)


def parse_length(value: str | float, what: str) -> float:
    """Return metres, which may be negative, from a number or from text with an optional unit."""
    metres = _to_number(value, _TYPED_LENGTH)
    if math.isnan(metres):
        metres = _to_number(value, {"mil": 0}) * _METRES_PER_MIL
    if not abs(metres) <= _LONGEST_LINE:
        raise InputError(f"{what} must be up to {_LONGEST_LINE} m, written like 4mm, 450um or 4e-3, not {value!r:.40}")
    return metres + 0.0


def format_length(metres: float, digits: int = 6) -> str:
    """Return a length in um or mm."""
    if 0 < abs(metres) < 1e-3:
        return f"{float(f'{metres * 1e6:.{digits}g}'):g} um"
    return f"{float(f'{metres * 1e3:.{digits}g}'):g} mm"


def frequency_unit(hertz: float) -> tuple[str, float]:
    """Return the unit in which to show a frequency, and its size in Hz."""
    # Engineers say 1100 GHz, so THz is read but not written.
    for unit in ("GHz", "MHz", "kHz"):
        scale = HERTZ_PER_UNIT[unit.lower()]
        if abs(hertz) >= scale:
            return unit, scale
    return "Hz", 1.0


def format_frequency(hertz: float, digits: int = 6) -> str:
    """Return text such as `26.5 GHz`."""
    unit, scale = frequency_unit(hertz)
    return f"{hertz / scale:.{digits}g} {unit}"


def format_range(low: float, high: float, digits: int = 6) -> str:
    """Return text such as `10 MHz to 18 GHz`, or one frequency where both ends are equal."""
    if low == high:
        return format_frequency(low, digits)
    digits = max(digits, digits_to_tell_apart(low, high))
    return f"{format_frequency(low, digits)} to {format_frequency(high, digits)}"


def digits_to_tell_apart(*hertz: float) -> int:
    """Return the fewest digits, from six up, with which frequencies that differ are also printed differently."""
    for digits in range(6, _ALL_DIGITS):
        if len({format_frequency(value, digits) for value in hertz}) == len(set(hertz)):
            return digits
    return _ALL_DIGITS


def format_time(seconds: float) -> str:
    """Return a delay in ps or ns."""
    if abs(seconds) >= 1e-9:
        return f"{seconds * 1e9:.5g} ns"
    # Rounding may leave a minus sign on zero.
    return f"{seconds * 1e12:z.4g} ps"


def timestamp() -> str:
    """Return the present time in UTC, as stored files state it."""
    return time.strftime("%Y-%m-%dT%H:%M:%S+00:00", time.gmtime())
