"""Refuse sweeps from which no calibration can come."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from operator import attrgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from vnacal.core.arrays import Complex, Mask, Real, largest, least, median, median_size, power, spread
from vnacal.core.fillers import is_constant
from vnacal.core.grid import describe_bands
from vnacal.core.problem import Problem, Reflect, Thru
from vnacal.core.terms import ErrorTerms
from vnacal.errors import CalibrationError
from vnacal.kit.schema import sexless_name
from vnacal.units import format_range

LEAVE_IT_OUT = "Leave that band out with --start and --stop (in Python, slice the sweeps)"
DECLARE_THE_PATH = (
    "Declare any attenuator or amplifier in a port's path with --attenuation PORT:DB (attenuation={port: dB})"
)

# These faults span the sweep, so this many points show them.
_SAMPLE = 64
# Below this distance between two definitions, errors in them grow more than a hundredfold.
_TOO_ALIKE = 0.01
# Readings are compared only where their definitions are at least this far apart.
_CLEARLY_DIFFERENT = 0.1
# A sweep given twice moves this little, compared with what the other standards move for the same change of Γ.
# A true source match would have to exceed 0.9 to do that.
_SAME_SWEEP = 0.03
# Where all sweeps are the same, there are no others to compare with. Then they move by this share of their level at
# most; or by the second share, if what they differ by is noise.
_NO_MOVE = 1e-4
_NOISY_MOVE = 0.05
# Noise shows only in a run of this many points.
_FEWEST_FOR_NOISE = 16
# Two ports differ if a reflect reads this differently on them. Another that agrees within the second share is a copy.
_PORTS_DIFFER = 0.3
_PORTS_AGREE = 0.01
# The change of a magnitude from point to point, relative to itself: above the first it is noise, below the second not.
_ROUGH = 0.2
_SMOOTH = 0.05
# 50 dB below a full reflection.
_NOTHING = 3e-3
# A tracking this far below Ed Es is the rounding error of their difference.
_ROUNDING = 1e-12

_Distances: TypeAlias = dict[tuple[int, int], Real]
"""Between each two definitions of a port, by their places. It is zero where they do not both serve."""


def about_the_path(problem: Problem) -> str:
    """Return the advice for a signal that is too faint."""
    if not problem.attenuation:
        return DECLARE_THE_PATH
    return (
        "Behind the declared attenuation, narrow the IF bandwidth or average. A port that only receives needs no "
        "reflection standards with the one-path method"
    )


class UnsolvableError(CalibrationError):
    """A refusal that measuring some standards again may cure."""

    def __init__(self, message: str, ports: tuple[int, ...] = (), standards: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.ports, self.standards = ports, standards


def screen(problem: Problem) -> list[Real]:
    """Refuse what cannot be solved, and return each port's `separation`."""
    if problem.both_drive:
        _refuse_one_path_data(problem)
    separations: list[Real] = []
    earlier: Sequence[Reflect] = ()
    for port, reflects in problem.reflects_by_port.items():
        # Both ports usually have the same definitions.
        if not _same_definitions(reflects, earlier):
            earlier, distances = reflects, _distances(reflects)
            apart = _of_the_best_three(reflects, distances)
            refuse_alike(problem.frequencies, port, reflects, apart)
        separations.append(apart)
        _refuse_repeats(problem, port, distances)
    _refuse_shared_sweeps(problem)
    if problem.thru is not None:
        _refuse_reflect_as_thru(problem, problem.thru)
    return separations


def _same_definitions(first: Sequence[Reflect], second: Sequence[Reflect]) -> bool:
    return len(first) == len(second) and all(
        a.known is b.known and a.used is b.used for a, b in zip(first, second, strict=True)
    )


def _both_serve(first: Reflect, second: Reflect) -> Mask:
    return first.band & second.band


def _distances(reflects: Sequence[Reflect]) -> _Distances:
    distances = {}
    for (i, first), (j, second) in combinations(enumerate(reflects), 2):
        distances[i, j] = np.abs(first.known - second.known)
        if first.used is not None or second.used is not None:
            distances[i, j] *= _both_serve(first, second)
    return distances


def _of_the_best_three(reflects: Sequence[Reflect], distances: _Distances) -> Real:
    best = np.zeros(len(reflects[0].known))
    for a, b, c in combinations(range(len(reflects)), 3):
        np.maximum(best, np.minimum(np.minimum(distances[a, b], distances[a, c]), distances[b, c]), out=best)
    return best


def separation(reflects: Sequence[Reflect]) -> Real:
    """Return, per point, the distance between the closest two of the three best-spread definitions."""
    return _of_the_best_three(reflects, _distances(reflects))


def closest_pair(reflects: Sequence[Reflect], point: int) -> tuple[str, str]:
    """Name the two standards whose definitions are nearest at a point."""
    serving = [reflect for reflect in reflects if reflect.band[point]]
    first, second = min(combinations(serving, 2), key=lambda pair: abs(pair[0].known[point] - pair[1].known[point]))
    return first.name, second.name


def refuse_alike(frequencies: Real, port: int, reflects: Sequence[Reflect], apart: Real) -> None:
    """Refuse definitions that coincide somewhere. `apart` is their `separation`."""
    if least(apart) < _TOO_ALIKE:
        first, second = closest_pair(reflects, int(apart.argmin()))
        raise CalibrationError(
            f"on port {port}, {first} and {second} are too alike to solve at "
            f"{describe_bands(frequencies, apart < _TOO_ALIKE)}: their reflections coincide there. "
            f"{LEAVE_IT_OUT}, or add another standard"
        )


def _is_noise(values: Complex) -> bool:
    """Whether less than half of each point carries over to the next, and not just because the phase turns fast."""
    unrelated = abs(np.vdot(values[:-1], values[1:])) < 0.5 * power(values).sum()
    return bool(unrelated) and _roughness(values) > _ROUGH


class _Move(NamedTuple):
    """How far the reading moves from one standard to another, per unit of Γ."""

    size: float
    first: Reflect
    second: Reflect


def _moves(reflects: Sequence[Reflect], distances: _Distances, sample: slice) -> list[_Move]:
    moves, readings = [], [reflect.measured[sample] for reflect in reflects]
    for (i, j), distance in distances.items():
        apart, moved = distance[sample], np.abs(readings[i] - readings[j])
        if not least(distance) > _CLEARLY_DIFFERENT:
            usable = apart > _CLEARLY_DIFFERENT
            apart, moved = apart[usable], moved[usable]
        if len(apart):
            moves.append(_Move(median(moved / apart), reflects[i], reflects[j]))
    return moves


def refuse_repeats(problem: Problem, port: int) -> None:
    """Refuse two different standards that read alike. This works on two standards already."""
    _refuse_repeats(problem, port, _distances(problem.reflects_by_port[port]))


def _refuse_repeats(problem: Problem, port: int, distances: _Distances) -> None:
    sample, reflects = spread(len(problem.frequencies), _SAMPLE), problem.reflects_by_port[port]
    # A reflection passes the port's path twice.
    no_move, moves = _NO_MOVE * problem.path_factor(port) ** 2, _moves(reflects, distances, sample)
    repeat = _repeat(moves, sample, no_move)
    if repeat is None:
        return
    # A load of 2000 ohm is far from an open in its own impedance, but truly reads much like one on a 50 ohm port.
    as_seen = [replace(reflect, known=problem.at_analyzer_z0(reflect.known, port)) for reflect in reflects]
    if _repeat(_moves(reflects, _distances(as_seen), sample), sample, no_move) is None:
        return
    first, second = repeat.first, repeat.second
    where = describe_bands(problem.frequencies, _both_serve(first, second))
    message = (
        f"on port {port}, {first.name} and {second.name} read the same at {where}: "
        "the same sweep was given twice, or the standard was not changed between the sweeps"
    )
    if repeat.size > _SAME_SWEEP * max(move.size for move in moves):
        message += f", or the reflections are lost in noise. {about_the_path(problem)}"
    raise UnsolvableError(message, (port,), (first.name, second.name))


def _repeat(moves: Sequence[_Move], sample: slice, no_move: float) -> _Move | None:
    """Return the least move, if it is too small for two different standards."""
    if not moves:
        return None
    by_size = sorted(moves, key=attrgetter("size"))
    smallest, most = by_size[0], by_size[-1].size
    first, second = smallest.first.measured, smallest.second.measured
    level = median_size(first[sample])
    hardly_moves = smallest.size <= max(_SAME_SWEEP * most, no_move * level)
    only_noise = most < _NOISY_MOVE * level and _is_noise(first[:_SAMPLE] - second[:_SAMPLE])
    if hardly_moves or only_noise:
        return smallest
    return None


def shared_sweeps(problem: Problem, *, loads: bool) -> list[tuple[Reflect, Reflect]]:
    """Pair the loads, or else the other standards, that read alike on both ports although the ports differ."""
    if not problem.both_drive:
        return []
    sample = spread(len(problem.frequencies), _SAMPLE)
    second_port = {sexless_name(reflect.name): reflect for reflect in problem.reflects[1]}
    pairs = [(ours, theirs) for ours in problem.reflects[0] if (theirs := second_port.get(sexless_name(ours.name)))]
    alike = [pair for pair in pairs if (pair[0].type == "load") == loads and _gap(*pair, sample) < _PORTS_AGREE]
    # Loads read little, so theirs differ by a large share on any two ports.
    if alike and any(pair[0].type != "load" and _gap(*pair, sample) > _PORTS_DIFFER for pair in pairs):
        return alike
    return []


def _gap(first: Reflect, second: Reflect, sample: slice) -> float:
    """Return by what share of the first reading the second differs. It is NaN where the first is nothing."""
    reading = first.measured[sample]
    return median_size(reading - second.measured[sample]) / (median_size(reading) or math.nan)


def _roughness(values: Complex) -> float:
    size = np.abs(values[:_SAMPLE])
    if len(size) < _FEWEST_FOR_NOISE:
        return 0.0
    return median_size(size[1:] - size[:-1]) / max(median(size), 1e-300)


def _refuse_one_path_data(problem: Problem) -> None:
    """Refuse a second port whose readings are constant or mere noise, as a one-path analyzer writes them."""
    assert problem.thru is not None
    thru, reflects = problem.thru.measured, problem.reflects[1]
    starts = {reflect.measured.item(0) for reflect in reflects}
    filler = len(starts) == 1 and all(is_constant(reflect.measured[:_SAMPLE]) for reflect in reflects)
    only_forward = thru.s21.item(0) != 0 and thru.s12.item(0) == 0
    blank = only_forward and not (thru.s12[:_SAMPLE].any() or thru.s22[:_SAMPLE].any())
    reverse_is_noise = _roughness(thru.s12) > _ROUGH and _roughness(thru.s21) < _SMOOTH
    all_noise = reverse_is_noise and all(_roughness(reflect.measured) > _ROUGH for reflect in reflects)
    if filler or blank or all_noise:
        raise CalibrationError(
            f"port {problem.ports[1]} was never driven: S12 and S22 hold no measurement. For an analyzer that measures "
            "only S11 and S21, use the one-path method (`vnacal solve one-path`, vnacal.one_path)"
        )


def _whole_band(problem: Problem) -> str:
    return format_range(problem.frequencies[0], problem.frequencies[-1])


def _refuse_shared_sweeps(problem: Problem) -> None:
    """Refuse one port's sweep given for the other. Two good loads may truly read alike, so that is only a finding."""
    for reflect, other in shared_sweeps(problem, loads=False):
        raise UnsolvableError(
            f"{reflect.name} reads the same on both ports at {_whole_band(problem)}: the same sweep was given twice",
            problem.ports,
            (reflect.name, other.name),
        )


def _refuse_reflect_as_thru(problem: Problem, thru: Thru) -> None:
    sample = spread(len(problem.frequencies), _SAMPLE)
    readings = [reflect.measured[sample] for reflect in problem.reflects[0]]
    # The raw size of a full reflection.
    swing = max(median_size(reading - readings[0]) for reading in readings[1:])
    faintest = _NOTHING * problem.path_factor(*problem.ports)
    transmits = median_size(thru.measured.s21[sample] - problem.leakage[0][sample]) > faintest * swing
    if transmits:
        return
    for reflect, reading in zip(problem.reflects[0], readings, strict=True):
        if median_size(thru.measured.s11[sample] - reading) < _NOTHING * swing:
            raise UnsolvableError(
                f"{thru.name} transmits nothing and reads the same as {reflect.name} at {_whole_band(problem)}: "
                f"the same sweep was given twice, or the thru was not connected and this is noise. "
                f"{about_the_path(problem)}",
                problem.ports,
                (thru.name,),
            )


def refuse_singular(problem: Problem, terms: ErrorTerms) -> None:
    """Refuse the single points at which the solution is infinite, or a tracking vanishes."""
    for port, reflects in problem.reflects_by_port.items():
        solved = terms.port(port)
        tracking = np.abs(solved.reflection_tracking)
        rounding = _ROUNDING * abs(solved.directivity.item(0) * solved.source_match.item(0))
        if not rounding < least(tracking) <= largest(tracking) < math.inf:
            good = np.isfinite(tracking) & (tracking > rounding)
            names = tuple(reflect.name for reflect in reflects)
            where = describe_bands(problem.frequencies, ~good)
            raise UnsolvableError(f"on port {port}, two of {', '.join(names)} read the same at {where}", (port,), names)
    for path in terms.paths:
        tracking = np.abs(path.transmission_tracking)
        if problem.thru and not 0 < least(tracking) <= largest(tracking) < math.inf:
            good = np.isfinite(tracking) & (tracking > 0)
            raise UnsolvableError(
                f"{problem.thru.name} transmits nothing at {describe_bands(problem.frequencies, ~good)}: "
                "it was not connected, or its sweep is that of the isolation",
                problem.ports,
                (problem.thru.name,),
            )
