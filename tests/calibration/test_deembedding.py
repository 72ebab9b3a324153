"""De-embedding and another impedance, against scikit-rf's cascading and renormalising."""

import json
import zipfile

import numpy as np
import pytest
import skrf

import vnacal
from benches import SWEEP, standards
from helpers import KIT, Analyzer, F, distance, line, network, random_device

pytestmark = pytest.mark.filterwarnings("error::vnacal.CalibrationWarning", "error::vnacal.DataWarning")

EXACT = 1e-11
DEVICE = network([[0.3 + 0.2j, 0.1j], [0.6 - 0.3j, -0.4]])
A, B = line(120e-12, loss=0.05, mismatch=0.1), line(45e-12, loss=0.02, mismatch=-0.2j)


def solved(method, vna):
    thru = line(50e-12, vna.f, mismatch=0.02)
    if method == "sol":
        return vnacal.sol(KIT, vna.reflects())
    if method == "solr":
        return vnacal.solr(KIT, vna.standards(thru=thru), switch_terms=vna.switch_terms)
    sweeps = vna.standards()
    sweeps["isolation"] = sweeps["load"]
    return getattr(vnacal, method)(KIT, sweeps)


def renormalised(device, z0):
    result = device.copy()
    result.renormalize(np.full(device.z0.shape, z0))
    return result


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("method", ["sol", "solt", "solr", "one_path"])
def test_random_fixtures_and_impedances(method, seed, tmp_path):
    vna = Analyzer(seed, rough=method != "solr", leakage=0 if method == "solr" else 1e-3)
    a, b, c, device = (random_device(vna.random) for _ in range(4))
    cal = solved(method, vna)
    if method == "sol":
        device, flipped = device.s11, {}
        moved, raw = cal.deembed({1: a}).deembed({1: c}), vna.measure(a**c**device)
    else:
        moved = cal.deembed({1: a, 2: b}).deembed({1: c})
        raw, turned = (vna.measure(a**c**each ** b.flipped()) for each in (device, device.flipped()))
        flipped = {"flipped": turned} if method == "one_path" else {}
    moved = vnacal.load_calibration(moved.save(tmp_path / "moved.vcal"))
    assert distance(moved.correct(raw, **flipped), device) < EXACT
    choices = [75] if method in ("sol", "one_path") else [75, (20, 600)]
    for z0 in choices:
        result = moved.renormalize(z0 if z0 == 75 else dict(enumerate(z0, 1))).correct(raw, **flipped)
        assert distance(result, renormalised(device, z0)) < EXACT
        assert (result.z0 == z0).all()


def test_the_original_and_the_inputs_stay():
    cal, fixture = solved("solt", Analyzer()), A.copy()
    before = cal.id
    moved = cal.deembed({1: fixture})
    fixture.s[:] = 0
    assert (cal.id, cal.moves, cal.sections) == (before, (), ())
    assert moved.id == cal.deembed({1: A}).id != before
    assert moved.sections[0].s.s21.all()


def test_switch_terms_and_isolation_pass_the_fixture_by():
    vna = Analyzer(leakage=1e-3)
    sweeps = vna.standards(thru=line(50e-12))
    cal = vnacal.solr(KIT, sweeps | {"isolation": sweeps["load"]}, switch_terms=vna.switch_terms)
    moved = cal.deembed({1: A, 2: B})
    np.testing.assert_array_equal(moved.terms.forward.isolation, cal.terms.forward.isolation)
    theirs = moved.to_skrf(eight_term=True)
    assert np.abs(theirs.coefs["forward switch term"] - vna.switch_terms[0].s[:, 0, 0]).max() < EXACT
    assert distance(moved.correct(vna.measure(A**DEVICE ** B.flipped())), DEVICE) < EXACT


@pytest.mark.parametrize("ports", [(3, 4), (4, 3)])
def test_keys_are_the_analyzers_ports(ports):
    fixture, device = line(120e-12, SWEEP.frequencies(), mismatch=0.1), network(DEVICE.s[0], SWEEP.frequencies())
    cal, low, high = vnacal.solt(KIT, standards(ports), ports=ports), min(ports), max(ports)
    moved = cal.deembed({low: fixture}).renormalize({high: 75})
    with vnacal.connect("sim", kit=KIT, noise=0) as vna:
        vna.configure(SWEEP)
        vna.attach(fixture**device, (low, high))
        rising, falling = vna.measure((low, high)), vna.measure((high, low))
    expected = renormalised(device, (50, 75))
    for result in (moved.correct(rising), moved.correct(falling).flipped()):
        assert distance(result, expected) < 1e-9 and (result.z0 == (50, 75)).all()
    with pytest.warns(vnacal.CalibrationWarning, match="load match stays"):
        reflection = moved.correct(rising, port=high)
    assert (reflection.z0 == 75).all()
    assert f"port {high} renormalised" in reflection.comments and "de-embedded" not in reflection.comments
    with pytest.raises(vnacal.InputError, match="is given for port 1"):
        cal.deembed({1: fixture})


def test_a_fixture_sets_the_impedance_of_its_far_side():
    vna = Analyzer()
    cal, pad = solved("solt", vna), renormalised(B, (50, 75))
    result = cal.deembed({2: pad}).correct(vna.measure(DEVICE ** B.flipped()))
    assert distance(result, renormalised(DEVICE, (50, 75))) < EXACT
    with pytest.raises(vnacal.CalibrationError, match=r"75 ohm at its port 1.*which way it faces"):
        cal.deembed({2: pad.flipped()})


def test_one_path_needs_only_the_way_back_on_its_second_port():
    vna = Analyzer()
    cal, isolator = solved("one_path", vna), network([[0.1, 1e-3], [0, 0.2]])
    raw, turned = (vna.measure(each ** isolator.flipped()) for each in (DEVICE, DEVICE.flipped()))
    moved = cal.deembed({2: isolator})
    assert distance(moved.correct(raw, flipped=turned), DEVICE) < 1e-10
    with pytest.warns(vnacal.CalibrationWarning, match="that match is up to 0.2"):
        moved.correct(raw)
    with pytest.raises(vnacal.CalibrationError, match="transmits too little"):
        cal.deembed({1: isolator})
    with pytest.raises(vnacal.CalibrationError, match="cannot be turned round"):
        cal.renormalize({2: 75}).correct(raw, flipped=turned)


def notched():
    fixture = A.copy()
    fixture.s[10:13, 1, 0] = fixture.s[10:13, 0, 1] = 1e-4
    return fixture


@pytest.mark.parametrize(
    ("fixture", "message"),
    [
        (notched(), "too little to be de-embedded at 3.08333 GHz to 3.68 GHz"),
        (A[:-1], "leaves out the calibration's 18 GHz; a fixture is never extrapolated"),
        (A.s11, "must have two"),
        (network([[0, np.nan], [1, 0]]), "NaN"),
        (network(A.s, z0=75), "75 ohm"),
        (network(A.s, z0=50 + 1j), "real reference impedance"),
        (None, "skrf.Network or the path"),
    ],
)
def test_what_is_no_fixture(fixture, message):
    with pytest.raises(vnacal.Error, match=message):
        solved("sol", Analyzer()).deembed({1: fixture})


def test_a_raw_sweep_and_an_enhanced_response_are_no_fixtures():
    sweeps = standards()
    with pytest.raises(vnacal.CalibrationError, match="uncorrected"):
        vnacal.solt(KIT, sweeps).deembed({1: sweeps["thru"]})
    vna = Analyzer()
    cal = solved("one_path", vna)
    with pytest.warns(vnacal.CalibrationWarning):
        half = cal.correct(vna.measure(A))
    with pytest.raises(vnacal.CalibrationError, match="enhanced response"):
        cal.deembed({1: half})


@pytest.mark.parametrize(
    "call",
    [
        lambda cal: cal.deembed({}),
        lambda cal: cal.deembed([A]),
        lambda cal: cal.deembed({"1": A}),
        lambda cal: cal.deembed({1: A}, rough_delay={2: 1e-9}),
        lambda cal: cal.deembed({1: A}, uncertainty={1: 0.01}),
        lambda cal: cal.renormalize(0),
        lambda cal: cal.renormalize(50 + 5j),
        lambda cal: cal.renormalize({}),
        lambda cal: cal.renormalize({3: 75}),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(vnacal.InputError):
        call(solved("solt", Analyzer()))


def test_a_lossy_fixture_is_warned_of_and_noted():
    vna, pad = Analyzer(), network([[0, 0.1], [0.1, 0]])
    with pytest.warns(vnacal.CalibrationWarning, match="grow by up to 100 times"):
        moved = solved("sol", vna).deembed({1: pad})
    assert not moved.findings and "grow by" in moved.correct(vna.measure(pad**DEVICE.s11)).comments


def test_a_gate_is_not_passed_over():
    vna, gated = Analyzer(), vnacal.gate(A, {"S11": (-1e-9, 1e-9)})
    with pytest.warns(vnacal.CalibrationWarning, match="fixture's data is gated"):
        solved("sol", vna).deembed({1: gated})
    assert "gated in time" in str(vnacal.verify(gated, A, tolerance=0.1))


def test_a_fixture_is_interpolated_as_a_standard_is():
    vna = Analyzer()
    cal = solved("sol", vna)

    def miss(moved, delay):
        return distance(moved.correct(vna.measure(line(delay, mismatch=0.1) ** DEVICE.s11)), DEVICE.s11)

    grid = np.linspace(0.05e9, 20e9, 201)
    moved = cal.deembed({1: line(1e-9, grid, mismatch=0.1)})
    assert miss(moved, 1e-9) < 1e-9 and "a one-way delay of 1 ns is assumed" in str(moved.moves[0])
    cable = line(9e-9, grid, mismatch=0.1)
    with pytest.warns(vnacal.CalibrationWarning, match="too coarse.*rough_delay"):
        assert miss(cal.deembed({1: cable}), 9e-9) > 0.1
    assert miss(cal.deembed({1: cable}, rough_delay={1: "8.5 ns"}), 9e-9) < 1e-9


class TestVerdict:
    vna = Analyzer()
    wrong = network([[0.5, 0.1], [0.1, 0.5]])

    def verified(self):
        cal = solved("solt", self.vna)
        cal.verify(self.vna.measure(DEVICE), DEVICE, tolerance=0.01)
        assert cal.verdict.headline == "Verified"
        return cal

    def test_a_pass_does_not_vouch_for_a_fixture(self, tmp_path):
        cal, raw = self.verified(), self.vna.measure(A**DEVICE)
        moved = vnacal.load_calibration(cal.deembed({1: A}).save(tmp_path / "a.vcal"))
        assert moved.verdict.headline == cal.extend({2: 1e-12}).verdict.headline == "Partly verified"
        assert "passed before the reference plane was moved" in moved.correct(raw).comments
        assert not cal.deembed({1: A.flipped()}).verify(raw, DEVICE, tolerance=0.01).passed
        assert moved.verify(raw, DEVICE, tolerance=0.01).passed
        assert moved.verdict.headline == cal.verdict.headline == "Verified"

    def test_a_pass_holds_in_another_impedance_and_on_another_port(self):
        assert self.verified().renormalize(75).verdict.headline == "Verified"
        cal = solved("solt", self.vna)
        cal.verify(self.vna.measure(DEVICE.s11), DEVICE.s11, port=1, tolerance=0.01)
        assert cal.deembed({2: B}).verdict == cal.verdict

    def test_failures_and_findings_stay(self):
        sweeps = self.vna.reflects()
        sweeps["load"].s[0] = 1.001 * sweeps["open"].s[0]
        with pytest.warns(vnacal.CalibrationWarning):
            cal = vnacal.sol(KIT, sweeps)
        cal.verify(self.vna.measure(network(0.1)), network(0.5), tolerance=0.01)
        moved = cal.deembed({1: A}).renormalize(1000)
        assert moved.findings == cal.findings != () and len(moved.failed_verifications) == 1
        # The checks that a crop repeats are of the standards, whatever the match is at the new plane.
        assert moved.crop(stop=F[30]).findings == cal.crop(stop=F[30]).findings
        assert moved.crop(start=F[5]).findings == ()

    def test_a_standard_proves_nothing_at_a_new_plane_either(self):
        moved = solved("sol", self.vna).renormalize(75)
        load = KIT.response("load", F)
        assert moved.verify(self.vna.measure(load), renormalised(load, 75), tolerance=0.01).covered.errors == ()

    def test_what_speaks_against_a_fixture_speaks_against_the_calibration(self):
        cal = solved("solt", self.vna)
        cal.verify(self.vna.measure(DEVICE), self.wrong, tolerance=0.01)
        fixture = cal.correct(self.vna.measure(A))
        with pytest.warns(vnacal.CalibrationWarning, match="comes with a warning: Verification FAILED"):
            assert solved("sol", self.vna).deembed({1: fixture}).verdict.level == "bad"

    def test_residuals_are_those_of_the_standards(self):
        moved = solved("sol", self.vna).deembed({1: A})
        assert max(np.abs(miss).max() for miss in moved.residuals.values()) < EXACT


def chained(vna):
    return solved("solt", vna).deembed({1: A}).extend({2: 40e-12}).renormalize({2: 75})


def test_cropping_before_or_after_is_the_same():
    vna = Analyzer()
    before = solved("solt", vna).crop(F[10], F[30]).deembed({1: A}).extend({2: 40e-12}).renormalize({2: 75})
    after, raw = chained(vna).crop(F[10], F[30]), vna.measure(DEVICE)[10:31]
    assert distance(before.correct(raw), after.correct(raw)) < EXACT
    noise = vnacal.Influences(noise={"floor": 1e-3})
    budgets = [cal.uncertainty(raw, noise).covariance for cal in (before, after, chained(vna))]
    np.testing.assert_allclose(budgets[1:], [budgets[0]] * 2, atol=1e-13)


@pytest.mark.parametrize("way", ["vcal", "csv", "skrf", "csv and vcal"])
def test_the_record_travels(way, tmp_path):
    vna = Analyzer()
    back = cal = chained(vna)
    raw = vna.measure(DEVICE)
    if "csv" in way:
        back = vnacal.Calibration.from_csv(cal.to_csv(tmp_path / "a.csv"))
    if "vcal" in way:
        back = vnacal.load_calibration(back.save(tmp_path / "a.vcal"))
    if way == "skrf":
        theirs = cal.to_skrf()
        assert distance(theirs.apply_cal(raw), cal.correct(raw)) < EXACT
        assert (theirs.apply_cal(raw).z0 == (50, 75)).all()
        back = vnacal.Calibration.from_skrf(theirs)
        assert [move.port for move in vnacal.Calibration.from_skrf(theirs, ports=(3, 4)).moves] == [3, 4, 4]
    assert (back.id, back.moves, back.z0, back.raw_z0) == (cal.id, cal.moves, (50, 75), 50)
    said = [text for text in back.correct(raw).comments.splitlines() if text.startswith("reference plane: ")]
    assert [text.split()[3:5] for text in said] == [["1", "de-embedded"], ["2", "extended"], ["2", "renormalised"]]
    assert distance(back.renormalize(50).correct(raw), renormalised(cal.correct(raw), 50)) < EXACT


@pytest.mark.parametrize(
    "damage", [{"z0": [50, 75, 100]}, {"moves": [{"kind": "fixture", "port": 7, "z0": [50, 50]}]}, {"moves": [3]}]
)
def test_a_damaged_record(damage, tmp_path):
    with (
        zipfile.ZipFile(chained(Analyzer()).save(tmp_path / "a.vcal")) as old,
        zipfile.ZipFile(tmp_path / "b.vcal", "w") as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, json.dumps(json.loads(content) | damage) if name == "manifest.json" else content)
    with pytest.raises(vnacal.FileError, match="damaged"):
        vnacal.load_calibration(tmp_path / "b.vcal")


def test_two_impedances_are_written_as_touchstone_2(tmp_path):
    vna = Analyzer()
    cal, raw = chained(vna), vna.measure(DEVICE)
    result = cal.correct(raw)
    path = vnacal.write(tmp_path / "a.s2p", result)
    assert "[Reference] 50.0 75.0" in path.read_text("ascii")
    table = cal.uncertainty(raw, vnacal.Influences(noise={"floor": 1e-3})).save(tmp_path / "a.csv")
    for back in (skrf.Network(path), vnacal.read(path), vnacal.read(table)):
        assert distance(back, result) < 1e-15 and (back.z0 == (50, 75)).all()
    assert (vnacal.read(table, ports=2).z0 == 75).all()
    assert vnacal.verify(table, path).passed
    with pytest.raises(vnacal.CalibrationError, match="at 50 ohm, the device 2 at 50 and 75 ohm"):
        vnacal.verify(table, network(result.s))


def test_touchstone_2_keeps_noise_parameters(tmp_path):
    head = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Reference] 50 25\n"
    (tmp_path / "a.ts").write_text(f"{head}[Network Data]\n2 1 0 2 0 3 0 4 0\n[Noise Data]\n4 0.7 0.6 69 19\n", "ascii")
    theirs = skrf.Network(vnacal.write(tmp_path / "b.s2p", tmp_path / "a.ts"))
    assert theirs.s[0].tolist() == [[1, 2], [3, 4]] and theirs.z0[0].tolist() == [50, 25]
    assert (tmp_path / "b.s2p").read_text("ascii").split("[Noise Data]")[1].split()[-2:] == ["19.0", "[End]"]


def test_compare_says_that_the_planes_differ():
    cal = solved("sol", Analyzer())
    assert vnacal.compare(cal.deembed({1: A}), cal.deembed({1: A})).worst_change < EXACT
    with pytest.warns(vnacal.CalibrationWarning, match="not moved alike"):
        vnacal.compare(cal.deembed({1: A}), cal)


@pytest.mark.parametrize("address", ["sim:pna", "sim:znb"])
def test_the_analyzer_shows_the_device_behind_its_fixtures(address):
    """The upload itself proves that the analyzer's corrected sweep is ours."""
    f = SWEEP.frequencies()
    a, b, device = line(120e-12, f, mismatch=0.1), line(45e-12, f, mismatch=-0.2j), network(DEVICE.s[0], f)
    with pytest.warns(vnacal.InstrumentWarning), vnacal.connect(address, kit=KIT, noise=0) as vna:
        vna.configure(vnacal.Sweep(f[0], f[-1], len(f)))
        sweeps = {}
        for name in ("open", "short", "load", "thru", "isolation"):
            vna.attach(name)
            sweeps[name] = vna.measure()
        moved = vnacal.solt(KIT, sweeps).deembed({1: a, 2: b})
        vna.attach(a**device ** b.flipped())
        vna.upload(moved)
        downloaded = vna.download()
        _, corrected = vnacal.measure(vna, moved)
    assert distance(corrected, device) < 1e-9
    for term, values in moved.terms.items():
        # The ZNB has no place for an isolation.
        if term.kind != "isolation":
            np.testing.assert_allclose(downloaded.terms[term], values, atol=1e-7)
