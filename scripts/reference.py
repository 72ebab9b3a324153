"""Write docs/reference.md from the docstrings of the public names, which are in numpy's layout."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import vnacal
import vnacal.sim
import vnacal.testing
import vnacal_drivers
from vnacal.calibration.summary import Verdict
from vnacal.kit.circuit import Circuit
from vnacal.kit.table import Table
from vnacal.quality.budget import Expanded

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference.md"
PACKAGES = (vnacal, vnacal.sim, vnacal.testing, vnacal_drivers)
RETURNED = (Circuit, Expanded, Table, Verdict)
HEAD = """# Reference

Every public name, with its arguments, types, units and shapes. [API](api.md) sorts them by task. This page is written
from the docstrings by `python scripts/dev.py docs`, so `help(vnacal.solt)` shows the same text.
"""
SECTION = re.compile(r"(?m)^(\w[\w ]*)\n-{3,}\n")
# A line that is not indented, and the indented lines that describe it.
ENTRY = re.compile(r"(?m)^(\S.*)((?:\n +.*)*)")
WIDTH = 120


def is_ours(thing: Any) -> bool:
    return getattr(thing, "__module__", "").startswith("vnacal")


def members(cls: type) -> Iterator[tuple[str, Any]]:
    """Yield the methods and properties, but for those that a public base class has already."""
    public = [getattr(package, name) for package in PACKAGES for name in package.__all__]
    bases = [base for base in cls.__mro__[1:] if any(base is each for each in public)]
    for name, member in inspect.getmembers(cls):
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        is_public = not name.startswith(("_", "test_")) and not any(hasattr(base, name) for base in bases)
        if is_public and inspect.isroutine(function) and is_ours(function) and inspect.getdoc(member):
            yield name, member


def call(name: str, function: Any) -> str:
    """Return the call with its defaults. The types are in the list below it."""
    plain = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(plain)}"


def wrapped(text: str, first: str = "") -> str:
    # Outside code, Markdown takes these for emphasis or for HTML.
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    parts[::2] = [re.sub(r"([<*])", r"\\\1", part) for part in parts[::2]]
    return textwrap.fill(
        "".join(parts),
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


def entry(head: str, description: str) -> str:
    names, _, kind = head.partition(" : ")
    if not description and not kind and head.endswith("."):
        return wrapped(head, "- ")
    text = f"`{names}`" + f" ({kind})" * bool(kind) + f": {description}" * bool(description)
    return wrapped(text, "- ")


def described(thing: Any) -> Iterator[str]:
    """Yield a docstring's paragraphs, and each of its sections as a list."""
    introduction, *sections = SECTION.split(inspect.getdoc(thing) or "")
    yield from map(wrapped, introduction.strip().split("\n\n"))
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**"
        yield "\n".join(entry(*each) for each in ENTRY.findall(body))


def about(name: str, thing: Any) -> Iterator[str]:
    yield f"### {name}"
    if inspect.isfunction(thing) or (
        "\nParameters\n" in (inspect.getdoc(thing) or "") and not hasattr(thing, "model_fields")
    ):
        yield f"`{call(name, thing)}`"
    yield from described(thing)
    for key, member in members(thing) if inspect.isclass(thing) else ():
        yield f"#### {name}.{key}"
        if callable(member):
            yield f"`{call(key, member)}`"
        yield from described(member)


def _title(package: Any, name: str) -> str:
    """A name that vnacal has too, for something else, goes with its package."""
    if package is not vnacal and name in vnacal.__all__:
        return f"{package.__name__}.{name}"
    return name


def page() -> str:
    parts = [HEAD.strip()]
    for package in PACKAGES:
        names = [name for name in package.__all__ if is_ours(getattr(package, name))]
        parts += [
            f"## `{package.__name__}`",
            wrapped(", ".join(f"[{name}](#{_title(package, name).lower().replace('.', '')})" for name in names)),
        ]
        for name in names:
            parts += about(_title(package, name), getattr(package, name))
    parts += ["## Returned objects", "These are not imported by name. Only the attributes that are listed are public."]
    for thing in RETURNED:
        parts += [f"### {thing.__name__}", *described(thing)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
