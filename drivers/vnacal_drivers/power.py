"""Set the source power port by port, so that no port is ever above both its old and its new level."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from vnacal.core.source_power import PortPowers, power_at
from vnacal.errors import InstrumentError, InstrumentWarning, warn
from vnacal_drivers.changes import Changes, Step
from vnacal_drivers.session import Session

LOWER_POWER, COUPLE_PORTS = "lower power", "couple ports"


class PowerChange:
    """From the levels that an analyzer has to those that are wanted.

    `shared` is the header of the level of all coupled ports, where that is a setting apart from their own.
    """

    def __init__(
        self, changes: Changes, headers: Sequence[str], coupling: str | None, power: float | None, shared: str | None
    ) -> None:
        self._changes, self._session = changes, changes.session
        self._headers, self._coupling = headers, coupling
        if power is not None and not headers:
            raise InstrumentError(f"the power of the {self._session.identity.model} cannot be set in dBm; leave it out")
        self._wanted = _levels(headers, power)
        self._shared = None
        if shared and self._wanted and self._session.flag(f"{coupling}?"):
            self._shared = shared
            self._before = dict.fromkeys(self._wanted, self._session.number(f"{shared}?"))
        else:
            self._before = _read(self._session, list(self._wanted))

    def go_down(self) -> None:
        """Set the ports that go down."""
        ports_differ = len(set(self._wanted.values())) > 1
        some_go_up = any(old < self._wanted[header] for header, old in self._before.items())
        others_would_follow = some_go_up and len(self._wanted) < len(self._headers)
        if self._coupling and (ports_differ or others_would_follow):
            self._uncouple(self._coupling)
        elif self._shared:
            self._before = {self._shared: min(self._before.values())}
            self._wanted = {self._shared: min(self._wanted.values())}
        self._set({header: old for header, old in self._before.items() if old > self._wanted[header]})

    def go_up(self) -> None:
        """Set the ports that go up."""
        self._set({header: old for header, old in self._before.items() if old < self._wanted[header]})

    def _uncouple(self, coupling: str) -> None:
        """Coupled ports all follow the last level that is sent, which would raise the lower ones."""
        if not self._session.flag(f"{coupling}?"):
            return
        levels = list(self._headers)
        if self._shared:
            # Each port would go to the level that it had when it was last uncoupled.
            for header in self._headers:
                self._session.write(f"{header} {min(self._before.values())!r}")
            levels.append(self._shared)
        self._changes.on_undo(Step(COUPLE_PORTS, (coupling, levels)))
        self._session.write(f"{coupling} 0")

    def _set(self, before: Mapping[str, float]) -> None:
        if before:
            self._changes.on_undo(Step(LOWER_POWER, (dict(before),)))
        for header in before:
            self._session.write(f"{header} {self._wanted[header]!r}")


def couple_ports(session: Session, coupling: str, headers: Sequence[str]) -> None:
    """Undo an uncoupling. Coupling gives all ports one level, so it is safe only if they have one."""
    if len(set(_read(session, headers).values())) == 1:
        session.write(f"{coupling} 1")
    else:
        warn("the ports' powers are left uncoupled, as coupling them could raise one", InstrumentWarning)


def lower_power(session: Session, before: Mapping[str, float]) -> None:
    """Undo a change of power, but never upwards: the device for which it was lowered may still be connected."""
    now = _read(session, list(before))
    for header, old in before.items():
        if old < now[header]:
            session.write(f"{header} {old!r}")
    if left := [header for header, old in before.items() if old > now[header]]:
        warn(
            f"the power is left at {_listed(now, left)} dBm, not raised back to {_listed(before, left)} dBm",
            InstrumentWarning,
        )


def _read(session: Session, headers: Sequence[str]) -> dict[str, float]:
    with session.read_ahead(*(f"{header}?" for header in headers)):
        return {header: session.number(f"{header}?") for header in headers}


def _levels(headers: Sequence[str], power: float | None) -> dict[str, float]:
    """Return the level for each header that is to be set."""
    one_source = len(headers) == 1
    if one_source and isinstance(power, PortPowers):
        # It serves all ports, so it takes the lowest. The difference shows when the sweep is read back.
        return {headers[0]: min(power.by_port.values())}
    levels = {header: power_at(power, port) for port, header in enumerate(headers, 1)}
    return {header: float(level) for header, level in levels.items() if level is not None}


def _listed(levels: Mapping[str, float], headers: Sequence[str]) -> str:
    return " and ".join(dict.fromkeys(f"{levels[header]:g}" for header in headers))
