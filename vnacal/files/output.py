"""Write files whole or not at all, and never over existing data unasked."""

from __future__ import annotations

import contextlib
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path

from vnacal.errors import FileError
from vnacal.files.fence import require_within
from vnacal.files.text import PathLike, path_text, warn_if_unreadable

# Windows takes these names for devices, whatever their extension.
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")
# A name made of a user's text is cut to this many characters.
_LONGEST_NAME = 100
# What this thread has written within `all_or_none`.
_held_back: ContextVar[dict[Path, bytes | str] | None] = ContextVar("held_back", default=None)


def refuse_existing(path: str | os.PathLike[str], overwrite: bool) -> None:
    """Fail now if `write_file` would refuse later, before the work that goes into the file."""
    if os.path.isdir(path_text(path)):  # noqa: PTH112 (unlike Path.is_dir, it never raises)
        raise FileError(path, "is a folder; give a file name")
    if not overwrite and os.path.lexists(path):
        raise FileError(path, "already exists; choose another name, or replace it with --force (overwrite=True)")


def folded(name: str) -> str:
    """Return a name as Windows and macOS compare it: without letter case, and with one spelling of each accent."""
    return unicodedata.normalize("NFC", name).upper().casefold()


def place_of(path: PathLike) -> str:
    """Return what two paths share if they are one file on some disk, whether or not it exists."""
    # A path with a zero byte cannot be resolved. It is refused when it is opened.
    with contextlib.suppress(ValueError):
        path = os.path.realpath(path)
    return folded(os.fspath(path))


def identity_of(path: PathLike) -> tuple[int, int | str] | None:
    """Return what tells an existing file from all others, by whichever name or link it is reached."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    # Some network drives do not number their files.
    return status.st_dev, status.st_ino or place_of(path)


def refuse_input(output: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse to write over a file from which the output is made, even where other files may be replaced."""
    identity = identity_of(output)
    if identity is not None and identity in map(identity_of, inputs):
        raise FileError(output, "is an input, and is never replaced; choose another name")


def write_file(
    path: str | os.PathLike[str], content: bytes | str, *, overwrite: bool = False, sync: bool = True
) -> Path:
    """Write atomically, making the folder if need be. Text is UTF-8.

    `sync` waits for the disk, so that the file survives a power cut. Results that can be made again go without.
    """
    target = Path(path_text(path))
    held_back = _held_back.get()
    if held_back is None:
        write_together({target: content}, overwrite=overwrite, sync=sync)
    else:
        held_back[target] = content
    return target


@contextlib.contextmanager
def all_or_none(*, overwrite: bool, sync: bool = True) -> Iterator[None]:
    """Hold back each `write_file` of the block, and write them together at its end, with these options."""
    contents: dict[Path, bytes | str] = {}
    token = _held_back.set(contents)
    try:
        yield
    finally:
        _held_back.reset(token)
    write_together(contents, overwrite=overwrite, sync=sync)


def write_together(contents: Mapping[Path, bytes | str], *, overwrite: bool = False, sync: bool = True) -> list[Path]:
    """Write files that belong together: all of them, or none, with the old ones left as they were."""
    _refuse_alike(contents)
    for target in contents:
        require_within(target)
        refuse_existing(target, overwrite)
    encoded = {target: _encoded(content) for target, content in contents.items()}
    staged = {target: _beside(target) for target in contents}
    try:
        # Whatever needs room on the disk is done before the first old file is touched.
        for target, content in encoded.items():
            with _blamed_on(target):
                # Old data is never given up for data that is not yet on the disk.
                _stage(staged[target], content, sync=sync or overwrite)
        # Another program may have made a file in the meantime.
        for target in contents:
            refuse_existing(target, overwrite)
        _put_in_place(staged)
    finally:
        _remove(staged.values())
    for target, content in encoded.items():
        warn_if_unreadable(target, content)
    return list(contents)


def _refuse_alike(targets: Iterable[Path]) -> None:
    taken: dict[str, Path] = {}
    for target in targets:
        other = taken.setdefault(folded(os.fspath(target)), target)
        if other is not target:
            raise FileError(
                target, f"and {other.name} differ only in letter case, so they would be one file on Windows"
            )


def _encoded(content: bytes | str) -> bytes:
    if isinstance(content, str):
        return content.encode("utf-8", "backslashreplace")
    return content


def _beside(target: Path) -> Path:
    """Return a temporary name. A rename is atomic only within one file system, so it is in the target's folder."""
    return target.parent / f".{os.urandom(8).hex()}.tmp"


@contextlib.contextmanager
def _blamed_on(target: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise FileError(target, f"cannot be written: {getattr(error, 'strerror', None) or error}") from None


def _stage(temporary: Path, content: bytes, *, sync: bool) -> None:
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
