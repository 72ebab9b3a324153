"""S-parameter data as it moves inside vnacal.

Users see `skrf.Network`. This lighter type keeps scikit-rf, which is slow to import, out of the file commands.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from vnacal.core.arrays import Complex, Real
from vnacal.core.grid import WHOLE_BAND, Band, outside
from vnacal.units import positive_number


def ohms(z0: object, what: str = "z0") -> float:
    """Return a reference impedance that a user gives, which must be a resistance."""
    return positive_number(z0, what, unit="ohms")


@dataclass(frozen=True, eq=False)
class SParameters:
    """A sweep. The engine works only on those with one real reference impedance."""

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

    @property
    def ports(self) -> int:
        """The number of ports."""
        return int(self.s.shape[1])
