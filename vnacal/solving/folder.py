"""The keys under which folders and runs hold the standards' sweeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias, TypeVar

from vnacal.errors import FileError, InputError
from vnacal.files.read import is_data_name
from vnacal.kit.schema import Kit, plain_name

_T = TypeVar("_T")

Key: TypeAlias = tuple[str, int | None]
"""A standard's name, and its port where the sweep is of one port only."""
SWITCH_BOTH, SWITCH_FORWARD, SWITCH_REVERSE = SWITCH_NAMES = ("switch", "switch_forward", "switch_reverse")
BARE = "bare"


def names_the_bare_port(kits: Sequence[Kit], key: str) -> bool:
    """Whether a measurement's name is that of a port with nothing on it. A kit may use the name for a standard."""
    return plain_name(key) == BARE and not any(kit.candidates(key) for kit in kits)


def data_files(folder: Path) -> list[Path]:
    """Return a folder's data files, sorted."""
    try:
        return sorted(path for path in folder.iterdir() if is_data_name(path) and not path.name.startswith("."))
    except OSError as error:
        raise FileError(folder, f"cannot be listed: {error.strerror}") from None


def by_port(files: Mapping[Key, _T], ports: Sequence[int]) -> dict[str, _T | tuple[_T | None, ...]]:
    """Arrange sweeps as the methods take them. `ports` are those that have reflection standards."""
    arranged: dict[str, _T | tuple[_T | None, ...]] = {}
    for name in dict.fromkeys(name for name, _ in files):
        each = tuple(files.get((name, port)) for port in ports)
        if (name, None) in files:
            if any(item is not None for item in each):
                raise InputError(f"{name} is given both with a port in its name and without; keep one")
            arranged[name] = files[name, None]
        elif len(ports) == 1:
            arranged[name] = files[name, ports[0]]
        else:
            arranged[name] = each
    return arranged
