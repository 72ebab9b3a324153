"""Expanded uncertainties against their closed forms."""

import numpy as np
import pytest

import vnacal


def test_the_limits_in_db_are_those_of_the_magnitude():
    covariance = 0.05**2 * np.eye(2).reshape(1, 1, 1, 2, 2)
    expanded = vnacal.Budget(np.array([1e9]), np.full((1, 1, 1), 0.5j), 50, {"all": covariance}, ()).expanded()
    # With k = 2 the magnitude lies between 0.4 and 0.6.
    assert expanded.magnitude.item() == pytest.approx(0.1)
    assert expanded.db_up.item() == pytest.approx(20 * np.log10(0.6 / 0.5))
    assert expanded.db_down.item() == pytest.approx(20 * np.log10(0.5 / 0.4))
