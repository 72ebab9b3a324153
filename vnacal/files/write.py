"""Write Touchstone 1, in hertz and real and imaginary parts, with every digit."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from vnacal.core.data import SParameters
from vnacal.errors import FileError
from vnacal.files.output import write_file
from vnacal.files.stamp import port_lines
from vnacal.files.table import format_rows
from vnacal.files.text import PathLike, one_line
from vnacal.files.touchstone import named_ports


def format_touchstone(data: SParameters) -> bytes:
    """Return the file for one-port or two-port data. It is ASCII, which every analyzer reads."""
    points = len(data.frequencies)
    table = np.empty((points, 1 + 2 * data.ports**2))
    table[:, 0] = data.frequencies
    # Touchstone lists a two-port column by column: S11, S21, S12, S22.
    table[:, 1:] = np.ascontiguousarray(data.s.transpose(0, 2, 1), complex).reshape(points, -1).view(float)
    head = [f"! {one_line(comment)}" for comment in (*data.comments, *port_lines(data))]
    head += [f"# Hz S RI R {float(data.z0)!r}", ""]
    return "\n".join(head).encode("ascii", "backslashreplace") + format_rows(table, b" ")


def write_touchstone(path: PathLike, data: SParameters, *, overwrite: bool = False, sync: bool = True) -> Path:
    """Write a file whose name must end as its ports demand."""
    if data.ports > 2 or data.impedances is not None:
        raise FileError(path, "can hold one or two ports with one reference impedance; choose them with --file-ports")
    if not np.isfinite(data.s).all():
        raise FileError(path, "cannot be written: the data has NaN or infinite values")
    if named_ports(str(path)) != data.ports:
        raise FileError(path, f"must end in .s{data.ports}p, as the data has {data.ports} port(s)")
    return write_file(path, format_touchstone(data), overwrite=overwrite, sync=sync)
