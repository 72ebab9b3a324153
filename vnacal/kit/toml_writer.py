"""Write our own kit file."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomli_w

from vnacal.core.data import SParameters
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.output import write_together
from vnacal.files.settings import FieldError, Model
from vnacal.files.text import MAX_SETTINGS_BYTES
from vnacal.files.write import format_touchstone
from vnacal.kit.contents import KitContents
from vnacal.kit.conventions import convention
from vnacal.kit.entries import VERSION, KitFile, check_frequencies, in_units, to_si
from vnacal.kit.names import FileNamer
from vnacal.kit.neighbours import names_to_keep


def save_kit(kit: KitContents, path: Path, units: str, *, overwrite: bool) -> Path:
    """Write the kit file and its data files, all or none."""
    write_together(kit_files(kit, path, units), overwrite=overwrite)
    if path.suffix.lower() != ".toml":
        warn(f"{path} holds TOML, and can be read back only under a name that ends in .toml", DataWarning)
    return path


def kit_files(kit: KitContents, path: Path, units: str) -> dict[Path, bytes | str]:
    """Return what is to be written: the data files, and last the kit file."""
    has_data = any(standard.data for standard in kit.standards.values())
    text, files = kit_texts(kit, path.stem, units, names_to_keep(path) if has_data else ())
    if len(text.encode(errors="replace")) > MAX_SETTINGS_BYTES:
        raise FileError(path, f"would be larger than the {MAX_SETTINGS_BYTES >> 20} MiB that can be read back")
    contents: dict[Path, bytes | str] = {path.parent / name: content for name, content in files.items()}
    return contents | {path: text}


def kit_texts(kit: KitContents, stem: str, units: str, taken: Iterable[str] = ()) -> tuple[str, dict[str, str]]:
    """Return a kit file, and its data files by names that are not `taken`. In SI units it reads back bit for bit."""
    standards = {}
    files = {}
    namer = FileNamer(taken)
    for number, (name, standard) in enumerate(kit.standards.items(), 1):
        values = in_units(kit, name, convention(units))
        if table := standard.data:
            file_name = namer.name(f"{stem}_{number}_{name}", f".s{table.ports}p")
            files[file_name] = format_touchstone(SParameters(table.frequencies, table.s, table.z0)).decode()
            values["data"] = file_name
        standards[name] = _as_toml_table(values)
    head = {"version": VERSION, "name": kit.name, "units": units, "z0": kit.z0}
    document = head | _as_toml_table(kit.stated() | {"standards": standards})
    # A fit can yield a tiny delay or a large coefficient. That is no slip, and the file must open again.
    if units == "si" or _looks_like_a_slip(document):
        document = head | {"check_units": False} | document
    return tomli_w.dumps(document), files


def _looks_like_a_slip(document: dict[str, Any]) -> bool:
    file = KitFile(**document)
    try:
        check_frequencies(document, file)
        for entry in file.standards.values():
            to_si(entry, file)
    except FieldError:
        return True
    return False


def _as_toml_table(values: dict[str, Any]) -> dict[str, Any]:
    """Replace each model among the values by a table of its stated fields."""
    table = dict(values)
    for name, value in values.items():
        if isinstance(value, Model):
            table[name] = _as_toml_table(value.stated())
    return table
