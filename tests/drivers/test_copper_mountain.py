"""Copper Mountain's driver against the traps that are known of it."""

from dataclasses import replace

import numpy as np
import pytest

import vnacal
from bench_helpers import error, sweeps
from keysight_bench import SWEEP, calibrate, connect, refuse, sent, told
from vnacal.errors import UnsupportedError
from vnacal.sim import example_device, serve

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")


def one_port(vna):
    vna.configure(SWEEP)
    return vnacal.sol("ideal", sweeps(vna, ["load", "short", "open"], 1))


@pytest.mark.parametrize("dash", [b"\x96", "–".encode()])
def test_a_dash_in_the_identity_is_read_in_either_encoding(dash, tmp_path, monkeypatch):
    answer = vnacal.sim.Simulator.answer

    def recoded(self, message):
        reply = answer(self, message)
        return type(reply)(reply.content.replace(b"\x96", dash))

    monkeypatch.setattr(vnacal.sim.Simulator, "answer", recoded)
    with connect("TR1300") as vna:
        assert (vna.identity.model, vna.forward_only) == ("Planar – TR1300/1", True)
        cal = vnacal.load_calibration(one_port(vna).save(tmp_path / "a.vcal"))
        assert cal.provenance.instrument == vna.identity
        with pytest.raises(UnsupportedError, match="drives port 1 only"):
            vna.measure()


def test_the_linux_server_is_never_asked_for_its_format(tmp_path):
    with connect("R60-Linux") as vna:
        commands = sent(vna)
        cal = one_port(vna)
        vna.upload(cal, backup_folder=tmp_path)
        for term, values in vna.download(1).terms.items():
            np.testing.assert_allclose(values, cal.terms[term], atol=1e-9)
    assert [command for command in commands if "FORM" in command or "PAR1:DEF" in command] == []


@pytest.mark.parametrize("transport", ["socket", "hislip"])
@pytest.mark.parametrize("form", ["REAL", "REAL32"])
def test_a_binary_format_that_was_left_on_does_no_harm(transport, form):
    with serve("M5065", transport=transport, noise=0) as sim, vnacal.connect(sim.address) as vna:
        vna.configure(SWEEP)
        vna.write("FORM:DATA ASC")
        as_text = vna.measure()
        vna.write(f"FORM:DATA {form}")
        before = sim.state()
        np.testing.assert_array_equal(vna.measure().s, as_text.s)
        assert sim.state() == before


def test_ports_3_and_4():
    with connect("C1420") as vna:
        vna.configure(SWEEP)
        cal = vnacal.solt("ideal", sweeps(vna, ["open", "short", "load", "thru", "isolation"], (3, 4)))
        vna.attach("dut")
        assert error(cal.correct(vna.measure((3, 4)))) < 1e-9
        assert len(vna.take_sweep((1, 2, 3, 4), (1, 2, 3, 4)).values) == 16


def test_a_value_that_is_clamped_in_silence_is_told():
    with connect("R60") as vna, told() as messages:
        assert vna.configure(replace(SWEEP, if_bandwidth=1e6)).if_bandwidth == 3e4
    assert any("IF bandwidth is 30 kHz" in message for message in messages)


@pytest.mark.parametrize(
    ("model", "panel"),
    [("R60", {"de-embedding 1": True}), ("M5065", {"fixture": True}), ("R60", {"port extension": True})],
)
def test_later_stages_stay_out_of_the_data(model, panel):
    with connect(model, panel) as vna, connect(model, dict.fromkeys(panel, False)) as plain:
        before = vna.simulator.state()
        np.testing.assert_array_equal(vna.measure(1).s, plain.measure(1).s)
        assert vna.simulator.state() == before


@pytest.mark.parametrize("model", ["M5065", "R60"])
def test_an_average_is_complete_and_no_other_channel_sweeps_with_it(model):
    with connect(model) as vna:
        vna.simulator.add_channel(2)
        vna.configure(replace(SWEEP, averages=4))
        vna.measure(1)
        assert [sweep.channel for sweep in vna.simulator.sweeps() if sweep.triggered] == [1] * 4


def test_the_delay_of_each_point_is_waited_for():
    with connect("R60", {"point delay": 0.3}) as vna:
        vna.configure(replace(SWEEP, points=201))
        assert vna.measurement_time(1) > 60
        assert len(vna.measure(1).f) == 201


@pytest.mark.parametrize("ratios", [False, True])
def test_the_factory_correction_is_compared(ratios):
    with connect("M5065") as vna:
        cal = calibrate(vna, replace(SWEEP, receiver_ratios=ratios))
        vna.simulator.set_panel({"factory correction": False})
        with pytest.raises(vnacal.InstrumentError, match="factory correction is off, not on"):
            vnacal.measure(vna, cal)


def test_receivers_are_fresh_although_the_users_traces_drive_another_port():
    with connect("C1420") as vna:
        vna.configure(replace(SWEEP, receiver_ratios=True))
        cal = vnacal.sol("ideal", sweeps(vna, ["open", "short", "load"], 4))
        device = example_device(SWEEP.frequencies()).s11
        vna.attach(device, 4)
        np.testing.assert_allclose(cal.correct(vna.measure(4)).s, device.s, atol=1e-9)


class TestWithoutDbm:
    def test_a_power_is_refused(self):
        with connect("R140") as vna, pytest.raises(vnacal.InstrumentError, match="cannot be set in dBm"):
            vna.configure(replace(SWEEP, power=-20))

    def test_the_source_is_lowered_but_never_raised_or_turned_on(self):
        with connect("R54", {"power": "HIGH"}) as vna:
            high = one_port(vna)
            vna.simulator.set_panel({"power": "LOW"})
            with pytest.raises(vnacal.InstrumentError, match="power level is low, not high"):
                vnacal.measure(vna, high)
            low = one_port(vna)
            vna.simulator.set_panel({"power": "HIGH"})
            vnacal.measure(vna, low)
            assert vna.simulator.sweeps()[-1].levels == {1: "LOW"}
            vna.simulator.set_panel({"power": "ROFF"})
            with pytest.raises(vnacal.InstrumentError, match="RF output"):
                vnacal.measure(vna, low, allow_mismatch=True)
        assert vna.simulator.state()["power"] == "ROFF"


def test_joined_reflectometers_measure_no_transmission():
    with connect("M5065") as vna:
        vna._reflectometer = True
        with pytest.raises(UnsupportedError, match="has no phase"):
            vna.measure()


class TestUpload:
    @pytest.mark.parametrize(("model", "held"), [("R60", ("open response", (1,))), ("TR1300", ("one path", (1, 2)))])
    def test_what_cannot_be_saved_whole_is_not_replaced(self, model, held, tmp_path):
        with connect(model) as vna:
            vna.simulator.set_calibration(held)
            before = vna.simulator.state()
            with pytest.raises(vnacal.InstrumentError, match="cannot be saved first"):
                vna.upload(one_port(vna), backup_folder=tmp_path)
            assert vna.simulator.state() == before

    @pytest.mark.parametrize("command", [b"MMEM:STOR ", b"SENS1:CORR:COEF:METH:SOLT2"])
    def test_a_command_of_the_ena_that_is_refused_loses_nothing(self, command, tmp_path):
        with connect("M5065") as vna:
            before = vna.simulator.state()
            cal = calibrate(vna)
            refuse(vna, command)
            with pytest.raises(vnacal.InstrumentError, match="was taken back"):
                vna.upload(cal, backup_folder=tmp_path)
            assert vna.simulator.state() == before

    def test_a_refused_term_is_taken_back(self, tmp_path):
        with connect("R60") as vna:
            before = vna.simulator.state()
            cal = one_port(vna)
            vna.simulator.inject("refused term")
            with pytest.raises(vnacal.InstrumentError, match="was taken back"):
                vna.upload(cal, backup_folder=tmp_path)
            assert vna.simulator.state() == before
