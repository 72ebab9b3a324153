"""A laboratory's own switch, with the states that its owner gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from vnacal.errors import InputError
from vnacal.files.network import Data
from vnacal.kit.standard import Table
from vnacal.sim.devices import Response, tabulated
from vnacal.sim.modules import Cabling, Module, Presented

State: TypeAlias = "Data | Response | Mapping[str, Data | Response]"
_LETTERS = "ABCD"


class Switch(Module):
    """In the state, `selected` is the name of what it presents. `true_state` takes that and a path, as in `thru AB`."""

    def __init__(self, cabling: Cabling, states: Mapping[str, State]) -> None:
        if not states:
            raise InputError("a switch needs at least one state")
        self._paths = {name: _paths(name, state) for name, state in states.items()}
        used = {port for paths in self._paths.values() for path in paths for port in path}
        super().__init__(cabling, "".join(sorted(used)))
        for name, paths in self._paths.items():
            self.responses |= {f"{name} {path}": response for path, response in paths.items()}
        self._selected = next(iter(states))

    def select(self, name: str) -> None:
        """Switch to a state. The data show it from the next sweep on."""
        if name not in self._paths:
            raise InputError(f"the switch has no state {name!r}; there are {', '.join(self._paths)}")
        with self.cabling.lock:
            self._selected = name
            self.present()

    def presented(self) -> Presented:
        return self._paths[self._selected]

    def snapshot(self) -> dict[str, Any]:
        return {"selected": self._selected}


def _paths(name: str, state: State) -> Presented:
    if not isinstance(state, Mapping):
        response, size = _response(name, state)
        if size == 1:
            return {"A": response, "B": response}
        state = {"AB": state}
    ports = "".join(state)
    if len(set(ports)) < len(ports) or not set(ports) <= set(_LETTERS):
        raise InputError(f"the state {name!r} must name each of the ports A to D at most once, not {', '.join(state)}")
    paths = {}
    for path, what in state.items():
        paths[path], size = _response(name, what)
        if size != len(path) or size > 2:
            raise InputError(f"the state {name!r} has a {size}-port on the path {path!r}")
    return paths


def _response(name: str, what: Data | Response) -> tuple[Response, int]:
    """Return the response, and how many ports it has."""
    if callable(what):
        return what, what(np.array([1e9])).shape[1]
    table = Table.of(what, f"the state {name!r}")
    return tabulated(table), table.s.shape[1]
