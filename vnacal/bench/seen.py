"""Say in a sentence what a step's sweep shows.

The size and the sign of a raw reading differ from one analyzer to the next, so neither is ever quoted. Each figure is a
ratio from which the receivers' gains cancel.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from vnacal.bench.assessment import Assessment
from vnacal.calibration.line_facts import line_facts
from vnacal.core.arrays import Real
from vnacal.core.correct import correct_reflection
from vnacal.core.problem import UNKNOWNS_PER_PORT
from vnacal.core.terms import PortTerms
from vnacal.errors import CalibrationError
from vnacal.solving.steps import Step
from vnacal.units import format_time

_TOO_EARLY = "Saved. A raw sweep says nothing by itself, so it is judged with the others."
# Only a noise-free simulator reads less than these 200 dB.
_FLOOR = 1e-10
# Leakage does not come within 10 dB of a lossless thru.
_AS_A_THRU = 0.3


def describe(assessment: Assessment, step: Step) -> str:
    """Return what is known of a step, given all sweeps so far."""
    if step.skipped:
        return "Not needed." if step.spare else "Skipped."
    if not step.measured:
        return "Not measured."
    review = assessment.review
    if step.kind == "verification" and review.verification:
        largest = review.verification.difference.max()
        outcome = "passes" if review.verification.passed else "FAILS"
        return f"Corrected, it differs from its reference by up to {largest:.2g}, which {outcome}."
    if step in review.suspects:
        return "Saved, but the checks question it."
    if review.refusal:
        return "Saved. It cannot be judged until the sweeps can be solved."
    try:
        if assessment.setup.lines and assessment.is_complete:
            return f"The lines solve: {line_facts(assessment.calibration).get('propagation', 'none covers the band')}."
        return _BY_KIND.get(step.kind, _nothing_yet)(assessment, step)
    except CalibrationError:
        return _TOO_EARLY


def _nothing_yet(assessment: Assessment, step: Step) -> str:
    return _TOO_EARLY


def _decibels(size: float) -> float:
    return float(20 * np.log10(max(size, _FLOOR)))


def _loss(level: Real) -> int:
    """Return the median in dB. Mismatch leaves a ripple of some tenths, so tenths would mislead."""
    return round(-_decibels(float(np.median(level))))


def _terms(assessment: Assessment, port: int) -> PortTerms | None:
    """Return a port's terms, if they are solved and give no reason for doubt."""
    calibration = assessment.port_calibration(port)
    if calibration is None or any(step in assessment.review.suspects for step in assessment.reflects(port)):
        return None
    return calibration.terms.port(port)


def _reflect(assessment: Assessment, step: Step) -> str:
    (port,) = step.ports
    if terms := _terms(assessment, port):
        directivity = -_decibels(np.abs(terms.directivity / terms.reflection_tracking).max())
        match = -_decibels(np.abs(terms.source_match).max())
        return f"Port {port} solves. Uncorrected, at worst: directivity {directivity:.0f} dB, match {match:.0f} dB."
    others = [other.standard for other in assessment.reflects(port) if other.measured and other != step]
    others = [name for name in dict.fromkeys(others) if name != step.standard]
    if others:
        return f"Saved. The checks see no repeat of {_some(others)}; more shows once the port is solved."
    return _TOO_EARLY


def _transmission(assessment: Assessment, step: Step) -> Real | None:
    """Return the largest |S21| between the ports' planes, but for their mismatch. It takes all their terms."""
    trackings = [terms.reflection_tracking for port in step.ports if (terms := _terms(assessment, port))]
    if len(trackings) < len(step.ports):
        return None
    s = assessment.sweep(step).s
    # Etf Etr ≈ Erf Err, so |S21| ≈ √|S21m S12m / (Erf Err)| for a reciprocal device.
    squares = [
        s[:, j, i] * s[:, i, j] / (trackings[i] * trackings[j]) for i, j in combinations(range(len(trackings)), 2)
    ]
    level: Real = np.sqrt(np.abs(squares).max(axis=0))
    return level


def _reflection(assessment: Assessment, step: Step) -> str:
    """Where only the first port drives, nothing gives the transmission a scale."""
    terms = _terms(assessment, step.ports[0])
    if terms is None:
        return _TOO_EARLY
    largest = np.abs(correct_reflection(terms, assessment.sweep(step).s[:, 0, 0])).max()
    return f"Port {step.ports[0]} sees a reflection of up to {largest:.2g}."


def _isolation(assessment: Assessment, step: Step) -> str:
    level = _transmission(assessment, step)
    if level is None:
        return _reflection(assessment, step)
    if np.median(level) > _AS_A_THRU:
        return f"Its loss is only about {_loss(level)} dB, as that of a thru. Loads would pass next to nothing."
    return f"Leakage and noise stay {-_decibels(level.max()):.0f} dB below a lossless thru."


def _thru(assessment: Assessment, step: Step) -> str:
    if assessment.is_complete and (thru := assessment.calibration.unknown_thru):
        return f"Its delay comes out at {format_time(thru.delay)} and its loss at up to {thru.loss:.2f} dB."
    level = _transmission(assessment, step)
    if level is None:
        return _reflection(assessment, step)
    return f"Its median loss is about {_loss(level)} dB."


_BY_KIND = {"reflect": _reflect, "isolation": _isolation, "thru": _thru}


def _some(names: list[str]) -> str:
    """A module has too many states to name."""
    return " or ".join(names) if len(names) <= UNKNOWNS_PER_PORT else f"the {len(names)} others"
