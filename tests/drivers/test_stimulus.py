"""The order in which a sweep's settings are sent."""

import re

import pytest

import vnacal
from vnacal.sim.simulator import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")


@pytest.mark.parametrize("model", MODELS)
def test_a_higher_power_reaches_only_its_own_band(model, monkeypatch):
    with vnacal.connect(f"sim:{model}") as vna:
        vna.configure(vnacal.Sweep(1e9, 2e9, 11, power=-25))
        link, bands_at_more_power = vna.session.link, set()
        send = link.send

        def watching(message, timeout):
            send(message, timeout)
            state = vna.simulator.state()
            if any(level > -25 for key, level in state.items() if re.fullmatch(r"power( \d)?", key)):
                bands_at_more_power.add((state["start"], state["stop"]))

        monkeypatch.setattr(link, "send", watching)
        vna.configure(vnacal.Sweep(5e9, 9e9, 11, power=0))
        vna.configure(vnacal.Sweep(1e9, 2e9, 11, power=-25))
    assert bands_at_more_power == {(5e9, 9e9)}
