"""The text shell of the NanoVNA, the NanoVNA-H and the H4: the original firmware, and DiSlord's."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.phase import advance
from vnacal.sim.correction import CalSet
from vnacal.sim.nanovna import Board, NanoVna
from vnacal.sim.testset import TestSet

_PROMPT = b"ch> "
_MOST_ARGUMENTS = 4
_BACKSPACES = (8, 127)
_AUTOMATIC = 255

# The bits of a scan's mask.
_FREQUENCY = 1
_S11 = 2
_S21 = 4
_NO_CALIBRATION = 8
_NO_DELAY = 16
_NO_OFFSET = 32
_BINARY = 128
_BITS_SINCE = {"1.0.23": _NO_CALIBRATION | _BINARY, "1.0.66": _NO_DELAY, "1.2.06": _NO_OFFSET}
# When these two came is assumed.
_FIRST_FIRMWARE_WITH_FAST_CLOCK = "1.0.66"
_FIRST_FIRMWARE_WITH_TWO_DELAYS = "1.2.40"

_FEWEST_POINTS_ON_SCREEN = 21
_INFINITY = "\x19"  # the screen's symbol
_HARMONIC_GAIN = 0.8 * np.exp(0.7j)  # the step above the threshold; its size stands for no real instrument
_STANDARDS = ("load", "open", "short", "thru", "isoln", "done")

Answer = list[str] | bytes
"""Lines of text, or binary data."""


class _Shell(NanoVna):
    """Is found sweeping, with an electrical delay and with a calibration that has not been saved.

    In the state, `delay` is in ps, and `threshold` in Hz. `board` is how the instrument
    names itself. `harm` lists the destructive commands that it has been sent.
    """

    greeting = b"\r\nNanoVNA Shell\r\n" + _PROMPT
    own_faults = ("missing prompt",)
    longest_line: ClassVar[int]

    def __init__(self, board: Board, testset: TestSet) -> None:
        super().__init__(board, testset)
        self.shared |= {"board": board.name, "paused": False, "power": _AUTOMATIC, "delay": 120.0}
        self.shared |= {"threshold": 300_000_000, "harm": []}
        self.choices["power"] = (0, 1, 2, 3, _AUTOMATIC)
        self.saved: CalSet | None = self.made_up_calibration(1)
        self.known_bits = _FREQUENCY | _S11 | _S21
        self._line = bytearray()
        self.commands: dict[str, Callable[[list[str]], Answer]] = {
            "info": lambda _: self.info(),
            "version": lambda _: [board.firmware],
            "help": lambda _: [" ".join(["Commands:", *self.commands])],
            "scan": self._scan,
            "sweep": self._sweep,
            "data": self._data,
            "frequencies": lambda _: [f"{frequency:.0f}" for frequency in self._screen[0]],
            "pause": self._pause,
            "resume": self._resume,
            "cal": self._cal,
            "edelay": self.edelay,
            "bandwidth": self.bandwidth,
            "power": self.power,
            "threshold": self._threshold,
        }
        for word in ("save", "recall", "saveconfig", "clearconfig", "reset"):
            self.commands[word] = self._destructive(word)
        self.build()
        axis = _axis(self.shared["start"], self.shared["stop"], self.shared["points"])
        self._screen = (axis, *self._processed(axis, mask=0))

    def build(self) -> None:
        """Add the firmware's own settings."""
        raise NotImplementedError

    def info(self) -> list[str]:
        """Describe the board and the firmware."""
        raise NotImplementedError

    def bandwidth(self, arguments: list[str]) -> Answer:
        """Run the command of this name."""
        raise NotImplementedError

    def readings(self) -> int:
        """Return how many readings the bandwidth averages."""
        raise NotImplementedError

    def power(self, arguments: list[str]) -> Answer:
        """Run the command of this name."""
        raise NotImplementedError

    def set_points(self, points: int, *, by_scan: bool) -> None:
        """Take the number of points of a command, if the firmware does."""

    def retuned(self) -> None:
        """Do what the firmware does when the frequencies have been set anew."""

    # Lines

    def step(self) -> bytes | None:
        """Echo what has come of a line, and run it at its CR."""
        if not self.received:
            return None
        typed, end, rest = self.received.partition(b"\r")
        self.received[:] = rest
        echo = b"".join(self._type(character) for character in typed)
        if not end:
            return echo
        words = self._line.decode("latin-1").split()
        self._line.clear()
        answer = self._run(words)
        if isinstance(answer, list):
            answer = "".join(f"{line}\r\n" for line in answer).encode("latin-1", "replace")
        if "hang" in self.faults or (words == ["pause"] and self.take_fault("missing prompt")):
            return echo + b"\r\n"
        return echo + b"\r\n" + answer + _PROMPT

    def _type(self, character: int) -> bytes:
        if character in _BACKSPACES and self._line:
            self._line.pop()
            return b"\b \b"
        if character < ord(" ") or character in _BACKSPACES or len(self._line) >= self.longest_line:
            return b""
        self._line.append(character)
        return bytes([character])

    def _run(self, words: list[str]) -> Answer:
        if not words:
            return []
        name, *arguments = words
        if len(arguments) > _MOST_ARGUMENTS:
            return [f"too many arguments, max {_MOST_ARGUMENTS}"]
        if name not in self.commands:
            return [f"{name}?"]
        return self.commands[name](arguments)

    def show(self, *values: float) -> str:
        """Write numbers with nine decimals and no exponent."""
        text = re.sub("inf|nan", _INFINITY, " ".join(f"{value:.9f}" for value in values))
        if self.shared.get("decimal comma"):
            return text.replace(".", ",")
        return text

    # Sweeping

    def _scan(self, arguments: list[str]) -> Answer:
        if len(arguments) < 2:
            return ["usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"]
        values = [0, 0, self.shared["points"], 0]
        values[: len(arguments)] = map(unsigned, arguments)
        start, stop, points, mask = values
        if not 0 < start <= stop:
            return ["frequency range is invalid"]
        if not 0 < points <= self.board.points:
            return [f"sweep points exceeds range {self.board.points}"]
        if points == 1:
            # It divides by zero. What follows is not documented.
            self.faults.add("hang")
            return []
        self.set_points(points, by_scan=True)
        self.retuned()
        self.shared["paused"] = True
        axis = _axis(start, stop, points)
        self._screen = (axis, *self._processed(axis, mask & self.known_bits))
        self.note_sweep(axis)
        self.data_sent = bool(mask)
        if mask & self.known_bits & _BINARY:
            return self._binary(mask)
        return self._text(mask)

    def _processed(self, axis: Real, mask: int) -> tuple[Complex, Complex]:
        harmonic = np.where(axis > self.shared["threshold"], _HARMONIC_GAIN, 1)
        s11, s21 = (harmonic * values for values in self.measure(axis, self.readings()))
        if not mask & _NO_CALIBRATION:
            s11, s21 = self.corrected(axis, s11, s21)
        if not mask & _NO_DELAY:
            s11 = s11 * advance(axis, self.shared["delay"] * 1e-12)
            s21 = s21 * advance(axis, self.shared.get("S21 delay", self.shared["delay"]) * 1e-12)
        if not mask & _NO_OFFSET:
            s21 = s21 * 10 ** (self.shared.get("S21 offset", 0) / 20)
        return s11.astype(np.complex64), s21.astype(np.complex64)

    def _chosen(self, mask: int) -> list[Complex]:
        _, s11, s21 = self._screen
        return [values for bit, values in ((_S11, s11), (_S21, s21)) if mask & bit]

    def _text(self, mask: int) -> list[str]:
        """Each field is followed by a blank."""
        if not mask:
            return []
        columns = [[f"{self.show(value.real, value.imag)} " for value in values] for values in self._chosen(mask)]
        frequencies = [f"{frequency:.0f} " * (mask & _FREQUENCY) for frequency in self._screen[0]]
        return ["".join(fields) for fields in zip(frequencies, *columns, strict=True)]

    def _binary(self, mask: int) -> bytes:
        axis = self._screen[0]
        columns = [values.astype("<c8") for values in self._chosen(mask)]
        if mask & _FREQUENCY:
            columns.insert(0, axis.astype("<u4"))
        rows = (column[point : point + 1].tobytes() for point in range(len(axis)) for column in columns)
        return struct.pack("<HH", mask & 0xFFFF, len(axis)) + b"".join(rows)

    def _data(self, arguments: list[str]) -> Answer:
        """The screen's buffer, which only a scan renews here."""
        trace = unsigned("".join(arguments[:1]))
        if trace > 1:
            return ["usage: data [array]"]
        self.data_sent = True
        return [self.show(value.real, value.imag) for value in self._screen[1 + trace]]

    def _sweep(self, arguments: list[str]) -> Answer:
        if not arguments:
            return [f"{self.shared['start']} {self.shared['stop']} {self.shared['points']}"]
        values = dict(zip(("start", "stop", "points"), map(unsigned, arguments), strict=False))
        if len(arguments) == 2 and arguments[0] in ("start", "stop"):
            values = {arguments[0]: unsigned(arguments[1])}
        elif len(arguments) > len(values) or (len(arguments) == 2 and not values["start"]):
            return ["usage: sweep {start(Hz)} [stop(Hz)] [points]"]
        # A value of 0 leaves its setting as it is.
        low, high = self.board.frequencies
        for name in ("start", "stop"):
            if values.get(name):
                self.turn(name, min(max(values[name], low), high))
        if values.get("points"):
            self.set_points(values["points"], by_scan=False)
        self.retuned()
        return []

    def _pause(self, _: list[str]) -> Answer:
        self.shared["paused"] = True
        return []

    def _resume(self, _: list[str]) -> Answer:
        self.shared["paused"] = False
        self.retuned()
        return []

    def _threshold(self, arguments: list[str]) -> Answer:
        if len(arguments) != 1:
            return ["usage: threshold {frequency in harmonic mode}", f"current: {self.shared['threshold']}"]
        self.shared["threshold"] = unsigned(arguments[0])
        return []

    # The user's calibration

    def edelay(self, arguments: list[str]) -> Answer:
        """Run the command of this name."""
        if not arguments:
            return [self.show(self.shared["delay"])]
        self.shared["delay"] = _decimal(arguments[0])
        return []

    def _cal(self, arguments: list[str]) -> Answer:
        if not arguments:
            return ["".join(f"{flag} " for flag in self._flags())]
        word = arguments[0]
        if word in ("on", "off"):
            self.shared["correction"] = word == "on"
        elif word in ("reset", *_STANDARDS):
            # Measuring a standard begins a new calibration, which is not simulated beyond the loss of the old one.
            self.calibration = None
            self.shared["correction"] = False
            self.shared["harm"].append(f"cal {word}")
        else:
            return ["usage: cal [load|open|short|thru|isoln|done|reset|on|off]"]
        return []

    def _flags(self) -> list[str]:
        flags = []
        if self.calibration is not None:
            flags = ["load", "Es", "Er"]
            if self.calibration.covers(2, 1):
                flags = ["load", "isoln", "Es", "Er", "Et"]
        if self.shared["correction"]:
            flags.append("cal'ed")
        return flags

    def _destructive(self, word: str) -> Callable[[list[str]], Answer]:
        def run(_: list[str]) -> Answer:
            self.shared["harm"].append(word)
            if word == "save":
                self.saved = self.calibration
            if word in ("recall", "reset"):
                self.calibration = self.saved
            return []

        return run


class Original(_Shell):
    """Knows only the three bits of the mask that choose the output. In the state, `bandwidth` is in Hz."""

    longest_line = 47
    _BANDWIDTHS = (1000, 300, 100, 30, 10)

    def build(self) -> None:
        self.shared["bandwidth"] = 1000
        self.choices |= {"bandwidth": self._BANDWIDTHS, "points": (self.board.points,)}

    def info(self) -> list[str]:
        return [self.shared["board"], f"Version: {self.board.firmware}"]

    def bandwidth(self, arguments: list[str]) -> Answer:
        words = [str(hertz) for hertz in self._BANDWIDTHS]
        if len(arguments) != 1 or arguments[0] not in words:
            return [f"usage: bandwidth {{{'|'.join(words)}}}"]
        self.shared["bandwidth"] = int(arguments[0])
        return []

    def readings(self) -> int:
        return int(1000 // self.shared["bandwidth"])

    def power(self, arguments: list[str]) -> Answer:
        if len(arguments) != 1:
            return ["usage: power {0-3|-1}"]
        self.shared["power"] = _drive_step(int(_decimal(arguments[0])))
        return []

    def retuned(self) -> None:
        """With the correction on, the terms are rebuilt from the saved ones, which loses any others."""
        if self.shared["correction"]:
            self.calibration = self.saved


class DiSlord(_Shell):
    """In the state, `bandwidth` is a count, and `S21 offset` is in dB. `decimal comma` acts on the shell too."""

    longest_line = 63

    def build(self) -> None:
        self.shared |= {"bandwidth": 3, "decimal comma": False}
        self.choices |= {"bandwidth": range(512), "points": range(_FEWEST_POINTS_ON_SCREEN, self.board.points + 1)}
        for version, bits in _BITS_SINCE.items():
            if self.board.since(version):
                self.known_bits |= bits
        if self.known_bits & _NO_OFFSET:
            self.shared["S21 offset"] = 0.5
        if self.board.since(_FIRST_FIRMWARE_WITH_TWO_DELAYS):
            self.shared["S21 delay"] = 80.0

    def info(self) -> list[str]:
        version = f"Version: {self.board.firmware} [p:{self.board.points}, IF:12k, ADC:192k]"
        return [f"Board: {self.shared['board']}", "Simulated", version]

    def bandwidth(self, arguments: list[str]) -> Answer:
        if len(arguments) == 1:
            self.shared["bandwidth"] = unsigned(arguments[0]) % 512
        clock = 2000
        if self.board.since(_FIRST_FIRMWARE_WITH_FAST_CLOCK):
            clock = 4000
        return [f"bandwidth {self.shared['bandwidth']} ({clock // self.readings()}Hz)"]

    def readings(self) -> int:
        return int(self.shared["bandwidth"] + 1)

    def power(self, arguments: list[str]) -> Answer:
        if len(arguments) != 1:
            return ["usage: power {0-3}|{255 - auto}", f"power: {self.shared['power']}"]
        self.shared["power"] = _drive_step(int(_decimal(arguments[0])))
        return []

    def set_points(self, points: int, *, by_scan: bool) -> None:
        """A scan leaves its number behind, even one that the screen cannot be set to."""
        if not by_scan:
            points = min(max(points, _FEWEST_POINTS_ON_SCREEN), self.board.points)
        self.shared["points"] = points

    def edelay(self, arguments: list[str]) -> Answer:
        """With the name of a parameter it reads that name as the number, and so sets 0."""
        if "S21 delay" in self.shared and arguments[:1] == ["s21"]:
            self.shared["S21 delay"] = 0.0
            return []
        return super().edelay(arguments)


def unsigned(word: str) -> int:
    """Read digits up to the first other character, into 32 bits. So 1e6 is 1."""
    return int("0" + re.split("[^0-9]", word)[0]) % 2**32


def _decimal(word: str) -> float:
    match = re.match(r"[-+]?[0-9]+(?:[.,][0-9]*)?", word)
    if match is None:
        return 0.0
    return float(match[0].replace(",", "."))


def _drive_step(number: int) -> int:
    if number in range(4):
        return number
    return _AUTOMATIC


def _axis(start: int, stop: int, points: int) -> Real:
    """Whole hertz, each rounded to the nearest."""
    steps = points - 1
    return np.array([start + ((stop - start) * point + steps // 2) // steps for point in range(points)], float)
