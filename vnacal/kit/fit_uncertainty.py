"""The uncertainty of a fit: what averages out over the points, and what does not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.kit.circuit import Circuit
from vnacal.kit.connections import Connections
from vnacal.kit.regression import Minimum, Regression, real_parts
from vnacal.kit.residuals import connection_spread

# The model is differentiated over the change that turns its response by about this many radians.
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class FitUncertainty:
    """Covariances of the fitted parameters. A fixed delay that has an uncertainty comes first."""

    names: list[str]
    own: Real
    """From noise, reconnecting and the fixed delay."""
    total: Real
    """Also from a stated uncertainty that is common to all frequencies."""
    of_rivals: Real
    """Beside those, from other models that fit as well. It widens the parameters, but not the response."""


def fit_uncertainty(
    regression: Regression, minimum: Minimum, data: Connections, delay_uncertainty: float, *, independent: bool
) -> FitUncertainty:
    """Linearise a fit about its solution."""
    weights, circuit = regression.weights, minimum.circuit
    solution = regression.at(circuit, stated_noise=independent)
    spread = connection_spread(solution, data.departures, weights[:, 0, 0])
    own = total = solution.covariance + spread
    if data.deviations is not None and not independent:
        # Smooth data leaves no scatter, so here the priors are weighed against the stated uncertainty.
        stated = regression.at(circuit, stated_noise=True)
        errors = _common_errors(circuit, data)
        shifts = np.array([stated.estimator @ real_parts(error * weights) for error in errors])
        total = stated.covariance + spread + shifts.T @ shifts
    names = regression.names
    if delay_uncertainty:
        # A longer offset is made up for by the other parameters, as if the data had moved the other way.
        change = slope_to(circuit, "delay", data.mean.frequencies) * weights
        shift = delay_uncertainty * np.concatenate([[1], -solution.estimator @ real_parts(change)])
        own, total = (np.pad(each, (1, 0)) + np.outer(shift, shift) for each in (own, total))
        names = ["delay", *names]
    # Rounding leaves them slightly asymmetric.
    return FitUncertainty(names, (own + own.T) / 2, (total + total.T) / 2, _of_rivals(minimum, names, total))


def _of_rivals(minimum: Minimum, names: list[str], covariance: Real) -> Real:
    """Return what must be added to a covariance for it to reach the minimum's rivals."""
    added = np.zeros_like(covariance)
    for rival in minimum.rivals:
        # A model whose χ² is higher by n² lies n standard uncertainties away.
        shift = np.array([rival.circuit.parameter(name) - minimum.circuit.parameter(name) for name in names])
        shift /= np.sqrt(max(rival.excess, 1))
        if (shift**2 > np.diag(covariance + added)).any():
            added += np.outer(shift, shift)
    return added


def _common_errors(circuit: Circuit, data: Connections) -> Sequence[Complex]:
    """Return one error of magnitude and one of phase, each of the stated size at every frequency."""
    assert data.deviations is not None
    model = circuit.matrix(data.mean.frequencies)
    direction = np.exp(1j * np.angle(model))
    if circuit.type == "load":
        direction = np.ones_like(model)  # a small reflection has no direction to speak of
    along = direction * data.deviations[:, None, None]
    return along, 1j * along


def slope_to(circuit: Circuit, name: str, frequencies: Real) -> Complex:
    """Return the change of the S-matrix per unit of `delay`, `c0` or `l0`."""
    time = _STEP / (2 * np.pi * frequencies.max())
    step = {"delay": time, "c0": time / circuit.z0, "l0": time * circuit.z0}[name]
    above, below = (circuit.with_parameters({name: circuit.parameter(name) + h}) for h in (step, -step))
    slope: Complex = (above.matrix(frequencies) - below.matrix(frequencies)) / (2 * step)
    return slope
