"""The `#` line of a Touchstone file: what it states, or why it cannot be read."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from vnacal.files.assemble import FORMATS
from vnacal.files.headings import not_over_frequency, other_axis
from vnacal.files.table import is_number, to_number
from vnacal.files.text import quoted
from vnacal.units import HERTZ_PER_UNIT

# What each word of an option line states. The words may come in any order.
_KINDS = {
    **dict.fromkeys(HERTZ_PER_UNIT, "unit"),
    **dict.fromkeys(FORMATS, "format"),
    **dict.fromkeys(("s", "y", "z", "g", "h"), "parameter"),
    "r": "r",
}
# A comma separates words too, except between digits, as in `R 50,5`.
_SEPARATOR = re.compile(r'(?:[\s;"]|(?<!\d),|,(?!\d))+')
# `R50` is `R 50`.
_JOINED_R = re.compile(r"(?i)\b(r)(?=\d)")
# What people and programs put around a resistance: `50ohm`, or `(50+0j)`.
_DRESSED_NUMBER = re.compile(r"(?i)\(?([\d.,]+)(?:ohms?|[-+]0\.?0*j\)?)")
_LONGEST_LINE = 2000


@dataclass(frozen=True)
class OptionLine:
    """The `#` line. What it leaves out has the default of the Touchstone specification, or the user's."""

    unit: str | None = None
    parameter: str = "s"
    format: str | None = None
    resistances: tuple[float, ...] | None = None
    """The ohms after R: one, one for each port, or none at all. None without R."""


@dataclass
class _Words:
    """A line's words, sorted."""

    found: dict[str, str] = field(default_factory=dict)
    resistances: list[float] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    """Those that have no meaning, or state a thing twice."""


def _sort_words(text: str) -> _Words:
    words = _Words()
    follows_r = False
    text = _JOINED_R.sub(r"\1 ", text[:_LONGEST_LINE].split("!")[0])
    for word in filter(None, _SEPARATOR.split(text)):
        kind = _KINDS.get(word.lower())
        number = _DRESSED_NUMBER.sub(r"\1", word)
        if follows_r and is_number(number):
            words.resistances.append(to_number(number))
        elif kind and kind not in words.found:
            words.found[kind] = word.lower()
            follows_r = kind == "r"
        elif not (follows_r and words.resistances and word.lower() in ("ohm", "ohms")):
            words.unknown.append(word)
            follows_r = False
    return words


def parse_option_line(line: str) -> OptionLine | None:
    """Return the options, or None where the line is no option line but, say, a comment that starts with `#`."""
    line = line.strip('" \t')
    if not line.startswith("#"):
        return None
    words = _sort_words(line[1:])
    found = words.found
    if words.unknown or not (words.resistances or set(found) - {"r"}):
        return None
    resistances = None
    if "r" in found:
        resistances = tuple(words.resistances)
    return OptionLine(found.get("unit"), found.get("parameter", "s"), found.get("format"), resistances)


def states_resistance(text: str) -> bool:
    """Whether a line has R with a number and another word of an option line, and so is surely meant for one."""
    words = _sort_words(text.lstrip('"# \t'))
    return bool(words.resistances) and len(words.found) > 1 and len(words.unknown) < len(words.found)


def option_line_fault(text: str) -> str | None:
    """Say what is wrong with a line that is meant for the option line. Of any other text, return None.

    Options cannot stand in for such a line, as all else that it states would be lost with it.
    """
    words = _sort_words(text.lstrip('"# \t'))
    has_parameter_and_more = "parameter" in words.found and len(words.found) > 1
    begins_with_unit = text.startswith("#") and next(iter(text[1:20].lower().split()), "") in HERTZ_PER_UNIT
    has_one_slip = len(words.unknown) == 1 and (has_parameter_and_more or begins_with_unit)
    if not has_one_slip and not states_resistance(text):
        return None
    if not words.unknown:
        return f"has no valid option line: {quoted(text.strip())} must begin with '#'"
    word = words.unknown[0]
    if "unit" not in words.found and (axis := other_axis(word.lower())):
        return not_over_frequency(axis)
    return (
        f"has no valid option line: {quoted(word)} does not belong in it. Mend it to name a unit (Hz to GHz), "
        "a parameter (S, Y or Z), a format (RI, MA or DB) and R with the impedance, each once"
    )
