"""Settings that error terms depend on, and that only some analyzers have: step attenuators, a high or a low power.

Each is a name and a value in words, such as ("source attenuator of port 1", "10 dB").
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from vnacal.errors import InputError

Conditions = tuple[tuple[str, str], ...]
_SEQUENCE = (list, tuple)
_OF_A_PORT = re.compile(r" of port (\d{1,3})$")


def checked_conditions(value: object) -> Conditions | None:
    """Validate a dict of text, or its items. None stands for none at all."""
    named = value
    if isinstance(value, _SEQUENCE) and all(isinstance(pair, _SEQUENCE) and len(pair) == 2 for pair in value):
        # A name that is a list cannot be a key.
        with contextlib.suppress(TypeError):
            named = dict(value)
    if not isinstance(named, Mapping) or not _is_one_line([*named, *named.values()]):
        shown = tuple(value.items()) if isinstance(value, Mapping) else value
        raise InputError(f"conditions must be names with values, both as one line of text, not {shown!r:.60}")
    return tuple(sorted(named.items())) or None


def _is_one_line(texts: list[str]) -> bool:
    try:
        return "".join(texts).isprintable()
    except TypeError:
        return False


def of_ports(conditions: Conditions | None, ports: Iterable[int]) -> Conditions | None:
    """Leave out those of all other ports."""
    return _of_ports(conditions or (), frozenset(ports))


@lru_cache
def _of_ports(conditions: Conditions, ports: frozenset[int]) -> Conditions | None:
    kept = [pair for pair in conditions if not (port := _OF_A_PORT.search(pair[0])) or int(port[1]) in ports]
    return tuple(kept) or None


def difference(wanted: Conditions, actual: Conditions | None) -> str:
    """Say which of them differ. One that only one side records is no difference."""
    now = dict(actual or ())
    return "; ".join(f"{name} is {now[name]}, not {value}" for name, value in wanted if now.get(name, value) != value)
