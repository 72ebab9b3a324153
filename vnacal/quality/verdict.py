"""What is known for and against a calibration: the verifications that are stored with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from vnacal.core.ports import describe_ports
from vnacal.quality.coverage import Coverage
from vnacal.units import format_range


@dataclass(frozen=True, kw_only=True)
class StoredVerification:
    """What a calibration keeps of a verification.

    Attributes
    ----------
    passed : bool
        The outcome.
    time : str
        When it was judged, in UTC.
    ports : tuple of int
        The analyzer's ports that the device was on.
    parameters : tuple of str
        The S-parameters that were compared, in the analyzer's port numbers.
    band : tuple of float
        The lowest and highest frequency compared, in Hz.
    points : int
        The number of frequencies compared.
    reference : str
        The name of the reference.
    reference_id : str
        A short digest of the reference's numbers.
    rule : str
        How it was judged.
    tolerance : float or None
        The distance allowed, or None where uncertainties were used.
    influences_id : str
        A short digest of the influences that went into the uncertainty, or empty.
    largest_normalised_error : float
        1 at the edge of the 95 % region, or at the tolerance.
    largest_difference : float
        The largest magnitude of the complex difference from the reference.
    superseded : bool
        Whether a later verification has taken its place, so that it no longer counts.
    covered : Coverage or None
        The bands and the kinds of error that it covered. None where the file did not keep them.
    earlier_plane : bool
        Whether one of its ports was de-embedded or extended afterwards. A failure then still counts, but a pass says
        nothing of the new plane.
    """

    passed: bool
    time: str
    ports: tuple[int, ...]
    parameters: tuple[str, ...]
    band: tuple[float, float]
    points: int
    reference: str
    reference_id: str
    rule: str
    tolerance: float | None
    influences_id: str
    largest_normalised_error: float
    largest_difference: float
    superseded: bool = False
    covered: Coverage | None = None
    earlier_plane: bool = False

    @property
    def coverage(self) -> str:
        """What was compared, in words."""
        points = "1 point" if self.points == 1 else f"{self.points:,} points"
        return f"{describe_ports(self.ports)} ({', '.join(self.parameters)}), {format_range(*self.band)}, {points}"

    def __str__(self) -> str:
        outcome = "passed" if self.passed else "FAILED"
        if self.superseded:
            outcome = f"{outcome.lower()} (superseded)"
        if self.earlier_plane:
            outcome += " before the reference plane was moved,"
        return (
            f"Verification {outcome} on {self.coverage}: up to {self.largest_difference:.2g} from "
            f"{self.reference or 'the reference'}, normalised error {self.largest_normalised_error:.3g}, {self.time}."
        )


def verifications_to_json(verifications: Sequence[StoredVerification]) -> list[dict[str, Any]]:
    """Return them as files hold them."""
    stored = [asdict(item) for item in verifications]
    for item in stored:
        if item["covered"] and not item["covered"]["joins"]:
            del item["covered"]["joins"]
    # What version 2 lacks is left out where it says nothing.
    newer = ("covered", "earlier_plane")
    return [{name: value for name, value in item.items() if name not in newer or value} for item in stored]


def with_verification(
    earlier: Sequence[StoredVerification], new: StoredVerification, *, supersede_all: bool = False
) -> tuple[StoredVerification, ...]:
    """Add a verification. A failure stands until the same test, or a stricter one, is passed."""
    kept = []
    for old in earlier:
        # A check that is repeated every day keeps only its latest pass and its latest failure.
        if old.passed == new.passed and _includes(new, old) and _includes(old, new):
            continue
        superseded = old.superseded or supersede_all or _includes(new, old)
        kept.append(replace(old, superseded=superseded))
    return (*kept, new)


def _includes(new: StoredVerification, old: StoredVerification) -> bool:
    """Whether a verification tests all that another does, and no more leniently."""
    same_device = new.reference_id == old.reference_id and new.ports == old.ports
    whole_band = new.band[0] <= old.band[0] and new.band[1] >= old.band[1] and new.points >= old.points
    if new.tolerance is None or old.tolerance is None:
        as_strict = new.rule == old.rule and new.influences_id == old.influences_id
    else:
        as_strict = new.tolerance <= old.tolerance
    return same_device and whole_band and as_strict and set(new.parameters) >= set(old.parameters)
