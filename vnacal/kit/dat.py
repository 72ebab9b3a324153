"""Make a kit of Keysight `.dat` files (CITI), which hold one data-based standard each."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from vnacal.errors import DataWarning, FileError, InputError, warn
from vnacal.files import citi
from vnacal.files.read import MAX_ROWS
from vnacal.files.text import PathLike, read_data_text
from vnacal.kit.definition import citi_definition, pna_number, pna_settings
from vnacal.kit.names import Namer, plain_name
from vnacal.kit.schema import Kit
from vnacal.kit.standard import SEXES, Standard, port_count

DAT_SUFFIXES = (".dat", ".cti")

# The `#PNA` lines that are taken, or that only describe the file's layout.
_KNOWN_KEYWORDS = (
    *("REV", "STDTYPE", "STDREV", "STDNUMPORTS", "DEFINECONNECTOR"),
    *("STDLABEL", "STDDESC", "STDFRQMIN", "STDFRQMAX", "COVERAGEFACTOR"),
)


def read_dat_kit(paths: Sequence[PathLike]) -> Kit:
    """Import the files. What cannot be used is named in a warning, and in the kit's notes."""
    standards: dict[str, Standard] = {}
    notes = ["A .dat file states no impedance, so 50 ohm is taken."]
    namer = Namer()
    for path in paths:
        package = citi.parse_package(read_data_text(path, MAX_ROWS), os.fspath(path))
        try:
            standard = _standard(package)
        except InputError as error:
            raise FileError(path, str(error)) from None
        name = namer.name(standard.label or standard.type, standard.sex)
        standards[name] = standard
        settings = pna_settings(package)
        if description := settings.get("STDDESC"):
            notes.append(f"{name}: {description}")
        for note in _left_out(settings, standard):
            notes.append(f"Left out of {name}: {note}.")
            warn(f"{path}: {notes[-1]}", DataWarning)
    names = ", ".join(Path(path).name for path in paths)
    return Kit(name="Keysight data-based standards", source=names, notes=notes, standards=standards)


def _standard(package: citi.Citi) -> Standard:
    table, uncertainty = citi_definition(package, None)
    settings = pna_settings(package)
    label = settings.get("STDLABEL", "")
    if table.ports == port_count("thru"):
        kind = "thru"
    else:
        kind = _reflect_type(package.source, f"{label} {settings.get('STDDESC')} {Path(package.source).name}")
    ends = _ends(settings, table.ports)
    families = dict.fromkeys(family for family, _ in ends if family)  # an adapter has two
    genders = tuple(gender for _, gender in ends)
    sex: str | tuple[str, ...] | None = None
    if all(gender in SEXES for gender in genders):
        sex = genders if kind == "thru" else genders[0]
    return Standard(
        type=kind,
        sex=sex,
        connector=" to ".join(families),
        label=label,
        min_frequency=pna_number(package, "STDFRQMIN") or None,
        max_frequency=pna_number(package, "STDFRQMAX"),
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


def _ends(settings: dict[str, str], ports: int) -> list[tuple[str, str]]:
    """Return family and gender at each port, from lines like `#PNA CONNECTOR 1 "3.5 mm" MALE`, or empty texts."""
    ends = []
    for keyword in _connector_keywords(settings, ports):
        family, _, gender = settings.get(keyword, "").rpartition(" ")
        if gender.lower() not in (*SEXES, "genderless", "none"):
            family, gender = settings.get(keyword, ""), ""
        ends.append((family, gender.lower()))
    return ends


def _connector_keywords(settings: dict[str, str], ports: int) -> list[str]:
    # The one connector of a reflection standard may be numbered after the port on which it was measured.
    if ports == 1 and "CONNECTOR 1" not in settings:
        return ["CONNECTOR 2"]
    return [f"CONNECTOR {port + 1}" for port in range(ports)]


def _left_out(settings: dict[str, str], standard: Standard) -> list[str]:
    """Name what the file says and the standard cannot hold."""
    ports = port_count(standard.type)
    known = (*_KNOWN_KEYWORDS, *_connector_keywords(settings, ports))
    notes = []
    if unknown := [keyword for keyword in settings if keyword not in known]:
        notes.append(f"#PNA {', '.join(unknown):.200}")
    for port, (_, gender) in enumerate(_ends(settings, ports), 1):
        if gender in SEXES and standard.sex is None:
            notes.append(f"that its port {port} is {gender}, as the other port states no sex")
    return notes
