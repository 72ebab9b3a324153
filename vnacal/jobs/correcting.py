"""Correct sweeps, and write each result with its budget and its plot."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from vnacal.calibration import Calibration
from vnacal.calibration.correction import Correction, apply, has_figures
from vnacal.calibration.interpolation import CableDelay, cable_delays
from vnacal.calibration.routing import FLIPPED, RAW_DATA
from vnacal.core.data import SParameters
from vnacal.core.grid import WHOLE_BAND, Band
from vnacal.core.ports import any_ports
from vnacal.errors import DataWarning, Error, FileError, InputError, diverted, warn
from vnacal.files.assemble import ReadOptions, warn_of_other_impedance
from vnacal.files.network import as_data
from vnacal.files.output import all_or_none, identity_of, refuse_existing, write_file
from vnacal.files.write import write_touchstone
from vnacal.jobs.naming import Name, result_names
from vnacal.quality.budget import Budget
from vnacal.solving.folder import data_files
from vnacal.time_domain import Gates, gate_notes, gated, require_time_domain

if TYPE_CHECKING:
    from vnacal.quality.influences import Influences

# What may lie beside a result, with the ending of its name.
_EXTRAS = {"budget": ".uncertainty.csv", "plot": ".png", "time_domain": ".time.png"}


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """What to write beside the corrected data."""

    uncertainty: bool = False
    influences: Path | None = None
    """Implies `uncertainty`."""
    plot: bool = False
    time_domain: bool = False
    overwrite: bool = False

    @property
    def budget(self) -> bool:
        """Whether an uncertainty CSV is wanted."""
        return self.uncertainty or self.influences is not None


@dataclass
class Corrector:
    """Corrects one sweep after another. `Calibration.correct` describes the options."""

    cal: Calibration
    outputs: Outputs
    port: int | tuple[int, ...] | None = None
    interpolate: bool = False
    allow_corrected: bool = False
    allow_mismatch: bool = False
    given_z0: float | None = None
    """The impedance that the user gives for the raw files."""
    cable_delay: CableDelay | None = None
    band: Band = WHOLE_BAND
    """The part of each raw file to correct."""
    gates: Gates = field(default_factory=dict)
    """What to keep of each result in time. Parameters are named by the analyzer's ports."""
    assumptions: dict[str, None] = field(default_factory=dict)
    """What interpolation has assumed so far, and what gating has distorted, in order."""
    _protected: set[object] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.protect(path for path in (self.cal.file, self.outputs.influences) if path)
        cable_delays(self.cable_delay, self.cal.ports, interpolate=self.interpolate)
        self._influences: Influences | None = None
        if self.outputs.influences:
            # Loaded on demand, so that plain correction starts sooner.
            from vnacal.quality.influences import load_influences

            self._influences = load_influences(self.outputs.influences)
        if not self.outputs.budget:
            return
        if self.gates:
            raise InputError("a gate mixes all frequencies, so a gated result has no uncertainty budget")
        if self.interpolate or self.allow_corrected:
            flag = "--interpolate" if self.interpolate else "--allow-corrected"
            raise InputError(f"an uncertainty needs raw data on the calibration's own frequencies; leave out {flag}")
        if self.cal.problem is None:
            raise InputError("imported error terms come without their standards, so they have no uncertainty")
        ports = self.cal.ports if self.port is None else any_ports(self.port)
        if not has_figures(self.cal, ports, self._influences):
            raise InputError(
                "the kit states no uncertainty, so give --influences (`vnacal template influences` writes such a file)"
            )

    def protect(self, paths: Iterable[Path | str]) -> None:
        """Never replace these files, even where others may be."""
        self._protected.update(filter(None, map(identity_of, paths)))

    def names(self, files: Sequence[Path], reading: ReadOptions) -> list[Name]:
        """Name the result of each raw file."""
        return result_names(files, lambda path: self._result_ports(path, reading))

    def _result_ports(self, raw: Path, reading: ReadOptions) -> int | None:
        # Whatever is to be said about the file is said when it is corrected.
        try:
            with diverted(lambda notice: None):
                data = as_data(raw, RAW_DATA, reading)
        except Error:
            return None
        if self.port is not None:
            return len(any_ports(self.port))
        return min(data.ports, len(self.cal.ports))

    def targets(self, stem: Path, ports: int, *, shared: bool = False) -> dict[str, Path]:
        """Return the files to write, by kind, or refuse if one is in the way. `shared` is as in `Name`."""
        paths = {"data": with_ending(stem, f".s{ports}p")}
        # Beside x.s2p, an x.png may be that one's. Then the plot of x.s1p is x.s1p.png, and its budget likewise.
        extras_stem = stem
        if shared or self._extras_may_be_anothers(stem, ports):
            extras_stem = paths["data"]
        paths |= {kind: with_ending(extras_stem, end) for kind, end in _EXTRAS.items() if getattr(self.outputs, kind)}
        for path in paths.values():
            if identity_of(path) in self._protected:
                raise FileError(
                    path, "is an input or another input's result, and is never replaced; choose another folder"
                )
        for path in paths.values():
            refuse_existing(path, self.outputs.overwrite)
        return paths

    def _extras_may_be_anothers(self, stem: Path, ports: int) -> bool:
        other = identity_of(with_ending(stem, ".s1p" if ports == 2 else ".s2p"))
        return other is not None and any(os.path.lexists(with_ending(stem, ending)) for ending in _EXTRAS.values())

    def write(
        self,
        raw: SParameters,
        flipped: SParameters | None,
        stem: Path,
        *,
        shared: bool = False,
        sweeps: Mapping[Path, SParameters] | None = None,
    ) -> list[Path]:
        """Correct, and write the Touchstone file with any budget, plot and raw `sweeps`: all of them, or none."""
        correction = apply(
            self.cal,
            raw,
            flipped=flipped,
            port=self.port,
            interpolate=self.interpolate,
            cable_delay=self.cable_delay,
            allow_corrected=self.allow_corrected,
            allow_mismatch=self.allow_mismatch,
        ).announced()
        if correction.assumption:
            self.assumptions[correction.assumption] = None
        paths, sweeps = self.targets(stem, correction.data.ports, shared=shared), sweeps or {}
        budget = correction.budget(self._influences) if self.outputs.budget else None
        result = correction
        if self.gates:
            result = correction._replace(data=gated(correction.data, self.gates, correction.parameters))
            self.assumptions |= dict.fromkeys(gate_notes(result.data))
        with all_or_none(overwrite=self.outputs.overwrite, sync=bool(sweeps)):
            for path, data in {**sweeps, paths["data"]: result.data}.items():
                write_touchstone(path, data)
            if budget:
                budget.save(paths["budget"])
            if self.outputs.plot or self.outputs.time_domain:
                self._write_plots(paths, correction, result, budget)
        self.protect(paths.values())
        if budget and budget.omitted:
            warn(f"left out of the uncertainty: {'; '.join(budget.omitted)}", DataWarning)
        warn_of_stale(paths["data"], set(extras_of(paths["data"])) - set(paths.values()))
        return [*sweeps, *paths.values()]

    def _write_plots(
        self, paths: Mapping[str, Path], ungated: Correction, result: Correction, budget: Budget | None
    ) -> None:
        # matplotlib is slow to import.
        from vnacal.report import plots

        if self.outputs.plot:
            write_file(paths["plot"], plots.png(plots.device(result, budget)))
        if self.outputs.time_domain:
            require_time_domain(ungated.data)
            write_file(paths["time_domain"], plots.png(plots.over_time(ungated, result, self.gates)))

    def write_file(self, raw: Path, flipped: Path | None, reading: ReadOptions, folder: Path, name: Name) -> list[Path]:
        """Correct a file into a folder."""
        if name.rival:
            raise FileError(raw, f"would have the same result file as {name.rival}; correct it into another folder")
        turned = None if flipped is None else as_data(flipped, FLIPPED, reading)
        data = as_data(raw, RAW_DATA, reading)
        warn_of_other_impedance(data, self.given_z0)
        if turned is not None:
            turned = turned.within(self.band)
        return self.write(data.within(self.band), turned, folder / name.stem, shared=name.shared)


def with_ending(stem: Path, ending: str) -> Path:
    """Lengthen a name. `Path.with_suffix` would cut `amp_2.4GHz` at its point."""
    return stem.parent / (stem.name + ending)


def extras_of(result: Path) -> list[Path]:
    """Return the names that a reader would take for a result's budget and plot."""
    return [with_ending(stem, ending) for stem in (result.with_suffix(""), result) for ending in _EXTRAS.values()]


def warn_of_stale(result: Path, others: Iterable[Path]) -> None:
    """Name those of some files that exist, as they look like part of a new result and are not."""
    if stale := sorted(str(path) for path in others if os.path.lexists(path)):
        warn(f"left from earlier, and not made with the new {result.name}: {', '.join(stale)}", DataWarning)


def device_files(given: Sequence[Path], flipped: Sequence[Path]) -> list[tuple[Path, Path | None]]:
    """Return each raw file that is given or lies in a given folder, with its flipped sweep."""
    paths: list[Path] = []
    for item in given:
        found = data_files(item) if item.is_dir() else [item]
        if not found and len(given) > 1:
            warn(f"{item} has no data files", DataWarning)
        paths += found
    if not paths:
        raise FileError(given[0], "has no data files")
    if flipped and len(flipped) != len(paths):
        raise InputError(f"give --flipped once for each of the {len(paths)} raw file(s), in the same order")
    # A file that is named twice, as by itself and through its folder, has one result.
    pairs = {(path.absolute(), turned): (path, turned) for path, turned in itertools.zip_longest(paths, flipped)}
    return list(pairs.values())
