"""The manual's examples and the example scripts run as they stand, in the folder that the demo leaves."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import vnacal
from helpers import ROOT
from vnacal.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(python|sh|toml)\n(.*?)^```")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "demo"
    with pytest.raises(SystemExit):
        main(["demo", "-o", str(folder)])
    shutil.copytree(ROOT / "configs", folder / "configs")
    return folder


@pytest.fixture
def in_the_demo(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / "demo"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, in_the_demo, cli):
    """A TOML block names its file in its first line. A page's Python blocks are one script."""
    script = []
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "toml":
            Path(text.split()[1]).write_text(text, "utf-8")
        elif language == "python":
            script.append(text)
        else:
            for line in text.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                status, _, error = cli(*arguments)
                assert (program, status) == ("vnacal", 0), f"{line}\n{error}"
    if script:
        Path("page.py").write_text("\n".join(script), "utf-8")
        python("page.py")


def python(*arguments):
    result = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_example_scripts(in_the_demo):
    assert "SOLT, ports 1 and 2, 401 points" in python(ROOT / "scripts/example_calibrate.py")
    assert python(ROOT / "scripts/example_production_test.py", "sim", "demo.vcal", "A1", "A2").count("pass") == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in vnacal.__all__ if f"`{name}" not in text] == []
