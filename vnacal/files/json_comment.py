"""Facts in a comment line, as in `vnacal sweep 2 {...}`: a mark, a format version, and JSON."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import orjson

from vnacal.errors import FileError

ILLEGIBLE = (ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError, RecursionError)
"""What goes wrong in taking apart JSON that someone has edited."""
_AFTER_THE_MARK = re.compile(r" (\d{1,6}) (?=\{)")


class JsonComment(NamedTuple):
    """A comment that was found."""

    version: int
    text: str

    def value(self) -> Any:
        """Parse the JSON, or raise one of `ILLEGIBLE`."""
        # In a CSV file the comment is one quoted cell, whose own double quotes were turned into single ones.
        if self.text.startswith("{'"):
            return json.loads(self.text.replace("'", '"'))
        try:
            return orjson.loads(self.text)
        except orjson.JSONDecodeError:
            # It is several times as fast, but does not take the NaN that Python writes.
            return json.loads(self.text)


def json_comment(mark: str, version: int, value: Any) -> str:
    """Return the line. It is ASCII, and has none of the characters that a CSV cell would lose."""
    text = json.dumps(value).replace("'", r"\u0027").replace(";", r"\u003b").replace("  ", r" \u0020")
    return f"{mark} {version} {text}"


def find_json_comment(comments: Iterable[str], mark: str, newest: int, source: str) -> JsonComment | None:
    """Return the first comment that has the mark. `newest` is the last version that we can read."""
    for comment in comments:
        text = comment.lstrip()
        if text.startswith(mark) and (match := _AFTER_THE_MARK.match(text, len(mark))):
            version = int(match[1])
            if version > newest:
                cause = f"has a '{mark}' comment of version {version}, and this vnacal reads up to {newest}"
                raise FileError(source or "the data", f"{cause}; upgrade vnacal")
            return JsonComment(version, text[match.end() :])
    return None
