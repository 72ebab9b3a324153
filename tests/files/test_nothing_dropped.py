"""All that a file holds is kept or named, what is written reads back, and limits come before parsing."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
import skrf

import vnacal
from helpers import network
from vnacal.files import archive, cells, columns, nanovna, settings, table, text, touchstone
from vnacal.files.output import write_together

pytestmark = pytest.mark.filterwarnings("error::vnacal.VnacalWarning")

NOISY = "# GHz S MA R 75\n1 .1 0 2 0 .01 0 .1 0\n2 .1 0 2 0 .01 0 .1 0\n1 1.5 .3 20 .4\n1.5 1.6 .2 30 .5\n"
CITI = (
    "CITIFILE A\nVAR FREQ MAG 1\nDATA S11 RI\nDATA {} RI\nVAR_LIST_BEGIN\n1\nVAR_LIST_END\n" + "BEGIN\n0,0\nEND\n" * 2
)
HEADINGS = "Freq(Hz),S11 re,S11 im"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file(name, content):
    Path(name).write_text(content, "utf-8")
    return name


@pytest.mark.parametrize("source", [str, vnacal.read, skrf.Network])
def test_noise_parameters_are_written(source):
    path = vnacal.write("b.s2p", source(file("a.s2p", NOISY)))
    np.testing.assert_allclose(skrf.Network(path).noise, skrf.Network("a.s2p").noise, rtol=1e-9)
    np.testing.assert_allclose(np.loadtxt(path.read_text("utf-8").splitlines()[-1:]), [1.5e9, 1.6, 0.2, 30, 0.5])


@pytest.mark.parametrize(
    ("name", "content", "options", "said"),
    [
        ("a.s2p", NOISY, ["--file-ports", "1"], "noise parameters"),
        ("a.csv", f"{HEADINGS},S21 delay\n1,0,0,5\n", [], "s21 delay"),
        ("a.csv", f"{HEADINGS},Note\n1,0,0,cold\n", [], "note"),
        ("a.csv", f"{HEADINGS},U S11\n1,0,0,1\n", [], "u s11"),
        ("a.cti", CITI.format("U[1,1]"), [], "U[1,1]"),
        ("a.s1p", "# Hz S RI\n1 0 0\n[End]\n2 0 0\n", [], "after [End]"),
        ("a.s1p", "# Hz S RI R 50\n1 0 0\n! Gamma 1 2\n!  3 4\n", [], "Gamma"),
    ],
)
def test_convert_names_what_it_leaves_out(cli, name, content, options, said):
    status, _, error = cli("convert", file(name, content), *options, "-o", "b.s1p")
    assert status == 0 and said in error and "left out" in error


def test_read_names_other_traces_but_not_notes_or_uncertainties():
    vnacal.read(file("a.csv", f"PNT,{HEADINGS},U S11,Note\n1,1,0,0,1,cold\n"))
    vnacal.read(file("a.cti", CITI.format("U[1,1]")))
    with pytest.warns(vnacal.DataWarning, match="'B/R1'"):
        vnacal.read(file("a.cti", CITI.format("B/R1")))
    with pytest.raises(vnacal.FileError, match="S11 twice"):
        vnacal.read(file("a.cti", CITI.format("S[1,1]")))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", f"# top\n{HEADINGS}\n1,0,0\n# cable moved\n2,0,0 ! marker\n"),
        ("a.s1p", "! top\n# Hz S RI\n1 0 0\n! cable moved\n2 0 0 ! marker\n"),
    ],
)
def test_comments_among_the_rows_are_kept(name, content):
    comments = vnacal.read(vnacal.write("b.s1p", file(name, content))).comments
    assert comments.splitlines()[:3] == ["top", "cable moved", "row 2: marker"]


def test_what_cannot_be_read_back_is_said_on_writing(monkeypatch):
    with pytest.warns(vnacal.DataWarning, match="will not read"):
        vnacal.write("a.s1p", network(1e40))
    monkeypatch.setattr(text, "MAX_DATA_BYTES", 500)
    with pytest.warns(vnacal.DataWarning, match="cannot read it back"):
        vnacal.write("b.s1p", network(0.1))
    for name in ("a.s1p", "b.s1p"):
        with pytest.raises(vnacal.FileError):
            vnacal.read(name)


def test_files_that_are_one_on_windows_are_not_written():
    with pytest.raises(vnacal.FileError, match="letter case"):
        write_together({Path("a.s1p"): "1", Path("A.s1p"): "2"})
    assert not list(Path().iterdir())


def test_a_networks_name_is_not_cut_at_a_point():
    terms = {"forward.directivity": 0, "forward.source_match": 0, "forward.reflection_tracking": 1}
    sweep = network(0.1)
    sweep.name = "amp 2.4GHz in/out"
    cal = vnacal.Calibration.from_terms(sweep.f, terms)
    assert cal.correct(sweep).name == sweep.name
    assert cal.correct(vnacal.write("d/a.b.s1p", sweep)).name == "a.b"


@pytest.mark.parametrize(
    ("name", "head"),
    [("a.txt", HEADINGS), ("a.ts", "# Hz S RI"), ("a.ts", "[Version] 2.0\n# Hz S RI\n[Number of Frequencies] 9\n0")],
)
def test_too_many_points_are_refused_before_a_number_is_parsed(monkeypatch, name, head):
    for module in (table, touchstone):
        monkeypatch.setattr(module, "MAX_POINTS", 3)
    monkeypatch.setattr(table.Rows, "parse", lambda _: pytest.fail("parsed"))
    with pytest.raises(vnacal.FileError, match="too many"):
        vnacal.read(file(name, head + "\n1 0 0" * 4))


def test_a_long_list_of_members_is_refused_before_it_is_parsed(monkeypatch):
    with zipfile.ZipFile("a.vcal", "w") as container:
        for number in range(20):
            container.writestr(f"{number:060000}", "")
    monkeypatch.setattr(archive.zipfile, "ZipFile", lambda _: pytest.fail("parsed"))
    with pytest.raises(vnacal.FileError, match="too many members"):
        vnacal.load_calibration("a.vcal")


def test_a_deep_toml_name_is_refused_before_it_is_parsed(monkeypatch):
    monkeypatch.setattr(settings.tomllib, "loads", lambda _: pytest.fail("parsed"))
    with pytest.raises(vnacal.FileError, match="line 2: has a dotted name"):
        vnacal.load_setup(file("a.toml", "\n" + 'a . "b.c".' * 20 + "d = 1"))


def test_patterns_do_not_start_anew_within_a_run_of_one_character():
    # Each would otherwise be tried from every character of the run to its end.
    assert nanovna.SIGNATURE.search("\n\n\n# Hz ShortR").start() == 3
    assert cells._CELL_ERROR.search("########;", pos=1) is None
    assert cells._CELL_ERROR.search("1;########;").span() == (2, 10)


def test_headings_do_not_grow_with_each_line_of_units():
    assert columns.parse_columns("Freq,S11\n" + "MHz,dB\n" * 50 + "1,2\n", "a").names == ["freq mhz", "s11 db"]


def test_an_error_is_placed_below_a_long_line_of_blanks():
    with pytest.raises(vnacal.FileError, match=r"line 4: sweep\.stopp"):
        vnacal.load_setup(file("a.toml", 'kit = "ideal"\n' + " " * 100_000 + "\n[sweep]\n  stopp = 3\n"))
