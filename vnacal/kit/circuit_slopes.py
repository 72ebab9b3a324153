"""The derivatives of a standard's model by its parameters, which a fit needs at every step.

The response depends on the parameters through the line's Zc and γl, and the termination's jωC, jωL and R. So each
derivative is a sum over a few of these, by the chain rule. The equations are those of `circuit.py`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vnacal.core.arrays import Complex, Real
from vnacal.kit.circuit import Circuit, times_j_omega
from vnacal.kit.parameters import COEFFICIENTS

# Hz. Zc has no value at DC. The response approaches its limit as √f, so here it is within some 1e-10 of it.
_FOR_DC = 1e-6
# Ω/s. It is large, so that its effect is not lost in the rounding of the phase.
_ANY_LOSS = 1e12


def slopes(circuit: Circuit, names: Sequence[str], frequencies: Real) -> Complex:
    """Return the change of the S-matrix per SI unit of each parameter, in shape (names, points, ports, ports)."""
    frequencies = np.maximum(frequencies, _FOR_DC)
    by_part = _of_the_thru(circuit, frequencies) if circuit.type == "thru" else _of_the_reflection(circuit, frequencies)
    impedance, attenuation, phase = _line_parts(circuit, frequencies)
    to_attenuation = by_part["exponent"] * attenuation
    found = np.empty((len(names), *to_attenuation.shape), complex)
    for row, name in zip(found, names, strict=True):
        if name in COEFFICIENTS:
            letter, order = COEFFICIENTS[name]
            row[:] = by_part[letter] * (2j * np.pi * frequencies ** (order + 1))
        elif name == "delay":
            row[:] = to_attenuation * circuit.loss + by_part["exponent"] * phase
        elif name == "loss":
            row[:] = to_attenuation * circuit.delay + by_part["impedance"] * impedance
        elif name == "offset_z0" and circuit.cutoff:
            row[:] = by_part["impedance"]
        elif name == "offset_z0":
            # Unlike a waveguide's, a coaxial line's attenuation is inverse to its impedance.
            row[:] = by_part["impedance"] - to_attenuation * (circuit.delay * circuit.loss / circuit.offset_z0)
        else:
            row[:] = by_part[name]
    return np.moveaxis(found, -1, 1)


def _line_parts(circuit: Circuit, frequencies: Real) -> tuple[Complex | float, Complex, Complex]:
    """Return z, g and b of Zc = Z0 + A z and γl = τ (A g + b). Both are linear in the loss, so two lines show them."""
    impedance, lossy = replace(circuit, delay=1.0, loss=_ANY_LOSS).line_exponent(frequencies, passes=1)
    _, lossless = replace(circuit, delay=1.0, loss=0.0).line_exponent(frequencies, passes=1)
    return (impedance - circuit.offset_z0) / _ANY_LOSS, (lossless - lossy) / _ANY_LOSS, -lossless


def _of_the_reflection(circuit: Circuit, frequencies: Real) -> dict[str, Complex]:
    """Return the slopes of Γ to each part, in shape (1, 1, points).

    With the waves F = V + Zc I and B = (V − Zc I) exp(−2γl), and with u = Zc + Zref and d = Zc − Zref:

        Γ = (d F + u B) / N,  N = u F + d B
    """
    voltage, current = circuit.termination(frequencies)
    impedance, round_trip = circuit.line(frequencies, passes=2)
    drop = impedance * current
    forward, backward = voltage + drop, (voltage - drop) * round_trip
    total, difference = impedance + circuit.z0, impedance - circuit.z0
    scale = 1 / (total * forward + difference * backward)
    reflection = (difference * forward + total * backward) * scale
    to_forward = (difference - total * reflection) * scale
    to_backward = (total - difference * reflection) * scale
    to_voltage, to_drop = to_forward + to_backward * round_trip, to_forward - to_backward * round_trip
    found = _of_the_termination(circuit, frequencies, to_voltage, to_drop * impedance)
    # Zc enters through the waves, and through u and d.
    found["impedance"] = to_drop * current + (forward + backward) * (1 - reflection) * scale
    found["exponent"] = -2 * backward * to_backward
    return {part: slope[None, None] for part, slope in found.items()}


def _of_the_termination(
    circuit: Circuit, frequencies: Real, to_voltage: Complex, to_current: Complex
) -> dict[str, Complex]:
    """Carry the slopes to V and I on to Y = jωC, X = jωL and R."""
    if circuit.type == "open":
        # V = 1 and I = Y
        return {"c": to_current}
    admittance, reactance = (np.asarray(times_j_omega(each, frequencies), complex) for each in (circuit.c, circuit.l))
    if circuit.series_first:
        # I = 1 + Y R and V = R + X I
        through_current = to_current + to_voltage * reactance
        return {
            "c": through_current * circuit.resistance,
            "l": to_voltage * (1 + admittance * circuit.resistance),
            "resistance": to_voltage + through_current * admittance,
        }
    # V = R + X and I = 1 + Y V
    in_series = to_voltage + to_current * admittance
    return {"c": to_current * (circuit.resistance + reactance), "l": in_series, "resistance": in_series}


def _of_the_thru(circuit: Circuit, frequencies: Real) -> dict[str, Complex]:
    """Return the slopes of the S-matrix to Zc and γl, in shape (2, 2, points).

    S11 = ρ (1 − p²) / N and S21 = p (1 − ρ²) / N, where N = 1 − ρ²p², are each other with ρ and p exchanged.
    """
    impedance, passage = circuit.line(frequencies, passes=1)
    step = (impedance - circuit.z0) / (impedance + circuit.z0)
    both = step * passage
    scale = 1 / (1 - both**2) ** 2
    # ∂S11/∂ρ = (1 − p²)(1 + ρ²p²) / N² and ∂S21/∂ρ = −2 ρ p (1 − p²) / N²
    own, other = (1 + both**2) * scale, -2 * both * scale
    # ∂ρ/∂Zc = 2 Zref / (Zc + Zref)² and ∂p/∂γl = −p
    by_impedance = (1 - passage**2) * 2 * circuit.z0 / (impedance + circuit.z0) ** 2
    by_exponent = (step**2 - 1) * passage
    return {
        "impedance": np.array([[own, other], [other, own]]) * by_impedance,
        "exponent": np.array([[other, own], [own, other]]) * by_exponent,
    }
