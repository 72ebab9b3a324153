"""What a verification could have revealed, and what of a calibration that leaves untested."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, TypeAlias

import numpy as np

from vnacal.core.arrays import Complex, Mask, Real
from vnacal.core.grid import describe_bands, locate, outside
from vnacal.core.multiport import cut_off
from vnacal.core.ports import describe_ports
from vnacal.core.terms import Layout

Kind: TypeAlias = Literal["load", "reflects", "thru"]
Mistake: TypeAlias = tuple[Kind, int]
"""A kind of error, and the analyzer port that drives when it acts."""

_WORDS: dict[Kind, str] = {
    "load": "a poor load on",
    "reflects": "a wrong or exchanged open and short on",
    "thru": "a wrong thru from",
}
# A kind of error counts as covered if one of this size would have failed the test at most points:
# a load that reflects 0.1, and a reflection or transmission that is off by a third, or about 20°.
_POOR_LOAD = 0.1
_WRONG_TRACKING = 1 / 3
_MOST_POINTS = 0.5
# Certificates have fewer points than sweeps. This share of a sweep's points may lie between two that are compared.
_BRIDGED = 0.05
_STRONG = 0.5


@dataclass(frozen=True)
class Coverage:
    """What a verification could have revealed.

    Attributes
    ----------
    bands : tuple of pairs of float
        The lowest and highest frequency of each band that was compared, in Hz.
    errors : tuple of pairs
        Each kind of error that would have shown, "load", "reflects" or "thru", with the port that drives.
    joins : tuple of pairs
        From three ports on, the pairs of ports between which a wrong thru would have shown.
    """

    bands: tuple[tuple[float, float], ...]
    errors: tuple[Mistake, ...]
    joins: tuple[tuple[int, int], ...] = ()

    def __str__(self) -> str:
        return _describe(self.errors) or "no kind of error"


NOTHING = Coverage((), ())


def compared_bands(grid: Real, compared: Real) -> tuple[tuple[float, float], ...]:
    """Join the compared frequencies into bands, wherever few of the grid's points lie between them."""
    index, _ = locate(grid, compared)
    breaks = np.flatnonzero(np.diff(index) - 1 > _BRIDGED * len(grid)) + 1
    return tuple((float(run[0]), float(run[-1])) for run in np.split(grid[index], breaks))


def revealed_errors(reference: Complex, allowed: Real, sources: Sequence[int]) -> tuple[Mistake, ...]:
    """Return the errors that a device would show by more than the `allowed` distance.

    Both arrays have the shape (points, ports, ports). `sources` has the analyzer port that drove each measured column.
    """
    found: list[Mistake] = []
    for column, port in enumerate(sources):
        reflection = reference[:, column, column]
        effects: list[tuple[Kind, int, Real]] = [
            # A load that is off by δ moves a result by δ (1 − Γ²), so an open or a short shows nothing of it.
            ("load", column, _POOR_LOAD * np.abs(1 - reflection**2)),
            # An error of tracking multiplies the result, so a matched device shows nothing of it.
            ("reflects", column, _WRONG_TRACKING * np.abs(reflection)),
        ]
        for row in range(reference.shape[1]):
            if row != column:
                effects.append(("thru", row, _WRONG_TRACKING * np.abs(reference[:, row, column])))
        for kind, row, effect in effects:
            if np.mean(effect > allowed[:, row, column]) > _MOST_POINTS:
                found.append((kind, port))
    return tuple(dict.fromkeys(found))


def not_covered(coverages: Sequence[Coverage], grid: Real, layout: Layout) -> tuple[str, ...]:
    """Say what some verifications together leave untested of a calibration on a grid."""
    kinds = [kind for kind in _WORDS if kind != "thru" or not layout.one_port]
    tested: dict[Mistake, Mask] = {(kind, port): np.zeros(len(grid), bool) for kind in kinds for port in layout.sources}
    compared = np.zeros(len(grid), bool)
    for coverage in coverages:
        within = np.any([~outside(grid, *band) for band in coverage.bands], axis=0)
        compared |= within
        for mistake in tested.keys() & set(coverage.errors):
            tested[mistake] |= within
    # Errors that are untested in the same place are named together.
    by_place: dict[str, list[Mistake]] = {}
    for mistake, marked in tested.items():
        if not marked.any():
            by_place.setdefault("", []).append(mistake)
        elif (missing := compared & ~marked).any():
            by_place.setdefault(f" at {describe_bands(grid, missing)}", []).append(mistake)
    gaps = [_describe(mistakes) + place for place, mistakes in by_place.items()]
    if not compared.all():
        gaps.insert(0, describe_bands(grid, ~compared))
    return (*gaps, *_unjoined(coverages, layout))


def _unjoined(coverages: Sequence[Coverage], layout: Layout) -> list[str]:
    """A device on ports 1 and 2, and again on 3 and 4, says nothing of the thru between the two pairs."""
    joins = [pair for each in coverages for pair in each.joins if all(("thru", port) in each.errors for port in pair)]
    if layout.multiport and (lost := cut_off(joins, layout.ports)):
        return [f"the way from port {layout.ports[0]} to {describe_ports(lost)}"]
    return []


def strong_paths(reference: Complex, ports: Sequence[int]) -> tuple[tuple[int, int], ...]:
    """Return the pairs of ports that a device joins with at least half of the strongest transmission of each."""
    sizes = np.median(np.abs(reference), axis=0) * (1 - np.eye(len(ports)))
    strong = sizes >= _STRONG * sizes.max(axis=0)
    return tuple((ports[i], ports[j]) for i, j in combinations(range(len(ports)), 2) if strong[i, j] and strong[j, i])


def _describe(mistakes: Sequence[Mistake]) -> str:
    ports = {kind: tuple(port for other, port in mistakes if other == kind) for kind in _WORDS}
    return ", ".join(f"{words} {describe_ports(ports[kind])}" for kind, words in _WORDS.items() if ports[kind])
