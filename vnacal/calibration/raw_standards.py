"""The raw sweeps that a calibration was solved from, in the form that the methods take."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from vnacal.calibration.state import CalibrationState
from vnacal.core.arrays import Complex, to_matrix
from vnacal.core.data import SParameters
from vnacal.core.lines import REFLECT
from vnacal.core.problem import Problem, Reflect
from vnacal.core.record import Quantity
from vnacal.files.lone_trace import LoneTrace
from vnacal.files.network import to_network
from vnacal.files.positions import Positions
from vnacal.files.stamp import stamped

if TYPE_CHECKING:
    from skrf import Network


def measurements(cal: CalibrationState) -> dict[str, Any]:
    """Return the standards' sweeps by name: one for each, or a pair where both ports had reflection standards."""
    problem = cal.problem
    if problem is None:
        return {}
    if lines := problem.lines:
        each = {name: _network(cal, name, cal.ports, list(lines.line(n))) for n, name in enumerate(lines.kit.names)}
        pair = zip(cal.ports, lines.reflect, strict=True)
        return {**each, REFLECT: tuple(_network(cal, REFLECT, (port,), [reading]) for port, reading in pair)}
    by_port = [
        {reflect.name: _reflect(cal, reflect, port) for reflect in reflects}
        for port, reflects in zip(cal.ports, problem.reflects, strict=False)
    ]
    for sweeps, port, bare in zip(by_port, cal.ports, problem.bare, strict=False):
        if bare is not None:
            sweeps["bare"] = _network(cal, "bare", (port,), [bare])
    found: dict[str, Any] = by_port[0]
    if problem.both_drive:
        found = {name: tuple(port.get(name) for port in by_port) for sweeps in by_port for name in sweeps}
    return found | _between_ports(cal, problem)


def _between_ports(cal: CalibrationState, problem: Problem) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if problem.thru:
        found[problem.thru.name] = _network(cal, "thru", cal.ports, list(problem.thru.measured))
    if problem.links:
        found["thru"] = {
            link.ports: _network(cal, "thru", link.ports, list(link.thru.measured)) for link in problem.links
        }
    if problem.crosstalk:
        zero = np.zeros(len(cal.frequencies), complex)
        leaks = [problem.crosstalk.get((i, j), zero) for j in cal.ports for i in cal.ports]
        found["isolation"] = _network(cal, "isolation", cal.ports, leaks)
    if problem.isolation:
        zero = np.zeros_like(problem.isolation[0])
        found["isolation"] = _network(cal, "isolation", cal.ports, [zero, *problem.isolation, zero])
    return found


def _reflect(cal: CalibrationState, reflect: Reflect, port: int) -> Network | Positions:
    if reflect.circle:
        return Positions(_network(cal, reflect.name, (port,), [row]) for row in reflect.circle.readings)
    return _network(cal, reflect.name, (port,), [reflect.measured])


def switch_terms(cal: CalibrationState) -> tuple[Network, Network] | None:
    """Return the forward and the reverse switch term, where the method used them."""
    if cal.problem is None or cal.problem.switch_terms is None:
        return None
    (forward, reverse), (first, second) = cal.problem.switch_terms, cal.ports
    return (
        _network(cal, "forward", (second,), [forward], "switch term"),
        _network(cal, "reverse", (first,), [reverse], "switch term"),
    )


def _network(
    cal: CalibrationState, name: str, ports: tuple[int, ...], parameters: list[Complex], quantity: Quantity = "S"
) -> Network:
    data = SParameters(cal.frequencies, to_matrix(parameters), cal.raw_z0, name)
    # Port numbers that are only a default would pass for facts in a record.
    if cal.provenance.ports_recorded:
        driven = tuple(port for port in cal.terms.layout.sources if (port in ports) == (quantity == "S"))
        data = stamped(data, replace(cal.record, ports=ports, driven=driven, quantity=quantity, axis="frequency"))
    elif cal.provenance.parameter and len(ports) == 1 and quantity == "S":
        data = replace(data, comments=(LoneTrace(cal.provenance.parameter, requested=True).comment(),))
    return to_network(data)
