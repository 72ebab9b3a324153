"""Rohde & Schwarz. A heading joins the part, the trace's name and its parameter. Frequencies are always in Hz.

freq;reTrc1_S11;imTrc1_S11;                    ZVA, ZVB, ZVL
freq[Hz];db:Trc1_S11;ang:Trc1_S11;             ZNA, ZNB
"""

from __future__ import annotations

import re
from dataclasses import replace

from vnacal.files.columns import Columns, parse_columns

# A trace that the user has renamed shows by the same name after both parts, and by the semicolons.
SIGNATURE = re.compile(
    r'(?im)^[ \t"%]*(?:freq|power|time|trigger)(?:\[\w{1,3}\])?[ \t",;]+(?:re|mag|db):?'
    r"(?:(?:trc|mem)\d|([a-z]\w{0,40}_s\d\d);(?:im|ang):?\1;)"
)
_HEADING = re.compile(r"(re|im|mag|db|ang):?(.*)_([^_]+)")
_MEMORY = re.compile(r"mem\d")


def parse(text: str, source: str) -> Columns:
    """Take the headings apart. A memory trace is left out beside a live one of the same parameter."""
    columns = parse_columns(text, source)
    if not columns.names:
        return columns
    axis, *headings = columns.names
    if axis == "freq":
        axis = "freq hz"
    matches = [_HEADING.fullmatch(heading) for heading in headings]
    live = {match[3] for match in matches if match and not _MEMORY.match(match[2])}
    kept = {0: axis}
    left_out = []
    for index, (heading, match) in enumerate(zip(headings, matches, strict=True), 1):
        if match is None:
            kept[index] = heading
        elif _MEMORY.match(match[2]) and match[3] in live:
            left_out.append(heading)
        else:
            kept[index] = f"{match[3]} {match[1]}"
    return replace(columns, table=columns.table[:, list(kept)], names=list(kept.values()), left_out=tuple(left_out))
