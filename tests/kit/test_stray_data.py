"""Data that is not what it is said to be: among repeats, in a narrow band, and in a kit file."""

import numpy as np
import pytest

import vnacal
from helpers import KIT, network
from vnacal.jobs.kits import check_each_sex, export_kit
from vnacal.kit.load import library_names
from vnacal.kit.slips import opposite_doubt
from vnacal.kit.table import Table

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")

WIDE, NARROW = np.linspace(0.1e9, 18e9, 101), np.linspace(2.4e9, 2.5e9, 101)


def noisy(values, f, seed=0):
    return network(np.ravel(values) + 3e-4 * (np.random.default_rng(seed).normal(size=(len(f), 2)) @ [1, 1j]), f)


def behind_30_ps(impedance, f):
    return (impedance - 50) / (impedance + 50) * np.exp(-4j * np.pi * f * 30e-12)


@pytest.mark.parametrize(("stated", "independent"), [(None, False), (0.002, False), (0.02, True)])
def test_data_in_place_of_a_model_keeps_the_spread_of_its_connections(stated, independent):
    ripple, shifts = 0.05 * np.exp(-2j * np.pi * WIDE * 1e-9), np.array([0.01, -0.004, 0.002, -0.008])
    repeats = [network(ripple + 1j * shift, WIDE) for shift in shifts]
    fit = vnacal.fit_standard("load", repeats, uncertainty=stated, independent=independent)
    standard_error = shifts.std(ddof=1) / 2
    expected = {None: standard_error, 0.002: np.hypot(standard_error, 0.002), 0.02: 0.01}[stated]
    np.testing.assert_allclose(fit.data_based.uncertainty.reflection, expected, rtol=1e-9)


@pytest.mark.parametrize(("kind", "stray"), [("load", "open"), ("open", "short"), ("short", "load")])
def test_a_stray_file_among_repeats_is_named(kind, stray):
    repeats = [noisy(KIT.response(name, WIDE).s, WIDE, seed) for seed, name in enumerate([kind, stray, kind])]
    fit = vnacal.fit_standard(kind, repeats)
    assert not fit.physical and fit.notes[0].startswith(f"connection 2 of the {kind} differs")
    assert vnacal.fit_standard(kind, repeats[::2]).physical


@pytest.mark.parametrize(
    ("kind", "impedance", "words"),
    [
        ("open", 100, "needs a loss of"),
        ("short", 25, "needs a loss of"),
        ("open", 1 / (2j * np.pi * NARROW * 1.9e-12), "holds it near a usual one"),
    ],
)
def test_a_narrow_band_does_not_hide_an_absurd_standard(kind, impedance, words):
    fit = vnacal.fit_standard(kind, noisy(behind_30_ps(impedance, NARROW), NARROW))
    assert not fit.adequate and words in " ".join(fit.notes)


def kit_file(tmp_path, standards, units="keysight"):
    path = tmp_path / "kit.toml"
    path.write_text(f'name = "k"\nunits = "{units}"\nmax_frequency = "18 GHz"\n[standards]\n{standards}\n')
    return path


def test_exchanged_data_files_are_noticed(tmp_path):
    for name in ("open", "short"):
        vnacal.write(tmp_path / f"{name}.s1p", KIT.response(name, WIDE))
    lines = 'open = {type="open", data="short.s1p"}\nshort = {type="short", data="open.s1p"}\nload = {type="load"}'
    with pytest.warns(vnacal.DataWarning, match="not exchanged"):
        kit = vnacal.load_kit(kit_file(tmp_path, lines))
    (checked,) = check_each_sex(kit, None, None)
    assert [problem.split(":")[0] for problem in checked.problems] == ["open", "short"]


@pytest.mark.parametrize("name", library_names())
@pytest.mark.parametrize("points", [11, 201])
def test_no_published_standard_is_taken_for_its_opposite(name, points):
    kit = vnacal.load_kit(name)
    for key, standard in kit.standards.items():
        low, high = kit.span(key)
        f = np.linspace(max(low, 1e7), min(high, 50e9), points)
        if standard.type in ("open", "short"):
            as_data = vnacal.Standard(type=standard.type, data=Table.of(kit.response(key, f), key))
            assert opposite_doubt(as_data) is None


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ("length = 0, loss = 0.05", "no effect without a length"),
        ("uncertainty = {k = 95, phase = 1}", "not a percentage"),
        ("uncertainty = {k = 2, magnitude = 40}", "not in percent"),
        ("uncertainty = {k = 2, up_to = [8, 18], phase = [1, 2]}", '"18 GHz"'),
    ],
)
def test_figures_that_cannot_be_meant_are_warned_of(tmp_path, fields, words):
    with pytest.warns(vnacal.DataWarning, match=words):
        vnacal.load_kit(kit_file(tmp_path, f'thru = {{type = "thru", {fields}}}', "rohde-schwarz"))


def test_an_interpolated_export_states_its_delay(tmp_path):
    kit = vnacal.Kit(
        name="k",
        standards={"x": vnacal.Standard(type="short", data=Table.of(network(behind_30_ps(0, WIDE), WIDE), "x"))},
    )
    (path,) = export_kit(kit, tmp_path, start=None, stop=None, points=77, overwrite=False)
    assert "a one-way delay of 30 ps is assumed" in path.read_text()
