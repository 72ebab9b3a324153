"""A fit takes the physical solution, and says when there are several or none."""

import numpy as np
import pytest

import vnacal
from helpers import KIT, network, one_port_kit
from vnacal.kit.load import library_names

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")

BANDS = [np.linspace(0.05e9, 18e9, 41), np.linspace(8e9, 12e9, 41), np.linspace(2.4e9, 2.5e9, 41)]


def noisy(clean, seed=0, noise=2e-3):
    scatter = noise * (np.random.default_rng(seed).normal(size=(*clean.s.shape, 2)) @ [1, 1j])
    return network(clean.s + scatter, clean.f, clean.z0[0, 0].real)


@pytest.mark.parametrize("seed", range(36))
def test_a_narrow_band_gets_the_right_turn(seed):
    random = np.random.default_rng(seed)
    kit = vnacal.load_kit(["85052D", "85054D", "85056D"][seed % 3], sex="male")
    kind = ["open", "short"][seed % 2]
    middle = random.uniform(1e9, 0.95 * kit.max_frequency)
    f = middle * (1 + random.uniform(0.01, 0.08) * np.linspace(-0.5, 0.5, 41))
    fit = vnacal.fit_standard(kind, noisy(kit.response(kind, f), seed))
    assert abs(fit.parameters["delay"] - kit.circuit(kit.find(kind)).delay) < 3 * fit.uncertainties["delay"] < 1e-11
    assert abs(fit.coefficients[0]) < {"open": 300e-15, "short": 150e-12}[kind]
    assert fit.adequate and fit.physical and fit.unique


def test_a_band_too_narrow_has_several_solutions(cli, tmp_path):
    path = vnacal.write(tmp_path / "short.s1p", noisy(KIT.response("short", np.linspace(10e9, 10.002e9, 21))))
    status, out, error = cli("kit", "fit", "--short", path, "-o", tmp_path / "a.toml")
    assert status == 1
    assert "SEVERAL SOLUTIONS" in out and "Fix the delay with --delay" in error
    assert cli("kit", "fit", "--short", path, "--delay", "31.785ps", "-o", tmp_path / "b.toml")[0] == 0


@pytest.mark.parametrize("f", BANDS)
@pytest.mark.parametrize("delay", [None, 30e-12])
@pytest.mark.parametrize(("kind", "other"), [("open", "short"), ("short", "open"), ("open", "load"), ("load", "short")])
def test_another_standards_file_has_no_solution(kind, other, delay, f):
    with pytest.warns(vnacal.CalibrationWarning, match="no physical solution"):
        fit = vnacal.fit_standard(kind, noisy(KIT.response(other, f)), delay=delay)
    assert not fit.physical and not fit.adequate


@pytest.mark.parametrize("f", BANDS)
@pytest.mark.parametrize("kind", ["open", "short", "thru"])
def test_conjugated_data_has_no_solution(kind, f):
    kit = one_port_kit(x={"type": kind, "delay": 30e-12, "loss": 2e9})
    fit = vnacal.fit_standard(kind, noisy(network(kit.response("x", f).s.conj(), f)))
    assert not fit.physical
    assert "conjugated" in fit.notes[0]


@pytest.mark.parametrize("options", [(), ("--data-based",), ("--delay", 0)])
@pytest.mark.parametrize("f", BANDS[:2])
def test_exchanged_files_fail_the_command(cli, tmp_path, f, options):
    path = vnacal.write(tmp_path / "short.s1p", vnacal.load_kit("ideal").response("short", f))
    status, out, _ = cli("kit", "fit", "--open", path, *options, "-o", tmp_path / "kit.toml")
    assert status == 1
    assert "NOT PHYSICAL" in out
    assert "no physical solution" in (tmp_path / "kit.toml").read_text("utf-8")


@pytest.mark.parametrize("delay", [None, 30e-12])
def test_an_absurd_capacitance_is_not_adequate(delay):
    kit = one_port_kit(x={"type": "open", "delay": 30e-12, "c": 1900e-15})
    fit = vnacal.fit_standard("open", kit.response("x", np.linspace(1e7, 3e9, 41)), delay=delay)
    assert not fit.adequate
    assert "physical" in " ".join(fit.notes)


@pytest.mark.parametrize(
    ("fields", "top"),
    [
        ({"type": "open", "c": 1900e-15}, 30e6),
        ({"type": "open", "c": -9.3e-15}, 110e9),
        ({"type": "open", "c": 1e-15, "delay": 0.3e-12}, 1e12),
        ({"type": "short", "l": 2.4e-12}, 750e9),
    ],
)
def test_fixtures_and_probes_are_physical(fields, top):
    measured = noisy(one_port_kit(x=fields).response("x", np.linspace(top / 2, top, 41)), noise=1e-3)
    for delay in (None, fields.get("delay", 0)):
        fit = vnacal.fit_standard(fields["type"], measured, delay=delay)
        assert fit.adequate and fit.unique


@pytest.mark.parametrize("name", library_names())
def test_no_built_in_standard_is_doubted(name):
    kit = vnacal.load_kit(name)
    top = kit.max_frequency or 20e9
    for key, standard in kit.standards.items():
        for low in (kit.min_frequency or top / 400, 0.95 * top) if standard.type != "load" else ():
            f = np.linspace(low, top, 31)
            measured = noisy(network(kit.matrix(key, f), f, kit.z0))
            fit = vnacal.fit_standard(standard.type, measured, waveguide=kit.waveguide)
            assert fit.adequate and fit.unique, (key, low)


@pytest.mark.parametrize("band", [(0, 43.5e9), (8e9, 12e9), (37e9, 38.5e9)])
@pytest.mark.parametrize(("kind", "name"), [("open", "open(f)_101165.s1p"), ("short", "short(f)_101180.s1p")])
def test_real_standards_are_physical(shared, kind, name, band):
    data = vnacal.read(shared / "data/coax-solt-solr-40ghz/kit" / name)
    inside = (band[0] <= data.f) & (data.f <= band[1])
    fit = vnacal.fit_standard(kind, network(data.s[inside], data.f[inside]))
    assert fit.adequate and fit.unique
    assert 14e-12 < fit.parameters["delay"] < 22e-12


def test_the_command_fits_waveguide(cli, tmp_path):
    kit, f = vnacal.load_kit("X11644A"), np.linspace(8.2e9, 12.4e9, 41)
    path = vnacal.write(tmp_path / "short.s1p", kit.response("offset_short", f))
    guide = ("--cutoff", "6.555GHz", "--height-width-ratio", 0.444)
    assert cli("kit", "fit", "--short", path, *guide, "-o", tmp_path / "kit.toml")[0] == 0
    back = vnacal.load_kit(tmp_path / "kit.toml")
    assert (back.standards["short"].delay, back.standards["short"].loss) == pytest.approx(
        (32.6332e-12, 0.798e9), 1e-3, 0
    )
    _, out, error = cli("kit", "fit", "--short", path, "-o", tmp_path / "coaxial.toml")
    assert "--cutoff" in error and "NOT PHYSICAL" not in out


def test_a_calibrations_ripple_does_not_make_the_termination_absurd():
    f = np.linspace(10e9, 10.5e9, 41)
    rippled = KIT.response("open", f).s[:, 0, 0] + 0.003 * np.exp(-2j * np.pi * f * 0.7e-9)
    fit = vnacal.fit_standard("open", network(rippled.reshape(-1, 1, 1), f))
    assert fit.adequate and fit.unique
    assert abs(fit.coefficients[0]) < 500e-15
