"""What the Anritsu VectorStar and ShockLine families share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from vnacal.core.arrays import Complex, Real
from vnacal.errors import InstrumentError, InstrumentWarning, warn
from vnacal_drivers.changes import Changes
from vnacal_drivers.driver import Driver
from vnacal_drivers.evidence import FIELD, Evidence
from vnacal_drivers.parameters import Ratio, Term
from vnacal_drivers.session import as_block, as_doubles, as_text
from vnacal_drivers.stimulus import Stimulus

EVIDENCE = {
    "configure": FIELD,
    "measure": Evidence(
        "assumption",
        "added traces are taken to leave the user's alone, and port extensions to be writable as they are read",
    ),
    "switch terms": Evidence("assumption", "the ratio follows from the syntax for single waves"),
    "upload": Evidence(
        "assumption", "the terms' roles are read from their names, and no upload on hardware is on record"
    ),
    "download": Evidence(
        "assumption", "the terms' roles are read from their names, and the query's spelling is inferred"
    ),
}
_NAMES = {
    "directivity": "ED{source}",
    "source_match": "EP{source}S",
    "reflection_tracking": "ET{source}{source}",
    "load_match": "EP{receiver}L",
    "transmission_tracking": "ET{receiver}{source}",
    "isolation": "EX{receiver}{source}",
}
_MOST_TRACES = 16


def _quantity(ratio: Ratio) -> str:
    if ratio.switch_term:
        return f"USR,A{ratio.receiver},B{ratio.receiver},PORT{ratio.source}"
    return ratio.s_name


class Anritsu(Driver):
    """Traces are numbered. Ours go after the user's, where they have no math or gating."""

    compound = True

    def stimulus_headers(self) -> Stimulus:
        powers = tuple(f"SOUR{self.channel}:POW:PORT{port + 1}" for port in range(self.port_count))
        return Stimulus(self.sense, powers, sweep_type="SWE:TYP", cw_switch="SWE:CW")

    def define(self, ratios: Sequence[Ratio]) -> list[str]:
        session, parameter = self.session, f"{self.calc}:PAR"
        with session.read_ahead(f"{parameter}:COUN?", f"{parameter}:SEL?"):
            count = round(session.number(f"{parameter}:COUN?"))
            if count + len(ratios) > _MOST_TRACES:
                model = self.identity.model
                raise InstrumentError(f"the {model} has {count} traces and no room for {len(ratios)} more")
            self.passing.on_undo(f"{parameter}{round(session.number(f'{parameter}:SEL?'))}:SEL")
            self.passing.set(f"{parameter}:COUN", str(count + len(ratios)))
        traces = [f"{parameter}{count + 1 + number}" for number in range(len(ratios))]
        self.passing.set_all({f"{trace}:DEF": _quantity(ratio) for trace, ratio in zip(traces, ratios, strict=True)})
        self._zero([f"{trace}:REF:EXT:TIM" for trace in traces])
        return traces

    def _zero(self, headers: list[str]) -> None:
        with self.session.read_ahead(*(f"{header}?" for header in headers)):
            for header in headers:
                if self.session.number(f"{header}?"):
                    self.passing.set(header, "0")

    def read_axis(self) -> Real:
        return self.session.array(f"{self.sense}:FREQ:DATA?", self.binary)

    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        self._zero([f"{self.sense}:CORR:EXT:PORT{port}" for port in ports])
        # The VectorStar programming manual has this count. No command is known that turns the networks off.
        if count := round(self.session.number(f"{self.calc}:FSIM:NETW:COUN?")):
            warn(
                f"the {self.identity.model} has {count} embedding network(s) on this channel, which we cannot bypass; "
                "make sure that embedding is off",
                InstrumentWarning,
            )

    def set_trigger(self, traces: list[str], averages: int) -> None:
        self.passing.set_all({f"{self.sense}:HOLD:FUNC": "HOLD", "TRIG:SOUR": "AUTO"})
        if averages > 1:
            # One trigger is one sweep, so only point averaging is known to be complete after it.
            self.passing.set(f"{self.sense}:AVER:TYP", "POIN")

    def trigger(self, averages: int, seconds: float) -> None:
        self.session.wait("TRIG:SING", seconds)

    def calibrated_port_count(self) -> int:
        if (kind := self.session.text(f"{self.sense}:CORR:COLL:TYP?").upper()) not in ("FULL1", "FULL2"):
            raise InstrumentError(
                f"the {self.identity.model} has a {kind} calibration, not a full one of one or two ports"
            )
        return int(kind[-1])

    def calibration_axis(self) -> Real:
        self.calibrated_port_count()  # refuses any other type
        return self.read_axis()

    def write_terms(self, changes: Changes, ports: Sequence[int], terms: Mapping[Term, Complex], name: str) -> None:
        coefficient = f"{self.sense}:CORR:COEF"
        self.session.write(f"{coefficient}:PORT{''.join(map(str, sorted(ports)))}:FULL{len(ports)}")
        for term, values in terms.items():
            block = as_doubles(values) if self.binary else as_block(as_text(values))
            self.session.write(f"{coefficient} {self._name(term)},", block)
        self.session.write(f"{self.sense}:CORR:STAT 1")

    def _name(self, term: Term) -> str:
        if max(term.receiver, term.source) > 2:
            raise InstrumentError(
                f"the error terms of the {self.identity.model} are known by name only for ports 1 and 2"
            )
        return _NAMES[term.kind].format(receiver=term.receiver, source=term.source)

    def term_query(self, term: Term) -> str:
        return f"{self.sense}:CORR:COEF? {self._name(term)}"
