"""Switch terms that come in one two-port."""

import numpy as np

import vnacal
from helpers import KIT, Analyzer, F, distance, line, network, random_device


def test_the_forward_term_is_s21_and_the_reverse_s12():
    vna, both = Analyzer(), np.zeros((len(F), 2, 2), complex)
    both[:, 1, 0], both[:, 0, 1] = (term.s[:, 0, 0] for term in vna.switch_terms)
    cal = vnacal.solr(KIT, vna.standards(thru=line(77e-12)), switch_terms=network(both))
    device = random_device(vna.random)
    assert distance(cal.correct(vna.measure(device)), device) < 1e-12
