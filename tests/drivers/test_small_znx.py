"""The drivers of the ZNL, ZNLE, ZND and ZNC against what sets them apart from the ZNB."""

from dataclasses import replace

import pytest

import vnacal
from bench_helpers import error, sweeps
from keysight_bench import SWEEP, calibrate, connect, sent, told
from vnacal.errors import UnsupportedError
from vnacal.sim import serve

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")


def test_a_znl_is_not_asked_what_it_is_known_to_lack():
    with connect("ZNLE18") as vna:
        commands = sent(vna)
        assert error(calibrate(vna).correct(vna.measure())) < 1e-9
    lacking = ("LANG", "PORT:COUN", "BORD", "OFFS", "VNET")
    assert [command for command in commands if any(word in command for word in lacking)] == []


def test_spectrum_mode_is_refused_and_left_alone():
    with connect("znl", {"mode": "SAN"}) as vna:
        before = vna.simulator.state()
        for action in (vna.measure, vna.download, vna.adopt, lambda: vna.configure(SWEEP)):
            with pytest.raises(vnacal.InstrumentError, match="spectrum mode"):
                action()
        assert vna.simulator.state() == before


def test_a_znl_without_the_queries_for_mode_and_ports_measures():
    with connect("znl") as vna:
        vna.simulator._instrument.drop("INST", "SOUR:LPOR")
        assert error(calibrate(vna).correct(vna.measure())) < 1e-9


@pytest.mark.parametrize("model", ["znl", "ZND"])
def test_the_front_panel_is_unlocked(model):
    with serve(model) as sim:
        with vnacal.connect(sim.address) as vna:
            vna.measure(1)
            assert sim.locked
        assert not sim.locked


def test_a_one_way_znd_refuses_the_rest_by_name():
    with connect("ZND") as vna:
        two_port = calibrate(vna)
        assert vna.forward_only is False
    with connect("ZND-TR") as vna:
        before = vna.simulator.state()
        assert vna.forward_only is True
        for action in (vna.measure, vna.download, vna.measure_switch_terms, lambda: vna.upload(two_port)):
            with pytest.raises(UnsupportedError, match="drives port 1 only"):
                action()
        assert vna.simulator.state() == before
        vna.configure(SWEEP)
        vna.upload(vnacal.sol("ideal", sweeps(vna, ["load", "short", "open"], 1)))
        assert vna.download(1).ports == (1,)


def test_a_znc_has_its_later_stages_turned_off_or_refused():
    with connect("ZNC3") as vna:
        cal = calibrate(vna)
        vna.write("CALC1:TRAN:VNET:SEND:DEEM1:STAT 1")
        assert error(cal.correct(vna.measure())) < 1e-9
        with pytest.raises(UnsupportedError, match="takes no error terms"):
            vna.upload(cal)
        vna.write("SENS1:CORR:EDEL1:TIME 1e-10")
        with pytest.raises(vnacal.InstrumentError, match="has an offset"):
            vna.measure()


class TestTerms:
    @pytest.mark.parametrize("held", [(), [("one path", (1, 2))], [("full", (1,)), ("full", (2,))]])
    def test_factory_terms_are_not_downloaded(self, held):
        with connect("znl") as vna:
            vna.simulator.set_calibration(*held)
            before = vna.simulator.state()
            with pytest.raises(vnacal.InstrumentError, match=r"has no \w+ calibration"):
                vna.download()
            assert vna.simulator.state() == before

    def test_terms_that_it_does_not_apply_are_refused(self):
        with connect("znl") as vna:
            vna.attach("dut")
            answer = vna.simulator.answer
            vna.simulator.answer = lambda message: answer(message.replace(b"'LOADMATCH',1,2", b"'LOADMATCH',2,1"))
            with pytest.raises(vnacal.InstrumentError, match=r"with the downloaded terms.*differs"):
                vna.download()

    def test_a_download_is_proved_while_ratios_are_being_measured(self):
        with connect("znl") as vna:
            vna.adopt(receiver_ratios=True)
            assert not vna.download().provenance.sweep.receiver_ratios
            assert vnacal.sweep_record(vna.measure()).settings.receiver_ratios

    def test_terms_of_another_sweep_are_said_to_be_unproved(self):
        with connect("znl") as vna, told() as messages:
            vna.configure(replace(vna.adopt(), points=7))
            vna.download()
        assert any("no measurement has proved" in message for message in messages)

    @pytest.mark.parametrize("on", [True, False])
    def test_a_calibration_that_does_not_cover_port_1_is_kept_and_comes_back(self, on):
        with connect("znl") as vna:
            vna.simulator.set_calibration(("full", (2,)))
            vna.simulator.set_panel({"correction": on})
            before = vna.simulator.state()
            cal = calibrate(vna)
            vna.simulator.inject("exchanged terms")
            with pytest.raises(vnacal.InstrumentError, match=r"was taken back$"):
                vna.upload(cal)
            assert before["terms"] in vna.simulator.files().values()
            assert vna.simulator.state()["terms"] == before["terms"]
            assert vna.simulator.state()["correction"] == on
