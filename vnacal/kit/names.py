"""The names of standards, and the forms in which they are compared."""

from __future__ import annotations

import re
from collections.abc import Container
from functools import lru_cache
from itertools import count

RESERVED_NAMES = ("isolation", "switch", "switch_forward", "switch_reverse")
"""The names of the measurements that are no standards."""

_SYNONYMS = {"match": "load", "through": "thru"}


@lru_cache(maxsize=1024)
def plain_name(text: str) -> str:
    """Reduce a name to lower-case words joined by `_`, so that `Offset Short` is `offset_short`."""
    return "_".join(_SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", text.lower()))


@lru_cache(maxsize=1024)
def sexless_name(name: str) -> str:
    """Return `open` for `open_male`."""
    return re.sub(r"_(fe)?male$", "", plain_name(name))


def standard_name(label: str, sex: str | None, taken: Container[str]) -> str:
    """Turn a label such as `OPEN -M-` into an unused name such as `open_male`, or else `open_2_male`."""
    stem = plain_name(re.sub(r"(?i)-[MF]-|\([mf]\)", " ", label)) or "standard"
    ending = f"_{sex}" if sex else ""
    name = stem + ending
    numbers = count(2)
    while name in taken:
        name = f"{stem}_{next(numbers)}{ending}"
    return name
