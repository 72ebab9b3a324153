"""Real reference impedances, which may differ from port to port."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

Reference: TypeAlias = float | tuple[float, ...]
"""Ohms: one number where all ports share it, else one for each port."""


def reference_of(impedances: Sequence[float]) -> Reference:
    """Return one number if the ports agree."""
    if len(set(impedances)) == 1:
        return float(impedances[0])
    return tuple(map(float, impedances))


def for_each_port(z0: Reference, ports: int) -> tuple[float, ...]:
    """The inverse of `reference_of`."""
    if isinstance(z0, tuple):
        return z0
    return (float(z0),) * ports


def describe_ohms(z0: Reference) -> str:
    """Return text such as `50 ohm` or `50 and 75 ohm`."""
    return " and ".join(f"{each:g}" for each in for_each_port(z0, 1)) + " ohm"
