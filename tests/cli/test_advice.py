"""Every option that a message names exists, and following it works."""

import ast
import re

import numpy as np
import pytest
import typer.main

import vnacal
from helpers import KIT, ROOT, Analyzer, F, line, network
from vnacal.cli import app
from vnacal.cli.advice import commands, fitted

COMMAND_LINE = typer.main.get_command(app)
FLAGS = dict(commands(COMMAND_LINE))
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z0-9-]*[a-z0-9]")


def texts():
    """Each text of the source that names a flag, with the changing parts of an f-string left out."""
    for path in (*ROOT.glob("vnacal/**/*.py"), *ROOT.glob("drivers/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and FLAG.search(node.value):
                yield node.value


TEXTS = list(texts())


def test_every_flag_in_the_source_is_one_of_a_command():
    known = set().union(*FLAGS.values(), ["--help", "--version"])
    named = {flag for text in TEXTS for flag in FLAG.findall(text)}
    assert len(named) > 40 and named <= known


def test_a_quoted_command_has_the_flags_that_it_is_quoted_with():
    quoted = [match for text in TEXTS for match in re.findall(r"`vnacal ((?:kit |terms )?[a-z]+)([^`]*)`", text)]
    assert len(quoted) > 5
    assert [(name, rest) for name, rest in quoted if not set(FLAG.findall(rest)) <= FLAGS.get(name, set())] == []


@pytest.mark.parametrize("command", FLAGS)
def test_no_command_prints_advice_for_a_flag_that_it_lacks(command):
    for text in TEXTS:
        printed = fitted(f"something is wrong: {text}", COMMAND_LINE, command.split())
        advice = set(FLAG.findall(re.sub(r"`[^`]*`", "", printed))) - {"--help", "--version"}
        # An option's own declaration, such as --bare/--no-bare, is no message.
        assert advice <= FLAGS[command] or " " not in text, text


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vna = Analyzer()
    vnacal.solt(KIT, vna.standards()).crop(F[5], F[50]).save("c.vcal")
    vnacal.write("dut.s2p", vna.measure(line(1e-10)))


@pytest.mark.parametrize(
    "command", [("correct", "c.vcal", "dut.s2p", "-o", "out"), ("convert", "dut.s2p", "-o", "out/dut.s2p")]
)
def test_start_and_stop(files, cli, command):
    assert cli(*command, "--start", F[5], "--stop", "9.05GHz")[0] == 0
    np.testing.assert_array_equal(vnacal.read("out/dut.s2p").f, F[5:31])


def test_a_sweep_beyond_the_calibration_names_them(files, cli):
    status, _, error = cli("correct", "c.vcal", "dut.s2p", "-o", "out")
    assert status == 2 and "--start --stop" in error
    assert cli("convert", "dut.s2p", "-o", "dut.s2p", "--stop", "5GHz", "--force")[0] == 2


def test_correct_prints_the_delay_that_it_assumes(files, cli):
    vnacal.write("fine.s2p", Analyzer(f=np.linspace(3e9, 4e9, 11)).measure(line(0, np.linspace(3e9, 4e9, 11))))
    command = ("correct", "c.vcal", "fine.s2p", "--interpolate", "-o", "out", "--force")
    assert re.search(r"note: .* assuming a one-way cable delay of \S+ ps on port 1", cli(*command)[2])
    assert "near the one given" in cli(*command, "--cable-delay", "0.1ns", "--cable-delay", "0.2ns")[2]


@pytest.mark.parametrize(
    ("command", "word"),
    [
        ("report c.vcal -o r.html --port 1", "no effect"),
        ("report c.vcal -o r.html --interpolate", "no effect"),
        ("report c.vcal -o r.html --tolerance 0", "needs --reference"),
        ("report c.vcal -o c.vcal --force", "is an input"),
        ("verify part.s2p part.s2p --cal c.vcal --tolerance 9 --influences none.toml", "none.toml"),
        ("verify part.s2p part.s2p --cal c.vcal --tolerance 9 --influences i.toml", "not used"),
        ("compare c.vcal c.vcal --limit nan", "--limit"),
    ],
)
def test_an_option_without_effect_is_named(files, cli, command, word):
    vnacal.write("part.s2p", vnacal.read("dut.s2p")[5:9])
    vnacal.Influences(noise={"floor": 1e-4}).save("i.toml")
    assert word in cli(*command.split())[2]


def test_a_path_serves_as_a_calibration(files):
    assert vnacal.compare("c.vcal", vnacal.load_calibration("c.vcal")).worst_change < 1e-12
    assert vnacal.write_report("r.html", "c.vcal").exists()
    with vnacal.connect("sim") as vna:
        assert len(vnacal.measure(vna, "c.vcal")[1]) == 46
        vna.upload("c.vcal")
        assert vna.download().frequencies[0] == pytest.approx(F[5])


@pytest.mark.parametrize(
    "slip",
    [
        lambda cal: vnacal.compare(cal, 3),
        lambda cal: vnacal.write_report("r.html", network(0.1)),
        lambda cal: vnacal.sol(KIT, Analyzer().reflects(), raw_z0="50"),
        lambda cal: vnacal.verify(network(0.1), network(0.1), tolerance="0.1"),
        lambda cal: cal.correct("dut.s2p", port="1"),
        lambda cal: cal.terms["directivity"],
        lambda cal: cal.terms.port(3),
        lambda cal: vnacal.Calibration.from_terms(F, None),
        lambda cal: vnacal.estimate_influences(noise=3),
    ],
)
def test_a_slip_ends_in_an_error_of_ours(files, slip):
    with pytest.raises(vnacal.Error):
        slip(vnacal.load_calibration("c.vcal"))


def test_terms_serve_as_they_are(files):
    cal = vnacal.load_calibration("c.vcal")
    again = vnacal.Calibration.from_terms(cal.frequencies, cal.terms.renumbered((3, 4)))
    assert (again.id, again.ports) == (cal.id, (3, 4))


@pytest.mark.parametrize("name", ["dut.s2p", "c.vcal", "data.csv"])
def test_a_log_is_never_added_to_data(files, cli, tmp_path, name):
    (tmp_path / "data.csv").write_text("1e9,0.1,0\n2e9,0.1,0\n")
    before = (tmp_path / name).read_bytes()
    assert "is no log" in cli("measure", "sim", "-o", "x", "--log", name)[2]
    assert (tmp_path / name).read_bytes() == before
    assert [cli("measure", "sim", "-o", stem, "--log", "log.txt")[0] for stem in "yz"] == [0, 0]
