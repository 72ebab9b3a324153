"""Time vnacal's public calls beside scikit-rf and libvna, in one run.

All three get the same raw sweeps, and each result is checked against the true device before it is timed. vnacal's
time includes evaluating the 85052D kit, validation and the checks. scikit-rf is handed finished definitions.
libvna is timed on ideal standards, its fastest case: with definitions over frequency it takes several times as long.
"""

from __future__ import annotations

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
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


def typical(action: Callable[[], object], seconds: float = 1.5) -> float:
    """Return the median time of at least three calls, after one to warm up."""
    action()
    times: list[float] = []
    while len(times) < 3 or sum(times) < seconds:
        begun = time.perf_counter()
        action()
        times.append(time.perf_counter() - begun)
    return statistics.median(times)


def measured(points: int) -> dict[str, Any]:
    """Return raw sweeps of the standards and the device."""
    sweeps = {}
    with vnacal.connect("sim", kit=KIT, noise=1e-5) as vna:
        vna.configure(vnacal.Sweep(1e8, 18e9, points))
        for name in (*REFLECTS, "thru", "dut"):
            vna.attach(name)  # type: ignore[attr-defined]  # only a simulated analyzer has it
            sweeps[name] = vna.measure()
    return sweeps


# Beyond this, scikit-rf takes minutes.
_MOST_FOR_FOUR_PORTS = 10_001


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

    ours, theirs = typical(lambda: vnacal.multiport(KIT, reflects | {"thru": thrus})), typical(by_skrf)
    print(f"Four ports, {points:,} points: {1e3 * ours:.1f} ms; scikit-rf {1e3 * theirs:,.0f} ms, {theirs / ours:.0f}x")


def in_process(points: int) -> None:
    """Time solving and correcting at one size."""
    sweeps = measured(points)
    raw = sweeps.pop("dut")
    known = {name: KIT.response(name, raw.f) for name in sweeps}
    ideals = [skrf.network.two_port_reflect(known[name], known[name]) for name in REFLECTS] + [known["thru"]]

    def by_skrf() -> Any:
        cal = skrf.calibration.TwelveTerm(list(sweeps.values()), ideals, n_thrus=1)
        cal.run()
        return cal

    def by_libvna(ideal: bool = True) -> Any:
        calset = libvna.Calset()
        solver = libvna.Solver(calset, libvna.CalType.E12, 2, 2, raw.f)
        for name in REFLECTS:
            definition = IDEAL[name] if ideal else libvna.VectorParameter(calset, raw.f, known[name].s[:, 0, 0])
            solver.add_double_reflect(sweeps[name].s, definition, definition)
        solver.add_through(sweeps["thru"].s)
        solver.solve()
        return calset, solver.add_to_calset("cal")

    ours, theirs, (calset, index) = vnacal.solt(KIT, sweeps), by_skrf(), by_libvna(ideal=False)
    third = np.asarray(calset.calibrations[index].apply(None, raw.s).data_array)
    for result in (ours.correct(raw).s, theirs.apply_cal(raw).s, third):
        assert np.abs(result - example_device(raw.f).s).max() < 1e-3
    solve = typical(lambda: vnacal.solt(KIT, sweeps))
    skrf_solve, libvna_solve = typical(by_skrf), typical(by_libvna)
    correct, skrf_correct = typical(lambda: ours.correct(raw)), typical(lambda: theirs.apply_cal(raw))
    stated = vnacal.StandardUncertainty(k=2, reflection=0.005, magnitude=0.002, phase=0.5)
    kit = KIT.changed(standards={name: s.changed(uncertainty=stated) for name, s in KIT.standards.items()})
    uncertain, influences = vnacal.solt(kit, sweeps), vnacal.load_influences(INFLUENCES)
    budget = typical(lambda: uncertain.uncertainty(raw, influences).expanded())
    tracemalloc.start()
    vnacal.solt(KIT, sweeps).correct(raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{points:7,} points  solve {solve * 1e3:.2f} ms: {skrf_solve / solve:.0f}x scikit-rf "
        f"({skrf_solve * 1e3:.0f} ms), {libvna_solve / solve:.1f}x libvna ({libvna_solve * 1e3:.1f} ms)\n"
        f"{'':16}correct {correct * 1e3:.2f} ms: {skrf_correct / correct:.1f}x scikit-rf "
        f"({skrf_correct * 1e3:.2f} ms)\n"
        f"{'':16}full budget {budget * 1e3:.0f} ms: {budget / solve:.0f} solves; allocated peak {peak / 1e6:.1f} MB"
    )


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
    own, by_tug, by_nist = typical(ours), typical(tug), typical(nist)
    print(
        f"{points:7,} points  TRL of six lines {own * 1e3:.1f} ms: {by_tug / own:.0f}x scikit-rf's TUG "
        f"({by_tug * 1e3:.0f} ms), {by_nist / own:.0f}x its NIST ({by_nist * 1e3:.0f} ms)"
    )


def python(*arguments: str | Path) -> tuple[float, str]:
    """Run a fresh interpreter. Returns its time and its last word."""
    begun = time.perf_counter()
    result = subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True, text=True)
    return time.perf_counter() - begun, ("- " + result.stdout).split()[-1]


def peak_megabytes(*arguments: str | Path) -> str:
    """Return the peak resident memory of a vnacal command, where the system tells it."""
    if sys.platform != "linux":
        return "not measured"
    return f"{int(python('-c', PEAK + 'from vnacal.cli import main; main()', *arguments)[1]) / 1e3:.0f} MB"


def whole_commands(work: Path) -> None:
    """Time commands, start-up included."""
    sweeps = measured(1601)
    raw = sweeps.pop("dut")
    cal = vnacal.solt(KIT, sweeps)
    cal.save(work / "cal.vcal")
    np.savez(work / "terms.npz", f=raw.f, **cal.to_skrf().coefs)
    files = [vnacal.write(work / "raw" / f"dut{number}.s2p", raw) for number in range(FILES)]
    (work / "theirs").mkdir()
    ours = python("-m", "vnacal", "correct", work / "cal.vcal", work / "raw", "-o", work / "ours")[0]
    theirs = python("-c", PLAIN_SCRIPT, work / "terms.npz", work / "raw", work / "theirs")[0]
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
    helping, numpy = (
        typical(lambda: python("-m", "vnacal", "--help"), 3),
        typical(lambda: python("-c", "import numpy"), 3),
    )
    print(f"vnacal --help: {helping * 1e3:.0f} ms, {helping / numpy:.2f} times importing numpy ({numpy * 1e3:.0f} ms)")


if __name__ == "__main__":
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}", end=", ")
    print(f"numpy {np.__version__}, scikit-rf {skrf.__version__}")
    for size in map(int, sys.argv[1:] or (1601, 10_001, 100_001)):
        in_process(size)
        if size <= _MOST_FOR_FOUR_PORTS:
            four_ports(size)
    if not sys.argv[1:]:
        multiline()
        for model in MODELS:
            print(f"{model:11}round trips: {count_round_trips(model)}")
        with tempfile.TemporaryDirectory() as folder:
            whole_commands(Path(folder))
