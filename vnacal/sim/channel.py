"""What each channel of a simulated analyzer has for itself."""

from __future__ import annotations

from collections import ChainMap
from dataclasses import dataclass, field
from typing import Any

from vnacal.core.arrays import Complex
from vnacal.sim.correction import CalSet
from vnacal.sim.quantity import Quantity


@dataclass(eq=False)
class Channel:
    """Its settings, its calibration and its last sweep."""

    number: int
    settings: dict[str, Any] = field(default_factory=dict)
    calibration: CalSet | None = None
    captured: dict[Quantity, Complex] = field(default_factory=dict)
    captured_stimulus: tuple[Any, ...] = ()
    """The stimulus with which the captured data were taken."""
    sweeps_averaged: int = 0
    points_triggered: int = 0
    """How far a sweep has come that takes a trigger for each point."""
    sweeps_wanted: int = 1
    """How many sweeps are left before the channel holds, where it counts them."""


class Panel(ChainMap[str, Any]):
    """A channel's settings, followed by those of the whole analyzer. Each is written where it belongs."""

    def __setitem__(self, key: str, value: Any) -> None:
        own, shared = self.maps
        if key in shared:
            shared[key] = value
        else:
            own[key] = value


@dataclass(frozen=True)
class Swept:
    """One sweep into the device."""

    channel: int
    levels: dict[int, float | str]
    """The highest level of each port that drove, in dBm, or a word such as HIGH. Empty if the output was off."""
    start: float
    """The lowest frequency, in Hz."""
    stop: float
    """The highest frequency, in Hz."""
    points: int
    triggered: bool
    """Whether a command started it. If not, the channel was sweeping by itself, and this stands for many sweeps."""
    frequencies: tuple[int, ...] = field(default=(), repr=False)
    """Of a NanoVNA only: those that it really put out, in Hz."""
