"""Read Keysight's `.xkt` kit file: XML, with all values in SI units.

The file lists connectors, numbered standards and classes. A class names the standards that may serve one step of a
calibration, the preferred one first.
"""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from vnacal.errors import DataWarning, FileError, InputError, warn
from vnacal.files.table import is_number, to_number
from vnacal.files.text import PathLike, quoted, read_settings_text
from vnacal.kit.contents import refuse_too_many
from vnacal.kit.names import Namer
from vnacal.kit.parameters import POLYNOMIAL_OF_TYPE, coefficient_names
from vnacal.kit.schema import Kit, Waveguide
from vnacal.kit.standard import SEXES, Standard, port_count

TAGS = {"open": "OpenStandard", "short": "ShortStandard", "load": "FixedLoadStandard", "thru": "ThruStandard"}
REFLECT_CLASSES = ("SA", "SB", "SC")
THRU_CLASSES = ("FORWARD_THRU", "FORWARD_MATCH", "REVERSE_THRU", "REVERSE_MATCH")
UNLIMITED = 999e9
"""The highest frequency, in Hz, of whatever has no upper limit."""

SLIDING_TAG = "SlidingLoadStandard"

_TYPES = {tag: kind for kind, tag in TAGS.items()} | {SLIDING_TAG: "load"}
_UNUSABLE = {
    "OffsetLoadStandard": "is an offset load. Use the kit's fixed load, or a characterised load",
    "DataBasedStandard": "holds scrambled data. Use the .dat or Touchstone file of that standard instead",
    "ArbitraryImpedanceStandard": "is an arbitrary impedance. Type it into a kit file as a load with a resistance",
}
# The classes that become our groups. A standard in none of them is optional.
_GROUPS = (*REFLECT_CLASSES, "FORWARD_THRU")
# What every standard may have, besides its coefficients.
_KNOWN_TAGS = (
    *("Label", "Description", "StandardNumber", "PortConnectorIDs", "MinimumFrequencyHz", "MaximumFrequencyHz"),
    *("Offset", "IsDevicePhysical", "preMeasureStandards"),
)


class _Connector(NamedTuple):
    family: str
    gender: str
    band: tuple[float, float]
    system: tuple[float, float, float]
    """The impedance, the cutoff and the height over the width. The last two are zero in coax."""


def read_xkt(path: PathLike) -> Kit:
    """Import a kit. What cannot be used is named in a warning, and in the kit's notes."""
    root = _read_document(path)
    try:
        kit, omissions = _kit(root, Path(path).name)
    except InputError as error:
        raise FileError(path, str(error)) from None
    for note in omissions:
        warn(f"{path}: {note}", DataWarning)
    return kit


def _read_document(path: PathLike) -> Element:
    # The text is decoded already, so the declaration of its encoding goes. Its line breaks stay, for line numbers.
    text = re.sub(r"^\s*<\?xml[^>]*\?>", lambda match: "\n" * match[0].count("\n"), read_settings_text(path))
    refuse_too_many(path, text.count("<StandardNumber"))
    try:
        root = fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise FileError(path, "declares a DTD or entities, which are never expanded; a kit file needs none") from None
    except ParseError as error:
        raise FileError(path, f"is not valid XML: {str(error).split(': line')[0]}", error.position[0]) from None
    if root.tag != "CalKit":
        raise FileError(path, f"is not a Keysight kit: its root element is {quoted(root.tag)}, not 'CalKit'")
    return root


def _kit(root: Element, file_name: str) -> tuple[Kit, list[str]]:
    """Return the kit, and those of its notes that say what is left out."""
    connectors = _connectors(root)
    z0, cutoff, ratio = _shared_system(connectors)
    standards, notes, descriptions = _standards(root, connectors)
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
    kit = Kit(
        name=_text(root, "CalKitLabel") or file_name,
        description=_text(root, "CalKitDescription"),
        z0=z0,
        connector=connector,
        waveguide=waveguide,
        source=f"Imported from {file_name}. Its frequency limits need not be the kit's rating.",
        notes=notes + descriptions,
        standards=standards,
    )
    return kit, notes


def _connectors(root: Element) -> dict[str, _Connector]:
    """Return the connectors as standards name them, in lower case: by family and gender, or by family alone."""
    connectors = {}
    for each in root.iterfind("ConnectorList/*"):
        system = _number(each, "SystemZ0"), _number(each, "CutoffFrequencyHz", 0), _number(each, "HeightWidthRatio", 0)
        connector = _Connector(_text(each, "Family"), _text(each, "Gender").lower(), _band(each), system)
        connectors[f"{connector.family.lower()} {connector.gender}"] = connector
        connectors.setdefault(connector.family.lower(), connector)
    return connectors


def _band(element: Element) -> tuple[float, float]:
    high = _number(element, "MaximumFrequencyHz", UNLIMITED)
    return _number(element, "MinimumFrequencyHz", 0), math.inf if high == UNLIMITED else high


def _shared_system(connectors: dict[str, _Connector]) -> tuple[float, float, float]:
    systems = {connector.system for connector in connectors.values()}
    if len(systems) != 1:
        raise InputError("its connectors must share one impedance and cutoff; save each kind as a kit of its own")
    return systems.pop()


def _standards(root: Element, connectors: dict[str, _Connector]) -> tuple[dict[str, Standard], list[str], list[str]]:
    """Return the usable standards in the order of their classes, notes on what is left out, and the descriptions."""
    classes = _classes(root)
    classified = dict.fromkeys(number for name in REFLECT_CLASSES + THRU_CLASSES for number in classes.get(name, ()))
    ranks = {number: rank for rank, number in enumerate(classified)}
    numbered = [(_text(element, "StandardNumber"), element) for element in root.iterfind("StandardList/*")]
    standards: dict[str, Standard] = {}
    notes, descriptions = [], []
    namer = Namer()
    # A standard in no class comes last.
    for number, element in sorted(numbered, key=lambda pair: ranks.get(pair[0], len(ranks))):
        label = _text(element, "Label")
        if element.tag not in _TYPES:
            reason = _UNUSABLE.get(element.tag, f"is of the unknown kind {element.tag}. Type it into a kit file")
            notes.append(f"Left out: standard {number}, {label!r}, {reason}.")
            continue
        group = next((name for name in _GROUPS if number in classes.get(name, ())), "")
        optional = bool(classified) and not group  # a file without classes leaves nothing out
        optional |= element.tag == SLIDING_TAG  # it takes many sweeps, so a run has it only on request
        try:
            standard = _standard(element, connectors).changed(group=group, optional=optional)
        except InputError as error:
            raise InputError(f"standard {number}, {label!r}: {error}") from None
        name = namer.name(label or standard.type, standard.sex)
        standards[name] = standard
        if unknown := _unknown_tags(element):
            notes.append(f"Left out of standard {number}, {label!r}: {', '.join(unknown):.200}.")
        if description := _text(element, "Description"):
            descriptions.append(f"{name}: {description}")
    return standards, notes + _unused_classes(classes), descriptions


def _classes(root: Element) -> dict[str, dict[str, None]]:
    """Return the numbers of the standards in each class, as the keys of a dictionary, which keeps their order."""
    return {
        _text(element, "KitClassID"): dict.fromkeys(re.findall(r"\d+", _text(element, "StandardsList")))
        for element in root.iterfind("KitClasses")
    }


def _unused_classes(classes: dict[str, dict[str, None]]) -> list[str]:
    """Return a note on the classes that no group stands for: those of TRL, and thrus unlike the forward one."""
    unused = []
    for name, numbers in classes.items():
        same_thru = name in THRU_CLASSES and numbers == classes.get("FORWARD_THRU")
        if numbers and name not in _GROUPS and not same_thru:
            unused.append(name)
    if not unused:
        return []
    return [f"Left out: the class(es) {', '.join(unused):.200}. A standard that is in no other class is optional."]


def _unknown_tags(element: Element) -> list[str]:
    known = list(_KNOWN_TAGS)
    if letter := POLYNOMIAL_OF_TYPE.get(_TYPES[element.tag]):
        known += [name.upper() for name in coefficient_names(letter)]
    return list(dict.fromkeys(child.tag for child in element if child.tag not in known))


def _standard(element: Element, connectors: dict[str, _Connector]) -> Standard:
    kind = _TYPES[element.tag]
    ports = _ports(element, connectors, port_count(kind))
    values: dict[str, Any] = {"sliding": True}
    if element.tag != SLIDING_TAG:
        values = {
            "delay": _number(element, "Offset/OffsetDelay"),
            "loss": _number(element, "Offset/OffsetLoss"),
            "offset_z0": _number(element, "Offset/OffsetZ0"),
        }
    if letter := POLYNOMIAL_OF_TYPE.get(kind):
        values[letter] = [_number(element, name.upper()) for name in coefficient_names(letter)]
    genders = tuple(port.gender for port in ports)
    # A flush thru is no device: whether the ports mate is a matter for the bench plan.
    flush = kind == "thru" and not values["delay"]
    if not flush and all(gender in SEXES for gender in genders):
        values["sex"] = genders if kind == "thru" else genders[0]
    # The standard serves where both it and its connectors do.
    bands = [_band(element), *(port.band for port in ports)]
    low = max(start for start, _ in bands)
    high = min(stop for _, stop in bands)
    if high != math.inf:
        values["max_frequency"] = high
    families = dict.fromkeys(port.family for port in ports)  # an adapter has two
    return Standard(
        type=kind, label=_text(element, "Label"), connector=" to ".join(families), min_frequency=low or None, **values
    )


def _ports(element: Element, connectors: dict[str, _Connector], count: int) -> list[_Connector]:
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
