"""How much two connections of one standard differ."""

from __future__ import annotations

import contextlib

from vnacal.bench.assessment import Assessment
from vnacal.core.arrays import Complex
from vnacal.core.correct import correct_reflection
from vnacal.core.data import SParameters
from vnacal.errors import CalibrationError
from vnacal.solving.steps import Step


def difference(assessment: Assessment, step: Step, earlier: SParameters) -> tuple[Complex, bool]:
    """Return a step's sweep less an earlier one, and whether both were corrected first."""
    now = assessment.sweep(step).s
    in_doubt = any(other.ports == step.ports for other in assessment.review.suspects)
    if len(step.ports) == 1 and not in_doubt:
        with contextlib.suppress(CalibrationError):
            if calibration := assessment.port_calibration(step.ports[0]):
                terms = calibration.terms.port(step.ports[0])
                change = correct_reflection(terms, now[:, 0, 0]) - correct_reflection(terms, earlier.s[:, 0, 0])
                return change.reshape(-1, 1, 1), True
    return now - earlier.s, False
