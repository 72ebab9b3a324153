"""The physics of the simulated analyzer: an error box and a switch term at each port, leakage and noise.

It works on waves and error boxes, not on the twelve terms, so that it tests the solvers from outside.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vnacal.core.arrays import Complex, Real, TwoPort
from vnacal.core.data import SParameters
from vnacal.core.grid import outside
from vnacal.core.ports import port_numbers
from vnacal.errors import InputError
from vnacal.files.network import Data, to_network
from vnacal.files.read import is_data_name
from vnacal.kit.load import Kits, kits_for
from vnacal.kit.schema import Kit, plain_name
from vnacal.kit.standard import Table

if TYPE_CHECKING:
    from skrf import Network

Response: TypeAlias = Callable[[Real], Complex]
"""From frequencies to an S-matrix."""
Attachable: TypeAlias = "Data | Response | None"
DEFAULT_NOISE = 1e-4
DEFAULT_LEAKAGE = 1e-5


def _turn(frequencies: Real, delay: float, phase: float = 0.0) -> Complex:
    factor: Complex = np.exp(1j * (phase - 2 * np.pi * delay * frequencies))
    return factor


def _example(frequencies: Real) -> Complex:
    """A band-pass around 8 GHz before a weak isolator: mismatched, asymmetric and non-reciprocal."""
    detuning = 1j * (frequencies**2 - 8e9**2) / (5e9 * np.maximum(frequencies, 1.0))
    passed = 1 / (1 + detuning)
    return TwoPort(
        (0.08 - 0.9 * detuning) * passed * _turn(frequencies, 60e-12),
        0.85 * passed * _turn(frequencies, 140e-12),
        0.2 * passed * _turn(frequencies, 170e-12, 1.0),
        (0.2j - 0.3 * detuning) * passed * _turn(frequencies, 110e-12),
    ).matrix()


def example_device(frequencies: ArrayLike) -> Network:
    """Return the true response of the device that a simulator starts with, which `attach("dut")` brings back."""
    grid = np.array(frequencies, float)
    return to_network(SParameters(grid, _example(grid), 50.0, "dut"))


def _adapter(frequencies: Real) -> Complex:
    """A slightly lossy and mismatched 77 ps line, to serve as an unknown thru."""
    passed = 0.995 * _turn(frequencies, 77e-12) * np.exp(-0.002 * np.sqrt(frequencies / 1e9))
    return TwoPort(0.004 * (1 - passed**2), passed, passed, -0.003 * (1 - passed**2)).matrix()


def _bare_port(frequencies: Real) -> Complex:
    """An open connector: a little fringing, and a little radiation."""
    return (_turn(frequencies, 5e-12) / (1 + (frequencies / 2e11) ** 2)).reshape(-1, 1, 1)


def _tabulated(table: Table) -> Response:
    def response(frequencies: Real) -> Complex:
        if outside(frequencies, *table.frequencies[[0, -1]]).any():
            raise InputError("the sweep goes beyond the data of the attached device")
        return table.at(frequencies, "attached device")

    return response


def _standard(kit: Kit, name: str) -> Response:
    """A real standard goes on reflecting outside the band for which it is defined."""
    table = kit.standards[name].data
    if table is None:
        return kit.circuit(name).matrix
    return lambda frequencies: table.at(np.clip(frequencies, *table.frequencies[[0, -1]]), name)


@dataclass(frozen=True, eq=False)
class Box:
    """One port over frequency: from the receivers to the test port and back."""

    directivity: Complex
    match: Complex
    outward: Complex
    inward: Complex
    switch: Complex
    """What the port reflects back into its box while another one drives."""


class TestSet:
    """The test ports, and what is connected to them. The seed decides the errors and the noise."""

    __test__ = False

    def __init__(self, kit: Kits | None, ports: int, noise: float, leakage: float, seed: int) -> None:
        if not (0 <= noise < 1 and 0 <= leakage < 1):
            raise InputError(f"noise and leakage must be from 0 to below 1, not {noise} and {leakage}")
        self.kits, self.ports, self.noise, self.leakage = kits_for(kit or "ideal", 2), ports, noise, leakage
        self._draws = np.random.default_rng(seed).uniform(size=(4, 12))
        self._random = np.random.default_rng([seed, 1])
        self._attached: dict[tuple[int, ...], Response] = {}
        self.attach("dut")

    def attach(self, what: Attachable, ports: int | Sequence[int] | None = None) -> None:
        """Connect something; see `Simulator.attach`."""
        chosen = None if ports is None else port_numbers(ports)
        if chosen and max(chosen) > self.ports:
            raise InputError(f"the simulated analyzer has {self.ports} ports, not {max(chosen)}")
        # The first kit serves the odd ports and the second the even ones.
        responses = {
            port: self._response(what, self.kits[(port - 1) % 2]) for port in chosen or range(1, self.ports + 1)
        }
        first = next(iter(responses.values()))
        if first[1] == 2:
            if chosen and len(chosen) == 1:
                raise InputError("a two-port device needs a pair of ports")
            placed = dict.fromkeys([chosen] if chosen else [(1, 2), (3, 4)][: self.ports // 2], first[0])
        else:
            placed = {(port,): response for port, (response, _) in responses.items()}
        kept = {key: value for key, value in self._attached.items() if not set(key) & set(responses)}
        self._attached = kept | placed

    def _response(self, what: Attachable, kit: Kit) -> tuple[Response, int]:
        """Return a response and its number of ports."""
        if what is None:
            return _bare_port, 1
        if callable(what):
            return what, what(np.array([1e9])).shape[1]
        if isinstance(what, str) and not (is_data_name(what) and os.path.lexists(what)):
            key = "load" if plain_name(what) == "isolation" else what
            kit = next((each for each in (kit, *self.kits) if each.candidates(key)), kit)
            if not kit.candidates(key) and (special := {"dut": _example, "adapter": _adapter}.get(plain_name(key))):
                return special, 2
            name = kit.candidates(key)[-1] if key != what and kit.candidates(key) else kit.find(key)
            return _standard(kit, name), 2 if kit.standards[name].type == "thru" else 1
        table = Table.of(what, "the attached device")
        if table.s.shape[1] > 2:
            raise InputError("only one-port and two-port devices can be attached")
        return _tabulated(table), table.s.shape[1]

    def box(self, port: int, frequencies: Real) -> Box:
        """Errors that grow with frequency and ripple with the cable, as a real test port's do."""
        u, growth = self._draws[port - 1], frequencies / (frequencies + 20e9)
        delay, phases = (0.3 + 0.5 * u[0]) * 1e-9, 2 * np.pi * u
        cable = _turn(frequencies, delay) * np.exp(-(0.02 + 0.03 * u[1]) * np.sqrt(frequencies / 1e9))
        return Box(
            (0.02 + 0.1 * growth) * _turn(frequencies, 0.1e-9, phases[2]) + 0.03 * growth * cable**2,
            (0.04 + 0.15 * growth) * _turn(frequencies, 0.15e-9, phases[3]) + 0.05 * cable**2 * np.exp(1j * phases[4]),
            (0.8 + 0.3 * u[5]) * cable * np.exp(1j * phases[6]),
            (0.8 + 0.3 * u[7]) * cable * _turn(frequencies, 0.1e-9 * u[8], phases[9]),
            (0.05 + 0.2 * growth) * _turn(frequencies, (0.2 + 0.3 * u[10]) * 1e-9, phases[11]),
        )

    def drive(self, source: int, frequencies: Real, averages: int = 1) -> tuple[dict[int, Complex], dict[int, Complex]]:
        """Return, by port, the received wave b and the returning wave a, relative to the source's wave."""
        ports, response = next(((p, r) for p, r in self._attached.items() if source in p), ((source,), _bare_port))
        s, near = response(frequencies), self.box(source, frequencies)
        zero = np.zeros(len(frequencies), complex)
        received, switches = dict.fromkeys(range(1, self.ports + 1), zero), {}
        i = ports.index(source)
        if len(ports) == 1:
            seen = s[:, 0, 0]
            incident = near.outward / (1 - near.match * seen)
        else:
            j, far = 1 - i, self.box(ports[1 - i], frequencies)
            loop = 1 / (1 - far.directivity * far.switch)
            load = far.match + far.inward * far.outward * far.switch * loop
            passed = s[:, j, i] / (1 - s[:, j, j] * load)
            seen = s[:, i, i] + s[:, i, j] * load * passed
            incident = near.outward / (1 - near.match * seen)
            received[ports[j]], switches[ports[j]] = incident * passed * far.inward * loop, far.switch
        received[source] = near.directivity + near.inward * seen * incident
        returning = {}
        for port, wave in received.items():
            if port != source:
                wave = wave + self.leakage * _turn(frequencies, 0.4e-9, port + 2.5 * source)
                returning[port] = switches.get(port, 0.1) * wave + self._noise(len(wave), averages)
            received[port] = wave + self._noise(len(wave), averages)
        return received, returning

    def _noise(self, points: int, averages: int) -> Complex | float:
        if not self.noise:
            return 0.0
        return self._random.normal(0, self.noise / np.sqrt(averages), 2 * points).view(complex)
