"""The simulated Rohde & Schwarz analyzers."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.sim import scpi
from vnacal.sim.hardware import Has
from vnacal.sim.instrument import FIXTURE_GAIN
from vnacal.sim.quantity import Quantity
from vnacal.sim.rs_correction import Corrections
from vnacal.sim.rs_traces import quoted
from vnacal.sim.scpi import Argument, ScpiError

# The stages that simulate a fixture at a port: their keys in the state, and their keywords.
_FIXTURE_STAGES = {"embedding": "EMBedding", "de-embedding": "DEEMbedding"}
_TERMINATORS = scpi.one_of("LFEoi", "EOI")
_IN_EVERY_MODE = re.compile(r"(?i)\*|SYST|FORM|SIM|INST(?:RUMENT)?(?::SEL(?:ECT)?)?\??$")
_LONGEST_INTEGER = 1e15  # whole numbers below this are written without a point or an exponent
_CORRECTED_WAVE_GAIN = 0.9  # what the enhanced wave correction does to a wave; it stands for no real instrument


class _RohdeSchwarz(Corrections):
    """S-parameters carry the factory correction, and uploaded terms act on top of it.

    In the state, `offsets` has the ports that have an offset.
    """

    empty_queue = '0,"No error"'
    # The manuals' value for a point that has not been measured yet.
    unswept = 9.91e37 + 9.91e37j
    kept_by_preset = ("language",)

    def build(self) -> None:
        super().build()
        self.shared |= {"remote": False, "byte order": "SWAP"}
        self.add_sized_format(ascii_reply="ASC,0")
        self.on("SYSTem:PRESet", self.preset)
        self.on("SYSTem:ERRor:ALL?", self._all_errors)
        self.on("SYSTem:FREQuency?", lambda limit: self.value_or_limit(None, self.parsers["start"], limit))
        self.setting("SYSTem:DISPlay:UPDate", "display update", self._display_update, default=False)
        self.setting("SYSTem:COMMunicate:GPIB[:SELF]:RTERminator", "terminator", _TERMINATORS, default="LFE")
        self._add_stimulus_commands()
        self._add_trigger_commands()
        if self.hardware.has(Has.ENHANCED_WAVE_CORRECTION):
            self.setting("SENSe<c>:CORRection:EWAVe[:STATe]", "wave correction", scpi.boolean, default=False)

    def add_commands_of_larger_models(self) -> None:
        """Add what has not been seen on a ZNL."""
        self.add_byte_order("SWAP")
        self.setting("SYSTem:LANGuage", "language", lambda name: quoted(scpi.unquoted(name)), default="'SCPI'")
        self.on("INSTrument:PORT:COUNt?", lambda: self.hardware.ports)
        self.add_calibration_queries()
        ports = self.testset.port_numbers
        root = "SENSe<c>:CORRection"
        self.setting(f"{root}:EDELay#[:TIME]", "offset delay", self.within(-1, 1), default=0.0, numbers=ports)
        self.setting(f"{root}:LOSS#", "offset loss", self.within(-200, 200), default=0.0, numbers=ports)
        self.on(f"{root}:OFFSet#[:STATe]", self._erase_offset)
        self.on(f"{root}:OFFSet#[:STATe]?", lambda port: int(self.port(port) in self._ports_with_offsets()))
        for stage, word in _FIXTURE_STAGES.items():
            written = f"CALCulate<c>:TRANsform:VNETworks:SENDed:{word}#[:STATe]"
            self.setting(written, stage, scpi.boolean, default=False, numbers=ports)

    def set_up_as_a_user(self) -> None:
        super().set_up_as_a_user()
        self.shared["format"] = "REAL,32"
        # A model that has these commands is found de-embedding, and big-endian.
        if "de-embedding 1" in self.state:
            self.state.update({"de-embedding 1": True, "byte order": "NORM"})

    def channel_snapshot(self) -> dict[str, Any]:
        return super().channel_snapshot() | {"offsets": self._ports_with_offsets()}

    def _display_update(self, word: Argument) -> bool:
        """ONCE redraws the screen, and leaves the setting as it is."""
        if scpi.keyword(word, "ON", "1", "OFF", "0", "ONCE") == "ONCE":
            return bool(self.shared["display update"])
        return scpi.boolean(word)

    # Replies

    def show(self, value: float) -> str:
        """A plain integer where possible, as in 24000000000."""
        if not np.isfinite(value):
            value = self.unswept.real
        if value == int(value) and abs(value) < _LONGEST_INTEGER:
            return str(int(value))
        return repr(value).upper()

    def describe(self, error: ScpiError, header: str) -> str:
        """The command is echoed, with a line feed inside the quotes."""
        echo = header.replace('"', "")
        return f'{error.code},"{error.text};{echo}\n"'

    def _all_errors(self) -> str:
        entries = ",".join(self.status.errors)
        self.status.errors.clear()
        return entries or self.empty_queue

    # Stimulus and sweeping

    def _add_stimulus_commands(self) -> None:
        sweep_types = scpi.one_of("LINear", "LOGarithmic", "SEGMent", "POWer", "CW", "POINt")
        self.setting("SENSe<c>:SWEep:TYPE", "type", sweep_types, default="LIN")
        self.add_bandwidth((1, 1.5, 2, 3, 5, 7), (1, 1e6), default=1e4)
        self.add_averaging(1000)
        self.setting("SENSe<c>:SEGMent:POWer[:LEVel]:CONTrol", "segments have powers", scpi.boolean, default=False)
        self.add_sweep_time("SENSe<c>:SWEep:TIME")
        levels = self.within(-40, 10)
        if self.hardware.has(Has.NARROW_POWER_RANGE):
            levels = self.within(-10, 0)
        self.setting("SOURce<c>:POWer[:LEVel][:IMMediate][:AMPLitude]", "power", levels, default=-10.0)
        self.setting("OUTPut[:STATe]", "output", scpi.boolean, default=True)

    def _add_trigger_commands(self) -> None:
        sources = scpi.one_of("IMMediate", "EXTernal", "MANual")
        self.setting("TRIGger<c>[:SEQuence]:SOURce", "trigger", sources, default="IMM")
        self.setting("SENSe<c>:SWEep:COUNt", "sweep count", self.within(1, 100_000, whole=True), default=1)
        self.on("INITiate<c>[:IMMediate]", self._initiate)

    def add_scope(self, default: str) -> None:
        """Add the choice whether starting one channel's sweep starts them all."""
        scopes = scpi.one_of("ALL", "SINGle")
        self.setting("INITiate<c>[:IMMediate]:SCOPe", "trigger scope", scopes, default=default)
        self.make_shared("trigger scope")

    def make_shared(self, key: str) -> None:
        """Make a setting act on every channel, although its command names one."""
        self.shared[key] = self.blank.settings.pop(key)

    def level(self, port: int) -> float:
        return float(self.state["power"])

    def runs_free(self) -> bool:
        return bool(self.state["continuous"] and self.state["trigger"] == "IMM")

    def _initiate(self) -> None:
        if self.state["continuous"]:
            raise ScpiError(scpi.INIT_IGNORED)
        if self.shared["trigger scope"] == "ALL":
            self.start_sweeps(self.channels)
        else:
            self.start_sweeps([self.channel.number])

    def start_sweeps(self, numbers: Iterable[int]) -> None:
        """Start single sweeps. A channel on any trigger but the immediate one does not sweep, and there is no error."""
        ready = self.channels_where(lambda: self.state["trigger"] == "IMM" and not self.state["continuous"])
        self.trigger({number: self.channels[number].settings["sweep count"] for number in numbers if number in ready})

    # Processing

    def factory_correction(self) -> bool:
        return bool(self.state.get("factory correction", True))

    def quantities(self) -> Iterable[Quantity]:
        quantities = list(super().quantities())
        if self.state.get("wave correction") and self.applied():
            quantities += [("S", receiver, source) for kind, receiver, source in quantities if kind == "b/a"]
        return quantities

    def corrected(self, quantity: Quantity) -> Complex:
        """The enhanced wave correction applies the calibration to waves and ratios too."""
        kind, receiver, source = quantity
        if kind == "S" or not (self.state.get("wave correction") and self.applied()):
            return super().corrected(quantity)
        if kind == "b/a":
            return super().corrected(("S", receiver, source))
        return _CORRECTED_WAVE_GAIN * self.uncorrected(quantity)

    def _offset(self, kind: str, port: int) -> float:
        return float(self.state.get(f"offset {kind} {port}", 0.0))

    def _ports_with_offsets(self) -> set[int]:
        return {port for port in self.testset.port_numbers if self._offset("delay", port) or self._offset("loss", port)}

    def _erase_offset(self, port: int, switch: Argument) -> None:
        """OFF does not bypass an offset, but erases it. ON cannot bring it back."""
        self.port(port)
        if not scpi.boolean(switch):
            self.state.update({f"offset delay {port}": 0.0, f"offset loss {port}": 0.0})

    def moved(self, values: Complex, quantity: Quantity) -> Complex:
        # Out through one port and back through the other: a reflection has its port's offset twice.
        _, *ports = quantity
        delay = sum(self._offset("delay", port) for port in ports)
        values = self.extended(values, delay, loss=sum(self._offset("loss", port) for port in ports))
        has_network = any(self.state.get(f"{stage} {port}") for stage in _FIXTURE_STAGES for port in ports)
        if has_network and self.state.get("fixture simulator", True):
            return FIXTURE_GAIN * values
        return values


class Zva(_RohdeSchwarz):
    """Sweeps all channels unless told otherwise, and is found waiting for an external trigger."""

    def build(self) -> None:
        super().build()
        self.add_commands_of_larger_models()
        self.add_scope("ALL")
        self.setting("INITiate<c>:CONTinuous", "continuous", scpi.boolean, default=True)
        self.make_shared("continuous")
        self.setting("SENSe<c>:CORRection:FACTory[:STATe]", "factory correction", scpi.boolean, default=True)
        self.on("GTL", self.go_to_local)

    def set_up_as_a_user(self) -> None:
        super().set_up_as_a_user()
        self.state["trigger"] = "EXT"


class _Znx(_RohdeSchwarz):
    """Adds reading by name, and the taps before user correction (NCData) and before all correction (UCData)."""

    taps: ClassVar[tuple[str, ...]] = ("SDATa", "MDATa", "NCData", "UCData")

    def build(self) -> None:
        super().build()
        self.add_scope("SING")
        self.setting("INITiate<c>:CONTinuous", "continuous", scpi.boolean, default=True)
        self.on("INITiate:CONTinuous:ALL", self._set_all_continuous)
        self.on("INITiate[:IMMediate]:ALL", self._initiate_all)
        self.on("CALCulate#:DATA:TRACe?", self._read_by_name)

    def _set_all_continuous(self, switch: Argument) -> None:
        for channel in self.channels.values():
            channel.settings["continuous"] = scpi.boolean(switch)

    def _initiate_all(self) -> None:
        if self.channels_where(lambda: self.state["continuous"]):
            raise ScpiError(scpi.INIT_IGNORED)
        self.start_sweeps(self.channels)

    def _read_by_name(self, _: int, quoted_name: Argument, tap: Argument) -> bytes:
        channel, name = self.owner(quoted_name)
        with self.at(channel):
            return self.encode(self.read(self.state["traces"][name], tap))


class Znb(_Znx):
    """The ZNB and the ZNA."""

    def build(self) -> None:
        super().build()
        self.add_commands_of_larger_models()
        modes = scpi.one_of("AUTO", "FLATten", "REDuce", "MOVing")
        self.setting("SENSe<c>:AVERage:MODE", "averaging mode", modes, default="AUTO")
        written = "CALCulate<c>:TRANsform:VNETworks:FSIMulator[:STATe]"
        self.setting(written, "fixture simulator", scpi.boolean, default=True)
        # From the ZNB's own list of commands, firmware 2.84.
        self.on("@LOC", self.go_to_local)
        self.on("@REM", lambda: None)  # like any other command, it locks the front panel

    def mean(self, old: Complex, new: Complex, n: int) -> Complex:
        """Only Reduce is a vector mean. Flatten averages the magnitudes, as Auto does for a trace shown in dB."""
        vector = super().mean(old, new, n)
        if self.state["averaging mode"] == "RED":
            return vector
        magnitude = np.abs(old) * (1 - 1 / n) + np.abs(new) / n
        flattened: Complex = magnitude * np.exp(1j * np.angle(vector))
        return flattened


class Znd(Znb):
    """Has no switch for the whole fixture simulator. On the base unit only port 1 drives."""

    def build(self) -> None:
        super().build()
        self.drop("CALC:TRAN:VNET:FSIM")
        del self.blank.settings["fixture simulator"]


class Znc(Znd):
    """Without the taps before the corrections, which have not been seen in its manual."""

    taps = ("SDATa", "MDATa")


class Znl(_Znx):
    """The ZNL and the ZNLE: always little-endian, and without the queries that have not been seen on them.

    In the state, `mode` is VNA, or SAN for the spectrum analyzer. That one is not simulated: it only lacks the network
    analyzer's commands.
    """

    def build(self) -> None:
        super().build()
        self.on("SYSTem:COMMunicate:INTernal:REMote", lambda switch: self.shared.update(remote=scpi.boolean(switch)))
        self.shared["mode"] = "VNA"
        self.parsers["mode"] = scpi.one_of("VNA", "SANalyzer")
        self.on("INSTrument[:SELect]", lambda mode: self.shared.update(mode=self.parsers["mode"](mode)))
        self.on("INSTrument[:SELect]?", lambda: self.shared["mode"])

    def run(self, header: str, arguments: list[Argument]) -> Any:
        if self.shared["mode"] != "VNA" and not _IN_EVERY_MODE.match(header):
            raise ScpiError(scpi.UNDEFINED_HEADER)
        return super().run(header, arguments)

    def runs_free(self) -> bool:
        return self.shared["mode"] == "VNA" and super().runs_free()
