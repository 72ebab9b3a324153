"""What the simulated dialects share: presets, channels, the user's calibration and the path from a sweep to a trace.

It is strict. Only documented commands exist, and data changes only on a proper trigger.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.core.phase import advance
from vnacal.sim import scpi
from vnacal.sim.channel import Channel
from vnacal.sim.correction import CalSet, Key, Part
from vnacal.sim.hardware import Hardware, Has
from vnacal.sim.modules import Cabling
from vnacal.sim.quantity import Quantity, Wave, ratio
from vnacal.sim.scpi import Argument, ScpiError
from vnacal.sim.sweeping import Sweeper
from vnacal.sim.testset import TestSet

# The sizes of these effects stand for no real instrument. They make data that went through a stage differ from data
# that did not.
_USERS_TERM_SIZE = 0.05  # how far each term of the user's calibration is from ideal
_USERS_ISOLATION_SIZE = 1e-3
FIXTURE_GAIN = 0.7


class Instrument(Sweeper):
    """A dialect adds its commands in `build`, and overrides the methods in which its analyzers differ."""

    greeting: ClassVar[bytes] = b""
    """What a raw socket sends unasked on connecting."""
    kept_by_preset: ClassVar[tuple[str, ...]] = ()
    calibration_kinds: ClassVar[tuple[str, ...]] = ("full", "one path")
    """The kinds whose names the dialect is known to report."""
    has_isolation_terms: ClassVar[bool] = True

    def __init__(self, hardware: Hardware, testset: TestSet) -> None:
        super().__init__(hardware, testset)
        self.cabling = Cabling(testset)
        self.options = hardware.options
        self.blank.settings["correction"] = False
        self.shared["active channel"] = 1
        self.on("*IDN?", lambda: self.hardware.identity)
        self.on("*RST", self.preset)
        self.on("*TRG", self.bus_trigger)
        # No analyzer has this one. It stands in for the operator's hands when the simulator runs in another process.
        self.on("SIMulator:ATTach", self._attach)
        self.build()
        self._shared_after_preset = copy.deepcopy(self.shared)
        self.preset()
        self.set_up_as_a_user()
        self.look_at_free_channels()

    def build(self) -> None:
        """Add the dialect's commands, with the settings that a preset leaves."""

    def quantities(self) -> Iterable[Quantity]:
        """Return what the traces of the addressed channel measure."""
        raise NotImplementedError

    def bus_trigger(self) -> None:
        """Answer *TRG, for which no channel waits unless the dialect has a trigger source for it."""
        raise ScpiError(scpi.TRIGGER_IGNORED)

    def run(self, header: str, arguments: list[Argument]) -> Any:
        # Where the front panel locks, any command locks it, even the query for errors after a return to local.
        if "remote" in self.shared:
            self.shared["remote"] = True
        return super().run(header, arguments)

    def go_to_local(self) -> None:
        """Unlock the front panel."""
        if "remote" in self.shared:
            self.shared["remote"] = False

    # The whole front panel

    def preset(self) -> None:
        """Wipe the user's channels, with their traces and calibrations. What is stored in files stays."""
        kept = ("event enable", "service enable", "remote", *self.kept_by_preset)
        self.shared |= {key: copy.deepcopy(v) for key, v in self._shared_after_preset.items() if key not in kept}
        self.channels = {}
        self.new_channel(1)

    def set_up_as_a_user(self) -> None:
        """Leave the analyzer as a script may find it: with a sweep, traces and a calibration of someone else's."""
        self.state.update(start=1e9, stop=3e9)
        self.calibrate([Part("full", tuple(self.testset.port_numbers[:2]))], isolation=False)

    def new_channel(self, number: int, like: Channel | None = None) -> Channel:
        """Make a channel as a preset leaves it, or with the settings and the calibration of another."""
        model = like or self.blank
        self.channels[number] = Channel(number, copy.deepcopy(model.settings), model.calibration)
        return self.channels[number]

    def open_channel(self, number: int) -> None:
        """Do as an operator who wants one more channel: it shows S21, and sweeps continuously."""
        raise NotImplementedError

    def turn(self, key: str, value: Any) -> None:
        """Change a setting as the operator does."""
        self.state[key] = value

    def snapshot(self) -> dict[str, Any]:
        """Return the front panel; see `Simulator.state`."""
        channels = {}
        for number in self.channels_where(self.in_use):
            with self.at(number):
                channels[number] = self.channel_snapshot()
        first = channels.pop(1, {"terms": None})
        return copy.deepcopy(self.shared) | first | {"channels": channels}

    def in_use(self) -> bool:
        """Whether the addressed channel belongs in a snapshot."""
        return True

    def channel_snapshot(self) -> dict[str, Any]:
        """Return the settings and the calibration of the addressed channel."""
        parts = []
        if self.calibration:
            parts = [tuple(part) for part in self.calibration.parts]
        return copy.deepcopy(self.channel.settings) | {"terms": listed(self.calibration), "calibrations": parts}

    # Arguments

    def _attach(self, name: Argument, *ports: Argument) -> None:
        what = scpi.string(name)
        # Whoever can reach the socket must not be able to have files read.
        if not re.fullmatch(r"[\w -]*", what):
            text = "Illegal parameter value; only names can be attached from here, not files"
            raise ScpiError(scpi.ILLEGAL_VALUE, text)
        self.cabling.attach(what or None, [self.port(port) for port in ports] or None)

    def port(self, argument: Argument | int) -> int:
        """Read a port number, from an argument or a header's suffix."""
        if not isinstance(argument, int):
            argument = round(scpi.number(argument))
        if argument not in self.testset.port_numbers:
            raise ScpiError(scpi.OUT_OF_RANGE)
        return argument

    def different_ports(self, arguments: Iterable[Argument]) -> tuple[int, ...]:
        """Read one or more ports, of which none may come twice."""
        ports = tuple(self.port(argument) for argument in arguments)
        if not ports or len(set(ports)) < len(ports):
            raise ScpiError(scpi.ILLEGAL_VALUE)
        return ports

    def s_parameter(self, text: Argument) -> Quantity:
        """Read a parameter such as `S21`."""
        if isinstance(text, str) and (match := re.fullmatch(r"[Ss](\d)(\d)", text)):
            return "S", self.port(match[1]), self.port(match[2])
        raise ScpiError(scpi.ILLEGAL_VALUE)

    def wave(self, text: str) -> Wave:
        """Read a wave such as `A2`."""
        return Wave(text[0].lower(), self.port(text[1]))

    def wave_or_ratio(self, match: re.Match[str]) -> Quantity:
        """Read what a dialect's pattern has found: the waves `top` and, in a ratio, `bottom`, and the port `source`."""
        bottom = None
        if match["bottom"]:
            bottom = self.wave(match["bottom"])
        return ratio(self.wave(match["top"]), bottom, self.port(match["source"]))

    def require_source(self, *ports: int) -> None:
        """Refuse a port that cannot drive."""
        if self.hardware.has(Has.FORWARD_ONLY) and set(ports) != {1}:
            raise ScpiError(scpi.ILLEGAL_VALUE)

    # From a sweep to a trace

    def needed(self) -> set[Quantity]:
        """The traces, and all that their correction takes."""
        needed = set(self.quantities())
        if applied := self.applied():
            for kind, receiver, source in list(needed):
                if kind == "S":
                    needed |= {("S", i, j) for i, j in applied.needs(receiver, source)}
        return needed

    def applied(self) -> CalSet | None:
        """Return the terms with which the addressed channel corrects its S-parameters, if it does."""
        if self.state["correction"]:
            return self.calibration
        return None

    def corrects(self, quantity: Quantity) -> bool:
        """Whether the user's correction acts on a quantity."""
        kind, receiver, source = quantity
        applied = self.applied()
        return kind == "S" and applied is not None and applied.covers(receiver, source)

    def corrected(self, quantity: Quantity) -> Complex:
        """Return a quantity after the user's correction."""
        kind, receiver, source = quantity
        applied = self.applied()
        if kind != "S" or applied is None:
            return self.uncorrected(quantity)
        isolation = self.state.get("isolation", True)
        return applied.apply(
            self.axis(), lambda i, j: self.uncorrected(("S", i, j)), receiver, source, isolation=isolation
        )

    def processed(self, quantity: Quantity) -> Complex:
        """Return a quantity after correction, port extension and fixturing."""
        return self.moved(self.corrected(quantity), quantity)

    def moved(self, values: Complex, quantity: Quantity) -> Complex:
        """Apply what moves the reference plane or changes the reference impedance."""
        raise NotImplementedError

    def extended(self, values: Complex, delay: float, loss: float = 0.0, phase: float = 0.0) -> Complex:
        """Take a delay in seconds, a loss in dB and a phase lag in degrees out of a trace."""
        gain: complex = np.power(10, loss / 20) * np.exp(1j * np.deg2rad(phase))
        return values * advance(self.axis(), delay) * gain

    # The user's calibration

    @property
    def calibration(self) -> CalSet | None:
        """The addressed channel's, whether the correction is on or not."""
        return self.channel.calibration

    @calibration.setter
    def calibration(self, calibration: CalSet | None) -> None:
        self.channel.calibration = calibration

    def ideal_calibration(self, parts: Iterable[Part]) -> CalSet:
        """Return terms that change nothing, on the frequencies of the addressed channel."""
        calibration = CalSet(self.axis(), self.stimulus())
        for part in parts:
            calibration.add(part, isolation=self.has_isolation_terms)
        return calibration

    def calibrate(self, parts: Sequence[Part], *, isolation: bool) -> None:
        """Give the channel a calibration of the user's, and turn it on. Its terms differ, to tell them apart."""
        if self.hardware.has(Has.FORWARD_ONLY):
            parts = [_forward_only(part) for part in parts]
        calibration = self.ideal_calibration(parts)
        make_up_terms(calibration, self.channel.number - 1, isolation=isolation)
        self.adopt(calibration)

    def adopt(self, calibration: CalSet) -> None:
        """Finish a calibration of the addressed channel, and turn the correction on."""
        self.calibration = calibration
        self.state["correction"] = True

    def clear_calibration(self) -> None:
        """Leave the addressed channel without a calibration."""
        self.calibration = None
        self.state["correction"] = False

    def add_correction_switch(self, written: str) -> None:
        """Add the command that turns the user's correction on and off, and its query."""
        self.on(written, self.set_correction)
        self.on(f"{written}?", self.correction_state)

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
        """Return the channel's calibration, which must have this term."""
        if not self.calibration or key not in self.calibration.terms:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        return self.calibration

    def store_term(self, target: CalSet, key: Key, data: Sequence[Argument]) -> None:
        """Take one uploaded term, as a real and an imaginary part for each point."""
        parts = self.decode(data)
        if len(parts) != 2 * len(target.frequencies) or self.take_fault("refused term"):
            raise ScpiError(scpi.OUT_OF_RANGE)
        target.terms[self._place_of(key)] = parts.view(complex)

    def stored_term(self, key: Key, *, interpolated: bool = False) -> bytes:
        """Return one term of the channel's calibration, on its own grid or `interpolated` to the sweep."""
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


def make_up_terms(calibration: CalSet, variant: int, *, isolation: bool) -> None:
    """Move ideal terms away from ideal, each in a direction of its own."""
    load_matches: dict[int, Complex] = {}
    for number, (key, term) in enumerate(calibration.terms.items(), start=variant):
        role, _, receiver = key
        if role != "isolation":
            term += _USERS_TERM_SIZE * np.exp(1j * number)
        elif isolation:
            term += _USERS_ISOLATION_SIZE * np.exp(1j * number)
        # A port is the same load whichever other one drives.
        if role == "load match":
            term[:] = load_matches.setdefault(receiver, term)


def _forward_only(part: Part) -> Part:
    """Where only port 1 drives, the most that a pair of ports can have is one path."""
    if part.kind == "full" and len(part.ports) > 1:
        return Part("one path", (1, 2))
    return part


def listed(calibration: CalSet | None) -> dict[Key, list[complex]] | None:
    """Return the terms that are not zero throughout, in a form that can be compared."""
    if calibration is None:
        return None
    return {key: values.tolist() for key, values in calibration.terms.items() if values.any()}
