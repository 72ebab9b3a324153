"""The uncertainty of a corrected sweep."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from vnacal.core.arrays import Complex, Real, parameter_names
from vnacal.core.impedance import Reference
from vnacal.errors import UnknownNameError
from vnacal.files.csv_export import impedance_comment
from vnacal.files.output import write_file
from vnacal.files.table import format_csv
from vnacal.files.text import PathLike
from vnacal.kit.schema import plain_name
from vnacal.kit.standard import Standard

K_COMPLEX = 2.45
"""The coverage factor of a 95 % region in the complex plane: √(−2 ln 0.05)."""
_K_REAL = 2
"""That of a real quantity, such as a magnitude or a phase."""
# Points. On its way, a budget takes some 4 kB for each, which is more than twice what it keeps.
_BLOCK = 16_384


def has_budget(standards: Iterable[Standard], influences: object) -> bool:
    """Whether there is any figure from which to make a budget, given the standards that enter a result."""
    return influences is not None or any(standard.uncertainty for standard in standards)


@dataclass(frozen=True, eq=False)
class Expanded:
    """Expanded uncertainties for about 95 % coverage, as `Budget.expanded` returns them.

    Attributes
    ----------
    magnitude : array of shape (points, ports, ports)
        Linear.
    db_up, db_down : array of shape (points, ports, ports)
        In dB above and below the value. `db_down` is infinite where the magnitude may be zero.
    phase : array of shape (points, ports, ports)
        Degrees; 180 where the value may be zero, so that its phase is unknown.
    """

    magnitude: Real
    db_up: Real
    db_down: Real
    phase: Real


@dataclass(frozen=True, eq=False)
class Budget:
    """Corrected S-parameters with the covariance of each one's real and imaginary part.

    Attributes
    ----------
    frequencies : array of shape (points,)
        Hz.
    s : complex array of shape (points, ports, ports)
        The corrected values.
    z0 : float or tuple of float
        Their reference impedance in ohms; one for each port where they differ.
    contributions : dict of arrays of shape (points, ports, ports, 2, 2)
        The covariance from each source. They are independent, and add up to `covariance`.
    omitted : tuple of str
        What was left out for want of figures. The true uncertainty is larger by these.
    comments : tuple of str
        Which calibration made it, with that calibration's findings and verifications.
    """

    frequencies: Real
    s: Complex
    z0: Reference
    contributions: Mapping[str, Real]
    omitted: tuple[str, ...]
    comments: tuple[str, ...] = ()

    @cached_property
    def covariance(self) -> Real:
        """The total, of shape (points, ports, ports, 2, 2)."""
        total = np.zeros((*self.s.shape, 2, 2))
        for covariance in self.contributions.values():
            total += covariance
        return total

    def standard(self, contribution: str | None = None) -> Real:
        """Compute the r.m.s. of the real and the imaginary part's standard uncertainty.

        Parameters
        ----------
        contribution : str, optional
            One of the keys of `contributions`. By default, the total.

        Returns
        -------
        array of shape (points, ports, ports)
            Linear.

        Raises
        ------
        InputError
            If the budget has no such contribution.
        """
        if contribution is not None and not (isinstance(contribution, str) and contribution in self.contributions):
            known = ", ".join(map(repr, self.contributions))
            raise UnknownNameError(f"the budget has no contribution {contribution!r:.60}; it has {known}")
        covariance = self.covariance if contribution is None else self.contributions[contribution]
        return np.sqrt((covariance[..., 0, 0] + covariance[..., 1, 1]) / 2)

    def expanded(self) -> Expanded:
        """Project the covariance along and across each value, with k = 2.

        That fails where the 95 % region reaches zero. There the magnitude takes the region's longest half-axis.

        Returns
        -------
        Expanded
            Arrays of shape (points, ports, ports): `magnitude` (linear), `db_up`, `db_down` and `phase` (degrees).
        """
        whole = Expanded(*np.empty((4, *self.s.shape)))
        for block in _blocks(len(self.s)):
            part = _expand(self.s[block], self.covariance[block])
            for name, values in vars(whole).items():
                values[block] = getattr(part, name)
        return whole

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write a CSV file with values, covariances, expanded uncertainties and the budget.

        Parameters
        ----------
        path : str or Path
            The file.
        overwrite : bool
            Replace an existing file.

        Returns
        -------
        Path
            The file.

        Raises
        ------
        FileError
            If it exists or cannot be written.
        """
        expanded, parameters = self.expanded(), parameter_names(range(1, self.s.shape[1] + 1))
        columns = {"Frequency (Hz)": self.frequencies}
        for name, (i, j) in parameters.items():
            columns |= {f"{name} re": self.s[:, i, j].real, f"{name} im": self.s[:, i, j].imag}
        for number, (name, (i, j)) in enumerate(parameters.items()):
            # CV counts the real and imaginary columns from 1. The matrix is symmetric, so half of it is written.
            for a, b in ((0, 0), (1, 0), (1, 1)):
                columns[f'"CV[{2 * number + a + 1},{2 * number + b + 1}]"'] = self.covariance[:, i, j, a, b]
            columns |= {f"U {name} {key.replace('_', ' ')}": value[:, i, j] for key, value in vars(expanded).items()}
        for source in self.contributions:
            standard = self.standard(source)
            columns |= {f"u {name} {plain_name(source)}": standard[:, i, j] for name, (i, j) in parameters.items()}
        comments = [
            *self.comments,
            f"{impedance_comment(self.z0)} U: expanded for about 95 %, phase in degrees.",
            "u: standard uncertainty from one source. CV: covariance of the re and im columns, by their position.",
            *(f"Left out: {item}" for item in self.omitted),
        ]
        return write_file(path, format_csv(columns, comments), overwrite=overwrite, sync=False)


def _expand(s: Complex, covariance: Real) -> Expanded:
    xx, yy, xy = covariance[..., 0, 0], covariance[..., 1, 1], covariance[..., 0, 1]
    size = np.abs(s)
    # The variance in the direction φ is mean + Re(skew exp(−2jφ)).
    mean = (xx + yy) / 2
    skew = (xx - yy) / 2 + 1j * xy
    tilt = (skew * np.exp(-2j * np.angle(s))).real
    along = np.sqrt(np.maximum(mean + tilt, 0))
    across = np.sqrt(np.maximum(mean - tilt, 0))
    longest = K_COMPLEX * np.sqrt(mean + np.abs(skew))
    near_zero = size <= longest
    magnitude = np.where(near_zero, longest, _K_REAL * along)
    with np.errstate(all="ignore"):
        share = np.where(size > 0, magnitude / size, np.inf)
        return Expanded(
            magnitude=magnitude,
            db_up=20 * np.log10(1 + share),
            db_down=np.where(near_zero, np.inf, -20 * np.log10(1 - share)),
            phase=np.where(near_zero, 180.0, np.degrees(np.arcsin(_K_REAL * across / size))),
        )


def _blocks(points: int) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, points, _BLOCK)]


def in_blocks(of_block: Callable[[slice], Budget], frequencies: Real) -> Budget:
    """Join the budgets of a long sweep's parts. No point depends on another, so this only saves memory."""
    points = len(frequencies)
    if points <= _BLOCK:
        return of_block(slice(None))
    contributions: dict[str, Real] = {}
    values: list[Complex] = []
    omitted: list[str] = []
    for block in _blocks(points):
        part = of_block(block)
        values.append(part.s)
        omitted += part.omitted
        for source, covariance in part.contributions.items():
            if source not in contributions:
                contributions[source] = np.zeros((points, *covariance.shape[1:]))
            contributions[source][block] = covariance
    return Budget(frequencies, np.concatenate(values), part.z0, contributions, tuple(dict.fromkeys(omitted)))
