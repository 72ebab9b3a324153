"""The Keysight dialects, by commands and behaviour from the vendor's help."""

import numpy as np
import pytest

from sim_client import Client, differ, pairs
from vnacal.sim import example_device

SWEEP = "TRIG:SOUR IMM;:SENS1:SWE:MODE SING"
BUS = "TRIG:SOUR BUS;:INIT1:CONT OFF;:ABOR;:INIT1;:TRIG:SING"


def pna(model="pna"):
    sim = Client(model)
    sim.set_panel({"selected": "gain"})
    return sim


def raw(sim, parameter="S21"):
    sim.ask(f"CALC1:PAR:EXT 'own','{parameter}'", "CALC1:PAR:MNUM 3", SWEEP)
    query = "CALC1:DATA? RDATA" if sim.knows("CALC1:DATA? RDATA") else f"CALC1:MEAS3:DATA:RAW? '{parameter}'"
    return sim.trace(query, "CALC1:PAR:DEL 'own'")


class TestPna:
    @pytest.mark.parametrize(
        ("before", "since", "command"),
        [
            ("A.08.00", "A.08.20", "SENS1:CLAS:NAME?"),
            ("A.08.20", "A.08.33", "CALC1:PAR:MNUM 1"),
            ("A.08.33", "A.08.35", "SENS1:AVER:MODE?"),
            ("A.08.60", "A.09.00", "CALC1:X?"),
            ("A.08.60", "A.09.00", "SENS1:CORR:CSET:STIM?"),
            ("A.09.20", "A.09.22", "CALC1:CORR:IND?"),
            ("A.09.00", "A.09.33", "CSET:DEL 'x'"),
            ("A.09.90.21", "A.10.15", "SENS1:CORR:CSET:DEAC"),
            ("A.10.25", "A.10.40", "SYST:CAP:HARD:PORT:COUN?"),
            ("A.10.65", "A.12.70", "CALC1:MEAS1:X?"),
            ("A.13.95", "A.14.40", "CALC1:FSIM:SECT:EXT:ENAB?"),
        ],
    )
    def test_the_firmware_decides_which_commands_exist(self, before, since, command):
        assert not pna(f"pna@{before}").knows(command)
        assert pna(f"pna@{since}").knows(command)

    @pytest.mark.parametrize(
        ("change", "stays_on"),
        [
            ("FREQ:STAR 0.9e9", False),
            ("FREQ:STOP 3.1e9", False),
            ("SWE:TYPE LOG", False),
            ("CORR:INT OFF", False),  # the points already differ from the calibration's
            ("FREQ:STOP 2e9", True),
            ("SWE:POIN 1001", True),
        ],
    )
    def test_a_sweep_beyond_the_calibration_turns_correction_off_for_good(self, change, stays_on):
        sim = pna()
        sim.ask(f"SENS1:{change}", "SENS1:FREQ:STAR 1e9;STOP 3e9", "SENS1:SWE:TYPE LIN;POIN 201")
        assert sim.state()["correction"] is stays_on
        assert sim.ask("SENS1:CORR ON", "CALC1:CORR:IND?") == "MAST"

    @pytest.mark.parametrize(
        ("model", "true"), [("pna", True), ("N5230C-2port", True), ("N5230C", False), ("N5232B", False)]
    )
    def test_only_some_models_measure_a_switch_term(self, model, true):
        sim = pna(model)
        expected = sim._instrument.testset.box(2, np.linspace(1e9, 3e9, 5)).switch
        for parameter in ("a2/b2,1", "R2/B,1"):
            assert differ(raw(sim, parameter), expected, by=1e-9) != true
        assert sim.refusal("CALC1:PAR:EXT 'mixed','a2/B,1'").startswith("-224")

    @pytest.mark.parametrize(
        "setting",
        [
            {"class": "Gain Compression"},
            {"frequency offset": True},
            {"receiver attenuation 2": 10},
            {"automatic attenuation 1": False, "attenuation 1": 20},
            {"power": -55},
            {"factory correction": "AUTO"},
        ],
    )
    def test_what_changes_raw_data(self, setting):
        sim = pna()
        plain = raw(sim)
        sim.set_panel(setting)
        assert differ(raw(sim), plain)

    def test_attenuators_can_be_read(self):
        replies = pna().ask("SOUR1:POW -45", "SENS1:POW:ATT BREC,35", "SOUR1:POW2:ATT?", "SENS1:POW:ATT? BREC")
        assert [float(reply) for reply in replies.split(";")] == [20, 35]

    @pytest.mark.parametrize(
        ("model", "has_switch", "has_fixed_gain"),
        [("E5080A", 0, 0), ("E5080B", 1, 1), ("E5081A", 1, 1), ("P9374B", 0, 1), ("M9837A", 0, 1), ("P9374A", 0, 0)],
    )
    def test_either_switch_that_a_model_has_stops_gain_ranging(self, model, has_switch, has_fixed_gain):
        switches = {"SYST:FCOR:CHAN1:RFR OFF": has_switch, "SENS1:SOUR:REC:GAIN:ALL 'Low'": has_fixed_gain}
        linear = raw(pna())
        for command, exists in switches.items():
            sim = pna(model)
            assert sim.ask("SYST:FCOR:CHAN1:COUP?", "SYST:FCOR:CHAN1:COUP OFF") == "AUTO"
            assert differ(raw(sim), linear) == (has_switch or has_fixed_gain)
            assert sim.knows(command) == exists
            if exists:
                np.testing.assert_allclose(raw(sim), linear)

    def test_gain_ranging_spoils_only_the_switch_terms_of_an_m9485a(self):
        sim = pna("M9485A")
        sim.ask("SYST:FCOR:CHAN1:COUP OFF")
        np.testing.assert_allclose(raw(sim), raw(pna()))
        assert differ(raw(sim, "a2/b2,1"), raw(pna(), "a2/b2,1"))

    def test_port_extension_is_in_the_data_only_with_fixturing(self):
        sim = pna()
        sim.ask("SENS1:CORR OFF", SWEEP)
        plain = sim.trace("CALC1:DATA? RDATA")
        extended = sim.trace("CALC1:DATA? SDATA")
        assert differ(sim.trace("CALC1:FSIM:DRAF:SECT:EXT:ENAB OFF", "CALC1:FSIM:APPL", "CALC1:DATA? SDATA"), extended)
        np.testing.assert_array_equal(sim.trace("SENS1:CORR:EXT ON", "CALC1:FSIM:STAT 0", "CALC1:DATA? SDATA"), plain)

    def test_other_channels_sweep_at_their_own_power_unless_held(self):
        sim = pna()
        sim.add_channel(2)
        sim.set_panel({"power": 8}, channel=2)
        sim.ask("SYST:CHAN:HOLD", SWEEP, "TRIG:SOUR MAN", "SYST:CHAN:RES")
        assert {sweep.channel for sweep in sim.sweeps()} == {1}
        sim.ask("TRIG:SOUR IMM")
        assert (sim.sweeps()[-1].channel, sim.sweeps()[-1].levels, sim.sweeps()[-1].triggered) == (2, {1: 8}, False)

    def test_with_the_active_scope_a_sweep_waits_until_its_channel_is_active(self):
        sim = pna()
        sim.add_channel(2)
        sim.set_panel({"trigger scope": "ACT", "active channel": 2, "point trigger": True})
        assert sim.ask(SWEEP, "*OPC?", "SENS1:SWE:MODE?") == "1;SING" and sim.triggered() == []
        assert sim.ask("CALC1:PAR:SEL 'gain',fast", "SENS1:SWE:MODE?") == "HOLD" and sim.triggered() == [(1, -5)]
        sim.ask("TRIG:SCOP ALL")
        assert sim.state()["point trigger"] is False

    def test_a_group_on_manual_trigger_takes_a_sweep_each_time(self):
        sim = pna()
        assert sim.ask("SENS1:SWE:GRO:COUN 2", "SENS1:SWE:MODE GRO", "INIT1:IMM", "SENS1:SWE:MODE?") == "GRO"
        assert sim.ask("INIT1:IMM", "INIT1:IMM", "SENS1:SWE:MODE?") == "HOLD" and len(sim.triggered()) == 2

    def test_an_edit_to_a_cal_set_shows_once_saved_and_switched_on_again(self):
        sim = pna()
        sim.set_calibration(("full", (1, 2)))
        before = sim.trace(SWEEP, "CALC1:DATA? SDATA")
        sim.ask(f"SENS1:CORR:CSET:DATA ETRT,2,1,{pairs(2)}", "SENS1:CORR OFF;CORR ON", "SENS1:CORR:CSET:SAVE")
        np.testing.assert_array_equal(sim.trace("CALC1:DATA? SDATA"), before)
        assert differ(sim.trace("SENS1:CORR OFF;CORR ON", "CALC1:DATA? SDATA"), before)
        np.testing.assert_array_equal(sim.trace('SENS1:CORR:CSET:ETER? "TransmissionTracking(2,1)"'), [2] * 5)

    def test_the_old_delete_refuses_a_set_in_use_and_the_state_shows_what_is_left(self):
        sim = pna("N5230C")
        sim.ask("SENS1:CORR:CSET:CRE 'new'")
        sim.inject("refused term")
        assert sim.refusal(f"SENS1:CORR:CSET:DATA EDIR,1,1,{pairs(0)}").startswith("-222")
        assert sim.refusal("SENS1:CORR:CSET:DEL 'new'").startswith("+165")
        assert list(sim.state()["cal sets"]) == ["Users_Set", "new"]
        sim.ask("SENS1:CORR:CSET:ACT 'Users_Set',1", "SENS1:CORR:CSET:DEL 'new'")
        assert (list(sim.state()["cal sets"]), sim.state()["points"]) == (["Users_Set"], 201)

    def test_a_matrix_comes_in_touchstones_order_with_zeros_for_what_is_not_measured(self):
        sim = pna()
        gain = sim.trace("SENS1:CORR OFF", SWEEP, "MMEM:STOR:TRAC:FORM:SNP RI", "CALC1:DATA? SDATA")
        two, three = (sim.numbers(f"CALC1:DATA:SNP:PORT? '{ports}'").reshape(-1, 5) for ports in ("1,2", "1,2,3"))
        np.testing.assert_array_equal(two[3] + 1j * two[4], gain)
        np.testing.assert_array_equal(three[7] + 1j * three[8], gain)
        assert not two[5:].any()


class TestEna:
    @pytest.mark.parametrize("setting", [{"point trigger": True}, {"trigger scope": "ACT", "active channel": 2}])
    def test_a_trigger_can_leave_the_old_sweep_in_silence(self, setting):
        sim = Client("ena")
        sim.add_channel(2)
        old = sim.trace(BUS, "CALC1:DATA:SDAT?")
        sim.attach("short")
        sim.set_panel(setting)
        np.testing.assert_array_equal(sim.trace(BUS, "CALC1:DATA:SDAT?"), old)
        assert differ(sim.trace("TRIG:POIN OFF;SCOP ALL", BUS, "CALC1:DATA:SDAT?"), old)

    def test_a_point_trigger_completes_the_sweep_at_the_last_point(self):
        sim = Client("ena")
        sim.ask("TRIG:POIN ON", BUS, *["TRIG:SING"] * 3)
        assert sim.triggered() == []
        sim.ask("*TRG")
        assert sim.triggered() == [(1, -5)]

    def test_trigger_averaging_squares_the_count(self):
        sim = Client("ena")
        sim.ask("SENS1:AVER ON;AVER:COUN 4", "TRIG:AVER ON", *[BUS] * 4)
        assert len(sim.triggered()) == 16

    def test_uncoupled_ports_do_not_put_out_the_channels_level(self):
        sim = Client("ena")
        assert float(sim.ask("SOUR1:POW:PORT:COUP OFF", "SOUR1:POW:PORT2 7", "SOUR1:POW -30", BUS, "SOUR1:POW?")) == -30
        assert sim.sweeps()[-1].levels == {1: -5, 2: 7}

    def test_the_attenuator_of_an_a_model_moves_the_window_of_power(self):
        replies = Client("E5062A").ask("SOUR1:POW -30", "SOUR1:POW?", "SOUR1:POW:ATT 20", "SOUR1:POW?")
        assert [float(reply) for reply in replies.split(";")] == [-5, -10]

    def test_a_slow_sweep_holds_the_next_reply_back(self):
        sim = Client("ena")
        assert sim.answer(f"{BUS};*OPC?".encode()).delay == 0
        assert sim.answer(f"SENS1:SWE:TIME 30;:{BUS}".encode()).delay == 0
        assert [sim.answer(b"*OPC?").delay for _ in range(2)] == [60, 0]  # both ports drive

    @pytest.mark.parametrize(
        ("calibration", "types"),
        [
            (("full", (1, 2)), "SOLT2,1,2;SOLT2,1,2"),
            (("full", (1, 2, 3, 4)), "SOLT4,1,2,3,4;SOLT4,1,2,3,4"),
            (("full", (2,)), "NONE;SOLT1,2"),
            (("one path", (1, 2)), "ERES,2,1;NONE"),
            (("thru response", (1, 2)), "RESPT,2,1;NONE"),
            (("short response", (2,)), "NONE;RESPS,2"),
        ],
    )
    def test_the_type_is_that_of_a_trace(self, calibration, types):
        sim = Client("ena")  # its traces are S21 and S22
        sim.set_calibration(calibration)
        assert sim.ask("SENS1:CORR:TYPE1?;TYPE2?") == types

    def test_correction_turns_on_without_terms(self):
        assert Client("ena").ask("SENS1:CORR:CLE", "SENS1:CORR:STAT 1;STAT?;TYPE1?") == "1;NONE"

    @pytest.mark.parametrize(("model", "gives", "takes"), [("E5061A", 0, 0), ("E5062A", 1, 0), ("E5061B", 1, 1)])
    def test_the_a_models_take_no_terms(self, model, gives, takes):
        sim = Client(model)
        assert (sim.knows("SENS1:CORR:COEF? ED,1,1"), sim.knows("SENS1:CORR:COEF:METH:SOLT1 1")) == (gives, takes)

    @pytest.mark.parametrize(("content", "kept"), [("CST", True), ("STAT", False)])
    def test_a_state_file_keeps_the_calibration_only_if_told_to(self, content, kept):
        sim = Client("ena")
        terms = sim.state()["terms"]
        sim.ask(f"MMEM:STOR:STYP {content}", 'MMEM:STOR "a.sta"', "*RST", 'MMEM:LOAD "a.sta"')
        assert (sim.state()["points"], sim.state()["terms"] == terms) == (5, kept)

    def test_terms_solved_from_the_raw_tap_correct_the_device(self):
        sim, readings = Client("ena"), {}
        sim.ask("SENS1:CORR:EXT OFF", "CALC1:FSIM:STAT OFF", "CALC1:PAR2:DEF S11")
        for name in ("open", "short", "load"):
            sim.attach(name)
            readings[name] = sim.trace(BUS, "SENS1:DATA:RAWD? S11")
        opened, shorted = readings["open"] - readings["load"], readings["short"] - readings["load"]
        match = (opened + shorted) / (opened - shorted)
        terms = {"ED": readings["load"], "ES": match, "ER": opened * (1 - match)}
        writes = [f"SENS1:CORR:COEF {code},1,1,{','.join(map(str, term.view(float)))}" for code, term in terms.items()]
        sim.ask("SENS1:CORR:COEF:METH:SOLT1 1", *writes, "SENS1:CORR:COEF:SAVE")
        device = example_device(np.linspace(1e9, 3e9, 5)).s11
        sim.attach(device)
        np.testing.assert_allclose(sim.trace(BUS, "CALC1:DATA:SDAT?"), device.s[:, 0, 0], atol=1e-9)
