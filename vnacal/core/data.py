"""S-parameter data as it moves inside vnacal.

Users see `skrf.Network`. This lighter type keeps scikit-rf, which is slow to import, out of the file commands.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.core.grid import WHOLE_BAND, Band, outside
from vnacal.core.impedance import Reference, reference_of
from vnacal.units import positive_number


def ohms(z0: object, what: str = "z0") -> float:
    """Return a reference impedance that a user gives, which must be a resistance."""
    return positive_number(z0, what, unit="ohms")


# It is never changed, but a frozen dataclass takes four times as long to make.
@dataclass(eq=False, slots=True)
class SParameters:
    """A sweep. Raw data must have one real reference impedance, and a result may have one for each port."""

    frequencies: Real
    """Hz, finite, not negative and never falling. One may stand twice."""
    s: Complex
    """Shape (points, ports, ports); `s[:, 1, 0]` is S21."""
    z0: float = 50.0
    source: str = ""
    """What to call this data in a message: its path, or the Network's name."""
    comments: tuple[str, ...] = ()
    """Comment lines, without their marker."""
    impedances: Complex | None = None
    """Shape (points, ports), where a file's reference is not one real number. `z0` is then NaN."""
    noise: Real | None = None
    """Rows of Hz, minimum noise figure in dB, magnitude and degrees of the optimum source, and Rn in ohms."""
    named_ports: tuple[int, ...] | None = None
    """The port number of each row, where a file's headings or the user's pick name them."""

    def within(self, band: Band) -> SParameters:
        """Keep the points of a band."""
        if band == WHOLE_BAND:
            return self
        kept = band.select(self.frequencies, self.source or "the data")
        impedances = None if self.impedances is None else self.impedances[kept]
        noise = None if self.noise is None else self.noise[~outside(self.noise[:, 0], *band)]
        if noise is not None and not noise.size:
            noise = None
        return replace(self, frequencies=self.frequencies[kept], s=self.s[kept], impedances=impedances, noise=noise)

    def labelled(self, z0: Reference) -> SParameters:
        """Return the same numbers under another reference."""
        if isinstance(z0, tuple):
            return replace(self, z0=math.nan, impedances=np.broadcast_to(np.array(z0, complex), self.s.shape[:2]))
        if z0 == self.z0 and self.impedances is None:
            return self
        return replace(self, z0=z0, impedances=None)

    @property
    def reference(self) -> Reference | None:
        """The impedance of all ports or of each. None if one is no resistance, or changes with frequency."""
        if self.impedances is None:
            return self.z0
        first = self.impedances[0].real
        if (self.impedances == first).all() and (first > 0).all():
            return reference_of(first.tolist())
        return None

    @property
    def ports(self) -> int:
        """The number of ports."""
        ports: int = self.s.shape[1]
        return ports
