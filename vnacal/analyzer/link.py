"""The bytes between us and an analyzer. Everything above this is the same for VISA, the simulator and a replay."""

from __future__ import annotations

import contextlib
import itertools
import re
import socket
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from vnacal.analyzer.tcp import hang_up_gently, hung_up, receive_within, send_within, socket_of
from vnacal.core.instrument import Identity
from vnacal.errors import InputError, InstrumentError

MAX_REPLY_BYTES = 64 * 2**20
_CHUNK = 2**16
# Manufacturer, model, serial number and firmware.
_IDENTITY_FIELDS = 4
_MARKER = re.compile(rb"(?P<ones>(?:\+?1;)+)[^;,]+,[^;,]+,[^;,]*,[^;]*$")
_MARKER_BYTES = 300
# The extra of vnacal that installs each package.
_EXTRAS = {"PyUSB": "usb"}


class LinkError(InstrumentError):
    """No reply, part of one, or no connection. What is in transit is unknown until the link is opened anew."""


class _StrayReplyError(LinkError):
    """The reply answers some other question."""


class Link(ABC):
    """A connection that opens on first use, and anew after `close`. Closing discards whatever was in transit."""

    address: str
    stream: bool = True
    """Whether it is a plain stream of bytes, in which one write may carry several messages."""
    outlives_us: bool = False
    """Whether the analyzer, with whatever we changed on it, is still there when this process has ended."""

    @abstractmethod
    def send(self, message: bytes, timeout: float) -> None:
        """Send bytes that end in a line feed."""

    @abstractmethod
    def receive(self, most: int, timeout: float, line: bool) -> bytes:
        """Return 1 to `most` bytes. With `line`, stop after a line feed."""

    @abstractmethod
    def close(self) -> None:
        """Disconnect. This never fails."""

    def finish(self, timeout: float) -> None:  # noqa: B027
        """Give what has been sent the time to arrive before `close`. This never fails."""

    def read_line(self, timeout: float, start: bytes = b"") -> bytes:
        """Read to the end of a line, of which `start` has been read already."""
        line = bytearray(start)
        while not line.endswith(b"\n"):
            if len(line) > MAX_REPLY_BYTES:
                raise LinkError(f"the reply is longer than the limit of {MAX_REPLY_BYTES >> 20} MiB")
            line += self.receive(_CHUNK, timeout, line=True)
        return bytes(line)

    def read_exactly(self, count: int, timeout: float) -> bytes:
        """Read by length, whatever the bytes are."""
        content = bytearray()
        while (due := count - len(content)) > 0:
            # The last part is asked for whole, so that a link which reads a chunk ahead never stops right at the end.
            content += self.receive(due if due <= 2 * _CHUNK else _CHUNK, timeout, line=False)
        return bytes(content)

    def identify(self, timeout: float) -> Identity:
        """Ask *IDN?. A VectorStar's socket puts a greeting before the reply, and some models add fields."""
        self.send(b"*IDN?\n", timeout)
        reply = _identity_text(self.read_line(timeout)).strip()
        fields = [
            field.strip() for field in reply.removeprefix("100 Connection accepted").split(",", _IDENTITY_FIELDS - 1)
        ]
        has_all_fields = len(fields) == _IDENTITY_FIELDS
        is_data = re.match(r"#|[-+]?\d\.\d", reply)
        if not has_all_fields or is_data or not reply.isprintable():
            raise _StrayReplyError(f"the reply to *IDN? is not that of an analyzer: {reply[:80]!r}")
        return Identity(*fields)


def _identity_text(reply: bytes) -> str:
    """Some of Copper Mountain's model names have a dash that is not ASCII. Its encoding is not documented."""
    for encoding in ("utf-8", "cp1252"):
        with contextlib.suppress(UnicodeDecodeError):
            return reply.decode(encoding)
    return reply.decode("latin-1")


def first_part(content: bytes | bytearray, most: int, *, line: bool) -> int:
    """Return how many of the bytes that are waiting `Link.receive` should hand out."""
    if line and (end := content.find(b"\n", 0, most)) >= 0:
        return end + 1
    return most


def backend_name(backend: str) -> str:
    """Spell a backend as PyVISA does. The @ may be left out, as PowerShell takes it for an operator."""
    if not isinstance(backend, str):
        raise InputError(f"the backend must be py, ivi or a library's path as text, not {type(backend).__name__}")
    name = backend.lower().removeprefix("@")
    if name in ("py", "ivi"):
        return f"@{name}"
    return backend


class VisaLink(Link):
    """A link through PyVISA. `backend` is `py` for pyvisa-py, `ivi` for a vendor's VISA, or a library's path."""

    outlives_us = True

    def __init__(self, address: str, backend: str) -> None:
        if "::" not in address:
            raise InputError(
                f"{address!r} is not a VISA address. Write TCPIP::<host>::hislip0::INSTR, TCPIP::<host>::INSTR, "
                "TCPIP::<host>::5025::SOCKET (5001 for Anritsu), or sim for the simulator"
            )
        self.address, self.backend = address, backend_name(backend)
        self.stream = address.upper().endswith("::SOCKET")
        # All links but sockets and serial lines mark the END of a message, which may then lack its line feed.
        self._marks_end = not (self.stream or address.upper().startswith("ASRL"))
        # A new TCP connection has nothing in transit. On other buses an old reply outlives the session.
        self._keeps_replies = not (self.stream or "hislip" in address.lower())
        self._resource: Any = None
        self._socket: socket.socket | None = None
        self._waiting = bytearray()
        self._at_end = self._used = self._has_replied = False
        self._marker_lengths = itertools.cycle(range(1, 9))

    @contextlib.contextmanager
    def _open(self, timeout: float, late: str = "no complete reply") -> Iterator[Any]:
        from pyvisa.constants import StatusCode

        try:
            if self._resource is None:
                self._connect(timeout)
            self._resource.timeout = max(1, round(1000 * timeout))
            yield self._resource
        except LinkError:
            raise
        # Backends raise all sorts, down to a bare Exception.
        except Exception as error:
            timed_out = isinstance(error, TimeoutError) or getattr(error, "error_code", 0) == StatusCode.error_timeout
            if timed_out and self._resource:
                raise LinkError(f"{late} within {timeout:.3g} s") from None
            cause = error.__cause__ or error
            text = str(cause).strip() or type(cause).__name__
            raise LinkError(f"the link failed: {text}{self._missing_extra(text)}") from None

    def _missing_extra(self, complaint: str) -> str:
        """pyvisa-py names the package that it lacks for a bus."""
        for package, extra in _EXTRAS.items():
            if self._resource is None and package in complaint:
                return f'. To add what it needs: pip install "vnacal[{extra}]"'
        return ""

    def _connect(self, timeout: float) -> None:
        import pyvisa

        manager = pyvisa.ResourceManager(self.backend)
        self._resource = manager.open_resource(self.address, open_timeout=round(1000 * timeout))
        self._resource.read_termination = "\n"
        self._socket = socket_of(self._resource)
        used, self._used = self._used, True
        if used and self._keeps_replies:
            try:
                self._resource.clear()
            # pyvisa-py has no device clear for USB and serial lines, and some gateways refuse it.
            except Exception:
                self._skip_old_replies(timeout)

    def _skip_old_replies(self, timeout: float) -> None:
        """Ask for a marker, and discard all that comes before it.

        The marker is some 1s and the identity. Their number changes each time, so that the late answer to an earlier
        attempt is not taken for it.
        """
        ones = next(self._marker_lengths)
        self.send(b"*OPC?;" * ones + b"*IDN?\n", timeout)
        skipped = 0
        while skipped <= MAX_REPLY_BYTES:
            line = self.read_line(timeout)
            marker = _MARKER.search(line[-_MARKER_BYTES:])
            if marker and marker["ones"].count(b";") == ones:
                return
            skipped += len(line)
        raise LinkError("the analyzer does not stop sending")

    def identify(self, timeout: float) -> Identity:
        first_use = not self._used
        try:
            return super().identify(timeout)
        except _StrayReplyError:
            if not (first_use and self._keeps_replies):
                raise
        # A program that was killed has left a reply behind. Opening the link again discards it.
        self.close()
        return super().identify(timeout)

    def send(self, message: bytes, timeout: float) -> None:
        with self._open(timeout, late="the analyzer did not take what was sent") as resource:
            self._at_end = False
            if self._socket and self._has_replied and hung_up(self._socket):
                raise LinkError("the analyzer or the network has closed the connection while it was idle")
            if self._socket and self.stream:
                send_within(self._socket, message, timeout)
                return
            if self._socket:
                self._socket.settimeout(timeout)
            resource.write_raw(message)

    def receive(self, most: int, timeout: float, line: bool) -> bytes:
        if not self._waiting:
            if line and self._at_end:
                self._waiting += b"\n"
            else:
                self._waiting += self._read(most, timeout, line=line)
        end = first_part(self._waiting, most, line=line)
        content = bytes(self._waiting[:end])
        del self._waiting[:end]
        if line and content.endswith(b"\n") and not self._waiting:
            self._at_end = False
        return content

    def _read(self, most: int, timeout: float, *, line: bool) -> bytes:
        """Read what has come, and note whether it ends a message."""
        from pyvisa.constants import ResourceAttribute, StatusCode

        with self._open(timeout) as resource, resource.ignore_warning(StatusCode.success_max_count_read):
            if self._socket and self.stream:
                content = receive_within(self._socket, _CHUNK, timeout)
            else:
                # Asking for more than is due takes a whole message in one call, and shows where it ends.
                count = most + _CHUNK if self._marks_end else most
                resource.set_visa_attribute(ResourceAttribute.termchar_enabled, line and not self._marks_end)
                content = bytes(resource.visalib.read(resource.session, count)[0])
                self._at_end = self._marks_end and len(content) < count
        if not content:
            raise LinkError("the connection or the reply ended before the reply was complete")
        self._has_replied = True
        return content

    def finish(self, timeout: float) -> None:
        if self._resource is not None:
            hang_up_gently(self._resource, timeout)

    def close(self) -> None:
        resource, connection = self._resource, self._socket
        self._resource = self._socket = None
        self._waiting.clear()
        self._at_end = self._has_replied = False
        # Otherwise VXI-11 would wait for an answer to its farewell.
        if connection and hung_up(connection):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        if resource is not None:
            with contextlib.suppress(Exception):
                resource.close()
