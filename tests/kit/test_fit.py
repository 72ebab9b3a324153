import numpy as np
import pytest

import vnacal
from helpers import KIT, Analyzer, distance, network, one_port_kit, write_all

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")

F = np.linspace(50e6, 18e9, 101)
SCALES = {"short": np.array([1e-12, 1e-24, 1e-33, 1e-42]), "open": np.array([1e-15, 1e-27, 1e-36, 1e-45])}
# Padilla-Corral and García-Ruiz (CENAM): the coefficients, and L_eff or C_eff.
PAPER = [
    ("short", [1.5293, -122.01, 3.1695, -0.0321], 0.1727),
    ("short", [1.4928, -106.22, 2.7281, -0.0276], 0.3038),
    ("short", [0.5013, 282.14, -47.072, 1.8317], 1.0110),
    ("short", [-0.8951, 402.66, -24.999, 0.5335], 1.3643),
    ("open", [46.79, 5.8227, 7.7262, 0.0708], 49.8108),
    ("open", [48.117, -247.89, 22.752, -0.2024], 49.8378),
    ("open", [89.966, 1912.9, -169.12, 9.9248], 127.4848),
    ("open", [96.519, -1080.5, 159.51, -0.8949], 123.5319),
]


def response(kind, coefficients, f=F, z0=50, **offset):
    fields = {"type": kind, "c" if kind == "open" else "l": (SCALES[kind] * coefficients).tolist()}
    return one_port_kit(z0, x=fields | offset).response("x", f)


def noisy(clean, random, noise):
    return network(
        clean.s + np.reshape(noise, (-1, 1, 1)) * (random.normal(size=(*clean.s.shape, 2)) @ [1, 1j]), clean.f
    )


def rebuilt(fit, f):
    return one_port_kit(fit.z0, x=fit.standard).response("x", f)


@pytest.mark.parametrize(("kind", "coefficients", "effective"), PAPER)
def test_the_papers_effective_values_are_those_at_18_ghz(kind, coefficients, effective):
    z = response(kind, coefficients, [18e9]).z[0, 0, 0] / (2j * np.pi * 18e9)
    ours = z.real * 1e12 if kind == "short" else -1e15 / (z.real * (2 * np.pi * 18e9) ** 2)
    # The paper's 3.5 mm female open contradicts its own coefficients, by 0.0084.
    assert ours == pytest.approx(49.8462 if effective == 49.8378 else effective, abs=4e-4)


@pytest.mark.parametrize("known", [{"delay": 30e-12, "loss": 2e9}, {"delay": 30e-12}, {}])
@pytest.mark.parametrize(("kind", "coefficients", "effective"), PAPER)
def test_the_papers_rows_come_back(kind, coefficients, effective, known):
    fit = vnacal.fit_standard(kind, response(kind, coefficients, delay=30e-12, loss=2e9), **known)
    np.testing.assert_allclose(fit.coefficients / SCALES[kind], coefficients, rtol=1e-6)
    assert fit.effective([18e9])[0][0] / SCALES[kind][0] == pytest.approx(effective, abs=0.009)
    assert fit.adequate and fit.separable and fit.max_residual < 1e-12


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("row", [0, 4])
def test_95_percent_intervals_cover_the_truth(row, weighted):
    kind, coefficients, _ = PAPER[row]
    clean, random = response(kind, coefficients, delay=30e-12, loss=2e9), np.random.default_rng(row)
    noise, hits = 1e-3 * (0.2 + 3 * F / F[-1]) if weighted else 1e-3, []
    for _ in range(1000):
        fit = vnacal.fit_standard(
            kind,
            noisy(clean, random, noise),
            delay=30e-12,
            uncertainty=noise if weighted else None,
            independent=weighted,
        )
        truth = [2e9, *SCALES[kind] * coefficients]
        hits.append(
            np.abs(np.subtract(list(fit.parameters.values()), truth))
            < 1.96 * np.array(list(fit.uncertainties.values()))
        )
        assert fit.adequate
    assert (np.mean(hits, axis=0) >= 0.92).all() and (np.mean(hits, axis=0) <= 0.98).all()


@pytest.mark.parametrize("row", [0, 6])
@pytest.mark.parametrize("delay", [0, 30e-12, 2e-9])
@pytest.mark.parametrize("f", [F, np.linspace(26e9, 27e9, 101), np.geomspace(1e6, 18e9, 101)])
def test_no_starting_guess_is_needed(row, delay, f):
    kind, coefficients, _ = PAPER[row]
    clean = response(kind, coefficients, f, delay=delay, loss=1e9)
    fit = vnacal.fit_standard(kind, noisy(clean, np.random.default_rng(1), 2e-3))
    # Six parameters take up √(6/101) of the noise, 5e-4 r.m.s. A wrong valley would leave far more.
    assert np.sqrt(np.mean(np.abs(rebuilt(fit, f).s - clean.s) ** 2)) < 1e-3
    assert fit.adequate and not fit.separable
    assert "cannot separate" in fit.notes[0]


@pytest.mark.parametrize(
    ("fields", "options"),
    [
        ({"type": "thru", "delay": 77e-12, "loss": 2.5e9, "offset_z0": 73}, {"offset_z0": "fit"}),
        ({"type": "load", "delay": 20e-12, "loss": 2e9, "resistance": 77, "l": 8e-11, "c": 1e-14}, {}),
        (
            {"type": "open", "delay": 20e-12, "loss": 2e9, "offset_z0": 74, "c": [4e-14, 1e-25]},
            {"offset_z0": "fit", "order": 1},
        ),
    ],
)
def test_thru_load_offset_impedance_and_order_at_75_ohm(fields, options):
    fit = vnacal.fit_standard(fields["type"], one_port_kit(75, x=fields).response("x", F), **options)
    truth = one_port_kit(75, x=fields).circuit("x")
    assert fit.parameters == pytest.approx({name: truth.parameter(name) for name in fit.parameters}, rel=1e-4, abs=0)


def test_repeated_connections_bring_their_spread():
    random, clean = np.random.default_rng(0), response(*PAPER[4][:2], delay=30e-12)
    steady = [noisy(clean, random, 1e-4) for _ in range(8)]
    shifts = random.normal(0, 1e-15, 8)
    moved = [
        noisy(response("open", np.add(PAPER[4][1], [x * 1e15, 0, 0, 0]), delay=30e-12), random, 1e-4) for x in shifts
    ]
    quiet, spread = (
        vnacal.fit_standard("open", series, delay=30e-12, loss=0).uncertainties["c0"] for series in (steady, moved)
    )
    assert spread == pytest.approx(shifts.std(ddof=1) / np.sqrt(8), rel=0.1, abs=0)
    assert quiet < spread / 5


def test_a_resonance_is_beyond_the_polynomial(cli, tmp_path):
    odd = response(*PAPER[4][:2], delay=30e-12)
    odd.s[:, 0, 0] *= 1 - 0.1 / (1 + 1j * (F - 9e9) / 5e8)
    with pytest.warns(vnacal.CalibrationWarning, match="cannot describe.*data-based"):
        assert not vnacal.fit_standard("open", odd, delay=30e-12).adequate
    path = vnacal.write(tmp_path / "open.s1p", odd)
    assert cli("kit", "fit", "--open", path, "-o", tmp_path / "a.toml")[0] == 1
    assert cli("kit", "fit", "--open", path, "-o", tmp_path / "b.toml", "--data-based")[0] == 0
    assert distance(vnacal.load_kit(tmp_path / "b.toml").response("open", F), odd) == 0


@pytest.mark.parametrize("size", [0.03, 0.5])
def test_a_fast_ripple_is_not_taken_for_noise(size):
    rippled = response(*PAPER[4][:2], delay=30e-12)
    rippled.s[:, 0, 0] += size * np.exp(-2j * np.pi * F * 2e-9)
    assert not vnacal.fit_standard("open", rippled, delay=30e-12).adequate


def test_kit_fit_from_raw_data_writes_a_usable_kit(cli, tmp_path):
    vna, mine = Analyzer(f=F, noise=1e-5), vnacal.load_kit("85054D", sex="male")
    vnacal.solt(KIT, vna.standards()).save(tmp_path / "reference.vcal")
    write_all(tmp_path, vna.reflects(mine) | {"thru": vna.measure(mine.response("thru", F))})
    files = [f"--{path.stem}={path}" for path in tmp_path.glob("*.s?p")]
    options = ("--cal", tmp_path / "reference.vcal", "--port", 1, "--delay", "open=57.993ps", "--sex", "male")
    status, out, _ = cli("kit", "fit", *files, *options, "-o", tmp_path / "mine.toml")
    assert status == 0
    assert "C_eff" in out and "do not average out" in out
    assert (tmp_path / "mine.png").read_bytes().startswith(b"\x89PNG")
    fitted = vnacal.load_kit(tmp_path / "mine.toml")
    assert all(distance(fitted.response(name, F), mine.response(name, F)) < 1e-3 for name in fitted.standards)
    assert fitted.standards["open"].uncertainty.parameters == ("loss", "c0", "c1", "c2", "c3")
    budget = vnacal.sol(fitted, vna.reflects(mine)).uncertainty(vna.measure(network(0.9j, F)))
    assert 1e-6 < budget.standard().max() < 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [({"delay": 29.243}, "too large"), ({"order": 4}, "0 to 3"), ({"uncertainty": [1, 2]}, "each of the 101")],
)
def test_bad_arguments(options, message):
    with pytest.raises(vnacal.Error, match=message):
        vnacal.fit_standard("open", KIT.response("open", F), **options)


@pytest.mark.parametrize("connections", [1, 4])
def test_the_uncertainty_of_a_plain_capacitance(connections):
    """Γ turns by 2 ω Z0 / (1 + (ω C Z0)²) per farad, so u(C) = u / √(n Σ turn²) for n connections."""
    omega = 2 * np.pi * F
    measured = network(((1 - 50j * omega * 50e-15) / (1 + 50j * omega * 50e-15)).reshape(-1, 1, 1), F)
    turn = 2 * omega * 50 / (1 + (omega * 50e-15 * 50) ** 2)
    expected = 1e-3 / np.sqrt(connections * np.sum(turn**2))
    fit = vnacal.fit_standard("open", [measured] * connections, delay=0, order=0, uncertainty=1e-3, independent=True)
    assert fit.uncertainties["c0"] == pytest.approx(expected, rel=1e-6, abs=0)
    assert np.ravel(fit.effective(5e9, k=3)) == pytest.approx([50e-15, 3 * expected], rel=1e-6, abs=0)
