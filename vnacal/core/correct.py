"""Remove error terms from raw data, or put them on. Every calibration method ends here."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from vnacal.core.arrays import Complex, TwoPort
from vnacal.core.multiport import correct_multiport, embed_multiport
from vnacal.core.problem import Reflect
from vnacal.core.terms import ErrorTerms, Layout, PathTerms, PortTerms

ReadingsKind: TypeAlias = Literal["reflection", "enhanced response", "turned round", "two-port", "multiport"]
"""One reflection; S11 and S21 alone; those and the same turned round; both directions; or three ports and more."""


class Readings(NamedTuple):
    """The raw numbers of a device that enter its correction."""

    kind: ReadingsKind
    ports: tuple[int, ...]
    """The analyzer port of each of the device's ports."""
    values: tuple[Complex, ...]
    """Column by column, as in S11, S21, S12, S22, as far as there are any."""

    @classmethod
    def complete(cls, layout: Layout, values: Sequence[Complex]) -> Readings:
        """Return the readings of a device that has all ports of a calibration, in their order."""
        if layout.one_port:
            return cls("reflection", layout.ports, tuple(values))
        if layout.one_path:
            return cls("turned round", layout.ports, tuple(values))
        return cls("multiport" if layout.multiport else "two-port", layout.ports, tuple(values))

    def with_values(self, values: Sequence[Complex]) -> Readings:
        """Return readings of the same kind with other numbers."""
        return Readings(self.kind, self.ports, tuple(values))


@np.errstate(all="ignore")
def correct(terms: ErrorTerms, readings: Readings) -> tuple[Complex, ...]:
    """Return the device's reflection, or its S-parameters column by column."""
    kind, ports, values = readings
    if kind == "reflection":
        return (correct_reflection(terms.port(ports[0]), values[0]),)
    if kind == "multiport":
        return correct_multiport(terms, ports, values)
    forward, reverse = directions(terms, ports)
    if kind == "enhanced response":
        return correct_enhanced_response(forward, *values)
    return correct_two_port(forward, reverse, values)


def directions(terms: ErrorTerms, ports: Sequence[int]) -> tuple[PathTerms, PathTerms]:
    """Return the terms that act while a device's port 1 is driven, and while its port 2 is."""
    first, second = ports
    forward = terms.path(source=first, receiver=second)
    # On a one-path analyzer the device is turned round, so the same terms act again.
    if terms.layout.one_path:
        return forward, forward
    return forward, terms.path(source=second, receiver=first)


def embed(terms: ErrorTerms, device: Sequence[Complex]) -> Readings:
    """The inverse of `correct`: what the analyzer reads for a device on all ports of the terms."""
    layout = terms.layout
    if layout.one_port:
        port, (reflection,) = terms.forward, device
        # m = Ed + Er Γ / (1 − Es Γ)
        reading = port.directivity + port.reflection_tracking * reflection / (1 - port.source_match * reflection)
        return Readings.complete(layout, [reading])
    if layout.multiport:
        return Readings.complete(layout, embed_multiport(terms, device))
    forward, reverse = directions(terms, layout.ports)
    s11, s21 = _embed_path(forward, TwoPort(*device))
    s22, s12 = _embed_path(reverse, TwoPort(*device).flipped())
    return Readings.complete(layout, [s11, s21, s12, s22])


def _embed_path(terms: PathTerms, s: TwoPort) -> tuple[Complex, Complex]:
    """S11m = Ed + Er (S11 − El Δ) / N and S21m = Ex + Et S21 / N, with N = 1 − Es S11 − El S22 + Es El Δ."""
    loaded = s.s11 - terms.load_match * (s.s11 * s.s22 - s.s12 * s.s21)
    scale = 1 / (1 - terms.load_match * s.s22 - terms.source_match * loaded)
    return (
        terms.directivity + terms.reflection_tracking * loaded * scale,
        terms.isolation + terms.transmission_tracking * s.s21 * scale,
    )


def correct_reflection(terms: PortTerms, raw: Complex) -> Complex:
    """Γ = (m − Ed) / (Er + Es (m − Ed))."""
    offset = raw - terms.directivity
    return offset / (terms.source_match * offset + terms.reflection_tracking)


def correct_two_port(forward: PathTerms, reverse: PathTerms, raw: Sequence[Complex]) -> TwoPort:
    """Invert the 12-term model. `raw` is S11, S21, S12 and S22.

    Each sweep gives the waves at the device: b leaves it and a enters it. With a column for the forward sweep (f)
    and one for the reverse (r), B = S A, and so S = B A⁻¹.
    """
    m11, m21, m12, m22 = raw
    b1f, b2f, a1f, a2f = _waves(forward, m11, m21)
    b2r, b1r, a2r, a1r = _waves(reverse, m22, m12)
    # A⁻¹ = [[a2r, −a1r], [−a2f, a1f]] / det A. One division and four products are quicker than four divisions.
    scale = np.reciprocal(a1f * a2r - a1r * a2f)
    for wave in (a1f, a2f, a1r, a2r):
        wave *= scale
    s11, s12 = b1f * a2r - b1r * a2f, b1r * a1f - b1f * a1r
    s21, s22 = b2f * a2r - b2r * a2f, b2r * a1f - b2f * a1r
    return TwoPort(s11, s21, s12, s22)


def correct_enhanced_response(forward: PathTerms, s11: Complex, s21: Complex) -> TwoPort:
    """Correct S11 and S21 from a forward sweep alone; load match stays in both. S12 and S22 are zero."""
    reflected, transmitted, incident, _ = _waves(forward, s11, s21)
    unknown = np.zeros_like(incident)
    return TwoPort(reflected / incident, transmitted / incident, unknown, unknown)


def _waves(terms: PathTerms, reflection: Complex, transmission: Complex) -> tuple[Complex, Complex, Complex, Complex]:
    """Return b at the driving port, b at the other, then a at each.

    They are (S11m − Ed) / Er and (S21m − Ex) / Et for a source of 1. Only their ratios count, so a source of Er Et
    saves the divisions.
    """
    source = terms.reflection_tracking * terms.transmission_tracking
    near = (reflection - terms.directivity) * terms.transmission_tracking
    far = (transmission - terms.isolation) * terms.reflection_tracking
    # What enters the device is the source's wave, and what each port's match sends back.
    return near, far, source + terms.source_match * near, terms.load_match * far


def residuals(reflects: Sequence[Reflect], terms: PortTerms) -> dict[str, Complex]:
    """Return each standard's corrected reading less its definition; zero outside its band."""
    return {
        reflect.name: (correct_reflection(terms, reflect.measured) - reflect.known) * reflect.band
        for reflect in reflects
    }
