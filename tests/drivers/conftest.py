from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def home(private_home, tmp_path_factory, monkeypatch):
    """Simulators share a serial number, so an undo list that one test leaves must not reach the next."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setattr(Path, "home", lambda: folder)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder))
    return folder
