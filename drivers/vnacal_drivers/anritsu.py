"""What the Anritsu VectorStar and ShockLine families share, apart from error terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

from vnacal.core.arrays import Complex, Real
from vnacal.errors import InstrumentError
from vnacal_drivers.changes import SET, Step
from vnacal_drivers.channels import WithChannels
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.session import RefusedError
from vnacal_drivers.stimulus import Stimulus

ADDED_TRACES = "added traces are taken to leave the user's alone"
EXTENSION_PARTS = ("TIM", "LOSS", "PHA")
"""Delay, loss and phase. An extension has no switch, so only zero turns it off."""
_MOST_TRACES = 16


class AnritsuSweeps(WithChannels):
    """Traces are numbered. Ours go after the user's, where they have no math or gating."""

    compound = True
    farewell = "RTL"
    internal_triggers: ClassVar[tuple[str, str]]
    """The family's word for the internal trigger, and then the other family's, which later software may have."""

    def count_ports(self) -> int:
        return round(self.session.number("SYST:PORT:COUN?"))

    def power_headers(self, channel: int) -> tuple[str, ...]:
        """Spell the power of each port, in dBm."""
        return tuple(f"SOUR{channel}:POW:PORT{port + 1}" for port in range(self.port_count))

    def stimulus_headers(self) -> Stimulus:
        return self.stimulus_of(self.channel)

    def stimulus_of(self, channel: int) -> Stimulus:
        return Stimulus(f"SENS{channel}", self.power_headers(channel), sweep_type="SWE:TYP", cw_switch="SWE:CW")

    def _other_channels(self) -> list[int]:
        shown = range(1, round(self.session.number("DISP:COUN?")) + 1)
        return [number for number in shown if number != self.channel]

    def other_running_channels(self) -> list[int]:
        return [n for n in self._other_channels() if self.session.text(f"SENS{n}:HOLD:FUNC?").upper() == "CONT"]

    def set_format(self) -> None:
        with self.session.read_ahead("FORM:DATA?", "FORM:BORD?", "FDHX?"):
            self.passing.set_all({"FORM:DATA": "REAL", "FORM:BORD": "SWAP"})
            # In header mode 2 a block has no length to read it by.
            if self.session.text("FDHX?").endswith("2"):
                self.passing.on_undo("FDH2")
                self.session.write("FDH1")

    def quantity(self, ratio: Ratio) -> str:
        """Spell what a trace measures. A ratio of the user's has its numerator, denominator and driving port."""
        if ratio.switch_term:
            return f"USR,A{ratio.receiver},B{ratio.receiver},PORT{ratio.source}"
        return ratio.s_name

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
        with session.read_ahead(*(f"{trace}:DEF?" for trace in traces)):
            for trace, ratio in zip(traces, ratios, strict=True):
                # The reply has a slash between numerator and denominator, where the command has a comma.
                before = session.text(f"{trace}:DEF?").replace("/", ",")
                if before.upper() != self.quantity(ratio):
                    self.passing.on_undo(Step(SET, (f"{trace}:DEF", before)))
                    session.write(f"{trace}:DEF {self.quantity(ratio)}")
        return traces

    def zero(self, headers: list[str]) -> None:
        """Set numbers to zero for this operation."""
        with self.session.read_ahead(*(f"{header}?" for header in headers)):
            for header in headers:
                if self.session.number(f"{header}?"):
                    self.passing.set(header, "0")

    def read_axis(self) -> Real:
        return self.session.array(f"{self.sense}:FREQ:DATA?", self.binary)

    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        extensions = [f"{self.calc}:REF:EXT:PORT{port}:{part}" for port in ports for part in EXTENSION_PARTS]
        switches = [f"{self.calc}:FSIM:NETW", f"{self.calc}:IMP:TRAN"]
        with self.session.read_ahead(*(f"{header}?" for header in (*extensions, *switches))):
            self.zero(extensions)
            self.passing.set_all(dict.fromkeys(switches, "0"))

    def set_trigger(self, traces: list[str], averages: int) -> None:
        hold = f"{self.sense}:HOLD:FUNC"
        with self.session.read_ahead(f"{hold}?", "TRIG:SOUR?", "DISP:COUN?"):
            self.passing.set(hold, "HOLD")
            self._tame_other_channels()
            if self.session.text("TRIG:SOUR?").upper() not in self.internal_triggers:
                self._trigger_internally()
        if averages > 1:
            # One trigger is one sweep, so only point averaging is known to be complete after it.
            self.passing.set(f"{self.sense}:AVER:TYP", "POIN")

    def _trigger_internally(self) -> None:
        usual, other = self.internal_triggers
        with self.session.step_by_step():
            try:
                self.passing.set("TRIG:SOUR", usual)
            except RefusedError:
                self.passing.set("TRIG:SOUR", other)

    def _tame_other_channels(self) -> None:
        """The trigger names no channel, so it may sweep them all, even in hold. None may have more power than ours."""
        self._seconds_of_others = 0.0
        others = self._other_channels()
        self.passing.set_all({f"SENS{other}:HOLD:FUNC": "HOLD" for other in others})
        for other in others:
            self.limit_power(other)
            self._seconds_of_others += self.duration(self.stimulus_of(other).read_timing(self.session), self.port_count)

    def limit_power(self, channel: int) -> None:
        """Lower another channel's power to ours, for this operation."""
        for ours, theirs in zip(self.power_headers(self.channel), self.power_headers(channel), strict=True):
            level = self.session.number(f"{ours}?")
            if self.session.number(f"{theirs}?") > level:
                self.passing.set(theirs, repr(level))

    def trigger(self, averages: int, seconds: float) -> None:
        self.session.wait("TRIG:SING", seconds + self._seconds_of_others)

    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        # The query with a trace's number is missing on older software, or gives the selected trace instead.
        self.session.write(f"{trace}:SEL")
        return self.complex_array(f"{self.calc}:DATA:SDAT?", points)
