"""Solve the three terms of one port from known reflections.

With Δ = Ed Es − Er, each standard gives one linear equation:  m = Ed + (Γ m) Es − Γ Δ.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vnacal.core.arrays import Complex, power
from vnacal.core.problem import Reflect, overdetermined
from vnacal.core.terms import PortTerms


def solve_port(reflects: Sequence[Reflect]) -> PortTerms:
    """Solve exactly for three standards, and by least squares for more."""
    if overdetermined(reflects):
        return _least_squares(reflects)
    return _exact(*reflects)


def _exact(first: Reflect, second: Reflect, third: Reflect) -> PortTerms:
    # Subtracting the third equation from the others removes Ed. With p = Γ m, that leaves  m = p Es − g Δ  twice.
    p3 = third.known * third.measured
    p1, p2 = first.known * first.measured - p3, second.known * second.measured - p3
    g1, g2 = first.known - third.known, second.known - third.known
    m1, m2 = first.measured - third.measured, second.measured - third.measured
    # Cramer's rule.
    scale = np.reciprocal(p1 * g2 - p2 * g1)
    match = (g2 * m1 - g1 * m2) * scale
    delta = (p2 * m1 - p1 * m2) * scale
    # The third equation, solved for Ed.
    directivity = third.known * delta - p3 * match + third.measured
    return PortTerms(directivity, match, directivity * match - delta)


def _least_squares(reflects: Sequence[Reflect]) -> PortTerms:
    """Gram-Schmidt on the columns 1, Γ and Γ m, which unlike normal equations keeps the conditioning."""
    known = np.array([reflect.known for reflect in reflects])
    measured = np.array([reflect.measured for reflect in reflects])
    used = np.array([reflect.band for reflect in reflects])
    count = used.sum(axis=0)

    def centred(column: Complex) -> tuple[Complex, Complex]:
        mean = (column * used).sum(axis=0) / count
        return (column - mean) * used, mean

    def share(column: Complex, along: Complex) -> Complex:
        result: Complex = (along.conj() * column).sum(axis=0) / power(along).sum(axis=0)
        return result

    # Taking out the mean over the standards removes Ed.
    g, g_mean = centred(known)
    p, p_mean = centred(known * measured)
    m, m_mean = centred(measured)
    # Taking out what lies along Γ removes Δ, and leaves Es alone.
    p_on_g, m_on_g = share(p, g), share(m, g)
    match = share(m - m_on_g * g, p - p_on_g * g)
    # Substitute back.
    delta = match * p_on_g - m_on_g
    directivity = m_mean - p_mean * match + g_mean * delta
    return PortTerms(directivity, match, directivity * match - delta)
