"""Read our own kit file: TOML, with numbers typed as the vendor prints them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.settings import FieldError, parse_toml
from vnacal.files.text import PathLike, read_settings_text
from vnacal.kit.contents import KitFields, refuse_too_many
from vnacal.kit.definition import Definition, read_definition
from vnacal.kit.entries import VERSION, KitFile, StandardEntry, band_of, check_frequencies, to_si
from vnacal.kit.neighbours import data_path
from vnacal.kit.schema import Kit
from vnacal.kit.slips import doubt_of, opposite_doubt, uncertainty_doubt
from vnacal.kit.standard import Standard
from vnacal.kit.toml_writer import kit_texts

__all__ = ["kit_texts", "parse_kit", "read_kit"]

ReadDefinition = Callable[[str, float], Definition]
"""Fetches a data file by the name that the kit file gives it. The kit's impedance serves if the data states none."""


def read_kit(path: PathLike) -> Kit:
    """Read a kit file and the data files that it names."""

    @cache
    def read_beside(name: str, z0: float) -> Definition:
        return read_definition(data_path(Path(path), name), z0)

    return parse_kit(read_settings_text(path), path, read_beside)


def parse_kit(text: str, source: PathLike, definition: ReadDefinition) -> Kit:
    """Parse a kit file. `definition` fetches the data files."""
    refuse_too_many(source, text.count("\n[standards."))
    return parse_toml(text, source, lambda values: _kit(values, definition), VERSION)


def _kit(document: dict[str, Any], definition: ReadDefinition) -> Kit:
    file = KitFile(**document)
    if file.check_units:
        check_frequencies(document, file)
    standards = {}
    for name, entry in file.standards.items():
        # With the field's whole path, the message can name the line of the file.
        try:
            standards[name] = _standard(entry, file, definition)
        except FieldError as error:
            raise FieldError(f"standards.{name}.{error.field}", error.cause) from None
        except FileError as error:
            raise FieldError(f"standards.{name}.data", str(error)) from None
        if file.check_units:
            for doubt in filter(None, _doubts(standards[name], entry, file)):
                warn(f"kit {file.name}, {name}: {doubt}", DataWarning)
        if entry.loss and entry.loss_frequency:
            warn(
                f"kit {file.name}, {name}: Anritsu's loss is read as one-way dB/mm at loss_frequency, growing as the "
                "root of frequency; that reading is not confirmed by Anritsu",
                DataWarning,
            )
    return Kit(**{name: getattr(file, name) for name in KitFields.model_fields}, standards=standards)


def _doubts(standard: Standard, entry: StandardEntry, file: KitFile) -> Iterator[str | None]:
    yield doubt_of(standard, band_of(entry, file))
    yield uncertainty_doubt(entry.uncertainty)
    yield opposite_doubt(standard)
    # Keysight's own flush thrus list a loss per second, which rightly does nothing. One in dB is meant to act.
    if entry.loss and not standard.delay and file.units == "rohde-schwarz":
        yield "its loss has no effect without a length; give it one, or define it by data"


def _standard(entry: StandardEntry, file: KitFile, definition: ReadDefinition) -> Standard:
    values = to_si(entry, file)
    if entry.data is not None:
        values["data"], uncertainty_of_data = definition(entry.data, file.z0)
        values["uncertainty"] = entry.uncertainty or uncertainty_of_data
    return Standard(**values)
