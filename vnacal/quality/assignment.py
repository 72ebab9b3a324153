"""Find out whether the sweeps make better sense under other names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations, product

import numpy as np

from vnacal.core.arrays import Real, median, power, spread
from vnacal.core.correct import residuals
from vnacal.core.oneport import solve_port
from vnacal.core.problem import Problem, Reflect, overdetermined
from vnacal.core.solve import solve
from vnacal.quality.finding import Finding, Place, finding

# An exchange shows across the band, so a few points do, and every order can be tried.
_SAMPLE = 48
# A match counts against an order from here on, somewhat below where it becomes a finding.
_PLAUSIBLE_MATCH = 0.6
# One singular point must not outweigh all others.
_WORST_POINT = 100
# A point that the best order leaves this bad has a fault of its own. This share of points counts in any case.
_OWN_FAULT = 0.3
_POINTS_KEPT = 0.6
# An order is named only if it leaves this little, and this share of what the given order leaves.
_LITTLE = 0.1
_SHARE_LEFT = 0.25
# Orders within this factor of the best cannot be told from it.
_AS_GOOD = 2

_Order = tuple[int, ...]
"""For each standard of a port, the index of the sweep that it gets."""


def _orders(reflects: Sequence[Reflect]) -> list[_Order]:
    """Every order of three sweeps; of more, every exchange of two. The first is the order as given."""
    given = tuple(range(len(reflects)))
    if not overdetermined(reflects):
        return list(permutations(given))
    exchanges = [tuple({i: j, j: i}.get(n, n) for n in given) for i, j in combinations(given, 2)]
    return [given, *exchanges]


def _reordered(reflects: Sequence[Reflect], order: _Order) -> tuple[Reflect, ...]:
    return tuple(replace(reflect, measured=reflects[n].measured) for reflect, n in zip(reflects, order, strict=True))


def _badness(problem: Problem) -> Real:
    """At each point, the squares of all that should be zero: active matches, residuals and any spare equation."""
    ports = [solve_port(reflects) for reflects in problem.reflects]
    terms = solve(problem, ports)
    matches = [problem.mismatch(values, term.receiver) for term, values in terms.items() if term.kind.endswith("match")]
    total = sum(np.maximum(match - _PLAUSIBLE_MATCH, 0) ** 2 for match in matches)
    for port, reflects in zip(ports, problem.reflects, strict=True):
        total = sum(map(power, residuals(reflects, port).values()), total)
    if problem.solver.contradiction:
        total = total + power(problem.solver.contradiction(terms))
    badness: Real = np.nan_to_num(np.minimum(total, _WORST_POINT), nan=_WORST_POINT)
    return badness


def _scores(problem: Problem) -> dict[tuple[_Order, ...], float]:
    """Return the r.m.s. badness of each order, one for each port. The first is the order as given."""
    badness = {
        orders: _badness(replace(problem, reflects=tuple(map(_reordered, problem.reflects, orders))))
        for orders in product(*map(_orders, problem.reflects))
    }
    # Some points may have a fault of their own, which must not hide an exchange at all others.
    usually_best = min(badness.values(), key=median)
    counted = usually_best <= max(_OWN_FAULT**2, float(np.quantile(usually_best, _POINTS_KEPT)))
    return {orders: float(np.sqrt(values[counted].mean())) for orders, values in badness.items()}


def _moves(orders: Sequence[_Order]) -> int:
    """Count the sweeps that change their name."""
    return sum(n != place for order in orders for place, n in enumerate(order))


def _better_orders(problem: Problem) -> list[tuple[_Order, ...]]:
    """Return the simplest orders, one for each port, that remove nearly all contradictions. The best comes first."""
    scores = _scores(problem)
    given, best = next(iter(scores.values())), min(scores.values())
    if best > min(_LITTLE, _SHARE_LEFT * given):
        return []
    # The small number keeps the rivals of a perfect score.
    rivals = [orders for orders, score in scores.items() if score <= _AS_GOOD * best + 1e-9]
    fewest = min(map(_moves, rivals))
    return sorted((orders for orders in rivals if _moves(orders) == fewest), key=scores.__getitem__)


def _renamings(problem: Problem, orders: Sequence[_Order]) -> dict[int, dict[str, str]]:
    """For each port on which sweeps move: the name under which each was given, and what it really is."""
    found = {}
    for (port, reflects), order in zip(problem.reflects_by_port.items(), orders, strict=True):
        if moved := {reflects[n].name: reflects[place].name for place, n in enumerate(order) if n != place}:
            found[port] = moved
    return found


def _describe(port: int, moved: dict[str, str]) -> str:
    plain_exchange = len(moved) == 2
    if plain_exchange:
        return f"{' and '.join(sorted(moved))} were exchanged on port {port}"
    return f"on port {port} " + ", ".join(f"'{given}' is really {true}" for given, true in moved.items())


def better_assignment(problem: Problem) -> Iterator[Finding]:
    """Name the exchange that removes nearly all contradictions, with any that does about as well."""
    sample = problem.at(spread(len(problem.frequencies), _SAMPLE))
    explanations = [_renamings(problem, orders) for orders in _better_orders(sample)]
    if not explanations:
        return
    stories = [" and ".join(_describe(*item) for item in by_port.items()) for by_port in explanations]
    ports = sorted({port for by_port in explanations for port in by_port})
    yield finding(
        "assignment",
        Place(tuple(ports), problem.frequencies),
        f"the sweeps agree far better if {', or if '.join(stories)}",
        "Measure those standards again, or rename their files.",
        [name for by_port in explanations for moved in by_port.values() for name in moved],
    )
