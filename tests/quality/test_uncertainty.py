"""The budget against GTC's propagation through equations of its own, and against a Monte Carlo of the whole bench."""

from dataclasses import replace

import GTC
import numpy as np
import pytest
from GTC import la

import vnacal
from helpers import KIT, REFLECTS, Analyzer, distance, line, network, write_all

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")

F = np.array([2e9, 9e9, 17e9])
DEVICE = [[0.3 + 0.2j, 0.1j], [0.6 - 0.3j, -0.4]]
STATED = {
    "open": {"k": 2, "phase": 0.4, "magnitude": 0.002},
    "short": {"parameters": ["delay", "l0"], "covariance": [[4e-28, -6e-27], [-6e-27, 1e-24]]},
    "load": {"k": 2, "reflection": 0.004},
    "thru": {"k": 1, "reflection": 0.001, "magnitude": 0.001, "phase": 0.1},
}
UNSURE = KIT.changed(
    standards={
        name: standard.changed(
            uncertainty=STATED[standard.type], **({"delay": 4e-11} if standard.type == "thru" else {})
        )
        for name, standard in KIT.standards.items()
    }
)
NOISE = {"floor": 1e-4, "magnitude": 5e-4, "phase": 0.05}


def gtc_definitions(f):
    def value(name):
        return complex(UNSURE.response(name, [f]).s[0, -1, 0])

    def polar(z, magnitude, degrees):
        return z * (1 + GTC.ureal(0, magnitude) / abs(z) + 1j * GTC.ureal(0, np.radians(degrees)))

    delay, l0 = GTC.ureal(31.785e-12, 2e-14, independent=False), GTC.ureal(2.0765e-12, 1e-12, independent=False)
    GTC.set_correlation(-0.3, delay, l0)
    k, w = 1 + (1 - 1j) * 2.36e9 * np.sqrt(f / 1e9) / (4 * np.pi * f * 50), 2 * np.pi * f
    end, tanh = (
        1j * w * (l0 - 108.54e-24 * f + 2.1705e-33 * f**2 - 0.01e-42 * f**3),
        GTC.tanh(delay * complex(1j * w * k)),
    )
    z = complex(50 * k) * (end + complex(50 * k) * tanh) / (complex(50 * k) + end * tanh)
    known = {"open": polar(value("open"), 0.001, 0.2), "short": (z - 50) / (z + 50), "load": GTC.ucomplex(0, 0.002)}
    return known, (GTC.ucomplex(0, 0.001), polar(value("thru"), 0.001, 0.1), GTC.ucomplex(0, 0.001))


def gtc_reading(z):
    return complex(z) * (1 + GTC.ureal(0, 5e-4) + 1j * GTC.ureal(0, np.radians(0.05))) + GTC.ucomplex(0, 1e-4)


def gtc_port(known, sweeps, n, port):
    m = {name: gtc_reading(sweeps[name].s[n, port, port]) for name in REFLECTS}
    ed, es, delta = la.solve(la.uarray([[1, known[k] * m[k], -known[k]] for k in m]), la.uarray(list(m.values())))
    return ed, es, ed * es - delta


@pytest.mark.parametrize("method", ["sol", "solt"])
def test_agreement_with_gtc(method):
    vna = Analyzer(f=F, leakage=1e-4)
    sweeps, raw = vna.standards((UNSURE, UNSURE)), vna.measure(network(DEVICE, F))
    if method == "sol":
        cal = vnacal.sol(UNSURE, {name: sweeps[name] for name in REFLECTS})
    else:
        cal = vnacal.solt(UNSURE, sweeps | {"isolation": sweeps["load"]})
    budget = cal.uncertainty(raw, vnacal.Influences(noise=NOISE))
    for n, f in enumerate(map(float, F)):
        (known, (t11, t21, t22)), waves = gtc_definitions(f), []
        for i, j, near, far in ((0, 1, t11, t22), (1, 0, t22, t11)):
            ed, es, er = gtc_port(known, sweeps, n, i)
            a, x = ((gtc_reading(sweep.s[n, i, i]) - ed) / er for sweep in (raw, sweeps["thru"]))
            ex, det = gtc_reading(sweeps["load"].s[n, j, i]), t11 * t22 - t21 * t21
            el = (x * (1 - es * near) - near) / (x * (far - es * det) - det)
            et = (gtc_reading(sweeps["thru"].s[n, j, i]) - ex) * (1 - es * near - el * far + es * el * det) / t21
            waves.append((a, (gtc_reading(raw.s[n, j, i]) - ex) / et, es, el))
        (a, b, esf, elf), (d, c, esr, elr) = waves
        denominator = (1 + a * esf) * (1 + d * esr) - b * c * elf * elr
        expected = {
            (0, 0): (a * (1 + d * esr) - elf * b * c) / denominator,
            (1, 0): b * (1 + d * (esr - elf)) / denominator,
            (0, 1): c * (1 + a * (esf - elr)) / denominator,
            (1, 1): (d * (1 + a * esf) - elr * b * c) / denominator,
        }
        for (i, j), z in (expected if method == "solt" else {(0, 0): a / (1 + esf * a)}).items():
            assert budget.s[n, i, j] == pytest.approx(z.x, abs=1e-12)
            np.testing.assert_allclose(
                budget.covariance[n, i, j].ravel(), z.v, rtol=1e-6, atol=1e-6 * min(z.v.rr, z.v.ii)
            )


class Trials:
    """A Monte Carlo in one sweep: each point is a trial, at what is all but one frequency."""

    count = 8000
    f = 9e9 + np.arange(count) * 1e-3

    def __init__(self, source, figures):
        self.random, self.source, self.figures = np.random.default_rng(5), source, figures
        self.vna = Analyzer(f=self.f)
        self.positions = {}

    def draw(self, key):
        return self.figures[key] * (self.random.normal(size=(self.count, 2)) @ [1, 1j])

    def factor(self):
        return 1 + self.draw("magnitude").real + 1j * np.radians(self.draw("phase").real)

    def connector(self, port, position):
        key = (port, position if self.source == "cable" else len(self.positions))
        if key not in self.positions:
            r, t = self.draw("reflection"), self.factor()
            self.positions[key] = network(np.array([[r, t], [t, r]]).transpose(2, 0, 1), self.f)
        return self.positions[key]

    def measure(self, device, position, port=1):
        if self.source in ("cable", "repeatability"):
            device = self.connector(port, position) ** device
            device = device ** self.connector(2, position) if device.nports == 2 else device
        raw = self.vna.measure(device, port)
        for i, j in np.ndindex(raw.s.shape[1:]) if self.source in ("noise", "linearity") else ():
            raw.s[:, i, j] = raw.s[:, i, j] * self.factor() + (self.draw("floor") if "floor" in self.figures else 0)
        return raw


CONNECTION = {"reflection": 1e-3, "magnitude": 5e-4, "phase": 0.1}
SOURCES = {
    "noise": NOISE,
    "linearity": {"magnitude": 1e-3, "phase": 0.02},
    "cable": CONNECTION,
    "repeatability": CONNECTION,
}
FOUR = KIT.changed(standards={**KIT.standards, "mismatch": {"type": "load", "resistance": 150}})


def assert_within_sampling_error(samples, budget):
    """Each entry of a sample covariance has a relative standard error of at most √(2/n). Four of those are allowed."""
    for i, j in np.ndindex(samples.shape[1:]):
        expected = budget.covariance[:, i, j].mean(axis=0)
        scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
        miss = np.abs(np.cov(samples[:, i, j].real, samples[:, i, j].imag) - expected)
        assert (miss < 4 * np.sqrt(2 / len(samples)) * scale).all()


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("method", ["sol", "least squares", "solt", "solr", "one_path"])
def test_agreement_with_monte_carlo(method, source):
    trials = Trials(source, SOURCES[source])
    f, kit = trials.f, FOUR if method == "least squares" else KIT
    ports, names = (1, 2) if method in ("solt", "solr") else (1,), [n for n in kit.standards if n != "thru"]
    sweeps = {n: [trials.measure(kit.response(n, f), "reflects", port) for port in ports] for n in names}
    sweeps = {name: pair if len(ports) == 2 else pair[0] for name, pair in sweeps.items()}
    device, options = network(DEVICE, f), {}
    if method in ("sol", "least squares"):
        cal, device = vnacal.sol(kit, sweeps), device.s11
    elif method == "solr":
        switch = [term.copy() for term in trials.vna.switch_terms]
        for term in switch if source in ("noise", "linearity") else ():
            term.s[:, 0, 0] = term.s[:, 0, 0] * trials.factor() + (trials.draw("floor") if source == "noise" else 0)
        sweeps["thru"] = trials.measure(line(5e-11, f), "thru")
        cal = vnacal.solr(kit, sweeps, switch_terms=switch, thru_delay=5e-11)
    else:
        cal = getattr(vnacal, method)(kit, sweeps | {"thru": trials.measure(line(0, f), "thru")})
    raw = trials.measure(device, "device")
    if method == "one_path":
        options["flipped"] = trials.measure(device.flipped(), "flipped")
    budget = cal.uncertainty(raw, vnacal.Influences(**{source: SOURCES[source]}), **options)
    assert_within_sampling_error(budget.s, budget)


def test_drift_against_monte_carlo():
    figures = {"directivity": 1e-3, "match": 2e-3, "isolation": 3e-4, "magnitude": 1e-3, "phase": 0.1}
    trials = Trials("drift", figures)
    cal, device = vnacal.solt(KIT, trials.vna.standards()), network(DEVICE, trials.f)
    terms = cal.terms.as_dict()
    for name, value in cal.terms.as_dict().items():
        way, kind = name.split(".")[0], name.replace(".", "_").split("_")[-1]
        scale = {"directivity": terms[f"{way}.reflection_tracking"], "isolation": terms[f"{way}.transmission_tracking"]}
        terms[name] = value * trials.factor() if kind == "tracking" else value + trials.draw(kind) * scale.get(kind, 1)
    raw = vnacal.Calibration.from_terms(trials.f, terms).to_skrf().embed(device)
    budget = cal.uncertainty(raw, vnacal.Influences(drift=figures))
    assert_within_sampling_error(budget.s, budget)


def test_one_standard_on_both_ports_is_one_input():
    vna = Analyzer(f=F)
    sweeps, raw = vna.standards((UNSURE, UNSURE)), vna.measure(network(DEVICE, F))
    one, two = (vnacal.solt((UNSURE, other), sweeps).uncertainty(raw) for other in (UNSURE, UNSURE.changed(serial="2")))
    assert (
        np.abs(one.standard("definition of load")[:, 1, 0] / two.standard("definition of load")[:, 1, 0] - 1).max()
        > 0.05
    )


def test_nothing_is_assumed_silently():
    vna = Analyzer(f=F)
    cal, raw = vnacal.sol(KIT, vna.reflects()), vna.measure(network(0.5, F))
    omitted = cal.uncertainty(raw, vnacal.Influences(noise={"floor": 1e-4})).omitted
    assert omitted[:5] == ("noise (magnitude, phase)", "linearity", "repeatability", "cable", "drift")
    assert "definition of open_male" in omitted[5]
    with pytest.raises(vnacal.CalibrationError, match="nothing to make an uncertainty from"):
        cal.uncertainty(raw)
    with pytest.raises(vnacal.Error, match="not given at 17 GHz"):
        cal.uncertainty(raw, vnacal.Influences(noise={"up_to": ["10 GHz"], "floor": [1e-4]}))


@pytest.mark.parametrize("size", [0, 0.001, 0.003, 0.01, 0.5])
def test_expanded_uncertainty_is_honest_near_zero(size):
    samples = size + np.random.default_rng(0).normal(0, 1e-3, (20000, 2)) @ [1, 1j]
    covariance = np.broadcast_to(1e-6 * np.eye(2), (len(samples), 1, 1, 2, 2))
    expanded = vnacal.Budget(np.arange(len(samples)), samples.reshape(-1, 1, 1), 50, {"all": covariance}, ()).expanded()
    assert np.mean(np.abs(np.abs(samples) - size) <= expanded.magnitude.ravel()) > 0.94
    assert np.mean(np.abs(np.angle(samples, deg=True)) <= expanded.phase.ravel()) > 0.94
    assert np.isinf(expanded.db_down).mean() > 0.94 if size == 0 else np.isfinite(expanded.db_up).all()


def test_estimates_from_repeated_sweeps(cli, tmp_path):
    trials, folders = Trials("noise", NOISE), []
    for source, figures in (("noise", NOISE), ("repeatability", CONNECTION)):
        trials.source, trials.figures = source, figures
        for name, value in (("load", 0), ("short", np.exp(2j))):
            device = network(value, trials.f)
            if source == "noise":
                series = {str(n): trials.measure(device, n) for n in range(4)}
            else:
                series = {str(n): trials.connector(1, n) ** device for n in range(4)}
            folders += [f"--{source}", write_all(tmp_path / f"{source}_{name}", series)]
    assert cli("estimate", *folders, "-o", tmp_path / "influences.toml")[0] == 0
    found = vnacal.load_influences(tmp_path / "influences.toml")
    for table, figures in ((found.noise, NOISE), (found.repeatability, CONNECTION)):
        assert {name: np.mean(getattr(table, name)) for name in figures} == pytest.approx(figures, rel=0.05)


class TestVerification:
    f = np.linspace(1e9, 10e9, 100)

    def budget(self, offset):
        covariance = np.broadcast_to([[4e-6, 1.5e-6], [1.5e-6, 1e-6]], (100, 1, 1, 2, 2))
        return vnacal.Budget(self.f, (0.1 + offset * np.ones(100)).reshape(-1, 1, 1), 50, {"all": covariance}, ())

    def test_normalised_error(self):
        d = np.array([1e-3, -2e-3])
        expected = np.sqrt(d @ np.linalg.inv([[4e-6, 1.5e-6], [1.5e-6, 1e-6]]) @ d) / 2.45
        np.testing.assert_allclose(
            vnacal.verify(self.budget(1e-3 - 2e-3j), network(0.1, self.f)).normalised_error, expected
        )

    # An offset of 0.004 is a normalised error of 1.23. The limits at 100 points are 1.04 r.m.s., and 1.75.
    @pytest.mark.parametrize(("points", "size", "passed"), [(70, 0.004, True), (71, 0.004, False), (1, 0.006, False)])
    def test_the_rule_for_a_whole_sweep(self, points, size, passed):
        assert vnacal.verify(self.budget(size * (np.arange(100) < points)), network(0.1, self.f)).passed is passed

    def test_command_line(self, cli, tmp_path):
        device = vnacal.write(tmp_path / "device.s1p", network(0.102, self.f))
        reference = vnacal.write(tmp_path / "reference.s1p", network(0.1, self.f[::2]))
        assert [cli("verify", device, reference, "--tolerance", limit)[0] for limit in (0.003, 0.001)] == [0, 1]
        assert "give --tolerance" in cli("verify", device, reference)[2]
        status, out, _ = cli("verify", device, self.budget(0).save(tmp_path / "reference.csv"))
        assert status == 0
        assert "k = 2.45" in out
        shifted = vnacal.write(tmp_path / "shifted.s1p", network(0.1, self.f + 1e7))
        assert "shares none" in cli("verify", device, shifted, "--tolerance", 1)[2]
        assert "99 points" in cli("verify", device, shifted, "--tolerance", 1, "--interpolate")[1]

    def test_a_two_port_budget_survives_its_file(self, tmp_path):
        vna = Analyzer(f=F)
        budget = vnacal.solt(UNSURE, vna.standards((UNSURE, UNSURE))).uncertainty(vna.measure(network(DEVICE, F)))
        path, other = budget.save(tmp_path / "budget.csv"), network(np.add(DEVICE, 0.003j), F)
        assert distance(vnacal.read(path), budget) == 0
        np.testing.assert_array_equal(
            vnacal.verify(path, other).normalised_error, vnacal.verify(budget, other).normalised_error
        )

    def test_a_budget_file_keeps_its_impedance(self, tmp_path):
        path = replace(self.budget(0), z0=75).save(tmp_path / "budget.csv")
        assert (vnacal.read(path).z0 == 75).all()
        assert vnacal.verify(path, network(0.1, self.f, 75)).passed
        with pytest.raises(vnacal.CalibrationError, match="at 75 ohm, the device 1 at 50 ohm"):
            vnacal.verify(network(0.1, self.f), path)
