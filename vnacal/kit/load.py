"""Find a kit by its library name or its file."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from vnacal.errors import FileError, InputError, KitError
from vnacal.files.settings import suggest
from vnacal.files.text import PathLike
from vnacal.kit.dat import read_dat_kit
from vnacal.kit.schema import Kit
from vnacal.kit.toml_file import read_kit

KitLike: TypeAlias = "Kit | str | os.PathLike[str]"
Kits: TypeAlias = "KitLike | Sequence[KitLike]"
"""One kit for all ports, or one for each."""
_T = TypeVar("_T")

_LIBRARY = Path(__file__).parent / "library"
# Keysight defines each of these pairs in one file. Only the ratings can differ, and the wider one is taken.
_ALIASES = {"85033de": "85033E", "85032be": "85032B", "85036be": "85036E"}


def library_names() -> list[str]:
    """Return the names of the built-in kits."""
    return sorted(path.stem for path in _LIBRARY.glob("*.toml"))


def library_name(name: PathLike) -> str | None:
    """Return the built-in kit that is meant, whatever the letter case, punctuation or maker's name."""
    if not isinstance(name, str):
        return None
    key = re.sub(r"^(keysight|agilent|hp)", "", re.sub(r"[\s_/-]", "", name.lower()))
    return _ALIASES.get(key) or next((known for known in library_names() if known.lower() == key), None)


def load_kit(kit: PathLike, *, sex: str | None = None, connector: str | None = None) -> Kit:
    """Load a built-in kit, or a kit file: our TOML, Keysight `.xkt` or `.dat`, or LibreVNA `.calkit`.

    `sex` is that of the standards themselves: a male open goes on a female test port. A kit with both sexes, or
    with several connectors, can be shown and converted as it is, but cannot be used until one is chosen.
    """
    if not isinstance(kit, str | os.PathLike):
        raise InputError(f"a kit is a library name or the path of a file, not {type(kit).__name__}")
    name = library_name(kit)
    return (read_kit(_LIBRARY / f"{name}.toml") if name else _read_file(Path(kit))).select(sex, connector)


def _read_file(path: Path) -> Kit:
    suffix = path.suffix.lower()
    if suffix == ".toml":
        return read_kit(path)
    if suffix == ".xkt":
        from vnacal.kit.xkt import read_xkt

        return read_xkt(path)
    if suffix == ".calkit":
        from vnacal.kit.librevna import read_calkit

        return read_calkit(path)
    if suffix in (".dat", ".cti"):
        try:
            return read_dat_kit([path])
        except InputError as error:
            raise FileError(path, str(error)) from None
    if suffix in (".ckx", ".ckt", ".ck1", ".xml"):
        raise FileError(path, "is an older Keysight kit format. Open it in Keysight's kit editor and save it as .xkt")
    if suffix == ".cal":
        raise FileError(path, "holds measurements, not a kit. Give a NanoVNA-Saver .cal to `vnacal solve` as the data")
    if suffix or os.path.lexists(path):
        raise FileError(path, "is no kit format that we read: .toml, .xkt, .dat or .calkit. Templates are in configs/")
    hint = suggest(str(path), library_names()) or f"; the built-in kits are {', '.join(library_names())}"
    raise KitError(f"there is no built-in kit {str(path)!r}{hint}")


def kits_for(kit: Kits, count: int, sexes: Sequence[str] = (), connectors: Sequence[str] = ()) -> tuple[Kit, ...]:
    """Return a kit for each of `count` ports. Kit, sex and connector are each one for all ports, or one for each."""
    given: Sequence[Any] = kit if isinstance(kit, list | tuple) else [kit]
    kits = [item if isinstance(item, Kit) else load_kit(item) for item in given]
    choices = zip(
        _for_each_port("kit", kits, count),
        _for_each_port("sex", sexes or [None], count),
        _for_each_port("connector", connectors or [None], count),
        strict=True,
    )
    chosen = tuple(each.select(sex, connector) for each, sex, connector in choices)
    for other in chosen[1:]:
        if other.z0 != chosen[0].z0:
            raise KitError(
                f"kit {chosen[0].name} is for {chosen[0].z0:g} ohm, but kit {other.name} for {other.z0:g} ohm"
            )
    return chosen


def _for_each_port(what: str, given: Sequence[_T], count: int) -> list[_T]:
    if len(given) == 1:
        return list(given) * count
    if len(given) != count:
        allowed = f"one {what}" if count == 1 else f"one {what}, or one for each port"
        raise InputError(f"give {allowed}, not {len(given)}")
    return list(given)
