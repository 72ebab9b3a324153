"""Responses over time and gates, against echoes whose sizes and delays are known."""

import numpy as np
import pytest

import vnacal
from benches import standards, taken
from helpers import KIT, network
from vnacal.time_domain import impulse_response, step_response

pytestmark = pytest.mark.filterwarnings("error::vnacal.VnacalWarning")

F = np.linspace(25e6, 20e9, 800)


def echo(size, delay, f=F):
    return size * np.exp(-2j * np.pi * f * delay)


def one_port(values, f=F):
    return network(values.reshape(-1, 1, 1), f)


@pytest.mark.parametrize("f", [F, F + 60e9, F[:-1]])
@pytest.mark.parametrize("delay", [0, 1.234e-9, 31e-9])
def test_an_echo_has_its_size_at_its_delay(f, delay):
    times, size = impulse_response(f, echo(0.3, delay, f))
    assert abs(times[size.argmax()] - delay) < 1e-11
    assert size.max() == pytest.approx(0.3, rel=0.01)


@pytest.mark.parametrize("f", [F, F - 25e6, np.linspace(10e6, 20e9, 800)])
def test_a_step_response_shows_each_mismatch(f):
    times, level = step_response(f, echo(0.2, 0.5e-9, f) + echo(-0.3, 1.2e-9, f))
    np.testing.assert_allclose(np.interp([0.2e-9, 0.8e-9, 2e-9], times, level), [0, 0.2, -0.1], atol=0.003)
    assert np.interp(0.5e-9, times, level) == pytest.approx(0.1, abs=0.015)


def test_the_level_at_dc_is_that_which_leaves_nothing_before_zero():
    f = np.arange(1, 402) * 50e6
    times, level = step_response(f, echo(0.2, 1e-9, f) + echo(-0.3, 6e-9, f))
    np.testing.assert_allclose(np.interp([0, 3e-9, 12e-9], times, level), [0, 0.2, -0.1], atol=2e-3)


def test_no_step_response_is_made_up():
    assert step_response(F[3:], echo(0.2, 1e-9, F[3:])) is None
    assert step_response(F - 10e6, echo(0.2, 15e-9, F - 10e6)) is None


@pytest.mark.parametrize("seed", range(20))
def test_a_gate_keeps_its_middle_half_and_drops_what_is_outside(seed):
    random = np.random.default_rng(seed)
    middle, width = random.uniform(5e-9, 33e-9), random.uniform(1e-9, 3e-9)
    wanted = echo(0.2, middle + width * random.uniform(-0.15, 0.15))
    other = echo(0.2, middle + width * random.choice([-1, 1]) * random.uniform(0.7, 2))
    result = vnacal.gate(one_port(wanted + other), (middle - width / 2, middle + width / 2))
    usable = (F[0] + 3 / width <= F) & (F[-1] - 3 / width >= F)
    assert np.abs(result.s[:, 0, 0] - wanted)[usable].max() < 0.02 * 0.2  # as the manual states


def test_a_gated_file_says_so(tmp_path):
    s = np.array([[echo(0.2, 0) + echo(0.1, 3e-9), echo(0.1, 2e-9)], [echo(0.9, 2e-9), echo(0.3, 0)]])
    device = network(s.transpose(2, 0, 1), F, z0=[50, 75])
    before = device.s.copy()
    result = vnacal.read(vnacal.write(tmp_path / "a.s2p", vnacal.gate(device, {"s11": ("-1ns", "1 ns")})))
    assert result.comments.split("; ") == [
        "Gated in time by vnacal: S11 from -1 ns to 1 ns. The ends of the band are distorted",
        "use 1.525 GHz to 18.5 GHz",
    ]
    assert np.abs(result.s[60:-60, 0, 0] - 0.2).max() < 0.001 and (result.z0 == (50, 75)).all()
    np.testing.assert_array_equal(result.s.reshape(-1, 4)[:, 1:], before.reshape(-1, 4)[:, 1:])
    np.testing.assert_array_equal(device.s, before)


def test_a_response_on_the_slope_is_warned_of():
    with pytest.warns(vnacal.DataWarning, match="at 1.2.* ns, on the gate's slope"):
        assert "slope" in vnacal.gate(one_port(echo(0.2, 1.25e-9)), (1e-9, 3e-9)).comments


@pytest.mark.parametrize(
    ("f", "span", "message"),
    [
        (np.geomspace(1e8, 1e10, 101), (0, 1e-9), "not in equal steps"),
        (F[:8], (0, 1e-9), "fewer than 16"),
        (F, (0, 1e-10), "needs 400.5 ps or more"),
        (F, (39e-9, 41e-9), "repeats every 40 ns"),
        (F, (2e-9, 1e-9), "must come before"),
        (F, (1, 3), "probably meant"),
        (F, 1e-9, "a start and a stop"),
        (F, {"S21": (0, 1e-9)}, "the result has S11"),
        (F, {}, "at least one"),
    ],
)
def test_what_cannot_be_gated(f, span, message):
    with pytest.raises(vnacal.InputError, match=message):
        vnacal.gate(one_port(echo(0.2, 0, f), f), span)


def test_raw_data_is_refused_and_a_result_keeps_its_ports():
    raw = taken("load", (3, 4))
    with pytest.raises(vnacal.InputError, match="uncorrected"):
        vnacal.gate(raw, (-1e-9, 1e-9))
    result = vnacal.solt(KIT, standards((3, 4))).correct(taken("thru", (3, 4)))
    record = vnacal.sweep_record(vnacal.gate(result, {"S21": (-1e-9, 1e-9)}))
    assert (record.ports, record.port_evidence, record.correction) == ((3, 4), "measured", "vnacal")
