"""The commands for frequencies, points, bandwidth and averaging, which all dialects spell alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from vnacal.core.arrays import Real
from vnacal.sim import scpi
from vnacal.sim.correction import Stimulus
from vnacal.sim.hardware import Hardware
from vnacal.sim.scpi import Argument, Parser
from vnacal.sim.transfer import Transfer

SEGMENTS = tuple(np.concatenate([np.linspace(1e9, 2e9, 11), np.linspace(2.5e9, 8e9, 12)]).tolist())
"""The frequencies of a segmented sweep, in Hz. No command edits the table."""
_DEFAULT_POINTS = 201
_LONGEST_SWEEP = 1e5  # seconds


class Source(Transfer):
    """Knows at which frequencies the addressed channel sweeps."""

    def __init__(self, hardware: Hardware) -> None:
        super().__init__()
        self.hardware = hardware
        low, high = hardware.frequencies
        self.blank.settings |= {"start": low, "stop": high, "segments": SEGMENTS, "sweep time": 0.0}
        frequency = self.within(low, high)
        self.parsers |= {"start": frequency, "stop": frequency}
        self._add_frequency("STARt", frequency, lambda: self.state["start"], self._set_start)
        self._add_frequency("STOP", frequency, lambda: self.state["stop"], self._set_stop)
        self._add_frequency("CENTer", frequency, self._centre, lambda centre: self._place(centre, self._span()))
        self._add_frequency("SPAN", self.within(0, high - low), self._span, self._set_span)
        self.setting("SENSe<c>:SWEep:POINts", "points", self.points, default=_DEFAULT_POINTS)

    def _add_frequency(self, word: str, parse: Parser, get: Callable[[], float], put: Callable[[float], None]) -> None:
        self.on(f"SENSe<c>:FREQuency:{word}", lambda argument: put(parse(argument)))
        self.on(f"SENSe<c>:FREQuency:{word}?", lambda limit=None: self.value_or_limit(get(), parse, limit))

    def _set_start(self, start: float) -> None:
        """A start above the stop drags the stop along."""
        self.state.update(start=start, stop=max(self.state["stop"], start))

    def _set_stop(self, stop: float) -> None:
        """A stop below the start drags the start along."""
        self.state.update(start=min(self.state["start"], stop), stop=stop)

    def _centre(self) -> float:
        return float(self.state["start"] + self.state["stop"]) / 2

    def _span(self) -> float:
        return float(self.state["stop"] - self.state["start"])

    def _set_span(self, span: float) -> None:
        """The centre moves if the span does not fit around it."""
        low, high = self.hardware.frequencies
        self._place(min(max(self._centre(), low + span / 2), high - span / 2), span)

    def _place(self, centre: float, span: float) -> None:
        """The span shrinks if it does not fit around the centre."""
        low, high = self.hardware.frequencies
        half = min(span / 2, centre - low, high - centre)
        self.state.update(start=centre - half, stop=centre + half)

    def most_points(self) -> int:
        """Return how many points a sweep can have."""
        return self.hardware.points[1]

    def points(self, argument: Argument) -> float:
        """Read a number of points."""
        return self.within(self.hardware.points[0], self.most_points(), whole=True)(argument)

    def add_averaging(self, most: int) -> None:
        """Add the switch, the count and the restart of averaging."""
        self.setting("SENSe<c>:AVERage[:STATe]", "averaging", scpi.boolean, default=False)
        self.setting("SENSe<c>:AVERage:COUNt", "averages", self.within(1, most, whole=True), default=10)
        self.on("SENSe<c>:AVERage:CLEar", self._clear_average)

    def _clear_average(self) -> None:
        self.channel.sweeps_averaged = 0

    def averages(self) -> int:
        """Return how many readings make up a complete average."""
        if self.state["averaging"]:
            return int(self.state["averages"])
        return 1

    def add_bandwidth(
        self, multiples: Sequence[float], limits: tuple[float, float], *, default: float, nearest: bool = False
    ) -> None:
        """Add the IF bandwidth, in Hz. The legal values are the `multiples` of each decade, within the `limits`.

        Any other value goes up to the next legal one, or to the `nearest`.
        """
        low, high = limits
        steps = np.array([multiple * 10.0**decade for decade in range(7) for multiple in multiples])
        legal = steps[(low <= steps) & (steps <= high)]

        def parse(argument: Argument) -> float:
            wanted = self.within(low, high)(argument)
            if nearest:
                return float(legal[np.abs(legal - wanted).argmin()])
            return float(legal[legal >= wanted][0])

        for word in ("BANDwidth", "BWIDth"):
            self.setting(f"SENSe<c>:{word}[:RESolution]", "bandwidth", parse, default=default)

    def add_sweep_time(self, written: str) -> None:
        """Add the command that slows the sweep down, and its query. A time of 0 means as fast as possible."""
        seconds = self.within(0, _LONGEST_SWEEP)
        self.parsers["sweep time"] = seconds
        self.on(written, lambda argument: self.state.update({"sweep time": seconds(argument)}))
        self.on(f"{written}?", lambda limit=None: self.value_or_limit(self.sweep_time(), seconds, limit))

    def fastest_sweep_time(self) -> float:
        """Return the seconds that one driving port takes, at 1 / IF bandwidth a point."""
        return len(self.axis()) / float(self.state["bandwidth"])

    def sweep_time(self) -> float:
        """Return the seconds that one driving port takes as the channel is set."""
        return max(self.fastest_sweep_time(), float(self.state["sweep time"]))

    def stimulus(self) -> Stimulus:
        """Return the settings that decide the frequencies."""
        state = self.state
        if self.segmented():
            return Stimulus(min(state["segments"]), max(state["segments"]), len(state["segments"]), state["type"])
        # A power sweep or a CW sweep stays at one frequency.
        if state["type"] not in ("LIN", "LOG"):
            return Stimulus(state["start"], state["start"], state["points"], state["type"])
        return Stimulus(state["start"], state["stop"], state["points"], state["type"])

    def axis(self) -> Real:
        """Return the frequencies, in Hz."""
        start, stop, points, sweep_type = self.stimulus()
        if "SEG" in sweep_type:
            return np.array(self.state["segments"], float)
        if sweep_type == "LOG":
            return np.geomspace(start, stop, points)
        return np.linspace(start, stop, points)

    def segmented(self) -> bool:
        """Whether the sweep type is SEGM, or Anritsu's FSEGM or ISEGM."""
        return "SEG" in self.state["type"]
