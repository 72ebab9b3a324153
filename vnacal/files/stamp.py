"""The comment by which a sweep keeps its record, in a Network and in a file. docs/file-formats.md describes it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any, NamedTuple, get_args

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.data import SParameters
from vnacal.core.impedance import for_each_port
from vnacal.core.instrument import Identity, sweep_from_json, sweep_to_json
from vnacal.core.record import DRIVER_Z0, Axis, CorrectionState, PortEvidence, Quantity, SweepRecord
from vnacal.errors import DataWarning, warn
from vnacal.files.header import stated_axis, stated_correction
from vnacal.files.headings import given_trace
from vnacal.files.json_comment import ILLEGIBLE, JsonComment, find_json_comment, json_comment
from vnacal.files.lone_trace import lone_trace_of
from vnacal.files.witness import recognise, take_samples

CORRECTED_MARK = "Corrected by vnacal with calibration"
ENHANCED_RESPONSE_MARK = "enhanced response:"
PLANE_MARK = "reference plane: "
"""Begins each comment that tells how the calibration's plane was moved."""
GATED_MARK = "Gated in time by vnacal:"
VERDICT_MARK = "WARNING: "
"""Begins each comment that tells of a finding or a failed verification."""
_MARK = "vnacal sweep"
_VERSION = 3
_VERSION_WITHOUT_CONDITIONS = 2
# Version 1 has only instrument and settings as JSON, and the rest in this sentence.
_SENTENCE = re.compile(r"\s*Uncorrected (?:sweep of port (\d)(?: and (\d))?|(\w+ switch term)), measured by vnacal")
# A run has sweeps of each port, of pairs of them, and of switch terms.
_RECORDS_KEPT = 32
_PORT_NAME = "analyzer port "
_NAMED_PORTS = {f"{_PORT_NAME}{port}": port for port in range(1, 10)}
_PORT_LINE = re.compile(rf"\s*Port\[(\d)\] = ({_PORT_NAME}\d)\s*")
_WORDS = {
    "port_evidence": get_args(PortEvidence),
    "quantity": get_args(Quantity),
    "axis": get_args(Axis),
    "correction": get_args(CorrectionState),
}


def stamped(data: SParameters, record: SweepRecord) -> SParameters:
    """Return the data with a comment that holds the record, in place of any earlier one."""
    kept = [line for line in data.comments if not line.lstrip().startswith(_MARK) and not _SENTENCE.match(line)]
    return replace(data, comments=(*kept, record_comment(data, record)))


def port_names(ports: Sequence[int]) -> list[str]:
    """Return a raw sweep's ports as scikit-rf's port names. Slicing a Network drops its comments, but keeps these."""
    return [f"{_PORT_NAME}{port}" for port in ports]


def with_port_names(data: SParameters, names: Sequence[object]) -> SParameters:
    """Give a sweep the ports that its `port_names` state, unless its numbers confirm those of its record."""
    ports, as_recorded = _ports_named(*map(str, names))
    # Usually both agree, which shows without parsing.
    if len(ports) != data.ports or as_recorded in "".join(data.comments):
        return data
    record = own_record(data)
    if record.port_evidence == "measured":
        return data
    evidence: PortEvidence = "measured" if data.ports == 1 else "unconfirmed"
    return stamped(data, replace(record, ports=ports, port_evidence=evidence))


@lru_cache(_RECORDS_KEPT)
def _ports_named(*names: str) -> tuple[tuple[int, ...], str]:
    """Return the ports if each has a name of its own, and how a record would state them."""
    ports = tuple(_NAMED_PORTS[name] for name in names if name in _NAMED_PORTS)
    if len(set(ports)) < len(names):
        return (), ""
    return ports, f'"ports": {list(ports)}'


def port_lines(data: SParameters) -> list[str]:
    """Return the Touchstone comments from which scikit-rf reads the `port_names` of a driver's sweep."""
    if corrected_by(data):
        return []
    record = own_record(data)
    if record.ports is None or record.port_evidence == "file":
        return []
    return [f"Port[{row}] = {name}" for row, name in enumerate(port_names(record.ports), 1)]


def with_port_lines_read(data: SParameters) -> SParameters:
    """The inverse of `port_lines`. They are taken out of the comments, where they would outlive a change of order."""
    names = {int(match[1]): match[2] for match in map(_PORT_LINE.fullmatch, data.comments) if match}
    if not names:
        return data
    data = replace(data, comments=tuple(line for line in data.comments if not _PORT_LINE.fullmatch(line)))
    return with_port_names(data, [names.get(row) for row in range(1, data.ports + 1)])


class Stamp(NamedTuple):
    """A record as text, which lacks only the samples of a sweep."""

    opening: str

    @classmethod
    def of(cls, record: SweepRecord) -> Stamp:
        """Write a record down."""
        stored = record_to_json(record)
        stored.pop("parameter", None)
        version = _VERSION_WITHOUT_CONDITIONS
        if record.settings and record.settings.conditions:
            version = _VERSION
        return cls(json_comment(_MARK, version, stored | {"samples": []}).removesuffix("[]}"))

    def line(self, frequencies: Real, s: Complex) -> str:
        """Return the comment line for a sweep that has this record."""
        return f"{self.opening}{take_samples(frequencies, s)}}}"


def record_comment(data: SParameters, record: SweepRecord) -> str:
    """Return the comment line for a sweep's record."""
    return Stamp.of(_with_impedances(record, data)).line(data.frequencies, data.s)


def record_to_json(record: SweepRecord) -> dict[str, Any]:
    """Return the facts that are known. The frequencies are left to the data beside them."""
    stored = {name: value for name, value in vars(record).items() if value}
    if record.instrument:
        stored["instrument"] = asdict(record.instrument)
    if record.settings:
        stored["settings"] = sweep_to_json(record.settings, with_grid=False)
    return stored


def record_from_json(stored: dict[str, Any], version: int, frequencies: Real) -> SweepRecord:
    """The inverse of `record_to_json`. Raises one of `ILLEGIBLE`."""
    facts: dict[str, Any] = {name: bool(stored.get(name)) for name in ("renormalised", "altered")}
    for name, words in _WORDS.items():
        if stored.get(name) not in (None, *words):
            raise ValueError(name)
        facts[name] = stored.get(name)
    facts |= {name: _port_list(stored[name]) for name in ("ports", "driven") if name in stored}
    if "impedances" in stored:
        facts["impedances"] = tuple(map(float, stored["impedances"]))
    if "parameter" in stored:
        facts["parameter"] = given_trace(stored["parameter"])
    if "instrument" in stored:
        facts["instrument"] = Identity(**{name: str(text) for name, text in stored["instrument"].items()})
    if "settings" in stored:
        facts["settings"] = sweep_from_json(stored["settings"], version, frequencies)
    return SweepRecord(**facts)


def _port_list(numbers: Sequence[int]) -> tuple[int, ...]:
    if not numbers or len(set(numbers)) < len(numbers) or not all(type(n) is int and n >= 1 for n in numbers):
        raise ValueError("ports")
    return tuple(numbers)


def record_of(data: SParameters) -> SweepRecord:
    """Return what is known about a sweep, as it is now."""
    record = own_record(data)
    if trace := lone_trace_of(data):
        record = replace(record, parameter=trace.name, quantity="S" if trace.requested else "other trace")
    if record.correction is None and (state := stated_correction(data.comments)):
        record = replace(record, correction=state)
    if record.axis is None and (axis := stated_axis(data.comments)):
        record = replace(record, axis=axis)
    return record


def own_record(data: SParameters) -> SweepRecord:
    """Return what vnacal has recorded. What an analyzer's header says stays in that header, and is not stamped."""
    record = None
    if comment := find_json_comment(data.comments, _MARK, _VERSION, data.source):
        try:
            record = _as_written(comment, data) or _read_comment(comment, data)
        except ILLEGIBLE:
            name = data.source or "a sweep"
            warn(f"the '{_MARK}' comment of {name} is damaged, so its ports and settings go unchecked", DataWarning)
    record = _with_impedances(record, data) if record else _impedances_alone(_impedances(data))
    if corrected_by(data):
        return replace(record, correction="vnacal")
    return record


@lru_cache(_RECORDS_KEPT)
def _impedances_alone(impedances: tuple[float, ...] | None) -> SweepRecord:
    return SweepRecord(impedances=impedances)


def _with_impedances(record: SweepRecord, data: SParameters) -> SweepRecord:
    impedances = _impedances(data)
    if impedances == record.impedances:
        return record
    return replace(record, impedances=impedances)


def _impedances(data: SParameters) -> tuple[float, ...] | None:
    """Return each port's impedance, where that is one real number."""
    reference = data.reference
    if reference is None:
        return None
    return for_each_port(reference, data.ports)


def _as_written(comment: JsonComment, data: SParameters) -> SweepRecord | None:
    """Return the record of a sweep that is just as it was stamped, as nearly all are. Else return None."""
    frequencies = data.frequencies
    ending = f', "samples": {take_samples(frequencies, data.s)}}}'
    if comment.version == 1 or not comment.text.endswith(ending):
        return None
    facts = comment.text[: -len(ending)] + "}"
    return _on_an_even_grid(
        comment.version, facts, frequencies.item(0), frequencies.item(-1), len(frequencies), data.ports
    )


@lru_cache(_RECORDS_KEPT)
def _on_an_even_grid(version: int, facts: str, start: float, stop: float, points: int, size: int) -> SweepRecord | None:
    """Read facts that name `size` ports. The standards of a run, and the devices after them, all state the same."""
    stored = JsonComment(version, facts).value()
    # The settings of a segmented sweep hold each of its frequencies. All others take only its ends and its length.
    if stored.get("settings", {}).get("spacing") == "segmented" or len(stored.get("ports", ())) != size:
        return None
    return record_from_json(stored, version, np.linspace(start, stop, points))


def _read_comment(comment: JsonComment, data: SParameters) -> SweepRecord:
    stored = comment.value()
    record = record_from_json(stored, comment.version, data.frequencies)
    if comment.version == 1:
        return _without_samples(_with_sentence(record, data.comments), data)
    rows, intact, altered = recognise(data, stored["samples"], len(record.ports or ()))
    if altered and record.correction == "raw":
        record = replace(record, altered=True)
    if record.ports is None or rows is None:
        return _without_samples(_unvouched(record), data)
    ports = tuple(record.ports[row] for row in rows)
    if intact and ports == record.ports:
        return record
    if intact:
        # Another impedance with the same numbers is only another label.
        return replace(record, ports=ports)
    return _without_samples(replace(_unvouched(record), ports=ports), data)


def _unvouched(record: SweepRecord) -> SweepRecord:
    """Drop what a script makes untrue when it fills a copy of a sweep with other numbers."""
    return replace(record, driven=None, quantity=None)


def _without_samples(record: SweepRecord, data: SParameters) -> SweepRecord:
    """Keep what still holds of a record that the data's numbers do not confirm."""
    recorded_z0 = (record.impedances or (DRIVER_Z0,))[0]
    if record.correction == "raw" and data.z0 != recorded_z0:
        record = replace(record, renormalised=True)
    if record.ports is None or len(record.ports) != data.ports:
        return replace(record, ports=None, port_evidence=None)
    order_is_open = data.ports > 1 and record.port_evidence == "measured"
    if order_is_open:
        return replace(record, port_evidence="unconfirmed")
    return record


def _with_sentence(record: SweepRecord, comments: Sequence[str]) -> SweepRecord:
    """Add what version 1 says in words."""
    record = replace(record, correction="raw", axis="frequency")
    sentence = next(filter(None, map(_SENTENCE.match, comments)), None)
    if sentence is None:
        return record
    if sentence[3]:
        return replace(record, quantity="switch term")
    ports = _port_list([int(port) for port in sentence.group(1, 2) if port])
    return replace(record, quantity="S", ports=ports, port_evidence="measured")


def corrected_by(data: SParameters) -> str | None:
    """Return the comment that names the calibration with which vnacal corrected the data, if it did."""
    for line in data.comments:
        if CORRECTED_MARK in line:
            return line.strip()
    return None


def is_gated(data: SParameters) -> bool:
    """Whether vnacal has gated the data in time."""
    return any(line.lstrip().startswith(GATED_MARK) for line in data.comments)


def is_enhanced_response(data: SParameters) -> bool:
    """Whether vnacal corrected the data from one direction alone."""
    return any(line.lstrip().startswith(ENHANCED_RESPONSE_MARK) for line in data.comments)


def warnings_in(comments: Sequence[str]) -> list[str]:
    """Return what the comments with the `VERDICT_MARK` say."""
    return [line.removeprefix(VERDICT_MARK) for line in map(str.strip, comments) if line.startswith(VERDICT_MARK)]


def verdict_of(data: SParameters) -> list[str]:
    """Return what a corrected sweep's comments say against its calibration."""
    if not corrected_by(data):
        return []
    return warnings_in(data.comments)
