"""`--json`, `-h`, and the second spellings of options."""

import json
import re
import shutil
from pathlib import Path

import pytest
import typer.main

import vnacal
from helpers import KIT, Analyzer, network, write_all
from vnacal.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    sweep = vnacal.Sweep(1e9, 9e9, 11)
    cal = vnacal.calibrate(vnacal.Setup(address="sim", kit=KIT, sweep=sweep, output=folder / "c.vcal")).calibration
    cal.to_csv(folder / "terms.csv")
    shutil.copy(folder / "c-run/thru.s2p", folder / "raw.s2p")
    vnacal.write(folder / "ref.s2p", network([[0, 1], [1, 0]], cal.frequencies))
    vnacal.write(folder / "open.s1p", KIT.response("open", cal.frequencies))
    noisy = Analyzer(noise=1e-4)
    write_all(folder / "still", {f"n{number}": noisy.measure(network(0.01)) for number in range(5)})
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path / "copy"))


@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("calibrate sim --kit ideal --power -20 --yes --upload", "uploaded"),
        ("measure sim", "files"),
        ("measure sim --cal c.vcal", "calibration"),
        ("correct c.vcal raw.s2p -o out", "files"),
        ("upload sim c.vcal", "instrument"),
        ("download sim -o d.vcal", "id"),
        ("selftest sim", "passed"),
        ("repair sim", "whole"),
        ("report c.vcal --dut raw.s2p --reference ref.s2p --tolerance 0.1 -o r.html", "verification"),
        ("estimate --noise still -o i.toml", "files"),
        ("convert raw.s2p -o again.s2p", "files"),
        ("terms export c.vcal -o t.csv", "files"),
        ("terms import terms.csv -o t.vcal", "id"),
        ("kit check 85052D", "passed"),
        ("kit convert 85052D -o k.toml", "files"),
        ("kit export 85052D --points 3 -o k", "files"),
        ("kit fit --open open.s1p -o k.toml", "standards"),
    ],
)
def test_standard_output_is_one_json_document(cli, command, key):
    status, out, error = cli(*command.split(), "--json")
    assert status == 0, error
    result = json.loads(out)
    assert result[key] and all(Path(name).is_file() for name in result.get("files", ()))


def test_a_batch_names_the_files_that_failed(cli):
    status, out, _ = cli("correct", "c.vcal", "raw.s2p", "none.s2p", "-o", "out", "--json")
    assert (status, list(json.loads(out)["failed"]), len(json.loads(out)["files"])) == (2, ["none.s2p"], 1)


def commands(group, path=()):
    yield path
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, (*path, name))


def test_every_command_has_h_and_shows_one_spelling(cli):
    for path in commands(typer.main.get_command(app)):
        status, out, _ = cli(*path, "-h")
        assert status == 0 and "Usage" in out and not re.search(r"(?m)^  --[a-z-]+, --", out), path


def parsed(line):
    command, words = typer.main.get_command(app), line.split()
    context = command.context_class(command, info_name="vnacal")
    while hasattr(command, "commands"):
        name = words.pop(0)
        command = command.commands[name]
        context = command.context_class(command, parent=context, info_name=name)
    command.parse_args(context, words)
    return context.params


@pytest.mark.parametrize(
    ("other", "documented"),
    [
        ("correct --cal c.vcal a b -o out --ports 2 --flip f", "correct c.vcal a b -o out --port 2 --flipped f"),
        ("correct --dut a --calibration=c.vcal -o out --overwrite", "correct c.vcal a -o out --force"),
        ("upload --cal c.vcal --address sim", "upload sim c.vcal"),
        ("measure sim c.vcal --flipped --port 1 -o x.vcal", "measure sim --cal c.vcal --flip --ports 1 -o x.vcal"),
        ("verify c.vcal a --reference r", "verify a r --cal c.vcal"),
        ("verify --verify r --dut a", "verify a r"),
        ("report --cal c.vcal --verify r -o out/", "report c.vcal --reference r -o out/report.html"),
        ("calibrate sim --reference r -yo a --power -20", "calibrate sim --verify r --yes --output a --power=-20"),
        ("solve --method sol --folder raw -o a", "solve sol raw -oa"),
        ("kit show --kit ideal", "kit show ideal"),
        ("info --cal c.vcal", "info -- c.vcal"),
    ],
)
def test_both_spellings_mean_the_same(other, documented):
    assert parsed(other) == parsed(documented)


def test_a_flag_without_its_value_is_refused(cli):
    assert [cli("info", "--cal")[0], cli("measure", "sim", "-o")[0], cli("sim", "pna", "--ports", 1)[0]] == [2, 2, 2]
