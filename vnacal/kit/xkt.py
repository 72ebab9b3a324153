"""Read Keysight's `.xkt` kit file: XML, with all values in SI units.

The file lists connectors, numbered standards and classes. A class names the standards that may serve one step of a
calibration, the preferred one first.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from vnacal.errors import DataWarning, FileError, InputError, warn
from vnacal.files.table import is_number, to_number
from vnacal.files.text import PathLike, quoted, read_settings_text
from vnacal.kit.names import standard_name
from vnacal.kit.parameters import POLYNOMIAL_OF_TYPE, coefficient_names
from vnacal.kit.schema import Kit, Waveguide
from vnacal.kit.standard import SEXES, Standard, port_count

TAGS = {"open": "OpenStandard", "short": "ShortStandard", "load": "FixedLoadStandard", "thru": "ThruStandard"}
REFLECT_CLASSES = ("SA", "SB", "SC")
THRU_CLASSES = ("FORWARD_THRU", "FORWARD_MATCH", "REVERSE_THRU", "REVERSE_MATCH")
UNLIMITED = 999e9
"""The highest frequency, in Hz, of whatever has no upper limit."""

_TYPES = {tag: kind for kind, tag in TAGS.items()}
_UNUSABLE = {
    "SlidingLoadStandard": "is a sliding load. Use the kit's fixed loads, or a characterised load",
    "OffsetLoadStandard": "is an offset load. Use the kit's fixed load, or a characterised load",
    "DataBasedStandard": "holds scrambled data. Use the .dat or Touchstone file of that standard instead",
    "ArbitraryImpedanceStandard": "is an arbitrary impedance. Type it into a kit file as a load with a resistance",
}
# The classes that become our groups. A standard in none of them is optional.
_GROUPS = (*REFLECT_CLASSES, "FORWARD_THRU")


def read_xkt(path: PathLike) -> Kit:
    """Import a kit. What cannot be used is named in a warning, and in the kit's notes."""
    root = _read_document(path)
    try:
        kit = _kit(root, Path(path).name)
    except InputError as error:
        raise FileError(path, str(error)) from None
    for note in kit.notes:
        warn(f"{path}: {note}", DataWarning)
    return kit


def _read_document(path: PathLike) -> Element:
    # The text is decoded already, so the declaration of its encoding goes. Its line breaks stay, for line numbers.
    text = re.sub(r"^\s*<\?xml[^>]*\?>", lambda match: "\n" * match[0].count("\n"), read_settings_text(path))
    try:
        root = fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise FileError(path, "declares a DTD or entities, which are never expanded; a kit file needs none") from None
    except ParseError as error:
        raise FileError(path, f"is not valid XML: {str(error).split(': line')[0]}", error.position[0]) from None
    if root.tag != "CalKit":
        raise FileError(path, f"is not a Keysight kit: its root element is {quoted(root.tag)}, not 'CalKit'")
    return root


def _kit(root: Element, file_name: str) -> Kit:
    connectors = _connectors(root)
    z0, cutoff, ratio = _shared_system(connectors)
    standards, notes = _standards(root, connectors)
    if not standards:
        raise InputError(" ".join(["has no standard that can be used.", *notes]))
    # A connector that all standards have is stated once, for the kit.
    families = {standard.connector for standard in standards.values()}
    connector = ""
    if len(families) == 1:
        connector = families.pop()
        standards = {name: standard.changed(connector="") for name, standard in standards.items()}
    waveguide = None
    if cutoff:
        waveguide = Waveguide(cutoff=cutoff, height_width_ratio=ratio or None)
    return Kit(
        name=_text(root, "CalKitLabel") or file_name,
        description=_text(root, "CalKitDescription"),
        z0=z0,
        connector=connector,
        waveguide=waveguide,
        source=f"Imported from {file_name}. Its frequency limits need not be the kit's rating.",
        notes=notes,
        standards=standards,
    )


def _connectors(root: Element) -> dict[str, Element]:
    """Return the connectors as standards name them, in lower case: by family and gender, or by family alone."""
    connectors = {}
    for connector in root.iterfind("ConnectorList/*"):
        family = _text(connector, "Family").lower()
        gender = _text(connector, "Gender").lower()
        connectors[f"{family} {gender}"] = connector
        connectors.setdefault(family, connector)
    return connectors


def _shared_system(connectors: dict[str, Element]) -> tuple[float, float, float]:
    """Return the impedance, the cutoff and the height over the width. The last two are zero in coax."""
    systems = {
        (_number(each, "SystemZ0"), _number(each, "CutoffFrequencyHz", 0), _number(each, "HeightWidthRatio", 0))
        for each in connectors.values()
    }
    if len(systems) != 1:
        raise InputError("its connectors must share one impedance and cutoff; save each kind as a kit of its own")
    return systems.pop()


def _standards(root: Element, connectors: dict[str, Element]) -> tuple[dict[str, Standard], list[str]]:
    """Return the standards that can be used, in the order of their classes, and a note on each of the others."""
    classes = {
        _text(element, "KitClassID"): re.findall(r"\d+", _text(element, "StandardsList"))
        for element in root.iterfind("KitClasses")
    }
    classified = [number for name in REFLECT_CLASSES + THRU_CLASSES for number in classes.get(name, [])]
    standards: dict[str, Standard] = {}
    notes = []
    for element in sorted(root.iterfind("StandardList/*"), key=lambda element: _rank(element, classified)):
        label = _text(element, "Label")
        number = _text(element, "StandardNumber")
        if element.tag not in _TYPES:
            reason = _UNUSABLE.get(element.tag, f"is of the unknown kind {element.tag}. Type it into a kit file")
            notes.append(f"Left out: standard {number}, {label!r}, {reason}.")
            continue
        group = next((name for name in _GROUPS if number in classes.get(name, [])), "")
        optional = bool(classified) and not group  # a file without classes leaves nothing out
        try:
            standard = _standard(element, connectors).changed(group=group, optional=optional)
        except InputError as error:
            raise InputError(f"standard {number}, {label!r}: {error}") from None
        sex = standard.sex if isinstance(standard.sex, str) else None
        standards[standard_name(label or standard.type, sex, standards)] = standard
    return standards, notes


def _rank(element: Element, classified: list[str]) -> int:
    """Return a standard's place among the numbers that the classes list. One in no class comes last."""
    number = _text(element, "StandardNumber")
    if number in classified:
        return classified.index(number)
    return len(classified)


def _standard(element: Element, connectors: dict[str, Element]) -> Standard:
    kind = _TYPES[element.tag]
    ports = _ports(element, connectors, port_count(kind))
    values: dict[str, Any] = {
        "delay": _number(element, "Offset/OffsetDelay"),
        "loss": _number(element, "Offset/OffsetLoss"),
        "offset_z0": _number(element, "Offset/OffsetZ0"),
    }
    if letter := POLYNOMIAL_OF_TYPE.get(kind):
        values[letter] = [_number(element, name.upper()) for name in coefficient_names(letter)]
    genders = tuple(_text(port, "Gender").lower() for port in ports)
    # A flush thru is no device: whether the ports mate is a matter for the bench plan.
    flush = kind == "thru" and not values["delay"]
    if not flush and all(gender in SEXES for gender in genders):
        values["sex"] = genders if kind == "thru" else genders[0]
    # The standard serves where both it and its connectors do.
    low = max(_number(part, "MinimumFrequencyHz", 0) for part in (element, *ports))
    high = min(_number(part, "MaximumFrequencyHz", UNLIMITED) for part in (element, *ports))
    if high != UNLIMITED:
        values["max_frequency"] = high
    families = dict.fromkeys(_text(port, "Family") for port in ports)  # an adapter has two
    return Standard(
        type=kind, label=_text(element, "Label"), connector=" to ".join(families), min_frequency=low or None, **values
    )


def _ports(element: Element, connectors: dict[str, Element], count: int) -> list[Element]:
    """Return the connector at each port of a standard."""
    names = [(end.text or "").strip().lower() for end in element.iterfind("PortConnectorIDs")]
    if len(names) != count or any(name not in connectors for name in names):
        raise InputError("its PortConnectorIDs must name one connector of the ConnectorList for each port")
    return [connectors[name] for name in names]


def _text(element: Element, tag: str) -> str:
    return (element.findtext(tag) or "").strip()


def _number(element: Element, tag: str, default: float | None = None) -> float:
    text = _text(element, tag)
    if not text and default is not None:
        return default
    if not is_number(text):
        raise InputError(f"{tag} needs a number, not {quoted(text)}")
    return to_number(text)
