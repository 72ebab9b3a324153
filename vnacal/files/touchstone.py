"""Read Touchstone 1 and 2."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.data import SParameters
from vnacal.errors import FileError
from vnacal.files.assemble import (
    ASK_FORMAT,
    ASK_UNIT,
    FORMATS,
    ReadOptions,
    checked,
    to_complex,
    to_hertz,
    with_reference,
)
from vnacal.files.table import NUMBER_START, Rows, comment_text, is_blank, is_data, is_number, to_number
from vnacal.files.text import quoted
from vnacal.units import HERTZ_PER_UNIT

_MAX_PORTS = 99
_SUFFIX = re.compile(r"(?i)\.[szygh](\d{1,3})p$")
_KEYWORD = re.compile(r"\[([^\]]*)\]([^!]*)")
_KEYWORDS = {
    "version", "number of ports", "two-port data order", "number of frequencies", "number of noise frequencies",
    "reference", "matrix format", "network data", "noise data", "begin information", "end information", "end",
}  # fmt: skip
_PORT_IMPEDANCE = re.compile(r"(?im)^!\s*port impedance((?:[-+.\de \t]|\n!(?=[ \t]+[-+.\d]))+)")


@dataclass(frozen=True)
class OptionLine:
    """The `#` line. What it leaves out has the default of the Touchstone specification, or the user's."""

    unit: str | None = None
    parameter: str = "s"
    format: str | None = None
    z0: float | None = None


def parse_option_line(line: str) -> OptionLine | None:
    """Return the options, or None where the line is no option line but, say, a comment that starts with `#`."""
    line = line.split("!")[0].strip('" \t').lower()
    if not line.startswith("#"):
        return None
    line = re.sub(r"\br(?=\d)", "r ", line[1:])
    words = iter(re.split(r'(?:[\s;"]|(?<!\d),|,(?!\d))+', line))
    found: dict[str, str] = {}
    for word in filter(None, words):
        kind = (
            "unit"
            if word in HERTZ_PER_UNIT
            else "format"
            if word in FORMATS
            else "parameter"
            if word in [*"syzgh"]
            else word
        )
        if kind == "r":
            word = next(words, "")
        if kind in found or not (kind in ("unit", "format", "parameter") or (kind == "r" and is_number(word))):
            return None
        found[kind] = word
    if not found:
        return None
    z0 = to_number(found["r"]) if "r" in found else None
    return OptionLine(found.get("unit"), found.get("parameter", "s"), found.get("format"), z0)


def named_ports(source: str) -> int | None:
    """Return the number of ports that a name such as `x.s2p` states."""
    match = _SUFFIX.search(source)
    return int(match[1]) if match else None


@dataclass
class _Layout:
    """A file sorted into its parts."""

    data: Rows
    noise: Rows
    reference: Rows
    options: OptionLine | None = None
    keywords: dict[str, tuple[str, int]] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)

    def count(self, keyword: str) -> int | None:
        if keyword not in self.keywords:
            return None
        value, line = self.keywords[keyword]
        if not re.fullmatch(r"[0-9]{1,9}", value):
            raise FileError(self.data.source, f"[{keyword}] needs a whole number, not {quoted(value)}", line)
        return int(value)

    def choice(self, keyword: str, allowed: tuple[str, ...]) -> str | None:
        if keyword not in self.keywords:
            return None
        value, line = self.keywords[keyword]
        if value not in allowed:
            raise FileError(self.data.source, f"[{keyword}] must be {' or '.join(allowed)}, not {quoted(value)}", line)
        return value


def _sort_lines(text: str, source: str) -> _Layout:
    layout = _Layout(Rows(source), Rows(source), Rows(source))
    target: Rows | None = layout.data
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if not line:
            continue
        if target is not None and target.lines and line[0] in NUMBER_START:
            target.lines.append(line)
            target.numbers.append(number)
        elif is_blank(line) or line.upper() in ("BEGIN", "END"):  # BEGIN and END wrap a FieldFox capture
            continue
        elif options := parse_option_line(line):
            if layout.options not in (None, options) or (layout.options is None and layout.data.lines):
                raise FileError(source, "an option line must come once, before the data", number)
            layout.options = options
        elif (comment := comment_text(line)) is not None:
            if not layout.data.lines:
                layout.comments.append(re.sub(r"^\d+!", "", comment))  # the capture's SCPI block header
        elif (keyword := _KEYWORD.match(line)) and (layout.keywords or keyword[1].strip().lower() in _KEYWORDS):
            name, value = " ".join(keyword[1].lower().split()), keyword[2].strip(" \t;,").lower()
            if name not in _KEYWORDS and target is not None:
                raise FileError(source, f"the keyword {quoted(keyword[1])} is not supported", number)
            layout.keywords[name] = (value, number)
            sections = {"reference": layout.reference, "noise data": layout.noise, "begin information": None}
            if target is not None or name == "end information":
                target = sections.get(name, layout.data)
            if name == "reference" and value:
                layout.reference.add(value, number)
            if name == "end":
                break
        elif target is None:
            continue
        elif is_data(line, expected=layout.options is not None):
            target.add(line, number)
        elif layout.data.lines:
            raise FileError(source, f"expected numbers, found {quoted(line)}", number)
        else:
            layout.comments.append(line)
    return layout


def parse_touchstone(text: str, source: str, given: ReadOptions) -> SParameters:
    """Parse a file's text, with all its ports."""
    layout = _sort_lines(text, source)
    values, widths = layout.data.parse()
    layout.data.refuse_cut_end(text)
    options = layout.options
    if options is None and not (given.format and given.unit):
        asks = [ask for ask, known in ((ASK_FORMAT, given.format), (ASK_UNIT, given.unit)) if not known]
        cause = "has no valid option line (such as '# GHz S RI R 50') to say what its numbers mean: "
        raise FileError(source, cause + ", and ".join(asks), layout.data.numbers[0])
    options = options or OptionLine()
    unit, z0 = options.unit or given.unit or "ghz", given.z0 or 50.0
    if options.z0 is not None:
        z0 = options.z0
    if not 0 < z0 < np.inf:
        raise FileError(source, f"the reference impedance in the option line must be positive, not {z0:g}")

    ports = layout.count("number of ports") or named_ports(source) or {3: 1, 9: 2}.get(int(widths[0]))
    if not ports or ports > _MAX_PORTS:
        raise FileError(source, f"must state its ports, 1 to {_MAX_PORTS}, by a name such as .s4p or [Number of Ports]")
    version_2 = "version" in layout.keywords
    if ports == 2 and not version_2 and widths[0] == 9 and widths[-1] == 5:
        values, widths = _split_off_noise(layout, values, widths)
    rows, columns = _positions(layout, ports)
    table, lines = _records(layout.data, values, widths, 1 + 2 * len(rows), wrapped=ports > 2 or version_2)
    if layout.count("number of frequencies") not in (None, len(table)):
        stated, line = layout.keywords["number of frequencies"]
        raise FileError(source, f"states {stated} frequencies but has {len(table)}", line)

    matrix = np.empty((len(table), ports, ports), complex)
    entries = to_complex(table[:, 1::2], table[:, 2::2], options.format or given.format or "ma")
    if len(rows) < ports * ports:
        matrix[:, columns, rows] = entries
    matrix[:, rows, columns] = entries
    impedances = _impedances(layout, text, (len(table), ports), z0)
    if options.parameter != "s":
        matrix = _to_scattering(source, options.parameter, matrix, impedances if version_2 else None)
    data = SParameters(to_hertz(table[:, 0], unit), matrix, z0, source, tuple(layout.comments))
    if layout.noise.lines:
        noise = layout.noise.table(5) * [HERTZ_PER_UNIT[unit], 1, 1, 1, 1 if version_2 else z0]
        if ports != 2 or not np.isfinite(noise).all() or (np.diff(noise[:, 0]) <= 0).any():
            raise layout.noise.error(0, "noise data needs a two-port, finite numbers and rising frequencies")
        data = replace(data, noise=noise)
    return checked(with_reference(data, impedances), lines)


def _split_off_noise(layout: _Layout, values: Real, widths: np.ndarray) -> tuple[Real, np.ndarray]:
    """Version 1 has no keyword for noise data: it begins where five-number rows go back in frequency."""
    first = int((widths != 9).argmax())
    if (widths[first:] != 5).any() or values[9 * first] > values[9 * (first - 1)]:
        return values, widths
    layout.noise.lines, layout.noise.numbers = layout.data.lines[first:], layout.data.numbers[first:]
    return values[: 9 * first], widths[:first]


def _positions(layout: _Layout, ports: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix row and column of each pair of numbers in a record."""
    shape = layout.choice("matrix format", ("full", "lower", "upper"))
    if shape in ("lower", "upper"):
        return np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
    rows, columns = np.divmod(np.arange(ports * ports), ports)
    order = layout.choice("two-port data order", ("12_21", "21_12"))
    if ports == 2 and order is None and "version" in layout.keywords:
        raise FileError(layout.data.source, "lacks [Two-Port Data Order], so S21 cannot be told from S12")
    return (columns, rows) if ports == 2 and order != "12_21" else (rows, columns)


def _records(rows: Rows, values: Real, widths: np.ndarray, size: int, wrapped: bool) -> tuple[Real, list[int]]:
    """Return one row per frequency, and the line on which each begins."""
    if not wrapped:
        if (wrong := widths != size).any():
            row = int(wrong.argmax())
            kind = "one-port" if size == 3 else "two-port"
            raise rows.error(row, f"a row of a {kind} file has {size} numbers, but this one has {widths[row]}")
        return values.reshape(-1, size), rows.numbers[: len(widths)]
    ends = np.cumsum(widths)
    starts = ends - widths
    if (crossing := starts // size != (ends - 1) // size).any():
        raise rows.error(int(crossing.argmax()), f"a frequency has {size} numbers, and must begin a new line")
    if len(values) % size:
        raise rows.error(len(widths) - 1, f"the last frequency has {len(values) % size} of its {size} numbers")
    return values.reshape(-1, size), [rows.numbers[row] for row in np.flatnonzero(starts % size == 0)]


def _impedances(layout: _Layout, text: str, shape: tuple[int, int], z0: float) -> Complex:
    source = layout.data.source
    if "reference" in layout.keywords:
        stated = layout.reference.parse()[0]
        if len(stated) != shape[1] or not (stated > 0).all():
            raise layout.reference.error(0, f"[Reference] needs {shape[1]} positive impedances")
        return np.broadcast_to(stated.astype(complex), shape)
    # HFSS leaves R out of the option line, and lists each port's impedance in a comment after every frequency.
    if (layout.options is None or layout.options.z0 is None) and (listed := _PORT_IMPEDANCE.findall(text)):
        cells = " ".join(listed).replace("!", " ").split()
        if len(cells) != 2 * shape[0] * shape[1] or not all(map(is_number, cells)):
            raise FileError(source, "its 'Port Impedance' comments do not give one value per port and frequency")
        return np.array([to_number(cell) for cell in cells]).view(complex).reshape(shape)
    return np.broadcast_to(np.array(z0, complex), shape)


def _to_scattering(source: str, parameter: str, matrix: Complex, impedances: Complex | None) -> Complex:
    """S = (z + 1)⁻¹ (z − 1), and its negative for y. Version 1 stores normalised values; version 2 does not."""
    if parameter not in "zy":
        raise FileError(source, f"holds {parameter.upper()}-parameters; export S, Z or Y instead")
    if impedances is not None:
        scale = np.sqrt(impedances[:, :, None] * impedances[:, None, :])
        matrix = matrix / scale if parameter == "z" else matrix * scale
    unit = np.eye(matrix.shape[1])
    try:
        s: Complex = np.linalg.solve(matrix + unit, matrix - unit)
    except np.linalg.LinAlgError:
        raise FileError(source, f"its {parameter.upper()}-parameters have no S-parameter form") from None
    return s if parameter == "z" else -s
