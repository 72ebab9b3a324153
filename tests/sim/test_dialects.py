"""The simulator, by commands from the vendors' documents."""

import re

import numpy as np
import pytest

from vnacal.sim.inprocess import DirectLink


def say(link, message):
    """Return whatever the simulator answers."""
    link.close()
    link.send(message.encode() + b"\n", 1)
    return bytes(link._waiting)


@pytest.mark.parametrize(
    ("model", "message", "error"),
    [
        ("pna", "CALC1:DATA? SDATA", "+103"),
        ("pna", "SENS1:FREQ:STA 1e9", "-113"),
        ("pna", "SENS2:FREQ:STAR 1e9", "+122"),
        ("pna", "CALC1:PAR:DEF:EXT 'gain','S21'", "+104"),
        ("e5080", "SENS1:X?", "-113"),
        ("ena", "CALC1:DATA? SDATA", "-113"),
        ("ena", "INIT1", "-213"),
        ("ena", "TRIG:SING", "-211"),
        ("ena", "SENS1:CORR:COEF:METH:SOLT2 1,2;*WAI;:SENS1:CORR:COEF:SAVE", "-221"),
        ("zva", "CALC:DATA:TRAC? 'Trc1',SDAT", "-113"),
        ("znb", "CALC:DATA:TRAC? 'Trc1',UCD", "-221"),
        ("znb", "INIT1:CONT OFF;:SENS1:CORR:CDAT 'ISOLATION',1,2,0,0", "-224"),
        ("vectorstar", "FORM:DATA REAL,64", "Parameter not allowed"),
        ("shockline", "CALC1:PAR1:DATA:SDAT?", "Settings conflict"),
    ],
)
def test_the_simulator_is_strict(model, message, error):
    link = DirectLink(f"sim:{model}")
    assert say(link, message) == b""
    assert say(link, "SYSTem:ERRor?").decode().startswith(error)


def test_data_is_stale_until_a_proper_trigger():
    link = DirectLink("sim:pna", noise=0)
    say(link, "FORM ASC,0;:CALC1:PAR:SEL 'CH1_S11_1'")

    def read():
        return np.array(say(link, "CALC1:DATA? RDATA").split(b","), float).view(complex)

    assert say(link, "SENS1:SWE:MODE SING;*OPC?") == b"1\n"
    np.testing.assert_allclose(np.abs(read()), 1e-10)
    say(link, "TRIG:SOUR IMM;:SENS1:SWE:MODE SING")
    first = read()
    link.simulator.attach("load")
    assert np.abs(first).min() > 0.1
    assert np.array_equal(read(), first)


def test_quirks_of_the_replies():
    assert say(DirectLink("sim:ena"), "SENS1:SWE:POIN 99999;POIN?;:SYST:ERR?") == b'20001;+0,"No error"\n'
    assert say(DirectLink("sim:ena"), "SENS1:FREQ:DATA?").startswith(b"#6000804")
    assert say(DirectLink("sim:znb"), "CALC1:PAR:CAT?") == b"'TRC1,S21,MATCH,S11'\n"
    assert say(DirectLink("sim:zva"), "BAD;:SYST:ERR?") == b'-113,"Undefined header;BAD\n"\n'
    assert re.match(rb"#9\d{9}1.0+E\+009\n1.01", say(DirectLink("sim:vectorstar"), "FORM:DATA ASC;:SENS1:FREQ:DATA?"))


@pytest.mark.parametrize(("order", "number_type"), [("NORM", ">f8"), ("SWAP", "<f8")])
def test_normal_byte_order_is_big_endian(order, number_type):
    reply = say(DirectLink("sim:pna"), f"FORM REAL,64;:FORM:BORD {order};:SENS1:SWE:POIN 3;:SENS1:X?")
    assert reply == b"#224" + np.array([1e9, 2e9, 3e9], number_type).tobytes() + b"\n"


@pytest.mark.parametrize(
    ("model", "asked", "taken"),
    [("pna", 1100, 1500), ("pna", 700, 700), ("vectorstar", 1100, 1000), ("vectorstar", 2500, 3000)],
)
def test_the_bandwidth_moves_to_a_legal_value(model, asked, taken):
    assert float(say(DirectLink(f"sim:{model}"), f"SENS1:BWID {asked};BAND?")) == taken


def test_port_extension_takes_a_delay_out():
    link = DirectLink("sim:shockline")
    say(link, "FDH1;FORM:DATA REAL;:SENS1:SWE:POIN 3;:SENS1:HOLD:FUNC HOLD;:TRIG:SOUR INT;SING")

    def s21(delay):
        reply = say(link, f"SENS1:CORR:EXT:PORT2 {delay};:CALC1:PAR1:DATA:SDAT?")
        return np.frombuffer(reply[11:-1], ">c16")

    # 250 ps are a quarter of a turn at 1 GHz.
    np.testing.assert_allclose(s21(250e-12) / s21(0), [1j, -1, -1j], atol=1e-12)


@pytest.mark.parametrize(
    ("model", "upload"),
    [
        ("pna", "SENS1:CORR:CSET:CRE 'new';DATA ELDM,2,1,0.1,0.2,0.3,0.4"),
        ("ena", "SENS1:CORR:COEF:METH:SOLT2 1,2;:SENS1:CORR:COEF EL,2,1,0.1,0.2,0.3,0.4;COEF:SAVE"),
        (
            "znb",
            "INIT1:CONT OFF;:SENS1:CORR:COLL:METH:DEF 'new',TOSM,1,2;:SENS1:CORR:COLL:SAVE:SEL:DEF;"
            ":SENS1:CORR:CDAT 'LOADMATCH',1,2,0.1,0.2,0.3,0.4",
        ),
        ("vectorstar", "SENS1:CORR:COEF:PORT12:FULL2;:SENS1:CORR:COEF EP2L,#2150.1,0.2,0.3,0.4"),
    ],
)
def test_each_vendor_names_the_forward_load_match_its_own_way(model, upload):
    link = DirectLink(f"sim:{model}")
    say(link, f"FORM:DATA ASC;:SENS1:SWE:POIN 2;:{upload}")
    terms = link.simulator.state()["terms"]
    assert terms["load match", 1, 2] == [0.1 + 0.2j, 0.3 + 0.4j]
    assert ("load match", 2, 1) not in terms


def powers(link):
    return {key: value for key, value in link.simulator.state().items() if key.startswith("power")}


def levels(*dbm):
    """The keys that the state must have for these levels at ports 1 to 4."""
    return {"power": dbm[0]} | {f"power {port}": level for port, level in enumerate(dbm, 1)}


@pytest.mark.parametrize("model", ["pna", "e5080"])
class TestPortPower:
    def test_ports_start_coupled_and_follow_any_one_of_them(self, model):
        link = DirectLink(f"sim:{model}")
        assert say(link, "SOUR1:POW:COUP?") == b"1\n"
        assert link.simulator.state()["ports coupled"] is True
        assert powers(link) == levels(-5, -5, -5, -5)
        say(link, "SOUR1:POW3 -20")
        assert powers(link) == levels(-20, -20, -20, -20)

    def test_uncoupled_ports_keep_their_own_levels(self, model):
        link = DirectLink(f"sim:{model}")
        say(link, "SOUR1:POW:COUP OFF;:SOUR1:POW -30;POW2 3;POW4 -12")
        assert link.simulator.state()["ports coupled"] is False
        assert powers(link) == levels(-30, 3, -5, -12)
        replies = say(link, "SOUR1:POW?;POW2?;POW3?;POW4?;POW:COUP?").split(b";")
        assert [float(reply) for reply in replies] == [-30, 3, -5, -12, 0]

    @pytest.mark.parametrize(("message", "dbm"), [("SOUR1:POW:COUP ON", 3), ("*RST", -5)])
    def test_coupling_again_gives_every_port_the_highest_level_and_a_preset_its_own(self, model, message, dbm):
        link = DirectLink(f"sim:{model}")
        say(link, "SOUR1:POW:COUP OFF;:SOUR1:POW1 -30;POW2 3")
        say(link, message)
        assert link.simulator.state()["ports coupled"] is True
        assert powers(link) == levels(dbm, dbm, dbm, dbm)

    @pytest.mark.parametrize("message", ["SOUR1:POW5 0", "SOUR1:POW0 0", "SOUR1:POW5?", "SOUR1:POW2 11"])
    def test_a_missing_port_or_an_impossible_level_is_refused(self, model, message):
        link = DirectLink(f"sim:{model}")
        assert say(link, message) == b""
        assert say(link, "SYST:ERR?").startswith(b"-222")
        assert powers(link) == levels(-5, -5, -5, -5)
