"""An isolation sweep that transmits."""

import pytest

import vnacal
from helpers import KIT, Analyzer, network


@pytest.mark.parametrize("s", [[[0, 0], [0.3, 0]], [[0, 0.3], [0, 0]]], ids=["forward", "reverse"])
def test_one_direction_is_enough_for_a_finding(s):
    vna = Analyzer()
    with pytest.warns(vnacal.CalibrationWarning):
        cal = vnacal.solt(KIT, vna.standards() | {"isolation": vna.measure(network(s))})
    assert "isolation" in [item.check for item in cal.findings]
