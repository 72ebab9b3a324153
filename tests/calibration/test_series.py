"""What is kept from one correction or solve for the next never changes a result, and never hides a warning."""

import copy
import warnings
from dataclasses import replace

import numpy as np
import pytest
import skrf

import vnacal
from helpers import KIT, REFLECTS, Analyzer, F, distance, network, random_device
from vnacal.files import new_network
from vnacal.files.network import as_data, to_network
from vnacal.files.stamp import record_of, stamped

SWEEP = vnacal.Sweep(1e8, 18e9, 41, power=-10)


@pytest.fixture(scope="module")
def bench():
    """The standards' sweeps, and a device as measured and as mishandled in several ways."""
    with vnacal.connect("sim", kit=KIT, noise=1e-5) as vna:
        vna.configure(SWEEP)
        sweeps = {}
        for name in (*REFLECTS, "thru", "dut"):
            vna.attach(name)
            sweeps[name] = vna.measure()
        raw = sweeps.pop("dut")
        devices = {"again": vna.measure(), "reversed": vna.measure((2, 1)), "one port": vna.measure(2)}
        devices |= {"other ports": vna.measure((3, 4)), "forward": vna.measure(forward_only=True)}
        vna.configure(replace(SWEEP, power=-20))
        devices["less power"] = vna.measure()
        vna.configure(replace(SWEEP, stop=17e9))
        devices["other grid"] = vna.measure()
    for name in ("scaled", "renormalised", "no record", "with NaN", "with a filler", "relabelled", "exchanged"):
        devices[name] = raw.copy()
    devices["scaled"].s = raw.s * 0.5
    devices["renormalised"].renormalize(75)
    devices["relabelled"].z0 = 75
    devices["no record"].comments = ""
    devices["with NaN"].s[7, 1, 0] = np.nan
    devices["exchanged"].s = raw.s[:, ::-1, ::-1]
    # The record samples the reflections alone, and only at a few points.
    devices["with a filler"].s[:, 0, 1] = 1e-10
    devices |= {"first": raw, "flipped": raw.flipped(), "part": raw[5:20]}
    devices["corrected"] = vnacal.solt(KIT, sweeps).correct(raw)
    for name, device in devices.items():
        device.name = name
    return sweeps, devices


def outcome(cal, device, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = cal.correct(device, **options)
        except vnacal.Error as error:
            return str(error)
    return result.s.tolist(), result.z0.tolist(), result.comments, [str(each.message) for each in caught]


OPTIONS = [{}, {"port": 1}, {"port": 2}, {"allow_corrected": True}, {"allow_mismatch": True}, {"interpolate": True}]


def test_in_any_order_each_device_comes_out_as_if_it_were_the_first(bench):
    sweeps, devices = bench
    cal = vnacal.solt(KIT, sweeps)
    cases = [(name, options) for name in devices for options in OPTIONS]
    alone = [outcome(replace(cal), devices[name], **options) for name, options in cases]
    assert sum(isinstance(each, str) for each in alone) > len(OPTIONS)
    usual = [number for number, (name, _) in enumerate(cases) if name in ("first", "no record")]
    for number, (name, options) in enumerate(cases):
        for earlier in (*usual, number, number - 1):
            outcome(cal, devices[cases[earlier][0]], **cases[earlier][1])
            assert outcome(cal, devices[name], **options) == alone[number], (name, options, cases[earlier])


def test_each_device_of_a_series_is_named_in_its_own_warning(bench):
    sweeps, devices = bench
    cal, device = vnacal.solt(KIT, sweeps), devices["less power"].copy()
    for device.name in ("first", "second"):
        with pytest.warns(vnacal.CalibrationWarning, match=rf"\({device.name}\).*power is -20"):
            cal.correct(device)


def test_a_verification_that_fails_in_a_series_is_in_the_next_result(bench):
    sweeps, devices = bench
    cal, raw = vnacal.solt(KIT, sweeps), devices["first"]
    earlier = copy.copy(cal)
    assert "WARNING" not in cal.correct(raw).comments
    assert not cal.verify(raw, network([[0, 1], [1, 0]], raw.f), tolerance=0.01).passed
    assert "WARNING" in cal.correct(raw).comments
    assert "WARNING" not in earlier.correct(raw).comments


def test_a_sweep_that_is_refilled_in_place_is_read_anew(bench):
    sweeps, devices = bench
    cal, device = vnacal.solt(KIT, sweeps), devices["first"].copy()
    cal.correct(device)
    device.frequency.f[3] += 1e6
    with pytest.raises(vnacal.CalibrationError, match="has frequencies that the calibration"):
        cal.correct(device)


def test_results_share_nothing(bench):
    sweeps, devices = bench
    cal = vnacal.solt(KIT, sweeps)
    first, second = cal.correct(devices["first"]), cal.correct(devices["first"])
    expected = copy.deepcopy(second)
    first.s[:], first.z0[:], first.f[:], first.port_modes[:] = 0, 75, 0, "D"
    for result in (second, cal.correct(devices["first"])):
        for name in ("s", "z0", "f", "port_modes"):
            np.testing.assert_array_equal(getattr(result, name), getattr(expected, name))


@pytest.mark.parametrize("known", [True, False], ids=["this scikit-rf", "one with other attributes"])
@pytest.mark.parametrize("z0", [75.0, np.tile([50, 75 + 2j], (len(F), 1))], ids=["one", "each"])
def test_a_network_is_as_scikit_rf_makes_it(z0, known, monkeypatch):
    if not known:
        monkeypatch.setattr(new_network, "_OWN", {"_s"})
    monkeypatch.setattr(new_network, "_blank", new_network._blank.__wrapped__)
    assert (new_network._blank(2) is not None) == known
    s = random_device(np.random.default_rng(1)).s
    ours, theirs = vars(new_network.new_network(F, s, z0)), vars(skrf.Network(f=F, s=s, z0=z0))
    np.testing.assert_equal(vars(ours.pop("_frequency")), vars(theirs.pop("_frequency")))
    np.testing.assert_equal(ours, theirs)


def test_a_sweep_with_nan_at_a_sample_keeps_its_record(bench):
    data = as_data(bench[1]["first"].copy())
    record = record_of(data)
    data.s[0, 0, 0] = np.nan
    assert vnacal.sweep_record(to_network(stamped(data, record))) == record


def solved_error(kit, true_kit=None, f=F):
    """How far a reflection of 0.5 comes out, with standards that are those of `true_kit`."""
    vna = Analyzer(f=f)
    cal = vnacal.sol(kit, vna.reflects(true_kit or kit))
    return distance(cal.correct(vna.measure(network(0.5, f))), network(0.5, f))


def test_each_solve_has_its_own_kit_and_grid():
    other = vnacal.load_kit("85033E", sex="male").changed(max_frequency=18e9)
    for kit, f in ((KIT, F), (other, F), (KIT, F), (KIT, F * 0.9), (KIT, F), (KIT.changed(z0=50), F)):
        assert solved_error(kit, f=f) < 1e-12


def test_a_kit_that_a_script_changes_in_place_is_evaluated_anew():
    standards = dict(KIT.standards)
    kit = KIT.model_copy(update={"standards": standards})
    assert solved_error(kit) < 1e-12
    standards["open_male"] = standards["open_male"].changed(delay=40e-12)
    assert solved_error(kit, KIT.changed(standards=standards)) < 1e-12


def test_a_thru_that_is_given_is_read_for_each_solve():
    vna, thru = Analyzer(), network([[0, 1], [1, 0]])
    device = random_device(np.random.default_rng(2))
    for transmission in (1, 0.9):
        thru.s[:, 0, 1] = thru.s[:, 1, 0] = transmission
        cal = vnacal.solt(KIT, vna.standards(thru=thru), thru=thru)
        assert distance(cal.correct(vna.measure(device)), device) < 1e-12


def rippled(f):
    return np.exp(-2j * np.pi * f * 60e-12) * (0.97 + 0.03 * np.cos(f / 3.5e8))


@pytest.mark.parametrize("name", ["open", "thru"])
def test_data_that_is_too_coarse_is_a_finding_of_every_solve(name, tmp_path):
    few = F[::6]
    s = rippled(few)[:, None, None] * ([[0, 1], [1, 0]] if name == "thru" else 1)
    standard = vnacal.Kit.from_data(**{name: network(s, few)}).standards[name]
    ideal = vnacal.load_kit("ideal")
    kit = ideal.changed(standards={**ideal.standards, name: standard})
    with pytest.warns(vnacal.CalibrationWarning, match="too coarse"):
        sweeps = Analyzer().standards((kit, kit))
    for _ in range(2):
        with pytest.warns(vnacal.CalibrationWarning, match=f"'{name}' is too coarse") as caught:
            cal = vnacal.solt(kit, sweeps)
        assert [str(each.message) for each in caught] == list(map(str, cal.findings))
    with pytest.warns(vnacal.CalibrationWarning, match="too coarse"):
        vnacal.load_calibration(cal.save(tmp_path / "a.vcal"))


def test_copies_cannot_be_changed_either():
    cal = vnacal.solt(KIT, Analyzer().standards())
    kit = vnacal.Kit.from_data(open=KIT.response("open", F))
    arrays = [copy.deepcopy(cal).terms.forward.directivity, copy.deepcopy(kit).standards["open"].data.s]
    for array in (*arrays, cal.known_thrus[0][2].measured.s21):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_noise_in_smooth_data_is_at_most_a_warning():
    few, f = np.linspace(0.1e9, 18e9, 19), np.linspace(1e9, 17e9, 333)
    random, sweeps = np.random.default_rng(0), Analyzer(f=f).reflects()
    data = {name: KIT.response(name, few).s[:, 0, 0] + random.normal(0, 3e-4, (19, 2)) @ [1, 1j] for name in REFLECTS}
    kit = vnacal.Kit.from_data(**{name: network(s[:, None, None], few) for name, s in data.items()})
    with pytest.warns(vnacal.CalibrationWarning, match="too coarse"):
        assert not vnacal.sol(kit, sweeps).findings


def test_a_damaged_record_is_warned_of_once(bench):
    sweeps, devices = bench
    cal, device = vnacal.solt(KIT, sweeps), devices["first"].copy()
    device.comments = device.comments.replace('"quantity": "S"', '"quantity": "?"')
    *_, warned = outcome(cal, device, port=1)
    assert sum("is damaged" in message for message in warned) == 1
