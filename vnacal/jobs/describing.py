"""A data file and a drift in words, and as JSON for scripts."""

from __future__ import annotations

from typing import Any

import numpy as np

from vnacal.core.data import SParameters
from vnacal.core.grid import describe_grid
from vnacal.core.impedance import describe_ohms
from vnacal.core.ports import join_ports
from vnacal.core.record import SweepRecord
from vnacal.files.stamp import GATED_MARK, PLANE_MARK, corrected_by, record_of, record_to_json, verdict_of
from vnacal.quality.drift import Comparison
from vnacal.units import format_frequency

_EVIDENCE = {"unconfirmed": ", if their order has not been changed since", "file": ", as the file names them"}
_CORRECTIONS = {None: "none by vnacal", "raw": "none", "analyzer": "by the analyzer", "vnacal": "by vnacal"}


def data_facts(data: SParameters) -> dict[str, str]:
    """Return what a reader needs to know, by heading."""
    record = record_of(data)
    reference = describe_ohms(data.reference) if data.reference else "impedances of their own"
    found = {
        "ports": f"{data.ports}, referred to {reference}",
        "frequencies": describe_grid(data.frequencies),
        "correction": corrected_by(data) or _CORRECTIONS[record.correction],
    }
    if data.noise is not None:
        found["noise parameters"] = describe_grid(data.noise[:, 0])
    found |= {f"processing {number}": text for number, text in enumerate(_processing(data), 1)}
    warnings = {f"warning {number}": text for number, text in enumerate(verdict_of(data), 1)}
    return found | _recorded_facts(record) | warnings


def _processing(data: SParameters) -> list[str]:
    """Return the comments that tell of a moved plane or a gate."""
    return [line for line in map(str.strip, data.comments) if line.startswith((PLANE_MARK, GATED_MARK))]


def _recorded_facts(record: SweepRecord) -> dict[str, str]:
    found = {}
    if record.altered:
        found["correction"] = "unknown: its numbers are not those that were measured"
    if record.renormalised:
        found["correction"] = "none, but it was renormalised after it was measured"
    if record.ports:
        found["analyzer ports"] = join_ports(record.ports) + _EVIDENCE.get(str(record.port_evidence), "")
    if quantity := _quantity(record):
        found["quantity"] = quantity
    if record.instrument:
        found["instrument"] = str(record.instrument)
    if record.settings:
        found["settings"] = str(record.settings)
    return found


def _quantity(record: SweepRecord) -> str | None:
    """Say what the numbers are, unless they are ordinary S-parameters."""
    if record.parameter and record.quantity == "S":
        return f"{record.parameter}, taken as the reflection"
    if record.parameter:
        return f"{record.parameter} alone, which is no reflection"
    if record.quantity == "S":
        return None
    return record.quantity


def data_json(data: SParameters) -> dict[str, Any]:
    """Return the same for a script."""
    return {
        "ports": data.ports,
        "points": len(data.frequencies),
        "start": float(data.frequencies[0]),
        "stop": float(data.frequencies[-1]),
        "z0": data.reference,
        "processing": _processing(data),
        "corrected": corrected_by(data),
        "warnings": verdict_of(data),
        "record": record_to_json(record_of(data)),
    }


def drift_facts(comparison: Comparison) -> dict[str, str]:
    """Return the largest drift of each term, and where it is."""
    rows = {"largest drift over": describe_grid(comparison.frequencies)}
    for name, drift in comparison.drift.items():
        size = np.abs(drift)
        rows[name] = f"{size.max():.5f} at {format_frequency(comparison.frequencies[size.argmax()])}"
        if name.endswith("tracking"):
            ratio = 1 + drift
            decibels, degrees = np.abs(20 * np.log10(np.abs(ratio))).max(), np.abs(np.angle(ratio, deg=True)).max()
            rows[name] += f" ({decibels:.3f} dB, {degrees:.2f} deg)"
    return rows


def drift_json(comparison: Comparison) -> dict[str, Any]:
    """Return the same for a script."""
    largest = {name: float(np.abs(drift).max()) for name, drift in comparison.drift.items()}
    return {"worst_change": comparison.worst_change, "drift": largest}
