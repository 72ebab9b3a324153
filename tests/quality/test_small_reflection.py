"""A stated magnitude and phase on a standard whose value is not large against them."""

import numpy as np
import pytest

import vnacal
from helpers import network, one_port_kit
from vnacal.quality.polar import along_and_across

F = np.array([1e9, 2e9])


def budget(device, reflection=0.0, **figures):
    """An analyzer without errors, and a load of this reflection."""
    load = {"type": "load", "resistance": 50 * (1 + reflection) / (1 - reflection), "uncertainty": {"k": 2, **figures}}
    kit = one_port_kit(open={"type": "open"}, short={"type": "short"}, load=load)
    cal = vnacal.sol(kit, {name: kit.response(name, F) for name in kit.standards})
    return cal.uncertainty(network(device, F))


@pytest.mark.parametrize("device", [0.05, 0.05j, -0.03 + 0.04j])
@pytest.mark.parametrize("reflection", [0, 0.001, -0.015])
def test_a_matched_loads_magnitude_acts_in_every_direction(device, reflection):
    result = budget(device, reflection, magnitude=0.01)
    assert result.expanded().magnitude.ravel() == pytest.approx(0.01, rel=0.01)
    assert not any("of load" in item for item in result.omitted)


def test_it_agrees_with_a_monte_carlo_of_the_load():
    load = 0.005 * (np.random.default_rng(0).normal(size=(40_000, 2)) @ [1, 1j])
    # The map that keeps +1 and -1, and takes 0 to the load's true value.
    corrected = (0.3j + load) / (1 + 0.3j * load)
    expected = np.cov(corrected.real, corrected.imag)
    np.testing.assert_allclose(budget(0.3j, magnitude=0.01).covariance[0, 0, 0], expected, atol=0.03 * expected.max())


def test_a_mismatch_keeps_its_direction_and_its_missing_phase_is_named():
    result = budget(0.5, 0.5, magnitude=0.01)
    np.testing.assert_allclose(result.covariance[0, 0, 0], [[0.005**2, 0], [0, 0]], atol=1e-12)
    assert "phase of load (kit test states only its magnitude)" in result.omitted


def test_a_phase_alone_says_nothing_of_a_matched_load():
    assert "magnitude of load (kit test states only its phase)" in budget(0.05, phase=10).omitted


def test_there_is_no_jump_between_small_and_large():
    size = np.linspace(0, 0.2, 2001)
    _, across = along_and_across(size, np.full(2001, 0.005), np.zeros(2001))
    assert (across[0], across[-1]) == (0.005, 0)
    assert np.abs(np.diff(across)).max() < 1e-5


@pytest.mark.parametrize("degrees", [1, 10, 45, 180])
def test_a_wide_phase_follows_its_arc(degrees):
    errors = 0.02 * (np.exp(1j * np.radians(degrees) * np.random.default_rng(0).normal(size=200_000)) - 1)
    expected = np.sqrt([np.mean(errors.real**2), np.mean(errors.imag**2)])
    found = along_and_across(np.array([0.02]), np.zeros(1), np.radians([degrees]))
    assert np.ravel(found) == pytest.approx(expected, abs=0.02 * expected.max())


@pytest.mark.parametrize("name", ["noise", 3, ["definition of load"]])
def test_an_unknown_contribution_is_refused_with_the_known_ones(name):
    with pytest.raises(vnacal.InputError, match="it has 'definition of load'"):
        budget(0.05, magnitude=0.01).standard(name)
