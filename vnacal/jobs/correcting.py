"""Correct sweeps, and write each result with its budget and its plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from vnacal.calibration import Calibration
from vnacal.calibration.correction import apply, standards_behind
from vnacal.calibration.picking import FLIPPED, RAW_DATA
from vnacal.core.data import SParameters
from vnacal.errors import DataWarning, FileError, InputError, warn
from vnacal.files.assemble import ReadOptions
from vnacal.files.network import as_data
from vnacal.files.output import refuse_existing, write_file
from vnacal.files.write import write_touchstone
from vnacal.quality.budget import has_budget
from vnacal.solving.folder import data_files

if TYPE_CHECKING:
    from vnacal.quality.influences import Influences


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """What to write beside the corrected data."""

    uncertainty: bool = False
    influences: Path | None = None
    """Implies `uncertainty`."""
    plot: bool = False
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
    port: int | None = None
    interpolate: bool = False
    allow_corrected: bool = False
    allow_mismatch: bool = False
    _protected: set[Path] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._influences: Influences | None = None
        if self.outputs.influences:
            # Loaded on demand, so that plain correction starts sooner.
            from vnacal.quality.influences import load_influences

            self._influences = load_influences(self.outputs.influences)
        if not self.outputs.budget:
            return
        if self.interpolate or self.allow_corrected:
            raise InputError("an uncertainty needs raw data on the calibration's own frequencies")
        ports = self.cal.ports if self.port is None else (self.port,)
        if not has_budget(standards_behind(self.cal, ports), self._influences):
            raise InputError("the kit states no uncertainty, so give --influences (see configs/influences.toml)")

    def protect(self, paths: Sequence[Path]) -> None:
        """Never replace these files, even where others may be."""
        if self.outputs.overwrite:
            self._protected.update(path.resolve() for path in paths)

    def targets(self, stem: Path, ports: int) -> dict[str, Path]:
        """Return the files to write, by kind, or refuse if one is in the way."""
        endings = {"data": f".s{ports}p"}
        if self.outputs.budget:
            endings["budget"] = ".uncertainty.csv"
        if self.outputs.plot:
            endings["plot"] = ".png"
        paths = {kind: stem.with_name(stem.name + ending) for kind, ending in endings.items()}
        for path in paths.values():
            if self._protected and path.resolve() in self._protected:
                raise FileError(
                    path, "is an input or another input's result, and is never replaced; choose another folder"
                )
            refuse_existing(path, self.outputs.overwrite)
        return paths

    def write(self, raw: SParameters, flipped: SParameters | None, stem: Path) -> list[Path]:
        """Correct, and write the Touchstone file with any budget and plot."""
        correction = apply(
            self.cal,
            raw,
            flipped=flipped,
            port=self.port,
            interpolate=self.interpolate,
            allow_corrected=self.allow_corrected,
            allow_mismatch=self.allow_mismatch,
        ).announced()
        paths, overwrite = self.targets(stem, correction.data.ports), self.outputs.overwrite
        budget = correction.budget(self._influences) if self.outputs.budget else None
        write_touchstone(paths["data"], correction.data, overwrite=overwrite, sync=False)
        self.protect([paths["data"]])
        if budget:
            budget.save(paths["budget"], overwrite=overwrite)
            if budget.omitted:
                warn(f"left out of the uncertainty: {'; '.join(budget.omitted)}", DataWarning)
        if self.outputs.plot:
            # matplotlib is slow to import.
            from vnacal.report import plots

            write_file(paths["plot"], plots.png(plots.device(correction, budget)), overwrite=overwrite, sync=False)
        return list(paths.values())

    def write_file(self, raw: Path, flipped: Path | None, reading: ReadOptions, folder: Path) -> list[Path]:
        """Correct a file into a folder, under its own name."""
        turned = None if flipped is None else as_data(flipped, FLIPPED, reading)
        return self.write(as_data(raw, RAW_DATA, reading), turned, folder / raw.stem)


def device_files(given: Sequence[Path], flipped: Sequence[Path]) -> list[tuple[Path, Path | None]]:
    """Return each raw file that is given or lies in a given folder, with its flipped sweep."""
    paths: list[Path] = []
    for item in given:
        paths += data_files(item) if item.is_dir() else [item]
    if not paths:
        raise FileError(given[0], "has no data files")
    if not flipped:
        return [(path, None) for path in paths]
    if len(flipped) != len(paths):
        raise InputError(f"give --flipped once for each of the {len(paths)} raw file(s), in the same order")
    return list(zip(paths, flipped, strict=True))
