"""The server's side of VXI-11's core channel: remote procedure calls (RFC 5531) on one TCP connection.

There is no portmapper, as that needs the privileged port 111. The address names the core channel's own port.
"""

from __future__ import annotations

import struct
import time
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import BinaryIO, NamedTuple

_CORE_PROGRAM = 0x0607AF
_LAST_FRAGMENT = 1 << 31
_MAX_WRITE = 2**20  # bytes in one call; the server tells its clients so
_MAX_RECORD = _MAX_WRITE + 1024
_LINK = 1  # each connection has one
# How a call was taken.
_SUCCESS, _NO_SUCH_PROGRAM = 0, 1
# The device's errors.
_NO_ERROR, _NOT_SUPPORTED, _IO_TIMEOUT = 0, 8, 15
# The flags of a call, and the reasons for which a read has stopped.
_FLAG_END, _FLAG_TERMCHAR = 8, 128
_REASON_COUNT, _REASON_TERMCHAR, _REASON_END = 1, 2, 4


class Procedure(IntEnum):
    """The calls that the simulator knows."""

    CREATE_LINK = 10
    WRITE = 11
    READ = 12
    READ_STATUS_BYTE = 13
    CLEAR = 15
    REMOTE = 16
    LOCAL = 17
    LOCK = 18
    UNLOCK = 19
    DESTROY_LINK = 23


class Call(NamedTuple):
    """One remote procedure call."""

    number: int
    program: int
    procedure: int
    arguments: bytes


class Output(NamedTuple):
    """A reply of the analyzer that waits to be read."""

    content: bytes = b""
    ready_at: float = 0.0
    """By `time.monotonic`."""
    hang_up: bool = False


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def _opaque(content: bytes) -> bytes:
    """Bytes go with their length, and are padded to whole words."""
    return _words(len(content)) + content + bytes(-len(content) % 4)


_FIXED_RESULTS: dict[int, bytes] = {
    # The error, the link, the port of an abort channel (there is none), and the longest write.
    Procedure.CREATE_LINK: _words(_NO_ERROR, _LINK, 0, _MAX_WRITE),
    Procedure.READ_STATUS_BYTE: _words(_NO_ERROR, 0),
    Procedure.REMOTE: _words(_NO_ERROR),
    Procedure.LOCK: _words(_NO_ERROR),
    Procedure.UNLOCK: _words(_NO_ERROR),
    Procedure.DESTROY_LINK: _words(_NO_ERROR),
}


def read(stream: BinaryIO) -> Call | None:
    """Return the next call, or None if the client has gone or announces too much. Raises struct.error on garbage."""
    record, last = b"", False
    while not last:
        header = stream.read(4)
        if len(header) < 4:
            return None
        (mark,) = struct.unpack(">I", header)
        last, length = mark >= _LAST_FRAGMENT, mark % _LAST_FRAGMENT
        if len(record) + length > _MAX_RECORD:
            return None
        record += stream.read(length)
    number, _, _, program, _, procedure = struct.unpack_from(">6I", record)
    # The credentials and their verifier follow, each as a kind and some bytes.
    position = 24
    for _ in range(2):
        _, length = struct.unpack_from(">2I", record, position)
        position += 8 + length + -length % 4
    return Call(number, program, procedure, record[position:])


class Device:
    """One link's input and output. As IEEE 488.2 has it, a new message discards a reply that was not read."""

    def __init__(
        self,
        answer: Callable[[bytearray], Iterator[Output]],
        sleep: Callable[[float], object],
        most: int,
        go_to_local: Callable[[], None],
    ) -> None:
        self._answer, self._sleep, self._most = answer, sleep, most
        self._go_to_local = go_to_local
        self._input, self._output = bytearray(), Output()

    def respond(self, call: Call) -> bytes:
        """Carry out a call, and return the record to send. Raises ConnectionAbortedError to hang up."""
        if call.program == _CORE_PROGRAM:
            result = _words(_SUCCESS) + self._run(call)
        else:
            result = _words(_NO_SUCH_PROGRAM)
        # The call's number, 1 for a reply, 0 for accepted, and an empty verifier.
        record = _words(call.number, 1, 0, 0, 0) + result
        return _words(_LAST_FRAGMENT | len(record)) + record

    def _run(self, call: Call) -> bytes:
        if call.procedure == Procedure.WRITE:
            return self._write(call.arguments)
        if call.procedure == Procedure.READ:
            return self._read(call.arguments)
        if call.procedure == Procedure.CLEAR:
            self._input, self._output = bytearray(), Output()
            return _words(_NO_ERROR)
        if call.procedure == Procedure.LOCAL:
            self._go_to_local()
            return _words(_NO_ERROR)
        return _FIXED_RESULTS.get(call.procedure, _words(_NOT_SUPPORTED))

    def _write(self, arguments: bytes) -> bytes:
        _, _, _, flags, length = struct.unpack_from(">5I", arguments)
        self._input += arguments[20 : 20 + length]
        if len(self._input) > self._most:
            raise ConnectionAbortedError
        if flags & _FLAG_END:
            # END ends a message, with or without a line feed of the client's.
            self._input += b"\n"
            self._output = Output()
            for output in self._answer(self._input):
                if output.content:
                    self._output = output
            self._input.clear()
        return _words(_NO_ERROR, length)

    def _read(self, arguments: bytes) -> bytes:
        _, most, milliseconds, _, flags, termchar = struct.unpack_from(">6I", arguments)
        output, timeout = self._output, milliseconds / 1000
        delay = output.ready_at - time.monotonic()
        if not output.content or delay > timeout:
            self._sleep(timeout)
            return _words(_IO_TIMEOUT, 0) + _opaque(b"")
        self._sleep(max(delay, 0))
        if output.hang_up:
            raise ConnectionAbortedError
        content, reason = output.content[:most], 0
        if flags & _FLAG_TERMCHAR and (found := content.find(termchar & 0xFF)) >= 0:
            content, reason = content[: found + 1], _REASON_TERMCHAR
        self._output = Output(output.content[len(content) :])
        if len(content) == most:
            reason |= _REASON_COUNT
        if not self._output.content:
            reason |= _REASON_END
        return _words(_NO_ERROR, reason) + _opaque(content)
