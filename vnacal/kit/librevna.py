"""Read LibreVNA's `.calkit`: JSON, in Keysight's scaled units apart from a load's L and C, always at 50 ohm."""

from __future__ import annotations

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from vnacal.core.arrays import frozen
from vnacal.core.grid import grid_fault
from vnacal.errors import DataWarning, FileError, InputError, warn
from vnacal.files.text import MAX_SETTINGS_BYTES, PathLike, open_limited, read_settings_text
from vnacal.kit.contents import refuse_too_many
from vnacal.kit.conventions import KEYSIGHT, scaled
from vnacal.kit.names import Namer
from vnacal.kit.parameters import POLYNOMIAL_OF_TYPE, coefficient_names
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Standard, port_count
from vnacal.kit.table import Table

_TYPES = {"open": "open", "short": "short", "load": "load", "through": "thru"}
_TRL_TYPES = ("reflect", "line")
_Z0 = 50.0
# R&S uses the same suffix for a binary format, whose files begin with these bytes.
_ROHDE_SCHWARZ = b"\xff\xff\x01\x00\x10\x00"


def read_calkit(path: PathLike) -> Kit:
    """Import a kit. What cannot be used is named in a warning, and in the kit's notes."""
    document = _read_document(path)
    standards, notes = _standards(path, document["standards"])
    if not standards:
        raise FileError(path, " ".join(["has no standard that can be used.", *notes]))
    for note in notes:
        warn(f"{path}: {note}", DataWarning)
    return Kit(
        name=str(document.get("Description") or Path(path).stem),
        description=str(document.get("Manufacturer", "")),
        serial=str(document.get("Serialnumber", "")),
        source=f"Imported from {Path(path).name}.",
        notes=notes,
        standards=standards,
    )


def _read_document(path: PathLike) -> dict[str, Any]:
    """Return the file's JSON, which has a list of standards."""
    with open_limited(path, MAX_SETTINGS_BYTES) as stream:
        if stream.read(len(_ROHDE_SCHWARZ)) == _ROHDE_SCHWARZ:
            raise FileError(
                path,
                "is a binary R&S .calkit, whose format is not published. Type the kit's data sheet into a kit file "
                'with units = "rohde-schwarz" (`vnacal template kit-rohde-schwarz`), or use its Touchstone files',
            )
    text = read_settings_text(path)
    refuse_too_many(path, text.count('"params"'))
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise FileError(path, f"is not valid JSON: {error.msg}", error.lineno) from None
    except (ValueError, RecursionError) as error:
        raise FileError(path, f"is not valid JSON: {error}") from None
    if isinstance(document, dict) and "SOLT" in document:
        raise FileError(path, "is in LibreVNA's older format. Open it in a current LibreVNA and save it again")
    if not isinstance(document, dict) or not isinstance(document.get("standards"), list):
        raise FileError(path, "is not a LibreVNA kit: it has no list of standards")
    return document


def _standards(path: PathLike, entries: list[Any]) -> tuple[dict[str, Standard], list[str]]:
    """Return the standards that can be used, and notes on what is left out or modelled otherwise."""
    standards: dict[str, Standard] = {}
    notes = []
    namer = Namer()
    of_type = Counter(str(entry.get("type")).lower() for entry in entries if isinstance(entry, dict))
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, dict) or not isinstance(entry.get("params", {}), dict):
            raise FileError(path, f"standard {number} is not an object with a type and an object of params")
        # An entry may hold any JSON at all, so each way of failing on it is the file's fault.
        try:
            kind = str(entry["type"])
            label = str(entry["params"].get("name", ""))
            if kind.lower() not in _TYPES:
                notes.append(_left_out(kind, label))
                continue
            standard = _standard(_TYPES[kind.lower()], label, entry["params"])
        except KeyError as error:
            raise FileError(path, f"standard {number}: {error} is missing") from None
        except (TypeError, AttributeError, ValueError, ArithmeticError) as error:
            raise FileError(path, f"standard {number}: {error}") from None
        if _is_mismatched_thru(standard):
            notes.append(f"Through {label!r} follows Keysight's offset model here; LibreVNA models it as matched.")
        # The only standard of its type is named by the type alone.
        title = f"{standard.type} {label}" if of_type[kind.lower()] > 1 else standard.type
        standards[namer.name(title)] = standard
        if unknown := [key for key in entry["params"] if key not in _known_parameters(standard.type)]:
            notes.append(f"Left out of {kind} {label!r}: the unknown parameter(s) {', '.join(unknown):.200}.")
    return standards, notes


def _left_out(kind: str, label: str) -> str:
    if kind.lower() in _TRL_TYPES:
        return f"Left out: {kind} {label!r}, a standard for TRL. TRL needs no kit: use `vnacal solve trl`."
    return f"Left out: {label!r}, which is of the unknown type {kind!r}."


def _known_parameters(kind: str) -> list[str]:
    known = ["name", "id", "Z0", "delay", "loss", "touchstone"]
    if letter := POLYNOMIAL_OF_TYPE.get(kind):
        known += [name.upper() for name in coefficient_names(letter)]
    if kind == "load":
        known += ["resistance", "Cparallel", "Lseries", "Cfirst"]
    return known


def _is_mismatched_thru(standard: Standard) -> bool:
    """In the offset model, loss too moves a line's impedance away from the system's."""
    if standard.type != "thru" or not standard.delay:
        return False
    return bool(standard.loss) or standard.offset_z0 != _Z0


def _standard(kind: str, label: str, values: dict[str, Any]) -> Standard:
    if "touchstone" in values:
        return Standard(
            type=kind, label=label, data=touchstone_table(values["touchstone"]["datapoints"], port_count(kind))
        )
    fields: dict[str, Any] = {
        "delay": _number(values, "delay", KEYSIGHT.delay_exponent),
        "loss": _number(values, "loss", KEYSIGHT.loss_exponent),
        "offset_z0": _number(values, "Z0"),
    }
    if letter := POLYNOMIAL_OF_TYPE.get(kind):
        coefficients = zip(coefficient_names(letter), KEYSIGHT.exponents[letter], strict=True)
        fields[letter] = [_number(values, name.upper(), exponent) for name, exponent in coefficients]
    if kind == "load":
        fields["resistance"] = _number(values, "resistance")
        fields["c"] = _number(values, "Cparallel")
        fields["l"] = _number(values, "Lseries")
        fields["series_first"] = not values.get("Cfirst", True)
    return Standard(type=kind, label=label, **fields)


def _number(values: dict[str, Any], name: str, exponent: int = 0) -> float:
    value = values[name]
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{name} needs a number, not {value!r:.40}")
    return scaled(value, exponent)


def touchstone_table(points: list[dict[str, Any]], ports: int) -> Table:
    """Read the `datapoints` of a standard."""
    frequencies = np.array([point["frequency"] for point in points], float)
    s = np.array([[complex(value["real"], value["imag"]) for value in point["Sparams"]] for point in points])
    if fault := grid_fault(frequencies):
        raise InputError(f"its data cannot be used: {fault}")
    if s.shape[1] != ports**2 or not np.isfinite(s).all():
        raise InputError(f"its data must have {ports**2} finite S-parameter(s) at each point")
    # LibreVNA keeps the matrix row by row: S11, S12, S21, S22.
    return Table(frozen(frequencies), frozen(s.reshape(-1, ports, ports)), _Z0)
