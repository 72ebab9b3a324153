"""Traces that have numbers instead of names, as on the ENA and the Anritsu analyzers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from vnacal.sim import scpi
from vnacal.sim.instrument import S11, Instrument, Quantity
from vnacal.sim.scpi import ScpiError

MAX_TRACES = 16


class NumberedTraces(Instrument):
    """All 16 traces always have a definition. The count says how many of them are in use."""

    def add_traces(self, first: Sequence[Quantity], *, count: int, selected: int) -> None:
        """Add the commands that count and select traces. Those after the `first` measure S11."""
        self.state["definitions"] = [*first] + [S11] * (MAX_TRACES - len(first))
        self.state["selected"] = selected
        self.setting("CALCulate<c>:PARameter:COUNt", "count", self.within(1, MAX_TRACES, whole=True), default=count)
        self.on("CALCulate<c>:PARameter#:SELect", self._select)

    def quantities(self) -> Iterable[Quantity]:
        return list(self.state["definitions"][: self.state["count"]])

    def require_trace(self, number: int) -> None:
        """Refuse the number of a trace that is not in use."""
        if not 1 <= number <= self.state["count"]:
            raise ScpiError(scpi.SUFFIX_OUT_OF_RANGE)

    def trace(self, number: int) -> Quantity:
        """Return what a trace that is in use measures."""
        self.require_trace(number)
        quantity: Quantity = self.state["definitions"][number - 1]
        return quantity

    def _select(self, number: int) -> None:
        self.require_trace(number)
        self.state["selected"] = number
