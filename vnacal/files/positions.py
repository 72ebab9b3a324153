"""The several sweeps of one sliding load."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from vnacal.core.circle import FEWEST_POSITIONS
from vnacal.errors import InputError
from vnacal.files.network import Data


@dataclass(frozen=True, init=False)
class Positions:
    """The sweeps of a sliding load, to stand where the sweep of a fixed load would.

    Parameters
    ----------
    sweeps : sequence of skrf.Network or paths
        One for each position of the element, in any order. Three are the fewest, and five or more are usual.

    Raises
    ------
    InputError
        If they are not a list of at least three.
    """

    sweeps: tuple[Data, ...]

    def __init__(self, sweeps: Iterable[Data]) -> None:
        is_one_sweep = isinstance(sweeps, str) or hasattr(sweeps, "s")
        if is_one_sweep or not isinstance(sweeps, Iterable):
            raise InputError("Positions takes a list of sweeps, one for each position of the sliding load")
        object.__setattr__(self, "sweeps", tuple(sweeps))
        if len(self.sweeps) < FEWEST_POSITIONS:
            raise InputError(f"a sliding load needs at least {FEWEST_POSITIONS} positions, not {len(self.sweeps)}")
