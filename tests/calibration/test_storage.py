"""Saved files: exact round trips and damage."""

import json
import os
import zipfile

import numpy as np
import pytest

import vnacal
from helpers import KIT, REFLECTS, Analyzer, F, line


def calibrations():
    vna, banded = Analyzer(noise=1e-5, leakage=1e-4), vnacal.load_kit("85052B", sex="male")
    data = vnacal.Kit.from_data(name='"Ω" \\ <b>', **{name: KIT.response(name, F) for name in REFLECTS})
    sweeps, thru = vna.standards(), line(5e-11, mismatch=0.1)
    yield vnacal.sol(banded, vna.reflects(banded) | {"load_lowband": sweeps["load"]})
    yield vnacal.solt((KIT, data), vna.standards(thru=thru) | {"isolation": sweeps["load"]}, thru=thru, ports=(3, 4))
    yield vnacal.solr(KIT, sweeps, switch_terms=vna.switch_terms)
    yield vnacal.one_path(KIT, sweeps)
    yield vnacal.Calibration.from_terms(F, vnacal.solt(KIT, sweeps).terms.as_dict(), z0=75)


@pytest.mark.parametrize("cal", list(calibrations()), ids=lambda cal: cal.method)
def test_round_trip_bit_for_bit(cal, tmp_path):
    back = vnacal.load_calibration(cal.save(tmp_path / "a.vcal"))
    assert back.save(tmp_path / "b.vcal").read_bytes() == (tmp_path / "a.vcal").read_bytes()
    for name in ("id", "method", "ports", "z0", "raw_z0", "kits", "findings", "provenance", "unknown_thru"):
        assert getattr(back, name) == getattr(cal, name)
    with zipfile.ZipFile(tmp_path / "a.vcal") as archive:
        stored = np.load(archive.open("terms/forward.directivity.npy"))
    assert stored.tobytes() == cal.terms.forward.directivity.tobytes()
    if cal.kits:
        raw, noise = Analyzer().measure(line(0)), vnacal.Influences(noise={"floor": 1e-4})
        first, second = (each.uncertainty(raw, noise, port=cal.ports[0]).covariance for each in (cal, back))
        assert np.array_equal(first, second)


@pytest.fixture
def saved(tmp_path):
    return vnacal.sol(KIT, Analyzer(f=F[:3]).reflects()).save(tmp_path / "a.vcal")


def test_any_damage_is_an_error_or_harmless(saved):
    content, original = saved.read_bytes(), vnacal.load_calibration(saved)
    refused = 0
    for place in range(0, len(content), 11):
        for damaged in (content[:place], content[:place] + bytes([content[place] ^ 0x41]) + content[place + 1 :]):
            saved.write_bytes(damaged)
            try:
                back = vnacal.load_calibration(saved)
            except vnacal.FileError:
                refused += 1
            else:
                assert (back.id, back.kits, back.provenance) == (original.id, original.kits, original.provenance)
    assert refused > len(content) / 11


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "format version 4.*upgrade vnacal"),
        ({"method": "solt"}, "damaged"),
        ({"method": "lrrm"}, "method 'lrrm', which this vnacal lacks"),
        ({"id": "0"}, "checksum"),
        ({"ports": "x"}, "damaged"),
    ],
)
def test_a_newer_or_edited_manifest(saved, change, message):
    with zipfile.ZipFile(saved) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["manifest.json"] = json.dumps(json.loads(members["manifest.json"]) | change)
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    with pytest.raises(vnacal.FileError, match=message):
        vnacal.load_calibration(saved)


def test_an_archive_that_unpacks_too_large(saved):
    with zipfile.ZipFile(saved, "a") as archive:
        archive.writestr("huge.npy", b"")
        archive.filelist[-1].file_size = 2**30
    with pytest.raises(vnacal.FileError, match="too large once unpacked"):
        vnacal.load_calibration(saved)


def test_saving_never_overwrites_unasked_and_is_atomic(saved, monkeypatch):
    before, other = saved.read_bytes(), vnacal.sol(KIT, Analyzer(1).reflects())
    with pytest.raises(vnacal.FileError, match="already exists"):
        other.save(saved)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(vnacal.FileError, match="No space left"):
        other.save(saved, overwrite=True)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
