"""The fit's derivatives against central differences, and its search in bands against one on all points."""

from dataclasses import replace

import numpy as np
import pytest
import skrf

import vnacal
from vnacal.kit import regression
from vnacal.kit.circuit import Circuit
from vnacal.kit.circuit_slopes import slopes

OFFSET = {"z0": 75.0, "offset_z0": 68.0, "delay": 45e-12, "loss": 9e9}
C, L = (50e-15, -3e-25, 2e-35, -1e-46), (90e-12, -1e-22, 2e-33, -3e-45)
CIRCUITS = {
    "open": Circuit("open", c=C, **OFFSET),
    "short": Circuit("short", l=L, **OFFSET),
    "load": Circuit("load", c=C, l=L, resistance=61.0, **OFFSET),
    "load with its inductance first": Circuit("load", c=C, l=L, resistance=61.0, series_first=True, **OFFSET),
    "thru": Circuit("thru", **OFFSET),
}
# Each moves the response by some 1e-5.
STEPS = {"delay": 1e-16, "loss": 1e6, "offset_z0": 1e-3, "resistance": 1e-3}
STEPS |= {f"c{order}": 1e-18 / 18e9**order for order in range(4)}
STEPS |= {f"l{order}": 1e-14 / 18e9**order for order in range(4)}
PARTS = {"open": "c", "short": "l", "load": "clr", "thru": ""}


@pytest.mark.parametrize("changes", [{}, {"cutoff": 6.5e9}, {"loss": 0.0}, {"delay": 0.0}], ids=str)
@pytest.mark.parametrize("kind", CIRCUITS)
def test_slopes_are_those_of_central_differences(kind, changes):
    circuit = replace(CIRCUITS[kind], **changes)
    frequencies = np.linspace(8e9 if circuit.cutoff else 0, 18e9, 19)
    names = ["delay", "loss", "offset_z0"] + [name for name in list(STEPS)[3:] if name[0] in PARTS[circuit.type]]
    for name, slope in zip(names, slopes(circuit, names, frequencies), strict=True):
        step = STEPS[name]
        above, below = (circuit.with_parameters({name: circuit.parameter(name) + h}) for h in (step, -step))
        change = (above.matrix(frequencies) - below.matrix(frequencies)) / 2
        np.testing.assert_allclose(slope * step, change, rtol=1e-6, atol=1e-13, err_msg=name)


@pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")
@pytest.mark.parametrize("grid", [np.linspace(0, 18e9, 2500), np.geomspace(1e6, 18e9, 2500)], ids=["linear", "log"])
@pytest.mark.parametrize("kind", ["open", "short", "load", "thru"])
def test_a_long_sweep_gives_the_fit_of_all_its_points(kind, grid, monkeypatch):
    s = replace(CIRCUITS[kind], offset_z0=75.0).matrix(grid)
    deviations = 1e-4 * (1 + grid / 6e9)
    noise = np.random.default_rng(3).normal(size=(2, *s.shape)) * deviations[:, None, None]
    measured = skrf.Network(f=grid, s=s + noise[0] + 1j * noise[1], z0=75)
    in_bands = vnacal.fit_standard(kind, measured, uncertainty=deviations, independent=True)
    monkeypatch.setattr(regression, "_FEWEST_PER_BAND", len(grid))
    whole = vnacal.fit_standard(kind, measured, uncertainty=deviations, independent=True)
    moved = np.subtract(list(in_bands.parameters.values()), list(whole.parameters.values()))
    assert (np.abs(moved) < 0.01 * np.sqrt(np.diag(whole.parameter_covariance))).all()
    np.testing.assert_allclose(in_bands.residual, whole.residual, atol=1e-8)
    assert in_bands.notes == whole.notes
