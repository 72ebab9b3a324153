"""The front panel's sweep: change some of its settings, and set it back after somebody has touched it."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from vnacal.analyzer import Analyzer
from vnacal.analyzer.measuring import holding
from vnacal.core.instrument import REQUIRED, Sweep, checked_setting, for_ports
from vnacal.core.source_power import POWER_STEP, PortPowers
from vnacal.errors import InputError, InstrumentError


@dataclass(frozen=True)
class SweepChanges:
    """Some settings of a `Sweep`. Those that are None are the front panel's."""

    start: float | None = None
    stop: float | None = None
    points: int | None = None
    spacing: str | None = None
    if_bandwidth: float | None = None
    power: float | None = None
    averages: int | None = None

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            object.__setattr__(self, name, checked_setting(name, value))
        # One frequency needs no count, and one point needs only one end.
        if self.start is not None and self.start == self.stop and self.points is None:
            object.__setattr__(self, "points", 1)
        if self.points == 1 and self.stop is None:
            object.__setattr__(self, "stop", self.start)
        if self.points == 1 and self.start is None:
            object.__setattr__(self, "start", self.stop)

    def given(self) -> dict[str, Any]:
        """Return the settings that are not left to the front panel."""
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def has_grid(self) -> bool:
        """Whether the frequencies need nothing from the front panel."""
        return set(REQUIRED) <= set(self.given())

    def on(self, panel: Sweep) -> Sweep:
        """Return the sweep to send, given the one on the front panel."""
        # What is not asked for is not sent.
        sweep = replace(panel, if_bandwidth=None, power=None, averages=None)
        if sweep.spacing == "segmented" and {*REQUIRED, "spacing"} & set(self.given()):
            if not self.has_grid:
                raise InputError("the front panel has a segmented sweep; to replace it, give start, stop and points")
            sweep = replace(sweep, spacing="linear", segment_frequencies=None)
        try:
            return replace(sweep, **self.given())
        except InputError as error:
            if self.has_grid:
                raise
            raise InputError(f"{error}. What is not given comes from the front panel: {panel}") from None


def set_back(analyzer: Analyzer, sweep: Sweep, ports: tuple[int, ...], *, may_raise_power: bool) -> None:
    """Give an analyzer a sweep that it had before, or raise an `InstrumentError`. Other ports keep their power."""
    actual = analyzer.configure(replace(sweep, power=None))
    levels = {port: level for port in ports if (level := sweep.power_at(port)) is not None}
    for port, level in levels.items():
        present = actual.power_at(port)
        # It may have been turned down to protect what is connected.
        if present is not None and present < level - POWER_STEP and not may_raise_power:
            raise InstrumentError(
                f"the power on port {port} is {present:g} dBm, and the sweeps so far had {level:g} dBm. "
                "vnacal does not raise it: set it back on the analyzer if that is safe, or else begin anew"
            )
    wanted = for_ports(sweep, ports)
    if levels:
        wanted = replace(sweep, power=PortPowers(levels))
    if wanted.differences(actual):
        actual = analyzer.configure(wanted)
    if differences := wanted.differences(actual):
        raise InstrumentError(f"the analyzer does not take the earlier settings again: {'; '.join(differences)}")


def hold_anew(held: ExitStack, analyzer: Analyzer, sweep: Sweep, ports: tuple[int, ...]) -> None:
    """Renew the hold in `held` after a device's sweep has failed, as what was held may have been changed or lost."""
    held.close()
    set_back(analyzer, sweep, ports, may_raise_power=False)
    held.enter_context(holding(analyzer))
