"""The calibration methods. Each module here is one, and has its record as `METHOD`; nothing else lists them.

This file imports none of them, so that the command line's help can name them without loading numpy.
"""

from __future__ import annotations

import pkgutil
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from vnacal.errors import InputError

if TYPE_CHECKING:
    from vnacal.solving.method import Method


@cache
def method_names() -> tuple[str, ...]:
    """Return the names, as files hold them, the shortest first."""
    names = sorted((module.name for module in pkgutil.iter_modules(__path__)), reverse=True)
    return tuple(sorted(names, key=len))


def describe_methods() -> str:
    """Return the names as people type them, for a message."""
    *others, last = (name.replace("_", "-") for name in method_names())
    return f"{', '.join(others)} or {last}"


def find_method(name: str) -> Method:
    """Return a method's record. Letter case is free, and a hyphen is as good as an underscore."""
    plain = str(name).lower().replace("-", "_")
    if plain not in method_names():
        raise InputError(f"the method must be {describe_methods()}, not {name!r}")
    method: Method = import_module(f"{__name__}.{plain}").METHOD
    return method
