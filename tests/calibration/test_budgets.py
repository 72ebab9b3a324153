"""Which of a calibration's kits and points enter a budget."""

from pathlib import Path

import numpy as np
import pytest

import vnacal
from helpers import KIT, Analyzer, distance, line, network, random_device


def kit_with_load(uncertainty):
    stated = {"k": 1, "reflection": uncertainty}
    load = KIT.standards["load_male"].changed(uncertainty=stated)
    return KIT.changed(standards={**KIT.standards, "load_male": load})


def test_each_port_has_the_uncertainty_of_its_own_kit():
    vna = Analyzer()
    cal = vnacal.solt((kit_with_load(0.001), kit_with_load(0.02)), vna.standards())
    # A device that equals the load is corrected to the load's definition, so it is just as uncertain.
    budget = cal.uncertainty(vna.measure(network(np.zeros((2, 2)))))
    np.testing.assert_allclose(budget.standard()[:, 0, 0], 0.001, rtol=1e-6)
    np.testing.assert_allclose(budget.standard()[:, 1, 1], 0.02, rtol=1e-6)


def test_a_budget_on_some_of_the_points_holds_the_true_device():
    vna, kit, some = Analyzer(leakage=1e-3), kit_with_load(0.001), slice(5, None, 7)
    sweeps, device = vna.standards(thru=line(77e-12, loss=0.1)), random_device(vna.random)
    cal = vnacal.solr(kit, sweeps | {"isolation": sweeps["load"]}, switch_terms=vna.switch_terms)
    raw, noise = vna.measure(device), vnacal.Influences(noise={"floor": 1e-3})
    part = cal.uncertainty(raw[some], noise)
    assert distance(part, device[some]) < 1e-12
    np.testing.assert_allclose(part.covariance, cal.uncertainty(raw, noise).covariance[some], atol=1e-14)


def _with_a_moved_plane(vna):
    cal = vnacal.solt(kit_with_load(0.001), vna.standards())
    return cal.extend({2: 40e-12}, uncertainty={2: 1e-13})


def _with_an_unknown_thru(vna):
    sweeps = vna.standards(thru=line(77e-12, loss=0.1))
    return vnacal.solr(kit_with_load(0.001), sweeps | {"isolation": sweeps["load"]}, switch_terms=vna.switch_terms)


@pytest.mark.parametrize("calibrate", [_with_a_moved_plane, _with_an_unknown_thru])
def test_a_budget_in_blocks_is_that_of_the_whole_sweep(calibrate, monkeypatch):
    vna, influences = Analyzer(leakage=1e-3), Path(__file__).parents[2] / "configs" / "influences.toml"
    cal, raw = calibrate(vna), vna.measure(random_device(vna.random))
    whole = cal.uncertainty(raw, influences)
    expanded = whole.expanded()
    # Two blocks, and one point that is left over.
    monkeypatch.setattr(vnacal.quality.budget, "_BLOCK", (len(raw) - 1) // 2)
    joined = cal.uncertainty(raw, influences)
    assert (joined.omitted, list(joined.contributions)) == (whole.omitted, list(whole.contributions))
    np.testing.assert_array_equal(joined.frequencies, raw.f)
    np.testing.assert_allclose(joined.s, whole.s, atol=1e-14)
    for source, covariance in whole.contributions.items():
        np.testing.assert_allclose(joined.contributions[source], covariance, atol=1e-8 * covariance.max())
    for name, values in vars(joined.expanded()).items():
        np.testing.assert_allclose(values, getattr(expanded, name), rtol=1e-7)
