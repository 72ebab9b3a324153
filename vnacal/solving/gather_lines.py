"""Sort the sweeps of TRL, which has lines and a reflect in place of a kit."""

from __future__ import annotations

import numpy as np

from vnacal.core.arrays import Complex, TwoPort
from vnacal.core.lines import REFLECT
from vnacal.core.problem import Problem, Solver
from vnacal.core.terms import Layout
from vnacal.errors import CalibrationError, InputError
from vnacal.files.network import label
from vnacal.kit.load import load_kit
from vnacal.kit.schema import Kit
from vnacal.solving.attenuation import Attenuation
from vnacal.solving.gather import Gathered, Measurements
from vnacal.solving.line_kit import length_in
from vnacal.solving.sweeps import Measured, SweepSet
from vnacal.solving.unmeasured import Reading


class GatheredLines(Gathered):
    """The lines by their lengths, and the reflect, on one grid and in one impedance."""

    def __init__(
        self,
        layout: Layout,
        kits: tuple[Kit, ...],
        measurements: Measurements,
        *,
        ports: tuple[int, ...] | None,
        raw_z0: float | None = None,
        ports_in_names: bool = False,
    ) -> None:
        """A line's name states its length. The other arguments are those of `Gathered`."""
        lines = _read_lines(measurements)
        first = next(iter(lines.values()))[1]
        self.kits, self.idle = kits, {}
        self.ports = self.driven = ports or (first.record.ports or layout.ports)[: len(layout.ports)]
        self._adopted = ports is None and self.ports != layout.ports
        self._ports_certain = ports_in_names or any(sweep.ports_from_driver for _, sweep in lines.values())
        self.frequencies, self.raw_z0 = first.data.frequencies.copy(), first.data.z0
        # No kit says what the label should be, so the sweeps only have to agree on it.
        self.sweeps = SweepSet([load_kit("ideal")], self.raw_z0 if raw_z0 is None else raw_z0)
        self.lengths = tuple(lines)
        self.lines = TwoPort(*np.array([self._line(*line) for line in lines.values()]).swapaxes(0, 1))
        self.leakage: Complex | None = None
        """The reflect's S21, where it was measured on both ports at once."""
        self.reflect = self._reflect(measurements.get(REFLECT))

    @property
    def is_simulated(self) -> bool:
        """Whether the thru reflects nothing at all, as only in a simulation."""
        return not self.lines.s11[0].any()

    def _line(self, name: str, sweep: Measured) -> TwoPort:
        i, j = self.sweeps.admit(sweep, name, self.use(self.ports))
        for row, column in ((j, i), (i, j)):
            if np.abs(sweep.data.s[:, row, column]).max() < 1:
                Reading(name, sweep, row, column).require_measured()
        return TwoPort(*(sweep.parameter(row, column, name) for column in (i, j) for row in (i, j)))

    def _reflect(self, given: object) -> tuple[Complex, Complex]:
        if given is None:
            raise CalibrationError("the sweep of the reflect is missing; name it with --reflect")
        if not isinstance(given, list | tuple):
            sweep = Measured.read(given, REFLECT)
            if sweep.data.ports == 1:
                raise CalibrationError(
                    f"{label(REFLECT, sweep.data)} is one-port data, so each port needs its own: give a pair of sweeps"
                )
            i, j = self.sweeps.admit(sweep, REFLECT, self.use(self.ports))
            self.leakage = np.nan_to_num(sweep.data.s[:, j, i])
            return self._reflection(sweep, i, REFLECT), self._reflection(sweep, j, REFLECT)
        if len(given) != len(self.ports) or any(each is None for each in given):
            raise CalibrationError("the reflect needs one two-port sweep, or a pair with a sweep for each port")
        readings = []
        for port, each in zip(self.ports, given, strict=True):
            what = f"{REFLECT} on port {port}"
            sweep = Measured.read(each, what)
            (row,) = self.sweeps.admit(sweep, what, self.use((port,)))
            readings.append(self._reflection(sweep, row, what))
        return readings[0], readings[1]

    def _reflection(self, sweep: Measured, row: int, what: str) -> Complex:
        if not self.is_simulated:
            Reading(what, sweep, row, row).require_measured()
        return sweep.parameter(row, row, what)

    def problem(
        self, solver: Solver, attenuation: Attenuation | None = None, *, partial: bool = False, cropped: bool = False
    ) -> Problem:
        """Return the problem, as yet without its lines."""
        if attenuation:
            raise InputError(f"the checks of {solver.name} have no use for an attenuation; leave it out")
        return Problem(solver, self.frequencies, self.ports, reflects=())


def _read_lines(measurements: Measurements) -> dict[float, tuple[str, Measured]]:
    """Return the name and the sweep of each line, the shortest first."""
    lines = {}
    for name, value in measurements.items():
        if name != REFLECT:
            length = length_in(name)
            if length is None or isinstance(value, list | tuple):
                raise InputError(f"TRL has no use for {name}: it takes --reflect, and a two-port for each --line")
            lines[length] = name, Measured.read(value, name)
            if lines[length][1].data.ports == 1:
                raise CalibrationError(f"{label(name, lines[length][1].data)} is one-port data, and so no line")
    if not lines:
        raise CalibrationError("TRL needs a thru and at least one line; give each with --line LENGTH=FILE")
    return dict(sorted(lines.items()))
