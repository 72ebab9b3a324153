"""The bytes between us and an analyzer. Everything above this is the same for VISA, the simulator and a replay."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from vnacal.core.instrument import Identity
from vnacal.errors import InputError, InstrumentError

MAX_REPLY_BYTES = 64 * 2**20
_CHUNK = 2**16
# Manufacturer, model, serial number and firmware.
_IDENTITY_FIELDS = 4


class LinkError(InstrumentError):
    """No reply, part of one, or no connection. What is in transit is unknown until the link is opened anew."""


class Link(ABC):
    """A connection that opens on first use, and anew after `close`. Closing discards whatever was in transit."""

    address: str
    stream: bool = True
    """Whether it is a plain stream of bytes, in which one write may carry several messages."""

    @abstractmethod
    def send(self, message: bytes, timeout: float) -> None:
        """Send bytes that end in a line feed."""

    @abstractmethod
    def receive(self, most: int, timeout: float, line: bool) -> bytes:
        """Return 1 to `most` bytes. With `line`, stop after a line feed."""

    @abstractmethod
    def close(self) -> None:
        """Disconnect. This never fails."""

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
        while len(content) < count:
            content += self.receive(min(count - len(content), _CHUNK), timeout, line=False)
        return bytes(content)

    def identify(self, timeout: float) -> Identity:
        """Ask *IDN?. A VectorStar's socket puts a greeting before the reply, and some models add fields."""
        self.send(b"*IDN?\n", timeout)
        reply = self.read_line(timeout).decode("latin-1").strip()
        fields = [
            field.strip() for field in reply.removeprefix("100 Connection accepted").split(",", _IDENTITY_FIELDS - 1)
        ]
        has_all_fields = len(fields) == _IDENTITY_FIELDS
        if not has_all_fields or not reply.isprintable():
            raise LinkError(f"the reply to *IDN? is not that of an analyzer: {reply[:80]!r}")
        return Identity(*fields)


def first_part(content: bytes | bytearray, most: int, *, line: bool) -> int:
    """Return how many of the bytes that are waiting `Link.receive` should hand out."""
    if line and (end := content.find(b"\n", 0, most)) >= 0:
        return end + 1
    return most


class VisaLink(Link):
    """A link through PyVISA. `backend` is `@py` for pyvisa-py, `@ivi` for a vendor's VISA, or a library's path."""

    def __init__(self, address: str, backend: str) -> None:
        if "::" not in address:
            raise InputError(
                f"{address!r} is not a VISA address. Write TCPIP::<host>::hislip0::INSTR, TCPIP::<host>::INSTR, "
                "TCPIP::<host>::5025::SOCKET (5001 for Anritsu), or sim for the simulator"
            )
        self.address, self.backend = address, backend
        self.stream = address.upper().endswith("::SOCKET")
        self._resource: Any = None
        self._used = False

    @contextlib.contextmanager
    def _open(self, timeout: float) -> Iterator[Any]:
        import pyvisa

        try:
            if self._resource is None:
                manager = pyvisa.ResourceManager(self.backend)
                self._resource = manager.open_resource(self.address, open_timeout=round(1000 * timeout))
                self._resource.read_termination = "\n"
                # A new TCP connection has nothing in transit. On other buses an old reply outlives the session.
                plain_tcp = self.stream or "hislip" in self.address.lower()
                if self._used and not plain_tcp:
                    self._resource.clear()
                self._used = True
            self._resource.timeout = max(1, round(1000 * timeout))
            yield self._resource
        except LinkError:
            raise
        # Backends raise all sorts, down to a bare Exception.
        except Exception as error:
            if getattr(error, "error_code", None) == pyvisa.constants.StatusCode.error_timeout and self._resource:
                raise LinkError(f"no complete reply within {timeout:.3g} s") from None
            cause = error.__cause__ or error
            raise LinkError(f"the link failed: {str(cause).strip() or type(cause).__name__}") from None

    def send(self, message: bytes, timeout: float) -> None:
        with self._open(timeout) as resource:
            resource.write_raw(message)

    def receive(self, most: int, timeout: float, line: bool) -> bytes:
        from pyvisa.constants import ResourceAttribute, StatusCode

        with self._open(timeout) as resource, resource.ignore_warning(StatusCode.success_max_count_read):
            resource.set_visa_attribute(ResourceAttribute.termchar_enabled, line)
            content = bytes(resource.visalib.read(resource.session, most)[0])
        if not content:
            raise LinkError("the reply ended before it was complete")
        return content

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with contextlib.suppress(Exception):
                resource.close()
