"""Which of a calibration's kits and points enter a budget."""

import numpy as np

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
    assert distance(cal.uncertainty(vna.measure(device)[some]), device[some]) < 1e-12
