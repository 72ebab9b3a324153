"""Anritsu ShockLine MS461xx, MS463xx and MS465xx."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from vnacal.core.arrays import Complex
from vnacal_drivers.anritsu import EVIDENCE, Anritsu
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.stimulus import Stimulus

_AS_VECTORSTAR = "no ShockLine manual was at hand, so some commands are taken to be as on VectorStar"


class ShockLine(Anritsu):
    """Text transfer, as binary has not been seen in use. Its blocks have line feeds inside."""

    models = r"MS46[135]\d\d.*"
    binary = False
    evidence: ClassVar = {
        operation: Evidence("assumption", "; ".join(filter(None, (_AS_VECTORSTAR, evidence.note))))
        for operation, evidence in EVIDENCE.items()
    }

    @property
    def _economy(self) -> bool:
        """Whether it is an MS461xx or MS463xx."""
        return self.identity.model[4:5] in ("1", "3")

    def count_ports(self) -> int:
        """The model number ends in it."""
        return {"1": 1, "4": 4}.get(self.identity.model[6:7], 2)

    def stimulus_headers(self) -> Stimulus:
        headers = super().stimulus_headers()
        return replace(headers, powers=()) if self._economy else headers

    def set_format(self) -> None:
        self.passing.set("FORM:DATA", "ASC")

    def define(self, ratios: Sequence[Ratio]) -> list[str]:
        if self._economy and any(ratio.switch_term for ratio in ratios):
            self.announce("switch terms", Evidence("unsupported", "the idle port's reference receiver may be missing"))
        return super().define(ratios)

    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        return self.complex_array(f"{trace}:DATA:SDAT?", points)
