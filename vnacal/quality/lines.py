"""The refusals and checks of TRL."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from vnacal.core.arrays import Complex, Mask, Real, TwoPort, identical, median, spread
from vnacal.core.correct import Readings, correct
from vnacal.core.grid import describe_bands
from vnacal.core.lines import REFLECT, LineKit, Lines
from vnacal.core.multiline import LEAST_SEPARATION, Solution, as_solved, cascades, separation, solution, terms_of
from vnacal.core.problem import Problem
from vnacal.core.terms import ErrorTerms
from vnacal.quality.finding import Finding, Place, finding, widespread
from vnacal.quality.repeats import one_switch_term_twice
from vnacal.quality.solvable import LEAVE_IT_OUT, UnsolvableError
from vnacal.units import format_length

# A line 40 dB below the best one is not connected. A reflect within 10 dB of the thru is a line.
_NOTHING = 0.01
_AS_A_LINE = 0.3
# Two sweeps are of one line if they differ by less than this share of what their lengths should make.
_SAME_LINE = 0.05
# Noise must not split a band at its edge, so two bands are one unless the lines serve this well in between.
_CLEARLY_COVERED = 1.1 * LEAST_SEPARATION
_MATCH_LIMIT = 0.8
# A reflect's errors grow as 1 / |Γ|, and no passive one reflects more than 1.
_WEAK_REFLECT, _ACTIVE_REFLECT = 0.3, 1.2
# A sound line misses its model by this much, plus the phase of so many metres by which a probe or a connector may be
# off. Real on-wafer lines miss by up to 0.16 at 150 GHz, where that allows 0.24.
_USUAL_MISS, _USUAL_PLACEMENT = 0.02, 30e-6
# A length in the wrong unit, or counted from another origin, changes the permittivity by more than this factor.
_OTHER_PERMITTIVITY = 1.5
# Connections are reciprocal, so only noise, drift and wrong switch terms let S12 / S21 differ from line to line.
# Sound on-wafer sets have 0.015 raw, and 0.008 as a second tier, where switch terms are declared absent.
_NOT_RECIPROCAL, _NOT_RECIPROCAL_WITHOUT = 0.03, 0.012
# Above the first figure, switch terms count as exchanged if exchanging them leaves the second share of it.
_NEARLY_RECIPROCAL, _LEFT_BY_AN_EXCHANGE = 0.001, 0.3
_SAMPLE = 128


def screen_lines(
    kit: LineKit, measured: TwoPort, leakage: Complex | None, frequencies: Real, ports: tuple[int, ...]
) -> None:
    """Refuse sweeps that are not of the standards. `leakage` is the reflect's S21, where it has one."""
    levels = [median(np.abs(row)) for row in measured.s21]
    for name, level in zip(kit.names, levels, strict=True):
        if level <= _NOTHING * max(levels):
            raise UnsolvableError(f"{name} transmits next to nothing; was it connected?", ports, (name,))
    if leakage is not None and median(np.abs(leakage)) > _AS_A_LINE * levels[0]:
        raise UnsolvableError("the reflect transmits as a line does; is it the right sweep?", ports, (REFLECT,))
    gamma = kit.nominal_gamma(frequencies)
    for i, j in combinations(range(len(kit.lengths)), 2):
        expected = np.abs(np.expm1(gamma * (kit.lengths[j] - kit.lengths[i]))) * np.abs(measured.s21[i])
        if np.abs(measured.s21[i] - measured.s21[j]).sum() < _SAME_LINE * expected.sum():
            names = kit.names[i], kit.names[j]
            raise UnsolvableError(
                f"{names[0]} and {names[1]} read the same: the same sweep was given twice, the line was not changed, "
                "or the lengths are not in metres",
                ports,
                names,
            )


def refuse_singular_lines(problem: Problem, found: Solution) -> None:
    """Refuse the points at which there is no solution at all."""
    assert problem.lines is not None
    bad = ~np.isfinite(found.gamma + sum(found.boxes[0]) + sum(found.boxes[1]))
    if bad.any():
        raise UnsolvableError(
            f"the lines cannot be solved at {describe_bands(problem.frequencies, bad)}: they read alike there, or the "
            f"reflect reflects nothing. {LEAVE_IT_OUT}, or add a line",
            problem.ports,
            (*problem.lines.kit.names, REFLECT),
        )


def _at_the_thru(problem: Problem, terms: ErrorTerms) -> tuple[Problem, ErrorTerms]:
    """Standards are judged at the middle of the thru. At another plane, the lines' loss would scale their errors."""
    lines = problem.lines
    if lines is None or not any(lines.kit.plane):
        return problem, terms
    problem = replace(problem, lines=replace(lines, kit=replace(lines.kit, plane=(0.0, 0.0))))
    return problem, terms_of(problem)


def pointwise_findings(problem: Problem, terms: ErrorTerms) -> Iterator[Finding]:
    """Report each band that no line covers, and matches that no port has."""
    lines = problem.lines
    if lines is None:
        return
    apart = separation(lines.kit, lines.gamma)
    for band in _bands(apart):
        # A quarter of a wavelength gives 90° in the middle of the band.
        quarter = np.pi / (lines.gamma.imag[band][0] + lines.gamma.imag[band][-1])
        yield finding(
            "line",
            Place(problem.ports, problem.frequencies, band),
            "no line covers this band: no two differ in phase by 20 to 160 degrees, which magnifies errors up to "
            f"{1 / max(apart[band].min(), 1e-6):.0f} times",
            f"Add a line about {format_length(quarter, 2)} longer than the thru. To leave that band out, use "
            "`vnacal solve --start --stop` (cal.crop).",
        )
    _, terms = _at_the_thru(problem, terms)
    for port in problem.ports:
        match = np.abs(terms.port(port).source_match)
        if (poor := (match > _MATCH_LIMIT) & (apart >= LEAST_SEPARATION)).any():
            yield finding(
                "match",
                Place((port,), problem.frequencies, poor),
                f"the source match comes out at up to {match[poor].max():.3g}, which no working test port has",
                "Check which sweep is of which line, their lengths, and the permittivity.",
                lines.kit.names,
            )


def _bands(apart: Real) -> Iterator[Mask]:
    uncovered = apart < LEAST_SEPARATION
    # The count stays the same over a run of points that are not clearly covered.
    run = np.cumsum(apart >= _CLEARLY_COVERED)
    for number in np.unique(run[uncovered]):
        first, last = np.flatnonzero(uncovered & (run == number))[[0, -1]]
        band = np.zeros(len(apart), bool)
        band[first : last + 1] = True
        yield band


def misses(problem: Problem, terms: ErrorTerms) -> dict[str, Real]:
    """Return the largest distance of each corrected line from a matched line of its length, at each point."""
    problem, terms = _at_the_thru(problem, terms)
    lines = problem.lines
    assert lines is not None
    models, _ = as_solved(lines.kit, solution(lines, problem.switch_terms))
    found = {}
    for number, (name, model) in enumerate(zip(lines.kit.names, models, strict=True)):
        seen = correct(terms, Readings.complete(terms.layout, lines.line(number)))
        found[name] = np.abs(np.array(seen) - np.array(model)).max(axis=0)
    return found


def broad_findings(problem: Problem, terms: ErrorTerms, usable: Mask) -> Iterator[Finding]:
    """Report standards that are not what they were said to be. Only the `usable` points can show that."""
    assert problem.lines is not None
    yield from _copies(problem, problem.lines)
    if not usable.any():
        return
    index = np.flatnonzero(usable)
    index = index[spread(len(index), _SAMPLE)]
    problem, terms = problem.at(index), terms.map(lambda values: values[index])
    assert problem.lines is not None
    kit, found = problem.lines.kit, solution(problem.lines, problem.switch_terms)
    place = Place(problem.ports, problem.frequencies)
    permittivity = median(kit.permittivity_of(found.gamma, problem.frequencies).real)
    if not 1 / _OTHER_PERMITTIVITY < permittivity / kit.permittivity < _OTHER_PERMITTIVITY:
        what = f"the permittivity comes out at {permittivity:.3g}, far from the {kit.permittivity:g} that was given"
        advice = "Check it, the lines' lengths with that of the thru, and the cutoff of a waveguide."
        yield finding("permittivity", place, what, advice, kit.names)
    size = np.abs(found.reflection * np.exp(2 * found.gamma * kit.reflect_offset))
    if widespread(odd := (size < _WEAK_REFLECT) | (size > _ACTIVE_REFLECT)):
        what = f"the reflect comes out at {median(size[odd]):.2g}, where an open or a short has about 1"
        advice = "Check that it was on both ports, and its offset."
        yield finding("reflect", place._replace(marked=odd), what, advice, [REFLECT])
    yield from _switch_terms(place, problem.lines, problem.switch_terms)
    yield from _consistency(place, misses(problem, terms), _USUAL_MISS + _USUAL_PLACEMENT * np.abs(found.gamma))


def non_reciprocity(lines: Lines, switch_terms: tuple[Complex, Complex]) -> float:
    """Return the median of how far S12 / S21 of any line is from the thru's. The error boxes cancel in that."""
    ratio = cascades(lines.measured, switch_terms).determinant()
    return median(np.abs(ratio / ratio[0] - 1).max(axis=0))


def _switch_terms(place: Place, lines: Lines, switch_terms: tuple[Complex, Complex] | None) -> Iterator[Finding]:
    assert switch_terms is not None
    miss, exchanged = non_reciprocity(lines, switch_terms), non_reciprocity(lines, switch_terms[::-1])
    what = f"the lines' S21 and S12 differ by {miss:.1%}"
    if miss > _NEARLY_RECIPROCAL and exchanged < _LEFT_BY_AN_EXCHANGE * miss:
        advice = "Give the forward term a2/b2 first, and the reverse term a1/b1 second."
        yield finding(
            "switch", place, f"{what}, but not if the switch terms are exchanged", advice, lines.kit.names[:1]
        )
    elif miss > (_NOT_RECIPROCAL if np.any(switch_terms) else _NOT_RECIPROCAL_WITHOUT):
        advice = "The switch terms are missing or wrong, or the sweeps are noisy or have drifted."
        yield finding("switch", place, what, advice, lines.kit.names)


def _consistency(place: Place, by_line: dict[str, Real], limit: Real) -> Iterator[Finding]:
    miss = np.max(list(by_line.values()), axis=0)
    if widespread(miss > limit):
        worst = max(by_line, key=lambda name: by_line[name].mean())
        yield finding(
            "consistency",
            place._replace(marked=miss > limit),
            f"the lines disagree: corrected, they miss matched lines by up to {miss[miss > limit].max():.2g}",
            f"Check the switch terms, and the lengths and connections, first those of {worst}.",
            by_line,
        )


def _copies(problem: Problem, lines: Lines) -> Iterator[Finding]:
    assert problem.switch_terms is not None
    if identical(*problem.switch_terms):
        yield one_switch_term_twice(problem, lines.kit.names[0])
    # Ports without errors, as in a simulation, do read alike.
    if identical(*lines.reflect) and not np.allclose(lines.measured.s11, lines.measured.s22):
        place, what = Place(problem.ports, problem.frequencies), "the same numbers stand for both ports in the reflect"
        yield finding("repeat", place, what, "Check that each port has its own sweep.", [REFLECT])
