"""What both families share: one driving port, a sweep stitched from segments, recovery, and giving back."""

from __future__ import annotations

import atexit
import contextlib
import os
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from vnacal.analyzer import BaseAnalyzer
from vnacal.analyzer.link import LinkError
from vnacal.analyzer.termination import TERMINATION
from vnacal.core.arrays import Complex, Real
from vnacal.core.instrument import Sweep
from vnacal.errors import InstrumentError, UnsupportedError
from vnacal.units import format_range
from vnacal_drivers.nanovna.grid import Grid, grid_within
from vnacal_drivers.nanovna.line import Line


class SerialAnalyzer(BaseAnalyzer):
    """A NanoVNA of either family. The grid is kept here, as the instrument only ever sees one segment of it."""

    forward_only = True
    by_hand: str
    """What the user does to an analyzer that could not be restored."""
    frequency_range: tuple[float, float]
    segment_points: int
    """The most that one sweep of the instrument can have."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.grid: Grid | None = None
        """As configured; None until then."""
        self.owed_seconds = 0.0
        """How long the instrument may still be busy with a reply that was not waited for."""
        self._in_step, self._borrowed, self._closed = True, False, False
        self._process = os.getpid()

    # What a family provides. These raise a `LinkError` if the instrument does not answer as it should.

    @abstractmethod
    def get_in_step(self) -> None:
        """Drop any late reply, and prove that the next reply answers the next command of the same instrument."""

    @abstractmethod
    def unconfigured_grid(self) -> Grid:
        """Return what is swept if nothing is configured."""

    @abstractmethod
    def with_settings(self, sweep: Sweep) -> Sweep:
        """Add the instrument's present settings to a sweep's frequencies."""

    @abstractmethod
    def send_settings(self, sweep: Sweep) -> None:
        """Refuse the settings that the instrument lacks, and send the others after calling `borrow`."""

    @abstractmethod
    def prepare(self) -> None:
        """Make sure that the next sweeps are uncorrected."""

    @abstractmethod
    def sweep_segment(self, segment: Grid, sweep: Sweep) -> Complex:
        """Return fresh, averaged S11 and S21, of shape (2, points)."""

    @abstractmethod
    def remember(self) -> None:
        """Read what `give_back` must restore."""

    @abstractmethod
    def give_back(self) -> None:
        """Restore the user's state."""

    def resolution(self, sweep: Sweep) -> int:
        """Return the Hz of which a sweep's start and step must be multiples."""
        return 1

    # What they share.

    @property
    def borrowed(self) -> bool:
        """Whether anything may have been changed on the instrument."""
        return self._borrowed

    def borrow(self) -> None:
        """Call this before any change."""
        if not self._borrowed:
            self.remember()
            TERMINATION.protect(self)
            atexit.register(self._close_at_exit)
            self._borrowed = True

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        """Span some commands. If they end early, as by Ctrl-C, the next ones begin by getting in step."""
        name = f"the {self.identity.model} at {self.line.address}"
        if self._closed:
            raise InstrumentError(f"the connection to {name} is closed")
        try:
            self._begin_commands()
            yield
            self._in_step = True
        except LinkError as error:
            raise InstrumentError(f"{name} failed: {error}. If that lasts, unplug it and plug it in again") from None

    def _begin_commands(self) -> None:
        if not self._in_step:
            self.line.log.note("#", b"getting in step")
            self.get_in_step()
            self.owed_seconds = 0.0
        self._in_step = False

    def count_ports(self) -> int:
        return 2

    def _present(self) -> tuple[Grid, Sweep]:
        grid = self.grid or self.unconfigured_grid()
        return grid, self.with_settings(Sweep(grid.start, grid.stop, grid.points))

    def present_sweep(self) -> Sweep:
        with self._talking():
            return self._present()[1]

    def set_sweep(self, sweep: Sweep) -> None:
        model = self.identity.model
        if sweep.spacing != "linear":
            self._refuse(f"a {sweep.spacing} sweep")
        if sweep.power is not None:
            raise UnsupportedError(f"the {model} has no power in dBm: leave it out, and set its drive on the analyzer")
        grid = grid_within(sweep, self.resolution(sweep), model)
        self.require_within(sweep, *self.frequency_range)
        self.require_within(replace(sweep, start=grid.start, stop=grid.stop), *self.frequency_range)
        with self._talking():
            self.send_settings(sweep)
        self.grid = grid

    def require_within(self, sweep: Sweep, lowest: float, highest: float) -> None:
        """Refuse frequencies that the instrument would take without complaint, and not measure."""
        if sweep.start < lowest or sweep.stop > highest:
            raise UnsupportedError(
                f"the {self.identity.model} sweeps {format_range(lowest, highest)}, "
                f"not {format_range(sweep.start, sweep.stop)}"
            )

    def take_sweep(self, ports: Sequence[int], sources: Sequence[int]) -> tuple[Sweep, Real, Sequence[Complex]]:
        if tuple(sources) != (1,):
            raise UnsupportedError(
                f"the {self.identity.model} drives port 1 only, so it measures S11 and S21 and no other. "
                "For those two, use --ports 1,2 (measure((1, 2), forward_only=True))"
            )
        with self._talking():
            self.borrow()
            grid, sweep = self._present()
            self.require_unchanged(replace(sweep, receiver_ratios=self.receiver_ratios))
            self.prepare()
            parts = [self.sweep_segment(segment, sweep)[:, 1:] for segment in grid.segments(self.segment_points)]
            settings_after = self._present()[1]
        if differences := sweep.differences(settings_after):
            raise InstrumentError(f"the analyzer was changed during the sweep: {'; '.join(differences)}")
        return sweep, grid.frequencies(), list(np.hstack(parts)[: len(ports)])

    def close(self) -> None:
        # After a failure this tries again each time, as the cable may be back by then.
        self._closed = True
        try:
            if self._borrowed:
                self._give_back_twice()
        except LinkError as error:
            # Only a warning, so as not to hide the error that may have caused it.
            self.warn(f"the {self.identity.model} was not restored: {error}. {self.by_hand}")
        finally:
            self.line.close()
            TERMINATION.release(self)
            atexit.unregister(self._close_at_exit)

    def _give_back_twice(self) -> None:
        """Try once more after Ctrl-C, which asks for just this, or if the port has died since its last use."""
        try:
            self._give_back_once()
        except KeyboardInterrupt:
            self._give_back_once()
            raise
        except LinkError:
            self._give_back_once()

    def _give_back_once(self) -> None:
        self._begin_commands()
        self.give_back()
        self._borrowed = False

    def _close_at_exit(self) -> None:
        # A forked child inherits this, and must leave its parent's analyzer alone.
        if os.getpid() == self._process:
            self.close()
