"""The PNA's driver against what its help says: side effects, old firmware, and settings that spoil a sweep."""

from dataclasses import replace

import numpy as np
import pytest

import vnacal
from bench_helpers import error
from keysight_bench import SWEEP, calibrate, connect, refuse, sent, told

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")

OLD = "N5230C-2port@A.08.20"


@pytest.mark.parametrize("model", ["pna", "e5080", OLD])
@pytest.mark.parametrize("correction", [True, False])
@pytest.mark.parametrize(
    ("sweep", "interpolation"),
    [(SWEEP, True), (vnacal.Sweep(1e9, 3e9, 201, "log"), True), (vnacal.Sweep(1e9, 3e9, 11), False)],
)
def test_the_users_correction_is_as_it_was_after_another_sweep(model, correction, sweep, interpolation):
    with connect(model, {"correction": correction, "interpolation": interpolation}) as vna:
        before = vna.simulator.state()
        vna.configure(sweep)
        assert not vna.simulator.state()["correction"]
        vna.configure(replace(sweep, points=5))
    assert vna.simulator.state() == before


def test_old_firmware_averages_by_sweep():
    with connect(OLD) as vna:
        vna.configure(replace(SWEEP, averages=7))
        vna.measure()
        assert sum(sweep.triggered for sweep in vna.simulator.sweeps()) == 7


@pytest.mark.parametrize("change", [{"stop": 2e9}, {"points": 101}])
def test_interpolated_terms_keep_their_own_frequencies_or_are_refused(change):
    with connect("N5230C@A.09.00", change) as vna:
        np.testing.assert_allclose(vna.download().frequencies, np.linspace(1e9, 3e9, 201))
    with connect(OLD, change) as vna:
        before = vna.simulator.state()
        with pytest.raises(vnacal.InstrumentError, match=r"interpolat.*A\.09\.00"):
            vna.download()
        assert vna.simulator.state() == before


def test_switch_terms_through_an_external_test_set_are_announced():
    with connect("pna") as vna, told() as messages:
        answer = vna.simulator.answer
        vna.simulator._instrument.on("INTernal?", lambda: "+2")
        vna.simulator.answer = lambda message: answer(message.replace(b"SYST:CAP:HARD:PORT:INT:COUN?", b"INT?"))
        vna.measure_switch_terms()
    assert any("external test set" in message for message in messages)


@pytest.mark.parametrize(
    ("panel", "words"),
    [({"class": "Gain Compression"}, "class is Gain Compression"), ({"frequency offset": True}, "frequency offset")],
)
def test_a_channel_that_measures_something_else_is_refused_untouched(panel, words):
    with connect("pna", panel) as vna:
        before = vna.simulator.state()
        for use in (lambda: vna.configure(SWEEP), vna.measure, vna.download):
            with pytest.raises(vnacal.InstrumentError, match=words):
                use()
            assert vna.simulator.state() == before
    with connect("pna") as vna, vna.stay_set_up():
        vna.measure()
        vna.simulator.set_panel(panel)
        with pytest.raises(vnacal.InstrumentError, match=words):
            vna.measure()


@pytest.mark.parametrize(
    ("model", "panel", "words"),
    [
        ("pna", {"receiver attenuation 2": 10}, "receiver attenuator of port 2 is 10 dB, not 0 dB"),
        (OLD, {"automatic attenuation 1": False, "attenuation 1": 20}, "source attenuator of port 1 is 20 dB, not 0"),
        ("pna", {"factory correction": "AUTO"}, "factory correction is on, not off"),
        ("e5080", {"factory correction": "OFF"}, "factory correction is off, not on"),
    ],
)
def test_a_setting_that_the_terms_depend_on_is_noticed(model, panel, words, tmp_path):
    with connect(model) as vna:
        cal = vnacal.load_calibration(calibrate(vna).save(tmp_path / "a.vcal"))
        vna.simulator.set_panel(panel)
        for use in (vna.measure, lambda: vnacal.measure(vna, cal), lambda: vna.upload(cal)):
            with pytest.raises(vnacal.InstrumentError, match=words):
                use()
        vna.configure(SWEEP)
        with pytest.warns(vnacal.CalibrationWarning, match=words):
            assert error(cal.correct(vna.measure())) > 1e-3


def test_an_attenuator_that_follows_the_power_or_is_on_another_port_is_no_alarm():
    with connect("pna") as vna:
        cal = calibrate(vna, replace(SWEEP, power=-45))
    with connect("pna", {"receiver attenuation 3": 10}) as vna:
        vna.attach("dut")
        with told() as messages:
            assert error(vnacal.measure(vna, cal)[1]) < 1e-9
        assert messages == []


def test_a_factory_correction_that_was_turned_on_is_kept_from_the_switch_terms():
    with connect("pna", {"factory correction": "AUTO"}) as vna, connect("pna") as usual:
        with pytest.raises(vnacal.InstrumentError, match="receiver_ratios"):
            vna.measure_switch_terms()
        vna.adopt(receiver_ratios=True)
        np.testing.assert_array_equal(vna.measure().s, usual.measure().s)


def test_a_calibration_below_the_factory_correction_serves_after_its_upload():
    with connect("e5080") as vna:
        cal = calibrate(vna, replace(SWEEP, receiver_ratios=True))
        vna.upload(cal)
        assert vna.simulator.state()["factory correction"] == "OFF"
        assert error(vnacal.measure(vna, cal)[1]) < 1e-9


def test_mixed_gains_cannot_be_given_back_and_are_refused():
    with connect("P9374B", {"receiver gain": "MIXED"}) as vna:
        before = vna.simulator.state()
        with pytest.raises(vnacal.InstrumentError, match="different gains"):
            vna.measure()
        assert vna.simulator.state() == before


def test_a_fixture_from_the_new_dialog_stays_out_of_the_data():
    with connect("pna", {"legacy extension refused": True}) as vna, connect("pna") as usual:
        before = vna.simulator.state()
        np.testing.assert_array_equal(vna.measure().s, usual.measure().s)
        assert vna.simulator.state() == before


def test_a_titled_trace_with_one_of_our_names_survives():
    with connect("pna") as vna:
        vna.write("CALC1:PAR:DEF:EXT 'vnacal_1_1','S22'")
        vna.simulator.set_panel({"titles": {"vnacal_1_1": "Return loss"}})
        before = vna.simulator.state()
        vna.measure()
        assert vna.simulator.state() == before


@pytest.mark.parametrize(("windows", "hidden"), [({3: {1: "gain"}}, False), ({}, True)])
def test_traces_are_shown_in_a_window_that_exists(windows, hidden):
    with connect("pna", {"windows": windows}) as vna, told() as messages:
        commands = sent(vna)
        vna.measure()
    assert any("not displayed" in message for message in messages) == hidden
    assert sum("WIND3:TRAC" in command for command in commands) == 4 * (not hidden)


@pytest.mark.parametrize(("model", "setting"), [("pna", {"segment power": 5}), ("znb", {"segments have powers": 1})])
def test_power_per_segment_is_neither_recorded_as_the_ports_nor_overruled(model, setting):
    with connect(model, {"type": "SEGM"} | setting) as vna:
        sweep = vna.adopt()
        assert sweep.power is vnacal.sweep_record(vna.measure()).settings.power is None
        with pytest.raises(vnacal.InstrumentError, match="has a power of its own"):
            vna.configure(replace(sweep, power=-30))


class TestAFailedUpload:
    def fail(self, vna, fault="exchanged terms"):
        cal = calibrate(vna)
        vna.simulator.inject(fault)
        with pytest.raises(vnacal.InstrumentError) as raised:
            vna.upload(cal)
        return str(raised.value)

    @pytest.mark.parametrize("model", ["pna", "e5080", "N5230C", OLD])
    @pytest.mark.parametrize("fault", ["exchanged terms", "refused term"])
    @pytest.mark.parametrize("correction", [True, False])
    def test_is_taken_back(self, model, fault, correction):
        with connect(model, {"correction": correction}) as vna:
            before = vna.simulator.state()
            assert self.fail(vna, fault).endswith("was taken back")
            assert vna.simulator.state() == before

    def test_leaves_a_channel_without_a_cal_set_so(self):
        with connect("pna") as vna:
            vna.simulator.set_calibration()
            before = vna.simulator.state()
            assert self.fail(vna).endswith("was taken back")
            assert vna.simulator.state() == before

    def test_is_at_least_turned_off_where_a_set_in_use_cannot_be_deleted(self):
        with connect(OLD) as vna, told() as messages:
            vna.simulator.set_calibration()
            assert "could not be taken back" in self.fail(vna)
            assert not vna.simulator.state()["correction"]
        assert any("stays attached" in message for message in messages)

    @pytest.mark.parametrize("model", ["pna", OLD])
    @pytest.mark.parametrize("in_silence", [True, False])
    def test_says_so_if_the_users_set_is_not_active_again(self, model, in_silence):
        with connect(model) as vna:
            command, answer = b"SENS1:CORR:CSET:ACT 'Users_Set',0", vna.simulator.answer
            if in_silence:
                vna.simulator.answer = lambda message: answer(message.replace(command, b"*WAI"))
            else:
                refuse(vna, command)
            message = self.fail(vna)
            assert "could not be taken back" in message and "'Users_Set'" in message
            assert not vna.simulator.state()["correction"]


def test_a_channel_that_was_missing_at_first_is_not_taken_to_lack_its_options():
    with connect("pna", channel=2) as vna:
        with pytest.raises(vnacal.InstrumentError, match="channel not found"):
            vna.measure()
        vna.simulator.add_channel(2)
        vna.simulator.set_panel({"frequency offset": True}, channel=2)
        with pytest.raises(vnacal.InstrumentError, match="frequency offset"):
            vna.measure()


def test_an_unrelated_error_is_not_taken_for_a_missing_command():
    with connect("pna") as vna:
        vna.simulator.answer(b"NO:SUCH")
        with pytest.raises(vnacal.InstrumentError, match="Undefined header"):
            vna.probe.has("SENS1:FOM?")
        assert vna.probe.among("SENS1:FOM?", "NO:SUCH?") == ["SENS1:FOM?"]


def test_an_analyzer_that_takes_no_joined_queries_is_still_probed():
    with connect("pna", {"frequency offset": True}) as vna:
        answer = vna.simulator.answer
        vna.simulator.answer = lambda message: answer(message.partition(b";:")[0])
        with pytest.raises(vnacal.InstrumentError, match="frequency offset"):
            vna.measure()
