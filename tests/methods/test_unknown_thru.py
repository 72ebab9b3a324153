"""What unknown thru does with leakage, and what it objects to in its thru."""

import numpy as np
import pytest

import vnacal
from helpers import KIT, Analyzer, F, distance, line, random_device

pytestmark = pytest.mark.filterwarnings("error::vnacal.VnacalWarning")


def solr(thru, **options):
    vna = Analyzer(f=thru.f)
    return vnacal.solr(KIT, vna.standards(thru=thru), switch_terms=vna.switch_terms, **options)


def test_a_delay_that_gives_the_other_sign_is_a_finding():
    f = np.linspace(2e9, 18e9, 161)
    assert solr(line(100e-12, f), thru_delay=110e-12).findings == ()
    # 250 ps more is half a turn at the first point.
    with pytest.warns(vnacal.CalibrationWarning, match="implies a delay of 100 ps, and 350 ps gives the other sign"):
        cal = solr(line(100e-12, f), thru_delay=350e-12)
    assert [(item.check, item.standards) for item in cal.findings] == [("sign", ("thru",))]


def test_a_thru_with_gain_is_a_finding_in_its_band():
    thru = line(77e-12)
    thru.s[40:] *= 10 ** (2 / 20)
    with pytest.warns(vnacal.CalibrationWarning, match=r"a gain of up to 2\.0 dB"):
        cal = solr(thru)
    assert [(item.check, item.band) for item in cal.findings] == [("thru", (F[40], F[-1]))]


def test_leakage_is_taken_out_in_both_directions():
    vna = Analyzer(leakage=1e-3)
    sweeps, device = vna.standards(thru=line(77e-12, loss=0.5, mismatch=0.05)), random_device(vna.random)
    cal = vnacal.solr(KIT, sweeps | {"isolation": sweeps["load"]}, switch_terms=vna.switch_terms)
    assert distance(cal.correct(vna.measure(device)), device) < 1e-12
