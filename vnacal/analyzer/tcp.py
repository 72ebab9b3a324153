"""The socket beneath a session of pyvisa-py, whose own writes never time out and whose reads miss a hang-up."""

from __future__ import annotations

import contextlib
import select
import socket
import time
from typing import Any

# Windows does not interrupt a waiting socket for Ctrl-C, so no single wait is longer than this.
_POLL_SECONDS = 0.2


def _interface_of(resource: Any) -> object:
    """Return what a session of pyvisa-py talks through. A vendor's VISA gives None."""
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    return getattr(session, "interface", None)


def socket_of(resource: Any) -> socket.socket | None:
    """Return the socket of a raw or a VXI-11 session of pyvisa-py. Any other session has none that we use."""
    interface = _interface_of(resource)
    found = getattr(interface, "sock", interface)
    if isinstance(found, socket.socket):
        return found
    return None


def hang_up_gently(resource: Any, timeout: float) -> None:
    """End a raw or a HiSLIP connection's sending, and wait until the other end answers or closes too."""
    interface = _interface_of(resource)
    connection = getattr(interface, "_sync", interface)
    if isinstance(connection, socket.socket):
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_WR)
            select.select([connection], [], [], timeout)


def hung_up(connection: socket.socket) -> bool:
    """Tell, without waiting, whether the other end has closed the connection."""
    try:
        readable = select.select([connection], [], [], 0)[0]
        return bool(readable) and not connection.recv(1, socket.MSG_PEEK)
    except OSError:
        return True


def send_within(connection: socket.socket, message: bytes, timeout: float) -> None:
    """Send all of a message. Raises TimeoutError if the other end takes nothing for `timeout` seconds."""
    connection.settimeout(min(timeout, _POLL_SECONDS))
    rest, deadline = memoryview(message), time.monotonic() + timeout
    while rest:
        if time.monotonic() > deadline:
            raise TimeoutError
        with contextlib.suppress(TimeoutError):
            rest = rest[connection.send(rest) :]
            deadline = time.monotonic() + timeout


def receive_within(connection: socket.socket, most: int, timeout: float) -> bytes:
    """Return what comes, which is nothing after a hang-up. Raises TimeoutError after `timeout` seconds."""
    connection.settimeout(min(timeout, _POLL_SECONDS))
    deadline = time.monotonic() + timeout
    while True:
        with contextlib.suppress(TimeoutError):
            return connection.recv(most)
        if time.monotonic() > deadline:
            raise TimeoutError
