"""The algebra of TRL, for two lines or more, at all frequencies at once.

In cascade matrices, line i reads  Mi = k A diag(zi, yi) B,  with zi = exp(−γ li) and yi = 1 / zi. The lines are summed
into two,  U = Σ zi* Mi  and  V = Σ yi* Mi,  with an estimate of γ. Then A and B are the eigenvectors of

    U adj(V) − V adj(U) ∝ A diag(1, −1) A⁻¹            adj(V) U − adj(U) V ∝ B⁻¹ diag(1, −1) B

This is exact whatever the estimate. It weights each pair of lines by sinh(γ (li − lj))*, as do Hatab, Gadringer and
Bösch, "Improving the reliability of the multiline TRL calibration algorithm", ARFTG 2022.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Mask, Real, TwoPort, constant
from vnacal.core.lines import LineKit, Lines
from vnacal.core.plane import Section, matched, through_all
from vnacal.core.problem import Problem
from vnacal.core.terms import ErrorTerms, PathTerms

LEAST_SEPARATION = float(np.sin(np.radians(20)))
"""By the usual rule, two lines serve where their phases differ by 20° to 160°."""


class Cascade(NamedTuple):
    """The matrix T in (b1, a1) = T (a2, b2), element by element."""

    t11: Complex
    t12: Complex
    t21: Complex
    t22: Complex

    def times(self, other: Cascade) -> Cascade:
        """Return the matrix product."""
        return Cascade(
            self.t11 * other.t11 + self.t12 * other.t21,
            self.t11 * other.t12 + self.t12 * other.t22,
            self.t21 * other.t11 + self.t22 * other.t21,
            self.t21 * other.t12 + self.t22 * other.t22,
        )

    def adjugate(self) -> Cascade:
        """Return the inverse times the determinant."""
        return Cascade(self.t22, -self.t12, -self.t21, self.t11)

    def determinant(self) -> Complex:
        """Return it, which is S12 / S21."""
        return self.t11 * self.t22 - self.t12 * self.t21


def cascades(measured: TwoPort, switch_terms: tuple[Complex, Complex]) -> Cascade:
    """Return the cascade matrices of raw sweeps, free of the switch terms."""
    (s11, s21, s12, s22), (forward, reverse) = measured, switch_terms
    # The waves (b1, a1) of the two sweeps, times the inverse of the waves (a2, b2). The driving wave is 1.
    near = Cascade(s11, s12, np.ones_like(s11), reverse * s12)
    far = Cascade(forward * s21, np.ones_like(s11), s21, s22)
    scale = 1 / far.determinant()
    return Cascade(*(element * scale for element in near.times(far.adjugate())))


class Boxes(NamedTuple):
    """What the lines alone give:  A = [[a, Ed1], [a α, 1]]  and  B = [[b, b β], [−Ed2, 1]]."""

    first_directivity: Complex
    second_directivity: Complex
    alpha: Complex
    beta: Complex
    product: Complex
    """a b. The reflect tells them apart."""
    transmission: Complex
    """1 / k, the forward path through both boxes."""
    gamma: Complex


def solve_lines(lines: Cascade, lengths: Real, estimate: Complex) -> Boxes:
    """Solve the eigenproblem. `lengths` is a column, counted from the thru's."""
    weights = np.exp(-estimate.conj() * lengths)
    u = Cascade(*((element * weights).sum(axis=0) for element in lines))
    v = Cascade(*((element / weights).sum(axis=0) for element in lines))
    left, right = u.times(v.adjugate()), v.adjugate().times(u)
    # X − adj(X) = 2 [[h, x12], [x21, −h]], with h = (x11 − x22) / 2, has the eigenvalues ±2 λ.
    left_half, right_half = (left.t11 - left.t22) / 2, (right.t11 - right.t22) / 2
    root = np.sqrt(left_half**2 + left.t12 * left.t21)
    # That of the forward wave is a positive multiple of the thru's determinant.
    thru = Cascade(*(element[0] for element in lines))
    root = np.where((root * thru.determinant().conj()).real < 0, -root, root)
    first, alpha = -left.t12 / (root + left_half), left.t21 / (root + left_half)
    second, beta = right.t21 / (root + right_half), right.t12 / (root + right_half)
    # Without those parts of A and B, line i is  k diag(a b zi, yi).
    falling = lines.t11 + lines.t12 * second - first * (lines.t21 + lines.t22 * second)
    rising = lines.t22 - beta * lines.t21 - alpha * (lines.t12 - beta * lines.t11)
    product = falling[0] / rising[0]
    transmission = (1 - alpha * first) * (1 + beta * second) / rising[0]
    gamma = _fitted_gamma(rising / falling * product, lengths, estimate)
    return Boxes(first, second, alpha, beta, product, transmission, gamma)


def _fitted_gamma(round_trips: Complex, lengths: Real, estimate: Complex) -> Complex:
    """Fit a straight line to ln exp(2 γ li) over the lengths. The thru errs as the others do, so it has an offset."""
    left_over = round_trips * np.exp(-2 * estimate * lengths)
    logarithm = np.log(np.abs(left_over)) + 1j * np.angle(left_over)
    centred = lengths - lengths.mean()
    gamma: Complex = estimate + (centred * logarithm).sum(axis=0) / (2 * (centred**2).sum())
    return gamma


class Solution(NamedTuple):
    """The error boxes up to the middle of the thru, each with its port 1 at the analyzer, and the standards."""

    boxes: tuple[TwoPort, TwoPort]
    gamma: Complex
    reflection: Complex


def solution(lines: Lines, switch_terms: tuple[Complex, Complex] | None) -> Solution:
    """Solve the lines, and then the reflect. It judges nothing: a singular point gives NaN."""
    assert switch_terms is not None
    with np.errstate(all="ignore"):
        found = solve_lines(cascades(lines.measured, switch_terms), lines.kit.beyond_the_thru, lines.gamma)
        # The reflect is the same on both ports, and its readings give a Γ and b Γ.
        first = (lines.reflect[0] - found.first_directivity) / (1 - found.alpha * lines.reflect[0])
        second = (lines.reflect[1] - found.second_directivity) / (1 + found.beta * lines.reflect[1])
        reflection = np.sqrt(first * second / found.product)
        reflection = np.where((reflection * lines.reflection.conj()).real < 0, -reflection, reflection)
        # a = Er − Ed Es = −Es / α, and b = Er − Ed Es = Es / β.
        a, b = first / reflection, second / reflection
        near = _box(found.first_directivity, -found.alpha * a, a, inwards=None)
        far = _box(found.second_directivity, found.beta * b, b, inwards=found.transmission)
    return Solution((near, far), found.gamma, reflection)


def _box(directivity: Complex, match: Complex, scale: Complex, inwards: Complex | None) -> TwoPort:
    """Only products of the boxes' transmissions count, so the first box passes 1 outwards."""
    tracking = scale + directivity * match
    if inwards is None:
        inwards = tracking
    return TwoPort(directivity, tracking / inwards, inwards, match)


def terms_of(problem: Problem) -> ErrorTerms:
    """Return the 12 terms at the reference plane."""
    assert problem.lines is not None and problem.switch_terms is not None
    found = solution(problem.lines, problem.switch_terms)
    zero, one = (constant(value, len(problem.frequencies)) for value in (0, 1))
    # Without the boxes, the analyzer's only error is the switch, which ends the port that does not drive.
    forward, reverse = (PathTerms(zero, zero, one, switch, one, zero) for switch in problem.switch_terms)
    sections = [Section(port, box) for port, box in zip(problem.ports, found.boxes, strict=True)]
    for port, shift in zip(problem.ports, problem.lines.kit.plane, strict=True):
        if shift:
            sections.append(Section(port, matched(np.exp(-found.gamma * shift))))
    return through_all(ErrorTerms(forward, reverse, ports=problem.ports), sections)


def as_solved(kit: LineKit, found: Solution) -> tuple[list[TwoPort], list[Complex]]:
    """Return each line, and the reflect on each port, as they are between the reference planes."""
    lines = [matched(passed) for passed in np.exp(-found.gamma * (kit.beyond_the_thru - sum(kit.plane)))]
    return lines, [found.reflection * np.exp(2 * found.gamma * shift) for shift in kit.plane]


def separation(kit: LineKit, gamma: Complex) -> Real:
    """Return |sinh(γ Δl)| of the best pair of lines. Errors are magnified by its inverse."""
    differences = np.array([longer - shorter for shorter, longer in combinations(kit.lengths, 2)])[:, None]
    # |sinh(x + j y)|² = sinh² x + sin² y
    squared = np.sinh(gamma.real * differences) ** 2 + np.sin(gamma.imag * differences) ** 2
    best: Real = np.sqrt(squared.max(axis=0))
    return best


def covered(kit: LineKit, gamma: Complex) -> Mask:
    """Mark the points at which some pair of lines serves."""
    return separation(kit, gamma) >= LEAST_SEPARATION
