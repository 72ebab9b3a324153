"""Measure how often the checks catch planted mistakes, and how often they cry wolf.

Each seeded bench has its own kit, band, grid, cables, matches, raw levels and signs, noise, band switches, and
standards that differ a little from their definitions. A mistake counts as caught by a finding or by a refusal.

The checks' thresholds were set with `Bench` in view. `HeldOutBench` is of another make-up, and must never be used to
set one. Give `held-out` after the number of benches to use it.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import skrf

import vnacal

KITS = {name: vnacal.load_kit(name) for name in ("85052D", "85033E", "85032F", "85054D", "85056D", "85036E")}
REFLECTS = ("open", "short", "load")
Array = np.ndarray


class Bench:
    """A random analyzer: two error boxes, two switch terms and leakage."""

    families = tuple(KITS.values())

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.family = self.families[seed % len(self.families)]
        self.kits = (self.family.select("male"), self.family.select("female"))
        self.f = self.grid(self.family.max_frequency or 0)
        self.noise, self.leak = self.between(1e-5, 2e-3), self.between(1e-6, 1e-3) * self.turn(1e-9)
        self.ports = [self.port() for _ in range(2)]

    def grid(self, highest: float) -> Array:
        top, random = highest * self.between(0.03, 1), self.random
        space = np.geomspace if random.random() < 0.2 else np.linspace
        return space(
            top * random.choice([0.001, 0.01, 0.3, 0.7]), top, int(random.choice([21, 51, 101, 201, 401, 1601]))
        )

    def between(self, low: float, high: float) -> float:
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def turn(self, longest: float) -> Array:
        return np.exp(2j * np.pi * (self.random.random() - self.random.uniform(0, longest) * self.f))  # type: ignore[no-any-return]

    def port(self) -> dict[str, Array]:
        growth = 0.3 + 0.7 * self.f / self.f[-1]
        cable = self.turn(self.between(1e-10, 6e-9)) * 10 ** (
            -self.random.uniform(0, 0.3) * np.sqrt(self.f / self.f[-1])
        )
        switched = (self.f > self.random.choice(self.f)) * (self.random.random() < 0.3)
        gain = self.between(0.05, 5) * self.turn(1e-10) * np.where(switched, self.between(0.5, 2) * self.turn(0), 1)
        return {
            "directivity": self.between(0.01, 0.6) * growth * self.turn(1e-9),
            "match": growth * (self.between(0.02, 0.25) * self.turn(3e-10) + self.between(0.01, 0.1) * cable**2),
            "switch": self.between(0.02, 0.25) * growth * self.turn(1e-9),
            "cable": cable,
            "gain": gain,
        }

    def reading(self, values: Array, port: int) -> Array:
        noise = self.random.normal(0, self.noise, (len(self.f), 2)) @ [1, 1j]
        return (values + noise) * self.ports[port]["gain"]  # type: ignore[no-any-return]

    def network(self, s: Array) -> skrf.Network:
        return skrf.Network(f=self.f, f_unit="Hz", s=s, z0=self.family.z0)

    def true(self, name: str, port: int, kit: vnacal.Kit | None = None) -> Array:
        """A standard as it really is: off its definition by up to 0.01, and by about half a degree."""
        defined = (kit or self.kits[port]).response(name, self.f).s[:, 0, 0]
        slope = self.f / self.f[-1]
        if name == "load":
            return defined + self.between(0.001, 0.01) * slope * self.turn(1e-10)  # type: ignore[no-any-return]
        return defined * np.exp(1j * np.radians(self.random.normal(0, 0.4)) * slope)  # type: ignore[no-any-return]

    def bare(self) -> Array:
        return np.exp(-2j * np.pi * self.f * self.random.uniform(0, 20e-12)) * 0.995  # type: ignore[no-any-return]

    def reflect(self, reflection: Array, port: int) -> skrf.Network:
        p = self.ports[port]
        return self.network(
            self.reading(p["directivity"] + p["cable"] ** 2 * reflection / (1 - p["match"] * reflection), port)
        )

    def two_port(self, passed: Array | float, ends: tuple[Array | float, Array | float] = (0, 0)) -> skrf.Network:
        s = np.empty((len(self.f), 2, 2), complex)
        for i, j in ((0, 1), (1, 0)):
            near, far = self.ports[i], self.ports[j]
            loop = 1 / (1 - far["directivity"] * far["switch"])
            load = far["match"] + far["cable"] ** 2 * far["switch"] * loop
            through = passed / (1 - ends[j] * load)
            seen = ends[i] + passed * load * through
            incident = near["cable"] / (1 - near["match"] * seen)
            s[:, i, i] = self.reading(near["directivity"] + near["cable"] * seen * incident, i)
            s[:, j, i] = self.reading(incident * through * far["cable"] * loop + self.leak, j)
        return self.network(s)

    def sweeps(self) -> dict[str, Any]:
        found: dict[str, Any] = {name: [self.reflect(self.true(name, p), p) for p in (0, 1)] for name in REFLECTS}
        return found | {"thru": self.two_port(1.0)}


class HeldOutBench(Bench):
    """Other kits, segmented sweeps, long cables with connectors that ripple, and what changes between sweeps."""

    families = tuple(map(vnacal.load_kit, ("85032B", "85033D", "85036B", "85052B", "85054B", "85056A")))

    def grid(self, highest: float) -> Array:
        top = highest * self.random.uniform(0.1, 1)
        start, edge = self.between(3e5, top / 2), top * self.random.uniform(0.5, 0.9)
        below, above = self.random.integers(15, 400, 2).tolist()
        if self.random.random() < 0.6:
            return np.linspace(start, top, below + above)
        return np.append(np.linspace(start, edge, below, endpoint=False), np.linspace(edge, top, above))

    def port(self) -> dict[str, Array]:
        """A coupler, and two cables of 0.2 to 1.5 m that each end in a connector, joined by scikit-rf."""
        slope = self.f / self.f[-1]

        def part(first: Array, passed: Array, second: Array) -> skrf.Network:
            return self.network(np.array([[first, passed], [passed, second]]).transpose(2, 0, 1))

        leak, match = (self.random.uniform(0.03, 0.35) * self.turn(2e-9) for _ in range(2))
        box = part(leak, self.random.uniform(0.5, 0.9) * self.turn(1e-9), match)
        for metres in self.random.uniform(0.2, 1.5, 2):
            nepers = metres * self.random.uniform(0.02, 0.05) * np.sqrt(self.f / 1e9)
            cable = np.exp(-nepers * (1 + 1j) - 2j * np.pi * self.f * metres * 4.8e-9)
            step = 1j * self.random.uniform(-0.08, 0.08) * slope
            box = box ** part(0 * cable, cable, 0 * cable) ** part(step, np.sqrt(1 - abs(step) ** 2) + 0j, step)
        return {
            "directivity": box.s[:, 0, 0],
            "match": box.s[:, 1, 1],
            "cable": box.s[:, 1, 0],
            "switch": self.random.uniform(0.05, 0.35) * self.turn(3e-9),
            "gain": self.between(0.01, 20) * (1 - 0.7 * slope) * self.turn(5e-9),
        }

    def reading(self, values: Array, port: int) -> Array:
        """Each sweep has trace noise of up to 0.01 dB, and a drift of about 0.01 dB and 0.01 degrees per GHz."""
        trace = self.random.normal(0, self.between(1e-4, 1.2e-3), (len(self.f), 2)) @ [1, 1j]
        drift = self.random.normal(0, 1.2e-3) + 1j * np.radians(self.random.normal(0, 0.01)) * self.f / 1e9
        return super().reading(values * np.exp(trace + drift), port)

    def true(self, name: str, port: int, kit: vnacal.Kit | None = None) -> Array:
        """A worn kit: a pin that is up to 15 um off, a load that is 0.3 % off, and a connection that is -54 dB."""
        defined = (kit or self.kits[port]).response(name, self.f).s[:, 0, 0]
        pin = np.exp(-4j * np.pi * self.f * self.random.uniform(-50e-15, 50e-15))
        connection = 0.002j * self.random.normal() * self.f / self.f[-1] * (1 + defined) ** 2
        return defined * pin + connection + (name == "load") * self.random.normal(0, 0.003) / 2  # type: ignore[no-any-return]


def exchange(sweeps: dict[str, Any], first: str, second: str, *ports: int) -> None:
    for port in ports:
        sweeps[first][port], sweeps[second][port] = sweeps[second][port], sweeps[first][port]


def substitute(bench: Bench, sweeps: dict[str, Any], port: int, **true: Array) -> None:
    for name, reflection in true.items():
        sweeps[name][port] = bench.reflect(reflection, port)


def other_standards(bench: Bench, sweeps: dict[str, Any], port: int, kit: vnacal.Kit) -> None:
    substitute(bench, sweeps, port, **{name: bench.true(name, port, kit) for name in ("open", "short")})


def wrong_kit(bench: Bench, sweeps: dict[str, Any], *ports: int) -> None:
    kit = (
        KITS["85052D" if bench.family.name.startswith("85056") else "85056D"].select("male").changed(max_frequency=None)
    )
    for port in ports:
        other_standards(bench, sweeps, port, kit)


def adapter(bench: Bench, sweeps: dict[str, Any], port: int) -> None:
    sweeps["thru"] = bench.two_port(0.997 * np.exp(-2j * np.pi * bench.f * bench.random.uniform(40e-12, 200e-12)))


def adapter_on_bare_port(bench: Bench, sweeps: dict[str, Any], port: int) -> None:
    both_ways = 0.99 * np.exp(-4j * np.pi * bench.f * bench.random.uniform(40e-12, 200e-12))
    substitute(bench, sweeps, port, bare=bench.bare() * both_ways)


def launcher_on_bare_port(bench: Bench, sweeps: dict[str, Any], port: int) -> None:
    """An open waveguide, which reflects a quarter."""
    substitute(bench, sweeps, port, bare=0.25 * bench.turn(1e-9))


def exchange_behind_adapter(bench: Bench, sweeps: dict[str, Any], port: int) -> None:
    exchange(sweeps, "open", "short", 0, 1)
    for side in (0, 1):
        adapter_on_bare_port(bench, sweeps, side)


Mistake = Callable[[Bench, dict[str, Any], int], object]
SOUND: dict[str, Mistake] = {"sound": lambda b, m, p: None}
MUST_CATCH: dict[str, Mistake] = {
    "open and short exchanged on one port": lambda b, m, p: exchange(m, "open", "short", p),
    "load exchanged with a reflect": lambda b, m, p: exchange(m, "load", REFLECTS[b.random.integers(2)], p),
    "thru not connected": lambda b, m, p: m.update(thru=b.two_port(0.0, (b.bare(), b.bare()))),
    "adapter taken as flush": adapter,
    "port left open for the load": lambda b, m, p: substitute(b, m, p, load=b.bare()),
}
HARD: dict[str, Mistake] = {
    "open and short exchanged on both ports": lambda b, m, p: exchange(m, "open", "short", 0, 1),
    "wrong sex on one port": lambda b, m, p: other_standards(b, m, p, b.kits[1 - p]),
    "wrong kit on one port": lambda b, m, p: wrong_kit(b, m, p),
    "wrong kit on both ports": lambda b, m, p: wrong_kit(b, m, 0, 1),
    "a 0.09 mismatch for the load": lambda b, m, p: substitute(b, m, p, load=0.09 * b.turn(1e-10)),
}
WITH_BARE: dict[str, Mistake] = {
    "sound, with an adapter on the bare port": adapter_on_bare_port,
    "sound, with an open waveguide on the bare port": launcher_on_bare_port,
    "open and short exchanged on both ports, with an adapter on the bare port": exchange_behind_adapter,
}


def caught(solve: Callable[[], vnacal.Calibration]) -> bool:
    """Whether a solve gives a finding or a refusal."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vnacal.CalibrationWarning)
        try:
            return bool(solve().findings)
        except vnacal.CalibrationError:
            return True


def rate(
    mistake: Mistake, benches: int, method: str = "solt", kits: str = "", bare: bool = False, make: type[Bench] = Bench
) -> float:
    """Return the share of benches on which a mistake is caught. `kits` keeps only those whose name begins so."""

    def trial(seed: int) -> bool:
        bench = make(seed)
        sweeps, port = bench.sweeps(), int(bench.random.integers(2)) if method == "solt" else 0
        if bare:
            sweeps["bare"] = [bench.reflect(bench.bare(), side) for side in (0, 1)]
        mistake(bench, sweeps, port)
        if method == "solt":
            return caught(lambda: vnacal.solt(bench.kits, sweeps))
        first = {name: sweeps[name][0] for name in sweeps if name != "thru"}
        if method == "sol":
            return caught(lambda: vnacal.sol(bench.kits[0], first))
        return caught(lambda: vnacal.one_path(bench.kits[0], first | {"thru": sweeps["thru"]}))

    names = [family.name for family in make.families]
    seeds = [seed for seed in range(benches * len(names)) if names[seed % len(names)].startswith(kits)]
    return float(np.mean([trial(seed) for seed in seeds[:benches]]))


def unknown_thru(seed: int, hinted: bool, make: type[Bench] = Bench) -> str:
    """Solve with a thru of 20 ps to 10 ns and up to 20 dB. Returns right, asks (or warns), or wrong."""
    bench = make(seed)
    delay, nepers = bench.between(20e-12, 10e-9), bench.between(0.01, 2.3) * np.sqrt(bench.f / bench.f[-1])
    passed = np.exp(-2j * np.pi * bench.f * delay - nepers * (1 + 1j * (seed % 2)))
    sweeps = bench.sweeps() | {"thru": bench.two_port(passed, (0.03 * bench.turn(1e-10), 0.03 * bench.turn(1e-10)))}
    gains = [port["gain"] for port in bench.ports]
    switch_terms = [bench.network(bench.ports[port]["switch"] / gains[port]) for port in (1, 0)]
    hint = delay + min(0.1 * delay, 0.1 / bench.f[-1]) * bench.random.uniform(-1, 1) if hinted else None
    solved = []

    def solve() -> vnacal.Calibration:
        solved.append(vnacal.solr(bench.kits, sweeps, switch_terms=switch_terms, thru_delay=hint))
        return solved[0]

    if caught(solve):
        return "asks"
    return "right" if ((solved[0].correct(sweeps["thru"]).s[:, 1, 0] / passed).real > 0).all() else "wrong"


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    make = HeldOutBench if "held-out" in sys.argv[2:] else Bench
    for with_bare, mistakes in ((False, SOUND | MUST_CATCH | HARD), (True, SOUND | HARD | WITH_BARE)):
        print(f"| Planted on {count} benches{', with a bare sweep' * with_bare} | SOLT | One-path | SOL |")
        print("|---|---|---|---|")
        for title, planted in mistakes.items():
            # Only the type N kits 85054 have sexes that differ by more than a rounding.
            only = "85054" if "sex" in title else ""
            methods = ("solt", "one_path") if "thru" in title else ("solt", "one_path", "sol")
            cells = [f"{100 * rate(planted, count, method, only, with_bare, make):.1f} %" for method in methods]
            print(f"| {title}{' (85054)' * bool(only)} | {' | '.join([*cells, 'n/a'][:3])} |", flush=True)
        print()
    print("| Unknown thru | Right sign | Asks or warns | Wrong in silence |\n|---|---|---|---|")
    for title, hinted in (("no delay given", False), ("rough delay given", True)):
        ends = [unknown_thru(seed, hinted, make) for seed in range(count)]
        shares = [f"{100 * ends.count(end) / count:.1f} %" for end in ("right", "asks", "wrong")]
        print(f"| {title} | {' | '.join(shares)} |")
