"""How the simulated analyzer applies error terms of its own."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from vnacal.core.arrays import Complex, Real

REFLECTION = ("directivity", "source match", "reflection tracking")
TRANSMISSION = ("load match", "transmission tracking", "isolation")
Key = tuple[str, int, int]
"""A term's role, the port that drives, and the port that receives."""


@dataclass
class CalSet:
    """Terms on the grid on which they were stored."""

    frequencies: Real
    terms: dict[Key, Complex] = field(default_factory=dict)

    @classmethod
    def ideal(cls, frequencies: Real, ports: list[int], *, isolation: bool = True) -> CalSet:
        """Terms that change nothing: tracking is 1, and all others are 0."""
        terms: dict[Key, Complex] = {}
        for source, receiver in itertools.product(ports, ports):
            for role in _roles(source, receiver):
                if role.endswith("tracking"):
                    terms[role, source, receiver] = np.ones(len(frequencies), complex)
                elif isolation or role != "isolation":
                    terms[role, source, receiver] = np.zeros(len(frequencies), complex)
        return cls(frequencies, terms)

    @property
    def ports(self) -> list[int]:
        """The ports that it covers."""
        return sorted({source for _, source, _ in self.terms})

    def at(self, key: Key, frequencies: Real) -> Complex:
        """Interpolate a term plainly, as analyzers do. A missing one is zero."""
        term = self.terms.get(key, np.zeros(len(self.frequencies), complex))
        return np.interp(frequencies, self.frequencies, term)

    def apply(self, frequencies: Real, raw: Callable[[int, int], Complex], receiver: int, source: int) -> Complex:
        """Return one parameter corrected by the 12-term model. `raw` takes the receiving and the driving port."""
        if receiver not in self.ports or source not in self.ports:
            return raw(receiver, source)

        def term(role: str, driving: int, receiving: int) -> Complex:
            return self.at((role, driving, receiving), frequencies)

        def reflection(port: int) -> Complex:
            # N11 = (M11 − ED1) / ER1, where M is the raw reading.
            return (raw(port, port) - term("directivity", port, port)) / term("reflection tracking", port, port)

        def transmission(to: int, driving: int) -> Complex:
            # N21 = (M21 − EX) / ET, with the terms of the driving port's direction.
            return (raw(to, driving) - term("isolation", driving, to)) / term("transmission tracking", driving, to)

        # The equations call the driving port 1 and the other one 2. ELF is the load match while 1 drives, and ELR
        # while 2 does.
        near = 1 + reflection(source) * term("source match", source, source)
        if self.ports == [source]:
            # S11 = N11 / (1 + N11·ES1)
            return reflection(source) / near

        other = next(port for port in self.ports if port != source)
        far = 1 + reflection(other) * term("source match", other, other)
        round_trip = transmission(other, source) * transmission(source, other) * term("load match", source, other)
        # D = (1 + N11·ES1)(1 + N22·ES2) − N21·N12·ELF·ELR
        denominator = near * far - round_trip * term("load match", other, source)
        if receiver == source:
            # S11 = (N11·(1 + N22·ES2) − N21·N12·ELF) / D
            return (reflection(source) * far - round_trip) / denominator
        # S21 = N21·(1 + N22·(ES2 − ELF)) / D
        return transmission(other, source) * (far - reflection(other) * term("load match", source, other)) / denominator


def _roles(source: int, receiver: int) -> tuple[str, ...]:
    if source == receiver:
        return REFLECTION
    return TRANSMISSION
