"""Characterisation: from a standard's measured response to the constants that an analyzer wants."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vnacal.core.arrays import Complex, Real
from vnacal.core.grid import grid_difference
from vnacal.errors import CalibrationWarning, InputError, warn
from vnacal.files.network import Data
from vnacal.kit.circuit import Circuit
from vnacal.kit.parameters import (
    MOST_COEFFICIENTS,
    OFFSET_FIELDS,
    POLYNOMIAL_OF_TYPE,
    TERMINATION_FIELDS,
    coefficient_names,
    field_of,
)
from vnacal.kit.regression import fit_passive
from vnacal.kit.residuals import connection_spread, systematic
from vnacal.kit.schema import Kit, Waveguide
from vnacal.kit.standard import TYPES, Standard, port_count
from vnacal.kit.table import Table
from vnacal.kit.uncertainty import StandardUncertainty
from vnacal.units import format_frequency, format_time

Setting: TypeAlias = float | Literal["fit"] | None

COVERAGE = (
    "The covariance covers errors that are independent from point to point, and the spread of repeated connections. "
    "Errors common to all frequencies, such as the reference calibration's, do not average out and are not in it."
)

_ORDERS = range(MOST_COEFFICIENTS)
_USUAL_ORDER = {"open": 3, "short": 3, "load": 0}
# A delay whose standard uncertainty is below this, in seconds, counts as told apart from the termination.
_SEPARATED_DELAY = 1e-14
# The model is exact at DC, so a band that starts within this share of its top may be continued down.
_NEAR_DC = 0.05


@dataclass(frozen=True, eq=False)
class Fit:
    """A standard derived from measurements, as `fit_standard` returns it. All values are SI.

    Attributes
    ----------
    standard : Standard
        Ready for a `Kit`. It keeps the covariance, and is valid over the measured band.
    z0 : float
        The reference impedance of the data, in ohms.
    parameters : dict of str to float
        Everything that was fitted, by name: delay, loss, offset_z0, resistance, c0 to c3, l0 to l3.
    parameter_covariance : ndarray of float, shape (parameters, parameters)
        In the order of `parameters`. See `coverage`.
    frequencies : ndarray of float, shape (points,)
        Of the data, in Hz.
    measured : ndarray of complex, shape (points, ports, ports)
        The data, or the mean of repeated connections.
    residual : ndarray of complex, shape (points, ports, ports)
        Measured less fitted.
    separable : bool
        False where the data cannot tell the delay from C0 or L0. The model is usable all the same.
    adequate : bool
        False where the model cannot describe the standard; use `data_based` then.
    notes : tuple of str
        Why the fit is not separable or not adequate.
    coverage : str
        Which errors the covariance covers, in words.
    """

    standard: Standard
    z0: float
    parameters: dict[str, float]
    parameter_covariance: Real
    frequencies: Real
    measured: Complex
    residual: Complex
    separable: bool
    adequate: bool
    notes: tuple[str, ...]
    coverage: str = COVERAGE

    @property
    def uncertainties(self) -> dict[str, float]:
        """The standard uncertainty of each parameter.

        Returns
        -------
        dict of str to float
            With the keys and units of `parameters`.
        """
        return dict(zip(self.parameters, np.sqrt(np.diag(self.parameter_covariance)).tolist(), strict=True))

    @property
    def coefficients(self) -> Real:
        """The fitted parameters of the termination.

        Returns
        -------
        ndarray of float, shape (coefficients,)
            C0.. of an open, L0.. of a short, R, L0.. and C0 of a load, and nothing for a thru.
        """
        values, _ = self._part(TERMINATION_FIELDS[self.standard.type])
        return values

    @property
    def covariance(self) -> Real:
        """The covariance of `coefficients`.

        Returns
        -------
        ndarray of float, shape (coefficients, coefficients)
            Their block of `parameter_covariance`.
        """
        _, covariance = self._part(TERMINATION_FIELDS[self.standard.type])
        return covariance

    @property
    def max_residual(self) -> float:
        """The largest distance between the measured and the fitted response.

        Returns
        -------
        float
            Linear, over all frequencies and S-parameters.
        """
        return float(np.abs(self.residual).max())

    @property
    def data_based(self) -> Standard:
        """The measurements themselves as a standard.

        Returns
        -------
        Standard
            Defined by `measured`, without an uncertainty.
        """
        return Standard(type=self.standard.type, data=Table(self.frequencies, self.measured, self.z0))

    def effective(self, frequencies: ArrayLike | None = None, k: float = 2.0) -> tuple[Real, Real]:
        """Return C_eff(f) of an open, or L_eff(f) of a short or load, and its expanded uncertainty.

        Parameters
        ----------
        frequencies : float or array_like of shape (points,), optional
            In Hz. By default those of the data.
        k : float, default 2
            The coverage factor.

        Returns
        -------
        value, expanded : ndarray of float, shape (points,)
            In farads or henries.

        Raises
        ------
        InputError
            If the standard is a thru.
        """
        letter = "c" if self.standard.type == "open" else "l"
        coefficients, covariance = self._part([letter])
        if not coefficients.size:
            raise InputError("a thru has no effective capacitance or inductance")
        if frequencies is None:
            frequencies = self.frequencies
        # With p = (1, f, f², …), the value is p x and its variance p V pᵀ.
        powers = np.vander(np.atleast_1d(np.asarray(frequencies, float)), len(coefficients), increasing=True)
        variance = ((powers @ covariance) * powers).sum(axis=1)
        return powers @ coefficients, k * np.sqrt(np.maximum(variance, 0))

    def _part(self, fields: Sequence[str]) -> tuple[Real, Real]:
        """Return the fitted parameters that belong to some fields of the standard, and their covariance."""
        index = [number for number, name in enumerate(self.parameters) if field_of(name) in fields]
        values = np.array(list(self.parameters.values()))
        return values[index], self.parameter_covariance[np.ix_(index, index)]


def fit_standard(
    type: str,
    measured: Data | Sequence[Data],
    *,
    delay: Setting = None,
    loss: Setting = None,
    offset_z0: Setting = None,
    order: int | None = None,
    uncertainty: ArrayLike | None = None,
    tolerance: float = 0.01,
    waveguide: Waveguide | None = None,
) -> Fit:
    """Fit the model of an open, short, load or thru to its corrected response. No starting guess is needed.

    Parameters
    ----------
    type : {"open", "short", "load", "thru"}
        What kind of standard was measured.
    measured : Network or path, or a list of them
        The corrected response: a two-port for a thru, and else a one-port. A list holds repeated connections.
    delay : float or "fit", optional
        The offset's one-way delay in seconds. By default it is fitted. At 0, its loss and impedance are not fitted.
    loss : float or "fit", optional
        The offset's loss in ohms per second. By default it is fitted.
    offset_z0 : float or "fit", optional
        The offset's impedance in ohms. By default it is that of the data.
    order : {0, 1, 2, 3}, optional
        Of the polynomial: by default 3, and 0 for a load's inductance. A thru has none.
    uncertainty : float or array_like of shape (points,), optional
        The standard uncertainty of each point's real and imaginary part, in one connection. It weights the points.
    tolerance : float, default 0.01
        A model that misses the complex data by more than this, noise apart, is not adequate.
    waveguide : Waveguide, optional
        The guide in which the offset lies. Without it the offset is coaxial.

    Returns
    -------
    Fit
        The standard with its covariance and residual. Each of its notes is also given as a `CalibrationWarning`.

    Raises
    ------
    InputError
        If a setting is invalid, the data has the wrong ports or too few points, or the connections differ in their
        frequencies or impedance.
    KitError
        If the data is NaN or infinite, or reaches down to the waveguide's cutoff.
    FileError
        If a file cannot be read.
    """
    if type not in TYPES:
        raise InputError(f"type must be one of {', '.join(TYPES)}, not {type!r}")
    tables = _connections(type, measured)
    frequencies = tables[0].frequencies
    z0 = tables[0].z0
    fixed = _fixed_offset(delay, loss, offset_z0, z0)
    # A kit validates the fixed values and the band, and fills in the rest of the circuit.
    kit = Kit(name="fit", z0=z0, waveguide=waveguide, standards={type: Standard(type=type, **fixed)})
    kit.require_range(frequencies)
    names = [name for name in OFFSET_FIELDS if name not in fixed] + _termination_names(type, order)
    if not names or len(frequencies) <= len(names):
        raise InputError(f"cannot fit {len(names)} parameter(s) of the {type} to {len(frequencies)} point(s)")

    # The mean of n connections has 1 / √n of the noise of one.
    mean = np.mean([table.s for table in tables], axis=0)
    weights = _weights(uncertainty, len(frequencies)) * np.sqrt(len(tables))
    solution = fit_passive(kit.circuit(type), names, frequencies, mean, weights, stated_noise=uncertainty is not None)
    covariance = solution.covariance + connection_spread(solution, [table.s - mean for table in tables], weights)
    covariance = (covariance + covariance.T) / 2  # rounding leaves it slightly asymmetric

    residual = mean - solution.circuit.matrix(frequencies)
    misfit, smooth_misfit = systematic(residual, tolerance)
    inseparable = _inseparable_note(type, names, covariance)
    inadequate = _inadequate_note(type, frequencies, misfit, tolerance)
    notes = tuple(note for note in (inseparable, inadequate) if note)
    for note in notes:
        warn(note, CalibrationWarning)
    return Fit(
        standard=_standard(solution.circuit, frequencies, _uncertainty(names, covariance, smooth_misfit)),
        z0=z0,
        parameters={name: solution.circuit.parameter(name) for name in names},
        parameter_covariance=covariance,
        frequencies=frequencies,
        measured=mean,
        residual=residual,
        separable=inseparable is None,
        adequate=inadequate is None,
        notes=notes,
    )


def _connections(kind: str, measured: Data | Sequence[Data]) -> list[Table]:
    given = measured if isinstance(measured, list | tuple) else [measured]
    tables = [Table.of(value, f"the measured {kind}") for value in given]
    ports = port_count(kind)
    if not tables or any(table.ports != ports for table in tables):
        raise InputError(f"the measured {kind} must be {ports}-port data; pick the port with read(..., ports=...)")
    for number, table in enumerate(tables[1:], 2):
        difference = grid_difference(tables[0].frequencies, table.frequencies)
        if difference or table.z0 != tables[0].z0:
            raise InputError(f"connection {number} of the {kind} differs from the first: {difference or 'impedance'}")
    return tables


def _fixed_offset(delay: Setting, loss: Setting, offset_z0: Setting, z0: float) -> dict[str, Any]:
    """Return the parameters of the offset that are not to be fitted."""
    if offset_z0 is None:
        offset_z0 = z0
    settings = {"delay": delay, "loss": loss, "offset_z0": offset_z0}
    fixed = {name: value for name, value in settings.items() if value not in (None, "fit")}
    if fixed.get("delay") == 0:
        # An offset of no length shows neither its loss nor its impedance.
        fixed.setdefault("loss", 0.0)
        fixed.setdefault("offset_z0", z0)
    return fixed


def _termination_names(kind: str, order: int | None) -> list[str]:
    if order is not None and (kind == "thru" or order not in _ORDERS):
        raise InputError(f"order must be 0 to 3, and a thru has no polynomial; got {order!r} for the {kind}")
    if kind == "thru":
        return []
    if order is None:
        order = _USUAL_ORDER[kind]
    count = int(order) + 1
    if kind == "load":
        return ["resistance", *coefficient_names("l", count), "c0"]
    return coefficient_names(POLYNOMIAL_OF_TYPE[kind], count)


def _weights(uncertainty: ArrayLike | None, points: int) -> Real:
    if uncertainty is None:
        return np.ones(points)
    try:
        values = np.broadcast_to(np.asarray(uncertainty, float), (points,))
    except (TypeError, ValueError):
        raise InputError(f"uncertainty must be one number, or one for each of the {points} points") from None
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError("uncertainty must be positive and finite at every point")
    return 1 / values


def _inseparable_note(kind: str, names: list[str], covariance: Real) -> str | None:
    """Say so if the delay of an open or short is uncertain, as the termination can stand in for it."""
    if "delay" not in names or kind not in POLYNOMIAL_OF_TYPE:
        return None
    partner = f"{POLYNOMIAL_OF_TYPE[kind]}0"
    i = names.index("delay")
    j = names.index(partner)
    deviation = float(np.sqrt(covariance[i, i]))
    if deviation < _SEPARATED_DELAY:
        return None
    correlation = covariance[i, j] / (deviation * np.sqrt(covariance[j, j]))
    return (
        f"the data cannot separate the {kind}'s delay from {partner.upper()} (correlation {correlation:+.4f}; the "
        f"delay is uncertain by {format_time(deviation)}). The model as a whole is usable, but the two figures mean "
        "little apart; fix the delay at its mechanical value to get the termination itself"
    )


def _inadequate_note(kind: str, frequencies: Real, misfit: Real, tolerance: float) -> str | None:
    if misfit.max() <= tolerance:
        return None
    return (
        f"the model cannot describe this {kind}: it is off by {misfit.max():.2g} at "
        f"{format_frequency(frequencies[misfit.argmax()])}, beyond the tolerance of {tolerance:g}. "
        "Use a data-based standard instead (--data-based, or fit.data_based)"
    )


def _uncertainty(names: list[str], covariance: Real, smooth_misfit: float) -> StandardUncertainty:
    """What the model misses is kept beside the covariance, as a standard uncertainty of the reflection."""
    if smooth_misfit:
        return StandardUncertainty(parameters=names, covariance=covariance.tolist(), k=1.0, reflection=smooth_misfit)
    return StandardUncertainty(parameters=names, covariance=covariance.tolist())


def _standard(circuit: Circuit, frequencies: Real, uncertainty: StandardUncertainty) -> Standard:
    values = {name: getattr(circuit, name) for name in OFFSET_FIELDS + TERMINATION_FIELDS[circuit.type]}
    if frequencies[0] > _NEAR_DC * frequencies[-1]:
        values["min_frequency"] = float(frequencies[0])
    return Standard(type=circuit.type, max_frequency=float(frequencies[-1]), uncertainty=uncertainty, **values)
