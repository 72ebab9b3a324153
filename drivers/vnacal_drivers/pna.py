"""Keysight PNA dialect: PNA, PNA-L, PNA-X, E5080, and the P50xx, P93xx and M9xxx modules."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

from vnacal.core.arrays import Complex, Real
from vnacal.errors import InstrumentError
from vnacal.files.text import PathLike
from vnacal_drivers.backup import warn_of_unused_folder
from vnacal_drivers.changes import Changes, Step
from vnacal_drivers.dialect import WITH_A_TRACE
from vnacal_drivers.driver import Driver
from vnacal_drivers.evidence import FIELD, MANUAL, Evidence
from vnacal_drivers.parameters import Ratio, Term
from vnacal_drivers.session import RefusedError, as_doubles, quoted
from vnacal_drivers.stimulus import Stimulus

_CODES = {
    "directivity": "EDIR",
    "source_match": "ESRM",
    "reflection_tracking": "ERFT",
    "load_match": "ELDM",
    "transmission_tracking": "ETRT",
    "isolation": "EXTLK",
}
_GAIN_RANGING = r"E5080B|P50\d\d.*|M980\d.*"
_FACTORY_CORRECTION = rf"{_GAIN_RANGING}|E5080A|M9485A"
_UNDISPLAYED = Evidence("assumption", "window 1 has no room, and a trace that is not displayed is taken to be swept")


class Pna(Driver):
    """Traces have names, and calibrations are named cal sets."""

    models = r"N52\d\d.*|E83\d\d.*|E5080.*|P50\d\d.*|P93\d\d.*|M98\d\d.*|M937\d.*|M9485.*"
    correction = "CORR"
    compound = True
    evidence: ClassVar = {
        "configure": MANUAL,
        "measure": MANUAL,
        "switch terms": FIELD,
        "upload": FIELD,
        "download": MANUAL,
    }

    def _is(self, models: str) -> bool:
        return re.fullmatch(models, self.identity.model, re.IGNORECASE) is not None

    def count_ports(self) -> int:
        if self._is(r"E83\d\d.*"):
            return 2
        return round(self.session.number("SYST:CAP:HARD:PORT:COUN?"))

    def stimulus_headers(self) -> Stimulus:
        power = f"SOUR{self.channel}:POW"
        powers = tuple(f"{power}{port + 1}" for port in range(self.port_count))
        return Stimulus(self.sense, powers, power_coupling=f"{power}:COUP")

    def sweep_time(self) -> float:
        return self.session.number(f"{self.sense}:SWE:TIME?")

    def set_format(self) -> None:
        self.passing.set_all({"FORM": "REAL,64", "FORM:BORD": "SWAP"})

    def define(self, ratios: Sequence[Ratio]) -> list[str]:
        session, calc = self.session, self.calc
        self._numbers: dict[str, int] = {}
        with session.read_ahead(f"{calc}:PAR:SEL?", f"{calc}:PAR:CAT:EXT?"):
            if selected := session.text(f"{calc}:PAR:SEL?"):
                self.passing.on_undo(f"{calc}:PAR:SEL {quoted(selected)}")
            # The catalogue lists each trace's name and then its parameter.
            taken = session.text(f"{calc}:PAR:CAT:EXT?").split(",")[::2]
        names = (name for n in itertools.count(1) if (name := f"vnacal_{self.channel}_{n}") not in taken)
        traces = list(itertools.islice(names, len(ratios)))
        for name, ratio in zip(traces, ratios, strict=True):
            quantity = ratio.s_name
            if ratio.switch_term:
                quantity = f"a{ratio.receiver}/b{ratio.receiver},{ratio.source}"
            self.passing.on_undo(f"{calc}:PAR:DEL '{name}'")
            session.write(f"{calc}:PAR:DEF:EXT '{name}','{quantity}'")
        self._select(traces[0])
        return traces

    def _select(self, trace: str) -> None:
        self.session.write(f"{self.calc}:PAR:SEL '{trace}'")
        self._trace = trace

    def _display(self, traces: list[str]) -> None:
        try:
            with self.session.step_by_step():
                shown = self.session.text("DISP:WIND1:CAT?").split(",")
                free = (number for number in itertools.count(1) if str(number) not in shown)
                feeds = [f"DISP:WIND1:TRAC{number}:FEED '{name}'" for name, number in zip(traces, free, strict=False)]
                self.session.write_all([(feed, b"") for feed in feeds])
        except RefusedError:
            self.announce("measure without display", _UNDISPLAYED)

    def _selected(self, newer: str, older: str) -> str:
        """The newer models list only the queries that go by measurement number, and old firmware lacks those."""
        if not self._is(_FACTORY_CORRECTION):
            return older
        if self._trace not in self._numbers:
            self._numbers[self._trace] = round(self.session.number(f"{self.calc}:PAR:MNUM?"))
        return f"{self.calc}:MEAS{self._numbers[self._trace]}:{newer}"

    def read_axis(self) -> Real:
        return self.session.array(self._selected("X?", f"{self.sense}:X?"), self.binary)

    def set_receivers(self, changes: Changes) -> None:
        if self._is(_GAIN_RANGING):
            changes.set(f"SYST:FCOR:CHAN{self.channel}:RFR", "0")
        if self.receiver_ratios and self._is(_FACTORY_CORRECTION):
            changes.set(f"SYST:FCOR:CHAN{self.channel}:COUP", "OFF")

    def factory_corrected(self) -> bool:
        return self._is(_FACTORY_CORRECTION) and not self.receiver_ratios

    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        self.passing.set_all({f"{self.sense}:CORR:EXT": "0", f"{self.calc}:FSIM:STAT": "0"})

    def set_trigger(self, traces: list[str], averages: int) -> None:
        session, mode = self.session, f"{self.sense}:SWE:MODE"
        self._display(traces)
        with session.read_ahead("OUTP?", f"{mode}?", "TRIG:SOUR?"):
            self.require_output()
            self.passing.set(mode, "HOLD")
            self.passing.on_undo(f"{mode} HOLD")
            # With any other source the sweep never starts, yet *OPC? returns.
            self.passing.set("TRIG:SOUR", "IMM")
        # Point averaging is complete after one sweep.
        self._group = averages > 1 and session.text(f"{self.sense}:AVER:MODE?").upper().startswith("SWE")
        if self._group:
            self.passing.set(f"{self.sense}:SWE:GRO:COUN", str(averages))

    def trigger(self, averages: int, seconds: float) -> None:
        session, mode = self.session, f"{self.sense}:SWE:MODE"
        session.write(f"{self.sense}:AVER:CLE")
        session.wait(f"{mode} {'GRO' if self._group else 'SING'}", seconds)
        if session.text(f"{mode}?").upper() != "HOLD":
            raise InstrumentError(f"the {self.identity.model} did not finish its sweep")

    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        self._select(trace)
        return self.complex_array(self._selected("DATA:SDATA?", f"{self.calc}:DATA? SDATA"), points)

    def _cal_sets(self) -> list[str]:
        return self.session.text(f"{self.sense}:CORR:CSET:CAT? NAME").lower().split(",")

    def preserve_calibration(self, changes: Changes, name: str | None, folder: PathLike | None) -> str | None:
        warn_of_unused_folder(self, folder)
        if name and name.lower() in self._cal_sets():
            raise InstrumentError(f"the {self.identity.model} already has a cal set {name!r}; choose another name")
        active = self.session.text(f"{self.sense}:CORR:CSET:ACT? NAME")
        if active.lower() == "no calset selected":
            return None
        with self.operation():
            state = int(self.session.flag(f"{self.sense}:CORR?"))
        activate = f"{self.sense}:CORR:CSET:ACT {quoted(active)},0"
        changes.on_undo(Step(WITH_A_TRACE, (activate, f"{self.sense}:CORR {state}")))
        return f"on the analyzer as the cal set {active!r}"

    def write_terms(self, changes: Changes, ports: Sequence[int], terms: Mapping[Term, Complex], name: str) -> None:
        cal_set, taken = f"{self.sense}:CORR:CSET", self._cal_sets()
        numbered = (f"{name}_{number}" for number in itertools.count(2))
        name = next(each for each in itertools.chain([name], numbered) if each.lower() not in taken)
        self.session.write(f"{cal_set}:CRE '{name}'")
        changes.on_undo(f'CSET:DEL "{name}"')
        for term, values in terms.items():
            self.session.write(f"{cal_set}:DATA {_CODES[term.kind]},{term.receiver},{term.source},", as_doubles(values))
        self.session.write(f"{cal_set}:SAVE")
        self.session.write(f"{cal_set}:ACT '{name}',1")
        self.session.write(f"{self.sense}:CORR 1")

    def calibration_axis(self) -> Real:
        return self.session.array(f"{self.sense}:CORR:CSET:STIM?", self.binary)

    def term_query(self, term: Term) -> str:
        return f"{self.sense}:CORR:CSET:DATA? {_CODES[term.kind]},{term.receiver},{term.source}"
