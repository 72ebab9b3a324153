"""The NanoVNA drivers: the contract on every firmware, each trap of the firmware, and failures of the cable."""

import contextlib
import io
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import vnacal
from vnacal import InstrumentError, InstrumentWarning, Sweep
from vnacal.analyzer.connection import Options
from vnacal.bench.selftest import selftest
from vnacal.errors import UnsupportedError
from vnacal.sim import Simulator, serve
from vnacal.sim.inprocess import open_serial
from vnacal.testing import AnalyzerContract
from vnacal_drivers.nanovna import NanoVna, line

SHELLS = ["nanovna-h4", "nanovna-h", "nanovna-hugen", "nanovna-h@1.0.45", "nanovna-h@1.1.0", "nanovna-original"]
BINARIES = ["nanovna-v2-plus", "nanovna-v2-original", "nanovna-v2-plus4", "litevna", "nanovna-v2@1.1"]
ONE_OF_EACH = ["nanovna-h4", "nanovna-original", "nanovna-v2"]
PORT = "socket" if sys.platform == "win32" else "serial"
# Every board sweeps this exactly.
SWEEP = Sweep(120e6, 900e6, 21)


@pytest.fixture(autouse=True)
def brief_reads(monkeypatch):
    monkeypatch.setattr(line, "_SLICE", 0.02)


def quiet(model):
    return Simulator(model, None, 0, 0, 0)


def connect(sim, **options):
    return open_serial(sim, "sim", Options(**options))


def forward(vna):
    return vna.measure(forward_only=True).s[:, :, 0]


def truth(sim, frequencies):
    """S11 and S21 of the simulated test set, which no command has passed through."""
    device = sim.serial_port.stream
    waves, _ = device.testset.drive(1, frequencies)
    harmonic = np.where(frequencies > device.shared.get("threshold", np.inf), 0.8 * np.exp(0.7j), 1)
    return (harmonic * np.array([waves[1], waves[2]])).T


def assert_true(sim, vna):
    raw = vna.measure(forward_only=True)
    np.testing.assert_allclose(raw.s[:, :, 0], truth(sim, raw.f), rtol=0, atol=3e-7)


class Bench:
    def __init__(self, sim, connect):
        self.sim, self.connect, self.attach, self.state = sim, connect, sim.attach, sim.state

    def uncorrected_reflection(self, port):
        return truth(self.sim, SWEEP.frequencies())[:, 0]


class TestContract(AnalyzerContract):
    sweep, other_sweep = SWEEP, Sweep(210e6, 810e6, 11)
    both_ports_drive = False
    tolerance = 2e-5  # the instruments send float32

    @pytest.fixture(params=SHELLS + BINARIES)
    def bench(self, request):
        sim = quiet(request.param)
        sim.inject("short reads")
        return Bench(sim, lambda: connect(sim))


class TestContractThroughPyserial(TestContract):
    @pytest.fixture(params=["nanovna-h4", "litevna"])
    def bench(self, request):
        with serve(request.param, transport=PORT, noise=0, leakage=0) as sim:
            yield Bench(sim, lambda: vnacal.connect(sim.address))


@pytest.mark.parametrize("model", SHELLS + BINARIES)
def test_selftest_with_short_reads_and_then_an_unplugged_cable(model, tmp_path):
    with serve(model, transport=PORT) as sim:
        before = sim.state()
        sim.inject("short reads")
        with warnings_allowed():
            outcomes, _ = selftest(sim.address, tmp_path, overwrite=False)
        results = {item.name: item.result for item in outcomes}
        assert "FAIL" not in results.values()
        assert {results[name] for name in ("linear sweep", "two ports", "fresh data", "restore")} == {"pass"}
        assert sim.state() == before
        vna = vnacal.connect(sim.address)
        vna.configure(SWEEP)
        sim.inject("unplugged cable")
        with pytest.raises(InstrumentError, match="the port failed"):
            forward(vna)
        with pytest.warns(InstrumentWarning, match="not restored"):
            vna.close()


def warnings_allowed():
    return vnacal.errors.diverted(lambda notice: None)


@pytest.mark.parametrize("model", SHELLS + BINARIES)
def test_long_sweeps_are_raw_have_no_spikes_and_lie_on_the_axis_that_was_swept(model):
    sim = quiet(model)
    sim.set_panel({"first point spike": True})
    sim.attach("dut")
    before = sim.state()
    with connect(sim) as vna:
        with pytest.warns(InstrumentWarning, match="changed the sweep"):
            actual = vna.configure(Sweep(1_234_567.8, 1.9e9, 1100))
        assert_true(sim, vna)
        swept = {hertz for sweep in sim.sweeps() for hertz in sweep.frequencies}
        assert sorted(swept) == vna.frequencies().tolist()
        assert 1_234_567.8 <= actual.start < actual.stop <= 1.9e9
        assert vna.configure(actual) == actual
    assert sim.state() == before


@pytest.mark.parametrize(
    ("model", "left_behind"),
    [
        ("nanovna-v2-original", {"resolution": 12_500}),
        ("litevna", {"traces": 1, "records per frequency": 3, "averages": 5}),
        ("nanovna-h@1.0.45", {"decimal comma": True, "delay": -33.5}),
    ],
)
def test_what_the_user_has_set_neither_shows_nor_is_lost(model, left_behind):
    sim = quiet(model)
    sim.set_panel(left_behind)
    sim.attach("dut")
    before = sim.state()
    with connect(sim) as vna:
        vna.configure(replace(SWEEP, averages=2))
        assert_true(sim, vna)
    assert sim.state() == before


def test_the_original_firmware_is_uncorrected_again_after_somebody_has_turned_correction_on():
    sim = quiet("nanovna-original")
    before = sim.state()
    with connect(sim) as vna:
        for _ in range(2):
            assert_true(sim, vna)
            sim.set_panel({"correction": True, "delay": 120.0})
    assert sim.state() == before


@pytest.mark.parametrize("model", ONE_OF_EACH)
@pytest.mark.parametrize("points", [1, 5])
def test_one_frequency(model, points):
    sim = quiet(model)
    with connect(sim) as vna:
        vna.configure(Sweep(433.92e6, 433.92e6, points))
        assert vna.measure(1).f.tolist() == [433.92e6]
        assert_true(sim, vna)


@pytest.mark.parametrize("model", ONE_OF_EACH)
def test_averaging_lowers_the_noise(model):
    with vnacal.connect(f"sim:{model}") as vna:
        noise = []
        for averages in (1, 16):
            vna.configure(Sweep(1e6, 100e6, 100, averages=averages))
            noise.append(np.std(forward(vna) - forward(vna)))
    assert 3 < noise[0] / noise[1] < 5.3


@pytest.mark.parametrize(("model", "count"), [("nanovna-h4", 39), ("nanovna-h@1.0.45", 19)])
def test_bandwidth_is_sent_as_the_firmwares_count(model, count):
    sim = quiet(model)
    before = sim.state()
    with connect(sim) as vna:
        assert vna.configure(replace(SWEEP, if_bandwidth=100)).if_bandwidth == 100
        assert sim.state()["bandwidth"] == count
    assert sim.state() == before


def test_a_bandwidth_that_cannot_be_given_back_is_warned_of():
    sim = quiet("nanovna-original")
    with connect(sim) as vna:
        with pytest.warns(InstrumentWarning, match="will stay"):
            vna.configure(replace(SWEEP, if_bandwidth=100))
        forward(vna)
    assert sim.state()["bandwidth"] == 100


@pytest.mark.parametrize("model", ["nanovna", "nanovna-v2"])
def test_another_drive_is_noticed(model):
    sim = quiet(model)
    with connect(sim) as vna:
        vna.configure(SWEEP)
        sim.set_panel({"power": 1})
        with pytest.raises(InstrumentError, match="drive is step 1"):
            forward(vna)


def test_a_v2_says_that_its_sweep_is_not_the_screens():
    with vnacal.connect("sim:nanovna-v2") as vna, pytest.warns(InstrumentWarning, match="15 MHz to 3 GHz"):
        vna.measure(1)


@pytest.mark.parametrize(
    ("model", "sweep", "words"),
    [
        ("nanovna", replace(SWEEP, spacing="log"), "a log sweep"),
        ("nanovna", replace(SWEEP, power=-10), "no power in dBm"),
        ("nanovna", replace(SWEEP, receiver_ratios=True), "switch terms"),
        ("nanovna", Sweep(1e6, 3e9, 11), "sweeps 600 Hz to 2.7 GHz"),
        ("nanovna-hugen", Sweep(1e6, 2.5e9, 11), "sweeps 600 Hz to 2 GHz"),
        ("nanovna-original", Sweep(1e4, 1e9, 11), "sweeps 50 kHz"),
        ("nanovna-original", replace(SWEEP, if_bandwidth=50), "IF bandwidths of"),
        ("nanovna-v2", Sweep(1e6, 4e9, 11), "to 3 GHz"),
        ("nanovna-v2", Sweep(433e6, 434e6, 201), "steps of 10 kHz, so it has room for 101 points"),
        ("nanovna-v2", replace(SWEEP, if_bandwidth=100), "no IF bandwidth"),
        ("nanovna-v2", replace(SWEEP, averages=256), "up to 255"),
        ("nanovna-v2@1.1", replace(SWEEP, averages=2), "averaging with firmware 1.1"),
    ],
)
def test_refusals(model, sweep, words):
    sim = quiet(model)
    before = sim.state()
    with connect(sim) as vna, pytest.raises(UnsupportedError, match=words):
        vna.configure(sweep)
    assert sim.state() == before


def test_only_port_1_drives():
    with vnacal.connect("sim:nanovna") as vna:
        for use in (vna.measure, lambda: vna.measure(2), lambda: vna.measure((2, 1), forward_only=True)):
            with pytest.raises(UnsupportedError, match="drives port 1 only"):
                use()
    with pytest.raises(InstrumentError, match="is closed"):
        vna.measure(1)


@pytest.mark.parametrize(
    ("model", "panel", "words"),
    [
        ("nanovna", {"board": "NanoVNA-F"}, "calls itself 'NanoVNA-F'"),
        ("nanovna-h@1.0.20", {}, "update it"),
        ("nanovna-v2@255.0", {}, "boot loader"),
    ],
)
def test_other_devices_are_refused_untouched(model, panel, words):
    sim = quiet(model)
    sim.set_panel(panel)
    before = sim.state()
    with pytest.raises(InstrumentError, match=words):
        connect(sim)
    assert sim.state() == before


def test_addresses(tmp_path):
    assert all(map(NanoVna.knows_address, ["COM3", "com12", r"\\.\COM12", "/dev/ttyACM0", "rfc2217://host:1"]))
    assert not any(map(NanoVna.knows_address, ["COMPUTER", "ASRL3", "192.0.2.1", "my-alias"]))
    with pytest.raises(vnacal.InputError, match="name the port"):
        vnacal.connect("hwgrep://^$")
    with pytest.raises(InstrumentError, match="cannot reach a NanoVNA"):
        vnacal.connect(str(tmp_path / "absent"), driver="nanovna")
    with pytest.raises(InstrumentError, match="as no NanoVNA does"):
        vnacal.connect("loop://")
    with pytest.raises(UnsupportedError, match="no channel 2"):
        vnacal.connect("sim:nanovna", channel=2)


def test_a_command_that_another_program_left_unfinished_is_ended():
    sim = quiet("nanovna-v2")
    sim.serial_port.exchange(b"\x23\x00\x01")
    with connect(sim) as vna:
        vna.configure(SWEEP)
        assert_true(sim, vna)


@pytest.mark.parametrize("model", ONE_OF_EACH)
@pytest.mark.parametrize("fault", ["late reply", "split reply", "cut block", "unplugged cable"])
def test_after_a_failure_the_next_sweep_is_fresh_and_the_analyzer_is_given_back(model, fault):
    sim = quiet(model)
    before = sim.state()
    with connect(sim, timeout=3) as vna:
        vna.configure(SWEEP)
        sim.attach("open")
        sim.inject(fault, seconds=5.5)  # beyond the wait for one reply, and within that for two
        with pytest.raises(InstrumentError, match=r"no complete reply|unplugged"):
            forward(vna)
        if fault == "unplugged cable":
            sim.replug()
        sim.attach("dut")
        assert_true(sim, vna)
        sim.replug()
    assert sim.state() == before


@pytest.mark.parametrize("model", ONE_OF_EACH)
def test_timeout_and_log(model):
    sim, log = quiet(model), io.StringIO()
    with connect(sim, timeout=6, log=log) as vna:
        vna.configure(SWEEP)
        sim.inject("late reply", seconds=5)
        assert_true(sim, vna)
    assert ("> 18 30 01" if "v2" in model else "> scan 120000000 900000000 21 ") in log.getvalue()
    sim.inject("hang")
    with pytest.raises(InstrumentError, match="no answer within 3 s"):
        connect(sim, timeout=3)


def test_records_that_were_dropped_are_waited_for():
    sim = quiet("nanovna-v2-plus4")
    with connect(sim) as vna:
        vna.configure(Sweep(1e6, 400e6, 400))
        sim.inject("stalled reading")
        assert_true(sim, vna)


def test_a_spoiled_record_is_refused(monkeypatch):
    sim = quiet("nanovna-v2")
    exchange = sim.serial_port.exchange

    def spoiled(content):
        pieces = exchange(content)
        return [
            p._replace(content=bytes([p.content[0] ^ 1]) + p.content[1:]) if len(p.content) > 320 else p for p in pieces
        ]

    with connect(sim) as vna:
        vna.configure(SWEEP)
        monkeypatch.setattr(sim.serial_port, "exchange", spoiled)
        with pytest.raises(InstrumentError, match="checksum"):
            forward(vna)


@pytest.mark.parametrize("model", ONE_OF_EACH)
def test_ctrl_c_after_any_command_leaves_the_analyzer_as_it_was(model, monkeypatch):
    send, left = line.Line.send, [0]

    def interrupting(self, message):
        send(self, message)
        left[0] -= 1
        if left[0] == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(line.Line, "send", interrupting)
    sim = quiet(model)
    before, commands = sim.state(), 0
    while left[0] <= 0:
        commands += 1
        left[0] = commands
        with contextlib.suppress(KeyboardInterrupt), connect(sim) as vna:
            vna.configure(replace(SWEEP, averages=2))
            forward(vna)
        assert sim.state() == before, commands
    assert commands > 15


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals and locks")
def test_termination_gives_the_analyzer_back_and_the_port_is_locked_until_then():
    script = "import sys, vnacal; vnacal.connect(sys.argv[1]).measure(1); print(flush=True); sys.stdin.read()"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with serve("nanovna-original", transport="serial") as sim:
        before = sim.state()
        with subprocess.Popen([sys.executable, "-c", script, sim.address], **pipes) as child:
            child.stdout.readline()
            assert sim.state() != before
            with pytest.raises(InstrumentError, match="Another program has the port open"):
                vnacal.connect(sim.address)
            child.send_signal(signal.SIGTERM)
            child.wait(30)
        assert sim.state() == before
