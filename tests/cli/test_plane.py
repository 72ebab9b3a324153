"""`deembed`, `extend`, `renormalize` and `adapter`, and the time domain in `correct` and `report`."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import vnacal
from helpers import KIT, REFLECTS, Analyzer, distance, line, network, write_all

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")

F = np.linspace(0.1e9, 18e9, 180)
DEVICE = network([[0.3 + 0.2j, 0.1j], [0.6 - 0.3j, -0.4]], F)
A, B = line(120e-12, F, loss=0.05, mismatch=0.1), line(45e-12, F, mismatch=-0.2j)
LINE = line(200e-12, F, loss=0.1 * np.sqrt(18) * np.log(10) / 20)
VNA = Analyzer(f=F)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vnacal.solt(KIT, VNA.standards()).save("c.vcal")
    write_all(tmp_path, {"a": A, "b": B.flipped(), "raw": VNA.measure(A**DEVICE ** B.flipped())})
    write_all(tmp_path, {"lined": VNA.measure(DEVICE**LINE), "open": VNA.measure(LINE ** network(1, F), port=2)})


def corrected(cli, cal, raw, *options):
    assert cli("correct", cal, raw, "-o", "out", "--force", *options)[0] == 0
    return vnacal.read(Path("out", raw))


def test_deembed(cli):
    command = "deembed c.vcal --fixture 1:a.s2p --fixture 2=b.s2p --reverse 2 --fixture-uncertainty 1:0.01,0,0 -o new/"
    status, out, _ = cli(*command.split())
    assert status == 0 and re.search(r"plane 2 +port 2 de-embedded through b.s2p, reversed \(delay 45 ps", out)
    assert distance(corrected(cli, "new/deembedded.vcal", "raw.s2p", "--uncertainty"), DEVICE) < 1e-11
    budget = Path("out/raw.uncertainty.csv").read_text("utf-8")
    assert "u S11 fixture_on_port_1" in budget and "Left out: fixture on port 2" in budget
    assert "reference plane: port 1 de-embedded through a.s2p" in budget
    assert "port 1 de-embedded through a.s2p" in cli("info", "out/raw.s2p")[1]
    assert cli("report", "new/deembedded.vcal", "--dut", "raw.s2p", "-o", "r.html")[0] == 0
    report = Path("r.html").read_text("utf-8")
    for text in ("de-embedded through a.s2p", "fixture on port 2 (no uncertainty", "Impulse and step responses"):
        assert text in report


@pytest.mark.parametrize("options", ["--delay 2:200ps --loss 2:0.2dB --loss-frequency 4GHz", "--open 2:open.s1p"])
def test_extend(cli, options):
    status, out, _ = cli("extend", "--cal", "c.vcal", *options.split(), "-o", "e.vcal", "--json")
    (move,) = json.loads(out)["moves"]
    assert (status, move["port"], round(move["delay"] * 1e12, 6)) == (0, 2, 200)
    assert distance(corrected(cli, "e.vcal", "lined.s2p"), DEVICE) < 1e-10


@pytest.mark.parametrize(("command", "z0"), [("renormalize --to 75", 75), ("renormalise --to 2:75ohm", [50, 75])])
def test_renormalize(cli, command, z0):
    status, out, _ = cli(*command.split(), "c.vcal", "-o", "z.vcal", "--json")
    assert (status, json.loads(out)["z0"]) == (0, z0)
    expected = DEVICE**LINE
    expected.renormalize(z0)
    result = corrected(cli, "z.vcal", "lined.s2p", "--plot", "--time-domain")
    assert distance(result, expected) < 1e-11 and (result.z0 == z0).all()
    assert json.loads(cli("info", "out/lined.s2p", "--json")[1])["z0"] == z0
    assert cli("convert", "out/lined.s2p", "-o", "copy.s2p")[0] == 0 and (vnacal.read("copy.s2p").z0 == z0).all()


def test_adapter(cli):
    vnacal.sol(KIT, {name: VNA.measure(A ** KIT.response(name, F)) for name in REFLECTS}).save("far.vcal")
    status, out, _ = cli("adapter", "c.vcal", "far.vcal", "-o", "found.s2p", "--stop", "9GHz")
    found = vnacal.read("found.s2p")
    assert status == 0 and "delay 120 ps" in out and "far calibration (far.vcal" in found.comments
    assert distance(found, A[:90]) < 1e-11
    status, _, error = cli("deembed", "far.vcal", "--fixture", "found.s2p", "-o", "d.vcal")
    assert status == 2 and "--start and --stop" in error
    assert cli("deembed", "far.vcal", "--fixture", "found.s2p", "-o", "d.vcal", "--stop", "9GHz")[0] == 0


def test_a_finding_sets_the_status(cli):
    vnacal.write("poor.s1p", VNA.measure(line(200e-12, F, mismatch=0.3) ** network(-1, F)))
    status, _, error = cli("extend", "c.vcal", "--short", "1:poor.s1p", "-o", "e.vcal")
    assert status == 1 and "no matched line" in error and vnacal.load_calibration("e.vcal").findings


def test_gate_and_time_domain(cli):
    result = corrected(cli, "c.vcal", "lined.s2p", "--gate=-1ns:1ns", "--gate", "s22:-0.6ns:1.4ns", "--time-domain")
    assert "S21 from -1 ns to 1 ns" in result.comments and "S22 from -600 ps to 1.4 ns" in result.comments
    assert 0 < np.abs(result.s - (DEVICE**LINE).s)[15:-15].max() < 0.01
    assert Path("out/lined.time.png").read_bytes().startswith(b"\x89PNG")
    assert "Gated in time" in cli("info", "out/lined.s2p")[1]
    assert "lined.time.png" in cli("correct", "c.vcal", "lined.s2p", "-o", "out", "--force")[2]


def test_a_sweep_without_a_time_domain(cli):
    vnacal.write("uneven.s2p", VNA.measure(DEVICE)[[*range(20), 50]])
    status, _, error = cli("correct", "c.vcal", "uneven.s2p", "-o", "out", "--time-domain")
    assert status == 2 and "not in equal steps" in error and not list(Path().glob("out/*"))
    assert cli("report", "c.vcal", "--dut", "uneven.s2p", "-o", "r.html")[0] == 0
    assert "not in equal steps" in Path("r.html").read_text("utf-8")


def test_flip_is_refused_between_two_impedances_before_anything_is_measured(cli):
    vnacal.one_path(KIT, VNA.standards()).renormalize({2: 75}).save("p.vcal")
    status, _, error = cli("measure", "sim", "--cal", "p.vcal", "--flip", "-o", "m/")
    assert status == 2 and "cannot be turned round" in error and not Path("m").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("deembed c.vcal --fixture a.s2p -o n.vcal", "must name its port"),
        ("deembed c.vcal --fixture 1:a.s2p --fixture 1:b.s2p -o n.vcal", "twice for port 1"),
        ("deembed c.vcal --fixture 3:a.s2p -o n.vcal", "given for port 3"),
        ("deembed c.vcal --fixture 1:absent.s2p -o n.vcal", "absent.s2p"),
        ("deembed c.vcal --fixture 1:a.s2p --reverse 2 -o n.vcal", "has no fixture"),
        ("deembed c.vcal --fixture 1:a.s2p --fixture-uncertainty 1:0.1 -o n.vcal", "written like"),
        ("deembed c.vcal --fixture 1:a.s2p --fixture-uncertainty 1:-1,nan,0 -o n.vcal", "reflection"),
        ("deembed c.vcal --fixture 1:a.s2p -o c.vcal --force", "is an input"),
        ("deembed c.vcal --fixture 1:a.s2p -o a.s2p --force", "is an input"),
        ("deembed c.vcal --fixture 1:a.s2p -o b.s2p", "exists"),
        ("extend c.vcal -o n.vcal", "give one of"),
        ("extend c.vcal --delay 2:1ps --open 2:open.s1p -o n.vcal", "give one of"),
        ("extend c.vcal --delay 2:40 -o n.vcal", "probably meant"),
        ("extend c.vcal --delay 2:40ps --no-loss -o n.vcal", "go with --open"),
        ("extend c.vcal --open 2:open.s1p --loss 2:1 -o n.vcal", "go with --delay"),
        ("extend c.vcal --open 2:open.s1p --rough-delay 1:1ns -o n.vcal", "not moved"),
        ("extend c.vcal --short 2:open.s1p -o n.vcal", "ideal open at DC"),
        ("renormalize c.vcal --to 50+5j -o n.vcal", "written like 75"),
        ("renormalize c.vcal --to nan -o n.vcal", "positive number"),
        ("adapter c.vcal c.vcal -o n.s2p", "--port"),
        ("adapter c.vcal c.vcal --port 1 -o n.vcal", ".s2p"),
        ("correct c.vcal raw.s2p --gate 1ns -o n.vcal", "must be like"),
        ("correct c.vcal raw.s2p --gate S33:0:1ns -o n.vcal", "the result has S11"),
        ("correct c.vcal raw.s2p --gate 0:1ns --uncertainty -o n.vcal", "no uncertainty budget"),
    ],
)
def test_refusals(cli, command, message):
    before = sorted(Path().iterdir())
    status, _, error = cli(*command.split())
    assert (status, sorted(Path().iterdir())) == (2, before) and message in error
