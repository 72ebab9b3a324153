"""The checks that run on every solve.

None of them depends on the size or sign of a raw reading, which differ widely between analyzers. They use what must
hold on any linear analyzer, such as passive matches and a thru that transmits.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from vnacal.core.arrays import Mask, Real, anywhere, everywhere, largest, least, median, spread
from vnacal.core.correct import directions, residuals
from vnacal.core.problem import Problem, Reflect, overdetermined
from vnacal.core.terms import ErrorTerms, PortTerms
from vnacal.quality.assignment import better_assignment
from vnacal.quality.finding import Finding, Place, finding, widespread
from vnacal.quality.lines import pointwise_findings
from vnacal.quality.noise import port_noise, thru_noise
from vnacal.quality.repeats import repeats
from vnacal.quality.resonance import resonances
from vnacal.quality.sliding import BUNCHED, sliding_findings
from vnacal.quality.solvable import about_the_path, closest_pair

ThruCheck: TypeAlias = Callable[[Problem, ErrorTerms], Iterable[Finding]]
"""A check of one method's own. It gets the points at which the ports are sound and the thru transmits."""

# Two definitions closer than this magnify errors about tenfold.
_POORLY_SPREAD = 0.2
# No usable test port reflects this much. Above 1 it would be active.
_MATCH_LIMIT = 0.8
# Standards that are what their definitions say miss them by a few thousandths.
_RESIDUAL_LIMIT = 0.03
# Transmission tracking against reflection tracking: 20 dB down, or 50 dB where the receivers' gains are in the ratio.
_WEAK_THRU = 0.1
_WEAK_THRU_ONE_PATH = 0.003
# Against the rest of the sweep: 6 dB down, or 20 dB where the ratio holds a receiver's own response.
_DROPOUT = 0.5
_DROPOUT_ONE_PATH = 0.1
# Leakage within 20 dB of the thru is no leakage.
_ISOLATION_LIMIT = 0.1
BROAD_SAMPLE = 256
"""Broad faults are looked for on this many points; narrow ones on all."""
_CROP = "To leave that band out, use `vnacal solve --start --stop` (cal.crop)"
POINTWISE = ("conditioning", "match", "line", BUNCHED)
"""The checks that judge each point by itself."""
EXPLAINED_BY_AN_EXCHANGE = ("match", "consistency", "residual")
"""The checks whose findings an exchange of two sweeps can cause."""


@np.errstate(all="ignore")
def check(
    problem: Problem, terms: ErrorTerms, separations: Sequence[Real], thru_checks: Sequence[ThruCheck]
) -> tuple[Finding, ...]:
    """Return the findings, the most telling first. `separations` has each port's `separation`."""
    found: list[Finding] = []
    unsound = np.zeros(len(problem.frequencies), bool)
    for (port, reflects), apart in zip(problem.reflects_by_port.items(), separations, strict=True):
        found += conditioning(problem.frequencies, port, reflects, apart)
        found += port_noise(problem, terms, port)
        solved = terms.port(port)
        match = problem.mismatch(solved.source_match, port)
        if not largest(match) <= _MATCH_LIMIT:
            found += _source_match(problem, port, solved, match > _MATCH_LIMIT)
            unsound |= ~(match <= _MATCH_LIMIT)
        # Three standards always fit exactly, so their residuals say nothing.
        if overdetermined(reflects):
            found += _residuals(problem.frequencies, port, reflects, solved)
    # A bad port spoils everything that is solved from the thru, but only at the points where it is bad.
    if problem.thru is not None and not everywhere(unsound):
        found += _thru_checks(*_without(unsound, problem, terms), thru_checks)
    if any(item.check in EXPLAINED_BY_AN_EXCHANGE for item in found):
        found = [*better_assignment(problem), *found]
    found += [*sliding_findings(problem, terms), *pointwise_findings(problem, terms)]
    return (*repeats(problem), *found, *resonances(problem, terms))


def _without(marked: Mask, problem: Problem, terms: ErrorTerms) -> tuple[Problem, ErrorTerms]:
    if not anywhere(marked):
        return problem, terms
    index = np.flatnonzero(~marked)
    return problem.at(index), terms.map(lambda values: values[index])


def conditioning(frequencies: Real, port: int, reflects: Sequence[Reflect], apart: Real) -> Iterator[Finding]:
    """Report definitions that nearly coincide. This needs no measurement. `apart` is their `separation`."""
    if least(apart) < _POORLY_SPREAD:
        first, second = closest_pair(reflects, int(apart.argmin()))
        # An ideal open and short lie 2 apart.
        magnification = 2 / apart.min()
        yield finding(
            "conditioning",
            Place((port,), frequencies, apart < _POORLY_SPREAD),
            f"{first} and {second} nearly coincide, which magnifies errors up to {magnification:.0f} times",
            f"Add a standard with another offset. {_CROP}.",
        )


def _source_match(problem: Problem, port: int, terms: PortTerms, poor: Mask) -> Iterator[Finding]:
    if anywhere(poor):
        worst = np.abs(terms.source_match[poor]).max()
        yield finding(
            "match",
            Place((port,), problem.frequencies, poor),
            f"the source match comes out at up to {worst:.3g}, which no working test port has",
            "Check that the load was connected, and not exchanged with another standard. A filter in the path does "
            f"the same outside its pass band, and so does noise behind an attenuator. {_CROP}.",
            [reflect.name for reflect in problem.reflects_by_port[port]],
        )


def _residuals(frequencies: Real, port: int, reflects: Sequence[Reflect], terms: PortTerms) -> Iterator[Finding]:
    names = [reflect.name for reflect in reflects]
    misses = np.abs(list(residuals(reflects, terms).values()))
    missed = misses.max(axis=0) > _RESIDUAL_LIMIT
    if widespread(missed):
        yield finding(
            "residual",
            Place((port,), frequencies, missed),
            f"the standards disagree: corrected, they miss their definitions by up to {misses.max():.2g}",
            f"Check their definitions and connections, first those of {names[int(misses.mean(axis=1).argmax())]}.",
            names,
        )


def _thru_checks(problem: Problem, terms: ErrorTerms, own: Sequence[ThruCheck]) -> Iterator[Finding]:
    assert problem.thru is not None
    name, limit, dropout = problem.thru.name, _WEAK_THRU, _DROPOUT
    if not problem.both_drive:
        declared = problem.path_factor(*problem.ports)
        limit, dropout = _WEAK_THRU_ONE_PATH * declared, _DROPOUT_ONE_PATH * declared
    level = _thru_level(terms)
    deep = dropout * median(level[spread(len(level), BROAD_SAMPLE)])
    if not least(level) >= max(limit, deep):
        weak = level < limit
        if widespread(weak):
            yield _weak_thru(problem, name, level, weak)
        elif anywhere(weak := _only_a_few(level < deep)):
            yield _dropout(problem, name, level, weak)
        # Where the thru hardly transmits, the other terms are noise.
        if everywhere(weak):
            return
        problem, terms = _without(weak, problem, terms)
    yield from _load_matches(problem, name, terms)
    yield from thru_noise(problem, terms, name)
    if problem.isolation is not None:
        yield from _isolation(problem, terms)
    for method_check in own:
        yield from method_check(problem, terms)


def _thru_level(terms: ErrorTerms) -> Real:
    forward, reverse = directions(terms, terms.layout.ports)
    # A receiver's gain and a path's loss cancel in Etf Etr / (Erf Err), except on a one-path analyzer.
    transmission = np.abs(forward.transmission_tracking * reverse.transmission_tracking)
    level: Real = np.sqrt(transmission / np.abs(forward.reflection_tracking * reverse.reflection_tracking))
    return level


def _only_a_few(marked: Mask) -> Mask:
    """Keep the marks if they are few. A band that lies low is the response of a receiver or a cable."""
    return np.zeros_like(marked) if widespread(marked) else marked


def _dropout(problem: Problem, name: str, level: Real, deep: Mask) -> Finding:
    """Report a few points that lie far below the rest. A real sweep's ripple hides them from other checks."""
    return finding(
        "thru",
        Place(problem.ports, problem.frequencies, deep),
        f"the thru drops out, by up to {20 * np.log10(median(level) / level[deep].min()):.0f} dB",
        "Clean and tighten its connectors, and measure it again. A filter's notch in the path looks the same. "
        f"{_CROP}.",
        [name],
    )


def _weak_thru(problem: Problem, name: str, level: Real, weak: Mask) -> Finding:
    advice = "Check that the thru was connected, and that it stands above the noise."
    if not problem.both_drive:
        advice += f" {about_the_path(problem)}."
    what = f"the thru transmits {-20 * np.log10(median(level[weak])):.0f} dB less than it should"
    return finding("thru", Place(problem.ports, problem.frequencies, weak), what, advice, [name])


def _load_matches(problem: Problem, thru: str, terms: ErrorTerms) -> Iterator[Finding]:
    for (kind, receiver, _), values in terms.items():
        if kind == "load_match" and anywhere(poor := problem.mismatch(values, receiver) > _MATCH_LIMIT):
            yield finding(
                "match",
                Place((receiver,), problem.frequencies, poor),
                f"the load match comes out at up to {np.abs(values[poor]).max():.3g}, which no working test port has",
                "Check that the thru was connected, and that it is the one defined. A filter in the path does the "
                "same outside its pass band, and so does noise behind an attenuator.",
                [thru],
            )


def _isolation(problem: Problem, terms: ErrorTerms) -> Iterator[Finding]:
    sample = spread(len(problem.frequencies), BROAD_SAMPLE)
    leak = np.max([np.abs(path.isolation[sample] / path.transmission_tracking[sample]) for path in terms.paths], axis=0)
    # An attenuator lowers the thru, but not what leaks past it.
    strong = leak * problem.path_factor(*problem.ports) > _ISOLATION_LIMIT
    if widespread(strong):
        yield finding(
            "isolation",
            Place(problem.ports, problem.frequencies[sample], strong),
            f"the isolation sweep is only {-20 * np.log10(leak.max()):.0f} dB below the thru",
            f"Measure it again with a load on each port, or leave it out if it is only noise. "
            f"{about_the_path(problem)}.",
            ["isolation"],
        )
