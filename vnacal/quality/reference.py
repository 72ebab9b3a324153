"""Read data that may come with its covariance, as a certificate or an uncertainty CSV does."""

from __future__ import annotations

import os
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Real
from vnacal.core.data import SParameters
from vnacal.core.grid import MAX_POINTS
from vnacal.core.impedance import Reference
from vnacal.errors import FileError
from vnacal.files.assemble import ReadOptions
from vnacal.files.columns import Columns, parse_columns
from vnacal.files.csv_export import export_data, parameter_pairs
from vnacal.files.network import Data, as_data
from vnacal.files.text import read_data_text
from vnacal.quality.budget import Budget

# A correlation of 1 may come out a little above, once its figures are rounded.
_ROUNDED_CORRELATION = 1.0001


class WithCovariance(NamedTuple):
    """A sweep, and its uncertainty where it states one."""

    data: SParameters
    covariance: Real | None
    """Shape (points, ports, ports, 2, 2)."""


def read_with_covariance(value: Data | Budget, what: str, z0: Reference | None = None) -> WithCovariance:
    """Read any data. A CSV may have covariance columns `CV[i,j]`, counted over its real and imaginary columns.

    `z0` serves for a file that states no impedance, unless the ports differ in it: such data must say so itself.
    """
    options = ReadOptions(z0=None if isinstance(z0, tuple) else z0)
    return read_with_options(value, what, options)


def read_with_options(value: Data | Budget, what: str, options: ReadOptions) -> WithCovariance:
    """Do the same with all that a user can say about a file, and take a budget too."""
    if isinstance(value, Budget):
        data = SParameters(value.frequencies, value.s, comments=value.comments).labelled(value.z0)
        return WithCovariance(data, value.covariance)
    if isinstance(value, str | os.PathLike) and os.fspath(value).lower().endswith(".csv"):
        columns = parse_columns(read_data_text(value, MAX_POINTS), os.fspath(value))
        # Headings come without the comma in their brackets.
        if "cv[11]" in columns.names:
            with np.errstate(all="ignore"):
                data = export_data(columns, options, usual_unit="hz")
                return WithCovariance(data, _covariance(columns, data))
    return WithCovariance(as_data(value, what, options, per_port=True), None)


def _covariance(columns: Columns, data: SParameters) -> Real:
    named = dict(zip(columns.names, columns.table.T, strict=False))
    in_file = parameter_pairs(columns.names)
    covariance = np.empty((*data.s.shape, 2, 2))
    for i, j in np.ndindex(data.ports, data.ports):
        # The number of the parameter's real column. Sorted, the parameters are in the order of the matrix.
        first = 1
        if len(in_file) == data.ports**2:
            first += 2 * in_file.index(sorted(in_file)[i * data.ports + j])
        for a, b in np.ndindex(2, 2):
            # The matrix is symmetric, and a file may have either half.
            column = named.get(f"cv[{first + a}{first + b}]", named.get(f"cv[{first + b}{first + a}]"))
            if column is None:
                raise FileError(data.source, f"lacks the column CV[{first + a},{first + b}]")
            covariance[:, i, j, a, b] = column
    xx, yy, xy = covariance[..., 0, 0], covariance[..., 1, 1], covariance[..., 0, 1]
    valid = np.isfinite(xx + yy) & (xx >= 0) & (yy >= 0) & (xy**2 <= _ROUNDED_CORRELATION * xx * yy)
    if not valid.all():
        raise columns.rows.error(int(valid.all(axis=(1, 2)).argmin()), "the covariance is not positive semi-definite")
    # The data of a file that runs downwards has been turned round.
    return covariance[np.argsort(columns.table[:, columns.frequency_column])]
