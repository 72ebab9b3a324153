"""Where a calibration's ports lie in a file that has more."""

import numpy as np
import pytest

import vnacal
from helpers import KIT, Analyzer, F, distance, network, random_complex, random_device


@pytest.mark.parametrize("ports", [(3, 4), (2, 4)], ids=["3,4", "2,4"])
def test_a_four_port_file_is_read_at_the_calibrations_ports(ports, tmp_path):
    vna, rows = Analyzer(), np.array(ports) - 1
    cal, device = vnacal.solt(KIT, vna.standards(), ports=ports), random_device(vna.random)
    s = random_complex(vna.random, 0.5, len(F), 4, 4)
    s[:, rows[:, None], rows] = vna.measure(device).s
    network(s).write_touchstone(tmp_path / "dut.s4p")
    assert distance(cal.correct(tmp_path / "dut.s4p"), device) < 1e-12
