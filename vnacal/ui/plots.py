"""Curves for the page to draw, thinned so that the peaks stay."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vnacal.core.arrays import Complex, Real

# A plot is cut into so many stretches: about one for every two pixels, and fewer where there are many curves.
_MOST_STRETCHES = 600
_FEWEST_STRETCHES = 150
_STRETCHES_OF_ALL_CURVES = 2400
_serial_numbers = itertools.count(1)


@dataclass(frozen=True, eq=False)
class Curve:
    """One trace."""

    name: str
    values: Complex
    reflection: bool = False
    """Whether it belongs on the Smith chart."""
    z0: float | None = None
    """Ohms, where the readout may give an impedance."""
    faint: bool = False
    """Whether it is only there to compare with."""
    uncertainty: Mapping[str, Real] = field(default_factory=dict)
    """The fields of `Expanded`."""

    def quantities(self, part: slice) -> Iterator[Real]:
        """Yield all that is drawn of it."""
        size = np.abs(self.values[part])
        yield size
        yield np.angle(self.values[part])
        if self.uncertainty:
            yield size + self.uncertainty["magnitude"][part]
            yield size - self.uncertainty["magnitude"][part]


@dataclass(frozen=True, eq=False)
class Plot:
    """Curves on one frequency axis. It never changes, so any thread may read it."""

    frequencies: Real
    curves: Sequence[Curve]
    serial: int = field(default_factory=lambda: next(_serial_numbers))
    """Tells a tab that the plot of some name is a new one."""

    def thinned(self, low: float, high: float) -> dict[str, Any]:
        """Return the points to draw between two frequencies. Each is a measured one: nothing is averaged."""
        # One point beyond each end, so that the lines reach the edges.
        first = max(int(np.searchsorted(self.frequencies, low)) - 1, 0)
        part = slice(first, max(int(np.searchsorted(self.frequencies, high, "right")), first) + 1)
        stretches = int(np.clip(_STRETCHES_OF_ALL_CURVES // len(self.curves), _FEWEST_STRETCHES, _MOST_STRETCHES))
        quantities = (quantity for curve in self.curves for quantity in curve.quantities(part))
        kept = first + np.unique(np.concatenate([extremes(quantity, stretches) for quantity in quantities]))
        return {
            "frequencies": self.frequencies[kept],
            "whole": self.frequencies[[0, -1]],
            "points": len(self.frequencies[part]),
            "logarithmic": _is_logarithmic(self.frequencies),
            "curves": [_at(curve, kept) for curve in self.curves],
        }


def extremes(values: Real, stretches: int) -> NDArray[np.intp]:
    """Return the indices of both ends, and of the least and the greatest value in each of so many stretches."""
    count = len(values)
    if count <= 2 * stretches:
        return np.arange(count)
    length = -(-count // stretches)
    rows = np.pad(values, (0, -count % length), "edge").reshape(-1, length)
    starts = np.arange(len(rows)) * length
    return np.concatenate([[0, count - 1], starts + rows.argmin(axis=1), starts + rows.argmax(axis=1)])


def _is_logarithmic(frequencies: Real) -> bool:
    spans_a_decade = len(frequencies) > 2 and 0 < 10 * frequencies[0] <= frequencies[-1]
    return bool(spans_a_decade and np.allclose(frequencies[1:] / frequencies[:-1], frequencies[1] / frequencies[0]))


def _at(curve: Curve, kept: NDArray[np.intp]) -> dict[str, Any]:
    # Seven digits are more than the readout shows. What is not finite becomes null.
    arrays = {"real": curve.values.real, "imaginary": curve.values.imag, **curve.uncertainty}
    about = {"name": curve.name, "reflection": curve.reflection, "z0": curve.z0, "faint": curve.faint}
    return about | {name: values[kept].astype(np.float32) for name, values in arrays.items()}
