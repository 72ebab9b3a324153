"""Interpolated terms and standards keep their bound, or warn. The truth is always a formula."""

import re
import warnings

import numpy as np
import pytest

import decisions
import vnacal
from helpers import KIT, REFLECTS, Analyzer, line, network

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")
GRID, FINE = np.linspace(1e6, 901e6, 101), np.linspace(430e6, 460e6, 31)


@pytest.mark.parametrize("kind", decisions.GRIDS)
def test_the_bound_is_kept_or_there_is_a_warning(kind):
    errors, warned = map(np.array, zip(*(decisions.interpolation(seed, kind) for seed in range(40)), strict=True))
    if kind == "long cable":
        # A grid cannot show every alias. What is left to it is to state the delay that it assumes.
        assert np.mean(warned) > 0.9
    else:
        assert errors[~warned].max() < 0.002
        assert np.mean(~warned) > 0.25


def terms(f, delay, second=None):
    one, two = decisions.turn(f, delay), decisions.turn(f, second or delay)
    found = {}
    for name, near, far in [("forward", one, two), ("reverse", two, one)][: 2 if second else 1]:
        found |= {f"{name}.directivity": 0.04 + 0.02 * near**2, f"{name}.source_match": 0.01j + 0.08 * near**2}
        found[f"{name}.reflection_tracking"] = 0.7 * near**2
        if second:
            found |= {f"{name}.load_match": 0.02 - 0.05 * far**2, f"{name}.isolation": 0}
            found[f"{name}.transmission_tracking"] = 0.7 * near * far
    return found


def behind(delay, **options):
    directivity, match, tracking = terms(FINE, delay).values()
    raw = network(directivity + tracking * 0.5 / (1 - match * 0.5), FINE)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        result = vnacal.Calibration.from_terms(GRID, terms(GRID, delay)).correct(raw, interpolate=True, **options)
    return np.abs(result.s - 0.5).max(), " ".join(str(item.message) for item in seen), result.comments


@pytest.mark.parametrize(("delay", "sign"), [(50.7e-9, "is negative"), (56.5e-9, "the result has a delay of 11")])
def test_a_cable_that_turns_about_once_per_step(delay, sign):
    error, said, _ = behind(delay)
    assert error > 0.5 and sign in said and "--cable-delay" in said


def test_the_assumed_delay_is_stated():
    error, said, comments = behind(2e-9)
    assert error < 1e-4 and not said
    assert (
        "assuming a one-way cable delay of 2 ns on port 1. Steps of 9 MHz cannot tell that from 55.556 ns" in comments
    )


def test_a_given_delay_is_used_and_checked():
    error, said, comments = behind(50.7e-9, cable_delay="47 ns")
    assert error < 1e-6 and not said and "50.7 ns" in comments
    assert "is not near the 78 ns" in behind(50.7e-9, cable_delay=78e-9)[1]
    # At a whole turn per step, reflections at the two ends of the cable cannot be told apart.
    assert "may be wrong" in behind(1 / 18e6, cable_delay=55e-9)[1]


def test_each_port_has_its_own_delay():
    raw = network([[0.1, 0.2], [0.3j, 0.05]], FINE)
    coarse, exact = (vnacal.Calibration.from_terms(f, terms(f, 40e-9, 3e-9)) for f in (GRID, FINE))
    result = coarse.correct(raw, interpolate=True, cable_delay=(42e-9, 0))
    assert np.abs(result.s - exact.correct(raw).s).max() < 1e-3 and "WARNING" not in result.comments


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cable_delay": 1e-9}, "add --interpolate"),
        ({"cable_delay": 50, "interpolate": True}, "implausible"),
        ({"cable_delay": (0, 0), "interpolate": True}, "one cable delay"),
    ],
)
def test_a_delay_that_cannot_be_used(options, message):
    with pytest.raises(vnacal.InputError, match=message):
        vnacal.Calibration.from_terms(GRID, terms(GRID, 0)).correct(network(0.1, FINE), **options)


def test_frequencies_just_beyond_the_grid_are_told_from_it():
    with pytest.raises(vnacal.CalibrationError, match=r"has 901.0001 MHz, outside .* to 901 MHz"):
        vnacal.Calibration.from_terms(GRID, terms(GRID, 0)).correct(network(0.1, [1e8, 901e6 + 128]), interpolate=True)


@pytest.mark.parametrize(("kind", "delay"), [("short", 50.7e-9), ("thru", 101e-9)])
def test_a_standard_behind_a_long_line(cli, tmp_path, kind, delay):
    def response(f):
        if kind == "thru":
            return line(delay, f, mismatch=0.01)
        return network(0.01 - 0.9 * decisions.turn(f, 2 * delay), f)

    kit = vnacal.Kit.from_data(**{kind: response(GRID)})
    with pytest.warns(vnacal.CalibrationWarning, match="a one-way delay of -.* is assumed.*data_delay"):
        kit.response(kind, FINE)
    kit = kit.changed(standards={kind: kit.standards[kind].changed(data_delay=0.95 * delay)})
    path = kit.save(tmp_path / "kit.toml", units="rohde-schwarz")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.abs(vnacal.load_kit(path).response(kind, FINE).s - response(FINE).s).max() < 1e-4
    assert "near the one given" in cli("kit", "show", path)[1]


def test_a_calibration_states_the_delay_of_an_interpolated_standard(cli, tmp_path):
    kit = vnacal.Kit.from_data(**{name: KIT.response(name, np.linspace(0, 18e9, 101)) for name in REFLECTS})
    out = cli("info", vnacal.sol(kit, Analyzer().reflects()).save(tmp_path / "a.vcal"))[1]
    assert re.search(r"short +interpolated: a one-way delay of 31.8\d ps is assumed.* 2.7778 ns more", out)
