"""Check, convert and export kits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from vnacal.core.arrays import Real
from vnacal.core.data import SParameters
from vnacal.core.instrument import Sweep
from vnacal.errors import DataWarning, FileError, InputError, KitError, warn
from vnacal.files.output import refuse_existing, safe_name, write_file
from vnacal.files.write import write_touchstone
from vnacal.kit.dat import DAT_SUFFIXES, read_dat_kit
from vnacal.kit.load import load_kit
from vnacal.kit.schema import Kit
from vnacal.kit.xkt_writer import format_xkt

# A waveguide has no response at its cutoff, so an export starts at this multiple of it at the lowest.
_ABOVE_CUTOFF = 1.001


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
    sources: Sequence[str], output: Path, *, sex: str | None, connector: str | None, units: str, overwrite: bool
) -> Path:
    """Write one kit, or several Keysight `.dat` files as one, in the format that the output's suffix names."""
    kit = _one_kit(sources).select(sex, connector)
    suffix = output.suffix.lower()
    if suffix == ".xkt":
        return write_file(output, format_xkt(kit), overwrite=overwrite)
    if suffix == ".toml":
        return kit.save(output, units=units, overwrite=overwrite)
    raise FileError(output, "must end in .toml or .xkt; for Touchstone, use `vnacal kit export`")


def _one_kit(sources: Sequence[str]) -> Kit:
    first, *others = sources
    if not others:
        return load_kit(first)
    if not all(source.lower().endswith(DAT_SUFFIXES) for source in sources):
        raise InputError("only .dat files can be joined into one kit")
    return read_dat_kit(sources)


def export_kit(
    kit: Kit, folder: Path, *, start: float | None, stop: float | None, points: int, overwrite: bool
) -> list[Path]:
    """Write each standard's response as Touchstone. Nothing is written if any of the files is in the way.

    `start` and `stop` are in Hz, and by default the ends of each standard's own range.
    """
    files = {}
    for name in kit.standards:
        grid = _export_grid(kit, name, start, stop, points)
        covered = kit.covers(name, grid)
        if not covered.all():
            warn(f"{name} is defined only for {kit.describe_span(name)}, and is written only there", DataWarning)
        if covered.any():
            grid = grid[covered]
            data = SParameters(grid, kit.matrix(name, grid), kit.z0, comments=(f"Kit {kit.name}, {name}",))
            files[folder / f"{safe_name(name)}.s{data.ports}p"] = data
    for path in files:
        refuse_existing(path, overwrite=overwrite)
    return [write_touchstone(path, data, overwrite=overwrite) for path, data in files.items()]


def _export_grid(kit: Kit, name: str, start: float | None, stop: float | None, points: int) -> Real:
    low, high = kit.span(name)
    if kit.waveguide:
        low = max(low, _ABOVE_CUTOFF * kit.waveguide.cutoff)
    if start is not None:
        low = start
    if stop is not None:
        high = stop
    if high == math.inf:
        raise KitError(f"kit {kit.name} has no upper frequency; give --stop")
    grid = Sweep(low, high, points).frequencies()
    kit.require_range(grid)
    # Unless a band is asked for, data is written as it stands, with nothing interpolated.
    table = kit.standards[name].data
    if table and start is None and stop is None:
        return table.frequencies
    return grid
