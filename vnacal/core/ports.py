"""Analyzer port numbers, as arguments and in messages."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vnacal.errors import InputError

_EXPECTED = {None: "one port number or two", 1: "a port number", 2: "two different port numbers"}


def port_numbers(ports: int | Sequence[int], count: int | None = None) -> tuple[int, ...]:
    """Validate `count` analyzer ports; by default one port or a pair."""
    try:
        numbers = np.atleast_1d(ports)
    except ValueError:
        raise InputError(f"expected {_EXPECTED[count]}, not {ports!r}") from None
    allowed = (1, 2) if count is None else (count,)
    if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or len(numbers) not in allowed:
        raise InputError(f"expected {_EXPECTED[count]}, not {ports!r}")
    if numbers.min() < 1 or len(set(numbers)) < len(numbers):
        raise InputError(f"expected {_EXPECTED[count]}, counted from 1, not {ports!r}")
    return tuple(numbers.tolist())


def first_ports(count: int) -> tuple[int, ...]:
    """Return 1, 2, ...: the ports that are meant where nothing says otherwise."""
    return tuple(range(1, count + 1))


def join_ports(ports: Sequence[int]) -> str:
    """Return text such as `3 and 4`."""
    return " and ".join(map(str, ports))


def describe_ports(ports: Sequence[int]) -> str:
    """Return text such as `port 2` or `ports 3 and 4`."""
    noun = "port" if len(ports) == 1 else "ports"
    return f"{noun} {join_ports(ports)}"
