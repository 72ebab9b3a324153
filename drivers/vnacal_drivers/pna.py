"""Keysight PNA dialect: PNA, PNA-L, PNA-X, E5080, E5081, and the P50xx, P93xx and M9xxx modules."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

from vnacal.errors import InstrumentError
from vnacal_drivers import pna_models
from vnacal_drivers.changes import Changes
from vnacal_drivers.evidence import FIELD, MANUAL, Evidence
from vnacal_drivers.pna_cal_sets import PnaCalSets
from vnacal_drivers.stimulus import Requirement, Stimulus, query_of

_RECEIVERS = ("AREC", "BREC", "CREC", "DREC")
"""The test receivers of ports 1 to 4."""
_FACTORY_CORRECTION = "factory correction"
_OTHER_CLASS = "its measurement class is {reply}, not Standard. Use another channel"
_FREQUENCY_OFFSET = "its frequency offset is on, so the receivers are not on the source's frequency. Turn it off"


class Pna(PnaCalSets):
    """The source, the receivers and the trigger. Its bases have the traces and the cal sets."""

    models = pna_models.ALL
    evidence: ClassVar = {
        "configure": MANUAL,
        "measure": MANUAL,
        "switch terms": FIELD,
        "upload": FIELD,
        "download": MANUAL,
    }

    def announce(self, operation: str, evidence: Evidence | None = None) -> None:
        if operation == "switch terms":
            evidence = evidence or self._evidence_for_switch_terms()
        super().announce(operation, evidence)

    def _evidence_for_switch_terms(self) -> Evidence | None:
        """Return what they rest on, where this model differs from the table."""
        shares_by_size = self.is_model(pna_models.ONE_REFERENCE_IF_FOUR_PORTS) and self.port_count > 2
        if shares_by_size or self.is_model(pna_models.ONE_REFERENCE):
            return Evidence("unsupported", "it cannot read two reference receivers at once")
        if not self._factory_switch and not self.is_model(pna_models.WITHOUT_FACTORY_CORRECTION):
            version = pna_models.FACTORY_CORRECTION_SWITCH
            return Evidence("unsupported", f"its factory correction cannot be turned off before firmware {version}")
        if not self.is_model(pna_models.EXTERNAL_8_TERMS):
            return Evidence("assumption", "this model is taken to need the same receiver settings as the E5080B")
        if self._has_external_ports:
            return Evidence("assumption", "some port pairs of an external test set share a reference receiver")
        return None

    @cached_property
    def _has_external_ports(self) -> bool:
        if not self.since(pna_models.CAPABILITIES):
            return False
        return self.session.number("SYST:CAP:HARD:PORT:INT:COUN?") < self.port_count

    def count_ports(self) -> int:
        if self.since(pna_models.CAPABILITIES):
            return round(self.session.number("SYST:CAP:HARD:PORT:COUN?"))
        if self.is_model(pna_models.TWO_PORTS):
            return 2
        # Old firmware cannot tell, but each port has a power.
        return 2 + len(self.probe.among(*(f"SOUR{self.channel}:POW{port}?" for port in (3, 4))))

    # The sweep, and what else the error terms depend on

    def stimulus_of(self, channel: int) -> Stimulus:
        power = f"SOUR{channel}:POW"
        powers = tuple(f"{power}{port + 1}" for port in range(self.port_count))
        return Stimulus(f"SENS{channel}", powers, power_coupling=f"{power}:COUP", segment_power="SEGM:POW:CONT")

    def stimulus_headers(self) -> Stimulus:
        self.session.query(f"{self.sense}:SWE:POIN?")  # a missing channel would seem to lack every option
        return replace(self.stimulus_of(self.channel), conditions=self._conditions(), requirements=self._requirements())

    def _conditions(self) -> tuple[tuple[str, str], ...]:
        attenuators = {}
        for port, receiver in enumerate(_RECEIVERS[: self.port_count], 1):
            attenuators[f"source attenuator of port {port}"] = f"SOUR{self.channel}:POW{port}:ATT"
            attenuators[f"receiver attenuator of port {port}"] = f"{self.sense}:POW:ATT {receiver}"
        # They are options.
        fitted = self.probe.among(*map(query_of, attenuators.values()))
        conditions = [(name, header) for name, header in attenuators.items() if query_of(header) in fitted]
        if self._factory_switch:
            conditions.append((_FACTORY_CORRECTION, self._factory_switch))
        return tuple(conditions)

    def _requirements(self) -> tuple[Requirement, ...]:
        requirements = []
        if self.since(pna_models.MEASUREMENT_CLASS):
            requirements.append(Requirement(f"{self.sense}:CLAS:NAME?", ("STANDARD",), _OTHER_CLASS))
        if self.probe.has(offset := f"{self.sense}:FOM?"):
            requirements.append(Requirement(offset, ("0", "OFF"), _FREQUENCY_OFFSET))
        return tuple(requirements)

    # The receivers

    @property
    def _factory_switch(self) -> str | None:
        if self.since(pna_models.FACTORY_CORRECTION_SWITCH):
            return f"SYST:FCOR:CHAN{self.channel}:COUP"
        return None

    def factory_corrected(self) -> bool:
        if self.receiver_ratios or not self._factory_switch:
            return False
        return self.session.flag(f"{self._factory_switch}?")

    def set_receivers(self, changes: Changes) -> None:
        settings = {}
        for_switch_terms = self.receiver_ratios and self.is_model(pna_models.RANGING_SWITCH_FOR_SWITCH_TERMS)
        if for_switch_terms or self.is_model(pna_models.RANGING_SWITCH):
            settings[f"SYST:FCOR:CHAN{self.channel}:RFR"] = "0"
        if self.receiver_ratios and self._factory_switch:
            settings[self._factory_switch] = "OFF"
        changes.set_all(settings)
        if self.is_model(pna_models.FIXED_GAIN):
            self._fix_the_gain(changes)

    def _fix_the_gain(self, changes: Changes) -> None:
        """It is always the low one, so that it is the same in calibration and use, and compresses least."""
        header = f"{self.sense}:SOUR:REC:GAIN:ALL"
        if self.session.text(f"{header}?").upper() == "MIXED":
            raise InstrumentError(
                f"the receivers of the {self.identity.model} are set to different gains, which we could not give "
                "back. Set them all alike, or use another channel"
            )
        changes.set(header, '"Low"')

    # A measurement

    def set_format(self) -> None:
        self.passing.set_all({"FORM": "REAL,64", "FORM:BORD": "SWAP"})

    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        extension, fixturing = f"{self.sense}:CORR:EXT", f"{self.calc}:FSIM:STAT"
        if not self.since(pna_models.FIXTURE_SECTIONS):
            self.passing.set_all({extension: "0", fixturing: "0"})
            return
        section = f"{self.calc}:FSIM:SECT:EXT:ENAB?"
        with self.session.read_ahead(section, f"{fixturing}?"):
            extended = self.session.flag(section)
            self.passing.set(fixturing, "0")
        # A fixture from the new dialog may refuse the old switch, and the new one would apply the user's draft too.
        # Then the extension stays on: with fixturing off, it comes after the data that we read.
        if extended and self.probe.ask(f"{extension}?") is not None:
            self.passing.on_undo(f"{extension} 1")
            self.session.write(f"{extension} 0")

    def _other_channels(self) -> dict[int, str]:
        """Return the header of the sweep mode of each."""
        return {number: f"SENS{number}:SWE:MODE" for number in self.listed("SYST:CHAN:CAT?") if number != self.channel}

    def other_running_channels(self) -> list[int]:
        session, modes = self.session, self._other_channels()
        if not modes:
            return []
        with session.read_ahead("TRIG:SOUR?", "TRIG:SCOP?", "SYST:ACT:CHAN?", *(f"{mode}?" for mode in modes.values())):
            if not session.text("TRIG:SOUR?").upper().startswith("IMM"):
                return []
            running = [number for number, mode in modes.items() if session.text(f"{mode}?").upper().startswith("CONT")]
            if self._active_channel_only():
                return [number for number in running if number == session.number("SYST:ACT:CHAN?")]
        return running

    def _active_channel_only(self) -> bool:
        return self.session.text("TRIG:SCOP?").upper().startswith("ACT")

    def set_trigger(self, traces: list[str], averages: int) -> None:
        group, averaging_mode = f"{self.sense}:SWE:GRO:COUN", f"{self.sense}:AVER:MODE?"
        # An average by point is complete after one sweep. Old firmware averages by sweep only.
        may_average_by_point = averages > 1 and self.since(pna_models.AVERAGING_MODE)
        ahead = ["OUTP?", "DISP:CAT?", "SYST:CHAN:CAT?", "TRIG:SCOP?", "TRIG:SOUR?", f"{group}?"]
        if may_average_by_point:
            ahead.append(averaging_mode)
        with self.session.read_ahead(*ahead):
            self.require_output()
            self.display(traces, self.listed("DISP:CAT?"))
            self._take_the_trigger()
            by_point = may_average_by_point and self.session.text(averaging_mode).upper().startswith("POIN")
            self._group = averages > 1 and not by_point
            if self._group:
                self.passing.set(group, str(averages))

    def _take_the_trigger(self) -> None:
        # The trigger source is that of all channels, and each would sweep into the device at its own power.
        self.passing.set_all(dict.fromkeys(self._other_channels().values(), "HOLD"))
        # The scope ALL would serve too, but setting it clears the point trigger of every channel.
        if self._active_channel_only():
            self.passing.set("TRIG:SCOP", "CURR")
        # With any other source the sweep never starts, yet *OPC? returns.
        self.passing.set("TRIG:SOUR", "IMM")
        # A failure may leave the channel waiting for a trigger.
        self.passing.on_undo(f"{self.sense}:SWE:MODE HOLD")

    def trigger(self, averages: int, seconds: float) -> None:
        session, mode = self.session, f"{self.sense}:SWE:MODE"
        session.write(f"{self.sense}:AVER:CLE")
        session.wait(f"{mode} {'GRO' if self._group else 'SING'}", seconds)
        if session.text(f"{mode}?").upper() != "HOLD":
            raise InstrumentError(f"the {self.identity.model} did not finish its sweep")
