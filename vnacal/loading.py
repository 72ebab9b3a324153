"""Open a stored calibration. Its method is looked up by name, so this stands above the methods."""

from __future__ import annotations

from vnacal.calibration import Calibration
from vnacal.calibration.state import warn_of_objections
from vnacal.calibration.storage import read_calibration
from vnacal.files.text import PathLike
from vnacal.methods import find_method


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
