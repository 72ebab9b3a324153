"""A calibration on an in-process simulator, for the tests of the drivers."""

import numpy as np
import pytest

import vnacal
from vnacal.sim import example_device

KIT = vnacal.load_kit("85052D", sex="male")
SWEEP = vnacal.Sweep(start=100e6, stop=17e9, points=21)
quiet = pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")


def sweeps(vna, names, ports=(1, 2)):
    found = {}
    for name in names:
        vna.attach(name)
        found[name] = vna.measure(ports)
    return found


def calibrate(vna, ports=(1, 2)):
    vna.configure(SWEEP)
    cal = vnacal.solt(KIT, sweeps(vna, ["open", "short", "load", "thru", "isolation"], ports))
    vna.attach("dut")
    return cal


def error(network):
    return np.abs(network.s - example_device(network.f).s).max()
