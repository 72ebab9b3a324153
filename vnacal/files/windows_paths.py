r"""Read a Windows path in a TOML file as it was meant. In double quotes, TOML takes the \t of C:\temp for a tab."""

from __future__ import annotations

import re

# The fields of set-ups and kits that may name a file.
_PATH_FIELDS = ("backend", "data", "folder", "influences", "kit", "output", "reference", "thru")
# Enough of TOML to tell which field a string belongs to. A string need not end, so that no text is scanned twice.
_TOKEN = re.compile(
    r"""
      \#.*                                          # a comment
    | "{3} (?:[^"\\] | \\[\s\S] | "(?!""))*+ "{0,5} # strings of several lines
    | '{3} (?:[^'] | '(?!''))*+ '{0,5}
    | " (?:[^"\\\n] | \\.)*+ "?                     # strings of one line
    | ' [^'\n]*+ '?
    | [\w-]++ | =
    """,
    re.VERBOSE,
)
# These escapes make sense in a path, so a string that has no others was written by TOML's rules.
_ESCAPED = re.compile(r'"(?:[^"\\\n]|\\[\\"]|\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8})*+"')
# No Windows path holds a quote, so the next one ends it, even after a backslash.
_AS_TYPED = re.compile(r'"[^"\n]*+"')


def with_paths_escaped(text: str) -> str:
    """Return TOML in which the backslashes of each path in double quotes are doubled, unless they are already."""
    if "\\" not in text:
        return text
    parts, copied, position = [], 0, 0
    field = previous = ""
    while token := _TOKEN.search(text, position):
        start, position = token.span()
        if token[0] == "=":
            field = previous.strip("\"'").lower()
        elif field in _PATH_FIELDS and not _ESCAPED.match(text, start) and (path := _AS_TYPED.match(text, start)):
            parts += [text[copied:start], path[0].replace("\\", "\\\\")]
            copied = position = path.end()
        previous = token[0]
    return "".join([*parts, text[copied:]])
