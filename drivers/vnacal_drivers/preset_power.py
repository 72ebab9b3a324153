"""A source whose power is a word, high or low, and no number of dBm."""

from __future__ import annotations

from vnacal.core.instrument import Sweep
from vnacal_drivers.borrowed import SAY
from vnacal_drivers.changes import Changes, Step

LEVEL = "power level"
"""The name of that word in `Sweep.conditions`."""


def lower_if_asked(changes: Changes, header: str, sweep: Sweep) -> None:
    """Set the low level for a sweep that was recorded with it. It is not raised back, and high is never set."""
    if (LEVEL, "low") not in (sweep.conditions or ()):
        return
    # A source that is off stays off.
    if changes.session.text(f"{header}?").upper() not in ("LOW", "ROFF"):
        changes.session.write(f"{header} LOW")
        changes.on_undo(Step(SAY, ("the power is left low, not raised back",)))
