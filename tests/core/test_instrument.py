import copy
import json
from dataclasses import asdict, replace

import pytest

import vnacal

SWEEP = vnacal.Sweep(1e9, 2e9, 11, if_bandwidth=1e3, power={1: -30, 2: -10})


def test_a_power_for_each_port_reads_as_the_highest_and_travels_whole():
    assert (SWEEP.power, SWEEP.power + 1, f"{SWEEP.power:.1f}") == (-10, -9, "-10.0")
    assert json.loads(json.dumps(asdict(SWEEP)))["power"] == -10
    for other in (copy.deepcopy(SWEEP), replace(SWEEP, points=5), vnacal.Sweep(1, 2, 3, power=SWEEP.power)):
        assert [other.power_at(port) for port in (1, 2, 3)] == [-30, -10, None]
    assert replace(SWEEP, power=-20).power_at(1) == -20
    assert replace(SWEEP, power={1: -20, 2: -10}) != SWEEP != replace(SWEEP, power=-10)
    assert {SWEEP} == {copy.deepcopy(SWEEP)}
    assert "-30 dBm on port 1, -10 dBm on port 2" in str(SWEEP)


@pytest.mark.parametrize("power", [{}, {0: -10}, {"1": -10}, {1: float("nan")}, "-10", True])
def test_what_is_no_power(power):
    with pytest.raises(vnacal.InputError, match="power must be"):
        replace(SWEEP, power=power)


@pytest.mark.parametrize(
    ("changes", "differences"),
    [
        ({"power": -10}, ["power on port 1 is -10.00 dBm, not -30.00 dBm"]),
        ({"power": {1: -30, 2: -10, 3: 0}}, []),
        # Each of these pairs prints differently, but is one value.
        ({"power": {1: -30.004, 2: -9.996}}, []),
        ({"if_bandwidth": 1000.004}, []),
        ({"if_bandwidth": 1000.1}, ["IF bandwidth is 1.0001 kHz, not 1 kHz"]),
        ({"stop": 2e9 + 1}, ["stop is 2.000000001 GHz, not 2 GHz"]),
        ({"if_bandwidth": None}, ["IF bandwidth is unknown, not 1 kHz"]),
    ],
)
def test_settings_are_compared_by_value(changes, differences):
    assert SWEEP.differences(replace(SWEEP, **changes)) == differences


def test_values_either_side_of_a_rounding_edge_are_the_same():
    assert replace(SWEEP, power=-10.0049).differences(replace(SWEEP, power=-10.0051)) == []
