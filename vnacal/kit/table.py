"""Tabulated S-parameters, as a data-based standard has them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vnacal.core import resampling
from vnacal.core.arrays import Complex, Mask, Real, frozen, not_finite
from vnacal.core.grid import describe_bands, distinct, locate
from vnacal.core.phase import group_delay
from vnacal.errors import CalibrationWarning, KitError, warn
from vnacal.files.network import Data, as_data, label
from vnacal.units import format_time


@dataclass(frozen=True, eq=False)
class Table:
    """The S-parameters of a data-based standard, as in `Standard.data`.

    Attributes
    ----------
    frequencies : array of shape (points,)
        Hz, increasing.
    s : complex array of shape (points, ports, ports)
        They cannot be changed.
    z0 : float
        The reference impedance in ohms.
    """

    frequencies: Real
    s: Complex
    z0: float

    @classmethod
    def of(cls, value: Data, what: str) -> Table:
        """Copy a Network, or read a file. `what` names it in messages."""
        data = as_data(value, what)
        if (bad := not_finite(data.s)).any():
            raise KitError(f"{label(what, data)} is NaN or infinite at {describe_bands(data.frequencies, bad)}")
        return cls(frozen(data.frequencies.copy()), frozen(np.array(data.s, complex)), data.z0)

    def __setstate__(self, state: dict[str, object]) -> None:
        # The arrays of a deep copy can be written to.
        vars(self).update(state)
        frozen(self.frequencies)
        frozen(self.s)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Table)
            and self.z0 == other.z0
            and np.array_equal(self.frequencies, other.frequencies)
            and np.array_equal(self.s, other.s)
        )

    def __hash__(self) -> int:
        return hash(self.frequencies.tobytes())

    @property
    def ports(self) -> int:
        """The number of ports."""
        return int(self.s.shape[1])

    def at(self, frequencies: Real, name: str, delay: float | None = None) -> Complex:
        """Return the tabulated value where there is one, and interpolate elsewhere. The caller checks the range.

        `delay` is the rough one-way delay of the device in seconds, where the user has given it.
        """
        s, doubtful = self.estimate(frequencies, delay)
        if doubtful.any():
            warn(
                f"the data of standard {name!r} is too coarse to interpolate safely at "
                f"{describe_bands(frequencies, doubtful)}, where {self.assumption(delay)}; "
                f"{advice_on_coarse_data(delay)}",
                CalibrationWarning,
            )
        return s

    def estimate(self, frequencies: Real, delay: float | None = None) -> tuple[Complex, Mask]:
        """Return the same without a warning, and mark the frequencies at which the data is too coarse."""
        s, error = self.with_error(frequencies, delay)
        return s, error > resampling.TOLERANCE

    def with_error(self, frequencies: Real, delay: float | None) -> tuple[Complex, Real]:
        """Return the values, and by how much interpolation may have missed at each frequency."""
        nearest, tabulated = locate(self.frequencies, frequencies)
        s, error = self.s[nearest], np.zeros(len(frequencies))
        if tabulated.all():
            return s, error
        for i, j in np.ndindex(s.shape[1:]):
            estimate = self._between(i, j, frequencies[~tabulated], delay)
            s[~tabulated, i, j] = estimate.values
            error[~tabulated] = np.fmax(error[~tabulated], estimate.error)
        return s, error

    def interpolates(self, frequencies: Real) -> bool:
        """Whether any of these frequencies is not among its own."""
        return not locate(self.frequencies, frequencies)[1].all()

    def assumption(self, delay: float | None = None) -> str:
        """Say what interpolation rests on."""
        text = f"a one-way delay of {format_time(self._one_way_delay(delay)[0])} is assumed"
        if delay is not None:
            return f"{text}, near the one given"
        longer = resampling.alias_period(self.frequencies) / self._passes
        return f"{text}, which its steps cannot tell from {format_time(longer)} more"

    @property
    def _passes(self) -> int:
        """A one-port's delay shows in its reflection, there and back. A two-port's shows once, in S21."""
        return 2 if self.ports == 1 else 1

    def _one_way_delay(self, rough: float | None) -> tuple[float, bool]:
        """Return the delay, and whether it is plausible."""
        values = self.s[:, -1, 0]
        if rough is None:
            delay = group_delay(self.frequencies, values)
            return delay / self._passes, not resampling.leads(self.frequencies, delay)
        delay, clear = resampling.delay_near(self.frequencies, values, rough * self._passes)
        return delay / self._passes, clear

    def _between(self, i: int, j: int, wanted: Real, rough: float | None) -> resampling.Estimate:
        first = distinct(self.frequencies)
        grid, values = self.frequencies[first], self.s[first, i, j]
        one_way, plausible = self._one_way_delay(rough)
        shows_the_delay = i != j or self.ports == 1
        own = one_way * self._passes if shows_the_delay and i >= j else group_delay(grid, values)
        if rough is None:
            estimate = resampling.along_one_path(grid, values, wanted, own)
            aliased = resampling.unresolved(grid, own, wanted) | (shows_the_delay and not plausible)
            aliased &= np.abs(estimate.values) > resampling.NEAR_ZERO
        elif i == j:
            estimate = resampling.behind_a_cable(grid, values, wanted, 2 * one_way, own)
            aliased = np.full(len(wanted), not plausible)
        else:
            estimate = resampling.along_one_path(grid, values, wanted, group_delay(grid, values, one_way))
            aliased = np.full(len(wanted), not plausible)
        return estimate._replace(error=np.where(aliased, np.inf, estimate.error))


def advice_on_coarse_data(delay: float | None) -> str:
    """Return the remedies. `delay` is the standard's `data_delay`."""
    advice = "sweep on its own frequencies, or use finer data"
    if delay is None:
        advice += ", or give its rough one-way delay as the standard's data_delay"
    return advice
