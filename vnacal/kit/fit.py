"""Characterisation: from a standard's measured response to the constants that an analyzer wants."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vnacal.core.arrays import Real
from vnacal.errors import CalibrationWarning, InputError, warn
from vnacal.files.network import Data
from vnacal.files.settings import FieldError
from vnacal.kit.arguments import as_number
from vnacal.kit.circuit import Circuit
from vnacal.kit.connections import Connections, gather
from vnacal.kit.definition import circular
from vnacal.kit.fit_notes import inseparable_note, loss_note, misfit_note, prior_note, termination_note
from vnacal.kit.fit_result import COMMON_COVERAGE, COVERAGE, Fit, from_measurements
from vnacal.kit.fit_uncertainty import FitUncertainty, fit_uncertainty
from vnacal.kit.parameters import (
    MOST_COEFFICIENTS,
    OFFSET_FIELDS,
    POLYNOMIAL_OF_TYPE,
    TERMINATION_FIELDS,
    coefficient_names,
)
from vnacal.kit.regression import Minimum, Regression
from vnacal.kit.residuals import systematic
from vnacal.kit.schema import Kit, Waveguide
from vnacal.kit.standard import TYPES, Standard
from vnacal.kit.table import Table
from vnacal.kit.turns import Turns, ambiguity_note, find_turns
from vnacal.kit.uncertainty import StandardUncertainty

__all__ = ["COVERAGE", "Fit", "fit_standard"]

Setting: TypeAlias = float | Literal["fit"] | None

_ORDERS = range(MOST_COEFFICIENTS)
_USUAL_ORDER = {"open": 3, "short": 3, "load": 0}
# The model is exact at DC, so a band that starts within this share of its top may be continued down.
_NEAR_DC = 0.05
# The impedance with which waveguide data is labelled.
_WAVEGUIDE_Z0 = 1
# What a good calibration leaves in a corrected reflection.
_SMOOTH_ERROR = 0.005
# In seconds. More than this is a figure in ps or fs.
_LARGEST_DELAY_UNCERTAINTY = 1e-6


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
    independent: bool = False,
    delay_uncertainty: float | None = None,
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
    uncertainty : float or array_like of shape (points,) or (connections, points), optional
        The standard uncertainty of each point's real and imaginary part, in one connection. It weights the points,
        and goes into the result. By default it is what a CSV with covariance or a `.dat` file states.
    tolerance : float, default 0.01
        A model that misses the complex data by more than this, noise apart, is not adequate.
    waveguide : Waveguide, optional
        The guide in which the offset lies. Without it the offset is coaxial.
    independent : bool, default False
        Whether that uncertainty is noise, which averages out over points and connections. By default it is common to
        them all, as a certificate's is.
    delay_uncertainty : float, optional
        The standard uncertainty of a fixed delay, in seconds.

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
    if not isinstance(type, str) or type not in TYPES:
        raise InputError(f"type must be one of {', '.join(TYPES)}, not {type!r:.40}")
    tolerance = _tolerance(tolerance)
    data = gather(type, measured, uncertainty, independent=independent)
    frequencies, mean, z0 = data.mean.frequencies, data.mean.s, data.mean.z0
    fixed = _fixed_offset(type, delay, loss, offset_z0, z0)
    delay_deviation = _delay_deviation(type, delay_uncertainty, fixed)
    names = [name for name in OFFSET_FIELDS if name not in fixed] + _termination_names(type, order)
    if not names or len(frequencies) <= len(names):
        raise InputError(f"cannot fit {len(names)} parameter(s) of the {type} to {len(frequencies)} point(s)")
    start = _start(type, fixed, data.mean, waveguide)

    turns = find_turns(start, frequencies, mean, data.deviations)
    regression = Regression(start, names, frequencies, mean, data.weights, turns.delays[0])
    best = _physical_fit(regression, tolerance)
    circuit, spread = best.circuit, fit_uncertainty(regression, best, data, delay_deviation, independent=independent)
    residual = mean - circuit.matrix(frequencies)
    misfit, smooth_misfit = systematic(residual, tolerance)

    doubts = _doubts(circuit, names, turns, frequencies, spread)
    doubts["physical"] = data.stray_note(type) or doubts["physical"]
    unlikely = "waveguide" not in doubts and _unlikely(regression, circuit, spread)
    doubts["adequate"] = doubts["adequate"] or misfit_note(type, frequencies, misfit, tolerance) or unlikely or None
    common = data.deviations is not None and not independent
    try:
        standard = _standard(circuit, data, spread, smooth_misfit, common=common)
    except FieldError as error:
        standard = from_measurements(type, data.mean, data.deviations, data.spread, common=common)
        doubts["adequate"] = f"no {type} has the fitted values ({error}), so its data is kept in place of a model"
    # Advice on the model is of no use where the data itself is wrong.
    notes = (doubts["physical"],) if doubts["physical"] else tuple(note for note in doubts.values() if note)
    for note in notes:
        warn(note, CalibrationWarning)
    return Fit(
        standard=standard,
        z0=z0,
        parameters={name: circuit.parameter(name) for name in spread.names},
        parameter_covariance=spread.total + spread.of_rivals,
        frequencies=frequencies,
        measured=mean,
        residual=residual,
        separable=not doubts["separable"],
        adequate=not doubts["adequate"] and not doubts["physical"],
        notes=notes,
        coverage=COMMON_COVERAGE if common else COVERAGE,
        physical=not doubts["physical"],
        unique=not doubts["unique"],
        data_uncertainty=data.deviations,
        own_covariance=spread.own + spread.of_rivals if common else None,
        circuit=circuit,
        spread=data.spread,
    )


def _tolerance(value: object) -> float:
    accepts_any_model = isinstance(value, float) and value == np.inf
    return np.inf if accepts_any_model else _not_negative(value, "tolerance")


def _not_negative(value: object, name: str) -> float:
    number = as_number(value, name)
    if number < 0:
        raise InputError(f"{name} must not be negative, but is {number:g}")
    return number


def _fixed_offset(kind: str, delay: Setting, loss: Setting, offset_z0: Setting, z0: float) -> dict[str, Any]:
    """Return the parameters of the offset that are not to be fitted."""
    settings = {"delay": delay, "loss": loss, "offset_z0": offset_z0}
    given = {name: value for name, value in settings.items() if value is not None}
    to_fit = [name for name, value in given.items() if isinstance(value, str) and value == "fit"]
    fixed = {name: as_number(value, name) for name, value in given.items() if name not in to_fit}
    if offset_z0 is None:
        fixed["offset_z0"] = z0
    if fixed.get("delay") == 0:
        # An offset of no length shows neither its loss nor its impedance.
        flush = {"delay": 0.0, "loss": 0.0, "offset_z0": z0}
        if idle := [name for name in given if fixed.get(name) != flush[name]]:
            warn(f"the {kind} has no delay, so its {' and '.join(idle)} can have no effect", CalibrationWarning)
        return flush | fixed
    return fixed


def _delay_deviation(kind: str, stated: float | None, fixed: dict[str, Any]) -> float:
    if stated is None:
        return 0.0
    if "delay" not in fixed:
        raise InputError(f"the {kind}'s delay is fitted; an uncertainty can be given only for a fixed delay")
    deviation = _not_negative(stated, "delay_uncertainty")
    if deviation > _LARGEST_DELAY_UNCERTAINTY:
        raise InputError(f"the uncertainty of the {kind}'s delay is in seconds, and {deviation:g} s is far too large")
    return deviation


def _start(kind: str, fixed: dict[str, Any], data: Table, waveguide: Waveguide | None) -> Circuit:
    """A kit validates the fixed values and the band, and fills in the rest of the circuit."""
    kit = Kit(name="fit", z0=data.z0, waveguide=waveguide, standards={kind: Standard(type=kind, **fixed)})
    kit.require_range(data.frequencies)
    return kit.circuit(kind)


def _physical_fit(regression: Regression, tolerance: float) -> Minimum:
    """Return the best fit, or in place of an absurd one a physical one that is within the tolerance too.

    Smooth errors leave no scatter, so the priors fade, and the polynomial follows those errors at any price.
    """
    frequencies, fixed_delay = regression.frequencies, "delay" not in regression.names
    best = regression.solve()
    if not termination_note(best.circuit, frequencies, fixed_delay=fixed_delay):
        return best
    restrained = regression.solve(_SMOOTH_ERROR)
    misfit, _ = systematic(regression.data - restrained.circuit.matrix(frequencies), tolerance)
    if misfit.max() > tolerance or termination_note(restrained.circuit, frequencies, fixed_delay=fixed_delay):
        return best
    return restrained


def _doubts(
    circuit: Circuit, names: list[str], turns: Turns, frequencies: Real, spread: FitUncertainty
) -> dict[str, str | None]:
    """Return why the solution lacks each of the qualities that a `Fit` reports, or None where it has it."""
    kind = circuit.type
    doubts: dict[str, str | None] = dict.fromkeys(("physical", "unique", "separable", "adequate"))
    if "delay" in names:
        doubts["separable"] = inseparable_note(kind, spread.names, spread.total)
        doubts["unique"] = ambiguity_note(kind, turns)
    if circuit.z0 == _WAVEGUIDE_Z0 and not circuit.cutoff and turns.objection and kind != "load":
        doubts["waveguide"] = (
            f"the {kind} is referred to 1 ohm, as waveguide data is, and its phase is not that of a coaxial {kind}. "
            "Its figures are no physical ones unless you give the guide's --cutoff (waveguide=)"
        )
        return doubts
    if turns.objection:
        doubts["physical"] = f"there is no physical solution for the {kind}: {turns.objection}"
    doubts["adequate"] = termination_note(circuit, frequencies, fixed_delay="delay" not in names)
    return doubts


def _unlikely(regression: Regression, circuit: Circuit, spread: FitUncertainty) -> str | None:
    """Say so if the model fits only by values that no such standard has."""
    if "loss" in regression.names and (note := loss_note(circuit)):
        return note
    letter = POLYNOMIAL_OF_TYPE.get(circuit.type)
    if letter is None:
        return None
    i = spread.names.index(f"{letter}0")
    return prior_note(circuit, *regression.prior_of(f"{letter}0"), float(np.sqrt(spread.total[i, i])))


def _termination_names(kind: str, order: int | None) -> list[str]:
    if order is not None and (kind == "thru" or as_number(order, "order") not in _ORDERS):
        raise InputError(f"order must be 0 to 3, and a thru has no polynomial; got {order!r} for the {kind}")
    if kind == "thru":
        return []
    if order is None:
        order = _USUAL_ORDER[kind]
    count = int(order) + 1
    if kind == "load":
        return ["resistance", *coefficient_names("l", count), "c0"]
    return coefficient_names(POLYNOMIAL_OF_TYPE[kind], count)


def _standard(
    circuit: Circuit, data: Connections, spread: FitUncertainty, smooth_misfit: float, *, common: bool
) -> Standard:
    """What does not average out is kept beside the covariance, as a figure for each frequency."""
    frequencies = data.mean.frequencies
    values = {name: getattr(circuit, name) for name in OFFSET_FIELDS + TERMINATION_FIELDS[circuit.type]}
    down_to_dc = frequencies[0] <= _NEAR_DC * frequencies[-1]
    if not down_to_dc:
        values["min_frequency"] = float(frequencies[0])
    deviations = np.full(len(frequencies), smooth_misfit)
    if common and data.deviations is not None:
        deviations = np.hypot(deviations, data.deviations)
    figures = _figures(circuit, data.mean, deviations, down_to_dc=down_to_dc)
    uncertainty = StandardUncertainty(parameters=spread.names, covariance=spread.own.tolist(), **figures)
    return Standard(type=circuit.type, max_frequency=float(frequencies[-1]), uncertainty=uncertainty, **values)


def _figures(circuit: Circuit, data: Table, deviations: Real, *, down_to_dc: bool) -> dict[str, Any]:
    """Return the fields of a `StandardUncertainty` that state these standard uncertainties."""
    if not deviations.any():
        return {}
    if data.ports == 1 and np.ptp(deviations) == 0:
        return {"k": 1.0, "reflection": float(deviations[0])}
    frequencies = data.frequencies
    if down_to_dc and frequencies[0] > 0:
        # Below the data, the figure of its first point holds.
        frequencies, deviations = np.insert(frequencies, 0, 0), np.insert(deviations, 0, deviations[0])
    stated = circular(Table(frequencies, circuit.matrix(frequencies), data.z0), deviations)
    assert stated is not None
    return stated.stated()
