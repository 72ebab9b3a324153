"""Read a CSV-like file into a table of numbers with its column headings."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass
from itertools import zip_longest

from vnacal.core.arrays import Real
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.assemble import ASK_UNIT, ReadOptions, to_hertz, warn_if_overruled
from vnacal.files.cells import comment_text, data_cells, is_blank
from vnacal.files.headings import FREQUENCY, UNIT, not_over_frequency, other_axis, read_heading, traces_in
from vnacal.files.table import GROUPED_NUMBER, NUMBER_START, Rows, is_data, is_number
from vnacal.files.text import quoted

# An analyzer's BEGIN and END around a block of data, or a spreadsheet's `sep=;`.
_WRAPPER = re.compile(r"""(?i)[\s",;]*(begin|end)\b|sep=.$""")
# A comment as `format_csv` writes it, where it ends in a comma.
_QUOTED_COMMENT = re.compile(r'"# ([^"]*,)"')
# The separator between the two digits of `S[1,1]` or `S(1, 1)`, with any quotes that a spreadsheet put there.
_SEPARATOR_IN_BRACKETS = re.compile(r"""(?<=[\[(]\d)[\s",;]++(?=\d[\])])""")
# From three ports on, the numbers of a covariance have two digits.
_COVARIANCE = re.compile(r"""(?i)(?<=CV\[)(\d\d?)[\s",;]++(?=\d\d?\])""")
# Headings are read from this many characters of a line.
_LONGEST_HEADINGS = 20_000
# Frequencies without a unit are taken as Hz if they reach this. In kHz it would be 1 GHz, and in MHz 1 THz.
_PLAUSIBLY_HERTZ = 1e6


@dataclass(frozen=True)
class Columns:
    """A table of numbers."""

    rows: Rows
    table: Real
    names: list[str]
    """The headings in lower case; empty where the file has none."""
    comments: list[str]
    """The comments and titles, in their order. A comment that holds the headings is left out."""
    text_columns: tuple[str, ...] = ()
    """The headings of the columns that hold no numbers, and so are not in the table."""
    left_out: tuple[str, ...] = ()
    """The headings of traces that the file's layout shows to be of no use, and so are not in the table."""

    @property
    def frequency_column(self) -> int:
        """The column headed as frequency, else the first."""
        names = self.names[: self.table.shape[1]]
        return next((index for index, name in enumerate(names) if FREQUENCY.search(name)), 0)

    def frequencies(self, options: ReadOptions, usual_unit: str | None = None) -> Real:
        """Return hertz. `usual_unit` is the one that this kind of file is known to have."""
        self.refuse_other_axis()
        column = self.table[:, self.frequency_column]
        warn_if_overruled(self.rows.source, "unit", options.unit, self._stated_unit())
        unit = self._stated_unit() or options.unit or usual_unit
        if unit is None:
            if not column.max() >= _PLAUSIBLY_HERTZ:
                raise self.rows.error(0, f"the file does not give the unit of its frequencies: {ASK_UNIT}")
            warn(f"{self.rows.source} gives no frequency unit; Hz was taken from their size ({ASK_UNIT})", DataWarning)
            unit = "hz"
        return to_hertz(column, unit)

    def refuse_other_axis(self) -> None:
        """Refuse a sweep of time, power or the like, which no unit could make one of frequency."""
        if not self.names:
            return
        column = self.frequency_column
        # A sweep of something else may list its one frequency beside that.
        if len(self.table) > 1 and (self.table[:, column] == self.table[0, column]).all():
            column = 0
        if axis := other_axis(self.names[column]):
            raise self.rows.error(0, not_over_frequency(axis))

    def _stated_unit(self) -> str | None:
        if self.names and (match := UNIT.search(self.names[self.frequency_column])):
            return match[1]
        return None


def parse_columns(text: str, source: str, spare_headings: bool = False) -> Columns:
    """Skip titles, comments and BEGIN and END lines. The headings are the last line above to name a frequency.

    They must match the columns one for one, unless the format has `spare_headings` at the end.
    """
    return columns_of(text, *sort_lines(text, source), spare_headings=spare_headings)


def columns_of(text: str, rows: Rows, head: Head, *, spare_headings: bool = False) -> Columns:
    """Parse the lines that `sort_lines` has found in a text."""
    rows.refuse_too_many()
    names, text_columns = _without_text_columns(rows, head.names)
    table = rows.table()
    rows.refuse_cut_end(text)
    if len(names) != table.shape[1] and not spare_headings:
        if head.has_plain_headings:
            raise rows.error(0, f"the row has {table.shape[1]} numbers under {len(names)} headings")
        # A comment that does not fit the columns only happened to mention a frequency.
        names = []
    if names and head.heading_comment is not None:
        del head.comments[head.heading_comment]
    if not names:
        names = head.headings_without_frequency(table.shape[1])
    return Columns(rows, table, names, head.comments + rows.remarks, text_columns)


class Head:
    """The lines above the numbers: titles, comments and headings."""

    def __init__(self) -> None:
        self.names: list[str] = []
        # Headings on a line without a comment marker are certain, and no comment replaces them.
        self.has_plain_headings = False
        self.has_units = False
        self.comments: list[str] = []
        # Which of `comments` gave the headings. It stays among them until the columns show that it fits.
        self.heading_comment: int | None = None
        self._heading_line = ""
        self._last_lines: list[str] = []

    def take_comment(self, comment: str) -> None:
        """Take a comment, which may hold the headings."""
        cells = _heading_cells(comment)
        if not self.has_plain_headings and _are_headings(cells):
            self.names = cells
            self.heading_comment = len(self.comments)
        self.comments.append(comment)
        self._last_lines = [*self._last_lines[-1:], comment]

    def take_plain(self, line: str) -> None:
        """Take a line that is neither a comment nor numbers: units, headings or a title."""
        cells = _heading_cells(line)
        self._last_lines = [*self._last_lines[-1:], line]
        if self._are_units(cells) and self.has_units:
            self.comments.append(line)
        elif self._are_units(cells):
            self.names = _joined(self.names, cells)
            self.has_units = True
        elif _are_headings(cells):
            # Earlier headings may have named the traces.
            if traces_in(self._heading_line.lower()):
                self.comments.append(self._heading_line)
            self.names = cells
            self._heading_line = line
            self.has_plain_headings = True
            self.has_units = False
            self.heading_comment = None
        else:
            self.comments.append(line)

    def _are_units(self, cells: list[str]) -> bool:
        """Whether cells such as `MHz,dB,deg` or `,re,im` go with the headings above them."""
        if not self.has_plain_headings:
            return False
        if len(cells) <= len(self.names) and any(map(UNIT.fullmatch, cells)):
            return True
        parts_alone = len(cells) > 1 and all(read_heading(cell).part and not traces_in(cell) for cell in cells[1:])
        return parts_alone and (not cells[0] or bool(other_axis(cells[0])))

    def headings_without_frequency(self, width: int) -> list[str]:
        """Return the line just above the numbers, or above their units, if it heads them as `Time,re,im` does."""
        lines = [cells for cells in map(_heading_cells, self._last_lines) if len(cells) == width > 1]
        lines = [cells for cells in lines if not any(re.match(r"[-+.]?\d", cell) for cell in cells)]
        for cells in lines:
            names_a_quantity = any(read_heading(cell).part or traces_in(cell) or "data" in cell for cell in cells[1:])
            if other_axis(cells[0]) and len(cells[0]) > 1 and names_a_quantity:
                return cells
        for cells in lines:
            if all(read_heading(cell).part for cell in cells[1:]):
                return cells
        return []


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Join two rows of headings. A trace's name goes on over empty cells, as in `Freq,S11,,S21,`."""
    names = []
    previous = ""
    for name, unit in zip_longest(upper, lower, fillvalue=""):
        if name or not traces_in(previous):
            previous = name
        names.append(f"{previous} {unit}")
    return names


def sort_lines(text: str, source: str) -> tuple[Rows, Head]:
    """Tell the rows of numbers, which stay text, from the lines above them."""
    rows = Rows(source)
    head = Head()
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        # Nearly every line is one more row, so that case is tested first.
        if line and rows.lines and line[0] in NUMBER_START:
            rows.add(line, number)
        elif not is_blank(line):
            _sort_line(line, number, rows, head)
    return rows, head


def _sort_line(line: str, number: int, rows: Rows, head: Head) -> None:
    below_first_row = bool(rows.lines)
    if wrapper := _WRAPPER.match(line):
        begins_block = (wrapper[1] or "").lower() == "begin"
        if begins_block and below_first_row:
            raise FileError(rows.source, "holds more than one block of data; export one channel per file", number)
    elif (comment := _comment(line)) is not None:
        if below_first_row:
            head.comments.append(comment)
        else:
            head.take_comment(comment)
    elif is_data(line, expected=head.has_plain_headings):
        rows.add(line, number)
    elif below_first_row:
        raise FileError(rows.source, f"expected numbers, found {quoted(line)}", number)
    else:
        head.take_plain(line)


def _comment(line: str) -> str | None:
    """Return a comment's text. Commas at its end are a spreadsheet's empty cells, unless they are within its quotes."""
    if match := _QUOTED_COMMENT.fullmatch(line):
        return match[1]
    return comment_text(line)


def _are_headings(cells: list[str]) -> bool:
    if len(cells) < 2:
        return False
    # Anritsu's begin with the number of the point, whatever is swept.
    return cells[0] == "pnt" or any(map(FREQUENCY.search, cells))


def _heading_cells(line: str) -> list[str]:
    """Split a heading line, in lower case. A comma within brackets separates nothing: `S[1,1]` becomes `s[11]`."""
    line = line[:_LONGEST_HEADINGS].lower().replace("\xa0", " ")
    line = _COVARIANCE.sub(r"\1", _SEPARATOR_IN_BRACKETS.sub("", line))
    separator = next((mark for mark in ";\t," if mark in line), " ")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    while cells and not cells[-1].strip():
        cells.pop()
    return [" ".join(cell.split()) for cell in cells]


def _is_numeric(cell: str) -> bool:
    """Whether a cell is meant for a number, even if it is refused as one."""
    return is_number(cell) or GROUPED_NUMBER.fullmatch(cell) is not None


def _without_text_columns(rows: Rows, names: list[str]) -> tuple[list[str], tuple[str, ...]]:
    """Remove the headed columns that have no number in any row, such as notes.

    Returns the remaining headings, and those of the removed columns that were not empty.
    """
    if not names or not rows.lines:
        return names, ()
    # Splitting every row is slow, and a first row of numbers alone proves that there is nothing to remove.
    if all(map(is_number, data_cells(rows.lines[0]))):
        return names, ()
    table = [data_cells(line) for line in rows.lines]
    kept = {column for cells in table for column, cell in enumerate(cells) if _is_numeric(cell)}
    # Frequencies that cannot be read are a fault, and no notes.
    kept |= set([column for column, name in enumerate(names) if FREQUENCY.search(name)][:1])
    if max(map(len, table)) > len(names) or len(kept) in (0, len(names)):
        return names, ()
    filled = {column for cells in table for column, cell in enumerate(cells) if cell}
    # Semicolons leave decimal commas intact.
    rows.lines = [";".join(cell for column, cell in enumerate(cells) if column in kept) + ";" for cells in table]
    return [names[column] for column in sorted(kept)], tuple(names[column] for column in sorted(filled - kept))
