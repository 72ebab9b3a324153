"""The simulated analyzer's own correction, against readings made by the flow graph of the 12-term model."""

import numpy as np

from vnacal.sim import example_device
from vnacal.sim.correction import CalSet, Part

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


def test_four_ports_are_corrected_together():
    random = np.random.default_rng(1)
    true = random.normal(0, 0.3, (len(F), 4, 8)).view(complex)
    calibration = CalSet.ideal(F, [1, 2, 3, 4])
    terms = calibration.terms
    for term in terms.values():
        term += random.normal(0, 0.1, 2 * len(F)).view(complex)

    raw = {}
    for p in range(1, 5):
        # Every port reflects: a = e + M·b and b = S·a, so that b = (1 − S·M)⁻¹·S·e.
        matches = np.array([terms["source match" if q == p else "load match", p, q] for q in range(1, 5)]).T
        b = np.linalg.solve(np.eye(4) - true * matches[:, None, :], true)[:, :, p - 1]
        for q in range(1, 5):
            offset, tracking = ("directivity", "reflection") if q == p else ("isolation", "transmission")
            raw[q, p] = terms[offset, p, q] + terms[f"{tracking} tracking", p, q] * b[:, q - 1]

    for receiver, source in raw:
        corrected = calibration.apply(F, lambda i, j: raw[i, j], receiver, source)
        np.testing.assert_allclose(corrected, true[:, receiver - 1, source - 1], atol=1e-12)


def test_one_path_corrects_a_matched_device_forward_and_leaves_the_reverse_alone():
    calibration = CalSet(F)
    calibration.add(Part("one path", (1, 2)))
    for term, value in zip(calibration.terms.values(), (0.1, 0.2j, -0.1, 0.3, 0.01), strict=True):
        term += value
    s11, s21 = 0.4, 0.5j
    raw = {(1, 1): 0.1 + 0.9 * s11 / (1 - 0.2j * s11), (2, 1): 0.01 + 1.3 * s21 / (1 - 0.2j * s11), (1, 2): 7}
    for (receiver, source), expected in {(1, 1): s11, (2, 1): s21, (1, 2): 7}.items():
        corrected = calibration.apply(F, lambda i, j: np.full(len(F), raw[i, j]), receiver, source)
        np.testing.assert_allclose(corrected, expected)
