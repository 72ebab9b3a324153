import copy

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st

import vnacal
from helpers import KIT, REFLECTS, Analyzer, F, as_50_ohm, distance, line, network, one_port_kit, random_device

pytestmark = pytest.mark.filterwarnings("error::vnacal.VnacalWarning")
seeds = st.integers(0, 2**31)
KIT_75 = vnacal.load_kit("85036E", sex="male").changed(max_frequency=None)


def assert_terms(cal, theirs):
    for name, values in cal.terms.as_dict().items():
        key = name.replace(".", " ").replace("_", " ")
        np.testing.assert_allclose(values, theirs.coefs[key if key in theirs.coefs else key[8:]], rtol=0, atol=1e-10)


@given(seeds, st.sampled_from([KIT, KIT_75]), st.booleans(), st.booleans())
def test_solt_recovers_random_devices_and_agrees_with_scikit_rf(seed, kit, isolation, flush):
    vna = Analyzer(seed, z0=kit.z0, rough=True, leakage=1e-4 * isolation)
    thru = None if flush else line(80e-12, loss=0.3, mismatch=0.1, z0=kit.z0)
    sweeps, device = vna.standards((kit, kit), thru), random_device(vna.random, z0=kit.z0)
    theirs = skrf.calibration.TwelveTerm(
        as_50_ohm(sweeps.values()),
        as_50_ohm(vna.ideals((kit, kit), thru).values()),
        n_thrus=1,
        isolation=sweeps["load"] if isolation else None,
    )
    cal = vnacal.solt(kit, sweeps | {"isolation": sweeps["load"] if isolation else None}, thru=thru)
    corrected = cal.correct(vna.measure(device))
    assert distance(corrected, device) < 1e-12
    assert (corrected.z0 == kit.z0).all()
    assert_terms(cal, theirs)


@given(seeds, st.sampled_from([KIT, KIT_75]), st.sampled_from([1, 2]))
def test_sol_picks_its_port_and_agrees_with_scikit_rf(seed, kit, port):
    vna = Analyzer(seed, z0=kit.z0, rough=True)
    sweeps, device = vna.standards((kit, kit)), random_device(vna.random, z0=kit.z0).s11
    cal = vnacal.sol(kit, {name: sweeps[name] for name in REFLECTS[::-1]}, port=port)
    assert distance(cal.correct(vna.measure(device, port)), device) < 1e-12
    ideals = [kit.response(name, F) for name in REFLECTS]
    assert_terms(cal, skrf.calibration.OnePort([vna.measure(ideal, port) for ideal in ideals], ideals))


def test_least_squares_agrees_with_scikit_rf_and_has_residuals():
    extra = {"offset_short": {"type": "short", "delay": 41e-12}, "mismatch": {"type": "load", "resistance": 80}}
    kit, names = KIT.changed(standards={**KIT.standards, **extra}), (*REFLECTS, *extra)
    sweeps = Analyzer(noise=1e-4).reflects(kit, names)
    cal = vnacal.sol(kit, sweeps)
    theirs = skrf.calibration.OnePort(list(sweeps.values()), [kit.response(name, F) for name in names])
    assert_terms(cal, theirs)
    np.testing.assert_allclose(cal.residuals["mismatch", 1], theirs.residual_ntwks[-1].s[:, 0, 0], atol=1e-10)
    assert np.abs(cal.residuals["mismatch", 1]).max() > 1e-5


def test_a_kit_and_sex_for_each_port_and_one_port_sweeps():
    kits = vnacal.load_kit("85054D", sex="male"), vnacal.load_kit("85052D", sex="female")
    vna = Analyzer()
    pairs = {
        name: tuple(vna.reflects(kit, [name], port)[name] for port, kit in enumerate(kits, 1)) for name in REFLECTS
    }
    cal = vnacal.solt(kits, pairs | {"thru": vna.measure(line(0))})
    device = random_device(vna.random)
    assert distance(cal.correct(vna.measure(device)), device) < 1e-12
    assert distance(cal.correct(vna.measure(device.s22, 2), port=2), device.s22) < 1e-12
    with pytest.raises(vnacal.CalibrationError, match="state its port"):
        cal.correct(vna.measure(device.s22, 2))
    assert vnacal.solt(cal.kits, cal.measurements).id == cal.id


def test_a_thru_with_sexes_is_turned_to_fit_the_ports():
    thru, family = line(50e-12, mismatch=0.1), vnacal.load_kit("85052D")
    standard = vnacal.Kit.from_data(thru=thru).standards["thru"].changed(sex=("female", "male"))
    family = family.changed(standards={**family.standards, "thru": standard})
    kits, vna = (family.select("male"), family.select("female")), Analyzer()
    sweeps, device = vna.standards(kits, thru.flipped()), random_device(vna.random)
    assert distance(vnacal.solt(kits, sweeps).correct(vna.measure(device)), device) < 1e-12
    with pytest.raises(vnacal.KitError, match="ends male and male"):
        vnacal.solt(kits[0], sweeps)


def test_each_band_of_a_split_load_serves_only_in_its_band():
    kit, vna = vnacal.load_kit("85052B", sex="male"), Analyzer()
    low = F <= 3.001e9
    sweeps = vna.reflects(kit, ["open", "short"])
    sweeps["load_lowband"] = vna.measure(network(np.where(low, 0, 0.3)))
    with pytest.raises(vnacal.CalibrationError, match=r"3\.08333 GHz to 18 GHz.*load_male is missing"):
        vnacal.sol(kit, sweeps)
    sweeps["load"] = vna.measure(network(np.where(low, 0.2, 0)))
    assert distance(vnacal.sol(kit, sweeps).correct(vna.measure(network(0.4j))), network(0.4j)) < 1e-12


def test_dc_is_an_ordinary_frequency():
    vna = Analyzer(f=np.linspace(0, 1e9, 11))
    device = random_device(vna.random, vna.f)
    assert distance(vnacal.solt(KIT, vna.standards()).correct(vna.measure(device)), device) < 1e-12


def spoiled(sweep, **changes):
    return network(changes.get("s", sweep.s), changes.get("f", sweep.f), changes.get("z0", 50))


REFUSALS = {
    "short_male is missing": lambda m: m.pop("short"),
    "thru is missing": lambda m: m.pop("thru"),
    "no standard 'shrot'; did you mean": lambda m: m.update(shrot=m.pop("short")),
    "short has other frequencies.*100.001 MHz": lambda m: m.update(short=spoiled(m["short"], f=F + 1e3)),
    "thru has other frequencies.*60 points": lambda m: m.update(thru=m["thru"][1:]),
    "open is referred to 75 ohm": lambda m: m.update(open=spoiled(m["open"], z0=75)),
    "open is NaN or infinite at 18 GHz": lambda m: m["open"].s.__setitem__((-1, 1, 1), np.nan),
    "open_male and short_male read the same": lambda m: m.update(short=m["open"]),
    "one-port data, so each port needs its own": lambda m: m.update(open=m["open"].s11),
    "same on both ports": lambda m: m.update(open=(m["open"].s11, m["open"].s11)),
    "thru transmits nothing": lambda m: m.update(isolation=m["thru"]),
    "reads the same as load_male": lambda m: m.update(thru=m["load"]),
    "given under two names": lambda m: m.update(match=m["load"]),
    "must be a skrf.Network": lambda m: m.update(load=[1, 2]),
    "one-path method": lambda m: [sweep.s.__setitem__((..., 1), 0) for sweep in m.values()],
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_the_standard_and_the_place(message):
    sweeps = Analyzer().standards()
    REFUSALS[message](sweeps)
    with pytest.raises(vnacal.Error, match=message):
        vnacal.solt(KIT, sweeps)


@pytest.mark.parametrize("noise", [1e-5, 1e-3])
@pytest.mark.parametrize("names", [("open", "open", "load"), ("open", "load", "load"), ("open", "open", "open")])
def test_the_same_sweep_with_fresh_noise_is_refused(noise, names):
    vna = Analyzer(noise=noise)
    with pytest.raises(vnacal.CalibrationError, match="read the same at 100 MHz to 18 GHz"):
        vnacal.sol(KIT, {key: vna.measure(KIT.response(name, F)) for key, name in zip(REFLECTS, names, strict=True)})


def test_coinciding_standards_are_refused_with_their_band():
    kit = one_port_kit(short={"type": "short"}, offset={"type": "short", "delay": 0.5 / F[30]}, load={"type": "load"})
    with pytest.raises(vnacal.CalibrationError, match=r"short and offset are too alike to solve at 9\.05 GHz"):
        vnacal.sol(kit, Analyzer().reflects(kit, kit.standards))


def test_the_raw_impedance_can_be_declared():
    sweeps = {name: spoiled(sweep) for name, sweep in Analyzer(z0=75).reflects(KIT_75).items()}
    with pytest.raises(vnacal.CalibrationError, match="raw_z0=50"):
        vnacal.sol(KIT_75, sweeps)
    corrected = vnacal.sol(KIT_75, sweeps, raw_z0=50).correct(sweeps["open"])
    assert (corrected.z0 == 75).all()
    assert distance(corrected, KIT_75.response("open", F)) < 1e-12


def test_a_kit_without_a_thru_needs_one_stated():
    kit, sweeps = vnacal.Kit.from_data(**{name: KIT.response(name, F) for name in REFLECTS}), Analyzer().standards()
    with pytest.raises(vnacal.KitError, match="defines no thru"):
        vnacal.solt(kit, sweeps)
    assert vnacal.solt(kit, sweeps, thru="flush").id == vnacal.solt(KIT, sweeps).id


def test_inputs_are_neither_changed_nor_shared():
    sweeps = Analyzer().standards()
    before = copy.deepcopy(sweeps)
    cal = vnacal.solt(KIT, sweeps)
    result = cal.correct(sweeps["thru"])
    assert all(np.array_equal(sweeps[name].s, before[name].s) for name in sweeps)
    sweeps["thru"].s[:], result.s[:] = 0, 0
    assert np.array_equal(cal.measurements["thru"].s, before["thru"].s)
    with pytest.raises(ValueError, match="read-only"):
        cal.terms.forward.directivity[0] = 0


class TestCorrect:
    cal = vnacal.solt(KIT, Analyzer().standards())

    def test_a_subset_is_fine(self):
        assert distance(self.cal.correct(Analyzer().measure(line(1e-10))[5:40:3]), line(1e-10)[5:40:3]) < 1e-12

    def test_other_frequencies_only_on_request_and_never_beyond(self):
        between = F[:-1] + 1e8
        raw = Analyzer(f=between).measure(line(1e-10, between))
        with pytest.raises(vnacal.CalibrationError, match="interpolate=True"):
            self.cal.correct(raw)
        # Warnings are errors here, and no warning promises 0.002.
        assert distance(self.cal.correct(raw, interpolate=True), line(1e-10, between)) < 2e-3
        with pytest.raises(vnacal.CalibrationError, match="never extrapolated"):
            self.cal.correct(Analyzer(f=F + 1e8).measure(line(0, F + 1e8)), interpolate=True)

    def test_interpolating_fast_terms_warns(self):
        with pytest.warns(vnacal.CalibrationWarning, match="turn too fast"):
            vnacal.solt(KIT, Analyzer(f=F[::10]).standards()).correct(Analyzer().measure(line(0)), interpolate=True)

    def test_corrected_data_is_refused_without_the_flag(self, tmp_path):
        once = self.cal.correct(Analyzer().measure(line(0)))
        once.write_touchstone("once", dir=tmp_path)
        for data in (once, tmp_path / "once.s2p"):
            with pytest.raises(vnacal.CalibrationError, match="already corrected"):
                self.cal.correct(data)
        assert distance(self.cal.correct(once, allow_corrected=True), once) > 0.1

    def test_bad_raw_data(self):
        raw = Analyzer().measure(line(0))
        for bad, message in ((spoiled(raw, z0=75), "75 ohm"), (Analyzer().forward(line(0)), "no measured S12")):
            with pytest.raises(vnacal.CalibrationError, match=message):
                self.cal.correct(bad)
        raw.s[0, 0, 0] = np.nan
        with pytest.raises(vnacal.CalibrationError, match=r"NaN.* at 100 MHz"):
            self.cal.correct(raw)
