"""The traces of the PNA's dialect: how ours are made, shown and read, and how the user's selection comes back."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from vnacal.core.arrays import Complex, Real
from vnacal.errors import InstrumentError
from vnacal_drivers import pna_models
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.keysight import Keysight
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.session import RefusedError, quoted

_UNDISPLAYED = Evidence("assumption", "no window has room, and a trace that is not displayed is taken to be swept")


def _quantity(ratio: Ratio) -> str:
    """Spell what a trace measures. Behind the comma is the port that drives."""
    if ratio.switch_term:
        return f"a{ratio.receiver}/b{ratio.receiver},{ratio.source}"
    return ratio.s_name


class PnaTraces(Keysight):
    """Our traces are added to the user's. Current firmware reads them by number, and older through the selection."""

    def since(self, version: str) -> bool:
        """Tell whether the firmware is this version or a later one."""
        return pna_models.is_since(self.identity.firmware, version)

    def listed(self, query: str) -> list[int]:
        """Read a catalogue of numbers, which may say EMPTY."""
        return [int(digits) for digits in re.findall(r"\d+", self.session.text(query))]

    @property
    def _by_number(self) -> bool:
        return self.since(pna_models.NUMBERED_MEASUREMENTS)

    @property
    def _selects_by_name(self) -> bool:
        return self.is_model(pna_models.SELECT_BY_NAME) or not self._by_number

    def define(self, ratios: Sequence[Ratio]) -> list[str]:
        session, calc, mode = self.session, self.calc, f"{self.sense}:SWE:MODE"
        # Without DEF, a trace's title stands in for its name.
        catalogue = f"{calc}:PAR:CAT:EXT? DEF"
        if not self.probe.has(catalogue):
            catalogue = f"{calc}:PAR:CAT:EXT?"
        numbers = f"SYST:MEAS:CAT? {self.channel}"
        ahead = [catalogue, f"{mode}?", "SYST:ACT:CHAN?"]
        if self._selects_by_name:
            ahead.append(f"{calc}:PAR:SEL?")
        if self._by_number:
            ahead.append(numbers)
        with session.read_ahead(*ahead):
            # A running channel would at once drive the ports of our traces.
            self.passing.set(mode, "HOLD")
            self._note_the_selection()
            taken = session.text(catalogue).split(",")
            self._numbers_in_use = set(self.listed(numbers)) if self._by_number else set()
        names = (name for n in itertools.count(1) if (name := f"vnacal_{self.channel}_{n}") not in taken)
        traces = list(itertools.islice(names, len(ratios)))
        self._numbers: dict[str, int] = {}
        for name, ratio in zip(traces, ratios, strict=True):
            self.passing.on_undo(f"{calc}:PAR:DEL '{name}'")
            session.write(f"{calc}:PAR:DEF:EXT '{name}','{_quantity(ratio)}'")
            if self._by_number:
                self._numbers[name] = self._new_number(numbers)
        # The correction switch needs a selected trace.
        self._first = traces[0]
        self._select(self._first)
        return traces

    def _new_number(self, query: str) -> int:
        """Find the number of the trace that has just been made. No order of numbering is relied on."""
        new = set(self.listed(query)) - self._numbers_in_use
        if len(new) != 1:
            raise InstrumentError(f"the {self.identity.model} has {len(new)} new traces after we have made one")
        self._numbers_in_use |= new
        return new.pop()

    def _select(self, trace: str) -> None:
        if self._by_number:
            self.session.write(f"{self.calc}:PAR:MNUM {self._numbers[trace]}")
        else:
            self.session.write(f"{self.calc}:PAR:SEL '{trace}'")

    def _note_the_selection(self) -> None:
        """Selecting a displayed trace makes its channel the active one, so that channel's trace is selected last."""
        active = round(self.session.number("SYST:ACT:CHAN?"))
        commands = self._selecting_again(self.channel)
        may_become_active = bool(commands) or not self._by_number
        if may_become_active and active not in (0, self.channel):
            commands += self._activating_again(active)
        self.passing.on_undo(*commands)

    def _selecting_again(self, channel: int) -> list[str]:
        """Return the command that selects a channel's selected trace, if it has one."""
        parameter = f"CALC{channel}:PAR"
        if self._selects_by_name:
            if name := self.session.text(f"{parameter}:SEL?"):
                return [f"{parameter}:SEL {quoted(name)}"]
        # Without a selection, this query is refused.
        elif number := self.probe.ask(f"{parameter}:MNUM?"):
            return [f"{parameter}:MNUM {number.strip()}"]
        return []

    def _activating_again(self, channel: int) -> list[str]:
        if self._selects_by_name and (name := self.session.text("SYST:ACT:MEAS?")):
            return [f"CALC{channel}:PAR:SEL {quoted(name)}"]
        return self._selecting_again(channel)

    def display(self, traces: list[str], windows: Sequence[int]) -> None:
        """Show traces in the first of some windows, as only those on display are known to be swept."""
        if not windows:
            self.announce("measure without display", _UNDISPLAYED)
            return
        window = f"DISP:WIND{windows[0]}"
        shown = self.listed(f"{window}:CAT?")
        free = (number for number in itertools.count(1) if number not in shown)
        feeds = [(f"{window}:TRAC{number}:FEED '{name}'", b"") for name, number in zip(traces, free, strict=False)]
        with self.session.step_by_step():
            try:
                self.session.write_all(feeds)
            except RefusedError:
                self.announce("measure without display", _UNDISPLAYED)

    def read_axis(self) -> Real:
        if self._by_number:
            return self.session.array(f"{self.calc}:MEAS{self._numbers[self._first]}:X?", self.binary)
        return self.session.array(f"{self.sense}:X?", self.binary)

    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        if self._by_number:
            return self.complex_array(f"{self.calc}:MEAS{self._numbers[trace]}:DATA:SDATA?", points)
        self._select(trace)
        return self.complex_array(f"{self.calc}:DATA? SDATA", points)
