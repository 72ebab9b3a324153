"""The FieldFox, by the commands and the traps that its users report."""

import numpy as np
import pytest

from sim_client import Client, differ

SWEEP = ("INIT:CONT 0", "INIT:IMM", "CALC:DATA:SDAT?")


@pytest.mark.parametrize(
    "command",
    ["SENS1:FREQ:STAR?", "SENS:SWE:TYPE?", "OUTP?", "SENS:AVER?", "CALC:PAR:SEL?", "SENS:CORR:COEF ED,1,1,0,0"],
)
def test_what_it_lacks(command):
    assert Client("fieldfox").refusal(command) == f'-113,"Undefined header;{command.split()[0]}<Err>"'


def test_switching_the_mode_is_slow_and_loses_the_calibration():
    sim = Client("fieldfox")
    sim.set_panel({"mode": "SA"})
    assert sim.ask("INST:CAT?", "INST?") == '"CAT","NA","SA";"SA"' and not sim.knows("CALC:PAR1:DEF?")
    assert "Illegal" in sim.refusal('INST "na"') and sim.state()["terms"]
    assert sim.answer(b'INST "NA";*OPC?').delay > 1 and sim.state()["terms"] is None


@pytest.mark.parametrize(("model", "options"), [("N9914A-TR", "210"), ("N9912A", "303")])
def test_without_the_option_port_2_does_not_drive(model, options):
    sim = Client(model)
    assert sim.ask("*OPT?", "CALC:PAR1:DEF S21") == f'"{options},NO NOISE"'
    assert "Illegal" in sim.refusal("CALC:PAR1:DEF S12")
    assert "Illegal" in Client("N9914A-CAT").refusal('INST "NA"')


def test_one_firmware_refuses_a_definition_in_a_burst():
    burst = "CALC:PAR:COUN 1;:CALC:PAR1:DEF S11;:CALC:PAR1:SEL;:INIT:CONT 0"
    assert Client("N9914A").refusal(burst) == '-113,"Undefined header;CALC:PAR1:DEF<Err>"'
    Client("fieldfox").ask(burst)


def test_normal_byte_order_is_little_endian():
    reply = Client("fieldfox").answer(b"FORM REAL,64;:FORM:BORD NORM;:SENS:FREQ:DATA?").content
    assert reply == b"#240" + np.linspace(1e9, 3e9, 5).astype("<f8").tobytes() + b"\n"


def test_the_two_switches_give_three_kinds_of_data():
    sim = Client("fieldfox")
    users, factorys = sim.trace(*SWEEP), sim.trace("SENS:CORR:USER 0", *SWEEP)
    raw = sim.trace("SENS:CORR:STAT 0", *SWEEP)
    assert differ(users, factorys) and differ(factorys, raw)
    np.testing.assert_array_equal(sim.trace("SENS:CORR:USER 1", *SWEEP), raw)


def test_the_level_counts_only_in_manual_mode():
    sim = Client("fieldfox")
    sim.ask("SOUR:POW -30", *SWEEP, "SOUR:POW:ALC MAN", *SWEEP)
    assert sim.triggered() == [(1, "HIGH"), (1, -30)]


def test_an_absent_term_is_answered_all_the_same():
    sim = Client("fieldfox")
    sim.set_calibration(("full", (1,)))
    np.testing.assert_allclose(sim.trace("SENS:CORR:COEF? ed,1,1"), sim.state()["terms"]["directivity", 1, 1])
    np.testing.assert_array_equal(sim.trace("SENS:CORR:COEF? et,2,1"), np.ones(5))


def test_a_state_file_brings_back_the_traces_but_not_the_format():
    sim = Client("fieldfox")
    before = sim.state()
    sim.ask('MMEM:CDIR "[INTERNAL]:"', 'MMEM:STOR:STAT "x.sta"', "CALC:PAR:COUN 4", "FORM REAL,64")
    assert sim.ask("DISP:WIND:SPL?", 'MMEM:LOAD:STAT "x.sta"', 'MMEM:DEL "x.sta"', "FORM?") == "D12_34;ASC,0"
    assert (sim.state(), sim.files()) == (before, {})
