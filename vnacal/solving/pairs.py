"""The thrus of three ports and more: how they are named, and which pairs a run joins."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import TypeVar

from vnacal.core.multiport import Pair, cut_off
from vnacal.core.ports import describe_ports, port_numbers
from vnacal.errors import CalibrationError, FileError, InputError
from vnacal.solving.file_names import words_of
from vnacal.solving.folder import Key

_T = TypeVar("_T")
UNKNOWN = "unknown"
"""The definition of a thru of which only reciprocity is known."""
_ALL = "all"
_CHOICE = re.compile(r"(?s)\s*(?:(\d)\s*[,-]\s*(\d)|all)\s*(?::(.+))?")
_PORTS = r"(?:(?:p|port) )?(\d) ?(?:(?:to|from) )?(?:(?:p|port) )?(\d)"
_NAME = re.compile(rf"(?<!\S)(thru|switch) {_PORTS}(?!\S)")


def thru_name(pair: Sequence[int]) -> str:
    """Return what a thru's sweep is called. Its port 1 is on the first port."""
    return f"thru_p{pair[0]}_p{pair[1]}"


def switch_names(pair: Sequence[int]) -> tuple[str, str]:
    """Return what the forward and the reverse switch term of a thru are called."""
    first, second = pair
    return f"switch_p{second}_from_p{first}", f"switch_p{first}_from_p{second}"


def name_of_pair(text: str) -> str | None:
    """Return the `thru_name` or the switch term's name that some text has in it, as `Thru13` or `run_thru_1-3` do."""
    found = _NAME.search(" ".join(words_of(text)))
    if found is None or found[2] == found[3]:
        return None
    pair = int(found[2]), int(found[3])
    if found[1] == "thru":
        return thru_name(pair)
    return switch_names(pair)[1]


def pair_in(name: str) -> Pair:
    """Return the two ports in a name that `name_of_pair` gave."""
    first, second = map(int, re.findall(r"\d", name))
    return first, second


def files_of_pairs(paths: Iterable[Path], ports: Sequence[int], given: Mapping[Key, Path]) -> dict[Key, Path]:
    """Find a folder's thrus and switch terms between some ports, but for those that are `given` otherwise."""
    taken = {name_of_pair(name) for name, _ in given}
    found: dict[Key, Path] = {}
    for path in paths:
        name = name_of_pair(path.stem)
        if name is None or name in taken or not set(pair_in(name)) <= set(ports):
            continue
        other = found.setdefault((name, None), path)
        if other != path:
            cause = f"{other.name} and {path.name} could both be {name}; name it with --standard {name}=FILE"
            raise FileError(path.parent, cause)
    return found


def checked_pair(pair: object, ports: Sequence[int], what: str) -> Pair:
    """Validate the key of a thru, or of something that belongs to one."""
    try:
        first, second = port_numbers(pair, 2)  # type: ignore[arg-type]
    except InputError:
        raise InputError(f"{what} goes by pairs of ports, as in {{(1, 2): ...}}, not by {pair!r:.40}") from None
    if first not in ports or second not in ports:
        raise InputError(f"{what} is given for ports {first} and {second}, but this is of {describe_ports(ports)}")
    return first, second


def by_pair(given: _T | Mapping[Pair, _T] | None, pairs: Sequence[Pair], what: str) -> dict[Pair, _T]:
    """Return what is given for all thrus, or for some. A pair must be in the order of its thru."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        return dict.fromkeys(pairs, given)
    for pair in given:
        if pair not in pairs:
            thrus = ", ".join(map(str, pairs))
            raise InputError(f"{what} is given for {pair!r:.40}, but the thrus are {thrus}, each in that order")
    return dict(given)


def parse_pairs(texts: Sequence[str], ports: Sequence[int]) -> dict[Pair, str | None]:
    """Read `1,3`, `1,3:DEFINITION` and `all`. Returns each pair with its definition, if it has one."""
    found: dict[Pair, str | None] = {}
    every: dict[Pair, str | None] = {}
    for text in texts:
        match = _CHOICE.fullmatch(text)
        if match is None:
            raise InputError(f"a pair must be as in 1,3 or 1,3:{UNKNOWN} or 1,3:adapter.s2p, or {_ALL}; not {text!r}")
        if match[1] is None:
            every = dict.fromkeys(combinations(ports, 2), match[3])
            continue
        pair = checked_pair((int(match[1]), int(match[2])), ports, "a thru")
        if pair in found or pair[::-1] in found:
            raise InputError(f"the thru between {describe_ports(pair)} is given twice")
        found[pair] = match[3]
    return {pair: value for pair, value in every.items() if pair[::-1] not in found} | found


def definitions_by_pair(texts: Sequence[str], ports: Sequence[int]) -> dict[str, dict[Pair, str]]:
    """Return what `parse_pairs` reads as `Inputs.by_pair`."""
    defined = {pair: definition for pair, definition in parse_pairs(texts, ports).items() if definition}
    return {"thru": defined} if defined else {}


def with_definitions(texts: Sequence[str], change: Callable[[str], str]) -> tuple[str, ...]:
    """Return what `parse_pairs` reads, with each definition changed, as to the whole path of its file."""
    parts = (text.partition(":") for text in texts)
    return tuple(pair + colon + (definition and change(definition)) for pair, colon, definition in parts)


def require_joined(pairs: Sequence[Pair], ports: Sequence[int]) -> None:
    """Refuse thrus that leave a port out, or join a pair twice."""
    for first, second in combinations(pairs, 2):
        if set(first) == set(second):
            raise CalibrationError(f"the thru between {describe_ports(first)} is given twice")
    if lost := cut_off(pairs, ports):
        raise CalibrationError(
            f"no thru leads from port {ports[0]} to {describe_ports(lost)}; add one, such as "
            f"{thru_name((ports[0], lost[0]))}.s2p, or thru={{({ports[0]}, {lost[0]}): ...}} among the measurements"
        )


def fewest_moves(ports: Sequence[int], can_mate: Callable[[Pair], bool]) -> list[Pair]:
    """Choose one thru fewer than there are ports, so that one end stays where it is for as long as it can."""
    pairs: list[Pair] = []
    while lost := cut_off(pairs, ports):
        reached = [port for port in ports if port not in lost]
        # The port that has kept its end comes first, and then the one that was connected last.
        ends = [*pairs[-1], *reached] if pairs else reached
        candidates = [(min(end, port), max(end, port)) for end in ends for port in lost]
        pairs.append(next(filter(can_mate, candidates), candidates[0]))
    return pairs
