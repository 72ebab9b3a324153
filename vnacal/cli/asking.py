"""Put questions to whoever is at standard input: an operator at a terminal, or a script at a pipe."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Mapping

from vnacal.cli.console import complain


def on_a_terminal() -> bool:
    """Whether a person answers. A script's answers are fixed, so it is asked no more than it must be."""
    return sys.stdin is not None and sys.stdin.isatty()


def discard_typed_ahead() -> None:
    """Forget keys pressed before a question is shown: a second Enter would confirm a connection not yet made.

    What a script pipes in is all ahead of its questions, and stays.
    """
    if not on_a_terminal():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        # Some consoles of editors call themselves terminals, and have no descriptor.
        with contextlib.suppress(OSError, ValueError, termios.error):
            termios.tcflush(sys.stdin.fileno(), termios.TCIFLUSH)


def ask(heading: list[str], hints: list[str], answers: Mapping[str, str], *, at_the_end: str = "stop") -> str:
    """Read until the answer is one of the keys or their meanings, or the input ends. Returns the meaning."""
    discard_typed_ahead()
    complain(*heading)
    while True:
        print(f"{', '.join(hints)} > ", end="", file=sys.stderr, flush=True)
        line = sys.stdin.readline()
        # A terminal shows what is typed, but a pipe does not.
        if not line or not on_a_terminal():
            complain(line.strip())
        if not line:
            return at_the_end
        typed = line.strip().lower()
        if typed in answers or typed in answers.values():
            return answers.get(typed, typed)
        complain(f"{typed!r} is none of these.")


def may_ask_again(failures: int) -> bool:
    """Tell whether to ask again for a sweep that has failed so many times in a row."""
    from vnacal.bench.walk import MOST_TRIES

    return on_a_terminal() or failures < MOST_TRIES
