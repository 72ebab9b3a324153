"""The sweeps of a sliding load: how they are given, keyed, and named as files."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.circle import FEWEST_POSITIONS, Circle
from vnacal.core.grid import describe_bands
from vnacal.core.problem import Reflect
from vnacal.errors import CalibrationError, FileError, InputError, KitError
from vnacal.files.positions import Positions
from vnacal.kit.schema import Kit, plain_name
from vnacal.quality.solvable import UnsolvableError
from vnacal.solving.file_names import words_of
from vnacal.solving.folder import Key

SLIDING = "sliding"
"""Means a kit's sliding load, whatever its name."""
_ANY_SLIDING_LOAD = (SLIDING, "load", "sliding_load", "load_sliding")
_SLIDING_WORDS = {SLIDING, "slide", "slider", "slidingload"}
_POSITION_WORDS = {"pos", "position"}
_POSITION_KEY = re.compile(r"(?s)(.+), position \d+")


def position_key(name: str, number: int) -> str:
    """Return the name under which one position's sweep is kept."""
    return f"{name}, position {number}"


def load_of(key: str) -> str | None:
    """Return the load of which a key is a position, if it is one."""
    match = _POSITION_KEY.fullmatch(key)
    return match[1] if match else None


def by_position(measurements: Mapping[str, Any]) -> dict[str, Any]:
    """Give each sweep of any `Positions` a key of its own. In a pair, the ports may differ in their number."""
    found: dict[str, Any] = {}
    for key, value in measurements.items():
        if isinstance(value, Positions):
            found |= {position_key(key, number): sweep for number, sweep in enumerate(value.sweeps, 1)}
        elif isinstance(value, list | tuple) and any(isinstance(each, Positions) for each in value):
            found[key] = [None if isinstance(each, Positions) else each for each in value]
            for side, each in enumerate(value):
                for number, sweep in enumerate(each.sweeps if isinstance(each, Positions) else (), 1):
                    found.setdefault(position_key(key, number), [None] * len(value))[side] = sweep
        else:
            found[key] = value
    return found


def sliding_loads(kit: Kit) -> list[str]:
    """Return the names of a kit's sliding loads."""
    return [name for name, standard in kit.standards.items() if standard.sliding]


def find_sliding_load(kit: Kit, key: str) -> str:
    """Return the sliding load that a key means. With positions, `load` means it too."""
    sliding = sliding_loads(kit)
    if not sliding:
        raise KitError(f"kit {kit.name} has no sliding load; in a kit file it is a load with `sliding = true`")
    found = [name for name in kit.candidates(key) if name in sliding]
    if not found and plain_name(key) in _ANY_SLIDING_LOAD:
        kit.require_one_connector(sliding)
        found = sliding
    if len(found) != 1:
        raise KitError(f"positions are given for {key!r}, but the sliding load of {kit.name} is {' or '.join(sliding)}")
    return found[0]


def with_circle(reflect: Reflect, frequencies: Real, port: int, *, partial: bool) -> Reflect:
    """Fit the circle of a load whose `measured` has a row for each position. Its centre is the first guess."""
    readings: Complex = np.atleast_2d(reflect.measured)
    mean, name = readings.mean(axis=0), reflect.name
    if partial:
        return replace(reflect, measured=mean)
    if len(readings) < FEWEST_POSITIONS:
        raise CalibrationError(
            f"{name} on port {port} is a sliding load, which needs at least {FEWEST_POSITIONS} positions, not "
            f"{len(readings)}. Give each with --sliding (vnacal.Positions([...]))"
        )
    circle = Circle(readings)
    with np.errstate(all="ignore"):
        no_circle = reflect.band & ~np.isfinite(circle.magnification)
    if no_circle.any():
        raise UnsolvableError(
            f"on port {port}, the positions of {name} describe no circle at {describe_bands(frequencies, no_circle)}: "
            "fewer than three of them differ. Slide the element between the sweeps, by uneven steps",
            (port,),
            (name,),
        )
    return replace(reflect, measured=np.where(reflect.band, circle.centre, mean), circle=circle)


def position_files(paths: Sequence[Path], kits: Mapping[int, Kit]) -> dict[Key, Path]:
    """Find files such as `sliding_3.s2p`, `slide3_p1.s1p` or `load_pos3.s1p`, for the ports whose kit has the load."""
    families: dict[int | None, dict[tuple[str, ...], list[Path]]] = {}
    for path in paths:
        text = " ".join(words_of(path.stem))
        named = re.search(r"\b(?:p|port) (\d\d?)\b", text)
        port = int(named[1]) if named else None
        words = text.replace(named[0], "", 1).split() if named else text.split()
        if any(port in (None, own) and _is_a_position(words, kit) for own, kit in kits.items()):
            family = tuple(word for word in words if not word.isdecimal() and len(word) > 1)
            families.setdefault(port, {}).setdefault((*family, path.suffix.lower()), []).append(path)
    found: dict[Key, Path] = {}
    for port, sets in families.items():
        # Fewer files are no set, but perhaps a device with such a name.
        whole = [members for members in sets.values() if len(members) >= FEWEST_POSITIONS]
        members, *others = whole or [[]]
        if others:
            rivals = f"{members[0].name} and {others[0][0].name}"
            raise FileError(members[0].parent, f"{rivals} are of two sets of positions; name the files with --sliding")
        found |= {(position_key(SLIDING, number), port): path for number, path in enumerate(members, 1)}
    return found


def _is_a_position(words: Sequence[str], kit: Kit) -> bool:
    names = sliding_loads(kit)
    other_sexes = {"male", "female"} - {kit.sex_of(name) for name in names}
    if not names or {"open", "short", "thru"} & set(words) or (kit.sexes and other_sexes & set(words)):
        return False
    # A load that slides may have any name, and a number then tells its files apart.
    stem = tuple(word for word in words if word not in _POSITION_WORDS)
    numbered = bool(stem) and stem[-1].isdecimal() and stem[:-1] in map(words_of, names)
    return numbered or bool(_SLIDING_WORDS & set(words)) or ("load" in words and bool(_POSITION_WORDS & set(words)))


def named_positions(texts: Sequence[str], ports: Sequence[int]) -> dict[Key, Path]:
    """Read `FILE` or `PORT:FILE`, once for each position."""
    found: dict[Key, Path] = {}
    for text in texts:
        match = re.fullmatch(r"(?s)([0-9]{1,2}):(.+)", text)
        port, path = (int(match[1]), match[2]) if match else (None, text)
        if port not in (None, *ports):
            raise InputError(f"--sliding {text!r} must be FILE or PORT:FILE, with a port that is calibrated")
        number = 1 + sum(own == port for _, own in found)
        found[position_key(SLIDING, number), port] = Path(path).expanduser()
    return found
