"""Estimate noise and connector repeatability from repeated sweeps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Real, power
from vnacal.core.data import SParameters
from vnacal.core.grid import grid_difference
from vnacal.core.ports import first_ports
from vnacal.core.suitability import Subject, Use, judge
from vnacal.errors import CalibrationWarning, InputError, warn
from vnacal.files.network import Data, as_data
from vnacal.files.stamp import record_of
from vnacal.kit.standard import Table
from vnacal.quality.influences import Connection, Figures, Influences, Noise

# A figure is given for up to this many bands, each of at least so many points.
_BANDS = 8
_POINTS_PER_BAND = 20
# Readings whose levels differ by this factor are taken for a load's and a short's.
_TWO_LEVELS = 1.5
# Where all are of one level, this divides large from small.
_LARGE = 0.3
# Each part is estimated with the other taken out. That settles in a few rounds.
_ROUNDS = 20


class _Scatter(NamedTuple):
    """Repeated readings. Each array has a row per frequency and a column per reading."""

    frequencies: Real
    means: Complex
    radial: Real
    """The variance along the mean."""
    tangential: Real
    """The variance across it."""


def estimate_influences(
    *, noise: Sequence[Sequence[Data]] = (), repeatability: Sequence[Sequence[Data]] = ()
) -> Influences:
    """Estimate noise and connector repeatability, in up to eight bands.

    A load gives the noise floor or the connector's reflection, and a short or open gives magnitude and phase.
    Repeatability includes the noise of its sweeps.

    Parameters
    ----------
    noise : list of lists of skrf.Network or paths
        Series of raw sweeps, each of one device left untouched.
    repeatability : list of lists of skrf.Network or paths
        Series of corrected one-port sweeps, each of one device connected anew.

    Returns
    -------
    Influences

    Raises
    ------
    InputError
        If there is no series, or one has a single sweep, identical sweeps, or other frequencies or ports.
    FileError
        If a file cannot be read.
    """
    if not all(isinstance(series, list | tuple | None) for series in (noise, repeatability)):
        raise InputError("noise and repeatability each take a list of series, and each series is a list of sweeps")
    found: dict[str, Figures] = {}
    if noise:
        figures = _noise_figures(_scatter(noise, "noise", one_port=False))
        found["noise"] = Noise(floor=figures.pop("additive", None), **figures)
    if repeatability:
        figures = _connector_figures(_scatter(repeatability, "repeatability", one_port=True))
        found["repeatability"] = Connection(reflection=figures.pop("additive", None), **figures)
    if not found:
        raise InputError("give at least one series of repeated sweeps")
    return Influences(**found)


def _noise_figures(scatter: _Scatter) -> dict[str, list[float]]:
    level = power(scatter.means)
    typical = np.sqrt(np.median(level, axis=0))
    # Raw levels differ between analyzers, so small and large are told apart by their ratio where both are there.
    divide = _LARGE
    if typical.max() > _TWO_LEVELS * typical.min():
        divide = np.sqrt(typical.max() * typical.min())
    # Noise changes a reading m by n + t m.
    return _split(scatter, np.ones_like(level), level, typical > divide)


def _connector_figures(scatter: _Scatter) -> dict[str, list[float]]:
    level = power(scatter.means)
    typical = np.sqrt(np.median(level, axis=0))
    # A connector changes Γ by r (1 + Γ²) + 2 t Γ.
    return _split(scatter, power(1 + scatter.means**2), 4 * level, typical > _LARGE)


def _split(scatter: _Scatter, additive_gain: Real, relative_gain: Real, large: np.ndarray) -> dict[str, list[float]]:
    """Split the scatter into an additive part, seen in small readings, and a part in proportion to `large` ones."""
    frequencies, _, radial, tangential = scatter
    count = max(1, min(_BANDS, len(frequencies) // _POINTS_PER_BAND))
    bands = np.array_split(np.arange(len(frequencies)), count)
    figures: dict[str, list[float]] = {"up_to": [float(frequencies[band[-1]]) for band in bands]}
    for band in bands:
        low, high = np.ix_(band, ~large), np.ix_(band, large)
        variances: dict[str, float] = {}
        for _ in range(_ROUNDS):
            if not large.all():
                relative = variances.get("magnitude", 0.0) + variances.get("phase", 0.0)
                # The additive part is circular, so each direction has half of what is left.
                left = (radial + tangential - relative * relative_gain)[low].sum() / 2
                variances["additive"] = max(left / additive_gain[low].sum(), 0.0)
            if large.any():
                additive = variances.get("additive", 0.0) * additive_gain
                variances["magnitude"] = max((radial - additive)[high].sum() / relative_gain[high].sum(), 0.0)
                variances["phase"] = max((tangential - additive)[high].sum() / relative_gain[high].sum(), 0.0)
        for name, variance in variances.items():
            deviation = np.degrees(variance**0.5) if name == "phase" else variance**0.5
            figures.setdefault(name, []).append(float(f"{deviation:.3g}"))
    return figures


def _scatter(series: Sequence[Sequence[Data]], what: str, *, one_port: bool) -> _Scatter:
    all_sweeps = [_read_series(sweeps, what) for sweeps in series]
    frequencies = all_sweeps[0][0].frequencies
    means, turned = [], []
    for sweeps in all_sweeps:
        _require_alike(sweeps, frequencies, 1 if one_port else sweeps[0].ports, what)
        if not one_port:
            _require_one_measurement(sweeps, what)
        values = np.array([Table.of(sweep, f"a sweep for {what}").s.reshape(len(frequencies), -1) for sweep in sweeps])
        # A parameter that never changes is a filler, not a reading.
        values = values[:, :, (values != values[0]).any(axis=(0, 1))]
        if not values.size:
            raise InputError(f"the sweeps for {what} are identical; each must be measured anew")
        means.append(values.mean(axis=0))
        # With the mean turned onto the real axis, the real part is radial.
        turned.append(values * np.exp(-1j * np.angle(means[-1])))
    radial = [values.real.var(axis=0, ddof=1) for values in turned]
    tangential = [values.imag.var(axis=0, ddof=1) for values in turned]
    return _Scatter(frequencies, np.hstack(means), np.hstack(radial), np.hstack(tangential))


def _read_series(sweeps: Sequence[Data], what: str) -> list[SParameters]:
    if not isinstance(sweeps, list | tuple) or len(sweeps) < 2:
        raise InputError(f"{what} needs a list of series, each with two sweeps or more")
    return [as_data(sweep, f"a sweep for {what}") for sweep in sweeps]


def _require_alike(sweeps: list[SParameters], frequencies: Real, ports: int, what: str) -> None:
    for number, sweep in enumerate(sweeps, 1):
        if difference := grid_difference(frequencies, sweep.frequencies):
            raise InputError(f"sweep {number} for {what} has other frequencies than the first: {difference}")
        if sweep.ports != ports:
            raise InputError(f"sweep {number} for {what} has the wrong number of ports")


def _require_one_measurement(sweeps: list[SParameters], what: str) -> None:
    """Raw sweeps of different ports, or under different conditions, differ by far more than noise."""
    first = Subject(f"sweep 1 for {what}", record_of(sweeps[0]))
    ports = first.record.ports or first_ports(sweeps[0].ports)
    driven, quantity = first.record.driven or ports, first.record.quantity or "S"
    use = Use(role="standard", ports=ports, wanted=ports, driven=driven, ports_certain=False, quantity=quantity)
    for number, sweep in enumerate(sweeps[1:], 2):
        subject = Subject(f"sweep {number} for {what}", record_of(sweep))
        for doubt in judge(subject, sweep.ports, use, [first]).doubts:
            warn(doubt, CalibrationWarning)
