"""Compare a corrected device with its reference."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Mask, Real, parameter_names
from vnacal.core.data import SParameters
from vnacal.core.grid import describe_grid, locate, outside
from vnacal.core.impedance import describe_ohms
from vnacal.core.ports import first_ports
from vnacal.core.terms import Layout
from vnacal.errors import CalibrationError, InputError
from vnacal.files.assemble import USUAL_Z0
from vnacal.files.network import Data, label
from vnacal.files.stamp import corrected_by, is_enhanced_response, is_gated
from vnacal.kit.standard import Table
from vnacal.quality.acceptance import RISK, largest_rms, limits_for, longest_half_axis, normalised_error
from vnacal.quality.budget import K_COMPLEX, Budget
from vnacal.quality.coverage import NOTHING, Coverage, compared_bands, not_covered, revealed_errors, strong_paths
from vnacal.quality.reference import WithCovariance, read_with_covariance
from vnacal.quality.verdict import StoredVerification
from vnacal.units import format_frequency, positive_number, timestamp


@dataclass(frozen=True, eq=False)
class Verification:
    """The outcome, at the frequencies that device and reference share.

    Attributes
    ----------
    passed : bool
        Whether the device agrees with its reference.
    rule : str
        How that was judged.
    frequencies : array of shape (points,)
        Hz.
    measured, reference : complex arrays of shape (points, ports, ports)
        The corrected device, and what it should be. Of an enhanced response, both have zero for S12 and S22.
    normalised_error : array of shape (points, ports, ports)
        1 at the edge of the 95 % region, or at the tolerance.
    points_measured : int
        The number of frequencies in the device's sweep.
    source : str
        The name of the reference.
    reference_id : str
        A short digest of the reference's numbers.
    ports : tuple of int
        The analyzer's ports that the device was on, where a calibration tells.
    covered : Coverage
        The bands that were compared, and the kinds of error that this device would have shown.
    not_covered : tuple of str
        What this leaves untested of the calibration, or without one, of the device's own sweep and ports.
    remarks : tuple of str
        The limits that the rule came to, and what an interpolated reference assumes.
    reference_origin : str
        The comment that names the calibration with which vnacal corrected the reference, if it did.
    """

    passed: bool
    rule: str
    frequencies: Real
    measured: Complex
    reference: Complex
    normalised_error: Real
    points_measured: int
    source: str = ""
    reference_id: str = ""
    ports: tuple[int, ...] = ()
    covered: Coverage = NOTHING
    not_covered: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    reference_origin: str = ""

    @property
    def difference(self) -> Real:
        """The distance between the corrected device and its reference, of shape (points, ports, ports)."""
        return np.abs(self.measured - self.reference)

    def __str__(self) -> str:
        error = self.normalised_error
        point, i, j = np.unravel_index(error.argmax(), error.shape)
        ports = self.ports or first_ports(error.shape[1])
        headline, scope = "FAIL", []
        if self.passed:
            headline, scope = "PASS", [f"It would have shown {self.covered}."]
        if self.passed and self.not_covered:
            headline = "PASS in part only"
            scope.append(f"Not covered: {'; '.join(self.not_covered)}.")
        figures = (
            f"{headline}: largest normalised error {error.max():.3g} "
            f"(S{ports[i]}{ports[j]} at {format_frequency(self.frequencies[point])}), "
            f"{(error > 1).sum()} of {error.size} values above 1, "
            f"largest difference {self.difference.max():.2g}. Compared {describe_grid(self.frequencies)}, "
            f"of {self.points_measured:,} measured."
        )
        return " ".join([figures, *self.remarks, *scope])


def without_proof(outcome: Verification, ports: tuple[int, ...], reason: str) -> Verification:
    """Take back the errors that some of the device's ports seemed to cover."""
    errors = tuple((kind, port) for kind, port in outcome.covered.errors if port not in ports)
    return replace(outcome, covered=replace(outcome.covered, errors=errors), remarks=(*outcome.remarks, reason))


def for_calibration(outcome: Verification, grid: Real, layout: Layout, ports: tuple[int, ...]) -> Verification:
    """Set an outcome against a calibration's grid and ports. The device was on `ports`."""
    sources = ports
    # On a one-path analyzer the device is turned round, so one port drives all of its own.
    if layout.one_path:
        sources = layout.sources * len(ports)
    errors = tuple(dict.fromkeys((kind, sources[port - 1]) for kind, port in outcome.covered.errors))
    joins = strong_paths(outcome.reference, ports) if layout.multiport else ()
    covered = Coverage(compared_bands(grid, outcome.frequencies), errors, joins)
    return replace(outcome, ports=ports, covered=covered, not_covered=not_covered([covered], grid, layout))


def to_store(outcome: Verification, tolerance: float | None, influences_id: str, parameters: int) -> StoredVerification:
    """Return what a calibration keeps of an outcome, in which the first so many `parameters` were measured."""
    return StoredVerification(
        passed=outcome.passed,
        time=timestamp(),
        ports=outcome.ports,
        parameters=tuple(parameter_names(outcome.ports))[:parameters],
        band=(float(outcome.frequencies[0]), float(outcome.frequencies[-1])),
        points=len(outcome.frequencies),
        reference=PurePath(outcome.source).name,
        reference_id=outcome.reference_id,
        rule=outcome.rule,
        tolerance=None if tolerance is None else float(tolerance),
        influences_id=influences_id,
        # A file cannot hold infinity.
        largest_normalised_error=float(np.nan_to_num(outcome.normalised_error.max())),
        largest_difference=float(outcome.difference.max()),
        covered=outcome.covered,
    )


def verify(
    measured: Data | Budget, reference: Data, *, tolerance: float | None = None, interpolate: bool = False
) -> Verification:
    """Judge a corrected device by the normalised error, or by a plain tolerance on the complex difference.

    The normalised error is √(dᵀ V⁻¹ d) / 2.45, where d is the difference and V the sum of the covariances that are
    known. Its limits fail a sound sweep 5 % of the time at most, for any number of points and any correlation.
    To have the outcome kept with a calibration, use `Calibration.verify`.

    Parameters
    ----------
    measured : Budget, skrf.Network, str or Path
        The corrected device. A `Budget` or its CSV file brings its covariance.
    reference : skrf.Network, str or Path
        What the device should be. A CSV file may bring its covariance.
    tolerance : float, optional
        The largest distance allowed, in place of the normalised error.
    interpolate : bool
        Interpolate the reference. Otherwise only shared frequencies count.

    Returns
    -------
    Verification

    Raises
    ------
    CalibrationError
        If the two differ in ports or impedance, or share no frequency.
    InputError
        If there is neither a tolerance nor an uncertainty.
    FileError
        If a file cannot be read.
    """
    ours = read_with_covariance(measured, "the corrected device")
    theirs = read_with_covariance(reference, "the reference", ours.data.reference)
    device, truth, name = ours.data, theirs.data, label("the reference", theirs.data)
    shared = _shared_points(device, truth, name, interpolate=interpolate)
    frequencies = device.frequencies[shared]
    # The impedances agree, so only the numbers matter from here on.
    actual = Table.of(device.labelled(USUAL_Z0), "the device").s[shared]
    table = Table.of(truth.labelled(USUAL_Z0), "the reference")
    expected, assumed = table.at(frequencies, name), []
    if table.interpolates(frequencies):
        assumed.append(f"The reference is interpolated: {table.assumption()}.")
    if is_gated(device):
        assumed.append("The device is gated in time, which may hide errors of the calibration.")
    own_ports = driven = first_ports(device.ports)
    if is_enhanced_response(device) and device.ports > 1 and not actual[:, :, 1].any():
        # S12 and S22 were not measured, so they can neither pass nor fail.
        expected[:, :, 1] = 0
        driven = own_ports[:1]
    if tolerance is not None:
        judged = _by_tolerance(actual - expected, tolerance)
    else:
        judged = _by_uncertainty(actual - expected, _covariances(ours, theirs, shared, name), len(driven))
    covered = Coverage(
        compared_bands(device.frequencies, frequencies), revealed_errors(expected, judged.allowed, driven)
    )
    return Verification(
        passed=judged.passed,
        rule=judged.rule,
        frequencies=frequencies,
        measured=actual,
        reference=expected,
        normalised_error=judged.error,
        points_measured=len(shared),
        source=truth.source,
        reference_id=hashlib.sha256(truth.frequencies.tobytes() + truth.s.tobytes()).hexdigest()[:12],
        covered=covered,
        not_covered=not_covered([covered], device.frequencies, Layout(own_ports, driven)),
        remarks=(*judged.remarks, *assumed),
        reference_origin=corrected_by(truth) or "",
    )


def _shared_points(device: SParameters, truth: SParameters, name: str, *, interpolate: bool) -> Mask:
    """Mark the device's points at which it can be compared."""
    if truth.ports != device.ports or truth.reference != device.reference:
        theirs, ours = (describe_ohms(data.reference or data.z0) for data in (truth, device))
        raise CalibrationError(f"{name} has {truth.ports} port(s) at {theirs}, the device {device.ports} at {ours}")
    shared = locate(truth.frequencies, device.frequencies)[1]
    if interpolate:
        shared |= ~outside(device.frequencies, truth.frequencies[0], truth.frequencies[-1])
    if not shared.any():
        raise CalibrationError(
            f"{name} has {describe_grid(truth.frequencies, 12)} and shares none with the device's "
            f"{describe_grid(device.frequencies, 12)}; within its range, --interpolate (interpolate=True) fills in"
        )
    return shared


def _covariances(ours: WithCovariance, theirs: WithCovariance, shared: Mask, name: str) -> dict[str, Real]:
    """Return those that are known, at the shared points, by whose they are."""
    found = {}
    if ours.covariance is not None:
        found["measurement"] = ours.covariance[shared]
    if theirs.covariance is not None:
        wanted, grid = ours.data.frequencies[shared], theirs.data.frequencies
        found["reference"] = np.apply_along_axis(lambda values: np.interp(wanted, grid, values), 0, theirs.covariance)
    if not found:
        raise InputError(f"neither the device nor {name} has an uncertainty; give --tolerance (tolerance=...)")
    return found


class _Judged(NamedTuple):
    passed: bool
    rule: str
    error: Real
    allowed: Real
    """How far each value could be off, in any direction and at all points alike, before the sweep fails."""
    remarks: tuple[str, ...] = ()


def _by_tolerance(difference: Complex, tolerance: float) -> _Judged:
    tolerance = positive_number(tolerance, "the tolerance")
    error: Real = np.abs(difference) / tolerance
    rule = f"Every value must lie within {tolerance:g} of the reference."
    return _Judged(bool(error.max() <= 1), rule, error, np.full(error.shape, tolerance))


def _by_uncertainty(difference: Complex, covariances: dict[str, Real], columns: int) -> _Judged:
    covariance = np.sum(list(covariances.values()), axis=0)
    error = normalised_error(difference, covariance)
    points, ports, _ = error.shape
    limits = limits_for(points, ports * columns)
    rule = (
        f"The normalised error (k = {K_COMPLEX}, uncertainty of the {' and '.join(covariances)}) is held to a limit "
        f"on each parameter's r.m.s. and one on each value, which fail a sound sweep {RISK:.0%} of the time at most."
    )
    figures = f"Its r.m.s. is up to {largest_rms(error):.3g}; the limits are {limits.rms:.3g} and, for one value, "
    figures += f"{limits.single:.3g}."
    return _Judged(limits.allow(error), rule, error, limits.rms * longest_half_axis(covariance), (figures,))
