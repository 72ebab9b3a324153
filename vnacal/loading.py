"""Open a calibration wherever a path stands for one. Its method is looked up by name, so this is above the methods."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from vnacal.calibration import Calibration
from vnacal.calibration import compare as compare_calibrations
from vnacal.calibration.adapters import characterise
from vnacal.calibration.state import warn_of_objections
from vnacal.calibration.storage import read_calibration
from vnacal.errors import InputError
from vnacal.files.network import to_network
from vnacal.files.text import PathLike
from vnacal.methods import find_method
from vnacal.quality.drift import Comparison

if TYPE_CHECKING:
    from skrf import Network


def load_calibration(path: PathLike) -> Calibration:
    """Read a `.vcal` file. Its findings and failed verifications are issued as warnings again.

    Parameters
    ----------
    path : str or Path
        The file, of this or any earlier version.

    Returns
    -------
    Calibration

    Raises
    ------
    FileError
        If it cannot be read, is damaged, or is of a later version.
    """
    cal = read_calibration(Calibration, path, find_method)
    warn_of_objections(cal)
    return cal


def as_calibration(value: Calibration | PathLike) -> Calibration:
    """Take a calibration, or read its file. Whoever uses it warns of what is known against it."""
    if isinstance(value, Calibration):
        return value
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"expected a calibration or the path of a .vcal file, not {type(value).__name__}")
    return read_calibration(Calibration, value, find_method)


def compare(new: Calibration | PathLike, old: Calibration | PathLike) -> Comparison:
    """Set a calibration against an earlier one of the same set-up, at the frequencies that they share.

    Parameters
    ----------
    new, old : Calibration, str or Path
        Of the same ports, impedance and number of terms.

    Returns
    -------
    Comparison

    Raises
    ------
    CalibrationError
        If they are not of one set-up, or share no frequency.
    """
    return compare_calibrations(_announced(new), _announced(old))


def adapter(
    near: Calibration | PathLike,
    far: Calibration | PathLike,
    *,
    port: int | None = None,
    rough_delay: float | str | None = None,
) -> Network:
    """Characterise a reciprocal adapter, cable or probe from a calibration before it and one behind it.

    Parameters
    ----------
    near, far : Calibration, str or Path
        Of the same analyzer port and frequencies, both solved from raw sweeps: without the adapter, and with it.
    port : int, optional
        The analyzer's port, where both calibrations have two.
    rough_delay : float or str, optional
        The adapter's one-way delay in seconds. It is asked for where the data leaves the sign of S21 open.

    Returns
    -------
    skrf.Network
        Port 1 is at the near plane, and each port is referred to its calibration's impedance. It serves as a fixture
        or as a thru's definition. The comments hold what is known against either calibration.

    Raises
    ------
    CalibrationError
        If the two are not of one port, grid and instrument, or the sign is ambiguous.
    FileError, InputError
        If a file cannot be read, or an argument is invalid.
    """
    return to_network(characterise(_announced(near), _announced(far), port, rough_delay))


def _announced(value: Calibration | PathLike) -> Calibration:
    """One that is read here has not been warned of yet."""
    cal = as_calibration(value)
    if cal is not value:
        warn_of_objections(cal)
    return cal
