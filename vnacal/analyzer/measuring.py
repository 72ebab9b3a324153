"""Measure a device under the conditions of a calibration."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vnacal.analyzer.protocol import Analyzer
from vnacal.calibration import Calibration
from vnacal.calibration.routing import require_source
from vnacal.calibration.state import warn_of_objections
from vnacal.core.grid import describe_grid, grid_difference
from vnacal.core.instrument import Sweep
from vnacal.core.ports import any_ports
from vnacal.core.source_power import SAME_POWER, HighestPower, PortPowers, describe_power
from vnacal.errors import CalibrationWarning, Error, InputError, InstrumentError, warn
from vnacal.files.network import as_data
from vnacal.files.rescue import rescuing
from vnacal.files.text import PathLike
from vnacal.loading import as_calibration

if TYPE_CHECKING:
    from skrf import Network


def require_analyzer(analyzer: object) -> None:
    """Refuse what cannot measure, such as an address."""
    if not hasattr(analyzer, "measure") or not hasattr(analyzer, "identity"):
        raise InputError(f"expected an analyzer, as connect() returns it, not {type(analyzer).__name__}")


def sweep_of(calibration: Calibration) -> Sweep:
    """Return a calibration's sweep. One made from files has only its frequencies to go by."""
    if calibration.provenance.sweep:
        return calibration.provenance.sweep
    grid = calibration.frequencies
    start, stop, points = float(grid[0]), float(grid[-1]), len(grid)
    candidates = [Sweep(start, stop, points)]
    if start > 0:
        candidates.append(Sweep(start, stop, points, "log"))
    for sweep in candidates:
        nominal = sweep.frequencies()
        if grid_difference(grid, nominal) is None or np.allclose(grid, nominal, rtol=1e-9, atol=0):
            return sweep
    return Sweep(start, stop, points, "segmented", segment_frequencies=tuple(grid.tolist()))


def prepare(analyzer: Analyzer, calibration: Calibration, allow_mismatch: bool = False) -> None:
    """Set a calibration's sweep, and object to another instrument or to other settings."""

    def object_to(message: str) -> None:
        if not allow_mismatch:
            raise InstrumentError(f"{message}. To go on all the same, use --allow-mismatch (allow_mismatch=True)")
        warn(message, CalibrationWarning)

    made_on = calibration.provenance.instrument
    if made_on is None:
        warn(
            "the calibration does not record its instrument and settings, so they cannot be checked", CalibrationWarning
        )
    elif not made_on.same_unit(analyzer.identity):
        object_to(f"the calibration was made on the {made_on}, but this is the {analyzer.identity}")
    if differences := _set_sweep(analyzer, calibration):
        object_to(f"the analyzer does not take the calibration's settings: {'; '.join(differences)}")
    if difference := grid_difference(calibration.frequencies, analyzer.frequencies()):
        raise InstrumentError(
            f"the analyzer cannot sweep the calibration's {describe_grid(calibration.frequencies)}: {difference}"
        )


def _set_sweep(analyzer: Analyzer, calibration: Calibration) -> list[str]:
    """Send a calibration's sweep, and list what the analyzer has not taken."""
    sweep = sweep_of(calibration)
    # The other ports play no part, and something that cannot take this power may be on them.
    if levels := calibration.record.powers:
        sweep = replace(sweep, power=PortPowers(levels))
    actual = analyzer.configure(sweep)
    if isinstance(sweep.power, HighestPower):
        _warn_if_lower(actual, calibration.terms.layout.sources, sweep.power)
        sweep = replace(sweep, power=None)
    return sweep.differences(actual)


def _warn_if_lower(actual: Sweep, ports: tuple[int, ...], highest: HighestPower) -> None:
    levels = {port: level for port in ports if (level := actual.power_at(port)) is not None}
    if lower := {port: level for port, level in levels.items() if level < highest - SAME_POWER}:
        warn(
            f"the power is left at {describe_power(PortPowers(lower))}. The calibration records only the highest power "
            f"of all the analyzer's ports, {highest:g} dBm, which may not have been that of its own. If it was made at "
            "a higher power, set that on the analyzer first",
            CalibrationWarning,
        )


def holding(analyzer: Analyzer) -> AbstractContextManager[None]:
    """Leave an analyzer set up between the sweeps of a `with` block, as for a series of devices.

    Parameters
    ----------
    analyzer : Analyzer
        Any. For one without `BaseAnalyzer.stay_set_up`, this does nothing.

    Returns
    -------
    context manager
    """
    require_analyzer(analyzer)
    return getattr(analyzer, "stay_set_up", nullcontext)()


def measure_raw(analyzer: Analyzer, calibration: Calibration, port: int | Sequence[int] | None = None) -> Network:
    """Take the sweep that a calibration corrects: of all its ports, or the reflection at one."""
    layout = calibration.terms.layout
    if port is None:
        return analyzer.measure(calibration.ports, forward_only=layout.one_path)
    # Another port would be driven at a power of which the calibration knows nothing.
    for each in any_ports(port):
        require_source(calibration, each)
    return analyzer.measure(port)


def measure(
    analyzer: Analyzer,
    calibration: Calibration | PathLike,
    *,
    port: int | Sequence[int] | None = None,
    allow_mismatch: bool = False,
) -> tuple[Network, Network]:
    """Set a calibration's sweep, with the power of each of its ports, and measure a device.

    The calibration's findings and failed verifications are issued as warnings.

    Parameters
    ----------
    analyzer : Analyzer
        As `connect` returns it.
    calibration : Calibration, str or Path
        One of a version 1 file may lower the power, but never raises it.
    port : int or sequence of int, optional
        Measure only the reflection at this port; or, with three ports or four, a device on some of them.
    allow_mismatch : bool
        Go on, with a warning, on another instrument or with settings that the analyzer does not take.

    Returns
    -------
    raw, corrected : skrf.Network

    Raises
    ------
    InstrumentError
        If the analyzer is another one, or cannot sweep as the calibration was made.
    CalibrationError
        If the calibration is not of that port. A sweep that was taken and cannot be corrected is saved to a file,
        which the message names.
    """
    require_analyzer(analyzer)
    calibration = as_calibration(calibration)
    warn_of_objections(calibration)
    prepare(analyzer, calibration, allow_mismatch)
    raw = measure_raw(analyzer, calibration, port)
    try:
        return raw, calibration.correct(raw, port=port)
    except Error:
        # The caller will never see this sweep.
        with rescuing({Path(f"dut_raw.s{raw.nports}p"): as_data(raw)}):
            raise
