import json
import re

import numpy as np
import pytest

import detection
import vnacal
from helpers import KIT, REFLECTS, Analyzer, F, line, network

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")


@pytest.mark.parametrize("mistake", detection.MUST_CATCH)
def test_mistakes_are_caught_on_varied_benches(mistake):
    assert detection.rate(detection.MUST_CATCH[mistake], 60) >= 0.95


@pytest.mark.parametrize("method", ["solt", "one_path", "sol"])
def test_sound_benches_have_no_findings(method):
    assert detection.rate(detection.SOUND["sound"], 200, method) < 0.01


def test_an_exchange_is_named_with_its_port_and_warned_of_every_time():
    sweeps = Analyzer(noise=1e-5).standards()
    o, s = sweeps["open"], sweeps["short"]
    sweeps |= {"open": (o.s11, s.s22), "short": (s.s11, o.s22)}
    with pytest.warns(vnacal.CalibrationWarning) as caught:
        cal = vnacal.solt(KIT, sweeps)
    assert [str(item.message) for item in caught] == [str(item) for item in cal.findings]
    assert "open_male and short_male were exchanged on port 2" in cal.findings[0].message
    assert (cal.findings[0].ports, cal.findings[0].band) == ((2,), (F[0], F[-1]))
    assert "WARNING" in cal.correct(sweeps["thru"]).comments


def test_one_sweep_on_both_ports_is_noticed_with_a_sex_on_each():
    kits = KIT, vnacal.load_kit("85052D", sex="female")
    sweeps = Analyzer().standards(kits)
    with pytest.raises(vnacal.CalibrationError, match="open_male reads the same on both ports"):
        vnacal.solt(kits, sweeps | {"open": (sweeps["open"].s11,) * 2})
    with pytest.warns(vnacal.CalibrationWarning):
        cal = vnacal.solt(kits, sweeps | {"load": (sweeps["load"].s11,) * 2})
    assert {item.check: item.standards for item in cal.findings}["repeat"] == ("load_male", "load_female")


def test_an_adapter_is_named_with_its_length():
    (found,) = vnacal.solt(KIT, Analyzer().standards(thru=line(77e-12))).findings
    assert float(re.search(r"([\d.]+) ps longer than its definition", found.message)[1]) == pytest.approx(77, rel=0.01)


def test_isolation_measured_through_an_attenuator():
    vna = Analyzer()
    cal = vnacal.solt(KIT, vna.standards() | {"isolation": vna.measure(network([[0, 0.3], [0.3, 0]]))})
    assert "isolation" in [item.check for item in cal.findings]


def test_a_fourth_standard_reveals_an_exchange_in_sol():
    kit = KIT.changed(standards={**KIT.standards, "mismatch": {"type": "load", "resistance": 150}})
    sweeps = Analyzer().reflects(kit, [*REFLECTS, "mismatch"])
    sweeps["open"], sweeps["short"] = sweeps["short"], sweeps["open"]
    assert "open_male and short_male were exchanged" in vnacal.sol(kit, sweeps).findings[0].message


@pytest.mark.parametrize("points", [201, 10001])
@pytest.mark.parametrize(("name", "shape"), [("open", "dip"), ("short", "step"), ("load", "dip"), ("thru", "dip")])
def test_a_resonance_or_jump_in_one_standard(points, name, shape):
    vna = Analyzer(f=np.linspace(1e8, 18e9, points), noise=1e-5)
    feature = 0.15 / (1 + 1j * (vna.f - 11e9) / 6e7) if shape == "dip" else 0.1j * (vna.f > 11e9)
    ideals = vna.ideals()
    place = (slice(None), 1, 0) if name == "thru" else (slice(None), 1, 1)
    ideals[name].s[place] -= feature * (1 if name == "load" else ideals[name].s[place])
    findings = vnacal.solt(KIT, {key: vna.measure(ideal) for key, ideal in ideals.items()}).findings
    (found,) = [item for item in findings if item.check == "resonance"]
    assert found.standards[0].startswith(name) and found.ports[-1] == 2
    assert 10.7e9 < found.band[0] < found.band[1] < 11.3e9


def test_compare(cli, tmp_path):
    vna = Analyzer()
    old = vnacal.solt(KIT, vna.standards())
    terms = old.terms.as_dict()
    terms["reverse.directivity"] = terms["reverse.directivity"] + 0.01 * terms["reverse.reflection_tracking"]
    new = vnacal.Calibration.from_terms(F, terms)
    result = vnacal.compare(new, old)
    np.testing.assert_allclose(result.drift.pop("reverse.directivity"), 0.01)
    assert not np.any(list(result.drift.values()))
    # Random lossless devices, corrected by scikit-rf, come close to the worst case and hardly pass it.
    unitary = np.linalg.qr(vna.random.normal(size=(300, len(F), 2, 2, 2)) @ [1, 1j])[0]
    first, second = old.to_skrf(), new.to_skrf()
    seen = max(np.abs(first.apply_cal(second.embed(network(s))).s - s).max() for s in unitary)
    assert seen == pytest.approx(result.worst_change, rel=0.03)
    files = new.save(tmp_path / "new.vcal"), old.save(tmp_path / "old.vcal")
    assert json.loads(cli("compare", *files, "--json")[1])["worst_change"] == result.worst_change
    assert [cli("compare", *files, "--limit", limit)[0] for limit in (0.1, 0.005)] == [0, 1]
    with pytest.raises(vnacal.CalibrationError, match="not of one set-up"):
        vnacal.compare(old, vnacal.sol(KIT, vna.reflects()))


@pytest.mark.parametrize("width", [0.002, 0.005, 0.01, 0.02])
@pytest.mark.parametrize(("name", "depth"), [("open", 0.35), ("short", 0.35), ("open", 0.15), ("short", 0.15)])
def test_solt_reports_a_resonance_of_any_width_in_its_band(name, depth, width):
    kit = vnacal.load_kit("85052D", sex="male")
    with vnacal.connect("sim", kit=kit) as vna:
        f, sweeps = vna.configure(vnacal.Sweep(1e7, 18e9, 401)).frequencies(), {}
        for each in ("open", "short", "load", "thru"):
            vna.attach(each)
            if each == name:
                loose = kit.response(name, f)
                loose.s[:, 0, 0] *= 1 - depth / (1 + 1j * (f - 11e9) / (width * 18e9))
                vna.attach(loose, 1)
            sweeps[each] = vna.measure()
    with pytest.warns(vnacal.CalibrationWarning):
        (found,) = vnacal.solt(kit, sweeps).findings
    assert 10e9 < found.band[0] < 11e9 < found.band[1] < 12e9 and f"{name}_male" in found.standards
