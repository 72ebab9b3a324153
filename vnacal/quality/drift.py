"""How far one set of error terms lies from another."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.correct import correct, embed
from vnacal.core.terms import ErrorTerms
from vnacal.units import format_frequency

_DRAWN = 200


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two calibrations of one set-up, at the frequencies that they share.

    Attributes
    ----------
    frequencies : array of shape (points,)
        Hz.
    drift : dict of complex arrays of shape (points,)
        Per term: new / old − 1 for a tracking, new − old for a match, and for the others that over their tracking.
    change : array of shape (points,)
        The most that any corrected S-parameter of a passive device moves.
    """

    frequencies: Real
    drift: dict[str, Complex]
    change: Real

    @property
    def worst_change(self) -> float:
        """The largest `change`."""
        return float(self.change.max())

    def __str__(self) -> str:
        where = format_frequency(self.frequencies[self.change.argmax()])
        return f"A corrected result of a passive device changes by up to {self.worst_change:.3g}, at {where}."


def compare_terms(frequencies: Real, new: ErrorTerms, old: ErrorTerms) -> Comparison:
    """Compare terms of one kind on one grid."""
    drift: dict[str, Complex] = {
        name: (new[term] - old[term]) / old.scale(term) for term, name in new.layout.names.items()
    }
    # The change is analytic in the device, so it is largest for a lossless one. A grid of those is tried.
    devices = _lossless_one_ports() if new.layout.one_port else _lossless_two_ports()
    if new.layout.multiport:
        devices = _lossless_multiports(len(new.layout.ports))
    change = np.zeros(len(frequencies))
    for device in devices:
        for seen, true in zip(correct(old, embed(new, device)), device, strict=True):
            np.maximum(change, np.abs(seen - true), out=change)
    return Comparison(frequencies, drift, change)


def _phasors(count: int) -> Complex:
    phasors: Complex = np.exp(2j * np.pi * np.arange(count) / count)
    return phasors


def _lossless_one_ports() -> Iterator[list[Complex]]:
    for phasor in _phasors(128):
        yield [np.array([phasor])]


def _lossless_multiports(ports: int) -> Iterator[list[Complex]]:
    """Too many for a grid, so these are drawn: the Q of a random complex matrix is unitary."""
    random = np.random.default_rng(0)
    for _ in range(_DRAWN):
        unitary, _ = np.linalg.qr(random.normal(size=(ports, ports, 2)) @ np.array([1, 1j]))
        # Q alone always has the same sign on its diagonal, so each column is turned too.
        turned = unitary * np.exp(2j * np.pi * random.random(ports))
        yield list(turned.T.reshape(-1, 1))


def _lossless_two_ports() -> Iterator[list[Complex]]:
    """Yield S = [[r a, −t a b], [t, r b]], which is unitary for phasors a and b, and r² + t² = 1."""
    for a, b, t in product(_phasors(12), _phasors(12), (0.0, 0.55, 0.85, 1.0)):
        r = np.sqrt(1 - t * t)
        yield [np.array([s]) for s in (r * a, t, -t * a * b, r * b)]
