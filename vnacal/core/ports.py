"""Analyzer port numbers, as arguments and in messages."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vnacal.errors import InputError

_EXPECTED = {None: "one port number or two", 1: "a port number", 2: "two different port numbers"}


def port_numbers(ports: int | Sequence[int], count: int | None = None) -> tuple[int, ...]:
    """Validate `count` analyzer ports; by default one port or a pair."""
    expected = _EXPECTED.get(count, f"{count} different port numbers")
    try:
        numbers = np.atleast_1d(ports)
    except ValueError:
        raise InputError(f"expected {expected}, not {ports!r}") from None
    allowed = (1, 2) if count is None else (count,)
    if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or len(numbers) not in allowed:
        raise InputError(f"expected {expected}, not {ports!r}")
    if numbers.min() < 1 or len(set(numbers)) < len(numbers):
        raise InputError(f"expected {expected}, counted from 1, not {ports!r}")
    return tuple(numbers.tolist())


def any_ports(ports: int | Sequence[int]) -> tuple[int, ...]:
    """Validate one analyzer port, or any number of them."""
    count = len(ports) if isinstance(ports, list | tuple | range) else np.size(ports)
    return port_numbers(ports, count if count > 2 else None)


def first_ports(count: int) -> tuple[int, ...]:
    """Return 1, 2, ...: the ports that are meant where nothing says otherwise."""
    return tuple(range(1, count + 1))


def join_ports(ports: Sequence[int]) -> str:
    """Return text such as `3 and 4`, or `1, 2 and 3`."""
    others = ", ".join(map(str, ports[:-1]))
    return " and ".join(filter(None, [others, *map(str, ports[-1:])]))


def describe_ports(ports: Sequence[int]) -> str:
    """Return text such as `port 2` or `ports 3 and 4`."""
    noun = "port" if len(ports) == 1 else "ports"
    return f"{noun} {join_ports(ports)}"
