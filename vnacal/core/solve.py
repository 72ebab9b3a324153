"""From a `Problem` to its error terms."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vnacal.core.oneport import solve_port
from vnacal.core.problem import Problem
from vnacal.core.terms import ErrorTerms, PortTerms


@np.errstate(all="ignore")
def solve_ports(problem: Problem) -> list[PortTerms]:
    """Solve the three terms of each port that drives."""
    return [solve_port(reflects) for reflects in problem.reflects]


@np.errstate(all="ignore")
def solve(problem: Problem, ports: Sequence[PortTerms] | None = None) -> ErrorTerms:
    """Solve without judging: a singular point gives inf or NaN. `ports` saves work where they are already solved."""
    if ports is None:
        ports = solve_ports(problem)
    return problem.solver.complete(problem, ports)
