"""Tell a data file's format from its content, and read it. A file is only ever parsed as text."""

from __future__ import annotations

import os
import re
from dataclasses import replace

import numpy as np

from vnacal.core.data import SParameters
from vnacal.core.grid import MAX_POINTS
from vnacal.core.ports import first_ports, join_ports
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files import citi, nanovna
from vnacal.files.assemble import ReadOptions, single_trace, single_trace_marks, with_reference
from vnacal.files.csv_export import export_data
from vnacal.files.header import stated_correction, stated_ports, stated_traces
from vnacal.files.headings import port_pair, reflecting_port
from vnacal.files.layouts import parse_export
from vnacal.files.lone_trace import lone_trace_of, without_mark
from vnacal.files.option_line import parse_option_line, states_resistance
from vnacal.files.stamp import own_record, stamped, with_port_lines_read
from vnacal.files.text import HEAD_LENGTH, PathLike, path_text, read_data_text
from vnacal.files.touchstone import named_ports, parse_touchstone

# Formats that spend several rows on a point may have this many.
MAX_ROWS = 5 * MAX_POINTS
_OTHER_SUFFIXES = (".ts", ".cti", ".cit", ".citi", ".csv", ".tsv", ".txt", ".dat", ".prn")
_VERSION_2 = re.compile(r'(?im)^[ \t"]*\[number of ports\]')


def is_data_name(path: PathLike) -> bool:
    """Whether a name ends as data files do."""
    return named_ports(os.fspath(path)) is not None or os.fspath(path).lower().endswith(_OTHER_SUFFIXES)


def read_data(path: PathLike, options: ReadOptions | None = None) -> SParameters:
    """Read any supported data file."""
    source = path_text(path)
    row_per_point = named_ports(source) in (1, 2) or source.lower().endswith(".csv")
    return parse_data(read_data_text(path, MAX_POINTS if row_per_point else MAX_ROWS), source, options)


def parse_data(text: str, source: str, options: ReadOptions | None = None) -> SParameters:
    """Parse the text of any supported data file."""
    options = options or ReadOptions()
    # A name such as .s2p is nearly always right, so only the very start is searched for another format's signature.
    head = text[:1000] if named_ports(source) else text[:HEAD_LENGTH]
    with np.errstate(all="ignore"):
        if citi.SIGNATURE.search(head):
            return _with_named_ports(citi.scattering(citi.parse_package(text, source), options))
        if nanovna.SIGNATURE.search(head):
            raise FileError(
                source, "holds a NanoVNA-Saver's raw standards; give it to `vnacal solve` or read_standards"
            )
        if _is_touchstone(source, head):
            data = _with_stated_ports(with_port_lines_read(parse_touchstone(text, source, options)))
            if options.parameter is not None:
                return _pick_trace(data, options)
            return _pick_ports(data, options.ports)
        return _with_named_ports(export_data(parse_export(text, source), options))


def _is_touchstone(source: str, head: str) -> bool:
    if named_ports(source) or _VERSION_2.search(head):
        return True
    # A faulty option line counts, so that it is refused for its fault.
    return any(parse_option_line(line) or states_resistance(line) for line in re.findall(r'(?m)^[ \t"]*#.*', head))


def report_lone_trace(data: SParameters) -> None:
    """Object to a trace such as S21 that is about to pass for S11, in a Network or in a new file.

    A Touchstone file has no other place for one trace, so that is only a warning.
    """
    trace = lone_trace_of(data)
    if trace is None or trace.requested:
        return
    if named_ports(data.source) or data.source.lower().endswith(".ts"):
        warn(f"{data.source} {trace.objection()}", DataWarning)
    else:
        raise FileError(data.source, trace.objection())


def _with_stated_ports(data: SParameters) -> SParameters:
    """Take the ports that a Touchstone file's header names. Most programs call any ports 1, 2 and so on."""
    ports = stated_ports(data.comments, data.ports)
    if ports in (None, first_ports(data.ports)):
        return data
    return _with_named_ports(replace(data, named_ports=ports))


def _with_named_ports(data: SParameters) -> SParameters:
    """Put the ports that a file's headings name into the record, unless vnacal wrote the file and knows better."""
    if data.named_ports is None:
        return data
    record = own_record(data)
    if record.ports is not None or record.correction == "vnacal":
        return data
    return stamped(data, replace(record, ports=data.named_ports, port_evidence="file"))


def _pick_trace(data: SParameters, options: ReadOptions) -> SParameters:
    """Take the trace that the user names, as one-port data."""
    trace = str(options.parameter)
    row = column = 0
    if data.ports == 1:
        stated = stated_traces(data.comments)
        if lone := lone_trace_of(data):
            stated = [lone.name]
        elif ports := own_record(data).ports:
            stated = [f"S{ports[0]}{ports[0]}"]
        # A file that does not say what its one trace is has the user's word for it.
        single_trace(data.source, stated if len(stated) == 1 else [trace], options)
    else:
        row, column = _place_of(data, options)
    picked = _pick_ports(data, (column + 1,))
    if port := reflecting_port(trace):
        return _with_named_ports(replace(picked, named_ports=(port,)))
    comments = (*without_mark(data.comments), *single_trace_marks(trace, options))
    picked = replace(picked, s=data.s[:, row, column].reshape(-1, 1, 1), comments=comments, named_ports=None)
    record = own_record(data)
    if record.ports is None:
        return picked
    # The trace is of no one port.
    return stamped(picked, replace(record, ports=None, port_evidence=None, driven=None))


def _place_of(data: SParameters, options: ReadOptions) -> tuple[int, int]:
    """Return the row and column of the user's parameter: by the analyzer's ports if they are known and fit."""
    pair = port_pair(str(options.parameter))
    for ports in (own_record(data).ports or (), first_ports(data.ports)):
        if pair is not None and set(pair) <= set(ports):
            return ports.index(pair[0]), ports.index(pair[1])
    raise FileError(data.source, f"has {data.ports} port(s), so {options.parameter} cannot be picked")


def _pick_ports(data: SParameters, ports: tuple[int, ...] | None) -> SParameters:
    """Take some of a file's ports, counted from 1, in the order given."""
    if ports is None:
        return data
    if not set(ports) <= set(first_ports(data.ports)):
        raise FileError(data.source, f"has {data.ports} port(s), so {join_ports(ports)} cannot be picked")
    index = np.array(ports, int) - 1
    # Noise parameters are those of port 1 as the input.
    noise = data.noise
    if noise is not None and ports != (1, 2):
        warn(f"the noise parameters of {data.source} are left out: they hold for ports 1 and 2 only", DataWarning)
        noise = None
    picked = replace(data, s=data.s[:, index[:, None], index], noise=noise)
    if data.impedances is not None:
        picked = with_reference(picked, data.impedances[:, index])
    record = own_record(data)
    # An analyzer may have corrected some of its ports only.
    numbers = stated_ports(data.comments, data.ports) or first_ports(data.ports)
    state = stated_correction(data.comments, [numbers[row] for row in index])
    if record.correction is None and state != stated_correction(data.comments):
        record = replace(record, correction=state)
    if record.ports is not None:
        return stamped(picked, replace(record, ports=tuple(record.ports[row] for row in index)))
    # To pick the whole file as it lies says nothing about the analyzer.
    if ports == first_ports(data.ports):
        return picked
    return stamped(picked, replace(record, ports=ports, port_evidence="file"))
