"""Read the sweeps of one calibration, and admit each only if it belongs with the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Real, all_finite, frozen
from vnacal.core.data import SParameters, ohms
from vnacal.core.grid import describe_bands, grid_difference
from vnacal.core.record import SweepRecord
from vnacal.core.suitability import Subject, Use, judge
from vnacal.errors import CalibrationError, FileError
from vnacal.files.network import Data, as_data, label
from vnacal.files.stamp import record_of
from vnacal.kit.schema import Kit


class Measured(NamedTuple):
    """A sweep with its record."""

    data: SParameters
    record: SweepRecord

    @classmethod
    def read(cls, value: Data, what: str, *, any_trace: bool = False, likely_grid: Real | None = None) -> Measured:
        """Read a file, or view a Network. One-port data must be a reflection, unless `any_trace` will do."""
        try:
            data = as_data(value, what, any_trace=any_trace, likely_grid=likely_grid)
        except FileError as error:
            raise FileError(error.path, f"{error.cause} (given as {what})", error.line) from None
        return cls(data, record_of(data))

    @property
    def ports_from_driver(self) -> tuple[int, ...] | None:
        """Its ports, if a driver recorded them."""
        if self.record.port_evidence in ("measured", "unconfirmed"):
            return self.record.ports
        return None

    def without_file_ports(self) -> Measured:
        """Forget port numbers that only a file gives."""
        if self.ports_from_driver:
            return self
        return Measured(self.data, replace(self.record, ports=None, port_evidence=None))

    def parameter(self, row: int, column: int, what: str) -> Complex:
        """Copy one S-parameter, which must be finite."""
        values = self.data.s[:, row, column].astype(complex)
        if not all_finite(values):
            where = describe_bands(self.data.frequencies, ~np.isfinite(values))
            raise CalibrationError(f"{label(what, self.data)} is NaN or infinite at {where}")
        return frozen(values)


class SweepSet:
    """The sweeps that have been admitted: on one grid, in one impedance, and from one analyzer."""

    def __init__(self, kits: Sequence[Kit], raw_z0: float | None) -> None:
        self._kits = kits
        self._stated_z0 = None if raw_z0 is None else ohms(raw_z0, "raw_z0")
        self._subjects: list[Subject] = []
        self.first: SParameters | None = None
        self.sources: dict[str, str] = {}
        self.doubts: list[str] = []

    @property
    def records(self) -> Sequence[SweepRecord]:
        """Those of all sweeps so far."""
        return [subject.record for subject in self._subjects]

    def admit(self, sweep: Measured, what: str, use: Use) -> tuple[int, ...]:
        """Refuse a sweep that does not suit its use or the others. Returns the row of each wanted port."""
        data, name = sweep.data, label(what, sweep.data)
        if self.first is None:
            self.first = data
        if difference := grid_difference(self.first.frequencies, data.frequencies):
            raise CalibrationError(f"{name} has other frequencies than {self._subjects[0].name}: {difference}")
        subject = Subject(name, sweep.record)
        judgement = judge(subject, data.ports, use, self._subjects)
        self._require_impedance(sweep, name)
        self._subjects.append(subject)
        self.doubts += judgement.doubts
        if data.source:
            self.sources[what] = data.source
        return judgement.rows

    def _require_impedance(self, sweep: Measured, name: str) -> None:
        z0 = sweep.data.z0
        # The label means nothing on the sweeps of our drivers.
        if sweep.record.from_driver and not self._stated_z0:
            return
        # Between two impedances, the analyzer's one label may be that of either port. A waveguide has none.
        coaxial = [kit for kit in self._kits if not kit.waveguide] or self._kits
        kit = next((kit for kit in coaxial if kit.z0 == z0), coaxial[0])
        if self._stated_z0:
            expected, because = self._stated_z0, f"raw_z0 is {self._stated_z0:g}"
        elif kit.waveguide:
            return
        else:
            expected, because = kit.z0, f"kit {kit.name} is for {kit.z0:g}"
        if z0 != expected:
            raise CalibrationError(
                f"{name} is referred to {z0:g} ohm, but {because} ohm. If the kit is right and the analyzer "
                f"only labels its data so, state that with --raw-z0 {z0:g} (raw_z0={z0:g})"
            )
