"""Anritsu VectorStar and ShockLine. Each trace has numbered columns, the first of which is its axis.

!PARAMETER:   ,S11,S21
PNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG,FREQ2.GHZ,REAL2,IMAG2
"""

from __future__ import annotations

import re

import numpy as np

from vnacal.core.arrays import Real
from vnacal.files.columns import Columns, parse_columns
from vnacal.files.layouts.traces import Trace, cells_after, side_by_side
from vnacal.files.text import quoted

SIGNATURE = re.compile(r'(?im)^[ \t"]*PNT[ \t",;]+[a-z]{1,20}\d{1,2}\.')
_HEADING = re.compile(r"([a-z._]+?)(\d{1,2})(?:\.(.*))?")
# No reflection on a Smith chart is this large, so such real and imaginary parts are ohms.
_OFF_THE_CHART = 2


def parse(text: str, source: str) -> Columns:
    """Name each column after its trace's parameter."""
    columns = parse_columns(text, source)
    # By the number of the trace: its columns, each with its heading less that number.
    numbered: dict[str, dict[int, str]] = {}
    for index, name in enumerate(columns.names[1:], 1):
        match = _HEADING.fullmatch(name)
        if match is None:
            raise columns.rows.error(0, f"the heading {quoted(name)} lacks the number of its trace")
        numbered.setdefault(match[2], {})[index] = f"{match[1]} {match[3] or ''}".strip()
    if not numbered:
        return columns
    parameters = cells_after("parameter", columns.comments) or [""] * len(numbered)
    if len(parameters) != len(numbered):
        raise columns.rows.error(0, f"the PARAMETER line names {len(parameters)} traces, but there are {len(numbered)}")
    graphs = dict(zip(numbered, cells_after("graph", columns.comments), strict=False))
    traces = []
    for (number, headings), parameter in zip(numbered.items(), parameters, strict=True):
        axis, *parts = headings.values()
        table = columns.table[:, list(headings)]
        if _is_immittance(graphs.get(number, ""), parts, table):
            parts = [f"{part} of impedance or admittance" for part in parts]
        traces.append(Trace([axis, *(f"{parameter} {part}".strip() for part in parts)], table, columns.rows))
    return side_by_side(traces, columns.comments)


def _is_immittance(graph: str, parts: list[str], table: Real) -> bool:
    """Whether real and imaginary parts are of an impedance or an admittance, as the type of graph may make them."""
    if "real" not in parts:
        return False
    if "imped" in graph or "admit" in graph:
        return True
    return "smith" in graph and bool(np.abs(table[:, 1:]).max() > _OFF_THE_CHART)
