"""Put an n-port together from corrected two-port measurements of all its pairs, with loads on the other ports."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from vnacal.core.arrays import Complex, Real, not_finite
from vnacal.core.data import SParameters
from vnacal.core.grid import describe_bands, grid_difference
from vnacal.core.ports import describe_ports, first_ports, port_numbers
from vnacal.errors import CalibrationError, CalibrationWarning, InputError, warn
from vnacal.files.network import Data, as_data, label, to_network
from vnacal.files.stamp import ENHANCED_RESPONSE_MARK, VERDICT_MARK, corrected_by, record_of, verdict_of
from vnacal.quality.finding import widespread
from vnacal.units import format_frequency

if TYPE_CHECKING:
    from skrf import Network

# Loads of 0.05 behind paths that pass half the power each move an estimate by 0.025.
_MOST_DISAGREEMENT = 0.05
_FEWEST_PORTS, _MOST_PORTS = 3, 9


@dataclass(frozen=True, eq=False)
class Assembly:
    """An n-port from two-port measurements, as `assemble` returns it.

    Attributes
    ----------
    data : object
        For vnacal's own use. `network` has the S-parameters.
    disagreement : dict of int to ndarray of float, shape (points,)
        For each port, the largest distance of its repeated reflections from their mean. It shows the errors of the
        loads and of the connections, which the transmissions have too.
    warnings : tuple of str
        What speaks against the result, or against the calibrations of its parts.
    """

    data: SParameters
    disagreement: dict[int, Real]
    warnings: tuple[str, ...]

    @property
    def network(self) -> Network:
        """The n-port. Each reflection is the mean of its estimates."""
        return to_network(self.data)

    def __str__(self) -> str:
        return _summary(self.data.frequencies, self.disagreement)


def assemble(sweeps: Mapping[tuple[int, int], Data]) -> Assembly:
    """Make an n-port of corrected two-port measurements. The loads on the other ports are taken to be matched.

    Parameters
    ----------
    sweeps : dict of skrf.Network or paths
        One for each pair of the device's ports, as in `{(1, 2): a, (1, 3): b, (2, 3): c}`. The first port of a pair
        is the port 1 of its sweep.

    Returns
    -------
    Assembly
        Its `warnings` are also issued.

    Raises
    ------
    InputError, FileError
        If a pair is missing or given twice, or a file cannot be read.
    CalibrationError
        If a sweep is raw or an enhanced response, or the sweeps differ in their frequencies or impedance.
    """
    ports = _ports_of(sweeps)
    parts = {pair: _read(pair, value) for pair, value in sweeps.items()}
    first = _require_alike(parts)
    s = np.zeros((len(first.frequencies), len(ports), len(ports)), complex)
    estimates: dict[int, list[Complex]] = {port: [] for port in ports}
    for (i, j), part in parts.items():
        s[:, j - 1, i - 1], s[:, i - 1, j - 1] = part.s[:, 1, 0], part.s[:, 0, 1]
        estimates[i].append(part.s[:, 0, 0])
        estimates[j].append(part.s[:, 1, 1])
    disagreement = {}
    for port, reflections in estimates.items():
        s[:, port - 1, port - 1] = mean = np.mean(reflections, axis=0)
        disagreement[port] = np.abs(reflections - mean).max(axis=0)
    doubts = [doubt for part in parts.values() for doubt in verdict_of(part)]
    doubts = list(dict.fromkeys([*doubts, *_doubts(first.frequencies, disagreement)]))
    for doubt in doubts:
        warn(doubt, CalibrationWarning)
    comments = [
        f"Assembled by vnacal from {len(parts)} two-ports, with the loads on the other ports taken to be matched",
        *dict.fromkeys(filter(None, map(corrected_by, parts.values()))),
        _summary(first.frequencies, disagreement),
        *(VERDICT_MARK + doubt for doubt in doubts),
    ]
    return Assembly(SParameters(first.frequencies, s, first.z0, comments=tuple(comments)), disagreement, tuple(doubts))


def _ports_of(sweeps: Mapping[tuple[int, int], Data]) -> tuple[int, ...]:
    if not isinstance(sweeps, Mapping) or not all(isinstance(pair, tuple) for pair in sweeps):
        raise InputError("the sweeps go by pairs of the device's ports, as in {(1, 2): ..., (1, 3): ..., (2, 3): ...}")
    given = [tuple(sorted(port_numbers(pair, 2))) for pair in sweeps]
    count = max((last for _, last in given), default=0)
    if not _FEWEST_PORTS <= count <= _MOST_PORTS:
        raise InputError(f"the device must have {_FEWEST_PORTS} to {_MOST_PORTS} ports, counted from 1, not {count}")
    for pair in combinations(first_ports(count), 2):
        if pair not in given:
            raise InputError(f"the sweep of the device's {describe_ports(pair)} is missing")
        if given.count(pair) > 1:
            raise InputError(f"the sweep of the device's {describe_ports(pair)} is given twice")
    return first_ports(count)


def _what(pair: tuple[int, int]) -> str:
    return f"the sweep of {describe_ports(pair)}"


def _read(pair: tuple[int, int], value: Data) -> SParameters:
    data = as_data(value, _what(pair))
    name = label(_what(pair), data)
    if data.ports != 2:
        raise CalibrationError(f"{name} must be a two-port, but has {data.ports} port(s)")
    if record_of(data).correction == "raw":
        raise CalibrationError(f"{name} is uncorrected; correct it first")
    if any(ENHANCED_RESPONSE_MARK in line for line in data.comments) or not data.s[:, :, 1].any():
        raise CalibrationError(f"{name} has no S12 and S22; correct it together with its flipped sweep")
    if (bad := not_finite(data.s)).any():
        raise CalibrationError(f"{name} is NaN or infinite at {describe_bands(data.frequencies, bad)}")
    return data


def _require_alike(parts: Mapping[tuple[int, int], SParameters]) -> SParameters:
    first = next(iter(parts.values()))
    for (pair, part), (other_pair, other) in combinations(parts.items(), 2):
        names = label(_what(other_pair), other), label(_what(pair), part)
        if difference := grid_difference(part.frequencies, other.frequencies):
            raise CalibrationError(f"{names[0]} has other frequencies than {names[1]}: {difference}")
        if other.z0 != part.z0:
            raise CalibrationError(f"{names[0]} is referred to {other.z0:g} ohm, but {names[1]} to {part.z0:g} ohm")
        if np.array_equal(part.s, other.s):
            warn(f"{names[0]} has the very numbers of {names[1]}; check the files", CalibrationWarning)
    return first


def _doubts(frequencies: Real, disagreement: Mapping[int, Real]) -> list[str]:
    return [
        f"the repeated reflections of port {port} disagree by up to {miss.max():.2g} at "
        f"{describe_bands(frequencies, miss > _MOST_DISAGREEMENT)}. Check that each sweep lies as its pair says, and "
        "that the other ports had good loads"
        for port, miss in disagreement.items()
        if widespread(miss > _MOST_DISAGREEMENT)
    ]


def _summary(frequencies: Real, disagreement: Mapping[int, Real]) -> str:
    worst = (
        f"{miss.max():.2g} on port {port} ({format_frequency(frequencies[miss.argmax()])})"
        for port, miss in disagreement.items()
    )
    return f"The repeated reflections lie within this distance of their mean: {', '.join(worst)}."
