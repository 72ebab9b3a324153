"""Put a simulated analyzer behind real servers on loopback: a raw socket, VXI-11 and HiSLIP."""

from __future__ import annotations

import contextlib
import socket
import struct
import threading
import time
from collections.abc import Iterator
from functools import partial

from vnacal.analyzer.link import MAX_REPLY_BYTES
from vnacal.errors import InputError
from vnacal.kit.load import Kits
from vnacal.sim import hislip, scpi, vxi11
from vnacal.sim.listener import ANY_PORT, HOST, Server
from vnacal.sim.simulator import Simulator
from vnacal.sim.testset import DEFAULT_LEAKAGE, DEFAULT_NOISE

_RECEIVE_BYTES = 2**20


def _answers(simulator: Simulator, buffer: bytearray, stopping: threading.Event, transport: str) -> Iterator[bytes]:
    """Answer the whole messages in a buffer. Raises ConnectionAbortedError to hang up."""
    while (message := scpi.take_message(buffer)) is not None:
        reply = simulator.answer(message, transport)
        stopping.wait(reply.delay)  # a sleep that closing the server cuts short
        if reply.content:
            yield reply.content
        if reply.hang_up:
            raise ConnectionAbortedError
    # A message that never ends must not fill the memory.
    if len(buffer) > MAX_REPLY_BYTES:
        raise ConnectionAbortedError


def _talk_socket(simulator: Simulator, connection: socket.socket, stopping: threading.Event) -> None:
    connection.sendall(simulator.greeting)
    buffer = bytearray()
    while received := connection.recv(_RECEIVE_BYTES):
        buffer += received
        # Without a new line feed no message has ended, and a long upload need not be searched again.
        if b"\n" in received or len(buffer) > MAX_REPLY_BYTES:
            for content in _answers(simulator, buffer, stopping, "socket"):
                connection.sendall(content)


def _talk_hislip(simulator: Simulator, connection: socket.socket, stopping: threading.Event) -> None:
    buffer = bytearray()
    with connection.makefile("rb") as stream:
        while packet := hislip.read(stream, most=MAX_REPLY_BYTES - len(buffer)):
            if packet.kind == hislip.Kind.DATA:
                buffer += packet.payload
            elif packet.kind == hislip.Kind.DATA_END:
                # The end of the data ends a message, with or without a line feed of the client's.
                buffer += packet.payload + b"\n"
                for content in _answers(simulator, buffer, stopping, "hislip"):
                    for part in hislip.data_packets(content, message_number=packet.parameter):
                        connection.sendall(part.encode())
            else:
                buffer.clear()
                connection.sendall(hislip.response(packet).encode())


def _talk_vxi11(simulator: Simulator, connection: socket.socket, stopping: threading.Event) -> None:
    def answer(buffer: bytearray) -> Iterator[vxi11.Output]:
        while (message := scpi.take_message(buffer)) is not None:
            reply = simulator.answer(message, "vxi11")
            yield vxi11.Output(reply.content, time.monotonic() + reply.delay, reply.hang_up)

    device = vxi11.Device(answer, stopping.wait, most=MAX_REPLY_BYTES, go_to_local=simulator.go_to_local)
    # A client that sends garbage is hung up on.
    with connection.makefile("rb") as stream, contextlib.suppress(struct.error):
        while call := vxi11.read(stream):
            connection.sendall(device.respond(call))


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

    It listens on 127.0.0.1 only: as a raw socket and, where the model has them, by VXI-11 and HiSLIP. A NanoVNA is at a
    `socket://` URL, which pyserial opens.

    Parameters
    ----------
    model : str
        A family such as pna, fieldfox or nanovna, or a model number, as for `Simulator`.
    kit : Kit, str, path, or a pair of them, optional
        Has the standards that can be attached; by default ideal ones. Of a pair, the first serves the odd ports and
        the second the even ones.
    noise : float
        The standard deviation of the real and of the imaginary part of a reading, relative to the source's wave.
        From 0 to below 1.
    leakage : float
        The size of the wave that reaches each other port past the device, relative to the source's. From 0 to below 1.
    seed : int
        Decides the errors of the ports and the noise.
    transport : str
        socket, vxi11 or hislip. It decides which server the simulator's `address` names. VXI-11 has no portmapper
        here, so its address holds the port, in a form that only pyvisa-py reads. A NanoVNA has socket and, except on
        Windows, serial, which is a pseudo-terminal.
    port : int
        The TCP port of that server. By default any free one, as the other servers always take.

    Returns
    -------
    context manager of Simulator
        Gives the running simulator, and closes its servers and their connections at the end of the block.

    Raises
    ------
    InputError
        On entering the block, if there is no such model, it lacks the transport, or noise or leakage is out of range.
    KitError, FileError
        If the kit cannot be loaded.
    InstrumentError
        If the TCP port cannot be listened on.
    """
    simulator = Simulator(model, kit, noise, leakage, seed)
    with contextlib.ExitStack() as servers:
        if simulator.serial_port is None:
            _listen(simulator, servers, model, transport, port)
        else:
            servers.enter_context(simulator.serial_port.serve(transport, port))
            simulator.addresses = simulator.serial_port.addresses
        simulator.address = simulator.addresses[transport]
        simulator.servers = servers
        servers.callback(setattr, simulator, "servers", None)
        yield simulator


def _listen(simulator: Simulator, servers: contextlib.ExitStack, model: str, transport: str, port: int) -> None:
    """Start each server that a SCPI analyzer has."""
    transports = {"socket": (_talk_socket, "TCPIP::{}::{}::SOCKET")}
    if simulator.has_vxi11:
        transports["vxi11"] = (_talk_vxi11, "TCPIP::{},{}::inst0::INSTR")
    if simulator.has_hislip:
        transports["hislip"] = (_talk_hislip, "TCPIP::{}::hislip0,{}::INSTR")
    if transport not in transports:
        raise InputError(f"the simulated {model} has the transports {', '.join(transports)}, not {transport!r}")
    tcp_ports = dict.fromkeys(transports, ANY_PORT) | {transport: port}
    stopping = threading.Event()
    for name, (talk, address) in transports.items():
        server = Server(tcp_ports[name], partial(talk, simulator), stopping)
        servers.callback(server.close)
        simulator.addresses[name] = address.format(HOST, server.port)
