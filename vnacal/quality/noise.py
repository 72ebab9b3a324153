"""Find where the standards' signal is so faint that noise spoils the terms, as behind an attenuator."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache, reduce

import numpy as np

from vnacal.core.arrays import Complex, Real, anywhere, frozen, least
from vnacal.core.problem import Problem
from vnacal.core.terms import ErrorTerms
from vnacal.quality.finding import Finding, Place, finding

# Noise of this share of the signal puts as much into every result. Standards are held to the same figure.
_NOISE_LIMIT = 0.03
# A transmission tracking has a ripple of its own, from the switch, of up to this share.
_NOISE_LIMIT_THRU = 0.1
# On a coarse grid, ripple can look like noise. So noise is looked for only where there is a reason for it: a declared
# attenuation, reflections that move the reading by less than a sixth of itself, or a thru 30 dB below the reflections.
_FAINT_REFLECTION = 1 / 6
_FAINT_THRU = 0.03
# The sweep is judged in at most this many bands, each from a run of this many points in its middle.
_BANDS = 8
_RUN = 32
FEWEST_FOR_NOISE = 5
_SHORT_SWEEP = 16
_COURSE = 0.07
# For noise of r.m.s. σ, a magnitude's second difference has the median 0.674 √6 σ / √2.
_SECOND_DIFFERENCE = 1.17
_ADVICE = (
    "An attenuator or an amplifier in the path does that. Narrow the IF bandwidth, average, or raise the power. "
    "A port that only receives needs no reflection standards with the one-path method."
)


def port_noise(problem: Problem, terms: ErrorTerms, port: int) -> Iterator[Finding]:
    """Report a port whose reflections are largely noise."""
    reflects, runs = problem.reflects_by_port[port], _runs(len(problem.frequencies))
    each, is_declared = [reflect.measured.take(runs) for reflect in reflects], problem.path_factor(port) < 1
    level = reduce(np.add, map(np.abs, each))
    # A quick look first: half the distance between any two readings is never more than the swing.
    if not is_declared and least(np.abs(each[0] - each[1]) / level) > 2 * _FAINT_REFLECTION / len(each):
        return
    readings = np.array(each)
    # Taken from the raw sweeps, as a wrong standard can make the tracking as small.
    # The sums over a run stand for its means, as only their ratio counts.
    swing = np.abs(readings - readings.sum(axis=0) / len(reflects)).sum(axis=2).max(axis=0)
    faint = (swing < _FAINT_REFLECTION * level.sum(axis=1) / len(reflects)) | is_declared
    if anywhere(faint):
        tracking, names = terms.port(port).reflection_tracking[runs], [reflect.name for reflect in reflects]
        place = Place((port,), problem.frequencies)
        yield from _report(place, faint * _noise_share(tracking), _NOISE_LIMIT, "the reflections are", names)


def thru_noise(problem: Problem, terms: ErrorTerms, name: str) -> Iterator[Finding]:
    """Report a thru whose transmission is largely noise."""
    runs, path = _runs(len(problem.frequencies)), terms.paths[0]
    tracking = path.transmission_tracking.take(runs)
    margin = np.abs(tracking) - _FAINT_THRU * np.abs(path.reflection_tracking.take(runs))
    is_declared = problem.path_factor(*problem.ports) < 1
    if not is_declared and least(margin) >= 0:
        return
    faint = (margin.sum(axis=1) < 0) | is_declared
    if anywhere(faint):
        place, subject = Place(problem.ports, problem.frequencies), "the thru's transmission is"
        yield from _report(place, faint * _noise_share(tracking), _NOISE_LIMIT_THRU, subject, [name])


@lru_cache
def _runs(points: int) -> np.ndarray:
    """Return the indices of the run in each band, of shape (bands, run)."""
    run = min(_RUN, points)
    bands = min(_BANDS, points // run)
    firsts = [(2 * band + 1) * points // (2 * bands) - run // 2 for band in range(bands)]
    indices: np.ndarray = np.array(firsts)[:, None] + np.arange(run)
    return frozen(indices)


def _noise_share(tracking: Complex) -> Real:
    """The magnitude of a tracking is smooth, whatever the cables and matches. Its roughness in a run is the noise."""
    size = np.abs(tracking)
    if size.shape[1] < FEWEST_FOR_NOISE:
        return np.zeros(len(size))
    share: Real = np.median(np.abs(np.diff(size, 2)), axis=1) / _SECOND_DIFFERENCE / np.median(size, axis=1)
    # On a short sweep, the tracking's own course adds to its roughness.
    return np.maximum(share - _COURSE, 0) if size.shape[1] < _SHORT_SWEEP else share


def _report(place: Place, share: Real, limit: float, subject: str, names: list[str]) -> Iterator[Finding]:
    noisy = share > limit
    if noisy.any():
        points = len(place.frequencies)
        marked = noisy[np.arange(points) * len(noisy) // points]
        what = f"{subject} so faint that noise makes up about {share[noisy].max():.0%} of the signal"
        yield finding("noise", place._replace(marked=marked), what, _ADVICE, names)
