"""Time vnacal's public calls beside scikit-rf and libvna, in one run.

All three get the same raw sweeps, and each result is checked against the true device before it is timed. vnacal's
time includes the 85052D kit, validation and the checks. scikit-rf is handed finished definitions.
libvna is timed on ideal standards, its fastest case: with definitions over frequency it takes several times as long.

vnacal keeps what the next call is likely to need: the kit's values on the last grid, and what it has decided about a
sweep's record. So each is timed twice: as one of a series, and as the first on a new grid or of a new calibration.

    python scripts/benchmark.py                      everything
    python scripts/benchmark.py solt correct 201     some parts, at some numbers of points
    python scripts/benchmark.py million              memory and time at a million points, which needs 3 GB
"""

from __future__ import annotations

import argparse
import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import skrf
from libvna import cal as libvna

import vnacal
from round_trips import count_round_trips
from vnacal.sim import example_device, line
from vnacal.sim.simulator import MODELS

KIT = vnacal.load_kit("85052D", sex="male")
REFLECTS = ("open", "short", "load")
IDEAL = {"open": 1, "short": -1, "load": 0}
FILES = 500
SIZES = (201, 1601, 10_001)
# More grids than vnacal keeps anything of.
RUNS = 40
SERIES = 8
MILLION = 1_000_000
# The simulated analyzer takes no more points than the real one.
MOST_SIMULATED = 100_001
# Seconds.
TURN = 0.05
INFLUENCES = Path(__file__).resolve().parent.parent / "configs" / "influences.toml"

PLAIN_SCRIPT = """
import sys, pathlib, numpy, skrf
terms = dict(numpy.load(sys.argv[1]))
cal = skrf.calibration.TwelveTerm.from_coefs(skrf.Frequency.from_f(terms.pop("f"), unit="Hz"), terms, n_thrus=1)
for path in sorted(pathlib.Path(sys.argv[2]).iterdir()):
    cal.apply_cal(skrf.Network(str(path))).write_touchstone(path.stem, dir=sys.argv[3])
"""
# A child inherits its parent's peak on Linux, so the figure is read from the process's own status.
PEAK = """
import atexit, re
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
"""


def typical(*actions: Callable[[], object], seconds: float = 1.0) -> list[float]:
    """Return the median time of each action. They take turns, so that a change of the machine's load meets all alike.

    Each has three turns or more. A quick one is called once to warm up, and then repeatedly, in each turn.
    """
    times: list[list[float]] = [[] for _ in actions]
    turns, end = 0, time.perf_counter() + seconds * len(actions)
    while turns < 3 or time.perf_counter() < end:
        turns += 1
        for action, own in zip(actions, times, strict=True):
            turn = [timed(action)]
            until = time.perf_counter() + TURN - turn[0]
            while time.perf_counter() < until:
                turn.append(timed(action))
            own += turn[1:] or turn
    return [statistics.median(own) for own in times]


def timed(action: Callable[[], object]) -> float:
    """Return the seconds that one call takes."""
    begun = time.perf_counter()
    action()
    return time.perf_counter() - begun


@cache
def measured(points: int, run: int = 0) -> dict[str, Any]:
    """Return raw sweeps of the standards and the device. Each run has a grid of its own."""
    if points > MOST_SIMULATED:
        grid = skrf.Frequency(1e8, 18e9, points, unit="Hz")
        return {name: sweep.interpolate(grid) for name, sweep in measured(MOST_SIMULATED).items()}
    sweeps = {}
    with vnacal.connect("sim", kit=KIT, noise=1e-5) as vna:
        vna.configure(vnacal.Sweep(1e8 + run * 1e6, 18e9, points))
        for name in (*REFLECTS, "thru", "dut"):
            vna.attach(name)  # type: ignore[attr-defined]  # only a simulated analyzer has it
            sweeps[name] = vna.measure()
    return sweeps


def four_ports(points: int) -> None:
    """Time a four-port solve from three thrus."""
    ports, pairs = (1, 2, 3, 4), [(1, 2), (1, 3), (1, 4)]
    with vnacal.connect("sim", kit=KIT, noise=1e-5) as vna:
        vna.configure(vnacal.Sweep(1e8, 18e9, points))

        def taken(name: str, place: tuple[int, ...]) -> Any:
            vna.attach(name, place)  # type: ignore[attr-defined]
            return vna.measure(ports)

        reflects = {name: taken(name, ports) for name in REFLECTS}
        thrus = {pair: taken("thru", pair) for pair in pairs}
    ideals = [sweep.copy() for sweep in (*thrus.values(), *reflects.values())]
    for ideal, pair in zip(ideals, pairs, strict=False):
        ideal.s = np.zeros_like(ideal.s)
        ideal.s[:, 0, pair[1] - 1] = ideal.s[:, pair[1] - 1, 0] = 1
    for ideal, name in zip(ideals[len(pairs) :], REFLECTS, strict=True):
        ideal.s = KIT.response(name, ideal.f).s * np.eye(len(ports))

    def by_skrf() -> None:
        sweeps = [*thrus.values(), *reflects.values()]
        skrf.calibration.MultiportSOLT(method=skrf.calibration.SOLT, measured=sweeps, ideals=ideals).run()

    ours, theirs = typical(lambda: vnacal.multiport(KIT, reflects | {"thru": thrus}), by_skrf)
    report(points, "four ports", ours, {"scikit-rf": theirs})


def report(points: int, what: str, ours: float, peers: dict[str, float]) -> None:
    """Print a time, and how many times as fast that is as each peer."""
    beside = ", ".join(f"{theirs / ours:.2f}x {name} ({theirs * 1e3:,.3f} ms)" for name, theirs in peers.items())
    print(f"{points:9,} points  {what} {ours * 1e3:,.3f} ms: {beside}")


class TwoPorts:
    """One set of sweeps, and a SOLT solve of it by each of the three."""

    def __init__(self, points: int, run: int = 0) -> None:
        self.sweeps = dict(measured(points, run))
        self.raw = self.sweeps.pop("dut")
        self.known = {name: KIT.response(name, self.raw.f) for name in self.sweeps}
        self.ideals = [skrf.network.two_port_reflect(self.known[name], self.known[name]) for name in REFLECTS]

    def by_vnacal(self) -> vnacal.Calibration:
        """Solve from the kit, with all checks."""
        return vnacal.solt(KIT, self.sweeps)

    def by_skrf(self) -> Any:
        """Solve from finished definitions."""
        cal = skrf.calibration.TwelveTerm(list(self.sweeps.values()), [*self.ideals, self.known["thru"]], n_thrus=1)
        cal.run()
        return cal

    def by_libvna(self, ideal: bool = True) -> Any:
        """Solve from ideal standards, or else from the kit's."""
        calset, frequencies = libvna.Calset(), self.raw.f
        solver = libvna.Solver(calset, libvna.CalType.E12, 2, 2, frequencies)
        for name in REFLECTS:
            definition: Any = IDEAL[name]
            if not ideal:
                definition = libvna.VectorParameter(calset, frequencies, self.known[name].s[:, 0, 0])
            solver.add_double_reflect(self.sweeps[name].s, definition, definition)
        solver.add_through(self.sweeps["thru"].s)
        solver.solve()
        return calset, solver.add_to_calset("cal")

    def require_the_device(self, *results: Any) -> None:
        """A wrong result is not worth timing."""
        for s in results:
            assert np.abs(np.asarray(s) - example_device(self.raw.f).s).max() < 1e-3


def solt(points: int) -> None:
    """Time a two-port solve."""
    bench = TwoPorts(points)
    raw, (calset, index) = bench.raw, bench.by_libvna(ideal=False)
    third = calset.calibrations[index].apply(None, raw.s).data_array
    bench.require_the_device(bench.by_vnacal().correct(raw).s, bench.by_skrf().apply_cal(raw).s, third)
    others = cycle([TwoPorts(points, run) for run in range(1, RUNS + 1)])
    ours, first, *theirs = typical(
        bench.by_vnacal,
        lambda: next(others).by_vnacal(),
        bench.by_skrf,
        bench.by_libvna,
        lambda: bench.by_libvna(ideal=False),
    )
    peers = dict(zip(("scikit-rf", "libvna", "libvna with the kit"), theirs, strict=True))
    report(points, "SOLT", ours, peers)
    report(points, "SOLT, the first on its grid", first, peers)


def correct(points: int) -> None:
    """Time the correction of one sweep."""
    bench = TwoPorts(points)
    raw, ours, theirs = bench.raw, bench.by_vnacal(), bench.by_skrf()
    bench.require_the_device(ours.correct(raw).s, theirs.apply_cal(raw).s)
    # Each sweep of the series has noise of its own, and so other samples in its record.
    with vnacal.connect("sim", kit=KIT, noise=1e-5) as vna:
        vna.configure(vnacal.Sweep(1e8, 18e9, points))
        vna.attach("dut")  # type: ignore[attr-defined]
        series = cycle([vna.measure() for _ in range(SERIES)])
    own, first, other = typical(
        lambda: ours.correct(next(series)),
        # A copy has kept nothing, not even its id.
        lambda: replace(ours).correct(next(series)),
        lambda: theirs.apply_cal(next(series)),
    )
    report(points, "correct", own, {"scikit-rf": other})
    report(points, "correct, a calibration's first", first, {"scikit-rf": other})


def full_budget(points: int) -> Callable[[], object]:
    """Return the call for a two-port budget with every kind of input."""
    sweeps = dict(measured(points))
    raw, stated = sweeps.pop("dut"), vnacal.StandardUncertainty(k=2, reflection=0.005, magnitude=0.002, phase=0.5)
    kit = KIT.changed(standards={name: s.changed(uncertainty=stated) for name, s in KIT.standards.items()})
    cal, influences = vnacal.solt(kit, sweeps), vnacal.load_influences(INFLUENCES)
    return lambda: cal.uncertainty(raw, influences).expanded()


def allocated(action: Callable[[], object]) -> float:
    """Return the most megabytes that a call has allocated at one time, its result included."""
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def budget(points: int) -> None:
    """Time a budget, and measure its memory and that of a solve."""
    action, bench = full_budget(points), TwoPorts(points)
    (seconds,), of_a_solve = typical(action), allocated(lambda: bench.by_vnacal().correct(bench.raw))
    print(
        f"{points:9,} points  full budget {seconds * 1e3:.0f} ms, {allocated(action):.1f} MB allocated; "
        f"solve and correct {of_a_solve:.1f} MB"
    )


def fit_of(kind: str, points: int) -> Callable[[], object]:
    """Return the call that fits one of the kit's standards, as measured with a noise of 1e-4."""
    true = KIT.response(kind, np.linspace(1e8, 18e9, points))
    noisy, noise = true.copy(), np.random.default_rng(1).normal(0, 1e-4, (2, *true.s.shape))
    noisy.s = true.s + noise[0] + 1j * noise[1]

    def action() -> None:
        with warnings.catch_warnings():
            # With the delay left free, each fit says that it cannot tell it from the termination.
            warnings.simplefilter("ignore", vnacal.CalibrationWarning)
            fitted = vnacal.fit_standard(kind, noisy)
        assert np.abs(fitted.measured - fitted.residual - true.s).max() < 1e-4

    return action


def fit(points: int) -> None:
    """Time the fit of each reflection standard, in SOLT solves of scikit-rf."""
    unit, *times = typical(TwoPorts(points).by_skrf, *(fit_of(kind, points) for kind in REFLECTS), seconds=0.5)
    each = [f"{kind} {own * 1e3:.0f} ms ({own / unit:.2f})" for kind, own in zip(REFLECTS, times, strict=True)]
    print(f"{points:9,} points  fit, with its time in solves of scikit-rf: {', '.join(each)}")


def million() -> None:
    """Measure the longest sweep that vnacal takes."""
    print(f"{MILLION:9,} points  fit of an open {timed(fit_of('open', MILLION)):.1f} s")
    action, begun = full_budget(MILLION), time.perf_counter()
    megabytes = allocated(action)
    print(f"{MILLION:9,} points  full budget {time.perf_counter() - begun:.1f} s, {megabytes:,.0f} MB allocated")


def multiline(points: int = 750) -> None:
    """Time multiline TRL, with its checks, beside both algorithms of scikit-rf."""
    lengths = [0, 0.25e-3, 0.7e-3, 1.6e-3, 3.3e-3, 5.05e-3]
    with vnacal.connect("sim", noise=1e-5) as vna:
        vna.configure(vnacal.Sweep(2e9, 50e9, points, receiver_ratios=True))
        sweeps = []
        for device in ("short", "dut", *(line(length, 5) for length in lengths)):
            vna.attach(device)  # type: ignore[attr-defined]  # only a simulated analyzer has it
            sweeps.append(vna.measure())
        switch = vna.measure_switch_terms((1, 2))
    short, raw, *lines = sweeps

    def ours() -> Any:
        by_length = dict(zip(lengths, lines, strict=True))
        return vnacal.trl(by_length, short, reflect_type="short", permittivity=5, switch_terms=switch).correct(raw)

    def tug() -> Any:
        settings = {"er_est": 5, "reflect_meas": [short], "reflect_est": [-1], "switch_terms": switch}
        return skrf.calibration.TUGMultilineTRL(lines, lengths, **settings).apply_cal(raw)

    def nist() -> Any:
        measured = [lines[0], short, *lines[1:]]
        return skrf.calibration.NISTMultilineTRL(measured, [-1], lengths, er_est=5, switch_terms=switch).apply_cal(raw)

    for action in (ours, tug, nist):
        assert np.abs(action().s - example_device(raw.f).s).max() < 1e-3
    own, by_tug, by_nist = typical(ours, tug, nist)
    report(points, "TRL of six lines", own, {"scikit-rf's TUG": by_tug, "its NIST": by_nist})


def python(*arguments: str | Path) -> str:
    """Run a fresh interpreter, and return what it prints."""
    return subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True, text=True).stdout


def peak_megabytes(*arguments: str | Path) -> str:
    """Return the peak resident memory of a vnacal command, where the system tells it."""
    if sys.platform != "linux":
        return "not measured"
    return f"{int(python('-c', PEAK + 'from vnacal.cli import main; main()', *arguments).split()[-1]) / 1e3:.0f} MB"


def whole_commands(work: Path) -> None:
    """Time commands, start-up included."""
    sweeps = dict(measured(1601))
    raw = sweeps.pop("dut")
    cal = vnacal.solt(KIT, sweeps)
    cal.save(work / "cal.vcal")
    np.savez(work / "terms.npz", f=raw.f, **cal.to_skrf().coefs)
    files = [vnacal.write(work / "raw" / f"dut{number}.s2p", raw) for number in range(FILES)]
    (work / "theirs").mkdir()

    def batch() -> None:
        shutil.rmtree(work / "ours", ignore_errors=True)
        python("-m", "vnacal", "correct", work / "cal.vcal", work / "raw", "-o", work / "ours")

    ours, theirs = typical(batch, lambda: python("-c", PLAIN_SCRIPT, work / "terms.npz", work / "raw", work / "theirs"))
    assert np.abs(vnacal.read(work / "ours/dut7.s2p").s - vnacal.read(work / "theirs/dut7.s2p").s).max() < 1e-12
    print(f"correct {FILES} files of 1,601 points: {ours:.2f} s, {theirs / ours:.1f}x scikit-rf ({theirs:.1f} s)")
    for count in (50, FILES):
        print(
            f"  peak memory for {count} files:",
            peak_megabytes("correct", work / "cal.vcal", *files[:count], "-o", work / str(count)),
        )
    for name, sweep in measured(100_001).items():
        vnacal.write(work / "large" / f"{name}.s2p", sweep)
    solve = ("solve", "solt", work / "large", "--kit", "85052D", "--sex", "male", "-o", work / "large.vcal")
    print("solve solt from files of 100,001 points, peak memory:", peak_megabytes(*solve))
    helping, numpy = typical(lambda: python("-m", "vnacal", "--help"), lambda: python("-c", "import numpy"), seconds=3)
    print(f"vnacal --help: {helping * 1e3:.0f} ms, {helping / numpy:.2f} times importing numpy ({numpy * 1e3:.0f} ms)")


def commands() -> None:
    """Time commands in a folder of their own."""
    with tempfile.TemporaryDirectory() as folder:
        # An installed package comes with its byte code, so the commands may keep theirs, whatever is set here.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(Path(folder) / "byte-code")
        whole_commands(Path(folder))


def round_trips() -> None:
    """Count the queries that each simulated model is sent."""
    for model in MODELS:
        print(f"{model:11}round trips: {count_round_trips(model)}")


AT_EACH_SIZE: dict[str, Callable[[int], None]] = {
    "solt": solt,
    "correct": correct,
    "four-ports": four_ports,
    "budget": budget,
    "fit": fit,
}
ONCE: dict[str, Callable[[], None]] = {
    "trl": multiline,
    "round-trips": round_trips,
    "commands": commands,
    "million": million,
}


def main() -> None:
    """Run the parts that the command line names, or else all."""
    parts = [*AT_EACH_SIZE, *ONCE]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", metavar="PART|POINTS", help=f"the parts are {', '.join(parts)}")
    words = parser.parse_args().words
    sizes, named = [int(word) for word in words if word.isdecimal()], [word for word in words if not word.isdecimal()]
    if unknown := [word for word in named if word not in parts]:
        parser.error(f"there is no part {unknown[0]!r}; the parts are {', '.join(parts)}")
    if sizes and named and not AT_EACH_SIZE.keys() & named:
        parser.error(f"a number of points is only for {', '.join(AT_EACH_SIZE)}")
    if sizes:
        parts = list(AT_EACH_SIZE)
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}", end=", ")
    print(f"numpy {np.__version__}, scikit-rf {skrf.__version__}")
    for name in named or parts:
        if name in ONCE:
            ONCE[name]()
            continue
        for size in sizes or SIZES:
            AT_EACH_SIZE[name](size)


if __name__ == "__main__":
    main()
