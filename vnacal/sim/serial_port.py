"""The USB serial port of a simulated device, with the faults of its cable.

A client reaches it by a `socket://` URL, by a pseudo-terminal, or in the same process.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import select
import socket
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import serial

from vnacal.errors import InputError, InstrumentError
from vnacal.sim.listener import ANY_PORT, HOST, POLL_SECONDS, Server

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_TRANSFER_FAULTS = ("late reply", "split reply", "cut block", "dropped link", "unplugged cable")
_PIECE_SIZES = (1, 7, 61, 333)  # bytes, in turn; none is a whole record
_PAUSE_BETWEEN_PIECES = 1e-3  # seconds
_RECEIVE_BYTES = 4096


class Stream:
    """The firmware behind a serial port."""

    greeting: ClassVar[bytes] = b""
    """What it sends unasked to a new connection."""
    own_faults: ClassVar[tuple[str, ...]] = ()

    def __init__(self) -> None:
        self.received = bytearray()
        """What has come and has not been used yet. It outlasts a connection."""
        self.faults: set[str] = set()
        self.data_sent = False
        """Set by each transfer of data, which is what a fault of the cable waits for."""

    def step(self) -> bytes | None:
        """Use the first command in `received` and return its reply, or None if it has not come whole."""
        raise NotImplementedError

    def take_fault(self, fault: str) -> bool:
        """Whether a fault that strikes once is planted. Asking uses it up."""
        planted = fault in self.faults
        self.faults.discard(fault)
        return planted


class Piece(NamedTuple):
    """Part of a reply."""

    delay: float
    """Seconds to wait before sending it."""
    content: bytes


class SerialPort:
    """Carries bytes to a device and back.

    `address` is where pyserial finds it, or `sim` while it is not served, and `addresses` has that by transport. A
    device has no error queue, so `errors` lists what its simulation has raised, such as a sweep beyond the data of
    the attached device. The command then has no reply.
    """

    def __init__(self, stream: Stream, lock: threading.RLock) -> None:
        self.stream = stream
        self.address = "sim"
        self.addresses: dict[str, str] = {}
        self.errors: deque[str] = deque(maxlen=100)
        self.plugged = True
        self.pluggings = 0
        """A connection lasts only as long as this stays the same."""
        self._lock = lock
        self._transfer_faults: deque[tuple[str, float]] = deque()
        self._terminal: _Terminal | None = None

    def inject(self, fault: str, *, seconds: float = 2.0) -> None:
        """Plant a fault; see `Simulator.inject`."""
        known = (*_TRANSFER_FAULTS, "short reads", "hang", *self.stream.own_faults)
        if fault not in known:
            raise InputError(f"there is no fault {fault!r}; there are {', '.join(known)}")
        with self._lock:
            if fault in _TRANSFER_FAULTS:
                self._transfer_faults.append((fault, seconds))
            else:
                self.stream.faults.add(fault)

    def unplug(self) -> None:
        """Pull the cable now. Open connections fail, and so do new ones until `replug`."""
        with self._lock:
            self.plugged = False
            self.pluggings += 1

    def replug(self) -> None:
        """Pull the cable if it is in, and plug it in again. That ends a hang, and leaves the settings."""
        self.unplug()
        if self._terminal is not None:
            self._terminal.close()
        with self._lock:
            self.stream.faults.discard("hang")
            self.stream.received.clear()
            self.plugged = True
        if self._terminal is not None:
            self._open_terminal()

    def open(self, timeout: float | None = 1.0) -> DirectSerial:
        """Return an open pyserial port that needs no server."""
        return DirectSerial(self, timeout)

    def holds(self, plugging: int) -> bool:
        """Whether a connection still stands that was made when `pluggings` had this value."""
        return self.plugged and plugging == self.pluggings

    def exchange(self, content: bytes) -> list[Piece]:
        """Hand bytes to the device, and return what it sends. The cable may be out afterwards."""
        pieces: list[Piece] = []
        with self._lock:
            self.stream.received += content
            while self.plugged and "hang" not in self.stream.faults and (reply := self._step()) is not None:
                pieces += self._spoiled(reply)
            if "hang" in self.stream.faults:
                self.stream.received.clear()
            if "short reads" in self.stream.faults:
                return [small for piece in pieces for small in _cut_up(piece)]
        return [piece for piece in pieces if piece.content]

    def _step(self) -> bytes | None:
        self.stream.data_sent = False
        try:
            return self.stream.step()
        except Exception as error:
            # An attached function may raise anything, and no command may end the thread that serves a client.
            self.errors.append(repr(error))
            self.stream.received.clear()
            return None

    def _spoiled(self, reply: bytes) -> list[Piece]:
        if not (self.stream.data_sent and self._transfer_faults):
            return [Piece(0, reply)]
        fault, seconds = self._transfer_faults.popleft()
        if fault == "late reply":
            return [Piece(seconds, reply)]
        # An odd length ends within a record.
        half = len(reply) // 2 | 1
        if fault == "split reply":
            return [Piece(0, reply[:half]), Piece(seconds, reply[half:])]
        if fault != "cut block":
            self.unplug()
        return [Piece(0, reply[:half])]

    # Servers

    @contextlib.contextmanager
    def serve(self, transport: str = "socket", port: int = ANY_PORT) -> Iterator[SerialPort]:
        """Serve it on loopback for the length of a `with` block, and with `serial` on a pseudo-terminal too."""
        transports = ["socket"]
        if sys.platform != "win32":
            transports.append("serial")
        if transport not in transports:
            raise InputError(f"a simulated serial port has the transports {', '.join(transports)}, not {transport!r}")
        if port != ANY_PORT and transport == "serial":
            raise InputError("the transport serial has no TCP port")
        with contextlib.closing(Server(port, self._talk_socket, threading.Event())) as server:
            self.address = self.addresses["socket"] = f"socket://{HOST}:{server.port}"
            if transport == "serial":
                self._open_terminal()
            try:
                yield self
            finally:
                if self._terminal is not None:
                    self._terminal.close()
                    self._terminal = None

    def _open_terminal(self) -> None:
        self._terminal = _Terminal(self)
        self.address = self.addresses["serial"] = self._terminal.path

    def _talk_socket(self, connection: socket.socket, stopping: threading.Event) -> None:
        self.talk(connection.fileno(), lambda: connection.recv(_RECEIVE_BYTES), connection.sendall, stopping)

    def talk(
        self, descriptor: int, receive: Callable[[], bytes], send: Callable[[bytes], None], stopping: threading.Event
    ) -> None:
        """Serve one connection until it ends, the cable is pulled or the server stops."""
        plugging = self.pluggings
        if self.plugged:
            send(self.stream.greeting)
        while self.holds(plugging) and not stopping.is_set():
            if not select.select([descriptor], [], [], POLL_SECONDS)[0]:
                continue
            content = receive()
            if not content or not self.holds(plugging):
                return
            for piece in self.exchange(content):
                stopping.wait(piece.delay)
                send(piece.content)


def _cut_up(piece: Piece) -> Iterator[Piece]:
    delay, content = piece
    position = 0
    for size in itertools.cycle(_PIECE_SIZES):
        if position >= len(content):
            return
        yield Piece(delay, content[position : position + size])
        delay = _PAUSE_BETWEEN_PIECES
        position += size


class _Terminal:
    """A pseudo-terminal. Its path is gone once the cable has been pulled, as that of a USB device is."""

    def __init__(self, port: SerialPort) -> None:
        self.path: str
        self._own: int
        self._clients: int
        self._stopping: threading.Event = threading.Event()
        self._thread: threading.Thread = threading.Thread(target=self._serve, args=(port,), daemon=True)
        if sys.platform != "win32":
            import tty

            try:
                # The client's end stays open here too, so that clients can come and go.
                self._own, self._clients = os.openpty()
            except OSError as error:
                raise InstrumentError(f"cannot open a pseudo-terminal: {error.strerror}") from None
            tty.setraw(self._clients)
            os.set_blocking(self._own, False)  # it takes no keyword
            self.path = os.ttyname(self._clients)
            self._thread.start()

    def _serve(self, port: SerialPort) -> None:
        with contextlib.suppress(OSError):
            port.talk(self._own, lambda: os.read(self._own, _RECEIVE_BYTES), self._send, self._stopping)
        os.close(self._own)
        os.close(self._clients)

    def _send(self, content: bytes) -> None:
        """A client that does not read must not keep the server from stopping."""
        while content and not self._stopping.is_set():
            if select.select([], [self._own], [], POLL_SECONDS)[1]:
                with contextlib.suppress(BlockingIOError):
                    content = content[os.write(self._own, content) :]

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()


class DirectSerial(serial.SerialBase):
    """A pyserial port straight to the device. Nothing waits: a read that would time out returns at once."""

    def __init__(self, port: SerialPort, timeout: float | None) -> None:
        self._cable = port
        self._pieces: deque[Piece] = deque()
        self._plugging = port.pluggings
        super().__init__("sim", timeout=timeout)

    def open(self) -> None:
        if not self._cable.plugged:
            raise serial.SerialException("could not open the port: the simulated cable is unplugged")
        self._plugging = self._cable.pluggings
        self._pieces = deque([Piece(0, self._cable.stream.greeting)])
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    def _reconfigure_port(self) -> None:
        """A USB serial port ignores the baud rate."""

    def _require_cable(self) -> None:
        if not self.is_open:
            raise serial.PortNotOpenError
        if not self._cable.holds(self._plugging):
            raise serial.SerialException("the simulated cable is unplugged")

    @property
    def in_waiting(self) -> int:
        """How many bytes have come."""
        self._require_cable()
        arrived = itertools.takewhile(lambda piece: piece.delay <= _PAUSE_BETWEEN_PIECES, self._pieces)
        return sum(len(piece.content) for piece in arrived)

    def write(self, content: ReadableBuffer, /) -> int:
        self._require_cable()
        self._pieces += self._cable.exchange(bytes(content))
        return len(bytes(content))

    def read(self, size: int = 1, /) -> bytes:
        """With `short reads` it returns at the end of each piece, although more is on its way."""
        if not (self.is_open and self._pieces):
            self._require_cable()
        content = b""
        while self._pieces and len(content) < size:
            delay, waiting = self._pieces.popleft()
            if self.timeout is not None and delay > max(self.timeout, _PAUSE_BETWEEN_PIECES):
                self._pieces.appendleft(Piece(delay - self.timeout, waiting))
                break
            wanted = size - len(content)
            content += waiting[:wanted]
            if waiting[wanted:]:
                self._pieces.appendleft(Piece(0, waiting[wanted:]))
            if content and "short reads" in self._cable.stream.faults:
                break
        return content

    def reset_input_buffer(self) -> None:
        """Drop what has come. What is late still comes."""
        self._require_cable()
        while self._pieces and self._pieces[0].delay <= _PAUSE_BETWEEN_PIECES:
            self._pieces.popleft()

    def reset_output_buffer(self) -> None:
        """Nothing ever waits to be sent."""

    def flush(self) -> None:
        """Nothing ever waits to be sent."""
