"""Find a resonance or a jump in one standard's sweep.

An analyzer's own band switches show in several sweeps at once, and the error terms take them up. A feature in one
sweep alone belongs to that standard or its connection, and would be written into every corrected result.

Transmission is the exception: where two heads change band, it can step by itself. There only a dip counts.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex, Real, anywhere, largest, median, power, spread
from vnacal.core.correct import residuals
from vnacal.core.problem import Problem
from vnacal.core.terms import ErrorTerms, PortTerms
from vnacal.quality.finding import Finding, Place, finding
from vnacal.quality.solvable import DECLARE_THE_PATH

# A feature must be this large relative to a full reflection, and stand this far above its surroundings.
_SIZE = 0.03
_CONTRAST = 12
# The surroundings reach this many points to either side.
_WINDOW = 20
# Each pass looks at features this much wider than the last.
_STRIDE = 8
# Another sweep shares a feature if it shows a fifth of its size.
_SHARED = 0.2
# The largest features may be the analyzer's own, so this many are examined, and this many reported of one sweep.
_PEAKS = 32
_MOST_REPORTED = 8
# A point that is off by δ makes a kink of 2 δ, so half of a feature's size shows in the terms. Half of that must.
_LEFT_IN_THE_TERMS = 0.25
# There, another standard shares it if it misses its definition by this share as much.
_SHARED_IN_THE_TERMS = 0.3
_USUAL_SCATTER = 2
# A dip comes back within this many points.
_DIP_WIDTH = 4
# A trace's usual level is judged from this many points.
_SAMPLE = 32


class _Trace(NamedTuple):
    name: str
    ports: tuple[int, ...]
    values: np.ndarray
    known: np.ndarray
    turns: bool
    """Whether its phase runs round with frequency, as that of an open or a short does."""
    scale: float = 1.0
    """The kink that a change by a full reflection or transmission would make, once `_scaled` has set it."""

    @property
    def sweep(self) -> tuple[str, tuple[int, ...]]:
        """The sweep that it is of. A thru's has two traces."""
        return self.name, self.ports

    @property
    def is_transmission(self) -> bool:
        return len(self.ports) > 1

    def kinks(self, part: slice) -> Real:
        """Return the squared departure of each inner point from its neighbours' course, relative to `scale`."""
        weight = 1 / self.scale if self.scale else 0.0
        squares: Real = np.square(_departures(self.values[part], self.turns) * weight)
        return squares

    def defined_kinks(self, part: slice) -> Real:
        """Return the same for the standard's definition, which may have a feature of its own."""
        return np.square(_departures(self.known[part], self.turns))


def _departures(z: np.ndarray, turns: bool) -> Real:
    if turns:
        # Unlike the second difference, z₊ z₋ − z² vanishes for any steady delay.
        here = z[1:-1]
        kinks = z[2:] * z[:-2] - here * here
    else:
        steps = z[1:] - z[:-1]
        kinks = steps[1:] - steps[:-1]
    sizes: Real = np.abs(kinks)
    return sizes


def _traces(problem: Problem) -> list[_Trace]:
    traces = []
    for port, reflects in problem.reflects_by_port.items():
        for reflect in reflects:
            values = reflect.measured
            if reflect.used is not None:
                values = np.where(reflect.used, values, np.nan)
            traces.append(_Trace(reflect.name, (port,), values, reflect.known, reflect.type != "load"))
    # What lies in the path of a port that only receives shows in the thru alone.
    only_in_the_thru = not problem.both_drive and problem.path_factor(problem.ports[-1]) < 1
    if (thru := problem.thru) is not None and not only_in_the_thru:
        transmissions = [thru.measured.s21, thru.measured.s12] if problem.both_drive else [thru.measured.s21]
        # |S|² does not turn.
        traces += [_Trace(thru.name, problem.ports, power(each), thru.known.s21, turns=False) for each in transmissions]
    return traces


def _scaled(problem: Problem, trace: _Trace) -> _Trace:
    sample = spread(len(problem.frequencies), _SAMPLE)
    if trace.is_transmission:
        # |S|² changes by twice as much as |S|.
        return trace._replace(scale=2 * largest(trace.values[sample]))
    readings = {reflect.name: reflect.measured[sample] for reflect in problem.reflects_by_port[trace.ports[0]]}
    together = np.array(list(readings.values()))
    # The raw size of a full reflection.
    swing = largest(np.abs(together - together.sum(axis=0) / len(together)))
    if trace.turns:
        # The kink of a turning response is a product, so it grows with the response's size too.
        return trace._replace(scale=swing * largest(np.abs(readings[trace.name])))
    return trace._replace(scale=swing)


def _is_even(trace: _Trace, stride: int) -> bool:
    """Whether no kink has even half the contrast of a feature. This quick look clears nearly all sweeps."""
    sizes = _departures(trace.values[::stride], trace.turns)
    # Outside a standard's band the kinks are NaN, which `fmax` passes over.
    most = largest(sizes)
    if math.isnan(most):
        most = largest(np.fmax(sizes, 0))
    return most == 0 or most < _CONTRAST / 2 * median(sizes[spread(len(sizes), _SAMPLE)])


def resonances(problem: Problem, terms: ErrorTerms) -> Iterator[Finding]:
    """Report each feature that one sweep has to itself."""
    traces, strides = _traces(problem), [1]
    while len(problem.frequencies) // strides[-1] > 2 * _WINDOW:
        strides.append(strides[-1] * _STRIDE)
    reported: dict[tuple[str, tuple[int, ...]], list[range]] = {}
    for unscaled, stride in product(traces, strides[:-1]):
        if _is_even(unscaled, stride):
            continue
        trace = _scaled(problem, unscaled)
        earlier = reported.setdefault(trace.sweep, [])
        for peak, size in _features(problem, trace, traces, stride):
            band = range(peak * stride, (peak + 2) * stride + 1)
            # A wider pass sees the same feature again.
            is_new = not any(band.start - stride <= old.stop and old.start <= band.stop + stride for old in earlier)
            if is_new and len(earlier) < _MOST_REPORTED and _spoils_the_terms(problem, terms, trace, peak, stride):
                earlier.append(band)
                yield _finding(problem, trace, band, size)


def _finding(problem: Problem, trace: _Trace, band: range, size: float) -> Finding:
    marked = np.zeros(len(problem.frequencies), bool)
    marked[band.start : band.stop] = True
    advice = "Clean and tighten its connector, keep the cables still, and measure it again."
    if trace.is_transmission and not problem.both_drive:
        advice += f" A filter before port {problem.ports[1]} looks the same, and counts as an attenuator. "
        advice += f"{DECLARE_THE_PATH}."
    what = f"{trace.name} has a resonance or jump of about {size:.2g} that no other sweep shows"
    return finding("resonance", Place(trace.ports, problem.frequencies, marked), what, advice, [trace.name])


def _features(problem: Problem, trace: _Trace, traces: list[_Trace], stride: int) -> Iterator[tuple[int, float]]:
    """Yield the place and size of each feature that no other raw sweep has, the largest first."""
    kinks = trace.kinks(slice(None, None, stride))
    if not anywhere(kinks > _SIZE**2):
        return
    # Outside a standard's band the kinks are NaN, which this makes zero.
    left = np.fmax(kinks, 0)
    others = [_scaled(problem, other) for other in traces if other.sweep != trace.sweep]
    for _ in range(_PEAKS):
        peak = int(left.argmax())
        if left[peak] <= _SIZE**2:
            return
        size = float(np.sqrt(left[peak]))
        stands_out = left[peak] > _CONTRAST**2 * median(kinks[_around(peak)])
        if stands_out and _in_other_sweeps(trace, others, peak, stride) < _SHARED * size:
            may_be_a_band_switch = trace.is_transmission and not _is_dip(trace.values[::stride], peak + 1)
            if not may_be_a_band_switch:
                yield peak, size
        left[_around(peak)] = 0


def _around(peak: int) -> slice:
    return slice(max(peak - _WINDOW, 0), peak + _WINDOW + 1)


def _spoils_the_terms(problem: Problem, terms: ErrorTerms, trace: _Trace, peak: int, stride: int) -> bool:
    """Whether a feature has gone into the terms, and through this sweep alone.

    A large match makes sharp ripple in the raw sweeps, each at frequencies of its own, while the terms are smooth.
    A filter puts a feature into the terms, which the raw sweeps show to very different degrees.
    """
    first = max(peak - _WINDOW, 0)
    window, place = slice(first * stride, (peak + _WINDOW + 3) * stride, stride), peak - first
    if trace.is_transmission:
        own = max(_kink_in_level(path.transmission_tracking[window], place) for path in terms.paths)
        shared = max(_kink_in_level(path.reflection_tracking[window], place) for path in terms.paths)
        return own > _SIZE / 2 and shared < _SHARED_IN_THE_TERMS * own
    # Corrected with the terms that its neighbours predict, only a standard that is at fault misses its definition.
    (port,) = trace.ports
    expected = PortTerms(*(_between_neighbours(values[window]) for values in vars(terms.port(port)).values()))
    inner = [reflect.at(window).at(slice(1, -1)) for reflect in problem.reflects_by_port[port]]
    misses = {name: power(miss) for name, miss in residuals(inner, expected).items()}
    own = _excess(misses.pop(trace.name), place)
    # On a coarse grid the prediction is poor everywhere, and a miss that is no worse than usual says nothing.
    shared = max(_excess(miss, place) - _USUAL_SCATTER * median(miss) ** 0.5 for miss in misses.values())
    return own > _SIZE * _LEFT_IN_THE_TERMS and shared < _SHARED_IN_THE_TERMS * own


def _kink_in_level(tracking: Complex, place: int) -> float:
    level = np.abs(tracking)
    return _excess(np.square(np.diff(level, 2) / level.max()), place)


def _between_neighbours(values: Complex) -> Complex:
    """Predict each inner point from the one before and the one after, allowing for the usual turn per point."""
    turns = values[1:] * values[:-1].conj()
    turn = np.exp(1j * np.angle(np.exp(1j * np.angle(turns)).sum()))
    predicted: Complex = (values[:-2] * turn + values[2:] / turn) / 2
    return predicted


def _in_other_sweeps(trace: _Trace, others: list[_Trace], peak: int, stride: int) -> float:
    """Return the largest feature that another sweep, or the standard's definition, has at the same place."""
    first = max(peak - _WINDOW, 0)
    # A kink needs two more points than it has places.
    window = slice(first * stride, (peak + _WINDOW + 3) * stride, stride)
    rivals = [other.kinks(window) for other in others] + [trace.defined_kinks(window)]
    return max(_excess(np.fmax(rival, 0), peak - first) for rival in rivals)


def _excess(kinks: Real, point: int) -> float:
    """By how much the kinks at and beside a point exceed the trace's usual ripple."""
    return float(np.sqrt(kinks[max(point - 1, 0) : point + 2].max()) - np.sqrt(median(kinks)))


def _is_dip(level: Real, point: int) -> bool:
    """Whether the level falls at a point and comes back."""
    around = level[max(point - _DIP_WIDTH, 0) : point + _DIP_WIDTH + 1]
    depth = min(around[0], around[-1]) - around.min()
    step = abs(around[0] - around[-1])
    return bool(depth > step)
