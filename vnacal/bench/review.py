"""What the checks make of a run's sweeps so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from vnacal.bench.positions import with_another_position
from vnacal.errors import CalibrationError, one_line
from vnacal.quality.checks import EXPLAINED_BY_AN_EXCHANGE
from vnacal.quality.finding import Finding
from vnacal.quality.solvable import UnsolvableError
from vnacal.quality.verification import Verification
from vnacal.solving.steps import Step


@dataclass(frozen=True)
class Review:
    """What the checks make of a run's sweeps so far.

    Attributes
    ----------
    findings : tuple of Finding
        Signs of a mistake, the most telling first. The run can be finished in spite of them.
    refusal : CalibrationError or None
        Why the sweeps cannot be solved. `Run.finish` would raise it.
    suspects : tuple of Step
        The steps worth measuring again.
    verification : Verification or None
        The outcome that `Run.finish` would store, once all is measured.
    diagnosis : str or None
        The cause of the findings, where it lies in another step than they name.
    """

    findings: tuple[Finding, ...] = ()
    refusal: CalibrationError | None = None
    suspects: tuple[Step, ...] = ()
    verification: Verification | None = None
    diagnosis: str | None = None

    @property
    def problems(self) -> list[str]:
        """The refusal, or the findings and a failed verification, in words. Empty if all is well so far."""
        if self.refusal:
            return [str(self.refusal)]
        problems = [str(item) for item in self.findings]
        if self.diagnosis:
            problems.insert(0, self.diagnosis)
        if self.verification and not self.verification.passed:
            problems.append(f"Verification {self.verification}")
        return list(map(one_line, problems))


def review_of(
    steps: Sequence[Step],
    findings: Sequence[Finding] = (),
    *,
    refusal: CalibrationError | None = None,
    verification: Verification | None = None,
) -> Review:
    """Find the measured steps that the findings, the refusal or the verification point to."""
    blamed: Sequence[Finding | UnsolvableError] = findings
    if isinstance(refusal, UnsolvableError):
        blamed = [refusal]
    elif any(item.check == "assignment" for item in findings):
        blamed = [item for item in findings if item.check not in EXPLAINED_BY_AN_EXCHANGE]
    suspects = [step for step in steps if step.measured and any(_points_to(item, step) for item in blamed)]
    suspects = with_another_position(steps, suspects, findings)
    # Any step may be at fault then, but this one is the quickest to rule out.
    if verification and not verification.passed:
        suspects.append(steps[-1])
    return Review(tuple(findings), refusal, tuple(suspects), verification)


def _points_to(item: Finding | UnsolvableError, step: Step) -> bool:
    names_it = step.standard in item.standards or step.kind in item.standards
    # Of several thrus, only one that lies wholly among the ports concerned is meant.
    if step.name and len(item.ports) > 1:
        return names_it and set(step.ports) <= set(item.ports)
    return names_it and any(port in item.ports for port in step.ports)
