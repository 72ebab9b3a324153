"""A TRL calibration's lines, plane and impedance, in words."""

from __future__ import annotations

import numpy as np

from vnacal.calibration.state import CalibrationState
from vnacal.core.lines import LineKit
from vnacal.core.multiline import covered, solution
from vnacal.quality.lines import misses
from vnacal.units import format_frequency, format_length

OF_THE_LINES = "referred to the lines' own impedance"
REFERENCE = "reference"
"""Imported terms of TRL keep that sentence under this name, among their sources."""
_A_LABEL = "only a label"


def has_only_a_label(cal: CalibrationState) -> bool:
    """Whether the results are referred to lines whose impedance is not known."""
    return any(_A_LABEL in text for text in reference_of_the_lines(cal))


def reference_of_the_lines(cal: CalibrationState) -> list[str]:
    """Say what TRL's results are referred to, before any moves. It is nothing for other methods."""
    kit = cal.line_kit
    if kit is None:
        return [text for key, text in cal.provenance.sources.items() if key == REFERENCE]
    impedance = f"{OF_THE_LINES}, for which {cal.raw_z0:g} ohm is {_A_LABEL}"
    if kit.line_z0:
        impedance = f"{OF_THE_LINES}, which is stated to be {kit.line_z0:g} ohm"
    shifts = [
        f"port {port} {format_length(abs(shift))} towards the {'device' if shift > 0 else 'analyzer'}"
        for port, shift in zip(cal.ports, kit.plane, strict=True)
        if shift
    ]
    plane = f"from the middle of the thru, {' and '.join(shifts)}" if shifts else "at the middle of the thru"
    return [f"{impedance}; {plane}"]


def line_rows(kit: LineKit) -> list[list[str]]:
    """Return place, name, sex and definition of each standard, as a report lists them."""
    medium = f", cutoff {format_frequency(kit.cutoff)}" if kit.cutoff else ""
    rows = [
        ["line" if number else "thru", name, "", f"length {format_length(length)}{medium}"]
        for number, (name, length) in enumerate(zip(kit.names, kit.lengths, strict=True))
    ]
    return [*rows, ["both ports", "reflect", "", f"{kit.reflect_type}, offset {format_length(kit.reflect_offset)}"]]


def line_facts(cal: CalibrationState) -> dict[str, str]:
    """Return what a reader needs to know, by heading."""
    problem = cal.problem
    if problem is None or problem.lines is None or problem.switch_terms is None:
        return {}
    kit, found = problem.lines.kit, solution(problem.lines, problem.switch_terms)
    facts = {"lines": ", ".join(map(format_length, kit.lengths)), "reference": reference_of_the_lines(cal)[0]}
    if not np.any(problem.switch_terms):
        facts["switch terms"] = "declared absent"
    if (usable := covered(kit, problem.lines.gamma)).any():
        permittivity = kit.permittivity_of(found.gamma, cal.frequencies).real[usable]
        loss = 20 / np.log(10) * found.gamma.real[usable].max()
        facts["propagation"] = (
            f"effective permittivity {permittivity.min():.4g} to {permittivity.max():.4g}, loss up to {loss:z.3g} dB/m"
        )
        miss = max(each[usable].max() for each in misses(problem, cal.solved_terms).values())
        facts["largest residual"] = f"{miss:.2g}, of the corrected lines from matched ones"
    return facts
