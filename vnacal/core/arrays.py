"""Array types shared by the numerical code."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

# numpy's stubs lose the precision of a dtype in arithmetic, so these name the kind only. Values are 64-bit.
Real: TypeAlias = NDArray[np.floating[Any]]
Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp] | slice

# Relative. Files of seven digits agree this well, and the quietest analyzers repeat to some 1e-5.
_FILE_ROUNDING = 1e-6

_A = TypeVar("_A", bound=NDArray[Any])


def frozen(array: _A) -> _A:
    """Mark an array that we own as read-only, and return it."""
    array.setflags(write=False)
    return array


def power(values: Complex) -> Real:
    """Return |values|²."""
    result: Real = np.square(values.real)
    result += np.square(values.imag)
    return result


def anywhere(marked: Mask) -> bool:
    """As `marked.any()`, at a third of its overhead, which is what a check takes its time for on a short sweep."""
    return bool(np.count_nonzero(marked))


def everywhere(marked: Mask) -> bool:
    """The same for `marked.all()`."""
    return bool(np.count_nonzero(marked) == marked.size)


def same_bits(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """Whether one array is an exact copy of another. On a short sweep this is much quicker than comparing numbers."""
    return first is second or first.tobytes() == second.tobytes()


def identical(first: Complex, second: Complex) -> bool:
    """Whether two readings are the same numbers, but for a file's rounding. Any two real sweeps differ by more."""
    # Nearly all pairs differ at their first point already.
    start = first.item(0)
    if abs(start - second.item(0)) > _FILE_ROUNDING * abs(start):
        return False
    return bool(first.any() and (np.abs(first - second) <= _FILE_ROUNDING * np.abs(first)).all())


def all_finite(values: Complex) -> bool:
    """Whether no value is NaN or infinite."""
    # Σ |x|² is not finite if any value is not, and is much quicker to test. It may also have overflowed.
    return cmath.isfinite(np.vdot(values, values)) or everywhere(np.isfinite(values))


def not_finite(s: Complex) -> Mask:
    """Mark the points at which an S-matrix has NaN or infinity."""
    return np.asarray(~np.isfinite(s).all(axis=(1, 2)))


def constant(value: complex, points: int) -> Complex:
    """Return a read-only array of one value, which takes no memory."""
    # As `numpy.broadcast_to`, at a fraction of its overhead. Bytes cannot be written to.
    return np.ndarray((points,), complex, np.complex128(value).tobytes(), strides=(0,))


@lru_cache
def zeros(points: int) -> Complex:
    """The same for zero, which every solve asks for."""
    return constant(0, points)


def to_matrix(parameters: Sequence[Complex]) -> Complex:
    """Return shape (points, ports, ports) from the parameters column by column: S11, S21, ..., S12, S22, ..."""
    ports = math.isqrt(len(parameters))
    matrix = np.empty((len(parameters[0]), ports, ports), complex)
    for index, values in enumerate(parameters):
        matrix[:, index % ports, index // ports] = values
    return matrix


def parameter_names(ports: Sequence[int]) -> dict[str, tuple[int, int]]:
    """Return S11, S21, S12, S22 for the given port numbers, each with its row and column."""
    return {f"S{ports[i]}{ports[j]}": (i, j) for j in range(len(ports)) for i in range(len(ports))}


def spread(points: int, most: int) -> slice:
    """Select about `most` evenly spread points, or all where there are few."""
    return slice(None, None, points // most or 1)


def largest(values: Real) -> float:
    """As `values.max()`, at a fifth of its overhead. Any NaN counts as the largest."""
    return values.item(values.argmax())


def least(values: Real) -> float:
    """The same for `values.min()`."""
    return values.item(values.argmin())


def median(values: Real) -> float:
    """The upper median, at a fraction of the overhead of `numpy.median`."""
    ordered = values.copy()
    ordered.sort()
    return ordered.item(len(values) // 2)


def median_size(values: Complex | Real) -> float:
    """The same of their magnitudes."""
    sizes: Real = np.abs(values)
    sizes.sort()
    return sizes.item(len(sizes) // 2)


class TwoPort(NamedTuple):
    """The four S-parameters over frequency, each in an array of its own."""

    s11: Complex
    s21: Complex
    s12: Complex
    s22: Complex

    @classmethod
    def from_matrix(cls, s: Complex) -> TwoPort:
        """Copy from an array of shape (points, 2, 2)."""
        return cls(s[:, 0, 0].copy(), s[:, 1, 0].copy(), s[:, 0, 1].copy(), s[:, 1, 1].copy())

    def matrix(self) -> Complex:
        """Return a new array of shape (points, 2, 2)."""
        return to_matrix(self)

    def is_flush(self) -> bool:
        """Whether this is the flush thru as `constant` makes it, which saves the solver some work."""
        # An array of one repeated value has no stride.
        return [s.item(0) for s in self if s.strides == (0,)] == [0, 1, 1, 0]

    def flipped(self) -> TwoPort:
        """Exchange the ports."""
        return TwoPort(self.s22, self.s12, self.s21, self.s11)

    def at(self, index: Index) -> TwoPort:
        """Select points."""
        return TwoPort(*(s[index] for s in self))
