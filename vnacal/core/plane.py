"""Move a port's reference plane through a two-port, by folding that into the error terms.

A fixture, a length of line and a change of impedance are all such two-ports. Port 1 of each faces the analyzer.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vnacal.core.arrays import Complex, Index, Real, TwoPort, constant
from vnacal.core.correct import correct_reflection
from vnacal.core.terms import ErrorTerms, PortTerms, Term


@dataclass(frozen=True, eq=False)
class Section:
    """What lies between one reference plane of a port and the next."""

    port: int
    s: TwoPort
    deviations: tuple[TwoPort, ...] = ()
    """By how much `s` changes with each of its independent errors, at one standard uncertainty."""

    def at(self, index: Index) -> Section:
        """Select points."""
        return Section(self.port, self.s.at(index), tuple(each.at(index) for each in self.deviations))


def through(terms: ErrorTerms, port: int, s: TwoPort) -> ErrorTerms:
    """Return the terms at the far side of a two-port on one port. Isolation passes it by, and stays as it is."""
    changed: dict[Term, Complex] = {}
    for source in terms.layout.sources:
        if source == port:
            changed |= _while_driving(terms, port, s)
        else:
            changed |= _while_receiving(terms, port, source, s)
    return terms.changed(changed)


def through_all(terms: ErrorTerms, sections: Iterable[Section]) -> ErrorTerms:
    """Go through several sections, the one next to the analyzer first."""
    for section in sections:
        terms = through(terms, section.port, section.s)
    return terms


def _while_driving(terms: ErrorTerms, port: int, s: TwoPort) -> dict[Term, Complex]:
    """With N = 1 − Es S11:  Ed' = Ed + Er S11 / N,  Es' = S22 + S21 S12 Es / N,  Er' = Er S21 S12 / N²."""
    old = terms.port(port)
    loop = 1 / (1 - old.source_match * s.s11)
    changed: dict[Term, Complex] = {
        Term("directivity", port, port): old.directivity + old.reflection_tracking * s.s11 * loop,
        Term("source_match", port, port): s.s22 + s.s21 * s.s12 * old.source_match * loop,
        Term("reflection_tracking", port, port): old.reflection_tracking * s.s21 * s.s12 * loop**2,
    }
    # What reaches another port has passed it once, outwards:  Et' = Et S21 / N.
    for receiver in terms.layout.ports:
        if receiver != port:
            tracking = Term("transmission_tracking", receiver, port)
            changed[tracking] = terms[tracking] * s.s21 * loop
    return changed


def _while_receiving(terms: ErrorTerms, port: int, source: int, s: TwoPort) -> dict[Term, Complex]:
    """With N = 1 − El S11:  El' = S22 + S21 S12 El / N,  Et' = Et S12 / N."""
    match, tracking = Term("load_match", port, source), Term("transmission_tracking", port, source)
    loop = 1 / (1 - terms[match] * s.s11)
    return {match: s.s22 + s.s21 * s.s12 * terms[match] * loop, tracking: terms[tracking] * s.s12 * loop}


def between(near: PortTerms, far: PortTerms) -> tuple[Complex, Complex, Complex]:
    """Return S11, S21 S12 and S22 of what lies between two planes of one port. This inverts `through`."""
    s11 = correct_reflection(near, far.directivity)
    loop = 1 / (1 - near.source_match * s11)
    round_trip = far.reflection_tracking / (near.reflection_tracking * loop**2)
    return s11, round_trip, far.source_match - round_trip * near.source_match * loop


def matched(transmission: Complex) -> TwoPort:
    """Return the reciprocal two-port that reflects nothing."""
    zero = constant(0, len(transmission))
    return TwoPort(zero, transmission, transmission, zero)


def impedance_step(old: float, new: float, points: int) -> TwoPort:
    """Return a plain connection whose port 1 is referred to `old` ohms, and its port 2 to `new`.

    The waves are a = (V + R I) / 2√R and b = (V − R I) / 2√R. As R is real, they are power waves and pseudo-waves.
    """
    reflection = (new - old) / (new + old)
    transmission = constant(2 * np.sqrt(old * new) / (new + old), points)
    return TwoPort(constant(reflection, points), transmission, transmission, constant(-reflection, points))


def cascade(first: TwoPort, second: TwoPort) -> TwoPort:
    """Join port 2 of one two-port to port 1 of another."""
    loop = 1 / (1 - first.s22 * second.s11)
    return TwoPort(
        s11=first.s11 + first.s21 * first.s12 * second.s11 * loop,
        s21=first.s21 * second.s21 * loop,
        s12=first.s12 * second.s12 * loop,
        s22=second.s22 + second.s21 * second.s12 * first.s22 * loop,
    )


def phase_axis(frequencies: Real, cutoff: float) -> Real:
    """Return what a line's phase is proportional to: the frequency, or in a waveguide √(f² − fc²)."""
    if not cutoff:
        return frequencies
    axis: Real = np.sqrt(frequencies**2 - cutoff**2)
    return axis
