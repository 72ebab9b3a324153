"""Three and four ports, on an analyzer that scikit-rf builds from error boxes and terminations."""

import itertools
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
import skrf

import vnacal
from helpers import FIXTURES, network

F = np.linspace(0.1e9, 6e9, 21)
FALLING_PORTS = pytest.mark.filterwarnings("ignore:.*export the lower port first")
STAR, CHAIN = [(1, 2), (1, 3), (1, 4)], [(3, 4), (2, 1), (2, 3)]
EVERY = list(itertools.combinations((1, 2, 3, 4), 2))
IDEAL = {"open": 1, "short": -1, "load": 0}


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def turn(delay):
    return np.exp(-2j * np.pi * F * delay)


class Analyzer:
    def __init__(self, seed=0, z0=50):
        self.random, self.z0 = np.random.default_rng(seed), z0
        self.boxes = {
            port: np.array([[self.term(0.1), self.term(0.9)], [self.term(0.8), self.term(0.15)]]).transpose(2, 0, 1)
            for port in range(1, 5)
        }
        self.switch = {port: self.term(0.2) for port in range(1, 5)}
        self.kit = vnacal.Kit(name="k", z0=z0, standards={kind: {"type": kind} for kind in (*IDEAL, "thru")})

    def term(self, size):
        return size * np.exp(2j * np.pi * self.random.random()) * turn(self.random.uniform(0, 3e-10))

    def device(self, ports):
        return np.array([[self.term(self.random.uniform(0.1, 0.4)) for _ in range(ports)] for _ in range(ports)]).T

    def raw(self, s, ports):
        """scikit-rf joins the boxes to the device. Each idle port then ends in its switch term: b = S (e + Γ b)."""
        # Only from three ports on does it keep the ports in their places.
        count, padded = len(ports), np.zeros((len(F), 4, 4), complex)
        padded[:, :count, :count] = s
        whole = network(padded, F)
        for number, port in enumerate(ports):
            whole = skrf.network.connect(whole, number, network(self.boxes[port], F), 1)
        whole, columns = whole.subnetwork(list(range(count))), []
        for source in ports:
            ends = np.array([self.switch[port] * (port != source) for port in ports]).T
            columns.append(
                np.linalg.solve(np.eye(len(ports)) - whole.s * ends[:, None], whole.s)[..., ports.index(source)]
            )
        return network(np.stack(columns, axis=2), F, self.z0)

    def standards(self, pairs, ports=(1, 2, 3, 4), thru=((0, 1), (1, 0))):
        reflects = {name: tuple(self.raw(value, [port]) for port in ports) for name, value in IDEAL.items()}
        return reflects | {"thru": {pair: self.raw(thru, pair) for pair in pairs}}

    def switch_terms(self, pair):
        return tuple(network(self.switch[port], F, self.z0) for port in pair[::-1])


def adapter(delay=1e-10):
    return np.array([[0.05 * turn(2e-11), 0.9 * turn(delay)], [0.9 * turn(delay), -0.03j * turn(5e-11)]]).transpose(
        2, 0, 1
    )


@FALLING_PORTS
@pytest.mark.parametrize("z0", [50, 75])
@pytest.mark.parametrize("pairs", [STAR, CHAIN, EVERY, [*STAR, (2, 4)]], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_a_non_reciprocal_four_port_is_recovered(seed, pairs, z0):
    vna = Analyzer(seed, z0)
    cal, device = vnacal.multiport(vna.kit, vna.standards(pairs)), vna.device(4)
    result = cal.correct(vna.raw(device, [1, 2, 3, 4]))
    assert (cal.findings, len(cal.terms)) == ((), 48) and (result.z0 == z0).all()
    assert np.abs(result.s - device).max() < 1e-11


def test_it_agrees_with_scikit_rf():
    vna, ports = Analyzer(), [1, 2, 3, 4]
    vna.switch = dict.fromkeys(ports, 0 * F)
    ideals = [np.zeros((4, 4)) for _ in STAR] + [value * np.eye(4) for value in IDEAL.values()]
    for s, (i, j) in zip(ideals, STAR, strict=False):
        s[i - 1, j - 1] = s[j - 1, i - 1] = 1
    measured = [vna.raw(s, ports) for s in ideals]
    known = [network(np.broadcast_to(s, (len(F), 4, 4)), F) for s in ideals]
    theirs = skrf.calibration.MultiportSOLT(method=skrf.calibration.SOLT, measured=measured, ideals=known)
    ours = vnacal.multiport(
        "ideal", dict(zip(IDEAL, measured[3:], strict=True)) | {"thru": dict(zip(STAR, measured, strict=False))}
    )
    raw = vna.raw(vna.device(4), ports)
    assert np.abs(ours.correct(raw).s - theirs.apply_cal(raw).s).max() < 1e-11


@FALLING_PORTS
def test_known_and_unknown_thrus_mix_on_three_of_the_ports():
    vna = Analyzer()
    sweeps = vna.standards([(4, 2), (2, 3)], (2, 3, 4), adapter())
    cal = vnacal.multiport(
        vna.kit,
        sweeps,
        thru={(4, 2): network(adapter(), F), (2, 3): "unknown"},
        switch_terms={(2, 3): vna.switch_terms((2, 3))},
    )
    device = vna.device(3)
    assert (cal.ports, cal.findings) == ((2, 3, 4), ())
    assert np.abs(cal.correct(vna.raw(device, [2, 3, 4])).s - device).max() < 1e-11


def test_isolation_is_removed_on_every_path():
    vna, ports = Analyzer(), [1, 2, 3, 4]
    leak = 0.01 * vna.device(4) * (1 - np.eye(4))
    sweeps, device = vna.standards(STAR), vna.device(4)
    for (i, j), thru in sweeps["thru"].items():
        thru.s += leak[:, [i - 1, j - 1]][:, :, [i - 1, j - 1]]
    cal = vnacal.multiport(vna.kit, sweeps | {"isolation": network(vna.raw(0, ports).s + leak, F)})
    assert np.abs(cal.correct(network(vna.raw(device, ports).s + leak, F)).s - device).max() < 1e-11


@pytest.mark.parametrize("ports", [(3,), (2, 4), (4, 1), (3, 1, 2)])
@FALLING_PORTS
def test_a_smaller_device_names_its_ports(ports):
    vna = Analyzer()
    cal, device = vnacal.multiport(vna.kit, vna.standards(STAR)), vna.device(len(ports))
    raw = vna.raw(device, ports)
    with pytest.raises(vnacal.CalibrationError, match="--port"):
        cal.correct(raw)
    assert np.abs(cal.correct(raw, port=ports).s - device).max() < 1e-11


@pytest.mark.parametrize(
    ("pairs", "spoilt", "thru", "words"),
    [
        (STAR, (1, 3), [[0, 0.9], [0.9, 0]], "Ports 1 and 3.*contradicts"),
        (STAR, (1, 4), adapter(), "Ports 1 and 4.*longer than its definition"),
        (STAR, (1, 2), [[0.1, 1], [1, 0]], "load match of port 2|load match of port 1"),
        (
            [*STAR, (2, 3)],
            (2, 3),
            [[0, -1], [-1, 0]],
            "from port 2 to port 3 differs by up to 2 from the way through port 1",
        ),
    ],
)
def test_a_bad_thru_is_found(pairs, spoilt, thru, words):
    vna = Analyzer()
    sweeps = vna.standards(pairs)
    sweeps["thru"][spoilt] = vna.raw(np.array(thru)[..., ::-1, ::-1], spoilt)
    with pytest.warns(vnacal.CalibrationWarning) as caught:
        vnacal.multiport(vna.kit, sweeps)
    assert any(re.search(words, str(warning.message)) for warning in caught)


@pytest.mark.parametrize(
    ("pairs", "options", "words"),
    [
        ([(1, 2), (3, 4)], {}, "no thru leads from port 1 to ports 3 and 4"),
        ([(1, 2), (1, 3)], {}, "no thru leads from port 1 to port 4"),
        ([*STAR, (2, 1)], {}, "given twice"),
        (STAR, {"thru": "unknown"}, "between ports 1 and 2 needs the analyzer's switch terms"),
        (STAR, {"thru_delay": 1e-10}, "only for a thru whose definition"),
        (STAR, {"thru": {(2, 1): "flush"}}, "each in that order"),
        (STAR, {"ports": (1, 2)}, "is for 3 or 4 ports"),
    ],
)
def test_what_cannot_be_solved_is_refused(pairs, options, words):
    vna = Analyzer()
    with pytest.raises(vnacal.Error, match=words):
        vnacal.multiport(vna.kit, vna.standards(pairs), **options)


def mixed(vna, kit=None):
    sweeps = vna.standards([*STAR, (2, 3)])
    sweeps["thru"][1, 4] = vna.raw(adapter(), (1, 4))
    options = {"thru": {(1, 4): "unknown"}, "switch_terms": {(1, 4): vna.switch_terms((1, 4))}}
    return vnacal.multiport(kit or vna.kit, sweeps | {"isolation": vna.raw(0, [1, 2, 3, 4])}, **options)


def test_it_is_stored_exported_cropped_and_moved(tmp_path):
    vna = Analyzer()
    cal, device = mixed(vna), vna.device(4)
    raw = vna.raw(device, [1, 2, 3, 4])
    again = vnacal.load_calibration(cal.save(tmp_path / "a.vcal"))
    assert again.save(tmp_path / "b.vcal").read_bytes() == (tmp_path / "a.vcal").read_bytes()
    assert vnacal.compare(again, cal).worst_change < 1e-12
    assert len(again.crop(1e9, 3e9).problem.links[2].switch_terms[0]) == np.count_nonzero((F >= 1e9) & (F <= 3e9))

    moved = again.extend({3: 2e-11}).renormalize({2: 75})
    moved = vnacal.Calibration.from_csv(moved.to_csv(tmp_path / "t.csv"))
    shift = np.array([1 + 0 * F, 1 + 0 * F, turn(-2e-11), 1 + 0 * F]).T
    expected = network(device * shift[:, :, None] * shift[:, None, :], F)
    expected.renormalize([50, 75, 50, 50])
    written = skrf.Network(str(vnacal.write(tmp_path / "d.s4p", moved.correct(raw))))
    assert np.abs(written.s - expected.s).max() < 1e-11 and (written.z0 == expected.z0).all()


def test_version_3_holds_four_ports():
    cal = vnacal.load_calibration(FIXTURES / "v3/four-port.vcal")
    vna = Analyzer()
    device = vna.device(4)
    assert np.abs(cal.correct(vna.raw(device, [1, 2, 3, 4])).s - device).max() < 1e-11
    assert [link.solver.name for link in cal.problem.links] == ["solt", "solt", "solr", "solt"]


@pytest.mark.parametrize("ports", [3, 4, 5, 9])
def test_touchstone_goes_by_rows_from_three_ports_on(ports, tmp_path):
    device = network(Analyzer().device(ports), F)
    path = vnacal.write(tmp_path / f"d.s{ports}p", device)
    np.testing.assert_array_equal(skrf.Network(str(path)).s, device.s)
    np.testing.assert_array_equal(vnacal.read(path).s, device.s)


def test_verifying_two_pairs_leaves_the_way_between_them_open():
    vna = Analyzer()
    cal = vnacal.multiport(vna.kit, vna.standards(STAR))
    device = np.array([[0.4 * turn(1e-11), 0.6 * turn(1e-10)], [0.6 * turn(1e-10), 0.3 * turn(3e-11)]]).T
    for pair in [(1, 2), (3, 4), (2, 3)]:
        assert cal.verdict.headline != "Verified"
        assert cal.verify(vna.raw(device, pair), network(device, F), port=pair, tolerance=0.01).passed
    assert cal.verdict.headline == "Verified"


def test_the_budget_agrees_with_a_monte_carlo():
    """Each point of a repeated frequency is one trial. The standards and the thru err alike on all their ports."""
    vna, ports, trials = Analyzer(), [1, 2, 3], 3000
    figures = {"open": 0.004, "short": 0.003, "load": 0.002, "thru": 0.003}
    kit = vna.kit.changed(
        standards={name: {"type": name, "uncertainty": {"k": 1, "reflection": u}} for name, u in figures.items()}
    )
    sweeps, device = vna.standards([(1, 2), (1, 3)], ports), vna.device(3)
    cal, raw = vnacal.multiport(kit, sweeps), vna.raw(device, ports)
    budget = cal.uncertainty(raw, vnacal.Influences(noise={"floor": 1e-3}))

    def drawn(size):
        return size * (vna.random.normal(size=(trials, 2)) @ [1, 1j])

    problem = cal.problem.at(np.zeros(trials, int))
    errors = {name: drawn(u) for name, u in figures.items()}
    reflects = [
        [replace(r, known=r.known + errors[r.name], measured=r.measured + drawn(1e-3)) for r in port]
        for port in problem.reflects
    ]
    links, far_end = [], drawn(figures["thru"])
    for link in problem.links:
        known = link.thru.known._replace(s11=errors["thru"], s22=far_end)
        measured = type(known)(*(values + drawn(1e-3) for values in link.thru.measured))
        links.append(replace(link, thru=replace(link.thru, known=known, measured=measured)))
    terms = vnacal.core.solve.solve(replace(problem, reflects=reflects, links=links))
    readings = [value + drawn(1e-3) for value in raw.s[0].T.ravel()]
    results = np.array(vnacal.core.multiport.correct_multiport(terms, ports, readings))
    scatter = np.sqrt(results.var(axis=1) / 2).reshape(3, 3).T
    np.testing.assert_allclose(budget.standard()[0], scatter, rtol=0.05)


def test_reconnecting_the_device_enters_the_budget_as_scikit_rf_cascades_it():
    vna, ports, step = Analyzer(), [1, 2, 3], 1e-6
    cal, device = vnacal.multiport(vna.kit, vna.standards([(1, 2), (1, 3)], ports)), vna.device(3)
    slopes = [vnacal.quality.sensitivity.Slope(np.outer(row, 1 + 0 * F)) for row in np.eye(9)]
    ours = vnacal.quality.uncertainty._mated(slopes, list(device.T.reshape(9, -1)))
    for port, pair in enumerate(ours):
        for slope, joint in zip(pair, ([[step, 1], [1, step]], [[0, 1 + step], [1 + step, 0]]), strict=True):
            mated = skrf.network.connect(
                network(device, F), port, network(np.broadcast_to(joint, (len(F), 2, 2)), F), 1
            )
            np.testing.assert_allclose(slope.linear, (mated.s - device).T.reshape(9, -1) / step, atol=1e-5)
    figures = {"reflection": 1e-3, "magnitude": 1e-3, "phase": 0.1}
    budget = cal.uncertainty(vna.raw(device, ports), vnacal.Influences(repeatability=figures, cable=figures))
    assert (budget.standard("repeatability") > 1e-4).all() and (budget.standard("cable") > 1e-4).all()


def test_a_folder_is_solved_corrected_and_reported(cli, tmp_path):
    vna = Analyzer()
    sweeps = vna.standards([(1, 2)], (1, 2, 3))
    for name in IDEAL:
        for port, sweep in enumerate(sweeps[name], 1):
            vnacal.write(tmp_path / f"raw/{name}_p{port}.s1p", sweep)
    vnacal.write(tmp_path / "raw/Thru12.s2p", sweeps["thru"][1, 2])
    solve = ["solve", "multiport", tmp_path / "raw", "--kit", "ideal", "-o", "m.vcal"]
    assert "no thru leads from port 1 to port 3" in cli(*solve)[2]
    vnacal.write(tmp_path / "raw/thru_3-2.s2p", vna.raw(adapter(), (2, 3)))
    for name, term in zip(("switch_p3_from_p2", "switch_p2_from_p3"), vna.switch_terms((2, 3)), strict=True):
        vnacal.write(tmp_path / f"raw/{name}.s1p", term)
    assert "name it thru_p2_p3" in cli(*solve)[2]
    (tmp_path / "raw/thru_3-2.s2p").rename(tmp_path / "raw/thru_p2_p3.s2p")
    status, out, error = cli(*solve, "--pair", "2,3:unknown")
    assert status == 0 and "unknown, delay 100 ps" in out and "computed paths" in out, error[-400:]

    device = vna.device(3)
    vnacal.write("dut.s3p", vna.raw(device, [1, 2, 3]))
    vnacal.write("reference.s3p", network(device, F))
    vnacal.write("two.s2p", vna.raw(device[:, :2, :2], [3, 1]))
    (tmp_path / "i.toml").write_text("[noise]\nfloor = 1e-4\n")
    assert cli("correct", "m.vcal", "dut.s3p", "-o", "out", "--influences", tmp_path / "i.toml")[0] == 0
    assert cli("correct", "m.vcal", "two.s2p", "-o", "out", "--port", "3,1")[0] == 0
    assert np.abs(skrf.Network("out/dut.s3p").s - device).max() < 1e-11
    assert np.abs(skrf.Network("out/two.s2p").s - device[:, :2, :2]).max() < 1e-11
    assert cli("verify", "reference.s3p", "out/dut.uncertainty.csv")[0] == 0
    report = ["report", "m.vcal", "--dut", "dut.s3p", "--reference", "reference.s3p", "--tolerance", "0.01"]
    assert cli(*report, "--influences", tmp_path / "i.toml", "-o", "r.html")[0] == 0


def four_port(f):
    sizes = np.arange(1, 17).reshape(4, 4) / 40
    return sizes * np.exp(-2j * np.pi * f[:, None, None] * 1e-10 * sizes + 1j * sizes.T)


def run(model, **fields):
    kit = vnacal.load_kit("85052D", sex="male")
    setup = vnacal.Setup(kit=kit, method="multiport", sweep=vnacal.Sweep(1e8, 9e9, 41), **fields)
    with warnings.catch_warnings(action="ignore", category=vnacal.InstrumentWarning):
        vna = vnacal.connect(f"sim:{model}", kit=kit, noise=0)
        with vnacal.Run(setup, analyzer=vna, unattended=True) as started:
            while started.next_step:
                assert not started.measure().problems
            assert all(started.describe(step) for step in started.steps)
            cal = started.finish().calibration
    vna.attach(four_port)
    return vna, cal, started


@pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")
@pytest.mark.parametrize("model", ["pna", "e5080", "ena", "znb", "zva", "vectorstar", "MS46524B"])
def test_every_dialect_calibrates_four_ports_with_three_thrus(model):
    vna, cal, started = run(model)
    assert [step.ports for step in started.steps if step.kind == "thru"] == STAR
    assert np.abs(vnacal.measure(vna, cal)[1].s - four_port(cal.frequencies)).max() < 1e-9
    vna.attach(lambda f: four_port(f)[:, :2, :2], (4, 2))
    assert np.abs(vnacal.measure(vna, cal, port=(4, 2))[1].s - four_port(cal.frequencies)[:, :2, :2]).max() < 1e-9


@pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning", "ignore::vnacal.CalibrationWarning")
@pytest.mark.parametrize("model", ["pna", "znb", "zva"])
def test_four_ports_are_uploaded_and_downloaded(model):
    vna, cal, _ = run(model, pairs=["all"], isolation=model == "pna")
    vna.upload(cal)
    np.testing.assert_allclose(vna.simulator.state()["terms"]["load match", 2, 4], cal.terms["load_match", 4, 2])
    assert vna.download((1, 2, 3, 4)).id == cal.id
    vna.simulator.inject("exchanged terms")
    with pytest.raises(vnacal.InstrumentError, match="differs from our own"):
        vna.upload(cal)


@pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")
@pytest.mark.parametrize(
    ("model", "words"), [("ena", "no command"), ("vectorstar", "no command"), ("znb", "--pair all")]
)
def test_an_upload_that_cannot_work_is_known_beforehand(model, words):
    vna, cal, started = run(model, ports=(1, 2, 3))
    assert words in started.upload_obstacle
    with pytest.raises(vnacal.InstrumentError, match=words):
        vna.upload(cal)
    vna.simulator.set_calibration(("full", (1, 2, 3)))
    terms = vna.download((1, 2, 3)).terms["transmission_tracking", 3, 2]
    np.testing.assert_allclose(terms, vna.simulator.state()["terms"]["transmission tracking", 2, 3])


@pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")
def test_computed_paths_under_a_factory_correction_are_doubted():
    with vnacal.connect("sim:znb") as vna:
        sweeps = {name: vna.attach(name) or vna.measure((1, 2, 3)) for name in IDEAL}
        thrus = {pair: vna.attach("thru", pair) or vna.measure(pair) for pair in [(1, 2), (1, 3)]}
    with pytest.warns(vnacal.CalibrationWarning, match="factory correction"):
        vnacal.multiport("ideal", sweeps | {"thru": thrus})


def test_a_run_joins_ports_that_mate_and_its_folder_solves_again(cli):
    sexes = ["--kit", "85052D", *(word for sex in ("male", "male", "female") for word in ("--sex", sex))]
    sweep = [
        "--method",
        "multiport",
        "--ports",
        "1,2,3",
        "--start",
        "0.1GHz",
        "--stop",
        "9GHz",
        "--points",
        "101",
        "-y",
    ]
    status, out, error = cli("calibrate", "sim", *sexes, *sweep, "-o", "a.vcal")
    assert status == 0 and "thru 1,3" in out and "thru 2,3" in out, error
    status, _, error = cli("calibrate", "sim", *sexes, *sweep, "--pair", "all", "--pair", "1,2:unknown")
    assert status == 0, error
    assert cli("solve", "multiport", "bench-run", *sexes, "-o", "again.vcal")[0] == 0
    assert vnacal.load_calibration("again.vcal").id == vnacal.load_calibration("bench.vcal").id
    assert cli("measure", "sim", "--cal", "a.vcal", "--ports", "1,2", "-o", "two")[0] == 0


def test_a_run_blames_only_the_thru_at_fault():
    setup = vnacal.Setup(kit="ideal", method="multiport", sweep=vnacal.Sweep(1e8, 9e9, 101), isolation=False)
    with vnacal.connect("sim") as vna, vnacal.Run(setup, analyzer=vna) as started:
        while step := started.next_step:
            vna.attach("adapter" if step.ports == (1, 3) else step.standard, step.ports)
            review = started.measure()
    assert (1, 3) in [step.ports for step in review.suspects]
    assert all(step.kind == "thru" for step in review.suspects)


@pytest.mark.parametrize("port", [1, (1, 2)])
def test_ports_that_are_left_out_must_not_be_coupled(port):
    vna, ports = Analyzer(), [1, 2, 3, 4]
    cal, device = vnacal.multiport(vna.kit, vna.standards(STAR)), vna.device(4)
    with pytest.warns(vnacal.CalibrationWarning, match="load match stays in the result"):
        cal.correct(vna.raw(device, ports), port=port)
    count = np.size(port)
    # What passes one way only, as in an isolator, does not come back.
    device[:, :count, count:] *= 1e-13
    with warnings.catch_warnings(action="error"):
        assert np.abs(cal.correct(vna.raw(device, ports), port=port).s - device[:, :count, :count]).max() < 1e-11


@pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")
def test_one_sweep_in_two_places_that_no_thru_joins():
    vna = Analyzer()
    sweeps = vna.standards(STAR)
    loads, thrus = sweeps["load"], sweeps["thru"]
    for wrong in ({"load": (*loads[:3], loads[2])}, {"thru": thrus | {(1, 4): thrus[1, 3]}}):
        first = vnacal.multiport(vna.kit, sweeps | wrong).findings[0]
        assert first.check == "repeat" and {3, 4} <= set(first.ports)
