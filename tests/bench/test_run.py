import os
import queue
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import vnacal
from helpers import ROOT, distance, network
from vnacal.bench.selftest import replay
from vnacal.sim import example_device, serve
from vnacal.sim.simulator import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")

KITS = [vnacal.load_kit("85052D", sex=sex) for sex in ("male", "female")]
SWEEP = vnacal.Sweep(1e8, 18e9, 101)
FLAGS = [
    "--kit",
    "85052D",
    "--sex",
    "male",
    "--sex",
    "female",
    "--start",
    "100MHz",
    "--stop",
    "18GHz",
    "--points",
    "101",
]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sim():
    with serve("pna", kit=KITS, noise=1e-6) as simulator:
        yield simulator


def setup(address, **changes):
    return vnacal.Setup(**{"address": address, "kit": KITS, "sweep": SWEEP} | changes)


class Operator:
    """Connects what is asked for, apart from scripted answers and slips, each of which happens once."""

    def __init__(self, sim, answers=(), slips=()):
        self.sim, self.answers, self.slips, self.asked = sim, dict(answers), dict(slips), []

    def __call__(self, step):
        self.asked.append(step.number)
        self.sim.attach(self.slips.pop(step.number, step.standard), step.ports)
        return self.answers.pop(step.number, None)


def device_error(sim, cal):
    sim.attach("dut")
    with vnacal.connect(sim.address) as vna:
        return distance(vnacal.measure(vna, cal)[1], example_device(cal.frequencies))


def test_a_run_from_plan_to_solve(sim, cli):
    plans, operator, before = [], Operator(sim), sim.state()
    cal = vnacal.calibrate(setup(sim.address), operator, announce=plans.append).calibration
    assert operator.asked == [1, 2, 3, 4, 5, 6, 7, 8]
    assert "4. Connect the female OPEN (3.5 mm, kit 85052D) to port 2." in plans[0]
    assert "impossible" not in plans[0]
    assert sim.state() == before
    assert device_error(sim, cal) < 1e-4
    assert cli("solve", "solt", "bench-run", *FLAGS[:6], "-o", "again.vcal")[0] == 0
    again = vnacal.load_calibration("again.vcal")
    assert (again.id, again.provenance.sweep, again.provenance.instrument.model) == (
        cal.id,
        cal.provenance.sweep,
        "N5227B",
    )
    with pytest.raises(vnacal.FileError, match="finished run"):
        vnacal.calibrate(setup(sim.address), operator)


def test_back_redo_skip_stop_and_resume(sim):
    operator = Operator(sim, {3: "back", 5: 1, 7: "skip", 8: "stop"})
    assert vnacal.calibrate(setup(sim.address), operator).calibration is None
    assert operator.asked == [1, 2, 3, 2, 3, 4, 5, 1, 5, 6, 7, 8]
    for change, message in (
        ({"sweep": vnacal.Sweep(1e8, 18e9, 101, power=0)}, "power is 0.00 dBm"),
        ({"address": "sim:znb"}, "begun on"),
    ):
        with pytest.raises(vnacal.InstrumentError, match=message):
            vnacal.calibrate(setup(sim.address).changed(**change), operator)
    operator = Operator(sim)
    cal = vnacal.calibrate(setup(sim.address), operator).calibration
    assert operator.asked == [8]
    assert not cal.terms.forward.isolation.any()


def test_a_lost_link_loses_no_sweep(sim):
    def unlucky(step):
        Operator(sim)(step)
        if step.number == 5:
            sim.inject("dropped link")

    with pytest.raises(vnacal.InstrumentError, match="the same command resumes"):
        vnacal.calibrate(setup(sim.addresses["hislip"]), unlucky)
    operator = Operator(sim)
    assert device_error(sim, vnacal.calibrate(setup(sim.address), operator).calibration) < 1e-4
    assert operator.asked == [5, 6, 7, 8]


@pytest.mark.parametrize(
    ("slips", "heard_after", "redone", "words"),
    [
        ({2: "open"}, 2, [1, 2], "read the same"),
        ({2: "load", 3: "short"}, 3, [2, 3], "load_male and short_male were exchanged"),
        ({6: None}, 6, [4, 5, 6], "source match"),
        ({4: "short", 5: "open"}, 8, [4, 5], "exchanged on port 2"),
        ({8: None}, 8, [8], "thru was connected"),
        ({8: "adapter"}, 8, [8], "longer than its definition"),
    ],
)
def test_a_mistake_is_reported_as_early_as_the_data_allows(sim, slips, heard_after, redone, words):
    operator, heard = Operator(sim, slips=slips), []

    def review(problems, steps, solvable):
        heard.append((operator.asked[-1], [step.number for step in steps], words in problems[0]))
        return "redo"

    cal = vnacal.calibrate(setup(sim.address), operator, review=review).calibration
    assert heard == [(heard_after, redone, True)]
    assert cal.findings == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sweep": vnacal.Sweep(1e9, 40e9, 11)}, "rated for"),
        ({"kit": "85052D"}, "State the sex"),
        ({"standards": ["open", "short"]}, "load_male is missing"),
        ({"verification": {"reference": "none.csv"}}, "no such file"),
    ],
)
def test_a_hopeless_run_is_refused_before_connecting(change, message):
    with pytest.raises(vnacal.Error, match=message):
        vnacal.calibrate(setup("not even an address", **change), print)
    assert list(Path().iterdir()) == []


def test_ports_that_cannot_mate(cli):
    _, _, plan = cli("calibrate", "sim", *FLAGS[:4], *FLAGS[6:], "--yes")
    assert "A flush thru is impossible" in plan and "--method solr" in plan


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "configs").glob("bench-*.toml")))
def test_the_example_set_ups_run(cli, name):
    assert cli("calibrate", ROOT / "configs" / name, "--yes", "-o", "cal.vcal")[0] == 0
    assert vnacal.load_calibration("cal.vcal").method == vnacal.load_setup(ROOT / "configs" / name).method


@pytest.mark.parametrize(
    "flags",
    [
        [
            "--method",
            "one-path",
            "--kit",
            "85052B",
            "--sex",
            "male",
            "--start",
            "1GHz",
            "--stop",
            "18GHz",
            "--points",
            "51",
        ],
        ["--kit", "X11644A", "--start", "8.2GHz", "--stop", "12.4GHz", "--points", "51"],
        ["--kit", "85036E", "--sex", "male", "--sex", "female", "--ports", "3,4"],
        ["--method", "solr", "--kit", "85052D", "--kit", "85054D", "--sex", "female"],
    ],
)
def test_other_benches_from_run_to_report(cli, flags):
    assert cli("calibrate", "sim", *flags, "--yes")[0] == 0
    assert (
        cli("measure", "sim", "--cal", "bench.vcal", "--influences", ROOT / "configs/influences.toml", "--plot")[0] == 0
    )
    corrected = vnacal.read("dut.s2p")
    miss = np.abs(corrected.s - example_device(corrected.f).s)
    assert miss[:, :, 0].max() < 0.2 if "one-path" in flags else miss.max() < 2e-3
    assert distance(vnacal.read("dut.uncertainty.csv"), corrected) == 0
    assert (
        cli(
            "report",
            "bench.vcal",
            "--dut",
            "dut_raw.s2p",
            "--influences",
            ROOT / "configs/influences.toml",
            "-o",
            "r.html",
        )[0]
        == 0
    )


def test_verification_as_the_last_step(sim):
    reference = vnacal.write("mismatch.s1p", network(0.2, SWEEP.frequencies()))
    step = {"reference": reference, "port": 2, "influences": ROOT / "configs/influences.toml"}
    for number, (slips, passed) in enumerate((({}, True), ({1: "short", 2: "open", 4: "short", 5: "open"}, False))):
        operator = Operator(sim, slips=slips | {9: str(reference)})
        assert (
            vnacal.calibrate(
                setup(sim.address, verification=step, output=f"{number}.vcal"), operator
            ).verification.passed
            is passed
        )


def test_a_kit_s_own_uncertainty_serves_for_the_verification():
    kit = vnacal.load_kit("85052D", sex="male")
    load = kit.standards["load_male"].changed(uncertainty={"k": 1, "reflection": 0.002})
    kit.changed(standards={**kit.standards, "load_male": load}).save("unsure.toml")
    step = {"reference": vnacal.write("mismatch.s1p", network(0.2, SWEEP.frequencies()))}
    with pytest.raises(vnacal.InputError, match="give --tolerance"):
        vnacal.calibrate(setup("sim", kit=kit, method="sol", verification=step))
    assert not Path("bench-run").exists()
    assert vnacal.calibrate(
        setup("sim", kit="unsure.toml", sex="male", method="sol", verification=step)
    ).verification.passed


def test_the_advice_for_a_damaged_record_works(cli):
    vnacal.calibrate(setup("sim"))
    record = Path("bench-run/run.json")
    record.write_text("{", encoding="utf-8")
    solve = ("solve", "solt", "bench-run", *FLAGS[:6], "-o", "again.vcal")
    assert "Move it away" in cli(*solve)[2]
    record.rename("damaged.json")
    assert cli(*solve)[0] == 0


def test_measure_objects_to_another_instrument_and_upload_works(cli):
    cli("calibrate", "sim:znb", *FLAGS, "--yes")
    status, _, error = cli("measure", "sim:zva", "--cal", "bench.vcal")
    assert status == 2 and "was made on the Rohde-Schwarz ZNB40" in error
    assert cli("measure", "sim:zva", "--cal", "bench.vcal", "--allow-mismatch")[0] == 0
    status, out, error = cli("upload", "sim:znb", "bench.vcal")
    assert status == 0 and "agrees with ours" in out
    assert "rests on assumption" in error and "no isolation terms" in error
    assert cli("download", "sim:znb", "-o", "theirs.vcal")[0] == 0
    assert cli("measure", "sim:znb", "-o", "loud", *FLAGS[6:], "--power", 5)[0] == 0
    assert "power is 5.00 dBm, not -10.00" in cli("correct", "bench.vcal", "loud.s2p", "-o", "out")[2]


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_prompts_in_a_terminal_and_resuming_after_kill_9(sim):
    import pty

    def start():
        ours, theirs = pty.openpty()
        command = [sys.executable, "-m", "vnacal", "calibrate", sim.address, *FLAGS]
        process, chunks = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs), queue.Queue()

        def pump():
            while True:
                chunks.put(os.read(ours, 4096).decode())

        def answer(expected, standard, keys=""):
            screen = ""
            while not screen.endswith("> "):
                screen += chunks.get(timeout=120)
            assert expected in screen
            sim.attach(standard)
            if keys is not None:
                os.write(ours, f"{keys}\n".encode())

        threading.Thread(target=pump, daemon=True).start()
        return process, answer

    process, answer = start()
    try:
        answer("Step 1 of 8: Connect the male OPEN", "open")
        answer("Step 2", "open", "x")
        answer("is none of these", "open")
        answer("Enter: redo step 1, 2", "open")
        answer("Step 1", "open", "s")
        answer("Step 2", "short")
        answer("Step 3", "load", None)
        process.send_signal(signal.SIGKILL)
        process.wait()
        process, answer = start()
        answer("Resuming", "load")
        for standard in ("open", "short", "load"):
            answer(f"female {standard.upper()}", standard)
        answer("Isolation", "load", "s")
        answer("THRU", "thru")
        answer("Review", "thru")
        answer("Upload it", "thru")
        assert process.wait(120) == 0
    finally:
        process.kill()
    assert device_error(sim, vnacal.load_calibration("bench.vcal")) < 1e-4


@pytest.mark.parametrize("model", MODELS)
def test_selftest_is_harmless_and_its_transcript_replays(cli, model):
    with serve(model) as sim:
        before = sim.state()
        status, out, _ = cli("selftest", sim.address, "-o", "report")
        assert status == 0 and out.count("pass    ") >= 10
        assert sim.state() == before
    now, recorded = replay("report/transcript.jsonl")
    assert now == recorded


def test_selftest_fails_on_stale_data(cli):
    with serve("pna", noise=0) as sim:
        status, out, _ = cli("selftest", sim.address)
    assert status == 1 and "FAIL    fresh data" in out


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/fixtures/transcripts").glob("*.jsonl")), ids=lambda path: path.name
)
def test_kept_transcripts_replay(path):
    now, recorded = replay(path)
    assert now == recorded


def test_the_sim_command_serves_another_process():
    command = [sys.executable, "-m", "vnacal", "sim", "shockline"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("TCPIP::127.0.0.1::")
            with vnacal.connect(address) as vna:
                vna.write("SIM:ATT 'load'")
                assert np.abs(vna.measure(1).s).max() < 0.1
        finally:
            process.communicate("quit\n", timeout=60)
    assert process.returncode == 0
    with pytest.raises(vnacal.InstrumentError, match="cannot reach an analyzer"):
        vnacal.connect(address, timeout=1)
