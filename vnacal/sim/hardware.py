"""What tells one simulated analyzer from another of its dialect."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import Flag, auto


class Has(Flag):
    """What only some models of a dialect have. What depends on the firmware is asked of `Hardware.since`."""

    NOTHING = 0

    # The PNA dialect
    SELECTION_BY_NAME = auto()
    """A measurement can be selected by its name, and the selected one read."""
    FAST_SELECTION = auto()
    CHANNEL_AXIS = auto()
    """The frequencies can be read without naming a measurement."""
    ONE_REFERENCE_AT_A_TIME = auto()
    """Both reference receivers cannot be read at once, so there are no switch terms."""
    FREQUENCY_OFFSET = auto()
    FACTORY_CORRECTION_ON = auto()
    RANGING_SWITCH = auto()
    """The receivers change their gain with the signal, unless that is switched off."""
    RANGING_SPARES_S_PARAMETERS = auto()
    """The change of gain spoils only the switch terms."""
    FIXED_GAIN = auto()
    """The receivers change their gain with the signal, unless it is fixed."""

    # The ENA dialect
    TERM_UPLOAD = auto()
    TERM_DOWNLOAD = auto()
    POINT_TRIGGER_AND_SCOPE = auto()
    TRIGGER_AVERAGING = auto()
    FIXTURE_SIMULATOR = auto()
    RAW_DATA = auto()
    DATA_BY_TRACE = auto()
    AUTOMATIC_BANDWIDTH = auto()
    POWER_WINDOW = auto()
    """The attenuator decides which 15 dB of power can be set."""
    FORWARD_ONLY = auto()
    """A transmission/reflection test set, on which only port 1 drives."""

    # Rohde & Schwarz
    ENHANCED_WAVE_CORRECTION = auto()
    PORTS_DISABLED_BY_CALIBRATION = auto()

    NARROW_POWER_RANGE = auto()

    # Copper Mountain
    TEXT_ONLY = auto()
    """The server for Linux, which ignores the format command and never answers its query."""

    # FieldFox
    NETWORK_MODE = auto()
    NARROW_BANDWIDTH_RANGE = auto()

    # ShockLine, and Copper Mountain's reflectometers
    POWER_IN_DBM = auto()
    HIGH_AND_LOW_POWER = auto()


@dataclass(frozen=True)
class Hardware:
    """One model with one firmware."""

    identity: str
    """The reply to *IDN?, whose fourth field is the firmware."""
    ports: int
    frequencies: tuple[float, float]
    """The lowest and the highest, in Hz."""
    points: tuple[int, int]
    """The fewest and the most in a sweep."""
    hislip: bool
    features: Has = Has.NOTHING
    channels: int = 16
    """How many there are, where they are not made on demand."""
    traces: int = 16
    """The most in a channel, where they are numbered."""
    vxi11: bool = True
    options: str = "0"
    """The reply to *OPT?. This is the standard's for no options."""

    @property
    def firmware(self) -> str:
        """The version, such as A.09.20."""
        return self.identity.split(",")[3]

    def has(self, feature: Has) -> bool:
        """Whether the model has a feature, or any one of several."""
        return bool(self.features & feature)

    def since(self, version: str) -> bool:
        """Whether the firmware is this version or a later one."""
        return version_numbers(self.firmware) >= version_numbers(version)


def version_numbers(version: str) -> list[int]:
    """Return a version in a form that can be compared."""
    return [int(digits) for digits in re.findall(r"\d+", version)]
