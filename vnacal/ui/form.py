"""Between the texts in the set-up screen's boxes and the tables of a set-up file."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

import tomli_w

from vnacal.analyzer.link import backend_name
from vnacal.bench import Setup
from vnacal.errors import InputError
from vnacal.files.output import write_file
from vnacal.files.read import is_data_name
from vnacal.files.settings import FieldError, Model
from vnacal.kit.load import library_name
from vnacal.methods import find_method
from vnacal.solving.method import Method
from vnacal.solving.pairs import with_definitions
from vnacal.ui.fields import FIELDS, FormField, default_method, unused_by
from vnacal.units import format_frequency, format_length, parse_frequency, parse_length

_MOST_PORTS = 4
BOXES = [name for name, field in FIELDS.items() if field.kind != "each port"]
BOXES += [f"{name}.{row}" for name in FIELDS if name not in BOXES for row in range(_MOST_PORTS)]
_FREQUENCIES = ("sweep.start", "sweep.stop", "sweep.if_bandwidth", "lines.cutoff")
_LENGTHS = ("lines.lengths", "lines.reflect_offset", "lines.plane", "lines.length_uncertainty")
_DIGITS = 15
# The only flag that is set unless it is cleared.
_SET_BY_DEFAULT = "isolation"


def number(text: str) -> int | float | str:
    """Return a plain number as one. Anything else is left for the library to read or to refuse."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def items(text: str, separator: str = ",") -> list[str]:
    """Split a list. Semicolons part the items where these hold commas themselves."""
    if ";" in text:
        separator = ";"
    return [item.strip() for item in text.split(separator) if item.strip()]


class Form:
    """The texts of the boxes, by name. The box of each port is named as in `kit.0`."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self._texts = texts

    def text(self, name: str) -> str:
        """Return what is in a box."""
        return self._texts.get(name, "").strip()

    @property
    def method(self) -> Method:
        """The one that is chosen, or else the default."""
        try:
            return find_method(self.text("method"))
        except InputError:
            return default_method()

    @property
    def driven_ports(self) -> tuple[int, ...]:
        """Those that get a kit: the method's usual ones while the ports cannot be read."""
        given: Any = self._value(FIELDS["ports"])
        try:
            ports = self.method.ports(given)
        except InputError:
            ports = self.method.ports(None)
        return self.method.for_ports(ports).driven(ports)

    @property
    def hidden(self) -> set[str]:
        """The fields for which the method has no use."""
        return unused_by(self.method, with_module=bool(self.text("module")))

    @property
    def idle(self) -> set[str]:
        """The fields that have no effect with the method, but which a set-up file may have all the same."""
        if self.method.layout.one_port or self.method.lines or self.text("module"):
            return {"isolation"}
        return set()

    def values(self, names: Iterable[str] = FIELDS) -> dict[str, Any]:
        """Return what is stated, by dotted name."""
        hidden = self.hidden
        values = {name: self._value(FIELDS[name]) for name in names if name not in hidden}
        # VISA would run the library that a backend names, so the page must not name any.
        if values.get("backend") not in (None, *dict(FIELDS["backend"].choices)):
            raise FieldError("backend", "must be one of the choices; a library's path is for the command line only")
        return {name: value for name, value in values.items() if value is not None}

    def _value(self, field: FormField) -> object:
        text = self.text(field.name)
        if field.kind == "each port":
            return self._of_each_port(field.name)
        if not text:
            return None
        if field.kind == "flag":
            is_set = text == "true"
            return None if is_set == (field.name == _SET_BY_DEFAULT) else is_set
        readers: dict[str, Callable[[], object]] = {
            "text": lambda: text,
            "number": lambda: number(text),
            "numbers": lambda: list(map(number, items(text))),
            "words": lambda: items(text),
            "pairs": lambda: items(text, ";"),
            "by port": lambda: _by_port(field.name, text),
        }
        return readers[field.kind]()

    def _of_each_port(self, name: str) -> list[str] | None:
        """A later port whose box is empty is as the first."""
        first, *others = (self.text(f"{name}.{row}") for row in range(len(self.driven_ports)))
        if any(others):
            return [first, *(other or first for other in others)]
        return [first] if first else None


def _by_port(name: str, text: str) -> dict[str, object]:
    parts = [item.partition(":") for item in items(text)]
    values: dict[str, object] = {port.strip(): number(value) for port, _, value in parts}
    if len(values) < len(parts) or not all(colon and port.strip().isdecimal() for port, colon, _ in parts):
        raise FieldError(name, "give each port once with its dB, as in 1:10, 2:40")
    return values


def tables(values: Mapping[str, Any]) -> dict[str, Any]:
    """Nest values by their dotted names, as `Setup` takes them."""
    nested: dict[str, Any] = {}
    for name, value in values.items():
        table, dot, key = name.partition(".")
        if dot:
            nested.setdefault(table, {})[key] = value
        else:
            nested[name] = value
    return nested


def texts_of(setup: Setup) -> dict[str, str]:
    """Return the text of every box for a set-up, with all its digits."""
    stated = setup.stated() | {name: getattr(setup, name) for name in setup.model_fields_set & {"method"}}
    stated["backend"] = backend_name(setup.backend).replace("@py", "")
    texts: dict[str, str] = {}
    for name, field in FIELDS.items():
        table, dot, key = name.partition(".")
        value = stated.get(table)
        if dot:
            value = _settings(value).get(key)
        if field.kind == "each port":
            each = [*map(str, value or ()), *[""] * _MOST_PORTS]
            texts |= {f"{name}.{row}": each[row] for row in range(_MOST_PORTS)}
        else:
            texts[name] = _text(field, value)
    return texts | {_SET_BY_DEFAULT: str(setup.isolation).lower()}


def _settings(table: Any) -> dict[str, Any]:
    if isinstance(table, Model):
        return table.stated()
    if is_dataclass(table) and not isinstance(table, type):
        return asdict(table)
    return {}


def _text(field: FormField, value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return ", ".join(f"{port}:{level}" for port, level in value.items())
    if isinstance(value, tuple):
        each = [_text(field, item) for item in value]
        return "; ".join(each) + ";" if any("," in item for item in each) else ", ".join(each)
    if isinstance(value, float):
        return _quantity(field.name, value)
    return str(value)


def _quantity(name: str, value: float) -> str:
    """A unit is used only if the text reads back as the very same number."""
    if name in _FREQUENCIES and parse_frequency(text := format_frequency(value, _DIGITS)) == value:
        return text
    if name in _LENGTHS and parse_length(text := format_length(value, _DIGITS), name) == value:
        return text
    return repr(float(value)).removesuffix(".0")


def save(values: Mapping[str, Any], path: Path, *, overwrite: bool) -> None:
    """Write a set-up file. The files that a run reads are named from where it lies, as `load_setup` expects."""

    def from_the_file(name: str) -> str:
        return Path(os.path.relpath(name, path.parent)).as_posix()

    def if_data(name: str) -> str:
        return from_the_file(name) if is_data_name(name) else name

    changes: dict[str, Callable[[Any], object]] = {
        "kit": lambda kits: [kit if library_name(kit) else from_the_file(kit) for kit in kits],
        "thru": if_data,
        "pairs": lambda pairs: list(with_definitions(pairs, if_data)),
        "verification.reference": from_the_file,
        "verification.influences": from_the_file,
    }
    moved = {name: change(values[name]) for name, change in changes.items() if name in values}
    write_file(path, tomli_w.dumps({"version": 1} | tables({**values, **moved})), overwrite=overwrite)
