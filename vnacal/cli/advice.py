"""Keep advice to the options of the command that prints it. The library's messages serve many commands."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

# A flag as prose has it. Text in backquotes is matched too, to be passed over: it names a command of its own.
_FLAG = re.compile(r"`[^`]*`|(?<=[ (])(--[a-z][a-z0-9-]*)")
# Where advice begins, and where it ends.
_BEGINNINGS = (". ", "; ", ": ", ", so ", ", or ", " (")
_SENTENCE_END = re.compile(r"\. (?=[A-Z])|\Z")
# Of the commands that have an option, the first of these is named. `convert` prepares a file for any other.
_PREFERRED = ("convert", "correct", "solve", "calibrate")


def fitted(message: str, root: Any, arguments: Sequence[str]) -> str:
    """Replace advice that names another command's option by the name of that command. `root` is Click's group."""
    flags = dict(commands(root))
    words = [word for word in arguments if not word.startswith("-")]
    own = flags.get(" ".join(words[:2]), flags.get(" ".join(words[:1])))
    if own is None:
        return message
    for match in _FLAG.finditer(message):
        owners = [name for name in (*_PREFERRED, *flags) if match[1] in flags[name]]
        start = max(message.rfind(mark, 0, match.start()) for mark in _BEGINNINGS)
        is_advice = start > 0 and not any(match[0] in argument for argument in arguments)
        if owners and match[1] not in own and is_advice:
            end = _SENTENCE_END.search(message, match.end())
            assert end is not None
            rest = fitted(message[end.start() :], root, arguments)
            return f"{message[:start]}. This command has no option for that, but `vnacal {owners[0]}` has{rest}"
    return message


def commands(group: Any, prefix: str = "") -> Iterator[tuple[str, set[str]]]:
    """Yield each command, as in `kit fit`, with its flags."""
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} ")
        else:
            yield prefix + name, {flag for item in command.params for flag in (*item.opts, *item.secondary_opts)}
