"""Find a resonance or a jump in one standard's sweep.

An analyzer's own band switches show in several sweeps at once, and the error terms take them up. A feature in one
sweep alone belongs to that standard or its connection, and would be written into every corrected result.

Transmission is the exception: where two heads change band, it can step by itself. There only a dip counts.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vnacal.core.arrays import Real, median, power, spread
from vnacal.core.problem import Problem
from vnacal.quality.finding import Finding, Place, finding

# A feature must be this large relative to a full reflection, and stand this far above its surroundings.
_SIZE = 0.03
_CONTRAST = 12
# The surroundings reach this many points to either side.
_WINDOW = 20
# Each pass looks at features this much wider than the last.
_STRIDE = 8
# Another sweep shares a feature if it shows a fifth of its size.
_SHARED = 0.2
# The largest features may be the analyzer's own, so this many are examined.
_PEAKS = 4
# A dip comes back within this many points.
_DIP_WIDTH = 4
# A trace's usual level is judged from this many points.
_SAMPLE = 32


@dataclass(frozen=True, eq=False)
class _Trace:
    name: str
    ports: tuple[int, ...]
    values: np.ndarray
    known: np.ndarray
    scale: float
    """The kink that a change by a full reflection or transmission would make."""
    turns: bool
    """Whether its phase runs round with frequency, as that of an open or a short does."""

    @property
    def sweep(self) -> tuple[str, tuple[int, ...]]:
        """The sweep that it is of. A thru's has two traces."""
        return self.name, self.ports

    @property
    def is_transmission(self) -> bool:
        return len(self.ports) > 1

    def kinks(self, part: slice) -> Real:
        """Return the squared departure of each inner point from its neighbours' course, relative to `scale`."""
        weight = self.scale**-2.0 if self.scale else 0.0
        return self._squared_kinks(self.values[part]) * weight

    def defined_kinks(self, part: slice) -> Real:
        """Return the same for the standard's definition, which may have a feature of its own."""
        return self._squared_kinks(self.known[part])

    def _squared_kinks(self, z: np.ndarray) -> Real:
        before, here, after = z[:-2], z[1:-1], z[2:]
        if self.turns:
            # Unlike the second difference, z₊ z₋ − z² vanishes for any steady delay.
            return power(after * before - here * here)
        return power(after + before - here - here)


def _traces(problem: Problem) -> Iterator[_Trace]:
    sample = spread(len(problem.frequencies), _SAMPLE)
    for port, reflects in problem.reflects_by_port.items():
        readings = np.array([reflect.measured[sample] for reflect in reflects])
        # The raw size of a full reflection.
        swing = float(np.abs(readings - readings.mean(axis=0)).max())
        for reflect, size in zip(reflects, np.abs(readings).max(axis=1).tolist(), strict=True):
            values = reflect.measured
            if reflect.used is not None:
                values = np.where(reflect.used, values, np.nan)
            if reflect.type == "load":
                yield _Trace(reflect.name, (port,), values, reflect.known, swing, turns=False)
            else:
                # The kink of a turning response is a product, so it grows with the response's size too.
                yield _Trace(reflect.name, (port,), values, reflect.known, swing * size, turns=True)
    if problem.thru is not None:
        yield from _thru_traces(problem, sample)


def _thru_traces(problem: Problem, sample: slice) -> Iterator[_Trace]:
    thru = problem.thru
    assert thru is not None
    transmissions = [thru.measured.s21]
    if problem.both_drive:
        transmissions.append(thru.measured.s12)
    for values in transmissions:
        # |S|² does not turn, and changes by twice as much as |S|.
        level = power(values)
        yield _Trace(thru.name, problem.ports, level, thru.known.s21, 2 * float(level[sample].max()), turns=False)


def resonances(problem: Problem) -> Iterator[Finding]:
    """Report at most one feature per sweep."""
    traces, reported = list(_traces(problem)), set()
    points = len(problem.frequencies)
    for trace in traces:
        others = [other for other in traces if other.sweep != trace.sweep]
        stride = 1
        while points // stride > 2 * _WINDOW and trace.sweep not in reported:
            if feature := _feature(trace, others, stride):
                first, size = feature
                reported.add(trace.sweep)
                marked = np.zeros(points, bool)
                marked[first : first + 2 * stride + 1] = True
                yield finding(
                    "resonance",
                    Place(trace.ports, problem.frequencies, marked),
                    f"{trace.name} has a resonance or jump of about {size:.2g} that no other sweep shows",
                    "Clean and tighten its connector, keep the cables still, and measure it again.",
                    [trace.name],
                )
            stride *= _STRIDE


def _feature(trace: _Trace, others: list[_Trace], stride: int) -> tuple[int, float] | None:
    """Return the first point and the size of the largest feature that this trace has to itself."""
    kinks = trace.kinks(slice(None, None, stride))
    # Outside a standard's band the kinks are NaN, which this makes zero.
    left = np.fmax(kinks, 0)
    # A quick look first, at half the contrast, as nearly all sweeps have nothing.
    if left.max() <= _SIZE**2 or left.max() < (_CONTRAST / 2) ** 2 * median(kinks[spread(len(kinks), _SAMPLE)]):
        return None
    for _ in range(_PEAKS):
        peak = int(left.argmax())
        around = slice(max(peak - _WINDOW, 0), peak + _WINDOW + 1)
        size = float(np.sqrt(left[peak]))
        stands_out = left[peak] > max(_SIZE**2, _CONTRAST**2 * median(kinks[around]))
        if stands_out and _in_other_sweeps(trace, others, peak, stride) < _SHARED * size:
            may_be_a_band_switch = trace.is_transmission and not _is_dip(trace.values[::stride], peak + 1)
            if not may_be_a_band_switch:
                return peak * stride, size
        left[around] = 0
    return None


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
