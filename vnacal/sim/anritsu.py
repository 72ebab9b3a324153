"""The simulated Anritsu analyzers."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from vnacal.core.arrays import Real
from vnacal.sim import scpi
from vnacal.sim.correction import CalSet, Key
from vnacal.sim.instrument import S12, S21
from vnacal.sim.numbered import NumberedTraces
from vnacal.sim.scpi import Argument, ScpiError

# The manuals give the names alone, and the roles are inferred from them: two digits are receiver and source, as in
# S21, and a load match is named after the port that is the load.
_TERMS: dict[str, Key] = {
    "ED1": ("directivity", 1, 1),
    "EP1S": ("source match", 1, 1),
    "ET11": ("reflection tracking", 1, 1),
    "ET21": ("transmission tracking", 1, 2),
    "EP2L": ("load match", 1, 2),
    "EX21": ("isolation", 1, 2),
    "ED2": ("directivity", 2, 2),
    "EP2S": ("source match", 2, 2),
    "ET22": ("reflection tracking", 2, 2),
    "ET12": ("transmission tracking", 2, 1),
    "EP1L": ("load match", 2, 1),
    "EX12": ("isolation", 2, 1),
}
# The ports of a calibration, by the two suffixes of a header such as PORT12:FULL2.
_CALIBRATED_PORTS = {(1, 1): [1], (2, 1): [2], (12, 2): [1, 2]}
# The forward switch term is `USR,A2,B2,PORT1`: both waves at one port, then another port that drives.
_RATIOS = {"a/b": r"USR,A(?P<receiver>\d),B(?P=receiver),PORT(?!(?P=receiver))(?P<source>\d)"}
# The kinds of block header, which FDH0, FDH1 and FDH2 select.
_SHORTEST_HEADER = 0
_FIXED_HEADER = 1
_NO_HEADER = 2


class _Anritsu(NumberedTraces):
    """Arrays have a block header even as text, with line feeds inside. It starts with a port extension."""

    empty_queue = "No Error"

    def build(self) -> None:
        self.state["header"] = _FIXED_HEADER
        self.add_named_format()
        self._add_stimulus_commands()
        self._add_sweep_commands()
        self._add_trace_commands()
        self._add_processing_commands()
        self._add_correction_commands()

    def preset(self) -> None:
        super().preset()
        self.state |= {"count": 4, "selected": 1, "trigger": "AUTO", "hold": "CONT", "extension 1": 0.0}

    # Replies and arrays

    def show(self, value: float) -> str:
        """The exponent has three digits, as in 1.00000000000E+009."""
        mantissa, _, exponent = f"{value:.11E}".partition("E")
        return f"{mantissa}E{int(exponent or 0):+04d}"  # NAN and INF come without an exponent

    def describe(self, error: ScpiError, header: str) -> str:
        """No code and no quotes, like the reply of the empty queue. The form of a real entry is not known."""
        return f"{error.text}: {header}"

    def block(self, content: bytes) -> bytes:
        if self.state["header"] == _SHORTEST_HEADER:
            return super().block(content)
        if self.state["header"] == _FIXED_HEADER:
            return b"#9%09d" % len(content) + content
        return content

    def encode(self, values: np.ndarray) -> bytes:
        """Text has a line for each point."""
        if self.number_type():
            return super().encode(values)
        if np.iscomplexobj(values):
            lines = [f"{self.show(value.real)},{self.show(value.imag)}" for value in values.tolist()]
        else:
            lines = [self.show(value) for value in values.tolist()]
        return self.block("\n".join(lines).encode())

    def decode(self, data: Sequence[Argument]) -> Real:
        """Text comes in a block too, with commas or white space between the numbers."""
        if self.number_type():
            return super().decode(data)
        text = scpi.only_block(data).decode("latin-1")
        return super().decode(re.split(r"[,\s]+", text.strip()))

    # Stimulus and sweeping

    def _add_stimulus_commands(self) -> None:
        sweep_types = scpi.one_of("LINear", "LOGarithmic", "FSEGMent", "ISEGMent", "POWer")
        self.setting("SENSe<c>:SWEep:TYPe", "type", sweep_types, default="LIN")
        # CW is a switch of its own, which overrides the type.
        self.setting("SENSe<c>:SWEep:CW", "cw", scpi.boolean, default=False)
        self.add_bandwidth((1, 3), top=1e6, default=1e3, nearest=True)
        dbm = -10.0
        self.state |= {f"power {port}": dbm for port in self.testset.port_numbers}
        self.setting("SOURce<c>:POWer:PORT#", "power", self.within(-30, 10), default=dbm)
        self.on("SENSe<c>:FREQuency:DATA?", lambda: self.encode(self.axis()))

    def _add_sweep_commands(self) -> None:
        modes = scpi.one_of("POINtbypoint", "SWEepbysweep")
        self.setting("SENSe<c>:AVERage:TYPe", "averaging mode", modes, default="SWE")
        self.setting("SENSe<c>:HOLD:FUNCtion", "hold", scpi.one_of("HOLD", "CONTinuous", "SINGle"), default="CONT")
        self.setting("TRIGger:SOURce", "trigger", scpi.one_of("AUTO", "MANual", "EXTernal", "REMote"), default="EXT")
        self.on("TRIGger:SINGle", self._trigger)

    def _trigger(self) -> None:
        """On any source but the internal one nothing is swept, and there is no error."""
        if self.state["trigger"] == "AUTO":
            self.sweep(by_point=self.state["averaging mode"] == "POIN")

    # Traces

    def _add_trace_commands(self) -> None:
        self.add_traces([S21, S12], count=4, selected=2)
        self.on("CALCulate<c>:PARameter#:DEFine", self._define)
        self.on("CALCulate<c>:PARameter#:DEFine?", self._definition)
        self.on("CALCulate<c>:PARameter:SELect?", lambda: self.state["selected"])

    def _define(self, number: int, *words: Argument) -> None:
        self.require_trace(number)
        # A definition has no quotes, so its commas have cut it into several arguments.
        text = ",".join(map(str, words)).upper()
        self.state["definitions"][number - 1] = self.parameter(text, _RATIOS)

    def _definition(self, number: int) -> str:
        kind, receiver, source = self.trace(number)
        if kind == "S":
            return f"S{receiver}{source}"
        return f"USR,A{receiver},B{receiver},PORT{source}"

    # Port extension and fixtures

    def _add_processing_commands(self) -> None:
        self.state["extension 1"] = 40e-12
        self.setting("SENSe<c>:CORRection:EXTension:PORT#", "extension", scpi.number, default=0.0)
        self.on("CALCulate<c>:PARameter#:REFerence:EXTension:TIMe?", self._trace_delay)
        self.on("CALCulate<c>:FSIMulator:NETWork:COUNt?", lambda: int(self.state["fixture"]))

    def extension(self, receiver: int, source: int) -> float:
        # Out through one port's extension and back through the other's: a reflection has its port's twice.
        return float(sum(self.state.get(f"extension {port}", 0.0) for port in (receiver, source)))

    def _trace_delay(self, number: int) -> str:
        """No trace has a delay of its own."""
        self.require_trace(number)
        return self.show(0.0)

    # Error terms: declare an ideal calibration, then overwrite its terms

    def _add_correction_commands(self) -> None:
        root = "SENSe<c>:CORRection"
        self.add_correction_switch(f"{root}:STATe")
        self.on(f"{root}:COLLect:TYPe?", self._calibration_type)
        self.on(f"{root}:COEFficient:PORT#:FULL#", self._declare)
        self.on(f"{root}:COEFficient", self._store)
        self.on(f"{root}:COEFficient?", lambda name: self.stored_term(_term(name), interpolated=True))

    def _calibration_type(self) -> str:
        """There is a type even without a calibration, so the reply is no proof of one."""
        if not self.calibration:
            return "FULL2"
        return f"FULL{len(self.calibration.ports)}"

    def _declare(self, port_digits: int, count: int) -> None:
        ports = _CALIBRATED_PORTS.get((port_digits, count))
        if ports is None:
            raise ScpiError(scpi.SUFFIX_OUT_OF_RANGE)
        self.calibration = CalSet.ideal(self.axis(), ports)

    def _store(self, name: Argument, *data: Argument) -> None:
        key = _term(name)
        self.store_term(self.calibration_with(key), key, data)


class VectorStar(_Anritsu):
    """Greets on its socket, has factory corrections on, and has been left sending blocks without a header."""

    # With no line feed of its own, so it runs into the first reply.
    greeting = b"100 Connection accepted "

    def build(self) -> None:
        super().build()
        self.state["header"] = _NO_HEADER
        self.on("FDH#", lambda mode: self.state.update(header=min(mode, _NO_HEADER)))
        self.on("FDHX?", lambda: self.state["header"])
        self.setting("FRCVCALON", "factory receiver correction", scpi.boolean, default=True)
        self.setting("FRFCALON", "factory correction", scpi.boolean, default=True)
        self.on("RTL", lambda: None)  # return to local
        self.on("SYSTem:PORT:COUNt?", lambda: self.hardware.ports)
        self.on("SENSe<c>:SWEep:TIMe?", self.sweep_time)
        self.on("CALCulate<c>[:SELected]:DATA:SDATa?", self._read_selected)

    def factory_correction(self) -> bool:
        return bool(self.state["factory correction"] or self.state["factory receiver correction"])

    def _read_selected(self) -> bytes:
        return self.encode(self.processed(self.trace(self.state["selected"])))


class ShockLine(_Anritsu):
    """Gives a trace by its number, and only in hold."""

    def build(self) -> None:
        super().build()
        self.on("CALCulate<c>:PARameter#:DATA:SDATa?", self._read)

    def _read(self, number: int) -> bytes:
        if self.state["hold"] != "HOLD":
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        return self.encode(self.processed(self.trace(number)))


def _term(name: Argument) -> Key:
    return _TERMS[scpi.keyword(name, *_TERMS)]
