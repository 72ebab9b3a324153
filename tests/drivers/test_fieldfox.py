"""The FieldFox's driver against the traps that are known of it."""

from dataclasses import replace

import numpy as np
import pytest

import vnacal
from bench_helpers import error
from keysight_bench import SWEEP, calibrate, connect, sent, told
from vnacal.errors import UnsupportedError
from vnacal.sim import serve

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")


class TestMode:
    @pytest.mark.parametrize(
        "action",
        [
            lambda vna: vna.configure(SWEEP),
            *(lambda vna, n=n: getattr(vna, n)() for n in ("measure", "adopt", "frequencies", "download", "repair")),
        ],
    )
    def test_another_is_refused_and_left_alone(self, action):
        with connect("fieldfox", {"mode": "SA"}) as vna:
            commands = sent(vna)
            with pytest.raises(vnacal.InstrumentError, match="is in SA mode"):
                action(vna)
        assert all(command.endswith("?") for command in commands)

    def test_a_unit_without_the_option_says_so(self):
        with connect("N9914A-CAT") as vna, pytest.raises(UnsupportedError, match="option 210"):
            vna.measure()

    def test_the_way_back_waits_for_the_network_analyzer(self):
        with serve("fieldfox") as sim:
            before = sim.state()
            with told() as messages, vnacal.connect(sim.address) as vna:
                vna.configure(SWEEP)
                sim.set_panel({"mode": "SA"})
            assert "SA mode" in messages[-1]
            assert "vnacal repair" in messages[-1]
            vnacal.connect(sim.address).close()
            sim.set_panel({"mode": "NA"})
            vnacal.connect(sim.address).close()
            assert sim.state() == before


@pytest.mark.parametrize("model", ["N9914A-TR", "N9912A"])
def test_without_the_option_port_2_is_refused(model):
    with connect(model) as vna:
        before = vna.simulator.state()
        assert vna.forward_only is True
        assert vna.simulator.state() == before
        for ports in ((1, 2), 2):
            with pytest.raises(UnsupportedError, match=r"drives port 1 only.*211"):
                vna.measure(ports)


def test_the_firmware_that_fails_in_bursts_gets_single_commands():
    with connect("N9914A") as vna:
        commands = sent(vna)
        assert error(calibrate(vna).correct(vna.measure())) < 1e-9
        assert vna.forward_only is False
    assert {command for command in commands if ";" in command} == {"INIT:IMM;*OPC?"}


def test_what_it_cannot_do_is_refused_by_name():
    with pytest.raises(vnacal.InputError, match="has no channels"):
        connect("fieldfox", channel=2)
    with connect("fieldfox") as vna:
        cal = calibrate(vna)
        before = vna.simulator.state()
        with pytest.raises(UnsupportedError, match="takes no error terms"):
            vna.upload(cal)
        with pytest.raises(UnsupportedError, match="no log sweep"):
            vna.configure(replace(SWEEP, spacing="log"))
        with pytest.raises(UnsupportedError, match="switch terms"):
            vna.measure_switch_terms()
        assert vna.simulator.state() == before


def test_the_front_panel_stays_out_of_the_data_and_comes_back():
    with connect("fieldfox") as vna:
        cal = calibrate(vna)
        panel = {"port extension": True, "trigger": "EXT", "byte order": "SWAP", "count": 3, "layout": "D11_23"}
        vna.simulator.set_panel(panel)
        before = vna.simulator.state()
        assert error(cal.correct(vna.measure())) < 1e-9
        assert vna.simulator.state() == before


@pytest.mark.parametrize(("mode", "triggers"), [("SWE", 5), ("POIN", 1)])
def test_an_average_is_complete(mode, triggers):
    with connect("fieldfox", {"averaging mode": mode}) as vna:
        vna.configure(replace(SWEEP, averages=5))
        commands = sent(vna)
        vna.measure(1)
        assert commands.count("INIT:IMM;*OPC?") == triggers


@pytest.mark.parametrize("touch", [{"bandwidth": 100}, {"all correction": False}, {"port extension": True}])
def test_a_touch_during_the_sweep_is_noticed(touch):
    with connect("fieldfox") as vna:
        trigger = vna.trigger
        vna.trigger = lambda *arguments: vna.simulator.set_panel(touch) or trigger(*arguments)
        with pytest.raises(vnacal.InstrumentError, match="during the sweep"):
            vna.measure(1)


def test_a_trace_without_phase_is_refused():
    with connect("N9912A") as vna:
        read = vna.complex_array
        vna.complex_array = lambda *arguments: np.abs(read(*arguments)) + 0j
        with pytest.raises(UnsupportedError, match="has no phase"):
            vna.measure(forward_only=True)


class TestPower:
    def test_a_preset_level_is_recorded_and_the_idle_number_is_not(self):
        with connect("fieldfox", {"power mode": "HIGH"}) as vna:
            cal = calibrate(vna)
            assert cal.provenance.sweep.power is None
            vna.simulator.set_panel({"power mode": "LOW"})
            with pytest.raises(vnacal.InstrumentError, match="power level is low, not high"):
                vnacal.measure(vna, cal)

    @pytest.mark.parametrize(("preset", "afterwards"), [("HIGH", "MAN"), ("LOW", "LOW")])
    def test_a_power_in_dbm_acts_and_is_not_raised_on_closing(self, preset, afterwards):
        with connect("fieldfox", {"power mode": preset, "power": 3}) as vna:
            assert vna.configure(replace(SWEEP, power=-30)).power == -30
            vna.measure(1)
        sweeps = vna.simulator.sweeps()
        assert [sweep.levels[1] for sweep in sweeps if sweep.triggered] == [-30]
        assert {level for sweep in sweeps for level in sweep.levels.values()} <= {preset, -30}
        assert vna.simulator.state()["power mode"] == afterwards

    def test_a_calibration_at_the_low_level_sets_it(self):
        with connect("fieldfox", {"power mode": "LOW"}) as vna:
            cal = calibrate(vna)
            vna.simulator.set_panel({"power mode": "HIGH"})
            assert error(vnacal.measure(vna, cal)[1]) < 1e-9
        assert vna.simulator.state()["power mode"] == "LOW"


class TestCorrection:
    def test_calready_is_compared(self):
        with connect("fieldfox") as vna:
            cal = calibrate(vna)
            vna.simulator.set_panel({"all correction": False})
            with pytest.raises(vnacal.InstrumentError, match="factory correction is off, not on"):
                vnacal.measure(vna, cal)

    def test_switches_that_drag_each_other_both_come_back(self):
        with connect("fieldfox") as vna:
            answer = vna.simulator.answer
            vna.simulator.answer = lambda message: answer(message.replace(b"USER 0", b"USER 0;STAT 0"))
            before = vna.simulator.state()
            vna.measure(1)
            assert vna.simulator.state() == before

    def test_a_download_has_the_analyzers_terms(self):
        with connect("fieldfox") as vna:
            vna.attach("dut")
            terms, held = vna.download().terms, vna.simulator.state()["terms"]
            ours = [values for _, values in terms.items() if values.any()]
            assert len(ours) == len(held) >= 10
            assert all(any(np.allclose(values, each) for each in ours) for values in held.values())

    @pytest.mark.parametrize("held", [("full", (1,)), ("one path", (1, 2)), ("thru response", (1, 2))])
    def test_ideal_terms_in_place_of_absent_ones_are_refused(self, held):
        with connect("fieldfox") as vna:
            vna.simulator.set_calibration(held)
            with pytest.raises(UnsupportedError, match="no full calibration"):
                vna.download()

    def test_terms_that_it_does_not_apply_are_refused(self):
        with connect("fieldfox") as vna:
            vna.attach("dut")
            answer = vna.simulator.answer
            vna.simulator.answer = lambda message: answer(message.replace(b"EL,2,1", b"EL,1,2"))
            with pytest.raises(vnacal.InstrumentError, match=r"with the downloaded terms.*differs"):
                vna.download()

    def test_terms_that_replace_calready_are_labelled_so(self):
        with connect("fieldfox") as vna:
            vna.attach("dut")
            instrument = vna.simulator._instrument
            instrument.factory_correction = lambda: instrument.state["all correction"] and not instrument.applied()
            cal = vna.download()
            with pytest.raises(vnacal.InstrumentError, match="factory correction is on, not off"):
                vnacal.measure(vna, cal)
