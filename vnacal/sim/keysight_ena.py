"""The simulated Keysight ENA of the classic kind, an E5071C."""

from __future__ import annotations

from typing import Any, ClassVar

from vnacal.sim import scpi
from vnacal.sim.correction import CalSet
from vnacal.sim.instrument import S11, S21, S22
from vnacal.sim.keysight import Keysight
from vnacal.sim.numbered import MAX_TRACES, NumberedTraces
from vnacal.sim.scpi import Argument, ScpiError

_MOST_CORRECTED_PORTS = 2


class Ena(Keysight, NumberedTraces):
    """Clamps numbers in silence, and sweeps for a script only when armed on the bus trigger."""

    clamps = True
    overload = ScpiError(221, "Port 1 receiver overload")
    roles: ClassVar[dict[str, str]] = {
        "ED": "directivity",
        "ES": "source match",
        "ER": "reflection tracking",
        "EL": "load match",
        "ET": "transmission tracking",
        "EX": "isolation",
    }

    def build(self) -> None:
        super().build()
        self.add_named_format()
        self.setting("SOURce<c>:POWer", "power", self.within(-55, 10), default=-5.0)
        self.on("SERVice:PORT:COUNt?", lambda: f"+{self.hardware.ports}")
        self._add_sweep_commands()
        self._add_trace_commands()
        self._add_correction_commands()

    def preset(self) -> None:
        super().preset()
        self.state |= {"definitions": [S11] * MAX_TRACES, "count": 1, "selected": 1, "trigger": "INT"}

    def block(self, content: bytes) -> bytes:
        """The length is padded to six digits."""
        return b"#6%06d" % len(content) + content

    # Sweeping

    def _add_sweep_commands(self) -> None:
        self.state["armed"] = False
        sources = scpi.one_of("INTernal", "EXTernal", "MANual", "BUS")
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", sources, default="INT")
        self.setting("INITiate<c>:CONTinuous", "continuous", scpi.boolean, default=True)
        self.on("ABORt", lambda: self.state.update(armed=False))
        self.on("INITiate<c>[:IMMediate]", self._arm)
        self.on("TRIGger[:SEQuence]:SINGle", self._trigger)

    def _awaits_trigger(self) -> bool:
        """A continuous channel arms itself."""
        return bool(self.state["armed"] or self.state["continuous"])

    def _arm(self) -> None:
        if self._awaits_trigger():
            raise ScpiError(scpi.INIT_IGNORED)
        self.state["armed"] = True

    def _trigger(self) -> None:
        if self.state["trigger"] != "BUS" or not self._awaits_trigger():
            raise ScpiError(scpi.TRIGGER_IGNORED)
        self.state["armed"] = False
        self.sweep()

    def overloaded(self) -> None:
        """An overload also turns the RF output off."""
        super().overloaded()
        self.state["output"] = False

    # Traces and their data

    def _add_trace_commands(self) -> None:
        self.add_traces([S21, S22], count=2, selected=2)
        self.on("SERVice:CHANnel<c>:TRACe:ACTive?", lambda: f"+{self.state['selected']}")
        self.on("CALCulate<c>:PARameter#:DEFine", self._define)
        self.on("CALCulate<c>:PARameter#:DEFine?", self._definition)
        self.on("CALCulate<c>[:SELected]:DATA:SDATa?", self._read_selected)
        self.on("SENSe<c>:FREQuency:DATA?", lambda: self.encode(self.axis()))

    def _define(self, number: int, parameter: Argument) -> None:
        quantity = self.parameter(parameter)
        self.require_trace(number)
        self.state["definitions"][number - 1] = quantity

    def _definition(self, number: int) -> str:
        _, receiver, source = self.trace(number)
        return f"S{receiver}{source}"

    def _read_selected(self) -> bytes:
        quantity = self.state["definitions"][self.state["selected"] - 1]
        return self.encode(self.processed(quantity))

    # Error terms: declare the method, write the terms into a draft, and save it

    def _add_correction_commands(self) -> None:
        self._draft: CalSet | None = None
        self.add_correction_switch("SENSe<c>:CORRection:STATe")
        root = "SENSe<c>:CORRection:COEFficient"
        self.on(f"{root}:METHod:SOLT#", self._declare)
        self.on(root, self._store)
        self.on(f"{root}:SAVE", self._save)
        self.on(f"{root}?", self._recall)

    def run(self, header: str, arguments: list[Argument]) -> Any:
        # The help allows no other command between declaring and saving. Here, one loses the draft.
        if "COEF" not in header.upper():
            self._draft = None
        return super().run(header, arguments)

    def _declare(self, count: int, *ports: Argument) -> None:
        numbers = {self.port(port) for port in ports}
        if len(numbers) != count or count > _MOST_CORRECTED_PORTS:
            raise ScpiError(21, "Specified ports overlapped")
        self._draft = CalSet.ideal(self.axis(), sorted(numbers))

    def _drafted(self) -> CalSet:
        if self._draft is None:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        return self._draft

    def _store(self, code: Argument, response: Argument, stimulus: Argument, *data: Argument) -> None:
        self.store_term(self._drafted(), self.term(code, response, stimulus), data)

    def _save(self) -> None:
        self.calibration = self._drafted()
        self._draft = None
        self.state["correction"] = True

    def _recall(self, code: Argument, response: Argument, stimulus: Argument) -> bytes:
        return self.stored_term(self.term(code, response, stimulus), interpolated=True)
