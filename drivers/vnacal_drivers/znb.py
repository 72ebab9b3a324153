"""Rohde & Schwarz ZNB, ZNBT and ZNA."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.core.instrument import Sweep
from vnacal_drivers.rohde_schwarz import WAVE_MARK, RohdeSchwarz


class Znb(RohdeSchwarz):
    """Uncorrected data is read ahead of offsets, embedding and renormalisation, so those are left alone."""

    models = r"ZN(BT?|A)\d.*"
    # It is in the ZNB's own list of commands, and stands for the bus message "go to local".
    farewell = "@LOC"
    always_factory_corrected = True

    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        if corrected:
            super().bypass(ports, corrected)

    def set_trigger(self, traces: list[str], averages: int) -> None:
        self.passing.set(f"{self.sense}:AVER:STAT", "0")
        self.arm(1)

    def acquire(self, traces: list[str], sweep: Sweep, seconds: float, corrected: bool) -> list[Complex]:
        """Average here: the early taps may not be averaged, and the analyzer's mean may not be a vector's."""
        averages = sweep.averages or 1
        totals = np.zeros((len(traces), sweep.points), complex)
        for _ in range(averages):
            self.session.wait(f"INIT{self.channel}:IMM", seconds)
            totals += self.fetch_fresh(traces, sweep.points, corrected)
        return list(totals / averages)

    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        if corrected:
            tap = "SDAT"
        elif trace.endswith(WAVE_MARK):
            tap = "UCD"  # uncorrected
        else:
            tap = "NCD"  # with the factory's correction only
        return self.complex_array(f"CALC:DATA:TRAC? '{trace}',{tap}", points)
