"""Links that time out, drop, end their messages without a line feed, or have no device clear."""

import contextlib
import select
import socket
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
import pyvisa
from pyvisa.constants import StatusCode

import vnacal
from vnacal.analyzer.link import LinkError, VisaLink
from vnacal.analyzer.transcript import RecordingLink
from vnacal.sim import Simulator, serve

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")


class SerialLine:
    """A PyVISA manager and its resource. Replies outlive the session, and a late one holds up those behind it."""

    session = 1

    def __init__(self):
        self.simulator, self.visalib = Simulator("znb", None, 0, 0, 0), self
        self.waiting, self.timeouts = deque(), 0
        self.open_resource = lambda *_, **__: self
        self.close = self.set_visa_attribute = lambda *_: None
        self.ignore_warning = contextlib.nullcontext

    def clear(self):
        raise pyvisa.VisaIOError(StatusCode.error_nonsupported_operation)

    def write_raw(self, message):
        reply = self.simulator.answer(message.rstrip(b"\n"))
        self.waiting += reply.content
        self.timeouts += int(reply.delay)

    def read(self, session, count):
        if self.timeouts or not self.waiting:
            self.timeouts = max(self.timeouts - 1, 0)
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        content = bytearray()
        while self.waiting and len(content) < count and not content.endswith(b"\n"):
            content.append(self.waiting.popleft())
        return content, StatusCode.success


@pytest.fixture
def line(monkeypatch):
    line = SerialLine()
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda backend: line)
    return line


@pytest.mark.parametrize(("fault", "timeouts"), [("late reply", 1), ("late reply", 3), ("cut block", 0)])
def test_a_link_without_device_clear_recovers(line, fault, timeouts):
    before = line.simulator.state()
    with vnacal.connect("ASRL1::INSTR") as vna:
        vna.configure(vnacal.Sweep(1e9, 2e9, 101))
        expected = vna.measure()
        line.simulator.inject(fault, seconds=timeouts)
        with pytest.raises(vnacal.InstrumentError, match="no complete reply"):
            vna.measure()
        np.testing.assert_array_equal(vna.measure().s, expected.s)
    assert line.simulator.state() == before


@pytest.mark.parametrize("left", [b"1\n", b"1.0,2.0,3.0,4.0\n", b"#14\n\n\n\n\n"])
def test_the_reply_that_a_killed_program_left_is_skipped(line, left):
    line.waiting += left
    with vnacal.connect("ASRL1::INSTR") as vna:
        assert (vna.identity.model, vna.query("SENS1:SWE:POIN?")) == ("ZNB40-4Port", "201")


@pytest.mark.parametrize("transport", ["vxi11", "hislip"])
@pytest.mark.parametrize("content", [b"abc\n", b"ab\r\n", b"\n" * 65536, b"x" * 300_000], ids=len)
@pytest.mark.parametrize("ending", [b"", b"\n"])
def test_a_block_is_whole_whether_a_line_feed_or_only_end_follows(transport, content, ending):
    block = b"#6%06d" % len(content) + content + ending
    with serve("pna", transport=transport) as sim, vnacal.connect(sim.address) as vna:
        answer = sim.answer
        sim.answer = lambda sent, *_: replace(answer(b"*OPC?"), content=block) if sent == b"BLOCK?" else answer(sent)
        assert vna.query("BLOCK?") == content.decode()
        assert vna.query("*OPC?") == "1"


def test_a_write_that_is_not_taken_times_out():
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        link = VisaLink(f"TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET", "py")
        with contextlib.closing(link), pytest.raises(LinkError, match=r"did not take what was sent within 0\.2 s"):
            link.send(bytes(50_000_000), 0.2)


@pytest.mark.parametrize("transport", ["socket", "vxi11"])
def test_a_link_that_is_dropped_while_idle_says_so_and_comes_back(transport):
    with serve("pna", transport=transport) as sim:

        def drop():
            # The server hangs up when it reads the end of the stream.
            connection = vna.session.link._socket
            connection.shutdown(socket.SHUT_WR)
            select.select([connection], [], [], 60)

        before = sim.state()
        with vnacal.connect(sim.address) as vna:
            vna.configure(vnacal.Sweep(1e9, 2e9, 11))
            drop()
            with pytest.raises(vnacal.InstrumentError, match=r"closed the connection while it was idle.*be repeated"):
                vna.measure()
            assert len(vna.measure().f) == 11
            drop()
        assert sim.state() == before


@pytest.mark.parametrize(("given", "used"), [("ivi", "@ivi"), ("IVI", "@ivi"), ("py", "@py"), ("v.dll", "v.dll")])
def test_a_backend_needs_no_at_sign(given, used, line, monkeypatch):
    asked = []
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda backend: asked.append(backend) or line)
    vnacal.connect("ASRL1::INSTR", backend=given).close()
    assert asked == [used]


@pytest.mark.parametrize(("package", "extra"), [("PyUSB", "usb")])
def test_a_missing_package_is_named_by_its_extra(package, extra, line):
    def unavailable(*_, **__):
        raise ValueError(f"Please install {package} to use this resource type.")

    line.open_resource = unavailable
    with pytest.raises(vnacal.InstrumentError, match=rf'pip install "vnacal\[{extra}\]"'):
        vnacal.connect("ASRL1::INSTR")


def test_a_recorded_link_still_waits_for_what_was_sent(monkeypatch):
    waits = []
    with serve() as sim:
        link = VisaLink(sim.address, "py")
        monkeypatch.setattr(link, "finish", waits.append)
        RecordingLink(link).finish(2.0)
    assert waits == [2.0]
