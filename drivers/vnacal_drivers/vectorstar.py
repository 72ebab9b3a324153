"""Anritsu VectorStar MS464x."""

from __future__ import annotations

from typing import ClassVar

from vnacal.core.arrays import Complex
from vnacal_drivers.anritsu import EVIDENCE, Anritsu
from vnacal_drivers.changes import Changes


class VectorStar(Anritsu):
    """Binary transfer, from the selected trace."""

    models = r"MS464\d.*"
    evidence: ClassVar = EVIDENCE
    farewell = "RTL"

    def count_ports(self) -> int:
        return round(self.session.number("SYST:PORT:COUN?"))

    def sweep_time(self) -> float:
        return self.session.number(f"{self.sense}:SWE:TIM?")

    def set_format(self) -> None:
        with self.session.read_ahead("FORM:DATA?", "FORM:BORD?", "FDHX?"):
            self.passing.set_all({"FORM:DATA": "REAL", "FORM:BORD": "SWAP"})
            # In header mode 2 a block has no length to read it by.
            if self.session.text("FDHX?").endswith("2"):
                self.passing.on_undo("FDH2")
                self.session.write("FDH1")

    def set_receivers(self, changes: Changes) -> None:
        if self.receiver_ratios:
            changes.set_all({"FRCVCALON": "0", "FRFCALON": "0"})

    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        self.session.write(f"{trace}:SEL")
        return self.complex_array(f"{self.calc}:DATA:SDAT?", points)
