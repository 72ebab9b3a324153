"""Solving again from the folder of a guided run."""

import vnacal
from helpers import KIT, distance, line
from vnacal.sim import example_device


def test_the_runs_own_thru_is_used(cli, tmp_path):
    sweep = vnacal.Sweep(1e8, 18e9, 21)
    adapter = vnacal.write(tmp_path / "adapter.s2p", line(40e-12, sweep.frequencies(), loss=0.1))
    setup = vnacal.Setup(kit=KIT, sweep=sweep, thru=str(adapter), output=tmp_path / "a.vcal")
    with vnacal.connect("sim", kit=KIT, noise=0) as vna:
        folder = vnacal.calibrate(setup, analyzer=vna).folder
        vna.attach("dut")
        raw = vna.measure()
    assert cli("solve", "solt", folder, "--kit", "85052D", "--sex", "male", "-o", tmp_path / "b.vcal")[0] == 0
    assert distance(vnacal.load_calibration(tmp_path / "b.vcal").correct(raw), example_device(raw.f)) < 1e-9
