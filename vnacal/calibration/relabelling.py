"""scikit-rf's calibrations for an impedance other than 50 ohm.

Its one-port error network is always labelled 50 ohm, so it renormalises any other sweep on the way through, and its
two-port results keep the label of the raw sweep. Error terms act on the numbers alone, and the kit decides the
impedance of the result. So these subclasses hand it the numbers under its own label, and label what comes back.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from skrf import Frequency, Network
from skrf import calibration as theirs

from vnacal.core.impedance import Reference

THEIR_Z0 = 50.0


def _labelled(data: Any, z0: Reference) -> Any:
    """Return a Network, or a one-path pair of them, with the same numbers and another impedance."""
    if isinstance(data, tuple | list):
        return tuple(_labelled(each, z0) for each in data)
    network: Network = data.copy()
    network.z0 = _at_each_point(z0, network)
    return network


def _at_each_point(z0: Reference, network: Network) -> Any:
    """scikit-rf would take two numbers for those of two frequencies, where a sweep has just two."""
    return np.full(network.s.shape[:2], z0, complex)


class _Relabelling:
    """Comes before one of scikit-rf's classes among the bases."""

    corrected_z0: Reference = THEIR_Z0
    raw_z0 = THEIR_Z0

    def apply_cal(self, ntwk: Any) -> Any:
        """Correct a raw sweep, whatever it is labelled with."""
        return _labelled(super().apply_cal(_labelled(ntwk, THEIR_Z0)), self.corrected_z0)  # type: ignore[misc]

    def embed(self, ntwk: Any) -> Any:
        """Return what the analyzer would read for a device."""
        device = ntwk.copy()
        device.renormalize(_at_each_point(self.corrected_z0, device))
        return _labelled(super().embed(_labelled(device, THEIR_Z0)), self.raw_z0)  # type: ignore[misc]


class OnePort(_Relabelling, theirs.OnePort):  # type: ignore[misc]
    """For any impedance."""


class TwoPortOnePath(_Relabelling, theirs.TwoPortOnePath):  # type: ignore[misc]
    """For any impedance."""


class TwelveTerm(_Relabelling, theirs.TwelveTerm):  # type: ignore[misc]
    """For any impedance."""


class EightTerm(_Relabelling, theirs.EightTerm):  # type: ignore[misc]
    """For any impedance."""


_SUBCLASSES = {kind.__bases__[1]: kind for kind in (OnePort, TwoPortOnePath, TwelveTerm, EightTerm)}


def from_coefs(
    kind: Any, frequency: Frequency, terms: dict[str, Any], options: dict[str, int], *, z0: Reference, raw_z0: float
) -> Any:
    """Build a calibration of one of scikit-rf's classes, or of its subclass here unless all is 50 ohm."""
    if z0 == raw_z0 == THEIR_Z0:
        return kind.from_coefs(frequency, terms, **options)
    result = _SUBCLASSES[kind].from_coefs(frequency, terms, **options)
    result.corrected_z0, result.raw_z0 = z0, raw_z0
    for placeholder in (*result.measured, *result.ideals):
        placeholder.z0 = _at_each_point(z0, placeholder)
    return result
