"""The Rohde & Schwarz dialect, by commands and behaviour from the vendor's manuals."""

import numpy as np
import pytest

from sim_client import Client, differ, pairs

SWEEP = "TRIG1:SOUR IMM;:INIT1:CONT OFF;IMM"
IDEAL = "SENS1:CORR:COLL:METH:DEF 'new',TOSM,1,2;:SENS1:CORR:COLL:SAVE:SEL:DEF"


def read(sim, parameter, tap="SDAT"):
    return sim.trace(f"CALC1:PAR:SDEF 'own','{parameter}'", SWEEP, f"CALC1:DATA? {tap}")


@pytest.mark.parametrize(("parameter", "label"), [("S21", "'CAI'"), ("S33", "'CAL OFF'"), ("B2D1/A1D1", "''")])
def test_the_label_is_the_active_traces_and_the_count_the_channels(parameter, label):
    sim = Client("znb")
    assert sim.ask(f"CALC1:PAR:SDEF 'own','{parameter}'", "SENS1:CORR:SST?") == label
    assert sim.ask("SENS1:CORR:DATA:PAR:COUN?", "SENS1:CORR:DATA:PAR? TYPE;PAR? PORT") == "1;TOSM;1,2"


def test_a_seven_term_calibration_has_no_twelve_terms():
    sim = Client("znb")
    sim.set_calibration(("trl", (3, 4)))
    assert sim.ask("SENS1:CORR:DATA:PAR? TYPE;PAR? PORT") == "TRL;3,4"
    assert sim.refusal("SENS1:CORR:CDAT? 'DIRECTIVITY',3,0").startswith("-221")


@pytest.mark.parametrize("untie", [False, True])
def test_a_new_calibration_in_a_tied_channel_overwrites_the_pool_for_all(untie):
    sim = Client("znb")
    sim.set_panel({"pool link": "lab.cal"})
    sim.add_channel(2)
    assert sim.ask("MMEM:LOAD:CORR 2,'lab.cal'", "MMEM:LOAD:CORR? 1") == "'lab.cal'"
    users = sim.state()["terms"]
    if untie:
        assert sim.ask("MMEM:LOAD:CORR:RES 1", "MMEM:LOAD:CORR? 1") == "''"
    sim.ask("INIT1:CONT OFF", IDEAL, f"SENS1:CORR:CDAT 'SRCMATCH',1,0,{pairs(0.5)}")
    state = sim.state()
    assert state["terms"]["source match", 1, 1] == [0.5] * 5
    assert sim.files()["lab.cal"] == state["channels"][2]["terms"] == (users if untie else state["terms"])


@pytest.mark.parametrize(
    ("model", "scope", "swept"), [("zva", "*WAI", [1, 2]), ("zva", "INIT1:IMM:SCOP SING", [1]), ("znb", "*WAI", [1])]
)
def test_the_zva_sweeps_all_channels_unless_told_not_to(model, scope, swept):
    sim = Client(model)
    sim.add_channel(2)
    sim.ask(scope, "INIT2:CONT OFF", SWEEP)
    assert [channel for channel, _ in sim.triggered()] == swept


@pytest.mark.parametrize(("model", "other"), [("zva", "0"), ("znb", "1")])
def test_only_on_the_zva_does_single_sweep_mode_stop_every_channel(model, other):
    sim = Client(model)
    sim.add_channel(2)
    assert sim.ask("INIT1:CONT OFF", "INIT2:CONT?") == other
    assert sim.knows("INIT:CONT:ALL OFF") == (model == "znb")


def test_s_parameters_count_logical_ports():
    sim = Client("znb")
    s = {name: read(sim, f"S{name}", "NCD") for name in ("11", "12", "21", "22")}
    sim.set_panel({"logical ports": {1: (2,), 2: (1,)}})
    assert sim.ask("SOUR1:LPOR1?") == "2"
    np.testing.assert_array_equal(read(sim, "S21", "NCD"), s["12"])
    sim.ask("SOUR1:LPOR1 1,2")
    np.testing.assert_allclose(read(sim, "S11", "NCD"), (s["11"] - s["12"] - s["21"] + s["22"]) / 2)
    assert sim.refusal("CALC1:PAR:SDEF 'own','S21'").startswith("-222")


@pytest.mark.parametrize(
    ("model", "left"), [("znb@2.00", [1, 2, 3, 4]), ("znb@2.10", [1, 2]), ("znb", [1, 2, 3]), ("zva", [1, 2, 3, 4])]
)
def test_a_calibration_disables_other_ports(model, left):
    sim = Client(model)
    sim.ask("CALC1:PAR:SDEF 'third','S33'", IDEAL)
    assert sorted(sim.state()["logical ports"]) == left


@pytest.mark.parametrize(("model", "command"), [("zva", "GTL"), ("znb", "@LOC"), ("ZNL20", "SYST:COMM:INT:REM OFF")])
def test_the_front_panel_is_locked_until_it_is_given_back(model, command):
    sim = Client(model)
    locked = [sim.locked]
    for message in ("*IDN?", command, "SYST:ERR?"):
        sim.ask(message)
        locked.append(sim.locked)
    assert locked == [False, True, False, True]


def test_an_offset_acts_and_switching_it_off_erases_it():
    sim = Client("zva")
    plain = read(sim, "S21")
    shifted = sim.trace("SENS1:CORR:EDEL2:TIME 1ns", "SENS1:CORR:LOSS2 20", "CALC1:DATA? SDAT")
    np.testing.assert_allclose(shifted / plain, [10, -10, 10, -10, 10])  # at 1, 1.5, ... 3 GHz
    assert sim.state()["offsets"] == {2}
    assert sim.ask("SENS1:CORR:OFFS2:STAT OFF;STAT ON;STAT?", "SENS1:CORR:EDEL2:TIME?") == "0;0"


def test_without_factory_correction_an_s_parameter_is_its_ratio_and_wave_correction_corrects_that():
    sim = Client("zva")
    sim.ask("SENS1:CORR OFF")
    ratio = read(sim, "B2D1/A1D1")
    assert differ(read(sim, "S21"), ratio)
    sim.ask("SENS1:CORR:FACT 0")
    np.testing.assert_array_equal(read(sim, "S21AVG"), ratio)
    sim.ask("SENS1:CORR ON")
    np.testing.assert_array_equal(read(sim, "B2D1/A1D1"), ratio)
    sim.ask("SENS1:CORR:EWAV ON")
    np.testing.assert_array_equal(read(sim, "B2D1/A1D1"), read(sim, "S21"))


# Noise of 0.01 in each part has a mean size of 0.01·√(π/2). A vector mean of 100 sweeps has a tenth of that.
@pytest.mark.parametrize(("mode", "size"), [("RED", 0.00125), ("FLAT", 0.0125), ("AUTO", 0.0125)])
def test_only_reduce_is_a_vector_mean(mode, size):
    sim = Client("znb", noise=0.01)
    sim.ask("CALC:PAR:DEL:ALL", "SENS1:SWE:POIN 300;COUN 100", f"SENS1:AVER ON;AVER:COUN 100;MODE {mode}")
    assert np.abs(read(sim, "B3D1/A1D1", "UCD")).mean() == pytest.approx(size, rel=0.1)


def test_a_channel_sends_its_parameters_by_rows():
    sim = Client("znb")
    gain = read(sim, "S21")
    assert sim.ask("CALC1:DATA:CALL:CAT?") == "'S11,S12,S21,S22'"
    np.testing.assert_array_equal(sim.trace("CALC1:DATA:CALL? SDAT").reshape(4, 5)[2], gain)


def test_a_znl_in_spectrum_mode_lacks_the_network_analyzers_commands():
    sim = Client("znl")
    sim.set_panel({"mode": "SAN"})
    assert sim.ask("INST:SEL?") == "SAN" and not sim.knows("CALC1:PAR:CAT?")
    assert sim.ask("INST:SEL VNA", "CALC1:PAR:SEL?") == "'TRC1'"


def test_the_small_models_have_their_own_limits():
    assert Client("ZNLE18").ask("SENS:SWE:POIN? MAX", "SOUR:POW? MIN", "SOUR:POW? MAX") == "5001;-10;0"
    assert len(read(Client("ZND"), "S22", "NCD")) == 5
    assert Client("ZNC3").refusal("CALC1:DATA? NCD").startswith("-224")


@pytest.mark.parametrize(
    "command",
    ["CALC:PAR:SDEF 'x','S12'", "CALC:PAR:SDEF 'x','A1D2/B1D2'", "CALC:PAR:DEF:SGR 1,2", IDEAL.partition(";")[0]],
)
def test_only_port_1_of_the_base_znd_drives(command):
    sim = Client("ZND-TR")
    before = sim.state()
    assert sim.refusal(command).startswith("-224") and sim.state() == before
    assert before["calibrations"] == [("one path", (1, 2))]
    Client("ZND").ask(command)
