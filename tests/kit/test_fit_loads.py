"""Fits of loads, where several models come near the data. The truth is from the textbook's equations."""

import numpy as np
import pytest

import vnacal
from helpers import network

pytestmark = pytest.mark.filterwarnings("error::vnacal.VnacalWarning", "ignore:Frequency values are not")


def load(resistance, l0=0.0, c0=0.0, delay=0.0, points=201, f=None):
    """R and L in series with C across both, behind a lossless line of 50 ohm."""
    if f is None:
        f = np.linspace(5e7, 18e9, points)
    omega = 2 * np.pi * f
    impedance = 1 / (1 / (resistance + 1j * omega * l0) + 1j * omega * c0)
    return network((impedance - 50) / (impedance + 50) * np.exp(-2j * omega * delay), f)


def noisy(true, deviation, seed):
    noise = np.random.default_rng(seed).normal(0, deviation, (2, *true.s.shape))
    return network(true.s + noise[0] + 1j * noise[1], true.f)


@pytest.mark.parametrize("delay", [0, None], ids=["flush", "free"])
@pytest.mark.parametrize(
    "parts", [(50, 100e-12, 50e-15), (50.5, 40e-12, 25e-15), (51, 150e-12, 70e-15), (49, 60e-12, 20e-15)]
)
def test_a_load_is_not_taken_for_its_mirror_image(parts, delay):
    fit = vnacal.fit_standard("load", load(*parts), delay=delay)
    np.testing.assert_allclose([fit.parameters[name] for name in ("resistance", "l0", "c0")], parts, rtol=1e-4)
    assert fit.max_residual < 1e-9


def test_the_parameters_reach_a_rival_but_the_response_is_no_less_certain():
    true, within = load(50.5, 40e-12, 25e-15, points=401), []
    for seed in range(12):
        fit = vnacal.fit_standard("load", noisy(true, 1e-4, seed))
        within.append(abs(fit.parameters["l0"] - 40e-12) < 3 * fit.uncertainties["l0"])
    assert all(within)
    i = list(fit.parameters).index("l0")
    assert fit.standard.uncertainty.covariance[i][i] < 0.01 * fit.uncertainties["l0"] ** 2


@pytest.mark.parametrize("seed", range(6))
def test_an_echo_below_the_noise_of_one_point_is_found(seed):
    fit = vnacal.fit_standard("load", noisy(load(50.2, delay=1e-9), 3e-3, seed))
    assert fit.parameters["delay"] == pytest.approx(1e-9, abs=20e-12)


def test_noise_is_no_echo():
    delays = [vnacal.fit_standard("load", noisy(load(50), 1e-3, seed)).parameters["delay"] for seed in range(6)]
    assert max(delays) < 200e-12


GRIDS = {
    "log": np.geomspace(1e5, 18e9, 101),
    "segments": np.r_[np.linspace(1e6, 1e8, 100), np.linspace(1e9, 18e9, 18)],
    "two bands": np.r_[np.linspace(1e9, 1.1e9, 30), np.linspace(17e9, 17.1e9, 30)],
}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(
    "parts", [(52, 40e-12, 5e-15, 300e-12), (49.5, -50e-12, 10e-15, 20e-12), (50.6, 90e-12, 5e-15, 72e-12)]
)
def test_a_load_on_a_grid_with_gaps(parts, grid):
    true = load(*parts, f=GRIDS[grid])
    fit = vnacal.fit_standard("load", noisy(true, 1e-4, 0))
    assert np.abs(fit.measured - fit.residual - true.s).max() < 5e-4


def test_a_misfit_between_far_points_is_not_taken_for_noise():
    data = noisy(load(52, 40e-12, 5e-15, 300e-12, f=GRIDS["segments"]), 1e-4, 0)
    with pytest.warns(vnacal.CalibrationWarning, match="cannot describe"):
        assert not vnacal.fit_standard("load", data, delay=0).adequate


def test_a_frequency_that_stands_twice_with_an_uncertainty_for_each_point():
    f = np.r_[np.linspace(1e9, 6e9, 30), np.linspace(6e9, 18e9, 30)]
    stated = np.where(np.arange(60) < 30, 1e-3, 4e-3)
    fit = vnacal.fit_standard("load", load(51, 40e-12, f=f), delay=0, uncertainty=stated)
    assert fit.standard.uncertainty.sample("reflection", [6e9], "the load") == pytest.approx(4e-3)
