"""How a simulated analyzer sweeps: from a trigger, through the test set, to uncorrected data.

Time does not pass between commands. A channel that runs free is noted as sweeping into the device, but its data
change only on a trigger, so that a script that forgets to trigger reads the old sweep.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping
from typing import ClassVar

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.sim import scpi
from vnacal.sim.channel import Swept
from vnacal.sim.hardware import Hardware
from vnacal.sim.quantity import Quantity, waves_of
from vnacal.sim.scpi import ScpiError
from vnacal.sim.stimulus import Source
from vnacal.sim.testset import TestSet, Waves

_LOG_LENGTH = 100_000  # sweeps; a server that runs for days must not fill the memory

# The sizes of these effects stand for no real instrument. They make data that went through a stage differ from data
# that did not. The factory correction is imperfect, so that there is still something to calibrate.
_OVERLOAD_GAIN = 0.5
_FACTORY_DIRECTIVITY_SHARE = 0.9
_FACTORY_TRACKING_ERROR = 1.02


class Sweeper(Source):
    """A dialect says what its traces measure and when a channel runs free, and calls `trigger`."""

    unswept: ClassVar[complex] = 0j
    """What a trace holds before its first sweep."""
    keeps_old_readings: ClassVar[bool] = False
    """Whether what a sweep does not measure stays as an earlier one left it."""
    overload: ClassVar[ScpiError] = ScpiError(scpi.DEVICE_ERROR, "Device-specific error; simulated receiver overload")

    def __init__(self, hardware: Hardware, testset: TestSet) -> None:
        super().__init__(hardware)
        self.testset = testset
        self.shared["output"] = True
        self.faults: set[str] = set()
        """Those planted by `Simulator.inject`."""
        self.log: deque[Swept] = deque(maxlen=_LOG_LENGTH)
        self.sweeps = 0
        """How many sweeps commands have started."""
        self.data_sent = False
        """Set by each reading of a trace, which is what a fault of the link waits for."""
        self._running_free: list[Swept] = []
        self._busy = 0.0

    def needed(self) -> set[Quantity]:
        """Return what a sweep of the addressed channel measures."""
        raise NotImplementedError

    def runs_free(self) -> bool:
        """Whether the addressed channel sweeps again and again by itself."""
        raise NotImplementedError

    def level(self, port: int) -> float | str:
        """Return the most that a port puts out while it drives, in dBm or as a word."""
        raise NotImplementedError

    # Triggers

    def trigger(self, counts: Mapping[int, int]) -> None:
        """Sweep each of some channels so many times. All that run free take their turn too."""
        if self.take_fault("ignored trigger"):
            raise ScpiError(scpi.TRIGGER_IGNORED)
        for number in sorted(self.channels):
            with self.at(number):
                for _ in range(counts.get(number, 0)):
                    self._triggered_sweep()
                if number not in counts and self.runs_free():
                    self.log.append(self._record(triggered=False))
        if counts and self.take_fault("overload"):
            self._overload(counts)

    def _triggered_sweep(self) -> None:
        self._sweep()
        self.sweeps += 1
        self.log.append(self._record(triggered=True))
        # Only a sweep that has been slowed down makes a client wait, so that ordinary scripts run at once.
        if self.sweep_time() > self.fastest_sweep_time():
            self.keep_busy(self.sweep_time() * len(self._driving_ports()))

    def keep_busy(self, seconds: float) -> None:
        """Make the next reply wait for something slow."""
        self._busy += seconds

    def take_busy_time(self, *, replying: bool) -> float:
        """Return the seconds that a reply must wait for the slow sweeps since the last one. A command does not wait."""
        if not replying:
            return 0.0
        seconds, self._busy = self._busy, 0.0
        return seconds

    def _overload(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            channel = self.channels[number]
            channel.captured = {quantity: _OVERLOAD_GAIN * values for quantity, values in channel.captured.items()}
        self.overloaded()

    def overloaded(self) -> None:
        """Report an overload."""
        self.queue(self.overload, header="")

    def take_fault(self, fault: str) -> bool:
        """Whether a fault that strikes once is planted. Asking uses it up."""
        planted = fault in self.faults
        self.faults.discard(fault)
        return planted

    # The log

    def settle(self) -> None:
        """Note each channel that a command has set running, or has changed while it ran."""
        super().settle()
        before = self._running_free
        self.look_at_free_channels()
        self.log.extend(sweep for sweep in self._running_free if sweep not in before)

    def look_at_free_channels(self) -> None:
        """Take the channels that run free as they are. What the operator has set running is not noted."""
        self._running_free = []
        for number in self.channels_where(self.runs_free):
            with self.at(number):
                self._running_free.append(self._record(triggered=False))

    def _record(self, *, triggered: bool) -> Swept:
        levels = {}
        if self.shared["output"]:
            levels = {port: self.level(port) for port in self._driving_ports()}
        start, stop, points, _ = self.stimulus()
        return Swept(self.channel.number, levels, start, stop, points, triggered)

    def _driving_ports(self) -> list[int]:
        # In ascending order, so that a seed always gives the same noise.
        return sorted({source for _, _, source in self.needed()})

    # One sweep

    def _sweep(self) -> None:
        """Averaging by point is complete in one sweep. Otherwise it runs on until it is cleared."""
        self._drop_outdated_data()
        channel = self.channel
        readings = 1
        if self.state.get("averaging mode") == "POIN":
            readings = self.averages()
            channel.sweeps_averaged = 1
        else:
            channel.sweeps_averaged = min(channel.sweeps_averaged + 1, self.averages())
        measured = self._measure(readings)
        # A new trace starts from its first sweep.
        for quantity in measured.keys() & channel.captured.keys():
            if channel.sweeps_averaged > 1:
                measured[quantity] = self.mean(channel.captured[quantity], measured[quantity], channel.sweeps_averaged)
        if self.keeps_old_readings:
            measured = channel.captured | measured
        channel.captured = measured

    def mean(self, old: Complex, new: Complex, n: int) -> Complex:
        """Return the running mean over n sweeps."""
        return old * (1 - 1 / n) + new / n

    def _drop_outdated_data(self) -> None:
        """Forget the data and the average if the stimulus has changed since they were taken."""
        channel = self.channel
        stimulus = (self.stimulus(), self.state["segments"])
        if stimulus != channel.captured_stimulus:
            channel.captured_stimulus = stimulus
            channel.captured = {}
            channel.sweeps_averaged = 0

    def _measure(self, readings: int) -> dict[Quantity, Complex]:
        """Drive each port that is needed, with so many readings averaged at each point."""
        needed = self.needed()
        source_level = float(self.shared["output"])  # with the output off, every trace reads zero
        measured = {}
        for driving in self._driving_ports():
            b, a = self.detect(driving, readings)
            for quantity in needed:
                if quantity[2] == driving:
                    measured[quantity] = self.receive(self._value(quantity, {"a": a, "b": b}), quantity) * source_level
        return measured

    def detect(self, source: int, readings: float) -> tuple[Waves, Waves]:
        """Return the waves b and a as the receivers see them, relative to the wave that the source should send."""
        axis = self.axis()
        b, a = self.testset.drive(source, axis, readings)
        a[source] = np.ones(len(axis), complex)
        return b, a

    def _value(self, quantity: Quantity, waves: dict[str, Waves]) -> Complex:
        top, bottom = waves_of(quantity)
        if bottom is None:
            return waves[top.letter][top.port] * self.amplitude(quantity[2])
        return waves[top.letter][top.port] / waves[bottom.letter][bottom.port]

    def amplitude(self, port: int) -> float:
        """Return the size of the wave that a port sends, in √mW."""
        return float(10 ** (float(self.level(port)) / 20))

    def receive(self, ratio: Complex, quantity: Quantity) -> Complex:
        """Apply the factory correction, which S-parameters get and wave ratios do not."""
        kind, receiver, source = quantity
        if kind != "S" or not self.factory_correction():
            return ratio
        near = self.testset.box(source, self.axis())
        far = self.testset.box(receiver, self.axis())
        # S = (ratio − directivity) / tracking, where only a reflection has a directivity.
        if receiver == source:
            ratio = ratio - _FACTORY_DIRECTIVITY_SHARE * near.directivity
        return ratio / (_FACTORY_TRACKING_ERROR * near.outward * far.inward)

    def factory_correction(self) -> bool:
        """Whether it is on."""
        return False

    def uncorrected(self, quantity: Quantity) -> Complex:
        """Return the last sweep of a quantity, or the dialect's filler."""
        self.data_sent = True
        self._drop_outdated_data()
        # A channel that runs free has no empty trace.
        if quantity not in self.channel.captured and quantity in self.needed() and self.runs_free():
            self._sweep()
        return self.channel.captured.get(quantity, np.full(len(self.axis()), self.unswept))
