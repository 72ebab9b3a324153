"""An n-port from two-port measurements, which scikit-rf makes by terminating the other ports."""

import itertools

import numpy as np
import pytest
import skrf

import vnacal
from helpers import F, network, random_complex

DEVICE = network(random_complex(np.random.default_rng(0), 0.4, len(F), 4, 4))


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pairs(load=0.0):
    found = {}
    for pair in itertools.combinations((1, 2, 3, 4), 2):
        measured = DEVICE
        for port in sorted({1, 2, 3, 4} - set(pair), reverse=True):
            measured = skrf.network.connect(measured, port - 1, network(np.full(len(F), load)), 0)
        found[pair] = measured
    return found


def test_matched_loads_give_the_device_whichever_way_round_a_pair_lies(cli):
    sweeps = pairs()
    sweeps[4, 2] = sweeps.pop((2, 4)).flipped()
    words = [f"{i},{j}={vnacal.write(f'{i}{j}.s2p', sweep)}" for (i, j), sweep in sweeps.items()]
    assert cli("assemble", *words, "-o", "all.s4p")[0] == 0
    np.testing.assert_allclose(skrf.Network("all.s4p").s, DEVICE.s, atol=1e-12)


def test_poor_loads_show_as_disagreement():
    slight = vnacal.assemble(pairs(0.02))
    assert not slight.warnings and all(1e-3 < miss.max() < 0.01 for miss in slight.disagreement.values())
    with pytest.warns(vnacal.CalibrationWarning, match="repeated reflections of port"):
        assert "WARNING" in vnacal.assemble(pairs(0.9)).network.comments


def test_a_pair_that_lies_the_wrong_way_is_noticed():
    with pytest.warns(vnacal.CalibrationWarning, match="lies as its pair says"):
        vnacal.assemble(pairs() | {(1, 3): pairs()[1, 3].flipped()})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda sweeps: sweeps.pop((2, 3)), "ports 2 and 3 is missing"),
        (lambda sweeps: sweeps.update({(2, 1): sweeps[1, 2]}), "given twice"),
        (lambda sweeps: sweeps.update({(1, 2): sweeps[1, 2][1:]}), "other frequencies"),
        (lambda sweeps: sweeps.update({(1, 2): sweeps[1, 2].s11}), "must be a two-port"),
        (lambda sweeps: sweeps.update({(1, 2): network(sweeps[1, 2].s * [1, 0])}), "has no S12 and S22"),
        (lambda sweeps: sweeps.update({(1, 2): vnacal.connect("sim").measure()}), "is uncorrected"),
    ],
)
def test_what_does_not_belong_is_refused(change, words):
    sweeps = pairs()
    change(sweeps)
    with pytest.raises(vnacal.Error, match=words):
        vnacal.assemble(sweeps)
