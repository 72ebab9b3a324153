"""The standards of TRL: what is known of the lines and the reflect, and how they read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vnacal.core.arrays import Complex, Index, Real, TwoPort

SPEED_OF_LIGHT = 299_792_458.0
REFLECT = "reflect"
"""The name of the reflect's sweep."""


@dataclass(frozen=True, kw_only=True)
class LineKit:
    """What the user knows of the standards. Lengths are in metres; `vnacal.trl` describes the fields."""

    lengths: tuple[float, ...] = ()
    """Rising. The first is the thru."""
    permittivity: float
    reflect_type: Literal["open", "short"]
    reflect_offset: float = 0.0
    cutoff: float = 0.0
    line_z0: float | None = None
    plane: tuple[float, float] = (0.0, 0.0)
    """From the middle of the thru, at the first and the second port."""
    impedance_uncertainty: float | None = None
    reflect_uncertainty: float | None = None
    length_uncertainty: float | None = None

    @property
    def names(self) -> list[str]:
        """Of the lines' sweeps."""
        return [line_name(length) for length in self.lengths]

    @property
    def beyond_the_thru(self) -> Real:
        """By how much each line is longer than the thru, as a column."""
        lengths: Real = np.array(self.lengths)[:, None] - self.lengths[0]
        return lengths

    @property
    def states_uncertainty(self) -> bool:
        """Whether it gives any figure for a budget."""
        return {self.impedance_uncertainty, self.reflect_uncertainty, self.length_uncertainty} != {None}

    def nominal_gamma(self, frequencies: Real) -> Complex:
        """Return γ = j 2π √ε √(f² − fc²) / c, per metre."""
        gamma: Complex = 2j * np.pi * np.sqrt(self.permittivity * (frequencies**2 - self.cutoff**2)) / SPEED_OF_LIGHT
        return gamma

    def nominal_reflect(self, gamma: Complex) -> Complex:
        """Return an ideal open or short at the reflect's offset, as seen from the middle of the thru."""
        reflection: Complex = np.exp(-2 * gamma * self.reflect_offset)
        return reflection if self.reflect_type == "open" else -reflection

    def permittivity_of(self, gamma: Complex, frequencies: Real) -> Complex:
        """Return the effective permittivity that goes with a propagation constant."""
        permittivity: Complex = self.permittivity * (gamma / self.nominal_gamma(frequencies)) ** 2
        return permittivity


def line_name(length: float) -> str:
    """Return a name such as `line_450um` or `line_12p5um`, which also serves for a file."""
    micrometres = f"{length * 1e6:.6f}".rstrip("0").rstrip(".")
    return f"line_{micrometres.replace('.', 'p')}um"


@dataclass(frozen=True, eq=False)
class Lines:
    """The raw sweeps, with the estimates that settle each choice of root. So every point can be solved by itself."""

    kit: LineKit
    measured: TwoPort
    """Each parameter has the shape (lines, points)."""
    reflect: tuple[Complex, Complex]
    """Its reading on each port."""
    gamma: Complex
    """An estimate of the propagation constant, which also weights the lines."""
    reflection: Complex
    """An estimate of the reflect at the middle of the thru. Only its phase matters, and only to ±90°."""

    def line(self, number: int) -> TwoPort:
        """Return the sweep of one line."""
        return TwoPort(*(values[number] for values in self.measured))

    def at(self, index: Index) -> Lines:
        """Select points."""
        return replace(
            self,
            measured=TwoPort(*(values[:, index] for values in self.measured)),
            reflect=(self.reflect[0][index], self.reflect[1][index]),
            gamma=self.gamma[index],
            reflection=self.reflection[index],
        )
