"""The simulated Copper Mountain analyzers, whose commands copy those of the classic ENA."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import ClassVar

from vnacal.core.arrays import Complex
from vnacal.sim import scpi
from vnacal.sim.correction import CalSet, Key
from vnacal.sim.hardware import Has
from vnacal.sim.instrument import FIXTURE_GAIN
from vnacal.sim.keysight_ena import Ena
from vnacal.sim.quantity import S11, Quantity
from vnacal.sim.scpi import Argument, ScpiError
from vnacal.sim.sweeping import Sweeper

_FORMAT_QUERY = scpi.header_pattern("FORMat:DATA")
_RECEIVER = re.compile(r"(?i)([TR])(\d)(\d)")
_WAVES = {"T": "b", "R": "a"}
_NOT_OF_THE_CYCLE = ("armed", "continuous", "selected")
_LONGEST_POINT_DELAY = 0.3  # seconds
_REFLECTOMETER_TYPES = {"SOLT1": "F1", "RESPO": "RO", "RESPS": "RS"}


class CopperMountain(Ena):
    """The programs for two and four ports, and for one path. They send binary data by HiSLIP only.

    In the state, `factory correction` is the whole analyzer's, and `point delay` is in seconds.
    """

    empty_queue = "0, No error"
    overload = Sweeper.overload
    keeps_old_readings = True

    def build(self) -> None:
        super().build()
        self._armed_with: dict[int, str] = {}
        self._written: list[tuple[CalSet, Key]] = []
        self.drop("SENS:SWE:TIME", "DISP:SPL", "SENS:DATA:RAWD")
        delays = self.within(0, _LONGEST_POINT_DELAY)
        self.setting("SENSe<c>:SWEep:POINt:TIME", "point delay", delays, default=0.0)
        self.setting("SYSTem:CORRection[:STATe]", "factory correction", scpi.boolean, default=True)
        # scikit-rf's driver lays out the channels by a number.
        self.shared["layout"] = 1
        self.on("DISPlay:SPLit", lambda count: self.lay_out(round(scpi.Range(1, 16)(count))))
        self.on("DISPlay:SPLit?", lambda: self.shared["layout"])
        low, high = self.hardware.frequencies
        self.on("SERVice:SWEep:FREQuency:MINimum?", lambda: self.show(low))
        self.on("SERVice:SWEep:FREQuency:MAXimum?", lambda: self.show(high))
        if self.hardware.has(Has.RAW_DATA):
            self.on("SENSe<c>:DATA:RAWData?", lambda name: self.encode(self.uncorrected(self._raw(name))))
            self.on("SENSe<c>:DATA:CORRdata?", lambda name: self.encode(self.corrected(self._raw(name))))
            self.on("CALCulate<c>:PARameter#:SPORt?", lambda number: self.trace(number)[2])
            self.on("CALCulate<c>:PARameter#:SPORt", self._set_source_port)
        if self.hardware.has(Has.TEXT_ONLY):
            self.drop("FORM:DATA")
            self.on("FORMat:DATA", lambda _: None)
            self.on("FORMat:DATA?", lambda: None)

    def lay_out(self, count: int) -> None:
        self.show_channels(count)
        self.shared["layout"] = count

    # Replies

    def is_query(self, header: str) -> bool:
        """The Linux server never answers the query for the format."""
        if self.hardware.has(Has.TEXT_ONLY) and _FORMAT_QUERY.fullmatch(header.removesuffix("?")):
            return False
        return super().is_query(header)

    def whole(self, number: int) -> str:
        return str(number)

    def describe(self, error: ScpiError, header: str) -> str:
        """The manual lists the codes without a sign."""
        return f"{abs(error.code)}, {error.text}"

    def number_type(self) -> str | None:
        """Over the socket the data are text, whatever the format."""
        if self.transport != "hislip":
            return None
        return super().number_type()

    # Sweeping

    def sweep_time(self) -> float:
        return self.fastest_sweep_time() + len(self.axis()) * float(self.state["point delay"])

    def completed_by_one_trigger(self, numbers: Iterable[int]) -> list[int]:
        """The point trigger is for the external trigger only."""
        return list(numbers)

    def settle(self) -> None:
        """A change of a setting stops the measurement cycle, so that the channel has to be armed again."""
        for number, channel in self.channels.items():
            if channel.settings["armed"]:
                now = repr([value for key, value in channel.settings.items() if key not in _NOT_OF_THE_CYCLE])
                channel.settings["armed"] = self._armed_with.setdefault(number, now) == now
            if not channel.settings["armed"]:
                self._armed_with.pop(number, None)
        super().settle()

    def overloaded(self) -> None:
        self.queue(self.overload, header="")

    def factory_correction(self) -> bool:
        return bool(self.shared["factory correction"])

    # Traces and raw data

    def require_trace(self, number: int) -> None:
        if self.state["count"] < number <= self.hardware.traces:
            raise ScpiError(202, "Invalid trace index")
        super().require_trace(number)

    def require_shown(self) -> None:
        if not self.shown():
            raise ScpiError(201, "Invalid channel index")

    def _set_source_port(self, number: int, port: Argument) -> None:
        """It is for the traces of single receivers, and an S-parameter keeps its own."""
        self.require_trace(number)
        self.port(port)

    def needed(self) -> set[Quantity]:
        """Every receiver is read while a port drives. Those of any other source port keep their old readings."""
        needed = super().needed()
        if not self.hardware.has(Has.RAW_DATA):
            return needed
        sources = {source for _, _, source in needed}
        return {(kind, port, source) for kind in "Sab" for port in self.testset.port_numbers for source in sources}

    def _raw(self, name: Argument) -> Quantity:
        if isinstance(name, str) and (match := _RECEIVER.fullmatch(name)):
            return _WAVES[match[1].upper()], self.port(match[2]), self.port(match[3])
        return self.s_parameter(name)

    # Error terms

    def store_term(self, target: CalSet, key: Key, data: Sequence[Argument]) -> None:
        super().store_term(target, key, data)
        self._written = [*(entry for entry in self._written if entry[0] is target), (target, key)]

    def save_draft(self) -> None:
        """It fails if a term is missing, other than an isolation."""
        draft = self.draft()
        written = {key for target, key in self._written if target is draft}
        if any(key not in written and key[0] != "isolation" for key in draft.terms):
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        super().save_draft()

    def recall_term(self, code: Argument, response: Argument, stimulus: Argument) -> bytes:
        """The terms come as text, whatever the format."""
        chosen, self.shared["format"] = self.shared["format"], "ASC"
        try:
            return super().recall_term(code, response, stimulus)
        finally:
            self.shared["format"] = chosen


class Reflectometer(CopperMountain):
    """The program for one port. Every trace is S11, and there is no raw tap.

    In the state, `de-embedding 1` is its one fixture function. The R54 and R140 have HIGH, LOW or ROFF as `power`.
    """

    calibration_kinds: ClassVar[tuple[str, ...]] = ("full", "open response", "short response")

    def build(self) -> None:
        super().build()
        self.drop("CALC:PAR:DEF", "TRIG:SCOP", "SENS:BAND", "SENS:BWID")
        self.drop("SOUR:POW:PORT", "SOUR:POW:PORT:COUP", "SOUR:POW:SLOP:STAT")
        self.add_bandwidth((1, 3), (10, 3e4), default=1e4)
        written = "CALCulate<c>:FSIMulator:SENDed:DEEMbed:PORT#:STATe"
        self.setting(written, "de-embedding", scpi.boolean, default=False, numbers=[1])
        if self.hardware.has(Has.HIGH_AND_LOW_POWER):
            self.drop("SOUR:POW")
            self.setting("SOURce<c>:POWer:STATe", "power", scpi.one_of("HIGH", "LOW", "ROFF"), default="HIGH")
        del self.shared["trigger scope"]
        for key in ("power 1", "ports coupled", "slope"):
            del self.blank.settings[key]

    def set_up_as_a_user(self) -> None:
        super().set_up_as_a_user()
        self.state.update({"definitions": self.definitions([S11]), "de-embedding 1": True, "format": "ASC"})

    def level(self, port: int) -> float | str:
        level: float | str = self.state["power"]
        return level

    def receive(self, ratio: Complex, quantity: Quantity) -> Complex:
        if self.state["power"] == "ROFF":
            return 0 * ratio
        return super().receive(ratio, quantity)

    def moved(self, values: Complex, quantity: Quantity) -> Complex:
        if self.state["de-embedding 1"]:
            values = FIXTURE_GAIN * values
        return super().moved(values, quantity)

    def applied_type(self, trace: int) -> str:
        word, comma, ports = super().applied_type(trace).partition(",")
        return _REFLECTOMETER_TYPES.get(word, word) + comma + ports
