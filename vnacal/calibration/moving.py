"""What all ways of moving a reference plane share, and the simplest of them: another impedance."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from vnacal.calibration.line_facts import has_only_a_label
from vnacal.calibration.moves import Move, modelled
from vnacal.calibration.state import CalibrationState, cutoff_of
from vnacal.core.arrays import TwoPort
from vnacal.core.data import ohms
from vnacal.core.grid import describe_bands
from vnacal.core.impedance import reference_of
from vnacal.core.plane import Section, through_all
from vnacal.core.ports import describe_ports, port_numbers
from vnacal.core.terms import ErrorTerms
from vnacal.errors import CalibrationError, CalibrationWarning, InputError, warn
from vnacal.quality.finding import Finding
from vnacal.quality.verdict import StoredVerification

# dB, of what a signal passes: there and back for a reflection. Beyond the first, it is lost in any analyzer's noise.
# Beyond the second, a residual directivity of 0.01 has grown to 0.3 at the new plane.
_MOST_LOSS = 100
_HIGH_LOSS = 30
# Waveguide has no impedance in ohms, and by custom is labelled with this one.
_WAVEGUIDE_LABEL = 1
_C = TypeVar("_C", bound=CalibrationState)
_T = TypeVar("_T")


class Change(NamedTuple):
    """A move that is ready to be made."""

    move: Move
    section: Section
    findings: tuple[Finding, ...] = ()
    doubts: tuple[str, ...] = ()
    """Those of the move's notes that the user should hear at once."""


def by_port(cal: CalibrationState, given: Mapping[int, _T] | None, what: str) -> dict[int, _T]:
    """Validate a dict whose keys are analyzer ports."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"give {what} in a dict by analyzer port, as in {{{cal.ports[0]}: ...}}")
    found = {port_numbers(port, 1)[0]: value for port, value in given.items()}
    for port in found:
        if port not in cal.ports:
            raise InputError(f"the calibration is of {describe_ports(cal.ports)}, but {what} is given for port {port}")
    return found


def for_the_same_ports(moved: Iterable[int], given: Mapping[int, _T] | None, what: str) -> dict[int, _T]:
    """Validate figures that go with a move, and have no use on another port."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"give {what} in a dict by analyzer port")
    for port in given or {}:
        if port not in moved:
            raise InputError(f"{what} is given for port {port!r:.20}, whose plane is not moved")
    return dict(given or {})


def cutoff_at(cal: CalibrationState, port: int) -> float | None:
    """Return the cutoff in Hz of the guide at a port's plane: zero for coax, and None where it is not known."""
    cutoff: float | None = 0.0
    if cal.impedances[port] == _WAVEGUIDE_LABEL:
        cutoff = None
    if cal.line_kit:
        cutoff = cal.line_kit.cutoff
    if cal.kits:
        # A port that only receives has no kit, and is taken to be like the other.
        cutoff = cutoff_of(dict(zip(cal.ports, cal.kits, strict=False)).get(port, cal.kits[0]))
    for move in cal.moves:
        if move.port == port and move.kind == "extension":
            cutoff = move.cutoff
        elif move.port == port and move.kind == "fixture" and cutoff:
            # It may lead to coax, or to another guide.
            cutoff = None
    return cutoff


def judge_loss(cal: CalibrationState, port: int, s: TwoPort, name: str) -> list[str]:
    """Refuse a fixture that transmits too little, and return any doubt about one that is merely lossy."""
    frequencies, drives = cal.frequencies, port in cal.terms.layout.sources
    passed, way = np.abs(s.s12), "towards the analyzer"
    if drives:
        passed, way = np.abs(s.s21 * s.s12), "there and back"
    if (lost := passed < 10 ** (-_MOST_LOSS / 20)).any():
        raise CalibrationError(
            f"{name} transmits too little to be de-embedded at {describe_bands(frequencies, lost)}: it loses over "
            f"{_MOST_LOSS} dB {way}. Keep part of the band with --start and --stop (crop(...))"
        )
    if drives and (weak := passed < 10 ** (-_HIGH_LOSS / 20)).any():
        return [
            f"the fixture loses over {_HIGH_LOSS} dB there and back at {describe_bands(frequencies, weak)}, so errors "
            f"of a reflection grow by up to {1 / passed.min():,.0f} times"
        ]
    return []


def moved(cal: _C, changes: Sequence[Change]) -> _C:
    """Fold changes into the terms, record them, and warn of what is in doubt about them."""
    with np.errstate(all="ignore"):
        terms = through_all(cal.terms, [change.section for change in changes])
    _require_usable(cal, terms)
    impedances = cal.impedances | {change.move.port: change.move.z0[1] for change in changes}
    # Another impedance is exact, so what was verified stays so.
    untested = {change.move.port for change in changes if change.move.kind != "impedance"}
    findings = [item for change in changes for item in change.findings]
    sections = cal.sections
    if cal.problem is not None:
        sections += tuple(change.section for change in changes)
    for change in changes:
        for doubt in change.doubts:
            warn(f"port {change.move.port}: {doubt}", CalibrationWarning)
    for item in findings:
        warn(str(item), CalibrationWarning)
    return replace(
        cal,
        terms=terms,
        z0=reference_of(list(impedances.values())),
        moves=(*cal.moves, *(change.move for change in changes)),
        sections=sections,
        findings=(*cal.findings, *findings),
        verifications=verifications_after_moving(cal, untested),
        file="",
    )


def _require_usable(cal: CalibrationState, terms: ErrorTerms) -> None:
    bad = np.zeros(len(cal.frequencies), bool)
    for term, values in terms.items():
        bad |= ~np.isfinite(values)
        if term.kind.endswith("tracking"):
            bad |= values == 0
    if bad.any():
        raise CalibrationError(
            f"the error terms at the new plane have no value at {describe_bands(cal.frequencies, bad)}"
        )


def verifications_after_moving(cal: CalibrationState, ports: set[int]) -> tuple[StoredVerification, ...]:
    """Mark those that were made on one of the ports as made at an earlier plane."""
    return tuple(replace(item, earlier_plane=True) if ports & set(item.ports) else item for item in cal.verifications)


def renormalize(cal: _C, z0: float | Mapping[int, float]) -> _C:
    """Refer all ports, or some, to other real impedances."""
    if not isinstance(z0, Mapping):
        z0 = dict.fromkeys(cal.ports, z0)
    wanted = by_port(cal, z0, "an impedance")
    if not wanted:
        raise InputError("give one impedance for all ports, or a dict with at least one port")
    changes = []
    for port, given in wanted.items():
        before, after = cal.impedances[port], ohms(given, "a reference impedance")
        if has_only_a_label(cal) and not cutoff_at(cal, port):
            raise CalibrationError(
                f"the results are referred to the lines' own impedance, for which {before:g} ohm is only a label. "
                "To renormalise them, solve with that impedance: --line-z0 (line_z0=...)"
            )
        if after == before:
            continue
        imported_guide = not cal.kits and not cal.moves and cutoff_at(cal, port) is None
        if cutoff_at(cal, port) or imported_guide:
            raise CalibrationError(
                f"port {port} is a waveguide, whose results are referred to the guide itself. Its {before:g} ohm is "
                "only a label, so it cannot be renormalised"
            )
        move = Move(kind="impedance", port=port, z0=(before, after))
        changes.append(Change(move, Section(port, modelled(move, cal.frequencies))))
    return moved(cal, changes)
