"""Tabulated S-parameters, as a data-based standard has them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vnacal.core.arrays import Complex, Real, frozen, not_finite
from vnacal.core.grid import describe_bands, locate
from vnacal.core.phase import interpolate, too_coarse
from vnacal.errors import CalibrationWarning, KitError, warn
from vnacal.files.network import Data, as_data, label

# An estimated error of interpolation beyond this, in the complex S-parameter, gives a warning.
_INTERPOLATION_TOLERANCE = 2e-3


@dataclass(frozen=True, eq=False)
class Table:
    """The S-parameters of a data-based standard."""

    frequencies: Real
    """Hz, increasing."""
    s: Complex
    """Shape (points, ports, ports)."""
    z0: float
    """The reference impedance in ohms."""

    @classmethod
    def of(cls, value: Data, what: str) -> Table:
        """Copy a Network, or read a file. `what` names it in messages."""
        data = as_data(value, what)
        if (bad := not_finite(data.s)).any():
            raise KitError(f"{label(what, data)} is NaN or infinite at {describe_bands(data.frequencies, bad)}")
        return cls(frozen(data.frequencies.copy()), frozen(np.array(data.s, complex)), data.z0)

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

    def at(self, frequencies: Real, name: str) -> Complex:
        """Return the tabulated value where there is one, and interpolate elsewhere. The caller checks the range."""
        nearest, tabulated = locate(self.frequencies, frequencies)
        s = self.s[nearest]
        if tabulated.all():
            return s
        between = frequencies[~tabulated]
        doubtful = np.zeros(len(frequencies), bool)
        for i, j in np.ndindex(s.shape[1:]):
            s[~tabulated, i, j] = interpolate(self.frequencies, self.s[:, i, j], between)
            doubtful[~tabulated] |= too_coarse(self.frequencies, self.s[:, i, j], between, _INTERPOLATION_TOLERANCE)
        if doubtful.any():
            warn(
                f"the data of standard {name!r} is too coarse to interpolate safely at "
                f"{describe_bands(frequencies, doubtful)}; sweep on its own frequencies, or use finer data",
                CalibrationWarning,
            )
        return s
