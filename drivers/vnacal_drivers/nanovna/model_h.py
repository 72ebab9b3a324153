"""The NanoVNA-H and H4, with DiSlord's or hugen79's firmware, and the original firmware."""

from __future__ import annotations

import re
from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vnacal.analyzer.link import LinkError
from vnacal.core.arrays import Complex
from vnacal.core.instrument import Identity, Sweep
from vnacal.errors import UnsupportedError
from vnacal.units import format_frequency
from vnacal_drivers.nanovna.common import SerialAnalyzer
from vnacal_drivers.nanovna.grid import Grid, grid_within
from vnacal_drivers.nanovna.line import Line
from vnacal_drivers.nanovna.shell import Shell

_MODELS = {"NanoVNA-H 4": "NanoVNA-H4", "NanoVNA-H": "NanoVNA-H", "NanoVNA": "NanoVNA"}
_USUAL_POINT_LIMIT = 101
# The first versions that are known to have a scan's bits for raw binary data, and for no electrical delay.
_RAW_BINARY_SINCE = (1, 0, 23)
_NO_DELAY_SINCE = (1, 0, 66)
# A point takes one period of the IF bandwidth for each of S11 and S21. The rest is an allowance for tuning and
# transfer: 401 points at 1 kHz are reported to take 3.3 s over a UART.
_READINGS_PER_POINT = 2
_SECONDS_PER_POINT = 0.006
_PATIENCE = 1.5


class Firmware(NamedTuple):
    """What `info` and `version` tell."""

    identity: Identity
    original: bool
    version: tuple[int, ...]
    most_points: int


def read_firmware(shell: Shell) -> Firmware:
    """Identify the instrument, and refuse a look-alike: its shell may take the same words and mean something else."""
    info = shell.ask("info")
    first_line = info.partition("\n")[0].strip()
    board = first_line.removeprefix("Board:").strip()
    if board not in _MODELS:
        raise UnsupportedError(
            f"the device at {shell.line.address} calls itself {board[:60]!r}. Of those with such a shell, only the "
            "NanoVNA, NanoVNA-H and NanoVNA-H4 are supported"
        )
    text = shell.find("version", r"[ -~]{1,60}")[0]
    numbers = re.search(r"(\d+)\.(\d+)\.(\d+)", text)
    version = tuple(map(int, numbers.groups())) if numbers else ()
    original = board == first_line
    if not original and version < _RAW_BINARY_SINCE:
        raise UnsupportedError(
            f"the {_MODELS[board]} has firmware {text}, which is not known to give uncorrected data; "
            "update it to 1.0.23 or later"
        )
    limit = re.search(r"\bp:([1-9]\d+)", info)
    # The shell tells no serial number.
    identity = Identity("NanoVNA", _MODELS[board], "unknown", text)
    return Firmware(identity, original, version, int(limit[1]) if limit else _USUAL_POINT_LIMIT)


class ShellAnalyzer(SerialAnalyzer):
    """What all firmware with the shell has in common. It has no averaging, so scans are averaged here."""

    narrowest_bandwidth: float

    def __init__(self, line: Line, firmware: Firmware) -> None:
        super().__init__(line)
        self.shell, self.firmware = Shell(line), firmware
        self.segment_points = firmware.most_points
        self.averages = 1
        self.users_sweep = self.read_panel()
        self._users_delay: str | None = None
        """In ps, once it has been set to 0."""

    @property
    def identity(self) -> Identity:
        return self.firmware.identity

    @abstractmethod
    def scan(self, segment: Grid, seconds: float) -> Complex:
        """Sweep once, which may take so long."""

    def get_in_step(self) -> None:
        self.shell.get_in_step(self.owed_seconds)
        if read_firmware(self.shell) != self.firmware:
            raise LinkError("another instrument answers at this address")

    def read_panel(self) -> tuple[int, int, int]:
        """Return the start, stop and points of the instrument's own sweep."""
        start, stop, points = map(int, self.shell.find("sweep", r"^(\d+) (\d+) (\d+)$").groups())
        return start, stop, points

    def unconfigured_grid(self) -> Grid:
        # A scan leaves its own number of points on the front panel.
        if not self.borrowed:
            self.users_sweep = self.read_panel()
        return grid_within(Sweep(*self.users_sweep), 1, self.identity.model)

    def harmonics(self) -> tuple[tuple[str, str], ...]:
        """Return where harmonics begin, as a condition. The error terms have a step there."""
        found = re.search(r"current: (\d+)", self.shell.ask("threshold"))
        if found is None:
            return ()
        return (("harmonic threshold", format_frequency(int(found[1]))),)

    def remember(self) -> None:
        self.users_sweep = self.read_panel()

    def clear_delay(self) -> None:
        """Set the electrical delay to 0, on firmware whose scan cannot leave it out."""
        # The user may have chosen a decimal comma.
        delay = self.shell.find("edelay", r"^-?\d+([.,]\d+)?$")[0].replace(",", ".")
        if float(delay) != 0:
            self._users_delay = delay
            self.by_hand = f"{type(self).by_hand} Set its electrical delay to {float(delay):g} ps."
            self.shell.tell("edelay 0")

    def restore_delay(self) -> None:
        """Undo `clear_delay`."""
        if self._users_delay is not None:
            self.shell.tell(f"edelay {self._users_delay}")

    def sweep_segment(self, segment: Grid, sweep: Sweep) -> Complex:
        bandwidth = sweep.if_bandwidth or self.narrowest_bandwidth
        self.owed_seconds = _PATIENCE * _seconds(segment.points, bandwidth)
        scans = [self.scan(segment, self.owed_seconds) for _ in range(self.averages)]
        self.owed_seconds = 0.0
        return np.asarray(np.mean(scans, axis=0))

    def duration(self, sweep: Sweep, directions: int) -> float:
        return _seconds(sweep.points, sweep.if_bandwidth or 1e3) * (sweep.averages or 1)


def _seconds(points: int, bandwidth: float) -> float:
    return points * (_SECONDS_PER_POINT + _READINGS_PER_POINT / bandwidth)


class NanoVnaH(ShellAnalyzer):
    """DiSlord's firmware and hugen79's. A scan bypasses the user's calibration, which is never touched."""

    frequency_range = (600, 2.7e9)
    narrowest_bandwidth = 2000 / 512
    by_hand = "Set its sweep and bandwidth again, and end its pause."
    # hugen79's firmware ends here, and identifies itself like DiSlord's.
    _SURE_STOP = 2e9
    _LARGEST_COUNT = 511
    _FEWEST_PANEL_POINTS = 21
    _AUTOMATIC_DRIVE = "255"

    def _bandwidth(self, count: int | None = None) -> tuple[int, int]:
        """Set or only read the count n of the bandwidth, widest / (n + 1). Returns n, and the bandwidth in Hz."""
        command = "bandwidth" if count is None else f"bandwidth {count}"
        found = self.shell.find(command, r"bandwidth (\d+) \(([1-9]\d*)Hz\)")
        return int(found[1]), int(found[2])

    def with_settings(self, sweep: Sweep) -> Sweep:
        step = self.shell.find("power", r"power: (\d+)")[1]
        drive = "automatic" if step == self._AUTOMATIC_DRIVE else f"step {step}"
        conditions = (("drive", drive), *self.harmonics())
        return replace(sweep, if_bandwidth=self._bandwidth()[1], averages=self.averages, conditions=conditions)

    def remember(self) -> None:
        super().remember()
        self._users_count = self._bandwidth()[0]

    def send_settings(self, sweep: Sweep) -> None:
        if sweep.stop > self._SURE_STOP:
            self._require_reach(sweep)
        if sweep.if_bandwidth is not None and sweep.if_bandwidth != self._bandwidth()[1]:
            self.borrow()
            # The widest is 4000 Hz, or 2000 Hz in older builds.
            widest = self._bandwidth(0)[1]
            self._bandwidth(int(np.clip(widest // sweep.if_bandwidth - 1, 0, self._LARGEST_COUNT)))
        self.averages = sweep.averages or self.averages

    def _require_reach(self, sweep: Sweep) -> None:
        """`scan` takes any frequency, but `sweep` clamps to the firmware's range, and so tells it."""
        self.borrow()
        lowest, highest = map(int, self.frequency_range)
        self.shell.tell(f"sweep {lowest} {highest}")
        self.require_within(sweep, *self.read_panel()[:2])

    def prepare(self) -> None:
        if self.firmware.version < _NO_DELAY_SINCE:
            self.clear_delay()

    def scan(self, segment: Grid, seconds: float) -> Complex:
        return self.shell.scan_binary(segment, seconds)

    def give_back(self) -> None:
        start, stop, points = self.users_sweep
        self.restore_delay()
        self.shell.tell(f"sweep {start} {stop} {max(points, self._FEWEST_PANEL_POINTS)}")
        self._bandwidth(self._users_count)
        self.shell.tell("resume")


class NanoVnaOriginal(ShellAnalyzer):
    """The original firmware. Its scan applies the user's calibration, so that is turned off for the time."""

    frequency_range = (50e3, 2.7e9)
    _BANDWIDTHS = (1000, 300, 100, 30, 10)
    narrowest_bandwidth = min(_BANDWIDTHS)
    by_hand = "End its pause, and only then turn its correction on again."
    _bandwidth: int | None = None
    """As last sent. The firmware cannot be asked for it."""
    _was_correcting = False

    def with_settings(self, sweep: Sweep) -> Sweep:
        return replace(sweep, if_bandwidth=self._bandwidth, averages=self.averages, conditions=self.harmonics())

    def send_settings(self, sweep: Sweep) -> None:
        if sweep.if_bandwidth is not None:
            if sweep.if_bandwidth not in self._BANDWIDTHS:
                raise UnsupportedError(
                    f"this firmware has IF bandwidths of {', '.join(map(str, self._BANDWIDTHS))} Hz, "
                    f"not {format_frequency(sweep.if_bandwidth)}"
                )
            if self._bandwidth is None:
                self.warn("this firmware does not tell its IF bandwidth, so the one that is set now will stay")
            self._bandwidth = int(sweep.if_bandwidth)
        self.averages = sweep.averages or self.averages

    def _correction_off(self) -> None:
        if "cal'ed" in self.shell.ask("cal"):
            self._was_correcting = True
            self.shell.tell("cal off")

    def prepare(self) -> None:
        # Before every sweep, as somebody may have been at the front panel.
        self._correction_off()
        self.clear_delay()
        if self._bandwidth is not None:
            self.shell.tell(f"bandwidth {self._bandwidth}")

    def scan(self, segment: Grid, seconds: float) -> Complex:
        return self.shell.scan_text(segment, seconds)

    def give_back(self) -> None:
        # With correction on, `resume` would replace an unsaved calibration with the last saved one.
        self._correction_off()
        self.shell.tell("resume")
        self.restore_delay()
        if self._was_correcting:
            self.shell.tell("cal on")
