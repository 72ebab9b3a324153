"""The verdict and the figures that a report prints."""

import re

import numpy as np
import pytest

import vnacal
from helpers import KIT, Analyzer, network


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    """Rendering them is most of a report's time."""
    monkeypatch.setattr("vnacal.report.plots.png", lambda figure: b"")


@pytest.mark.parametrize(
    ("reference", "headline"), [(0.3, "Verified"), (0.4, "Do not trust this calibration")], ids=["passed", "failed"]
)
def test_a_verification_that_is_not_stored_decides_the_verdict(reference, headline, tmp_path):
    vna = Analyzer()
    cal = vnacal.sol(KIT, vna.reflects())
    outcome = cal.verify(vna.measure(network(0.3)), network(reference), tolerance=0.01, store=False)
    text = vnacal.write_report(tmp_path / "a.html", cal, verification=outcome).read_text("utf-8")
    assert re.search(r'class="verdict \w+"><strong>(.*?)</strong>', text)[1] == headline


def test_the_budget_has_each_parameter_under_its_own_heading(tmp_path):
    vna = Analyzer()
    cal, raw = vnacal.solt(KIT, vna.standards()), vna.measure(network([[0, 0.1], [0.9, 0]]))
    drift = vnacal.Influences(drift={"magnitude": 0.01, "phase": np.degrees(0.01)})
    text = vnacal.write_report(tmp_path / "a.html", cal, raw=raw, influences=drift).read_text("utf-8")
    headings = re.findall(r"<th>(S\d\d)</th>", text)
    totals = re.findall(r"<td>([\d.]+)</td>", re.search(r"<td>total</td>.*", text)[0])
    table = dict(zip(headings, map(float, totals), strict=True))
    # A tracking that drifts by 1 % moves the transmission of a matched device by 1 % of itself.
    assert (table["S21"], table["S12"]) == pytest.approx((0.009, 0.001), rel=0.02)
