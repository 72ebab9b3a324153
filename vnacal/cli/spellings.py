"""Accept the spelling that one idea has in another command. The help of each command shows only its own."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import Any

from typer.core import TyperCommand

# A command that has one flag of a row takes the others too, unless they mean something else there.
_SYNONYMS = (
    ("--port", "--ports"),
    ("--flip", "--flipped"),
    ("--verify", "--reference"),
    ("--cal", "--calibration"),
    ("--standard", "--standards"),
    ("--force", "--overwrite"),
)
# Its --port is a TCP port.
_WITHOUT_SYNONYMS = ("sim",)
# The flags that stand for an argument, by the argument's name in the help.
_ARGUMENT_FLAGS = {
    "CAL": ("--cal", "--calibration"),
    "ADDRESS": ("--address",),
    "KIT": ("--kit",),
    "KIT...": ("--kit",),
    "METHOD": ("--method",),
    "[FOLDER]": ("--folder",),
    "DEVICE": ("--dut",),
    "RAW...": ("--dut",),
    "REFERENCE": ("--reference", "--verify"),
    "FILE|CAL": ("--cal", "--calibration"),
}
# What a command that writes one file calls it, where -o names a folder with a slash.
_USUAL_NAMES = {
    "solve": "bench.vcal",
    "deembed": "deembedded.vcal",
    "extend": "extended.vcal",
    "renormalize": "renormalized.vcal",
    "shift": "shifted.vcal",
    "renormalise": "renormalised.vcal",
    "adapter": "adapter.s2p",
    "download": "analyzer.vcal",
    "report": "report.html",
    "estimate": "influences.toml",
    "terms export": "terms.csv",
    "terms import": "terms.vcal",
    "kit convert": "kit.toml",
    "kit fit": "kit.toml",
}


class Command(TyperCommand):
    """A command that takes the other spellings."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._options: list[Any] = [item for item in self.params if item.param_type_name == "option"]
        if self.name in _WITHOUT_SYNONYMS:
            return
        for row in _SYNONYMS:
            owners = [option for option in self._options if set(option.opts) & set(row)]
            if len(owners) == 1:
                owners[0].opts = list(dict.fromkeys([*owners[0].opts, *row]))

    def format_help(self, ctx: Any, formatter: Any) -> None:
        every_spelling = [option.opts for option in self._options]
        for option in self._options:
            first, *others = option.opts
            option.opts = [first, *(flag for flag in others if not flag.startswith("--"))]
        try:
            super().format_help(ctx, formatter)
        finally:
            for option, flags in zip(self._options, every_spelling, strict=True):
                option.opts = flags

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, self._respelt(args, ctx.command_path.partition(" ")[2]))

    def _respelt(self, typed: list[str], command: str) -> list[str]:
        """Return the options as this command spells them, and then its arguments."""
        arguments: list[Any] = [item for item in self.params if item.param_type_name == "argument"]
        places = {flag: n for n, item in enumerate(arguments) for flag in _ARGUMENT_FLAGS.get(item.metavar, ())}
        with_value = {flag for option in self._options if not option.is_flag for flag in option.opts}
        options: list[str] = []
        words: list[str] = []
        moved: dict[int, list[str]] = {}
        for flag, value in _items(typed, {*with_value, *places}):
            if value is None and flag in (*with_value, *places):
                return typed  # the parser says what is missing
            if value is None:
                options.append(flag)
            elif flag in places:
                moved.setdefault(places[flag], []).append(value)
            elif flag:
                options += [flag, _in_its_folder(flag, value, command)]
            elif "--cal" in with_value and "--cal" not in typed and value.lower().endswith(".vcal"):
                options += ["--cal", value]
            else:
                words.append(value)
        for place, values in sorted(moved.items()):
            words[place:place] = values
        return [*options, "--", *words]


def _items(typed: Sequence[str], with_value: set[str]) -> Iterator[tuple[str, str | None]]:
    """Yield each flag with its value or None, and each argument with an empty flag."""
    rest = iter(typed)
    for word in rest:
        flag, equals, value = word.partition("=")
        if word == "--":
            yield from (("", argument) for argument in rest)
        elif word in with_value or _ends_in_a_short_option(word, with_value):
            yield word, next(rest, None)
        elif equals and flag in with_value and flag.startswith("--"):
            yield flag, value
        elif word.startswith("-") and word != "-":
            yield word, None
        else:
            yield "", word


def _ends_in_a_short_option(word: str, with_value: set[str]) -> bool:
    """As `-yo` does, whose value is the next word. In `-oname` the value is the rest of this one."""
    if not word.startswith("-") or word.startswith("--"):
        return False
    takes_a_value = [f"-{letter}" in with_value for letter in word[1:]]
    return any(takes_a_value[-1:]) and not any(takes_a_value[:-1])


def _in_its_folder(flag: str, value: str, command: str) -> str:
    if flag in ("-o", "--output") and value.endswith(("/", os.sep)):
        return value + _USUAL_NAMES.get(command, "")
    return value
