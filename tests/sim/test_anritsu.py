"""The Anritsu dialect, by commands and behaviour from the vendor's manuals."""

import numpy as np
import pytest

from sim_client import Client, differ, pairs

both = pytest.mark.parametrize("model", ["vectorstar", "shockline"])


def ready(model, **options):
    """Return an analyzer in hold, whose active trace is S21."""
    sim = Client(model, **options)
    sim.set_panel({"trigger": "AUTO" if model == "vectorstar" else "INT", "hold": "HOLD", "selected": 1})
    return sim


def read(sim, *commands):
    return sim.trace(*commands, "TRIG:SING", "CALC1:DATA:SDAT?")


def block(text):
    return f"#3{len(text):03d}{text}"


@pytest.mark.parametrize(
    ("command", "models"),
    [
        ("TRIG:SOUR AUTO", ["vectorstar"]),
        ("TRIG:SOUR INT", ["shockline", "MS46122B", "MS46121B"]),
        ("CALC1:PAR1:REF:EXT:TIM?", ["vectorstar"]),
        ("SENS1:SWE:TIM?", ["vectorstar"]),
        ("SENS1:SWE:TYP POW", ["vectorstar"]),
        ("FRFCALON?", ["vectorstar"]),
        ("SOUR1:POW:PORT1 -3", ["vectorstar", "shockline"]),
        ("SOUR1:POW LOW", ["MS46122B"]),
    ],
)
def test_which_models_take_a_command(command, models):
    for model in ("vectorstar", "shockline", "MS46122B", "MS46121B"):
        sim = Client(model)
        sim.answer(command.encode())
        assert (sim.errors() == []) == (model in models), model


@both
def test_the_front_panel_is_locked_until_rtl(model):
    sim = Client(model)
    before = sim.state()
    sim.ask("*IDN?")
    assert sim.state() == before
    sim.ask("RTL")
    assert sim.state() == before


def test_older_software_does_not_read_a_trace_by_its_number():
    assert not ready("MS46122B@V2017.1").knows("CALC1:PAR2:DATA:SDAT?")
    for software, gives_active in (("V2017.1", True), ("V2021.1", False)):
        sim = ready(f"MS46121B@{software}")
        active = read(sim, "CALC1:PAR2:DEF USR,A1,1,PORT1")
        assert np.array_equal(sim.trace("CALC1:PAR2:DATA:SDAT?"), active) == gives_active


def test_low_power_changes_the_data_and_is_noted():
    sim = ready("MS46122B")
    high = read(sim)
    assert differ(read(sim, "SOUR1:POW LOW"), high)
    assert sim.triggered() == [(1, "HIGH"), (1, "LOW")]


@both
def test_isolation_terms_act_only_with_their_switch(model):
    sim = ready(model)
    plain = read(sim, "SENS1:CORR:EXT:PORT1 0", "SENS1:CORR:COEF:PORT12:FULL2")
    np.testing.assert_array_equal(read(sim, f"SENS1:CORR:COEF EX21,{block(pairs(0.25))}"), plain)
    np.testing.assert_allclose(read(sim, "SENS1:CORR:ISOL:STAT 1"), plain - 0.25)


@both
@pytest.mark.parametrize(
    ("command", "factor"),
    [
        ("CALC1:REF:EXT:PORT2:LOSS 20", 10),
        ("CALC1:REF:EXT:PORT2:PHA 90", 1j),
        ("CALC1:REF:EXT:PORT2:DIST 0.299792458", [1, -1, 1, -1, 1]),  # 1 ns, at 1, 1.5, ... 3 GHz
        ("CALC1:FSIM:NETW 1", 0.7),
        ("CALC1:IMP:TRAN 1", 0.96),
    ],
)
def test_what_acts_on_data_with_the_correction_off(model, command, factor):
    sim = ready(model)
    sim.set_panel({"networks": 1, "correction": False})
    plain = read(sim)
    np.testing.assert_allclose(read(sim, command) / plain, factor)


def test_a_vectorstar_extends_a_single_trace():
    sim = ready("vectorstar")
    plain = read(sim, "CALC1:PAR2:REF:EXT:PHA 90")
    np.testing.assert_allclose(read(sim, "CALC1:PAR1:REF:EXT:PHA 180"), -plain)


def test_a_calibration_of_ports_1_and_3_has_no_terms_of_port_2():
    sim = ready("vectorstar")
    sim.set_calibration(("full", (1, 3)), ("one path", (4, 2)))
    assert sim.ask("SENS1:CORR:COLL:TYP?") == "FULL2,1P2PR"
    assert sim.trace("SENS1:CORR:COEF? EP3L")[0] == pytest.approx(sim.state()["terms"]["load match", 1, 3][0])
    assert sim.refusal("SENS1:CORR:COEF? ED2").startswith("Settings conflict")
    sim.ask("SENS1:CORR:COEF:PORT12:FULLB")
    assert sim.state()["calibrations"] == [("full", (1,)), ("full", (2,))]


def test_a_port_has_one_load_match_whichever_other_drives():
    sim = ready("vectorstar")
    sim.set_calibration(("full", (1, 2, 3, 4)))
    sim.ask(f"SENS1:CORR:COEF EP2L,{block(pairs(0.5))}")
    assert [sim.state()["terms"]["load match", source, 2] for source in (1, 3, 4)] == [[0.5] * 5] * 3


@both
def test_a_channel_file_brings_any_calibration_back(model):
    sim = ready(model)
    sim.set_calibration(("one path", (2, 1)), isolation=True)
    before = sim.state()
    assert sim.refusal(r"MMEM:STOR 'C:\kept\a.chx'").startswith("File name not found")
    sim.ask(r"MMEM:STOR 'C:\a.chx'", "SENS1:CORR:COEF:PORT1:FULL1", "SENS1:SWE:POIN 9", r"MMEM:LOAD 'C:\a.chx'", "RTL")
    assert sim.state() == before
    assert list(sim.files()) == [r"C:\a.chx"]


def test_the_reply_to_a_definition_cannot_be_sent_back():
    sim = ready("shockline")
    assert sim.ask("CALC1:PAR1:DEF USR,A2,B2,PORT1;DEF?") == "USR,A2/B2,PORT1"
    assert sim.refusal("CALC1:PAR1:DEF USR,A2/B2,PORT1").startswith("Illegal")


def test_a_wave_has_the_level_of_its_port():
    sim = ready("vectorstar")
    wave = read(sim, "SENS1:CORR:EXT:PORT1 0", "SOUR1:POW:PORT2 -20", "CALC1:PAR1:DEF USR,A2,1,PORT2")
    np.testing.assert_allclose(wave, 0.1)


def test_a_vectorstar_has_many_points_or_many_channels():
    sim = Client("vectorstar")
    assert sim.ask("SYST:POIN:MAX?", "DISP:COUN 5;COUN?", "SYST:POIN:MAX?") == "100000;6;25000"
    assert sim.ask("SYST:POIN:MAX 100000", "DISP:COUN?", "SENS1:CORR:STAT?") == "1;0"
    assert sim.refusal("DISP:COUN 2").startswith("Settings conflict")
