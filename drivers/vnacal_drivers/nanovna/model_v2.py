"""The NanoVNA V2, V2 Plus, V2 Plus4 and LiteVNA."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vnacal.analyzer.link import LinkError
from vnacal.core.arrays import Complex, Real
from vnacal.core.instrument import Identity, Sweep
from vnacal.errors import InstrumentError, UnsupportedError
from vnacal_drivers.nanovna import registers as r
from vnacal_drivers.nanovna.common import SerialAnalyzer
from vnacal_drivers.nanovna.grid import Grid
from vnacal_drivers.nanovna.line import Line


class Board(NamedTuple):
    """What differs between the models."""

    model: str
    highest: float
    resolution: int
    """Above 140 MHz, the synthesiser silently rounds down to a multiple of so many Hz."""
    learns_load: bool
    """Whether S11 has an internal load reading subtracted, which makes the first sweep differ from later ones."""


# A V2 rounds to 12 or to 12.5 kHz, and nothing tells which. 300 kHz is the least multiple of both.
# The Plus4 and the LiteVNA are assumed to sweep multiples of 10 kHz exactly, as the Plus does.
_BOARDS = {
    2: Board("NanoVNA V2", 3e9, 300_000, learns_load=True),
    3: Board("NanoVNA V2 Plus", 3e9, 10_000, learns_load=True),
    4: Board("NanoVNA V2 Plus4", 4.4e9, 10_000, learns_load=False),
}
_LITEVNA = Board("LiteVNA", 6.3e9, 10_000, learns_load=False)
_LITEVNA_BOARD, _LITEVNA_FIRMWARE = 2, (2, 2)
_VARIANT_AND_PROTOCOL = (2, 1)
_BOOT_LOADER = 255
# The averaging register is known from this firmware on.
_AVERAGES_SINCE, _MOST_AVERAGES = (1, 3), 255
_ASSUMED_LOWEST = 50e3
_EXACT_UP_TO = 140e6
_UNCORRECTED, _LEAVE_USB_MODE = 0, 2
_BOTH_CHANNELS = 0
# Within every board's range, and on every board's resolution.
_DEFAULT_GRID = Grid(15_000_000, 15_000_000, 200)
_SECONDS_PER_POINT = 0.035
# A request cannot be withdrawn, so a small one lets Ctrl-C act soon.
_RECORDS_PER_REQUEST = 64
# A full queue drops records, which then come a lap later.
_MOST_LAPS = 8
_FULL_SCALE = 2**31 - 1


def _board(versions: bytes, address: str) -> Board:
    variant, protocol, board, major, minor = versions
    if major == _BOOT_LOADER:
        raise InstrumentError(f"the NanoVNA at {address} is in its boot loader; switch it off and on again")
    if (variant, protocol) != _VARIANT_AND_PROTOCOL or board not in _BOARDS:
        raise UnsupportedError(
            f"the device at {address} is variant {variant}, protocol {protocol}, board {board}. Of those with this "
            "protocol, only the NanoVNA V2, V2 Plus, V2 Plus4 and LiteVNA are supported"
        )
    if board == _LITEVNA_BOARD and (major, minor) >= _LITEVNA_FIRMWARE:
        return _LITEVNA
    return _BOARDS[board]


class NanoVnaV2(SerialAnalyzer):
    """It sweeps without end into a queue. The user's own sweep and calibration are kept apart from that."""

    # Later boards take more. Others clamp to this without telling.
    segment_points = 1024
    by_hand = "Switch it off and on again."

    def __init__(self, line: Line) -> None:
        super().__init__(line)
        line.binary = True
        self.registers = r.Registers(line)
        self._versions = self.registers.versions()
        self.board = _board(self._versions, line.address)
        self._serial = self.registers.serial()
        self.registers.require_in_step()
        self.frequency_range = (_ASSUMED_LOWEST, self.board.highest)
        self._firmware = tuple(self._versions[-2:])
        self._users: dict[r.Register, int] = {}

    @property
    def identity(self) -> Identity:
        return Identity("NanoVNA", self.board.model, self._serial.hex().upper(), ".".join(map(str, self._firmware)))

    def get_in_step(self) -> None:
        self.registers.get_in_step(self._versions, self._serial, self.owed_seconds)

    def resolution(self, sweep: Sweep) -> int:
        return self.board.resolution if sweep.stop > _EXACT_UP_TO else 1

    def unconfigured_grid(self) -> Grid:
        return _DEFAULT_GRID

    def with_settings(self, sweep: Sweep) -> Sweep:
        if self._firmware < _AVERAGES_SINCE:
            return sweep
        conditions = None
        if sweep.stop > _EXACT_UP_TO:
            conditions = (("drive", f"step {self.registers.read(r.DRIVE)}"),)
        return replace(sweep, averages=max(self.registers.read(r.AVERAGES), 1), conditions=conditions)

    def remember(self) -> None:
        if self._firmware >= _AVERAGES_SINCE:
            self._users[r.AVERAGES] = self.registers.read(r.AVERAGES)
        if self.board is _LITEVNA:
            self._users[r.CHANNELS] = self.registers.read(r.CHANNELS)

    def send_settings(self, sweep: Sweep) -> None:
        if sweep.if_bandwidth is not None:
            raise UnsupportedError(f"the {self.board.model} has no IF bandwidth to set: use averages in its place")
        if sweep.averages is None:
            return
        if self._firmware < _AVERAGES_SINCE:
            self._refuse(f"averaging with firmware {self.identity.firmware}")
        if sweep.averages > _MOST_AVERAGES:
            raise UnsupportedError(f"the {self.board.model} averages up to {_MOST_AVERAGES}, not {sweep.averages}")
        self.borrow()
        self.registers.write(r.AVERAGES, sweep.averages)

    def take_sweep(self, ports: Sequence[int], sources: Sequence[int]) -> tuple[Sweep, Real, Sequence[Complex]]:
        sweep, frequencies, values = super().take_sweep(ports, sources)
        if self.grid is None:
            self.grid = _DEFAULT_GRID
            self.warn(f"the {self.board.model} does not tell the sweep on its screen, so this one is used: {sweep}")
        return sweep, frequencies, values

    def prepare(self) -> None:
        # Another program may have left a LiteVNA sending corrected data, or only one of S11 and S21.
        self.registers.write(r.MODE, _UNCORRECTED)
        self.registers.write(r.RECORDS_PER_FREQUENCY, 1)
        if self.board is _LITEVNA:
            self.registers.write(r.CHANNELS, _BOTH_CHANNELS)

    def sweep_segment(self, segment: Grid, sweep: Sweep) -> Complex:
        # Written anew each time, so that the internal load reading has the same history for standards and devices.
        for register, value in zip((r.START, r.STEP, r.POINTS), segment, strict=True):
            self.registers.write(register, value)
        self.owed_seconds = _RECORDS_PER_REQUEST * _SECONDS_PER_POINT * (sweep.averages or 1)
        # The queue keeps its oldest records, and the point that is under way was begun before it is emptied.
        self.registers.write(r.QUEUE, 0)
        self.registers.records(1, self.owed_seconds)
        if self.board.learns_load:
            self._read_lap(segment.points)
        reference, reflected, transmitted = self._read_lap(segment.points).T
        self.owed_seconds = 0.0
        if not reference.all():
            raise InstrumentError(f"the {self.board.model} reads no reference wave, so it has measured nothing")
        return np.array([reflected / reference, transmitted / reference])

    def _read_lap(self, points: int) -> Complex:
        """Read until every point has come, in whichever order. Returns the three waves of each."""
        parts, missing = np.zeros((points, 3, 2)), np.ones(points, bool)
        allowance = _MOST_LAPS * max(points, _RECORDS_PER_REQUEST)
        while missing.any():
            if allowance <= 0:
                raise LinkError(f"{missing.sum()} of {points} points never came")
            records = self.registers.records(min(int(missing.sum()), _RECORDS_PER_REQUEST), self.owed_seconds)
            allowance -= len(records)
            if records["index"].max() >= points:
                raise LinkError(f"it sent point {records['index'].max()} of a sweep of {points}")
            parts[records["index"]] = records["waves"]
            missing[records["index"]] = False
        if np.abs(parts).max() >= _FULL_SCALE:
            raise InstrumentError(f"a reading of the {self.board.model} overflows; put an attenuator before port 2")
        return parts[..., 0] + 1j * parts[..., 1]

    def duration(self, sweep: Sweep, directions: int) -> float:
        laps = 2 if self.board.learns_load else 1
        return laps * sweep.points * _SECONDS_PER_POINT * (sweep.averages or 1)

    def give_back(self) -> None:
        for register, value in self._users.items():
            self.registers.write(register, value)
        self.registers.write(r.MODE, _LEAVE_USB_MODE)
        self.registers.require_in_step()
