"""The physical model of a standard: an offset line that ends in a termination.

Coaxial offsets follow Keysight's low-loss model, as in Padilla-Corral and García-Ruiz (CENAM). With impedance Z0,
one-way delay τ, loss A and q = √(f / 1 GHz):

    γl = a + j (ωτ + a),  a = A τ q / (2 Z0)            Zc = Z0 + (1 − j) A q / (2ω)

Rectangular waveguide, with cutoff fc and s = √(1 − (fc/f)²), has the TE10 wall loss of Marcuvitz:

    γl = (A τ / η) √(f/fc) (1 + 2 (h/w) (fc/f)²) / s + j ωτ s            Zc = Z0
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vnacal.core.arrays import Complex, Real, TwoPort, constant
from vnacal.kit.parameters import COEFFICIENTS

USUAL_HEIGHT_WIDTH_RATIO = 0.5
"""Serves where a guide states none. Only its loss depends on the ratio."""

_ETA = 376.730313  # impedance of free space, ohms
_TWO_OMEGA_AT_1_GHZ = 4e9 * np.pi


@dataclass(frozen=True)
class Circuit:
    """A standard's model in SI units, as `Kit.circuit` and `Fit.circuit` give it.

    Attributes
    ----------
    type : {"open", "short", "load", "thru"}
        The kind of standard.
    z0, offset_z0 : float
        Ohms, of the system and of the offset. The response is always referred to `z0`.
    delay : float
        Of the offset, one way, in seconds.
    loss : float
        Of the offset, in ohms per second at 1 GHz.
    c, l : tuple of float
        The termination's polynomials: farads or henries, then the same per Hz, per Hz² and per Hz³.
    resistance : float
        Of a load, in ohms.
    series_first : bool
        Whether a load's L comes before its C. Otherwise C lies across R and L in series.
    cutoff : float
        Of a waveguide, in Hz. Zero makes the offset coaxial.
    height_width_ratio : float
        Of a waveguide.
    """

    type: str
    z0: float
    offset_z0: float
    delay: float = 0.0
    loss: float = 0.0
    c: tuple[float, ...] = ()
    l: tuple[float, ...] = ()
    resistance: float = 0.0
    series_first: bool = False
    cutoff: float = 0.0
    height_width_ratio: float = USUAL_HEIGHT_WIDTH_RATIO

    def parameter(self, name: str) -> float:
        """Return `delay`, `loss`, `offset_z0`, `resistance`, `c0` to `c3` or `l0` to `l3`."""
        if name not in COEFFICIENTS:
            return float(getattr(self, name))
        letter, order = COEFFICIENTS[name]
        polynomial = getattr(self, letter)
        if order >= len(polynomial):
            return 0.0
        return float(polynomial[order])

    def with_parameters(self, values: Mapping[str, float]) -> Circuit:
        """Return a copy with some parameters replaced."""
        changes: dict[str, Any] = {}
        for name, value in values.items():
            if name not in COEFFICIENTS:
                changes[name] = float(value)
                continue
            letter, order = COEFFICIENTS[name]
            polynomial = list(changes.get(letter, getattr(self, letter)))
            while len(polynomial) <= order:
                polynomial.append(0.0)
            polynomial[order] = float(value)
            changes[letter] = tuple(polynomial)
        return replace(self, **changes)

    def matrix(self, frequencies: Real) -> Complex:
        """Return the S-matrix, of shape (points, ports, ports)."""
        if self.type == "thru":
            return self.two_port(frequencies).matrix()
        return self.reflection(frequencies).reshape(-1, 1, 1)

    def reflection(self, frequencies: Real) -> Complex:
        """Γ = (Zin − Zref) / (Zin + Zref). Impedances are kept as voltage and current, so that C = 0 is no pole."""
        voltage, current = self.termination(frequencies)
        if not self.delay:
            reflection = (voltage - self.z0 * current) / (voltage + self.z0 * current)
            if isinstance(reflection, np.ndarray):
                return np.asarray(reflection, complex)
            return constant(reflection, len(frequencies))
        port_voltage, port_current = self._through_offset(voltage, current, frequencies)
        # Γ = (V − Zref I) / (V + Zref I), in place, as new arrays take much of the time on a long sweep.
        port_current *= self.z0
        result: Complex = port_voltage - port_current
        port_voltage += port_current
        result /= port_voltage
        return result

    def _through_offset(
        self, voltage: Complex | complex, current: Complex | complex, frequencies: Real
    ) -> tuple[Complex, Complex]:
        """Carry the termination's voltage and current to the port. Only their ratio, Zin, has a meaning there."""
        impedance, round_trip = self.line(frequencies, passes=2)
        # The waves at the termination are V ± Zc I. At the port, the backward one lags by the round trip.
        drop = impedance * current
        forward = voltage + drop
        backward = np.multiply(round_trip, voltage - drop, out=round_trip)
        # Zin = Zc (forward + backward) / (forward − backward)
        port_voltage = forward + backward
        port_voltage *= impedance
        port_current = np.subtract(forward, backward, out=backward)
        if frequencies[0] == 0:
            # At DC the line is a resistance in series with the termination.
            at_dc = frequencies == 0
            port_current[at_dc] = np.ravel(current)[0]
            port_voltage[at_dc] = np.ravel(voltage)[0] + self._dc_resistance() * port_current[0]
        return port_voltage, port_current

    def two_port(self, frequencies: Real) -> TwoPort:
        """S11 = ρ (1 − p²) / N and S21 = p (1 − ρ²) / N, where N = 1 − ρ²p².

        ρ = (Zc − Zref) / (Zc + Zref) is the step into the line, and p = exp(−γl) one passage along it.
        """
        if not self.delay:
            s11 = constant(0, len(frequencies))
            s21 = constant(1, len(frequencies))
            return TwoPort(s11, s21, s21, s11)
        impedance, passage = self.line(frequencies, passes=1)
        step = (impedance - self.z0) / (impedance + self.z0)
        scale = 1 / (1 - (step * passage) ** 2)
        s11 = step * (1 - passage**2) * scale
        s21 = passage * (1 - step**2) * scale
        # At DC the line is a series resistance: S11 = R / (R + 2 Zref), and S21 = 1 − S11.
        at_dc = frequencies == 0
        s11[at_dc] = self._dc_resistance() / (self._dc_resistance() + 2 * self.z0)
        s21[at_dc] = 1 - s11[at_dc]
        return TwoPort(s11, s21, s21, s11)

    def _dc_resistance(self) -> float:
        """Towards f = 0, Zc grows and γl shrinks as √f. Their product, a series resistance, is all that is left."""
        return self.loss**2 * self.delay / (_TWO_OMEGA_AT_1_GHZ * self.offset_z0)

    def line(self, frequencies: Real, passes: int) -> tuple[Complex | float, Complex]:
        """Return Zc and exp(−passes γl)."""
        impedance, exponent = self.line_exponent(frequencies, passes)
        return impedance, np.exp(exponent, out=exponent)

    def line_exponent(self, frequencies: Real, passes: int) -> tuple[Complex | float, Complex]:
        """Return Zc and −passes γl, by the equations at the top of this file."""
        delay = passes * self.delay
        exponent = np.empty(len(frequencies), complex)
        impedance: Complex | float = self.offset_z0
        if self.cutoff:
            ratio = self.cutoff / frequencies
            dispersion = np.sqrt(1 - ratio**2)  # s
            walls = (1 + 2 * self.height_width_ratio * ratio**2) / (np.sqrt(ratio) * dispersion)
            exponent.real = -self.loss * delay / _ETA * walls
            exponent.imag = -2 * np.pi * delay * frequencies * dispersion
        else:
            # q. DC gets a stand-in that can be divided by, and the callers put the limit in its place.
            root = np.sqrt(np.where(frequencies == 0, 1.0, frequencies) * 1e-9)
            skin_effect = -self.loss * delay / (2 * self.offset_z0) * root  # −a
            exponent.real = skin_effect
            exponent.imag = skin_effect - 2 * np.pi * delay * frequencies
            if self.loss:
                # A q / (2ω), where ω is q² times its value at 1 GHz.
                impedance = self.offset_z0 + (1 - 1j) * (self.loss / _TWO_OMEGA_AT_1_GHZ / root)
        return impedance, exponent

    def termination(self, frequencies: Real) -> tuple[Complex | complex, Complex | complex]:
        """Return a voltage and the current that it drives. A short is a load without resistance."""
        admittance = times_j_omega(self.c, frequencies)
        reactance = times_j_omega(self.l, frequencies)
        if self.type == "open":
            return 1.0, admittance
        if self.series_first:
            # L before C across R. With 1 A in R, C adds jωC R, and all of that current passes L.
            current = 1 + admittance * self.resistance
            return self.resistance + reactance * current, current
        # C across R and L in series, with 1 A in those two.
        voltage = self.resistance + reactance
        if not any(self.c):
            return voltage, 1.0
        return voltage, 1 + admittance * voltage


def times_j_omega(coefficients: tuple[float, ...], frequencies: Real) -> Complex | complex:
    """jω (x0 + x1 f + …), by Horner's rule."""
    if not any(coefficients):
        return 0.0
    total = 2 * np.pi * coefficients[-1] * frequencies
    for coefficient in coefficients[-2::-1]:
        total += 2 * np.pi * coefficient
        total *= frequencies
    return 1j * total
