"""Flags of `vnacal calibrate` that meet a set-up file."""

from pathlib import Path

import pytest

import vnacal

SETUP = """
address = "sim"
method = "sol"
kit = "ideal"

[sweep]
start = "1 GHz"
stop = "2 GHz"
points = 5
power = -30
if_bandwidth = "100 Hz"
"""


@pytest.fixture(autouse=True)
def setup_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("setup.toml").write_text(SETUP, "utf-8")


def test_a_flag_replaces_one_setting_of_the_sweep_and_keeps_the_others(cli):
    assert cli("calibrate", "setup.toml", "--points", 7, "--yes")[0] == 0
    sweep = vnacal.load_calibration("bench.vcal").provenance.sweep
    assert (sweep.points, sweep.power, sweep.if_bandwidth) == (7, -30, 100)
