"""Read the S-parameters of an analyzer's CSV export."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.data import SParameters
from vnacal.core.impedance import Reference, for_each_port, reference_of
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.assemble import (
    ASK_FORMAT,
    USUAL_Z0,
    ReadOptions,
    checked,
    gather,
    magnitudes_only,
    single_trace,
    single_trace_marks,
    to_complex,
    warn_if_overruled,
    warn_left_out,
)
from vnacal.files.columns import Columns
from vnacal.files.header import stated_axis, stated_impedance, stated_traces, stated_unit_and_format
from vnacal.files.headings import (
    OTHER,
    Heading,
    not_over_frequency,
    port_pair,
    read_heading,
    reflecting_port,
    traces_in,
    words_beside_traces,
)
from vnacal.files.text import quoted

# The part that shows each format.
_FORMAT_PARTS = {"ri": "re", "db": "db", "ma": "mag"}
# The headings of a budget's columns, as in `CV[1,1]`, `U S11 phase` and `u(S11)`.
_UNCERTAINTY = re.compile(r"(?<![a-z(])(?:u|unc|uncertainty|cv)(?![a-z])")
_IMPEDANCE_COLUMN = re.compile(r"(?:ref(?:erence)?[. _]*imp(?:edance)?|z_?0|z_?ref)(?![a-z0-9])")
_TWO_IMPEDANCES = re.compile(r"\s*Reference impedance (\d{1,20}(?:\.\d+)?) and (\d{1,20}(?:\.\d+)?) ohm\.")
_POINT_NUMBER = re.compile(r"pnt|point|index|no\.?|#|")
# Columns that no heading names are in the order of a Touchstone file.
_USUAL_ORDER = ("S11", "S21", "S12", "S22")
# Pairs of letters that head an impedance or an admittance.
_IMMITTANCE_LETTERS = ({"r", "x"}, {"g", "b"})
# Gamma is a reflection or a propagation constant. Above this magnitude, it is in doubt.
_LARGEST_REFLECTION = 2
_PART_NAMES = {"re": "real part", "im": "imaginary part", "deg": "phase", "rad": "phase"}
# A message lists this many headings at most.
_MOST_LISTED = 6

# By trace, such as "S21", the columns by their part, such as "re".
_Parts = dict[str, dict[str, Real]]


def impedance_comment(z0: Reference) -> str:
    """Return the comment by which a CSV file states its reference impedance, or that of each port."""
    numbers = (np.format_float_positional(each, trim="-") for each in for_each_port(z0, 1))
    return f"Reference impedance {' and '.join(numbers)} ohm."


def _with_port_impedances(data: SParameters, ports: list[int]) -> SParameters:
    """Heed an `impedance_comment` that gives two. `ports` are those of the file that the data has."""
    stated = next(filter(None, map(_TWO_IMPEDANCES.match, data.comments)), None)
    if stated is None or not ports or not set(ports) <= {1, 2}:
        return data
    impedances = [float(stated[port]) for port in ports]
    if not all(impedances):
        raise FileError(data.source, "states a reference impedance of zero")
    return data.labelled(reference_of(impedances))


def export_data(columns: Columns, options: ReadOptions, usual_unit: str | None = None) -> SParameters:
    """Interpret the columns by their headings, or by the user's options where the headings say too little."""
    source = columns.rows.source
    columns.refuse_other_axis()
    if axis := stated_axis(columns.comments):
        raise FileError(source, not_over_frequency(axis))
    # An ENA heads its trace "Formatted Data", and writes Hz without saying so.
    if any("formatted data" in name for name in columns.names):
        usual_unit = "hz"
    if not columns.names:
        options = _as_the_comments_say(columns, options)
    columns, z0 = _without_impedance_columns(columns)
    headings = _headings(columns)
    is_named = any(heading.trace for heading in headings.values())
    parts, unread = _labelled_parts(columns, headings, options)
    if not parts:
        parts, unread = _unlabelled(columns, headings, options), []
    single = single_trace(source, parts, options)
    unread += _leave_out_unwanted(parts, single, options)
    # `marks` is the comment that marks data without phase, if this is such data.
    traces, marks = _join(source, parts, options, [*unread, *columns.left_out])
    _report_unread(columns, unread, options)
    if not is_named:
        _report_doubtful_headings(columns, headings, unread, traces)
    s, ports = _matrix(source, traces, single, options)
    named_ports = None
    if ports and (options.ports or options.parameter or is_named):
        named_ports = tuple(ports)
    z0 = z0 or stated_impedance(columns.comments) or options.z0 or USUAL_Z0
    comments = (*columns.comments, *marks, *single_trace_marks(single, options))
    data = SParameters(columns.frequencies(options, usual_unit), s, z0, source, comments, named_ports=named_ports)
    return checked(_with_port_impedances(data, ports), columns.rows.numbers)


def parameter_pairs(names: list[str]) -> list[tuple[int, int]]:
    """Return the port numbers of the S-parameters that headings name, in the order of their first mention."""
    pairs = [port_pair(trace) for name in names for trace in traces_in(name)[:1]]
    return list(dict.fromkeys(filter(None, pairs)))


def _as_the_comments_say(columns: Columns, options: ReadOptions) -> ReadOptions:
    """Headings that do not match the columns one for one may still state the unit and the format."""
    unit, form = stated_unit_and_format(columns.comments)
    warn_if_overruled(columns.rows.source, "unit", options.unit, unit)
    warn_if_overruled(columns.rows.source, "format", options.format, form)
    return replace(options, unit=unit or options.unit, format=form or options.format)


def _without_impedance_columns(columns: Columns) -> tuple[Columns, float | None]:
    """Take out the columns that state the reference impedance, as CST's `Ref.Imp. [Re]` does, and return its ohms."""
    found = [index for index, name in enumerate(columns.names) if _IMPEDANCE_COLUMN.match(name)]
    if not found:
        return columns, None
    imaginary = [index for index in found if read_heading(columns.names[index].replace("z", " ")).part == "im"]
    ohms = np.unique(columns.table[:, [index for index in found if index not in imaginary]])
    if len(ohms) != 1 or not 0 < ohms[0] < np.inf or columns.table[:, imaginary].any():
        cause = f"its reference impedance, in {quoted(columns.names[found[0]])}, is not one real number of ohms"
        raise FileError(columns.rows.source, f"{cause}; export the data renormalised to one")
    names = [name for index, name in enumerate(columns.names) if index not in found]
    return replace(columns, names=names, table=np.delete(columns.table, found, axis=1)), float(ohms[0])


def _headings(columns: Columns) -> dict[int, Heading]:
    """Return what is said of each column but the frequency. Comments may name traces that the headings do not."""
    width = columns.table.shape[1]
    names = columns.names or [""] * width
    frequency_column = columns.frequency_column
    headings = {index: read_heading(name) for index, name in enumerate(names) if index != frequency_column}
    if any(heading.trace for heading in headings.values()):
        return headings
    stated = stated_traces(columns.comments)
    if len(stated) == 1:
        return {index: heading._replace(trace=stated[0]) for index, heading in headings.items()}
    if len(headings) == 2 * len(stated):
        return {index: headings[index]._replace(trace=stated[place // 2]) for place, index in enumerate(headings)}
    return headings


def _labelled_parts(columns: Columns, headings: dict[int, Heading], options: ReadOptions) -> tuple[_Parts, list[str]]:
    """Collect the columns whose headings say which part they are. Also returns the headings of the others.

    Where nothing names a trace, it is the one that the user names, or else S11.
    """
    parts: _Parts = {}
    unread = []
    is_named = any(heading.trace for heading in headings.values())
    for index, name in enumerate(columns.names):
        if index not in headings:
            continue
        trace, part, _ = headings[index]
        if part is None or part == OTHER or (trace is None and is_named):
            unread.append(name)
            continue
        found = parts.setdefault(trace or options.parameter or "S11", {})
        # One trace may be on the screen twice.
        if part in found and not np.array_equal(found[part], columns.table[:, index]):
            raise FileError(columns.rows.source, f"has a second column like {quoted(name)}; export each trace once")
        found[part] = columns.table[:, index]
    return parts, unread


def _leave_out_unwanted(parts: _Parts, single: str | None, options: ReadOptions) -> list[str]:
    """Remove the traces that are not to be read, and return those that the user may miss."""
    pairs = {trace: port_pair(trace) for trace in parts}
    complete = [trace for trace, found in parts.items() if _is_complete(found)]
    wanted = [trace for trace, pair in pairs.items() if pair] or list(parts)
    if single is not None:
        wanted = [single]
    elif options.ports:
        wanted = [trace for trace in wanted if set(pairs[trace] or ()) <= set(options.ports)] or wanted
    elif len(complete) == 1 and reflecting_port(complete[0]) and not options.zero_phase:
        # Beside one whole reflection, a trace that shows only a magnitude is no reason to refuse the file.
        wanted = complete
    others = [trace for trace in parts if trace not in wanted]
    for trace in others:
        del parts[trace]
    if options.ports or options.parameter:
        return []
    return others


def _is_complete(found: dict[str, Real]) -> bool:
    is_polar = bool(found.keys() & {"db", "mag"} and found.keys() & {"deg", "rad"})
    return is_polar or found.keys() >= {"re", "im"}


def _matrix(
    source: str, traces: dict[str, Complex], single: str | None, options: ReadOptions
) -> tuple[Complex, list[int]]:
    """Return the S-parameters with the ports that they cover, of which a trace that is no reflection has none."""
    if single is not None and reflecting_port(single) is None:
        return traces[single].reshape(-1, 1, 1), []
    parameters = {pair: values for trace, values in traces.items() if (pair := port_pair(trace))}
    if not parameters:
        raise FileError(source, f"has {_listed(list(traces))}, and no S-parameters of single ports")
    return gather(source, parameters, options)


def _listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:_MOST_LISTED]))


def _report_unread(columns: Columns, unread: list[str], options: ReadOptions) -> None:
    """Name the other traces. Notes and uncertainties are no traces, and are missed only in a copy of the file."""
    unread = [name for name in (*unread, *columns.left_out) if not _POINT_NUMBER.fullmatch(name)]
    if options.copying:
        names = [*unread, *columns.text_columns]
    else:
        names = [name for name in unread if not _UNCERTAINTY.search(name)]
    warn_left_out(columns.rows.source, "columns", names)


def _report_doubtful_headings(
    columns: Columns, headings: dict[int, Heading], unread: list[str], traces: dict[str, Complex]
) -> None:
    """Name columns that name no trace and are taken for one, if their headings may mean another quantity."""
    taken = {index: name for index, name in enumerate(columns.names) if index in headings and name not in unread}
    is_plain = all(headings[index].is_plain for index in taken)
    if any("gamma" in name for name in taken.values()):
        is_plain &= all(np.abs(values).max() <= _LARGEST_REFLECTION for values in traces.values())
    if not is_plain:
        warn(
            f"{columns.rows.source} names no S-parameter; its columns {_listed(list(taken.values()))} are taken as "
            f"{', '.join(traces)}. If that is what they are, say so in their headings",
            DataWarning,
        )


def _join(
    source: str, parts: _Parts, options: ReadOptions, unread: list[str]
) -> tuple[dict[str, Complex], tuple[str, ...]]:
    """Make each trace of its real and imaginary parts, or failing those of its magnitude and phase."""
    traces = {}
    marks: tuple[str, ...] = ()
    stated = [form for form, part in _FORMAT_PARTS.items() if any(part in found for found in parts.values())]
    if stated and options.format not in stated:
        warn_if_overruled(source, "format", options.format, stated[0])
    for name, found in parts.items():
        if "re" in found and "im" in found:
            traces[name] = to_complex(found["re"], found["im"], "ri")
        elif "db" in found or "mag" in found:
            # One warning and one mark serve the whole file.
            if not _is_complete(found) and not marks:
                marks = magnitudes_only(source, name, options)
            traces[name] = _from_polar(source, name, found)
        else:
            cause = f"{name} has the {' and the '.join(dict.fromkeys(_PART_NAMES[part] for part in found))} alone"
            if unread:
                cause += f", and no part of it is in {_listed(unread)}"
            raise FileError(source, f"{cause}; export real and imaginary parts, or magnitude and phase")
    return traces, marks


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


def _unlabelled(columns: Columns, headings: dict[int, Heading], options: ReadOptions) -> _Parts:
    """Read the columns as pairs in the format that the user gives."""
    rows = columns.rows
    _refuse_other_quantities(columns, headings)
    table = columns.table[:, list(headings)]
    order = list(dict.fromkeys(heading.trace for heading in headings.values() if heading.trace))
    # A magnitude alone, one parameter, or four.
    if table.shape[1] not in (1, 2, 8, 2 * len(order)) or not headings:
        cause = "columns without headings must be a frequency, then 2 numbers, or 8 for S11, S21, S12 and S22"
        raise rows.error(0, f"{cause}; there are {table.shape[1] + 1}")
    count = (table.shape[1] + 1) // 2
    if not order and count == 1:
        order = [options.parameter or "S11"]
    order = order or list(_USUAL_ORDER)
    if len(order) != count:
        raise rows.error(0, f"the headings name {len(order)} parameters, but there are numbers for {count}")
    lacks_phase = _lacks_phase(table, options)
    if lacks_phase and not options.zero_phase:
        raise FileError(
            rows.source,
            "has one value for each frequency and no phase beside it, so it cannot be calibrated or corrected. Export "
            "it again with both parts. Only if the value is a magnitude, --zero-phase (zero_phase=True) reads it",
        )
    if options.format is None:
        raise rows.error(0, f"the columns do not say what they hold: {ASK_FORMAT}")
    if lacks_phase and options.format == "ri":
        raise rows.error(0, "one value for each frequency cannot be a real and an imaginary part")
    first = _FORMAT_PARTS[options.format]
    if lacks_phase:
        return {order[0]: {first: table[:, 0]}}
    second = "im" if options.format == "ri" else "deg"
    return {trace: {first: table[:, 2 * place], second: table[:, 2 * place + 1]} for place, trace in enumerate(order)}


def _refuse_other_quantities(columns: Columns, headings: dict[int, Heading]) -> None:
    """No format makes an S-parameter of columns that are headed as something else."""
    names = [name for index, name in enumerate(columns.names) if index in headings]
    words = {word for name in names for word in words_beside_traces(name)}
    is_immittance = any(letters <= words for letters in _IMMITTANCE_LETTERS)
    is_all_left_out = bool(columns.left_out) and not names
    if is_immittance or is_all_left_out or any(heading.part == OTHER for heading in headings.values()):
        raise FileError(
            columns.rows.source,
            f"holds {_listed([*names, *columns.left_out])}, and no S-parameter; export one as real and imaginary "
            "parts, or as magnitude and phase",
        )


def _lacks_phase(table: Real, options: ReadOptions) -> bool:
    """Whether the columns beside the frequency hold one value per point."""
    width = table.shape[1]
    # An ENA fills its second column with zeros for such a trace. As imaginary parts, zeros are true values.
    padded_with_zeros = width == 2 and not table[:, 1].any() and options.format != "ri"
    return width == 1 or padded_with_zeros
