"""A file of version 1 records only the highest power of all ports, which is a limit and no level to set."""

import pytest

import vnacal
from helpers import FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")


@pytest.mark.parametrize(("before", "after"), [(-30, -30), (0, -10)], ids=["below", "above"])
def test_a_power_that_all_ports_share_is_only_ever_lowered(before, after):
    # The file records -10 dBm.
    recorded = vnacal.load_calibration(FIXTURES / "v1/low-power.vcal").provenance.sweep
    with vnacal.connect("sim:znb") as vna:
        vna.write(f"SOUR1:POW {before}")
        vna.configure(recorded)
        assert vna.simulator.state()["power"] == after
