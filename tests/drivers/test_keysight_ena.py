"""The classic ENA's driver against what is known of it: triggers, port powers, and the kinds of calibration."""

from dataclasses import replace

import numpy as np
import pytest

import vnacal
from bench_helpers import error, sweeps
from keysight_bench import SWEEP, calibrate, connect, sent, told
from vnacal.errors import UnsupportedError
from vnacal.sim import example_device

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")

UNCOUPLED = {"ports coupled": False, "power 1": -30, "power 2": -10}


def highest_levels(vna):
    levels = [sweep.levels for sweep in vna.simulator.sweeps()]
    return {port: max(each[port] for each in levels if port in each) for port in (1, 2)}


@pytest.mark.parametrize("model", ["ena", "E5061B", "E5063A"])
def test_a_point_trigger_does_not_leave_the_old_sweep(model):
    with connect(model) as vna:
        cal = calibrate(vna)
        vna.simulator.set_panel({"point trigger": True})
        assert error(cal.correct(vna.measure())) < 1e-9
        assert vna.simulator.state()["point trigger"]


@pytest.mark.parametrize(
    ("model", "panel", "triggers"),
    [("ena", {"trigger averaging": True}, 1), ("E5061B", {}, 1), ("E5063A", {}, 5), ("E5062A", {}, 5)],
)
def test_an_average_takes_as_many_sweeps_as_its_count(model, panel, triggers):
    with connect(model, panel) as vna:
        vna.configure(replace(SWEEP, averages=5))
        commands = sent(vna)
        vna.measure()
        assert sum(sweep.triggered for sweep in vna.simulator.sweeps()) == 5
        assert sum("TRIG:SING" in command for command in commands) == triggers


class TestPower:
    def test_uncoupled_ports_are_recorded_with_their_own(self):
        with connect("ena", UNCOUPLED) as vna:
            assert vnacal.sweep_record(vna.measure()).powers == highest_levels(vna) == {1: -30, 2: -10}

    def test_coupled_ports_are_recorded_with_the_channels(self):
        with connect("ena", UNCOUPLED | {"ports coupled": True}) as vna:
            assert vnacal.sweep_record(vna.measure()).powers == highest_levels(vna) == {1: -5, 2: -5}

    @pytest.mark.parametrize("panel", [{}, UNCOUPLED, {"power 1": 10, "power 2": 10}])
    @pytest.mark.parametrize("power", [-40, {1: -40, 2: -20}, {1: -40, 2: -40}, {1: 0}, 0])
    def test_no_port_is_ever_above_its_old_and_its_new_level(self, panel, power):
        with connect("ena", panel) as vna:
            old = vna.adopt()
            new = vna.configure(replace(SWEEP, power=power))
            vna.measure()
            asked = power if isinstance(power, dict) else {1: power, 2: power}
            swept = [sweep for sweep in vna.simulator.sweeps() if sweep.triggered][-1]
            assert asked.items() <= swept.levels.items()
            assert swept.levels == {port: new.power_at(port) for port in (1, 2)}
        for port, level in highest_levels(vna).items():
            assert level <= max(old.power_at(port), new.power_at(port))
            assert vna.simulator._instrument.level(port) == min(old.power_at(port), new.power_at(port))

    def test_ports_are_coupled_again(self):
        with connect("ena") as vna:
            before = vna.simulator.state()
            vna.configure(replace(SWEEP, power={1: 0, 2: 5}))
        assert vna.simulator.state() == before

    def test_a_slope_is_refused(self):
        with connect("ena", {"slope": True}) as vna, pytest.raises(vnacal.InstrumentError, match="power slope"):
            vna.measure()

    def test_the_attenuator_of_an_a_model_is_noticed(self):
        with connect("E5062A") as vna:
            cal = calibrate(vna)
            with pytest.raises(vnacal.InstrumentError, match="has set -5 dBm, above the -30"):
                vna.configure(replace(SWEEP, power=-30))
            vna.simulator.set_panel({"attenuation": 10})
            with pytest.raises(vnacal.InstrumentError, match="source attenuator is 10 dB, not 0 dB"):
                vnacal.measure(vna, cal)


def test_a_fixture_simulator_is_turned_off_on_any_model_that_has_one():
    with connect("E5063A") as vna, connect("E5063A") as usual:
        instrument = vna.simulator._instrument
        instrument.add_fixture_simulator()
        instrument.state["fixture"] = True
        np.testing.assert_array_equal(vna.measure().s, usual.measure().s)


def test_too_few_traces_are_refused_by_name():
    with connect("ena") as vna:
        instrument = vna.simulator._instrument
        instrument.hardware = replace(instrument.hardware, traces=2)
        with pytest.raises(UnsupportedError, match="allows 2 traces"):
            vna.measure()
        assert len(vna.measure(forward_only=True).f) == 201


def test_a_transmission_reflection_test_set_measures_forward_only():
    with connect("E5061B") as vna:
        two_port = calibrate(vna)
    with connect("E5061B-TR") as vna:
        before = vna.simulator.state()
        for use in (vna.measure, lambda: vna.measure(2), lambda: vna.upload(two_port)):
            with pytest.raises(UnsupportedError, match="E5061B drives port 1 only"):
                use()
            assert vna.simulator.state() == before
        vna.configure(SWEEP)
        assert np.abs(vna.measure(forward_only=True).s[:, 1, 0]).min() > 0
        cal = vnacal.sol("ideal", sweeps(vna, ["open", "short", "load"], 1))
        device = example_device(cal.frequencies).s11
        vna.attach(device, 1)
        vna.simulator.set_calibration(("full", (1,)))
        vna.upload(cal)
        np.testing.assert_allclose(vna.download(1).correct(vna.measure(1)).s, device.s, atol=1e-9)


@pytest.mark.parametrize("model", ["E5061A", "E5062A"])
def test_the_a_models_are_refused_terms_before_anything_is_touched(model, home):
    with connect(model) as vna:
        cal = calibrate(vna)
        commands = sent(vna)
        with pytest.raises(UnsupportedError, match=f"{model} has no command that writes error terms"):
            vna.upload(cal)
        assert (commands, list(home.iterdir())) == ([], [])


def test_an_a_model_gives_its_terms_or_says_that_it_cannot():
    with connect("E5062A") as vna:
        assert vna.download().ports == (1, 2)
    with connect("E5061A") as vna, pytest.raises(UnsupportedError, match="E5061A: download: not supported"):
        vna.download()


class TestTheUsersCalibration:
    @pytest.mark.parametrize("correction", [True, False])
    @pytest.mark.parametrize(
        ("kinds", "words"),
        [
            ([("one path", (1, 2))], "ERES"),
            ([("open response", (3,))], "RESPO"),
            ([("thru response", (4, 3))], "RESPT"),
            ([("full", (1, 2, 3))], "SOLT3"),
            ([("full", (1,)), ("full", (2,))], "SOLT1"),
            ([("full", (1, 2)), ("short response", (4,))], "RESPS"),
        ],
    )
    def test_is_not_replaced_unless_a_download_holds_it_whole(self, kinds, words, correction, tmp_path):
        with connect("ena") as vna:
            cal = calibrate(vna)
        with connect("ena") as vna:
            vna.simulator.set_calibration(*kinds)
            vna.simulator.set_panel({"correction": correction})
            before = vna.simulator.state()
            with pytest.raises(vnacal.InstrumentError, match=f"cannot be saved first.*{words}"):
                vna.upload(cal, backup_folder=tmp_path)
            assert (vna.simulator.state(), list(tmp_path.glob("*.vcal"))) == (before, [])

    @pytest.mark.parametrize("ports", [(3,), (2, 4)])
    @pytest.mark.parametrize("correction", [True, False])
    def test_is_saved_with_its_own_ports(self, ports, correction, tmp_path):
        with connect("ena") as vna:
            vna.simulator.set_calibration(("full", ports))
            users = vna.download(ports)
            vna.simulator.set_panel({"correction": correction})
            vna.upload(calibrate(vna), backup_folder=tmp_path)
        (backup,) = tmp_path.glob("*.vcal")
        assert vnacal.load_calibration(backup).id == users.id

    def test_is_kept_whole_although_it_is_interpolated(self):
        with connect("ena", {"stop": 2e9, "points": 3}) as vna, told() as messages:
            before = vna.simulator.state()
            vna.upload(calibrate(vna))
            (file,) = vna.simulator.files()
            assert any(file in message for message in messages)
            assert vna.simulator.state()["saved content"] == before["saved content"]
            vna.write(f'MMEM:LOAD "{file}"')
            assert vna.simulator.state()["terms"] == before["terms"]

    @pytest.mark.parametrize("correction", [True, False])
    def test_may_be_missing_whatever_the_switch_says(self, correction, tmp_path):
        with connect("ena") as vna:
            vna.simulator.set_calibration()
            vna.simulator.set_panel({"correction": correction})
            before = vna.simulator.state()
            with pytest.raises(UnsupportedError, match="no active calibration"):
                vna.download()
            cal = calibrate(vna)
            vna.simulator.inject("exchanged terms")
            with pytest.raises(vnacal.InstrumentError, match=r"differs from our own.*was taken back"):
                vna.upload(cal, backup_folder=tmp_path)
            assert (vna.simulator.state(), list(tmp_path.glob("*.vcal"))) == (before, [])

    @pytest.mark.parametrize(("kind", "ports"), [("one path", (1, 2)), ("full", (1,)), ("full", (1, 3))])
    def test_is_not_downloaded_as_more_than_it_is(self, kind, ports):
        with connect("ena") as vna:
            vna.simulator.set_calibration((kind, ports))
            with pytest.raises(UnsupportedError, match="no full calibration of port"):
                vna.download()
            assert vna.download(1).ports == (1,)

    def test_is_not_rewritten_by_an_upload_that_fails_before_its_terms(self):
        with connect("E5061B") as other:
            cal = calibrate(other)
        with connect("ena", {"stop": 2e9, "points": 3}) as vna:
            before = vna.simulator.state()
            with pytest.raises(vnacal.InstrumentError, match=r"was made on the .*was taken back"):
                vna.upload(cal)
            assert vna.simulator.state() == before

    def test_that_is_written_back_is_said_to_be_for_the_present_sweep(self):
        with connect("ena") as vna:
            cal = calibrate(vna)
            vna.simulator.inject("exchanged terms")
            with told() as messages, pytest.raises(vnacal.InstrumentError, match="was taken back"):
                vna.upload(cal)
            (file,) = vna.simulator.files()
            assert any("were interpolated" in message and file in message for message in messages)
