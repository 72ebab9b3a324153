"""The simulated test ports, against scikit-rf's cascades."""

import numpy as np
import pytest
import skrf

import vnacal
from vnacal.sim import example_device
from vnacal.sim.testset import TestSet

F = np.linspace(1e9, 18e9, 9)


def quiet(kit=None):
    return TestSet(kit, ports=4, noise=0, leakage=0, seed=1)


def network(rows):
    return skrf.Network(f=F, f_unit="Hz", s=np.moveaxis(np.array(rows), -1, 0))


def error_box(testset, port):
    """Its port 1 faces the receivers."""
    box = testset.box(port, F)
    return network([[box.directivity, box.inward], [box.outward, box.match]])


@pytest.mark.parametrize("ports", [(1, 2), (4, 1)])
def test_the_waves_are_those_of_the_device_between_two_error_boxes(ports):
    testset, device = quiet(), example_device(F)
    testset.attach(device, ports)
    first, second = ports
    whole = error_box(testset, first) ** device ** error_box(testset, second).flipped()
    for source, far, s in [(first, second, whole.s), (second, first, whole.flipped().s)]:
        b, a = testset.drive(source, F)
        np.testing.assert_allclose(a[far], testset.box(far, F).switch * b[far], atol=1e-12)
        np.testing.assert_allclose(b[source], s[:, 0, 0] + s[:, 0, 1] * a[far], atol=1e-12)
        np.testing.assert_allclose(b[far], s[:, 1, 0] + s[:, 1, 1] * a[far], atol=1e-12)


def test_the_first_kit_serves_the_odd_ports(tmp_path):
    kits = []
    for kind in ("open", "short"):
        path = tmp_path / f"{kind}.toml"
        text = f'version = 1\nname = "{kind}"\nunits = "keysight"\n[standards.reflect]\ntype = "{kind}"\n'
        path.write_text(text, "utf-8")
        kits.append(vnacal.load_kit(path))
    testset = quiet(kits)
    testset.attach("reflect")
    for port, reflection in {1: 1, 2: -1, 3: 1, 4: -1}.items():
        expected = error_box(testset, port) ** network([[np.full(len(F), reflection)]])
        np.testing.assert_allclose(testset.drive(port, F)[0][port], expected.s[:, 0, 0], atol=1e-12)


@pytest.mark.parametrize(("averages", "deviation"), [(1, 1e-2), (25, 2e-3)])
def test_noise_falls_with_the_root_of_the_averages(averages, deviation):
    testset = TestSet(None, ports=4, noise=1e-2, leakage=0, seed=0)
    unreached = testset.drive(1, np.linspace(1e9, 2e9, 5000), averages)[0][3]
    assert [unreached.real.std(), unreached.imag.std()] == pytest.approx([deviation, deviation], rel=0.05)


def test_a_device_is_not_swept_beyond_its_data():
    testset = quiet()
    testset.attach(example_device(F))
    with pytest.raises(vnacal.InputError, match="goes beyond the data of the attached device"):
        testset.drive(1, F + 1e9)
