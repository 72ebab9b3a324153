"""TRL, on an analyzer that scikit-rf simulates."""

import dataclasses
import json
import warnings

import numpy as np
import pytest
from skrf.network import two_port_reflect

import vnacal
from helpers import FIXTURES, Analyzer, distance, network, random_device
from vnacal.calibration.correction import apply
from vnacal.report import plots
from vnacal.sim import example_device

C = 299_792_458
F = np.linspace(2e9, 18e9, 41)
LENGTHS = (0, 3e-3, 7e-3, 20e-3)
quiet = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")


def gamma(f, permittivity=2.5, cutoff=0):
    return 0.4 * np.sqrt(f / 1e9) + 2j * np.pi * np.sqrt(permittivity * (f**2 - cutoff**2)) / C


def line(g, length, f=F, z0=50):
    passed = np.exp(-g * length)
    return network(np.array([[0 * passed, passed], [passed, 0 * passed]]).transpose(2, 0, 1), f, z0)


class Bench(Analyzer):
    def __init__(self, f=F, g=None, lengths=LENGTHS, reflection=None, **options):
        super().__init__(f=f, **options)
        self.g = gamma(f) if g is None else g
        self.reflection = -0.97 * np.exp(-2j * np.pi * f * 4e-12) if reflection is None else reflection
        self.lines = {each: self.measure(line(self.g, each - min(lengths), f, self.z0)) for each in lengths}
        self.reflect = self.measure(two_port_reflect(*[network(self.reflection, f, self.z0)] * 2))
        self.device = random_device(self.random, f, self.z0)
        self.raw = self.measure(self.device)

    def solve(self, lines=None, reflect=None, **options):
        settings = {"reflect_type": "short", "permittivity": 2.5, "switch_terms": self.switch_terms} | options
        return vnacal.trl(lines or self.lines, self.reflect if reflect is None else reflect, **settings)

    def error(self, cal):
        return distance(cal.correct(self.raw), self.device)


def checks(cal):
    return [item.check for item in cal.findings]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("z0", [50, 75])
def test_exact_with_any_error_boxes(seed, z0):
    bench = Bench(seed=seed, rough=True, z0=z0, lengths=(21e-3, 1e-3, 4e-3, 8e-3))
    cal = bench.solve(permittivity=2.1)
    assert bench.error(cal) < 1e-11
    assert np.abs(cal.propagation.gamma / bench.g - 1).max() < 1e-11
    assert np.abs(cal.propagation.reflect - bench.reflection).max() < 1e-11
    assert (cal.z0, cal.findings, cal.kit) == (z0, (), None)


def test_long_dispersive_lines_with_a_poor_estimate():
    f = np.linspace(1e9, 110e9, 300)
    bench = Bench(f, gamma(f, 6 + 1.5 * f / f[-1]), (0, 0.4e-3, 2e-3, 9e-3, 30e-3))
    assert bench.error(bench.solve(permittivity=5)) < 1e-10


def test_waveguide_and_a_single_frequency():
    for f in (np.linspace(8.2e9, 12.4e9, 21), np.array([10e9])):
        bench = Bench(f, gamma(f, 1, 6.557e9), (0, 9.7e-3))
        cal = bench.solve(permittivity=1, cutoff="6.557 GHz")
        assert bench.error(cal) < 1e-11
        assert np.abs(cal.propagation.permittivity.real - 1).max() < 1e-3
    assert cal.extend({1: 1e-12}).moves[0].cutoff == 6.557e9
    with pytest.raises(vnacal.CalibrationError, match="waveguide"):
        cal.renormalize(75)


@quiet
def test_each_band_without_a_line_is_a_finding_that_cropping_drops():
    f = np.linspace(0.2e9, 18e9, 179)
    bench = Bench(f, lengths=(0, 8e-3))
    cal = bench.solve()
    half_turn = C / (2 * 8e-3 * 2.5**0.5)
    expected = [(0.2e9, half_turn / 9), (half_turn * 8 / 9, half_turn * 10 / 9)]
    assert checks(cal) == ["line", "line"]
    assert np.abs(np.array([item.band for item in cal.findings]) - expected).max() <= 0.1e9
    assert checks(cal.crop(2e9)) == ["line"]
    assert checks(cal.crop(2e9, 10e9)) == []
    assert np.abs(cal.correct(bench.raw).s - bench.device.s)[cal.propagation.covered].max() < 1e-11


def test_the_reflects_sign_follows_it_round_the_chart():
    f = np.linspace(2e9, 18e9, 101)
    bench = Bench(f, reflection=np.exp(-2 * gamma(f) * 4e-3))
    assert bench.error(bench.solve(reflect_type="open")) < 1e-11


def test_a_reflect_that_starts_far_from_its_type_needs_its_offset():
    f = np.linspace(8e9, 18e9, 101)
    bench = Bench(f, reflection=-np.exp(-2 * gamma(f) * 5e-3))
    with pytest.warns(vnacal.CalibrationWarning, match="sign"):
        bench.solve()
    assert bench.error(bench.solve(reflect_offset="4.5 mm")) < 1e-11


def test_the_plane_moves_along_the_lines(tmp_path):
    bench = Bench()
    cal = bench.solve()
    moved = cal.shift({1: "-1 mm", 2: 2e-3})
    assert distance(moved.correct(bench.raw), line(bench.g, 1e-3) ** bench.device ** line(bench.g, -2e-3)) < 1e-11
    assert moved.id == bench.solve(plane=(-1e-3, 2e-3)).id == vnacal.load_calibration(moved.save(tmp_path / "a")).id
    assert "port 1 1 mm towards the analyzer" in moved.correct(bench.raw).comments
    with pytest.warns(vnacal.CalibrationWarning, match="not moved alike"):
        vnacal.compare(moved, cal)
    with pytest.raises(vnacal.CalibrationError, match="along the lines first"):
        cal.extend({1: 1e-12}).shift({1: 1e-3})


def test_a_plot_tells_of_a_moved_plane_only_if_it_was_moved():
    bench = Bench()
    cal = bench.solve()
    solved, moved = (
        plots.device(apply(each, bench.raw), None).get_supxlabel() for each in (cal, cal.extend({1: 1e-12}))
    )
    assert solved == "The reference plane lies on the TRL lines, and the impedance is theirs."
    assert moved == "The reference plane or its impedance was changed after the calibration."


def test_the_impedance_is_the_lines():
    bench = Bench()
    cal = bench.solve()
    assert "lines' own impedance, for which 50 ohm is only a label" in cal.correct(bench.raw).comments
    with pytest.raises(vnacal.CalibrationError, match="--line-z0"):
        cal.renormalize(75)
    expected = network(bench.device.s, F, 46)
    expected.renormalize(50)
    assert distance(bench.solve(line_z0=46).renormalize(50).correct(bench.raw), expected) < 1e-11


@quiet
def test_mistakes_are_found():
    bench = Bench(noise=1e-4)
    lines, (a, b, c, d) = bench.lines, LENGTHS
    assert checks(bench.solve()) == []
    assert "switch" in checks(bench.solve(switch_terms="none"))
    assert "are exchanged" in bench.solve(switch_terms=bench.switch_terms[::-1]).findings[0].message
    assert "consistency" in checks(bench.solve({a: lines[a], b: lines[c], c: lines[b], d: lines[d]}))
    assert "permittivity" in checks(bench.solve({1.4 * length: sweep for length, sweep in lines.items()}))
    assert "reflect" in checks(bench.solve(reflect=bench.measure(network(0.05 * np.eye(2), F))))
    assert "repeat" in checks(bench.solve(reflect=(bench.reflect.s11, bench.reflect.s11)))
    assert checks(bench.solve({0: lines[b], b: lines[a]})) != []


def test_refusals():
    bench = Bench(noise=1e-5)
    thru, other = bench.lines[0], bench.lines[3e-3]
    for options, message in [
        ({"switch_terms": None}, "or the word none"),
        ({"permittivity": None}, "--permittivity"),
        ({"reflect_type": "load"}, "open or short"),
        ({"lines": {0: thru}}, "at least one longer line"),
        ({"lines": {0: thru, 4: other}}, "like 4mm"),
        ({"lines": {"3 mm": thru, 3e-3: other}}, "same length"),
        ({"lines": {0: thru, 3e-3: thru}}, "read the same"),
        ({"lines": {0: thru, 3e-3: bench.reflect}}, "transmits next to nothing"),
        ({"lines": {0: thru, 3e-3: other.s11}}, "one-port"),
        ({"lines": {0: thru, 3e-3: other[:5]}}, "other frequencies"),
        ({"reflect": other}, "transmits as a line"),
        ({"reflect": bench.reflect.s11}, "each port needs its own"),
        ({"cutoff": 3e9}, "no phase up to 3 GHz"),
        ({"impedance_uncertainty": 1}, "--line-z0"),
    ]:
        with pytest.raises(vnacal.Error, match=message):
            bench.solve(**options)


@pytest.mark.filterwarnings("ignore:Frequency values")
def test_noise_in_the_budget_agrees_with_monte_carlo():
    # Each of the trials is a point of a sweep at one frequency.
    bench = Bench(np.full(4000, 9e9), noise=1e-4, lengths=(0, 3e-3, 7e-3))
    for term in bench.switch_terms:
        term.s = term.s + 1e-4 * (bench.random.normal(size=term.s.shape) + 1j * bench.random.normal(size=term.s.shape))
    raw = bench.measure(network(bench.device.s[0], bench.f))
    cal = bench.solve(plane=2e-3)
    for port in (None, 2):
        budget = cal.uncertainty(raw, vnacal.Influences(noise={"floor": 1e-4}), port=port)
        variance = np.trace(budget.covariance, axis1=-2, axis2=-1).mean(axis=0)
        assert np.sqrt(variance) == pytest.approx(cal.correct(raw, port=port).s.std(axis=0), rel=0.04)
    assert any("impedance of the lines" in text for text in budget.omitted)


def test_stated_uncertainties_are_what_such_errors_do():
    bench, small = Bench(), 1e-6
    cal = bench.solve(line_z0=50, impedance_uncertainty=100 * small, reflect_uncertainty=small, length_uncertainty=1e-9)
    budget = cal.uncertainty(bench.raw)

    def stated(source):
        return np.trace(budget.contributions[source], axis1=-2, axis2=-1)

    def moved(**changes):
        return np.abs(bench.solve(**changes).correct(bench.raw).s - bench.device.s) ** 2

    other = bench.device.copy()
    other.renormalize(50 + 100 * small)
    assert stated("impedance of the lines") == pytest.approx(2 * np.abs(other.s - bench.device.s) ** 2, rel=1e-2)
    uneven = bench.measure(two_port_reflect(network(bench.reflection + small, F), network(bench.reflection, F)))
    assert stated("asymmetry of the reflect") == pytest.approx(2 * moved(reflect=uneven), rel=1e-2, abs=1e-18)
    longer = [moved(lines=bench.lines | {n: bench.measure(line(bench.g, n + 1e-9))}) for n in LENGTHS]
    assert stated("lengths of the lines") == pytest.approx(sum(longer), rel=1e-2, abs=1e-20)


def test_a_standard_verifies_nothing_and_another_device_does():
    bench = Bench()
    cal = bench.solve()
    assert cal.verify(bench.lines[7e-3], line(bench.g, 7e-3), tolerance=0.01, store=False).covered.errors == ()
    cal.verify(bench.raw, bench.device, tolerance=0.01)
    assert cal.verdict.headline == "Verified"
    assert cal.shift({1: 1e-3}).verdict.headline == "Partly verified"


def test_interpolation_exchange_and_the_report(tmp_path):
    bench = Bench(np.linspace(2e9, 18e9, 161))
    cal = bench.solve()
    between = Analyzer(f=np.linspace(3.03e9, 17e9, 7))
    device = random_device(between.random, between.f)
    assert distance(cal.correct(between.measure(device), interpolate=True), device) < 1e-4
    assert distance(cal.to_skrf(eight_term=True).apply_cal(bench.raw), bench.device) < 1e-10
    assert "only a label" in cal.to_csv(tmp_path / "terms.csv").read_text("utf-8")
    sweeps = cal.measurements
    again = bench.solve(
        {n: sweeps[name] for n, name in zip(LENGTHS, cal.line_kit.names, strict=True)}, sweeps["reflect"]
    )
    assert again.id == cal.id
    text = vnacal.write_report(tmp_path / "report.html", cal).read_text("utf-8")
    assert all(words in text for words in ("Lines and reflect", "line_7000um", "effective permittivity 2.5"))


@pytest.mark.parametrize(
    "names",
    [
        ("thru", "line_3mm", "Line 7 mm", "line20,0mm", "short"),
        ("kit_line_0000u", "kit_line_3000u", "kit_L_7p0mm", "airline_2cm", "kit_Reflect_short"),
    ],
)
def test_solve_finds_files_as_people_name_them(names, cli, tmp_path):
    bench = Bench()
    for name, sweep in zip(names, [*bench.lines.values(), bench.reflect], strict=True):
        vnacal.write(tmp_path / f"{name}.s2p", sweep)
    vnacal.write(tmp_path / "dut_line_9mm.s2p", bench.raw)
    for name, term in zip(("switch_fwd", "switch_rev"), bench.switch_terms, strict=True):
        vnacal.write(tmp_path / f"{name}.s1p", term)
    status, out, err = cli("solve", "trl", tmp_path, "--permittivity", 2.5, "-o", tmp_path / "a.vcal", "--json")
    assert (status, json.loads(out)["lines"]["reflect_type"]) == (0, "short")
    assert "not used: dut_line_9mm.s2p" in err
    assert bench.error(vnacal.load_calibration(tmp_path / "a.vcal")) < 1e-11
    assert cli("shift", tmp_path / "a.vcal", "--by", "2:1mm", "-o", tmp_path / "b.vcal")[0] == 0
    assert vnacal.load_calibration(tmp_path / "b.vcal").line_kit.plane == (0, 1e-3)
    assert "leave out the kit" in cli("solve", "trl", tmp_path, "--kit", "ideal", "-o", tmp_path / "c.vcal")[2]


def test_guided_run_solved_again_and_uploaded(cli, tmp_path):
    lines = {"lengths": ["1 mm", "4 mm", "21 mm"], "permittivity": 2.5, "reflect_type": "open", "reflect_offset": 1e-3}
    reference = vnacal.write(tmp_path / "reference.s2p", example_device(F))
    setup = vnacal.Setup(
        method="trl",
        lines=lines,
        sweep=vnacal.Sweep(2e9, 18e9, 41),
        output=tmp_path / "a.vcal",
        verification={"reference": reference, "tolerance": 1e-3},
    )
    with vnacal.connect("sim") as vna:
        result = vnacal.calibrate(setup, analyzer=vna)
        cal = result.calibration
        assert (cal.findings, result.verification.passed) == ((), True)
        vna.attach("dut")
        assert distance(cal.correct(vna.measure()), example_device(F)) < 1e-3
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", vnacal.InstrumentWarning)
            vna.upload(cal)
    assert cli("solve", "trl", result.folder, "-o", tmp_path / "b.vcal")[0] == 0
    assert vnacal.load_calibration(tmp_path / "b.vcal").id == cal.id
    with pytest.raises(vnacal.InputError, match="has no use for that"):
        setup.changed(kit="ideal")


def test_a_run_points_to_the_line_that_was_not_changed(tmp_path):
    lines = {"lengths": [0, 3e-3, 20e-3], "permittivity": 1, "reflect_type": "short"}
    setup = vnacal.Setup(method="trl", lines=lines, sweep=vnacal.Sweep(2e9, 18e9, 21), output=tmp_path / "a.vcal")
    with vnacal.connect("sim") as vna, vnacal.Run(setup, analyzer=vna) as run:
        while step := run.next_step:
            vna.attach("short" if step.kind == "reflect" else vnacal.sim.line(min(step.length, 3e-3)), step.ports)
            review = run.measure()
        assert [step.standard for step in review.suspects] == ["line_3000um", "line_20000um"]
        vna.attach(vnacal.sim.line(20e-3))
        assert run.measure(review.suspects[1]).problems == []
        assert "effective permittivity" in run.describe(5)


def test_the_stored_fixture():
    cal, raw = vnacal.load_calibration(FIXTURES / "v3/trl.vcal"), vnacal.read(FIXTURES / "v3/trl-dut.s2p")
    assert distance(cal.correct(raw), example_device(raw.f)) < 1e-3
    assert dataclasses.astuple(cal.line_kit)[:3] == ((0, 3e-3, 20e-3), 2.5, "short")
    assert cal.uncertainty(raw, FIXTURES / "v1/influences.toml").standard("repeatability").min() > 1e-5


def test_the_stored_run(cli, tmp_path):
    assert cli("solve", "trl", FIXTURES / "v3/trl-run", "-o", tmp_path / "a.vcal")[0] == 0
    again, stored = (vnacal.load_calibration(path) for path in (tmp_path / "a.vcal", FIXTURES / "v3/trl.vcal"))
    assert np.abs(again.terms.forward.load_match - stored.terms.forward.load_match).max() < 1e-9


@quiet
def test_the_on_wafer_short_keeps_its_sign_where_scikit_rf_flips_it(shared):
    home = shared / "data/trl-onwafer-vectorstar/raw"
    lines = {f"{n} um": vnacal.read(home / f"MPI_line_{n:04}u.s2p") for n in (200, 450, 900, 1800, 3500, 5250)}
    settings = {"reflect_type": "short", "permittivity": 5, "switch_terms": home / "VNA_switch_term.s2p"}
    for offset in (0, -100e-6):
        cal = vnacal.trl(lines, home / "MPI_short.s2p", reflect_offset=offset, **settings)
        found, at_60_ghz = cal.propagation, cal.correct(lines["5250 um"])["60ghz"].s[0]
        assert np.angle(found.reflect[-1], deg=True) == pytest.approx(162, abs=0.5)
        assert np.abs(np.diff(found.reflect[found.covered])).max() < 0.1
        assert checks(cal) == ["line"]
    assert "switch" in checks(vnacal.trl(lines, home / "MPI_short.s2p", **settings | {"switch_terms": "none"}))
    # The published values, within the median distance of scikit-rf's two algorithms, or their largest for γ.
    assert at_60_ghz[1, 0] == pytest.approx(-0.173602 - 0.861580j, abs=1.5e-4)
    assert found.gamma[299] == pytest.approx(24.81 + 2836.40j, rel=7.1e-4)


@quiet
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_a_narrow_band_shows_a_reflect_that_has_turned_too_far(noise):
    f = np.linspace(76e9, 81e9, 101)
    g = gamma(f, 5)
    scatter = noise * np.random.default_rng(0).normal(size=len(f))
    bench = Bench(f, g, (600e-6, 1020e-6), -np.exp(2 * g * 300e-6) + scatter)
    assert checks(bench.solve(permittivity=5)) == ["sign"]
    cal = bench.solve(permittivity=5, reflect_offset=-300e-6)
    assert checks(cal) == [] and bench.error(cal) < 1e-10


@quiet
@pytest.mark.parametrize("plane", [-0.1, 0, 0.1])
def test_the_checks_do_not_depend_on_the_plane(plane):
    bench = Bench(g=gamma(F) + 10)
    poor = line(bench.g, 7e-3)
    poor.s[:, 0, 0] = poor.s[:, 1, 1] = 0.06
    assert checks(bench.solve(bench.lines | {7e-3: bench.measure(poor)}, plane=plane)) == ["consistency"]
    poor.s[:, 0, 0] = poor.s[:, 1, 1] = 0.005
    assert checks(bench.solve(bench.lines | {7e-3: bench.measure(poor)}, plane=plane)) == []


def test_exported_terms_still_say_that_their_impedance_is_a_label(tmp_path):
    bench = Bench()
    cal = vnacal.Calibration.from_csv(bench.solve().to_csv(tmp_path / "terms.csv"))
    cal = vnacal.load_calibration(cal.save(tmp_path / "a.vcal"))
    assert "only a label" in cal.correct(bench.raw).comments
    with pytest.raises(vnacal.CalibrationError, match="only a label"):
        cal.renormalize(75)


def test_a_reflect_type_that_its_file_contradicts(cli, tmp_path):
    bench = Bench()
    lines = [
        f"--line={length}m={vnacal.write(tmp_path / f'{length}.s2p', each)}" for length, each in bench.lines.items()
    ]
    solve = ["solve", "trl", *lines, "--reflect", vnacal.write(tmp_path / "short.s2p", bench.reflect), "--force"]
    solve += ["--permittivity", 2.5, "--switch-terms", "none", "-o", tmp_path / "a.vcal"]
    assert "is named as short" in cli(*solve, "--reflect-type", "open")[2]
    assert "is named as" not in cli(*solve, "--reflect-type", "short")[2]
