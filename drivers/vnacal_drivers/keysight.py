"""What the Keysight PNA and ENA dialects share."""

from __future__ import annotations

import re

from vnacal.analyzer.connection import Options
from vnacal.analyzer.link import Link
from vnacal.core.instrument import Identity
from vnacal_drivers.channels import WithChannels
from vnacal_drivers.probe import Probe


class Keysight(WithChannels):
    """One trigger serves all channels, and the commands vary with the model, its options and its firmware."""

    compound = True

    def __init__(self, link: Link, identity: Identity, options: Options) -> None:
        super().__init__(link, identity, options)
        self.probe = Probe(self.session)

    def is_model(self, models: str) -> bool:
        """Tell whether the model matches a regular expression."""
        return re.fullmatch(models, self.identity.model, re.IGNORECASE) is not None

    def sweep_time(self) -> float:
        return self.session.number(f"{self.sense}:SWE:TIME?")
