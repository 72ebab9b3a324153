"""Keysight ENA dialect: E5071, E5061, E5062 and E5063."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

from vnacal.core.arrays import Complex, Real
from vnacal_drivers.changes import Changes
from vnacal_drivers.driver import Driver
from vnacal_drivers.evidence import FIELD, Evidence
from vnacal_drivers.parameters import Ratio, Term
from vnacal_drivers.session import as_text
from vnacal_drivers.stimulus import Stimulus

_CODES = {
    "directivity": "ED",
    "source_match": "ES",
    "reflection_tracking": "ER",
    "load_match": "EL",
    "transmission_tracking": "ET",
    "isolation": "EX",
}
_SECOND_HAND = "the queries for the active trace and the number of ports are known at second hand"


class Ena(Driver):
    """Traces are numbered and few, so the user's are borrowed. Their math and smoothing come after the data we read."""

    models = r"E506[123].*|E507[01].*"
    compound = True
    evidence: ClassVar = {
        "configure": FIELD,
        "measure": Evidence("assumption", f"{_SECOND_HAND}, as are the switches for port extension and fixturing"),
        "switch terms": Evidence("unsupported", "no syntax for receiver ratios is known"),
        "upload": Evidence("assumption", "the spelling of COEF:METH:SOLT2, and which SAVE applies, are unconfirmed"),
        "download": Evidence("assumption", _SECOND_HAND),
    }

    def count_ports(self) -> int:
        return round(self.session.number("SERV:PORT:COUN?"))

    def stimulus_headers(self) -> Stimulus:
        return Stimulus(self.sense, (f"SOUR{self.channel}:POW",))

    def set_format(self) -> None:
        self.passing.set_all({"FORM:DATA": "REAL", "FORM:BORD": "SWAP"})

    def define(self, ratios: Sequence[Ratio]) -> list[str]:
        active, count = f"SERV:CHAN{self.channel}:TRAC:ACT?", f"{self.calc}:PAR:COUN"
        with self.session.read_ahead(active, f"{count}?"):
            self.passing.on_undo(f"{self.calc}:PAR{round(self.session.number(active))}:SEL")
            if self.session.number(f"{count}?") < len(ratios):
                self.passing.set(count, str(len(ratios)))
        traces = [f"{self.calc}:PAR{number + 1}" for number in range(len(ratios))]
        self.passing.set_all({f"{trace}:DEF": ratio.s_name for trace, ratio in zip(traces, ratios, strict=True)})
        return traces

    def read_axis(self) -> Real:
        return self.session.array(f"{self.sense}:FREQ:DATA?", self.binary)

    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        self.passing.set(f"{self.sense}:CORR:EXT", "0")
        if self.identity.model.upper().startswith("E507"):
            self.passing.set(f"{self.calc}:FSIM:STAT", "0")

    def set_trigger(self, traces: list[str], averages: int) -> None:
        self.require_output()
        self.passing.set_all({"TRIG:SOUR": "BUS", f"INIT{self.channel}:CONT": "0"})
        # A failure between INIT and the trigger would leave the channel armed.
        self.passing.on_undo("ABOR")

    def trigger(self, averages: int, seconds: float) -> None:
        self.session.write("ABOR")
        self.session.write(f"{self.sense}:AVER:CLE")
        for _ in range(averages):
            self.session.write(f"INIT{self.channel}")
            # Of the trigger commands only this one holds *OPC?. With the averaging trigger on it runs a whole average.
            self.session.wait("TRIG:SING", seconds)

    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        self.session.write(f"{trace}:SEL")
        return self.complex_array(f"{self.calc}:DATA:SDAT?", points)

    def write_terms(self, changes: Changes, ports: Sequence[int], terms: Mapping[Term, Complex], name: str) -> None:
        coefficient = f"{self.sense}:CORR:COEF"
        # Binary writes are not confirmed, and no other command may come between the type and SAVE.
        self.passing.set("FORM:DATA", "ASC")
        self.session.write_all(
            [
                (f"{coefficient}:METH:SOLT{len(ports)} {','.join(map(str, sorted(ports)))}", b""),
                *((f"{coefficient} {_CODES[t.kind]},{t.receiver},{t.source},", as_text(v)) for t, v in terms.items()),
                (f"{coefficient}:SAVE", b""),
            ]
        )
        self.session.write(f"{self.sense}:CORR:STAT 1")

    def term_query(self, term: Term) -> str:
        return f"{self.sense}:CORR:COEF? {_CODES[term.kind]},{term.receiver},{term.source}"
