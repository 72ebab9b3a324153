"""Write files whole or not at all, and never over existing data unasked."""

from __future__ import annotations

import contextlib
import os
import re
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
    target = Path(path)
    refuse_existing(target, overwrite)
    # A rename is atomic only within one file system, so the temporary file stands beside the target.
    temporary = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as stream:
            if isinstance(content, str):
                content = content.encode("utf-8", "backslashreplace")
            stream.write(content)
            # Old data is never given up for data that is not yet on the disk.
            if sync or overwrite:
                stream.flush()
                os.fsync(stream.fileno())
        # Another program may have made the file in the meantime.
        refuse_existing(target, overwrite)
        temporary.replace(target)
    except (OSError, ValueError) as error:
        raise FileError(target, f"cannot be written: {getattr(error, 'strerror', None) or error}") from None
    finally:
        with contextlib.suppress(OSError, ValueError):
            temporary.unlink()
    return target


def safe_name(text: str) -> str:
    """Turn a user's text into a file name that stays in its folder, on Windows too."""
    name = re.sub(r"[^\w.+-]+", "_", text).strip(".")[:_LONGEST_NAME] or "_"
    if _RESERVED.fullmatch(name):
        return f"_{name}"
    return name
