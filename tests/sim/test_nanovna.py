"""The NanoVNAs' two protocols, and the serial port that carries them."""

import os
import random
import struct

import numpy as np
import pytest
import serial

from sim_client import differ
from vnacal import InputError
from vnacal.sim import Simulator, serve
from vnacal.sim.nanovna_models import NANOVNAS

PROMPT = b"ch> "
SCAN = "scan 1000000 900000000 5"
RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("rest", "V5"), ("checksum", "u1")])
TRANSPORTS = ["socket", pytest.param("serial", marks=pytest.mark.skipif(os.name != "posix", reason="no pty"))]


class Wire(Simulator):
    def __init__(self, model):
        super().__init__(model, None, noise=0, leakage=0, seed=0)
        self.port = self.serial_port.open()
        self.port.reset_input_buffer()

    def send(self, content):
        self.port.write(content)
        return self.port.read(10**7)

    def ask(self, line):
        echo, *lines, prompt = self.send(f"{line}\r".encode()).decode().split("\r\n")
        assert (echo, prompt) == (line, "ch> ")
        return lines

    def scan(self, mask):
        return np.array([line.split() for line in self.ask(f"{SCAN} {mask}")], float)

    def tune(self, start, step, points):
        self.send(
            b"\x23\x00%b\x23\x10%b\x21\x20%b"
            % (*map(struct.Struct("<Q").pack, (start, step)), points.to_bytes(2, "little"))
        )

    def records(self, count, empty=True):
        return np.frombuffer(self.send(b"\x20\x30\x00" * empty + bytes([0x18, 0x30, count])), RECORD)

    def fresh(self, count):
        """Return S11 and S21 in the order of the points."""
        records = np.sort(self.records(count + 1)[1:], order="index")
        waves = records["waves"] @ [1, 1j]
        return waves[:, 1:] / waves[:, :1]


def test_a_carriage_return_tells_the_protocols_apart():
    assert (Wire("nanovna").send(b"\r"), Wire("nanovna-v2").send(b"\r")) == (b"\r\n" + PROMPT, b"2")
    assert Wire("nanovna").ask("info")[::2] == ["Board: NanoVNA-H 4", "Version: 1.2.52 [p:401, IF:12k, ADC:192k]"]
    assert Wire("nanovna-original").ask("info")[0] == "NanoVNA"
    assert Wire("litevna").send(b"\x12\xf0\x10\xf4") == bytes([2, 1, 2, 2, 2])


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        ("SCAN", "SCAN?"),
        ("scan 2 1e6", "frequency range is invalid"),
        ("scan 1000 2000 102", "sweep points exceeds range 101"),
        ("bandwidth 39", "bandwidth 39 (100Hz)"),
        ("power", "power: 255"),
        ("cal", "load isoln Es Er Et cal'ed "),
    ],
)
def test_the_shells_replies(line, reply):
    assert Wire("nanovna-h").ask(line)[-1] == reply


def test_a_long_line_is_cut_in_silence():
    assert Wire("nanovna-original").send(b"x" * 60 + b"\r\n") == b"%b\r\n%b?\r\n%b" % (b"x" * 47, b"x" * 47, PROMPT)


@pytest.mark.parametrize(
    ("model", "is_raw"),
    [("nanovna", True), ("nanovna-h@1.0.66", True), ("nanovna-h@1.0.45", False), ("nanovna-original", False)],
)
def test_older_firmware_ignores_bits_of_the_mask(model, is_raw):
    sim = Wire(model)
    masked = sim.scan(63)
    sim.ask("cal off"), sim.ask("edelay 0")
    assert differ(masked, sim.scan(63)) != is_raw


def test_binary_and_text_agree_on_an_axis_in_whole_hertz():
    sim = Wire("nanovna")
    reply = sim.send(b"scan 1000000 1000010 4 191\r").partition(b"\r\n")[2]
    assert reply[:4] == struct.pack("<HH", 191, 4) and reply[84:] == PROMPT
    binary = np.array(list(struct.iter_unpack("<I4f", reply[4:84])))
    text = [line.split() for line in sim.ask("scan 1000000 1000010 4 63")]
    np.testing.assert_allclose(np.array(text, float), binary, rtol=0, atol=1e-9)
    assert list(binary[:, 0] - 1e6) == [0, 3, 7, 10] and sim.sweeps()[-1].frequencies == tuple(binary[:, 0])
    sim.set_panel({"decimal comma": True})
    assert sim.ask("scan 1000000 1000010 4 63")[0].split() == [field.replace(".", ",") for field in text[0]]


def test_a_scan_pauses_and_leaves_its_points_and_the_screen_is_stale():
    sim = Wire("nanovna")
    before = sim.state()
    sim.scan(7)
    screen = sim.ask("data 0")
    sim.attach("short")
    assert (sim.ask("data 0"), sim.ask("sweep"), sim.state()["paused"]) == (screen, ["50000000 900000000 5"], True)
    sim.ask("sweep 50000000 900000000 101"), sim.ask("resume")
    assert sim.state() == before
    sim.ask("edelay s21 80")
    assert sim.state()["S21 delay"] == 0


@pytest.mark.parametrize(("ending", "is_kept"), [(("resume", "cal on"), True), (("cal on", "resume"), False)])
def test_the_original_firmware_can_lose_an_unsaved_calibration(ending, is_kept):
    sim = Wire("nanovna-original")
    before = sim.state()
    for line in ("cal off", f"{SCAN} 7", *ending):
        sim.ask(line)
    assert (sim.state() == before) == is_kept


def test_the_queue_keeps_127_old_records_and_the_sweep_runs_on():
    sim = Wire("nanovna-v2-plus4")
    sim.tune(10**6, 10**6, 200)
    sim.attach("load")
    sim.records(1)
    sim.attach("short")
    old = np.abs(sim.records(130, empty=False)["waves"][:, 1] @ [1, 1j]) < 2**28
    assert list(old) == [True] * 127 + [False] * 3
    records = sim.records(201)
    assert records["index"][1] != 0 and set(np.diff(records["index"].astype(int))) == {1, -199}
    assert (records["waves"][:, 0] == [2**30, 0]).all()
    total = 0x46
    for byte in records[5].tobytes()[:31]:
        total = (total ^ byte ^ (total << 1 | 1)) % 256
    assert total == records[5]["checksum"]


@pytest.mark.parametrize(("model", "step"), [("nanovna-v2", 10_000), ("nanovna-v2-original", 12_000)])
def test_frequencies_are_rounded_down_and_points_clamped_in_silence(model, step):
    sim = Wire(model)
    sim.tune(139_999_999, 1_000_003, 2000)
    sim.records(3)
    axis = sim.sweeps()[-1].frequencies
    assert (len(axis), axis[:2]) == (1024, (139_999_999, 141_000_002 // step * step))
    assert sim.send(b"\x11\x20") == struct.pack("<H", 2000)


@pytest.mark.parametrize(("model", "differs"), [("nanovna-v2", True), ("nanovna-v2-plus4", False)])
def test_the_first_sweep_differs_before_the_plus4_and_the_screen_is_given_back(model, differs):
    sim = Wire(model)
    before = sim.state()
    sim.tune(10**8, 10**7, 20)
    first, second, third = (sim.fresh(20) for _ in range(3))
    assert differ(first, second) == differs and not differ(second, third, by=0) and sim.locked
    sim.send(b"\x20\x26\x02")
    assert sim.state() == before


def test_a_litevna_is_found_sending_corrected_data():
    sim, plus4 = Wire("litevna"), Wire("nanovna-v2-plus4")
    for each in (sim, plus4):
        each.tune(10**8, 10**7, 20)
    assert differ(sim.fresh(20), plus4.fresh(20))
    sim.send(b"\x20\x26\x00")
    np.testing.assert_array_equal(sim.fresh(20), plus4.fresh(20))


@pytest.mark.parametrize("model", NANOVNAS)
def test_rubbish_does_not_break_the_simulation(model):
    sim = Wire(model)
    sim.send(random.Random(0).randbytes(1500))
    assert sim.send(bytes(10) + b"\r").endswith((PROMPT, b"2")) and not sim.serial_port.errors


def test_faults_in_the_same_process():
    sim = Wire("nanovna-v2")
    sim.inject("split reply", seconds=1.5)
    assert (len(sim.send(b"\x18\x30\x04")), len(sim.port.read(999))) == (65, 63)
    sim.inject("hang")
    assert sim.send(b"\r") == b""
    sim.replug()
    with pytest.raises(serial.SerialException):
        sim.send(b"\r")
    sim.port = sim.serial_port.open()
    sim.inject("short reads")
    assert len(sim.send(b"\x18\x30\x04")) == 1


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_real_pyserial_with_short_reads_and_an_unplugged_cable(transport):
    request = b"scan 1000000 900000000 401 191\r"
    with serve("nanovna", transport=transport) as sim:
        sim.inject("short reads")
        with serial.serial_for_url(sim.address, timeout=10) as port:
            port.write(request)
            port.read_until(request + b"\n")
            assert port.read(8028).endswith(PROMPT)
            sim.inject("unplugged cable")
            port.write(request)
            with pytest.raises(serial.SerialException):
                port.read(9000)
        sim.replug()
        with serial.serial_for_url(sim.address, timeout=10) as port:
            port.write(b"version\r")
            assert port.read_until(b"1.2.52").endswith(b"1.2.52")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Wire("nanovna@1.2"), "no firmware version"),
        (lambda: Wire("nanovna").answer(b"*IDN?"), "has no SCPI"),
        (lambda: Wire("nanovna").add_channel(2), "has no channels"),
        (lambda: Wire("nanovna").inject("overload"), "no fault 'overload'"),
        (lambda: Wire("nanovna-h").set_panel({"points": 401}), "cannot be 401"),
        (lambda: Wire("nanovna").set_calibration(("full", (1, 2))), "one calibration"),
    ],
)
def test_what_a_nanovna_cannot_be_is_refused(action, message):
    with pytest.raises(InputError, match=message):
        action()
