"""Keysight FieldFox. Comments name the traces and their units, above each block from BEGIN to END.

! DATA Freq,S11
! FREQ UNIT Hz
! DATA UNIT dB          or, for a Smith or polar chart, XDATA UNIT Real and YDATA UNIT Imaginary
"""

from __future__ import annotations

import re

from vnacal.files.columns import Columns
from vnacal.files.layouts.traces import Block, Trace, cells_after, comments_of, side_by_side, split_blocks

SIGNATURE = re.compile(
    r'(?im)^[ \t"]*[!#%*/;][ \t/]*(?:freq|time|dist|distance)[ \t,;]+unit\b(?=[^\0]*?^[ \t"]*begin\b)'
)
_BEGIN = re.compile(r'(?i)"?begin\b')
_END = re.compile(r'(?i)"?end\b')
_TIME = re.compile(r"[mnpu]?s|sec")
_UNIT = r"[\s,;]+unit"


def parse(text: str, source: str) -> Columns:
    """Put the blocks side by side."""
    blocks = split_blocks(text, source, _BEGIN, _END)
    traces = [_trace(block, text) for block in blocks]
    return side_by_side(traces, comments_of(blocks))


def _trace(block: Block, text: str) -> Trace:
    table = block.table(text)
    axis, *parameters = cells_after(rf"data(?!{_UNIT})", block.head) or ["freq", ""]
    axis_unit = " ".join(cells_after(rf"(?:freq|time|dist|distance){_UNIT}", block.head))
    parts = cells_after(f"xdata{_UNIT}", block.head) + cells_after(f"ydata{_UNIT}", block.head)
    parts = parts or cells_after(f"data{_UNIT}", block.head)
    # Seconds are a group delay.
    parts = ["delay" if _TIME.fullmatch(part) else part for part in parts]
    width = table.shape[1] - 1
    if not parts and parameters:
        parts = [""] * (width // len(parameters))
    names = [f"{parameter} {part}".strip() for parameter in parameters for part in parts]
    if len(names) != width:
        raise block.rows.error(0, f"the comments above name {len(names)} values for each frequency, but it has {width}")
    return Trace([f"{axis} {axis_unit}".strip(), *names], table, block.rows)
