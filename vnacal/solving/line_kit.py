"""Read what the user says of TRL's standards: in arguments, in a set-up, and in the names of files."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from vnacal.core.arrays import Real
from vnacal.core.data import ohms
from vnacal.core.grid import describe_bands
from vnacal.core.lines import REFLECT, LineKit, line_name
from vnacal.errors import CalibrationError, FileError, InputError
from vnacal.files.settings import suggest
from vnacal.quality.solvable import LEAVE_IT_OUT
from vnacal.solving.file_names import NameReader, words_of
from vnacal.solving.folder import SWITCH_NAMES, Key
from vnacal.units import format_frequency, format_length, parse_frequency, parse_length, positive_number

# As in 0450u, 4mm, 4.5 mm, 4,5mm, 4p5mm or 250mil.
_LENGTH_IN_A_NAME = re.compile(r"(?i)(\d+(?:[.,p]\d+)?)[ _-]?([uµμ]m?|mm|cm|mil)(?![a-z])")
_REFLECT_WORDS = {REFLECT, "refl", "reflection", "open", "short"}


def _lengths(given: Any) -> tuple[float, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError("the lines' lengths must be a list")
    lengths = sorted(parse_length(each, "a line's length") for each in given)
    if lengths and lengths[0] < 0:
        raise InputError(f"a line cannot be {format_length(lengths[0])} long")
    if len(set(map(line_name, lengths))) < len(lengths):
        raise InputError("two lines have the same length; give each length once")
    return tuple(lengths)


def _reflect_type(given: Any) -> str:
    if str(given).lower() not in ("open", "short"):
        raise InputError(f"the reflect's type must be open or short, not {given!r:.40}")
    return str(given).lower()


def _plane(given: Any) -> tuple[float, ...]:
    each = list(given) if isinstance(given, list | tuple) else [given]
    if len(each) not in (1, 2):
        raise InputError("the plane must be one length, or a pair with one for each port")
    return parse_length(each[0], "the plane"), parse_length(each[-1], "the plane")


_READERS: dict[str, Callable[[Any], Any]] = {
    "lengths": _lengths,
    "permittivity": lambda given: positive_number(given, "the permittivity"),
    "reflect_type": _reflect_type,
    "reflect_offset": lambda given: parse_length(given, "the reflect's offset"),
    "cutoff": parse_frequency,
    "line_z0": lambda given: ohms(given, "the lines' impedance"),
    "plane": _plane,
    "impedance_uncertainty": lambda given: positive_number(given, "the impedance's uncertainty", "ohms"),
    "reflect_uncertainty": lambda given: positive_number(given, "the reflect's uncertainty"),
    "length_uncertainty": lambda given: positive_number(parse_length(given, "an uncertainty"), "an uncertainty"),
}
_NEEDED = {
    "permittivity": "the lines' rough effective permittivity: --permittivity (permittivity=...), which is 1 in air",
    "reflect_type": "to know whether the reflect is an open or a short: --reflect-type (reflect_type=...)",
}


def line_kit(given: Mapping[str, Any]) -> LineKit:
    """Validate the fields of a `LineKit`. None stands for one that is not given."""
    for name in given.keys() - _READERS.keys():
        raise InputError(f"the lines have no setting {name!r}{suggest(name, [each.name for each in fields(LineKit)])}")
    values = {name: _READERS[name](value) for name, value in given.items() if value is not None}
    for name, words in _NEEDED.items():
        if name not in values:
            raise InputError(f"TRL needs {words}")
    kit = LineKit(**values)
    if kit.cutoff and (kit.line_z0 or kit.impedance_uncertainty):
        raise InputError("a waveguide has no impedance in ohms; leave that out, or the cutoff")
    if kit.impedance_uncertainty and not kit.line_z0:
        raise InputError("the uncertainty of the lines' impedance goes with its value: --line-z0 (line_z0=...)")
    return kit


def require_usable(kit: LineKit, frequencies: Real) -> None:
    """Refuse too few lines, and frequencies at which they carry no wave."""
    if len(kit.lengths) < 2:
        raise CalibrationError(
            f"TRL needs a thru and at least one longer line, but there is {' '.join(kit.names) or 'no line'} only. "
            "Give each with its length, with --line"
        )
    if (no_wave := frequencies <= kit.cutoff).any():
        raise CalibrationError(
            f"the lines have no phase up to {format_frequency(kit.cutoff)}, but the sweep has "
            f"{describe_bands(frequencies, no_wave)}. {LEAVE_IT_OUT}"
        )


def length_in(name: str) -> float | None:
    """Return the length in metres that a name states, if it states just one."""
    found = _LENGTH_IN_A_NAME.findall(name)
    if len(found) != 1:
        return None
    number, unit = found[0]
    return parse_length(re.sub("[,pP]", ".", number) + unit, f"the length in {name}")


def named_lines(texts: Sequence[str]) -> list[tuple[Key, Path]]:
    """Read `LENGTH=FILE`, once for each line."""
    found: list[tuple[Key, Path]] = []
    for text in texts:
        length, _, path = text.partition("=")
        if not path:
            raise InputError(f"--line {text!r} must be LENGTH=FILE, as in 4mm=line.s2p")
        found.append(((line_name(_lengths([length])[0]), None), Path(path).expanduser()))
    return found


def line_files(paths: Sequence[Path], ports: tuple[int, ...], given: Iterable[Key]) -> dict[Key, Path]:
    """Find a folder's lines, reflect and switch terms, except for what is `given` otherwise."""
    taken = {_slot(name) for name, _ in given}
    reader = NameReader(SWITCH_NAMES, (), ports)
    found: dict[Key, list[Path]] = {}
    for path in paths:
        switch = [each.keys[0] for each in reader.read(path) if each.keys[0][0] in SWITCH_NAMES]
        key = (switch[0][0], None) if switch else _standard_in(path.stem)
        if key and key[1] in (None, *ports) and _slot(key[0]) not in taken:
            found.setdefault(key, []).append(path)
    for (name, _), rivals in found.items():
        if len(rivals) > 1:
            cause = f"{rivals[0].name} and {rivals[1].name} could both be {name}"
            raise FileError(rivals[0].parent, f"{cause}; name the files with --line, --reflect or --switch-terms")
    return {key: rivals[0] for key, rivals in found.items()}


def _slot(name: str) -> str:
    return SWITCH_NAMES[0] if name in SWITCH_NAMES else name


def _standard_in(stem: str) -> Key | None:
    words, length = words_of(stem), length_in(stem)
    if {"dut", "device", "verification"} & set(words):
        return None
    if _REFLECT_WORDS & set(words) and "line" not in words:
        port = re.search(r"\b(?:p|port) (\d\d?)\b", " ".join(words))
        return REFLECT, int(port[1]) if port else None
    if "thru" in words:
        return line_name(length or 0), None
    if length is not None and {"line", "airline", "l"} & set(words):
        return line_name(length), None
    return None


def reflect_type_in(paths: Iterable[Path]) -> str | None:
    """Return open or short, where the names of the reflect's files say so."""
    types = {word for path in paths for word in words_of(path.stem)} & {"open", "short"}
    return types.pop() if len(types) == 1 else None
