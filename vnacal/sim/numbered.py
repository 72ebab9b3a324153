"""Channels and traces that have numbers instead of names, as on the ENA and the Anritsu analyzers."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import Any

from vnacal.sim import scpi
from vnacal.sim.channel import Channel
from vnacal.sim.instrument import Instrument
from vnacal.sim.quantity import S11, Quantity
from vnacal.sim.scpi import Argument, ScpiError


class NumberedTraces(Instrument):
    """All channels always exist, and all their traces have a definition. Counts say how many of them are shown."""

    def build(self) -> None:
        super().build()
        self.files: dict[str, Any] = {}
        """What has been saved on the analyzer, by file name."""
        self.shared["channels shown"] = 1
        self.on("DISPlay:WINDow<c>:ACTivate", self._activate)
        self.on("SENSe<c>:FREQuency:DATA?", lambda: self.encode(self.axis()))

    def preset(self) -> None:
        super().preset()
        for number in range(2, self.hardware.channels + 1):
            self.new_channel(number)

    def in_use(self) -> bool:
        """A hidden channel is left out for as long as nothing in it has been changed."""
        return self.shown() or self.calibration is not None or self.channel.settings != self.blank.settings

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"files": sorted(self.files)}

    # Channels

    def shown(self) -> bool:
        """Whether the addressed channel is on the screen."""
        return bool(self.channel.number <= self.shared["channels shown"])

    def show_channels(self, count: int) -> None:
        """Show the first so many channels. A hidden one cannot stay the active one."""
        if count > self.hardware.channels:
            raise ScpiError(scpi.OUT_OF_RANGE)
        self.shared["channels shown"] = count
        if self.shared["active channel"] > count:
            self.shared["active channel"] = 1

    def require_shown(self) -> None:
        """Refuse a hidden channel."""
        if not self.shown():
            raise ScpiError(scpi.SETTINGS_CONFLICT)

    def _activate(self) -> None:
        self.require_shown()
        self.shared["active channel"] = self.channel.number

    def saved_channel(self) -> Channel:
        """Return a copy of the addressed channel's settings and calibration, as a file holds them."""
        return Channel(self.channel.number, copy.deepcopy(self.channel.settings), copy.deepcopy(self.calibration))

    def saved_file(self, quoted_name: Argument) -> Any:
        """Return a copy of what a file holds."""
        name = scpi.string(quoted_name)
        if name not in self.files:
            raise ScpiError(scpi.FILE_NOT_FOUND)
        return copy.deepcopy(self.files[name])

    def delete_file(self, quoted_name: Argument) -> None:
        """Delete a file, which must exist."""
        self.saved_file(quoted_name)
        del self.files[scpi.string(quoted_name)]

    # Traces

    def add_traces(self, first: Sequence[Quantity]) -> None:
        """Add the commands that count and select traces. A preset shows the `first`, and the others measure S11."""
        self.blank.settings["definitions"] = self.definitions(first)
        self.blank.settings |= {"count": len(first), "selected": 1}
        counts = self.within(1, self.hardware.traces, whole=True)
        self.parsers |= {"count": counts, "selected": counts}
        self.on("CALCulate<c>:PARameter:COUNt", lambda count: self._set_count(int(counts(count))))
        self.on("CALCulate<c>:PARameter:COUNt?", lambda limit=None: self.value_or_limit(self._count(), counts, limit))
        self.on("CALCulate<c>:PARameter#:SELect", self._select)

    def definitions(self, first: Sequence[Quantity]) -> list[Quantity]:
        """Return a definition for every trace. It is S11 after the `first`, and where a port is missing."""
        definitions = [S11] * self.hardware.traces
        for place, quantity in enumerate(first):
            _, receiver, source = quantity
            if max(receiver, source) <= self.hardware.ports:
                definitions[place] = quantity
        return definitions

    def _count(self) -> int:
        return int(self.state["count"])

    def _set_count(self, count: int) -> None:
        """A hidden trace keeps its settings, but cannot stay the active one."""
        self.state.update(count=count, selected=min(self.state["selected"], count))

    def quantities(self) -> Iterable[Quantity]:
        return list(self.state["definitions"][: self._count()])

    def require_trace(self, number: int) -> None:
        """Refuse the number of a trace that is not in use."""
        if not 1 <= number <= self._count():
            raise ScpiError(scpi.SUFFIX_OUT_OF_RANGE)

    def trace(self, number: int) -> Quantity:
        """Return what a trace that is in use measures."""
        self.require_trace(number)
        quantity: Quantity = self.state["definitions"][number - 1]
        return quantity

    def _select(self, number: int) -> None:
        self.require_trace(number)
        self.state["selected"] = number
