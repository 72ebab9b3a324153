"""Read a run's sweeps, parsing each only when its file has changed."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import NamedTuple

from vnacal.core.data import SParameters
from vnacal.errors import Notice, diverted, warn
from vnacal.files.read import read_data
from vnacal.files.text import MAX_DATA_BYTES, open_limited


class _Parsed(NamedTuple):
    digest: bytes
    data: SParameters
    notices: list[Notice]


class SweepFiles:
    """The checks want every sweep again after each step, and parsing a long one takes far longer than hashing it."""

    def __init__(self) -> None:
        self._parsed: dict[Path, _Parsed] = {}

    def read(self, path: Path) -> SParameters:
        """Return what is on disk now, as `read_data` does. The arrays are shared, and so cannot be written to."""
        # The content decides: another sweep can have the same size and time stamp.
        digest = _digest(path)
        parsed = self._parsed.get(path)
        if parsed is None or parsed.digest != digest:
            notices: list[Notice] = []
            with diverted(notices.append):
                parsed = _Parsed(digest, read_data(path), notices)
            parsed.data.s.flags.writeable = parsed.data.frequencies.flags.writeable = False
            # A file that was replaced meanwhile must not be remembered under the earlier content's digest.
            if _digest(path) == digest:
                self._parsed[path] = parsed
        for notice in parsed.notices:
            warn(*notice)
        return parsed.data


def _digest(path: Path) -> bytes:
    with open_limited(path, MAX_DATA_BYTES) as stream:
        return hashlib.sha256(stream.read()).digest()
