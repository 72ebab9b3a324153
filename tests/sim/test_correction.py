"""The simulated analyzer's own correction, against readings made by the flow graph of the 12-term model."""

import numpy as np

from vnacal.sim import example_device
from vnacal.sim.correction import CalSet

F = np.linspace(6e9, 10e9, 5)


def test_correction_undoes_the_twelve_terms():
    random, true = np.random.default_rng(0), example_device(F).s
    calibration = CalSet.ideal(F, [1, 2])
    terms = calibration.terms
    for term in terms.values():
        term += random.normal(0, 0.1, 2 * len(F)).view(complex)

    raw = {}
    for p, q, s in [(1, 2, true), (2, 1, true[:, ::-1, ::-1])]:
        source, load, determinant = terms["source match", p, p], terms["load match", p, q], np.linalg.det(s)
        loops = 1 - source * s[:, 0, 0] - load * s[:, 1, 1] + source * load * determinant
        reflected = (s[:, 0, 0] - load * determinant) / loops
        raw[p, p] = terms["directivity", p, p] + terms["reflection tracking", p, p] * reflected
        raw[q, p] = terms["isolation", p, q] + terms["transmission tracking", p, q] * s[:, 1, 0] / loops

    for receiver, source in raw:
        corrected = calibration.apply(F, lambda i, j: raw[i, j], receiver, source)
        np.testing.assert_allclose(corrected, true[:, receiver - 1, source - 1], atol=1e-12)
