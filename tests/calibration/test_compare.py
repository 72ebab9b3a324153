"""Two calibrations on different grids."""

import numpy as np

import vnacal
from helpers import KIT, Analyzer, F


def test_points_are_paired_by_frequency():
    # One seed gives the same analyzer on any grid, so nothing has drifted.
    old, new = (vnacal.sol(KIT, Analyzer(f=f).reflects()) for f in (F[:50], F[10::4]))
    result = vnacal.compare(new, old)
    np.testing.assert_array_equal(result.frequencies, F[10:50:4])
    assert result.worst_change < 1e-12
