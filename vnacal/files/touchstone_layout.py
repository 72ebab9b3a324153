"""Sort the lines of a Touchstone file into its option line, keywords, comments and rows of numbers."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.cells import comment_text, is_blank
from vnacal.files.option_line import OptionLine, option_line_fault, parse_option_line
from vnacal.files.table import NUMBER_START, Rows, is_data
from vnacal.files.text import quoted

# A line of version 2: `[Keyword] value ! comment`.
_KEYWORD = re.compile(r"\[([^\]]*)\]([^!]*)")
_KEYWORDS = {
    "version", "number of ports", "two-port data order", "number of frequencies", "number of noise frequencies",
    "reference", "matrix format", "network data", "noise data", "begin information", "end information", "end",
}  # fmt: skip
# libvna takes this spelling from the list of keywords in the specification of version 2.0.
_SPELLINGS = {"two-port order": "two-port data order"}
# A capture from a FieldFox is wrapped in these lines, and its first comment starts with the SCPI block's header.
_CAPTURE_WRAPPER = ("BEGIN", "END")
_CAPTURE_HEADER = re.compile(r"^\d+!")
# HFSS lists each port's propagation constant and impedance after every frequency, and goes on in further comments.
_SOLVER_COMMENT = re.compile(r"(?i)\s*+(gamma|port impedance)?[-+.\de \t!]*")


@dataclass
class Layout:
    """A file sorted into its parts."""

    source: str
    data: Rows
    noise: Rows
    reference: Rows
    """The impedances under [Reference]."""
    options: OptionLine | None = None
    keywords: dict[str, tuple[str, int]] = field(default_factory=dict)
    """By lower-case name: the value and the line number."""
    comments: list[str] = field(default_factory=list)
    """The comments and titles, but for those that a field solver repeats at every frequency."""
    has_solver_comments: bool = False

    @property
    def is_version_2(self) -> bool:
        """Whether the file has [Version], which version 1 lacks."""
        return "version" in self.keywords

    def count(self, keyword: str) -> int | None:
        """Return the whole number that a keyword states, or None without the keyword."""
        if keyword not in self.keywords:
            return None
        value, line = self.keywords[keyword]
        if not re.fullmatch(r"[0-9]{1,9}", value):
            raise FileError(self.source, f"[{keyword}] needs a whole number, not {quoted(value)}", line)
        return int(value)

    def choice(self, keyword: str, allowed: tuple[str, ...]) -> str | None:
        """Return the allowed word that a keyword states, or None without the keyword."""
        if keyword not in self.keywords:
            return None
        value, line = self.keywords[keyword]
        if value not in allowed:
            raise FileError(self.source, f"[{keyword}] must be {' or '.join(allowed)}, not {quoted(value)}", line)
        return value


def sort_lines(text: str, source: str) -> Layout:
    """Sort a file's lines, up to [End]. The rows of numbers stay text."""
    sorter = _Sorter(source)
    section = sorter.section
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        line = line.strip()
        if not line:
            continue
        # Nearly every line is one more row of its section, so that case is tested first and calls nothing.
        if section is not None and section.lines and line[0] in NUMBER_START:
            section.lines.append(line)
            section.numbers.append(number)
            continue
        sorter.take(line, number)
        section = sorter.section
        if "end" in sorter.layout.keywords:
            _take_rest(sorter.layout, lines[number:], number)
            break
    if sorter.layout.options is None:
        sorter.settle_option_line()
    return sorter.layout


def _take_rest(layout: Layout, lines: list[str], end: int) -> None:
    """Keep the comments below [End], which stands on line `end`, and report anything else."""
    rest = [comment_text(line.strip()) for line in lines if not is_blank(line)]
    layout.comments += filter(None, rest)
    if None in rest:
        warn(f"{layout.source} goes on after [End] in line {end}; the rest is left out", DataWarning)


class _Sorter:
    """Fills a `Layout` line by line."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.layout = Layout(source, data=Rows(source), noise=Rows(source), reference=Rows(source))
        # Where rows of numbers go. None within [Begin Information], whose text is kept as comments.
        self.section: Rows | None = self.layout.data
        # The comments and titles above the data, by their line number.
        self._head: dict[int, str] = {}

    def take(self, line: str, number: int) -> None:
        """Put a line where it belongs."""
        if is_blank(line) or line.upper() in _CAPTURE_WRAPPER:
            return
        if not self.layout.data.lines:
            self._head[number] = line
        if options := parse_option_line(line):
            self._take_options(options, number)
        elif (comment := comment_text(line)) is not None:
            self._take_comment(comment)
        elif keyword := self._match_keyword(line):
            self._take_keyword(keyword, number)
        elif self.section is not None:
            self._take_row_or_title(self.section, line, number)
        else:
            self.layout.comments.append(line)

    def settle_option_line(self) -> None:
        """Where there is no valid one, refuse a faulty one, or take a bare `#` for the defaults."""
        for number, line in self._head.items():
            if fault := option_line_fault(line.lstrip("!")):
                raise FileError(self.source, fault, number)
        # Among comments that begin with `#`, a bare one is only an empty comment.
        marked = [line.split("!")[0].strip('",; \t') for line in self._head.values() if line.lstrip('"')[:1] == "#"]
        if marked == ["#"]:
            self.layout.options = OptionLine()

    def _take_comment(self, comment: str) -> None:
        layout = self.layout
        listing = _SOLVER_COMMENT.fullmatch(comment)
        # Numbers alone are the solver's only where they go on from its words.
        if layout.data.lines and listing and (listing[1] or layout.has_solver_comments):
            layout.has_solver_comments = True
        else:
            layout.comments.append(_CAPTURE_HEADER.sub("", comment))

    def _take_options(self, options: OptionLine, number: int) -> None:
        if options == self.layout.options:
            # An exact repeat contradicts nothing.
            return
        if self.layout.options is not None or self.layout.data.lines:
            raise FileError(self.source, "an option line must come once, before the data", number)
        self.layout.options = options

    def _match_keyword(self, line: str) -> re.Match[str] | None:
        """Until a known keyword has been seen, other text in square brackets is a title."""
        keyword = _KEYWORD.match(line)
        if keyword and (self.layout.keywords or keyword[1].strip().lower() in (*_KEYWORDS, *_SPELLINGS)):
            return keyword
        return None

    def _take_keyword(self, keyword: re.Match[str], number: int) -> None:
        name = " ".join(keyword[1].lower().split())
        name = _SPELLINGS.get(name, name)
        value = keyword[2].strip(" \t;,").lower()
        within_information = self.section is None
        if name not in _KEYWORDS and not within_information:
            raise FileError(self.source, f"the keyword {quoted(keyword[1])} is not supported", number)
        if name not in _KEYWORDS:
            self.layout.comments.append(keyword.string)
        self.layout.keywords[name] = (value, number)
        if not within_information or name == "end information":
            sections = {"reference": self.layout.reference, "noise data": self.layout.noise, "begin information": None}
            self.section = sections.get(name, self.layout.data)
        # The impedances may begin on the keyword's own line.
        if name == "reference" and value:
            self.layout.reference.add(value, number)

    def _take_row_or_title(self, section: Rows, line: str, number: int) -> None:
        if is_data(line, expected=self.layout.options is not None):
            section.add(line, number)
        elif self.layout.data.lines:
            raise FileError(self.source, f"expected numbers, found {quoted(line)}", number)
        else:
            self.layout.comments.append(line)
