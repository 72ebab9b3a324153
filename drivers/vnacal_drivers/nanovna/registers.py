"""The binary protocol of the NanoVNA V2 and the LiteVNA: registers, and the queue of records."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vnacal.analyzer.link import LinkError
from vnacal_drivers.nanovna.line import Line

# The protocol has no framing. Eight bytes that do nothing end any command of which a part has been sent.
END_ANY_COMMAND = bytes(8)
PING, PONG = b"\r", b"2"
# The low bits of a command give the size of its value.
_READ, _WRITE = 0x10, 0x20
_SIZE_CODES = {1: 0, 2: 1, 4: 2, 8: 3}
_READ_QUEUE = 0x18
_RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("unused", "u1", 5), ("checksum", "u1")])
_CHECKSUM_SEED = 0x46


class Register(NamedTuple):
    """Its address, and its size in bytes."""

    address: int
    size: int = 1

    @property
    def query(self) -> bytes:
        return bytes([_READ | _SIZE_CODES[self.size], self.address])


START, STEP, POINTS = Register(0x00, 8), Register(0x10, 8), Register(0x20, 2)
RECORDS_PER_FREQUENCY, MODE, QUEUE = Register(0x22, 2), Register(0x26), Register(0x30)
AVERAGES, DRIVE, CHANNELS = Register(0x40), Register(0x42), Register(0x44)
# Variant, protocol, board, and the firmware's major and minor number.
_VERSIONS = [Register(address) for address in range(0xF0, 0xF5)]
_SERIAL = [Register(address, 4) for address in (0xD0, 0xD4, 0xD8)]


class Registers:
    """Every method raises a `LinkError` if the reply is late, or is not the one that is due."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self._fills_checksum = False

    def _read_all(self, registers: list[Register]) -> bytes:
        self.line.send(b"".join(register.query for register in registers))
        return self.line.read(sum(register.size for register in registers))

    def versions(self) -> bytes:
        """Read the variant, protocol, board, and the firmware's major and minor number."""
        return self._read_all(_VERSIONS)

    def serial(self) -> bytes:
        """Read the serial number."""
        return self._read_all(_SERIAL)

    def read(self, register: Register) -> int:
        """Read one register."""
        return int.from_bytes(self._read_all([register]), "little")

    def write(self, register: Register, value: int) -> None:
        """Write one register. Nothing acknowledges it."""
        command = bytes([_WRITE | _SIZE_CODES[register.size], register.address])
        self.line.send(command + value.to_bytes(register.size, "little"))

    def require_in_step(self) -> None:
        """Prove that all commands so far were taken, and that no byte is left over."""
        self.line.send(PING)
        if self.line.read(1) != PONG:
            raise LinkError("it sent more than was asked for")

    def get_in_step(self, versions: bytes, serial: bytes, extra: float) -> None:
        """Ask for what is known, and drop all up to the answer."""
        self.line.send(END_ANY_COMMAND + b"".join(register.query for register in (*_VERSIONS, *_SERIAL)))
        self.line.read_to(versions, extra)
        if self.line.read(len(serial)) != serial:
            raise LinkError("another instrument answers at this address")
        # An earlier try may have been answered only now.
        self.line.drain()
        self.require_in_step()

    def records(self, count: int, seconds: float) -> NDArray[Any]:
        """Take up to 255 records from the queue. Each has its `index`, and three `waves` in two parts."""
        self.line.send(bytes([_READ_QUEUE, QUEUE.address, count]))
        content = self.line.read(count * _RECORD.itemsize, seconds)
        self.require_in_step()
        records = np.frombuffer(content, _RECORD)
        is_right = _checksums(content) == records["checksum"]
        # Not every firmware fills it in. Then one record in 256 is right by chance, but never four in a row.
        self._fills_checksum |= b"\1" * 4 in is_right.tobytes()
        if self._fills_checksum and not is_right.all():
            raise LinkError("a record has a wrong checksum")
        return records


def _checksums(content: bytes) -> NDArray[np.uint8]:
    rows = np.frombuffer(content, np.uint8).reshape(-1, _RECORD.itemsize)
    total = np.full(len(rows), _CHECKSUM_SEED, np.uint8)
    for byte in rows.T[:-1]:
        total = total ^ (total << 1 | 1) ^ byte
    return total
