"""Match named measurements to a kit's standards, and check that they belong together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from vnacal.calibration.calibration import Provenance
from vnacal.calibration.matching import port_indices
from vnacal.core.arrays import Complex, Mask, Real, TwoPort
from vnacal.core.data import SParameters
from vnacal.core.grid import describe_bands, describe_grid, grid_difference
from vnacal.core.problem import Method, Problem, Reflect, Thru
from vnacal.errors import CalibrationError, CalibrationWarning, FileError, InputError, KitError, warn
from vnacal.files.network import Data, as_data, label
from vnacal.files.stamp import Stamp, read_stamp
from vnacal.kit.schema import Kit, plain_name
from vnacal.methods.thru import ThruChoice, thru_definition

Measurements: TypeAlias = "Mapping[str, Data | Sequence[Data | None]]"


def serving_bands(kit: Kit, names: Sequence[str], frequencies: Real) -> dict[str, Mask]:
    """Return where each standard serves, in the kit's order. Within a group, the first that covers a point has it."""
    bands: dict[str, Mask] = {}
    taken: dict[str, Mask] = {}
    for name in (name for name in kit.standards if name in names):
        bands[name] = kit.covers(name, frequencies)
        if group := kit.standards[name].group:
            earlier = taken.get(group, np.zeros(len(frequencies), bool))
            bands[name], taken[group] = bands[name] & ~earlier, bands[name] | earlier
    return bands


def require_three(kit: Kit, port: int, bands: Mapping[str, Mask], frequencies: Real) -> None:
    """Refuse a port that has fewer than three reflection standards at some frequency, naming what is missing."""
    whole = sum(bool(band.all()) for band in bands.values())
    if whole >= 3 or not (lacking := np.sum([*bands.values(), np.zeros(len(frequencies), bool)], axis=0) < 3).any():
        return
    short = [
        f"{name} is defined only for {kit.describe_span(name)}"
        for name in bands
        if not kit.covers(name, frequencies).all()
    ]
    sex = {kit.sex_of(name) for name in bands} or {None, "male", "female"}
    groups = {kit.standards[name].group for name in bands if bands[name].all()} - {""}
    unused = [
        name
        for name, standard in kit.standards.items()
        if name not in bands
        and standard.type != "thru"
        and kit.sex_of(name) in sex | {None}
        and standard.group not in groups
    ]
    causes = [*short, *([f"the sweep of {' or '.join(unused)} is missing"] if unused else [])]
    raise (KitError if short and not unused else CalibrationError)(
        f"port {port} has fewer than three reflection standards at {describe_bands(frequencies, lacking)}: "
        + ("; ".join(causes) or f"kit {kit.name} has no more")
    )


class Gathered:
    """Measurements sorted by standard and port, on one grid and in one impedance."""

    def __init__(
        self, kits: tuple[Kit, ...], measurements: Measurements, ports: tuple[int, ...], raw_z0: float | None
    ) -> None:
        if not isinstance(measurements, Mapping) or not all(isinstance(key, str) for key in measurements):
            raise InputError("measurements must be a dict from the standards' names to their sweeps")
        self.kits, self.ports, self.stated_z0 = kits, ports, raw_z0
        self.sources: dict[str, str] = {}
        self.stamps: dict[str, Stamp | None] = {}
        self.first: tuple[str, SParameters] | None = None
        self.readings: list[dict[str, Complex]] = [{} for _ in kits]
        self.two_ports: dict[str, tuple[str, TwoPort]] = {}
        self._known: dict[object, Complex] = {}
        for key in sorted(measurements):
            if measurements[key] is not None:
                self._add(key, measurements[key])
        if self.first is None:
            raise CalibrationError("no measurements were given")
        self.frequencies: Real = self.first[1].frequencies.copy()
        self.raw_z0: float = self.first[1].z0

    def admit(self, value: Data, what: str) -> SParameters:
        """Read a sweep, and refuse it unless it has the frequencies and the impedance of the others."""
        try:
            data = as_data(value, what)
        except FileError as error:
            raise FileError(error.path, f"{error.cause} (given as {what})", error.line) from None
        name, kit = label(what, data), self.kits[0]
        self.sources[what] = data.source
        self.stamps[name] = stamp = read_stamp(data)
        for other, earlier in self.stamps.items():
            if stamp and earlier and (differences := earlier.differences(stamp)):
                if (
                    not earlier.instrument.same_unit(stamp.instrument)
                    or earlier.sweep.receiver_ratios != stamp.sweep.receiver_ratios
                ):
                    raise CalibrationError(f"{name} was not measured as {other} was: {'; '.join(differences)}")
                if earlier.sweep.power != stamp.sweep.power:
                    warn(f"{name} was not measured as {other} was: {'; '.join(differences)}", CalibrationWarning)
                    break
        if self.first is None:
            self.first = name, data
        if difference := grid_difference(self.first[1].frequencies, data.frequencies):
            raise CalibrationError(f"{name} has other frequencies than {self.first[0]}: {difference}")
        if data.z0 != self.first[1].z0:
            raise CalibrationError(
                f"{name} is referred to {data.z0:g} ohm, but {self.first[0]} to {self.first[1].z0:g} ohm"
            )
        # The label means nothing in waveguide, nor on the sweeps of our drivers, which always say 50 ohm.
        if data.z0 != (self.stated_z0 or (data.z0 if kit.waveguide or stamp else kit.z0)):
            expected = f"raw_z0 is {self.stated_z0:g}" if self.stated_z0 else f"kit {kit.name} is for {kit.z0:g}"
            raise CalibrationError(
                f"{name} is referred to {data.z0:g} ohm, but {expected} ohm. If the kit is right and the analyzer "
                f"only labels its data so, state that with --raw-z0 {data.z0:g} (raw_z0={data.z0:g})"
            )
        return data

    def parameter(self, data: SParameters, i: int, j: int, what: str) -> Complex:
        """Copy one S-parameter, which must be finite."""
        values = np.array(data.s[:, i, j], complex)
        if not np.isfinite(values.sum()):
            where = describe_bands(data.frequencies, ~np.isfinite(values))
            raise CalibrationError(f"{label(what, data)} is NaN or infinite at {where}")
        return values

    def _add(self, key: str, value: Data | Sequence[Data | None]) -> None:
        plain = plain_name(key)
        if plain in ("thru", "isolation") or any(
            kit.standards[name].type == "thru" for kit in self.kits for name in kit.candidates(key)
        ):
            self._add_two_port("isolation" if plain == "isolation" else "thru", key, value)
        elif isinstance(value, list | tuple):
            if len(value) != 2 or len(self.kits) != 2:
                raise InputError(f"{key} needs one sweep{', or a pair with one for each port' * (len(self.kits) == 2)}")
            for side, sweep in enumerate(value):
                if sweep is not None:
                    what = f"{key} on port {self.ports[side]}"
                    self._add_reflect(side, key, self.admit(sweep, what), what)
        else:
            sides = [side for side, kit in enumerate(self.kits) if kit.candidates(key)] or [0]
            self.kits[sides[0]].find(key)
            data = self.admit(value, key)
            if data.ports == 1 and len(sides) == 2:
                raise CalibrationError(
                    f"{label(key, data)} is one-port data, so each port needs its own: give a pair of sweeps, "
                    f"or files named {key}_p{self.ports[0]} and {key}_p{self.ports[1]}"
                )
            for side in sides:
                self._add_reflect(side, key, data, key)

    def _add_reflect(self, side: int, key: str, data: SParameters, what: str) -> None:
        name = self.kits[side].find(key)
        if name in self.readings[side]:
            raise CalibrationError(f"{name} on port {self.ports[side]} is given under two names, one of them {key!r}")
        (i,) = (side,) if data.ports == len(self.ports) == 2 else port_indices(data, (self.ports[side],), what)
        self.readings[side][name] = self.parameter(data, i, i, what)

    def _add_two_port(self, role: str, key: str, value: Data | Sequence[Data | None]) -> None:
        if len(self.ports) == 1:
            raise CalibrationError(
                f"a one-port calibration has no use for {key}; leave it out, or use a two-port method"
            )
        if role in self.two_ports or isinstance(value, list | tuple):
            raise CalibrationError(f"the {role} must be one two-port sweep, but {key!r} adds another")
        data = self.admit(value, key)
        i, j = port_indices(data, self.ports, key)
        measured = [
            self.parameter(data, *place, key) for place in ((i, i), (j, i), (i, j), (j, j))[: 2 * len(self.kits)]
        ]
        self.two_ports[role] = key, TwoPort(*measured, *[np.zeros_like(measured[0])] * (4 - len(measured)))

    def reflects(self, side: int, partial: bool = False) -> tuple[Reflect, ...]:
        """Evaluate the standards of one port. With `partial` there may be fewer than three."""
        kit, readings, frequencies = self.kits[side], self.readings[side], self.frequencies
        kit.require_one_connector(list(readings))
        kit.require_range(frequencies)
        bands = serving_bands(kit, list(readings), frequencies)
        if not partial:
            require_three(kit, self.ports[side], bands, frequencies)
        found = []
        for name, band in bands.items():
            if not band.any():
                raise CalibrationError(
                    f"{name} (defined for {kit.describe_span(name)}) would serve at none of the "
                    f"{describe_grid(frequencies)}: it is out of range, or an earlier band covers them. Leave it out"
                )
            used = None if band.all() else band
            found.append(
                Reflect(name, kit.standards[name].type, self._definition(kit, name, used), readings[name], used)
            )
        return tuple(found)

    def _definition(self, kit: Kit, name: str, used: Mask | None) -> Complex:
        if used is not None:
            known = np.zeros(len(used), complex)
            known[used] = kit.matrix(name, self.frequencies[used])[:, 0, 0]
            return known
        # Both ports often have the same standard, and the two sexes often the same model.
        key = kit.standards[name].data or kit.circuit(name)
        if key not in self._known:
            self._known[key] = kit.matrix(name, self.frequencies)[:, 0, 0]
        return self._known[key]

    def problem(self, method: Method) -> Problem:
        """Return the problem, as yet without a thru."""
        isolation = self.two_ports.get("isolation")
        reflects = tuple(self.reflects(side) for side in range(len(self.kits)))
        return Problem(method, self.frequencies, self.ports, reflects, None, isolation and isolation[1][1:3])

    def provenance(self) -> Provenance:
        """Return the sources, with instrument and settings if vnacal took all the sweeps."""
        stamps = list(self.stamps.values())
        sources = {name: source for name, source in self.sources.items() if source}
        # More averaging on the isolation step is common; the others set the conditions.
        stamp = max(stamps, key=stamps.count) if all(stamps) else None
        return Provenance(sources=sources, instrument=stamp and stamp.instrument, sweep=stamp and stamp.sweep)

    def thru(self) -> tuple[str, TwoPort]:
        """Return the thru's key and its raw sweep."""
        if "thru" not in self.two_ports:
            raise CalibrationError(f"the sweep of the thru is missing, at {describe_grid(self.frequencies)}")
        return self.two_ports["thru"]

    def with_known_thru(self, problem: Problem, choice: ThruChoice) -> tuple[Problem, Kit]:
        """Add the thru with its definition, and return the kit that defines it too."""
        key, measured = self.thru()
        sexes = [kit.sex_of(reflects[0].name) for kit, reflects in zip(self.kits, problem.reflects, strict=True)]
        kit, name, flipped = thru_definition(self.kits, key, choice, sexes)
        kit.require_defined(name, self.frequencies)
        table = kit.standards[name].data
        known = (
            TwoPort.from_matrix(table.at(self.frequencies, name))
            if table
            else kit.circuit(name).two_port(self.frequencies)
        )
        return replace(problem, thru=Thru(name, known.flipped() if flipped else known, measured)), kit


def usual_reflects(kit: Kit, frequencies: Real) -> list[str]:
    """Return the reflection standards that a sweep calls for, if the user names none."""
    usual = [name for name, standard in kit.standards.items() if standard.type != "thru" and not standard.optional]
    kit.require_one_connector(usual)
    kit.require_range(frequencies)
    return [name for name, band in serving_bands(kit, usual, frequencies).items() if band.any()]


def defined_reflects(kit: Kit, names: Sequence[str], port: int, frequencies: Real) -> tuple[Reflect, ...]:
    """Evaluate standards that are not measured yet, with the refusals of a real solve."""
    if not names:
        raise KitError(f"kit {kit.name} has no reflection standard for {describe_grid(frequencies)}")
    blank = SParameters(frequencies, np.zeros((len(frequencies), 1, 1), complex), kit.z0)
    return Gathered((kit,), dict.fromkeys(names, blank), (port,), None).reflects(0)
