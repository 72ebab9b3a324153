"""The uncertainty of a standard's definition, and figures that vary over frequency."""

from __future__ import annotations

from typing import Self, TypeAlias

import numpy as np
from pydantic import model_validator

from vnacal.core.arrays import Real
from vnacal.core.grid import outside
from vnacal.errors import InputError, KitError
from vnacal.files.settings import FieldError, Frequency, Model, NotNegative, Number, Positive
from vnacal.kit.arguments import as_frequencies
from vnacal.kit.parameters import PARAMETERS
from vnacal.kit.ranges import describe_excess

Figure: TypeAlias = NotNegative | tuple[NotNegative, ...] | None

# A band includes its upper edge, and a frequency that rounding has put above the edge by this share.
_EDGE_ROUNDING = 2e-10
# By this much a correlation matrix may be asymmetric or have a negative eigenvalue, as its entries are rounded.
_CORRELATION_ROUNDING = 1e-6
# Stands in for a correlation that overflows. Any size beyond 1 gets the matrix refused.
_IMPOSSIBLE_CORRELATION = 9
_NO_FIGURES = ("up_to", "at", "parameters", "covariance")


class Profile(Model):
    """Figures that are each one number, or a list over `up_to` or `at`."""

    up_to: tuple[Frequency, ...] = ()
    """The upper edge of each band, as data sheets give them."""
    at: tuple[Frequency, ...] = ()
    """Frequencies between which the figures are interpolated."""

    def check_lists(self, *names: str) -> None:
        """Refuse a list that does not fit the frequencies.

        Parameters
        ----------
        *names : str
            The fields that hold figures.

        Raises
        ------
        InputError
            If both `up_to` and `at` are given, their frequencies do not rise, or a list has another length.
        """
        edges = self.up_to or self.at
        both_given = bool(self.up_to) and bool(self.at)
        if both_given or (np.diff(edges) <= 0).any():
            raise FieldError("up_to" if self.up_to else "at", "give one of up_to and at, with rising frequencies")
        for name in names:
            value = self._figure(name)
            if isinstance(value, tuple) and (not value or len(value) != len(edges)):
                raise FieldError(name, f"has {len(value)} values for {len(edges)} frequencies in up_to or at")

    def _figure(self, name: str) -> Figure:
        if not isinstance(name, str) or name not in type(self).model_fields or name in _NO_FIGURES:
            raise InputError(f"there is no figure {name!r:.40}")
        figure: Figure = getattr(self, name)
        return figure

    def sample(self, name: str, frequencies: Real, what: str) -> Real | None:
        """Return a figure at each frequency.

        Parameters
        ----------
        name : str
            The field that holds the figure.
        frequencies : ndarray of float, shape (points,)
            In Hz.
        what : str
            What the figure belongs to, for messages.

        Returns
        -------
        ndarray of float, shape (points,), or None
            The figure as it is stated, without regard to a coverage factor. None if it is not given.

        Raises
        ------
        KitError
            If a frequency lies beyond `up_to` or outside `at`.
        """
        value = self._figure(name)
        if value is None:
            return None
        frequencies = as_frequencies(frequencies)
        if not isinstance(value, tuple):
            return np.full(len(frequencies), value)
        edges = np.array(self.up_to or self.at)
        lowest = edges[0] if self.at else 0  # the first band of `up_to` starts at DC
        if (beyond := outside(frequencies, lowest, edges[-1])).any():
            given, excess = describe_excess(frequencies, beyond, lowest, edges[-1])
            raise KitError(f"the uncertainty of {what} is not given at {excess}, only for {given}")
        if self.at:
            return np.interp(frequencies, edges, value)
        band = np.searchsorted(edges * (1 + _EDGE_ROUNDING), frequencies)
        return np.array(value)[band]


class StandardUncertainty(Profile):
    """How well a standard is known. The parts are independent of each other.

    Each of the figures `reflection`, `magnitude` and `phase` is one number, or a list over `up_to` or `at`.

    Parameters
    ----------
    up_to : sequence of float or str, optional
        The upper edge of each band, in Hz or as text like "8 GHz".
    at : sequence of float or str, optional
        In place of `up_to`: the frequencies between which the figures are interpolated linearly.
    k : float, optional
        What divides the figures to give standard uncertainties: 1, 2, or 1.732 for a plain limit. Required with any
        figure.
    reflection : float or sequence of float, optional
        Of the real and of the imaginary part of the reflection; for a thru, at each end.
    magnitude : float or sequence of float, optional
        Of the linear magnitude of the reflection, or of a thru's transmission.
    phase : float or sequence of float, optional
        Of its phase, in degrees.
    parameters : sequence of str, optional
        The model parameters of `covariance`: delay, loss, offset_z0, resistance, c0 to c3, l0 to l3.
    covariance : sequence of sequence of float, optional
        Shape (parameters, parameters), always in SI units. `k` does not apply to it.

    Raises
    ------
    InputError
        If nothing is stated, `k` is missing, a list does not fit the frequencies, or the covariance does not fit the
        parameters or is not symmetric and positive semi-definite.
    """

    k: Positive | None = None
    """What divides the three figures below to give standard uncertainties: 1, 2, or 1.732 for a plain limit."""
    reflection: Figure = None
    """Of the real and of the imaginary part of the reflection; for a thru, at each end."""
    magnitude: Figure = None
    """Of the linear magnitude of the reflection, or of a thru's transmission."""
    phase: Figure = None
    """Of its phase, in degrees."""
    parameters: tuple[str, ...] = ()
    """The model parameters of `covariance`: delay, loss, offset_z0, resistance, c0 to c3, l0 to l3."""
    covariance: tuple[tuple[Number, ...], ...] = ()
    """Always in SI units."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_lists("reflection", "magnitude", "phase")
        has_figures = any(value is not None for value in (self.reflection, self.magnitude, self.phase))
        if has_figures and self.k is None:
            raise FieldError("k", "is required: 1 for standard uncertainties, 2 for expanded ones, 1.732 for limits")
        if not has_figures and not self.parameters:
            raise FieldError("", "give reflection, magnitude or phase, or parameters with their covariance")
        self._check_covariance()
        return self

    def _check_covariance(self) -> None:
        count = len(self.parameters)
        if len(set(self.parameters) & set(PARAMETERS)) != count:
            raise FieldError("parameters", f"must be different names from {', '.join(PARAMETERS)}")
        if len(self.covariance) != count or any(len(row) != count for row in self.covariance):
            raise FieldError("covariance", f"must be {count} rows of {count} numbers, one for each parameter")
        if not self.parameters:
            return
        _, correlation = self.correlation()
        symmetric = np.allclose(correlation, correlation.T, rtol=0, atol=_CORRELATION_ROUNDING)
        if not symmetric or np.linalg.eigvalsh(correlation).min() < -_CORRELATION_ROUNDING:
            raise FieldError("covariance", "must be symmetric and positive semi-definite")

    def correlation(self) -> tuple[Real, Real]:
        """Split the covariance, whose entries span 100 orders of magnitude, into deviations and correlations.

        Returns
        -------
        deviations : ndarray of float, shape (parameters,)
            The standard uncertainty of each parameter, in SI units.
        correlations : ndarray of float, shape (parameters, parameters)
            The correlation coefficients. The row and the column of a parameter without variance are zero.
        """
        covariance = np.array(self.covariance).reshape(len(self.parameters), len(self.parameters))
        deviations = np.sqrt(np.abs(np.diag(covariance)))
        scale = np.where(deviations > 0, deviations, 1.0)
        with np.errstate(all="ignore"):
            correlations = covariance / scale / scale[:, None]  # r_ij = V_ij / (u_i u_j)
        return deviations, np.nan_to_num(correlations, posinf=_IMPOSSIBLE_CORRELATION, neginf=-_IMPOSSIBLE_CORRELATION)
