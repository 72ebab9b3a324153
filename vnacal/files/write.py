"""Write Touchstone in hertz and real and imaginary parts, with every digit: version 1, unless the ports differ."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from vnacal.core.arrays import Real
from vnacal.core.data import SParameters
from vnacal.core.grid import MAX_POINTS
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.assemble import checked
from vnacal.files.output import write_file
from vnacal.files.port_impedances import without_other_impedances
from vnacal.files.stamp import port_lines
from vnacal.files.table import format_rows
from vnacal.files.text import PathLike, one_line, path_text
from vnacal.files.touchstone import named_ports

_VALUES_IN_A_LINE = 4
_NOT_FINITE = "they have NaN or infinite values"


def format_touchstone(data: SParameters) -> bytes:
    """Return the file. It is ASCII, which every analyzer reads."""
    points = len(data.frequencies)
    table = np.empty((points, 1 + 2 * data.ports**2))
    table[:, 0] = data.frequencies
    # Touchstone lists a two-port column by column: S11, S21, S12, S22.
    # A two-port goes column by column, but from three ports on the order is by rows.
    s = data.s if data.ports > 2 else data.s.transpose(0, 2, 1)
    table[:, 1:] = np.ascontiguousarray(s, complex).reshape(points, -1).view(float)
    comments = [*without_other_impedances(data.comments, data.z0), *port_lines(data)]
    head = [f"! {one_line(comment)}" for comment in comments]
    rows, reference = _rows(table, data.ports), data.reference
    if isinstance(reference, tuple):
        return _version_2(head, rows, data, reference)
    return _lines([*head, f"# Hz S RI R {float(data.z0)!r}"]) + rows + _noise_rows(data)


def _rows(table: Real, ports: int) -> bytes:
    """From three ports on, each row of the matrix begins a line, and a line has four values at most."""
    if ports <= 2:
        return format_rows(table, b" ")
    starts = [1 + 2 * (row * ports + column) for row in range(ports) for column in range(0, ports, _VALUES_IN_A_LINE)]
    parts = [format_rows(np.ascontiguousarray(part), b" ").splitlines() for part in np.hsplit(table, starts[1:])]
    return b"".join(b"\n  ".join(lines) + b"\n" for lines in zip(*parts, strict=True))


def _lines(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode("ascii", "backslashreplace")


def _version_2(comments: list[str], rows: bytes, data: SParameters, impedances: tuple[float, ...]) -> bytes:
    """Only this version can give each port an impedance of its own."""
    head = [
        *comments,
        "[Version] 2.0",
        f"# Hz S RI R {impedances[0]!r}",
        f"[Number of Ports] {data.ports}",
    ]
    if data.ports == 2:
        head.append("[Two-Port Data Order] 21_12")
    head.append(f"[Number of Frequencies] {len(data.frequencies)}")
    noise = b""
    if data.noise is not None and np.isfinite(data.noise).all():
        head.append(f"[Number of Noise Frequencies] {len(data.noise)}")
        noise = _lines(["[Noise Data]"]) + format_rows(data.noise, b" ")
    elif data.noise is not None:
        _warn_of_lost_noise(data, _NOT_FINITE)
    head += [f"[Reference] {' '.join(map(repr, impedances))}", "[Network Data]"]
    return _lines(head) + rows + noise + _lines(["[End]"])


def _noise_rows(data: SParameters) -> bytes:
    if data.noise is None:
        return b""
    if not np.isfinite(data.noise).all():
        cause = _NOT_FINITE
    elif data.noise[0, 0] >= data.frequencies[-1]:
        # The step back in frequency is all that marks the block.
        cause = "in Touchstone 1 they must begin below the last frequency of the S-parameters"
    elif len(data.noise) + len(data.frequencies) > MAX_POINTS:
        cause = f"with them the file would have more than {MAX_POINTS:,} rows"
    else:
        # Version 1 stores Rn / Z0.
        return format_rows(data.noise / np.array([1, 1, 1, 1, data.z0], float), b" ")
    _warn_of_lost_noise(data, cause)
    return b""


def _warn_of_lost_noise(data: SParameters, cause: str) -> None:
    warn(f"the noise parameters of {data.source or 'the data'} are left out: {cause}", DataWarning)


def touchstone_for(path: PathLike, data: SParameters) -> bytes:
    """Return the content of a file, whose name must end as its ports demand."""
    path = path_text(path)
    if data.reference is None:
        raise FileError(
            path,
            "can hold one real reference impedance for each port, and those of the data are complex or change with "
            "frequency. Renormalise it in scikit-rf",
        )
    if not np.isfinite(data.s).all():
        raise FileError(path, "cannot be written: the data has NaN or infinite values")
    if named_ports(path) != data.ports:
        advice = "; or choose some with --file-ports" if data.ports > 2 else ""
        raise FileError(path, f"must end in .s{data.ports}p, as the data has {data.ports} port(s){advice}")
    try:
        checked(data, [0] * len(data.frequencies))
    except FileError as error:
        warn(f"vnacal will not read {path} back: {error.cause}", DataWarning)
    return format_touchstone(data)


def write_touchstone(path: PathLike, data: SParameters, *, overwrite: bool = False, sync: bool = True) -> Path:
    """Write a file whose name must end as its ports demand."""
    return write_file(path, touchstone_for(path, data), overwrite=overwrite, sync=sync)
