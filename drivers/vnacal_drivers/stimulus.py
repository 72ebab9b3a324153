"""Set and read the sweep. Only the spelling of its commands differs between dialects."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

from vnacal.core.arrays import Real
from vnacal.core.instrument import Sweep
from vnacal.core.source_power import describe_power, from_levels
from vnacal.errors import InputError, InstrumentError, InstrumentWarning, warn
from vnacal.units import format_frequency, format_range
from vnacal_drivers.changes import Changes
from vnacal_drivers.power import PowerChange
from vnacal_drivers.session import RefusedError, Session


class Requirement(NamedTuple):
    """A setting without which a channel's sweep is not what its record would say, and which we do not change."""

    query: str
    accepted: tuple[str, ...]
    """The replies that will do, in upper case."""
    complaint: str
    """What is wrong, and what to do. `{reply}` stands for the analyzer's."""


def query_of(header: str) -> str:
    """Spell the query of a header, which may have an argument behind it."""
    name, space, argument = header.partition(" ")
    return f"{name}?{space}{argument}"


@dataclass(frozen=True)
class Stimulus:
    """The headers of one channel's sweep.

    Parameters
    ----------
    sense : str
        As in `SENS1`.
    powers : tuple of str
        One for each port, from port 1; one for all ports; or none where the power cannot be set in dBm.
    sweep_type, averaging : str or None
        The headers below `sense` that set the kind of sweep, and turn averaging on and off. None where every sweep
        is linear, and where a count of 1 is what turns averaging off.
    cw_switch : str, optional
        The header below `sense`, where CW is no sweep type but a switch of its own.
    power_coupling : str, optional
        The switch that makes all ports follow one power, where there is one.
    conditions : tuple of (str, str)
        The name and the header of each other setting that error terms depend on, for `Sweep.conditions`. A number
        is taken as dB. The name of a port's own setting ends as in "attenuator of port 1", and that of a switch in
        "correction".
    coupled_power : str, optional
        The header of the level that all ports put out while they are coupled, where theirs do not give it.
    segment_power : str, optional
        The switch below `sense` that gives each segment a power of its own, where one is known.
    requirements : tuple of Requirement
        Other settings that must be right. A channel is refused unless they are.
    bandwidth : str
        The header below `sense` of the IF bandwidth.
    """

    sense: str
    powers: tuple[str, ...]
    sweep_type: str | None = "SWE:TYPE"
    averaging: str | None = "AVER"
    cw_switch: str | None = None
    power_coupling: str | None = None
    conditions: tuple[tuple[str, str], ...] = ()
    coupled_power: str | None = None
    requirements: tuple[Requirement, ...] = ()
    segment_power: str | None = None
    bandwidth: str = "BAND"

    @property
    def queries(self) -> list[str]:
        """All that `read` may ask, apart from the frequencies of a segmented sweep."""
        headers = [self.sweep_type, self.cw_switch, "FREQ:STAR", "FREQ:STOP", "SWE:POIN", self.bandwidth]
        headers += [self.averaging, "AVER:COUN"]
        settings = [f"{self.sense}:{header}" for header in headers if header]
        settings += [*self._power_headers, *(header for _, header in self.conditions)]
        return [*map(query_of, settings), *(requirement.query for requirement in self.requirements)]

    @property
    def _power_headers(self) -> list[str]:
        if self.coupled_power and self.power_coupling:
            return [self.power_coupling, self.coupled_power, *self.powers]
        return list(self.powers)

    def require_usable(self, session: Session) -> None:
        """Refuse a channel that does not meet the `requirements`.

        Parameters
        ----------
        session : Session
            The connection.

        Raises
        ------
        InstrumentError
            With the first that it fails.
        """
        with session.read_ahead(*(requirement.query for requirement in self.requirements)):
            for query, accepted, complaint in self.requirements:
                reply = session.text(query)
                if reply.upper().lstrip("+") not in accepted:
                    cause = complaint.format(reply=reply)
                    raise InstrumentError(f"this channel of the {session.identity.model} cannot be used: {cause}")

    def spacing(self, session: Session) -> str:
        """Read the kind of sweep.

        Parameters
        ----------
        session : Session
            The connection.

        Returns
        -------
        str
            linear, log or segmented; or the analyzer's own word for any other kind.
        """
        if not self.sweep_type:
            return "linear"
        kind = session.text(f"{self.sense}:{self.sweep_type}?").upper()
        if "SEG" in kind:
            return "segmented"
        return {"LIN": "linear", "LOG": "log"}.get(kind[:3], kind)

    def read_power(self, session: Session) -> float | None:
        """Read the power of each port.

        Parameters
        ----------
        session : Session
            The connection.

        Returns
        -------
        float or None
            As in `Sweep.power`. None also where each segment has its own.
        """
        if self._has_power_per_segment(session):
            return None
        if self.coupled_power and session.flag(f"{self.power_coupling}?"):
            return session.number(f"{self.coupled_power}?")
        return from_levels([session.number(f"{header}?") for header in self.powers])

    def _has_power_per_segment(self, session: Session) -> bool:
        if not self.segment_power or self.spacing(session) != "segmented":
            return False
        return session.flag(f"{self.sense}:{self.segment_power}?")

    def _require_port_power_to_act(self, session: Session) -> None:
        model = session.identity.model
        if self._has_power_per_segment(session):
            raise InstrumentError(
                f"each segment of the {model} has a power of its own, so the one asked for would not act. Turn power "
                "per segment off on the analyzer, or leave the power out"
            )
        if not self.segment_power:
            warn(
                f"the power has no effect if the segments of the {model} have their own; check that", InstrumentWarning
            )

    def read(self, session: Session, axis: Callable[[], Real]) -> Sweep:
        """Read the sweep that the analyzer has.

        Parameters
        ----------
        session : Session
            The connection.
        axis : callable
            Reads the frequencies in Hz. It is called only for a segmented sweep.

        Returns
        -------
        Sweep

        Raises
        ------
        InstrumentError
            If it is no sweep of frequency, or a requirement is not met.
        """
        sense = self.sense
        try:
            with session.read_ahead(*self.queries):
                self.require_usable(session)
                grid = self._read_grid(session, axis)
                averaged = self._is_averaged(session)
                return replace(
                    grid,
                    if_bandwidth=session.number(f"{sense}:{self.bandwidth}?"),
                    power=self.read_power(session),
                    averages=round(session.number(f"{sense}:AVER:COUN?")) if averaged else 1,
                    conditions=tuple((name, _in_words(session, name, header)) for name, header in self.conditions),
                )
        except InputError as error:
            raise InstrumentError(f"the sweep of the {session.identity.model} cannot be used: {error}") from None

    def read_timing(self, session: Session) -> Sweep:
        """Read only what decides how long a sweep of any kind takes.

        Parameters
        ----------
        session : Session
            The connection.

        Returns
        -------
        Sweep
            With its points, bandwidth and averages, at zero span.
        """
        points, bandwidth, *switch, count = (
            f"{self.sense}:{header}?" for header in ("SWE:POIN", self.bandwidth, self.averaging, "AVER:COUN") if header
        )
        with session.read_ahead(points, bandwidth, *switch, count):
            averages = round(session.number(count)) if self._is_averaged(session) else 1
            return Sweep(0, 0, round(session.number(points)), if_bandwidth=session.number(bandwidth), averages=averages)

    def _is_averaged(self, session: Session) -> bool:
        return not self.averaging or session.flag(f"{self.sense}:{self.averaging}?")

    def _read_grid(self, session: Session, axis: Callable[[], Real]) -> Sweep:
        kind = self.spacing(session)
        if self.cw_switch and session.flag(f"{self.sense}:{self.cw_switch}?"):
            kind = "CW"
        if kind == "segmented":
            grid = axis().tolist()
            return Sweep(grid[0], grid[-1], len(grid), "segmented", segment_frequencies=tuple(grid))
        if kind not in ("linear", "log"):
            raise InputError(f"its type is {kind}, and only linear, log and segmented sweeps can be calibrated")
        start, stop = self._read_range(session)
        points = round(session.number(f"{self.sense}:SWE:POIN?"))
        # A single point lies at the start, whatever the stop is set to.
        if points == 1:
            stop = start
        return Sweep(start, stop, points, "log" if kind == "log" else "linear")

    def _read_range(self, session: Session) -> tuple[float, float]:
        return session.number(f"{self.sense}:FREQ:STAR?"), session.number(f"{self.sense}:FREQ:STOP?")

    def write(self, changes: Changes, sweep: Sweep) -> None:
        """Set the sweep. A lower power is set first and a higher one last, so that no other band sees the higher.

        Parameters
        ----------
        changes : Changes
            To make the changes through.
        sweep : Sweep
            Of a segmented one, only the settings other than the frequencies are sent.

        Raises
        ------
        InstrumentError
            If the analyzer refuses a setting.
        """
        if sweep.spacing == "segmented" and sweep.power is not None:
            self._require_port_power_to_act(changes.session)
        power = PowerChange(changes, self.powers, self.power_coupling, sweep.power, self.coupled_power)
        model, level = changes.session.identity.model, describe_power(sweep.power or 0)
        with _explained(model, f"a power of {level}"):
            power.go_down()
        if sweep.spacing != "segmented":
            with _explained(model, f"{sweep.points:,} points from {format_range(sweep.start, sweep.stop)}"):
                self._write_grid(changes, sweep)
        if sweep.if_bandwidth is not None:
            with _explained(model, f"an IF bandwidth of {format_frequency(sweep.if_bandwidth)}"):
                changes.set(f"{self.sense}:{self.bandwidth}", repr(sweep.if_bandwidth))
        if sweep.averages is not None:
            with _explained(model, f"{sweep.averages:,} averages"):
                self._write_averages(changes, sweep.averages)
        with _explained(model, f"a power of {level}"):
            power.go_up()

    def _write_averages(self, changes: Changes, count: int) -> None:
        if count > 1 or not self.averaging:
            changes.set(f"{self.sense}:AVER:COUN", str(count))
        if self.averaging:
            changes.set(f"{self.sense}:{self.averaging}", str(int(count > 1)))

    def _write_grid(self, changes: Changes, sweep: Sweep) -> None:
        session, sense = changes.session, self.sense
        if self.cw_switch:
            changes.set(f"{sense}:{self.cw_switch}", "0")
        # Only a linear sweep takes any range, and reports its own range truly.
        if self.sweep_type:
            changes.set(f"{sense}:{self.sweep_type}", "LIN")
        changes.on_undo(*self._range(*self._read_range(session)))
        for command in self._range(sweep.start, sweep.stop):
            session.write(command)
        self._write_points(changes, sweep.points)
        if sweep.spacing == "log":
            changes.set(f"{sense}:{self.sweep_type}", "LOG")
            for command in self._range(sweep.start, sweep.stop):
                session.write(command)

    def _write_points(self, changes: Changes, points: int) -> None:
        header = f"{self.sense}:SWE:POIN"
        try:
            changes.set(header, str(points))
        except RefusedError:
            if points > 1:
                raise
            # Where the least is two points, both lie at the one frequency.
            changes.set(header, "2")

    def _range(self, start: float, stop: float) -> list[str]:
        """One end may drag the other along or be held back by it, so the start is sent twice."""
        ends = (("STAR", start), ("STOP", stop), ("STAR", start))
        return [f"{self.sense}:FREQ:{end} {hertz!r}" for end, hertz in ends]


@contextmanager
def _explained(model: str, setting: str) -> Iterator[None]:
    """Say in the user's terms what the analyzer has refused, before its own words."""
    try:
        yield
    except RefusedError as error:
        raise RefusedError(f"the {model} does not take {setting}; see its data sheet for its limits. {error}") from None


def _in_words(session: Session, name: str, header: str) -> str:
    if name.endswith("correction"):
        return "on" if session.flag(query_of(header)) else "off"
    reply = session.text(query_of(header))
    try:
        return f"{float(reply):g} dB"
    except ValueError:
        return reply.lower()
