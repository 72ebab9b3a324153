"""Keysight ENA dialect: E5071, E5061, E5062 and E5063."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

from vnacal.core.arrays import Real
from vnacal_drivers.ena_terms import EnaTerms
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.stimulus import Requirement, Stimulus

_SECOND_HAND = "the queries for the numbers of ports, channels and traces are known at second hand"
_SLOPE = "its power slope is on, so the ports do not put out the power that would be recorded. Turn it off"


class Ena(EnaTerms):
    """The source and the trigger. Its bases have the traces and the error terms."""

    models = r"E506[123].*|E507[01].*"
    evidence: ClassVar = {
        "configure": Evidence("assumption", f"{_SECOND_HAND}, as is the effect of uncoupled ports"),
        "measure": Evidence("assumption", f"{_SECOND_HAND}, as is the switch for port extension"),
        "switch terms": Evidence("unsupported", "its receivers are not corrected as its raw S-parameters are"),
        "upload": Evidence("assumption", "the spelling of COEF:METH:SOLT2, and which SAVE applies, are unconfirmed"),
        "download": Evidence(
            "assumption",
            f"{_SECOND_HAND}, as are the names of the calibration types; terms are taken to be of the present sweep",
        ),
    }

    def count_ports(self) -> int:
        return round(self.session.number("SERV:PORT:COUN?"))

    def stimulus_of(self, channel: int) -> Stimulus:
        sense, power = f"SENS{channel}", f"SOUR{channel}:POW"
        coupling = f"{power}:PORT:COUP"
        if not self.probe.has(f"{coupling}?"):
            return Stimulus(sense, (power,))
        powers = tuple(f"{power}:PORT{port + 1}" for port in range(self.port_count))
        return Stimulus(sense, powers, power_coupling=coupling, coupled_power=power)

    def stimulus_headers(self) -> Stimulus:
        stimulus = self.stimulus_of(self.channel)
        attenuator, slope = f"SOUR{self.channel}:POW:ATT", f"SOUR{self.channel}:POW:SLOP:STAT?"
        if self.probe.has(f"{attenuator}?"):
            stimulus = replace(stimulus, conditions=(("source attenuator", attenuator),))
        # A slope may be negative, so turning it off could raise the power.
        if self.probe.has(slope):
            stimulus = replace(stimulus, requirements=(Requirement(slope, ("0", "OFF"), _SLOPE),))
        return stimulus

    def set_format(self) -> None:
        self.passing.set_all({"FORM:DATA": "REAL", "FORM:BORD": "SWAP"})

    def read_axis(self) -> Real:
        return self.session.array(f"{self.sense}:FREQ:DATA?", self.binary)

    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        switches, fixturing = [f"{self.sense}:CORR:EXT"], f"{self.calc}:FSIM:STAT"
        if self.is_model(r"E507.*") or self.probe.has(f"{fixturing}?"):
            switches.append(fixturing)
        self.passing.set_all(dict.fromkeys(switches, "0"))

    @cached_property
    def _other_channels(self) -> dict[int, str]:
        """The switch that keeps each of them armed. A channel that is not displayed is swept too."""
        numbers = range(1, round(self.session.number("SERV:CHAN:COUN?")) + 1)
        return {number: f"INIT{number}:CONT" for number in numbers if number != self.channel}

    def other_running_channels(self) -> list[int]:
        session, switches = self.session, self._other_channels
        with session.read_ahead("TRIG:SOUR?", *(f"{switch}?" for switch in switches.values())):
            if not session.text("TRIG:SOUR?").upper().startswith("INT"):
                return []
            running = [number for number, switch in switches.items() if session.flag(f"{switch}?")]
        if running and self.probe.has("TRIG:SCOP?") and session.text("TRIG:SCOP?").upper().startswith("ACT"):
            return [number for number in running if number == session.number("SERV:CHAN:ACT?")]
        return running

    def set_trigger(self, traces: list[str], averages: int) -> None:
        self.require_output()
        # One trigger sweeps every armed channel into the device, each at its own power.
        settings = dict.fromkeys(self._other_channels.values(), "0") | {"TRIG:SOUR": "BUS"}
        # A trigger for one point, or for the active channel alone, would leave the old sweep in place.
        optional = {"TRIG:POIN": "0", "TRIG:SCOP": "ALL", "TRIG:AVER": str(int(averages > 1))}
        fitted = self.probe.among(*(f"{header}?" for header in optional))
        settings |= {header: value for header, value in optional.items() if f"{header}?" in fitted}
        self.passing.set_all(settings)
        self._one_trigger_averages = "TRIG:AVER" in settings
        # A failure between INIT and the trigger would leave the channel armed.
        self.passing.on_undo("ABOR")

    def trigger(self, averages: int, seconds: float) -> None:
        self.session.write("ABOR")
        self.session.write(f"{self.sense}:AVER:CLE")
        if self._one_trigger_averages:
            averages = 1
        for _ in range(averages):
            self.session.write(f"INIT{self.channel}")
            # Of the trigger commands only this one holds *OPC?.
            self.session.wait("TRIG:SING", seconds)
