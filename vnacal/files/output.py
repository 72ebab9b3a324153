"""Write files whole or not at all, and never over existing data unasked."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from vnacal.errors import FileError

# Windows takes these names for devices, whatever their extension.
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")
# A name made of a user's text is cut to this many characters.
_LONGEST_NAME = 100


def refuse_existing(path: str | os.PathLike[str], overwrite: bool) -> None:
    """Fail now if `write_file` would refuse later, before the work that goes into the file."""
    if os.path.isdir(path):  # noqa: PTH112 (unlike Path.is_dir, it never raises)
        raise FileError(path, "is a folder; give a file name")
    if not overwrite and os.path.lexists(path):
        raise FileError(path, "already exists; choose another name, or replace it with --force (overwrite=True)")


def write_file(
    path: str | os.PathLike[str], content: bytes | str, *, overwrite: bool = False, sync: bool = True
) -> Path:
    """Write atomically, making the folder if need be. Text is UTF-8.

    `sync` waits for the disk, so that the file survives a power cut. Results that can be made again go without.
    """
    return write_together({Path(path): content}, overwrite=overwrite, sync=sync)[0]


def write_together(contents: Mapping[Path, bytes | str], *, overwrite: bool = False, sync: bool = True) -> list[Path]:
    """Write files that belong together: all of them, or none, with the old ones left as they were."""
    for target in contents:
        refuse_existing(target, overwrite)
    staged = {target: _beside(target) for target in contents}
    try:
        # Whatever needs room on the disk is done before the first old file is touched.
        for target, content in contents.items():
            with _blamed_on(target):
                # Old data is never given up for data that is not yet on the disk.
                _stage(staged[target], content, sync=sync or overwrite)
        # Another program may have made a file in the meantime.
        for target in contents:
            refuse_existing(target, overwrite)
        _put_in_place(staged)
    finally:
        _remove(staged.values())
    return list(contents)


def _beside(target: Path) -> Path:
    """Return a temporary name. A rename is atomic only within one file system, so it is in the target's folder."""
    return target.with_name(f".{os.urandom(8).hex()}.tmp")


@contextlib.contextmanager
def _blamed_on(target: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise FileError(target, f"cannot be written: {getattr(error, 'strerror', None) or error}") from None


def _stage(temporary: Path, content: bytes | str, *, sync: bool) -> None:
    if isinstance(content, str):
        content = content.encode("utf-8", "backslashreplace")
    temporary.parent.mkdir(parents=True, exist_ok=True)
    with temporary.open("xb") as stream:
        stream.write(content)
        if sync:
            stream.flush()
            os.fsync(stream.fileno())


def _put_in_place(staged: Mapping[Path, Path]) -> None:
    """Rename each staged file to its target. If one fails, as when Windows has it open, take the others back."""
    *earlier, last = staged
    set_aside: dict[Path, Path] = {}
    placed: list[Path] = []
    try:
        for target in earlier:
            with _blamed_on(target):
                if os.path.lexists(target):
                    set_aside[target] = target.replace(_beside(target))
                placed.append(staged[target].replace(target))
        # Nothing can fail after the last, so it needs no way back. A single file is thus replaced in one step.
        with _blamed_on(last):
            staged[last].replace(last)
    except BaseException:
        _remove(placed)
        for target, old in set_aside.items():
            with contextlib.suppress(OSError):
                old.replace(target)
        raise
    _remove(set_aside.values())


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError, ValueError):
            path.unlink()


def safe_name(text: str) -> str:
    """Turn a user's text into a file name that stays in its folder, on Windows too."""
    name = re.sub(r"[^\w.+-]+", "_", text).strip(".")[:_LONGEST_NAME] or "_"
    if _RESERVED.fullmatch(name):
        return f"_{name}"
    return name
