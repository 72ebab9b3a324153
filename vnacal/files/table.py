"""Rows of numbers: read however they are spelt, and written with every digit. All data formats share this."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass, field

import numpy as np
import orjson

from vnacal.core.arrays import Real
from vnacal.core.grid import MAX_POINTS
from vnacal.errors import FileError
from vnacal.files.cells import data_cells, split_cells, split_off_comment
from vnacal.files.text import one_line, quoted

NUMBER_START = frozenset("0123456789+-.")
"""A quick test that sorts the bulk of a file's lines."""

_NUMBER = re.compile(r"(?i)[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.ASCII)
GROUPED_NUMBER = re.compile(r"[-+]?\d{1,3}(?:[,.' ]\d{3}){1,9}(?:[.,]\d{1,30})?")
"""A number with separators between its thousands."""
# These two bound the time that patterns spend on a file that is no table, in characters.
_NUMBER_LENGTH_LIMIT = 400
_LINE_SAMPLE = 2000
# The JSON parser makes a Python object of every number, so a long file goes through it in parts.
_ROWS_AT_ONCE = 10_000
# A cut in the last number is judged against the rows above it: how many rows must be there, and how many are used.
_CUT_FEWEST_ROWS = 4
_CUT_MOST_ROWS = 30


def is_number(cell: str) -> bool:
    """Whether `to_number` can read the cell."""
    return len(cell) < _NUMBER_LENGTH_LIMIT and _NUMBER.fullmatch(cell.replace(",", ".")) is not None


def to_number(cell: str) -> float:
    """Read a number that may have a decimal comma or a Fortran exponent."""
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def is_data(line: str, expected: bool = False) -> bool:
    """Whether a line is a row of data, if perhaps a damaged one, and no title.

    It is if it is mostly numbers. Where data is `expected`, below the headings, beginning with one is enough.
    """
    numeric = [is_number(cell) for cell in data_cells(line[:_LINE_SAMPLE]) if cell]
    if not numeric:
        return False
    if expected and numeric[0]:
        return True
    return sum(numeric) > len(numeric) / 2


@dataclass
class Rows:
    """Lines that hold numbers, with their line numbers."""

    source: str
    lines: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    """Where each of `lines` stands in the file, counted from 1."""
    remarks: list[str] = field(default_factory=list)
    """The comments at the ends of rows, once those are parsed. Each says which row it stood in."""

    def add(self, line: str, number: int) -> None:
        """Append a line."""
        self.lines.append(line)
        self.numbers.append(number)

    def error(self, row: int, cause: str) -> FileError:
        """Return an error placed at a row."""
        return FileError(self.source, cause, self.numbers[row])

    def refuse_too_many(self) -> None:
        """Refuse more rows than a sweep may have points. This is quick, so it comes before parsing."""
        if len(self.lines) > MAX_POINTS:
            raise self.error(MAX_POINTS, f"has too many rows; the limit is {MAX_POINTS:,}")

    def table(self, width: int | None = None) -> Real:
        """Parse rows that all have one length, into shape (rows, width)."""
        values, widths = self.parse()
        # The median of three rows lets the message blame the first row, where that is the damaged one.
        expected = width or int(np.median(widths[:3]))
        wrong = widths != expected
        if wrong.any():
            row = int(wrong.argmax())
            raise self.error(row, f"expected {expected} numbers in the row, found {widths[row]}")
        return values.reshape(-1, expected)

    def parse(self) -> tuple[Real, np.ndarray]:
        """Return all numbers in one array, and how many each row has."""
        if not self.lines:
            raise FileError(self.source, "has no rows of numbers")
        try:
            table = self._parse_quickly()
        except ValueError:
            return self._parse_tolerantly()
        return table.ravel(), np.full(len(table), table.shape[1])

    def _parse_quickly(self) -> Real:
        """Read plain rows of equal length, as instruments write them, or raise ValueError."""
        commas = "," in self.lines[0]
        starts = range(0, len(self.lines), _ROWS_AT_ONCE)
        return np.concatenate([_plain_rows(self.lines[start : start + _ROWS_AT_ONCE], commas) for start in starts])

    def _parse_tolerantly(self) -> tuple[Real, np.ndarray]:
        """Read cell by cell, which takes any spelling and finds the place of a fault."""
        values: list[float] = []
        widths = []
        first_row_with: dict[str, int] = {}
        for row, line in enumerate(self.lines):
            numbers, remark = split_off_comment(line)
            cells = split_cells(numbers)
            if remark:
                self.remarks.append(f"row {row + 1}: {remark}")
            for column, cell in enumerate(cells, 1):
                if not is_number(cell):
                    raise self._cell_error(row, column, cell)
                for mark in ".,":
                    if mark in cell:
                        first_row_with.setdefault(mark, row)
                values.append(to_number(cell))
            widths.append(len(cells))
        if "." in first_row_with and "," in first_row_with:
            raise self.error(
                max(first_row_with.values()),
                "numbers have both commas and points, so one may separate thousands; write them with one decimal mark",
            )
        return np.array(values), np.array(widths)

    def _cell_error(self, row: int, column: int, cell: str) -> FileError:
        if not cell:
            return self.error(row, f"column {column}: the value is missing")
        if GROUPED_NUMBER.fullmatch(cell):
            return self.error(row, f"column {column}: {quoted(cell)} has thousands separators; write it without them")
        return self.error(row, f"column {column}: {quoted(cell)} is not a number")

    def refuse_cut_end(self, text: str) -> None:
        """Refuse a last row that stops within its last number, which would otherwise read as another number.

        `1.25e-05` cut to `1.25e-0` or `1.2` shows only where all rows above end in one pattern with an exponent.
        """
        if len(self.lines) < _CUT_FEWEST_ROWS or not text.endswith(self.lines[-1]):
            return
        *above, last = (_ending_pattern(line) for line in self.lines[-_CUT_MOST_ROWS:])
        usual = above[0]
        fixed_format = "e" in usual.lower() and all(pattern == usual for pattern in above)
        stops_early = last != usual and usual.startswith(last)
        if fixed_format and stops_early:
            raise self.error(-1, "the file ends in the middle of a number; it was cut short")


def _ending_pattern(line: str) -> str:
    """Return the form of what follows a row's last point or comma: `00e-00` for `1.25e+05`."""
    ending = re.split(r"[.,]", line)[-1]
    return re.sub(r"\d", "0", ending).replace("+", "-")


def _plain_rows(lines: list[str], commas: bool) -> Real:
    """Read rows of equal length, or raise ValueError. A JSON parser reads long numbers twice as fast as numpy."""
    text = "\n".join(lines).encode("ascii")
    if commas:
        separator, numpy_delimiter = b",", ","
    else:
        # To numpy, None is any run of blanks and tabs.
        separator, numpy_delimiter = b" ", None
    # Without their numbers, plain rows of equal length are the same separators again and again.
    frame = text.translate(None, b"0123456789.eE+-") + b"\n"
    width = frame.index(b"\n") + 1
    if frame == (separator * (width - 1) + b"\n") * len(lines):
        # JSON refuses some spellings, such as +1 and .5, which numpy then reads.
        with contextlib.suppress(ValueError):
            numbers = orjson.loads(b"[" + text.replace(b" ", b",").replace(b"\n", b",") + b"]")
            return np.fromiter(numbers, float, len(numbers)).reshape(len(lines), width)
    return np.loadtxt(lines, comments=None, ndmin=2, delimiter=numpy_delimiter)


def format_rows(table: Real, separator: bytes) -> bytes:
    """Write each number with the fewest digits that read back to the same double. Only +inf may be non-finite."""
    text = orjson.dumps(np.ascontiguousarray(table, dtype=float).ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
    if not np.isfinite(table).all():
        # JSON has no infinity.
        text = text.replace(b"null", b"inf")
    # The text is one flat list, [a,b,c,d]. Each row's last comma becomes its line end, as does the closing bracket.
    characters = np.frombuffer(text, np.uint8)[1:].copy()
    commas = np.flatnonzero(characters == ord(","))
    width = table.shape[1]
    characters[commas] = ord(separator)
    characters[commas[width - 1 :: width]] = ord("\n")
    characters[-1] = ord("\n")
    return characters.tobytes()


def format_csv(columns: dict[str, Real], comments: list[str]) -> bytes:
    """Write named columns of numbers below `#` comment lines.

    Each comment is one quoted cell that starts with `#`, so no spreadsheet takes a user's text for a formula.
    """
    head = [_comment_cell(comment) for comment in comments]
    text = "\n".join([*head, ",".join(columns), ""]).encode("utf-8", "backslashreplace")
    return text + format_rows(np.column_stack(list(columns.values())), b",")


def _comment_cell(comment: str) -> str:
    # A double quote, a semicolon, a tab or a line end could each start another cell.
    words = one_line(comment).replace('"', "'").replace(";", ",").split()
    return f'"# {" ".join(words)}"'
