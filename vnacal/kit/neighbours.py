"""Find which files in a folder belong to a kit, so that saving or exporting another never replaces them."""

from __future__ import annotations

import os
import tomllib
from pathlib import Path

from vnacal.errors import FileError, diverted
from vnacal.files.output import folded
from vnacal.files.text import read_settings_text


def data_path(kit_file: Path, name: str) -> Path:
    """Return the data file that a kit file names. One that was written on Windows may have backslashes."""
    return kit_file.parent / name.replace("\\", "/")


def data_names(kit_file: Path, folder: Path) -> set[str]:
    """Return the files in a folder that a kit file has as data, as `folded` names. What is no kit has none."""
    try:
        # The file is not being used, so what might be said about it is of no interest.
        with diverted(lambda _: None):
            standards = _field(tomllib.loads(read_settings_text(kit_file)), "standards")
        if not isinstance(standards, dict):
            return set()
        names = [_field(entry, "data") for entry in standards.values()]
        paths = [data_path(kit_file, name) for name in names if isinstance(name, str)]
        return {folded(path.name) for path in paths if path.parent.resolve() == folder.resolve()}
    except (FileError, OSError, ValueError, RuntimeError):
        return set()


def _field(table: object, name: str) -> object:
    if not isinstance(table, dict):
        return None
    return next((value for key, value in table.items() if key.lower() == name), None)


def kit_files_in(folder: Path) -> list[Path]:
    """Return the files that may be kits."""
    return [folder / name for name in _listing(folder) if name.lower().endswith(".toml")]


def names_to_keep(kit_file: Path) -> set[str]:
    """Return the names beside a kit file that saving it must not use: all but those of the data that is its alone."""
    folder = kit_file.parent
    names = set(map(folded, _listing(folder))) - data_names(kit_file, folder)
    for other in kit_files_in(folder):
        if not _same_file(other, kit_file):
            names |= data_names(other, folder)
    return names


def _same_file(first: Path, second: Path) -> bool:
    try:
        return folded(first.name) == folded(second.name) and first.samefile(second)
    except (OSError, ValueError):
        return False


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208 (only the names are wanted)
    except (OSError, ValueError):
        return []
