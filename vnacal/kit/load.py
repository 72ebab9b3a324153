"""Find a kit by its library name or its file."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from vnacal.errors import Error, FileError, InputError, KitError
from vnacal.files.settings import suggest
from vnacal.files.text import PathLike
from vnacal.kit.dat import DAT_SUFFIXES, read_dat_kit
from vnacal.kit.librecal import is_librevna_calibration, read_librecal
from vnacal.kit.librevna import read_calkit
from vnacal.kit.module_kit import in_order, module_ports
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
    key = re.sub(r"[\s_/-]", "", name.lower())
    key = re.sub(r"^(keysight|agilent|hp)", "", key)
    known = {each.lower(): each for each in library_names()} | _ALIASES
    return known.get(key)


def load_kit(kit: PathLike, *, sex: str | None = None, connector: str | None = None) -> Kit:
    """Load a built-in kit or a kit file.

    A kit with both sexes, or with several connectors, can be shown and converted as it is, but cannot be used until
    one is chosen.

    Parameters
    ----------
    kit : str or path
        The name of a built-in kit, whatever the letter case, punctuation or maker's name. Or a file: our `.toml`,
        Keysight's `.xkt` or `.dat`, or LibreVNA's `.calkit`, or its `.cal` with a LibreCAL's data.
    sex : {"male", "female"}, optional
        Of the standards themselves: a male open goes on a female test port.
    connector : str, optional
        The connector to keep, of a kit that has several.

    Returns
    -------
    Kit
        In SI units. What an imported file has that cannot be used is named in a `DataWarning` and in its `notes`.

    Raises
    ------
    InputError
        If `kit` is neither a name nor a path.
    FileError
        If the file cannot be read, or is no valid kit.
    KitError
        If there is no such built-in kit, or the kit has no such sex or connector.
    """
    if not isinstance(kit, str | os.PathLike):
        raise InputError(f"a kit is a library name or the path of a file, not {type(kit).__name__}")
    path = Path(kit)
    if name := library_name(kit):
        path = _LIBRARY / f"{name}.toml"
    return _read_file(path).select(sex, connector)


def _read_file(path: Path) -> Kit:
    suffix = path.suffix.lower()
    if suffix == ".toml":
        return read_kit(path)
    if suffix == ".xkt":
        from vnacal.kit.xkt import read_xkt  # the XML parser is loaded only for this

        return read_xkt(path)
    if suffix == ".calkit":
        return read_calkit(path)
    if suffix == ".cal" and is_librevna_calibration(path):
        return read_librecal(path)
    if suffix in DAT_SUFFIXES:
        try:
            return read_dat_kit([path])
        except InputError as error:
            raise FileError(path, str(error)) from None
    raise _refusal(path)


def _refusal(path: Path) -> Error:
    """Say why something is no kit that we read, and what to do instead."""
    suffix = path.suffix.lower()
    if suffix in (".ckx", ".ckt", ".ck1", ".xml"):
        return FileError(path, "is an older Keysight kit format. Open it in Keysight's kit editor and save it as .xkt")
    if suffix == ".cal":
        return FileError(path, "holds measurements, not a kit. Give a NanoVNA-Saver .cal to `vnacal solve` as the data")
    if suffix or os.path.lexists(path):
        return FileError(path, "is no kit format that we read: .toml, .xkt, .dat or .calkit. See `vnacal template`")
    hint = suggest(str(path), library_names()) or f"; the built-in kits are {', '.join(library_names())}"
    return KitError(f"there is no built-in kit {str(path)!r}{hint}")


def kits_for(kit: Kits, count: int, sexes: Sequence[str] = (), connectors: Sequence[str] = ()) -> tuple[Kit, ...]:
    """Return a kit for each of `count` ports. Kit, sex and connector are each one for all ports, or one for each."""
    if isinstance(kit, Kit) and not (sexes or connectors or module_ports(kit)):
        return (kit,) * count
    given: Sequence[Any] = kit if isinstance(kit, list | tuple) else [kit]
    kits = [item if isinstance(item, Kit) else load_kit(item) for item in given]
    choices = zip(
        _for_each_port("kit", kits, count),
        _for_each_port("sex", sexes or [None], count),
        _for_each_port("connector", connectors or [None], count),
        strict=True,
    )
    return in_order([each.select(sex, connector) for each, sex, connector in choices])


def _for_each_port(what: str, given: Sequence[_T], count: int) -> list[_T]:
    if len(given) == 1:
        return list(given) * count
    if len(given) != count:
        allowed = f"one {what}" if count == 1 else f"one {what}, or one for each port"
        raise InputError(f"give {allowed}, not {len(given)}")
    return list(given)
