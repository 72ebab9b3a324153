"""What a check reports."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Mask, Real
from vnacal.core.grid import describe_bands
from vnacal.core.ports import describe_ports

# Noise alone marks a few points. A fault of a standard or a definition marks a band.
_WIDESPREAD = 0.02


@dataclass(frozen=True)
class Finding:
    """A sign that a calibration is wrong.

    Attributes
    ----------
    check : str
        Which check made it, as listed in the manual.
    message : str
        What is wrong, on which port and in which band.
    advice : str
        What to try.
    ports : tuple of int
        The analyzer's ports concerned.
    band : tuple of float
        The lowest and highest frequency concerned, in Hz.
    standards : tuple of str
        The standards worth measuring again.
    """

    check: str
    message: str
    advice: str
    ports: tuple[int, ...]
    band: tuple[float, float]
    standards: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.message} {self.advice}"


class Place(NamedTuple):
    """Where a check has found something."""

    ports: tuple[int, ...]
    frequencies: Real
    marked: Mask | None = None
    """The points concerned; None for all."""


def finding(check: str, place: Place, what: str, advice: str, suspects: Iterable[str] = ()) -> Finding:
    """Build a finding. `suspects` are the standards worth measuring again."""
    ports, frequencies, marked = place
    if marked is None:
        marked = np.ones(len(frequencies), bool)
    low, high = frequencies[marked][[0, -1]].tolist()
    message = f"{describe_ports(ports).capitalize()}, {describe_bands(frequencies, marked)}: {what}."
    return Finding(check, message, advice, ports, (low, high), tuple(dict.fromkeys(suspects)))


def widespread(marked: Mask) -> bool:
    """Whether more points are marked than noise would."""
    return bool(np.count_nonzero(marked) > _WIDESPREAD * len(marked))
