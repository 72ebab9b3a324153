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


@pytest.mark.parametrize("model", ["pna", "znb", "vectorstar"])
@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        (vnacal.Sweep(1e8, 200e9, 11), "11 points from 100 MHz to 200 GHz"),
        (vnacal.Sweep(1e8, 1e9, 900_001), "900,001 points from 100 MHz to 1 GHz"),
        (vnacal.Sweep(1e8, 1e9, 11, power=-200), "a power of -200 dBm"),
        (vnacal.Sweep(1e8, 1e9, 11, averages=900_000), "900,000 averages"),
    ],
)
def test_a_refusal_names_the_setting_as_the_user_gave_it(model, sweep, words):
    with vnacal.connect(f"sim:{model}") as vna, pytest.raises(vnacal.InstrumentError) as refusal:
        vna.configure(sweep)
    assert f"does not take {words}; " in str(refusal.value)
    assert "out of range" in str(refusal.value)
