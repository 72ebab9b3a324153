"""Mistakes planted in the real coaxial set, whose ripple hides what a smooth bench would show."""

import shutil

import pytest

import validate
import vnacal

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")


@pytest.fixture
def coax(shared):
    home, files = validate.coax_files(shared / "data")
    raw = {path.name.split("_S_")[0]: vnacal.read(path)["0-40ghz"] for path in (home / "raw").iterdir()}
    sweeps = {name: (raw[f"{name}_p1"], raw[f"{name}_p2"]) for name in ("open", "short", "match")}
    return vnacal.Kit.from_data(**files), sweeps | {"thru": raw["thru"]}, raw["thru_switch_001.s2p"]


@pytest.mark.parametrize(("method", "decibels"), [(vnacal.solt, 10), (vnacal.solt, 60), (vnacal.one_path, 40)])
def test_a_thru_that_drops_out_at_one_point(coax, method, decibels):
    kit, sweeps, _ = coax
    if method is vnacal.one_path:
        sweeps = {name: sweep if name == "thru" else sweep[0] for name, sweep in sweeps.items()}
    sweeps["thru"].s[199, [0, 1], [1, 0]] *= 10 ** (-decibels / 20)
    assert [item.band for item in method(kit, sweeps).findings if item.check == "thru"] == [(20e9, 20e9)]


@pytest.mark.parametrize("columns", [("s11", "s22"), ("s21", "s22"), ("s12", "s21")])
def test_switch_terms_from_the_wrong_columns(coax, columns):
    kit, sweeps, switch = coax
    cal = vnacal.solr(kit, sweeps, switch_terms=[getattr(switch, name) for name in columns])
    assert "switch term" in cal.findings[0].message


def test_a_loads_file_as_the_bare_port_hides_no_exchange(coax):
    kit, sweeps, _ = coax
    cal = vnacal.solt(kit, sweeps | {"open": sweeps["short"], "short": sweeps["open"], "bare": sweeps["match"]})
    assert {item.check for item in cal.findings} >= {"bare", "repeat"}


def test_leaving_out_the_low_band_hides_no_exchange(coax, shared, cli, tmp_path):
    for path in (shared / "data/coax-solt-solr-40ghz/raw").iterdir():
        name, _, rest = path.name.partition("_")
        shutil.copy(path, tmp_path / f"{ {'open': 'short', 'short': 'open'}.get(name, name) }_{rest}")
    kit = coax[0].save(tmp_path / "kit/kit.toml")
    band = ("--start", "20GHz", "--stop", "40GHz")
    status, _, error = cli("solve", "solt", tmp_path, "--kit", kit, *band, "-o", tmp_path / "a.vcal")
    assert status == 1 and "open and short were exchanged" in error
