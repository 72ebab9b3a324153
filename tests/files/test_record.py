"""A sweep's record: in Networks, through files and scikit-rf, and after a script has changed the numbers."""

import numpy as np
import pytest
import skrf

import vnacal
from benches import foreign, switch_terms, taken
from helpers import FIXTURES

pytestmark = pytest.mark.filterwarnings("error::vnacal.VnacalWarning")


def ports(data):
    record = vnacal.sweep_record(data)
    return record.ports, record.port_evidence


def test_a_driver_fills_it_in_and_files_keep_it(tmp_path):
    sweep = taken("dut", (4, 3))
    record = vnacal.sweep_record(sweep)
    assert (record.ports, record.driven, record.quantity, record.axis) == ((4, 3), (4, 3), "S", "frequency")
    assert (record.correction, record.impedances, record.powers) == ("raw", (50, 50), {3: -5, 4: -5})
    assert (record.instrument.model, record.settings.points) == ("N5227B", 41)
    assert vnacal.sweep_record(vnacal.write(tmp_path / "ours.s2p", sweep)) == record
    sweep.write_touchstone(tmp_path / "theirs.s2p", form="db", format_spec_A="{:.3f}", format_spec_B="{:.2f}")
    assert vnacal.sweep_record(tmp_path / "theirs.s2p") == record
    assert vnacal.sweep_record(skrf.Network(str(tmp_path / "ours.s2p"))) == record


def test_switch_terms_know_their_port():
    forward, reverse = map(vnacal.sweep_record, switch_terms((3, 4)))
    assert (forward.quantity, forward.ports, forward.driven, reverse.ports) == ("switch term", (4,), (3,), (3,))


def test_nothing_is_made_up_for_a_foreign_sweep():
    assert vnacal.sweep_record(foreign(taken("dut"))) == vnacal.SweepRecord(impedances=(50, 50))


def nudged(sweep):
    sweep.s = sweep.s + 0.01
    return sweep


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda sweep: sweep.flipped(), ((4, 3), "measured")),
        (lambda sweep: sweep.s22, ((4,), "measured")),
        (lambda sweep: sweep.flipped().s22[5:30], ((3,), "measured")),
        (lambda sweep: sweep[1:5], ((3, 4), "unconfirmed")),
        (lambda sweep: sweep[1:5].s22, ((4,), "measured")),
        (lambda sweep: sweep.s21[1:5], (None, None)),
        (nudged, ((3, 4), "unconfirmed")),
        (lambda sweep: nudged(sweep.flipped()), ((4, 3), "unconfirmed")),
    ],
)
def test_the_record_follows_the_numbers_and_not_the_comment(change, expected):
    sweep = taken("dut", (3, 4))
    changed = change(sweep.copy())
    changed.comments = sweep.comments
    assert ports(changed) == expected


def test_a_slice_keeps_its_ports_although_scikit_rf_drops_its_comments(tmp_path):
    for sweep in (taken("dut", (3, 4)), vnacal.read(vnacal.write(tmp_path / "whole.s2p", taken("dut", (3, 4))))):
        assert ports(sweep["1-2ghz"].s22) == ((4,), "measured")
        assert ports(sweep["1-2ghz"].flipped()) == ((4, 3), "unconfirmed")
    assert ports(vnacal.write(tmp_path / "part.s2p", sweep[:3])) == ((3, 4), "unconfirmed")


def test_port_names_pass_between_our_files_and_scikit_rf(tmp_path):
    theirs = skrf.Network(str(vnacal.write(tmp_path / "ours.s2p", taken("dut", (3, 4)))))
    assert ports(theirs.subnetwork([1, 0])) == ((4, 3), "unconfirmed")
    theirs[2:].flipped().write_touchstone(tmp_path / "theirs.s2p")
    assert ports(tmp_path / "theirs.s2p") == ((4, 3), "unconfirmed")
    turned = vnacal.write(tmp_path / "turned.s2p", theirs.flipped())
    assert skrf.Network(str(turned)).port_names == ["analyzer port 4", "analyzer port 3"]


def test_two_reflections_joined_by_scikit_rf():
    assert ports(skrf.network.two_port_reflect(taken("open", 2), taken("open", 1))) == ((2, 1), "unconfirmed")


def test_picking_ports(tmp_path):
    ours = vnacal.write(tmp_path / "ours.s2p", taken("dut", (3, 4)))
    theirs = vnacal.write(tmp_path / "theirs.s2p", foreign(taken("dut")))
    assert ports(vnacal.read(ours, ports=2)) == ((4,), "measured")
    assert ports(vnacal.read(ours, ports=(2, 1))) == ((4, 3), "measured")
    assert ports(vnacal.read(theirs, ports=2)) == ((2,), "file")
    assert ports(vnacal.read(theirs, ports=(1, 2))) == (None, None)


def test_a_csv_heading_names_the_port(tmp_path, cli):
    (tmp_path / "a.csv").write_text("Freq (Hz),S22 re,S22 im\n1e9,0.1,0.2\n", "utf-8")
    assert cli("convert", tmp_path / "a.csv", "-o", tmp_path / "a.s1p")[0] == 0
    assert ports(tmp_path / "a.csv") == ports(tmp_path / "a.s1p") == ((2,), "file")
    assert "2, as the file names them" in cli("info", tmp_path / "a.s1p")[1]


def test_renormalising_is_told_from_relabelling_also_after_a_pick(tmp_path):
    relabelled, renormalised = taken("dut"), taken("dut")
    relabelled.z0 = 75
    renormalised.renormalize(75)
    for sweep, expected in ((relabelled, False), (renormalised, True)):
        path = vnacal.write(tmp_path / f"{expected}.s2p", sweep)
        for data in (sweep, path, vnacal.read(path, ports=1)):
            record = vnacal.sweep_record(data)
            assert (record.renormalised, record.impedances[0]) == (expected, 75)
    renormalised.renormalize(50)
    assert not vnacal.sweep_record(renormalised).renormalised


def test_version_1_comments():
    record = vnacal.sweep_record(FIXTURES / "v1/dut.s2p")
    assert (record.ports, record.port_evidence, record.correction) == ((1, 2), "unconfirmed", "raw")
    assert (record.settings.power, record.powers) == (-5, {})
    assert ports(FIXTURES / "v1/bench-run/open_male_p1.s1p") == ((1,), "measured")
    sweep = vnacal.read(FIXTURES / "v1/dut.s2p")
    sweep.renormalize(75)
    assert vnacal.sweep_record(sweep).renormalised


def test_a_newer_comment_is_refused():
    sweep = taken("dut")
    sweep.comments = sweep.comments.replace("vnacal sweep 3", "vnacal sweep 4")
    with pytest.raises(vnacal.FileError, match=r"version 4.*upgrade vnacal"):
        vnacal.sweep_record(sweep)


def test_a_damaged_comment_is_reported_and_never_crashes():
    sweep, random = taken("dut"), np.random.default_rng(1)
    whole = sweep.comments
    sweep.comments = whole[:-20]
    with pytest.warns(vnacal.DataWarning, match="damaged, so its ports and settings go unchecked"):
        assert ports(sweep) == (None, None)
    with pytest.warns(vnacal.DataWarning):
        for _ in range(500):
            place = random.integers(whole.index("{") + 1, len(whole))
            piece = random.choice(["", "1e999", "null", "[]", '"', "-", "NaN", "{}"])
            sweep.comments = whole[:place] + piece + whole[place + random.integers(6) :]
            assert vnacal.sweep_record(sweep).impedances == (50, 50)


@pytest.mark.parametrize("word", ["unit", "format", "parameter"])
def test_a_comment_of_one_word_is_no_option_line(tmp_path, word):
    (tmp_path / "a.s1p").write_text(f"# {word}\n# MHz S RI R 50\n1 0.5 0.25\n", "utf-8")
    data = vnacal.read(tmp_path / "a.s1p")
    assert (data.f[0], data.s[0, 0, 0]) == (1e6, 0.5 + 0.25j)
