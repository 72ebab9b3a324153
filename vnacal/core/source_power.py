"""Source power, which may differ from port to port.

A power is a float in dBm. A plain one holds for every port. The two kinds below are floats too, so that a script which
expects one number gets the highest, and one that passes a power on passes all of it on.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, Self

from vnacal.errors import InputError

SAME_POWER = 0.005
"""dB. Analyzers set power in steps of 0.01 dB or more."""
POWER_STEP = 0.1
"""dB. An analyzer may round a power up to its own step, but no further."""


class PortPowers(float):
    """A power for each of some ports. As a number, it is the highest of them."""

    by_port: Mapping[int, float]

    def __new__(cls, by_port: Mapping[int, float]) -> Self:
        powers = super().__new__(cls, max(by_port.values()))
        powers.by_port = dict(sorted(by_port.items()))
        return powers

    def __reduce__(self) -> tuple[type[Self], tuple[Mapping[int, float]]]:
        return type(self), (self.by_port,)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, PortPowers):
            return self.by_port == other.by_port
        return float(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = float.__hash__


class HighestPower(float):
    """All that files of version 1 record: the highest power of all the analyzer's ports, used or not.

    Any port may have been lower, so this is a limit to keep to, and never a level to go up to.
    """


def checked_power(power: object) -> float:
    """Validate a number of dBm, or a dict of them by port."""
    if isinstance(power, PortPowers | HighestPower):
        return power
    if _is_level(power):
        return power  # type: ignore[return-value]
    if isinstance(power, Mapping) and power and all(map(_is_port, power)) and all(map(_is_level, power.values())):
        return PortPowers({int(port): float(level) for port, level in power.items()})
    raise InputError(f"power must be a number of dBm, or a dict of them by port, not {power!r}")


def _is_level(value: object) -> bool:
    return isinstance(value, float | Real) and not isinstance(value, bool) and math.isfinite(value)


def _is_port(value: object) -> bool:
    return isinstance(value, Integral) and int(value) >= 1


def from_levels(levels: list[float]) -> float | None:
    """Return the power of an analyzer whose ports 1, 2, ... have these levels."""
    if not levels:
        return None
    if len(set(levels)) == 1:
        return levels[0]
    return PortPowers(dict(enumerate(levels, 1)))


def power_at(power: float | None, port: int) -> float | None:
    """Return one port's level, or None where it is not known."""
    if isinstance(power, HighestPower):
        return None
    if isinstance(power, PortPowers):
        return power.by_port.get(port)
    return power


def of_ports(power: float | None, ports: Iterable[int]) -> float | None:
    """Leave out the levels of all other ports."""
    if not isinstance(power, PortPowers):
        return power
    kept = {port: power.by_port[port] for port in ports if port in power.by_port}
    return PortPowers(kept) if kept else None


def limited(present: float | None, limit: HighestPower) -> float | None:
    """Return the power to set so that no port is above a limit, and none is raised."""
    if present is None:
        return None
    if isinstance(present, PortPowers):
        return PortPowers({port: min(level, float(limit)) for port, level in present.by_port.items()})
    return min(present, float(limit))


def level_pairs(wanted: float, actual: float) -> dict[int | None, tuple[float, float]]:
    """Pair two powers port by port, where both are known. The key None stands for the analyzer as a whole."""
    if isinstance(wanted, HighestPower) or isinstance(actual, HighestPower):
        return {None: (float(wanted), float(actual))}
    named = [power.by_port for power in (wanted, actual) if isinstance(power, PortPowers)]
    if not named:
        return {None: (wanted, actual)}
    pairs: dict[int | None, tuple[float, float]] = {}
    for port in named[0]:
        first, second = power_at(wanted, port), power_at(actual, port)
        if first is not None and second is not None:
            pairs[port] = first, second
    return pairs


def on_port(port: int | None) -> str:
    """Return ` on port 2` for a key of `level_pairs`."""
    return "" if port is None else f" on port {port}"


def describe_power(power: float) -> str:
    """Return text such as `-10 dBm`, or `-30 dBm on port 1, -10 dBm on port 2`."""
    if isinstance(power, PortPowers):
        return ", ".join(f"{level:g} dBm on port {port}" for port, level in power.by_port.items())
    if isinstance(power, HighestPower):
        return f"{power:g} dBm on the highest port"
    return f"{power:g} dBm"


def power_to_json(power: float | None) -> Any:
    """Return a power as files of version 2 hold it."""
    if isinstance(power, PortPowers):
        return {str(port): level for port, level in power.by_port.items()}
    if isinstance(power, HighestPower):
        return {"highest": float(power)}
    return None if power is None else float(power)


def power_from_json(stored: Any, version: int) -> float | None:
    """The inverse of `power_to_json`, for a file of either version."""
    if stored is None:
        return None
    if version == 1:
        return HighestPower(checked_power(stored))
    if not isinstance(stored, dict):
        return checked_power(stored)
    if "highest" in stored:
        return HighestPower(checked_power(stored["highest"]))
    return checked_power({int(port): level for port, level in stored.items()})
