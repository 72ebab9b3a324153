"""What an analyzer's own comments say of a sweep: its traces, its axis and its correction state.

Only whole lines of a known form count, so that a remark which mentions S21 or a correction states nothing.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence

from vnacal.core.record import Axis, CorrectionState
from vnacal.files.headings import (
    FREQUENCY,
    IMMITTANCE,
    UNIT,
    is_heading_word,
    port_pair,
    read_heading,
    reflecting_port,
    traces_in,
    words_beside_traces,
)

# A header is read this far, in comments and in characters of each.
_MOST_LINES = 200
_LONGEST_LINE = 1000
# The words beside the traces in `S1P File: Measurement: S21:`, `PARAMETER: ,S21`, `Meas Type,S21` and the like.
_KEY_WORD = re.compile(
    r"file|measurements|parameters?|params?|type|correction|freq|frequency|stimulus|[kmgt]?hz"
    r"|transmission|forward|reverse"
)
# A trace with its correction. A PNA or FieldFox writes `S11(Off)` or `S11(Full 2 Port(1,2))`, an ENA
# `S11:SOLT2(ON)` or `S11:NONE(--)`, and Copper Mountain `S11:Re/Im(F2)`.
_TRACE_STATE = re.compile(r"(s\d\d)(:[\w/]{1,20})?\(((?:[^()]|\([^()]{0,40}\)){0,80})\)")
# Some of Copper Mountain's programs write `S11: Re/Im F1`.
_STATE_AFTER_A_SPACE = re.compile(r"(s\d\d): ?([a-z]{1,9}/[a-z]{1,9}) \(?(f\d|r[ost]|op|--)\)?(?!\S)")
# The whole sweep's, by Anritsu (`RAW.DATA`, `RF.CORRECTION.OFF`), a FieldFox (`CORRECTION1 ON U`) and WinCal.
_SWEEP_STATE = re.compile(
    r"(raw|corrected)\.data$"
    r"|(?:rf\.|error )?correction\d?[.:=,;\s]+(on|off|rdy)\b[ a-z*?]{0,3}$"
    r"|var measname=s-parameters \((raw|calibrated)_data\)"
)
# "Rdy" is a FieldFox without a calibration of the user's, which is as raw as its sweeps usually come.
_OFF = re.compile(r"off|none|raw|rdy|-+")
_ON = re.compile(r"\bon\b|port|resp|solt|trl|^corrected|^calibrated|^(?:f\d|r[ost]|op)$")
_SWEEP_TYPE = re.compile(r"sweep[ ._]?type[:=,;\s]+(power|time|cw)")
_AXIS_HEADING = re.compile(r"(?:power|time|trigger)(?![a-z])")
_SCIKIT_RF_HEADINGS = re.compile(r"freq (?:re|mag|db)s11 (?:im|ang)s11")
_IMPEDANCE = re.compile(
    r"(?:(?:reference|system) (?:impedance|z0)|z0)(?: ?[(\[]ohms?[)\]])?[:=,;\s]+"
    r"(\d{1,20}(?:[.,]\d+)?(?:e[-+]?\d{1,2})?)(?:[,;\s]*(?:ohms?|ω)(?:\..*)?)?"
)


def _lines(comments: Sequence[str]) -> Iterator[str]:
    for comment in comments[:_MOST_LINES]:
        line = " ".join(comment[:_LONGEST_LINE].lower().split()).strip('!,;" ')
        yield _STATE_AFTER_A_SPACE.sub(r"\1:\2(\3)", line) if "/" in line else line


def rewritten(comments: Sequence[str]) -> bool:
    """Whether scikit-rf wrote the file. It keeps an analyzer's comments, whatever was done to the numbers."""
    return any("Created with skrf" in comment for comment in comments[:_MOST_LINES])


def _trace_lines(comments: Sequence[str]) -> Iterator[str]:
    """Yield the lines that only list traces, with their parts. Corrections are taken off."""
    is_rewritten = rewritten(comments)
    for line in _lines(comments):
        # scikit-rf heads any one-port S11.
        if not traces_in(line) or (is_rewritten and _SCIKIT_RF_HEADINGS.match(line)):
            continue
        line = _TRACE_STATE.sub(_without_state, line)
        if _has_only_heading_words(line):
            yield line


def _without_state(match: re.Match[str]) -> str:
    # `S11(dB)` names a part, and no correction.
    if match[2] or _state(match[3]):
        return match[1]
    return match[0]


def stated_traces(comments: Sequence[str]) -> list[str]:
    """Return the traces that a header lists, in the order of their first mention."""
    return list(dict.fromkeys(trace for line in _trace_lines(comments) for trace in traces_in(line)))


def stated_ports(comments: Sequence[str], count: int) -> tuple[int, ...] | None:
    """Return the analyzer port of each row, where a header lists the whole matrix of `count` ports."""
    traces = stated_traces(comments)
    ports = tuple(filter(None, map(reflecting_port, traces)))
    by_rows = [f"S{i}{j}" for i in ports for j in ports]
    by_columns = [f"S{i}{j}" for j in ports for i in ports]
    if len(ports) != count or traces not in (by_rows, by_columns) or rewritten(comments):
        return None
    return ports


def column_headings(comments: Sequence[str]) -> str:
    """Return the comment that heads the columns, as `freq[Hz] re:S11 im:S11` does, or nothing."""
    for line in _lines(comments):
        if FREQUENCY.match(line) or UNIT.match(line):
            headings = _TRACE_STATE.sub(_without_state, line)
            if _has_only_heading_words(headings) and (traces_in(headings) or len(_parts_in(headings)) > 1):
                return headings
    return ""


def _has_only_heading_words(line: str) -> bool:
    return all(_KEY_WORD.fullmatch(word) or is_heading_word(word) for word in words_beside_traces(line))


def _parts_in(line: str) -> set[str]:
    return {part for word in words_beside_traces(line) if (part := read_heading(word).part)}


def stated_unit_and_format(comments: Sequence[str]) -> tuple[str | None, str | None]:
    """Return what the columns' headings say of these."""
    headings = column_headings(comments)
    parts = _parts_in(headings)
    form = None
    if parts == {"re", "im"}:
        form = "ri"
    elif parts == {"mag", "deg"}:
        form = "ma"
    elif parts - {"mag"} == {"db", "deg"}:
        form = "db"
    return next(iter(UNIT.findall(headings)), None), form


def heads_immittances(comments: Sequence[str]) -> bool:
    """Whether the columns are headed as Y-parameters or Z-parameters."""
    return any(FREQUENCY.match(line) and IMMITTANCE.search(line) and not traces_in(line) for line in _lines(comments))


def stated_axis(comments: Sequence[str]) -> Axis | None:
    """Return time or power, where a header says that it was swept."""
    for line in _lines(comments):
        if match := _SWEEP_TYPE.match(line):
            return "power" if match[1] == "power" else "time"
        # Headings such as `power[dBm] re:S11 im:S11` name both parts of a trace.
        first, _, rest = line.replace(",", " ").replace(";", " ").partition(" ")
        if not _AXIS_HEADING.match(first) or not all(map(is_heading_word, words_beside_traces(rest))):
            continue
        if len(traces_in(rest)) > 1 or len(_parts_in(rest)) > 1:
            return "power" if first.startswith("power") else "time"
    return None


def stated_correction(comments: Sequence[str], ports: Collection[int] = ()) -> CorrectionState | None:
    """Return whether the analyzer corrected any trace, or any among some `ports`."""
    states = set()
    for line in _lines(comments):
        if match := _SWEEP_STATE.match(line):
            states.add(_state(next(filter(None, match.groups()))))
        elif line.startswith(("correction", "freq")) or _TRACE_STATE.match(line):
            for trace, _, text in _TRACE_STATE.findall(line):
                if not ports or set(port_pair(trace.upper()) or ()) <= set(ports):
                    states.add(_state(text))
    if "analyzer" in states:
        return "analyzer"
    if "raw" in states:
        return "raw"
    return None


def _state(text: str) -> CorrectionState | None:
    if _OFF.fullmatch(text.strip()):
        return "raw"
    if _ON.search(text):
        return "analyzer"
    return None


def stated_impedance(comments: Sequence[str]) -> float | None:
    """Return the ohms of a comment such as `Reference impedance 75 ohm.` or `Z0: 75`."""
    # A verdict of any length may stand above it.
    for start in range(0, len(comments), _MOST_LINES):
        for line in _lines(comments[start : start + _MOST_LINES]):
            if match := _IMPEDANCE.fullmatch(line):
                return float(match[1].replace(",", "."))
    return None
