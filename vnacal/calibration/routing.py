"""Decide from a sweep's record, without its numbers, whether a calibration corrects it and which row is which port."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from vnacal.calibration.provenance import SECOND_PORT_DRIVES
from vnacal.calibration.state import CalibrationState
from vnacal.core.correct import ReadingsKind
from vnacal.core.data import SParameters
from vnacal.core.impedance import describe_ohms
from vnacal.core.ports import describe_ports, first_ports, port_numbers
from vnacal.core.record import SweepRecord
from vnacal.core.suitability import Subject, Use, judge
from vnacal.errors import CalibrationError
from vnacal.files.network import label

RAW_DATA = "the raw data"
FLIPPED = "the flipped sweep"


class Request(NamedTuple):
    """What the user asks of a correction."""

    ports: tuple[int, ...] | None
    """The analyzer's ports to correct. None for all that the sweep and the calibration allow."""
    turned_round: bool
    """Whether there is a flipped sweep."""
    allow_corrected: bool
    allow_mismatch: bool


class Route(NamedTuple):
    """Where a device's readings lie in its sweep."""

    kind: ReadingsKind
    ports: tuple[int, ...]
    """The analyzer port of each of the device's ports."""
    rows: tuple[int, ...]
    """The row of each in the sweep."""
    doubts: tuple[str, ...]


def require_source(cal: CalibrationState, port: int) -> None:
    """Refuse a port whose reflection a calibration cannot correct."""
    sources = cal.terms.layout.sources
    if port not in sources:
        raise CalibrationError(f"the calibration corrects reflections at {describe_ports(sources)}, not {port}")


def require_reversible(cal: CalibrationState) -> None:
    """Refuse to turn a device round between two impedances, where each of its ports would be referred to both."""
    if isinstance(cal.z0, tuple):
        raise CalibrationError(
            f"the calibration is referred to {describe_ohms(cal.z0)}, so a device cannot be turned round between its "
            "ports. Renormalise it to one impedance, or do without the flipped sweep"
        )


def route_of(cal: CalibrationState, data: SParameters, record: SweepRecord, request: Request, what: str) -> Route:
    """Refuse a sweep that does not suit, or return its route. Of `data`, only the size and the name count."""
    return _Router(cal, record, data.ports, label(what, data), bool(data.source), request).route()


@dataclass
class _Router:
    cal: CalibrationState
    record: SweepRecord
    size: int
    """The number of the sweep's ports."""
    name: str
    has_a_source: bool
    request: Request
    doubts: list[str] = field(default_factory=list)

    def route(self) -> Route:
        layout, wanted, port = self.cal.terms.layout, self.request.ports, None
        several = len(wanted) > 1 if wanted else self.size > 1
        if layout.multiport and several and not self.request.turned_round:
            return self._of_many(wanted or self._own_ports())
        reflection_only = wanted is not None or layout.one_port or self.size == 1
        if wanted is not None:
            port = self._port_meant(port_numbers(wanted, 1)[0])
            require_source(self.cal, port)
        if self.request.turned_round and (reflection_only or not layout.one_path):
            raise CalibrationError("a flipped sweep is only for two-port data with a one-path calibration")
        if reflection_only:
            return self._judged("reflection", (port or self._only_port(),))
        if layout.one_path:
            return self._one_path()
        return self._two_port()

    def _judged(self, kind: ReadingsKind, wanted: tuple[int, ...], among: tuple[int, ...] = ()) -> Route:
        cal = self.cal
        # Such a Network is in the order that the manual asks for. A file is in the order of whoever exported it.
        built_by_a_script = self.record.ports is None and not self.has_a_source
        # With terms that scikit-rf read from S22 and S12, a script's order cannot be taken for granted.
        built_by_a_script &= not cal.provenance.sources.get("terms", "").endswith(SECOND_PORT_DRIVES)
        use = Use(
            role="device",
            ports=among or cal.ports,
            wanted=wanted,
            driven=tuple(port for port in wanted if port in cal.terms.layout.sources),
            ports_certain=cal.provenance.ports_recorded and not built_by_a_script,
            allow_corrected=self.request.allow_corrected,
            allow_mismatch=self.request.allow_mismatch,
        )
        found = judge(Subject(self.name, self.record), self.size, use, [Subject("the calibration", cal.record)])
        return Route(kind, wanted, found.rows, (*self.doubts, *found.doubts))

    @property
    def _both_know_their_ports(self) -> bool:
        return self.record.port_evidence == "measured" and self.cal.provenance.ports_recorded

    def _of_many(self, ports: tuple[int, ...]) -> Route:
        """Return the route of a device on some or all of three ports and more."""
        for port in ports:
            require_source(self.cal, port)
        # Data with just these ports has them in that order, unless its record says otherwise.
        among = ports if self.size == len(ports) else self.cal.ports
        return self._judged("two-port" if len(ports) == 2 else "multiport", ports, among)

    def _own_ports(self) -> tuple[int, ...]:
        """The result keeps the order of the sweep's own ports, so S21 stays S21."""
        cal, recorded = self.cal, self.record.ports
        if self._both_know_their_ports and recorded and len(recorded) <= len(cal.ports):
            return recorded
        if self.size < len(cal.ports):
            example = ",".join(map(str, cal.ports[: self.size]))
            raise CalibrationError(
                f"{self.name} has {self.size} ports, and the calibration {len(cal.ports)}: state which "
                f"they are, as in --port {example} (port=({example}))"
            )
        return cal.ports

    def _port_meant(self, port: int) -> int:
        """A script that never named the calibration's ports may count them from 1, whichever they turn out to be."""
        ports = self.cal.ports
        if not self.cal.provenance.ports_adopted or port not in first_ports(len(ports)) or ports[port - 1] == port:
            return port
        meant = port
        if port not in ports or self.record.ports == (ports[port - 1],):
            meant = ports[port - 1]
        self.doubts.append(
            f"the calibration is of {describe_ports(ports)}, as its sweeps record, and port {port} is taken to mean "
            f"the analyzer's port {meant}. Name the analyzer's ports when solving, and use their numbers here"
        )
        return meant

    def _only_port(self) -> int:
        """Return the port of a reflection for which the user names none."""
        sources, recorded = self.cal.terms.layout.sources, self.record.ports
        if len(sources) == 1:
            return sources[0]
        if not self._both_know_their_ports or recorded is None:
            raise CalibrationError(f"{self.name} is one-port data: state its port with --port (port=...)")
        # Another port than the calibration's is refused by the judge.
        return recorded[0] if recorded[0] in sources else sources[0]

    def _lies_reversed(self, route: Route) -> bool:
        return self.size == len(route.ports) and route.rows[0] > route.rows[1]

    def _two_port(self) -> Route:
        route = self._judged("two-port", self.cal.ports)
        # The result of a two-port keeps the order of its own ports, so S21 stays S21.
        if self._lies_reversed(route):
            return route._replace(ports=route.ports[::-1], rows=route.rows[::-1])
        return route

    def _one_path(self) -> Route:
        ports = self.cal.ports
        route = self._judged("turned round" if self.request.turned_round else "enhanced response", ports)
        # Reordered, the one direction that is corrected would be the sweep's S12, which the result has no place for.
        if self._lies_reversed(route):
            raise CalibrationError(
                f"{self.name} is of {describe_ports(ports[::-1])} in that order, but a one-path calibration "
                f"needs port {ports[0]}, which drives, first; exchange them with --file-ports 2,1 (flipped())"
            )
        if self.request.turned_round:
            require_reversible(self.cal)
        return route
