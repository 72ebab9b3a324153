"""The budget at a moved plane, against a Monte Carlo in which scikit-rf builds each bench."""

import numpy as np
import pytest

import vnacal
from helpers import REFLECTS, Analyzer, line, network

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")

TRIALS = 6000
# Each trial is a point of its own, at all but the same frequency. A variance is then good to √(2 / TRIALS), or 1.8 %.
F = 9e9 + np.arange(TRIALS) * 1e-2
SCATTER = 0.07
DEVICE = [[0.3 + 0.2j, 0.1j], [0.6 - 0.3j, -0.4]]
FIXTURE = [[0.2j, 0.5 - 0.4j], [0.5 - 0.4j, -0.3]]
IDEAL = vnacal.load_kit("ideal")
UNSURE = IDEAL.changed(
    standards={**IDEAL.standards, "load": IDEAL.standards["load"].changed(uncertainty={"k": 1, "reflection": 0.002})}
)
OF_FIXTURE = vnacal.StandardUncertainty(k=2, reflection=0.002, magnitude=0.004, phase=0.3)
NOISE = vnacal.Influences(noise={"floor": 1e-4})


def normal(random, size):
    return size * (random.normal(size=TRIALS) + 1j * random.normal(size=TRIALS))


def two_port(s11, through, s22):
    return network(np.array([[s11, through], [through, s22]]).transpose(2, 0, 1), F)


class Bench:
    """A fixture on port 1 and a line on port 2, with the errors that are named."""

    def __init__(self, method, errors=()):
        self.method, self.errors, self.random = method, errors, np.random.default_rng(1)
        self.vna = Analyzer(f=F, noise=1e-4 * ("noise floor" in errors))
        self.fixture, self.line = network(FIXTURE, F), line(40e-12, F)
        ideals = self.vna.ideals((IDEAL, IDEAL))
        if "definition of load" in errors:
            ideals["load"].s += normal(self.random, 0.002)[:, None, None] * np.eye(2)
        if "fixture on port 1" in errors:
            (s11, through), (_, s22) = FIXTURE
            through = through * (1 + self.random.normal(0, 0.002 / abs(through), TRIALS))
            through = through * np.exp(1j * np.radians(self.random.normal(0, 0.15, TRIALS)))
            self.fixture = two_port(s11 + normal(self.random, 0.001), through, s22 + normal(self.random, 0.001))
        if "extension on port 2" in errors:
            self.line = line(self.random.normal(40e-12, 50e-15, TRIALS), F)
        cal = getattr(vnacal, method)(UNSURE, {name: self.measure(ideal) for name, ideal in ideals.items()})
        cal = cal.deembed({1: network(FIXTURE, F)}, uncertainty={1: OF_FIXTURE})
        self.cal = cal.extend({2: 40e-12}, uncertainty={2: "50 fs"}).renormalize(75)

    def mate(self):
        r = normal(self.random, 0.001)
        return two_port(r, 1 + self.random.normal(0, 5e-4, TRIALS) + 1j * self.random.normal(0, 1e-3, TRIALS), r)

    def measure(self, device):
        if "repeatability" in self.errors:
            device = self.mate() ** device ** self.mate()
        return self.vna.measure(device)

    def sweeps(self):
        device = network(DEVICE, F)
        raw, flipped = (self.measure(self.fixture**each**self.line) for each in (device, device.flipped()))
        return {"raw": raw, "flipped": flipped} if self.method == "one_path" else {"raw": raw}


@pytest.mark.parametrize("method", ["solt", "one_path"])
@pytest.mark.parametrize(
    "source", ["definition of load", "fixture on port 1", "extension on port 2", "noise floor", "repeatability"]
)
def test_against_a_monte_carlo(method, source, tmp_path):
    scattered, nominal = Bench(method, [source]), Bench(method)
    results = scattered.cal.correct(**scattered.sweeps()).s
    mating = {"reflection": 0.001, "magnitude": 5e-4, "phase": np.degrees(1e-3)}
    cal = vnacal.load_calibration(nominal.cal.crop(stop=F[0]).save(tmp_path / "a.vcal"))
    first = {name: sweep[: len(cal.frequencies)] for name, sweep in nominal.sweeps().items()}
    budget = cal.uncertainty(influences=vnacal.Influences(noise={"floor": 1e-4}, repeatability=mating), **first)
    assert budget.z0 == 75
    for i, j in np.ndindex(2, 2):
        seen = np.cov(results[:, i, j].real, results[:, i, j].imag)
        assert np.abs(budget.contributions[source][0, i, j] - seen).max() < SCATTER * seen.max()


def one_port():
    vna = Analyzer()
    return vna, vnacal.sol(IDEAL, vna.reflects(IDEAL, REFLECTS))


def test_what_states_no_uncertainty_is_left_out():
    vna = Analyzer()
    cal = vnacal.solt(IDEAL, vna.standards((IDEAL, IDEAL))).deembed({1: line(1e-11)}).extend({2: 1e-11})
    cal, raw = cal.renormalize(75), vna.measure(network(DEVICE))
    left_out = [text for text in cal.uncertainty(raw, NOISE).omitted if " on port " in text]
    assert left_out == [f"{what} (no uncertainty is stated)" for what in ("fixture on port 1", "extension on port 2")]
    assert not any("fixture" in text for text in cal.uncertainty(raw, NOISE, port=2).omitted)


def test_a_move_that_changes_nothing_leaves_the_budget_as_it_is():
    vna = Analyzer()
    cal, raw = vnacal.solt(UNSURE, vna.standards((IDEAL, IDEAL))), vna.measure(network(DEVICE))
    figures = {"reflection": 0.001, "magnitude": 5e-4, "phase": 0.1}
    influences = vnacal.Influences(cable=figures, repeatability=figures, drift={"directivity": 1e-3, "match": 2e-3})
    before, after = (each.uncertainty(raw, influences) for each in (cal, cal.renormalize(75).renormalize(50)))
    for source, covariance in before.contributions.items():
        np.testing.assert_allclose(after.contributions[source], covariance, atol=1e-13)


def test_a_pad_magnifies_the_analyzers_errors_by_its_loss():
    (vna, cal), pad = one_port(), network([[0, 4e-3], [4e-3, 0.4]])
    raw = vna.measure(pad ** network(0.5))
    before, after = (each.uncertainty(raw, NOISE).standard() for each in (cal, cal.deembed({1: pad})))
    # The pad shows S21 S12 Γ / (1 − S22 Γ), whose slope is S21 S12 / (1 − S22 Γ)².
    np.testing.assert_allclose(after, before * (1 - 0.4 * 0.5) ** 2 / 4e-3**2, rtol=1e-4)


def test_a_fixture_may_bring_its_covariance(tmp_path):
    vna, fixture = Analyzer(), line(80e-12, mismatch=0.1)
    known = vnacal.solt(IDEAL, vna.standards((IDEAL, IDEAL))).uncertainty(vna.measure(fixture), NOISE)
    cal = one_port()[1]
    for given in (known, known.save(tmp_path / "fixture.csv")):
        # Behind a matched device, only the fixture's S11 counts, divided by S21 S12, which is of size 1.
        budget = cal.deembed({1: given}).uncertainty(vna.measure(fixture ** network(0)))
        np.testing.assert_allclose(budget.standard()[:, 0, 0], known.standard()[:, 0, 0], rtol=1e-6)
    with pytest.raises(vnacal.InputError, match="its own covariance"):
        cal.deembed({1: known}, uncertainty={1: OF_FIXTURE})
