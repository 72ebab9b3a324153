"""The channels, traces and logical ports of the Rohde & Schwarz dialect, and the queries for their data."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.sim import scpi
from vnacal.sim.instrument import Instrument
from vnacal.sim.quantity import S11, S21, Quantity, waves_of
from vnacal.sim.scpi import Argument, ScpiError

# A wave is A or B, its port, D and the driving port. The forward switch term is A2D1/B2D1, and the raw S21 B2D1/A1D1.
_WAVES = re.compile(r"(?P<top>[AB]\d)D(?P<source>\d)(?:/(?P<bottom>[AB]\d)D(?P=source))?")
_DETECTOR = re.compile(r"(?:SAM|AVG)$")
_MOST_CHANNELS = 200  # the simulator's own limit


class Traces(Instrument):
    """In the state, `traces` has each trace's quantity by its name, which is unique across the channels.

    `logical ports` has the physical port, or the balanced pair, of each port that is not disabled. An S-parameter
    counts logical ports, whereas waves and error terms count physical ones.
    """

    taps: ClassVar[tuple[str, ...]] = ("SDATa", "MDATa")
    """The points of the processing chain at which complex data can be read."""

    def build(self) -> None:
        super().build()
        ports = {port: (port,) for port in self.testset.port_numbers}
        self.blank.settings |= {"traces": {}, "selected": "", "group": (), "logical ports": ports}
        self.shared["displayed"] = set()
        self._add_channel_commands()
        self._add_trace_commands()
        self.on("CALCulate<c>:DATA:STIMulus?", self._read_axis)
        self.on("CALCulate<c>:DATA?", lambda tap: self.encode(self.read(self.active_trace(), tap)))
        self.on("CALCulate<c>:DATA:SGRoup?", self._read_group)
        self.on("CALCulate<c>:DATA:CALL?", lambda tap: self._read_several(self._channel_parameters(), tap))
        self.on("CALCulate<c>:DATA:CALL:CATalog?", lambda: quoted(",".join(map(_spelling, self._channel_parameters()))))

    def preset(self) -> None:
        super().preset()
        self._add_on_display("TRC1", S21)

    def set_up_as_a_user(self) -> None:
        super().set_up_as_a_user()
        self._add_on_display("MATCH", S11)
        self.state["selected"] = "TRC1"

    def open_channel(self, number: int) -> None:
        if number in self.channels:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        self._require_channel_number(number)
        self.new_channel(number)
        with self.at(number):
            self._add_on_display(f"CH{number}TR1", S21)

    # Channels

    def _add_channel_commands(self) -> None:
        self.on("CONFigure:CHANnel#[:STATe]", self._switch_channel)
        self.on("CONFigure:CHANnel#[:STATe]?", lambda number: int(number in self.channels))
        self.on("CONFigure:CHANnel#:CATalog?", lambda _: quoted(",".join(f"{n},Ch{n}" for n in sorted(self.channels))))
        self.on("INSTrument:NSELect", self._activate_channel)
        self.on("INSTrument:NSELect?", lambda: self.shared["active channel"])
        self.on("SOURce<c>:LPORt#", self._set_logical_port)
        self.on("SOURce<c>:LPORt#?", lambda number: ",".join(map(str, self._physical_ports(number))))

    def _require_channel_number(self, number: int) -> None:
        if not 1 <= number <= _MOST_CHANNELS:
            raise ScpiError(scpi.SUFFIX_OUT_OF_RANGE)

    def _make_channel(self, number: int) -> None:
        """A new channel copies the settings and the calibration of the active one."""
        self._require_channel_number(number)
        if number not in self.channels:
            channel = self.new_channel(number, like=self.channels[self.shared["active channel"]])
            channel.settings |= {"traces": {}, "selected": "", "group": ()}

    def _switch_channel(self, number: int, switch: Argument) -> None:
        if scpi.boolean(switch):
            self._make_channel(number)
            return
        with self.at(number):
            if len(self.channels) == 1:
                raise ScpiError(scpi.SETTINGS_CONFLICT)
            self._delete(*self.state["traces"])
        del self.channels[number]
        if self.shared["active channel"] == number:
            self.shared["active channel"] = min(self.channels)

    def _activate_channel(self, argument: Argument) -> None:
        with self.at(round(scpi.number(argument))) as channel:
            self.shared["active channel"] = channel.number

    # Logical ports

    def _physical_ports(self, logical: int) -> tuple[int, ...]:
        if logical not in self.state["logical ports"]:
            raise ScpiError(scpi.SUFFIX_OUT_OF_RANGE)
        return tuple(self.state["logical ports"][logical])

    def _set_logical_port(self, logical: int, first: Argument, second: Argument | None = None) -> None:
        """A logical port that loses a physical one is disabled."""
        ports = self.different_ports(port for port in (first, second) if port is not None)
        assigned = self.state["logical ports"]
        kept = {number: own for number, own in assigned.items() if set(own).isdisjoint(ports)}
        self.state["logical ports"] = kept | {self.port(logical): ports}

    def physical(self, quantity: Quantity) -> dict[Quantity, float]:
        """Return the quantities at physical ports that make up a trace, each with its weight in the sum."""
        kind, receiver, source = quantity
        if kind != "S":
            return {quantity: 1.0}
        assigned = self.state["logical ports"]
        if receiver not in assigned or source not in assigned:
            return {}
        # The differential wave of a balanced pair is (first − second) / √2.
        scale = 1 / math.sqrt(len(assigned[receiver]) * len(assigned[source]))
        pairs = itertools.product(enumerate(assigned[receiver]), enumerate(assigned[source]))
        return {("S", i, j): scale * (-1) ** (m + n) for (m, i), (n, j) in pairs}

    def quantities(self) -> Iterable[Quantity]:
        return [part for quantity in self.state["traces"].values() for part in self.physical(quantity)]

    # Traces

    def _add_trace_commands(self) -> None:
        root = "CALCulate<c>:PARameter"
        self.on("CONFigure:TRACe:CATalog?", self._numbers_and_names)
        self.on(f"{root}:CATalog?", self._names_and_parameters)
        self.on("CALCulate#:PARameter:SDEFine", self._define)
        self.on(f"{root}:SELect", lambda name: self.state.update(selected=self._known(name)))
        self.on(f"{root}:SELect?", lambda: quoted(self.state["selected"]))
        self.on(f"{root}:DELete", lambda name: self._delete(self._known(name)))
        self.on("CALCulate:PARameter:DELete:ALL", self._delete_all)
        self.on(f"{root}:DEFine:SGRoup", self._define_group)
        self.on(f"{root}:DEFine:SGRoup?", lambda: ",".join(map(str, self.state["group"])) or "NONE")
        self.on(f"{root}:DELete:SGRoup", self._delete_group)
        self.on("DISPlay[:WINDow#]:TRACe:EFEed", lambda _, name: self.shared["displayed"].add(self.owner(name)[1]))

    def _known(self, quoted_name: Argument) -> str:
        """Read the name of one of the channel's traces. Names ignore case, and are reported in capitals."""
        channel, name = self.owner(quoted_name)
        if channel != self.channel.number:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        return name

    def owner(self, quoted_name: Argument) -> tuple[int, str]:
        """Read the name of a trace in any channel, and return that channel with it."""
        name = scpi.string(quoted_name).upper()
        for number in self.channels_where(lambda: name in self.state["traces"]):
            return number, name
        raise ScpiError(scpi.ILLEGAL_VALUE)

    def active_trace(self) -> Quantity:
        """Return what the active trace measures. A channel may have none, which is an error here."""
        if self.state["selected"] not in self.state["traces"]:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        quantity: Quantity = self.state["traces"][self.state["selected"]]
        return quantity

    def _numbers_and_names(self) -> str:
        names = [name for channel in self.channels.values() for name in channel.settings["traces"]]
        return quoted(",".join(f"{number},{name}" for number, name in enumerate(names, 1)))

    def _names_and_parameters(self) -> str:
        return quoted(",".join(f"{name},{_spelling(quantity)}" for name, quantity in self.state["traces"].items()))

    def _quantity(self, parameter: Argument) -> Quantity:
        text = _DETECTOR.sub("", scpi.string(parameter).upper())
        match = _WAVES.fullmatch(text)
        if match is None:
            return self.s_parameter(text)
        return self.wave_or_ratio(match)

    def _define(self, channel: int, quoted_name: Argument, parameter: Argument) -> None:
        """A channel that is missing is made."""
        name = scpi.string(quoted_name).upper()
        quantity = self._quantity(parameter)
        self.require_source(quantity[2])
        if not name:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        self._make_channel(channel)
        with self.at(channel):
            self._add(name, quantity)

    def _add(self, name: str, quantity: Quantity) -> None:
        """The new trace becomes the active one, and replaces any of the same name, in whichever channel."""
        if not self.physical(quantity):
            raise ScpiError(scpi.OUT_OF_RANGE)
        own = self.channel
        for number in self.channels_where(lambda: name in self.state["traces"] and self.channel is not own):
            with self.at(number):
                self._delete(name)
        self.state["traces"][name] = quantity
        self.state["selected"] = name

    def _add_on_display(self, name: str, quantity: Quantity) -> None:
        self._add(name, quantity)
        self.shared["displayed"].add(name)

    def _delete(self, *names: str) -> None:
        """If the active trace goes, the newest one takes its place."""
        for name in names:
            self.state["traces"].pop(name, None)
            self.shared["displayed"].discard(name)
        if self.state["selected"] not in self.state["traces"]:
            self.state["selected"] = next(reversed(self.state["traces"]), "")

    def _delete_all(self) -> None:
        for number in self.channels:
            with self.at(number):
                self._delete(*self.state["traces"])
                self.state["group"] = ()

    # The group of all S-parameters of some ports

    def _group(self) -> dict[str, Quantity]:
        pairs = itertools.product(self.state["group"], repeat=2)
        return {f"CH{self.channel.number}_SG_S{i}{j}": ("S", i, j) for i, j in pairs}

    def _define_group(self, *arguments: Argument) -> None:
        ports = self.different_ports(arguments)
        if list(ports) != sorted(ports) or not set(ports) <= self.state["logical ports"].keys():
            raise ScpiError(scpi.OUT_OF_RANGE)
        self.require_source(*ports)
        self._delete_group()
        self.state["group"] = ports
        for name, quantity in self._group().items():
            self._add(name, quantity)

    def _delete_group(self) -> None:
        self._delete(*self._group())
        self.state["group"] = ()

    # Data

    def _read_axis(self) -> bytes:
        """The axis is that of the active trace, so there must be one."""
        self.active_trace()
        return self.encode(self.axis())

    def read(self, quantity: Quantity, tap: Argument) -> Complex:
        """Return a trace at one of the taps that the model has."""
        word = scpi.keyword(tap, *self.taps)
        parts = self.physical(quantity)
        # Only waves and their ratios can be had without the factory correction.
        if not parts or (word == "UCD" and quantity[0] == "S"):
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        stage = self.processed
        if word in ("NCD", "UCD"):
            stage = self.uncorrected
        values: Complex = np.sum([weight * stage(part) for part, weight in parts.items()], axis=0)
        return values

    def _channel_parameters(self) -> list[Quantity]:
        """Return the S-parameters that a sweep takes, by rows, which is not Touchstone's order."""
        measured = self.needed()
        ports = sorted(self.state["logical ports"])
        candidates: list[Quantity] = [("S", i, j) for i, j in itertools.product(ports, ports)]
        return [quantity for quantity in candidates if self.physical(quantity).keys() <= measured]

    def _read_group(self, tap: Argument) -> bytes:
        return self._read_several(list(self._group().values()), tap)

    def _read_several(self, quantities: list[Quantity], tap: Argument) -> bytes:
        """One whole trace comes after another."""
        if not quantities:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        return self.encode(np.concatenate([self.read(quantity, tap) for quantity in quantities]))


def quoted(text: str) -> str:
    """Write a string as the dialect does."""
    return "'" + text.replace("'", "''") + "'"


def _spelling(quantity: Quantity) -> str:
    kind, receiver, source = quantity
    if kind == "S":
        return f"S{receiver}{source}"
    return "/".join(f"{wave.letter.upper()}{wave.port}D{source}" for wave in waves_of(quantity) if wave)
