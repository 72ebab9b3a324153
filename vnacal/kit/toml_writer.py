"""Write our own kit file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import tomli_w

from vnacal.core.data import SParameters
from vnacal.files.output import refuse_existing, safe_name, write_file
from vnacal.files.settings import FieldError, Model
from vnacal.files.text import PathLike
from vnacal.files.write import format_touchstone
from vnacal.kit.contents import KitContents
from vnacal.kit.conventions import convention
from vnacal.kit.entries import VERSION, KitFile, in_units, to_si
from vnacal.kit.slips import check_frequency


def save_kit(kit: KitContents, path: PathLike, units: str, *, overwrite: bool) -> Path:
    """Write the data files, then the kit file. Nothing is written if any of them is in the way."""
    target = Path(path)
    text, files = kit_texts(kit, target.stem, units)
    files[target.name] = text
    for name in files:
        refuse_existing(target.parent / name, overwrite=overwrite)
    for name, content in files.items():
        write_file(target.parent / name, content, overwrite=overwrite)
    return target


def kit_texts(kit: KitContents, stem: str, units: str) -> tuple[str, dict[str, str]]:
    """Return a kit file, and its data files by name. In SI units it reads back bit for bit."""
    standards = {}
    files = {}
    for number, (name, standard) in enumerate(kit.standards.items(), 1):
        values = in_units(kit, name, convention(units))
        if table := standard.data:
            # The number keeps apart two names that differ only in what a file name cannot hold.
            file_name = safe_name(f"{stem}_{number}_{name}") + f".s{table.ports}p"
            files[file_name] = format_touchstone(SParameters(table.frequencies, table.s, table.z0)).decode()
            values["data"] = file_name
        standards[name] = _as_toml_table(values)
    head = {"version": VERSION, "name": kit.name, "units": units, "z0": kit.z0}
    document = head | _as_toml_table(kit.stated() | {"standards": standards})
    # A fit can yield a tiny delay or a large coefficient. That is no slip, and the file must open again.
    if units == "si" or _looks_like_a_slip(KitFile(**document)):
        document = head | {"check_units": False} | document
    return tomli_w.dumps(document), files


def _looks_like_a_slip(file: KitFile) -> bool:
    try:
        check_frequency("max_frequency", file.max_frequency)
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
