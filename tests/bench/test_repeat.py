"""Two connections of one step, and the wrong standard on request."""

import numpy as np
import pytest

import vnacal

SWEEP = {"start": 1e9, "stop": 2e9, "points": 11}


def test_before_a_port_solves_the_difference_is_raw(tmp_path):
    with vnacal.Run(vnacal.Setup(address="sim", kit="ideal", sweep=SWEEP, output=tmp_path / "a.vcal")) as run:
        with run.misconnected("short"):
            run.measure(1)
        short = vnacal.read(run.folder / "open_p1.s1p")
        run.measure(1)
        change, corrected = run.difference(1, short)
        assert not corrected
        assert np.allclose(change, vnacal.read(run.folder / "open_p1.s1p").s - short.s)
        assert np.abs(change).min() > 1
        with pytest.raises(vnacal.InputError, match="frequencies and ports of step 1"):
            run.difference(1, short[:5])


def test_only_a_run_that_connects_its_own_standards_can_connect_a_wrong_one(tmp_path):
    setup = vnacal.Setup(kit="ideal", sweep=SWEEP, output=tmp_path / "a.vcal")
    refused = pytest.raises(vnacal.InputError, match="only the address sim")
    with vnacal.connect("sim") as vna, vnacal.Run(setup, analyzer=vna) as run, refused, run.misconnected("short"):
        run.measure()
