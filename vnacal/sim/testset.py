"""The physics of the simulated analyzer: an error box and a switch term at each port, leakage and noise.

It works on waves and error boxes, not on the twelve terms, so that it tests the solvers from outside.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.ports import any_ports
from vnacal.errors import InputError
from vnacal.files.network import Data
from vnacal.files.read import is_data_name
from vnacal.kit.load import Kits, kits_for
from vnacal.kit.schema import Kit, plain_name
from vnacal.kit.standard import Table
from vnacal.sim import devices
from vnacal.sim.devices import Response, turn

Attachable: TypeAlias = "Data | Response | None"
Waves = dict[int, Complex]
"""A wave at each port."""
DEFAULT_NOISE = 1e-4
DEFAULT_LEAKAGE = 1e-5

_BUILT_IN = {"dut": devices.example, "adapter": devices.adapter}
_PAIRS = ((1, 2), (3, 4))  # where a two-port goes if no ports are named
_MOST_PORTS = 4
_LEAKAGE_DELAY = 0.4e-9  # seconds
_IDLE_SWITCH_TERM = 0.1  # of a port that only leakage reaches


class _Device(NamedTuple):
    response: Response
    ports: int


class _Draws(NamedTuple):
    """The random numbers, each from 0 to 1, that make one port differ from another. Phases are in turns."""

    cable_delay: float
    cable_loss: float
    directivity_phase: float
    match_phase: float
    ripple_phase: float
    outward_gain: float
    outward_phase: float
    inward_gain: float
    inward_delay: float
    inward_phase: float
    switch_delay: float
    switch_phase: float


@dataclass(frozen=True, eq=False)
class Box:
    """One port over frequency: from the receivers to the test port and back."""

    directivity: Complex
    """The box's reflection on the side of the receivers."""
    match: Complex
    """Its reflection on the side of the device."""
    outward: Complex
    """Its transmission towards the device."""
    inward: Complex
    """Its transmission from the device."""
    switch: Complex
    """What the port reflects back into its box while another one drives."""

    def incident(self, reflection: Complex) -> Complex:
        """Return the wave that reaches a device of this reflection while the port drives."""
        # The wave bounces between the device and the port's match: a = outward / (1 − match·Γ).
        return self.outward / (1 - self.match * reflection)

    def reading(self, reflection: Complex, incident: Complex) -> Complex:
        """Return the wave at the port's own receiver while it drives."""
        return self.directivity + self.inward * reflection * incident


class TestSet:
    """The test ports, and what is connected to them. The seed decides the errors and the noise."""

    __test__ = False  # despite its name, this is nothing for pytest to collect

    def __init__(self, kit: Kits | None, ports: int, noise: float, leakage: float, seed: int) -> None:
        if not (0 <= noise < 1 and 0 <= leakage < 1):
            raise InputError(f"noise and leakage must be from 0 to below 1, not {noise} and {leakage}")
        self.kits = kits_for(kit or "ideal", max(len(kit), 2) if isinstance(kit, list | tuple) else 2)
        self.ports = ports
        self.port_numbers = range(1, ports + 1)
        self.noise = noise
        self.leakage = leakage
        # The errors and the noise each have a generator of their own.
        draws = np.random.default_rng(seed).uniform(size=(_MOST_PORTS, len(_Draws._fields)))
        self._draws = [_Draws(*row) for row in draws]
        self._random = np.random.default_rng([seed, 1])
        self._attached: dict[tuple[int, ...], Response] = {}
        self.attach("dut")

    # Connecting

    def attach(self, what: Attachable, ports: int | Sequence[int] | None = None) -> None:
        """Connect something; see `Simulator.attach`."""
        chosen = self._chosen(ports)
        # Of two kits, the first serves the odd ports and the second the even ones.
        by_port = {port: self._device(what, self.kits[(port - 1) % len(self.kits)]) for port in chosen}
        first = by_port[chosen[0]]
        placed: dict[tuple[int, ...], Response]
        if first.ports == 1:
            placed = {(port,): device.response for port, device in by_port.items()}
        elif ports is None and first.ports == 2:
            placed = {pair: first.response for pair in _PAIRS if max(pair) <= self.ports}
        elif ports is None and first.ports <= self.ports:
            chosen = chosen[: first.ports]
            placed = {chosen: first.response}
        elif len(chosen) != first.ports:
            wanted = "a pair of ports" if first.ports == 2 else f"{first.ports} of the analyzer's ports"
            raise InputError(f"a device of {first.ports} ports needs {wanted}, not {len(chosen)}")
        else:
            placed = {chosen: first.response}
        # A two-port that loses one of its ports is taken off altogether.
        kept = {place: response for place, response in self._attached.items() if set(place).isdisjoint(chosen)}
        self._attached = kept | placed

    def _chosen(self, ports: int | Sequence[int] | None) -> tuple[int, ...]:
        if ports is None:
            return tuple(self.port_numbers)
        chosen = any_ports(ports)
        if max(chosen) > self.ports:
            raise InputError(f"the simulated analyzer has {self.ports} ports, not {max(chosen)}")
        return chosen

    def _device(self, what: Attachable, kit: Kit) -> _Device:
        if what is None:
            return _Device(devices.bare_port, ports=1)
        if callable(what):
            # One frequency is enough to learn the size of its matrix.
            port_count = what(np.array([1e9])).shape[1]
            return _Device(what, ports=port_count)
        if isinstance(what, str) and not _is_data_file(what):
            return self._named_device(what, kit)
        table = Table.of(what, "the attached device")
        port_count = table.s.shape[1]
        return _Device(devices.tabulated(table), ports=port_count)

    def _named_device(self, name: str, own_kit: Kit) -> _Device:
        """A kit's standard comes before a built-in device of the same name."""
        is_isolation = plain_name(name) == "isolation"
        if is_isolation:
            name = "load"
        kit = self._kit_with(name, own_kit)
        candidates = kit.candidates(name)
        if not candidates and plain_name(name) in _BUILT_IN:
            return _Device(_BUILT_IN[plain_name(name)], ports=2)
        if not candidates and plain_name(name) == "bare":
            return self._device(None, kit)
        if is_isolation and candidates:
            # Any load will do, so a kit with several is not ambiguous here.
            return _standard(kit, candidates[-1])
        return _standard(kit, kit.find(name))

    def _kit_with(self, name: str, own_kit: Kit) -> Kit:
        """Return the port's own kit, unless only the other one has the standard."""
        for kit in (own_kit, *self.kits):
            if kit.candidates(name):
                return kit
        return own_kit

    # Waves

    def box(self, port: int, frequencies: Real) -> Box:
        """Errors that grow with frequency and ripple with the cable, as a real test port's do."""
        draw = self._draws[port - 1]
        # From 0 at DC through a half at 20 GHz towards 1.
        growth = frequencies / (frequencies + 20e9)
        # One way through a cable of 0.3 to 0.8 ns, which loses 0.02 to 0.05 Np at 1 GHz and more with √f.
        delay = (0.3 + 0.5 * draw.cable_delay) * 1e-9
        loss = 0.02 + 0.03 * draw.cable_loss
        cable = turn(frequencies, delay) * np.exp(-loss * np.sqrt(frequencies / 1e9))

        def turned(delay: float, turns: float) -> Complex:
            return turn(frequencies, delay, phase=2 * np.pi * turns)

        def rotation(turns: float) -> complex:
            return complex(np.exp(1j * (2 * np.pi * turns)))

        # Directivity and match are each a near reflection, plus one that has been through the cable and back.
        return Box(
            directivity=(0.02 + 0.1 * growth) * turned(0.1e-9, draw.directivity_phase) + 0.03 * growth * cable**2,
            match=(0.04 + 0.15 * growth) * turned(0.15e-9, draw.match_phase)
            + 0.05 * cable**2 * rotation(draw.ripple_phase),
            outward=(0.8 + 0.3 * draw.outward_gain) * cable * rotation(draw.outward_phase),
            inward=(0.8 + 0.3 * draw.inward_gain) * cable * turned(0.1e-9 * draw.inward_delay, draw.inward_phase),
            switch=(0.05 + 0.2 * growth) * turned((0.2 + 0.3 * draw.switch_delay) * 1e-9, draw.switch_phase),
        )

    def drive(self, source: int, frequencies: Real, averages: float = 1) -> tuple[Waves, Waves]:
        """Return, by port, the received wave b and the returning wave a, relative to the source's wave."""
        waves, switch_terms = self._ideal_waves(source, frequencies)
        nothing = np.zeros(len(frequencies), complex)
        received = {}
        returning = {}
        # The order of the draws is part of what a seed stands for: port by port, a before b.
        for port in self.port_numbers:
            wave = waves.get(port, nothing)
            if port != source:
                # The phase gives each path a leakage of its own.
                wave = wave + self.leakage * turn(frequencies, _LEAKAGE_DELAY, phase=port + 2.5 * source)
                returning[port] = switch_terms.get(port, _IDLE_SWITCH_TERM) * wave + self._noise(len(wave), averages)
            received[port] = wave + self._noise(len(wave), averages)
        return received, returning

    def _ideal_waves(self, source: int, frequencies: Real) -> tuple[Waves, Waves]:
        """Return b without leakage or noise at the ports that the device reaches, and the far one's switch term."""
        ports, response = self._attached_at(source)
        s = response(frequencies)
        near = self.box(source, frequencies)
        if ports == (source,):
            reflection = s[:, 0, 0]
            return {source: near.reading(reflection, near.incident(reflection))}, {}

        if len(ports) > 2:
            return self._through_many(ports, s, source, frequencies)

        # The source is at the device's port i. The equations call that 1, and port j 2.
        i = ports.index(source)
        j = 1 - i
        far = self.box(ports[j], frequencies)
        # Behind the far box, the wave bounces between the box and the switch.
        bounces = 1 / (1 - far.directivity * far.switch)
        # The load that the device sees: ΓL = match + inward·outward·switch / (1 − directivity·switch).
        load = far.match + far.inward * far.outward * far.switch * bounces
        # b2/a1 = S21 / (1 − S22·ΓL), and Γin = S11 + S12·ΓL·b2/a1.
        passed = s[:, j, i] / (1 - s[:, j, j] * load)
        reflection = s[:, i, i] + s[:, i, j] * load * passed
        incident = near.incident(reflection)
        waves = {source: near.reading(reflection, incident), ports[j]: incident * passed * far.inward * bounces}
        return waves, {ports[j]: far.switch}

    def _through_many(self, ports: tuple[int, ...], s: Complex, source: int, frequencies: Real) -> tuple[Waves, Waves]:
        """The same for a device of three ports and more."""
        boxes = {port: self.box(port, frequencies) for port in ports}
        near = boxes.pop(source)
        bounces = {port: 1 / (1 - box.directivity * box.switch) for port, box in boxes.items()}
        loads = {port: box.match + box.inward * box.outward * box.switch * bounces[port] for port, box in boxes.items()}
        seen = np.column_stack([loads.get(port, near.match) for port in ports])
        # What leaves the device is b = S a, and what enters it a = outward at the source + Γ b at every port.
        sent = s[:, :, [ports.index(source)]] * near.outward[:, None, None]
        leaving = np.linalg.solve(np.eye(len(ports)) - s * seen[:, None, :], sent)[:, :, 0]
        b = dict(zip(ports, leaving.T, strict=True))
        waves = {port: b[port] * box.inward * bounces[port] for port, box in boxes.items()}
        waves[source] = near.directivity + near.inward * b[source]
        return waves, {port: box.switch for port, box in boxes.items()}

    def _attached_at(self, port: int) -> tuple[tuple[int, ...], Response]:
        """Return all the ports of the device at a port, and its response."""
        for ports, response in self._attached.items():
            if port in ports:
                return ports, response
        return (port,), devices.bare_port

    def _noise(self, points: int, averages: float) -> Complex | float:
        if not self.noise:
            return 0.0
        # The mean of n readings has 1/√n of the noise. Each pair of draws is a real and an imaginary part.
        return self._random.normal(0, self.noise / np.sqrt(averages), 2 * points).view(complex)


def _is_data_file(name: str) -> bool:
    return is_data_name(name) and os.path.lexists(name)


def _standard(kit: Kit, name: str) -> _Device:
    return _Device(devices.standard(kit, name), ports=2 if kit.standards[name].type == "thru" else 1)
