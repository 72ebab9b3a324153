"""A TCP server on loopback, with a thread for each connection."""

from __future__ import annotations

import contextlib
import socket
import threading
from collections.abc import Callable

from vnacal.errors import InstrumentError

HOST = "127.0.0.1"
ANY_PORT = 0
POLL_SECONDS = 0.05  # how soon a server notices that it is being closed


class Server:
    """Accepts connections until it is closed, with a thread for each."""

    def __init__(
        self, port: int, talk: Callable[[socket.socket, threading.Event], None], stopping: threading.Event
    ) -> None:
        try:
            self.listener = socket.create_server((HOST, port))
        except (OSError, OverflowError) as error:
            raise InstrumentError(f"cannot listen on port {port}: {getattr(error, 'strerror', error)}") from None
        self.listener.settimeout(POLL_SECONDS)
        self.port = self.listener.getsockname()[1]
        self.talk = talk
        self.stopping = stopping
        self.connections: set[socket.socket] = set()
        self.thread = threading.Thread(target=self._accept, daemon=True)
        self.thread.start()

    def _accept(self) -> None:
        while not self.stopping.is_set():
            # The listener's timeout is an OSError too.
            with contextlib.suppress(OSError):
                connection, _ = self.listener.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections.add(connection)
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        with connection, contextlib.suppress(OSError):
            self.talk(connection, self.stopping)
        self.connections.discard(connection)

    def close(self) -> None:
        """Stop listening, and end the connections."""
        self.stopping.set()
        self.thread.join()
        self.listener.close()
        # This wakes the threads that are waiting to read, and they close their own connections.
        for connection in list(self.connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
