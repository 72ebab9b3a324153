"""Move the reference plane through fixtures that are known by their S-parameters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import TypeVar

import numpy as np

from vnacal.calibration.moves import Move
from vnacal.calibration.moving import Change, by_port, cutoff_at, for_the_same_ports, judge_loss, moved
from vnacal.calibration.state import CalibrationState
from vnacal.core.arrays import Complex, Real, TwoPort, constant, not_finite
from vnacal.core.data import SParameters
from vnacal.core.grid import describe_bands, describe_outside, locate, outside
from vnacal.core.impedance import for_each_port
from vnacal.core.phase import group_delay
from vnacal.core.plane import Section
from vnacal.errors import CalibrationError, InputError
from vnacal.files.assemble import ReadOptions
from vnacal.files.network import Data, label
from vnacal.files.stamp import is_enhanced_response, is_gated, record_of, warnings_in
from vnacal.kit.standard import StandardUncertainty, Table
from vnacal.quality.budget import Budget
from vnacal.quality.finding import Finding, Place, finding
from vnacal.quality.reference import WithCovariance, read_with_options
from vnacal.units import parse_delay

_C = TypeVar("_C", bound=CalibrationState)


def deembed(
    cal: _C,
    fixtures: Mapping[int, Data | Budget | WithCovariance],
    uncertainty: Mapping[int, StandardUncertainty] | None,
    rough_delay: Mapping[int, float | str] | None,
) -> _C:
    """`Calibration.deembed` describes the arguments. A fixture may also come as it was read from its file."""
    given = by_port(cal, fixtures, "a fixture")
    if not given:
        raise InputError("give a fixture for at least one port")
    stated = for_the_same_ports(given, uncertainty, "an uncertainty")
    rough = for_the_same_ports(given, rough_delay, "a rough delay")
    delays = {port: parse_delay(value, "a fixture's delay") for port, value in rough.items()}
    changes = []
    for port, value in given.items():
        if not isinstance(value, WithCovariance):
            value = read_with_options(value, f"the fixture on port {port}", ReadOptions(z0=cal.impedances[port]))
        changes.append(_change(cal, port, value, stated.get(port), delays.get(port)))
    return moved(cal, changes)


def _change(
    cal: CalibrationState, port: int, fixture: WithCovariance, stated: StandardUncertainty | None, rough: float | None
) -> Change:
    data, frequencies = fixture.data, cal.frequencies
    name = label(f"the fixture on port {port}", data)
    _require_fixture(data, name)
    _require_range(data, frequencies, name)
    impedances = _impedances(cal, port, data, name)
    table = Table(data.frequencies, np.array(data.s, complex), impedances[0])
    matrix, doubtful = table.estimate(frequencies, rough)
    s = TwoPort.from_matrix(matrix)
    notes, doubts = [], judge_loss(cal, port, s, name)
    if table.interpolates(frequencies):
        notes.append(f"it is interpolated, and {table.assumption(rough)}")
    if is_gated(data):
        doubts.append("the fixture's data is gated in time, which distorts the ends of its band")
    if doubtful.any():
        doubts.append(
            f"the fixture's data is too coarse to interpolate safely at {describe_bands(frequencies, doubtful)}: use "
            "finer data, or give its rough one-way delay with --rough-delay (rough_delay=...)"
        )
    # The wave that returns to the analyzer is the one that every port has.
    move = Move(
        kind="fixture",
        port=port,
        z0=impedances,
        name=PurePath(data.source).name,
        delay=group_delay(data.frequencies, data.s[:, 0, 1], rough),
        loss=float(-20 * np.log10(np.abs(s.s12).min())),
        notes=(*notes, *doubts),
    )
    section = Section(port, s, _deviations(fixture, stated, frequencies, s, name))
    return Change(move, section, tuple(_inherited(data, Place((port,), frequencies))), tuple(doubts))


def _require_fixture(data: SParameters, name: str) -> None:
    if data.ports != 2:
        raise CalibrationError(
            f"{name} has {data.ports} port(s), and must have two; pick from a larger file with --file-ports "
            "(read(..., ports=...))"
        )
    if (bad := not_finite(data.s)).any():
        raise CalibrationError(f"{name} is NaN or infinite at {describe_bands(data.frequencies, bad)}")
    if is_enhanced_response(data):
        raise CalibrationError(f"{name} is an enhanced response, whose S12 and S22 were not measured")
    record = record_of(data)
    # A script may have filled a copy of a raw sweep with the fixture's numbers.
    if record.correction == "raw" and not record.altered:
        raise CalibrationError(f"{name} is an uncorrected sweep, which holds the analyzer's errors; correct it first")


def _require_range(data: SParameters, frequencies: Real, name: str) -> None:
    grid = data.frequencies
    if (beyond := outside(frequencies, grid[0], grid[-1]) & ~locate(grid, frequencies)[1]).any():
        where, span = describe_outside(frequencies, beyond, grid)
        raise CalibrationError(
            f"{name} has {span}, which leaves out the calibration's {where}; a fixture is never extrapolated. "
            "Keep part of the band with --start and --stop (crop(...))"
        )


def _impedances(cal: CalibrationState, port: int, data: SParameters, name: str) -> tuple[float, float]:
    """Return the port's impedance before and after."""
    present = cal.impedances[port]
    near, far = for_each_port(data.reference or data.z0, 2)
    relabelled = any(move.port == port and move.z0[0] != move.z0[1] for move in cal.moves)
    cutoff = cutoff_at(cal, port)
    if cutoff or (cutoff is None and not relabelled):
        # In a waveguide the number is only a label. Two different ones tell of a transition.
        return present, present if near == far else far
    if near != present:
        raise CalibrationError(
            f"{name} is referred to {near:g} ohm at its port 1, which faces the analyzer, but the calibration to "
            f"{present:g} ohm. Check which way it faces, or renormalise the calibration first"
        )
    return present, far


def _inherited(data: SParameters, place: Place) -> Iterator[Finding]:
    """What speaks against the calibration that measured a fixture speaks against its use."""
    for warning in warnings_in(data.comments):
        what = f"the fixture's data comes with a warning: {warning.removesuffix('.')}"
        yield finding("fixture", place, what, "Characterise the fixture again.")


def _deviations(
    fixture: WithCovariance, stated: StandardUncertainty | None, frequencies: Real, s: TwoPort, name: str
) -> tuple[TwoPort, ...]:
    """Return the independent errors of a fixture. As in a thru, S21 and S12 err together."""
    if stated is None and fixture.covariance is None:
        return ()
    if stated is None:
        assert fixture.covariance is not None
        errors = _of_covariance(fixture.data.frequencies, fixture.covariance, frequencies)
    elif fixture.covariance is None:
        errors = _of_figures(stated, frequencies, s, name)
    else:
        raise InputError(f"{name} brings its own covariance, so give it no other uncertainty")
    zero, found = constant(0, len(frequencies)), []
    for error in errors:
        found += [
            TwoPort(error.s11, zero, zero, zero),
            TwoPort(zero, error.s21, error.s12, zero),
            TwoPort(zero, zero, zero, error.s22),
        ]
    return tuple(found)


def _of_figures(stated: StandardUncertainty, frequencies: Real, s: TwoPort, name: str) -> list[TwoPort]:
    """Return each parameter's error along one axis, and along the other."""
    if not isinstance(stated, StandardUncertainty) or stated.parameters:
        raise InputError(f"the uncertainty of {name} must be a StandardUncertainty of reflection, magnitude and phase")

    def figure(which: str) -> Complex:
        values = stated.sample(which, frequencies, name)
        if values is None:
            return constant(0, len(frequencies))
        return np.array(values / (stated.k or 1.0), complex)

    reflection, magnitude, turn = figure("reflection"), figure("magnitude"), 1j * np.pi / 180 * figure("phase")
    forward, backward = (np.exp(1j * np.angle(values)) for values in (s.s21, s.s12))
    return [
        TwoPort(reflection, magnitude * forward, magnitude * backward, reflection),
        TwoPort(1j * reflection, turn * s.s21, turn * s.s12, 1j * reflection),
    ]


def _of_covariance(grid: Real, covariance: Real, frequencies: Real) -> list[TwoPort]:
    """Do the same by the Cholesky factor of each parameter's covariance, V = L Lᵀ."""
    on_grid = np.apply_along_axis(lambda values: np.interp(frequencies, grid, values), 0, covariance)
    xx, xy, yy = on_grid[..., 0, 0], on_grid[..., 0, 1], on_grid[..., 1, 1]
    real = np.sqrt(xx)
    shared = np.divide(xy, real, out=np.zeros_like(xy), where=real > 0)
    rest = np.sqrt(np.maximum(yy - shared**2, 0))
    return [TwoPort.from_matrix(real + 1j * shared), TwoPort.from_matrix(1j * rest)]
