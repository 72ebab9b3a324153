"""The server's side of HiSLIP (IVI-6.1, synchronous mode): its packets, and its fixed answers."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import BinaryIO, NamedTuple

# Prologue, message type, control code, parameter, and the length of the payload.
_HEADER = struct.Struct("!2sBBIQ")
_PROLOGUE = b"HS"
_MAX_PACKET = 2**20  # bytes, with the header; the server tells its clients so
_VERSION_AND_SESSION = 0x0100_0001  # version 1.0, session 1


class Kind(IntEnum):
    """The message types that the simulator knows."""

    INITIALIZE = 0
    INITIALIZE_RESPONSE = 1
    ERROR = 3
    DATA = 6
    DATA_END = 7
    DEVICE_CLEAR_COMPLETE = 8
    DEVICE_CLEAR_ACKNOWLEDGE = 9
    ASYNC_REMOTE_LOCAL_CONTROL = 10
    ASYNC_REMOTE_LOCAL_RESPONSE = 11
    ASYNC_MAXIMUM_MESSAGE_SIZE = 15
    ASYNC_MAXIMUM_MESSAGE_SIZE_RESPONSE = 16
    ASYNC_INITIALIZE = 17
    ASYNC_INITIALIZE_RESPONSE = 18
    ASYNC_DEVICE_CLEAR = 19
    ASYNC_STATUS_QUERY = 21
    ASYNC_STATUS_RESPONSE = 22
    ASYNC_DEVICE_CLEAR_ACKNOWLEDGE = 23
    ASYNC_LOCK_INFO = 24
    ASYNC_LOCK_INFO_RESPONSE = 25


class Packet(NamedTuple):
    """One HiSLIP message. That of data has the client's message number as its parameter."""

    kind: int
    parameter: int = 0
    payload: bytes = b""

    def encode(self) -> bytes:
        """Return it as it is sent, with a control code of zero."""
        return _HEADER.pack(_PROLOGUE, self.kind, 0, self.parameter, len(self.payload)) + self.payload


_RESPONSES: dict[int, Packet] = {
    Kind.INITIALIZE: Packet(Kind.INITIALIZE_RESPONSE, _VERSION_AND_SESSION),
    Kind.ASYNC_INITIALIZE: Packet(Kind.ASYNC_INITIALIZE_RESPONSE),
    Kind.ASYNC_MAXIMUM_MESSAGE_SIZE: Packet(
        Kind.ASYNC_MAXIMUM_MESSAGE_SIZE_RESPONSE, payload=struct.pack("!Q", _MAX_PACKET)
    ),
    Kind.ASYNC_DEVICE_CLEAR: Packet(Kind.ASYNC_DEVICE_CLEAR_ACKNOWLEDGE),
    Kind.DEVICE_CLEAR_COMPLETE: Packet(Kind.DEVICE_CLEAR_ACKNOWLEDGE),
    Kind.ASYNC_STATUS_QUERY: Packet(Kind.ASYNC_STATUS_RESPONSE),
    Kind.ASYNC_REMOTE_LOCAL_CONTROL: Packet(Kind.ASYNC_REMOTE_LOCAL_RESPONSE),
    Kind.ASYNC_LOCK_INFO: Packet(Kind.ASYNC_LOCK_INFO_RESPONSE),
}


def read(stream: BinaryIO, most: int) -> Packet | None:
    """Return the next packet, or None if the client has gone, speaks no HiSLIP or announces over `most` bytes."""
    header = stream.read(_HEADER.size)
    if len(header) < _HEADER.size:
        return None
    prologue, kind, _, parameter, length = _HEADER.unpack(header)
    if prologue != _PROLOGUE or length > most:
        return None
    return Packet(kind, parameter, stream.read(length))


def response(request: Packet) -> Packet:
    """Return the answer to a packet that is not data."""
    return _RESPONSES.get(request.kind, Packet(Kind.ERROR, payload=b"Unrecognized message type"))


def data_packets(reply: bytes, message_number: int) -> Iterator[Packet]:
    """Cut a reply into packets, of which the last one marks the end."""
    room = _MAX_PACKET - _HEADER.size
    for start in range(0, len(reply), room):
        payload = reply[start : start + room]
        if start + room < len(reply):
            yield Packet(Kind.DATA, message_number, payload)
        else:
            yield Packet(Kind.DATA_END, message_number, payload)
