"""The four ways of writing a standard's numbers: each vendor's units, and their relation to SI."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple, TypeAlias

from vnacal.errors import InputError

Units: TypeAlias = Literal["keysight", "rohde-schwarz", "anritsu", "si"]

LOSS_FREQUENCY = 1e9
"""The frequency in Hz at which the loss of a coaxial offset is defined. It grows as the root of frequency."""

_MILLIMETRES_PER_SECOND = 299_792_458e3  # the speed of light
_DB_PER_NEPER = 20 / math.log(10)


class Element(NamedTuple):
    """A capacitance or an inductance."""

    symbol: str
    si_unit: str
    usual_unit: str
    """The unit in which people state that of a standard."""
    usual_per_si: float


ELEMENTS = {"c": Element("C", "F", "fF", 1e15), "l": Element("L", "H", "pH", 1e12)}


class Offset(NamedTuple):
    """What a loss in decibels depends on, besides the loss in Ω/s."""

    delay: float
    """One way, in seconds."""
    z0: float
    is_thru: bool


@dataclass(frozen=True)
class Convention:
    """A vendor's units. An exponent is the power of ten that takes a figure to SI."""

    title: str
    offset_unit: str
    loss_unit: str
    exponents: dict[str, tuple[int, int, int, int]]
    """Of C0 to C3 under `c`, and of L0 to L3 under `l`."""
    by_length: bool = False
    """The offset is an electrical length in mm and its loss is in decibels, in place of a delay and Ω/s."""
    delay_exponent: int = 0
    loss_exponent: int = 0
    loss_per_length: bool = False
    """The loss is per millimetre, at a frequency that is stated with it."""
    per_gigahertz: bool = False
    """The polynomials are in fF or pH, over powers of GHz."""

    @property
    def offset_field(self) -> str:
        """What a kit file calls the size of the offset."""
        return "length" if self.by_length else "delay"

    def polynomial_units(self, letter: str) -> list[str]:
        """Return the unit of each coefficient."""
        element = ELEMENTS[letter]
        if self.per_gigahertz:
            return [element.usual_unit + per for per in ("", "/GHz", "/GHz^2", "/GHz^3")]
        scales = [f"1e{exponent} " if exponent else "" for exponent in self.exponents[letter]]
        pers = ("", "/Hz", "/Hz^2", "/Hz^3")
        return [scale + element.si_unit + per for scale, per in zip(scales, pers, strict=True)]

    def polynomial_to_si(self, letter: str, values: tuple[float, ...]) -> tuple[float, ...]:
        """Return up to four coefficients in SI units."""
        return tuple(scaled(value, self.exponents[letter][order]) for order, value in enumerate(values))

    def polynomial_from_si(self, letter: str, values: tuple[float, ...]) -> tuple[float, ...]:
        """The inverse of `polynomial_to_si`."""
        return tuple(scaled(value, -self.exponents[letter][order]) for order, value in enumerate(values))

    def offset_to_si(self, value: float) -> float:
        """Return the one-way delay. A length is electrical, so it already includes √εr."""
        if self.by_length:
            return value / _MILLIMETRES_PER_SECOND
        return scaled(value, self.delay_exponent)

    def offset_from_si(self, delay: float) -> float:
        """The inverse of `offset_to_si`."""
        if self.by_length:
            return delay * _MILLIMETRES_PER_SECOND
        return scaled(delay, -self.delay_exponent)

    def loss_per_si(self, offset: Offset) -> float:
        """Return this convention's figure for a loss of 1 Ω/s.

        One way at 1 GHz, an offset loses A τ / (2 Z0) nepers. R&S counts the round trip of a one-port standard but
        one way through a thru. Anritsu's figure is taken as one way, per millimetre.
        """
        if not self.by_length:
            return scaled(1.0, -self.loss_exponent)
        decibels_per_second = _DB_PER_NEPER / (2 * offset.z0)
        if self.loss_per_length:
            return decibels_per_second / _MILLIMETRES_PER_SECOND
        passes = 1 if offset.is_thru else 2
        return decibels_per_second * abs(offset.delay) * passes

    def loss_to_si(self, value: float, offset: Offset) -> float:
        """Return a loss at 1 GHz in Ω/s."""
        if not self.by_length:
            return scaled(value, self.loss_exponent)
        per_si = self.loss_per_si(offset)
        if not per_si:
            return 0.0  # with no length R&S forces the loss to zero
        return value / per_si

    def loss_from_si(self, loss: float, offset: Offset) -> float:
        """The inverse of `loss_to_si`."""
        if not self.by_length:
            return scaled(loss, -self.loss_exponent)
        return loss * self.loss_per_si(offset)


KEYSIGHT = Convention(
    title="Keysight",
    offset_unit="ps",
    loss_unit="Gohm/s",
    exponents={"c": (-15, -27, -36, -45), "l": (-12, -24, -33, -42)},
    delay_exponent=-12,
    loss_exponent=9,
)
ROHDE_SCHWARZ = Convention(
    title="R&S",
    offset_unit="mm",
    loss_unit="dB/sqrt(GHz)",
    exponents={"c": (-15, -24, -33, -42), "l": (-12, -21, -30, -39)},
    by_length=True,
    per_gigahertz=True,
)
ANRITSU = Convention(
    title="Anritsu",
    offset_unit="mm",
    loss_unit="dB/mm",
    exponents=KEYSIGHT.exponents,
    by_length=True,
    loss_per_length=True,
)
SI = Convention(title="SI", offset_unit="s", loss_unit="ohm/s", exponents={"c": (0, 0, 0, 0), "l": (0, 0, 0, 0)})
CONVENTIONS = {"keysight": KEYSIGHT, "rohde-schwarz": ROHDE_SCHWARZ, "anritsu": ANRITSU, "si": SI}


def convention(units: str) -> Convention:
    """Look a convention up by name."""
    if not isinstance(units, str) or units not in CONVENTIONS:
        raise InputError(f"units must be one of {', '.join(CONVENTIONS)}, not {units!r}")
    return CONVENTIONS[units]


def scaled(value: float, exponent: int) -> float:
    """Multiply by a power of ten in decimal, so that 29.243 ps is exactly 29.243e-12 s."""
    return float(Decimal(str(value)).scaleb(exponent))
