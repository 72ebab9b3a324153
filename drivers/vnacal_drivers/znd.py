"""Rohde & Schwarz ZND and ZNC, the ZNB's two-port siblings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

from vnacal.core.arrays import Complex
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.one_way import MayBeOneWay
from vnacal_drivers.rohde_schwarz import EVIDENCE
from vnacal_drivers.rs_small import DOWNLOAD, UPLOAD, SmallZnx
from vnacal_drivers.session import RefusedError

_AS_ON_ZNB = Evidence("assumption", "the commands of the sweep, the channels and the trigger are the ZNB's")
_EVIDENCE = EVIDENCE | {"configure": _AS_ON_ZNB, "measure": _AS_ON_ZNB, "download": DOWNLOAD}


class Znd(MayBeOneWay, SmallZnx):
    """The base unit drives port 1 only."""

    models = r"ZND(\d.*|-.*)?"
    reverse_option = "option K5 or K6"
    evidence: ClassVar = _EVIDENCE | {"upload": UPLOAD}

    def drives_port_2(self) -> bool:
        """How it lists its options is not known, so a trace has to show it."""
        with self.operation() as (trace,):
            # A running channel would at once drive port 2.
            self.passing.set(f"INIT{self.channel}:CONT", "0")
            try:
                self.session.write(f"{self.calc}:PAR:SDEF '{trace}','S22'")
            except RefusedError:
                return False
            return f"{trace},S22".upper() in self.session.text(f"{self.calc}:PAR:CAT?").upper()


class Znc(SmallZnx):
    """The early taps were not seen in its manual, so the stages behind them are switched off, as on the ZVA."""

    models = r"ZNC(\d.*|-.*)?"
    evidence: ClassVar = _EVIDENCE | {
        "switch terms": Evidence("unsupported", "no way is known to read its waves below the factory correction"),
        "upload": Evidence("unsupported", "its commands that write error terms are not known"),
    }

    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        super().bypass(ports, corrected=True)

    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        return super().fetch(trace, points, corrected=True)
