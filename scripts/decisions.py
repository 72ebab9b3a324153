"""Measure how often verification fails a sound sweep and passes a bad one, and how often interpolation errs in silence.

Every trial is seeded. Errors are put into the standards and the raw readings by formulas that stand here, so that the
uncertainty budget is not its own witness.
"""

from __future__ import annotations

import sys
import warnings
from typing import Any

import numpy as np
import skrf

import vnacal

Array = np.ndarray
REFLECTS = ("open", "short", "load")
STATED = {"open": 0.004, "short": 0.003, "load": 0.002}
NOISE = 5e-4
SOURCES = {"standards and noise": (1, 1), "standards alone": (1, 0), "noise alone": (0, 1)}


def network(f: Array, s: Any) -> skrf.Network:
    return skrf.Network(f=f, f_unit="Hz", s=s, z0=50)


def turn(f: Array, delay: float) -> Array:
    return np.asarray(np.exp(-2j * np.pi * f * delay))


def circular(random: np.random.Generator, *shape: int) -> Array:
    """Normal in the real and the imaginary part, each with a standard deviation of 1."""
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def verification_fails(seed: int, points: int, ports: int, sources: str, times: float) -> bool:
    """Calibrate and verify once, with errors of so many `times` those stated. A standard errs alike at all points."""
    random, f = np.random.default_rng(seed), np.linspace(1e9, 18e9, points)
    with_standards, with_noise = SOURCES[sources]
    ends = [0.05 * turn(f, 1e-10), 0.9 * turn(f, 5e-10), 0.1 * turn(f, 2e-10)]
    boxes = [
        network(f, np.array([[ends[0] * k, ends[1]], [ends[1], ends[2] * k]]).transpose(2, 0, 1)) for k in (1, -1j)
    ]

    def raw(s: Any, port: int = 0) -> skrf.Network:
        device = network(f, np.broadcast_to(s, (points, *np.shape(s)[-2:])))
        seen = boxes[port] ** device if device.nports == 1 else boxes[0] ** device ** boxes[1].flipped()
        return network(f, seen.s + with_noise * times * NOISE * circular(random, *seen.s.shape))

    kit = vnacal.load_kit("ideal")
    true = {name: kit.response(name, f).s + with_standards * times * STATED[name] * circular(random) for name in STATED}
    if with_standards:
        stated = {
            name: kit.standards[name].changed(uncertainty={"k": 1, "reflection": u}) for name, u in STATED.items()
        }
        kit = kit.changed(standards={**kit.standards, **stated})
    line = np.array([[0.3 * turn(f, 4e-11), 0.7 * turn(f, 1e-10)], [0.7 * turn(f, 1e-10), 0.2j * turn(f, 7e-11)]])
    truth = line.transpose(2, 0, 1)[:, :ports, :ports]
    if ports == 1:
        cal = vnacal.sol(kit, {name: raw(true[name]) for name in REFLECTS})
    else:
        reflects = {name: (raw(true[name], 0), raw(true[name], 1)) for name in REFLECTS}
        cal = vnacal.solt(kit, {**reflects, "thru": raw([[0, 1], [1, 0]])})
    influences = vnacal.Influences(noise={"floor": NOISE}) if with_noise else None
    return not cal.verify(raw(truth), network(f, truth), influences=influences).passed


def failure_rate(trials: int, points: int, ports: int, sources: str, times: float) -> float:
    """Return the share of trials that fail."""
    return float(np.mean([verification_fails(seed, points, ports, sources, times) for seed in range(trials)]))


GRIDS = ("uniform", "band step", "gap", "two segments", "log", "long cable", "long cable, delay given")


def _grid(random: np.random.Generator, kind: str, top: float, points: int) -> Array:
    f = np.linspace(top * random.choice([0.001, 0.1, 0.5]), top, points)
    if kind == "log":
        return np.geomspace(top / 1000, top, points)
    if kind == "gap":
        first = random.integers(3, points // 2)
        return np.delete(f, slice(first, first + random.integers(3, points // 3)))
    if kind == "two segments":
        edge = float(random.choice(f[points // 4 : -points // 4]))
        coarse = max(points // int(random.integers(3, 20)), 5)
        return np.append(np.linspace(f[0], edge, points)[:-1], np.linspace(edge, top, coarse))
    return f


def interpolation(seed: int, kind: str) -> tuple[float, bool]:
    """Return the largest error of a reflection of 0.9 that is corrected between the points, and whether it warned."""
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    top, points = between(3e8, 4e10), int(random.choice([21, 51, 101, 201, 401, 1601]))
    f = _grid(random, kind, top, points)
    step = (top - f[0]) / (points - 1)
    # The cable turns by so many circles per step, there and back. It has a reflection at each end.
    round_trip = (between(0.3, 5) if kind.startswith("long") else between(0.002, 0.4)) / step
    size = np.array([between(0.01, 0.2), between(0.003, 0.05), between(0.003, 0.05), between(0.01, 0.2), 1, 0.9])
    size = size * np.exp(2j * np.pi * random.random(len(size)))
    near, nepers = random.uniform(0, min(0.3 * round_trip, 2 / top)), random.uniform(0, 0.7)
    jump, switch = between(0.002, 0.7) * size[4] * (kind == "band step"), random.uniform(f[0], top)

    def terms(x: Array) -> dict[str, Array]:
        cable, gain = turn(x, round_trip) * np.exp(-nepers * np.sqrt(x / top + 0.02)), 1 + jump * (x > switch)
        return {
            "forward.directivity": gain * (size[0] * turn(x, near) + size[1] * cable),
            "forward.source_match": size[2] * turn(x, near) + size[3] * cable,
            "forward.reflection_tracking": gain * size[4] * cable,
        }

    cal = vnacal.Calibration.from_terms(f, {name: v + 1e-5 * circular(random, len(f)) for name, v in terms(f).items()})
    wanted = np.linspace(f[0], top, 3 * points + 1)
    if seed % 2:
        wanted = random.uniform(f[0], top - 3 * step) + np.linspace(0, 3 * step, 51)
    directivity, match, tracking = terms(wanted).values()
    raw = network(wanted, directivity + tracking * size[5] / (1 - match * size[5]))
    delay = round_trip / 2 + random.uniform(-0.1, 0.1) / step if kind.endswith("given") else None
    result = cal.correct(raw, interpolate=True, cable_delay=delay)
    return float(np.abs(result.s - size[5]).max()), "WARNING" in result.comments


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    warnings.simplefilter("ignore", vnacal.CalibrationWarning)
    print(f"| Fails, of {count} trials | Points | SOLT, sound | SOLT, 3 times | SOL, sound | SOL, 3 times |")
    print("|---|---|---|---|---|---|")
    for title in SOURCES:
        for length in (1, 9, 201):
            rates = [failure_rate(count, length, ports, title, times) for ports in (2, 1) for times in (1, 3)]
            print(f"| {title} | {length} | {' | '.join(f'{100 * rate:.1f} %' for rate in rates)} |", flush=True)
    print(f"\n| Grid, {count} benches | No warning | Off by over 0.002 then | At most | Warns, though within 0.0005 |")
    print("|---|---|---|---|---|")
    for title in GRIDS:
        errors, warned = map(np.array, zip(*(interpolation(seed, title) for seed in range(count)), strict=True))
        quiet, wrong, needless = (
            f"{100 * np.mean(marked):.1f} %"
            for marked in (~warned, ~warned & (errors > 2e-3), warned & (errors < 5e-4))
        )
        print(f"| {title} | {quiet} | {wrong} | {errors[~warned].max(initial=0):.2g} | {needless} |", flush=True)
