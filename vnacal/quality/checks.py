"""The checks that run on every solve.

None of them depends on the size or sign of a raw reading, which differ widely between analyzers. They use what must
hold on any linear analyzer, such as passive matches and a thru that transmits.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from vnacal.core.arrays import Real, median, power, spread
from vnacal.core.correct import directions, residuals
from vnacal.core.problem import Problem, Reflect, overdetermined
from vnacal.core.terms import ErrorTerms, PortTerms
from vnacal.quality.assignment import better_assignment
from vnacal.quality.finding import Finding, Place, finding, widespread
from vnacal.quality.resonance import resonances
from vnacal.quality.solvable import closest_pair, shared_sweeps

ThruCheck: TypeAlias = Callable[[Problem, ErrorTerms], Iterable[Finding]]
"""A check of one method's own. It runs only if the ports are sound and the thru transmits."""

# Two definitions closer than this magnify errors about tenfold.
_POORLY_SPREAD = 0.2
# No usable test port reflects this much. Above 1 it would be active.
_MATCH_LIMIT = 0.8
# Standards that are what their definitions say miss them by a few thousandths.
_RESIDUAL_LIMIT = 0.03
# Transmission tracking against reflection tracking: 20 dB down, or 50 dB where the receivers' gains are in the ratio.
_WEAK_THRU = 0.1
_WEAK_THRU_ONE_PATH = 0.003
# Leakage within 20 dB of the thru is no leakage.
_ISOLATION_LIMIT = 0.1
BROAD_SAMPLE = 256
"""Broad faults are looked for on this many points; narrow ones on all."""
_EXPLAINED_BY_AN_EXCHANGE = ("match", "consistency", "residual")


def check(
    problem: Problem, terms: ErrorTerms, separations: Sequence[Real], thru_checks: Sequence[ThruCheck]
) -> tuple[Finding, ...]:
    """Return the findings, the most telling first. `separations` has each port's `separation`."""
    found: list[Finding] = []
    with np.errstate(all="ignore"):
        for (port, reflects), apart in zip(problem.reflects_by_port.items(), separations, strict=True):
            found += conditioning(problem.frequencies, port, reflects, apart)
            found += _port_checks(problem.frequencies, port, reflects, terms.port(port))
        # A bad port spoils everything that is solved from the thru.
        ports_are_sound = not any(item.check == "match" for item in found)
        if problem.thru is not None and ports_are_sound:
            found += _thru_checks(problem, problem.thru.name, terms, thru_checks)
        if any(item.check in _EXPLAINED_BY_AN_EXCHANGE for item in found):
            found = [*better_assignment(problem), *found]
        found += _repeats(problem)
        found += resonances(problem)
    return tuple(found)


def conditioning(frequencies: Real, port: int, reflects: Sequence[Reflect], apart: Real) -> Iterator[Finding]:
    """Report definitions that nearly coincide. This needs no measurement. `apart` is their `separation`."""
    close = apart < _POORLY_SPREAD**2
    if close.any():
        first, second = closest_pair(reflects, int(apart.argmin()))
        # An ideal open and short lie 2 apart.
        magnification = 2 / apart.min() ** 0.5
        yield finding(
            "conditioning",
            Place((port,), frequencies, close),
            f"{first} and {second} nearly coincide, which magnifies errors up to {magnification:.0f} times",
            "Leave that band out, or add a standard with another offset.",
        )


def _port_checks(frequencies: Real, port: int, reflects: Sequence[Reflect], terms: PortTerms) -> Iterator[Finding]:
    names = [reflect.name for reflect in reflects]
    match = power(terms.source_match)
    if match.max() > _MATCH_LIMIT**2:
        yield finding(
            "match",
            Place((port,), frequencies, match > _MATCH_LIMIT**2),
            f"the source match comes out at up to {match.max() ** 0.5:.3g}, which no working test port has",
            "Check that the load was connected, and not exchanged with another standard.",
            names,
        )
    # Three standards always fit exactly, so their residuals say nothing.
    if not overdetermined(reflects):
        return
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


def _thru_checks(problem: Problem, name: str, terms: ErrorTerms, own: Sequence[ThruCheck]) -> Iterator[Finding]:
    sample = spread(len(problem.frequencies), BROAD_SAMPLE)
    frequencies, sampled = problem.frequencies[sample], terms.map(lambda values: values[sample])
    # Behind a thru that hardly transmits, the other terms are noise.
    if weak := _weak_thru(frequencies, name, sampled):
        yield weak
        return
    yield from _load_matches(problem.frequencies, name, terms)
    if problem.isolation is not None:
        yield from _isolation(frequencies, sampled)
    for method_check in own:
        yield from method_check(problem, terms)


def _weak_thru(frequencies: Real, name: str, terms: ErrorTerms) -> Finding | None:
    forward, reverse = directions(terms, terms.layout.ports)
    # A receiver's gain cancels in Etf Etr / (Erf Err), except on a one-path analyzer.
    transmission = np.abs(forward.transmission_tracking * reverse.transmission_tracking)
    level = np.sqrt(transmission / np.abs(forward.reflection_tracking * reverse.reflection_tracking))
    weak = level < (_WEAK_THRU_ONE_PATH if terms.layout.one_path else _WEAK_THRU)
    if not widespread(weak):
        return None
    return finding(
        "thru",
        Place(terms.layout.ports, frequencies, weak),
        f"the thru transmits {-20 * np.log10(median(level[weak])):.0f} dB less than it should",
        "Check that the thru was connected.",
        [name],
    )


def _load_matches(frequencies: Real, thru: str, terms: ErrorTerms) -> Iterator[Finding]:
    for term, values in terms.items():
        if term.kind == "load_match" and (match := power(values)).max() > _MATCH_LIMIT**2:
            yield finding(
                "match",
                Place((term.receiver,), frequencies, match > _MATCH_LIMIT**2),
                f"the load match comes out at up to {match.max() ** 0.5:.3g}, which no working test port has",
                "Check that the thru was connected, and that it is the one defined.",
                [thru],
            )


def _isolation(frequencies: Real, terms: ErrorTerms) -> Iterator[Finding]:
    leak = np.max([np.abs(path.isolation / path.transmission_tracking) for path in terms.paths], axis=0)
    if widespread(leak > _ISOLATION_LIMIT):
        yield finding(
            "isolation",
            Place(terms.layout.ports, frequencies, leak > _ISOLATION_LIMIT),
            f"the isolation sweep is only {-20 * np.log10(leak.max()):.0f} dB below the thru",
            "Measure it again with a load on each port, or leave it out.",
            ["isolation"],
        )


def _repeats(problem: Problem) -> Iterator[Finding]:
    for reflect, other in shared_sweeps(problem):
        yield finding(
            "repeat",
            Place(problem.ports, problem.frequencies),
            f"{reflect.name} reads the same on both ports",
            "Check that each port has its own sweep.",
            [reflect.name, other.name],
        )
