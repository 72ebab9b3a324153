"""Rohde & Schwarz ZVA, ZVB and ZVT."""

from __future__ import annotations

from dataclasses import replace

from vnacal.core.arrays import Complex
from vnacal_drivers.rohde_schwarz import RohdeSchwarz
from vnacal_drivers.stimulus import Stimulus


class Zva(RohdeSchwarz):
    """There is no early tap and no reading by name, so stages are switched off and each trace is selected."""

    models = r"ZV[ABT]\d.*"
    farewell = "GTL"

    def stimulus_headers(self) -> Stimulus:
        return replace(super().stimulus_headers(), conditions=(("factory correction", f"{self.sense}:CORR:FACT"),))

    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        self.session.write(f"{self.calc}:PAR:SEL '{trace}'")
        return self.complex_array(f"{self.calc}:DATA? SDAT", points)
