"""Bring a calibration's terms to the frequencies of a sweep."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vnacal.core import phase
from vnacal.core.arrays import Real
from vnacal.core.grid import describe_bands, describe_grid, locate, outside
from vnacal.core.terms import ErrorTerms
from vnacal.errors import CalibrationError

# The error that interpolating a term may put into a result before we warn.
_TOLERANCE = 2e-3


class TermsOnGrid(NamedTuple):
    """Terms at the frequencies of a sweep."""

    terms: ErrorTerms
    interpolated: bool = False
    doubts: tuple[str, ...] = ()


def terms_at(grid: Real, known: ErrorTerms, wanted: Real, name: str, *, interpolate: bool) -> TermsOnGrid:
    """Pick or interpolate the terms that are `known` on a `grid`. `name` is that of the sweep."""
    if len(grid) == len(wanted) and (grid == wanted).all():
        return TermsOnGrid(known)
    index, same = locate(grid, wanted)
    terms = known.map(lambda values: values[index])
    if same.all():
        return TermsOnGrid(terms)
    if (beyond := outside(wanted, grid[0], grid[-1]) & ~same).any():
        raise CalibrationError(
            f"{name} has {describe_bands(wanted, beyond)}, outside the calibration's {describe_grid(grid)}; "
            "error terms are never extrapolated"
        )
    if not interpolate:
        raise CalibrationError(
            f"{name} has frequencies that the calibration ({describe_grid(grid)}) does not: "
            f"{describe_bands(wanted, ~same)}. Measure on the same sweep, or use --interpolate (interpolate=True)"
        )
    between, doubtful = wanted[~same], np.zeros(len(wanted), bool)
    for term, values in terms.items():
        values[~same] = phase.interpolate(grid, known[term], between)
        doubtful[~same] |= phase.too_coarse(grid, known[term], between, _TOLERANCE * np.abs(known.scale(term)))
    if not doubtful.any():
        return TermsOnGrid(terms, interpolated=True)
    doubt = (
        f"the error terms turn too fast for the calibration's grid at {describe_bands(wanted, doubtful)}, so "
        f"interpolating them for {name} may be wrong; calibrate with more points"
    )
    return TermsOnGrid(terms, interpolated=True, doubts=(doubt,))
