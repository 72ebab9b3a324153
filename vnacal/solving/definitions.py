"""Evaluate a port's reflection standards over a sweep: which serves where, and what each reflects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Mask, Real, anywhere, constant, everywhere, frozen
from vnacal.core.grid import describe_bands, describe_grid
from vnacal.core.problem import UNKNOWNS_PER_PORT, Reflect
from vnacal.core.sliding import settled
from vnacal.errors import CalibrationError, KitError
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Standard
from vnacal.solving.positions import SLIDING, find_sliding_load, with_circle
from vnacal.solving.remembered import Remembered


class _Defined(NamedTuple):
    """A `Reflect` that lacks its reading."""

    name: str
    standard: Standard
    known: Complex
    used: Mask | None


class Definitions:
    """Standards on one grid. Both ports often have the same standard, and the two sexes often the same model."""

    def __init__(self, frequencies: Real, *, warning: bool = False) -> None:
        """Without `warning`, data that is too coarse is left to the checks."""
        self._warning = warning
        self.remembered = Remembered.on(frequencies)
        self.frequencies = self.remembered.frequencies
        self._evaluated: dict[object, Complex] = {}
        self._interpolated: dict[object, tuple[Complex, Real]] = {}

    def reflects(
        self, kit: Kit, port: int, readings: Mapping[str, Complex], *, partial: bool = False, cropped: bool = False
    ) -> tuple[Reflect, ...]:
        """Pair a port's readings with their definitions. With `partial` there may be too few to solve.

        Where the band was `cropped`, a standard that serves only outside it is left out.
        """
        names, found = list(readings), []
        defined = self.remembered.answer(
            [kit], ("reflects", names, partial, cropped), lambda: self._defined(kit, port, names, partial, cropped)
        )
        for name, standard, known, used in defined:
            found.append(Reflect(name, standard.type, known, readings[name], used))
            if standard.sliding:
                found[-1] = with_circle(found[-1], self.frequencies, port, partial=partial)
        return settled(found)

    def _defined(self, kit: Kit, port: int, names: list[str], partial: bool, cropped: bool) -> list[_Defined]:
        frequencies, found = self.frequencies, []
        kit.require_one_connector(names)
        kit.require_range(frequencies)
        bands = _serving_bands(kit, names, frequencies)
        if not partial:
            _require_enough(kit, port, bands, frequencies)
        for name, band in bands.items():
            if cropped and not anywhere(band):
                continue
            if not anywhere(band):
                raise CalibrationError(
                    f"{name} (defined for {kit.describe_span(name)}) would serve at none of the "
                    f"{describe_grid(frequencies)}: it is out of range, or an earlier band covers them. Leave it out"
                )
            used = None if everywhere(band) else frozen(band)
            found.append(_Defined(name, kit.standards[name], frozen(self._known(kit, name, used)), used))
        return found

    def _known(self, kit: Kit, name: str, used: Mask | None) -> Complex:
        if used is not None:
            known = np.zeros(len(used), complex)
            known[used] = self._reflection(kit, name, used)
            return known
        standard = kit.standards[name]
        model = (standard.data, standard.data_delay) if standard.data else kit.circuit(name)
        if model not in self._evaluated:
            self._evaluated[model] = self._reflection(kit, name, None)
        return self._evaluated[model]

    def _reflection(self, kit: Kit, name: str, used: Mask | None) -> Complex:
        """The range has been checked, which the kit would do again."""
        standard = kit.standards[name]
        if standard.data is None:
            return kit.circuit(name).reflection(self._where(used))
        if self._warning:
            return standard.data.at(self._where(used), name, standard.data_delay)[:, 0, 0]
        return self.interpolated(standard, used)[0][:, 0, 0]

    def interpolated(self, standard: Standard, used: Mask | None) -> tuple[Complex, Real]:
        """Return a standard's data where it is used, with its error. The solver and each port's check all ask."""
        assert standard.data is not None
        key = (standard.data, standard.data_delay, None if used is None else used.tobytes())
        if key not in self._interpolated:
            self._interpolated[key] = standard.data.with_error(self._where(used), standard.data_delay)
        return self._interpolated[key]

    def _where(self, used: Mask | None) -> Real:
        return self.frequencies if used is None else self.frequencies[used]


def _serving_bands(kit: Kit, names: Sequence[str], frequencies: Real) -> dict[str, Mask]:
    """Return where each standard serves, in the kit's order. Within a group, the first that covers a point has it."""
    bands: dict[str, Mask] = {}
    taken: dict[str, Mask] = {}
    for name in (name for name in kit.standards if name in names):
        covered = bands[name] = kit.covers(name, frequencies)
        if group := kit.standards[name].group:
            earlier = taken.get(group, np.zeros(len(frequencies), bool))
            bands[name] = covered & ~earlier
            taken[group] = covered | earlier
    return bands


def _require_enough(kit: Kit, port: int, bands: Mapping[str, Mask], frequencies: Real) -> None:
    """Refuse a port that has fewer than three reflection standards at some frequency, naming what is missing."""
    if sum(map(everywhere, bands.values())) >= UNKNOWNS_PER_PORT:
        return
    lacking = sum(bands.values(), np.zeros(len(frequencies), int)) < UNKNOWNS_PER_PORT
    if not lacking.any():
        return
    causes = [
        f"{name} is defined only for {kit.describe_span(name)}"
        for name in bands
        if not kit.covers(name, frequencies).all()
    ]
    unused = _unused(kit, bands)
    the_kit_falls_short = causes and not unused
    if unused:
        causes.append(f"the sweep of {' or '.join(unused)} is missing")
    message = f"port {port} has fewer than three reflection standards at {describe_bands(frequencies, lacking)}: "
    message += "; ".join(causes) or f"kit {kit.name} has no more"
    raise KitError(message) if the_kit_falls_short else CalibrationError(message)


def _unused(kit: Kit, bands: Mapping[str, Mask]) -> list[str]:
    """Name the kit's other reflection standards that would fit the port and add something."""
    sexes = {kit.sex_of(name) for name in bands} or {"male", "female"}
    complete_groups = {kit.standards[name].group for name in bands if bands[name].all()} - {""}
    return [
        name
        for name, standard in kit.standards.items()
        if name not in bands
        and standard.type != "thru"
        and not (standard.sliding and standard.optional)
        and kit.sex_of(name) in {*sexes, None}
        and standard.group not in complete_groups
    ]


def usual_reflects(kit: Kit, frequencies: Real, *, sliding: bool = False) -> list[str]:
    """Return the reflection standards that a sweep calls for, if the user names none."""
    usual = [name for name, standard in kit.standards.items() if standard.type != "thru" and not standard.optional]
    if sliding:
        usual.append(find_sliding_load(kit, SLIDING))
    kit.require_one_connector(usual)
    kit.require_range(frequencies)
    return [name for name, band in _serving_bands(kit, usual, frequencies).items() if band.any()]


def defined_reflects(kit: Kit, names: Sequence[str], port: int, frequencies: Real) -> tuple[Reflect, ...]:
    """Evaluate standards that are not measured yet, with the refusals of a real solve."""
    if not names:
        raise KitError(f"kit {kit.name} has no reflection standard for {describe_grid(frequencies)}")
    # No position has been measured either, so a sliding load stands as the perfect load that it yields.
    if sliding := [name for name in names if kit.standards[name].sliding]:
        fixed = {name: kit.standards[name].changed(sliding=False) for name in sliding}
        kit = kit.changed(standards={**kit.standards, **fixed})
    unmeasured = dict.fromkeys(names, constant(0, len(frequencies)))
    return Definitions(frequencies, warning=True).reflects(kit, port, unmeasured)
