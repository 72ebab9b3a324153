"""Other people's clients, which work on real analyzers, against the simulator.

Their data are checked by calibrating with scikit-rf, which must give the true device.
"""

import importlib
import os

import numpy as np
import pytest
import skrf
from skrf.vi.vna.cmt.cobalt import Cobalt
from skrf.vi.vna.keysight import PNA, FieldFox
from skrf.vi.vna.nanovna import NanoVNAv2
from skrf.vi.vna.rohde_schwarz import ZNA

from vnacal.sim import example_device, serve

SWEEP = skrf.Frequency(6, 10, 11, "GHz")
TRUE = example_device(SWEEP.f)
IDEALS = {"short": -np.eye(2), "open": np.eye(2), "load": np.zeros((2, 2)), "thru": np.eye(2)[::-1]}


def calibrated(sim, measure):
    """Return the device's S-matrix after a SOLT through a client."""
    readings = []
    for name in [*IDEALS, "dut"]:
        sim.attach(name)
        readings.append(measure())
    ideals = [skrf.Network(frequency=SWEEP, s=np.tile(s, (len(SWEEP), 1, 1))) for s in IDEALS.values()]
    np.testing.assert_allclose(readings[-1].f, SWEEP.f)
    return skrf.calibration.SOLT(readings[:-1], ideals).apply_cal(readings[-1]).s


def test_scikit_rfs_pna():
    with serve("pna", noise=0, leakage=0, transport="hislip") as sim:
        sim.set_panel({"fixture": False})
        vna = PNA(sim.address)
        vna.timeout = 10_000
        vna.frequency = SWEEP  # beyond the user's calibration, which turns that off
        assert (vna.frequency, vna.nports, vna.channel_numbers) == (SWEEP, 4, [1])
        # It unpacks S12 before S21, and Keysight's help has S21 first.
        matrix = vna.get_snp_network((1, 2)).s
        np.testing.assert_array_equal(vna.get_measurement("gain").s[:, 0, 0], matrix[:, 0, 1])
        np.testing.assert_array_equal(vna.get_sdata(2, 2).s[:, 0, 0], matrix[:, 1, 1])

        def with_the_helps_order():
            network = vna.get_snp_network((1, 2))
            network.s = network.s.transpose(0, 2, 1)
            return network

        s = calibrated(sim, with_the_helps_order)
        vna.create_channel(2, "second")
        vna.ch2.npoints = 3
        assert vna.ch2.get_measurement("CH2_S11_1").s.shape == (3, 1, 1)
        assert vna.nerrors == 0
        vna._resource.close()
    np.testing.assert_allclose(s, TRUE.s, atol=1e-9)


@pytest.mark.parametrize("model", ["znb", "ZNA43"])
def test_scikit_rfs_zna(model):
    with serve(model, noise=0, leakage=0, transport="hislip") as sim:
        sim.set_panel({"correction": False, "de-embedding 1": False})
        vna = ZNA(sim.address)
        vna.timeout = 10_000
        vna.frequency = SWEEP
        assert (vna.frequency, vna.nports) == (SWEEP, 4)
        s = calibrated(sim, lambda: vna.get_snp_network((1, 2)))
        np.testing.assert_array_equal(vna.get_sdata(2, 1).s, vna.get_snp_network((1, 2)).s21.s)
        vna.check_errors()
        vna._resource.close()
    np.testing.assert_allclose(s, TRUE.s, atol=1e-9)


def test_scikit_rfs_fieldfox():
    with serve("fieldfox", noise=0, leakage=0, transport="vxi11") as sim:
        sim.set_panel({"correction": False})
        vna = FieldFox(sim.address)
        vna.timeout = 10_000
        vna.frequency = SWEEP
        s = calibrated(sim, vna.get_snp_network)
        vna.check_errors()
        assert (sim.state()["layout"], sim.state()["format"]) == ("D12H", "REAL,32")
        vna._resource.close()
    np.testing.assert_allclose(s, TRUE.s, atol=1e-6)


def test_scikit_rfs_cobalt():
    with serve("cmt-2port", noise=0, leakage=0, transport="hislip") as sim:
        sim.set_panel({"correction": False, "format": "ASC"})
        vna = Cobalt(sim.address)
        vna.timeout = 10_000
        vna.frequency = SWEEP
        s = calibrated(sim, vna.get_snp_network)
        assert vna.read_next_error() == (0, "No error")
        vna._resource.close()
    np.testing.assert_allclose(s, TRUE.s, atol=1e-9)


@pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal")
def test_scikit_rfs_nanovna():
    sweep = skrf.Frequency(1, 4, 301, "GHz")
    with serve("nanovna-v2-plus4", noise=0, leakage=0, transport="serial") as sim:
        sim.set_panel({"point in flight": False})  # this client does not drop the first record
        vna = NanoVNAv2(f"ASRL{sim.address}::INSTR")
        vna.timeout = 10_000
        vna.frequency = sweep
        readings = []
        for name in [*IDEALS, "dut", lambda f: example_device(f).s[:, ::-1, ::-1]]:
            sim.attach(name)
            readings.append(vna.get_snp_network((1, 2)))
        assert "Hardware Version: 4" in vna.device_info
        vna._resource.close()
    ideals = [skrf.Network(frequency=sweep, s=np.tile(s, (len(sweep), 1, 1))) for s in IDEALS.values()]
    corrected = skrf.calibration.TwoPortOnePath(readings[:4], ideals, n_thrus=1).apply_cal(tuple(readings[4:]))
    np.testing.assert_allclose(corrected.s, example_device(sweep.f).s, atol=1e-6)


@pytest.fixture
def anritsu():
    """PyMeasure's module. Its absence skips a test, except in CI."""
    name = "pymeasure.instruments.anritsu"
    if os.environ.get("CI"):
        return importlib.import_module(name)
    return pytest.importorskip(name, reason="PyMeasure is not installed; it is in the dev extra")


@pytest.mark.filterwarnings("ignore:It is not known whether this device support SCPI")
def test_pymeasures_vectorstar(anritsu, tmp_path):
    with serve("vectorstar", noise=0, leakage=0) as sim:
        sim.set_panel({"extension 1": 0, "definitions": [("S", i, j) for i in (1, 2) for j in (1, 2)] * 4})
        vna = anritsu.AnritsuMS464xB(sim.address, visa_library="@py", read_termination="\n", write_termination="\n")
        assert "ANRITSU,MS4647B" in vna.id  # behind the socket's greeting
        channel = vna.ch_1
        channel.frequency_start, channel.frequency_stop, channel.number_of_points = 6e9, 10e9, 11
        channel.calibration_enabled, channel.bandwidth, channel.pt_1.power_level = False, 100, -20
        assert (channel.frequency_center, channel.bandwidth, channel.tr_2.measurement_parameter) == (8e9, 100, "S12")
        assert (vna.number_of_ports, vna.number_of_channels, vna.active_channel) == (4, 1, 1)

        def measure():
            vna.read_datafile(1, 11, "HZ", "REIM", tmp_path / "sweep.s2p")
            assert vna.read() == ""  # it leaves the line feed after the block unread
            return skrf.Network(tmp_path / "sweep.s2p")

        s = calibrated(sim, measure)
        assert vna.check_errors() == [] and sim.sweeps()[-1].levels == {1: -20, 2: -10}
        vna.adapter.close()
    np.testing.assert_allclose(s, TRUE.s, atol=1e-9)
