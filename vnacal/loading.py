"""Open a calibration wherever a path stands for one. Its method is looked up by name, so this is above the methods."""

from __future__ import annotations

import os

from vnacal.calibration import Calibration
from vnacal.calibration import compare as compare_calibrations
from vnacal.calibration.state import warn_of_objections
from vnacal.calibration.storage import read_calibration
from vnacal.errors import InputError
from vnacal.files.text import PathLike
from vnacal.methods import find_method
from vnacal.quality.drift import Comparison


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


def _announced(value: Calibration | PathLike) -> Calibration:
    """One that is read here has not been warned of yet."""
    cal = as_calibration(value)
    if cal is not value:
        warn_of_objections(cal)
    return cal
