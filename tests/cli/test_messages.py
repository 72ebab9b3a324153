"""A user's text adds no line to the output, advice fits its command, and slips end in a vnacal.Error."""

import io
from pathlib import Path

import pytest
import typer.main

import vnacal
from helpers import KIT, Analyzer, network
from vnacal.cli import app
from vnacal.cli.advice import fitted
from vnacal.files.table import format_csv

SETUP = vnacal.Setup(address="sim", kit=KIT, method="sol", sweep=vnacal.Sweep(1e9, 2e9, 5))


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("mark", ["\n", "\r", "\x0b", "\x1c", "\x85", "\u2028", "\x1b[E"])
def test_a_name_cannot_begin_a_line(cli, monkeypatch, mark):
    name = f"k{mark}forged"
    kit = KIT.changed(name=name)
    vnacal.sol(kit, Analyzer().reflects()).save("c.vcal")
    texts = [cli("info", "c.vcal")[1], cli("info", f"{name}.s1p")[2], format_csv({"f": [1.0]}, [name]).decode()]
    texts += [str(vnacal.KitError(name)), str(vnacal.FileError(name, name))]
    vnacal.calibrate(SETUP.changed(kit=kit), lambda step: texts.append(step.instruction), announce=texts.append)
    with pytest.warns(vnacal.DataWarning) as caught:
        vnacal.errors.warn(name, vnacal.DataWarning)
    for text in [*texts, str(caught[0].message)]:
        assert "forged" in text and f"k{mark}" not in text


def test_advice_names_only_options_of_the_command(cli):
    vnacal.sol(KIT, Analyzer().reflects()).save("c.vcal")
    Path("a.csv").write_text("Freq(Hz),S11 dB\n1e9,-3\n", "utf-8")
    for command in (("info", "a.csv"), ("correct", "c.vcal", "a.csv", "-o", "out")):
        error = cli(*command)[2]
        assert "no phase" in error and "--zero-phase" not in error and "`vnacal convert`" in error
    assert "--zero-phase" in cli("convert", "a.csv", "-o", "a.s1p")[2]


@pytest.mark.parametrize(
    "message",
    ["it failed; try `vnacal upload --log FILE`", "it is bare: give --format ri", "x: no such file: a --plot.s1p"],
)
def test_other_mentions_of_an_option_stay(message):
    assert fitted(message, typer.main.get_command(app), ["info", "a --plot.s1p"]) == message


@pytest.mark.parametrize(
    "slip",
    [
        lambda: vnacal.read(None),
        lambda: vnacal.read(b"a.s1p"),
        lambda: vnacal.read("a.s1p", z0="50"),
        lambda: vnacal.read("a.s1p", ports=[1, [2]]),
        lambda: vnacal.read("a.s1p", ports=1.0),
        lambda: vnacal.write(network(0.1), "a.s1p"),
        lambda: vnacal.write(io.StringIO(), network(0.1)),
        lambda: vnacal.read_standards(None),
        lambda: vnacal.load_setup({"kit": "ideal"}),
        lambda: vnacal.Run(None),
        lambda: vnacal.Run(SETUP, analyzer="sim"),
        lambda: vnacal.Run(SETUP.changed(folder="x" * 300)),
        lambda: vnacal.calibrate(SETUP, "yes"),
        lambda: vnacal.calibrate(SETUP, progress=print),
        lambda: vnacal.connect("sim", log=True),
        lambda: vnacal.connect("sim", driver=1),
        lambda: vnacal.connect("sim", noise="1e-4"),
        lambda: vnacal.Calibration.from_csv(None),
        lambda: vnacal.Calibration.from_csv("a.s1p", z0="50"),
    ],
)
def test_a_slip_is_a_vnacal_error(slip):
    vnacal.write("a.s1p", network(0.1))
    with pytest.raises(vnacal.Error):
        slip()
