"""Read CITIfile.

A package declares its frequencies (`VAR FREQ MAG 201`) and its arrays (`DATA S[1,1] RI`). The numbers follow in blocks:
one for the frequencies, and one between BEGIN and END for each array, in the order of the declarations.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.data import SParameters
from vnacal.core.grid import MAX_POINTS
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.assemble import (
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
    with_reference,
)
from vnacal.files.cells import comment_text, is_blank, split_cells
from vnacal.files.headings import reflecting_port
from vnacal.files.table import NUMBER_START, Rows, is_number, to_number
from vnacal.files.text import quoted

SIGNATURE = re.compile(r'(?im)^[ \t"]*CITIFILE\b')
# S[2,1], S21, or a bare S.
_PARAMETER = re.compile(r"S(?:\[(\d{1,2}),(\d{1,2})\]|(\d)(\d))?")
# CITI's formats with two numbers in a row, and those with one, each with our name for it.
_COMPLEX_FORMATS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db"}
_MAGNITUDE_FORMATS = {"MAG": "ma", "DB": "db"}
_BLOCK_ENDS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}
# A field solver's port impedances, by power and current, power and voltage, and voltage and current.
_MODAL_IMPEDANCES = ("ZPI[", "ZPV[", "ZVI[")
# Those, a mode's propagation constant and uncertainties are missed only in a copy of the file.
_NO_TRACES = (*_MODAL_IMPEDANCES, "GAMMA[", "U[")
# A message lists this many arrays at most.
_MOST_LISTED = 12


@dataclass
class Citi:
    """One package of a CITIfile."""

    source: str
    frequencies: Real = field(default_factory=lambda: np.empty(0))
    arrays: dict[str, tuple[str, Rows]] = field(default_factory=dict)
    """By upper-case name: the declared format and the rows."""
    comments: list[str] = field(default_factory=list)
    """Also the device lines such as `#PNA STDLABEL`, without their `#`."""

    def values(self, name: str) -> Complex:
        """Return an array. One that has magnitudes only comes back with zero phase."""
        form, rows = self.arrays[name]
        if len(rows.lines) != len(self.frequencies):
            cause = f"{name} has {len(rows.lines)} rows for {len(self.frequencies)} frequencies"
            if not rows.lines:
                raise FileError(self.source, cause)
            raise rows.error(0, cause)
        if form in _MAGNITUDE_FORMATS:
            column = rows.table(1)[:, 0]
            return to_complex(column, np.zeros_like(column), _MAGNITUDE_FORMATS[form])
        if form not in _COMPLEX_FORMATS:
            raise FileError(self.source, f"{name} has the unknown format {quoted(form)}")
        table = rows.table(2)
        return to_complex(table[:, 0], table[:, 1], _COMPLEX_FORMATS[form])


def parse_package(text: str, source: str) -> Citi:
    """Split a file into its declarations and blocks."""
    sorter = _Sorter(source)
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip().rstrip(";,")
        # Nearly every line is a row of the open block, so that case is tested first.
        if line and sorter.open_block and line[0] in NUMBER_START:
            sorter.rows.add(line, number)
        elif not is_blank(line):
            sorter.take(line, number)
    return sorter.package()


class _Sorter:
    """Collects a package line by line."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.comments: list[str] = []
        self.has_signature = False
        self.points: int | None = None
        # The name and format of each DATA line.
        self.declared: list[tuple[str, str]] = []
        # Blocks go by the keyword that opens them. `rows` are those of the last one opened.
        self.blocks: dict[str, list[Rows]] = {keyword: [] for keyword in _BLOCK_ENDS}
        self.open_block: str | None = None
        self.rows = Rows(source)

    def take(self, line: str, number: int) -> None:
        """Put a line where it belongs."""
        comment = comment_text(line)
        words = line.upper().split()
        if comment is not None:
            self.comments.append(comment)
        elif self.open_block is None:
            self._take_keyword(words, line, number)
        elif words[0] == _BLOCK_ENDS[self.open_block]:
            self.open_block = None
        elif words[0] == "SEG":
            self.rows.add(line[len("SEG") :], number)
        else:
            self.rows.add(line, number)

    def _take_keyword(self, words: list[str], line: str, number: int) -> None:
        keyword = words[0]
        if keyword in _BLOCK_ENDS:
            self.open_block = keyword
            self.rows = Rows(self.source)
            self.blocks[keyword].append(self.rows)
        elif keyword == "CITIFILE":
            if self.has_signature:
                raise FileError(self.source, "holds more than one CITI package; save each in a file of its own", number)
            self.has_signature = True
        elif keyword == "VAR":
            self._take_variable(words, line, number)
        elif keyword == "DATA" and len(words) > 2:
            # A name may have blanks in it, as in `DATA S[1, 1] RI`.
            self.declared.append(("".join(words[1:-1]), words[-1]))
        elif self.has_signature and keyword not in ("NAME", "CONSTANT"):
            # Above the signature, such a line is a title.
            raise FileError(self.source, f"expected a CITI keyword, found {quoted(line)}", number)

    def _take_variable(self, words: list[str], line: str, number: int) -> None:
        """Read `VAR name format points`."""
        is_frequency = len(words) == 4 and words[1].startswith("FREQ")
        if self.points is not None or not is_frequency:
            raise FileError(self.source, f"{quoted(line)}: the only variable must be frequency", number)
        count = words[3]
        if not re.fullmatch(r"[0-9]{1,9}", count) or not 0 < int(count) <= MAX_POINTS:
            raise FileError(self.source, f"the number of points must be 1 to {MAX_POINTS:,}", number)
        self.points = int(count)

    def package(self) -> Citi:
        """Pair the declarations with their blocks, once all lines are taken."""
        if self.open_block:
            raise FileError(self.source, f"ends before {_BLOCK_ENDS[self.open_block]}; it was cut short")
        blocks = self.blocks["BEGIN"]
        names = {name for name, _ in self.declared}
        if len(names) != len(blocks) or len(self.declared) != len(blocks):
            raise FileError(self.source, f"declares {len(names)} different arrays but has {len(blocks)}")
        arrays = {name: (form, rows) for (name, form), rows in zip(self.declared, blocks, strict=True)}
        return Citi(self.source, self._frequencies(), arrays, self.comments)

    def _frequencies(self) -> Real:
        lists = self.blocks["VAR_LIST_BEGIN"]
        segments = self.blocks["SEG_LIST_BEGIN"]
        if self.points is None or len(lists) + len(segments) != 1:
            raise FileError(
                self.source, "needs a VAR line and one list of frequencies (VAR_LIST_BEGIN or SEG_LIST_BEGIN)"
            )
        if segments:
            return _segment_frequencies(segments[0], self.points)
        return _listed_frequencies(lists[0], self.points)


def _listed_frequencies(rows: Rows, points: int) -> Real:
    """Read one frequency from each row."""
    frequencies = []
    for row, cell in enumerate(rows.lines):
        # With one number in a row, a comma can only be its decimal mark.
        if "," not in cell:
            cell = split_cells(cell + ";")[0]
        if not is_number(cell):
            raise rows.error(row, f"{quoted(cell)} is not a frequency")
        frequencies.append(to_number(cell))
    _check_count(rows.source, len(frequencies), points)
    return np.array(frequencies)


def _segment_frequencies(rows: Rows, points: int) -> Real:
    """Expand rows of `start stop count`, each a linear sweep."""
    segments = rows.table(3)
    counts = segments[:, 2]
    if counts.sum() != points or (counts < 1).any():
        raise rows.error(0, f"the segments must add up to the {points} points of the VAR line")
    frequencies = np.concatenate([np.linspace(start, stop, int(count)) for start, stop, count in segments])
    # Counts that are not whole may add up and still give too few points.
    _check_count(rows.source, len(frequencies), points)
    return frequencies


def _check_count(source: str, listed: int, declared: int) -> None:
    if listed != declared:
        raise FileError(source, f"declares {declared} frequencies but lists {listed}")


def scattering(citi: Citi, options: ReadOptions) -> SParameters:
    """Return the S-parameters of a package."""
    arrays = _arrays_by_ports(citi)
    traces = {f"S{i}{j}": (i, j) for i, j in arrays}
    single = None
    # The names of traces have one digit for each port.
    if options.parameter or len(arrays) > 1 or any(i != j for i, j in arrays):
        single = single_trace(citi.source, traces, options)
    marks = single_trace_marks(single, options)
    named_ports = options.ports
    if single is not None:
        # It stands where the reflection of the port that drives would.
        source_port = traces[single][1]
        arrays = {(source_port, source_port): arrays[traces[single]]}
        options = replace(options, ports=None)
        named_ports = (source_port,) if reflecting_port(single) else None
    parameters = {pair: citi.values(name) for pair, name in arrays.items()}
    # One warning and one mark serve the whole file.
    if without_phase := [name for name in arrays.values() if citi.arrays[name][0] in _MAGNITUDE_FORMATS]:
        marks += magnitudes_only(citi.source, without_phase[0], options)
    s, ports = gather(citi.source, parameters, options)
    _report_unused(citi, options)
    comments = (*citi.comments, *marks)
    data = SParameters(citi.frequencies, s, options.z0 or USUAL_Z0, citi.source, comments, named_ports=named_ports)
    # A message about a point names its line in the last S-parameter's block.
    _, rows = citi.arrays[list(arrays.values())[-1]]
    return checked(_with_port_impedances(data, citi, ports, options), rows.numbers)


def _arrays_by_ports(citi: Citi) -> dict[tuple[int, int], str]:
    """Return the name of the array that holds each Sij."""
    arrays = {}
    for name in citi.arrays:
        if match := _PARAMETER.fullmatch(name):
            i, j = [int(group) for group in match.groups() if group] or (1, 1)
            if (i, j) in arrays:
                raise FileError(citi.source, f"has S{i}{j} twice, the second time as {name}; export each trace once")
            arrays[i, j] = name
    if not arrays:
        raise FileError(citi.source, f"holds {_contents(citi)}, and no S-parameters")
    return arrays


def _report_unused(citi: Citi, options: ReadOptions) -> None:
    """Name the options that the package overrules, and its other traces."""
    formats = _COMPLEX_FORMATS | _MAGNITUDE_FORMATS
    stated = [formats[form] for name, (form, _) in citi.arrays.items() if _PARAMETER.fullmatch(name)]
    if options.format not in stated:
        warn_if_overruled(citi.source, "format", options.format, stated[0])
    warn_if_overruled(citi.source, "unit", options.unit, "hz")
    unread = [name for name in citi.arrays if not _PARAMETER.fullmatch(name) and not name.startswith("PORTZ[")]
    if not options.copying:
        unread = [name for name in unread if not name.startswith(_NO_TRACES)]
    warn_left_out(citi.source, "arrays", unread)


def _contents(citi: Citi) -> str:
    """Say for a message which arrays a package has."""
    names = ", ".join(list(citi.arrays)[:_MOST_LISTED]) or "nothing"
    if any(name.startswith("E[") for name in citi.arrays):
        return f"an analyzer's error terms, {names}"
    return names


def _with_port_impedances(data: SParameters, citi: Citi, ports: list[int], options: ReadOptions) -> SParameters:
    """Attach the reference impedances, where the package has an array of them for every port."""
    names = [f"PORTZ[{port}]" for port in ports]
    if all(name in citi.arrays for name in names):
        return with_reference(data, np.stack([citi.values(name) for name in names], axis=1))
    if options.z0 is None and any(name.startswith(_MODAL_IMPEDANCES) for name in citi.arrays):
        warn(
            f"{citi.source} lists modal port impedances but not which is the reference of its S-parameters; "
            "they are labelled 50 ohm, unless you give z0",
            DataWarning,
        )
    return data
