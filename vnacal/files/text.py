"""The one place where a file becomes text: size limits, encodings and line ends."""

from __future__ import annotations

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from vnacal.errors import DataWarning, FileError, InputError, warn
from vnacal.errors import one_line as one_line
from vnacal.files.fence import require_within

PathLike: TypeAlias = "str | os.PathLike[str]"

MAX_DATA_BYTES = 256 * 2**20
MAX_SETTINGS_BYTES = 16 * 2**20
HEAD_LENGTH = 100_000
"""A format is told from this many characters, so that a long file is not searched through."""
_SETTINGS_SUFFIXES = (".toml", ".json", ".xkt")
_NOT_READ_AS_TEXT = (".vcal", ".html", ".png")
_CHUNK = 2**20
# Comments and blank lines are limited too: a file may have this many lines for each row that it may have.
_LINES_PER_ROW = 3
# This many bytes show whether a file without a byte-order mark is UTF-16.
_ENCODING_SAMPLE = 200
_NUMBER_ROW = re.compile(rb'[\r\n][ \t"]*[-+.\d]')
# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def path_text(path: PathLike) -> str:
    """Return a path that a user gives as text, or refuse what is no path."""
    if isinstance(path, str | os.PathLike) and isinstance(text := os.fspath(path), str):
        return text
    raise InputError(f"expected the path of a file, as str or Path, not {type(path).__name__}")


@contextmanager
def open_limited(path: PathLike, limit: int) -> Iterator[BinaryIO]:
    """Open a regular file of at most `limit` bytes. A failure to read it becomes a `FileError`."""
    path = path_text(path)
    require_within(path)
    try:
        status = Path(path).stat()
    except FileNotFoundError:
        raise FileError(path, "no such file") from None
    except (OSError, ValueError) as error:
        raise FileError(path, f"cannot be read: {error}") from None
    if stat.S_ISDIR(status.st_mode):
        raise FileError(path, "is a folder, not a file")
    # Reading a pipe or a device might never end.
    if not stat.S_ISREG(status.st_mode):
        raise FileError(path, "is not a regular file")
    if status.st_size > limit:
        raise FileError(path, f"has {status.st_size / 2**20:,.0f} MiB; the limit is {limit / 2**20:,.0f} MiB")
    try:
        with Path(path).open("rb") as stream:
            yield stream
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror or error}") from None


def read_data_text(path: PathLike, max_rows: int) -> str:
    """Read a file of numbers. A large one is measured in pieces first, so that refusing it takes little memory."""
    with open_limited(path, MAX_DATA_BYTES) as stream:
        if os.fstat(stream.fileno()).st_size > 2 * _CHUNK:
            _check_row_count(stream, path, max_rows)
            stream.seek(0)
        text, _ = decode(stream.read(), path)
    return text


def _check_row_count(stream: BinaryIO, path: PathLike, max_rows: int) -> None:
    rows = 0
    lines = 0
    while chunk := stream.read(_CHUNK):
        # Lines may end in LF, CR or both.
        breaks = max(chunk.count(b"\n"), chunk.count(b"\r"))
        if not breaks and len(chunk) == _CHUNK:
            raise FileError(path, "is not a table of numbers: it has a line longer than 1 MiB")
        lines += breaks
        # Without their zero bytes, digits in UTF-16 and UTF-32 are ASCII.
        rows += len(_NUMBER_ROW.findall(chunk.replace(b"\0", b"")))
        if rows > max_rows or lines > _LINES_PER_ROW * max_rows:
            raise FileError(path, f"has too many rows; the limit is {max_rows:,}")


def warn_if_unreadable(path: Path, content: bytes) -> None:
    """Say if a file that was written is beyond what `read_data_text` or `read_settings_text` take."""
    suffix = path.suffix.lower()
    if suffix in _NOT_READ_AS_TEXT:
        return
    limit = MAX_DATA_BYTES
    if suffix in _SETTINGS_SUFFIXES:
        limit = MAX_SETTINGS_BYTES
    whole_chunks = range(0, len(content) - _CHUNK + 1, _CHUNK)
    if len(content) > limit:
        cause = f"it has {len(content) / 2**20:,.0f} MiB, and the limit is {limit / 2**20:,.0f} MiB"
    elif len(content) > 2 * _CHUNK and any(content.find(b"\n", at, at + _CHUNK) < 0 for at in whole_chunks):
        cause = "it has a line longer than 1 MiB"
    else:
        return
    warn(f"{path} is written, but vnacal cannot read it back: {cause}", DataWarning)


def read_settings_text(path: PathLike) -> str:
    """Read a kit or set-up file. Its names matter, so a guess at its code page is reported."""
    with open_limited(path, MAX_SETTINGS_BYTES) as stream:
        text, guessed = decode(stream.read(), path)
    if guessed:
        warn(f"{os.fspath(path)} is not UTF-8 and was read as Windows-1252; check any accented text", DataWarning)
    return text


def decode(content: bytes, path: PathLike) -> tuple[str, bool]:
    """Return the text with `\\n` line ends, and whether a legacy code page had to be assumed."""
    guessed = False
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Digits are the same in every code page, so only comments and names can suffer.
        text = content.decode("cp1252", "replace")
        guessed = True
    # Drop byte-order marks, and the Ctrl-Z with which DOS ends a file.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise FileError(path, "is not a text file")
    if "\r" in text:
        # CR CR LF is what Windows makes of CR LF that is written in text mode.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise FileError(path, "is empty")
    return text, guessed


def _encoding(content: bytes) -> str:
    """Go by the byte-order mark, else by the zero bytes that UTF-16 has, else take UTF-8."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    # In UTF-16 every other byte of ASCII text is zero. Asking for a third leaves room for other characters.
    head = content[:_ENCODING_SAMPLE]
    if head.count(0) <= len(head) / 3:
        return "utf-8"
    zero_comes_second = head[1::2].count(0) > head[::2].count(0)
    if zero_comes_second:
        return "utf-16-le"
    return "utf-16-be"


def refuse_newer(path: PathLike, stated: int, newest: int) -> None:
    """Refuse a file whose format version is beyond the `newest` that we know."""
    if stated > newest:
        raise FileError(path, f"has format version {stated}, and this vnacal reads up to {newest}; upgrade vnacal")


def quoted(text: str, length: int = 40) -> str:
    """Quote a piece of a file for a message."""
    if len(text) > length:
        text = text[:length] + "..."
    return repr(text)
