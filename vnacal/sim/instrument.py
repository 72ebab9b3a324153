"""What the simulated dialects share: the stimulus, the sweep and the path from waves to data.

It is strict. Only documented commands exist, there is one channel, and data changes only on a proper trigger.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.phase import advance
from vnacal.sim import scpi
from vnacal.sim.correction import CalSet, Key
from vnacal.sim.interpreter import Interpreter
from vnacal.sim.scpi import Argument, ScpiError
from vnacal.sim.testset import TestSet

Quantity = tuple[str, int, int]
"""`S`, the wave ratio `b/a` or the switch term `a/b`; then the receiving and the driving port."""
S11: Quantity = ("S", 1, 1)
S21: Quantity = ("S", 2, 1)
S12: Quantity = ("S", 1, 2)
S22: Quantity = ("S", 2, 2)

SEGMENTS = np.concatenate([np.linspace(1e9, 2e9, 11), np.linspace(2.5e9, 8e9, 12)])
"""The frequencies of every segmented sweep, in Hz. No command edits the table."""
_DEFAULT_POINTS = 201

# What the analyzer's own processing does to the data. The sizes stand for no real instrument: they make data that
# went through a stage differ from data that did not.
_USERS_TERM_SIZE = 0.05  # how far each term of the user's calibration is from ideal
_EXTENSION_DELAY = 50e-12  # seconds
_FIXTURE_GAIN = 0.7
_OVERLOAD_GAIN = 0.5
# The factory correction is imperfect, so that there is still something to calibrate.
_FACTORY_DIRECTIVITY_SHARE = 0.9
_FACTORY_TRACKING_ERROR = 1.02


@dataclass(frozen=True)
class Hardware:
    """One model."""

    identity: str
    """The reply to *IDN?."""
    ports: int
    frequencies: tuple[float, float]
    """The lowest and the highest, in Hz."""
    points: tuple[int, int]
    """The fewest and the most in a sweep."""
    hislip: bool


class Instrument(Interpreter):
    """A dialect adds its commands in `build`, and overrides the methods in which its analyzers differ."""

    greeting: ClassVar[bytes] = b""
    """What a raw socket sends unasked on connecting."""
    unswept: ClassVar[complex] = 0j
    """What a trace holds before its first sweep."""
    overload: ClassVar[ScpiError] = ScpiError(scpi.DEVICE_ERROR, "Device-specific error; simulated receiver overload")

    def __init__(self, hardware: Hardware, testset: TestSet) -> None:
        super().__init__()
        self.hardware = hardware
        self.testset = testset
        self.state |= {"output": True, "port extension": False, "fixture": False, "correction": True}
        self.faults: set[str] = set()
        """Those planted by `Simulator.inject`."""
        self.sweeps = 0
        self.data_sent = False
        """Set by each reading of a trace, which is what a fault of the link waits for."""
        self._captured: dict[Quantity, Complex] = {}
        self._captured_stimulus: tuple[Any, ...] = ()
        self._sweeps_averaged = 0
        self._add_common_commands()
        self.build()
        self.calibration: CalSet | None = self._users_calibration()

    def build(self) -> None:
        """Add the dialect's commands and its starting state."""
        raise NotImplementedError

    def quantities(self) -> Iterable[Quantity]:
        """Return what the traces measure."""
        raise NotImplementedError

    def _users_calibration(self) -> CalSet:
        """Return the two-port calibration that the analyzer starts with. Its terms all differ, to tell them apart."""
        calibration = CalSet.ideal(self.axis(), [1, 2])
        for number, ((role, _, _), term) in enumerate(calibration.terms.items()):
            if role != "isolation":
                term += _USERS_TERM_SIZE * np.exp(1j * number)
        return calibration

    # Commands that all dialects have

    def _add_common_commands(self) -> None:
        self.state |= {"start": 1e9, "stop": 3e9}
        self.on("SENSe<c>:FREQuency:STARt", self._set_start)
        self.on("SENSe<c>:FREQuency:STOP", self._set_stop)
        for written, key in (("STARt", "start"), ("STOP", "stop")):
            self.on(f"SENSe<c>:FREQuency:{written}?", lambda key=key: self.show(self.state[key]))
        points = self.within(*self.hardware.points, whole=True)
        self.setting("SENSe<c>:SWEep:POINts", "points", points, default=_DEFAULT_POINTS)
        self.setting("SENSe<c>:AVERage[:STATe]", "averaging", scpi.boolean, default=False)
        self.setting("SENSe<c>:AVERage:COUNt", "averages", self.within(1, 999, whole=True), default=10)
        self.on("SENSe<c>:AVERage:CLEar", self._clear_average)
        self.on("*IDN?", lambda: self.hardware.identity)
        self.on("*RST", self.preset)
        # No analyzer has this one. It stands in for the operator's hands when the simulator runs in another process.
        self.on("SIMulator:ATTach", self._attach)

    def add_bandwidth(self, multiples: Sequence[float], *, top: float, default: float, nearest: bool = False) -> None:
        """Add the IF bandwidth, in Hz. The legal values are the `multiples` of each decade, from 1 Hz to `top`.

        Any other value goes up to the next legal one, or to the `nearest`.
        """
        steps = np.array([multiple * 10.0**decade for decade in range(7) for multiple in multiples])
        legal = steps[steps <= top]

        def parse(argument: Argument) -> float:
            wanted = self.within(1, top)(argument)
            if nearest:
                return float(legal[np.abs(legal - wanted).argmin()])
            return float(legal[legal >= wanted][0])

        self.setting("SENSe<c>:BANDwidth", "bandwidth", parse, default=default)
        self.setting("SENSe<c>:BWIDth", "bandwidth", parse, default=default)

    def add_correction_switch(self, written: str) -> None:
        """Add the command that turns the user's correction on and off, and its query."""
        self.on(written, self.set_correction)
        self.on(f"{written}?", self.correction_state)

    def _set_start(self, frequency: Argument) -> None:
        """A start above the stop drags the stop along."""
        self.state["start"] = self.within(*self.hardware.frequencies)(frequency)
        self.state["stop"] = max(self.state["stop"], self.state["start"])

    def _set_stop(self, frequency: Argument) -> None:
        """A stop below the start drags the start along."""
        self.state["stop"] = self.within(*self.hardware.frequencies)(frequency)
        self.state["start"] = min(self.state["start"], self.state["stop"])

    def _clear_average(self) -> None:
        self._sweeps_averaged = 0

    def preset(self) -> None:
        """Wipe the user's sweep, correction and processing. A dialect wipes its traces too."""
        low, high = self.hardware.frequencies
        self.calibration = None
        self.state |= {"start": low, "stop": high, "points": _DEFAULT_POINTS, "type": "LIN", "averaging": False}
        self.state |= {"correction": False, "port extension": False, "fixture": False}

    def _attach(self, name: Argument, *ports: Argument) -> None:
        what = scpi.string(name)
        # Whoever can reach the socket must not be able to have files read.
        if not re.fullmatch(r"[\w -]*", what):
            text = "Illegal parameter value; only names can be attached from here, not files"
            raise ScpiError(scpi.ILLEGAL_VALUE, text)
        self.testset.attach(what or None, [self.port(port) for port in ports] or None)

    def port(self, argument: Argument | int) -> int:
        """Read a port number, from an argument or a header's suffix."""
        if not isinstance(argument, int):
            argument = round(scpi.number(argument))
        if argument not in self.testset.port_numbers:
            raise ScpiError(scpi.OUT_OF_RANGE)
        return argument

    def parameter(self, text: Argument, ratios: dict[str, str] | None = None) -> Quantity:
        """Read `S21`, or one of the dialect's wave ratios.

        `ratios` has a pattern for each kind of ratio, with the groups `receiver` and `source`.
        """
        patterns = {"S": r"[Ss](?P<receiver>\d)(?P<source>\d)"} | (ratios or {})
        for kind, pattern in patterns.items():
            if isinstance(text, str) and (match := re.fullmatch(pattern, text)):
                return kind, self.port(match["receiver"]), self.port(match["source"])
        raise ScpiError(scpi.ILLEGAL_VALUE)

    # The sweep

    def axis(self) -> Real:
        """Return the frequencies, in Hz."""
        state = self.state
        if self.segmented():
            return SEGMENTS
        # A power sweep or a CW sweep stays at one frequency.
        if state["type"] not in ("LIN", "LOG") or state.get("cw"):
            return np.full(state["points"], state["start"])
        if state["type"] == "LOG":
            return np.geomspace(state["start"], state["stop"], state["points"])
        return np.linspace(state["start"], state["stop"], state["points"])

    def segmented(self) -> bool:
        """Whether the sweep type is SEGM, or Anritsu's FSEGM or ISEGM."""
        return "SEG" in self.state["type"]

    def sweep_time(self) -> str:
        """The seconds that a real analyzer would need, at 1 / IF bandwidth a point. The simulator does not wait."""
        return self.show(len(self.axis()) / self.state["bandwidth"])

    def sweep(self, *, by_point: bool = False) -> None:
        """Sweep once. Averaging `by_point` is complete in one sweep; otherwise it runs on until it is cleared."""
        if self._take_fault("ignored trigger"):
            raise ScpiError(scpi.TRIGGER_IGNORED)
        self._drop_outdated_data()
        averages = 1
        if self.state["averaging"]:
            averages = self.state["averages"]
        if by_point:
            self._sweeps_averaged = 1
            self._average_in(self._measure(readings=averages))
        else:
            self._sweeps_averaged = min(self._sweeps_averaged + 1, averages)
            self._average_in(self._measure(readings=1))
        self.sweeps += 1
        if self._take_fault("overload"):
            self._captured = {quantity: _OVERLOAD_GAIN * values for quantity, values in self._captured.items()}
            self.overloaded()

    def _take_fault(self, fault: str) -> bool:
        """Whether a fault that strikes once is planted. Asking uses it up."""
        planted = fault in self.faults
        self.faults.discard(fault)
        return planted

    def _drop_outdated_data(self) -> None:
        """Forget the data and the average if the stimulus has changed since they were taken."""
        stimulus = tuple(self.state[key] for key in ("start", "stop", "points", "type"))
        if stimulus != self._captured_stimulus:
            self._captured_stimulus = stimulus
            self._captured = {}
            self._sweeps_averaged = 0

    def _needed(self) -> set[Quantity]:
        """Return what a sweep must measure: the traces, and all S-parameters of the ports that are being corrected."""
        needed = set(self.quantities())
        if self.state["correction"] and self.calibration:
            ports = self.calibration.ports
            needed |= {("S", receiver, source) for receiver in ports for source in ports}
        return needed

    def _measure(self, readings: int) -> dict[Quantity, Complex]:
        """Drive each port that is needed, with so many readings averaged at each point."""
        needed = self._needed()
        axis = self.axis()
        source_level = float(self.state["output"])  # with the output off, every trace reads zero
        measured = {}
        # In ascending order, so that a seed always gives the same noise.
        for driving in sorted({source for _, _, source in needed}):
            b, a = self.testset.drive(driving, axis, readings)
            for kind, receiver, source in needed:
                if source != driving:
                    continue
                # The waves are relative to the source's, so b itself is the ratio b/a.
                ratio = b[receiver]
                if kind == "a/b":
                    with np.errstate(all="ignore"):
                        ratio = a[receiver] / b[receiver]
                measured[kind, receiver, source] = self.receive(ratio, kind, receiver, source) * source_level
        return measured

    def _average_in(self, measured: dict[Quantity, Complex]) -> None:
        # A running mean over n sweeps: mean = mean · (1 − 1/n) + new / n. A new trace starts from its first sweep.
        n = self._sweeps_averaged
        self._captured = {
            quantity: self._captured.get(quantity, new) * (1 - 1 / n) + new / n for quantity, new in measured.items()
        }

    def overloaded(self) -> None:
        """Report an overload."""
        self.queue(self.overload, header="")

    # From waves to data

    def receive(self, ratio: Complex, kind: str, receiver: int, source: int) -> Complex:
        """Apply the factory correction, which S-parameters get and wave ratios do not."""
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
        return self._captured.get(quantity, np.full(len(self.axis()), self.unswept))

    def processed(self, quantity: Quantity) -> Complex:
        """Return a quantity after correction, port extension and fixturing."""
        kind, receiver, source = quantity
        values = self.uncorrected(quantity)
        axis = self.axis()
        if kind == "S" and self.state["correction"] and self.calibration:
            # A half-uploaded calibration divides by zero, and the result is sent as it is.
            with np.errstate(all="ignore"):
                values = self.calibration.apply(axis, lambda i, j: self.uncorrected(("S", i, j)), receiver, source)
        gain = 1.0
        if self.fixtured(receiver, source):
            gain = _FIXTURE_GAIN
        return values * advance(axis, self.extension(receiver, source)) * gain

    def extension(self, receiver: int, source: int) -> float:
        """Return the delay that port extension removes, in seconds."""
        if self.state["port extension"]:
            return _EXTENSION_DELAY
        return 0.0

    def fixtured(self, receiver: int, source: int) -> bool:
        """Whether a fixture is being simulated."""
        return bool(self.state["fixture"])

    # The user's calibration

    def set_correction(self, switch: Argument) -> None:
        """Turn the correction on or off."""
        turn_on = scpi.boolean(switch)
        if turn_on and not self.calibration:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        self.state["correction"] = turn_on

    def correction_state(self) -> int:
        """Return 1 if the correction is on, or else 0."""
        return int(self.state["correction"])

    def calibration_with(self, key: Key) -> CalSet:
        """Return the active calibration, which must have this term."""
        if not self.calibration or key not in self.calibration.terms:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        return self.calibration

    def store_term(self, target: CalSet, key: Key, data: Sequence[Argument]) -> None:
        """Take one uploaded term, as a real and an imaginary part for each point."""
        parts = self.decode(data)
        if len(parts) != 2 * len(target.frequencies):
            raise ScpiError(scpi.OUT_OF_RANGE)
        target.terms[self._place_of(key)] = parts.view(complex)

    def stored_term(self, key: Key, *, interpolated: bool = False) -> bytes:
        """Return one term of the active calibration, on its own grid or `interpolated` to the sweep."""
        key = self._place_of(key)
        calibration = self.calibration_with(key)
        if interpolated:
            return self.encode(calibration.at(key, self.axis()))
        return self.encode(calibration.terms[key])

    def _place_of(self, key: Key) -> Key:
        """With the fault, a term goes to the other direction and comes back from there, so read-back shows nothing."""
        role, source, receiver = key
        if "exchanged terms" in self.faults and role == "load match":
            return role, receiver, source
        return key
