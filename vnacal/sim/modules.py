"""What electronic modules share: states that present made-up networks, and cables to the analyzer's test ports."""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vnacal.core.arrays import Complex, Real, TwoPort
from vnacal.core.ports import any_ports
from vnacal.errors import InputError
from vnacal.sim.devices import Response, bare_port, turn
from vnacal.sim.testset import Attachable, TestSet

Wiring: TypeAlias = Mapping[str, int] | Mapping[int, int]
"""The analyzer's port for each port of a module that is connected."""
Presented: TypeAlias = dict[str, Response]
"""What a module shows, by path. A path is one port such as `A` or `3`, or two such as `AB`."""


class Cabling:
    """Keeps track of what is on the test ports, so that a module acts only where it is still connected."""

    def __init__(self, testset: TestSet) -> None:
        self.testset = testset
        # Each connection has a thread, and the operator is in yet another.
        self.lock = threading.RLock()
        self.modules: list[Module] = []
        self.before_change: Callable[[], None] = lambda: None
        """Lets an analyzer that sweeps on by itself take its last readings of what was there."""

    def attach(self, what: Attachable, ports: int | Sequence[int] | None) -> None:
        """Connect something, and take any module off those ports."""
        self.before_change()
        self.testset.attach(what, ports)
        taken: Sequence[int] = self.testset.port_numbers
        if ports is not None:
            taken = any_ports(ports)
        for module in self.modules:
            module.wiring = {own: port for own, port in module.wiring.items() if port not in taken}
            module.present()


class Module:
    """A module's own code says what it presents, and calls `present` when that has changed."""

    def __init__(self, cabling: Cabling, ports: str) -> None:
        self.cabling = cabling
        self.ports = ports
        """A letter or a digit for each."""
        self.wiring: dict[str, int] = {}
        self.responses: dict[str, Response] = {}
        """The truth about each state, by its name."""
        self.settings: dict[str, Any] = {}
        with cabling.lock:
            cabling.modules.append(self)

    def presented(self) -> Presented:
        """Return what it shows now. A port that is left out is bare."""
        raise NotImplementedError

    def snapshot(self) -> dict[str, Any]:
        """Return what `state` has beyond the settings."""
        raise NotImplementedError

    @property
    def states(self) -> list[str]:
        """The names that `true_state` takes."""
        return list(self.responses)

    def true_state(self, name: str, frequencies: ArrayLike) -> Complex:
        """Return the S-parameters of a state at frequencies in Hz, of shape (points, ports, ports)."""
        if name not in self.responses:
            raise InputError(f"the module has no state {name!r}; there are {', '.join(self.responses)}")
        return self.responses[name](np.array(frequencies, float))

    def state(self) -> dict[str, Any]:
        """Return a snapshot. `ports` has the analyzer's port for each of the module's that is connected."""
        with self.cabling.lock:
            return copy.deepcopy(self.settings | self.snapshot() | {"ports": self.wiring})

    def set_panel(self, settings: Mapping[str, Any]) -> None:
        """Change settings, by the names that `state` has for them."""
        with self.cabling.lock:
            for name, value in settings.items():
                self.settings[name] = like(self.settings, name, value)

    def connect(self, ports: Wiring | None = None) -> None:
        """Move the module to other test ports, and leave its old ones bare. By default the ports go in their order."""
        available = self.cabling.testset.port_numbers
        wiring = dict(zip(self.ports, available, strict=False))
        if ports is not None:
            wiring = {str(own).upper(): port for own, port in ports.items()}
        if not wiring.keys() <= set(self.ports):
            raise InputError(f"the module has the ports {', '.join(self.ports)}, not {', '.join(wiring)}")
        wanted = list(wiring.values())
        if len(set(wanted)) < len(wanted) or not set(wanted) <= set(available):
            raise InputError(f"the module needs different test ports from 1 to {len(available)}, not {wanted}")
        with self.cabling.lock:
            for port in {*self.wiring.values(), *wanted}:
                self.cabling.attach(None, port)
            self.wiring = wiring
            self.present()

    def present(self) -> None:
        """Put the present state on the test ports."""
        if not self.wiring:
            return
        self.cabling.before_change()
        attach = self.cabling.testset.attach
        for port in self.wiring.values():
            attach(None, port)
        for path, response in self.presented().items():
            ports = [self.wiring[own] for own in path if own in self.wiring]
            if len(ports) == len(path):
                attach(response, ports)
            elif ports:
                attach(_with_loose_end(response, near=int(path[1] in self.wiring)), ports)


def like(settings: Mapping[str, Any], name: str, value: Any) -> Any:
    """Return a new value for a setting, which must exist and keeps its type."""
    if name not in settings:
        raise InputError(f"this model has no setting {name!r}; there are {', '.join(sorted(settings))}")
    wanted = type(settings[name])
    is_same_number = {wanted, type(value)} == {int, float} and np.isfinite(value) and wanted(value) == value
    if type(value) is not wanted and not is_same_number:
        raise InputError(f"the setting {name!r} must be of the type {wanted.__name__}, not {value!r}")
    return wanted(value)


def terminated(s: Complex, load: Complex, near: int) -> Complex:
    """Return the one-port that is seen at port `near` of a two-port, counted from 0, with a load on the other."""
    far = 1 - near
    reflection = load[:, 0, 0]
    # Γ = S11 + S12·S21·ΓL / (1 − S22·ΓL)
    seen: Complex = s[:, near, near] + s[:, near, far] * s[:, far, near] * reflection / (
        1 - s[:, far, far] * reflection
    )
    return seen.reshape(-1, 1, 1)


def _with_loose_end(response: Response, near: int) -> Response:
    return lambda frequencies: terminated(response(frequencies), bare_port(frequencies), near)


def reflect(reflection: complex, delay: float, loss: float, variant: int) -> Response:
    """A termination behind a switch: a delay in seconds, a loss in Np at 1 GHz, and a mismatch at the connector."""

    def response(frequencies: Real) -> Complex:
        passed = turn(frequencies, delay) * np.exp(-loss * (0.3 + 0.7 * np.sqrt(frequencies / 1e9)))
        values: Complex = reflection * passed + _mismatch(frequencies, variant)
        return values.reshape(-1, 1, 1)

    return response


def through(gain: float, delay: float, loss: float, variant: int) -> Response:
    """A reciprocal path through two switches. Its ends differ, so that it shows if it is turned round."""

    def response(frequencies: Real) -> Complex:
        passed = gain * turn(frequencies, delay) * np.exp(-loss * (0.3 + 0.7 * np.sqrt(frequencies / 1e9)))
        first = _mismatch(frequencies, variant)
        second = -1.5 * _mismatch(frequencies, variant + 1)
        return TwoPort(first, passed, passed, second).matrix()

    return response


def _mismatch(frequencies: Real, variant: int) -> Complex:
    """From 0.01 at DC through 0.04 at 6 GHz towards 0.07, with a delay of its own for each variant."""
    size = 0.01 + 0.06 * frequencies / (frequencies + 6e9)
    return size * turn(frequencies, (40 + 7 * variant) * 1e-12)
