"""A LibreCAL's coefficients as a module's kit, from the module itself or from a LibreVNA calibration file."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from vnacal.core.phase import group_delay
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.json_comment import ILLEGIBLE
from vnacal.files.text import PathLike, read_settings_text
from vnacal.kit.librevna import touchstone_table
from vnacal.kit.module_kit import THRU, state_name
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Standard, Table
from vnacal.units import format_time

FACTORY = "FACTORY"
REFLECTS = ("open", "short", "load")
_COEFFICIENT = re.compile(r"P(\d)_(OPEN|SHORT|LOAD)|P(\d\d)_THROUGH")
# The maker's limits for each thru's group delay above 1 GHz, in ps. None is known for the thru 2-3.
_DELAY_LIMITS = {"12": (480, 520), "34": (480, 520), "13": (440, 480), "24": (440, 480), "14": (590, 630)}
_LIMITS_FROM = 1e9
_FEWEST_FOR_A_DELAY = 10


def coefficient_name(path: str, state: str) -> str:
    """Return the module's own name for a state's data: `P1_OPEN` or `P12_THROUGH`."""
    if state == THRU:
        return f"P{path}_THROUGH"
    return f"P{path}_{state.upper()}"


def librecal_kit(tables: Mapping[str, Table], serial: str, data_set: str, source: str) -> Kit:
    """Make the kit from tables under the module's own names. A thru's port 1 is the module's lower port."""
    standards = {}
    for name, table in tables.items():
        found = _COEFFICIENT.fullmatch(name)
        assert found is not None
        path, state = found[1] or found[3], (found[2] or THRU).lower()
        standards[state_name(path, state)] = Standard(type=state, path=path, data=table)
    if data_set != FACTORY:
        return Kit(name=f"LibreCAL ({data_set})", serial=serial, source=source, standards=standards)
    # A user's set may hold adapters, so only the factory's has to keep the factory's limits.
    notes = list(_wrong_delays(standards))
    for note in notes:
        warn(f"LibreCAL {serial}: {note}", DataWarning)
    return Kit(name="LibreCAL", serial=serial, source=source, notes=notes, standards=standards)


def _wrong_delays(standards: Mapping[str, Standard]) -> Iterator[str]:
    for each in standards.values():
        if each.path not in _DELAY_LIMITS or each.data is None:
            continue
        above = each.data.frequencies >= _LIMITS_FROM
        if above.sum() < _FEWEST_FOR_A_DELAY:
            continue
        low, high = _DELAY_LIMITS[each.path]
        delay = group_delay(each.data.frequencies[above], each.data.s[above, 1, 0])
        if not low <= delay * 1e12 <= high:
            yield (
                f"The data of the thru {'-'.join(each.path)} has a delay of {format_time(delay)}, outside the maker's "
                f"{low} to {high} ps. Some units were shipped so; the unknown-thru method (solr) does not use it."
            )


def is_librevna_calibration(path: PathLike) -> bool:
    """Whether a `.cal` file is LibreVNA's, which is JSON, and not NanoVNA-Saver's."""
    try:
        return read_settings_text(path).lstrip().startswith("{")
    except FileError:
        return False


def read_librecal(path: PathLike) -> Kit:
    """Import the LibreCAL's coefficients that a LibreVNA calibration file carries."""
    tables = {}
    try:
        calkit = json.loads(read_settings_text(path))["calkit"]
        for entry in calkit["standards"]:
            data = entry["params"].get("touchstone", {})
            name = str(data.get("filename")).removeprefix("LibreCAL/")
            if found := _COEFFICIENT.fullmatch(name):
                tables[name] = touchstone_table(data["datapoints"], len(found[1] or found[3]))
        if not tables or len(tables) < len(calkit["standards"]):
            raise FileError(path, "holds other standards than a LibreCAL's. Save its kit in LibreVNA as a .calkit")
        data_set = re.sub(r"^LibreCAL \((.*)\)$", r"\1", str(calkit.get("Manufacturer", FACTORY)))
        return librecal_kit(tables, str(calkit.get("Serialnumber", "")), data_set, f"Imported from {Path(path).name}.")
    except KeyError as error:
        raise FileError(path, f"is no LibreVNA calibration: {error} is missing") from None
    except (*ILLEGIBLE, AttributeError, ArithmeticError) as error:
        raise FileError(path, f"is no LibreVNA calibration: {error}") from None
