"""Read a NanoVNA-Saver `.cal` file. It holds the raw readings of the standards, not a kit and not error terms."""

from __future__ import annotations

import re

import numpy as np

from vnacal.core.arrays import Complex, Real, TwoPort
from vnacal.core.data import SParameters
from vnacal.core.grid import MAX_POINTS
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.assemble import USUAL_Z0, checked, to_complex, warn_left_out
from vnacal.files.columns import Columns, parse_columns
from vnacal.files.text import HEAD_LENGTH, PathLike, path_text, read_data_text

SIGNATURE = re.compile(r"(?im)^(?:[^\S\n]|#)*+Hz[\s;,]+ShortR\b")
_REFLECTS = ("short", "open", "load")
_KNOWN = (*_REFLECTS, "through", "thrurefl", "isolation")


def read_standards(path: PathLike) -> dict[str, SParameters]:
    """Return short, open and load, and thru and isolation where the file has them in full."""
    source = path_text(path)
    text = read_data_text(path, MAX_POINTS)
    if not SIGNATURE.search(text[:HEAD_LENGTH]):
        raise FileError(path, "is no NanoVNA-Saver calibration: it lacks the line '# Hz ShortR ShortI OpenR ...'")
    # The heading may name more columns than the rows have.
    columns = parse_columns(text, source, spare_headings=True)
    frequencies, readings = _readings(columns)

    matrices = {name: readings[name].reshape(-1, 1, 1) for name in _REFLECTS}
    if "through" in readings and "thrurefl" in readings:
        matrices["thru"] = _one_path(readings["thrurefl"], readings["through"])
        if "isolation" in readings:
            # The file has no reflection for the isolation sweep, so the load's stands in.
            matrices["isolation"] = _one_path(readings["load"], readings["isolation"])
    elif "through" in readings:
        warn(f"{source} has no reflection of the thru (an older format), so only its SOL part is read", DataWarning)
    warn_left_out(source, "readings", [name for name in readings if name not in _KNOWN])
    lines = columns.rows.numbers
    return {name: checked(SParameters(frequencies, s, USUAL_Z0, source), lines) for name, s in matrices.items()}


def _readings(columns: Columns) -> tuple[Real, dict[str, Complex]]:
    """Return the frequencies, and a reading such as `short` for each pair of columns such as ShortR and ShortI."""
    found = dict(zip(columns.names, columns.table.T, strict=False))
    stems = [name.removesuffix("r") for name in found if name.endswith("r")]
    readings = {stem: to_complex(found[f"{stem}r"], found[f"{stem}i"], "ri") for stem in stems if f"{stem}i" in found}
    has_reflects = all(name in readings for name in _REFLECTS)
    frequency_and_pairs_only = "hz" in found and len(found) == 1 + 2 * len(readings)
    if not has_reflects or not frequency_and_pairs_only:
        raise columns.rows.error(0, "a row needs a frequency, then pairs of numbers for short, open and load at least")
    return found["hz"], readings


def _one_path(s11: Complex, s21: Complex) -> Complex:
    """Return a two-port's matrix. A NanoVNA drives port 1 only, so S12 and S22 are zero."""
    zero = np.zeros_like(s11)
    return TwoPort(s11=s11, s21=s21, s12=zero, s22=zero).matrix()
