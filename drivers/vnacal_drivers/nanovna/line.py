"""A serial port: replies by length or up to a marker, however they are split, with the log."""

from __future__ import annotations

import contextlib
import errno
import time
from collections.abc import Callable, Iterator

import serial

from vnacal.analyzer.connection import Options
from vnacal.analyzer.link import LinkError
from vnacal_drivers.traffic_log import TrafficLog

Opener = Callable[..., serial.SerialBase]
"""Opens the port, given the `timeout` of one read."""

# One read waits this long. The port's timeout is never changed, as that sets some ports up anew.
_SLICE = 0.05
# USB ignores the rate. This one is reported for the shell on a UART.
_BAUD = 38_400
# The longest reply, 101 points as text, has some 7 kB. Whatever sends this much is not answering us.
_LONGEST_REPLY = 1 << 17
_ADVICE = {
    errno.EACCES: ". On Linux, join the group that owns the port, usually dialout",
    errno.EAGAIN: ". Another program has the port open",
    errno.EBUSY: ". Another program has the port open",
}


def port_opener(address: str, options: Options) -> Opener:
    """Return what opens the port of this name or URL. It is locked, so that two programs do not mix their commands."""

    def open_port(timeout: float) -> serial.SerialBase:
        return serial.serial_for_url(address, _BAUD, timeout=timeout, write_timeout=options.timeout, exclusive=True)

    return open_port


class Line:
    """Opens its port when it is first used, and again after the port has failed. Failures raise a `LinkError`."""

    def __init__(self, address: str, opener: Opener, options: Options) -> None:
        self.address, self.timeout = address, options.timeout
        self.log = TrafficLog(options.log)
        self.binary = False
        """Whether the log shows bytes as hexadecimal."""
        self._opener = opener
        self._port: serial.SerialBase | None = None
        self._received = bytearray()

    @contextlib.contextmanager
    def _using(self) -> Iterator[serial.SerialBase]:
        try:
            if self._port is None:
                self._port = self._opener(timeout=_SLICE)
            yield self._port
        # pyserial lets through what the system and its URL handlers raise, such as termios.error and KeyError.
        except Exception as error:
            self.disconnect()
            advice = _ADVICE.get(getattr(error, "errno", 0), "")
            raise LinkError(f"the port failed: {getattr(error, 'strerror', None) or error}{advice}") from None

    def _note(self, mark: str, content: bytes) -> None:
        self.log.note(mark, content.hex(" ").encode() if self.binary else content)

    def send(self, message: bytes) -> None:
        """Write bytes as they are."""
        self._note(">", message)
        with self._using() as port:
            port.write(message)

    def _fetch(self, count: int = 1) -> bool:
        """Wait one slice for so many bytes, and tell whether any came."""
        with self._using() as port:
            content = port.read(max(count, port.in_waiting))  # type: ignore[attr-defined]  # every port has it
        self._received += content
        if len(self._received) > _LONGEST_REPLY:
            self._take(len(self._received), mark="#")
            raise LinkError("it sends without end")
        return bool(content)

    def _take(self, count: int, mark: str = "<") -> bytes:
        content = bytes(self._received[:count])
        del self._received[:count]
        if content:
            self._note(mark, content)
        return content

    def _wait(self, missing: Callable[[], int], extra: float) -> None:
        """Read until no byte is missing, for at most the timeout and `extra` seconds."""
        patience = self.timeout + extra
        deadline, silence = time.monotonic() + patience, 0.0
        while (count := missing()) > 0:
            if silence >= patience or time.monotonic() > deadline:
                begun = self._take(len(self._received), mark="#")
                raise LinkError(f"no complete reply within {patience:.3g} s ({len(begun)} bytes came)")
            if not self._fetch(count):
                silence += _SLICE

    def read(self, count: int, extra: float = 0.0) -> bytes:
        """Read exactly so many bytes. `extra` is the seconds that the instrument needs beyond the timeout."""
        self._wait(lambda: count - len(self._received), extra)
        return self._take(count)

    def read_to(self, marker: bytes, extra: float = 0.0) -> bytes:
        """Read up to a marker, and return what came before it."""
        self._wait(lambda: int(marker not in self._received), extra)
        return self._take(self._received.index(marker) + len(marker)).removesuffix(marker)

    def drain(self) -> bytes:
        """Read until the line is quiet."""
        deadline = time.monotonic() + self.timeout
        while self._fetch():
            if time.monotonic() > deadline:
                raise LinkError("it sends without end")
        return self._take(len(self._received))

    def listen(self, seconds: float) -> bytes:
        """Wait so long for anything at all, and read until the line is quiet. Silence gives no bytes."""
        for _ in range(max(1, round(seconds / _SLICE))):
            if self._fetch():
                return self.drain()
        return b""

    def disconnect(self) -> None:
        """Close the port. This never fails."""
        port, self._port = self._port, None
        self._received.clear()
        if port is not None:
            with contextlib.suppress(Exception):
                port.close()

    def close(self) -> None:
        """Close the port and the log."""
        self.disconnect()
        self.log.close()
