"""What the words over a column say: which trace it is, which part of that, or which axis."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple

from vnacal.errors import InputError

_TRACE = re.compile(
    r"""
    # s21, s[21], s(2,1), s_2_1, a field solver's st(2,1), and mixed modes such as sdd21
      s (?P<mode>[dcs]{2})? (?:t(?=\())? [\[(_]? (?P<i>[1-9]) [,_]? (?P<j>[1-9]) (?!,?\d) [\])]?
    # a ratio of waves such as a2/b2, perhaps with the port that drives: a2/b2,1 or a2/b2(P1)
    | (?<![a-z]) (?P<top>[ab][1-9]) / (?P<bottom>[ab][1-9]) (?:[,_]\d|\(p\d\w*\))?
    # the same by Keysight's receivers: A to D read b1 to b4, and R1 to R4 read a1 to a4
    | (?<![a-z]) (?P<test>[a-d]) / r (?P<reference>[1-4]) (?:[,_]\d)?
    # one receiver alone, with the port that drives: Keysight's A,1 and R1,1, and b1(P1) of R&S
    | (?<![\w/]) (?P<receiver>(?:[a-d]|r[1-4]) , [1-4] | [ab][1-4] \(p[1-4]\)) (?![\w.,])
    """,
    re.VERBOSE,
)
_S_PARAMETER = re.compile(r"S([1-9])([1-9])")
# Y11, Z(1,1), ReZ11 and the like.
IMMITTANCE = re.compile(r"(?:(?<![a-z])|(?<=re|im|db)|(?<=mag|ang))[yz]t?[\[(_]?\d[,_]?\d")

OTHER = "other"
"""The part of a column that is no part of an S-parameter."""
# The first match names the part, so "log mag" is dB and "phase (rad)" is radians.
_PARTS = {
    OTHER: r"u|unc|uncertainty|cv|swr|vswr|delay|loss|dbm|ohms?|siemens|z|zin|[zy](?:re|im|real|imag)|(?:re|im)[zy]"
    r"|impedance|resistance|reactance|inductance|capacitance|admittance|conductance|susceptance",
    "rad": r"rad|radians?",
    "deg": r"deg|degrees?|ang|angle|phase|arg",
    "db": r"db|log|logmag|mlog",
    "re": r"re|real",
    "im": r"im|imag|imaginary",
    "mag": r"lin|linear|linmag|mlin|mag|magnitude|abs",
}
_PART_WORDS = {part: re.compile(spellings) for part, spellings in _PARTS.items()}
# These name the quantity of a column that names no trace.
_OTHER_QUANTITY = re.compile(r"rs|xs|yin|eps|epsilon|permittivity|permeability|mu|volts?|voltage|current|propagation")
_TRANSMISSION = re.compile(r"transmission|insertion|gain")
# Words that leave a reflection a reflection.
_NEUTRAL = re.compile(
    r"[a-z]|refl|reflect|reflection|coef|coeff|coefficient|gamma|rho|data|formatted|trace|trc|tr|ch|channel|port|part"
    r"|value|values|raw|meas|measured|measurement|amp|ampl|amplitude|unwrapped|cang|of|in|col|column|complex"
    r"|open|short|load|match|dut"
)
UNIT = re.compile(r"(?i)(?<![a-z])([kmgt]?hz)(?![a-z])")
FREQUENCY = re.compile(r"(?i)freq|stimulus|^f\b|^f_|^[kmgt]?hz$")
# What else a first column may be, by its name or its unit. R&S head a sweep at one frequency "trigger".
_AXES = {
    "time": re.compile(r"time|trigger|[munpµμ]?s|[munp]?sec|seconds?"),
    "power": re.compile(r"power|pwr|dbm"),
    "distance": re.compile(r"distance|dist|length|wavelength|[mcn]m|meters?|metres?|ft|feet"),
    "angle": re.compile(r"theta|phi|azimuth|elevation|angle|deg"),
    "bias": re.compile(r"bias|voltage|current"),
    "temperature": re.compile(r"temp|temperature"),
}


class Heading(NamedTuple):
    """What a column's heading says."""

    trace: str | None
    """As in `S21`, `Sdd11` or `a2/b2`."""
    part: str | None
    """`re`, `im`, `mag`, `db`, `deg`, `rad` or `OTHER`."""
    is_plain: bool
    """Whether that is all that it says."""


def read_heading(text: str) -> Heading:
    """Interpret a heading in lower case."""
    words = words_beside_traces(text)
    trace = next(iter(traces_in(text)), None)
    part = next((part for part, spelling in _PART_WORDS.items() if any(map(spelling.fullmatch, words))), None)
    # With a part, Y is an admittance. Without, it may be just the second of x and y.
    if IMMITTANCE.search(text) or (part and "y" in words):
        part = OTHER
    if trace is None and any(map(_OTHER_QUANTITY.fullmatch, words)):
        part = OTHER
    if trace is None and any(map(_TRANSMISSION.fullmatch, words)):
        trace = "S21"
    # A, B, R1, a1 and b1 are single receivers, not ratios.
    is_receiver = part is not None and bool({"a", "b", "r"} & set(words))
    return Heading(trace, part, all(map(is_heading_word, words)) and not is_receiver)


def words_beside_traces(text: str) -> list[str]:
    """Return the words of a text in lower case, less the names of traces."""
    # A Keysight "(U)" stands for no unit, not for uncertainty.
    text = text.replace("(u)", "").replace("°", " deg ").replace("ω", " ohm ")
    return re.findall(r"[a-zµμ]+", _TRACE.sub(" ", text))


# Files of one analyzer have the same few words again and again.
@functools.lru_cache(maxsize=256)
def is_heading_word(word: str) -> bool:
    """Whether a word names a part, or says nothing of the quantity."""
    return any(spelling.fullmatch(word) for spelling in (_NEUTRAL, *_PART_WORDS.values()))


def traces_in(text: str) -> list[str]:
    """Return the traces that a text in lower case names, in its order."""
    return [_trace_name(match) for match in _TRACE.finditer(text)]


def _trace_name(match: re.Match[str]) -> str:
    if match["i"]:
        return f"S{match['mode'] or ''}{match['i']}{match['j']}"
    if match["receiver"]:
        return match["receiver"].upper() if "," in match["receiver"] else match["receiver"].replace("p", "P")
    # Sij = bi / aj
    if match["test"]:
        return f"S{'abcd'.index(match['test']) + 1}{match['reference']}"
    top, bottom = match["top"], match["bottom"]
    if top[0] == "b" and bottom[0] == "a":
        return f"S{top[1]}{bottom[1]}"
    return f"{top}/{bottom}"


def given_trace(text: object) -> str:
    """Return the trace that a user names."""
    match = _TRACE.fullmatch(str(text).strip().lower())
    if match is None:
        raise InputError(f"parameter must name one trace, such as S21, not {text!r:.60}")
    return _trace_name(match)


def port_pair(trace: str) -> tuple[int, int] | None:
    """Return i and j of a trace Sij, and None of any other."""
    match = _S_PARAMETER.fullmatch(trace)
    if match is None:
        return None
    return int(match[1]), int(match[2])


def reflecting_port(trace: str) -> int | None:
    """Return i of a trace Sii, and None of any other."""
    pair = port_pair(trace)
    if pair is None or pair[0] != pair[1]:
        return None
    return pair[0]


def other_axis(heading: str) -> str | None:
    """Return what a first column with this heading in lower case sweeps, if it says that it is not frequency."""
    if UNIT.search(heading) or "1/s" in heading:
        return None
    words = re.findall(r"[a-zµμ]+", _TRACE.sub(" ", heading))
    return next((axis for axis, spelling in _AXES.items() if any(map(spelling.fullmatch, words))), None)


def not_over_frequency(axis: str) -> str:
    """Return the cause for which such a file is refused. No option can help it."""
    article = "an" if axis[0] in "aeiou" else "a"
    return f"is {article} {axis} sweep, and has no frequencies; export a sweep over frequency"
