"""Copper Mountain's analyzers, where they differ from the ENA."""

import numpy as np
import pytest

from sim_client import Client, differ, pairs
from vnacal.sim import serve
from vnacal.sim.models import OTHER_UNITS

HOLD = ("TRIG:SOUR BUS", "INIT1:CONT 0")
SWEEP = ("INIT1", "TRIG:SING")


@pytest.mark.parametrize("model", [name for name in OTHER_UNITS if name != "N9914A-CAT"])
def test_every_further_model_number_starts_and_names_itself(model):
    assert model.split("-")[0].replace("TR1300", "TR1300/1") in Client(model).ask("*IDN?")


def test_binary_data_come_by_hislip_only():
    sim = Client("cmt")
    assert len(sim.numbers("FORM:DATA REAL", "SENS1:FREQ:DATA?")) == 5
    assert sim.answer(b"SENS1:FREQ:DATA?", "hislip").content.startswith(b"#")
    assert not sim.answer(b"SENS1:CORR:COEF? ED,1,1", "hislip").content.startswith(b"#")
    with serve("cmt") as two_way, serve("R60") as reflectometer:
        assert (list(two_way.addresses), list(reflectometer.addresses)) == (["socket", "hislip"], ["socket"])


def test_the_linux_server_never_answers_the_format_query():
    sim = Client("R60-Linux")
    assert sim.answer(b"FORM:DATA REAL;:FORM:DATA?").content == b""
    assert (sim.ask("SYST:ERR?"), sim.state()["format"]) == ("0, No error", "ASC")
    assert Client("R60").ask("FORM:DATA?") == "ASC"


def test_a_setting_disarms_the_channel():
    sim = Client("cmt")
    sim.ask(*HOLD, "INIT1")
    assert sim.refusal("INIT1") == "213, Init ignored"
    sim.ask("SENS1:BWID 100")
    assert sim.refusal("TRIG:SING") == "211, Trigger ignored"
    assert sim.ask(*SWEEP, "*OPC?") == "1" and len(sim.triggered()) == 1


def test_raw_data_stay_stale_unless_a_trace_drives_their_port():
    sim = Client("M5065")
    old = sim.trace(*HOLD, "SYST:CORR 0", "SENS1:CORR:STAT 0", *SWEEP, "SENS1:DATA:RAWD? S12")
    sim.attach("thru")
    np.testing.assert_array_equal(sim.trace("CALC1:PAR:COUN 1", *SWEEP, "SENS1:DATA:RAWD? S12"), old)
    new = sim.trace("CALC1:PAR1:DEF S22", *SWEEP, "SENS1:DATA:RAWD? S12")
    assert differ(new, old)
    np.testing.assert_allclose(sim.trace("SENS1:DATA:RAWD? T12") / sim.trace("SENS1:DATA:RAWD? R22"), new)


def test_saving_terms_needs_them_all_and_turns_the_correction_on():
    sim = Client("R60")
    sim.ask("SENS1:CORR:CLE", "SENS1:CORR:COEF:METH:SOLT1 1")
    for code in ("ED", "ES", "ER"):
        assert sim.refusal("SENS1:CORR:COEF:SAVE").startswith("221")
        sim.ask(f"SENS1:CORR:COEF {code},1,1,{pairs(0.5)}")
    assert sim.ask("SENS1:CORR:COEF:SAVE", "SENS1:CORR:STAT?", "SENS1:CORR:TYPE1?") == "1;F1,1"


def test_a_reflectometer_clamps_and_lacks_much():
    sim = Client("R140")
    for command in ("CALC1:PAR1:DEF S11", "SENS1:DATA:RAWD? S11", "CALC1:FSIM:STAT?", "TRIG:AVER?", "SOUR1:POW?"):
        assert sim.refusal(command) == "113, Undefined header"
    assert sim.numbers("SENS1:BWID 1e6", "SENS1:BWID?") == 3e4
    assert sim.ask("CALC1:PAR:COUN 9", "CALC1:PAR:COUN?", "SERV:PORT:COUN?") == "4;1"
    assert len(sim.trace("SOUR1:POW:STAT LOW", *HOLD, *SWEEP, "CALC1:TRAC1:DATA:SDAT?")) == 5
    assert sim.triggered() == [(1, "LOW")]
    assert Client("TR1300").refusal("CALC1:PAR1:DEF S22").startswith("224")
