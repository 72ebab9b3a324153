"""Siglent SVA. Lines of settings stand above each trace, whose one or two columns share a heading. It writes Hz.

Meas Type,S11
Format,Smith,Real/Imag
Frequency,Formatted Data
"""

from __future__ import annotations

import re

from vnacal.files.columns import Columns
from vnacal.files.layouts.traces import Block, Trace, cells_after, comments_of, side_by_side, split_blocks

_HEADINGS = r'[ \t"]*([a-z]{1,20}(?: ?\(\w{1,5}\))?)[ \t",;]+formatted data'
SIGNATURE = re.compile(rf'(?im)^[ \t"]*(?:meas type|machine module)\b(?=[^\0]*?^{_HEADINGS})')
_OPENS = re.compile(f"(?i){_HEADINGS}")
# The settings of the next trace begin with a word.
_CLOSES = re.compile(r'(?i)"?(?!nan|inf)[a-z]{3}')
# What the two columns of a Smith or polar chart are, by its second setting.
_CHART_PARTS = {
    "real/imag": ["real", "imag"],
    "lin/phase": ["lin", "phase"],
    "log/phase": ["log", "phase"],
    "r+jx": ["resistance", "reactance"],
    "g+jb": ["conductance", "susceptance"],
}


def parse(text: str, source: str) -> Columns:
    """Put the traces side by side."""
    blocks = split_blocks(text, source, _OPENS, _CLOSES)
    traces = [_trace(block, text) for block in blocks]
    return side_by_side(traces, comments_of(blocks))


def _trace(block: Block, text: str) -> Trace:
    table = block.table(text)
    axis = next((match[1].lower() for match in map(_OPENS.match, block.head) if match), "")
    if axis == "frequency":
        axis = "frequency hz"
    parameter = " ".join(cells_after("meas type", block.head))
    setting = cells_after("format", block.head)
    if not setting or setting[0].startswith(("smith", "polar")):
        parts = _CHART_PARTS.get("".join(setting[1:]).replace(" ", ""), [""] * (table.shape[1] - 1))
    else:
        parts = setting[:1]
        # A second column of zeros only pads a format that has one value.
        if not table[:, 2:].any():
            table = table[:, :2]
    if len(parts) != table.shape[1] - 1:
        cause = f"the format {' '.join(setting)!r:.40} has {len(parts)} value(s) for each frequency"
        raise block.rows.error(0, f"{cause}, but the row has {table.shape[1] - 1}")
    return Trace([axis, *(f"{parameter} {part}".strip() for part in parts)], table, block.rows)
