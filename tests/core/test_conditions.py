"""A device that was not measured as the standards were."""

from dataclasses import replace

import pytest

import vnacal
from benches import SWEEP, standards
from helpers import KIT

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")


@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("averages", 4, "averages is 4, not 1"),
        ("if_bandwidth", 100, "IF bandwidth is 100 Hz"),
        ("power", -20, "power is -20.00 dBm"),
    ],
    ids=["averages", "bandwidth", "power"],
)
def test_another_setting_is_named(setting, value, message):
    cal = vnacal.solt(KIT, standards())
    with vnacal.connect("sim", kit=KIT, noise=0) as vna:
        vna.configure(replace(SWEEP, **{setting: value}))
        raw = vna.measure()
    with pytest.warns(vnacal.CalibrationWarning, match=message):
        cal.correct(raw)
