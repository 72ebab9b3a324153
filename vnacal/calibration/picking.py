"""Take from a device's raw sweep the readings that a calibration corrects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from vnacal.calibration.provenance import SECOND_PORT_DRIVES
from vnacal.calibration.state import CalibrationState
from vnacal.core.arrays import Complex, Real, identical
from vnacal.core.correct import Readings
from vnacal.core.data import SParameters
from vnacal.core.fillers import KEYSIGHT, ZERO, filler_in, is_constant
from vnacal.core.grid import grid_difference
from vnacal.core.impedance import describe_ohms
from vnacal.core.ports import any_ports, describe_ports, first_ports, port_numbers
from vnacal.core.record import SweepRecord
from vnacal.core.suitability import Subject, Use, judge
from vnacal.errors import CalibrationError
from vnacal.files.network import label
from vnacal.files.stamp import record_of

RAW_DATA = "the raw data"
FLIPPED = "the flipped sweep"
# A smaller directivity than this is a simulation's zero.
_NO_ERROR = 1e-9
# An error of this size would show beside those of a good calibration.
_NOTABLE_ECHO = 0.002
# Another connection changes a reading smoothly, and noise does not. Noise has a correlation of about 1 / √points.
_FEWEST_FOR_NOISE, _UNRELATED, _MOST_NOISE = 10, 0.7, 0.005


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


@dataclass
class Picker:
    """Picks the readings of one device, and keeps what it learns on the way."""

    cal: CalibrationState
    allow_corrected: bool
    allow_mismatch: bool
    doubts: list[str] = field(default_factory=list)
    result_record: SweepRecord = field(default_factory=SweepRecord)
    """What the raw sweep knows of the ports that the result will have."""

    def readings(self, data: SParameters, flipped: SParameters | None, wanted: int | Sequence[int] | None) -> Readings:
        """Return the readings at the ports that are wanted, or else all that the data and the calibration allow."""
        layout, record = self.cal.terms.layout, record_of(data)
        ports = None if wanted is None else any_ports(wanted)
        several = len(ports) > 1 if ports else data.ports > 1
        if layout.multiport and several and flipped is None:
            return self._of_many(data, record, ports)
        return self._of_one_or_two(data, record, flipped, wanted)

    def _of_many(self, data: SParameters, record: SweepRecord, wanted: tuple[int, ...] | None) -> Readings:
        """Return all parameters of a device on some or all of three ports and more."""
        ports = wanted or self._ports_of(data, record)
        for port in ports:
            require_source(self.cal, port)
        # Data with just these ports has them in that order, unless its record says otherwise.
        among = ports if data.ports == len(ports) else self.cal.ports
        rows = self._rows(data, record, RAW_DATA, ports, among)
        for port, j in zip(ports, rows, strict=True):
            self._require_measured(data, RAW_DATA, port, [(i, j) for i in rows])
        values = tuple(data.s[:, i, j] for j in rows for i in rows)
        return Readings("two-port" if len(ports) == 2 else "multiport", ports, values)

    def _ports_of(self, data: SParameters, record: SweepRecord) -> tuple[int, ...]:
        """The result keeps the order of the sweep's own ports, so S21 stays S21."""
        cal = self.cal
        both_know = record.port_evidence == "measured" and cal.provenance.ports_recorded
        if both_know and record.ports and len(record.ports) <= len(cal.ports):
            return record.ports
        if data.ports < len(cal.ports):
            example = ",".join(map(str, cal.ports[: data.ports]))
            raise CalibrationError(
                f"{label(RAW_DATA, data)} has {data.ports} ports, and the calibration {len(cal.ports)}: state which "
                f"they are, as in --port {example} (port=({example}))"
            )
        return cal.ports

    def _of_one_or_two(
        self, data: SParameters, record: SweepRecord, flipped: SParameters | None, wanted: int | Sequence[int] | None
    ) -> Readings:
        layout, port = self.cal.terms.layout, None
        reflection_only = wanted is not None or layout.one_port or data.ports == 1
        if wanted is not None:
            port = self._port_meant(record, port_numbers(wanted, 1)[0])
            require_source(self.cal, port)
        if flipped is not None and (reflection_only or not layout.one_path):
            raise CalibrationError("a flipped sweep is only for two-port data with a one-path calibration")
        if reflection_only:
            return self._reflection(data, record, port)
        if layout.one_path:
            return self._one_path(data, record, flipped)
        return self._two_port(data, record)

    def _port_meant(self, record: SweepRecord, port: int) -> int:
        """A script that never named the calibration's ports may count them from 1, whichever they turn out to be."""
        ports = self.cal.ports
        if not self.cal.provenance.ports_adopted or port not in first_ports(len(ports)) or ports[port - 1] == port:
            return port
        meant = port
        if port not in ports or record.ports == (ports[port - 1],):
            meant = ports[port - 1]
        self.doubts.append(
            f"the calibration is of {describe_ports(ports)}, as its sweeps record, and port {port} is taken to mean "
            f"the analyzer's port {meant}. Name the analyzer's ports when solving, and use their numbers here"
        )
        return meant

    def _rows(
        self, data: SParameters, record: SweepRecord, what: str, wanted: tuple[int, ...], among: tuple[int, ...] = ()
    ) -> tuple[int, ...]:
        cal = self.cal
        # Such a Network is in the order that the manual asks for. A file is in the order of whoever exported it.
        built_by_a_script = record.ports is None and not data.source
        # With terms that scikit-rf read from S22 and S12, a script's order cannot be taken for granted.
        built_by_a_script &= not cal.provenance.sources.get("terms", "").endswith(SECOND_PORT_DRIVES)
        use = Use(
            role="device",
            ports=among or cal.ports,
            wanted=wanted,
            driven=tuple(port for port in wanted if port in cal.terms.layout.sources),
            ports_certain=cal.provenance.ports_recorded and not built_by_a_script,
            allow_corrected=self.allow_corrected,
            allow_mismatch=self.allow_mismatch,
        )
        found = judge(Subject(label(what, data), record), data.ports, use, [Subject("the calibration", cal.record)])
        self.doubts += found.doubts
        if what == RAW_DATA and data.ports == len(cal.ports) > len(wanted):
            self._doubt_the_ports_left_out(data, record, dict(zip(wanted, found.rows, strict=True)))
        if what == RAW_DATA and record.ports is not None:
            ports = tuple(record.ports[row] for row in found.rows)
            self.result_record = SweepRecord(ports=ports, port_evidence=record.port_evidence)
        return found.rows

    def _doubt_the_ports_left_out(self, data: SParameters, record: SweepRecord, rows: dict[int, int]) -> None:
        """What a device passes to another port comes back from that port's load match, and stays in the result."""
        cal = self.cal

        def size(kind: str, receiver: int, source: int) -> Real:
            return np.interp(data.frequencies, cal.frequencies, np.abs(cal.terms[kind, receiver, source]))

        order = record.ports if record.ports and set(record.ports) == set(cal.ports) else cal.ports
        for (port, column), (row, other) in product(rows.items(), enumerate(order)):
            if other in rows or row in rows.values() or port not in cal.terms.layout.sources:
                continue
            there = np.abs(data.s[:, row, column]) / size("transmission_tracking", other, port)
            # Where the way back is not measured, it is taken to be alike, but without gain.
            back, advice = np.minimum(there, 1), "Measure the device turned round too, and give --flipped"
            if not cal.terms.layout.one_path and not filler_in(data.s[:, column, row]):
                back = np.abs(data.s[:, column, row]) / size("transmission_tracking", port, other)
                advice = "Correct all ports, and pick from that result"
            # S21 El S12
            echo = float(np.max(there * size("load_match", other, port) * back))
            if echo > _NOTABLE_ECHO and not filler_in(data.s[:, row, column]):
                self.doubts.append(
                    f"{label(RAW_DATA, data)} transmits from port {port} to port {other}, whose load match stays "
                    f"in the result and may add up to {echo:.2g}. {advice}"
                )
                return

    def _reflection(self, data: SParameters, record: SweepRecord, port: int | None) -> Readings:
        port = port or self._only_port(data, record)
        (i,) = self._rows(data, record, RAW_DATA, (port,))
        self._require_measured(data, RAW_DATA, port, [(i, i)])
        return Readings("reflection", (port,), (data.s[:, i, i],))

    def _require_measured(self, data: SParameters, what: str, port: int, places: list[tuple[int, int]]) -> None:
        """Refuse the fillers among the parameters that one port drove, each given by its row and column."""
        fillers = {(i, j): filler for i, j in places if (filler := filler_in(data.s[:, i, j]))}
        if not fillers:
            return
        # An analyzer without errors would read just 0 or 1 of an ideal device.
        if np.abs(self.cal.solved_terms.port(port).directivity).max() < _NO_ERROR:
            fillers = {place: filler for place, filler in fillers.items() if filler == KEYSIGHT}
        # And any simulation without leakage reads 0 through a device that passes nothing.
        if all(i != j and filler == ZERO for (i, j), filler in fillers.items()):
            self.doubts += [doubt for i, j in fillers for doubt in _doubts_about_zero(data, what, i, j)]
            return
        names = " and ".join(f"S{i + 1}{j + 1}" for i, j in fillers)
        raise CalibrationError(
            f"{label(what, data)} has no measured {names}, which the correction needs: analyzers write "
            f"{next(iter(fillers.values()))} at every frequency for what they did not measure"
        )

    def _only_port(self, data: SParameters, record: SweepRecord) -> int:
        """Return the port of a reflection for which the user names none."""
        sources = self.cal.terms.layout.sources
        if len(sources) == 1:
            return sources[0]
        both_know = record.port_evidence == "measured" and self.cal.provenance.ports_recorded
        if not both_know or record.ports is None:
            raise CalibrationError(f"{label(RAW_DATA, data)} is one-port data: state its port with --port (port=...)")
        # Another port than the calibration's is refused by the judge.
        return record.ports[0] if record.ports[0] in sources else sources[0]

    def _two_port(self, data: SParameters, record: SweepRecord) -> Readings:
        ports = self.cal.ports
        i, j = self._rows(data, record, RAW_DATA, ports)
        # The result of a two-port keeps the order of its own ports, so S21 stays S21.
        if data.ports == len(ports) and i > j:
            ports, i, j = ports[::-1], j, i
            self.result_record = replace(self.result_record, ports=record.ports)
        s12, s22 = data.s[:, i, j], data.s[:, j, j]
        self._require_measured(data, RAW_DATA, ports[0], [(i, i), (j, i)])
        self._require_measured(data, RAW_DATA, ports[1], [(i, j), (j, j)])
        terms = [self.cal.solved_terms.port(port) for port in ports]
        ports_differ = not identical(terms[0].reflection_tracking, terms[1].reflection_tracking)
        if ports_differ and identical(data.s[:, i, i], s22):
            self.doubts.append(
                f"{label(RAW_DATA, data)} has the same numbers for S11 and S22, which two ports never read. If they "
                "were copied from a forward sweep, the result is wrong; measure both directions"
            )
        return Readings("two-port", ports, (data.s[:, i, i], data.s[:, j, i], s12, s22))

    def _one_path(self, data: SParameters, record: SweepRecord, flipped: SParameters | None) -> Readings:
        ports = self.cal.ports
        i, j = self._forward_rows(data, record, RAW_DATA)
        forward = (data.s[:, i, i], data.s[:, j, i])
        if flipped is None:
            return Readings("enhanced response", ports, forward)
        require_reversible(self.cal)
        i, j = self._forward_rows(flipped, record_of(flipped), FLIPPED)
        if difference := grid_difference(data.frequencies, flipped.frequencies):
            raise CalibrationError(
                f"{label(FLIPPED, flipped)} has other frequencies than the forward sweep: {difference}"
            )
        if identical(forward[0], flipped.s[:, i, i]) and identical(forward[1], flipped.s[:, j, i]):
            self.doubts.append(
                f"{label(FLIPPED, flipped)} has the same numbers as the forward sweep, so the result is right only "
                "if the device is the same from both ends"
            )
        elif _only_noise(forward[0] - flipped.s[:, i, i]) and _only_noise(forward[1] - flipped.s[:, j, i]):
            self.doubts.append(
                f"{label(FLIPPED, flipped)} differs from the forward sweep by noise alone. Was the device turned "
                "round? If not, the result is right only if it is the same from both ends"
            )
        # Turned round, the device shows its S12 as the transmission and its S22 as the reflection.
        return Readings("turned round", ports, (*forward, flipped.s[:, j, i], flipped.s[:, i, i]))

    def _forward_rows(self, data: SParameters, record: SweepRecord, what: str) -> tuple[int, int]:
        ports = self.cal.ports
        i, j = self._rows(data, record, what, ports)
        # Reordered, the one direction that is corrected would be the sweep's S12, which the result has no place for.
        if data.ports == len(ports) and i > j:
            raise CalibrationError(
                f"{label(what, data)} is of {describe_ports(ports[::-1])} in that order, but a one-path calibration "
                f"needs port {ports[0]}, which drives, first; exchange them with --file-ports 2,1 (flipped())"
            )
        self._require_measured(data, what, ports[0], [(i, i), (j, i)])
        return i, j


def _only_noise(difference: Complex) -> bool:
    """Whether a difference of two readings is small, and unrelated from one point to the next."""
    power = np.vdot(difference, difference).real
    related = abs(np.vdot(difference[:-1], difference[1:]))
    is_small = power < len(difference) * _MOST_NOISE**2
    return bool(len(difference) >= _FEWEST_FOR_NOISE and is_small and related < _UNRELATED * power)


def _doubts_about_zero(data: SParameters, what: str, i: int, j: int) -> list[str]:
    """Doubt a transmission of zero that an analyzer has written beside one that it measured."""
    record = record_of(data)
    from_an_analyzer = record.correction in ("raw", "analyzer") and not record.from_driver
    if not from_an_analyzer or is_constant(data.s[:, j, i]):
        return []
    return [f"S{i + 1}{j + 1} of {label(what, data)} is 0 at every frequency, so it was probably not measured"]
