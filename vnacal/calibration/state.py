"""What a calibration holds. The modules beside this one work on that, and `Calibration` offers them as methods."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from vnacal.calibration.moves import Move
from vnacal.calibration.provenance import Provenance
from vnacal.core.arrays import Complex, Real, frozen
from vnacal.core.correct import residuals
from vnacal.core.data import ohms
from vnacal.core.grid import describe_bands, describe_grid, grid_fault
from vnacal.core.impedance import Reference, for_each_port
from vnacal.core.lines import LineKit
from vnacal.core.plane import Section
from vnacal.core.ports import describe_ports, first_ports, port_numbers
from vnacal.core.problem import Problem, Thru
from vnacal.core.record import SweepRecord
from vnacal.core.solve import solve
from vnacal.core.terms import ErrorTerms
from vnacal.errors import CalibrationError, CalibrationWarning, InputError, warn
from vnacal.kit.schema import Kit
from vnacal.quality.finding import Finding
from vnacal.quality.verdict import StoredVerification

IMPORTED = "imported"
"""The `method` of terms that came without their standards."""


@dataclass(frozen=True)
class UnknownThru:
    """What the unknown-thru method found out about its thru."""

    delay: float
    """Seconds, one way."""
    loss: float
    """The largest insertion loss, in dB."""


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationState:
    """The fields of a `Calibration`, which describes them."""

    method: str
    frequencies: Real
    terms: ErrorTerms
    ports: tuple[int, ...]
    z0: Reference
    raw_z0: float
    kits: tuple[Kit, ...] = ()
    findings: tuple[Finding, ...] = ()
    provenance: Provenance = field(default_factory=Provenance)
    unknown_thru: UnknownThru | None = None
    problem: Problem | None = None
    thru_kit: Kit | None = None
    file: str = ""
    verifications: tuple[StoredVerification, ...] = ()
    moves: tuple[Move, ...] = ()
    sections: tuple[Section, ...] = ()
    link_kits: tuple[Kit | None, ...] = ()

    def __post_init__(self) -> None:
        if self.terms.layout.ports != self.ports:
            object.__setattr__(self, "terms", self.terms.renumbered(self.ports))
        frozen(self.frequencies)
        for _, values in self.terms.items():
            frozen(values)

    def __setstate__(self, state: dict[str, object]) -> None:
        # The arrays of a deep copy can be written to, and its id and verdict would not follow.
        vars(self).update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        return f"<Calibration {self.id}: {self.title}, {describe_ports(self.ports)}, {describe_grid(self.frequencies)}>"

    @cached_property
    def id(self) -> str:
        """A short digest of the frequencies and terms, which corrected files quote."""
        digest = hashlib.sha256(self.frequencies.tobytes())
        for _, values in self.terms.items():
            digest.update(values.tobytes())
        return digest.hexdigest()[:12]

    @property
    def title(self) -> str:
        """The method, as a report names it."""
        return "imported terms" if self.problem is None else self.problem.solver.title

    @property
    def kit(self) -> Kit | None:
        """The kit of the first port, or None for imported terms."""
        return self.kits[0] if self.kits else None

    @property
    def known_thrus(self) -> list[tuple[tuple[int, ...], Kit, Thru]]:
        """A tuple for each thru that has a definition: its ports, its `Kit`, and a record with its `name`."""
        if self.problem is None:
            return []
        if self.thru_kit and self.problem.thru:
            return [(self.ports, self.thru_kit, self.problem.thru)]
        links = zip(self.problem.links, self.link_kits, strict=True)
        return [(link.ports, kit, link.thru) for link, kit in links if kit]

    @property
    def line_kit(self) -> LineKit | None:
        """What was stated of the lines and the reflect of TRL, with the `plane`. None for other methods."""
        if self.problem is None or self.problem.lines is None:
            return None
        return self.problem.lines.kit

    @property
    def impedances(self) -> dict[int, float]:
        """The reference impedance of corrected data in ohms, by analyzer port."""
        return dict(zip(self.ports, for_each_port(self.z0, len(self.ports)), strict=True))

    @cached_property
    def solved_terms(self) -> ErrorTerms:
        """The terms at the plane of the standards, before any `moves`. Imported terms have only their own."""
        if self.problem is None or not self.moves:
            return self.terms
        return solve(self.problem)

    @property
    def residuals(self) -> dict[tuple[str, int], Complex]:
        """Corrected reading less definition: a dict of complex arrays of shape (points,), keyed as in ("open_male", 1).

        With three standards on a port they are zero, as three always fit exactly.
        """
        if self.problem is None:
            return {}
        found: dict[tuple[str, int], Complex] = {}
        for port, reflects in zip(self.ports, self.problem.reflects, strict=False):
            found |= {(name, port): miss for name, miss in residuals(reflects, self.solved_terms.port(port)).items()}
        return found

    @cached_property
    def record(self) -> SweepRecord:
        """The `SweepRecord` that a sweep should have to suit this calibration."""
        made = self.provenance
        return SweepRecord(
            ports=self.ports,
            port_evidence="measured" if made.ports_recorded else None,
            driven=self.terms.layout.sources,
            correction=made.correction,
            impedances=(float(self.raw_z0),) * len(self.ports),
            instrument=made.instrument,
            settings=made.sweep,
            parameter=made.parameter,
        )

    @property
    def failed_verifications(self) -> tuple[StoredVerification, ...]:
        """The failures that no later verification has superseded."""
        return tuple(item for item in self.verifications if not item.passed and not item.superseded)

    @property
    def objections(self) -> tuple[str, ...]:
        """All that is known against it, in words: its findings and its failed verifications."""
        return tuple(map(str, (*self.findings, *self.failed_verifications)))

    @classmethod
    def from_terms(
        cls,
        frequencies: ArrayLike,
        terms: Mapping[str, ArrayLike] | ErrorTerms,
        *,
        z0: float = 50.0,
        ports: Sequence[int] | None = None,
        provenance: Provenance | None = None,
    ) -> Self:
        """Make a calibration of error terms from elsewhere.

        Parameters
        ----------
        frequencies : array of shape (points,)
            Hz, rising.
        terms : dict of complex arrays of shape (points,), or ErrorTerms
            3, 6 or 12 terms, named as in `forward.directivity`. One number stands for all frequencies.
        z0 : float
            The impedance of raw and of corrected data, in ohms.
        ports : sequence of int, optional
            The analyzer's ports, the one that drives forward first. By default 1, or 1 and 2.
        provenance : Provenance, optional
            Where the terms come from.

        Returns
        -------
        Calibration

        Raises
        ------
        InputError
            If a term is missing or of another length, or another argument is invalid.
        CalibrationError
            If a term is not finite, or a tracking is zero.
        """
        if isinstance(terms, ErrorTerms):
            if ports is None and terms.layout.ports != first_ports(len(terms.layout.ports)):
                ports = terms.layout.ports
            terms = terms.as_dict()
        if not isinstance(provenance, Provenance | None):
            raise InputError(f"provenance must be a Provenance, not {type(provenance).__name__}")
        grid, arrays = _checked_arrays(frequencies, terms)
        solved = ErrorTerms.from_dict(arrays)
        ohms(z0)
        numbers, provenance = solved.layout.ports, provenance or Provenance()
        if ports is None:
            # Another calibration's provenance cannot vouch for our default.
            provenance = replace(provenance, ports_recorded=False)
        else:
            numbers = port_numbers(ports, len(numbers))
        return cls(IMPORTED, grid, solved, numbers, float(z0), float(z0), provenance=provenance)


def _checked_arrays(frequencies: ArrayLike, terms: Mapping[str, ArrayLike]) -> tuple[Real, dict[str, Complex]]:
    if not isinstance(terms, Mapping) or not all(isinstance(name, str) for name in terms):
        raise InputError("error terms go by name here, as `ErrorTerms.as_dict()` gives them")
    try:
        grid = np.array(frequencies, float)
        arrays = {name: np.broadcast_to(np.asarray(terms[name], complex), grid.shape).copy() for name in terms}
    except (TypeError, ValueError):
        raise InputError("each error term must have one number for each frequency") from None
    if fault := grid_fault(grid):
        raise InputError(f"the list of frequencies cannot be used: {fault}")
    for name, values in arrays.items():
        bad = ~np.isfinite(values)
        # The correction divides by each tracking.
        if "tracking" in name:
            bad |= values == 0
        if bad.any():
            raise CalibrationError(
                f"the term {name} is NaN, infinite or a zero tracking at {describe_bands(grid, bad)}"
            )
    return grid, arrays


def coaxial_z0(kit: Kit) -> float | None:
    """Return a kit's impedance in ohms, or None in a waveguide, where it is only a label."""
    return None if kit.waveguide else kit.z0


def cutoff_of(kit: Kit) -> float:
    """Return the cutoff of a kit's waveguide in Hz, or zero for coax."""
    return kit.waveguide.cutoff if kit.waveguide else 0.0


def warn_of_objections(cal: CalibrationState) -> None:
    """Issue each finding and failed verification as a warning. This is for the public functions to call."""
    for objection in cal.objections:
        warn(f"{cal.file}: {objection}" if cal.file else objection, CalibrationWarning)
