"""What every dialect has: the commands of IEEE 488.2, limits, channels, and a parser that nothing breaks."""

import random
import re
import socket

import numpy as np
import pytest

from sim_client import Client, differ
from vnacal import InputError
from vnacal.sim import serve
from vnacal.sim.interpreter import OWN_FAULT, Interpreter
from vnacal.sim.models import MODELS, OTHER_MODELS, UNITS

every_family = pytest.mark.parametrize("model", MODELS)


@every_family
def test_an_error_shows_in_the_status_registers_until_they_are_cleared(model):
    sim = Client(model)
    assert sim.answer(b"*ESE 32;*SRE 255;*SRE?;*TST?;*OPT?").content == b'191;0;"NO NOISE"\n'
    sim.answer(b"NONSENSE")
    # Queue not empty (4), event summary (32) and master summary (64). The event is a command error (32).
    assert sim.answer(b"*STB?").content == b"100\n"
    assert sim.answer(b"*ESR?;*ESR?;*STB?").content == b"32;0;84\n"  # a waiting reply is 16
    sim.answer(b"*ESE 256;*OPC")
    assert sim.answer(b"*ESR?").content == b"17\n"  # an execution error, and operation complete
    sim.answer(b"NONSENSE;*CLS;*RST")
    assert sim.ask("*STB?", "*ESR?", "*ESE?") == "0;0;32"


def test_a_full_queue_keeps_its_oldest_entries():
    sim = Client("pna")
    sim.answer(b"*ESE 256" + b";X" * 150)
    errors = sim.errors()
    assert (len(errors), errors[0][:4], errors[-1][:4]) == (100, "-222", "-350")


@every_family
def test_limits_can_be_asked_for_and_set(model):
    sim, hardware = Client(model), MODELS[model][1]
    replies = sim.ask("SENS:FREQ:STAR? MIN", "SENS:FREQ:STAR? MAX", "SENS:SWE:POIN? maximum", "SENS:FREQ:STAR?")
    assert [float(reply) for reply in replies.split(";")] == [*hardware.frequencies, hardware.points[1], 1e9]
    assert float(sim.ask("SENS:FREQ:STOP MAX", "SENS:FREQ:STOP?")) == hardware.frequencies[1]
    assert "not allowed" in sim.refusal("SENS:FREQ:STAR? 5")
    assert "Illegal" in sim.refusal("SENS:AVER? MAX")


def test_centre_and_span_are_the_same_range():
    sim = Client("pna")
    sim.ask("SENS:FREQ:CENT 5GHz", "SENS:FREQ:SPAN 1GHz")
    assert (sim.state()["start"], sim.state()["stop"]) == (4.5e9, 5.5e9)


SWEEP_AND_READ_CHANNEL_2 = {
    "pna": "SENS1:SWE:MODE HOLD;:TRIG:SOUR IMM;:SENS2:SWE:MODE SING;:CALC2:MEAS3:DATA:SDATA?",
    "e5080": "SENS1:SWE:MODE HOLD;:TRIG:SOUR IMM;:SENS2:SWE:MODE SING;:CALC2:MEAS3:DATA:SDATA?",
    "ena": "INIT1:CONT OFF;:TRIG:SOUR BUS;SING;:CALC2:DATA:SDAT?",
    "znb": "INIT2:CONT OFF;IMM;:CALC2:DATA? SDAT",
    "zva": "INIT2:CONT OFF;IMM;:CALC2:DATA? SDAT",
    "vectorstar": "SENS2:HOLD:FUNC SING;:CALC2:DATA:SDAT?",
    "shockline": "TRIG:SOUR INT;:SENS2:HOLD:FUNC SING;:CALC2:DATA:SDAT?",
}


@every_family
def test_a_second_channel_has_its_own_sweep_power_and_calibration(model):
    sim = Client(model)
    sim.add_channel(2)
    first = sim.state()
    sim.ask("SENS2:FREQ:STOP 9e9", "SENS2:SWE:POIN 7")
    sim.set_panel({"power": 3}, channel=2)
    raw = sim.trace(SWEEP_AND_READ_CHANNEL_2[model])
    assert len(raw) == 7 and np.abs(raw).min() > 1e-3
    assert sim.triggered() == [(2, 3)]
    sim.set_calibration(("full", (1, 2)), channel=2)
    assert differ(sim.trace(SWEEP_AND_READ_CHANNEL_2[model]), raw)
    state = sim.state()
    assert state["channels"][2]["terms"] not in (None, state["terms"])
    assert all(state[key] == first[key] for key in ("stop", "points", "terms", "correction"))


@every_family
def test_a_preset_wipes_channels_and_calibration(model):
    sim = Client(model)
    sim.add_channel(2)
    sim.ask("*RST")
    state = sim.state()
    assert (state["channels"], state["terms"], state["correction"], state["points"]) == ({}, None, False, 201)


ARGUMENTS = [
    *("", "1", "2", "0", "-1", "3", "5", "1e308GHz", "1e300", "nan", "MAX", "ON", "OFF", "NAME", "S21", "'S21'"),
    *("'x'", "''", "'", '"gain"', "'TRC1'", "'Users_Set'", "#15a,b;c", "#10", "\xff", "SDAT", "SDATA", "EDIR", "ED"),
    *("ED1", "TOSM", "'1,2'", "'LOADMATCH'", "'C:\\a.chx'", "LOG", "SEGM", "FSEGM", "SING", "BUS", "IMM", "D1_2"),
]


@pytest.mark.parametrize("model", [*MODELS, *OTHER_MODELS, "R54", "E5062A", "N5230C@A.08.00", "MS46121B@V2017.1"])
def test_no_command_with_any_arguments_makes_the_simulator_itself_fail(model, monkeypatch):
    headers, add = [], Interpreter.on
    monkeypatch.setattr(Interpreter, "on", lambda self, *route: (headers.append(route[0]), add(self, *route)))
    sim, choose = Client(model), random.Random(0)
    # The largest counts are legal, and would only take long.
    slow = re.compile("POIN|COUN")
    for written in choose.choices(headers, k=1500):
        suffixes = ["", "1", "1", "1", "2", "0", "12", "9" * 5000]
        header = re.sub("<c>|#", lambda _: choose.choice(suffixes), re.sub(r"[][]", "", written))  # noqa: B023
        arguments = choose.choices(ARGUMENTS, k=choose.choice([0, 1, 1, 1, 2, 2, 3, 4]))
        if slow.search(written) and {"MAX", "1e300"} & set(arguments):
            continue
        message = f"{header} {','.join(arguments)}"
        sim.answer(message.encode("latin-1"))
        assert not [error for error in sim.errors() if OWN_FAULT in error], message
    assert sim.ask("*OPC?") == "1" and sim.state()


def test_a_server_outlives_rubbish_and_a_device_that_raises():
    def broken(frequencies):
        return np.zeros((1, 1, 1)) if len(frequencies) == 1 else 1 / 0

    rubbish = random.Random(1).randbytes(5000).replace(b"#", b"")
    with serve("pna") as sim:
        sim.attach(broken)
        _, host, port, _ = sim.address.split("::")
        with socket.create_connection((host, int(port)), timeout=10) as client, client.makefile("rb") as stream:
            client.sendall(rubbish + b"\n;;*CLS;;TRIG:SOUR IMM;:SENS:SWE:MODE SING;:SYST:ERR?\n")
            assert b"ZeroDivisionError" in stream.readline()


@pytest.mark.parametrize("model", UNITS)
def test_every_model_number_starts_and_names_itself(model):
    assert Client(model.lower()).ask("*IDN?").split(",")[1].startswith(model.removesuffix("-TR"))


def test_a_name_chooses_ports_and_firmware():
    assert Client("zva-2port@3.90").ask("*IDN?", "INST:PORT:COUN?").endswith("ZVA50-2Port,0000000000999999,3.90;2")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Client("N9999"), "no simulated model 'N9999'; there are pna"),
        (lambda: Client("pna@new"), "'NEW' is no firmware version"),
        (lambda: Client("E5063A-4port"), "cannot have 4 ports"),
        (lambda: Client("E5062A").set_panel({"point trigger": True}), "no setting 'point trigger'"),
        (lambda: Client("pna").set_panel({"type": "WAVY"}), "'type' cannot be 'WAVY'"),
        (lambda: Client("pna").set_panel({"class": 1}), "must be of the type str"),
        (lambda: Client("pna").set_panel({"points": 3}, channel=2), "no channel 2"),
        (lambda: Client("pna").add_channel(1), "already has a channel 1"),
        (lambda: Client("E5061B").add_channel(5), "cannot have a channel 5"),
        (lambda: Client("pna").set_calibration(("trl", (1, 2))), "no calibration 'trl'"),
        (lambda: Client("shockline").set_calibration(("full", (1, 3))), "cannot be on the ports"),
        (lambda: Client("pna").set_calibration(("full", (1,)), ("full", (1, 2))), "only once"),
        (lambda: Client("znb").set_calibration(("full", (1, 2)), isolation=True), "no isolation terms"),
    ],
)
def test_what_a_model_cannot_be_is_refused(action, message):
    with pytest.raises(InputError, match=message):
        action()
