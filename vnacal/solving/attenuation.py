"""The attenuators and amplifiers that the user declares in the ports' paths."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from vnacal.core.ports import describe_ports
from vnacal.errors import InputError
from vnacal.units import real_number

Attenuation: TypeAlias = Mapping[int, float]
"""In dB, by analyzer port. An amplifier's is negative."""

# dB. Beyond this, no analyzer tells a thru from its own leakage.
_MOST = 120


def attenuation_by_port(declared: Attenuation | None, ports: Sequence[int]) -> tuple[float, ...]:
    """Validate it, and return a figure for each port, or none at all."""
    if declared is None:
        return ()
    if not isinstance(declared, Mapping):
        raise InputError(f"the attenuation goes by port, as in {{{ports[-1]}: 30}}, not {declared!r:.40}")
    for port, decibels in declared.items():
        if port not in ports:
            raise InputError(f"an attenuation is given for port {port!r}, but this is of {describe_ports(ports)}")
        if abs(real_number(decibels, f"the attenuation of port {port}")) > _MOST:
            raise InputError(f"the attenuation of port {port} must lie within {_MOST} dB, not {decibels:g}")
    if not any(declared.values()):
        return ()
    return tuple(float(declared.get(port, 0)) for port in ports)
