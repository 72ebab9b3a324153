"""The manual's examples and the example scripts run as they stand, in the folder that the demo leaves."""

import io
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

import reference
import vnacal
from helpers import ROOT
from vnacal.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
NEXT_BLOCK = "--- next block ---"
BLOCK = re.compile(r"(?ms)^```(python|sh|toml|output)\n(.*?)^```")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "demo"
    with pytest.raises(SystemExit):
        main(["demo", "-o", str(folder)])
    return folder


@pytest.fixture
def in_the_demo(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / "demo"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, in_the_demo):
    """A TOML block names its file in its first line. A page's Python blocks are one script, which runs last.

    An output block shows some or all of the lines that the block before it prints, in order. `...` stands for any text.
    """
    script, shown_by_script, printed = [], {}, None
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "toml":
            Path(text.split()[1]).write_text(text, "utf-8")
        elif language == "python":
            script.append(text)
            printed = None
        elif language == "sh":
            printed = "".join(map(command, text.replace("\\\n", "").splitlines()))
        elif printed is None:
            shown_by_script[len(script) - 1] = text
        else:
            assert not missing(text, printed), printed
    if script:
        Path("page.py").write_text(f"\nprint({NEXT_BLOCK!r})\n".join(script), "utf-8")
        by_block = python("page.py").split(NEXT_BLOCK)
        for number, text in shown_by_script.items():
            assert not missing(text, by_block[number]), by_block[number]


def command(line):
    """Return what a terminal would show. A command that ends with another status than 0 says so: `# status 1`."""
    program, *arguments = shlex.split(line, comments=True)
    stated, terminal = re.search(r"# .*status (\d)", line), io.StringIO()
    with redirect_stdout(terminal), redirect_stderr(terminal), pytest.raises(SystemExit) as ended:
        main(arguments)
    assert (program, ended.value.code or 0) == ("vnacal", int(stated[1]) if stated else 0), (line, terminal.getvalue())
    return terminal.getvalue()


def missing(shown, printed):
    """Return the first shown line that was not printed after those before it. Spaces and line breaks count alike."""
    rest = " ".join(printed.split())
    for line in shown.splitlines():
        found = re.search(".*?".join(re.escape(" ".join(part.split())) for part in line.split("...")), rest)
        if found is None:
            return line
        rest = rest[found.end() :]
    return None


def test_an_output_that_is_not_printed_is_noticed():
    assert missing("a ... c\nd", "a b c\nx\nd") is None
    assert missing("d\na", "a\nd") == "a"


def python(*arguments):
    result = subprocess.run(
        [sys.executable, "-X", "utf8", *map(str, arguments)], capture_output=True, encoding="utf-8", check=False
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_example_scripts(in_the_demo):
    assert "SOLT, ports 1 and 2, 401 points" in python(ROOT / "scripts/example_calibrate.py")
    assert python(ROOT / "scripts/example_production_test.py", "sim", "demo.vcal", "A1", "A2").count("pass") == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", page.read_text("utf-8"))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in vnacal.__all__ if f"`{name}" not in text] == []


def test_the_reference_is_that_of_the_docstrings():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run `python scripts/dev.py docs`"


def test_every_finding_has_a_remedy():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "vnacal").rglob("*.py"))
    checks = set(re.findall(r'\b[fF]inding\(\s*"(\w+)"', source))
    assert len(checks) > 15 and checks - set(anchors(ROOT / "docs/findings.md")) == set()
