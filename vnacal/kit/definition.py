"""Read a standard's data together with the uncertainty that its file states."""

from __future__ import annotations

import os
from typing import TypeAlias

import numpy as np

from vnacal.core.arrays import Real
from vnacal.core.grid import distinct
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files import citi
from vnacal.files.assemble import ReadOptions
from vnacal.files.columns import Columns, parse_columns
from vnacal.files.csv_export import export_data
from vnacal.files.network import Data
from vnacal.files.read import MAX_ROWS, parse_data, read_data
from vnacal.files.table import is_number, to_number
from vnacal.files.text import HEAD_LENGTH, read_data_text
from vnacal.files.touchstone import named_ports
from vnacal.kit.table import Table
from vnacal.kit.uncertainty import StandardUncertainty

Definition: TypeAlias = tuple[Table, StandardUncertainty | None]

# The arrays that each figure of our uncertainty comes from. Of a thru's two, the larger counts at each point.
_U_ARRAYS = {"reflection": ("U[1,1]", "U[2,2]"), "magnitude": ("U[2,1]", "U[1,2]")}
# Keeps the uncertainty of phase finite where a thru passes nothing.
_LEAST_TRANSMISSION = 1e-9
# A correlation of 1 may come out a little above, once its figures are rounded.
_ROUNDED_CORRELATION = 1.0001


def read_definition(value: Data, z0: float | None = None, what: str = "the standard") -> Definition:
    """Return S-parameters, and their uncertainty where a file has one. `z0` serves if the file states none."""
    if not isinstance(value, str | os.PathLike):
        return Table.of(value, what), None
    source = os.fspath(value)
    options = ReadOptions(z0=z0)
    if named_ports(source):
        return Table.of(read_data(source, options), what), None
    text = read_data_text(source, MAX_ROWS)
    head = text[:HEAD_LENGTH]
    if citi.SIGNATURE.search(head):
        return citi_definition(citi.parse_package(text, source), z0)
    if source.lower().endswith(".csv") and "cv[" in head.lower():
        columns = parse_columns(text, source)
        # Headings come without the comma in their brackets.
        if "cv[11]" in columns.names:
            with np.errstate(all="ignore"):
                table = Table.of(export_data(columns, options, usual_unit="hz"), what)
            return table, circular(table, _csv_deviations(columns, table.ports))
    return Table.of(parse_data(text, source, options), what), None


def circular(table: Table, deviations: Real) -> StandardUncertainty | None:
    """State one standard uncertainty at each point for the real and the imaginary part of every S-parameter."""
    if not deviations.any():
        return None
    figures = {"reflection": deviations}
    if table.ports > 1:
        figures["magnitude"] = deviations
    return _listed(table, figures, k=1.0)


def deviations_of(stated: StandardUncertainty | None, frequencies: Real) -> Real | None:
    """Return the largest standard uncertainty at each point of what `read_definition` has read."""
    if stated is None:
        return None
    figures = [stated.sample(name, frequencies, "the standard") for name in _U_ARRAYS]
    largest: Real = np.max([figure for figure in figures if figure is not None], axis=0)
    return largest / (stated.k or 1.0)


def longest_axis(xx: Real, yy: Real, xy: Real) -> Real:
    """Return the standard uncertainty in the least certain direction: the root of the larger eigenvalue."""
    deviation: Real = np.sqrt((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy))
    return deviation


def _listed(table: Table, figures: dict[str, Real], k: float) -> StandardUncertainty:
    if "magnitude" in figures:
        # The figure is a distance in the complex plane. Across S21, it turns the phase by U / |S21| radians.
        transmission = np.maximum(np.abs(table.s[:, 1, 0]), _LEAST_TRANSMISSION)
        figures["phase"] = np.degrees(figures["magnitude"] / transmission)
    # A frequency that stands twice, as at the edge of two segments, gets the larger of its figures.
    firsts = np.flatnonzero(distinct(table.frequencies))
    listed = {name: np.maximum.reduceat(values, firsts).tolist() for name, values in figures.items()}
    return StandardUncertainty(k=k, at=table.frequencies[firsts].tolist(), **listed)


def _csv_deviations(columns: Columns, ports: int) -> Real:
    """`CV[i,j]` counts the real and imaginary columns from 1. The least certain S-parameter stands for all."""
    named = dict(zip(columns.names, columns.table.T, strict=False))

    def entry(i: int, j: int) -> Real:
        # The matrix is symmetric, and a file may have either half.
        column: Real | None = named.get(f"cv[{i}{j}]", named.get(f"cv[{j}{i}]"))
        if column is None:
            raise FileError(columns.rows.source, f"lacks the column CV[{i},{j}]")
        return column

    deviations = np.zeros(len(columns.table))
    for real in range(1, 2 * ports**2, 2):
        xx, yy, xy = entry(real, real), entry(real + 1, real + 1), entry(real + 1, real)
        valid = np.isfinite(xx + yy) & (xx >= 0) & (yy >= 0) & (xy**2 <= _ROUNDED_CORRELATION * xx * yy)
        if not valid.all():
            raise columns.rows.error(int(valid.argmin()), "the covariance is not positive semi-definite")
        deviations = np.maximum(deviations, longest_axis(xx, yy, xy))
    # The data of a file that runs downwards has been turned round.
    return deviations[np.argsort(columns.table[:, columns.frequency_column])]


def pna_settings(package: citi.Citi) -> dict[str, str]:
    """Return the lines `#PNA <keyword> <value>` by keyword. That of a connector includes its port: `CONNECTOR 2`."""
    settings: dict[str, str] = {}
    for comment in package.comments:
        words = comment.split()
        if len(words) > 2 and words[0].upper() == "PNA":
            end = 3 if words[1].upper() == "CONNECTOR" else 2
            settings.setdefault(" ".join(words[1:end]).upper(), " ".join(words[end:]).replace('"', ""))
    return settings


def pna_number(package: citi.Citi, keyword: str) -> float | None:
    """Return the value of a `#PNA` line that holds a number."""
    value = pna_settings(package).get(keyword)
    if value is None:
        return None
    if not is_number(value):
        raise FileError(package.source, f"#PNA {keyword} needs a number, not {value!r:.40}")
    return to_number(value)


def citi_definition(package: citi.Citi, z0: float | None) -> Definition:
    """Return the S-parameters of a Keysight `.dat` file, and the uncertainty of its U arrays."""
    with np.errstate(all="ignore"):
        table = Table.of(citi.scattering(package, ReadOptions(z0=z0)), "the standard")
        sizes = {name: np.abs(package.values(name)) for name in package.arrays if name.startswith("U[")}
    usable = {f"U[{i + 1},{j + 1}]" for i, j in np.ndindex(table.s.shape[1:])}
    if stray := sorted(set(sizes) - usable):
        raise FileError(package.source, f"has the uncertainty {stray[0]}, but no such S-parameter")
    rising = np.argsort(package.frequencies)  # the table is sorted, while U is in the file's order
    figures = {}
    for figure, names in _U_ARRAYS.items():
        if found := [sizes[name] for name in names if name in sizes]:
            figures[figure] = np.max(found, axis=0)[rising]
    if not figures:
        return table, None
    k = pna_number(package, "COVERAGEFACTOR")
    if k is None:
        warn(f"{package.source} states no COVERAGEFACTOR; its U is taken as a standard uncertainty", DataWarning)
        k = 1.0
    return table, _listed(table, figures, k)
