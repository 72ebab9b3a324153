"""A finding or a failed verification reaches every place where the calibration is used."""

import json
import os
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

import vnacal
from benches import SWEEP, standards, taken
from helpers import FIXTURES, KIT, Analyzer, F, line, network

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")

GRID = SWEEP.frequencies()
OPEN, SHORT = KIT.response("open", GRID), KIT.response("short", GRID)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, data in {
        "open": OPEN,
        "short": SHORT,
        "raw_open": taken("open", 2),
        "raw_short": taken("short", 2),
    }.items():
        vnacal.write(f"{name}.s1p", data)
    vnacal.write("dut.s2p", taken("dut"))


@pytest.fixture
def cal():
    return vnacal.solt(KIT, standards())


def failed():
    cal = vnacal.solt(KIT, standards())
    assert not cal.verify("raw_short.s1p", "open.s1p", tolerance=0.01).passed
    return cal


def with_a_finding():
    return vnacal.solt(KIT, standards(thru="adapter"))


doubted = pytest.mark.parametrize(
    ("make", "words"), [(failed, "FAILED on port 2 (S22)"), (with_a_finding, "longer than its definition")]
)


def test_what_is_stored(cal):
    outcome = cal.verify(taken("open", 2), network(OPEN.s[10:21] + 0.004, GRID[10:21]), tolerance=0.01)
    (stored,) = vnacal.load_calibration(cal.save("a.vcal")).verifications
    assert (stored.passed, stored.ports, stored.parameters) == (True, (2,), ("S22",))
    assert (stored.band, stored.points, stored.tolerance) == ((GRID[10], GRID[20]), 11, 0.01)
    assert (stored.largest_difference, stored.largest_normalised_error) == pytest.approx((0.004, 0.4))
    assert "(S22 at" in str(outcome)
    cal.verify("raw_short.s1p", "open.s1p", tolerance=0.01, store=False)
    assert (cal.verifications, cal.objections) == ((stored,), ())


@doubted
def test_every_command_tells(cli, make, words):
    make().save("a.vcal")
    influences = FIXTURES / "v1/influences.toml"
    for status, *command in (
        (0, "info", "a.vcal"),
        (1, "correct", "a.vcal", "dut.s2p", "-o", "out", "--influences", influences),
        (1, "measure", "sim", "--cal", "a.vcal", "-o", "now"),
        (1, "upload", "sim", "a.vcal"),
        (1, "report", "a.vcal", "-o", "report.html"),
        (0, "compare", "a.vcal", "a.vcal"),
        (0, "terms", "export", "a.vcal", "-o", "terms.csv"),
        (0, "terms", "import", "terms.csv", "-o", "b.vcal"),
        (1, "correct", "b.vcal", "dut.s2p", "-o", "again"),
    ):
        ended, _, error = cli(*command)
        assert (ended, error.count(words)) == (status, 1), command
    assert cli("convert", "out/dut.uncertainty.csv", "-o", "converted.s2p")[0] == 0
    for name in ("a.vcal", "b.vcal", "out/dut.s2p", "out/dut.uncertainty.csv", "now.s2p", "converted.s2p"):
        assert words in cli("info", name)[1], name
        assert words in json.dumps(json.loads(cli("info", name, "--json")[1])), name
    report = Path("report.html").read_text("utf-8")
    assert "Do not trust this calibration" in report and words in report


@doubted
def test_every_function_tells(make, words):
    cal = make()
    path, terms, theirs = cal.save("a.vcal"), cal.to_csv("terms.csv"), cal.to_skrf()
    with vnacal.connect("sim", kit=KIT) as vna:
        vna.attach("dut")
        for use in (
            lambda: vnacal.load_calibration(path),
            lambda: vnacal.measure(vna, cal),
            lambda: vna.upload(cal),
            cal.to_skrf,
            lambda: vnacal.Calibration.from_skrf(theirs),
            lambda: vnacal.Calibration.from_csv(terms),
        ):
            with pytest.warns(vnacal.CalibrationWarning, match=re.escape(words)):
                use()
    assert words in cal.correct("dut.s2p").comments
    for back in (vnacal.Calibration.from_skrf(theirs), vnacal.Calibration.from_csv(terms)):
        assert (back.findings, back.verifications) == (cal.findings, cal.verifications)


@doubted
def test_a_fitted_kit_tells(cli, make, words):
    make().save("a.vcal")
    assert cli("kit", "fit", "--open", "raw_open.s1p", "--cal", "a.vcal", "--port", 2, "-o", "kit.toml")[0] == 0
    assert words in " ".join(vnacal.load_kit("kit.toml").notes)


def test_a_failure_stands_until_the_same_test_is_passed():
    cal = failed()
    for other_test in (
        lambda: cal.verify("raw_short.s1p", "short.s1p", tolerance=0.01),
        lambda: cal.verify(taken("open", 1), "open.s1p", tolerance=0.01),
        lambda: cal.verify(taken("open", 2)[:20], "open.s1p", port=2, tolerance=0.01),
        lambda: cal.verify(taken("open", 2)[::2], "open.s1p", port=2, tolerance=0.01),
        lambda: cal.verify("raw_short.s1p", "open.s1p", tolerance=3),
        lambda: cal.verify("raw_open.s1p", "open.s1p", influences=FIXTURES / "v1/influences.toml"),
    ):
        assert other_test().passed and len(cal.objections) == 1
    cal.verify("raw_open.s1p", "open.s1p", tolerance=0.01)
    assert cal.objections == ()
    assert [item.superseded for item in cal.verifications if not item.passed] == [True]


def test_a_failure_is_not_cleared_by_claiming_more_noise(cal):
    quiet, loud = (vnacal.Influences(noise={"floor": floor}) for floor in (1e-4, 1.0))
    assert not cal.verify("raw_short.s1p", "open.s1p", influences=quiet).passed
    assert cal.verify("raw_short.s1p", "open.s1p", influences=loud).passed and cal.objections
    assert cal.verify("raw_open.s1p", "open.s1p", influences=quiet).passed and not cal.objections


def test_solving_a_runs_folder_again_keeps_its_verdict(cli):
    check = {"reference": "open.s1p", "tolerance": 0.01}
    with vnacal.connect("sim") as vna:
        setup = vnacal.Setup(kit="ideal", method="sol", sweep=SWEEP, verification=check)
        vnacal.calibrate(
            setup, lambda step: vna.attach(step.standard if step.kind == "reflect" else "load"), analyzer=vna
        )
    status, out, _ = cli("solve", "sol", "bench-run", "--kit", "ideal", "-o", "again.vcal")
    assert status == 1 and "FAILED on port 1" in out
    status, out, _ = cli("solve", "sol", "bench-run", "--kit", "85052D", "--sex", "male", "-o", "other.vcal")
    assert status == 0 and "FAILED" not in out


def test_a_repeated_check_does_not_grow_the_file(cal):
    for raw in ("raw_open.s1p", "raw_short.s1p") * 5:
        cal.verify(raw, "open.s1p", tolerance=0.01)
    assert [(item.passed, item.superseded) for item in cal.verifications] == [(True, True), (False, False)]


def test_the_commands_store_their_verifications(cal, cli):
    cal.save("a.vcal")
    before = Path("a.vcal").read_bytes()
    wrong = ("verify", "raw_short.s1p", "open.s1p", "--cal", "a.vcal", "--tolerance", 0.01)
    other = ("verify", "raw_short.s1p", "short.s1p", "--cal", "a.vcal", "--tolerance", 0.01)
    report = ("report", "a.vcal", "--verification", "raw_short.s1p", "--reference", "open.s1p", "--tolerance", 0.01)
    assert cli(*wrong, "--no-store")[0] == cli(*report, "-o", "a.html", "--no-store")[0] == 1
    assert Path("a.vcal").read_bytes() == before
    for failing in (wrong, (*report, "-o", "b.html")):
        assert cli(*failing)[0] == 1
        status, _, error = cli(*other)
        assert status == 0 and "An earlier failure still counts" in error
        assert vnacal.load_calibration("a.vcal").objections
        assert cli(*other, "--supersede")[0] == 0
        after = vnacal.load_calibration("a.vcal")
        assert (after.objections, after.id, after.kits, after.provenance) == ((), cal.id, cal.kits, cal.provenance)
    assert cli("report", "a.vcal", "-o", "c.html")[0] == 0
    assert re.search(
        r"Partly verified.* on port 2 \(S22\), 100 MHz to 18 GHz, 41 points", Path("c.html").read_text("utf-8")
    )


def test_a_file_that_cannot_take_the_verification(cal, cli, monkeypatch):
    before = cal.save("a.vcal").read_bytes()
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    status, out, error = cli("verify", "raw_open.s1p", "open.s1p", "--cal", "a.vcal", "--tolerance", 0.01)
    assert (status, Path("a.vcal").read_bytes()) == (0, before)
    assert "PASS" in out and "not stored with the calibration: a.vcal: is read-only" in error


def test_a_pass_does_not_follow_edited_terms_but_a_failure_does():
    cal = failed()
    cal.verify("raw_short.s1p", "short.s1p", tolerance=0.01)
    path = cal.to_csv("terms.csv")
    path.write_text(path.read_text("utf-8").replace("\n100000000.0,", "\n100000001.0,"), "utf-8")
    assert [item.passed for item in vnacal.Calibration.from_csv(path).verifications] == [False]


def test_the_sentences_in_a_terms_file_are_enough():
    path = failed().to_csv("terms.csv")
    path.write_text(re.sub(r'"# vnacal terms 2.*\n', "", path.read_text("utf-8")), "utf-8")
    assert "FAILED on port 2" in vnacal.Calibration.from_csv(path).objections[0]


def test_users_text_survives_the_terms_file(cal):
    nasty = OPEN.copy()
    nasty.name = 'it\'s "a";  frequency, =1+1\n\\ Ω'
    cal.verify("raw_short.s1p", nasty, tolerance=0.01)
    assert vnacal.Calibration.from_csv(cal.to_csv("terms.csv")).verifications == cal.verifications
    assert vnacal.Calibration.from_skrf(cal.to_skrf()).verifications == cal.verifications


def test_an_enhanced_response_is_verified_on_what_it_measured():
    vna = Analyzer()
    cal, pad = vnacal.one_path(KIT, vna.reflects() | {"thru": vna.forward(line(0))}), network([[0, 0.01], [0.01, 0]])
    assert cal.verify(vna.forward(pad), pad, tolerance=0.002).passed
    assert not cal.verify(vna.forward(pad), network([[0, 0.01], [0.02, 0]], F), tolerance=0.002).passed
    assert cal.verifications[0].parameters == ("S11", "S21")


def test_a_file_has_the_lowest_version_that_holds_it(cal):
    def version(calibration):
        with zipfile.ZipFile(calibration.save("a.vcal", overwrite=True)) as archive:
            return json.loads(archive.read("manifest.json"))["version"]

    from_files = vnacal.sol(KIT, Analyzer().reflects())
    no_attenuators = replace(cal.provenance, sweep=replace(cal.provenance.sweep, conditions=None))
    assert (version(from_files), version(replace(cal, provenance=no_attenuators)), version(cal)) == (1, 2, 3)
    from_files.verify(Analyzer().reflects()["open"], KIT.response("open", F), tolerance=0.01)
    assert version(from_files) == 3
