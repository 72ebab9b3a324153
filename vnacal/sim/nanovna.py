"""What the two families of NanoVNA share: one path, a front panel and a calibration of the user's."""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.errors import InputError
from vnacal.sim.channel import Swept
from vnacal.sim.correction import CalSet, Part
from vnacal.sim.hardware import version_numbers
from vnacal.sim.instrument import listed, make_up_terms
from vnacal.sim.modules import Cabling, like
from vnacal.sim.serial_port import Stream
from vnacal.sim.testset import TestSet

_LOG_LENGTH = 2000  # sweeps
_CALIBRATIONS = (Part("one path", (1, 2)), Part("full", (1,)))
# These stand for no real instrument.
_SPIKE_GAIN = 1.2
_GAIN_PER_DRIVE_STEP = 0.01
_STRONGEST_DRIVE = 3


@dataclass(frozen=True)
class Board:
    """One model with one firmware."""

    firmware_class: type[NanoVna]
    name: str
    firmware: str
    frequencies: tuple[int, int]
    """The lowest and the highest, in Hz."""
    points: int
    """The most in a sweep."""
    revision: int = 0
    """Of a board with the binary protocol."""

    def since(self, version: str) -> bool:
        """Whether the firmware is this version or a later one."""
        return version_numbers(self.firmware) >= version_numbers(version)


class NanoVna(Stream):
    """Measures S11 and S21. In the state, `power` is a drive step from 0 to 3, or 255 for automatic.

    With `first point spike`, S21 is wrong at the first point of every sweep.
    """

    hidden: ClassVar[tuple[str, ...]] = ()
    """Settings that another program has left behind. They are not on the front panel, and so not in its state."""

    def __init__(self, board: Board, testset: TestSet) -> None:
        super().__init__()
        self.board = board
        self.testset = testset
        self.cabling = Cabling(testset)
        self.log: deque[Swept] = deque(maxlen=_LOG_LENGTH)
        self.shared: dict[str, Any] = {"start": 50_000_000, "stop": 900_000_000, "points": 101}
        self.shared |= {"correction": True, "first point spike": False}
        band = range(board.frequencies[0], board.frequencies[1] + 1)
        self.choices: dict[str, Container[int]] = {"start": band, "stop": band, "points": range(2, board.points + 1)}
        """The values that the operator can give to a setting."""
        self.calibration: CalSet | None = self.made_up_calibration(0)

    # The operator

    def snapshot(self) -> dict[str, Any]:
        """Return the front panel; see `Simulator.state`."""
        shown = {name: value for name, value in self.shared.items() if name not in self.hidden}
        return copy.deepcopy(shown) | {"terms": listed(self.calibration), "channels": {}}

    def set_panel(self, settings: Mapping[str, Any]) -> None:
        """Change settings in the order given; see `Simulator.set_panel`."""
        for name, wanted in settings.items():
            value = like(self.shared, name, wanted)
            if name in self.choices and value not in self.choices[name]:
                raise InputError(f"the setting {name!r} cannot be {wanted!r}: data out of range")
            self.turn(name, value)

    def turn(self, name: str, value: Any) -> None:
        """Change a setting. One end of the range drags the other along."""
        self.shared[name] = value
        if name == "start":
            self.shared["stop"] = max(self.shared["stop"], value)
        if name == "stop":
            self.shared["start"] = min(self.shared["start"], value)

    def set_calibration(self, calibrations: Sequence[tuple[str, Sequence[int]]], *, isolation: bool) -> None:
        """Replace the user's calibration; see `Simulator.set_calibration`."""
        parts = [Part(kind, tuple(ports)) for kind, ports in calibrations]
        if len(parts) > 1 or not set(parts) <= set(_CALIBRATIONS):
            raise InputError("a NanoVNA has one calibration: 'one path' on the ports (1, 2), or 'full' on port 1")
        self.calibration = None
        if parts:
            self.calibration = self.made_up_calibration(2, parts[0], isolation=isolation)
        self.shared["correction"] = bool(parts)

    def made_up_calibration(self, variant: int, part: Part = _CALIBRATIONS[0], *, isolation: bool = False) -> CalSet:
        """Return terms on the user's sweep that differ for each variant."""
        calibration = CalSet(np.linspace(self.shared["start"], self.shared["stop"], self.shared["points"]))
        calibration.add(part)
        make_up_terms(calibration, variant, isolation=isolation)
        return calibration

    def go_to_local(self) -> None:
        """Give the screen back to the user, where a script can take it."""

    # Measuring

    def measure(self, frequencies: Real, readings: int) -> tuple[Complex, Complex]:
        """Return the raw S11 and S21. Beyond the board's range there is no signal, and no error."""
        received, _ = self.testset.drive(1, frequencies, readings)
        low, high = self.board.frequencies
        # The readings depend a little on the drive, so that a calibration holds for one step only.
        gain = 1 - _GAIN_PER_DRIVE_STEP * (_STRONGEST_DRIVE - min(self.shared["power"], _STRONGEST_DRIVE))
        scale = gain * ((low <= frequencies) & (frequencies <= high))
        s11, s21 = scale * received[1], scale * received[2]
        if self.shared["first point spike"]:
            s21[0] *= _SPIKE_GAIN
        return s11, s21

    def note_sweep(self, frequencies: Real) -> None:
        """Add a script's sweep to the log."""
        level = f"STEP {self.shared['power']}"
        if self.shared["power"] > _STRONGEST_DRIVE:
            level = "AUTO"
        axis = tuple(map(int, frequencies))
        self.log.append(Swept(1, {1: level}, min(axis), max(axis), len(axis), triggered=True, frequencies=axis))

    def corrected(self, frequencies: Real, s11: Complex, s21: Complex) -> tuple[Complex, Complex]:
        """Apply the user's calibration, if it is on."""
        if self.calibration is None or not self.shared["correction"]:
            return s11, s21

        def raw(receiver: int, _: int) -> Complex:
            return (s11, s21)[receiver - 1]

        return self.calibration.apply(frequencies, raw, 1, 1), self.calibration.apply(frequencies, raw, 2, 1)
