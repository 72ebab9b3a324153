"""What a corrected sweep says of itself: its calibration, verdict, plane, impedance and record."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from vnacal.calibration.line_facts import reference_of_the_lines
from vnacal.calibration.routing import Route
from vnacal.calibration.state import CalibrationState
from vnacal.calibration.summary import verdict
from vnacal.core.arrays import Complex
from vnacal.core.data import SParameters
from vnacal.core.impedance import Reference, for_each_port, reference_of
from vnacal.core.record import SweepRecord
from vnacal.files.stamp import CORRECTED_MARK, ENHANCED_RESPONSE_MARK, PLANE_MARK, VERDICT_MARK, Stamp
from vnacal.files.text import one_line

ENHANCED = f"{ENHANCED_RESPONSE_MARK} S11 and S21 are not corrected for load match, and S12 and S22 are not measured"
RAW_PREFIX = "raw: "
# A header of any length is not worth copying into every result.
_RAW_COMMENTS_KEPT = 40


class ResultLabel(NamedTuple):
    """What the results of all devices that were measured alike have in common."""

    z0: Reference
    heading: tuple[str, ...]
    remarks: tuple[str, ...]
    stamp: Stamp | None
    """Where the raw sweep knows its ports."""

    @classmethod
    def of(cls, cal: CalibrationState, route: Route, raw: SweepRecord) -> ResultLabel:
        """Describe the results of sweeps that have one record, and take one route."""
        z0, remarks, stamp = reference_at(cal, route.ports), [], None
        heading = [_origin(cal), *verdict_lines(cal), *plane_lines(cal, route.ports)]
        if route.kind == "reflection":
            remarks.append(f"reflection at port {route.ports[0]}")
        if route.kind == "enhanced response":
            remarks.append(ENHANCED)
        if raw.ports is not None:
            record = SweepRecord(
                ports=tuple(raw.ports[row] for row in route.rows),
                port_evidence=raw.port_evidence,
                quantity="S",
                axis="frequency",
                correction="vnacal",
                impedances=for_each_port(z0, len(route.ports)),
            )
            stamp = Stamp.of(record)
        return cls(z0, tuple(map(one_line, heading)), tuple(remarks), stamp)

    def on(self, s: Complex, raw: SParameters, doubts: Sequence[str], assumption: str) -> SParameters:
        """Return the result of one device, with its comments. `assumption` is that of interpolated terms."""
        comments = list(self.heading)
        for doubt in doubts:
            comments.append(one_line(VERDICT_MARK + doubt))
        if raw.source:
            comments.append(one_line(f"raw data: {raw.source}"))
        comments += self.remarks
        if assumption:
            comments.append(one_line(assumption))
        for comment in raw.comments[:_RAW_COMMENTS_KEPT]:
            if comment.strip():
                # No part of it may become a line of its own, without the prefix.
                comments.append(RAW_PREFIX + " ".join(comment.splitlines()))
        if (left := len(raw.comments) - _RAW_COMMENTS_KEPT) > 0:
            comments.append(f"{RAW_PREFIX}{left:,} more comment lines are in the raw data only")
        if self.stamp:
            comments.append(self.stamp.line(raw.frequencies, s))
        return SParameters(raw.frequencies, s, 50.0, raw.source, tuple(comments)).labelled(self.z0)


def reference_at(cal: CalibrationState, ports: tuple[int, ...]) -> Reference:
    """Return the impedance of a result, whose ports may lie in another order than the calibration's."""
    impedances = cal.impedances
    return reference_of([impedances[port] for port in ports])


def plane_lines(cal: CalibrationState, ports: tuple[int, ...]) -> list[str]:
    """Return the comments by which a file tells how the plane of some ports was moved."""
    moves = [str(move) for move in cal.moves if move.port in ports]
    return [PLANE_MARK + text for text in (*reference_of_the_lines(cal), *moves)]


def _origin(cal: CalibrationState) -> str:
    """Name the calibration."""
    named = f"id {cal.id}"
    if cal.file:
        named = f"{Path(cal.file).name}, {named}"
    origin = [cal.title, cal.provenance.created]
    if cal.kits:
        origin.insert(1, "kit " + " and ".join(dict.fromkeys(kit.name for kit in cal.kits)))
    return f"{CORRECTED_MARK} {named} ({', '.join(origin)})"


def verdict_lines(cal: CalibrationState) -> list[str]:
    """Return the comments by which a file tells its reader the verdict."""
    lines = [VERDICT_MARK + item.message for item in cal.findings]
    lines += [VERDICT_MARK + str(item) for item in cal.failed_verifications]
    passes = [str(item) for item in cal.verifications if item.passed and not item.superseded]
    # A pass alone would read as if it held for the whole calibration.
    if passes and not lines:
        passes.append(f"Verdict: {verdict(cal)}")
    return lines + passes
