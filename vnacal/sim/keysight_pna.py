"""The simulated Keysight PNA, and the models that speak its dialect, such as the E5080, which is sold as an ENA."""

from __future__ import annotations

import numpy as np

from vnacal.sim import scpi
from vnacal.sim.pna_cal_sets import CalSets
from vnacal.sim.pna_ecal import EcalHost
from vnacal.sim.pna_receivers import Receivers
from vnacal.sim.scpi import Argument, ScpiError

_MODES = ("HOLD", "CONTinuous", "GROups", "SINGle")
_COUNTING_MODES = ("GRO", "SING")


class Pna(EcalHost, Receivers, CalSets):
    """Is found on manual trigger with nothing selected, sending big-endian 32-bit numbers."""

    # -200 dB at 45°, as reported from a PNA whose trigger never fired.
    unswept = 1e-10 * np.exp(0.25j * np.pi)

    def build(self) -> None:
        super().build()
        self.add_sized_format(ascii_reply="ASC,+0")
        self.on("SYSTem:ERRor:COUNt?", lambda: f"+{len(self.status.errors)}")
        self.on("SYSTem:PRESet", self._preset_but_format)
        self.on("SYSTem:FPReset", self._preset_without_measurements)
        if self.hardware.since("A.10.40"):
            self._add_capabilities()
        self._add_sweep_commands()
        self._add_trigger_commands()
        self._add_extension_commands()

    def set_up_as_a_user(self) -> None:
        super().set_up_as_a_user()
        self.shared |= {"format": "REAL,32", "trigger": "MAN"}

    def _preset_but_format(self) -> None:
        kept = {key: self.shared[key] for key in ("format", "byte order")}
        self.preset()
        self.shared |= kept

    def _preset_without_measurements(self) -> None:
        self._preset_but_format()
        self.delete_all_measurements()
        self.shared["windows"] = {}

    def _add_capabilities(self) -> None:
        root = "SYSTem:CAPability"
        low, high = self.hardware.frequencies
        self.on(f"{root}:HARDware:PORTs[:INTernal]:COUNt?", lambda: f"+{self.hardware.ports}")
        self.on(f"{root}:POINts:MAXimum?", lambda: f"+{self.most_points()}")
        self.on(f"{root}:FREQuency:MINimum?", lambda: self.show(low))
        self.on(f"{root}:FREQuency:MAXimum?", lambda: self.show(high))

    # Sweeping

    def _add_sweep_commands(self) -> None:
        sweep_types = scpi.one_of("LINear", "LOGarithmic", "SEGMent", "POWer", "CW", "PHASe")
        self.setting("SENSe<c>:SWEep:TYPE", "type", sweep_types, default="LIN")
        self.add_averaging(65_536)
        if self.hardware.since("A.08.35"):
            self.setting("SENSe<c>:AVERage:MODE", "averaging mode", scpi.one_of("POINt", "SWEep"), default="SWE")
        self.setting("SENSe<c>:SWEep:GROups:COUNt", "group", self.within(1, 2e6, whole=True), default=1)
        self.blank.settings |= {"mode": "CONT", "point trigger": False}
        self.parsers["mode"] = scpi.one_of(*_MODES)
        self.on("SENSe<c>:SWEep:MODE", self._set_mode)
        self.on("SENSe<c>:SWEep:MODE?", lambda: self.state["mode"])

    def _add_trigger_commands(self) -> None:
        sources = scpi.one_of("IMMediate", "MANual", "EXTernal")
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", sources, default="IMM")
        self.shared["trigger scope"] = "ALL"
        self.parsers["trigger scope"] = scpi.one_of("ALL", "CURRent", "ACTive")
        self.on("TRIGger[:SEQuence]:SCOPe", self._set_scope)
        self.on("TRIGger[:SEQuence]:SCOPe?", lambda: self.shared["trigger scope"])
        self.on("INITiate:CONTinuous", self._set_continuous)
        self.on("INITiate:CONTinuous?", lambda: int(self.shared["trigger"] == "IMM"))
        self.on("INITiate<c>[:IMMediate]", self._trigger_by_hand)
        self.on("ABORt", self._abort)
        self._modes_before_hold: dict[int, str] = {}
        self.on("SYSTem:CHANnels:HOLD", self._hold_all)
        self.on("SYSTem:CHANnels:RESume", self._resume_all)

    def _set_mode(self, word: Argument) -> None:
        """A single sweep or a group waits for its triggers, and ends in hold."""
        self.state["mode"] = scpi.keyword(word, *_MODES)
        self.channel.sweeps_wanted = 1
        if self.state["mode"] == "GRO":
            self.channel.sweeps_wanted = self.state["group"]

    def _set_scope(self, word: Argument) -> None:
        """The scope ALL also ends point triggering, in every channel."""
        self.shared["trigger scope"] = self.parsers["trigger scope"](word)
        if self.shared["trigger scope"] == "ALL":
            for channel in self.channels.values():
                channel.settings["point trigger"] = False

    def _set_continuous(self, switch: Argument) -> None:
        """This is the trigger source by another name."""
        self.shared["trigger"] = {True: "IMM", False: "MAN"}[scpi.boolean(switch)]

    def _hold_all(self) -> None:
        self._modes_before_hold = {number: channel.settings["mode"] for number, channel in self.channels.items()}
        for channel in self.channels.values():
            channel.settings["mode"] = "HOLD"

    def _resume_all(self) -> None:
        for number in self._modes_before_hold.keys() & self.channels.keys():
            self.channels[number].settings["mode"] = self._modes_before_hold[number]
        self._modes_before_hold = {}

    def _abort(self) -> None:
        for channel in self.channels.values():
            channel.points_triggered = 0

    def _takes_triggers(self) -> bool:
        is_active = self.channel.number == self.shared["active channel"]
        in_scope = is_active or self.shared["trigger scope"] != "ACT"
        return bool(in_scope and self.state["mode"] != "HOLD")

    def runs_free(self) -> bool:
        return self.shared["trigger"] == "IMM" and self.state["mode"] == "CONT" and self._takes_triggers()

    def settle(self) -> None:
        """The immediate trigger gives each single sweep and each group all that it waits for."""
        if self.shared["trigger"] == "IMM":
            waiting = self.channels_where(lambda: self.state["mode"] in _COUNTING_MODES and self._takes_triggers())
            if waiting:
                self._sweep_and_count({number: self.channels[number].sweeps_wanted for number in waiting})
        super().settle()

    def _trigger_by_hand(self) -> None:
        """One trigger is one sweep, and so one step of an average."""
        if self.shared["trigger"] != "MAN":
            raise ScpiError(scpi.INIT_IGNORED)
        numbers = self.channels_where(self._takes_triggers)
        if self.shared["trigger scope"] == "CURR":
            numbers = [number for number in numbers if number == self.channel.number]
        self._sweep_and_count(dict.fromkeys(self.completed_by_one_trigger(numbers), 1))

    def _sweep_and_count(self, counts: dict[int, int]) -> None:
        for number, count in counts.items():
            channel = self.channels[number]
            if channel.settings["mode"] in _COUNTING_MODES:
                channel.sweeps_wanted -= count
            if channel.sweeps_wanted < 1:
                channel.settings["mode"] = "HOLD"
                channel.sweeps_wanted = 1
        self.trigger(counts)

    # Port extension

    def _add_extension_commands(self) -> None:
        self.add_fixture_simulator()
        self.blank.settings["port extension"] = False
        self.on("SENSe<c>:CORRection:EXTension[:STATe]", self._set_legacy_extension)
        self.on("SENSe<c>:CORRection:EXTension[:STATe]?", self._legacy_extension)
        if self.hardware.since("A.14.40"):
            root = "CALCulate<c>:FSIMulator"
            self.blank.settings |= {"drafted extension": None, "legacy extension refused": False}
            self.parsers["drafted extension"] = scpi.boolean
            self.on(f"{root}:DRAFt:SECTion:EXTension:ENABle", self._draft_extension)
            self.on(f"{root}:APPLy", self._apply_draft)
            self.on(f"{root}:SECTion:EXTension:ENABle?", lambda: int(self.state["port extension"]))

    def _legacy_extension(self) -> int:
        """Legacy fixture commands fail once the new ones have built the fixture. This one may count among them."""
        if self.state.get("legacy extension refused"):
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        return int(self.state["port extension"])

    def _set_legacy_extension(self, switch: Argument) -> None:
        self._legacy_extension()
        self.state["port extension"] = scpi.boolean(switch)

    def _draft_extension(self, switch: Argument) -> None:
        self.state["drafted extension"] = scpi.boolean(switch)

    def _apply_draft(self) -> None:
        if self.state["drafted extension"] is not None:
            self.state.update({"port extension": self.state["drafted extension"], "drafted extension": None})
