"""Check, convert and export kits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Real
from vnacal.core.data import SParameters
from vnacal.core.instrument import Sweep
from vnacal.errors import DataWarning, FileError, InputError, KitError, warn
from vnacal.files.output import folded, write_file, write_together
from vnacal.files.text import MAX_SETTINGS_BYTES
from vnacal.files.write import format_touchstone
from vnacal.kit.conventions import SI, convention
from vnacal.kit.dat import DAT_SUFFIXES, read_dat_kit
from vnacal.kit.load import load_kit
from vnacal.kit.names import FileNamer
from vnacal.kit.neighbours import data_names, kit_files_in
from vnacal.kit.ranges import describe_excess
from vnacal.kit.schema import Kit
from vnacal.kit.xkt_writer import format_xkt

# A waveguide has no response at its cutoff, so an export starts at this multiple of it at the lowest.
_ABOVE_CUTOFF = 1.001
_USUAL_POINTS = 1001


class KitCheck(NamedTuple):
    """What is wrong with a kit's standards of one sex."""

    sex: str | None
    band: str
    problems: list[str]


def check_each_sex(kit: Kit, start: float | None, stop: float | None) -> Iterator[KitCheck]:
    """Check a kit between two frequencies in Hz, by default over its whole range. Each sex must calibrate alone."""
    # This brings in the solvers, which converting and exporting start more quickly without.
    from vnacal.solving.kit_check import check_kit

    if not kit.sexes:
        yield KitCheck(None, *check_kit(kit, start, stop))
    for sex in sorted(kit.sexes):
        yield KitCheck(sex, *check_kit(kit.select(sex), start, stop))


def convert_kit(
    sources: Sequence[str], output: Path, *, sex: str | None, connector: str | None, units: str | None, overwrite: bool
) -> Path:
    """Write one kit, or several Keysight `.dat` files as one, in the format that the output's suffix names."""
    kit = _one_kit(sources).select(sex, connector)
    suffix = output.suffix.lower()
    if suffix == ".xkt":
        return _write_xkt(kit, output, units, overwrite=overwrite)
    if suffix == ".toml":
        return kit.save(output, units="keysight" if units is None else units, overwrite=overwrite)
    raise FileError(output, "must end in .toml or .xkt; for Touchstone, use `vnacal kit export`")


def _write_xkt(kit: Kit, output: Path, units: str | None, *, overwrite: bool) -> Path:
    if units is not None and convention(units) is not SI:
        warn(f"--units {units} has no effect, as an .xkt file is always in SI units", DataWarning)
    content = format_xkt(kit)
    if len(content) > MAX_SETTINGS_BYTES:
        raise FileError(output, f"would be larger than the {MAX_SETTINGS_BYTES >> 20} MiB that can be read back")
    return write_file(output, content, overwrite=overwrite)


def _one_kit(sources: Sequence[str]) -> Kit:
    first, *others = sources
    if not others:
        return load_kit(first)
    if not all(source.lower().endswith(DAT_SUFFIXES) for source in sources):
        raise InputError("only .dat files can be joined into one kit")
    return read_dat_kit(sources)


def export_kit(
    kit: Kit,
    folder: Path,
    *,
    start: float | None,
    stop: float | None,
    points: int | None,
    overwrite: bool,
    source: Path | None = None,
) -> list[Path]:
    """Write each standard's response as Touchstone: all the files, or none.

    `start` and `stop` are in Hz, and by default the ends of each standard's own range. `source` is the kit's file.
    """
    files: dict[Path, bytes] = {}
    namer = FileNamer()
    for name, standard in kit.standards.items():
        grid = _defined_part(kit, name, _export_grid(kit, name, start, stop, points))
        if grid.size:
            comments = [f"Kit {kit.name}, {name}"]
            if standard.data and standard.data.interpolates(grid):
                comments.append(f"Interpolated: {standard.data.assumption(standard.data_delay)}")
            data = SParameters(grid, kit.matrix(name, grid), kit.z0, comments=tuple(comments))
            files[folder / namer.name(name, f".s{data.ports}p")] = format_touchstone(data)
            if standard.uncertainty:
                warn(
                    f"the uncertainty of {name} has no place in Touchstone; `kit convert` to .toml keeps it",
                    DataWarning,
                )
    if not files:
        raise KitError(f"no standard of kit {kit.name} is defined between --start and --stop")
    _refuse_data_of_kits(list(files), folder, source)
    return write_together(files, overwrite=overwrite)


def _refuse_data_of_kits(paths: list[Path], folder: Path, source: Path | None) -> None:
    """A kit's data may be a certificate's only copy, so not even --force replaces it."""
    kit_files = kit_files_in(folder)
    if source is not None:
        kit_files.append(source)
    for kit_file in kit_files:
        names = data_names(kit_file, folder)
        for path in paths:
            if folded(path.name) in names and path.exists():
                raise FileError(path, f"is a data file of the kit {kit_file}; export into another folder")


def _defined_part(kit: Kit, name: str, grid: Real) -> Real:
    covered = kit.covers(name, grid)
    if not covered.all():
        span, excess = describe_excess(grid, ~covered, *kit.span(name))
        warn(f"{name} is defined only for {span}, so {excess} is not written", DataWarning)
    part: Real = grid[covered]
    return part


def _export_grid(kit: Kit, name: str, start: float | None, stop: float | None, points: int | None) -> Real:
    # Unless a grid is asked for, data is written as it stands, with nothing interpolated.
    table = kit.standards[name].data
    if table and start is None and stop is None and points is None:
        return table.frequencies
    low, high = kit.span(name)
    if kit.waveguide:
        low = max(low, _ABOVE_CUTOFF * kit.waveguide.cutoff)
    if start is not None:
        low = start
    if stop is not None:
        high = stop
    if high == math.inf:
        raise KitError(f"kit {kit.name} has no upper frequency; give --stop")
    if low >= high and (start is None or stop is None):
        # The standard's own band ends where the wanted one begins, or before.
        grid = np.array([high if start is None else low])
    else:
        grid = Sweep(low, high, _USUAL_POINTS if points is None else points).frequencies()
    kit.require_range(grid)
    return grid
