"""Find the same data given twice. Two real sweeps never agree to their last digit, as each has noise of its own."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from vnacal.core.arrays import everywhere, identical, spread
from vnacal.core.ports import describe_ports
from vnacal.core.problem import Problem, Reflect, Thru
from vnacal.quality.finding import Finding, Place, finding
from vnacal.quality.solvable import shared_sweeps

_MIRRORED = (
    "Check that each port has its own sweep. If the analyzer measures only S11 and S21, and its software copies them "
    "to S22 and S12, use the one-path method."
)
_OWN_SWEEPS = "Give the forward term a2/b2 and the reverse term a1/b1, each from a sweep of its own."
_SAMPLE = 16


def repeats(problem: Problem) -> Iterator[Finding]:
    """Report readings that stand in two places. The load's sweep may well serve as the isolation."""
    if problem.both_drive and problem.thru:
        yield from _on_both_ports(problem, problem.thru)
    if problem.switch_terms and problem.thru:
        yield from _in_switch_terms(problem, problem.thru)


def repeats_among_many(problem: Problem) -> Iterator[Finding]:
    """Report what no one thru can show: the same reading on two ports that none joins, or in two thrus."""
    if all(_reads_as_defined(reflect) for reflects in problem.reflects for reflect in reflects):
        return
    joined = [set(link.ports) for link in problem.links]
    for (first, ours), (second, theirs) in combinations(problem.reflects_by_port.items(), 2):
        names = [a.name for a, b in product(ours, theirs) if identical(a.measured, b.measured)]
        if names and {first, second} not in joined:
            place, what = (
                Place((first, second), problem.frequencies),
                f"the same numbers stand for both ports in {', '.join(names)}",
            )
            yield finding("repeat", place, what, "Check that each port has its own sweep.", names)
    for one, other in combinations(problem.links, 2):
        if any(identical(one.thru.measured.s21, values) for values in other.thru.measured[1:3]):
            place = Place(tuple(sorted({*one.ports, *other.ports})), problem.frequencies)
            what = (
                f"the thrus of {describe_ports(one.ports)} and of {describe_ports(other.ports)} have the same numbers"
            )
            yield finding("repeat", place, what, "Check that each thru has its own sweep.", [other.thru.name])


def _reads_as_defined(reflect: Reflect) -> bool:
    """An analyzer without errors, as in a simulation, has no reason to differ from port to port."""
    sample = spread(len(reflect.known), _SAMPLE)
    return everywhere(np.abs(reflect.measured[sample] - reflect.known[sample]) <= 1e-9)


def _on_both_ports(problem: Problem, thru: Thru) -> Iterator[Finding]:
    everywhere = Place(problem.ports, problem.frequencies)
    copies = [(a, b) for a, b in product(*problem.reflects) if identical(a.measured, b.measured)]
    if copies and all(_reads_as_defined(reflect) for reflects in problem.reflects for reflect in reflects):
        return
    names = [reflect.name for pair in copies for reflect in pair]
    if identical(thru.measured.s11, thru.measured.s22):
        names.append(thru.name)
    if names:
        what = f"the same numbers stand for both ports in {', '.join(dict.fromkeys(names))}"
        yield finding("repeat", everywhere, what, _MIRRORED, names)
    for reflect, other in shared_sweeps(problem, loads=True):
        if (reflect, other) not in copies:
            what, advice = f"{reflect.name} reads the same on both ports", "Check that each port has its own sweep."
            yield finding("repeat", everywhere, what, advice, [reflect.name, other.name])


def one_switch_term_twice(problem: Problem, thru: str) -> Finding:
    """The finding for identical switch terms, which were measured with the standard named `thru`."""
    place = Place(problem.ports, problem.frequencies)
    return finding("repeat", place, "both switch terms have the same numbers", _OWN_SWEEPS, [thru])


def _in_switch_terms(problem: Problem, thru: Thru) -> Iterator[Finding]:
    assert problem.switch_terms is not None
    forward, reverse = problem.switch_terms
    everywhere = Place(problem.ports, problem.frequencies)
    if identical(forward, reverse):
        yield one_switch_term_twice(problem, thru.name)
    elif identical(thru.measured.s21, thru.measured.s12) and (forward.any() or reverse.any()):
        # Switch terms that differ make the two directions read differently, however reciprocal the thru.
        yield finding("repeat", everywhere, "the thru's S21 and S12 are the same numbers", _MIRRORED, [thru.name])
    sweeps = [(reflect.name, reflect.measured) for reflects in problem.reflects for reflect in reflects]
    sweeps += [(thru.name, values) for values in thru.measured]
    sweeps += [("isolation", values) for values in problem.isolation or ()]
    copied = [name for name, values in sweeps if identical(forward, values) or identical(reverse, values)]
    if copied:
        what = f"a switch term has the same numbers as the sweep of {copied[0]}"
        yield finding("repeat", everywhere, what, _OWN_SWEEPS, [thru.name])
