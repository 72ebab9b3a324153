"""Results go to standard output; progress, warnings and errors to standard error."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import TypeVar

import typer

from vnacal.errors import one_line

_T = TypeVar("_T")
# Seconds. A shorter sweep is over before its progress could be read.
_LONG_SWEEP = 1


def say(text: str = "") -> None:
    """Print a result that may have several lines. One that holds a user's text belongs in `say_each`."""
    say_each(text.split("\n"))


def say_each(items: Iterable[object]) -> None:
    """Print results, such as files, as they come. Each is one line without control codes, whatever it holds."""
    for item in items:
        print(one_line(str(item)), flush=True)


def complain(*lines: str) -> None:
    """Print to standard error. Each is one line without control codes, whatever it holds."""
    for line in lines:
        print(one_line(line), file=sys.stderr, flush=True)


def say_json(value: object) -> None:
    """Print a result for a script."""
    print(json.dumps(value, indent=2))


def say_files(paths: Iterable[object], *, json: bool) -> None:
    """Print the files that a command has written: each as it comes, or all of them for a script."""
    if json:
        say_json({"files": [str(path) for path in paths]})
    else:
        say_each(paths)


def say_facts(facts: Mapping[str, str]) -> None:
    """Print headings and values in two columns."""
    width = max(map(len, facts)) + 2
    say_each(f"{name:{width}}{value}" for name, value in facts.items())


def fail_if(failed: object) -> None:
    """End with the status of a failed check."""
    if failed:
        raise typer.Exit(1)


def tracked(items: Sequence[_T], description: str) -> Iterator[_T]:
    """Iterate, with a progress bar on a terminal."""
    if len(items) < 2 or not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as progress:
        yield from progress.track(items, description=description)


@contextmanager
def sweeping(seconds: float) -> Iterator[None]:
    """Show a long sweep's progress against its expected time."""
    if seconds < _LONG_SWEEP:
        yield
    elif sys.stderr.isatty():
        with _progress_bar(seconds):
            yield
    else:
        complain(f"Sweeping, about {seconds:.0f} s")
        yield


def _progress_bar(seconds: float) -> AbstractContextManager[object]:
    import time

    from rich.console import Console, RenderableType
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    begun = time.monotonic()

    def bar() -> RenderableType:
        elapsed, row = time.monotonic() - begun, Table.grid(padding=(0, 1))
        row.add_row(
            "Sweeping",
            ProgressBar(seconds, min(elapsed, 0.99 * seconds), 40),
            f"{elapsed:.0f} s of about {seconds:.0f}",
        )
        return row

    return Live(get_renderable=bar, console=Console(stderr=True), transient=True)
