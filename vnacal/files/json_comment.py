"""Facts in a comment line, as in `vnacal sweep 2 {...}`: a mark, a format version, and JSON."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from vnacal.errors import FileError

ILLEGIBLE = (ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError, RecursionError)
"""What goes wrong in taking apart JSON that someone has edited."""


class JsonComment(NamedTuple):
    """A comment that was found."""

    version: int
    text: str

    def value(self) -> Any:
        """Parse the JSON, or raise one of `ILLEGIBLE`."""
        # In a CSV file the comment is one quoted cell, whose own double quotes were turned into single ones.
        if self.text.startswith("{'"):
            return json.loads(self.text.replace("'", '"'))
        return json.loads(self.text)


def json_comment(mark: str, version: int, value: Any) -> str:
    """Return the line. It is ASCII, and has none of the characters that a CSV cell would lose."""
    text = json.dumps(value).replace("'", r"\u0027").replace(";", r"\u003b").replace("  ", r" \u0020")
    return f"{mark} {version} {text}"


def find_json_comment(comments: Iterable[str], mark: str, newest: int, source: str) -> JsonComment | None:
    """Return the first comment that has the mark. `newest` is the last version that we can read."""
    for comment in comments:
        if mark in comment and (match := re.match(rf"\s*{mark} (\d{{1,6}}) (\{{.*)", comment)):
            version = int(match[1])
            if version > newest:
                cause = f"has a '{mark}' comment of version {version}, and this vnacal reads up to {newest}"
                raise FileError(source or "the data", f"{cause}; upgrade vnacal")
            return JsonComment(version, match[2])
    return None
