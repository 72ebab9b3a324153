"""Keeping a verification in its calibration's file."""

import pytest

import vnacal
from helpers import KIT, Analyzer, network
from vnacal.jobs.verifying import store_latest_verification


def test_a_pass_is_not_stored_in_a_calibration_that_has_taken_the_files_place(tmp_path):
    vna, path = Analyzer(), tmp_path / "a.vcal"
    cal = vnacal.load_calibration(vnacal.sol(KIT, vna.reflects()).save(path))
    assert cal.verify(vna.measure(network(0.3)), network(0.3), tolerance=0.01).passed
    other = vnacal.sol(KIT, Analyzer(seed=1).reflects()).save(path, overwrite=True).read_bytes()
    with pytest.warns(vnacal.CalibrationWarning, match="replaced by another calibration"):
        assert store_latest_verification(cal) is None
    assert path.read_bytes() == other
