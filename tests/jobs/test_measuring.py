"""Measuring a device into files."""

import contextlib

import skrf

import vnacal
from helpers import KIT, REFLECTS, distance
from vnacal.jobs.correcting import Outputs
from vnacal.jobs.measuring import Corrected, Operator
from vnacal.sim import example_device


def test_a_device_that_is_turned_round_is_corrected_in_full(tmp_path):
    with vnacal.connect("sim", kit=KIT, noise=0) as vna:
        vna.configure(vnacal.Sweep(1e8, 18e9, 11))
        sweeps = {}
        for name in (*REFLECTS, "thru", "isolation"):
            vna.attach(name)
            sweeps[name] = vna.measure(forward_only=True)
        cal = vnacal.one_path(KIT, sweeps)
        device = example_device(cal.frequencies)
        vna.attach(device)
        operator = Operator(
            connect=lambda: contextlib.nullcontext(vna),
            progress=contextlib.nullcontext,
            turn_device=lambda: vna.attach(device.flipped()),
        )
        files = list(Corrected(tmp_path, None, cal, Outputs(), flip=True, allow_mismatch=False).once(operator))
    assert [path.name for path in files] == ["dut_raw.s2p", "dut_flipped_raw.s2p", "dut.s2p"]
    assert distance(skrf.Network(files[-1]), device) < 1e-9
