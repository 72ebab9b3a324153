"""What can be connected to the simulated analyzer, each as its true response. The built-in devices are made up."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vnacal.core.arrays import Complex, Real, TwoPort
from vnacal.core.data import SParameters
from vnacal.core.grid import grid_fault, outside
from vnacal.errors import InputError
from vnacal.files.network import to_network
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Table

if TYPE_CHECKING:
    from skrf import Network

Response: TypeAlias = Callable[[Real], Complex]
"""From frequencies in Hz to an S-matrix of shape (points, ports, ports)."""

_FILTER_CENTRE = 8e9  # Hz
_FILTER_BANDWIDTH = 5e9  # Hz, between the half-power points


def turn(frequencies: Real, delay: float, phase: float = 0.0) -> Complex:
    """Return exp(j·(phase − 2π·f·delay)), for a delay in seconds and a phase in radians."""
    factor: Complex = np.exp(1j * (phase - 2 * np.pi * delay * frequencies))
    return factor


def example(frequencies: Real) -> Complex:
    """A band-pass around 8 GHz before a weak isolator: mismatched, asymmetric and non-reciprocal."""
    # One resonator passes 1 / (1 + jx), where x = (f² − f0²) / (B·f). The floor of 1 Hz keeps x finite at DC.
    detuning = 1j * (frequencies**2 - _FILTER_CENTRE**2) / (_FILTER_BANDWIDTH * np.maximum(frequencies, 1.0))
    passed = 1 / (1 + detuning)
    s11 = (0.08 - 0.9 * detuning) * passed * turn(frequencies, 60e-12)
    s21 = 0.85 * passed * turn(frequencies, 140e-12)
    s12 = 0.2 * passed * turn(frequencies, 170e-12, phase=1.0)
    s22 = (0.2j - 0.3 * detuning) * passed * turn(frequencies, 110e-12)
    return TwoPort(s11, s21, s12, s22).matrix()


def example_device(frequencies: ArrayLike) -> Network:
    """Return the true response of the device that a simulator starts with, which `attach("dut")` brings back.

    It is a band-pass filter around 8 GHz that is mismatched, asymmetric and non-reciprocal, so that exchanged ports
    or parameters show.

    Parameters
    ----------
    frequencies : array_like, shape (points,)
        In Hz, increasing.

    Returns
    -------
    skrf.Network
        A two-port named `dut`, referred to 50 ohm. Its `s` has the shape (points, 2, 2).

    Raises
    ------
    InputError
        If the frequencies are not rising numbers.
    """
    try:
        grid = np.array(frequencies, float)
    except (TypeError, ValueError):
        raise InputError("the frequencies must be numbers") from None
    if fault := grid_fault(grid):
        raise InputError(f"the list of frequencies cannot be used: {fault}")
    return to_network(SParameters(grid, example(grid), 50.0, "dut"))


def adapter(frequencies: Real) -> Complex:
    """A slightly lossy and mismatched 77 ps line, to serve as an unknown thru."""
    # The loss in nepers grows with √f, as that of the skin effect does.
    passed = 0.995 * turn(frequencies, 77e-12) * np.exp(-0.002 * np.sqrt(frequencies / 1e9))
    # A line that is off the reference impedance by a small Γ reflects Γ·(1 − S21²).
    ripple = 1 - passed**2
    return TwoPort(0.004 * ripple, passed, passed, -0.003 * ripple).matrix()


def bare_port(frequencies: Real) -> Complex:
    """An open connector: a little fringing, and a little radiation."""
    fringing = turn(frequencies, 5e-12)
    radiation = 1 + (frequencies / 2e11) ** 2
    reflection: Complex = fringing / radiation
    return reflection.reshape(-1, 1, 1)


def tabulated(table: Table) -> Response:
    """A device that is known by its data, and so cannot be swept beyond them."""

    def response(frequencies: Real) -> Complex:
        if outside(frequencies, table.frequencies[0], table.frequencies[-1]).any():
            raise InputError("the sweep goes beyond the data of the attached device")
        return table.at(frequencies, "attached device")

    return response


def standard(kit: Kit, name: str) -> Response:
    """A real standard goes on reflecting outside the band for which it is defined, so its data's ends are held."""
    table = kit.standards[name].data
    if table is None:
        return kit.circuit(name).matrix
    return lambda frequencies: table.at(
        np.clip(frequencies, table.frequencies[0], table.frequencies[-1]), name, kit.standards[name].data_delay
    )
