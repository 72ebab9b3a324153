"""What can be connected to the simulated analyzer, each as its true response. The built-in devices are made up."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vnacal.core.arrays import Complex, Real, TwoPort
from vnacal.core.data import SParameters
from vnacal.core.grid import grid_fault, outside
from vnacal.core.lines import SPEED_OF_LIGHT, LineKit
from vnacal.errors import InputError
from vnacal.files.network import to_network
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Table
from vnacal.units import parse_frequency, parse_length, positive_number, real_number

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
    if kit.standards[name].sliding:
        return sliding_load(0)
    table = kit.standards[name].data
    if table is None:
        return kit.circuit(name).matrix
    return lambda frequencies: table.at(
        np.clip(frequencies, table.frequencies[0], table.frequencies[-1]), name, kit.standards[name].data_delay
    )


def sliding_load(position: float | str, reflection: float = 0.02) -> Response:
    """Return a sliding load with its element at one place, for `attach`.

    Parameters
    ----------
    position : float or str
        The element's distance along a perfect air line, in metres or as text like "5 mm".
    reflection : float
        The size of the element's reflection.

    Returns
    -------
    callable
        From frequencies in Hz to an S-matrix of shape (points, 1, 1).
    """
    delay, size = 2 * parse_length(position, "a position") / SPEED_OF_LIGHT, real_number(reflection, "a reflection")
    return lambda frequencies: size * turn(frequencies, delay, phase=1.0).reshape(-1, 1, 1)


def line(length: float | str, permittivity: float = 1.0, cutoff: float | str = 0.0) -> Response:
    """Return a matched line with a little loss, as TRL takes it, for `attach`.

    Parameters
    ----------
    length : float or str
        In metres, or as text like "4 mm".
    permittivity : float
        Its effective permittivity.
    cutoff : float or str
        Of a waveguide, in Hz.

    Returns
    -------
    callable
        From frequencies in Hz to an S-matrix of shape (points, 2, 2).
    """
    metres, hertz = parse_length(length, "a line's length"), parse_frequency(cutoff)
    slowness = positive_number(permittivity, "the permittivity") ** 0.5 / SPEED_OF_LIGHT

    def response(frequencies: Real) -> Complex:
        # The loss is 0.1 Np/m at 1 GHz, and grows with √f. Below the cutoff the wave dies away.
        gamma = 0.1 * np.sqrt(frequencies / 1e9) + 2 * np.pi * slowness * np.sqrt(hertz**2 - frequencies**2 + 0j)
        passed = np.exp(-gamma * metres)
        return TwoPort(0 * passed, passed, passed, 0 * passed).matrix()

    return response


def line_standard(kit: LineKit, length: float | None) -> Response:
    """A line of a TRL kit, or without a length its reflect. The simulator's ports end in the middle of the thru."""
    if length is not None:
        return line(length - kit.lengths[0], kit.permittivity, kit.cutoff)
    there_and_back = line(2 * kit.reflect_offset, kit.permittivity, kit.cutoff)
    end = 0.99 if kit.reflect_type == "open" else -0.99
    return lambda frequencies: end * there_and_back(frequencies)[:, 1:, :1]
