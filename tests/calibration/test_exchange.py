"""Terms go to scikit-rf and come back, with their impedance, their ports and their verdict."""

from dataclasses import replace

import numpy as np
import pytest
import skrf
from skrf import calibration as theirs

import vnacal
from helpers import KIT, Analyzer, as_50_ohm, distance, line, network, random_device

pytestmark = [
    pytest.mark.filterwarnings("error::vnacal.VnacalWarning"),
    pytest.mark.filterwarnings("ignore:(No switch terms|dictionary passed)"),
]
F = np.linspace(1e9, 3e9, 7)
VNA = Analyzer(f=F, leakage=1e-3)
DEVICE = random_device(np.random.default_rng(1), F)


def solved(kind, **options):
    ideals = VNA.ideals()
    for name, ideal in ideals.items():
        ideal.name = name
    measured = [VNA.measure(ideal) for ideal in ideals.values()]
    for sweep, name in zip(measured, ideals, strict=True):
        sweep.name = name
    if options.get("sloppy_input"):
        measured.reverse()
    return kind(measured, list(ideals.values()), **options)


def trl(kind, **options):
    ideals = VNA.ideals()
    measured = [VNA.measure(each) for each in (line(0, F), ideals["short"], line(1e-10, F))]
    return kind(measured, switch_terms=VNA.switch_terms, **options)


ISOLATION = VNA.measure(VNA.ideals()["load"])
SOURCES = {
    "SOLT": lambda: solved(theirs.SOLT),
    "isolation": lambda: solved(theirs.SOLT, isolation=ISOLATION),
    "sloppy": lambda: solved(theirs.TwelveTerm, n_thrus=1, sloppy_input=True),
    "no switch terms": lambda: solved(theirs.EightTerm),
    "8 terms": lambda: solved(theirs.EightTerm, switch_terms=VNA.switch_terms, isolation=ISOLATION),
    "unknown thru": lambda: solved(theirs.UnknownThru, switch_terms=VNA.switch_terms),
    "TRL": lambda: trl(theirs.TRL),
    "NIST": lambda: trl(theirs.NISTMultilineTRL, Grefls=[-1], l=[0, 0.03]),
    "TUG": lambda: theirs.TUGMultilineTRL(
        [VNA.measure(line(delay, F)) for delay in (0, 1e-10, 6e-11)],
        [0, 0.03, 0.018],
        reflect_meas=[VNA.measure(VNA.ideals()["short"])],
        reflect_est=[-1],
        switch_terms=VNA.switch_terms,
    ),
}


@pytest.mark.parametrize("name", SOURCES)
def test_an_import_and_its_export_correct_as_the_source_does(name):
    source, raw = SOURCES[name](), VNA.measure(DEVICE)
    cal = vnacal.Calibration.from_skrf(source)
    exported = cal.to_skrf(eight_term=isinstance(source, theirs.EightTerm))
    assert distance(cal.correct(raw), source.apply_cal(raw)) < 1e-9
    assert distance(exported.apply_cal(raw), source.apply_cal(raw)) < 1e-9


@pytest.mark.parametrize("kind", [theirs.TwoPortOnePath, theirs.EnhancedResponse])
@pytest.mark.parametrize("port", [1, 2])
def test_the_source_port_survives_the_way_there_and_back(kind, port, tmp_path):
    source = solved(kind, n_thrus=1, source_port=port)
    pair = VNA.measure(DEVICE), VNA.measure(DEVICE.flipped())
    cal = vnacal.load_calibration(vnacal.Calibration.from_skrf(source).save(tmp_path / "a.vcal"))
    for _ in range(2):
        assert cal.ports[0] == port
        assert distance(cal.to_skrf().apply_cal(pair), source.apply_cal(pair)) < 1e-12
        cal = vnacal.Calibration.from_skrf(cal.to_skrf())


@pytest.mark.parametrize("z0", [50, 75])
@pytest.mark.parametrize("label", [50, 75])
@pytest.mark.parametrize("method", ["sol", "one_path", "solt", "solr"])
def test_an_export_corrects_rightly_at_any_impedance(method, z0, label):
    kit = vnacal.Kit(name="k", z0=z0, standards={kind: {"type": kind} for kind in ("open", "short", "load", "thru")})
    vna, device = Analyzer(f=F, z0=z0), network(DEVICE.s, F, z0)
    sweeps, options = vna.standards((kit, kit)), {}
    if method == "sol":
        sweeps, device = vna.reflects(kit), device.s11
    if method == "solr":
        options = {"switch_terms": tuple(network(term.s, F, label) for term in vna.switch_terms)}
    sweeps = {name: network(sweep.s, F, label) for name, sweep in sweeps.items()}
    cal = getattr(vnacal, method)(kit, sweeps, raw_z0=label, **options)
    exported, raw = cal.to_skrf(eight_term=method == "solr"), network(vna.measure(device).s, F, label)
    if method == "one_path":
        raw = raw, network(vna.measure(device.flipped()).s, F, label)
    else:
        assert distance(exported.embed(device), raw) < 1e-9
    result, back = exported.apply_cal(raw), vnacal.Calibration.from_skrf(exported)
    assert distance(result, device) < 1e-9 and (result.z0 == z0).all()
    assert (back.z0, back.raw_z0, back.ports) == (z0, label, cal.ports)


def test_a_damaged_comment_loses_neither_the_verdict_nor_the_labels():
    finding = vnacal.Finding("thru", "the thru is bad", "Redo it.", (3, 4), (1e9, 3e9))
    cal = replace(vnacal.solt(KIT, VNA.standards(), ports=(3, 4)), findings=(finding,), z0=75.0)
    with pytest.warns(vnacal.CalibrationWarning):
        exported = cal.to_skrf()
    exported.measured[0].comments = exported.measured[0].comments[:-20]
    with pytest.warns(vnacal.VnacalWarning) as caught:
        back = vnacal.Calibration.from_skrf(exported)
    assert "damaged" in str(caught[0].message)
    assert [item.message for item in back.findings] == ["the thru is bad"]
    assert (back.ports, back.z0, back.raw_z0) == ((3, 4), 75, 50)


def test_the_reference_impedance_of_a_multiline_calibration_is_kept():
    cal = vnacal.Calibration.from_skrf(trl(theirs.NISTMultilineTRL, Grefls=[-1], l=[0, 0.03], z0_line=50, z0_ref=75))
    result = cal.correct(VNA.measure(DEVICE))
    assert (result.z0 == 75).all()
    result.renormalize(50)
    assert distance(result, DEVICE) < 0.02  # the leakage is not corrected


def test_another_impedance_than_the_terms_own_is_mentioned():
    exported = vnacal.solt(KIT, VNA.standards()).to_skrf()
    with pytest.warns(vnacal.CalibrationWarning, match="not renormalised"):
        vnacal.Calibration.from_skrf(exported, z0=75)


def test_what_cannot_be_taken_over_is_refused():
    no_terms = theirs.EightTerm.from_coefs(skrf.Frequency.from_f(F, unit="Hz"), {})
    hooked = solved(theirs.EightTerm, switch_terms=VNA.switch_terms, ut_hook=lambda _, sweep: sweep)
    sweeps = as_50_ohm(VNA.standards().values())
    for source in (no_terms, hooked, theirs.Normalization(sweeps, sweeps), theirs.SixteenTerm(sweeps, sweeps)):
        with pytest.raises(vnacal.Error):
            vnacal.Calibration.from_skrf(source)
