"""What the layouts share in which each trace has an axis of its own: in its own columns, or in its own block."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Real
from vnacal.errors import FileError
from vnacal.files.cells import comment_text, is_blank
from vnacal.files.columns import Columns
from vnacal.files.headings import not_over_frequency, other_axis
from vnacal.files.table import NUMBER_START, Rows, is_data
from vnacal.files.text import quoted

_SEPARATORS = re.compile(r"[,;\t]")
# Cells are read from this many characters of a line.
_LONGEST_LINE = 2000


class Trace(NamedTuple):
    """Columns of numbers, of which the first is their axis."""

    names: list[str]
    table: Real
    rows: Rows


@dataclass
class Block:
    """Rows of numbers, with the lines above them."""

    rows: Rows
    head: list[str] = field(default_factory=list)
    """Without their comment markers."""

    def table(self, text: str) -> Real:
        """Parse the rows. `text` is the whole file."""
        self.rows.refuse_too_many()
        table = self.rows.table()
        self.rows.refuse_cut_end(text)
        return table


def cells_after(key: str, lines: list[str]) -> list[str]:
    """Return the cells, in lower case, that follow a key on the last line that begins with it. `key` is a pattern."""
    for line in reversed(lines):
        words = line[:_LONGEST_LINE].lower().replace("\xa0", " ")
        if match := re.match(rf'["\s]*(?:{key})(?![a-z])[:,;"\s]*', words):
            cells = _SEPARATORS.split(words[match.end() :].rstrip(' \t,;"'))
            return [cell.strip(' "') for cell in cells]
    return []


def split_blocks(text: str, source: str, opens: re.Pattern[str], closes: re.Pattern[str]) -> list[Block]:
    """Return the blocks whose rows stand after a line that `opens` matches, up to one that `closes` matches."""
    blocks = [Block(Rows(source))]
    within = False
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if is_blank(line):
            continue
        # Nearly every line is one more row, so that case is tested first.
        if within and line[0] in NUMBER_START:
            blocks[-1].rows.add(line, number)
            continue
        if within and closes.match(line):
            blocks.append(Block(Rows(source)))
            within = False
        _sort_line(blocks[-1], line, number, within=within)
        within = within or bool(opens.match(line))
    # The lines below the last rows head nothing.
    if len(blocks) > 1 and not blocks[-1].rows.lines and not within:
        blocks[-2].rows.remarks += blocks.pop().head
    return blocks


def _sort_line(block: Block, line: str, number: int, *, within: bool) -> None:
    comment = comment_text(line)
    if comment is not None:
        block.head.append(comment)
    elif within:
        block.rows.add(line, number)
    elif line[0] in NUMBER_START and is_data(line):
        raise FileError(block.rows.source, f"the row {quoted(line)} stands outside any block of data", number)
    else:
        block.head.append(line)


def comments_of(blocks: list[Block]) -> list[str]:
    """Return all lines that are no rows, but for BEGIN and END."""
    lines = [line for block in blocks for line in (*block.head, *block.rows.remarks)]
    return [line for line in lines if line.upper().strip(',;"') not in ("BEGIN", "END")]


def side_by_side(traces: list[Trace], comments: list[str]) -> Columns:
    """Join the traces over frequency into one table. Those over time or power are left out."""
    swept = [trace for trace in traces if not other_axis(trace.names[0])]
    if not swept:
        raise traces[0].rows.error(0, not_over_frequency(str(other_axis(traces[0].names[0]))))
    first = swept[0]
    for trace in swept:
        if trace.names[0] != first.names[0] or not np.array_equal(trace.table[:, 0], first.table[:, 0], equal_nan=True):
            raise trace.rows.error(0, "its traces have different frequencies; export each in a file of its own")
    names = [first.names[0], *(name for trace in swept for name in trace.names[1:])]
    table = np.hstack([first.table[:, :1], *(trace.table[:, 1:] for trace in swept)])
    others = [trace.names for trace in traces if other_axis(trace.names[0])]
    left_out = tuple(f"{name} over {axis}" for axis, *rest in others for name in rest)
    return Columns(first.rows, table, names, comments, left_out=left_out)
