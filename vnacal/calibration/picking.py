"""Take from a device's raw sweep the readings that a calibration corrects, and check that they were measured."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from vnacal.calibration.routing import FLIPPED, RAW_DATA, Route
from vnacal.calibration.state import CalibrationState
from vnacal.core.arrays import Complex, Real, identical
from vnacal.core.correct import Readings
from vnacal.core.data import SParameters
from vnacal.core.fillers import KEYSIGHT, ZERO, filler_in, is_constant
from vnacal.core.grid import grid_difference
from vnacal.core.record import SweepRecord
from vnacal.errors import CalibrationError
from vnacal.files.network import label
from vnacal.files.stamp import record_of

# A smaller directivity than this is a simulation's zero.
_NO_ERROR = 1e-9
# An error of this size would show beside those of a good calibration.
_NOTABLE_ECHO = 0.002
# Another connection changes a reading smoothly, and noise does not. Noise has a correlation of about 1 / √points.
_FEWEST_FOR_NOISE, _UNRELATED, _MOST_NOISE = 10, 0.7, 0.005


@dataclass
class Picker:
    """Picks the readings of one device, and adds to the `doubts` about it."""

    cal: CalibrationState
    doubts: list[str]

    def readings(self, data: SParameters, record: SweepRecord, route: Route) -> Readings:
        """Return the readings that a route leads to."""
        ports, rows = route.ports, route.rows
        if len(ports) < len(self.cal.ports) == data.ports:
            self._doubt_the_ports_left_out(data, record, dict(zip(ports, rows, strict=True)))
        values = self._columns(data, route, RAW_DATA)
        if route.kind == "two-port" and identical(values[0], values[-1]):
            self._doubt_a_copied_reflection(data, ports)
        return Readings(route.kind, ports, tuple(values))

    def with_flipped(self, forward: Readings, frequencies: Real, flipped: SParameters, route: Route) -> Readings:
        """Add the readings of the device turned round."""
        (s11, s21), (s22, s12) = forward.values, self._columns(flipped, route, FLIPPED)
        name = label(FLIPPED, flipped)
        if difference := grid_difference(frequencies, flipped.frequencies):
            raise CalibrationError(f"{name} has other frequencies than the forward sweep: {difference}")
        if identical(s11, s22) and identical(s21, s12):
            self.doubts.append(
                f"{name} has the same numbers as the forward sweep, so the result is right only "
                "if the device is the same from both ends"
            )
        elif _only_noise(s11 - s22) and _only_noise(s21 - s12):
            self.doubts.append(
                f"{name} differs from the forward sweep by noise alone. Was the device turned "
                "round? If not, the result is right only if it is the same from both ends"
            )
        return forward.with_values((s11, s21, s12, s22))

    def _columns(self, data: SParameters, route: Route, what: str) -> list[Complex]:
        """Return what was read while each port drove, column by column."""
        s, rows, sources, values = data.s, route.rows, self.cal.terms.layout.sources, []
        for port, j in zip(route.ports, rows, strict=True):
            if port not in sources:
                continue
            fillers = {}
            for i in rows:
                values.append(s[:, i, j])
                if filler := filler_in(values[-1]):
                    fillers[i, j] = filler
            if fillers:
                self._refuse_fillers(data, what, port, fillers)
        return values

    def _refuse_fillers(self, data: SParameters, what: str, port: int, fillers: dict[tuple[int, int], str]) -> None:
        """Refuse those among the parameters that one port drove, unless a simulation may have given them."""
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

    def _doubt_a_copied_reflection(self, data: SParameters, ports: tuple[int, ...]) -> None:
        first, second = (self.cal.solved_terms.port(port).reflection_tracking for port in ports)
        # The ports of a simulation may be the same.
        if not identical(first, second):
            self.doubts.append(
                f"{label(RAW_DATA, data)} has the same numbers for S11 and S22, which two ports never read. If they "
                "were copied from a forward sweep, the result is wrong; measure both directions"
            )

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
