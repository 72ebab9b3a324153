"""A calibration: error terms with their provenance and their verdict, and what can be done with them."""

from vnacal.calibration.calibration import Calibration, compare
from vnacal.calibration.moves import Move
from vnacal.calibration.provenance import Provenance
from vnacal.calibration.state import UnknownThru

__all__ = ["Calibration", "Move", "Provenance", "UnknownThru", "compare"]
