"""Set up a virtual environment, and run something in it. This needs only Python 3.11 or later.

python scripts/dev.py demo        calibrate a simulated analyzer
python scripts/dev.py test        run the tests; further arguments go to pytest
python scripts/dev.py lint        ruff, strict mypy and import-linter
python scripts/dev.py wheel       install a wheel and a git clone elsewhere, and run the demo from each
python scripts/dev.py validate    reproduce the figures in docs/validation.md
python scripts/dev.py decisions   measure how often verification and interpolation decide wrongly
python scripts/dev.py benchmark   time vnacal beside scikit-rf and libvna
python scripts/dev.py docs        write the generated parts of the manual: the reference and the pictures
python scripts/dev.py faults      plant faults one by one, and see that the tests catch each
"""

from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import venv
import zipfile
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def run(*command: str | Path, folder: Path = ROOT) -> None:
    """Run a command, and end with its status if it fails."""
    if status := subprocess.run(list(map(str, command)), cwd=folder, check=False).returncode:
        sys.exit(status)


def program(environment: Path, name: str = "python") -> Path:
    """Return a program of a virtual environment."""
    return environment / "Scripts" / f"{name}.exe" if os.name == "nt" else environment / "bin" / name


def install(environment: Path, *requirements: str | Path) -> None:
    """Install into an environment, making it first if need be."""
    if not program(environment, "pip").exists():
        venv.create(environment, with_pip=True)
    run(program(environment), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *requirements)


def prepared(extra: str = "") -> Path:
    """Return `.venv`, with this checkout installed. It is installed again when pyproject.toml changes."""
    environment = ROOT / ".venv"
    stamp = environment / f"installed-{extra or 'base'}"
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if not stamp.exists() or stamp.read_text(encoding="ascii") != digest:
        print("Installing into .venv ...", file=sys.stderr, flush=True)
        install(environment, "--editable", f".[{extra}]" if extra else ".")
        stamp.write_text(digest, encoding="ascii")
    return environment


def require_the_page(built: Path) -> None:
    """End if a wheel lacks a file of `vnacal ui`, which the demo would not notice."""
    files = {path.relative_to(ROOT).as_posix() for path in (ROOT / "vnacal/ui/static").rglob("*") if path.is_file()}
    with zipfile.ZipFile(built) as archive:
        if missing := files - set(archive.namelist()):
            sys.exit(f"the wheel lacks {', '.join(sorted(missing))}")


def wheel() -> None:
    """Prove that the package works away from the checkout."""
    builder = program(prepared("dev"))
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        run(builder, "-m", "build", "--outdir", work / "dist", ROOT)
        sources: list[str | Path] = [next((work / "dist").glob("*.whl"))]
        require_the_page(Path(sources[0]))
        if shutil.which("git") and (ROOT / ".git").exists():
            sources.append(f"git+{ROOT.as_uri()}")
        for number, source in enumerate(sources):
            install(work / "env", *(["--force-reinstall", "--no-deps"] if number else []), source)
            run(program(work / "env", "vnacal"), "demo", folder=work)
            run(program(work / "env", "vnacal"), "template", "influences", "--force", folder=work)


def demo(*arguments: str) -> None:
    """Run the demonstration in the working directory."""
    run(program(prepared()), "-m", "vnacal", "demo", *arguments, folder=Path.cwd())
    print(f"Until you activate .venv, the vnacal command is {program(ROOT / '.venv', 'vnacal')}")


def test(*arguments: str) -> None:
    """Run the tests."""
    run(program(prepared("dev")), "-m", "pytest", "--numprocesses", "auto", "--maxprocesses", "4", *arguments)


def lint() -> None:
    """Check style, types and imports."""
    environment = prepared("dev")
    for tool, *options in (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]):
        run(program(environment, tool), *options)


def validate(*arguments: str) -> None:
    """Print the figures of real data and of mistake detection."""
    run(program(prepared()), ROOT / "scripts" / "validate.py", *arguments)
    for make in ("tuning", "held-out"):
        run(program(prepared()), ROOT / "scripts" / "detection.py", "300", make)


def decisions(trials: str = "500") -> None:
    """Print the rates of verification and interpolation."""
    run(program(prepared()), ROOT / "scripts" / "decisions.py", trials)


def benchmark(*arguments: str) -> None:
    """Print the figures of speed."""
    run(program(prepared("benchmark")), ROOT / "scripts" / "benchmark.py", *arguments)


def docs() -> None:
    """Write the reference page and the pictures."""
    for script in ("reference.py", "pictures.py"):
        run(program(prepared("dev")), ROOT / "scripts" / script)


def faults(*arguments: str) -> None:
    """Plant faults in a copy of the source, and see that the tests catch each."""
    run(program(prepared("dev")), ROOT / "scripts" / "plant_faults.py", *arguments)


TASKS: dict[str, Callable[..., None]] = {
    task.__name__: task for task in (demo, test, lint, wheel, validate, decisions, benchmark, docs, faults)
}


def main(task: str = "", *arguments: str) -> None:
    """Run a task."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this script runs before anything is installed)
        sys.exit("vnacal needs Python 3.11 or later")
    if task not in TASKS:
        print(__doc__, file=sys.stderr)
        sys.exit(2)
    TASKS[task](*arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
