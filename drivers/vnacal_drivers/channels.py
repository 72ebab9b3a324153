"""An analyzer's other channels, which sweep into the same device at their own power."""

from __future__ import annotations

from abc import abstractmethod

from vnacal.analyzer.connection import Options
from vnacal.analyzer.link import Link
from vnacal.core.instrument import Identity, Sweep
from vnacal.core.source_power import SAME_POWER, describe_power, level_pairs
from vnacal_drivers.driver import Driver
from vnacal_drivers.session import RefusedError
from vnacal_drivers.stimulus import Stimulus


class WithChannels(Driver):
    """Warns once of each channel that runs at a higher power than ours."""

    def __init__(self, link: Link, identity: Identity, options: Options) -> None:
        super().__init__(link, identity, options)
        self._named_channels: set[int] = set()

    @abstractmethod
    def stimulus_of(self, channel: int) -> Stimulus:
        """Spell the commands of any channel's sweep and power."""

    @abstractmethod
    def other_running_channels(self) -> list[int]:
        """List the other channels that sweep by themselves at present."""

    def adopt(self, *, receiver_ratios: bool = False) -> Sweep:
        sweep = super().adopt(receiver_ratios=receiver_ratios)
        for channel in self.other_running_channels():
            if channel not in self._named_channels and sweep.power is not None:
                self._warn_if_stronger(channel, sweep.power)
        return sweep

    def _warn_if_stronger(self, channel: int, ours: float) -> None:
        """Other channels are held while we sweep. In between, the analyzer is the user's."""
        try:
            theirs = self.stimulus_of(channel).read_power(self.session)
        except RefusedError:
            # A channel of another measurement class may have other commands.
            return
        if theirs is None or all(other <= own + SAME_POWER for own, other in level_pairs(ours, theirs).values()):
            return
        self._named_channels.add(channel)
        self.warn(
            f"channel {channel} of the {self.identity.model} sweeps by itself between our measurements, at a higher "
            f"power ({describe_power(theirs)}). Put it on hold if the device cannot take that"
        )
