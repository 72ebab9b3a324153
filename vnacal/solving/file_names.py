"""What a file's name says: which standard, on which port, and what else."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from vnacal.files.touchstone import named_ports
from vnacal.kit.names import plain_name
from vnacal.solving.folder import BARE, SWITCH_BOTH, SWITCH_FORWARD, SWITCH_REVERSE, Key

Words: TypeAlias = tuple[str, ...]
Style: TypeAlias = Literal["word", "guess", "letter"]
"""A standard's own name between separators; another spelling, or one joined to other text; or its initial."""

# Other spellings. They count only in a name that has no standard's own.
_OTHER_SPELLINGS = {
    "load": ("50 ohm", "50 ohms", "50 r", "75 ohm", "75 ohms", "matched", "term", "termination", "terminator"),
    "open": ("opened",),
    "short": ("shorted",),
    "thru": ("thr", "trough"),
    "isolation": ("iso", "isol", "crosstalk"),
    SWITCH_FORWARD: ("gamma f",),
    SWITCH_REVERSE: ("gamma r",),
}
_LETTERS = {"o": "open", "s": "short", "l": "load", "m": "load", "t": "thru"}
_DIRECTIONS = {"forward": SWITCH_FORWARD, "fwd": SWITCH_FORWARD, "reverse": SWITCH_REVERSE, "rev": SWITCH_REVERSE}
# Words that people write without a separator, as in `opencal`. Any other joined word is not a standard: `download`.
_JOINED = "cal|raw|meas|std|port|open|short|load|match|through|thru"
_JOINED_WORDS = re.compile(rf"(?:{_JOINED})++p?")
_PORT_WORDS = ("p", "port")
_PORT_DIGITS = [(digit,) for digit in "1234"]
_LONGEST_PORT_NUMBER = 2


@dataclass(frozen=True)
class Naming:
    """One way to read a file's name."""

    path: Path
    keys: tuple[Key, ...]
    """What it holds. A pair such as `open_short.s2p` has two."""
    rest: Words
    """The name without its standard and port. The files of one set have it in common."""
    style: Style
    pair: bool = False
    twin: bool = False
    """Whether another Touchstone file has the same name, and another number of ports."""


class _Match(NamedTuple):
    start: int
    stop: int
    name: str


def words_of(text: str) -> Words:
    """Split a name at separators, at capitals, and around digits: `ExternalOpenP1` is external, open, p, 1."""
    found: list[str] = []
    for word in re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)):
        parts = [word.lower()]
        if _JOINED_WORDS.fullmatch(parts[0]):
            parts = re.findall(rf"{_JOINED}|p", parts[0])
        found += map(plain_name, parts)
    return tuple(found)


class NameReader:
    """Reads file names, given the names that standards may have."""

    def __init__(self, names: Iterable[str], reflects: Iterable[str], pair_ports: tuple[int, ...]) -> None:
        """`reflects` are those names that may stand in a pair, whose two sweeps are of the `pair_ports`."""
        self._own = {words_of(name): name for name in sorted(names)}
        # A waveguide's offset short is also called a delay short.
        self._own |= {
            ("delay", *words[1:]): name
            for words, name in self._own.items()
            if words[:1] == ("offset",) and ("delay", *words[1:]) not in self._own
        }
        self._others = {tuple(text.split()): name for name, texts in _OTHER_SPELLINGS.items() for text in texts}
        self._reflects, self._pair_ports = set(reflects), pair_ports

    def read(self, path: Path) -> Iterator[Naming]:
        """Yield what the name may mean: nothing, one standard, a pair, or each of its single letters."""
        words = words_of(path.stem)
        if matches := _find(words, self._own):
            yield from self._by_own_name(path, words, matches)
            return
        rest, ports = _without_ports(words, ())
        # A device may be a bare die or a bare board, so this name must stand alone.
        if rest in ((BARE,), (BARE, "port")):
            yield Naming(path, ((BARE, ports[0] if ports else None),), (), "word")
            return
        matches = _find(words, self._others)
        if len({match.name for match in matches}) == 1:
            yield _single(path, words, matches, "guess")
        for place, word in enumerate(words):
            if word in _LETTERS:
                yield _single(path, words, [_Match(place, place + 1, _LETTERS[word])], "letter")

    def read_each(self, path: Path) -> Iterator[Naming]:
        """Yield each standard in a name by itself. In `LoadPull_open`, one of them belongs to the set's name."""
        words = words_of(path.stem)
        for match in _find(words, self._own):
            yield _single(path, words, [match], "word")

    def _by_own_name(self, path: Path, words: Words, matches: list[_Match]) -> Iterator[Naming]:
        # Switch terms are measured on a thru, and often named after it as well.
        matches = [match for match in matches if match.name.startswith(SWITCH_BOTH)] or matches
        if matches[0].name == SWITCH_BOTH:
            directions = [_Match(n, n + 1, _DIRECTIONS[word]) for n, word in enumerate(words) if word in _DIRECTIONS]
            if len(directions) == 1:
                matches = [match._replace(name=directions[0].name) for match in (matches[0], *directions)]
        two_reflects = len(matches) == len(self._pair_ports) and all(m.name in self._reflects for m in matches)
        if two_reflects and _stand_together(words, *matches) and named_ports(path.name) not in (None, 1):
            yield from self._pair(path, words, matches)
        elif len({match.name for match in matches}) == 1:
            stands_apart = f"_{plain_name(matches[0].name)}_" in f"_{plain_name(path.stem)}_"
            yield _single(path, words, matches, "word" if stands_apart else "guess")

    def _pair(self, path: Path, words: Words, matches: list[_Match]) -> Iterator[Naming]:
        """`open_short` has an open on the first port and a short on the second, unless it names their ports."""
        rest, ports = _without_ports(words, matches)
        # In `open2_short1`, each is followed by its port.
        numbers = [words[match.stop] for match in matches if words[match.stop : match.stop + 1] in _PORT_DIGITS]
        if not ports and len(numbers) == len(matches):
            rest, _ = _without_ports(words, [match._replace(stop=match.stop + 1) for match in matches])
            ports = tuple(map(int, numbers))
        if len(set(ports)) == len(matches) or not ports:
            keys = tuple(zip((match.name for match in matches), ports or self._pair_ports, strict=True))
            yield Naming(path, keys, rest, "word", pair=True)


def _stand_together(words: Words, first: _Match, second: _Match) -> bool:
    """Whether nothing but a port stands between two standards."""
    return all(word in _PORT_WORDS or (word,) in _PORT_DIGITS for word in words[first.stop : second.start])


def _find(words: Words, names: Mapping[Words, str]) -> list[_Match]:
    """Return the names that stand among some words, in their order. `offset short` is not `short` as well."""
    found = [
        _Match(start, start + len(name), meaning)
        for start in range(len(words))
        for name, meaning in names.items()
        if name and words[start : start + len(name)] == name
    ]
    return [a for a in found if not any(a != b and b.start <= a.start and a.stop <= b.stop for b in found)]


def _single(path: Path, words: Words, matches: Sequence[_Match], style: Style) -> Naming:
    rest, ports = _without_ports(words, matches)
    return Naming(path, ((matches[0].name, ports[0] if ports else None),), rest, style)


def _without_ports(words: Words, matches: Sequence[_Match]) -> tuple[Words, tuple[int, ...]]:
    """Return the words that are neither a standard's nor a port's, and the ports."""
    left = list(words)
    for match in matches:
        left[match.start : match.stop] = [""] * (match.stop - match.start)
    ports = []
    for place, number in enumerate(left[1:]):
        if left[place] in _PORT_WORDS and number.isdecimal() and len(number) <= _LONGEST_PORT_NUMBER:
            ports.append(int(number))
            left[place] = left[place + 1] = ""
    return tuple(filter(None, left)), tuple(ports)
