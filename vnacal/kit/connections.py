"""The data of a fit: repeated connections of one standard, and the uncertainty that is stated for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vnacal.core.arrays import Complex, Real
from vnacal.core.grid import grid_difference
from vnacal.errors import DataWarning, InputError, warn
from vnacal.files.network import Data
from vnacal.kit.definition import deviations_of, longest_axis, read_definition
from vnacal.kit.standard import port_count
from vnacal.kit.table import Table

# Reconnecting moves a response by thousandths, or at 100 GHz by hundredths. Two that are this far apart at half of
# their points are not of one standard.
_ANOTHER_STANDARD = 0.2


@dataclass(frozen=True, eq=False)
class Connections:
    """The weighted mean of repeated connections."""

    mean: Table
    departures: list[Complex]
    """Each connection less the mean, scaled so that its noise is that of an average connection."""
    deviations: Real | None
    """The standard uncertainty of the mean at each point, where one is stated."""

    @property
    def weights(self) -> Real:
        """The inverse uncertainty of each point, or where none is stated a figure in proportion to that."""
        if self.deviations is None:
            # The mean of n connections has 1 / √n of the noise of one.
            return np.full(len(self.mean.frequencies), np.sqrt(len(self.departures)))
        return 1 / self.deviations

    @property
    def spread(self) -> Real | None:
        """The standard error of the mean at each point, in its worst direction. One connection shows none."""
        count, departures = len(self.departures), np.array(self.departures)
        if count == 1:
            return None
        # The covariance of a mean of n is Σ d dᵀ / (n (n − 1)).
        x, y = departures.real, departures.imag
        xx, yy, xy = (product.sum(axis=0) / (count * (count - 1)) for product in (x * x, y * y, x * y))
        largest: Real = longest_axis(xx, yy, xy).max(axis=(1, 2))
        return largest

    def stray_note(self, kind: str) -> str | None:
        """Name the connection that is furthest from the others, if it cannot be of the same standard."""
        departures = np.array(self.departures)
        apart = np.array([np.median(np.abs(departures - one).max(axis=(2, 3)), axis=1) for one in departures])
        if apart.max() < _ANOTHER_STANDARD:
            return None
        stray = int(apart.sum(axis=1).argmax())
        return (
            f"connection {stray + 1} of the {kind} differs from connection {apart[stray].argmax() + 1} by "
            f"{apart[stray].max():.2g}, so they are not of one standard and their mean means nothing. Check the files"
        )


def gather(
    kind: str, measured: Data | Sequence[Data], uncertainty: ArrayLike | None, *, independent: bool
) -> Connections:
    """Read and average the connections. `uncertainty` takes the place of what their files state."""
    given = measured if isinstance(measured, list | tuple) else [measured]
    definitions = [read_definition(value, what=f"the measured {kind}") for value in given]
    tables = [table for table, _ in definitions]
    require_alike(kind, tables)
    frequencies, z0 = tables[0].frequencies, tables[0].z0
    s = np.array([table.s for table in tables])
    if uncertainty is None:
        deviations = stacked(kind, [deviations_of(stated, table.frequencies) for table, stated in definitions])
    else:
        deviations = _checked(uncertainty, s.shape[:2])
    if deviations is None:
        if independent:
            raise InputError(f"no uncertainty is stated for the {kind}, so there is none to take as independent")
        return Connections(Table(frequencies, s.mean(axis=0), z0), list(s - s.mean(axis=0)), None)

    # A value by definition, as a certificate has at DC, is no measurement.
    kept = (deviations > 0).all(axis=0)
    s, deviations = s[:, kept], deviations[:, kept]
    # Each connection counts by 1 / u². Taken relative to the best one, the squares cannot overflow.
    shares = (deviations.min(axis=0) / deviations) ** 2
    shares /= shares.sum(axis=0)
    mean = (shares[..., None, None] * s).sum(axis=0)
    # Independent errors add as squares, so n like connections have 1 / √n of one's. Common errors add as they are.
    parts = shares * deviations
    of_mean = np.linalg.norm(parts, axis=0) if independent else parts.sum(axis=0)
    departures = (s - mean) * np.sqrt(len(s) * shares)[..., None, None]
    return Connections(Table(frequencies[kept], mean, z0), list(departures), of_mean)


def require_alike(kind: str, tables: Sequence[Table]) -> None:
    """Refuse connections that have the wrong ports, or differ in their frequencies or impedance."""
    ports = port_count(kind)
    if not tables or any(table.ports != ports for table in tables):
        raise InputError(f"the measured {kind} must be {ports}-port data; pick the port with read(..., ports=...)")
    for number, table in enumerate(tables[1:], 2):
        difference = grid_difference(tables[0].frequencies, table.frequencies)
        if difference or table.z0 != tables[0].z0:
            raise InputError(f"connection {number} of the {kind} differs from the first: {difference or 'impedance'}")


def stacked(kind: str, deviations: Sequence[Real | None]) -> Real | None:
    """Return the stated uncertainties as an array of shape (connections, points), or None if there are none."""
    stated = [each for each in deviations if each is not None]
    if not stated:
        return None
    if len(stated) < len(deviations):
        warn(
            f"only {len(stated)} of the {len(deviations)} files of the {kind} state an uncertainty; "
            "the largest is taken for the others",
            DataWarning,
        )
    largest = np.max(stated, axis=0)
    return np.array([largest if each is None else each for each in deviations])


def _checked(uncertainty: Any, shape: tuple[int, ...]) -> Real:
    try:
        values = np.broadcast_to(np.asarray(uncertainty).astype(float, casting="same_kind"), shape)
    except (TypeError, ValueError):
        raise InputError(
            f"uncertainty must be one number, one for each of the {shape[1]} points, or a row for each connection"
        ) from None
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError("uncertainty must be positive and finite at every point")
    return values
