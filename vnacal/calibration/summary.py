"""A calibration in words, for the terminal and the report, and as JSON for scripts."""

from __future__ import annotations

from dataclasses import asdict, replace
from itertools import combinations
from typing import Any, Literal, NamedTuple

import numpy as np

from vnacal.calibration.line_facts import line_facts
from vnacal.calibration.state import CalibrationState
from vnacal.core.grid import describe_grid
from vnacal.core.impedance import describe_ohms
from vnacal.core.phase import group_delay
from vnacal.core.ports import describe_ports, join_ports
from vnacal.core.problem import overdetermined
from vnacal.kit.schema import Kit
from vnacal.quality import bare
from vnacal.quality.coverage import Coverage, not_covered
from vnacal.quality.loops import loop_misses
from vnacal.quality.noise import FEWEST_FOR_NOISE
from vnacal.quality.sliding import sliding_facts
from vnacal.quality.verification import Verification, for_calibration
from vnacal.units import format_time


class Verdict(NamedTuple):
    """How far a calibration can be trusted, as `Calibration.verdict` gives it.

    Attributes
    ----------
    level : {"bad", "open", "good"}
        For a script, or for a colour.
    headline : str
        "Do not trust this calibration", "Not verified", "Partly verified" or "Verified".
    reason : str
        In sentences.
    """

    level: Literal["bad", "open", "good"]
    headline: str
    reason: str

    def __str__(self) -> str:
        return f"{self.headline}. {self.reason}"


def verdict(cal: CalibrationState, unstored: Verification | None = None) -> Verdict:
    """Sum up the findings and the verifications, with perhaps one that is not stored."""
    faults = []
    if cal.findings:
        faults.append(f"The checks have {len(cal.findings)} finding(s).")
    if cal.failed_verifications or (unstored and not unstored.passed):
        faults.append("The verification failed.")
    if faults:
        return Verdict("bad", "Do not trust this calibration", " ".join(faults))
    checked = "Imported terms cannot be checked" if cal.problem is None else "The checks found nothing"
    passes = _passes(cal, unstored)
    if not passes and any(item.passed and not item.superseded for item in cal.verifications):
        caveat = "That does not test a fixture or an extension; verify again with a device at the new plane."
        return Verdict("open", "Partly verified", f"{checked}, and it passed before its plane was moved. {caveat}")
    if not passes:
        caveat = "Some mistakes, such as a wrong kit or a poor load, show only on a verification device."
        return Verdict("open", "Not verified", f"{checked}. {caveat}")
    tests = dict.fromkeys(f"{where}, which would have shown {covered}" for where, covered in passes)
    reason = f"{checked}, and the verification device agrees with its reference on {'; and on '.join(tests)}."
    if gaps := not_covered([covered for _, covered in passes], cal.frequencies, cal.terms.layout):
        return Verdict("open", "Partly verified", f"{reason} Not covered: {'; '.join(gaps)}.")
    return Verdict("good", "Verified", reason)


def _passes(cal: CalibrationState, unstored: Verification | None) -> list[tuple[str, Coverage]]:
    """Return what each pass that counts has compared, in words, and what it covers."""
    standing = [item for item in cal.verifications if item.passed and not (item.superseded or item.earlier_plane)]
    passes = [(item.coverage, item.covered or Coverage((item.band,), ())) for item in standing]
    if unstored is None:
        return passes
    # One that was made from corrected data knows no ports. They are certain only if it has as many as the calibration.
    if not unstored.ports and unstored.measured.shape[1] == len(cal.ports):
        unstored = for_calibration(unstored, cal.frequencies, cal.terms.layout, cal.ports)
    if not unstored.ports:
        return [*passes, (f"one port, {describe_grid(unstored.frequencies)}", replace(unstored.covered, errors=()))]
    if unstored.covered not in [covered for _, covered in passes]:
        passes.append((f"{describe_ports(unstored.ports)}, {describe_grid(unstored.frequencies)}", unstored.covered))
    return passes


def facts(cal: CalibrationState) -> dict[str, str]:
    """Return what a reader needs to know, by heading. The verdict is not among it."""
    made = cal.provenance
    found = {
        "calibration": f"{cal.id}, made {made.created} by {made.software}",
        "method": _method(cal),
        "ports": f"{join_ports(cal.ports)}, referred to {describe_ohms(cal.z0)}",
        "frequencies": describe_grid(cal.frequencies),
        "instrument": "not recorded",
        "settings": str(made.sweep or "not recorded"),
    }
    if made.instrument:
        found["instrument"] = f"{made.instrument}, firmware {made.instrument.firmware}"
    for port, kit in zip(cal.ports, cal.kits, strict=False):
        found[f"kit on port {port}"] = _kit(kit)
    if thru := cal.unknown_thru:
        found["unknown thru"] = f"delay {format_time(thru.delay)}, loss up to {thru.loss:.2f} dB"
    found |= _thrus(cal)
    found |= line_facts(cal)
    if cal.problem:
        found |= sliding_facts(cal.problem, cal.solved_terms)
    found |= {f"plane {number}": str(move) for number, move in enumerate(cal.moves, 1)}
    if cal.problem and any(map(overdetermined, cal.problem.reflects)):
        found["largest residuals"] = ", ".join(
            f"{name} on port {port} {np.abs(miss).max():.2g}" for (name, port), miss in cal.residuals.items()
        )
    return found | _interpolated_standards(cal) | _given_to_the_checks(cal)


def _thrus(cal: CalibrationState) -> dict[str, str]:
    """Say, from three ports on, which paths have a thru and how well the spare ones agree."""
    problem = cal.problem
    if problem is None or not problem.links:
        return {}
    found = {}
    for link, kit in zip(problem.links, cal.link_kits, strict=True):
        delay = group_delay(cal.frequencies, link.thru.known.s21)
        text = f"{link.thru.name} of kit {kit.name}" if kit else f"unknown, delay {format_time(delay)}"
        found[f"thru {link.ports[0]},{link.ports[1]}"] = text
    for way, miss in loop_misses(problem, cal.solved_terms):
        found[f"thru {way[0]},{way[-1]}"] += f"; within {miss.max():.2g} of the way through {describe_ports(way[1:-1])}"
    joined = [set(link.ports) for link in problem.links]
    if others := [f"{i},{j}" for i, j in combinations(cal.ports, 2) if {i, j} not in joined]:
        found["computed paths"] = " and ".join(others)
    return found


def _interpolated_standards(cal: CalibrationState) -> dict[str, str]:
    """State the delay that each rests on, as no grid can show that it is the right one."""
    if cal.problem is None:
        return {}
    used = [
        (kit, reflect.name, reflect.band)
        for kit, port in zip(cal.kits, cal.problem.reflects, strict=True)
        for reflect in port
    ]
    used += [(kit, thru.name, np.ones(len(cal.frequencies), bool)) for _, kit, thru in cal.known_thrus]
    found: dict[str, str] = {}
    for kit, name, band in used:
        standard = kit.standards[name]
        if standard.data and band.any() and standard.data.interpolates(cal.frequencies[band]):
            heading = name if len(set(cal.kits)) == 1 else f"{name} of {kit.name}"
            found[heading] = f"interpolated: {standard.data.assumption(standard.data_delay)}"
    return found


def _given_to_the_checks(cal: CalibrationState) -> dict[str, str]:
    problem, found = cal.problem, {}
    if problem is None:
        return {}
    for port, decibels in zip(cal.ports, problem.attenuation, strict=False):
        if decibels:
            found[f"path of port {port}"] = f"{abs(decibels):g} dB of {'attenuation' if decibels > 0 else 'gain'}"
            if len(cal.frequencies) < FEWEST_FOR_NOISE:
                found[f"path of port {port}"] += "; there are too few points to tell how much of the signal is noise"
    for port, raw in zip(cal.ports, problem.bare, strict=False):
        if raw is not None:
            found[f"bare port {port}"] = bare.describe(bare.look_at(problem, cal.solved_terms, port, raw))
    return found


def verdict_facts(cal: CalibrationState) -> dict[str, str]:
    """Return each finding, each verification and the verdict, by heading."""
    found = {f"finding {number}": item.message for number, item in enumerate(cal.findings, 1)}
    if not found:
        found["findings"] = "not checked: imported terms have no standards" if cal.problem is None else "none"
    for number, item in enumerate(cal.verifications, 1):
        found[f"verification {number}"] = str(item).removeprefix("Verification ")
    if not cal.verifications:
        found["verification"] = "none"
    return found | {"verdict": str(verdict(cal))}


def _method(cal: CalibrationState) -> str:
    parts = [cal.title, f"{len(cal.terms)} terms"]
    if not cal.terms.layout.one_port:
        parts.append("with isolation" if cal.terms.paths[0].isolation.any() else "no isolation")
    return ", ".join(parts)


def _kit(kit: Kit) -> str:
    parts = [kit.name]
    if kit.connector:
        parts.append(kit.connector)
    if kit.sex:
        parts.append(f"{kit.sex} standards")
    if kit.serial:
        parts.append(f"serial {kit.serial}")
    return ", ".join(parts)


def as_json(cal: CalibrationState) -> dict[str, Any]:
    """Return the facts and the verdict for a script."""
    return {
        "id": cal.id,
        "method": cal.method,
        "ports": cal.ports,
        "z0": cal.z0,
        "points": len(cal.frequencies),
        "start": float(cal.frequencies[0]),
        "stop": float(cal.frequencies[-1]),
        "port_powers": cal.record.powers,
        "kits": [{"name": kit.name, "sex": kit.sex, "serial": kit.serial} for kit in cal.kits],
        "unknown_thru": asdict(cal.unknown_thru) if cal.unknown_thru else None,
        "lines": asdict(cal.line_kit) if cal.line_kit else None,
        "moves": [asdict(move) for move in cal.moves],
        "findings": [asdict(item) for item in cal.findings],
        "verifications": [asdict(item) for item in cal.verifications],
        "objections": cal.objections,
        "verdict": verdict(cal)._asdict(),
        "provenance": asdict(cal.provenance),
    }
