"""The result of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from vnacal.core.arrays import Complex, Real
from vnacal.errors import InputError
from vnacal.kit.arguments import as_frequencies, as_number
from vnacal.kit.circuit import Circuit
from vnacal.kit.definition import circular
from vnacal.kit.fit_uncertainty import slope_to
from vnacal.kit.parameters import (
    TERMINATION_FIELDS,
    field_of,
)
from vnacal.kit.standard import Standard
from vnacal.kit.table import Table

COVERAGE = (
    "The covariance covers errors that are independent from point to point, and the spread of repeated connections. "
    "Errors common to all frequencies, such as the reference calibration's, do not average out and are not in it."
)
COMMON_COVERAGE = (
    "The stated uncertainty of the data is taken as common to all frequencies and connections, so it does not average "
    "out. The scatter of the points and the spread of repeated connections are added to it."
)


@dataclass(frozen=True, eq=False)
class Fit:
    """A standard derived from measurements, as `fit_standard` returns it. All values are SI.

    Attributes
    ----------
    standard : Standard
        Ready for a `Kit`. It keeps the uncertainty, and is valid over the measured band.
    z0 : float
        The reference impedance of the data, in ohms.
    parameters : dict of str to float
        Everything that was fitted, by name: delay, loss, offset_z0, resistance, c0 to c3, l0 to l3. A fixed
        delay is among them if it has an uncertainty.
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
        False where the model cannot describe the standard with physical values. Use `data_based` then, if the
        data is `physical`.
    notes : tuple of str
        Why the fit is not separable, adequate, physical or unique.
    coverage : str
        Which errors the covariance covers, in words.
    physical : bool
        False where no standard of this type has such a response, as with exchanged files or conjugated data.
    unique : bool
        False where the band is so narrow that several delays fit, whole turns of the phase apart.
    data_uncertainty : ndarray of float, shape (points,), or None
        The stated standard uncertainty of the real and the imaginary part of `measured`.
    own_covariance : ndarray of float, shape (parameters, parameters), or None
        Where that is common to all frequencies: `parameter_covariance` without it.
    circuit : Circuit
        The fitted model.
    spread : ndarray of float, shape (points,), or None
        The standard error of the mean of repeated connections.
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
    physical: bool = True
    unique: bool = True
    data_uncertainty: Real | None = None
    own_covariance: Real | None = field(default=None, repr=False)
    circuit: Circuit | None = field(default=None, repr=False)
    spread: Real | None = field(default=None, repr=False)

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
            Defined by `measured`, with the uncertainty that was stated for it and the `spread`.
        """
        table, common = Table(self.frequencies, self.measured, self.z0), self.own_covariance is not None
        return from_measurements(self.standard.type, table, self.data_uncertainty, self.spread, common=common)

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
            In farads or henries. A common uncertainty of the data counts in full at each frequency, as that of a
            termination behind the model's own loss.

        Raises
        ------
        InputError
            If the standard is a thru, or an argument is no number.
        """
        letter = "c" if self.standard.type == "open" else "l"
        coefficients, covariance = self._part([letter], self.own_covariance)
        if not coefficients.size:
            raise InputError("a thru has no effective capacitance or inductance")
        grid = self.frequencies if frequencies is None else as_frequencies(frequencies)
        k = as_number(k, "k")
        if k <= 0:
            raise InputError(f"the coverage factor k must be positive, not {k:g}")
        # With p = (1, f, f², …), the value is p x and its variance p V pᵀ.
        powers = np.vander(grid, len(coefficients), increasing=True)
        variance = ((powers @ covariance) * powers).sum(axis=1)
        return powers @ coefficients, k * np.sqrt(np.maximum(variance, 0) + self._common_variance(letter, grid))

    def _common_variance(self, letter: str, frequencies: Real) -> Real:
        """Return what a common error adds to the variance of C or L, at the nearest frequencies within the band."""
        if self.own_covariance is None or self.data_uncertainty is None or self.circuit is None:
            return np.zeros(len(frequencies))
        band = self.frequencies[self.frequencies > 0]  # at DC neither C nor L shows
        within = np.clip(frequencies, band[0], band[-1])
        # However the polynomial smooths the error, the response is no better known than the data at that frequency.
        variance: Real = np.interp(within, self.frequencies, self.data_uncertainty) ** 2
        if "delay" in self.parameters:
            # The error also moves a fitted delay, which the termination then makes up for.
            i = list(self.parameters).index("delay")
            of_delay = max(self.parameter_covariance[i, i] - self.own_covariance[i, i], 0)
            variance += of_delay * np.abs(slope_to(self.circuit, "delay", within)[:, 0, 0]) ** 2
        # u(C) = u(Γ) / |∂Γ/∂C|, and the same for L.
        variance /= np.abs(slope_to(self.circuit, f"{letter}0", within)[:, 0, 0]) ** 2
        return variance

    def _part(self, fields: Sequence[str], covariance: Real | None = None) -> tuple[Real, Real]:
        """Return the fitted parameters that belong to some fields of the standard, and their covariance."""
        index = [number for number, name in enumerate(self.parameters) if field_of(name) in fields]
        values = np.array(list(self.parameters.values()))
        if covariance is None:
            covariance = self.parameter_covariance
        return values[index], covariance[np.ix_(index, index)]


def from_measurements(kind: str, table: Table, stated: Real | None, spread: Real | None, *, common: bool) -> Standard:
    """Return a data-based standard, with the standard uncertainty of each point where one is known."""
    known = [each for each in (stated, spread) if each is not None]
    if not known:
        return Standard(type=kind, data=table)
    # An error that is common to the connections does not show in their spread. Noise does, and must not count twice.
    deviations = np.linalg.norm(known, axis=0) if common else np.max(known, axis=0)
    return Standard(type=kind, data=table, uncertainty=circular(table, deviations))
