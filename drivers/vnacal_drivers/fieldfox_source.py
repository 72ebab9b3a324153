"""The sweep and the source of a FieldFox. Its number of dBm acts only while no preset level is chosen."""

from __future__ import annotations

from dataclasses import dataclass, replace

from vnacal.core.instrument import Sweep
from vnacal.core.source_power import PortPowers
from vnacal_drivers.borrowed import SAY
from vnacal_drivers.changes import Changes, Step
from vnacal_drivers.preset_power import LEVEL, lower_if_asked
from vnacal_drivers.session import Session
from vnacal_drivers.stimulus import Stimulus

_POWER, _PRESET = "SOUR:POW", "SOUR:POW:ALC"
CALREADY = "SENS:CORR:STAT"
"""The switch of all correction. With the user's off, what it switches is the factory's."""


def _preset(session: Session) -> str:
    """Return HIGH, LOW, or MAN for none."""
    return session.text(f"{_PRESET}?").upper()


@dataclass(frozen=True)
class _Stimulus(Stimulus):
    def read_power(self, session: Session) -> float | None:
        if _preset(session) in ("HIGH", "LOW"):
            return None
        return super().read_power(session)

    def write(self, changes: Changes, sweep: Sweep) -> None:
        lower_if_asked(changes, _PRESET, sweep)
        preset = _preset(changes.session)
        if sweep.power is None or preset not in ("HIGH", "LOW"):
            super().write(changes, sweep)
            return
        # The presets are taken for the ends of the range. A lower power is set first, and a higher one last.
        if preset == "HIGH":
            changes.on_undo(Step(SAY, ("the power is left at its manual level, not raised back to high",)))
            _set_manual_level(changes.session, sweep.power)
        super().write(changes, replace(sweep, power=None))
        if preset == "LOW":
            changes.on_undo(f"{_PRESET} LOW")
            _set_manual_level(changes.session, sweep.power)


def _set_manual_level(session: Session, power: float) -> None:
    """The number goes first, as the one that was left there may be higher. One source serves both ports."""
    if isinstance(power, PortPowers):
        power = min(power.by_port.values())
    session.write(f"{_POWER} {float(power)!r}")
    session.write(f"{_PRESET} MAN")


STIMULUS: Stimulus = _Stimulus(
    "SENS",
    (_POWER,),
    sweep_type=None,
    averaging=None,
    conditions=((LEVEL, _PRESET), ("factory correction", CALREADY)),
    bandwidth="BWID",
)
