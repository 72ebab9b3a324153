"""Ansys HFSS reports. A heading is an expression with its unit, ports may have names, and a cell may be complex.

"Freq [GHz]","re(S(1,1)) []","ang_deg(St(Feed_T1,Feed_T1)) [deg]","S(2,1) []"
"""

from __future__ import annotations

import re
from dataclasses import replace

from vnacal.errors import FileError
from vnacal.files.columns import Columns, columns_of, sort_lines
from vnacal.files.text import HEAD_LENGTH

SIGNATURE = re.compile(r"(?i)\bst?\([^()\n]{1,200}\){1,3} \[(?:deg|rad|db)?\]")
_PARAMETER = re.compile(r"\bst?\(([^(),]{1,100}),([^(),]{1,100})\)")
# The values of a design's variables follow the unit, as in `[] - w='1mm'`.
_VARIATION = re.compile(r"(?<=\]) - .*")
# The functions that give a part of an S-parameter. Any other, such as dB10 or a quotient, is another quantity.
_PART = re.compile(
    r"(?:(?:re|im|mag|abs|db|db20|arg|c?ang(?:_deg|_rad)?(?:_val)?)\(st?\(\d\d\)\)|st?\(\d\d\)) "
    r"\[(?:deg|rad|db)?\]"
)
_NUMBER = r"\d{1,20}+(?:[.,]\d{0,30}+)?(?:e[-+]?\d{1,3})?"
_COMPLEX_CELL = re.compile(rf"(?i)(?<=\d) ?([-+]) ?({_NUMBER}) ?[ij]\b")
_WHOLE = re.compile(r"st?\(.*\) \[\]")


def parse(text: str, source: str) -> Columns:
    """Give the ports numbers, and each complex column two."""
    text, complex_cells = _split_complex_cells(text)
    rows, head = sort_lines(text, source)
    variations = {match[0] for match in map(_VARIATION.search, head.names) if match}
    if len(variations) > 1:
        raise FileError(source, f"has columns of {len(variations)} variations of the design; export one at a time")
    names = _with_port_numbers([_VARIATION.sub("", name) for name in head.names])
    if complex_cells:
        names = [each for name in names for each in _parts_of(name)]
    head.names = names
    columns = columns_of(text, rows, head)
    if not columns.names:
        return columns
    others = [name for name in columns.names if "(" in name and not _PART.fullmatch(name)]
    kept = [index for index, name in enumerate(columns.names) if name not in others]
    if not kept:
        return columns
    names = [columns.names[index] for index in kept]
    return replace(columns, table=columns.table[:, kept], names=names, left_out=tuple(others))


def _with_port_numbers(names: list[str]) -> list[str]:
    """Number named ports by the first number in each name. Where those do not tell them apart, go by their order."""
    ports = list(dict.fromkeys(port.strip() for name in names for pair in _PARAMETER.findall(name) for port in pair))
    numbers = [next(iter(re.findall(r"\d+", port)), "") for port in ports]
    if len(set(numbers)) < len(ports) or not all(numbers):
        numbers = [str(sorted(ports).index(port) + 1) for port in ports]
    number_of = dict(zip(ports, numbers, strict=True))

    def numbered(match: re.Match[str]) -> str:
        return f"s({number_of[match[1].strip()]}{number_of[match[2].strip()]})"

    return [_PARAMETER.sub(numbered, name) for name in names]


def _parts_of(name: str) -> list[str]:
    if not _WHOLE.fullmatch(name):
        return [name]
    return [f"{part}({name.removesuffix(' []')}) []" for part in ("re", "im")]


def _split_complex_cells(text: str) -> tuple[str, bool]:
    """Make each `0.1 - 0.2i` in the rows two cells. Also returns whether there was one."""
    if not _COMPLEX_CELL.search(text[:HEAD_LENGTH]):
        return text, False
    # Word processors bring their own minus signs.
    lines = text.replace("\u2212", "-").replace("\u2013", "-").split("\n")
    found = False
    for index, line in enumerate(lines):
        # The headings have units in brackets.
        if "[" not in line and _COMPLEX_CELL.search(line):
            separator = next((mark for mark in ";\t" if mark in line), ",")
            lines[index] = _COMPLEX_CELL.sub(rf"{separator}\1\2", line.replace('"', ""))
            found = True
    return "\n".join(lines), found
