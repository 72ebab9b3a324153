"""Copper Mountain's S2VNA, S4VNA, TRVNA and RVNA applications, which copy the ENA's commands."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from vnacal.analyzer.connection import Options
from vnacal.analyzer.link import Link
from vnacal.calibration import Calibration
from vnacal.core.arrays import Complex, Real
from vnacal.core.instrument import Identity, Sweep
from vnacal.errors import InstrumentError, UnsupportedError
from vnacal_drivers.ena import Ena
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.preset_power import LEVEL, lower_if_asked
from vnacal_drivers.probe import Probe
from vnacal_drivers.session import NotNumbersError
from vnacal_drivers.stimulus import Stimulus

_VENDOR = r"CMT|Copper Mountain.*"
# A brand may stand before the model, as in "Planar – TR1300/1".
_REFLECTOMETERS, _WITHOUT_DBM, _ONE_PATH = r"(.*\W)?R(\d+|N?VNA).*", r"(.*\W)?R(54|140)(\D.*)?", r"(.*\W)?TR\d+.*"
_AS_THE_ENA = "what the one-port manual lacks is taken from the ENA"


class _NoExtras(Probe):
    """RVNA's manual has none of the ENA's optional commands, and its Linux server may leave a query hanging."""

    def among(self, *queries: str) -> list[str]:
        return []


class CopperMountain(Ena):
    """All data is text: binary needs HiSLIP, and the Linux server has none."""

    binary = False
    takes_terms_of_ratios = False
    evidence: ClassVar = {
        "configure": Evidence("assumption", _AS_THE_ENA),
        "measure": Evidence(
            "assumption", f"{_AS_THE_ENA}; on one-port models, embedding and impedance conversion are taken to be off"
        ),
        "switch terms": Evidence("assumption", "sweeps are built from the raw receivers, taken to be at one stage"),
        "upload": Evidence("assumption", "the commands for two ports and for the state file are taken from the ENA"),
        "download": Evidence(
            "assumption", "two-port terms and types are named as on the ENA, and taken to be of the present sweep"
        ),
    }

    def __init__(self, link: Link, identity: Identity, options: Options) -> None:
        super().__init__(link, identity, options)
        self._reflectometer = self.is_model(_REFLECTOMETERS) or self.port_count == 1
        if self._reflectometer:
            self.probe = _NoExtras(self.session)

    @classmethod
    def supports(cls, identity: Identity) -> bool:
        """Its models' names are many and short, so the vendor decides."""
        return re.fullmatch(_VENDOR, identity.manufacturer, re.IGNORECASE) is not None

    @cached_property
    def forward_only(self) -> bool:  # type: ignore[override]  # a cached property can be written too
        """Whether it has a second port that does not drive."""
        return self.is_model(_ONE_PATH)

    def announce(self, operation: str, evidence: Evidence | None = None) -> None:
        if operation == "switch terms" and (self._reflectometer or self.forward_only):
            evidence = Evidence("unsupported", "it has no switch between two ports")
        super().announce(operation, evidence)

    def stimulus_of(self, channel: int) -> Stimulus:
        if self.is_model(_WITHOUT_DBM):
            return Stimulus(f"SENS{channel}", (), conditions=((LEVEL, f"SOUR{channel}:POW:STAT"),))
        return super().stimulus_of(channel)

    def stimulus_headers(self) -> Stimulus:
        stimulus = super().stimulus_headers()
        # It is never switched: it serves all channels, and switching it may clear their calibrations.
        return replace(stimulus, conditions=(*stimulus.conditions, ("factory correction", "SYST:CORR")))

    def as_measured(self, sweep: Sweep) -> Sweep:
        """The factory correction may be in the raw receivers too, so it is recorded with them."""
        return sweep

    def set_sweep(self, sweep: Sweep) -> None:
        if self.is_model(_WITHOUT_DBM):
            self.passing.undo()
            lower_if_asked(self.lasting, f"SOUR{self.channel}:POW:STAT", sweep)
        super().set_sweep(sweep)

    def require_output(self) -> None:
        if self.is_model(_WITHOUT_DBM) and self.session.text(f"SOUR{self.channel}:POW:STAT?").upper() == "ROFF":
            raise InstrumentError(f"the RF output of the {self.identity.model} is off; turn it on")
        super().require_output()

    def sweep_time(self) -> float:
        """There is no query for it. Each point takes its delay, and at least one period of the IF bandwidth."""
        session = self.session
        delay, points, bandwidth = (f"{self.sense}:{header}?" for header in ("SWE:POIN:TIME", "SWE:POIN", "BAND"))
        if not (self._reflectometer or self.probe.has(delay)):
            return 0.0
        with session.read_ahead(delay, points, bandwidth):
            return session.number(points) * (session.number(delay) + 1 / session.number(bandwidth))

    def set_format(self) -> None:
        """Text is the default. The Linux server never answers FORM:DATA?, so only a binary reply makes us ask."""

    def _numbers(self, query: str, count: int | None = None) -> Real:
        try:
            return self.session.array(query, self.binary, count)
        except NotNumbersError:
            self.passing.set("FORM:DATA", "ASC")
            return self.session.array(query, self.binary, count)

    def complex_array(self, query: str, points: int) -> Complex:
        return self._numbers(query, 2 * points).view(complex)

    def read_axis(self) -> Real:
        return self._numbers(f"{self.sense}:FREQ:DATA?")

    def define(self, ratios: Sequence[Ratio]) -> list[str]:
        if self._reflectometer and any(ratio.receiver != ratio.source for ratio in ratios):
            raise UnsupportedError(
                f"the ports of the {self.identity.model} are separate units, whose transmission has no phase; "
                "measure one port at a time"
            )
        if self.port_count > 1:
            return super().define(ratios)
        # With one port every trace is S11, and the command that defines one does not exist.
        self.passing.set(f"INIT{self.channel}:CONT", "0")
        return [f"{self.calc}:PAR1"]

    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        super().bypass(ports, corrected)
        if self.probe.has(f"{self.calc}:FSIM:STAT?"):
            return
        # Without a switch for all fixturing, each function has its own.
        switches = [f"{self.calc}:FSIM:SEND:DEEM:PORT{port}:STAT" for port in ports]
        self.passing.set_all(
            {switch: "0" for switch in switches if self._reflectometer or self.probe.has(f"{switch}?")}
        )

    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        ratio = self._ratio_of[trace]
        # T21 is the test receiver of port 2 while port 1 drives, and R21 its reference receiver. They are updated
        # only while a trace has that port drive, which ours does.
        path = f"{ratio.receiver}{ratio.source}"
        if ratio.switch_term:
            return self._quotient(f"R{path}", f"T{path}", points)
        if ratio.from_waves:
            return self._quotient(f"T{path}", f"R{ratio.source}{ratio.source}", points)
        return self.complex_array(f"{trace.replace(':PAR', ':TRAC')}:DATA:SDAT?", points)

    def _quotient(self, above: str, below: str, points: int) -> Complex:
        wave, reference = (self.complex_array(f"{self.sense}:DATA:RAWD? {name}", points) for name in (above, below))
        if not np.all(reference):
            raise InstrumentError(f"receiver {below} of the {self.identity.model} reads nothing; join the ports")
        return wave / reference

    def ask_type(self, ratio: Ratio) -> str:
        if self.port_count > 1:
            reply = super().ask_type(ratio)
        else:
            reply = self.session.text(f"{self.sense}:CORR:TYPE1?").upper()
        # RVNA calls a full one-port calibration F1.
        return re.sub(r"^F1\b", "SOLT1", reply)

    def require_uploadable(self, calibration: Calibration) -> None:
        super().require_uploadable(calibration)
        if len(calibration.ports) > 2:
            raise UnsupportedError(f"no command is known that gives the {self.identity.model} terms of over two ports")

    def select_text(self) -> None:
        self.read_axis()
