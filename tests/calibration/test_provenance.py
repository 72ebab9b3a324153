"""The conditions that a calibration records, where its standards disagree."""

import pytest

import vnacal
from helpers import KIT

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")


def test_of_powers_that_are_as_common_the_lowest_is_recorded():
    sweeps = {}
    with vnacal.connect("sim", kit=KIT, noise=0) as vna:
        for name, power in {"open": -10, "short": -30, "load": -20}.items():
            vna.configure(vnacal.Sweep(1e9, 9e9, 5, power=power))
            vna.attach(name)
            sweeps[name] = vna.measure(1)
    with pytest.warns(vnacal.CalibrationWarning, match="power"):
        cal = vnacal.sol(KIT, sweeps)
    assert cal.record.powers == {1: -30}
