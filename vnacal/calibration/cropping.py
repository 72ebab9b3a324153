"""Cut a calibration down to part of its band."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from vnacal.calibration.state import CalibrationState
from vnacal.core.grid import Band
from vnacal.core.instrument import on_part_of_its_grid
from vnacal.core.problem import Problem
from vnacal.core.terms import ErrorTerms
from vnacal.quality.checks import POINTWISE, check
from vnacal.quality.finding import Finding
from vnacal.quality.solvable import separation
from vnacal.quality.verdict import StoredVerification

_C = TypeVar("_C", bound=CalibrationState)


def crop(cal: _C, band: Band) -> _C:
    """Keep the points within a band, and all that is known for and against them."""
    kept = band.select(cal.frequencies, "the calibration")
    frequencies, terms = cal.frequencies[kept], cal.terms.map(lambda values: values[kept])
    problem = None if cal.problem is None else cal.problem.at(kept)
    low, high = frequencies[[0, -1]].tolist()
    findings = [item for item in cal.findings if item.band[0] <= high and item.band[1] >= low]
    if problem is not None:
        findings = _as_in_the_band(findings, problem, cal.solved_terms.map(lambda values: values[kept]))
    verifications = cal.verifications
    # A kind of error is covered if it shows at most points. It may show at none of a smaller part.
    if 2 * len(frequencies) < len(cal.frequencies):
        verifications = tuple(map(_covering_no_error, verifications))
    provenance = cal.provenance
    if provenance.sweep is not None:
        provenance = replace(provenance, sweep=on_part_of_its_grid(provenance.sweep, frequencies))
    return replace(
        cal,
        frequencies=frequencies,
        terms=terms,
        problem=problem,
        sections=tuple(section.at(kept) for section in cal.sections),
        findings=tuple(findings),
        verifications=verifications,
        provenance=provenance,
        file="",
    )


def _covering_no_error(item: StoredVerification) -> StoredVerification:
    return item if item.covered is None else replace(item, covered=replace(item.covered, errors=()))


def _as_in_the_band(findings: list[Finding], problem: Problem, terms: ErrorTerms) -> list[Finding]:
    """A finding may span the band and yet concern only points on either side of it, so some checks are made anew.

    The others stand: a mistake that showed in the whole sweep is no less a mistake in a part too narrow to show it.
    """
    if problem.links or not any(item.check in POINTWISE for item in findings):
        return findings
    anew = check(problem, terms, [separation(reflects) for reflects in problem.reflects], thru_checks=())
    return [item for item in findings if item.check not in POINTWISE] + [
        item for item in anew if item.check in POINTWISE
    ]
