"""Check what users pass to a kit's methods and to a fit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from vnacal.core.arrays import Real
from vnacal.core.grid import grid_fault
from vnacal.errors import InputError
from vnacal.units import real_number


def as_number(value: object, name: str) -> float:
    """Return a finite number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return real_number(value, name)


def as_text(value: object, name: str) -> str:
    """Return a string."""
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {value!r:.40}")
    return value


def as_frequencies(frequencies: Any) -> Real:
    """Return frequencies in Hz, in any order, as a flat array."""
    hertz = getattr(frequencies, "f", frequencies)  # scikit-rf's Frequency and Network keep theirs in `f`
    try:
        if np.iscomplexobj(hertz):
            raise TypeError
        values = np.atleast_1d(np.asarray(hertz, float))
    except (TypeError, ValueError, OverflowError):
        raise InputError("frequencies must be numbers, in Hz") from None
    if values.ndim > 1 or not values.size or not 0 <= values[values.argmin()] <= values[values.argmax()] < math.inf:
        raise InputError(f"the list of frequencies cannot be used: {grid_fault(np.sort(values))}")
    return values


def as_grid(frequencies: Any) -> Real:
    """Return increasing frequencies in Hz."""
    grid = as_frequencies(frequencies)
    if fault := grid_fault(grid):
        raise InputError(f"the list of frequencies cannot be used: {fault}")
    return grid
