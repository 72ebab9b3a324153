"""Refuse a standard's parameter that its file only fills in, without refusing the exact numbers of a simulation."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from vnacal.core.arrays import Complex
from vnacal.core.fillers import IDEAL, NOTHING, ONE, ZERO, filler_in, is_constant
from vnacal.errors import CalibrationError
from vnacal.files.network import label
from vnacal.solving.sweeps import Measured


class Reading(NamedTuple):
    """One parameter of a sweep."""

    what: str
    sweep: Measured
    row: int
    column: int

    @property
    def values(self) -> Complex:
        """Its numbers."""
        return self.sweep.data.s[:, self.row, self.column]

    def copied(self) -> Complex:
        """Return a copy of its numbers, which must be finite."""
        return self.sweep.parameter(self.row, self.column, self.what)

    @property
    def counterpart(self) -> Complex:
        """The same parameter from the other port of a two-port. Of other data, itself."""
        if self.sweep.data.ports != 2:
            return self.values
        return self.sweep.data.s[:, 1 - self.row, 1 - self.column]

    def filler(self) -> str | None:
        """Return the filler that it is. A driver of ours reads only what it has measured."""
        if self.sweep.record.from_driver:
            return None
        return filler_in(self.values)

    def _name(self) -> str:
        return f"S{self.row + 1}{self.column + 1}"

    def require_measured(self, possible: Collection[str] = (), remedy: str = "") -> None:
        """Refuse any filler but those that are `possible` as true values."""
        filler = self.filler()
        if filler is not None and filler not in possible:
            raise CalibrationError(
                f"{label(self.what, self.sweep.data)} has no measured {self._name()}: it is {filler} at every "
                f"frequency, as analyzers write what they did not measure. Measure that parameter too{remedy}"
            )

    def doubts(self, counterpart: Complex | None = None) -> list[str]:
        """Doubt a parameter that is nothing, if an analyzer wrote the file or has measured its counterpart."""
        if counterpart is None:
            counterpart = self.counterpart
        from_an_analyzer = self.sweep.record.correction in ("raw", "analyzer")
        if self.filler() not in NOTHING or (is_constant(counterpart) and not from_an_analyzer):
            return []
        return [
            f"{self._name()} of {label(self.what, self.sweep.data)} is {self.filler()} at every frequency. Unless it "
            "is simulated, it was not measured, and the calibration is wrong by what it would have been"
        ]


@dataclass
class PortReadings:
    """What was read while one port drove."""

    loads: list[Reading] = field(default_factory=list)
    reflects: list[Reading] = field(default_factory=list)
    """Of the other reflection standards."""
    others: list[Reading] = field(default_factory=list)
    """The reflections of the thru and the bare port."""
    transmissions: list[Reading] = field(default_factory=list)
    """Of the thru."""
    leakage: list[Reading] = field(default_factory=list)

    @property
    def has_a_filler(self) -> bool:
        """Whether there is anything to check."""
        return any(map(Reading.filler, self.loads + self.reflects + self.others + self.transmissions + self.leakage))

    @property
    def is_flat(self) -> bool:
        """Whether all its reflection standards read constants, as on no real analyzer."""
        return all(is_constant(reading.values) for reading in self.loads + self.reflects)

    @property
    def is_all_one_filler(self) -> bool:
        """Whether its standards all read the same filler. The solver's own check then tells that it never drove."""
        fillers = [reading.filler() for reading in self.loads + self.reflects]
        return len(fillers) > 1 and len(set(fillers)) == 1 and None not in fillers

    @property
    def is_simulated(self) -> bool:
        """Whether it has no directivity error at all. Only then can it read exactly 0 or 1."""
        return self.is_flat or any(load.filler() in NOTHING for load in self.loads)

    def check(self) -> list[str]:
        """Refuse what was not measured, and return the doubts about what may not have been."""
        is_flat = self.is_flat
        if is_flat:
            for reading in self.loads + self.reflects + self.others + self.transmissions:
                reading.require_measured(IDEAL)
        else:
            self._check_standards()
        for reading in self.leakage:
            possible = NOTHING if self.is_simulated else (ZERO,)
            reading.require_measured(possible, ", or leave the isolation out")
        if is_flat:
            return []
        return [doubt for reading in self.loads + self.leakage for doubt in reading.doubts()]

    def _check_standards(self) -> None:
        is_simulated = self.is_simulated
        for load in self.loads:
            load.require_measured(NOTHING)
        for reading in self.reflects:
            reading.require_measured((ONE,) if is_simulated else ())
        for reading in self.others:
            reading.require_measured(IDEAL if is_simulated else ())
        possible = [ONE] if is_simulated else []
        # Without leakage, a thru of zero is refused by the solver's own check, which can tell what it is instead.
        if not any(reading.values.any() for reading in self.leakage):
            possible.append(ZERO)
        for reading in self.transmissions:
            reading.require_measured(possible)
