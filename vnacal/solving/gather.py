"""Sort named measurements by standard and by port."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from vnacal.calibration.provenance import Provenance, provenance_of
from vnacal.calibration.state import coaxial_z0
from vnacal.core.arrays import Complex, Mask, Real, TwoPort, frozen
from vnacal.core.grid import describe_grid
from vnacal.core.ports import describe_ports
from vnacal.core.problem import Problem, Solver
from vnacal.core.suitability import Use
from vnacal.core.terms import Layout
from vnacal.errors import CalibrationError, InputError
from vnacal.files.network import Data, label
from vnacal.files.positions import Positions
from vnacal.kit.schema import Kit, plain_name
from vnacal.kit.standard import Standard
from vnacal.solving.attenuation import Attenuation, attenuation_by_port
from vnacal.solving.definitions import Definitions
from vnacal.solving.folder import names_the_bare_port
from vnacal.solving.positions import by_position, find_sliding_load, load_of
from vnacal.solving.sweeps import Measured, SweepSet
from vnacal.solving.thru import KnownThru, ThruChoice, names_a_thru, thru_definition
from vnacal.solving.unmeasured import PortReadings, Reading

Measurements: TypeAlias = "Mapping[str, Data | Positions | Sequence[Data | Positions | None]]"
Role: TypeAlias = Literal["reflect", "thru", "isolation", "bare"]


def role_of(kits: Sequence[Kit], key: str) -> Role:
    """Tell from a measurement's name what it is."""
    if plain_name(key) == "isolation":
        return "isolation"
    if names_the_bare_port(kits, key):
        return "bare"
    return "thru" if names_a_thru(kits, key) else "reflect"


class Given(NamedTuple):
    """A sweep, with what its name says that it is."""

    key: str
    role: Role
    side: int | None
    """Its place in a pair with a sweep for each port."""
    sweep: Measured


class TwoPortSweep(NamedTuple):
    """The raw thru or isolation, with its port 1 on the calibration's first port."""

    key: str
    measured: TwoPort
    reordered: bool
    """Whether the sweep had its ports the other way round."""


class Gathered:
    """Measurements sorted by standard and port, on one grid and in one impedance."""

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
        """Without `ports`, they are those that the sweeps record. `ports_in_names` says that file names gave some."""
        self.kits = kits
        given = _read_all(kits, measurements, ports or layout.ports)
        self.ports = ports or _recorded_ports(given, len(layout.ports)) or layout.ports
        self._adopted = ports is None and self.ports != layout.ports
        self.driven = self.ports[: len(kits)]
        self._kit_at = dict(zip(self.driven, kits, strict=True))
        self._ports_certain = ports_in_names or any(item.sweep.ports_from_driver for item in given)
        self.sweeps = SweepSet(kits, raw_z0)
        self._readings: dict[int, dict[str, Complex]] = {port: {} for port in self.driven}
        self._two_ports: dict[Role, TwoPortSweep] = {}
        self._bare: dict[int, Complex] = {}
        self._positions: dict[tuple[int, str], list[Complex]] = {}
        self.idle: dict[int, list[Complex]] = {}
        """What each port read while a standard was measured on the other."""
        self._read_at = {port: PortReadings() for port in self.driven}
        for item in given:
            if load := load_of(item.key):
                self._add_position(item, load)
            elif item.role == "reflect":
                self._add_reflect(item)
            elif item.role == "bare":
                self._add_bare(item)
            else:
                self._add_two_port(item)
        self._refuse_fillers()
        self._definitions = Definitions(given[0].sweep.data.frequencies)
        self.frequencies: Real = self._definitions.frequencies
        self.raw_z0: float = given[0].sweep.data.z0

    def _refuse_fillers(self) -> None:
        for port, readings in self._read_at.items():
            if readings.has_a_filler and (port == self.driven[0] or not readings.is_all_one_filler):
                self.sweeps.doubts += readings.check()

    @property
    def is_simulated(self) -> bool:
        """Whether the ports read as only those of a simulation do."""
        return all(readings.is_simulated for readings in self._read_at.values())

    def use(self, wanted: tuple[int, ...]) -> Use:
        """Describe a standard's sweep, of which some ports are wanted."""
        driven = tuple([port for port in wanted if port in self.driven])
        return Use(role="standard", ports=self.ports, wanted=wanted, driven=driven, ports_certain=self._ports_certain)

    def _reflections(self, item: Given, ports: tuple[int, ...]) -> dict[int, Reading]:
        """Admit a sweep, and return its reflection at some ports, or at the one port that its place in a pair gives."""
        what, sweep = _describe(item.key, item.side, self.ports), item.sweep
        if item.side is not None:
            ports = (self.driven[item.side],)
        if sweep.data.ports < len(ports):
            names = " and ".join(f"{item.key}_p{port}" for port in ports)
            raise CalibrationError(
                f"{label(what, sweep.data)} is one-port data, so each port needs its own: give a pair of sweeps, "
                f"or files named {names}"
            )
        rows = self.sweeps.admit(sweep, what, self.use(ports))
        if len(rows) == 1 and len(self.driven) == sweep.data.ports == 2:
            (idle_port,), idle_row = set(self.driven) - set(ports), 1 - rows[0]
            self.add_idle(idle_port, sweep.data.s[:, idle_row, idle_row])
        return {port: Reading(what, sweep, row, row) for port, row in zip(ports, rows, strict=True)}

    def add_idle(self, port: int, reading: Complex) -> None:
        """Note what a port read while it had nothing to do. A column that was not measured is constant, or NaN."""
        if np.isfinite(reading.sum()) and (reading != reading[0]).any():
            self.idle.setdefault(port, []).append(reading)

    def _add_reflect(self, item: Given) -> None:
        kits = self._kit_at
        meant = {port: names for port in self.driven if (names := kits[port].candidates(item.key))}
        for port, reading in self._reflections(item, tuple(meant)).items():
            names = meant.get(port, [])
            # `find` refuses a key that means none, or several.
            name = names[0] if len(names) == 1 else kits[port].find(item.key)
            if name in self._readings[port]:
                raise CalibrationError(f"{name} on port {port} is given under two names, one of them {item.key!r}")
            self._readings[port][name] = reading.copied()
            if kits[port].standards[name].type == "load":
                self._read_at[port].loads.append(reading)
            else:
                self._read_at[port].reflects.append(reading)

    def _add_position(self, item: Given, load: str) -> None:
        """The reading of a sliding load has a row for each position."""
        for port, reading in self._reflections(item, self.driven).items():
            name = find_sliding_load(self._kit_at[port], load)
            if name in self._readings[port] and (port, name) not in self._positions:
                raise CalibrationError(f"{name} on port {port} is given both as one sweep and as positions")
            self._positions.setdefault((port, name), []).append(reading.copied())
            self._readings[port][name] = np.array(self._positions[port, name])
            self._read_at[port].loads.append(reading)

    def _add_bare(self, item: Given) -> None:
        for port, reading in self._reflections(item, self.driven).items():
            if port in self._bare:
                raise CalibrationError(f"the bare port {port} is given under two names, one of them {item.key!r}")
            self._bare[port] = reading.copied()
            self._read_at[port].others.append(reading)

    def _add_two_port(self, item: Given) -> None:
        key, role, _, sweep = item
        if role in self._two_ports:
            raise CalibrationError(f"the {role} must be one two-port sweep, but {key!r} adds another")
        i, j = self.sweeps.admit(sweep, key, self.use(self.ports))
        s11, s21 = sweep.parameter(i, i, key), sweep.parameter(j, i, key)
        if self.driven == self.ports:
            s12, s22 = sweep.parameter(i, j, key), sweep.parameter(j, j, key)
        else:
            s12 = s22 = np.zeros_like(s11)
        for port, (source, receiver) in zip(self.driven, ((i, j), (j, i)), strict=False):
            transmission = Reading(key, sweep, receiver, source)
            if role == "thru":
                self._read_at[port].others.append(Reading(key, sweep, source, source))
                self._read_at[port].transmissions.append(transmission)
            else:
                self._read_at[port].leakage.append(transmission)
        reordered = sweep.data.ports == len(self.ports) and i > j
        self._two_ports[role] = TwoPortSweep(key, TwoPort(s11, s21, s12, s22), reordered)

    def problem(
        self, solver: Solver, attenuation: Attenuation | None = None, *, partial: bool = False, cropped: bool = False
    ) -> Problem:
        """Return the problem, as yet without a thru. With `partial`, a port may have too few standards to solve."""
        reflects = tuple(
            self._definitions.reflects(kit, port, self._readings[port], partial=partial, cropped=cropped)
            for port, kit in zip(self.driven, self.kits, strict=True)
        )
        problem = Problem(
            solver,
            self.frequencies,
            self.ports,
            reflects,
            impedances=tuple(map(coaxial_z0, self.kits)),
            attenuation=attenuation_by_port(attenuation, self.ports),
        )
        if self._bare:
            problem = replace(problem, bare=tuple(map(self._bare.get, self.driven)))
        if isolation := self._two_ports.get("isolation"):
            return replace(problem, isolation=(isolation.measured.s21, isolation.measured.s12))
        return problem

    def thru(self) -> TwoPortSweep:
        """Return the thru's raw sweep."""
        if "thru" not in self._two_ports:
            raise CalibrationError(f"the sweep of the thru is missing, at {describe_grid(self.frequencies)}")
        return self._two_ports["thru"]

    def known_thru(self, choice: ThruChoice, sexes: Sequence[str | None]) -> tuple[KnownThru, TwoPort]:
        """Return the thru that is meant, and its S-parameters. `sexes` are those of each port's standards."""
        key = self.thru().key

        def work_out() -> tuple[KnownThru, TwoPort]:
            thru = thru_definition(self.kits, key, choice, sexes)
            return thru, TwoPort(*map(frozen, thru.two_port(self.frequencies, warning=False)))

        # The user's own definition may be a file or a Network, and those can change.
        if choice is not None:
            return work_out()
        return self._definitions.remembered.answer(self.kits, ("thru", key, sexes), work_out)

    def interpolation_error(self, standard: Standard, used: Mask | None) -> Real:
        """Return by how much a standard's data may be off, at the points where it is used."""
        return self._definitions.interpolated(standard, used)[1]

    def provenance(self) -> Provenance:
        """Return the sources, with instrument and settings if vnacal took all the sweeps."""
        made = provenance_of(self.sweeps.records, self.driven, self.sweeps.sources)
        if self._adopted:
            return replace(made, ports_adopted=True)
        return made


def _describe(key: str, side: int | None, ports: tuple[int, ...]) -> str:
    return key if side is None else f"{key} on {describe_ports(ports[side : side + 1])}"


def _read_all(kits: tuple[Kit, ...], measurements: Measurements, ports: tuple[int, ...]) -> list[Given]:
    if not isinstance(measurements, Mapping) or not all(isinstance(key, str) for key in measurements):
        raise InputError("measurements must be a dict from the standards' names to their sweeps")
    given, sweeps, grid = [], by_position(measurements), None
    for key in sorted(sweeps):
        if sweeps[key] is None:
            continue
        role = role_of(kits, key)
        for side, value in _by_side(kits, key, role, sweeps[key], len(ports)).items():
            sweep = Measured.read(value, _describe(key, side, ports), likely_grid=grid)
            given.append(Given(key, role, side, sweep))
            grid = sweep.data.frequencies
    if not given:
        raise CalibrationError("no measurements were given")
    return given


def _by_side(
    kits: tuple[Kit, ...], key: str, role: Role, value: Data | Sequence[Data | None], port_count: int
) -> dict[int | None, Data]:
    """Return a measurement's sweeps by their place in a pair, or under None where there is one for all ports."""
    between_ports = role in ("thru", "isolation")
    if between_ports and port_count == 1:
        raise CalibrationError(f"a one-port calibration has no use for {key}; leave it out, or use a two-port method")
    if not isinstance(value, list | tuple):
        if role == "reflect" and not load_of(key) and not any(kit.candidates(key) for kit in kits):
            kits[0].find(key)  # refuses the name, with a suggestion
        return {None: value}
    if between_ports:
        raise CalibrationError(f"the {role} must be one two-port sweep, but {key!r} adds another")
    if len(kits) == 1:
        raise InputError(f"{key} needs one sweep")
    if len(value) != len(kits):
        raise InputError(f"{key} needs one sweep, or {len(kits)} with one for each port, not {len(value)}")
    return {side: sweep for side, sweep in enumerate(value) if sweep is not None}


def _recorded_ports(given: list[Given], count: int) -> tuple[int, ...] | None:
    """Return the analyzer ports that the sweeps say they are of. Those that disagree are refused later."""
    # A driver's record goes before a file's numbering, and the thru before a standard that may be on one port only.
    for item in sorted(given, key=lambda item: (not item.sweep.ports_from_driver, item.role != "thru")):
        if len(item.sweep.record.ports or ()) >= count and item.side is None:
            return (item.sweep.record.ports or ())[:count]
    by_side = {item.side: item.sweep.ports_from_driver for item in given if item.sweep.data.ports == 1}
    from_pairs = tuple(port for side in range(count) for port in by_side.get(side) or ())
    return from_pairs if len(set(from_pairs)) == count else None
