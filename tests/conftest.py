import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data. Its absence skips a test, except in CI."""
    folder = Path(os.environ.get("VNACAL_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        reason = "the outside data is absent: put it in ../shared, or set VNACAL_SHARED"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. Returns (exit status, standard output, standard error)."""
    from vnacal.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return stopped.value.code, captured.out, captured.err

    return run


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Keep backups and undo lists out of the real home folder, and from other tests: simulators share a serial."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setattr(Path, "home", lambda: folder)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder))
    return folder
