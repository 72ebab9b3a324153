"""The binary protocol of the NanoVNA V2 and the LiteVNA: registers, and a queue that a running sweep fills.

Time does not pass while a client reads, so its records come without gaps. It passes when the operator connects
something and when a client retunes, and then the queue fills up with readings of what was there before.
"""

from __future__ import annotations

import struct
from collections import deque

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.sim.nanovna import Board, NanoVna
from vnacal.sim.testset import TestSet

_INDICATE = 0x0D
_READ_QUEUE = 0x18
_READS = {0x10: 1, 0x11: 2, 0x12: 4, 0x13: 8}
_WRITES = {0x20: 1, 0x21: 2, 0x22: 4, 0x23: 8}

# The addresses of the registers.
_START = 0x00
_STEP = 0x10
_POINTS = 0x20
_REPEATS = 0x22
_MODE = 0x26
_QUEUE = 0x30
_AVERAGES = 0x40
_POWER = 0x42
_TRACES = 0x44
_SERIAL_NUMBER = 0xD0
_IDENTITY = 0xF0

# The values of the mode register.
_SAMPLES = 1
_LEAVE = 2
_CORRECTED = 3

_PLUS = 3  # the board's revision
_PLUS4 = 4
_BOOT_LOADER = "255.0"
_QUEUE_LENGTH = 127
_SETTLED = 2**32  # records; more than any sweep has
_REFERENCE = 2**30
_SYNTHESIZER_FROM = 140e6  # Hz
_FIRST_SWEEP_ERROR = 3e-3  # in S11; the size stands for no real instrument


class V2(NanoVna):
    """In the state, `usb mode` is whether a script has the screen, and `resolution` the synthesizer's step in Hz.

    With `point in flight`, the first record after emptying the queue is an old one. `records per frequency` can be
    set, as another program may have left it, but is not in the state.
    """

    own_faults = ("stalled reading",)
    hidden = ("records per frequency", "corrected data")

    def __init__(self, board: Board, testset: TestSet) -> None:
        super().__init__(board, testset)
        self.shared |= {"usb mode": False, "averages": 1, "power": 3, "records per frequency": 1}
        self.shared |= {"point in flight": True, "resolution": 12_000, "first point spike": not board.since("1.2")}
        if board.revision >= _PLUS:
            self.shared["resolution"] = 10_000
        self.choices |= {"averages": range(1, 256), "power": range(4), "resolution": range(1, 100_001)}
        self.choices["records per frequency"] = range(1, 2**16)
        self.panel_registers = {
            _AVERAGES: ("averages", 1),
            _POWER: ("power", 1),
            _REPEATS: ("records per frequency", 2),
        }
        """The setting that a register is, and its size in bytes."""
        self._registers = bytearray(256 + 8)
        self._registers[_SERIAL_NUMBER : _SERIAL_NUMBER + 12] = b"SIMULATED000"
        major, minor = map(int, board.firmware.split("."))
        self._registers[_IDENTITY : _IDENTITY + 5] = bytes([2, 1, board.revision, major, minor])
        self._queue: deque[bytes] = deque()
        self._lap: tuple[Real, Complex, Complex] | None = None
        """The sweep that is running."""
        self._is_noted = False
        self._position = 0
        """How many records of it have been made."""
        self._age = _SETTLED
        """How many records have been made since the sweep was set."""
        self._random = np.random.default_rng(0)
        self.cabling.before_change = self._wait
        self._wait()

    @property
    def has_load_history(self) -> bool:
        """Whether an internal load's reading is subtracted from S11, and takes a sweep to settle."""
        return self.board.revision < _PLUS4

    def go_to_local(self) -> None:
        self.shared["usb mode"] = False
        self._lap = None

    # Commands

    def step(self) -> bytes | None:
        """There is no framing, so a command that was cut short takes its rest from whatever follows."""
        if not self.received:
            return None
        code = self.received[0]
        length = 1
        if code in _READS:
            length = 2
        elif code in _WRITES or code == _READ_QUEUE:
            length = 2 + _WRITES.get(code, 1)
        if len(self.received) < length:
            return None
        command = bytes(self.received[:length])
        del self.received[:length]
        return self._run(command)

    def _run(self, command: bytes) -> bytes:
        code = command[0]
        for address, (name, size) in self.panel_registers.items():
            self._registers[address : address + size] = self.shared[name].to_bytes(size, "little")
        if code == _INDICATE:
            return b"2"
        if code in _READS:
            return bytes(self._registers[command[1] : command[1] + _READS[code]])
        if code in _WRITES:
            self._write(command[1], command[2:])
        if code == _READ_QUEUE and command[1] == _QUEUE and not self.board.since(_BOOT_LOADER):
            return self._read_queue(command[2])
        return b""

    def _register(self, address: int, size: int) -> int:
        return int.from_bytes(self._registers[address : address + size], "little")

    def _write(self, address: int, content: bytes) -> None:
        if address >= _SERIAL_NUMBER:
            return
        retunes = address in (_START, _STEP, _POINTS, _REPEATS)
        if retunes:
            self._wait()
        self._registers[address : address + len(content)] = content
        for register, (name, size) in self.panel_registers.items():
            self.shared[name] = self._register(register, size)
        self._lap = None
        if retunes:
            self.shared["usb mode"] = True
            self._age = 0
        elif address == _QUEUE:
            self._empty_queue()
        elif address == _MODE:
            self.set_mode(content[0])

    def set_mode(self, mode: int) -> None:
        """Take a value of the mode register."""
        if mode == _LEAVE:
            self.go_to_local()

    # The queue

    def _wait(self) -> None:
        """Let time pass. A full queue keeps its old records and drops the new ones."""
        # The operator must be able to take off a device that cannot be swept.
        try:
            while len(self._queue) < _QUEUE_LENGTH:
                self._queue.append(self._next_record())
        except Exception:
            self._queue.clear()
        self._age = _SETTLED
        self._move_on()

    def _move_on(self) -> None:
        """The sweep does not start again, and so is at any point."""
        self._lap = None
        self._position = int(self._random.integers(self._points())) * self._repeats()

    def _empty_queue(self) -> None:
        in_flight = list(self._queue)[-1:]
        self._queue.clear()
        self._move_on()
        if in_flight and self.shared["point in flight"]:
            before = (self._position // self._repeats() - 1) % self._points()
            self._queue.append(self.sealed(in_flight[0][:24], before))

    def _read_queue(self, count: int) -> bytes:
        self.shared["usb mode"] = True
        self.data_sent = True
        if self._registers[_MODE] == _SAMPLES:
            return self._random.bytes(32 * count)
        if self.take_fault("stalled reading"):
            self._wait()
        records = [self._queue.popleft() for _ in range(min(count, len(self._queue)))]
        while len(records) < count:
            records.append(self._next_record())
            if self._lap is not None and not self._is_noted:
                self.note_sweep(self._lap[0])
                self._is_noted = True
        return b"".join(records)

    # The sweep

    def _is_scripted(self) -> bool:
        return bool(self.shared["usb mode"] and self._register(_POINTS, 2))

    def _points(self) -> int:
        """The register keeps a number that is too large."""
        if self._is_scripted():
            return min(self._register(_POINTS, 2), self.board.points)
        return int(self.shared["points"])

    def _repeats(self) -> int:
        return max(int(self.shared["records per frequency"]), 1)

    def _axis(self) -> Real:
        """Above 140 MHz a frequency is rounded down to the synthesizer's step, and nothing reports that."""
        start = self.shared["start"]
        step = (self.shared["stop"] - start) // (self.shared["points"] - 1)
        if self._is_scripted():
            start, step = self._register(_START, 8), self._register(_STEP, 8)
        wanted = float(start) + float(step) * np.arange(self._points())
        return np.where(wanted > _SYNTHESIZER_FROM, wanted - wanted % self.shared["resolution"], wanted)

    def sweep(self, axis: Real) -> tuple[Complex, Complex]:
        """Return S11 and S21 as they are sent. The user's calibration is never applied."""
        return self.measure(axis, max(self.shared["averages"], 1))

    def _next_record(self) -> bytes:
        length = self._points() * self._repeats()
        self._position %= length
        if self._lap is None or self._position == 0:
            axis = self._axis()
            self._lap = (axis, *self.sweep(axis))
            self._is_noted = False
        index = self._position // self._repeats()
        s11, s21 = self._lap[1][index], self._lap[2][index]
        if self.has_load_history and self._age < length:
            s11 += _FIRST_SWEEP_ERROR * np.exp(2j * index)
        self._position += 1
        self._age += 1
        # Ratios of 32 bits times 2^30. A part of 2 or more overflows.
        ratios = np.nan_to_num(np.array([1, s11, s21], np.complex64).view(np.float32), posinf=0, neginf=0)
        return self.sealed(struct.pack("<6I", *(int(float(part) * _REFERENCE) % 2**32 for part in ratios)), index)

    def sealed(self, waves: bytes, index: int) -> bytes:
        """Return a record of 32 bytes: the three waves, the index, and a checksum at the end."""
        record = waves + struct.pack("<H5x", index)
        checksum = 0x46
        for byte in record:
            checksum = (checksum ^ (2 * checksum + 1) ^ byte) & 0xFF
        return record + bytes([checksum])


class LiteVna(V2):
    """Is found sending corrected data, which the setting `corrected data` stands for, and fills in no checksum.

    In the state, `traces` is 1 for S11 only, 2 for S21 only, and else for both. Its firmware has not been seen, so
    the rounding of frequencies and the load's history are left out.
    """

    def __init__(self, board: Board, testset: TestSet) -> None:
        super().__init__(board, testset)
        self.shared |= {"corrected data": True, "traces": 0, "resolution": 1}
        self.choices["traces"] = range(256)
        self.panel_registers[_TRACES] = ("traces", 1)

    @property
    def has_load_history(self) -> bool:
        return False

    def set_mode(self, mode: int) -> None:
        super().set_mode(mode)
        if mode != _LEAVE:
            self.shared["corrected data"] = mode == _CORRECTED

    def sweep(self, axis: Real) -> tuple[Complex, Complex]:
        s11, s21 = super().sweep(axis)
        if self.shared.get("corrected data"):
            s11, s21 = self.corrected(axis, s11, s21)
        traces = self.shared.get("traces")
        return s11 * (traces != 2), s21 * (traces != 1)

    def sealed(self, waves: bytes, index: int) -> bytes:
        return super().sealed(waves, index)[:-1] + b"\0"
