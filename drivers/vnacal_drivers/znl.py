"""Rohde & Schwarz ZNL and ZNLE."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

from vnacal.errors import InstrumentError
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.modes import WithModes
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.probe import Probe
from vnacal_drivers.rohde_schwarz import EVIDENCE
from vnacal_drivers.rs_small import DOWNLOAD, UPLOAD, SmallZnx


class Znl(WithModes, SmallZnx):
    """It lacks some of the ZNB's queries, and each that is tried costs a wait. Two ports are taken as given."""

    models = r"ZNLE?(\d.*|-.*)?"
    farewell = "SYST:COMM:INT:REM OFF"
    evidence: ClassVar = EVIDENCE | {
        "measure": Evidence("assumption", "channels and ports are asked for as on the ZNB, and the mode as on the ZVL"),
        "upload": UPLOAD,
        "download": DOWNLOAD,
    }

    @cached_property
    def _probe(self) -> Probe:
        return Probe(self.session)

    @cached_property
    def _tells_its_mode(self) -> bool:
        return self.session.answers("INST?")

    def require_network_mode(self) -> None:
        if self._tells_its_mode and self.session.text("INST?").upper().startswith("SAN"):
            raise InstrumentError(
                f"the {self.identity.model} is in spectrum mode. Select the network analyzer on its front panel; "
                "vnacal does not switch modes"
            )

    def count_ports(self) -> int:
        return 2

    def set_format(self) -> None:
        self.require_network_mode()
        # It has no command for the byte order, and is little-endian.
        self.passing.set("FORM", "REAL,64")

    @cached_property
    def _has_logical_ports(self) -> bool:
        """A channel cannot have both ports disabled, so if neither answers, it is the query that is missing."""
        return any(self._probe.has(f"SOUR{self.channel}:LPOR{port}?") for port in (1, 2))

    def any_ratio(self) -> Ratio:
        if self._has_logical_ports:
            return super().any_ratio()
        return Ratio(1, 1)

    def require_plain(self, ports: Sequence[int]) -> None:
        if self._has_logical_ports:
            super().require_plain(ports)

    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        """A stage that cannot be asked for stays as it is. If it is on, the proof fails and the upload is undone."""
        if corrected:
            self.refuse_offsets([port for port in ports if self._probe.has(f"{self.sense}:CORR:OFFS{port}:STAT?")])
            self.passing.set_all({stage: "0" for stage in self.fixture_stages(ports) if self._probe.has(f"{stage}?")})
