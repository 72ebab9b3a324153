"""What a trace measures: an S-parameter, a wave, or the ratio of two waves."""

from __future__ import annotations

from typing import NamedTuple

Quantity = tuple[str, int, int]
"""Its kind, the receiving port and the driving port.

The kinds are `S`, the waves `a` and `b`, `b/a` (over the driving port's wave) and `a/b` (both at one port, as in a
switch term). Any other ratio has its denominator's port in its kind, as in `b/b3`.
"""
S11: Quantity = ("S", 1, 1)
S21: Quantity = ("S", 2, 1)
S12: Quantity = ("S", 1, 2)
S22: Quantity = ("S", 2, 2)


class Wave(NamedTuple):
    """The wave `a` that a port sends, or the wave `b` that it receives."""

    letter: str
    port: int


def ratio(top: Wave, bottom: Wave | None, source: int) -> Quantity:
    """Return the quantity of a wave, or of a ratio, while the port `source` drives."""
    if bottom is None:
        return top.letter, top.port, source
    if top.letter == "b" and bottom == Wave("a", source):
        return "b/a", top.port, source
    if top.letter == "a" and bottom == Wave("b", top.port):
        return "a/b", top.port, source
    return f"{top.letter}/{bottom.letter}{bottom.port}", top.port, source


def waves_of(quantity: Quantity) -> tuple[Wave, Wave | None]:
    """Return the numerator, and the denominator if there is one."""
    kind, receiver, source = quantity
    if kind in ("S", "b/a"):
        return Wave("b", receiver), Wave("a", source)
    if kind == "a/b":
        return Wave("a", receiver), Wave("b", receiver)
    letter, _, bottom = kind.partition("/")
    if not bottom:
        return Wave(letter, receiver), None
    return Wave(letter, receiver), Wave(bottom[0], int(bottom[1:]))
