"""Keep a thread's reading and writing within some folders, even where one file names another."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from vnacal.errors import FileError

_folders: ContextVar[tuple[Path, ...]] = ContextVar("folders", default=())


@contextmanager
def fenced(*folders: Path) -> Iterator[None]:
    """Within the block, refuse this thread any file outside these folders. A refusal names the first."""
    token = _folders.set(folders)
    try:
        yield
    finally:
        _folders.reset(token)


def require_within(path: str | os.PathLike[str], *folders: Path) -> None:
    """Refuse a path that leads out of the folders, by `..` or by a link. They are by default those of `fenced`."""
    folders = folders or _folders.get()
    if not folders:
        return
    try:
        real = Path(os.path.realpath(path))
    except ValueError:
        raise FileError(path, "is no file name") from None
    if not any(real.is_relative_to(os.path.realpath(folder)) for folder in folders):
        raise FileError(path, f"is outside {folders[0]}, the only folder that is in use; choose a place within it")
