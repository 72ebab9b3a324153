"""Keysight's ECal modules. The counts of states and the levels are the vendor's, and the data are made up."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

from vnacal.core.arrays import Complex, Real
from vnacal.errors import InputError
from vnacal.sim.devices import Response, turn
from vnacal.sim.modules import Cabling, Module, Presented, reflect, through


class _Kind(NamedTuple):
    ports: str
    reflections: tuple[complex, ...]
    frequencies: tuple[float, float]
    compression: float
    """In dBm, as the next is."""
    damage: float


_NAMED = (1, -1, 0.03, 0.45j)  # an open, a short and two impedances
# These are merely numbered, and the first two are no open and short.
_NUMBERED = (0.05 - 0.04j, 0.85j, -0.8 - 0.3j, 0.7 - 0.55j, -0.4j, -0.35 + 0.3j, 0.45 + 0.2j)
_KINDS = {
    "N4691D": _Kind("AB", _NUMBERED, (3e5, 26.5e9), -5, 10),
    "N4691B": _Kind("AB", _NUMBERED[:4], (3e5, 26.5e9), -5, 10),
    "N7555A": _Kind("AB", _NUMBERED[:4], (0, 26.5e9), -15, 10),
    "85092C": _Kind("AB", _NAMED, (3e5, 9e9), 9, 20),
    "N4431B": _Kind("ABCD", _NAMED, (9e3, 13.5e9), 7, 20),
    "N4433A": _Kind("ABCD", _NAMED, (3e5, 20e9), -7, 20),
}
_THRU_GAINS = (0.9, 0.25)  # the thru, and the attenuator that is meant for checking
_COMPRESSION = 0.01  # dB for each dB above the limit
_ADAPTER_DELAY = 60e-12  # seconds, at each port of a user's characterization


class Ecal(Module):
    """A module on the analyzer's USB. Its states are named by path and number, as in `A 1` or `AB 2`.

    Its settings are `warm-up` (how many more queries find it cold), `thermometer`, `orients` (whether the analyzer
    can tell its ports apart) and `characterizations` (the numbers of the user's, which include an adapter). The state
    also has `selected`, `highest level` (in dBm, None before any sweep) and `damaged`.
    """

    def __init__(self, cabling: Cabling, model: str, number: int) -> None:
        self.model = model.upper()
        if self.model not in _KINDS:
            raise InputError(f"there is no simulated ECal {model!r}; there are {', '.join(_KINDS)}")
        self.kind = _KINDS[self.model]
        super().__init__(cabling, self.kind.ports)
        self.number = number
        self.on_usb = True
        self.settings = {"warm-up": 0, "thermometer": True, "orients": True, "characterizations": ()}
        for place, port in enumerate(self.ports):
            for state, reflection in enumerate(self.kind.reflections, 1):
                delay = (150 + 9 * place + state) * 1e-12
                self.responses[f"{port} {state}"] = reflect(reflection, delay, 0.09, variant=place)
        for place, pair in enumerate(itertools.combinations(self.ports, 2)):
            for state, gain in enumerate(_THRU_GAINS, 1):
                delay = (310 + 23 * place + 5 * state) * 1e-12
                self.responses[f"{''.join(pair)} {state}"] = through(gain, delay, 0.08, variant=place)
        self._path, self._state = "A", 3
        self._gain = 1.0
        self._highest: float | None = None

    def unplug(self) -> None:
        """Take it off the USB. It stays on the test ports, in its last state."""
        self.on_usb = False

    def count(self, path: str) -> int:
        """Return how many states a path has, which is 0 if there is no such path."""
        return sum(name.split()[0] == path for name in self.responses)

    def select(self, path: str, state: int) -> None:
        """Switch one path."""
        self._path, self._state = path, state
        self.present()

    def presented(self) -> Presented:
        """The paths are not independent: each other port shows some other state than the one that was asked for."""
        other = self._state % len(self.kind.reflections) + 1
        states = {port: other for port in self.ports if port not in self._path} | {self._path: self._state}
        return {path: self._compressed(self.responses[f"{path} {state}"]) for path, state in states.items()}

    def _compressed(self, response: Response) -> Response:
        return lambda frequencies: self._gain * response(frequencies)

    def expose(self, level: float) -> None:
        """Take the level of the sweep that follows, in dBm. Above the limit, the states differ from their data."""
        self._gain = 10 ** (-_COMPRESSION * max(level - self.kind.compression, 0) / 20)
        if self._highest is None or level > self._highest:
            self._highest = level

    def stored(self, path: str, state: int, frequencies: Real, characterization: int) -> Complex:
        """Return what its memory says of a state. The error of interpolating that is not simulated."""
        s = self.responses[f"{path} {state}"](frequencies)
        if characterization:
            return s * turn(frequencies, 2 * _ADAPTER_DELAY).reshape(-1, 1, 1)
        return s

    def snapshot(self) -> dict[str, Any]:
        damaged = self._highest is not None and self._highest > self.kind.damage
        return {"selected": f"{self._path} {self._state}", "highest level": self._highest, "damaged": damaged}
