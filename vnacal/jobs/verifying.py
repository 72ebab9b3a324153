"""Verify a stored calibration, and keep the outcome in its file."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from vnacal.calibration import Calibration
from vnacal.calibration.storage import read_calibration
from vnacal.errors import CalibrationWarning, FileError, warn
from vnacal.methods import find_method
from vnacal.quality.verdict import with_verification


def store_latest_verification(cal: Calibration, *, supersede: bool = False) -> Path | None:
    """Add a calibration's latest verification to the file that it was loaded from. All else in the file stays.

    Returns the file, or None after a warning: the outcome is worth having even where it cannot be kept.
    """
    # Through a link, it is the calibration itself that must learn the outcome.
    path = Path(cal.file).resolve()
    try:
        if not os.access(path, os.W_OK):
            raise FileError(cal.file, "is read-only")
        # Another command may have stored a verification since this one began.
        stored = read_calibration(Calibration, path, find_method)
        if stored.id != cal.id:
            raise FileError(cal.file, "has been replaced by another calibration")
        verifications = with_verification(stored.verifications, cal.verifications[-1], supersede_all=supersede)
        replace(stored, verifications=verifications).save(path, overwrite=True)
    except FileError as error:
        warn(f"the verification is not stored with the calibration: {error}", CalibrationWarning)
        return None
    return Path(cal.file)
