"""Put a simulated analyzer behind real servers on loopback: a raw socket, and HiSLIP (IVI-6.1, synchronous mode)."""

from __future__ import annotations

import contextlib
import socket
import struct
import threading
from collections.abc import Callable, Iterator
from functools import partial

from vnacal.analyzer.link import MAX_REPLY_BYTES
from vnacal.errors import InputError, InstrumentError
from vnacal.kit.load import Kits
from vnacal.sim import scpi
from vnacal.sim.simulator import Simulator
from vnacal.sim.testset import DEFAULT_LEAKAGE, DEFAULT_NOISE

_HOST = "127.0.0.1"
_HEADER = struct.Struct("!2sBBIQ")
_ERROR, _DATA, _DATA_END = 3, 6, 7
_PACKET = 2**20
# The fixed answers of HiSLIP: from a request's type to the type, parameter and payload of its response.
_RESPONSES = {
    0: (1, 0x0100_0001, b""),  # Initialize: version 1.0, session 1
    17: (18, 0, b""),  # AsyncInitialize
    15: (16, 0, struct.pack("!Q", _PACKET)),  # AsyncMaximumMessageSize
    19: (23, 0, b""),  # AsyncDeviceClear
    8: (9, 0, b""),  # DeviceClearComplete
    21: (22, 0, b""),  # AsyncStatusQuery
    10: (11, 0, b""),  # AsyncRemoteLocalControl
    24: (25, 0, b""),  # AsyncLockInfo
}


class _Server:
    """Accepts connections until it is closed, with a thread for each."""

    def __init__(self, port: int, talk: Callable[[socket.socket, threading.Event], None]) -> None:
        try:
            self.listener = socket.create_server((_HOST, port))
        except (OSError, OverflowError) as error:
            raise InstrumentError(f"cannot listen on port {port}: {getattr(error, 'strerror', error)}") from None
        self.listener.settimeout(0.05)
        self.port = self.listener.getsockname()[1]
        self.talk, self.stopping = talk, threading.Event()
        self.connections: set[socket.socket] = set()
        self.thread = threading.Thread(target=self._accept, daemon=True)
        self.thread.start()

    def _accept(self) -> None:
        while not self.stopping.is_set():
            with contextlib.suppress(OSError):
                connection = self.listener.accept()[0]
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections.add(connection)
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        with connection, contextlib.suppress(OSError):
            self.talk(connection, self.stopping)
        self.connections.discard(connection)

    def close(self) -> None:
        self.stopping.set()
        self.thread.join()
        self.listener.close()
        for connection in list(self.connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


def _answers(simulator: Simulator, buffer: bytearray, stopping: threading.Event) -> Iterator[bytes]:
    """Answer the whole messages in a buffer."""
    while (message := scpi.take_message(buffer)) is not None:
        reply = simulator._answer(message)
        stopping.wait(reply.delay)
        if reply.content:
            yield reply.content
        if reply.hang_up:
            raise ConnectionAbortedError
    if len(buffer) > MAX_REPLY_BYTES:
        raise ConnectionAbortedError


def _talk_socket(simulator: Simulator, connection: socket.socket, stopping: threading.Event) -> None:
    connection.sendall(simulator._instrument.greeting)
    buffer = bytearray()
    while received := connection.recv(_PACKET):
        buffer += received
        if b"\n" in received or len(buffer) > MAX_REPLY_BYTES:
            for content in _answers(simulator, buffer, stopping):
                connection.sendall(content)


def _talk_hislip(simulator: Simulator, connection: socket.socket, stopping: threading.Event) -> None:
    def send(kind: int, parameter: int, payload: bytes) -> None:
        connection.sendall(_HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload)

    buffer = bytearray()
    with connection.makefile("rb") as stream:
        while len(header := stream.read(_HEADER.size)) == _HEADER.size:
            prologue, kind, _, parameter, length = _HEADER.unpack(header)
            if prologue != b"HS" or len(buffer) + length > MAX_REPLY_BYTES:
                return
            payload = stream.read(length)
            if kind not in (_DATA, _DATA_END):
                buffer.clear()
                send(*_RESPONSES.get(kind, (_ERROR, 0, b"Unrecognized message type")))
                continue
            buffer += payload
            if kind == _DATA_END:
                buffer += b"\n"
                for content in _answers(simulator, buffer, stopping):
                    step = _PACKET - _HEADER.size
                    for start in range(0, len(content), step):
                        send(
                            _DATA if start + step < len(content) else _DATA_END,
                            parameter,
                            content[start : start + step],
                        )


@contextlib.contextmanager
def serve(
    model: str = "pna",
    *,
    kit: Kits | None = None,
    noise: float = DEFAULT_NOISE,
    leakage: float = DEFAULT_LEAKAGE,
    seed: int = 0,
    transport: str = "socket",
    port: int = 0,
) -> Iterator[Simulator]:
    """Run a simulated analyzer for the length of a `with` block.

    `model` is pna, e5080, ena, znb, zva, vectorstar or shockline. `kit` (or a pair) has the standards that can be
    attached. `noise` is the standard deviation of each part of a reading. `transport`, socket or hislip, decides
    what `address` is, and `port` where that listens; by default on any free port.
    """
    simulator = Simulator(model, kit, noise, leakage, seed)
    transports = {"socket": (_talk_socket, "TCPIP::{}::{}::SOCKET")}
    if simulator._instrument.hardware.hislip:
        transports["hislip"] = (_talk_hislip, "TCPIP::{}::hislip0,{}::INSTR")
    if transport not in transports:
        raise InputError(f"the simulated {model} has the transports {', '.join(transports)}, not {transport!r}")
    with contextlib.ExitStack() as servers:
        for name, (talk, address) in transports.items():
            server = _Server(port if name == transport else 0, partial(talk, simulator))
            servers.callback(server.close)
            simulator.addresses[name] = address.format(_HOST, server.port)
        simulator.address = simulator.addresses[transport]
        yield simulator
