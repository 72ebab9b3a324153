"""The text shell of the NanoVNA-H and H4: commands, their replies, and the two forms of a scan's data."""

from __future__ import annotations

import re
import secrets
import struct

import numpy as np

from vnacal.analyzer.link import LinkError
from vnacal.core.arrays import Complex, Real
from vnacal_drivers.nanovna.grid import Grid
from vnacal_drivers.nanovna.line import Line

PROMPT = b"ch> "
# The bits of a scan's mask. A firmware ignores those that it does not know.
_FREQUENCY_S11_S21 = 1 | 2 | 4
_NO_CALIBRATION_DELAY_OR_OFFSET = 8 | 16 | 32
_BINARY = 128
_POINT = np.dtype([("hertz", "<u4"), ("s11", "<c8"), ("s21", "<c8")])


class Shell:
    """Every method raises a `LinkError` if the reply is late, or is not the one that is due."""

    def __init__(self, line: Line) -> None:
        self.line = line

    def get_in_step(self, extra: float = 0.0) -> None:
        """Send a word that is no command and was never sent before, and drop all up to the complaint about it."""
        word = f"vnacal{secrets.token_hex(4)}".encode()
        self.line.send(word + b"\r")
        self.line.read_to(word + b"?", extra)
        self.line.read_to(PROMPT)

    def _send(self, command: str, extra: float = 0.0) -> None:
        self.line.send(command.encode() + b"\r")
        # The echo shows that the command has arrived whole: a digit less would be another frequency.
        echo = self.line.read_to(b"\r\n", extra)
        if echo != command.encode():
            raise LinkError(f"`{command}` was echoed as {echo[:80]!r}")

    def ask(self, command: str, extra: float = 0.0) -> str:
        """Return the lines of a reply."""
        self._send(command, extra)
        return self.line.read_to(PROMPT, extra).decode("ascii", "replace").replace("\r", "").strip()

    def tell(self, command: str) -> None:
        """Send a command that has no reply, unless it is refused."""
        if reply := self.ask(command):
            raise LinkError(f"`{command}` was answered with {reply[:80]!r}")

    def find(self, command: str, pattern: str) -> re.Match[str]:
        """Return the part of a reply that has a pattern."""
        reply = self.ask(command)
        if found := re.search(pattern, reply):
            return found
        raise LinkError(f"`{command}` was answered with {reply[:80]!r}")

    def scan_binary(self, segment: Grid, seconds: float) -> Complex:
        """Sweep once without the user's corrections, as far as the firmware knows their bits."""
        mask = _FREQUENCY_S11_S21 | _NO_CALIBRATION_DELAY_OR_OFFSET | _BINARY
        self._send(_scan(segment, mask), seconds)
        header = self.line.read(4, seconds)
        if header != struct.pack("<HH", mask, segment.points):
            raise LinkError(f"the scan was answered with {(header + self.line.drain())[:80]!r}")
        # The data may hold any bytes, those of the prompt too.
        points = np.frombuffer(self.line.read(segment.points * _POINT.itemsize, seconds), _POINT)
        if self.line.read(len(PROMPT)) != PROMPT:
            raise LinkError("the scan's data do not end where they should")
        _require_axis(points["hertz"].astype(float), segment)
        return np.array([points["s11"], points["s21"]], complex)

    def scan_text(self, segment: Grid, seconds: float) -> Complex:
        """Sweep once on the original firmware, which applies whatever correction is on."""
        reply = self.ask(_scan(segment, _FREQUENCY_S11_S21), seconds)
        for row in reply.splitlines() or [""]:
            if not re.fullmatch(r"\d+( +-?\d+\.\d+){4} *", row):
                raise LinkError(f"the scan was answered with {row[:80]!r}")
        hertz, s11_real, s11_imaginary, s21_real, s21_imaginary = np.array(reply.split(), float).reshape(-1, 5).T
        _require_axis(hertz, segment)
        return np.array([s11_real + 1j * s11_imaginary, s21_real + 1j * s21_imaginary])


def _scan(segment: Grid, mask: int) -> str:
    # Whole numbers only: the shell reads 1e6 as 1.
    return f"scan {segment.start:d} {segment.stop:d} {segment.points:d} {mask:d}"


def _require_axis(swept: Real, segment: Grid) -> None:
    if not np.array_equal(swept, segment.frequencies()):
        raise LinkError(f"the scan has other frequencies than the {segment.points} from {segment.start} Hz")
