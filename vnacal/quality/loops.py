"""What the thrus of three ports and more say of each other."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from vnacal.core.arrays import Real
from vnacal.core.instrument import Sweep
from vnacal.core.multiport import Pair, along, route
from vnacal.core.problem import Problem
from vnacal.core.terms import ErrorTerms
from vnacal.quality.finding import Finding, Place, finding, widespread

# Two sound thrus at 43.5 GHz leave 0.052 in SOLT's spare equation, and a loop has errors of the same kind.
_LOOP_LIMIT = 0.07
_LOAD_MATCH_LIMIT = 0.07


def has_computed_paths(ports: tuple[int, ...], thrus: int) -> bool:
    """Whether some pair of ports has no thru of its own."""
    return len(ports) > 2 and thrus < len(list(combinations(ports, 2)))


def loop_misses(problem: Problem, terms: ErrorTerms) -> Iterator[tuple[list[int], Real]]:
    """Yield each loop that a spare thru closes, with by how much its transmission misses that of the way round."""
    earlier: list[Pair] = []
    known = dict(terms.items())
    for link in problem.links:
        if way := route(earlier, *link.ports):
            misses = [
                np.abs(along(known, ports)[1] / terms["transmission_tracking", ports[-1], ports[0]] - 1)
                for ports in (way, way[::-1])
            ]
            yield way, np.max(misses, axis=0)
        earlier.append(link.ports)


def between_thrus(problem: Problem, terms: ErrorTerms) -> Iterator[Finding]:
    """Report thrus that contradict each other: around a loop, or in the match of a port that they share."""
    names = list(dict.fromkeys(link.thru.name for link in problem.links))
    for way, miss in loop_misses(problem, terms):
        # Behind an attenuator, the standards' errors swamp the factor by which a way passes through a port.
        if problem.path_factor(*way) == 1 and widespread(miss > _LOOP_LIMIT):
            yield finding(
                "consistency",
                Place(tuple(sorted(way)), problem.frequencies, miss > _LOOP_LIMIT),
                f"the thru from port {way[0]} to port {way[-1]} differs by up to {miss.max():.2g} from the way through "
                f"{' and '.join(f'port {port}' for port in way[1:-1])}",
                "Check the connections and the definitions of these thrus. A difference of 2 is the wrong sign of an "
                "unknown thru; give its delay.",
                names,
            )
    # Where every path has its own thru, nothing rests on a port being the same load for all.
    if has_computed_paths(problem.ports, len(problem.links)):
        yield from _load_matches(problem, terms, names)


def _load_matches(problem: Problem, terms: ErrorTerms, names: list[str]) -> Iterator[Finding]:
    for port in problem.ports:
        partners = [sum(link.ports) - port for link in problem.links if port in link.ports]
        for first, second in combinations(partners, 2):
            miss = np.abs(terms["load_match", port, first] - terms["load_match", port, second])
            if problem.path_factor(port, first, second) == 1 and widespread(miss > _LOAD_MATCH_LIMIT):
                yield finding(
                    "consistency",
                    Place(tuple(sorted((port, first, second))), problem.frequencies, miss > _LOAD_MATCH_LIMIT),
                    f"the load match of port {port} differs by up to {miss.max():.2g} between its thrus to port "
                    f"{first} and to port {second}",
                    "Check the connections and the definitions of both. If the analyzer's ports do change with the "
                    "source, measure a thru between every pair.",
                    names,
                )


def factory_doubt(problem: Problem, sweep: Sweep | None) -> Iterator[str]:
    """Computed paths rest on the analyzer being error boxes and a switch, which a factory correction may spoil."""
    if sweep is None or not has_computed_paths(problem.ports, len(problem.links)):
        return
    if not any(name.startswith("factory") and value == "on" for name, value in sweep.conditions or ()):
        return
    effect = "the paths that have no thru of their own may be off by a percent or so. Measure a thru between every pair"
    if sweep.receiver_ratios:
        yield f"it is not known whether this analyzer's receivers carry its factory correction. If they do, {effect}"
    else:
        yield f"the sweeps carry the analyzer's factory correction, so {effect}, or take them with receiver_ratios=True"
