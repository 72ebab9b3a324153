"""The simulated Keysight PNA, and the E5080, which is sold as an ENA but speaks the PNA's dialect."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.sim import scpi
from vnacal.sim.correction import CalSet
from vnacal.sim.instrument import S11, S21, Hardware, Quantity
from vnacal.sim.keysight import Keysight
from vnacal.sim.scpi import Argument, ScpiError
from vnacal.sim.testset import TestSet

# The forward switch term is `a2/b2,1`: both waves at one port, then another port that drives.
_RATIOS = {"a/b": r"a(?P<receiver>\d)/b(?P=receiver),\s*(?!(?P=receiver))(?P<source>\d)"}
_TRACES_PER_WINDOW = 24
_NO_SUCH_MEASUREMENT = (106, "Requested measurement not found")
# Gain ranging is modelled as a step in the receiver's gain, which no set of error terms can correct.
_WEAK_SIGNAL = 0.3
_WEAK_SIGNAL_GAIN = 1.02


class Pna(Keysight):
    """Starts on manual trigger with nothing selected, sending big-endian 32-bit numbers.

    In the state, `traces` has each measurement's number and quantity by its name, and `window` the names on display
    by their trace numbers.
    """

    # -200 dB at 45°, as reported from a PNA whose trigger never fired.
    unswept = 1e-10 * np.exp(0.25j * np.pi)
    roles: ClassVar[dict[str, str]] = {
        "EDIR": "directivity",
        "ESRM": "source match",
        "ERFT": "reflection tracking",
        "ELDM": "load match",
        "ETRT": "transmission tracking",
        "EXTLK": "isolation",
    }

    def __init__(self, hardware: Hardware, testset: TestSet) -> None:
        super().__init__(hardware, testset)
        self.cal_sets = {self.state["cal set"]: self._attached_set()}

    def build(self) -> None:
        super().build()
        self.add_sized_format(ascii_reply="ASC,+0")
        self.on("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda: f"+{self.hardware.ports}")
        self.on("SYSTem:CAPability:POINts:MAXimum?", lambda: f"+{self.hardware.points[1]}")
        self.on("SYSTem:ERRor:COUNt?", lambda: f"+{len(self.errors)}")
        self._add_power_commands()
        self._add_sweep_commands()
        self._add_measurement_commands()
        self.add_data_commands()
        self._add_cal_set_commands()

    def preset(self) -> None:
        super().preset()
        self.state |= {"traces": {"CH1_S11_1": (1, S11)}, "window": {1: "CH1_S11_1"}, "selected": ""}
        self.state |= {"cal set": "", "format": "ASC", "trigger": "IMM", "mode": "CONT"}
        self._set_coupling("ON")

    # Power

    def _add_power_commands(self) -> None:
        self.state["ports coupled"] = True
        self._store_power(self.testset.port_numbers, -5.0)
        self.on("SOURce<c>:POWer#", self._set_power)
        self.on("SOURce<c>:POWer#?", lambda port: self.show(self.state[f"power {self.port(port)}"]))
        self.on("SOURce<c>:POWer:COUPle", self._set_coupling)
        self.on("SOURce<c>:POWer:COUPle?", lambda: int(self.state["ports coupled"]))

    def _store_power(self, ports: Iterable[int], dbm: float) -> None:
        for port in ports:
            self.state[f"power {port}"] = dbm
        # Scripts that know of one level only read it under the plain key.
        self.state["power"] = self.state["power 1"]

    def _set_power(self, suffix: int, level: Argument) -> None:
        """While the ports are coupled, a level set at any of them goes to all."""
        port = self.port(suffix)
        dbm = self.within(-60, 10)(level)
        if self.state["ports coupled"]:
            self._store_power(self.testset.port_numbers, dbm)
        else:
            self._store_power([port], dbm)

    def _set_coupling(self, switch: Argument) -> None:
        self.state["ports coupled"] = scpi.boolean(switch)
        if self.state["ports coupled"]:
            # Keysight's help says that coupled ports have one level, but not whose level they take.
            # The highest is assumed, as that is the most dangerous to a connected device.
            highest = max(self.state[f"power {port}"] for port in self.testset.port_numbers)
            self._store_power(self.testset.port_numbers, highest)

    # Sweeping

    def _add_sweep_commands(self) -> None:
        self.state["mode"] = "CONT"
        self.setting("SENSe<c>:AVERage:MODE", "averaging mode", scpi.one_of("POINt", "SWEEP"), default="SWEEP")
        self.setting("SENSe<c>:SWEep:GROups:COUNt", "group", self.within(1, 2e6, whole=True), default=1)
        sources = scpi.one_of("IMMediate", "MANual", "EXTernal")
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", sources, default="MAN")
        self.on("SENSe<c>:SWEep:MODE", self._set_mode)
        self.on("SENSe<c>:SWEep:MODE?", lambda: self.state["mode"])
        self.on("SENSe<c>:SWEep:TIME?", self.sweep_time)

    def _set_mode(self, word: Argument) -> None:
        """A single sweep or a group ends in hold. On any trigger but the immediate one it never starts."""
        mode = scpi.keyword(word, "HOLD", "CONTinuous", "GROups", "SINGle")
        self.state["mode"] = mode
        sweep_counts = {"SING": 1, "GRO": self.state["group"]}
        if mode in sweep_counts and self.state["trigger"] == "IMM":
            self.state["mode"] = "HOLD"
            for _ in range(sweep_counts[mode]):
                self.sweep(by_point=self.state["averaging mode"] == "POIN")

    # Measurements and the display

    def _add_measurement_commands(self) -> None:
        self.state["traces"] = {"CH1_S11_1": (1, S11), "gain": (2, S21)}
        self.state["window"] = {1: "CH1_S11_1", 2: "gain"}
        self.state["selected"] = ""
        self.on("CALCulate<c>:PARameter:CATalog:EXTended?", self._catalogue)
        self.on("CALCulate<c>:PARameter[:DEFine]:EXTended", self._define)
        self.on("CALCulate<c>:PARameter:SELect", lambda name: self.state.update(selected=self._known(name)))
        self.on("CALCulate<c>:PARameter:SELect?", lambda: _quoted(self.state["selected"]))
        self.on("CALCulate<c>:PARameter:MNUMber?", self._selected_number)
        self.on("CALCulate<c>:PARameter:DELete", self._delete)
        self.on("DISPlay:WINDow<c>:CATalog?", self._window_catalogue)
        self.on("DISPlay:WINDow<c>:TRACe#:FEED", self._feed)

    def quantities(self) -> Iterable[Quantity]:
        return [quantity for _, quantity in self.state["traces"].values()]

    def _catalogue(self) -> str:
        entries = []
        for name, (_, (kind, receiver, source)) in self.state["traces"].items():
            entries.append(f"{name},{kind[0]}{receiver}{source}")
        return _quoted(",".join(entries) or "NO CATALOG")

    def _define(self, quoted_name: Argument, parameter: Argument) -> None:
        traces = self.state["traces"]
        name = scpi.string(quoted_name)
        text = scpi.string(parameter)
        if name in traces:
            raise ScpiError(104, "Duplicate measurement name")
        highest = max((number for number, _ in traces.values()), default=0)
        traces[name] = (highest + 1, self.parameter(text, _RATIOS))

    def _known(self, quoted_name: Argument) -> str:
        """Read the name of a measurement that exists. Case matters."""
        name = scpi.string(quoted_name)
        if name not in self.state["traces"]:
            raise ScpiError(*_NO_SUCH_MEASUREMENT)
        return name

    def _require_selection(self) -> None:
        if not self.state["selected"]:
            raise ScpiError(103, "CALC measurement selection set to none")

    def _selected_number(self) -> str:
        self._require_selection()
        number, _ = self.state["traces"][self.state["selected"]]
        return f"+{number}"

    def _delete(self, quoted_name: Argument) -> None:
        name = self._known(quoted_name)
        del self.state["traces"][name]
        self.state["window"] = {number: shown for number, shown in self.state["window"].items() if shown != name}
        if self.state["selected"] == name:
            self.state["selected"] = ""

    def _window_catalogue(self) -> str:
        numbers = sorted(self.state["window"])
        return _quoted(",".join(map(str, numbers)) or "EMPTY")

    def _feed(self, number: int, name: Argument) -> None:
        if number in self.state["window"]:
            raise ScpiError(110, "Duplicate trace number")
        if len(self.state["window"]) >= _TRACES_PER_WINDOW:
            raise ScpiError(113, "Window is full")
        self.state["window"][number] = self._known(name)

    # Data

    def add_data_commands(self) -> None:
        """Add the queries for data and frequencies, in which the models differ."""
        self.on("CALCulate<c>:DATA?", self._read_selected)
        self.on("SENSe<c>:X?", lambda: self.encode(self.axis()))

    def _read_selected(self, tap: Argument) -> bytes:
        """RDATA is uncorrected whatever the state of the correction."""
        word = scpi.keyword(tap, "SDATA", "RDATA")
        self._require_selection()
        _, quantity = self.state["traces"][self.state["selected"]]
        if word == "RDATA":
            return self.encode(self.uncorrected(quantity))
        return self.encode(self.processed(quantity))

    # Cal sets: named calibrations, of which one may be attached to the channel

    def _add_cal_set_commands(self) -> None:
        self.state["cal set"] = "Users_Set"
        self.add_correction_switch("SENSe<c>:CORRection[:STATe]")
        root = "SENSe<c>:CORRection:CSET"
        # The argument of these two queries asks for names; the simulator has nothing else to give.
        self.on(f"{root}:CATalog?", lambda form: _quoted(",".join(self.cal_sets)))
        self.on(f"{root}:ACTivate?", lambda form: _quoted(self.state["cal set"] or "No Calset Selected"))
        self.on(f"{root}:ACTivate", self._activate)
        self.on(f"{root}:CREate", self._create)
        # Terms are stored as they arrive, so saving only checks that there is a set.
        self.on(f"{root}:SAVE", self._attached_set)
        self.on(f"{root}:STIMulus?", lambda: self.encode(self._attached_set().frequencies))
        self.on(f"{root}:DATA", self._store)
        self.on(f"{root}:DATA?", self._recall)
        self.on("CSET:DELete", self._delete_set)

    def set_correction(self, switch: Argument) -> None:
        self._require_selection()
        super().set_correction(switch)

    def correction_state(self) -> int:
        self._require_selection()
        return super().correction_state()

    def _attached_set(self) -> CalSet:
        if self.calibration is None:
            raise ScpiError(164, "No cal set selected")
        return self.calibration

    def _known_set(self, quoted_name: Argument) -> str:
        name = scpi.string(quoted_name)
        if name not in self.cal_sets:
            raise ScpiError(163, "Requested cal set was not found")
        return name

    def _create(self, quoted_name: Argument) -> None:
        """Make an empty set on the channel's frequencies, and attach it."""
        name = scpi.string(quoted_name)
        if name in self.cal_sets:
            raise ScpiError(212, "Cal set name is in use")
        self.calibration = CalSet(self.axis())
        self.cal_sets[name] = self.calibration
        self.state |= {"cal set": name, "correction": False}

    def _activate(self, quoted_name: Argument, adopt_stimulus: Argument) -> None:
        name = self._known_set(quoted_name)
        self.calibration = self.cal_sets[name]
        self.state |= {"cal set": name, "correction": True}
        if scpi.boolean(adopt_stimulus) and not self.segmented():
            grid = self.calibration.frequencies
            self.state |= {"start": float(grid[0]), "stop": float(grid[-1]), "points": len(grid)}

    def _store(self, code: Argument, response: Argument, stimulus: Argument, *data: Argument) -> None:
        self.store_term(self._attached_set(), self.term(code, response, stimulus), data)

    def _recall(self, code: Argument, response: Argument, stimulus: Argument) -> bytes:
        return self.stored_term(self.term(code, response, stimulus))

    def _delete_set(self, quoted_name: Argument) -> None:
        """Even a set in use is deleted, which turns the correction off."""
        deleted = self.cal_sets.pop(self._known_set(quoted_name))
        if deleted is self.calibration:
            self.calibration = None
            self.state |= {"cal set": "", "correction": False}


class E5080(Pna):
    """The newer models: data by measurement number only, with gain ranging and factory correction on."""

    def build(self) -> None:
        super().build()
        root = "SYSTem:FCORrection:CHANnel<c>"
        self.setting(f"{root}:RFRange", "gain ranging", scpi.boolean, default=True)
        self.setting(f"{root}:COUPler", "factory correction", scpi.one_of("OFF", "AUTO"), default="AUTO")

    def add_data_commands(self) -> None:
        self.on("CALCulate<c>:MEASure#:X?", self._read_axis)
        self.on("CALCulate<c>:MEASure#:DATA:SDATA?", lambda number: self.encode(self.processed(self._numbered(number))))

    def _numbered(self, wanted: int) -> Quantity:
        quantities: dict[int, Quantity] = dict(self.state["traces"].values())
        if wanted not in quantities:
            raise ScpiError(*_NO_SUCH_MEASUREMENT)
        return quantities[wanted]

    def _read_axis(self, number: int) -> bytes:
        self._numbered(number)  # the measurement must exist
        return self.encode(self.axis())

    def factory_correction(self) -> bool:
        return bool(self.state["factory correction"] == "AUTO")

    def receive(self, ratio: Complex, kind: str, receiver: int, source: int) -> Complex:
        if self.state["gain ranging"]:
            ratio = np.where(np.abs(ratio) < _WEAK_SIGNAL, _WEAK_SIGNAL_GAIN * ratio, ratio)
        return super().receive(ratio, kind, receiver, source)


def _quoted(text: str) -> str:
    return f'"{text}"'
