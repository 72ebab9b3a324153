"""The error terms and the cal pool of the Rohde & Schwarz dialect.

To upload, a script declares the method, saves an ideal calibration, and overwrites its terms.
"""

from __future__ import annotations

import copy
from typing import Any

from vnacal.sim import scpi
from vnacal.sim.channel import Channel
from vnacal.sim.correction import REFLECTION, CalSet, Key, Part
from vnacal.sim.hardware import Has
from vnacal.sim.instrument import listed
from vnacal.sim.rs_traces import Traces, quoted
from vnacal.sim.scpi import Argument, ScpiError

_ROLES = {
    "DIRECTIVITY": "directivity",
    "SRCMATCH": "source match",
    "REFLTRACK": "reflection tracking",
    "LOADMATCH": "load match",
    "TRANSTRACK": "transmission tracking",
}
# The kind of calibration of each method that can be uploaded, and on how many ports it can be.
_METHODS = {"TOSM": ("full", (2, 3, 4)), "FOP": ("full", (1,)), "OPTP": ("one path", (2,))}


class Corrections(Traces):
    """In the state, `pool` has the terms in each file, and `pool link` names the file that a channel is tied to.

    A tied channel and its file hold one and the same set of terms.
    """

    calibration_kinds = ("full", "one path", "trl")
    # TOSM, which is the vendor's name for SOLT, has none.
    has_isolation_terms = False

    def build(self) -> None:
        super().build()
        self.pool: dict[str, CalSet] = {}
        self._declared: dict[int, Part] = {}
        self.blank.settings["pool link"] = ""
        root = "SENSe<c>:CORRection"
        self.add_correction_switch(f"{root}[:STATe]")
        self.on(f"{root}:SSTate?", self._label)
        self.on(f"{root}:STIMulus?", self._calibration_axis)
        self.on(f"{root}:COLLect:METHod:DEFine", self._declare)
        self.on(f"{root}:COLLect:SAVE:SELected:DEFault", self._save_ideal)
        self.on(f"{root}:CDATa", self._store)
        self.on(f"{root}:CDATa?", self._recall)
        self.on("MMEMory:STORe:CORRection", self._to_pool)
        self.on("MMEMory:LOAD:CORRection", self._from_pool)
        self.on("MMEMory:LOAD:CORRection?", lambda channel: quoted(self._named(channel).settings["pool link"]))
        self.on("MMEMory:LOAD:CORRection:RESolve", self._untie)

    def add_calibration_queries(self) -> None:
        """Add the queries that tell what the channel holds, whichever trace is active."""
        self.on("SENSe<c>:CORRection:DATA:PARameter:COUNt?", lambda: len(self._parts()))
        self.on("SENSe<c>:CORRection:DATA:PARameter#?", self._describe_part)

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"pool": {name: listed(terms) for name, terms in self.pool.items()}}

    def new_channel(self, number: int, like: Channel | None = None) -> Channel:
        channel = super().new_channel(number, like)
        if not channel.settings["pool link"]:
            channel.calibration = copy.deepcopy(channel.calibration)
        return channel

    def clear_calibration(self) -> None:
        super().clear_calibration()
        self.state["pool link"] = ""

    # What the channel holds

    def _parts(self) -> list[Part]:
        if self.calibration is None:
            return []
        return self.calibration.parts

    def _describe_part(self, number: int, what: Argument) -> str:
        if not 1 <= number <= len(self._parts()):
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        kind, ports = self._parts()[number - 1]
        if scpi.keyword(what, "TYPE", "PORTs") == "PORT":
            return ",".join(map(str, ports))
        for method, (its_kind, port_counts) in _METHODS.items():
            if kind == its_kind and len(ports) in port_counts:
                return method
        return "TRL"

    def _label(self) -> str:
        """This is the label of the active trace, and says little about the channel.

        What a ratio gives is not documented. Here it has no label, like a trace in a channel without a calibration.
        """
        quantity = self.active_trace()
        if self.calibration is None or quantity[0] != "S":
            return "''"
        if not all(self.corrects(part) for part in self.physical(quantity)):
            return "'CAL OFF'"
        if self.calibration.stimulus != self.stimulus():
            return "'CAI'"
        return "'CAL'"

    def _calibration_axis(self) -> bytes:
        if not self.calibration:
            return self.encode(self.axis())
        return self.encode(self.calibration.frequencies)

    # A new calibration

    def _declare(self, name: Argument, method: Argument, *arguments: Argument) -> None:
        scpi.string(name)  # it must have its quotes, and is not kept
        kind, port_counts = _METHODS[scpi.keyword(method, "TOSM", "FOPort", "OPTPort")]
        ports = self.different_ports(arguments)
        if len(ports) not in port_counts:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        if kind == "full":
            self.require_source(*ports)
        self.require_source(ports[0])
        self._declared[self.channel.number] = Part(kind, ports)

    def _save_ideal(self) -> None:
        part = self._declared.get(self.channel.number)
        if part is None:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        self.adopt(self.ideal_calibration([part]))
        if self.hardware.has(Has.PORTS_DISABLED_BY_CALIBRATION) and self.hardware.since("2.10"):
            self._enable_only(part.ports)

    def adopt(self, calibration: CalSet) -> None:
        """A new calibration in a tied channel overwrites the file."""
        super().adopt(calibration)
        if self.state["pool link"]:
            self._write_file(self.state["pool link"], calibration)

    def _enable_only(self, calibrated: tuple[int, ...]) -> None:
        """Disable the ports that are not calibrated. From firmware 2.40, those that a trace uses stay."""
        wanted = set(calibrated)
        if self.hardware.since("2.40"):
            wanted |= {port for _, receiver, source in self.quantities() for port in (receiver, source)}
        assigned = {number: own for number, own in self.state["logical ports"].items() if wanted.intersection(own)}
        for port in calibrated:
            if not any(port in own for own in assigned.values()):
                free = [number for number in (port, *self.testset.port_numbers) if number not in assigned]
                assigned[free[0]] = (port,)
        self.state["logical ports"] = assigned

    # Terms

    def _term(self, name: Argument, source: Argument, load: Argument) -> Key:
        """The source port comes first. For a reflection term the load port is a dummy."""
        role = _ROLES.get(scpi.string(name).upper())
        if role is None:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        if role in REFLECTION:
            load = source
        # A seven-term method has terms of other names. Whether it answers to these too is not documented.
        if self.applied() and any(kind == "trl" and self.port(source) in ports for kind, ports in self._parts()):
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        return role, self.port(source), self.port(load)

    def _store(self, name: Argument, source: Argument, load: Argument, *data: Argument) -> None:
        key = self._term(name, source, load)
        # The manuals require the sweep to be stopped. With the correction off, the factory's terms would be meant.
        if self.state["continuous"] or not self.state["correction"]:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        self.store_term(self.calibration_with(key), key, data)

    def _recall(self, name: Argument, source: Argument, load: Argument) -> bytes:
        """Without an active calibration the factory's terms come back, with no error."""
        key = self._term(name, source, load)
        if self.applied():
            return self.stored_term(key)
        # The port's own directivity stands for any of them.
        return self.encode(self.testset.box(self.port(source), self.axis()).directivity)

    # The pool

    def _named(self, argument: Argument) -> Channel:
        with self.at(round(scpi.number(argument))) as channel:
            return channel

    def _write_file(self, name: str, calibration: CalSet) -> None:
        """Every channel that is tied to the file gets its new terms."""
        self.pool[name] = calibration
        for number in self.channels_where(lambda: self.state["pool link"] == name):
            self.channels[number].calibration = calibration

    def _to_pool(self, channel: Argument, name: Argument) -> None:
        calibration = self._named(channel).calibration
        if calibration is None or not scpi.string(name):
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        self._write_file(scpi.string(name), copy.deepcopy(calibration))

    def _from_pool(self, argument: Argument, quoted_name: Argument) -> None:
        channel = self._named(argument)
        name = scpi.string(quoted_name)
        if name not in self.pool:
            raise ScpiError(scpi.FILE_NOT_FOUND)
        channel.calibration = self.pool[name]
        channel.settings |= {"correction": True, "pool link": name}

    def _untie(self, argument: Argument) -> None:
        channel = self._named(argument)
        channel.calibration = copy.deepcopy(channel.calibration)
        channel.settings["pool link"] = ""

    def turn(self, key: str, value: Any) -> None:
        """Tying the channel to a file stores its calibration there, unless the file exists."""
        if key != "pool link":
            super().turn(key, value)
            return
        number = str(self.channel.number)
        if not value:
            self._untie(number)
            return
        if value not in self.pool:
            self._to_pool(number, quoted(value))
        self._from_pool(number, quoted(value))
