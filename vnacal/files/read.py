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
from vnacal.files.assemble import ReadOptions, with_reference
from vnacal.files.columns import parse_columns
from vnacal.files.csv_export import export_data
from vnacal.files.stamp import record_of, stamped, with_port_lines_read
from vnacal.files.text import HEAD_LENGTH, PathLike, path_text, read_data_text
from vnacal.files.touchstone import named_ports, parse_option_line, parse_touchstone

# Formats that spend several rows on a point may have this many.
MAX_ROWS = 5 * MAX_POINTS
_OTHER_SUFFIXES = (".ts", ".cti", ".cit", ".citi", ".csv", ".tsv", ".txt", ".dat", ".prn")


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
        is_touchstone = named_ports(source) or any(map(parse_option_line, re.findall(r'(?m)^[ \t"]*#.*', head)))
        if is_touchstone:
            return _pick_ports(with_port_lines_read(parse_touchstone(text, source, options)), options.ports)
        return _with_named_ports(export_data(parse_columns(text, source), options))


def _with_named_ports(data: SParameters) -> SParameters:
    """Put the ports that a file's headings name into the record, unless vnacal wrote the file and knows better."""
    if data.named_ports is None:
        return data
    record = record_of(data)
    if record.ports is not None or record.correction == "vnacal":
        return data
    return stamped(data, replace(record, ports=data.named_ports, port_evidence="file"))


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
    record = record_of(data)
    if record.ports is not None:
        return stamped(picked, replace(record, ports=tuple(record.ports[row] for row in index)))
    # To pick the whole file as it lies says nothing about the analyzer.
    if ports == first_ports(data.ports):
        return picked
    return stamped(picked, replace(record, ports=ports, port_evidence="file"))
