"""The simulated Keysight ENA of the classic kind: the E5071C, and its smaller and older relatives."""

from __future__ import annotations

import copy
import re

from vnacal.sim import scpi
from vnacal.sim.ena_correction import Coefficients
from vnacal.sim.hardware import Has
from vnacal.sim.quantity import S11, S21, S22, Quantity
from vnacal.sim.scpi import Argument, ScpiError

_DEFAULT_LEVEL = -5.0  # dBm
_LEVELS = (-55, 10)  # dBm
_POWER_WINDOW = 15  # dB
# The sizes of these two stand for no real instrument.
_SLOPE = 0.1  # dB/GHz
_AUTOMATIC_BANDWIDTH_SLOWING = 100
# These belong to the link, and neither a preset nor a state file changes them.
_TRANSFER_KEYS = ("format", "byte order")


class Ena(Coefficients):
    """Clamps numbers in silence, and sweeps for a script only when armed on the bus trigger.

    In the state, `power` is the channel's level. The ports put out their own, `power 1` and so on, when uncoupled.
    """

    clamps = True
    overload = ScpiError(221, "Port 1 receiver overload")
    kept_by_preset = _TRANSFER_KEYS

    def build(self) -> None:
        super().build()
        self.add_named_format()
        self.setting("SENSe<c>:CORRection:EXTension[:STATe]", "port extension", scpi.boolean, default=False)
        if self.hardware.has(Has.FIXTURE_SIMULATOR):
            self.add_fixture_simulator()
        self.on("SYSTem:PRESet", self.preset)
        self._add_service_queries()
        self._add_power_commands()
        self._add_sweep_commands()
        self._add_trace_commands()
        self._add_file_commands()

    def preset(self) -> None:
        super().preset()
        self.channels[1].settings["continuous"] = True

    def set_up_as_a_user(self) -> None:
        second = S22
        if self.hardware.has(Has.FORWARD_ONLY):
            second = S11
        self.state.update(definitions=self.definitions([S21, second]), count=2, selected=2, format="REAL32")
        super().set_up_as_a_user()

    def open_channel(self, number: int) -> None:
        with self.at(number):
            self.state.update(definitions=self.definitions([S21]), continuous=True)
        if number > self.shared["channels shown"]:
            self.lay_out(number)

    def lay_out(self, count: int) -> None:
        """Choose a layout that shows so many channels."""
        self._set_layout("D" + "_".join(str(shown) for shown in range(1, count + 1)))

    def block(self, content: bytes) -> bytes:
        """The length is padded to six digits."""
        return b"#6%06d" % len(content) + content

    def whole(self, number: int) -> str:
        """Write the reply to a service query."""
        return f"+{number}"

    def _add_service_queries(self) -> None:
        self.on("SERVice:PORT:COUNt?", lambda: self.whole(self.hardware.ports))
        self.on("SERVice:SWEep:POINts?", lambda: self.whole(self.most_points()))
        self.on("SERVice:CHANnel:COUNt?", lambda: self.whole(self.hardware.channels))
        self.on("SERVice:CHANnel:TRACe:COUNt?", lambda: self.whole(self.hardware.traces))
        self.on("SERVice:CHANnel:ACTive?", lambda: self.whole(self.shared["active channel"]))
        self.on("SERVice:CHANnel<c>:TRACe:ACTive?", lambda: self.whole(self.state["selected"]))

    # Power

    def _add_power_commands(self) -> None:
        root = "SOURce<c>:POWer"
        level = "[:LEVel][:IMMediate][:AMPLitude]"
        self.blank.settings["power"] = _DEFAULT_LEVEL
        self.parsers["power"] = self._level
        self.on(f"{root}{level}", self._set_power)
        self.on(f"{root}{level}?", lambda limit=None: self.value_or_limit(self.state["power"], self._level, limit))
        ports = self.testset.port_numbers
        self.setting(f"{root}:PORT#{level}", "power", self._level, default=_DEFAULT_LEVEL, numbers=ports)
        self.setting(f"{root}:PORT:COUPle", "ports coupled", scpi.boolean, default=True)
        self.setting(f"{root}[:LEVel]:SLOPe:STATe", "slope", scpi.boolean, default=False)
        if self.hardware.has(Has.POWER_WINDOW):
            self.setting(f"{root}:ATTenuation", "attenuation", self.within(0, 40), default=0.0)

    def _level(self, argument: Argument) -> float:
        low, high = _LEVELS
        if self.hardware.has(Has.POWER_WINDOW):
            high -= self.state["attenuation"]
            low = high - _POWER_WINDOW
        return self.within(low, high)(argument)

    def _set_power(self, level: Argument) -> None:
        self.state["power"] = self._level(level)
        if self.state.get("ports coupled"):
            self.state.update({f"power {port}": self.state["power"] for port in self.testset.port_numbers})

    def settle(self) -> None:
        """The levels move with the window that the attenuator sets."""
        if self.hardware.has(Has.POWER_WINDOW):
            for number in self.channels:
                with self.at(number):
                    for key in ("power", *(f"power {port}" for port in self.testset.port_numbers)):
                        self.state[key] = self._level(repr(self.state[key]))
        super().settle()

    def level(self, port: int) -> float | str:
        dbm = float(self.state["power"])
        if not self.state["ports coupled"]:
            dbm = self.state[f"power {port}"]
        if self.state["slope"]:
            dbm += _SLOPE * self.stimulus().stop / 1e9
        return dbm

    # Sweeping

    def _add_sweep_commands(self) -> None:
        sweep_types = scpi.one_of("LINear", "LOGarithmic", "SEGMent", "POWer")
        self.setting("SENSe<c>:SWEep:TYPE", "type", sweep_types, default="LIN")
        self.add_averaging(999)
        if self.hardware.has(Has.AUTOMATIC_BANDWIDTH):
            self.setting("SENSe<c>:BWAuto[:STATe]", "automatic bandwidth", scpi.boolean, default=False)
        root = "TRIGger[:SEQuence]"
        self.setting(f"{root}:SOURce", "trigger", scpi.one_of("INTernal", "EXTernal", "MANual", "BUS"), default="INT")
        if self.hardware.has(Has.POINT_TRIGGER_AND_SCOPE):
            self.setting(f"{root}:POINt", "point trigger", scpi.boolean, default=False)
            self.setting(f"{root}:SCOPe", "trigger scope", scpi.one_of("ALL", "ACTive"), default="ALL")
        if self.hardware.has(Has.TRIGGER_AVERAGING):
            self.setting(f"{root}:AVERage", "trigger averaging", scpi.boolean, default=False)
        self.blank.settings["armed"] = False
        self.setting("INITiate<c>:CONTinuous", "continuous", scpi.boolean, default=False)
        self.on("ABORt", self._abort)
        self.on("INITiate<c>[:IMMediate]", self._arm)
        self.on(f"{root}:SINGle", self.bus_trigger)

    def sweep_time(self) -> float:
        """With the automatic bandwidth, the analyzer narrows it without changing the setting."""
        if self.state.get("automatic bandwidth"):
            return max(super().sweep_time(), _AUTOMATIC_BANDWIDTH_SLOWING * self.fastest_sweep_time())
        return super().sweep_time()

    def _awaits_trigger(self) -> bool:
        """A continuous channel arms itself."""
        return bool(self.state["armed"] or self.state["continuous"])

    def _takes_triggers(self) -> bool:
        is_active = self.channel.number == self.shared["active channel"]
        return self._awaits_trigger() and (is_active or self.shared.get("trigger scope") != "ACT")

    def runs_free(self) -> bool:
        return self.shared["trigger"] == "INT" and self.state["continuous"] and self._takes_triggers()

    def _abort(self) -> None:
        for channel in self.channels.values():
            channel.settings["armed"] = False
            channel.points_triggered = 0

    def _arm(self) -> None:
        if self._awaits_trigger():
            raise ScpiError(scpi.INIT_IGNORED)
        self.state["armed"] = True

    def bus_trigger(self) -> None:
        """One trigger sweeps every channel that awaits one and is in its scope. Any other is passed over in silence."""
        if self.shared["trigger"] != "BUS" or not self.channels_where(self._awaits_trigger):
            raise ScpiError(scpi.TRIGGER_IGNORED)
        counts = {}
        for number in self.completed_by_one_trigger(self.channels_where(self._takes_triggers)):
            with self.at(number) as channel:
                self.state["armed"] = False
                counts[number] = 1
                if self.shared.get("trigger averaging"):
                    channel.sweeps_averaged = 0
                    counts[number] = self.averages()
        self.trigger(counts)

    def overloaded(self) -> None:
        """An overload also turns the RF output off."""
        super().overloaded()
        self.shared["output"] = False

    # Traces and their data

    def _add_trace_commands(self) -> None:
        self.add_traces([S11])
        self.shared["layout"] = "D1"
        self.on("DISPlay:SPLit", self._set_layout)
        self.on("DISPlay:SPLit?", lambda: self.shared["layout"])
        self.on("CALCulate<c>:PARameter#:DEFine", self._define)
        self.on("CALCulate<c>:PARameter#:DEFine?", self._definition)
        self.on("CALCulate<c>[:SELected]:DATA:SDATa?", lambda: self._read(self.state["selected"]))
        if self.hardware.has(Has.DATA_BY_TRACE):
            self.on("CALCulate<c>:TRACe#:DATA:SDATa?", self._read)
        if self.hardware.has(Has.RAW_DATA):
            self.on("SENSe<c>:DATA:RAWData?", lambda name: self.encode(self.uncorrected(self._measurable(name))))

    def _set_layout(self, word: Argument) -> None:
        """A layout such as D12 or D1_2 has a digit for each channel that it shows."""
        layout = scpi.unquoted(word).upper()
        if not re.fullmatch(r"D1[1-9]*(?:_[1-9]+)*", layout):
            raise ScpiError(scpi.ILLEGAL_VALUE)
        self.show_channels(max(int(digit) for digit in re.findall(r"\d", layout)))
        self.shared["layout"] = layout

    def _measurable(self, parameter: Argument) -> Quantity:
        quantity = self.s_parameter(parameter)
        self.require_source(quantity[2])
        return quantity

    def _define(self, number: int, parameter: Argument) -> None:
        quantity = self._measurable(parameter)
        self.require_trace(number)
        self.state["definitions"][number - 1] = quantity

    def _definition(self, number: int) -> str:
        _, receiver, source = self.trace(number)
        return f"S{receiver}{source}"

    def _read(self, number: int) -> bytes:
        return self.encode(self.processed(self.trace(number)))

    # State files

    def _add_file_commands(self) -> None:
        self.setting("MMEMory:STORe:STYPe", "saved content", scpi.one_of("STATe", "CSTate"), default="STAT")
        self.on("MMEMory:STORe[:STATe]", self._save_state)
        self.on("MMEMory:LOAD[:STATe]", self._load_state)

    def _save_state(self, name: Argument) -> None:
        """The calibrations go into the file only with the content CST."""
        channels = {}
        for number in self.channels:
            with self.at(number):
                channels[number] = self.saved_channel()
            if self.shared["saved content"] != "CST":
                channels[number].calibration = None
        left_out = (*_TRANSFER_KEYS, "event enable", "service enable")
        shared = {key: value for key, value in self.shared.items() if key not in left_out}
        self.files[scpi.string(name)] = (copy.deepcopy(shared), channels)

    def _load_state(self, name: Argument) -> None:
        shared, self.channels = self.saved_file(name)
        self.shared |= shared
