"""Save measured work elsewhere when it cannot be written where it was asked for, and say where."""

from __future__ import annotations

import contextlib
import itertools
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

from vnacal.core.data import SParameters
from vnacal.errors import DataWarning, Error, FileError, warn
from vnacal.files.output import safe_name
from vnacal.files.write import write_touchstone

_FOLDER = "vnacal-rescued"
# The name may have been what was wrong. At up to four bytes a character, this many fit on any disk.
_LONGEST_STEM = 50

Work: TypeAlias = SParameters | Callable[[Path], object]
"""A sweep, or what writes anything else to a new file."""


@contextlib.contextmanager
def rescuing(unsaved: Mapping[Path, Work]) -> Iterator[None]:
    """If the block fails or is interrupted, write elsewhere what is in `unsaved` by then. The error says where."""
    try:
        yield
    except BaseException as error:
        if not unsaved:
            raise
        outcome = "; ".join(_save_elsewhere(path, work) for path, work in unsaved.items())
        if isinstance(error, FileError):
            raise FileError(error.path, f"{error.cause}. {outcome}", error.line) from None
        if isinstance(error, Error):
            error.args = (f"{error}. {outcome}",)
        else:
            warn(outcome, DataWarning)
        raise


def _save_elsewhere(path: Path, work: Work) -> str:
    """Return a sentence on what became of a file."""
    stem, suffix = safe_name(path.stem[:_LONGEST_STEM]), path.suffix[:_LONGEST_STEM]
    # They may lie on different disks. The nearest is tried first.
    for home in (Path.cwd, Path.home, tempfile.gettempdir):
        # Python raises a RuntimeError for a user who has no home folder.
        with contextlib.suppress(FileError, OSError, RuntimeError):
            other = unused(Path(home(), _FOLDER, stem + suffix))
            if isinstance(work, SParameters):
                write_touchstone(other, work)
            else:
                work(other)
            return f"What was meant for {path.name} is saved as {other}"
    return f"{path.name} could not be saved in the working, home or temporary folder either"


def unused(path: Path) -> Path:
    """Return a path if it is free, or else the first of `name-2.ext`, `name-3.ext` and so on that is."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not os.path.lexists(each))
