"""Write Keysight's `.xkt` kit file."""

from __future__ import annotations

import math
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from vnacal.errors import DataWarning, KitError, warn
from vnacal.files.text import one_line
from vnacal.kit.circuit import USUAL_HEIGHT_WIDTH_RATIO
from vnacal.kit.names import Namer, sexless_name
from vnacal.kit.parameters import POLYNOMIAL_OF_TYPE, coefficient_names
from vnacal.kit.schema import Kit
from vnacal.kit.xkt import REFLECT_CLASSES, SLIDING_TAG, TAGS, THRU_CLASSES, UNLIMITED


class _Connector(NamedTuple):
    family: str
    sex: str | None

    @property
    def gender(self) -> str:
        return (self.sex or "genderless").title()

    @property
    def identifier(self) -> str:
        """What a standard calls the connector."""
        if self.sex is None:
            return one_line(self.family)
        return one_line(f"{self.family} {self.gender}")


def format_xkt(kit: Kit) -> bytes:
    """Export a kit of model-based standards. One that the format cannot hold exactly is refused."""
    root = Element("CalKit")
    _add_values(root, CalKitLabel=kit.name, CalKitVersion="", CalKitDescription=kit.description)
    connector_list = SubElement(root, "ConnectorList")
    standard_list = SubElement(root, "StandardList")
    has_sexes = bool(kit.sexes)
    connectors: dict[str, _Connector] = {}
    for number, name in enumerate(kit.standards, 1):
        _require_exact(kit, name)
        ends = _ends(kit, name, has_sexes=has_sexes)
        _add_standard(standard_list, kit, name, number, ends)
        connectors |= {end.identifier: end for end in ends}
    top = max(UNLIMITED, *(high for _, high in map(kit.span, kit.standards) if high < math.inf), 0)
    for connector in connectors.values():
        _add_connector(connector_list, kit, connector, top)
    for identifier, numbers in _classes(kit).items():
        element = SubElement(root, "KitClasses")
        _add_values(element, KitClassID=identifier, StandardsList=",".join(map(str, numbers)), KitClassLabel=identifier)
    if lost := _left_out(kit):
        warn(
            f"an .xkt file has no place for these of kit {kit.name}, which are left out: {', '.join(lost)}", DataWarning
        )
    indent(root)
    content: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return content + b"\n"


def _left_out(kit: Kit) -> list[str]:
    standards = kit.standards.values()
    held = {
        "the uncertainties": any(standard.uncertainty for standard in standards),
        "the serial numbers": kit.serial or any(standard.serial for standard in standards),
        "the source": kit.source,
        "the notes": kit.notes,
        "the names of standards that have a label": any(
            standard.label and sexless_name(Namer().name(standard.label)) != sexless_name(name)
            for name, standard in kit.standards.items()
        ),
    }
    return [what for what, is_held in held.items() if is_held]


def _require_exact(kit: Kit, name: str) -> None:
    circuit = kit.circuit(name)
    if kit.standards[name].data:
        what = "data-based"
    elif circuit.type == "load" and (circuit.resistance != kit.z0 or any(circuit.c) or any(circuit.l)):
        what = "a load that is not ideal"
    else:
        return
    raise KitError(
        f"standard {name!r} is {what}, which we cannot write to .xkt without approximating it. "
        "Export it as Touchstone with `kit export`"
    )


def _add_standard(parent: Element, kit: Kit, name: str, number: int, ends: list[_Connector]) -> None:
    standard = kit.standards[name]
    circuit = kit.circuit(name)
    element = SubElement(parent, SLIDING_TAG if standard.sliding else TAGS[standard.type])
    _add_values(element, Label=standard.label or name, Description="")
    if standard.flush:
        _add_values(element, IsDevicePhysical="false")
    for end in ends:
        _add_values(element, PortConnectorIDs=end.identifier)
    _add_limits(element, *kit.span(name))
    _add_values(element, StandardNumber=number)
    if letter := POLYNOMIAL_OF_TYPE.get(standard.type):
        _add_values(element, **{each.upper(): circuit.parameter(each) for each in coefficient_names(letter)})
    if standard.sliding:
        return
    offset = SubElement(element, "Offset")
    _add_values(offset, OffsetDelay=circuit.delay, OffsetLoss=circuit.loss, OffsetZ0=circuit.offset_z0)


def _add_connector(parent: Element, kit: Kit, connector: _Connector, top: float) -> None:
    """A connector limits its standards, so it reaches up to `top`, the highest frequency of any."""
    guide = kit.waveguide
    element = SubElement(parent, "Waveguide" if guide else "Coaxial")
    _add_values(element, Family=connector.family, Gender=connector.gender)
    _add_limits(element, guide.cutoff if guide else 0, top)
    _add_values(element, SystemZ0=kit.z0)
    if guide:
        ratio = guide.height_width_ratio or USUAL_HEIGHT_WIDTH_RATIO
        _add_values(element, CutoffFrequencyHz=guide.cutoff, HeightWidthRatio=ratio)


def _add_limits(element: Element, low: float, high: float) -> None:
    """The limits are whole hertz, rounded outwards."""
    if high == math.inf:
        high = UNLIMITED
    _add_values(element, MaximumFrequencyHz=math.ceil(high), MinimumFrequencyHz=int(low))


def _add_values(parent: Element, /, **values: str | float) -> None:
    """Add an element for each keyword. Numbers keep every digit, and are written like `50` and `2.9243E-11`."""
    for tag, value in values.items():
        if isinstance(value, str):
            SubElement(parent, tag).text = one_line(value)
        else:
            SubElement(parent, tag).text = repr(float(value)).upper().removesuffix(".0")


def _ends(kit: Kit, name: str, *, has_sexes: bool) -> list[_Connector]:
    """Return the connector at each port of a standard."""
    family = one_line(kit.connector_of(name)).strip() or "Unspecified"
    if kit.standards[name].type != "thru":
        return [_Connector(family, kit.sex_of(name))]
    families = [part.strip() for part in family.split(" to ", 1)]  # an adapter has two
    first, second = _thru_sexes(kit, name, has_sexes=has_sexes)
    return [_Connector(families[0], first), _Connector(families[-1], second)]


def _thru_sexes(kit: Kit, name: str, *, has_sexes: bool) -> tuple[str | None, str | None]:
    thru = kit.standards[name]
    if isinstance(thru.sex, tuple):
        return thru.sex
    if thru.sex or not has_sexes:
        return thru.sex, thru.sex
    # The thru states no sex, although the kit's connectors have one.
    if kit.sex and not thru.flush:
        return kit.sex, kit.sex
    return "female", "male"


def _classes(kit: Kit) -> dict[str, list[int]]:
    """Share the standards out: the sexes and bands of one standard make one class, and the loads come last."""
    numbers = {name: number for number, name in enumerate(kit.standards, 1)}
    groups: dict[str, list[int]] = {}
    thrus = []
    for name in sorted(kit.standards, key=lambda name: list(TAGS).index(kit.standards[name].type)):
        standard = kit.standards[name]
        if standard.optional and not standard.sliding:
            continue
        if standard.type == "thru":
            thrus.append(numbers[name])
        else:
            groups.setdefault(standard.group or sexless_name(name), []).append(numbers[name])
    if left_over := list(groups)[len(REFLECT_CLASSES) :]:
        warn(f"an .xkt file has three classes of reflects, so {', '.join(left_over)} is in none", DataWarning)
    return dict(zip(REFLECT_CLASSES, groups.values(), strict=False)) | dict.fromkeys(THRU_CLASSES, thrus)
