"""How the simulated analyzer holds and applies error terms of its own."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Real

REFLECTION = ("directivity", "source match", "reflection tracking")
TRANSMISSION = ("load match", "transmission tracking", "isolation")
Key = tuple[str, int, int]
"""A term's role, the port that drives, and the port that receives."""
Raw = Callable[[int, int], Complex]
"""Gives the uncorrected reading for a receiving and a driving port."""

PORT_COUNTS = {
    "full": (1, 2, 3, 4),
    "trl": (2,),
    "one path": (2,),
    "open response": (1,),
    "short response": (1,),
    "thru response": (2,),
}
"""The kinds of calibration, and on how many ports each can be. Of one path and a thru, the first port drives."""


class Part(NamedTuple):
    """One calibration. A channel may hold several, on different ports."""

    kind: str
    ports: tuple[int, ...]


class Stimulus(NamedTuple):
    """The settings that decide the frequencies."""

    start: float
    stop: float
    points: int
    type: str


@dataclass
class CalSet:
    """Terms on the grid on which they were stored. Which of them there are decides what is corrected, and how."""

    frequencies: Real
    stimulus: Stimulus = Stimulus(0, 0, 0, "")  # noqa: RUF009  # a tuple cannot be changed
    terms: dict[Key, Complex] = field(default_factory=dict)
    parts: list[Part] = field(default_factory=list)

    @classmethod
    def ideal(cls, frequencies: Real, ports: Sequence[int]) -> CalSet:
        """Return a full calibration that changes nothing."""
        calibration = cls(frequencies)
        calibration.add(Part("full", tuple(ports)))
        return calibration

    def add(self, part: Part, *, isolation: bool = True) -> None:
        """Add terms that change nothing: tracking is 1, and all others are 0."""
        self.parts.append(part)
        for key in _keys(part):
            role, _, _ = key
            if role.endswith("tracking"):
                self.terms[key] = np.ones(len(self.frequencies), complex)
            elif isolation or role != "isolation":
                self.terms[key] = np.zeros(len(self.frequencies), complex)

    @property
    def ports(self) -> list[int]:
        """The ports that its terms name."""
        return sorted({port for _, source, receiver in self.terms for port in (source, receiver)})

    def covers(self, receiver: int, source: int) -> bool:
        """Whether it corrects this S-parameter."""
        if receiver == source:
            return ("reflection tracking", source, source) in self.terms
        return ("transmission tracking", source, receiver) in self.terms

    def fully_corrected_with(self, port: int) -> list[int]:
        """Return the ports that are corrected in both directions together with one, which is among them."""
        others = [other for other in self.ports if self.covers(other, port) and self.covers(port, other)]
        return sorted({port, *others})

    def needs(self, receiver: int, source: int) -> set[tuple[int, int]]:
        """Return the receiving and the driving port of each reading that the correction of an S-parameter takes."""
        if not self.covers(receiver, source):
            return set()
        ports = self.fully_corrected_with(source)
        return {(receiver, source), *itertools.product(ports, ports)}

    def at(self, key: Key, frequencies: Real) -> Complex:
        """Interpolate a term plainly, as analyzers do. A missing one is zero."""
        term = self.terms.get(key, np.zeros(len(self.frequencies), complex))
        rising = np.argsort(self.frequencies, kind="stable")
        return np.interp(frequencies, self.frequencies[rising], term[rising])

    def apply(self, frequencies: Real, raw: Raw, receiver: int, source: int, *, isolation: bool = True) -> Complex:
        """Return one corrected S-parameter. Without `isolation`, those terms are left out."""
        if not self.covers(receiver, source):
            return raw(receiver, source)

        waves = _DeviceWaves(self, frequencies, raw, isolation)
        ports = self.fully_corrected_with(source)
        if len(ports) == 1 or receiver not in ports:
            # Without the reverse direction the far port counts as matched: S = b / a1.
            return waves.leaving(receiver, source) / waves.entering(source, source)

        # With a column for each driving port, B = S·A. For the receiver's row that is Aᵀ·s = b.
        a = np.moveaxis(np.array([[waves.entering(port, driving) for port in ports] for driving in ports]), -1, 0)
        b = np.array([waves.leaving(receiver, driving) for driving in ports]).T
        # Cramer's rule gives infinity where a half-uploaded set is singular, and that is sent as it is.
        replaced = a.copy()
        replaced[:, :, ports.index(source)] = b
        corrected: Complex = np.linalg.det(replaced) / np.linalg.det(a)
        return corrected


class _DeviceWaves(NamedTuple):
    """The waves at the device, from the raw readings M. The equations call the driving port 1, and any other 2."""

    calibration: CalSet
    frequencies: Real
    raw: Raw
    isolation: bool

    def term(self, role: str, driving: int, receiving: int) -> Complex:
        return self.calibration.at((role, driving, receiving), self.frequencies)

    def leaving(self, port: int, driving: int) -> Complex:
        """The wave b that leaves the device at a port."""
        if not self.calibration.covers(port, driving):
            return np.zeros(len(self.frequencies), complex)
        reading = self.raw(port, driving)
        if port == driving:
            # b1 = (M11 − ED) / ER
            return (reading - self.term("directivity", port, port)) / self.term("reflection tracking", port, port)
        # b2 = (M21 − EX) / ET
        if self.isolation:
            reading = reading - self.term("isolation", driving, port)
        return reading / self.term("transmission tracking", driving, port)

    def entering(self, port: int, driving: int) -> Complex:
        """The wave a that enters it."""
        if port == driving:
            # a1 = 1 + ES·b1
            return 1 + self.term("source match", port, port) * self.leaving(port, port)
        # a2 = EL·b2
        return self.term("load match", driving, port) * self.leaving(port, driving)


def _keys(part: Part) -> list[Key]:
    source = part.ports[0]
    receiver = part.ports[-1]
    if part.kind in ("open response", "short response"):
        return [("reflection tracking", source, source)]
    if part.kind == "thru response":
        return [("transmission tracking", source, receiver)]
    if part.kind == "one path":
        path = [("transmission tracking", source, receiver), ("isolation", source, receiver)]
        return [(role, source, source) for role in REFLECTION] + path
    pairs = itertools.product(part.ports, part.ports)
    return [(role, driving, receiving) for driving, receiving in pairs for role in _roles(driving, receiving)]


def _roles(source: int, receiver: int) -> tuple[str, ...]:
    if source == receiver:
        return REFLECTION
    return TRANSMISSION
