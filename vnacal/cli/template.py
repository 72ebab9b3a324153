"""`vnacal template`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.console import say_facts, say_files, say_json
from vnacal.errors import InputError


def template(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Without it, the templates are listed.")] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="A file or a folder. Default: NAME.toml.")] = None,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Write a kit, set-up or influences file to fill in."""
    from vnacal.jobs.templates import PURPOSES, write_template

    if name is not None:
        say_files([write_template(name, output, overwrite=force)], json=json)
    elif output or force:
        raise InputError(f"name the template to write: {', '.join(PURPOSES)}")
    elif json:
        say_json({"templates": PURPOSES})
    else:
        say_facts(PURPOSES)
