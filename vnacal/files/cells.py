"""One line of a data file: whether it is blank or a comment, and how it splits into cells."""

from __future__ import annotations

import csv
import re

# Word processors and web pages bring their own minus signs and spaces.
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})
_COMMA_BETWEEN_DIGITS = re.compile(r"\d,\d")
# A spreadsheet's #N/A or #DIV/0! is a damaged value, not the start of a comment.
_CELL_ERROR = re.compile(r"#(?:N/A|(?:DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)|(?<!#)####++(?=\s*[,;\t])")
_COMMENT_MARKER = re.compile(
    r"""
    ["]?                            # a spreadsheet may have quoted the line
    (?: [!#%*] | //
      | [;'] (?!\s*[-+]?[.,]?\d)    # before a number, these two are part of a row
      | (?i:rem|comment)\b
    )
    \s?
    """,
    re.VERBOSE,
)
# A semicolon also separates cells, so it starts a comment only after a blank and before a letter other than E.
_TRAILING_COMMENT = re.compile(r"!|\s(?:[#%]|//|;\s*[A-DF-Za-df-z])")
# All that a spreadsheet writes for empty cells.
_BLANK = ' \t;,"\xa0'


def is_blank(line: str) -> bool:
    """Whether a line is empty, or a spreadsheet's row of empty cells."""
    return not line.strip(_BLANK)


def comment_text(line: str) -> str | None:
    """Return a comment line without its marker, or None for any other line."""
    marker = _COMMENT_MARKER.match(line)
    if marker is None or _CELL_ERROR.match(line.lstrip('"')):
        return None
    return line[marker.end() :].rstrip(_BLANK)


def data_cells(line: str) -> list[str]:
    """Split a row, less any comment at its end."""
    return split_cells(split_off_comment(line)[0])


def split_off_comment(line: str) -> tuple[str, str]:
    """Return a row, and the comment at its end without the marker."""
    marker = _TRAILING_COMMENT.search(line)
    if marker is None or _CELL_ERROR.search(line):
        return line, ""
    return line[: marker.start()], line[marker.start() :].strip("!#%/" + _BLANK)


def split_cells(line: str) -> list[str]:
    """Split at semicolons, tabs, commas or blanks. A comma between digits is decimal where something else separates."""
    line = line.translate(_TYPOGRAPHY).strip().rstrip(";,\t ")
    if ";" in line:
        cells = line.split(";")
    elif '"' in line and "\t" not in line:
        cells = _quoted_cells(line)
        whole_row_is_quoted = len(cells) == 1 and '"' not in cells[0]
        if whole_row_is_quoted:
            return split_cells(cells[0])
    elif _commas_separate(line):
        cells = line.split(",")
    else:
        cells = line.split()
    return [cell.strip().strip('"').strip() for cell in cells]


def _quoted_cells(line: str) -> list[str]:
    """Split a row such as `"1,5","0,25"` or `"1,5" "0,25"`."""
    separator = ","
    if '" "' in line:
        separator = " "
    try:
        return next(csv.reader([line], skipinitialspace=True, delimiter=separator))
    except csv.Error:
        return [line]


def _commas_separate(line: str) -> bool:
    """Whether a row's commas separate its cells, as in `1, 2` and `1,2`, or are decimal marks, as in `1,5 2,5`."""
    if "," not in line:
        return False
    if "\t" in line and _COMMA_BETWEEN_DIGITS.search(line):
        return False
    words = line.split()
    if len(words) == 1:
        return True
    for word in words:
        # A number has one decimal mark at most, with a digit on each side.
        commas = word.count(",")
        if commas > 1 or commas != len(_COMMA_BETWEEN_DIGITS.findall(word)):
            return True
    return False
