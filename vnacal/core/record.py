"""What a sweep is: the facts that its numbers do not show."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from vnacal.core.instrument import Identity, Sweep

PortEvidence: TypeAlias = Literal["measured", "unconfirmed", "file"]
Quantity: TypeAlias = Literal["S", "switch term", "other trace"]
Axis: TypeAlias = Literal["frequency", "time", "power"]
CorrectionState: TypeAlias = Literal["raw", "analyzer", "vnacal"]

DRIVER_Z0 = 50.0
"""Ohms. A raw sweep is a ratio of receivers and has no reference impedance, so drivers give all of them this label."""


@dataclass(frozen=True)
class SweepRecord:
    """What is known about a sweep. Each fact is None where it is unknown.

    Attributes
    ----------
    ports : tuple of int
        The analyzer port of each row of the S-matrix. For a switch term, the port that receives.
    port_evidence : {"measured", "unconfirmed", "file"}
        How sure `ports` is. "measured": a driver recorded them, and the numbers still agree. "unconfirmed": a driver
        recorded them, but the rows may have been exchanged since. "file": a heading or the user's pick names them.
    driven : tuple of int
        The ports that were driven.
    quantity : {"S", "switch term", "other trace"}
        What the numbers are. "other trace" is one-port data that its file names as no reflection; see `parameter`.
    axis : {"frequency", "time", "power"}
        What was swept.
    correction : {"raw", "analyzer", "vnacal"}
        Whether the sweep is uncorrected, or else who corrected it.
    impedances : tuple of float
        The reference impedance that each port is labelled with, in ohms.
    renormalised : bool
        Whether a raw sweep has had its impedance changed since it was measured.
    altered : bool
        Whether a raw sweep's numbers have changed since, by more than averaging would change them.
    instrument : Identity
        The analyzer.
    settings : Sweep
        Its stimulus, on the frequencies of the data.
    parameter : str
        The trace that one-port data is, where that is no Sii: "S21", for one. The quantity is "S" if the user has
        asked for it as the reflection.
    """

    ports: tuple[int, ...] | None = None
    port_evidence: PortEvidence | None = None
    driven: tuple[int, ...] | None = None
    quantity: Quantity | None = None
    axis: Axis | None = None
    correction: CorrectionState | None = None
    impedances: tuple[float, ...] | None = None
    renormalised: bool = False
    altered: bool = False
    instrument: Identity | None = None
    settings: Sweep | None = None
    parameter: str | None = None

    @property
    def powers(self) -> dict[int, float]:
        """The source power in dBm of each driven port for which it is known."""
        if self.settings is None:
            return {}
        levels = {port: self.settings.power_at(port) for port in self.driven or self.ports or ()}
        return {port: level for port, level in levels.items() if level is not None}

    @property
    def from_driver(self) -> bool:
        """Whether a driver of vnacal took the sweep, so that its impedance is only a label."""
        return self.correction == "raw" and self.instrument is not None
