"""Algebra that the two-port methods share."""

from __future__ import annotations

from vnacal.core.arrays import Complex, TwoPort
from vnacal.core.correct import correct_reflection
from vnacal.core.terms import ErrorTerms, PathTerms, PortTerms, there_and_back


def solve_path(port: PortTerms, known: TwoPort, measured: TwoPort, isolation: Complex) -> PathTerms:
    """Solve the direction in which a known thru's port 1 is driven.

    The driving port sees Γ = S11 + S21 S12 El / (1 − S22 El), which gives El.
    Then S21m = Ex + Et S21 / ((1 − Es Γ)(1 − S22 El)) gives Et.
    """
    seen = correct_reflection(port, measured.s11)
    tracking = (measured.s21 - isolation) * (1 - port.source_match * seen)
    if known.is_flush():
        load_match = seen
    else:
        beyond = seen - known.s11
        load_match = beyond / (known.s22 * beyond + known.s21 * known.s12)
        tracking *= (1 - known.s22 * load_match) / known.s21
    return PathTerms(port.directivity, port.source_match, port.reflection_tracking, load_match, tracking, isolation)


def spare_equation(terms: ErrorTerms) -> Complex:
    """Return left / right of the equation that 12 terms have to spare. It is 1 on a linear analyzer with one switch.

    Etf Etr = (Err + Edr (Elf − Esr)) (Erf + Edf (Elr − Esf))
    """
    forward, reverse = terms.paths
    far, near = there_and_back(reverse, forward.load_match), there_and_back(forward, reverse.load_match)
    return forward.transmission_tracking * reverse.transmission_tracking / (far * near)
