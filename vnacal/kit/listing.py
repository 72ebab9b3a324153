"""A kit in words, in any vendor's units, for typing into a front panel."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from vnacal.core.grid import describe_grid
from vnacal.files.text import one_line
from vnacal.kit.conventions import Convention, convention
from vnacal.kit.entries import in_units
from vnacal.kit.parameters import MOST_COEFFICIENTS, POLYNOMIAL_OF_TYPE, POLYNOMIALS, coefficient_names
from vnacal.kit.schema import Kit
from vnacal.units import format_frequency, format_range


class Line(NamedTuple):
    """One line of a standard's definition."""

    parameter: str
    """Its name in a fit, or `data`."""
    label: str
    text: str
    """The value with its unit."""


def definition(kit: Kit, name: str, units: str = "keysight", digits: int = 10) -> list[Line]:
    """Return each figure of a standard with its unit."""
    vendor = convention(units)
    if kit.standards[name].sliding:
        return [Line("sliding", "sliding", f"in a line of {kit.z0:g} ohm")]
    if table := kit.standards[name].data:
        text = describe_grid(table.frequencies)
        if table.frequencies[0] < table.frequencies[-1]:
            text += f"; between them {table.assumption(kit.standards[name].data_delay)}"
        return [Line("data", "data", text)]
    return [
        Line(parameter, label, f"{value:.{digits}g} {unit}")
        for parameter, label, value, unit in _model_figures(kit, name, vendor)
    ]


def _model_figures(kit: Kit, name: str, vendor: Convention) -> list[tuple[str, str, float, str]]:
    """Return parameter, label, value and unit."""
    values = in_units(kit, name, vendor)
    circuit = kit.circuit(name)
    loss_unit = vendor.loss_unit
    if "loss_frequency" in values:
        loss_unit += f" at {values['loss_frequency']}"
    figures = [
        ("delay", vendor.offset_field, values.get(vendor.offset_field, 0), vendor.offset_unit),
        ("loss", "loss", values.get("loss", 0), loss_unit),
        ("offset_z0", "offset Z0", circuit.offset_z0, "ohm"),
    ]
    if circuit.type == "load":
        figures.append(("resistance", "R", circuit.resistance, "ohm"))
    # An ideal open or short shows its coefficients all the same, as zeros.
    if own := POLYNOMIAL_OF_TYPE.get(circuit.type):
        values.setdefault(own, (0,) * MOST_COEFFICIENTS)
    for letter in POLYNOMIALS:
        stated = zip(coefficient_names(letter), values.get(letter, ()), vendor.polynomial_units(letter), strict=False)
        figures += [(parameter, parameter.upper(), value, unit) for parameter, value, unit in stated]
    return figures


def standard_rows(kit: Kit, names: Iterable[str]) -> list[list[str]]:
    """Return name, sex and a one-line definition of each standard."""
    rows = []
    for name in names:
        title = name
        if serial := kit.standards[name].serial:
            title += f" ({serial})"
        rows.append([one_line(title), _sex(kit, name), _one_line(kit, name)])
    return rows


def _one_line(kit: Kit, name: str) -> str:
    """To be short, this leaves out the figures that are zero, and the units of the coefficients."""
    if kit.standards[name].flush:
        return "flush"
    stated = [figure for figure in definition(kit, name, digits=6) if not figure.text.startswith("0 ")]
    return ", ".join(f"{figure.label} {figure.text.split(' 1e')[0]}" for figure in stated)


def _sex(kit: Kit, name: str) -> str:
    sex = kit.standards[name].sex
    if isinstance(sex, tuple):
        return "-".join(sex)
    return sex or kit.sex_of(name) or ""


def rating(kit: Kit) -> str:
    """Return the kit's frequency range."""
    low = kit.min_frequency or 0
    if kit.max_frequency:
        return format_range(low, kit.max_frequency)
    return f"{format_frequency(low)} upwards"


def describe(kit: Kit, units: str) -> list[str]:
    """Return the whole kit, line by line."""
    lines = [kit.name]
    lines += [f"  {label:12}{text}" for label, text in _facts(kit, convention(units))]
    for name in kit.standards:
        lines += ["", f"{name} ({', '.join(_traits(kit, name))})"]
        lines += [f"  {figure.label:12}{figure.text}" for figure in definition(kit, name, units)]
    return [one_line(line) for line in lines]


def _facts(kit: Kit, vendor: Convention) -> list[tuple[str, str]]:
    """Return what is known of the kit as a whole, each with its label."""
    waveguide = ""
    if guide := kit.waveguide:
        waveguide = f"cutoff {format_frequency(guide.cutoff)}, height/width {guide.height_width_ratio}"
    head = {
        "description": kit.description,
        "connector": kit.connector,
        "serial": kit.serial,
        "impedance": f"{kit.z0:g} ohm",
        "range": rating(kit),
        "waveguide": waveguide,
        "units": f"{vendor.title}; the sex is that of the standard itself",
        "source": kit.source,
    }
    facts = [(label, text) for label, text in head.items() if text]
    facts += [("note", note) for note in kit.notes]
    if vendor.loss_per_length and any(standard.loss for standard in kit.standards.values()):
        facts.append(("note", "Loss is given as one-way dB/mm. That reading is not confirmed by Anritsu."))
    return facts


def _traits(kit: Kit, name: str) -> list[str]:
    """Return what is known of a standard besides its figures."""
    standard = kit.standards[name]
    traits = [standard.type, _sex(kit, name), standard.connector, standard.label, standard.serial]
    if standard.min_frequency or standard.max_frequency:
        traits.append(kit.describe_span(name))
    if standard.path:
        traits.append(f"module port {' to '.join(standard.path)}")
    if standard.series_first:
        traits.append("inductance first")
    if standard.uncertainty:
        traits.append("with uncertainty")
    return [trait for trait in traits if trait]
