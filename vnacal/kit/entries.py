"""What our kit file holds, and the conversion of its standards between a vendor's units and SI."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from vnacal.errors import KitError
from vnacal.files.settings import FieldError, Frequency, Model, Number, Time
from vnacal.kit import slips
from vnacal.kit.contents import KitContents, KitFields
from vnacal.kit.conventions import CONVENTIONS, LOSS_FREQUENCY, Convention, Offset, Units
from vnacal.kit.parameters import POLYNOMIALS
from vnacal.kit.standard import StandardFields
from vnacal.units import format_frequency

VERSION = 1


class StandardEntry(StandardFields):
    """A standard, in the units that the file states."""

    length: Number | None = None
    """One-way electrical length in mm. It takes the place of delay in rohde-schwarz and anritsu units."""
    loss_frequency: Annotated[Frequency, Field(gt=0)] | None = None
    """In anritsu units: the frequency at which the loss in dB/mm is stated."""
    data: str | None = None
    """A data file that defines the standard in place of a model, relative to this file."""
    data_delay: Time | None = None
    """The rough one-way delay of a standard with data, as in "3 ns", where its steps are too wide to show it."""
    sliding: StrictBool = False
    """A load that is measured at several positions of its element. It has neither a model nor data."""
    path: str = ""
    """Where an electronic module presents it: its port, as in "A", or a thru's ports 1 and 2, as in "AB"."""


class KitFile(KitFields):
    """A vnacal calibration kit."""

    version: Literal[1] = 1
    """Of the file format."""
    units: Units
    """Whose conventions the numbers follow."""
    check_units: StrictBool = True
    """Refuse numbers that look like a slip of units."""
    standards: dict[str, StandardEntry]


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of a kit file, for editors."""
    schema = KitFile.model_json_schema()
    # Past its first paragraph, a class's docstring lists the fields, which the schema describes one by one.
    for table in schema["$defs"].values():
        table["description"] = table["description"].split("\n\n")[0]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema


def to_si(entry: StandardEntry, file: KitFile) -> dict[str, Any]:
    """Return the stated fields of a file's standard as `Standard` takes them, but for `data`."""
    units = CONVENTIONS[file.units]
    values = entry.stated()
    _check_fields(entry, file)
    values.pop("loss_frequency", None)
    if units.offset_field in values:
        values["delay"] = units.offset_to_si(values.pop(units.offset_field))
    if entry.loss:
        values["loss"] = _loss_to_si(entry.loss, values.get("delay", 0.0), entry, file)
    for letter in POLYNOMIALS:
        if letter in values:
            if file.check_units:
                _refuse(letter, slips.polynomial_slip(units, letter, values[letter], band_of(entry, file)))
            values[letter] = units.polynomial_to_si(letter, values[letter])
    return values


def _check_fields(entry: StandardEntry, file: KitFile) -> None:
    """Refuse fields that belong to other units, and slips in the offset."""
    units = CONVENTIONS[file.units]
    for name in ("delay", "length"):
        if name != units.offset_field and getattr(entry, name) is not None:
            cause = f"{file.units} units give the offset as {units.offset_field}, in {units.offset_unit}"
            raise FieldError(name, cause)
    out_of_place = entry.loss_frequency and not units.loss_per_length
    missing = units.loss_per_length and entry.loss and not entry.loss_frequency
    if out_of_place or missing:
        raise FieldError("loss_frequency", "goes with a loss in anritsu units, which is in dB/mm at that frequency")
    if file.check_units:
        size = getattr(entry, units.offset_field) or 0.0
        _refuse(units.offset_field, slips.offset_slip(units, size, entry.offset_z0 or file.z0, band_of(entry, file)))


def band_of(entry: StandardEntry, file: KitFile) -> slips.Band:
    """Return where a standard's values are judged."""
    cutoff = file.waveguide.cutoff if file.waveguide else 0.0
    ratings = [top for top in (entry.max_frequency, file.max_frequency) if top]
    if ratings:
        return slips.Band(min(ratings), file.z0, waveguide=bool(cutoff))
    return slips.unrated_band(max(entry.min_frequency or 0, file.min_frequency or 0), cutoff, file.z0)


def check_frequencies(document: dict[str, Any], file: KitFile) -> None:
    """Refuse a frequency that was probably typed in GHz. `document` has the fields of `file` as they were typed."""
    typed = _lowered(document)
    _check_bare(typed, file, "", file.max_frequency)
    if file.waveguide:
        _check_bare(_lowered(typed["waveguide"]), file.waveguide, "waveguide.", None)
    for name, entry in file.standards.items():
        top = entry.max_frequency or file.max_frequency
        _check_bare(_lowered(typed["standards"][name]), entry, f"standards.{name}.", top)


def _lowered(table: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in table.items()}


def _check_bare(typed: dict[str, Any], model: Model, place: str, top: float | None) -> None:
    for field in ("max_frequency", "min_frequency", "loss_frequency", "cutoff"):
        has_unit = str(typed.get(field)).strip()[-1:].isalpha()
        # The lower end of a whole kit is often a few hertz, and as such does no harm.
        if field in typed and not has_unit and (place or field != "min_frequency"):
            below = top if field == "min_frequency" else None
            _refuse(place + field, slips.frequency_slip(getattr(model, field), below))


def _refuse(field: str, slip: str | None) -> None:
    if slip:
        raise FieldError(field, f"{slip} If it is right, set check_units = false at the top of the file")


def _loss_to_si(loss: float, delay: float, entry: StandardEntry, file: KitFile) -> float:
    units = CONVENTIONS[file.units]
    if file.waveguide and units.by_length:
        raise FieldError("loss", "waveguide loss can only be given in keysight or si units")
    if entry.loss_frequency:
        # Skin-effect loss grows as the root of frequency.
        loss *= math.sqrt(LOSS_FREQUENCY / entry.loss_frequency)
    offset = Offset(delay, entry.offset_z0 or file.z0, is_thru=entry.type == "thru")
    if file.check_units:
        _refuse("loss", slips.loss_slip(units, loss, offset, band_of(entry, file)))
    return units.loss_to_si(loss, offset)


def in_units(kit: KitContents, name: str, units: Convention) -> dict[str, Any]:
    """Return the stated fields of a standard, with its numbers in a vendor's units."""
    standard = kit.standards[name]
    values: dict[str, Any] = {}
    for field, value in standard.stated().items():
        if field == "delay":
            values[units.offset_field] = units.offset_from_si(value)
        elif field in POLYNOMIALS:
            values[field] = units.polynomial_from_si(field, value)
        else:
            values[field] = value
    if standard.loss:
        if kit.waveguide and units.by_length:
            raise KitError(f"{units.title} units cannot express the waveguide loss of {name!r}; use keysight or si")
        offset = Offset(standard.delay or 0.0, standard.offset_z0 or kit.z0, is_thru=standard.type == "thru")
        values["loss"] = units.loss_from_si(standard.loss, offset)
        if units.loss_per_length:
            values["loss_frequency"] = format_frequency(LOSS_FREQUENCY)
    return values
