"""The prompts of `calibrate` and `measure`, at a terminal and at a pipe."""

import io
import json
import os
import sys
import types
from pathlib import Path

import pytest

import vnacal
from helpers import KIT, distance, network
from vnacal.cli import asking
from vnacal.jobs import measuring
from vnacal.sim import example_device, serve

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")

SWEEP = vnacal.Sweep(1e9, 9e9, 11)
FLAGS = ("--kit", "85052D", "--sex", "male", "--method", "sol", "--start", "1GHz", "--stop", "9GHz", "--points", 11)
VERIFY = ("--verify", "reference.s1p", "--tolerance", 0.02)
POOR_LOAD = network(0.1, SWEEP.frequencies())


@pytest.fixture
def sim(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vnacal.write("reference.s1p", network(0.2, SWEEP.frequencies()))
    with serve("pna", kit=KIT, noise=1e-6) as simulator:
        yield simulator


@pytest.fixture
def operator(sim, monkeypatch):
    """Returns a function that takes each turn: what to connect, or a pair of that or an action and what to type."""

    class Input(io.StringIO):
        def __init__(self, turns, terminal):
            super().__init__()
            self.turns, self.terminal = list(turns), terminal

        def isatty(self):
            return self.terminal

        def readline(self):
            if not self.turns:
                return ""
            turn = self.turns.pop(0)
            what, keys = turn if isinstance(turn, tuple) else (turn, "")
            if callable(what):
                what()
            elif what is not None:
                sim.attach(what)
            return f"{keys}\n"

    def start(*turns, terminal=False):
        monkeypatch.setattr(sys, "stdin", Input(turns, terminal))
        return sys.stdin.turns

    return start


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_an_enter_that_was_typed_ahead_answers_nothing(monkeypatch):
    ours, theirs = os.openpty()
    with os.fdopen(theirs, encoding="utf-8") as terminal, os.fdopen(ours, "wb", buffering=0) as keyboard:
        monkeypatch.setattr(sys, "stdin", terminal)
        keyboard.write(b"\n\n")
        os.read(ours, 1)  # the echo shows that they have arrived
        monkeypatch.setattr(asking, "complain", lambda *_: keyboard.write(b"q\n"))
        assert asking.ask(["Step 2"], [], {"": "measure", "q": "stop"}) == "stop"


def test_keys_typed_ahead_are_read_away_on_windows(monkeypatch):
    keys = list("\r\rx")
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "msvcrt", types.SimpleNamespace(kbhit=lambda: bool(keys), getwch=keys.pop))
        patch.setattr(asking, "on_a_terminal", lambda: True)
        patch.setattr(sys, "platform", "win32")
        asking.discard_typed_ahead()
    assert keys == []


@pytest.mark.parametrize(("answer", "uploaded"), [("", False), ("y", True)])
def test_a_terminal_ends_with_a_review_and_an_offer(cli, sim, operator, answer, uploaded):
    left = operator("open", "short", "load", (None, "2"), "short", (None, ""), (None, answer), terminal=True)
    status, out, error = cli("calibrate", sim.address, *FLAGS, "--json")
    assert (status, left, json.loads(out)["uploaded"]) == (0, [], uploaded)
    assert error.count("Review") == 2 and "Port 1 solves" in error
    assert (sim.state()["points"] == 11) is uploaded


def test_a_terminal_redoes_any_step_after_a_failed_verification(cli, sim, operator):
    operator("open", "short", POOR_LOAD, "reference.s1p", (None, "3"), "load", (None, ""), terminal=True)
    status, _, error = cli("calibrate", sim.address, *FLAGS, *VERIFY, "--no-upload")
    assert status == 0 and "FAILS" in error and "Upload" not in error


def test_a_pipe_is_asked_for_the_steps_alone_and_can_come_back(cli, sim, operator):
    left = operator("open", "short", POOR_LOAD, "reference.s1p", (None, "q"))
    status, _, error = cli("calibrate", sim.address, *FLAGS, *VERIFY, "--upload")
    assert (status, len(left)) == (1, 1) and "not uploaded" in error and sim.state()["points"] != 11
    operator((None, "3"), "load")
    assert cli("calibrate", sim.address, *FLAGS, *VERIFY)[0] == 0
    assert not vnacal.load_calibration("bench.vcal").objections


@pytest.mark.parametrize(("terminal", "tries"), [(True, 6), (False, 3)])
def test_only_a_terminal_is_asked_again_without_end(cli, sim, operator, terminal, tries):
    left = operator(*[lambda: sim.inject("overload")] * 6, terminal=terminal)
    assert cli("calibrate", sim.address, *FLAGS)[0] == 2
    assert 6 - len(left) == tries


def test_a_pipe_of_enters_does_not_redo_for_ever(cli, sim, operator):
    left = operator(*["open"] * 100)
    assert cli("calibrate", sim.address, *FLAGS)[0] == 2 and left


def test_an_upload_that_cannot_be_done_is_refused_before_the_first_step(cli, sim):
    status, _, error = cli("calibrate", "sim", "--kit", "ideal", "--method", "one-path", "--yes", "--upload")
    assert status == 2 and "turned round" in error and not list(Path("bench-run").glob("*.s?p"))


def calibrated(sim, method):
    setup = vnacal.Setup(address=sim.address, kit=KIT, method=method, sweep=SWEEP)
    return vnacal.calibrate(setup, lambda step: sim.attach(step.standard, step.ports)).calibration


def test_a_series_goes_on_from_the_highest_number_with_one_set_up(cli, sim, operator, monkeypatch):
    calibrated(sim, "sol")
    prepared, prepare = [], measuring.prepare
    monkeypatch.setattr(measuring, "prepare", lambda *arguments: prepared.append(prepare(*arguments)))
    Path("lot").mkdir()
    Path("lot/DUT_007_raw.s1p").write_bytes(b"theirs")
    devices = [network(size, SWEEP.frequencies()) for size in (0.3, 0.6j)]

    def touched():
        sim.attach(devices[1])
        sim.answer(b"SENS1:BAND 10")

    operator(devices[0], touched, None, (None, "q"))
    status, out, error = cli("measure", sim.address, "--cal", "bench.vcal", "-o", "lot/", "--series", "--json")
    assert (status, len(prepared)) == (0, 1) and "NOT MEASURED" in error
    listed = json.loads(out)["devices"]
    assert [device["number"] for device in listed] == [8, 9]
    for device, item in zip(devices, listed, strict=True):
        assert distance(vnacal.read(item["files"][1]), device) < 1e-4
    assert len({vnacal.sweep_record(item["files"][0]).settings for item in listed}) == 1


def test_a_series_with_devices_that_are_turned_round(cli, sim, operator):
    device = example_device(calibrated(sim, "one-path").frequencies)
    operator(device, device.flipped(), device.flipped(), device)
    status, out, error = cli("measure", sim.address, "bench.vcal", "--count", 3, "--flip", "--plot")
    assert status == 2 and "Stopped after 2 of 3" in error
    assert out.split()[4:] == ["dut_002_raw.s2p", "dut_002_flipped_raw.s2p", "dut_002.s2p", "dut_002.png"]
    assert distance(vnacal.read("dut_002.s2p"), device.flipped()) < 1e-4


def test_a_raw_series_without_prompts(cli, sim):
    command = ("measure", "sim", "--count", 2, "--yes", "--port", 2, "--points", 5)
    assert [cli(*command)[1].split() for _ in "12"] == [["dut_001.s1p", "dut_002.s1p"], ["dut_003.s1p", "dut_004.s1p"]]
    assert "replaces nothing" in cli(*command, "--force")[2]
    assert "--yes goes with --count" in cli("measure", "sim", "--series", "--yes")[2]
