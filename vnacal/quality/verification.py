"""Compare a corrected device with its reference."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from vnacal.core.arrays import Complex, Mask, Real, parameter_names
from vnacal.core.data import SParameters
from vnacal.core.grid import describe_grid, locate, outside
from vnacal.core.ports import first_ports
from vnacal.errors import CalibrationError, InputError
from vnacal.files.network import Data, label
from vnacal.files.stamp import ENHANCED_RESPONSE_MARK
from vnacal.kit.standard import Table
from vnacal.quality.budget import K_COMPLEX, Budget
from vnacal.quality.reference import WithCovariance, read_with_covariance
from vnacal.quality.verdict import StoredVerification
from vnacal.units import format_frequency, timestamp

# One value in twenty lies outside a 95 % region by chance, so a sweep is allowed twice that. None lies twice as far.
_SHARE_OUTSIDE = 0.1
_WORST = 2.0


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

    @property
    def difference(self) -> Real:
        """The distance between the corrected device and its reference, of shape (points, ports, ports)."""
        return np.abs(self.measured - self.reference)

    def __str__(self) -> str:
        error = self.normalised_error
        point, i, j = np.unravel_index(error.argmax(), error.shape)
        ports = self.ports or first_ports(error.shape[1])
        return (
            f"{'PASS' if self.passed else 'FAIL'}: largest normalised error {error.max():.3g} "
            f"(S{ports[i]}{ports[j]} at {format_frequency(self.frequencies[point])}), "
            f"{(error > 1).sum()} of {error.size} values above 1, "
            f"largest difference {self.difference.max():.2g}. Compared {describe_grid(self.frequencies)}, "
            f"of {self.points_measured:,} measured."
        )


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
    )


def verify(
    measured: Data | Budget, reference: Data, *, tolerance: float | None = None, interpolate: bool = False
) -> Verification:
    """Judge a corrected device by the normalised error, or by a plain tolerance on the complex difference.

    The normalised error is √(dᵀ V⁻¹ d) / 2.45, where d is the difference and V the sum of the covariances that are
    known. To have the outcome kept with a calibration, use `Calibration.verify`.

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
    ours = _device(measured)
    theirs = read_with_covariance(reference, "the reference", ours.data.z0)
    device, truth, name = ours.data, theirs.data, label("the reference", theirs.data)
    shared = _shared_points(device, truth, name, interpolate=interpolate)
    frequencies = device.frequencies[shared]
    actual = Table.of(device, "the device").s[shared]
    expected = Table.of(truth, "the reference").at(frequencies, name)
    enhanced_response = any(line.lstrip().startswith(ENHANCED_RESPONSE_MARK) for line in device.comments)
    if enhanced_response and device.ports > 1 and not actual[:, :, 1].any():
        # S12 and S22 were not measured, so they can neither pass nor fail.
        expected[:, :, 1] = 0
    if tolerance is not None:
        passed, rule, error = _by_tolerance(actual - expected, tolerance)
    else:
        passed, rule, error = _by_uncertainty(actual - expected, _covariances(ours, theirs, shared, name))
    digest = hashlib.sha256(truth.frequencies.tobytes() + truth.s.tobytes()).hexdigest()[:12]
    return Verification(passed, rule, frequencies, actual, expected, error, len(shared), truth.source, digest)


def _device(measured: Data | Budget) -> WithCovariance:
    if isinstance(measured, Budget):
        data = SParameters(measured.frequencies, measured.s, measured.z0, comments=measured.comments)
        return WithCovariance(data, measured.covariance)
    return read_with_covariance(measured, "the corrected device")


def _shared_points(device: SParameters, truth: SParameters, name: str, *, interpolate: bool) -> Mask:
    """Mark the device's points at which it can be compared."""
    if truth.ports != device.ports or truth.z0 != device.z0:
        raise CalibrationError(
            f"{name} has {truth.ports} port(s) at {truth.z0:g} ohm, the device {device.ports} at {device.z0:g} ohm"
        )
    shared = locate(truth.frequencies, device.frequencies)[1]
    if interpolate:
        shared |= ~outside(device.frequencies, truth.frequencies[0], truth.frequencies[-1])
    if not shared.any():
        raise CalibrationError(
            f"{name} has {describe_grid(truth.frequencies)} and shares none with the device's "
            f"{describe_grid(device.frequencies)}; within its range, --interpolate (interpolate=True) fills in"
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


def _by_tolerance(difference: Complex, tolerance: float) -> tuple[bool, str, Real]:
    if not 0 < tolerance < np.inf:
        raise InputError(f"the tolerance must be a positive number, not {tolerance}")
    error: Real = np.abs(difference) / tolerance
    return bool(error.max() <= 1), f"Every value must lie within {tolerance:g} of the reference.", error


def _by_uncertainty(difference: Complex, covariances: dict[str, Real]) -> tuple[bool, str, Real]:
    error = _normalised_error(difference, np.sum(list(covariances.values()), axis=0))
    none_far_out = error.max() <= _WORST
    few_outside = (error > 1).mean(axis=0).max() <= _SHARE_OUTSIDE
    rule = (
        f"The normalised error (k = {K_COMPLEX}, uncertainty of the {' and '.join(covariances)}) may exceed 1 at no "
        f"more than {_SHARE_OUTSIDE:.0%} of each parameter's points, and {_WORST:g} at none."
    )
    return bool(none_far_out and few_outside), rule, error


def _normalised_error(difference: Complex, covariance: Real) -> Real:
    # A floor far below any real uncertainty keeps a singular covariance invertible.
    floor = 1e-24 + 1e-12 * (covariance[..., 0, 0] + covariance[..., 1, 1])
    xx, yy, xy = covariance[..., 0, 0] + floor, covariance[..., 1, 1] + floor, covariance[..., 0, 1]
    x, y = difference.real, difference.imag
    # dᵀ V⁻¹ d, written out for a 2 × 2 matrix.
    squared = (x * x * yy - 2 * x * y * xy + y * y * xx) / np.maximum(xx * yy - xy * xy, floor**2)
    error: Real = np.sqrt(np.abs(squared)) / K_COMPLEX
    return error
