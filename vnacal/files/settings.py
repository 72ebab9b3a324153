"""Read TOML into a Pydantic model, and turn its complaints into messages that name the file, line and cause."""

from __future__ import annotations

import difflib
import re
import tomllib
from collections.abc import Callable, Collection, Iterable
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WithJsonSchema

from vnacal.errors import Error, FileError, InputError, one_line
from vnacal.files.text import MAX_SETTINGS_BYTES, PathLike, read_settings_text, refuse_newer
from vnacal.files.windows_paths import with_paths_escaped
from vnacal.units import parse_frequency, parse_time

_NUMBER_OR_TEXT = WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0}, {"type": "string"}]})
Frequency = Annotated[float, BeforeValidator(parse_frequency), _NUMBER_OR_TEXT]
Time = Annotated[float, BeforeValidator(parse_time), _NUMBER_OR_TEXT]
# Strict, so that neither true nor "1" passes for a number.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]

# Common slips in TOML: what the refused line looks like, and the advice. The first match is given.
_HINTS = (
    (r"[“”‘’]", 'use straight quotes (")'),
    (r'"[^"]*\\', "write a Windows path in single quotes, or with forward slashes"),
    (r"=\s*[-+]?\d+,\d", "write numbers with a decimal point"),
    (r"=\s*[-+]?[\d.]+\s*[A-Za-z]", 'a value with a unit needs quotes, as in "10 MHz"'),
)
# Where tomllib's message names the place.
_TOML_PLACE = re.compile(r" \(at line (\d+), column \d+\)")
# Enough of TOML to find a field's line: `[table]` or `[[table]]`, and `key =`.
_TABLE_HEADER = re.compile(r"\s*\[+([^\[\]=,]+)\]")
_KEY = re.compile(r"""([\w."'\s-]*+)=""")
# tomllib's time grows as the square of the number of parts in a name such as `a.b.c`. Ours have four at most.
_MOST_NAME_PARTS = 32
_NAME_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_NAME = re.compile(rf"\.(?:{_NAME_PART}\.){{{_MOST_NAME_PARTS}}}")
# Pydantic adds the member of a union to the path of a field, as in `tuple[float, ...]`.
_UNION_MEMBER = re.compile(r"\[|^(constrained-)?(str|float|int)$")
# The values of these fields are fixed words, so their letter case is free too.
_KEYWORD_FIELDS = ("type", "sex", "units", "spacing", "method")

_T = TypeVar("_T")


class FieldError(InputError):
    """A complaint from a model's validator about one of its fields. The name may be a dotted path."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(field, cause)
        self.field = field
        self.cause = cause

    def __str__(self) -> str:
        if not self.field:
            return one_line(self.cause)
        return one_line(f"{self.field}: {self.cause}")


def suggest(word: str, known: Iterable[str]) -> str:
    """Return `; did you mean 'x'?`, or nothing."""
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=3, cutoff=0.6)
    if not close:
        return ""
    return f"; did you mean {' or '.join(repr(by_lower[name]) for name in close)}?"


class Model(BaseModel):
    """A frozen model that refuses unknown fields and NaN, with a `FieldError`. Letter case is free."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    def __init__(self, /, **values: Any) -> None:
        values = known_fields(values, type(self).model_fields)
        for key in _KEYWORD_FIELDS:
            if key in values:
                values[key] = _keyword(values[key])
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _first_complaint(error) from None

    def stated(self) -> dict[str, Any]:
        """Return the fields that differ from their defaults.

        Returns
        -------
        dict of str to object
            The values by field name, in the units in which the fields hold them. Required fields are always there.
        """
        fields = type(self).model_fields
        return {name: value for name, value in self if value != fields[name].default}

    def changed(self, **values: Any) -> Self:
        """Return a validated copy with some fields replaced.

        Parameters
        ----------
        **values : object
            New values by field name, as the constructor takes them.

        Returns
        -------
        Self
            A new object of the same class. This one is unchanged.

        Raises
        ------
        InputError
            If a field is unknown, or the copy would be invalid.
        """
        return type(self)(**self.stated() | values)


def known_fields(values: dict[Any, Any], fields: Collection[str]) -> dict[str, Any]:
    """Return the values under their names in lower case, each of which must be one of `fields`."""
    lowered = {str(key).lower(): value for key, value in values.items()}
    if len(lowered) < len(values):
        raise FieldError("", "a field is given twice, in different letter case")
    for key in lowered:
        if key not in fields:
            advice = suggest(key, fields) or f"; the fields are {', '.join(fields)}"
            raise FieldError(key, f"unknown field{advice}")
    return lowered


def _keyword(value: object) -> object:
    if isinstance(value, list | tuple):
        return tuple(map(_keyword, value))
    if isinstance(value, str):
        return value.strip().lower()
    return value


def _first_complaint(error: ValidationError) -> FieldError:
    """Put the first of Pydantic's errors in our words."""
    first = error.errors()[0]
    path = [str(part) for part in first["loc"] if not _UNION_MEMBER.search(str(part))]
    # What one of our own validators or nested models raised, if that is the cause.
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        return FieldError(".".join([*path, cause.field]).strip("."), cause.cause)
    if cause is not None:
        message = str(cause)
    elif first["type"] == "missing":
        message = "this field is required"
    else:
        # Pydantic's sentence, as in "input should be greater than 0", with the start of the value.
        message = f"{first['msg'][0].lower()}{first['msg'][1:]}, not {first['input']!r:.60}"
    return FieldError(".".join(path), message)


def read_toml(path: PathLike, build: Callable[[dict[str, Any]], _T], version: int) -> _T:
    """Read a settings file; see `parse_toml`."""
    return parse_toml(read_settings_text(path), path, build, version)


def parse_toml(text: str, path: PathLike, build: Callable[[dict[str, Any]], _T], version: int) -> _T:
    """Pass the file's tables to `build`, and place its `FieldError` in the file. `version` is the newest we know."""
    _refuse_beyond_limits(text, path)
    try:
        values = tomllib.loads(with_paths_escaped(text))
    except (ValueError, RecursionError) as error:
        raise _syntax_error(text, path, str(error)) from None
    stated = values.get("version", 1)
    if isinstance(stated, int):
        refuse_newer(path, stated, version)
    try:
        return build(values)
    except FieldError as error:
        raise FileError(path, str(error), _line_of(text, error.field)) from None
    except FileError:
        # It names its file already, which may be one that the settings refer to.
        raise
    except Error as error:
        raise FileError(path, str(error)) from None


def _refuse_beyond_limits(text: str, path: PathLike) -> None:
    # Text out of an archive has not been through `read_settings_text`.
    if len(text) > MAX_SETTINGS_BYTES:
        raise FileError(path, f"is larger than the limit of {MAX_SETTINGS_BYTES >> 20} MiB")
    if deep := _DEEP_NAME.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise FileError(path, f"has a dotted name of more than {_MOST_NAME_PARTS} parts", line)


def _syntax_error(text: str, path: PathLike, complaint: str) -> FileError:
    """Place tomllib's complaint at its line, with advice where the slip is a common one."""
    place = _TOML_PLACE.search(complaint)
    if place is None:
        return FileError(path, f"is not valid TOML: {complaint}")
    number = int(place[1])
    line = text.split("\n")[number - 1]
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return FileError(path, f"is not valid TOML: {complaint.replace(place[0], '')}{hint}", number)


def _line_of(text: str, field: str) -> int | None:
    """Find the line that sets a dotted field, or failing that its table."""
    wanted = f"{field.lower()}."
    # How much of `wanted` the present table spells, or None within a table that leads elsewhere.
    table_length: int | None = 0
    best_line = None
    best_length = 0
    for number, line in enumerate(text.split("\n"), 1):
        if header := _TABLE_HEADER.match(line):
            length = table_length = _spelt(wanted, 0, header[1])
        elif table_length is not None and (key := _KEY.match(line)):
            length = _spelt(wanted, table_length, key[1])
        else:
            continue
        # The longest name is the nearest.
        if length is not None and length > best_length:
            best_line = number
            best_length = length
    return best_line


def _spelt(wanted: str, start: int, name: str) -> int | None:
    """Return where a name ends in `wanted`, if it stands at `start`."""
    # The dot makes `open` lead to `open.c`, but not to `open_2`.
    name = name.strip().replace('"', "").lower() + "."
    if wanted.startswith(name, start):
        return start + len(name)
    return None
