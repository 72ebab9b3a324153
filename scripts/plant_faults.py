"""Plant the faults of tests/faults.toml one by one in a copy of the checkout, and see that the tests catch each.

Arguments pick the faults whose name or file contains one of them. The status is 1 if any goes unnoticed.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_TESTS_FAILED = 1
"""pytest's status. Any other failure, such as a test that is not found, catches nothing."""


def pytest_status(copy: Path, *tests: str) -> int:
    """Run some tests on the copy, up to the first failure."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(copy), str(copy / "drivers")]),
        # A fault of the same length, planted within the same second, would be hidden by cached bytecode.
        "PYTHONDONTWRITEBYTECODE": "1",
        "VNACAL_SHARED": os.environ.get("VNACAL_SHARED", str(ROOT.parent / "shared")),
    }
    command = [sys.executable, "-m", "pytest", "--exitfirst", "--quiet", *tests]
    return subprocess.run(command, cwd=copy, env=environment, capture_output=True, check=False).returncode


def outcome(copy: Path, fault: dict[str, str]) -> str:
    """Plant one fault, run its tests, and take it out again."""
    path = copy / fault["file"]
    source = path.read_text(encoding="utf-8")
    if source.count(fault["old"]) != 1:
        return "OUTDATED"
    path.write_text(source.replace(fault["old"], fault["new"]), encoding="utf-8")
    try:
        caught = pytest_status(copy, fault["tests"]) == _TESTS_FAILED
    finally:
        path.write_text(source, encoding="utf-8")
    return "caught" if caught else "MISSED"


def main(*words: str) -> None:
    """Print a line for each fault."""
    faults = tomllib.loads((ROOT / "tests/faults.toml").read_text(encoding="utf-8"))["fault"]
    faults = [fault for fault in faults if not words or any(word in fault["name"] + fault["file"] for word in words)]
    if not faults:
        sys.exit("no fault has such a name or file")
    caught = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(
            shutil.copytree(ROOT, Path(folder) / "checkout", ignore=shutil.ignore_patterns(".*", "__pycache__"))
        )
        if pytest_status(copy, *dict.fromkeys(fault["tests"] for fault in faults)):
            sys.exit("the tests fail without any fault")
        for fault in faults:
            result = outcome(copy, fault)
            caught += result == "caught"
            print(f"{result:9}{fault['name']}", flush=True)
    print(f"{caught} of {len(faults)} caught")
    sys.exit(caught < len(faults))


if __name__ == "__main__":
    main(*sys.argv[1:])
