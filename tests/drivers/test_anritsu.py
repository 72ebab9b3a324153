"""Where the Anritsu analyzers differ from the others, and from each other."""

import numpy as np
import pytest

import vnacal
from bench_helpers import KIT, SWEEP, calibrate, error, quiet, sweeps
from helpers import FIXTURES
from vnacal.sim import serve

pytestmark = quiet
both = pytest.mark.parametrize("model", ["vectorstar", "shockline"])


@pytest.mark.parametrize("model", ["MS46522B", "MS46524B", "MS46122B", "MS46322B", "MS46122B@V2017.1.1", "MS4647B"])
def test_each_model_recovers_a_device_and_is_given_back(model):
    with vnacal.connect(f"sim:{model}", kit=KIT, noise=0) as vna:
        before = vna.simulator.state()
        assert error(vnacal.measure(vna, calibrate(vna))[1]) < 1e-9
    assert vna.simulator.state() == before


def test_the_one_port_model_measures():
    with vnacal.connect("sim:MS46121B@V2017.1.1", kit=KIT, noise=0) as vna:
        vna.configure(SWEEP)
        cal = vnacal.sol(KIT, sweeps(vna, ["load", "open", "short"], 1))
        np.testing.assert_allclose(cal.correct(vna.measure(1)).s, KIT.response("short", cal.frequencies).s, atol=1e-9)
        with pytest.raises(vnacal.InstrumentError, match="no port 2"):
            vna.measure()


@pytest.mark.parametrize("model", ["vectorstar", "shockline", "znb", "zva"])
@pytest.mark.parametrize("transport", ["socket", "vxi11"])
def test_the_front_panel_is_unlocked_on_closing(model, transport):
    with serve(model, transport=transport) as sim:
        with vnacal.connect(sim.address) as vna:
            vna.measure()
            assert sim.locked
        assert not sim.locked


@both
@pytest.mark.parametrize(
    "settings",
    [
        {"extension 2": 1e-10},
        {"extension loss 1": 2.0},
        {"extension phase 2": 30.0},
        {"networks": 1, "fixture": True},
        {"impedance transformation": True},
        {"trigger": "EXT", "header": 2},
    ],
    ids=str,
)
def test_what_the_user_has_set_stays_out_of_the_data(model, settings):
    with vnacal.connect(f"sim:{model}", noise=0) as vna:
        vna.attach("dut")
        plain = vna.measure()
        vna.simulator.set_panel(settings)
        before = vna.simulator.state()
        np.testing.assert_array_equal(vna.measure().s, plain.s)
        assert vna.simulator.state() == before


def test_a_hidden_trace_gets_its_extension_and_its_ratio_back():
    with vnacal.connect("sim:vectorstar", noise=0) as vna:
        vna.attach("dut")
        plain = vna.measure()
        for command in ("COUN 5", "5:DEF USR,A1,B1,PORT2", "5:REF:EXT:LOSS 3", "5:REF:EXT:PHA 10", "COUN 4"):
            vna.write(f"CALC1:PAR{':' * command[0].isalpha()}{command}")
        before = vna.simulator.state()
        with vnacal.errors.diverted(pytest.fail):
            np.testing.assert_array_equal(vna.measure().s, plain.s)
        assert vna.simulator.state() == before


def test_a_low_power_is_recorded_set_and_never_raised(tmp_path):
    with vnacal.connect("sim:MS46122B", kit=KIT, noise=0) as vna:
        high = calibrate(vna)
        vna.simulator.set_panel({"power": "LOW"})
        with pytest.raises(vnacal.InstrumentError, match="power level is low, not high"):
            vna.measure()
        low = vnacal.load_calibration(calibrate(vna).save(tmp_path / "low.vcal"))
        assert low.provenance.sweep.conditions == (("factory correction", "on"), ("power level", "low"))
        with pytest.raises(vnacal.InstrumentError, match="power level is low, not high"):
            vnacal.measure(vna, high)
        vna.simulator.set_panel({"power": "HIGH"})
        raw, corrected = vnacal.measure(vna, low)
        assert error(corrected) < 1e-9
        vnacal.write(tmp_path / "raw.s2p", raw)
        with pytest.warns(vnacal.CalibrationWarning, match="power level is low, not high"):
            assert error(high.correct(vnacal.read(tmp_path / "raw.s2p"))) > 1e-3
        with pytest.warns(vnacal.InstrumentWarning, match="power is left low"):
            vna.close()
    assert vna.simulator.state()["power"] == "LOW"


def test_version_3_keeps_the_conditions():
    cal, raw = vnacal.load_calibration(FIXTURES / "v3/low-power.vcal"), FIXTURES / "v3/low-power-load.s1p"
    assert cal.provenance.sweep.conditions == vnacal.sweep_record(raw).settings.conditions == (("power level", "low"),)
    assert "vnacal sweep 3 " in raw.read_text()
    assert np.abs(cal.correct(raw).s).max() < 1e-12


def test_an_economy_model_refuses_an_unknown_thru_at_once():
    with (
        vnacal.connect("sim:MS46122B") as vna,
        pytest.raises(vnacal.errors.UnsupportedError, match="reference receiver"),
    ):
        vna.adopt(receiver_ratios=True)


@pytest.mark.parametrize(
    ("model", "setting", "words"),
    [
        ("vectorstar", {"attenuation 2": 10.0}, "attenuator of port 2 is 10 dB, not 0 dB"),
        ("vectorstar", {"factory correction": False}, "factory RF correction is off, not on"),
        ("zva", {"factory correction": False}, "factory correction is off, not on"),
    ],
)
def test_a_setting_that_changes_the_error_terms_is_noticed(model, setting, words):
    with vnacal.connect(f"sim:{model}", kit=KIT) as vna:
        cal = calibrate(vna)
        vna.simulator.set_panel(setting)
        with pytest.raises(vnacal.InstrumentError, match=words):
            vnacal.measure(vna, cal)


def test_the_attenuator_of_an_idle_port_is_no_objection():
    with vnacal.connect("sim:vectorstar", kit=KIT, noise=0) as vna:
        cal = calibrate(vna)
        vna.simulator.set_panel({"attenuation 4": 10.0})
        with vnacal.errors.diverted(pytest.fail):
            assert error(vnacal.measure(vna, cal)[1]) < 1e-9


@both
def test_uploaded_isolation_terms_act(model):
    with serve(model, kit=KIT, noise=0, leakage=1e-2) as sim, vnacal.connect(sim.address) as vna:
        vna.attach = sim.attach
        cal = calibrate(vna)
        vna.upload(cal)
        assert sim.state()["isolation"]
        assert np.abs(vna.download().terms.forward.isolation).min() > 1e-3
        sim.set_panel({"isolation": False})
        assert not vna.download().terms.forward.isolation.any()


@both
def test_a_failed_upload_leaves_its_power_low_and_the_active_channel_alone(model):
    with vnacal.connect(f"sim:{model}", kit=KIT) as vna:
        sim = vna.simulator
        sim.add_channel(2)
        sim.set_panel({"active channel": 2, "power": -25})
        cal = calibrate(vna)
        sim.set_panel({"power": 0})
        users = sim.state()["terms"]
        sim.inject("exchanged terms")
        with pytest.raises(vnacal.InstrumentError, match=r"was taken back$"):
            vna.upload(cal)
    assert [sim.state()[name] for name in ("power 1", "active channel", "hold", "terms")] == [-25, 2, "CONT", users]


@both
@pytest.mark.parametrize("measures_again", [False, True])
def test_what_the_operator_sets_during_a_series_stays(model, measures_again):
    with vnacal.connect(f"sim:{model}") as vna:
        sim = vna.simulator
        sim.add_channel(2)
        sim.set_panel({"power": 0}, channel=2)
        with vna.stay_set_up():
            vna.measure()
            sim.set_panel({"power": -28}, channel=2)
            sim.set_panel({"extension 1": 9e-11})
            if measures_again:
                vna.measure()
    assert (sim.state()["extension 1"], sim.state()["channels"][2]["power 1"]) == (9e-11, -28)


def test_a_stray_error_is_not_blamed_on_the_way_back():
    vna = vnacal.connect("sim:shockline")
    vna.configure(SWEEP)
    vna.simulator.answer(b"FOO")
    with vnacal.errors.diverted(pytest.fail):
        vna.close()


@both
@pytest.mark.parametrize("fault", ["overload", "exchanged terms", "refused term"])
def test_an_interpolated_calibration_outlives_a_failed_upload(model, fault):
    with vnacal.connect(f"sim:{model}", kit=KIT) as vna:
        vna.simulator.set_panel({"points": 11})
        before = vna.simulator.state()
        cal = calibrate(vna)
        vna.simulator.inject(fault)
        with pytest.raises(vnacal.InstrumentError, match=r"was taken back$"):
            vna.upload(cal)
    assert vna.simulator.state() == before


@pytest.mark.parametrize(("model", "same"), [("pna", True), ("e5080", False), ("znb", False), ("vectorstar", False)])
def test_a_download_is_not_passed_off_as_terms_of_receiver_ratios(model, same):
    with vnacal.connect(f"sim:{model}") as vna:
        vna.adopt(receiver_ratios=True)
        assert vna.download().provenance.sweep.receiver_ratios == same


@both
def test_isolation_terms_that_are_switched_off_survive_a_failed_upload(model, tmp_path):
    with vnacal.connect(f"sim:{model}", kit=KIT) as vna:
        vna.simulator.set_calibration(("full", (1, 2)), isolation=True)
        vna.simulator.set_panel({"isolation": False})
        before = vna.simulator.state()
        cal = calibrate(vna)
        vna.simulator.inject("refused term")
        with pytest.raises(vnacal.InstrumentError, match=r"was taken back$"):
            vna.upload(cal, backup_folder=tmp_path)
    assert vna.simulator.state() == before
    kept = [vnacal.load_calibration(path).terms.forward.isolation.any() for path in sorted(tmp_path.glob("*.vcal"))]
    assert kept == [False, True]


@pytest.mark.parametrize("model", ["vectorstar", "MS46524B"])
@pytest.mark.parametrize("ports", [(1, 3), (2, 4), (3,)])
def test_a_calibration_of_other_ports_is_saved_whole(model, ports, tmp_path):
    with vnacal.connect(f"sim:{model}", kit=KIT) as vna:
        vna.simulator.set_calibration(("full", ports))
        users = vna.simulator.state()["terms"]
        vna.upload(calibrate(vna), backup_folder=tmp_path)
        (backup,) = map(vnacal.load_calibration, tmp_path.glob("*.vcal"))
        assert backup.ports == ports
        vna.upload(backup)
        assert vna.simulator.state()["terms"] == users


@pytest.mark.parametrize(
    ("parts", "claimed"),
    [
        ([("full", (1, 2, 3))], None),
        ([("full", (1,)), ("full", (2,))], None),
        ([("full", (1, 2)), ("full", (3, 4))], None),
        ([("one path", (1, 2))], None),
        ([("one path", (1, 2))], "FULL1"),
        ([("full", (1, 3))], "FULL1"),
        ([("full", (1,)), ("full", (2,))], "FULL2"),
    ],
    ids=str,
)
def test_what_cannot_be_saved_whole_is_not_replaced(parts, claimed):
    with vnacal.connect("sim:vectorstar", kit=KIT) as vna:
        vna.simulator.set_calibration(*parts)
        if claimed:
            vna.simulator.set_panel({"calibration type": claimed})
        before = vna.simulator.state()
        with pytest.raises(vnacal.InstrumentError, match="cannot be saved first"):
            vna.upload(calibrate(vna))
    assert vna.simulator.state() == before


@pytest.mark.parametrize("model", ["vectorstar", "shockline", "znb", "zva"])
def test_other_channels_do_not_sweep_at_their_own_power(model):
    with vnacal.connect(f"sim:{model}") as vna:
        sim = vna.simulator
        sim.add_channel(2)
        sim.set_panel({"power": 5}, channel=2)
        with pytest.warns(vnacal.InstrumentWarning, match="channel 2 .* at a higher power"):
            vna.configure(vnacal.Sweep(1e9, 2e9, 11, power=-25))
        before = sim.state()
        with vna.stay_set_up():
            vna.measure()
            seen = len(sim.sweeps())
            vna.measure()
            assert {level for sweep in sim.sweeps()[seen:] for level in sweep.levels.values()} == {-25}
        assert sim.state() == before
