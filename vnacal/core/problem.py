"""Everything that a solver needs: what each standard is, and how it read.

The checks and the uncertainty budget solve altered copies of a `Problem`, so they work for every method.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from vnacal.core.arrays import Complex, Index, Mask, Real, TwoPort, zeros
from vnacal.core.circle import Circle
from vnacal.core.lines import Lines
from vnacal.core.terms import ONE_PORT, ErrorTerms, Layout, PortTerms

ANALYZER_Z0 = 50.0
"""Ohms. A test port is near this, or has been matched to the impedance of the kit."""
UNKNOWNS_PER_PORT = 3
"""A port has three terms, so three reflection standards solve it exactly, and more need least squares."""


# `Reflect` and `Problem` are never changed, but a frozen dataclass takes four times as long to make.
@dataclass(eq=False, slots=True)
class Reflect:
    """One reflection standard on one port."""

    name: str
    """Its name in the kit."""
    type: str
    """open, short or load."""
    known: Complex
    measured: Complex
    used: Mask | None = None
    """The points at which it serves, for a standard with a band of its own. None means all."""
    circle: Circle | None = None
    """The positions of a sliding load. Its `measured` is then what a perfect load would have read."""

    @property
    def band(self) -> Mask:
        """Mark the points at which it serves."""
        if self.used is None:
            return np.ones(len(self.known), bool)
        return self.used

    def at(self, index: Index) -> Reflect:
        """Select points."""
        used = None if self.used is None else self.used[index]
        circle = None if self.circle is None else self.circle.at(index)
        return Reflect(self.name, self.type, self.known[index], self.measured[index], used, circle)


def overdetermined(reflects: Sequence[Reflect]) -> bool:
    """Whether a port has more standards than it needs."""
    return len(reflects) > UNKNOWNS_PER_PORT


@dataclass(frozen=True, eq=False)
class Thru:
    """The standard between the ports."""

    name: str
    known: TwoPort
    """The definition. For an unknown thru, an estimate: only the phase of S21 matters, and only to ±90°."""
    measured: TwoPort

    def at(self, index: Index) -> Thru:
        """Select points."""
        return Thru(self.name, self.known.at(index), self.measured.at(index))


@dataclass(frozen=True, eq=False, kw_only=True)
class Solver:
    """The part of a method's record that the numerical code reads. `solving.method.Method` has the rest."""

    name: str
    """As in files and on the command line."""
    title: str
    """As in reports."""
    layout: Layout
    """The terms that it yields, numbered from port 1. Each port that drives gets reflection standards."""
    complete: Callable[[Problem, Sequence[PortTerms]], ErrorTerms]
    """From the solved terms of each driving port to all terms. It judges nothing: a singular point gives NaN."""
    thru: Literal["none", "known", "unknown"] = "none"
    switch_terms: bool = False
    """Whether it needs them. They are measured with the thru, and stored."""
    contradiction: Callable[[ErrorTerms], Complex] | None = None
    """Where the method has an equation to spare: by how much the terms miss it."""
    lines: bool = False
    """Whether it has `Problem.lines` in place of a kit and its reflection standards."""
    port_counts: tuple[int, ...] = ()
    """Where it takes several numbers of ports, all of which drive. `layout` is then the usual one."""
    link_solvers: tuple[Solver, ...] = ()
    """The two-port methods by which each of its thrus may be solved, if it has several."""


@dataclass(frozen=True, eq=False)
class Link:
    """One of the thrus of three ports and more."""

    ports: tuple[int, int]
    solver: Solver
    thru: Thru
    switch_terms: tuple[Complex, Complex] | None = None

    def at(self, index: Index) -> Link:
        """Select points."""
        return Link(self.ports, self.solver, self.thru.at(index), _pair_at(self.switch_terms, index))


def reflection_terms(problem: Problem, ports: Sequence[PortTerms]) -> ErrorTerms:
    """The `complete` of one port alone, where there is nothing to add."""
    return ErrorTerms(ports[0], ports=problem.ports)


_ONE_PORT_ALONE = Solver(name="", title="", layout=ONE_PORT, complete=reflection_terms)


@dataclass(eq=False)
class Problem:
    """Standards and their raw sweeps on one frequency grid."""

    solver: Solver
    frequencies: Real
    ports: tuple[int, ...]
    """The analyzer's port numbers."""
    reflects: tuple[tuple[Reflect, ...], ...]
    """For each port that drives."""
    thru: Thru | None = None
    isolation: tuple[Complex, Complex] | None = None
    """Raw S21 and S12 with both ports terminated."""
    switch_terms: tuple[Complex, Complex] | None = None
    """Forward a2/b2 and reverse a1/b1."""
    links: tuple[Link, ...] = field(default=(), kw_only=True)
    """From three ports on, in place of `thru` and `switch_terms`."""
    crosstalk: Mapping[tuple[int, int], Complex] = field(default_factory=dict, kw_only=True)
    """From three ports on, in place of `isolation`: by receiver and source."""
    # The rest is for the checks alone, and changes no term.
    impedances: tuple[float | None, ...] = (ANALYZER_Z0,)
    """What the definitions are referred to, in ohms: for all ports, or for each. None in a waveguide."""
    attenuation: tuple[float, ...] = ()
    """What the user has declared for each port's path, in dB. An amplifier's is negative."""
    bare: tuple[Complex | None, ...] = ()
    """For each port that drives, its reading with nothing connected."""
    lines: Lines | None = None
    """The standards of a method that has no kit. Unlike the three fields above, they do decide the terms."""

    def bare_sweep(self, side: int) -> Complex | None:
        """Return that of the first or second port, counted from 0, if there is one."""
        return self.bare[side] if self.bare else None

    def path_factor(self, *ports: int) -> float:
        """Return by how much the declared paths of some ports may lower a signal that passes each once.

        An amplifier counts as an attenuator does: it lowers all other signals against the one that it raises.
        """
        if not self.attenuation:
            return 1.0
        declared = dict(zip(self.ports, self.attenuation, strict=False))
        return float(10 ** (-sum(abs(declared.get(port, 0)) for port in ports) / 20))

    def z0(self, port: int) -> float | None:
        """Return the impedance of one port's definitions."""
        if port in self.ports[: len(self.impedances)]:
            return self.impedances[self.ports.index(port)]
        return self.impedances[0]

    def at_analyzer_z0(self, reflection: Complex, port: int) -> Complex:
        """Refer a reflection to the analyzer's own impedance: Γ' = (Γ + ρ) / (1 + ρ Γ), where ρ is that of z0."""
        z0 = self.z0(port)
        if z0 is None or z0 == ANALYZER_Z0:
            return reflection
        step = (z0 - ANALYZER_Z0) / (z0 + ANALYZER_Z0)
        referred: Complex = (reflection + step) / (1 + step * reflection)
        return referred

    def mismatch(self, match: Complex, port: int) -> Real:
        """Return the size of a port's match. A 50 ohm port is sound, though it reflects 0.85 in 600 ohm."""
        other = self.at_analyzer_z0(match, port)
        size: Real = np.abs(match)
        if other is match:
            return size
        return np.minimum(size, np.abs(other))

    @cached_property
    def reflects_by_port(self) -> dict[int, tuple[Reflect, ...]]:
        """The reflection standards of each port that drives."""
        return dict(zip(self.ports, self.reflects, strict=False))

    @property
    def both_drive(self) -> bool:
        """Whether the thru was measured in both directions."""
        return len(self.reflects) > 1

    @property
    def leakage(self) -> tuple[Complex, Complex]:
        """The isolation terms, forward and reverse: zero where they were not measured."""
        if self.isolation is None:
            zero = zeros(len(self.frequencies))
            return zero, zero
        return self.isolation

    def of_port(self, port: int) -> Problem:
        """Return the part that decides the reflection terms of one port."""
        if self.lines is not None:
            return self
        return Problem(_ONE_PORT_ALONE, self.frequencies, (port,), (self.reflects_by_port[port],))

    def of_pair(self, pair: tuple[int, int], solver: Solver) -> Problem:
        """Return the part of two of its ports, as yet without a thru."""

        def of_both(values: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(values[self.ports.index(port)] for port in pair) if len(values) > 1 else values

        isolation = (self.crosstalk[pair[::-1]], self.crosstalk[pair]) if self.crosstalk else None
        both: dict[str, Any] = {
            name: of_both(getattr(self, name)) for name in ("reflects", "impedances", "attenuation", "bare")
        }
        return replace(self, solver=solver, ports=pair, isolation=isolation, links=(), crosstalk={}, **both)

    def of_link(self, link: Link) -> Problem:
        """Return the two-port problem of one of its thrus."""
        return replace(self.of_pair(link.ports, link.solver), thru=link.thru, switch_terms=link.switch_terms)

    def at(self, index: Index) -> Problem:
        """Select points."""
        return replace(
            self,
            frequencies=self.frequencies[index],
            reflects=tuple(tuple(reflect.at(index) for reflect in port) for port in self.reflects),
            thru=None if self.thru is None else self.thru.at(index),
            isolation=_pair_at(self.isolation, index),
            switch_terms=_pair_at(self.switch_terms, index),
            links=tuple(link.at(index) for link in self.links),
            crosstalk={path: leak[index] for path, leak in self.crosstalk.items()},
            bare=tuple(None if sweep is None else sweep[index] for sweep in self.bare),
            lines=None if self.lines is None else self.lines.at(index),
        )


def _pair_at(pair: tuple[Complex, Complex] | None, index: Index) -> tuple[Complex, Complex] | None:
    if pair is None:
        return None
    return pair[0][index], pair[1][index]
