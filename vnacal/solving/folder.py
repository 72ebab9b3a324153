"""Find the standards' sweeps in a folder by their file names."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

from vnacal.errors import FileError, InputError
from vnacal.files.read import is_data_name
from vnacal.kit.schema import RESERVED_NAMES, TYPES, Kit, plain_name, sexless_name

_T = TypeVar("_T")
_PORT = re.compile(r"(?:^|_)p(?:ort)?_?(\d{1,2})(?=_|$)")

Key: TypeAlias = tuple[str, int | None]
"""A standard's name, and its port where the sweep is of one port only."""
SWITCH_BOTH, SWITCH_FORWARD, SWITCH_REVERSE = SWITCH_NAMES = ("switch", "switch_forward", "switch_reverse")
BARE = "bare"


def names_the_bare_port(kits: Sequence[Kit], key: str) -> bool:
    """Whether a measurement's name is that of a port with nothing on it. A kit may use the name for a standard."""
    return plain_name(key) == BARE and not any(kit.candidates(key) for kit in kits)


@dataclass
class Listing:
    """Files by standard and by port; the port is None where the name states none."""

    files: dict[Key, Path] = field(default_factory=dict)
    ignored: list[Path] = field(default_factory=list)


def data_files(folder: Path) -> list[Path]:
    """Return a folder's data files, sorted."""
    try:
        return sorted(path for path in folder.iterdir() if is_data_name(path) and not path.name.startswith("."))
    except OSError as error:
        raise FileError(folder, f"cannot be listed: {error.strerror}") from None


def scan(folder: Path, kits: Sequence[Kit], given: Collection[str] = ()) -> Listing:
    """A file is a standard's if its name holds that standard's name as whole words, with perhaps `p1` or `port2`.

    The longest name counts, and a file that says nothing else goes before one that does.
    Standards that are `given` otherwise are passed over.
    """
    names = {*TYPES, *RESERVED_NAMES}
    names |= {reduce(name) for kit in kits for name in kit.standards for reduce in (plain_name, sexless_name)}
    rivals: dict[Key, list[_Candidate]] = {}
    listing = Listing()
    for path in data_files(folder):
        candidate = _candidate(path, names)
        if candidate is None or _is_given(candidate.key[0], given):
            listing.ignored.append(path)
        else:
            rivals.setdefault(candidate.key, []).append(candidate)
    for key, candidates in rivals.items():
        best = [item for item in candidates if item.says_nothing_else] or candidates
        if len(best) > 1:
            both = f"{best[0].path.name} and {best[1].path.name}"
            raise FileError(folder, f"{both} could both be {key[0]}; name the files explicitly")
        listing.files[key] = best[0].path
        listing.ignored += [item.path for item in candidates if item is not best[0]]
    return listing


class _Candidate(NamedTuple):
    path: Path
    key: Key
    says_nothing_else: bool


def _candidate(path: Path, names: Collection[str]) -> _Candidate | None:
    """Return what a file's name says, or None unless it names exactly one standard."""
    stem = plain_name(path.stem)
    port = _PORT.search(stem)
    stem = _PORT.sub("", stem).strip("_")
    # A device may be a bare die or a bare board, so this name must stand alone.
    if stem in (BARE, "bare_port"):
        return _Candidate(path, (BARE, int(port[1]) if port else None), says_nothing_else=True)
    found = [name for name in names if f"_{name}_" in f"_{stem}_"]
    # `offset_short` holds `short` too.
    found = [name for name in found if not any(name != other and name in other for other in found)]
    # Switch terms are measured on a thru, and often named after it as well.
    found = [name for name in found if name.startswith(SWITCH_BOTH)] or found
    if len(found) != 1:
        return None
    return _Candidate(path, (found[0], int(port[1]) if port else None), stem == found[0])


def _is_given(name: str, given: Collection[str]) -> bool:
    if name in SWITCH_NAMES:
        return any(other in SWITCH_NAMES for other in given)
    return name in given or sexless_name(name) in given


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
