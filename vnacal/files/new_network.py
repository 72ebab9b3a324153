"""Make a `skrf.Network`, whose constructor takes longer than the correction of a short sweep."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from vnacal.core.arrays import Complex, Real

if TYPE_CHECKING:
    from skrf import Network

# All that a Network holds in scikit-rf 2.3 and that can change in place, so that each needs its own.
_OWN = {"_s", "_z0", "_frequency", "_port_modes", "_ext_attrs"}
_SHAREABLE = (str, float, int, type(None))


def new_network(frequencies: Real, s: Complex, z0: Complex | float) -> Network:
    """Return a Network with arrays of its own. `z0` is one number, or has shape (points, ports)."""
    import skrf

    blank = _blank(s.shape[1])
    if blank is None:
        return _constructed(frequencies, s, z0)
    # This is what `Network.copy` does, less the constructor.
    impedances, frequency = np.empty(s.shape[:2], complex), skrf.Frequency()
    impedances[:] = z0
    vars(frequency)["_f"] = np.array(frequencies, float)
    network, modes = object.__new__(skrf.Network), blank["_port_modes"].copy()
    network.__dict__ = dict(
        blank, _s=np.array(s, complex), _z0=impedances, _frequency=frequency, _port_modes=modes, _ext_attrs={}
    )
    return network


@cache
def _blank(ports: int) -> dict[str, Any] | None:
    """Return the attributes of a new Network, or None if this release of scikit-rf keeps others than we know."""
    network = _constructed(np.ones(1), np.zeros((1, ports, ports), complex), 50.0)
    own = {name for name, value in vars(network).items() if not isinstance(value, _SHAREABLE)}
    if own != _OWN or set(vars(network.frequency)) != {"_f", "_unit"}:
        return None
    return dict(vars(network))


def _constructed(frequencies: Real, s: Complex, z0: Complex | float) -> Network:
    from skrf import Network

    network = Network(z0=np.array(z0))
    network.s = s
    # scikit-rf warns of a frequency that stands twice when it is handed one, so the numbers are filled in afterwards.
    network.frequency = np.arange(len(frequencies), dtype=float)
    network.frequency.f[:] = frequencies
    return network
