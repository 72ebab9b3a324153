"""Read Touchstone 1 and 2."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.data import SParameters
from vnacal.core.grid import MAX_POINTS
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.assemble import (
    ASK_FORMAT,
    ASK_UNIT,
    ReadOptions,
    checked,
    to_complex,
    to_hertz,
    warn_if_overruled,
    with_reference,
)
from vnacal.files.cells import data_cells
from vnacal.files.header import column_headings, heads_immittances, stated_axis, stated_unit_and_format
from vnacal.files.headings import not_over_frequency, traces_in
from vnacal.files.option_line import OptionLine, parse_option_line
from vnacal.files.port_impedances import reference_impedances
from vnacal.files.table import Rows
from vnacal.files.touchstone_layout import Layout, sort_lines
from vnacal.units import HERTZ_PER_UNIT

__all__ = ["named_ports", "parse_option_line", "parse_touchstone"]

_MAX_PORTS = 99
_SUFFIX = re.compile(r"(?i)\.[szygh](\d{1,3})p$")
# The numbers in a row: a frequency, then a pair for each parameter.
_ONE_PORT_WIDTH = 3
_TWO_PORT_WIDTH = 9
_PORTS_BY_WIDTH = {_ONE_PORT_WIDTH: 1, _TWO_PORT_WIDTH: 2}
# A frequency, the minimum noise figure, magnitude and angle of the optimum source, and the noise resistance.
_NOISE_WIDTH = 5
# S12 and S21 that differ by more than this, in parts of the larger, are not those of a reciprocal device.
_NOT_RECIPROCAL = 0.1


class _Meaning(NamedTuple):
    """What a file's numbers mean: its option line with every gap filled."""

    unit: str
    parameter: str
    format: str


def named_ports(source: str) -> int | None:
    """Return the number of ports that a name such as `x.s2p` states."""
    match = _SUFFIX.search(source)
    if match is None:
        return None
    return int(match[1])


def parse_touchstone(text: str, source: str, given: ReadOptions) -> SParameters:
    """Parse a file's text, with all its ports."""
    layout = sort_lines(text, source)
    _refuse_too_large(layout)
    values, widths = layout.data.parse()
    layout.data.refuse_cut_end(text)
    meaning = _meaning(layout, given)
    ports = _ports_of_rows(layout, widths) or _port_count(layout, first_width=int(widths[0]))

    # Version 1 gives each frequency of a one-port or two-port one line. Any other record may run over several.
    wrapped = ports > 2 or layout.is_version_2 or _is_wrapped(widths, ports)
    if ports == 2 and not layout.is_version_2:
        values, widths = _split_off_noise(layout, values, widths)
    rows, columns = _positions(layout, ports)
    table, lines = _records(layout.data, values, widths, size=1 + 2 * len(rows), wrapped=wrapped)
    _check_frequency_count(layout, len(table))

    matrix = np.empty((len(table), ports, ports), complex)
    entries = to_complex(table[:, 1::2], table[:, 2::2], meaning.format)
    is_triangle = len(rows) < ports * ports
    if is_triangle:
        # The half that the file leaves out is the mirror image: Sji = Sij.
        matrix[:, columns, rows] = entries
    matrix[:, rows, columns] = entries

    _warn_of_other_order(layout, matrix)
    impedances = reference_impedances(layout, text, (len(table), ports), given.z0)
    z0 = float(impedances[0, 0].real)
    if meaning.parameter != "s":
        matrix = _to_scattering(layout, meaning.parameter, matrix, impedances)
    if given.copying and layout.has_solver_comments:
        warn(f"the 'Gamma' and 'Port Impedance' comments at each frequency of {source} are left out", DataWarning)
    comments = (*layout.comments, *layout.data.remarks)
    data = SParameters(to_hertz(table[:, 0], meaning.unit), matrix, z0, source, comments)
    if layout.noise.lines:
        data = replace(data, noise=_noise(layout, meaning, ports, z0))
    return checked(with_reference(data, impedances), lines)


def _refuse_too_large(layout: Layout) -> None:
    """Apply the limit on points before the numbers are parsed, as far as the keywords and the first row allow."""
    if (layout.count("number of frequencies") or 0) > MAX_POINTS:
        raise FileError(layout.source, f"states too many frequencies; the limit is {MAX_POINTS:,}")
    if len(layout.data.lines) > MAX_POINTS:
        width = len(data_cells(layout.data.lines[0]))
        ports = _port_count(layout, width)
        row_per_point = width == 1 + 2 * ports**2
        if row_per_point:
            layout.data.refuse_too_many()


def _meaning(layout: Layout, given: ReadOptions) -> _Meaning:
    """The file's word stands, then the user's, then the specification's default of `# GHz S MA R 50`."""
    if axis := stated_axis(layout.comments):
        raise FileError(layout.source, not_over_frequency(axis))
    stated = layout.options or OptionLine()
    if stated.parameter == "s" and heads_immittances(layout.comments):
        raise FileError(layout.source, "is headed as Y-parameters or Z-parameters, but no option line says so")
    if stated.unit is None or stated.format is None:
        unit, form = stated_unit_and_format(layout.comments)
        stated = replace(stated, unit=stated.unit or unit, format=stated.format or form)
    if layout.options is None:
        _require_format_and_unit(layout, stated, given)
    warn_if_overruled(layout.source, "unit", given.unit, stated.unit)
    warn_if_overruled(layout.source, "format", given.format, stated.format)
    return _Meaning(
        unit=stated.unit or given.unit or "ghz",
        parameter=stated.parameter,
        format=stated.format or given.format or "ma",
    )


def _require_format_and_unit(layout: Layout, headed: OptionLine, given: ReadOptions) -> None:
    """Without an option line the defaults would be a guess, and a wrong format still gives plausible numbers."""
    asks = []
    if headed.format is None and given.format is None:
        asks.append(ASK_FORMAT)
    if headed.unit is None and given.unit is None:
        asks.append(ASK_UNIT)
    if asks:
        cause = "has no valid option line (such as '# GHz S RI R 50') to say what its numbers mean: "
        raise layout.data.error(0, cause + ", and ".join(asks))


def _port_count(layout: Layout, first_width: int) -> int:
    """Go by the keyword, else the file's name, else the length of the first row."""
    ports = layout.count("number of ports") or named_ports(layout.source) or _PORTS_BY_WIDTH.get(first_width)
    if not ports or ports > _MAX_PORTS:
        raise FileError(
            layout.source, f"must state its ports, 1 to {_MAX_PORTS}, by a name such as .s4p or [Number of Ports]"
        )
    return ports


def _ports_of_rows(layout: Layout, widths: np.ndarray) -> int | None:
    """Return the number of ports that all the rows show, with a warning, where the file's name states another."""
    named = named_ports(layout.source)
    # A frequency and pairs make an odd count, and a row that goes on from another has pairs only.
    first_rows = np.flatnonzero(widths & 1)
    if named is None or layout.is_version_2 or layout.count("number of ports") or not widths[0] & 1:
        return None
    sizes = np.add.reduceat(widths, first_rows)
    ports = math.isqrt(int(sizes[0]) // 2)
    # One short record may be a file that was cut short.
    is_certain = len(sizes) > 1 or ports > named
    if ports in (0, named) or not is_certain or (sizes != 1 + 2 * ports**2).any():
        return None
    warn(
        f"{layout.source} is named as a file of {named} port(s), but has {sizes[0]} numbers for each frequency; "
        f"it is read as one of {ports}",
        DataWarning,
    )
    return ports


def _is_wrapped(widths: np.ndarray, ports: int) -> bool:
    """Whether the first frequency of a two-port goes on in a second row, as LeCroy and others write it."""
    if ports != 2 or len(widths) < 2:
        return False
    return bool(widths[0] % 2 == 1 and widths[1] % 2 == 0 and widths[0] + widths[1] <= _TWO_PORT_WIDTH)


def _warn_of_other_order(layout: Layout, matrix: Complex) -> None:
    """Version 1 has S21 before S12. Headings in the other order leave open which is which."""
    if matrix.shape[1] != 2 or layout.is_version_2:
        return
    if list(dict.fromkeys(traces_in(column_headings(layout.comments)))) != ["S11", "S12", "S21", "S22"]:
        return
    s21, s12 = matrix[:, 1, 0], matrix[:, 0, 1]
    if np.abs(s21 - s12).max() > _NOT_RECIPROCAL * np.abs([s21, s12]).max():
        warn(
            f"{layout.source} is read in Touchstone's order, S11 S21 S12 S22, although its headings have S12 first. "
            "If they are right, S21 and S12 are exchanged",
            DataWarning,
        )


def _split_off_noise(layout: Layout, values: Real, widths: np.ndarray) -> tuple[Real, np.ndarray]:
    """Move a two-port's noise rows, if it has any, to `layout.noise`, and return the values and widths of the rest.

    Version 1 has no keyword for noise data: it begins where five-number rows go back in frequency.
    """
    if widths[-1] != _NOISE_WIDTH:
        return values, widths
    first_row = len(widths) - int((widths[::-1] != _NOISE_WIDTH).argmax())
    first_value = int(widths[:first_row].sum())
    if first_row == len(widths) or first_value % _TWO_PORT_WIDTH:
        return values, widths
    frequency_still_rises = values[first_value] > values[first_value - _TWO_PORT_WIDTH]
    if frequency_still_rises:
        return values, widths
    layout.noise.lines = layout.data.lines[first_row:]
    layout.noise.numbers = layout.data.numbers[first_row:]
    return values[:first_value], widths[:first_row]


def _noise(layout: Layout, meaning: _Meaning, ports: int, z0: float) -> Real:
    """Return the noise rows, with frequencies in Hz and the noise resistance in ohms."""
    # Version 1 stores Rn / Z0, and version 2 stores Rn.
    ohms_per_unit = z0
    if layout.is_version_2:
        ohms_per_unit = 1.0
    noise: Real = layout.noise.table(_NOISE_WIDTH) * [HERTZ_PER_UNIT[meaning.unit], 1, 1, 1, ohms_per_unit]
    if ports != 2 or not np.isfinite(noise).all() or (np.diff(noise[:, 0]) <= 0).any():
        raise layout.noise.error(0, "noise data needs a two-port, finite numbers and rising frequencies")
    return noise


def _positions(layout: Layout, ports: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix row and column of each pair of numbers in a record."""
    shape = layout.choice("matrix format", ("full", "lower", "upper"))
    if shape == "lower":
        return np.tril_indices(ports)
    if shape == "upper":
        return np.triu_indices(ports)
    order = layout.choice("two-port data order", ("12_21", "21_12"))
    if ports == 2 and order is None and layout.is_version_2:
        raise FileError(layout.source, "lacks [Two-Port Data Order], so S21 cannot be told from S12")
    # A matrix is listed row by row. Only a two-port goes column by column, S11 S21 S12 S22, unless it says otherwise.
    rows, columns = np.divmod(np.arange(ports * ports), ports)
    if ports == 2 and order != "12_21":
        return columns, rows
    return rows, columns


def _records(rows: Rows, values: Real, widths: np.ndarray, size: int, wrapped: bool) -> tuple[Real, list[int]]:
    """Return one row of `size` numbers per frequency, and the line on which each begins."""
    if wrapped:
        lines = _first_lines(rows, widths, size)
    else:
        _check_widths(rows, widths, size)
        lines = rows.numbers[: len(widths)]
    return values.reshape(-1, size), lines


def _check_widths(rows: Rows, widths: np.ndarray, size: int) -> None:
    wrong = widths != size
    if wrong.any():
        row = int(wrong.argmax())
        kind = "one-port" if size == _ONE_PORT_WIDTH else "two-port"
        raise rows.error(row, f"a row of a {kind} file has {size} numbers, but this one has {widths[row]}")


def _first_lines(rows: Rows, widths: np.ndarray, size: int) -> list[int]:
    """Return the line on which each wrapped record begins. One that begins within a line shows a lost number."""
    # Row k holds the numbers from starts[k] to ends[k] − 1, and number n belongs to record n // size.
    ends = np.cumsum(widths)
    starts = ends - widths
    spans_two_records = starts // size != (ends - 1) // size
    if spans_two_records.any():
        raise rows.error(int(spans_two_records.argmax()), f"a frequency has {size} numbers, and must begin a new line")
    left_over = ends[-1] % size
    if left_over:
        raise rows.error(len(widths) - 1, f"the last frequency has {left_over} of its {size} numbers")
    return [rows.numbers[row] for row in np.flatnonzero(starts % size == 0)]


def _check_frequency_count(layout: Layout, points: int) -> None:
    if layout.count("number of frequencies") not in (None, points):
        stated, line = layout.keywords["number of frequencies"]
        raise FileError(layout.source, f"states {stated} frequencies but has {points}", line)


def _to_scattering(layout: Layout, parameter: str, matrix: Complex, impedances: Complex) -> Complex:
    """Convert Z-parameters or Y-parameters."""
    if parameter not in ("z", "y"):
        raise FileError(layout.source, f"holds {parameter.upper()}-parameters; export S, Z or Y instead")
    # Version 1 stores normalised values, and version 2 ohms or siemens.
    if layout.is_version_2:
        matrix = _normalised(parameter, matrix, impedances)
    # S = (z + 1)⁻¹ (z − 1) = −(y + 1)⁻¹ (y − 1)
    identity = np.eye(matrix.shape[1])
    try:
        s: Complex = np.linalg.solve(matrix + identity, matrix - identity)
    except np.linalg.LinAlgError:
        raise FileError(layout.source, f"its {parameter.upper()}-parameters have no S-parameter form") from None
    if parameter == "y":
        return -s
    return s


def _normalised(parameter: str, matrix: Complex, impedances: Complex) -> Complex:
    # With Ri the reference impedance of port i: zij = Zij / √(Ri Rj), and yij = Yij √(Ri Rj).
    scale: Complex = np.sqrt(impedances[:, :, None] * impedances[:, None, :])
    if parameter == "z":
        return matrix / scale
    return matrix * scale
