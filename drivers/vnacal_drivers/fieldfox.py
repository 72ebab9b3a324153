"""Keysight FieldFox N99xx, in its network analyzer mode."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from vnacal.analyzer.connection import Options
from vnacal.analyzer.link import Link, LinkError
from vnacal.calibration import Calibration
from vnacal.core.arrays import Complex, Real
from vnacal.core.instrument import Identity, Sweep
from vnacal.core.terms import Layout
from vnacal.errors import InputError, InstrumentError, UnsupportedError
from vnacal_drivers.changes import Changes, Step
from vnacal_drivers.ena_terms import TERM_CODES
from vnacal_drivers.evidence import FIELD, Evidence
from vnacal_drivers.fieldfox_source import CALREADY, STIMULUS
from vnacal_drivers.modes import WithModes
from vnacal_drivers.one_way import MayBeOneWay
from vnacal_drivers.parameters import Ratio, Term
from vnacal_drivers.proof import DOWNLOAD_ADVICE, prove
from vnacal_drivers.session import RefusedError
from vnacal_drivers.stimulus import Stimulus

_PUT_BACK = "put back"
_DATA = "CALC:DATA:SDAT?"
_USER_CORRECTION, _EXTENSION, _COUNT = "SENS:CORR:USER", "SENS:CORR:EXT:STAT", "CALC:PAR:COUN"


class FieldFox(WithModes, MayBeOneWay):
    """It has no channels. Each command waits for the error queue's reply, as a burst of them has been seen to fail."""

    models = r"N99\d\d[A-Z].*"
    # Its byte orders are named the other way round from the PNA's. Text cannot be misread.
    binary = False
    correction = "CORR:USER"
    reverse_option = "the option for full two-port S-parameters (211)"
    evidence: ClassVar = {
        "configure": FIELD,
        "measure": Evidence(
            "assumption", "the switch for port extension is unconfirmed, and smoothing and gating are taken to be off"
        ),
        "switch terms": Evidence("unsupported", "no command is known that chooses the port that drives a receiver"),
        "upload": Evidence("unsupported", "the commands that declare and apply a calibration are not known"),
        "download": FIELD,
    }

    def __init__(self, link: Link, identity: Identity, options: Options) -> None:
        if options.channel != 1:
            raise InputError(f"the {identity.model} has no channels; leave the channel out")
        super().__init__(link, identity, options)
        self.sense, self.calc = "SENS", "CALC"
        self._below_calready = self._averages_by_point = False
        self._selected: int | None = None

    def require_network_mode(self) -> None:
        model, mode = self.identity.model, self.session.text("INST?")
        if mode.upper() == "NA":
            return
        if "NA" not in re.findall(r"\w+", self.session.query("INST:CAT?").upper()):
            raise UnsupportedError(
                f"this {model} has no network analyzer mode: that is option 210, or 303 on an N9912A"
            )
        raise InstrumentError(
            f"the {model} is in {mode} mode. Choose NA with its Mode key; vnacal does not, as a switch may reset "
            "settings and calibration"
        )

    def count_ports(self) -> int:
        return 2

    def drives_port_2(self) -> bool:
        self.require_network_mode()
        if "211" in re.findall(r"\w+", self.session.query("*OPT?")):
            return True
        if self.identity.model.upper() == "N9914A":
            return False
        # On other models the option may have another number.
        with self.operation() as (trace,):
            try:
                self.passing.set(f"{trace}:DEF", "S22")
            except RefusedError:
                return False
            return self.session.text(f"{trace}:DEF?").upper() == "S22"

    def stimulus_headers(self) -> Stimulus:
        return STIMULUS

    def set_sweep(self, sweep: Sweep) -> None:
        if sweep.spacing != "linear":
            raise UnsupportedError(f"the {self.identity.model} has linear sweeps only, and no {sweep.spacing} sweep")
        super().set_sweep(sweep)

    def sweep_time(self) -> float:
        # The first is only the least that it may take, and the second what the last sweep took.
        return max(self.session.number("SENS:SWE:TIME?"), self.session.number("SENS:SWE:MTIM?"))

    def undo_actions(self) -> dict[str, Callable[..., None]]:
        return super().undo_actions() | {_PUT_BACK: self._put_back}

    def _note(self, *headers: str) -> None:
        """Note settings that may be dragged along by one that we change."""
        self.passing.on_undo(Step(_PUT_BACK, ({header: self.session.query(f"{header}?") for header in headers},)))

    def _put_back(self, settings: Mapping[str, str]) -> None:
        def moved(header: str) -> bool:
            return self.session.query(f"{header}?") != settings[header]

        for header in filter(moved, settings):
            self.session.write(f"{header} {settings[header]}")
        if left := list(filter(moved, settings)):
            raise InstrumentError(f"{' and '.join(left)} did not go back")

    def set_format(self) -> None:
        self.require_network_mode()
        self.passing.set("FORM", "ASC,0")

    def define(self, ratios: Sequence[Ratio]) -> list[str]:
        # A running sweep would at once drive the ports of our traces.
        self.passing.set("INIT:CONT", "0")
        traces = [f"CALC:PAR{number + 1}" for number in range(len(ratios))]
        count = round(self.session.number(f"{_COUNT}?"))
        self._selected = min(self._selected or self._find_selected(count), count)
        self.passing.on_undo(f"CALC:PAR{self._selected}:SEL")
        if count < len(traces):
            self._note("DISP:WIND:SPL", _COUNT)
            self.passing.set(_COUNT, str(len(traces)))
        self.passing.set_all({f"{trace}:DEF": ratio.s_name for trace, ratio in zip(traces, ratios, strict=True)})
        return traces

    def _find_selected(self, count: int) -> int:
        """No query names the selected trace, but in hold its data do. That is slow, so it is done only once."""
        if count > 1 and self.session.answers(_DATA):
            data = self.session.seen[_DATA]
            for number in range(1, count + 1):
                self.session.write(f"CALC:PAR{number}:SEL")
                if self.session.answers(_DATA) and self.session.seen[_DATA] == data:
                    return number
        return 1

    def read_axis(self) -> Real:
        return self.session.array("SENS:FREQ:DATA?", self.binary)

    @cached_property
    def _has_extension(self) -> bool:
        return self.session.answers(f"{_EXTENSION}?")

    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        self._note(CALREADY, _USER_CORRECTION)
        if self._below_calready and not corrected:
            self.passing.set(CALREADY, "0")
        if self._has_extension:
            self.passing.set(_EXTENSION, "0")

    def set_trigger(self, traces: list[str], averages: int) -> None:
        self.passing.set("TRIG:SOUR", "INT")
        self._averages_by_point = averages > 1 and self.session.text("SENS:AVER:MODE?").upper().startswith("POIN")

    def trigger(self, averages: int, seconds: float) -> None:
        self.session.write("SENS:AVER:CLE")
        if self._averages_by_point:
            averages = 1
        for _ in range(averages):
            self.session.wait("INIT:IMM", seconds)

    def acquire(self, traces: list[str], sweep: Sweep, seconds: float, corrected: bool) -> list[Complex]:
        """Without joined queries nothing else watches the settings, and the front panel is not locked."""
        session = self.session
        watched = [*self.stimulus.queries, *(f"{trace}:DEF?" for trace in traces)]
        if self._has_extension:
            watched.append(f"{_EXTENSION}?")
        # Turning the user's correction off may have moved the other switch.
        session.query(f"{CALREADY}?")
        before = {query: session.seen.get(query) or session.query(query) for query in watched}
        values = super().acquire(traces, sweep, seconds, corrected)
        for query, reply in before.items():
            if (now := session.query(query)) != reply:
                raise InstrumentError(
                    f"a setting was changed on the analyzer during the sweep: {query} gives {now}, not {reply}"
                )
        return values

    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        self.session.write(f"{trace}:SEL")
        values = self.complex_array(_DATA, points)
        if not corrected and values.any() and not values.imag.any():
            name = self._ratio_of[trace].s_name
            raise UnsupportedError(f"{name} of this {self.identity.model} has no phase, so it cannot be calibrated")
        return values

    def write_terms(self, changes: Changes, ports: Sequence[int], terms: Mapping[Term, Complex], name: str) -> None:
        self.announce("upload")  # refuses

    def term_query(self, term: Term) -> str:
        return f"SENS:CORR:COEF? {TERM_CODES[term.kind]},{term.receiver},{term.source}"

    def require_calibrated(self, ports: Sequence[int]) -> None:
        """It may answer for a term that it lacks. No tracking that was measured is 0 or 1 throughout."""
        model = self.identity.model
        if not self.session.flag(f"{CALREADY}?"):
            raise UnsupportedError(f"the {model} has no active calibration: its correction is off")
        for term, name in Layout(tuple(ports), sources=tuple(ports)).names.items():
            if term.kind.endswith("tracking") and not self._holds(term):
                raise UnsupportedError(f"the {model} has no full calibration of these ports: it lacks the {name}")

    def _holds(self, term: Term) -> bool:
        query = self.term_query(term)
        return self.session.answers(query) and not np.isin(self.session.array(query, self.binary), (0, 1)).all()

    def download(self, ports: int | Sequence[int] = (1, 2)) -> Calibration:
        """Whether its terms act on top of CalReady or in its place is not known, so a measurement has to show it."""
        calibration = super().download(ports)
        try:
            self._prove(calibration, below_calready=False)
        except LinkError:
            raise
        except InstrumentError as on_top:
            try:
                self._prove(calibration, below_calready=True)
            except InstrumentError:
                raise InstrumentError(f"{on_top}. {DOWNLOAD_ADVICE}") from None
            return self._without_calready(calibration)
        return calibration

    def _prove(self, calibration: Calibration, *, below_calready: bool) -> None:
        self._below_calready = below_calready
        try:
            prove(self, calibration.terms, self.take_sweep(calibration.ports, calibration.ports), "download")
        finally:
            self._below_calready = False

    def _without_calready(self, calibration: Calibration) -> Calibration:
        """Record the state that the terms fit, so that sweeps of the other state are objected to."""
        self.warn(f"the terms fit sweeps without CalReady; to measure with them, first send {CALREADY} 0")
        sweep = calibration.provenance.sweep or self.present_sweep()
        conditions = dict(sweep.conditions or ()) | {"factory correction": "off"}
        sweep = replace(sweep, conditions=tuple(conditions.items()))
        return replace(calibration, provenance=replace(calibration.provenance, sweep=sweep))
