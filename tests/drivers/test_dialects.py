"""One contract for every dialect, on each transport that it has, through real pyvisa-py."""

import io
from contextlib import contextmanager

import numpy as np
import pytest

import vnacal
from vnacal.sim import example_device, serve
from vnacal.sim.simulator import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")

KIT = vnacal.load_kit("85052D", sex="male")
SWEEP = vnacal.Sweep(start=100e6, stop=17.123456789e9, points=51)
LINKS = [(model, transport) for model in MODELS for transport in ("socket", "vxi11")]
LINKS += [(model, "hislip") for model, (_, unit) in MODELS.items() if unit.hislip]
every_link = pytest.mark.parametrize(("model", "transport"), LINKS)
every_model = pytest.mark.parametrize("model", MODELS)


@contextmanager
def bench(model, transport="socket", timeout=10, **settings):
    settings = {"kit": KIT, "noise": 0} | settings
    with serve(model, transport=transport, **settings) as sim, vnacal.connect(sim.address, timeout=timeout) as vna:
        yield sim, vna


def sweeps(sim, vna, names, ports=(1, 2)):
    found = {}
    for name in names:
        sim.attach(name)
        found[name] = vna.measure(ports)
    return found


def calibrate(sim, vna, ports=(1, 2), isolation=True):
    vna.configure(SWEEP)
    names = ["open", "short", "load", "thru"] + ["isolation"] * isolation
    cal = vnacal.solt(KIT, sweeps(sim, vna, names, ports), ports=ports)
    sim.attach("dut")
    return cal


def error(network):
    return np.abs(network.s - example_device(network.f).s).max()


@every_link
def test_solt_and_sol_recover_a_non_reciprocal_device(model, transport):
    with bench(model, transport) as (sim, vna):
        cal = calibrate(sim, vna)
        raw = vna.measure()
        assert cal.findings == ()
        assert error(raw) > 0.05
        assert error(cal.correct(raw)) < 1e-9
        np.testing.assert_allclose(raw.f, SWEEP.frequencies(), rtol=1e-11)

        one_port = vnacal.sol(KIT, sweeps(sim, vna, ["open", "short", "load"], 2), port=2)
        device = example_device(raw.f).s22
        sim.attach(device, 2)
        assert np.abs(one_port.correct(vna.measure(2)).s - device.s).max() < 1e-9


@pytest.mark.parametrize("model", [model for model, (_, unit) in MODELS.items() if unit.ports == 4])
def test_ports_3_and_4(model):
    with bench(model) as (sim, vna):
        cal = calibrate(sim, vna, (3, 4))
        assert error(cal.correct(vna.measure((3, 4)))) < 1e-9
        other = vna.measure((1, 2))
        with pytest.raises(vnacal.CalibrationError, match="is of ports 1 and 2, not of ports 3 and 4"):
            cal.correct(other)
        with pytest.warns(vnacal.CalibrationWarning, match="taken by position"):
            assert error(cal.correct(other, allow_mismatch=True)) > 0.05


@pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")
@every_link
def test_upload_is_right_in_both_directions(model, transport):
    with bench(model, transport, leakage=0 if model in ("znb", "zva") else 1e-3) as (sim, vna):
        cal = calibrate(sim, vna)
        vna.upload(cal)
        back = vna.download()
        for name, values in cal.terms.as_dict().items():
            np.testing.assert_allclose(back.terms.as_dict()[name], values, atol=1e-10, err_msg=name)
        # The simulator files each term by the vendor's convention, under its role, source and receiver.
        stored = sim.state()["terms"]
        np.testing.assert_allclose(stored["load match", 1, 2], cal.terms.forward.load_match)
        np.testing.assert_allclose(stored["transmission tracking", 2, 1], cal.terms.reverse.transmission_tracking)
        vna.close()
        state = sim.state()
        assert (state["correction"], state["points"], state["terms"]) == (True, SWEEP.points, stored)


@pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")
@every_model
def test_one_port_upload_with_noise(model):
    with vnacal.connect(f"sim:{model}", kit=KIT, noise=1e-3) as vna:
        vna.configure(SWEEP)
        cal = vnacal.sol(KIT, sweeps(vna, vna, ["load", "open", "short"], 2), port=2)
        vna.upload(cal)
        np.testing.assert_allclose(
            vna.download(2).terms.forward.source_match, cal.terms.forward.source_match, atol=1e-10
        )


@pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")
@every_model
def test_a_wrong_upload_is_taken_back(model):
    with vnacal.connect(f"sim:{model}", kit=KIT) as vna:
        before = vna.simulator.state()
        cal = calibrate(vna, vna)
        vna.simulator.inject("exchanged terms")
        with pytest.raises(vnacal.InstrumentError, match=r"differs from our own.*was taken back"):
            vna.upload(cal)
    after = vna.simulator.state()
    terms = before.pop("terms"), after.pop("terms")
    assert after == before
    assert terms[0].keys() == terms[1].keys()
    for key in terms[0]:
        np.testing.assert_allclose(terms[1][key], terms[0][key], atol=1e-11)


@pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")
@every_model
def test_the_users_calibration_survives_an_upload(model, tmp_path):
    with vnacal.connect(f"sim:{model}", kit=KIT) as vna:
        users = vna.download()
        vna.upload(calibrate(vna, vna), backup_folder=tmp_path)
        instrument = vna.simulator._instrument
        if model in ("pna", "e5080"):
            with pytest.raises(vnacal.InstrumentError, match="already has a cal set"):
                vna.upload(users, name="users_set")
            vna.write("SENS:CORR:CSET:ACT 'Users_Set',1")
        elif model in ("znb", "zva"):
            vna.write(f"MMEM:LOAD:CORR 1,'{next(iter(instrument.pool))}'")
        else:
            vna.upload(vnacal.load_calibration(next(tmp_path.glob("*.vcal"))))
        assert vna.download().id == users.id


@every_link
@pytest.mark.parametrize("ending", [None, RuntimeError, KeyboardInterrupt])
def test_state_is_restored(model, transport, ending, monkeypatch):
    with serve(model, transport=transport) as sim:
        before = sim.state()
        with pytest.raises(ending or StopIteration), vnacal.connect(sim.address) as vna:
            vna.configure(vnacal.Sweep(5e9, 9e9, 21, "log", if_bandwidth=100, power=0, averages=3))
            vna.measure()
            assert sim.state() != before
            if ending is None:
                raise StopIteration
            # Break in while a block of data is in transit.
            link = vna.session.link
            read = link.read_exactly

            def interrupted(count, timeout):
                if count > 100:
                    monkeypatch.undo()
                    raise ending
                return read(count, timeout)

            monkeypatch.setattr(link, "read_exactly", interrupted)
            vna.measure()
        assert sim.state() == before


@every_link
@pytest.mark.parametrize("fault", ["late reply", "dropped link", "cut block", "overload", "ignored trigger"])
def test_a_fault_gives_an_error_and_then_right_results(model, transport, fault):
    with bench(model, transport) as (sim, vna):
        vna.configure(SWEEP)
        expected, before = vna.measure(), sim.state()
        sim.inject(fault, seconds=30)
        vna.session.timeout = 0.5
        with pytest.raises(vnacal.InstrumentError, match="overload" if fault == "overload" else vna.identity.model):
            vna.measure()
        vna.session.timeout = 10
        if (model, fault) == ("ena", "overload"):
            with pytest.raises(vnacal.InstrumentError, match="RF output"):
                vna.measure()
            vna.write("OUTP ON")
        assert vna.identity.model in vna.query("*IDN?")
        np.testing.assert_array_equal(vna.measure().s, expected.s)
        assert sim.state() == before


@every_link
def test_a_slow_reply_within_the_timeout_is_a_right_result(model, transport):
    with bench(model, transport) as (sim, vna):
        expected = vna.measure()
        sim.inject("late reply", seconds=0.1)
        np.testing.assert_array_equal(vna.measure().s, expected.s)


@every_link
def test_the_largest_sweep_transfers_intact(model, transport):
    points = MODELS[model][1].points[1]
    with bench(model, transport, timeout=60) as (sim, vna):
        assert vna.configure(vnacal.Sweep(1e8, 18e9, points, receiver_ratios=model != "ena")).points == points
        raw = vna.measure()
        testset, grid = sim._instrument.testset, np.linspace(1e8, 18e9, points)
        np.testing.assert_allclose(raw.f, grid, rtol=1e-11)
        for source in (1, 2):
            for port, wave in list(testset.drive(source, grid)[0].items())[:2]:
                np.testing.assert_allclose(raw.s[:, port - 1, source - 1], wave, rtol=0, atol=1e-11)


@every_model
def test_averaging_is_complete_and_fresh(model):
    with vnacal.connect(f"sim:{model}", noise=0) as quiet, vnacal.connect(f"sim:{model}", noise=1e-3) as vna:
        scatter = {}
        for averages in (1, 16):
            for each in (quiet, vna):
                each.configure(vnacal.Sweep(1e9, 2e9, 401, averages=averages))
                each.attach("short")
                each.measure(1)
                each.attach("open")
            scatter[averages] = np.sqrt(np.mean(np.abs(vna.measure(1).s - quiet.measure(1).s) ** 2))
        assert scatter[1] / scatter[16] == pytest.approx(4, rel=0.15)


@every_model
def test_changed_settings_are_reported(model):
    with vnacal.connect(f"sim:{model}") as vna:
        with pytest.warns(vnacal.InstrumentWarning, match="IF bandwidth is .* not 1.234 kHz"):
            actual = vna.configure(vnacal.Sweep("1 GHz", "10GHz", 11, "log", if_bandwidth=1234))
        assert actual.if_bandwidth in (1000, 1500)
        np.testing.assert_allclose(vna.frequencies(), np.geomspace(1e9, 1e10, 11), rtol=1e-11)


@every_model
def test_a_segmented_sweep_is_adopted_and_a_power_sweep_refused(model):
    with vnacal.connect(f"sim:{model}") as vna:
        anritsu = model in ("vectorstar", "shockline")
        vna.write("SENS1:SWE:TYP FSEGM" if anritsu else "SENS1:SWE:TYPE SEGM")
        sweep = vna.adopt()
        assert (sweep.spacing, sweep.points) == ("segmented", 23)
        assert vna.configure(sweep) == sweep
        np.testing.assert_array_equal(vna.measure().f, sweep.frequencies())
        vna.write("SENS1:SWE:CW 1" if anritsu else "SENS1:SWE:TYPE POW")
        with pytest.raises(vnacal.InstrumentError, match="only linear, log and segmented"):
            vna.measure()


@every_model
def test_power_is_never_raised_unasked(model):
    with vnacal.connect(f"sim:{model}") as vna:
        usual = vna.adopt().power
        assert vna.configure(SWEEP).power == usual
        vna.configure(vnacal.Sweep(1e9, 2e9, 11, power=-25))
        with pytest.warns(vnacal.InstrumentWarning, match="power is left at -25 dBm"):
            vna.close()
    assert {value for key, value in vna.simulator.state().items() if key.startswith("power")} == {-25}


@every_model
def test_a_sweep_changed_on_the_front_panel_is_noticed(model):
    with vnacal.connect(f"sim:{model}") as vna:
        vna.configure(SWEEP)
        vna.simulator._instrument.state["bandwidth"] = 10.0
        with pytest.raises(vnacal.InstrumentError, match="changed on the analyzer: IF bandwidth"):
            vna.measure()


@every_link
def test_errors_carry_the_command_and_the_instruments_words(model, transport):
    log = io.StringIO()
    with serve(model, transport=transport) as sim, vnacal.connect(sim.address, log=log) as vna:
        with pytest.raises(vnacal.InstrumentError, match=r"NO:SUCH 1.*Undefined header"):
            vna.write("NO:SUCH 1")
        vna.session.timeout = 0.5
        with pytest.raises(vnacal.InstrumentError, match=r"NO:SUCH\?.*Undefined header"):
            vna.query("NO:SUCH?")
        for command in ("*IDN?", "*CLS\n*RST"):
            with pytest.raises(vnacal.InputError):
                vna.write(command)
        assert float(vna.query("SENS1:SWE:POIN?")) == 201
    assert "> NO:SUCH 1" in log.getvalue()
    with pytest.raises(vnacal.InstrumentError, match="closed"):
        vna.measure()


@pytest.mark.parametrize("model", [model for model in MODELS if model != "ena"])
def test_unknown_thru_with_the_analyzers_switch_terms(model):
    with vnacal.connect(f"sim:{model}", kit=KIT, noise=0) as vna:
        if model != "pna":
            with pytest.raises(vnacal.InstrumentError, match="receiver_ratios"):
                vna.measure_switch_terms()
        vna.configure(vnacal.Sweep(1e8, 18e9, 201, receiver_ratios=True))
        measured = sweeps(vna, vna, ["open", "short", "load", "isolation", "adapter"])
        measured["thru"] = measured.pop("adapter")
        cal = vnacal.solr(KIT, measured, switch_terms=vna.measure_switch_terms())
        vna.attach("dut")
        assert error(cal.correct(vna.measure())) < 1e-9
