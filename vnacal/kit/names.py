"""The names of standards, and the forms in which they are compared."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from vnacal.files.output import folded, safe_name

RESERVED_NAMES = ("isolation", "switch", "switch_forward", "switch_reverse")
"""The names of the measurements that are no standards."""

# File systems take names of 255 bytes. This leaves room for a number and a suffix.
_LONGEST_FILE_STEM = 200
_SYNONYMS = {"match": "load", "through": "thru"}


@lru_cache(maxsize=1024)
def plain_name(text: str) -> str:
    """Reduce a name to lower-case words joined by `_`, so that `Offset Short` is `offset_short`."""
    return "_".join(_SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", text.lower()))


@lru_cache(maxsize=1024)
def sexless_name(name: str) -> str:
    """Return `open` for `open_male`."""
    return re.sub(r"_(fe)?male$", "", plain_name(name))


class Namer:
    """Gives out names for imported standards, each only once."""

    def __init__(self) -> None:
        self._taken = set(RESERVED_NAMES)
        self._repeats: Counter[str] = Counter()

    def name(self, label: str, sex: object = None) -> str:
        """Turn a label such as `OPEN -M-` into `open_male`, or else `open_2_male`. A pair of sexes adds nothing."""
        stem = plain_name(re.sub(r"(?i)-[MF]-|\([mf]\)", " ", label)) or "standard"
        ending = f"_{sex}" if isinstance(sex, str) else ""
        first = name = stem + ending
        while name in self._taken:
            self._repeats[first] += 1
            name = f"{stem}_{self._repeats[first] + 1}{ending}"
        self._taken.add(name)
        return name


class FileNamer:
    """Gives out file names that differ from each other and from those `taken`, on any file system."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(map(folded, taken))
        self._repeats: Counter[str] = Counter()

    def name(self, text: str, suffix: str) -> str:
        """Turn a user's text into a name such as `open.s1p`, or else `open_2.s1p`."""
        stem = safe_name(text).encode()[:_LONGEST_FILE_STEM].decode(errors="ignore")
        name = stem + suffix
        first = folded(name)
        while folded(name) in self._taken:
            self._repeats[first] += 1
            name = f"{stem}_{self._repeats[first] + 1}{suffix}"
        self._taken.add(folded(name))
        return name
