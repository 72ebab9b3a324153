"""The comment in which exported error terms carry their calibration's verdict and conditions."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import NamedTuple, TypeVar

from vnacal.calibration.moves import Move, require_fitting_labels
from vnacal.calibration.state import CalibrationState
from vnacal.core.impedance import Reference, for_each_port, reference_of
from vnacal.core.record import SweepRecord
from vnacal.errors import DataWarning, warn
from vnacal.files.json_comment import ILLEGIBLE, find_json_comment, json_comment
from vnacal.files.settings import Model, Positive
from vnacal.files.stamp import record_from_json, record_to_json, warnings_in
from vnacal.files.table import to_number
from vnacal.quality.finding import Finding
from vnacal.quality.verdict import StoredVerification, verifications_to_json

_MARK = "vnacal terms"
_VERSION = 3
_NUMBER = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_LABELS = re.compile(
    rf"(?i)ports (\d{{1,3}}(?: and \d{{1,3}}){{0,8}}) z0 ({_NUMBER}(?: and {_NUMBER}){{0,8}}) raw z0 ({_NUMBER})"
)
_C = TypeVar("_C", bound=CalibrationState)


class _Carried(Model):
    id: str
    z0: Positive | tuple[Positive, ...]
    record: dict[str, object]
    findings: tuple[Finding, ...]
    verifications: tuple[StoredVerification, ...]
    moves: tuple[Move, ...] = ()


class Labels(NamedTuple):
    """What the numbers of exported terms leave open."""

    ports: tuple[int, ...]
    z0: Reference
    raw_z0: float


def labels_comment(cal: CalibrationState) -> str:
    """Return the comment that gives the `Labels` in words. They outlast damage to the long comment."""
    z0 = " and ".join(map(repr, for_each_port(cal.z0, 1)))
    return f"ports {' and '.join(map(str, cal.ports))} z0 {z0} raw z0 {float(cal.raw_z0)!r}"


def labels_in(comments: Sequence[str]) -> Labels | None:
    """The inverse of `labels_comment`."""
    stated = next(filter(None, map(_LABELS.search, comments)), None)
    if stated is None:
        return None
    ports = tuple(int(port) for port in re.findall(r"\d+", stated[1]))
    impedances = [to_number(number) for number in stated[2].lower().split(" and ")]
    return Labels(ports, reference_of(impedances[: len(ports)]), to_number(stated[3]))


def carried_comment(cal: CalibrationState) -> str:
    """Return the comment line."""
    facts: dict[str, object] = {
        "id": cal.id,
        "z0": reference_of(list(cal.impedances.values())),
        "record": record_to_json(cal.record),
        "findings": [asdict(item) for item in cal.findings],
        "verifications": verifications_to_json(cal.verifications),
    }
    if cal.moves:
        facts["moves"] = [asdict(move) for move in cal.moves]
    return json_comment(_MARK, _VERSION, facts)


def with_carried(cal: _C, comments: Sequence[str], source: str) -> tuple[_C, SweepRecord | None]:
    """Give imported terms the verdict that came with them. Also returns their record, if it came."""
    if comment := find_json_comment(comments, _MARK, _VERSION, source):
        try:
            carried = _Carried(**comment.value())
            record = record_from_json(carried.record, comment.version, cal.frequencies)
            require_fitting_labels(record.ports or (), carried.z0, carried.moves)
        except ILLEGIBLE:
            warn(f"the '{_MARK}' comment of {source} is damaged, so only the warnings beside it are kept", DataWarning)
        else:
            verifications = carried.verifications
            # A pass holds only for the very terms that passed. What speaks against them is kept in any case.
            if carried.id != cal.id:
                verifications = tuple(item for item in verifications if not item.passed)
            return replace(cal, findings=carried.findings, verifications=verifications, moves=carried.moves), record
    return replace(cal, findings=_findings_in_words(cal, comments)), None


def _findings_in_words(cal: CalibrationState, comments: Sequence[str]) -> tuple[Finding, ...]:
    """Version 1 has only the sentences."""
    band = float(cal.frequencies[0]), float(cal.frequencies[-1])
    advice = "This was found in the calibration from which the terms were exported."
    return tuple(Finding("imported", message, advice, cal.ports, band) for message in warnings_in(comments))


def with_conditions(cal: _C, record: SweepRecord | None) -> _C:
    """Give imported terms the instrument and settings that came with them, once their ports have their numbers."""
    if record is not None and cal.moves:
        numbers = dict(zip(record.ports or (), cal.ports, strict=False))
        moves = tuple(replace(move, port=numbers[move.port]) for move in cal.moves if move.port in numbers)
        cal = replace(cal, moves=moves)
    # The powers are those of the recorded ports, so nothing holds once the user has renumbered them.
    if record is None or record.ports != cal.ports:
        return cal
    provenance = replace(
        cal.provenance,
        instrument=record.instrument,
        sweep=record.settings,
        ports_recorded=record.port_evidence == "measured",
        correction=record.correction,
        parameter=record.parameter,
    )
    return replace(cal, provenance=provenance)
