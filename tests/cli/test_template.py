"""`vnacal template`."""

import json
from pathlib import Path

import pytest

from helpers import ROOT

CONFIGS = sorted((ROOT / "configs").iterdir())


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_template_is_listed(cli):
    assert sorted(json.loads(cli("template", "--json")[1])["templates"]) == sorted(path.stem for path in CONFIGS)
    assert cli("template")[1].count("\n") == len(CONFIGS)


@pytest.mark.parametrize("source", CONFIGS, ids=lambda path: path.stem)
def test_a_template_is_copied_whole(cli, source):
    assert cli("template", source.stem) == (0, f"{source.name}\n", "")
    assert Path(source.name).read_bytes() == source.read_bytes()


@pytest.mark.parametrize(("given", "written"), [("lab.toml", "lab.toml"), ("lab/", "lab/influences.toml")])
def test_the_output_is_a_file_or_a_folder(cli, given, written):
    assert cli("template", "influences.toml", "-o", given)[0] == 0
    assert Path(written).is_file()


def test_a_file_that_was_filled_in_stays(cli):
    Path("influences.toml").write_text("mine", encoding="utf-8")
    status, _, error = cli("template", "influences")
    assert (status, Path("influences.toml").read_text(encoding="utf-8")) == (2, "mine")
    assert "--force" in error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["influence"], "did you mean 'influences'"), (["../pyproject"], "no template"), (["-o", "a"], "name the")],
)
def test_refusals(cli, arguments, message):
    status, _, error = cli("template", *arguments)
    assert status == 2
    assert message in error
    assert not list(Path().iterdir())
