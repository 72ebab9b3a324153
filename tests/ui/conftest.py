import pytest

from ui_helpers import running


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The server's folder. Its parent is the test's too, and stands for all that is outside."""
    (tmp_path / "bench").mkdir()
    monkeypatch.chdir(tmp_path / "bench")
    return tmp_path / "bench"


@pytest.fixture
def ui(folder):
    with running() as client:
        yield client
