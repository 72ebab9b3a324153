"""Read a data-based standard: Keysight's `.dat` (CITI) with its uncertainty, or any other data file."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from vnacal.core.arrays import Real
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files import citi
from vnacal.files.assemble import ReadOptions
from vnacal.files.read import MAX_ROWS, parse_data
from vnacal.files.table import is_number, to_number
from vnacal.files.text import HEAD_LENGTH, PathLike, read_data_text
from vnacal.kit.names import plain_name, standard_name
from vnacal.kit.schema import Kit
from vnacal.kit.standard import SEXES, Standard, port_count
from vnacal.kit.table import Table
from vnacal.kit.uncertainty import StandardUncertainty

Definition: TypeAlias = tuple[Table, StandardUncertainty | None]

DAT_SUFFIXES = (".dat", ".cti")

# The arrays that each figure of our uncertainty comes from. Of a thru's two, the larger counts at each point.
_U_ARRAYS = {"reflection": ("U[1,1]", "U[2,2]"), "magnitude": ("U[2,1]", "U[1,2]")}
# Keeps the uncertainty of phase finite where a thru passes nothing.
_LEAST_TRANSMISSION = 1e-9


def read_definition(path: PathLike, z0: float) -> Definition:
    """Return a file's S-parameters, and their uncertainty where the file has one. `z0` serves if it states none."""
    text = read_data_text(path, MAX_ROWS)
    if not citi.SIGNATURE.search(text[:HEAD_LENGTH]):
        return Table.of(parse_data(text, os.fspath(path), ReadOptions(z0=z0)), "the standard"), None
    return _definition(citi.parse_package(text, os.fspath(path)), z0)


def read_dat_kit(paths: Sequence[PathLike]) -> Kit:
    """Make one kit of Keysight `.dat` files, which hold one standard each."""
    standards: dict[str, Standard] = {}
    for path in paths:
        standard = _read_standard(path)
        sex = standard.sex if isinstance(standard.sex, str) else None
        standards[standard_name(standard.label or standard.type, sex, standards)] = standard
    names = ", ".join(Path(path).name for path in paths)
    note = "A .dat file states no impedance, so 50 ohm is taken."
    return Kit(name="Keysight data-based standards", source=names, notes=(note,), standards=standards)


def _read_standard(path: PathLike) -> Standard:
    package = citi.parse_package(read_data_text(path, MAX_ROWS), os.fspath(path))
    table, uncertainty = _definition(package, 50.0)
    label = _setting(package, "STDLABEL") or ""
    if table.ports == port_count("thru"):
        kind = "thru"
    else:
        kind = _reflect_type(path, f"{label} {_setting(package, 'STDDESC')} {Path(path).name}")
    family, _ = _connector(package, 1)
    return Standard(
        type=kind,
        sex=_sex(package),
        connector=family,
        label=label,
        min_frequency=_number(package, "STDFRQMIN") or None,
        max_frequency=_number(package, "STDFRQMAX"),
        data=table,
        uncertainty=uncertainty,
    )


def _reflect_type(path: PathLike, description: str) -> str:
    """The file has no field for the type, so the first word that names one decides."""
    words: list[str] = re.findall(r"[a-z]+", plain_name(description))
    for word in words:
        if word in ("open", "short", "load"):
            return word
    raise FileError(
        path,
        "its label does not say whether it is an open, short or load. "
        "Name it in a kit file instead, as `data` of a standard with a `type`",
    )


def _connector(package: citi.Citi, port: int) -> tuple[str, str]:
    """Return family and gender from a line like `#PNA CONNECTOR 1 "3.5 mm" MALE`, or two empty texts."""
    match = re.match(r'"?(.*?)"?\s+(\w+)$', _setting(package, rf"CONNECTOR\s+{port}") or "")
    if match is None:
        return "", ""
    return match[1], match[2].lower()


def _sex(package: citi.Citi) -> str | tuple[str, ...] | None:
    """Return the sex of the one connector that states one, or a pair."""
    connectors = [_connector(package, port) for port in (1, 2)]
    sexes = tuple(gender for _, gender in connectors if gender in SEXES)
    if len(sexes) > 1:
        return sexes
    return next(iter(sexes), None)


def _setting(package: citi.Citi, keyword: str) -> str | None:
    """Return the value of the first line `#PNA <keyword> <value>`."""
    for comment in package.comments:
        if match := re.match(rf"(?i)PNA\s+{keyword}\s+(.*)", comment):
            return match[1].strip().strip('"')
    return None


def _number(package: citi.Citi, keyword: str) -> float | None:
    value = _setting(package, keyword)
    if value is None:
        return None
    if not is_number(value):
        raise FileError(package.source, f"#PNA {keyword} needs a number, not {value!r}")
    return to_number(value)


def _definition(package: citi.Citi, z0: float) -> Definition:
    with np.errstate(all="ignore"):
        table = Table.of(citi.scattering(package, ReadOptions(z0=z0)), "the standard")
        sizes = {name: np.abs(package.values(name)) for name in package.arrays if name.startswith("U[")}
    if not sizes:
        return table, None
    return table, _uncertainty(package, table, sizes)


def _uncertainty(package: citi.Citi, table: Table, sizes: dict[str, Real]) -> StandardUncertainty:
    k = _number(package, "COVERAGEFACTOR")
    if k is None:
        warn(f"{package.source} states no COVERAGEFACTOR; its U is taken as a standard uncertainty", DataWarning)
        k = 1.0
    rising = np.argsort(package.frequencies)  # the table is sorted, while U is in the file's order
    figures = {}
    for figure, names in _U_ARRAYS.items():
        if found := [sizes[name] for name in names if name in sizes]:
            figures[figure] = np.max(found, axis=0)[rising]
    if "magnitude" in figures and table.ports == port_count("thru"):
        # U is a distance in the complex plane. Across S21, it turns the phase by U / |S21| radians.
        transmission = np.maximum(np.abs(table.s[:, 1, 0]), _LEAST_TRANSMISSION)
        figures["phase"] = np.degrees(figures["magnitude"] / transmission)
    listed = {name: values.tolist() for name, values in figures.items()}
    return StandardUncertainty(k=k, at=table.frequencies.tolist(), **listed)
