"""Prove that a trace is a new measurement. Receiver noise makes each sweep differ from the last, at every point."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.errors import InstrumentError
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.session import Session

# A trigger that takes a single point leaves the others as they were. Chance never repeats this share of a trace.
_STALE_SHARE = 0.5


class Freshness:
    """Keeps the last reading of each ratio, to compare the next with."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._last: dict[tuple[Ratio, bool], Complex] = {}

    def require(self, ratio: Ratio, values: Complex, *, corrected: bool) -> None:
        """Raise an InstrumentError if a trace repeats the last one."""
        last, self._last[ratio, corrected] = self._last.get((ratio, corrected)), values.copy()
        if last is None or last.shape != values.shape:
            return
        # An analyzer may give exact zeros for a wave that it cannot see.
        repeated = np.count_nonzero((values == last) & (values != 0))
        if repeated >= _STALE_SHARE * len(values) and not self._noise_free:
            raise InstrumentError(
                f"{ratio.s_name} of the {self._session.identity.model} repeats the last sweep to the last digit, so "
                "it is stale: the trigger did not start a new sweep. Check the trigger settings"
            )

    @cached_property
    def _noise_free(self) -> bool:
        """A simulator without noise repeats itself rightly. It says so among its options, as no instrument does."""
        return "NO NOISE" in self._session.query("*OPT?")
