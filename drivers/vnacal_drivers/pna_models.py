"""Which models and which firmware of the PNA's dialect have what. All of it is from Keysight's help."""

from __future__ import annotations

import re

# Regular expressions for the model field of *IDN?.

ALL = r"N52\d\d.*|E83\d\d.*|E508[01].*|P50\d\d.*|P93\d\d.*|M98\d\d.*|M93\d\d.*|M9485.*"
TWO_PORTS = r"E83\d\d.*"
SELECT_BY_NAME = r"N52\d\d.*|E83\d\d.*|[MP]937\dA"
"""The help lists CALC:PAR:SEL for these only."""
WITHOUT_FACTORY_CORRECTION = r"N52\d\d.*|E83\d\d.*"
"""All others correct their uncorrected S-parameters at the factory's level, unless that is turned off."""
EXTERNAL_8_TERMS = rf"{WITHOUT_FACTORY_CORRECTION}|E5080.*|P50\d\d.*|M980\d.*|M9485.*"
"""The help says what these need for a calibration with switch terms that is solved elsewhere."""
RANGING_SWITCH = r"E5080B|E5081.*|P50\d\d.*|M980\d.*"
"""Their receivers change gain with the signal. No error terms hold unless SYST:FCOR:CHAN:RFR is off."""
RANGING_SWITCH_FOR_SWITCH_TERMS = r"M9485.*"
FIXED_GAIN = r"P93\d\dB|M983\d.*"
"""These change gain too, and lack that switch."""
ONE_REFERENCE = r"N523[129].*"
"""They cannot read two reference receivers at once. The help names the B models; the A models are taken to be alike."""
ONE_REFERENCE_IF_FOUR_PORTS = r"N5230.*"

# The first firmware that has a command. The model does not tell, as one model is found with many versions.

MEASUREMENT_CLASS = "A.08.20"
AVERAGING_MODE = "A.08.35"
CAL_SET_STIMULUS = "A.09.00"
ROOT_CAL_SET_COMMANDS = "A.09.33"
CAPABILITIES = "A.10.40"
NUMBERED_MEASUREMENTS = "A.12.70"
FACTORY_CORRECTION_SWITCH = "A.12.70"
FIXTURE_SECTIONS = "A.14.40"


def is_since(firmware: str, version: str) -> bool:
    """Tell whether some firmware is a version or later. One without a number is taken to be current."""
    numbers = _numbers(firmware)
    return not numbers or numbers >= _numbers(version)


def _numbers(version: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d{1,9}", version)]
