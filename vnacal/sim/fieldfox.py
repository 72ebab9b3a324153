"""The simulated Keysight FieldFox. Of its modes, only the network analyzer measures."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from vnacal.sim import scpi
from vnacal.sim.correction import CalSet
from vnacal.sim.hardware import Has
from vnacal.sim.keysight import ENA_ROLES, Keysight
from vnacal.sim.numbered import NumberedTraces
from vnacal.sim.quantity import S11, S21, Quantity
from vnacal.sim.scpi import Argument, ScpiError

_IN_EVERY_MODE = re.compile(r"(?i)\*|SYST|INST|FORM|MMEM|SIM")
_WITH_CHANNEL = re.compile(r"(?i)[a-z]+\d")
_DEFINITION = scpi.header_pattern("CALCulate:PARameter#:DEFine")
_RECEIVERS = {"A": ("b", 1), "B": ("b", 2), "R1": ("a", 1), "R2": ("a", 2)}
# How many traces each layout shows. A new count of traces brings the first layout that fits.
_LAYOUTS = {"D1": 1, "D2": 2, "D3": 3, "D12_34": 4, "D12H": 2, "D11_23": 3}
_FIRMWARE_THAT_FAILS_IN_BURSTS = "A.07.75"
_BURST = 4  # commands in one message
# These stand for no real instrument.
_MODE_SWITCH_SECONDS = 3.0
_PRESET_LEVELS = {"HIGH": 0.0, "LOW": -45.0}  # dBm


class FieldFox(Keysight, NumberedTraces):
    """Has no channels, is little-endian where its relatives are big-endian, and takes no error terms.

    In the state, `correction` is the user's, and `all correction` the switch above it and the factory's. `power` acts
    only while `power mode` is MAN. `source port` drives for the traces of single receivers.
    """

    roles = ENA_ROLES
    calibration_kinds = ("full", "one path", "open response", "short response", "thru response")
    kept_by_preset = ("mode", "folder")

    def build(self) -> None:
        super().build()
        self._in_burst = False
        self.drop("OUTP", "DISP:WIND:ACT", "SENS:BAND", "SENS:BWID", "SENS:SWE:TIME")
        self.add_sized_format(ascii_reply="ASC,0")
        self.on("SYSTem:PRESet", self.preset)
        self._add_mode_commands()
        self._add_sweep_commands()
        self._add_trace_commands()
        self._add_correction_commands()
        self.setting("MMEMory:CDIRectory", "folder", _folder, default='"[INTERNAL]:"')
        self.on("MMEMory:STORe:STATe", self._save_state)
        self.on("MMEMory:LOAD:STATe", self._load_state)
        self.on("MMEMory:DELete", self.delete_file)

    def set_up_as_a_user(self) -> None:
        super().set_up_as_a_user()
        self.state.update(definitions=self.definitions([S21, S11]), count=2, selected=2)
        self.state.update(layout="D12H", format="REAL,32")

    def open_channel(self, number: int) -> None:
        raise ScpiError(scpi.SUFFIX_OUT_OF_RANGE)

    # Messages

    def handle(self, message: bytes) -> bytes:
        fails = self.hardware.firmware == _FIRMWARE_THAT_FAILS_IN_BURSTS
        self._in_burst = fails and len(list(scpi.commands(message))) >= _BURST
        return super().handle(message)

    def run(self, header: str, arguments: list[Argument]) -> Any:
        in_other_mode = self.shared["mode"] != "NA" and not _IN_EVERY_MODE.match(header)
        lost_in_burst = self._in_burst and _DEFINITION.fullmatch(header)
        if in_other_mode or lost_in_burst or _WITH_CHANNEL.match(header):
            raise ScpiError(scpi.UNDEFINED_HEADER)
        return super().run(header, arguments)

    def describe(self, error: ScpiError, header: str) -> str:
        echo = header.replace('"', "")
        return f'{error.code},"{error.text};{echo}<Err>"'

    def number_type(self) -> str | None:
        """NORM is little-endian here."""
        usual = super().number_type()
        if usual is None:
            return None
        return np.dtype(usual).newbyteorder().str

    # Modes

    def _add_mode_commands(self) -> None:
        modes = ["CAT", "SA"]
        self.shared["mode"] = "CAT"
        if self.hardware.has(Has.NETWORK_MODE):
            modes.insert(1, "NA")
            self.shared["mode"] = "NA"
        self._modes = modes
        self.parsers["mode"] = scpi.one_of(*modes)
        self.on("INSTrument:CATalog?", lambda: ",".join(f'"{mode}"' for mode in modes))
        self.on("INSTrument[:SELect]?", lambda: f'"{self.shared["mode"]}"')
        self.on("INSTrument[:SELect]", self._switch_mode)

    def _switch_mode(self, name: Argument) -> None:
        """It is slow, and is said to reset the mode. Here it does, even if that mode was running."""
        mode = scpi.string(name)
        if mode not in self._modes:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        self.shared["mode"] = mode
        self.keep_busy(_MODE_SWITCH_SECONDS)
        if mode == "NA":
            self.new_channel(1)

    # Sweeping

    def _add_sweep_commands(self) -> None:
        self.blank.settings |= {"type": "LIN", "source port": 1}
        self.parsers |= {"type": scpi.one_of("LINear"), "source port": self._source_port}
        widest = 1e5
        if self.hardware.has(Has.NARROW_BANDWIDTH_RANGE):
            widest = 3e4
        self.add_bandwidth((1, 3), (10, widest), default=1e4)
        self.drop("SENS:BAND")
        self.setting("SOURce<c>:POWer", "power", self.within(-45, 3), default=-15.0)
        self.setting("SOURce<c>:POWer:ALC[:MODE]", "power mode", scpi.one_of("HIGH", "LOW", "MAN"), default="HIGH")
        self.add_averaging(100)
        self.drop("SENS:AVER")
        del self.blank.settings["averaging"]
        self.blank.settings["averages"] = 1
        self.setting("[SENSe:]AVERage:MODE", "averaging mode", scpi.one_of("SWEep", "POINt"), default="SWE")
        self.setting("SENSe<c>:SWEep:TIME", "sweep time", self.within(0, 100), default=0.0)
        self.on("SENSe<c>:SWEep:MTIMe?", lambda: self.show(self.sweep_time()))
        self.setting("TRIGger:SOURce", "trigger", scpi.one_of("INTernal", "EXTernal"), default="INT")
        self.setting("INITiate<c>:CONTinuous", "continuous", scpi.boolean, default=True)
        self.on("INITiate<c>[:IMMediate]", self._initiate)

    def _source_port(self, argument: Argument) -> int:
        self.require_source(self.port(argument))
        return self.port(argument)

    def averages(self) -> int:
        return int(self.state["averages"])

    def level(self, port: int) -> float | str:
        if self.state["power mode"] == "MAN":
            return float(self.state["power"])
        return str(self.state["power mode"])

    def amplitude(self, port: int) -> float:
        return float(10 ** (_PRESET_LEVELS.get(self.state["power mode"], self.state["power"]) / 20))

    def runs_free(self) -> bool:
        return bool(self.shared["mode"] == "NA" and self.shared["trigger"] == "INT" and self.state["continuous"])

    def _initiate(self) -> None:
        """One sweep, and so one step of an average. On the external trigger there is none, and no error."""
        if self.state["continuous"]:
            raise ScpiError(scpi.INIT_IGNORED)
        if self.shared["trigger"] == "INT":
            self.trigger({1: 1})

    # Traces

    def _add_trace_commands(self) -> None:
        self.add_traces([S11])
        self.blank.settings["layout"] = "D1"
        self.parsers["layout"] = scpi.one_of(*_LAYOUTS)
        self.on("DISPlay:WINDow:SPLit", self._set_layout)
        self.on("DISPlay:WINDow:SPLit?", lambda: self.state["layout"])
        self.on("CALCulate<c>:PARameter#:DEFine", self._define)
        self.on("CALCulate<c>:PARameter#:DEFine?", self._definition)
        self.on("CALCulate<c>[:SELected]:DATA:SDATa?", self._read)

    def _set_layout(self, word: Argument) -> None:
        layout = self.parsers["layout"](word)
        count = _LAYOUTS[layout]
        self.state.update(layout=layout, count=count, selected=min(self.state["selected"], count))

    def settle(self) -> None:
        count = self.state["count"]
        if _LAYOUTS[self.state["layout"]] != count:
            self.state["layout"] = next(layout for layout, shown in _LAYOUTS.items() if shown == count)
        super().settle()

    def _define(self, number: int, parameter: Argument) -> None:
        quantity: Quantity
        if isinstance(parameter, str) and parameter.upper() in _RECEIVERS:
            quantity = (*_RECEIVERS[parameter.upper()], self.state["source port"])
        else:
            quantity = self.s_parameter(parameter)
        self.require_source(quantity[2])
        self.require_trace(number)
        self.state["definitions"][number - 1] = quantity

    def _definition(self, number: int) -> str:
        kind, receiver, source = self.trace(number)
        names = {wave: name for name, wave in _RECEIVERS.items()}
        return names.get((kind, receiver), f"S{receiver}{source}")

    def _read(self) -> bytes:
        return self.encode(self.processed(self.trace(self.state["selected"])))

    # Correction

    def _add_correction_commands(self) -> None:
        root = "SENSe<c>:CORRection"
        self.add_correction_switch(f"{root}:USER[:STATe]")
        self.setting(f"{root}[:STATe]", "all correction", scpi.boolean, default=True)
        self.setting(f"{root}:EXTension[:STATe]", "port extension", scpi.boolean, default=False)
        self.on(f"{root}:COEFficient[:DATA]?", self._recall)

    def factory_correction(self) -> bool:
        return bool(self.state["all correction"])

    def applied(self) -> CalSet | None:
        if not self.state["all correction"]:
            return None
        return super().applied()

    def _recall(self, code: Argument, response: Argument, stimulus: Argument) -> bytes:
        """A reply may not prove that a term exists. Here an absent one comes as an ideal one, with no error."""
        key = self.term(code, response, stimulus)
        if self.calibration and key in self.calibration.terms:
            return self.stored_term(key, interpolated=True)
        return self.encode(CalSet.ideal(self.axis(), (1, 2)).terms[key])

    # State files

    def _save_state(self, name: Argument) -> None:
        kept = {key: self.shared[key] for key in ("mode", "trigger", "averaging mode")}
        self.files[scpi.string(name)] = (kept, self.saved_channel())

    def _load_state(self, name: Argument) -> None:
        """The transfer format may not survive this. Here it goes back to text."""
        kept, self.channels[1] = self.saved_file(name)
        self.shared |= kept | {"format": "ASC"}


def _folder(argument: Argument) -> str:
    return f'"{scpi.unquoted(argument)}"'
