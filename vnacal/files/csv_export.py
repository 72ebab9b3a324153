"""Read the S-parameters of an analyzer's CSV export."""

from __future__ import annotations

import re

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.data import SParameters
from vnacal.errors import FileError
from vnacal.files.assemble import (
    ASK_FORMAT,
    USUAL_Z0,
    ReadOptions,
    checked,
    gather,
    magnitudes_only,
    to_complex,
    warn_if_overruled,
    warn_left_out,
)
from vnacal.files.columns import Columns
from vnacal.files.text import quoted

# s21, s[21], s(21), s_2_1 and the like.
_PARAMETER = re.compile(r"s[\[(_]?(\d)[,_]?(\d)[\])]?(?!\d)")
# The first match names the part, so "log mag" is dB and "phase (rad)" is radians.
_PARTS = (
    ("other", r"u|unc|uncertainty|cv|ohm|ohms|z|swr|vswr|delay|loss"),
    ("rad", r"rad|radians?"),
    ("deg", r"deg|degrees?|ang|angle|phase|arg"),
    ("db", r"db|log|logmag|mlog"),
    ("re", r"re|real"),
    ("im", r"im|imag|imaginary"),
    ("mag", r"lin|linear|linmag|mlin|mag|magnitude|abs"),
)
# The part that shows each format.
_FORMAT_PARTS = {"ri": "re", "db": "db", "ma": "mag"}
# The headings of a budget's columns, as in `CV[1,1]`, `U S11 phase` and `u(S11)`.
_UNCERTAINTY = re.compile(r"(?<![a-z(])(?:u|unc|uncertainty|cv)(?![a-z])")
_POINT_NUMBER = re.compile(r"pnt|point|index|no\.?|#|")
_IMPEDANCE = re.compile(r"Reference impedance (\d{1,20}(?:\.\d+)?) ohm\.")
# Columns that no heading names are in the order of a Touchstone file: S11, S21, S12, S22.
_USUAL_ORDER = ((1, 1), (2, 1), (1, 2), (2, 2))

# Both are keyed by the port numbers i and j of Sij. The columns of a parameter go by their part, such as "re".
_Parameters = dict[tuple[int, int], Complex]
_Parts = dict[tuple[int, int], dict[str, Real]]


def impedance_comment(z0: float) -> str:
    """Return the comment by which a CSV file states its reference impedance."""
    return f"Reference impedance {np.format_float_positional(float(z0), trim='-')} ohm."


def export_data(columns: Columns, options: ReadOptions, usual_unit: str | None = None) -> SParameters:
    """Interpret the columns by their headings, or by the user's options where the headings say too little."""
    source = columns.rows.source
    # An ENA heads its trace "Formatted Data", and writes Hz without saying so.
    if any("formatted data" in name for name in columns.names):
        usual_unit = "hz"
    # `marks` is the comment that marks data without phase, if this is such data.
    parts, unread = _labelled_parts(columns)
    if parts:
        parameters, marks = _join(source, parts, options)
    else:
        parameters, marks = _unlabelled(columns, options)
        unread = []
    _report_unread(columns, unread, options)
    s, ports = gather(source, parameters, options)
    named_ports = None
    if options.ports or parameter_pairs(columns.names):
        named_ports = tuple(ports)
    z0 = _stated_impedance(columns.comments) or options.z0 or USUAL_Z0
    frequencies = columns.frequencies(options, usual_unit)
    data = SParameters(frequencies, s, z0, source, (*columns.comments, *marks), named_ports=named_ports)
    return checked(data, columns.rows.numbers)


def _report_unread(columns: Columns, unread: list[str], options: ReadOptions) -> None:
    """Name the other traces. Notes and uncertainties are no traces, and are missed only in a copy of the file."""
    unread = [name for name in unread if not _POINT_NUMBER.fullmatch(name)]
    if options.copying:
        names = [*unread, *columns.text_columns]
    else:
        names = [name for name in unread if not _UNCERTAINTY.search(name)]
    warn_left_out(columns.rows.source, "columns", names)


def parameter_pairs(names: list[str]) -> list[tuple[int, int]]:
    """Return the port numbers of the S-parameters that headings name, in the order of their first mention."""
    return list(dict.fromkeys(pair for pair in map(_pair, names) if pair))


def _pair(heading: str) -> tuple[int, int] | None:
    """Return i and j where a heading names Sij."""
    match = _PARAMETER.search(heading)
    if match is None:
        return None
    return int(match[1]), int(match[2])


def _part(heading: str) -> str:
    """Return which of the `_PARTS` a heading names."""
    # A Keysight "(U)" stands for no unit, not for uncertainty.
    words = re.findall(r"[a-z]+", _PARAMETER.sub(" ", heading.replace("(u)", "")))
    for part, spellings in _PARTS:
        if any(re.fullmatch(spellings, word) for word in words):
            return part
    return "other"


def _stated_impedance(comments: list[str]) -> float | None:
    for comment in comments:
        if match := _IMPEDANCE.match(comment):
            return float(match[1])
    return None


def _labelled_parts(columns: Columns) -> tuple[_Parts, list[str]]:
    """Collect the columns whose headings say which part they are. Also returns the headings of the others.

    Where no heading names a parameter, it is S11.
    """
    parts: _Parts = {}
    unread = []
    frequency_column = columns.frequency_column
    parameters_are_named = bool(parameter_pairs(columns.names))
    for index, name in enumerate(columns.names):
        part = _part(name)
        pair = _pair(name)
        if index == frequency_column:
            continue
        if part == "other" or (pair is None and parameters_are_named):
            unread.append(name)
            continue
        found = parts.setdefault(pair or (1, 1), {})
        if part in found:
            raise FileError(columns.rows.source, f"has a second column like {quoted(name)}; export each trace once")
        found[part] = columns.table[:, index]
    return parts, unread


def _join(source: str, parts: _Parts, options: ReadOptions) -> tuple[_Parameters, tuple[str, ...]]:
    """Make each parameter of its real and imaginary parts, or failing those of its magnitude and phase."""
    parameters: _Parameters = {}
    marks: tuple[str, ...] = ()
    stated = [form for form, part in _FORMAT_PARTS.items() if any(part in found for found in parts.values())]
    if stated and options.format not in stated:
        warn_if_overruled(source, "format", options.format, stated[0])
    for (i, j), found in parts.items():
        name = f"S{i}{j}"
        if "re" in found and "im" in found:
            parameters[i, j] = to_complex(found["re"], found["im"], "ri")
        elif "db" in found or "mag" in found:
            has_phase = "rad" in found or "deg" in found
            # One warning and one mark serve the whole file.
            if not has_phase and not marks:
                marks = magnitudes_only(source, name, options)
            parameters[i, j] = _from_polar(source, name, found)
        else:
            raise FileError(source, f"{name} has only the part '{', '.join(found)}'; export both of its parts")
    return parameters, marks


def _from_polar(source: str, name: str, found: dict[str, Real]) -> Complex:
    """Join a magnitude with its phase, which is zero where there is none."""
    if "db" in found:
        form, size = "db", found["db"]
    else:
        form, size = "ma", found["mag"]
        if (size < 0).any():
            raise FileError(source, f"the magnitude of {name} is negative; if it is in dB, say so in its heading")
    if "rad" in found:
        degrees = np.degrees(found["rad"])
    elif "deg" in found:
        degrees = found["deg"]
    else:
        degrees = np.zeros_like(size)
    return to_complex(size, degrees, form)


def _unlabelled(columns: Columns, options: ReadOptions) -> tuple[_Parameters, tuple[str, ...]]:
    """Read the columns as pairs in the format that the user gives."""
    rows = columns.rows
    table = np.delete(columns.table, columns.frequency_column, axis=1)
    # A magnitude alone, one parameter, or four.
    if table.shape[1] not in (1, 2, 8):
        cause = "columns without headings must be a frequency, then 2 numbers, or 8 for S11, S21, S12 and S22"
        raise rows.error(0, f"{cause}; there are {table.shape[1] + 1}")
    marks: tuple[str, ...] = ()
    if _lacks_phase(table, options):
        marks = magnitudes_only(rows.source, "its only trace", options)
        table = np.column_stack([table[:, 0], np.zeros(len(table))])
    if options.format is None:
        raise rows.error(0, f"the columns do not say what they hold: {ASK_FORMAT}")
    traces = to_complex(table[:, ::2], table[:, 1::2], options.format).T
    order = parameter_pairs(columns.names) or _USUAL_ORDER[: len(traces)]
    if len(order) != len(traces):
        raise rows.error(0, f"the headings name {len(order)} parameters, but there are numbers for {len(traces)}")
    return dict(zip(order, traces, strict=True)), marks


def _lacks_phase(table: Real, options: ReadOptions) -> bool:
    """Whether the columns beside the frequency hold one value per point."""
    width = table.shape[1]
    # An ENA fills its second column with zeros for such a trace. As imaginary parts, zeros are true values.
    padded_with_zeros = width == 2 and not table[:, 1].any() and options.format != "ri"
    return width == 1 or padded_with_zeros
