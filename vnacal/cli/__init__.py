"""The command line: parse, call the library, print.

Each command imports what it needs when it runs, so that `--help` and small jobs start quickly.
"""

from __future__ import annotations

import io
import sys
from collections import deque
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from vnacal.cli import (
    analyzer,
    assemble,
    calibrate,
    correct,
    demo,
    files,
    fit,
    kit,
    measure,
    plane,
    quality,
    repair,
    solve,
    template,
    ui,
)
from vnacal.cli.advice import fitted
from vnacal.cli.characterise import characterise
from vnacal.cli.console import complain, say
from vnacal.cli.spellings import Command
from vnacal.errors import Error, Notice, diverted
from vnacal.version import __version__

__all__ = ["main"]


def _group(text: str, **commands: object) -> typer.Typer:
    group = typer.Typer(
        help=text,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name, command in commands.items():
        group.command(name, cls=Command)(command)  # type: ignore[type-var]
    return group


app = _group(
    "Calibrate a vector network analyzer, correct its data, and drive it from scripts. Start with `vnacal demo`.\n\n"
    "Exit status: 0 done, 1 a failed check or verification, 2 bad input or an instrument error.",
    demo=demo.demo,
    calibrate=calibrate.calibrate,
    ui=ui.ui,
    solve=solve.solve,
    correct=correct.correct,
    measure=measure.measure,
    deembed=plane.deembed,
    extend=plane.extend,
    shift=plane.shift,
    renormalize=plane.renormalize,
    adapter=plane.adapter,
    assemble=assemble.assemble,
    info=files.info,
    verify=quality.verify,
    compare=quality.compare,
    report=quality.report,
    estimate=quality.estimate,
    convert=files.convert,
    template=template.template,
    upload=analyzer.upload,
    download=analyzer.download,
    repair=repair.repair,
    characterise=characterise,
    selftest=analyzer.selftest,
    sim=analyzer.sim,
)
app.command("renormalise", cls=Command, hidden=True)(plane.renormalize)
app.command("characterize", cls=Command, hidden=True)(characterise)
_KIT = {"list": kit.list_kits, "show": kit.show, "check": kit.check, "convert": kit.convert, "export": kit.export}
app.add_typer(
    _group("Show, check, convert and fit calibration kits.", **_KIT, fit=fit.fit, schema=kit.schema), name="kit"
)
app.add_typer(
    _group("Exchange error terms as CSV.", **{"export": files.export_terms, "import": files.import_terms}), name="terms"
)


def _version(wanted: bool) -> None:
    if wanted:
        say(f"vnacal {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command and exit. Expected failures and warnings are printed as plain sentences."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows console may be cp1252
    if arguments is None:
        typed = sys.argv[1:]
    else:
        typed = list(arguments)
    printer = _Printer(typed)
    with diverted(printer.warning):
        try:
            app(args=arguments, prog_name="vnacal")
        except Error as error:
            complain(f"error: {printer.for_this_command(str(error))}")
        except OSError as error:
            complain(f"error: {error.filename or 'input or output'}: {error.strerror or error}")
    sys.exit(2)


class _Printer:
    """Prints what the library has to say during one command."""

    def __init__(self, arguments: Sequence[str]) -> None:
        self._arguments = arguments
        self._recent: deque[str] = deque(maxlen=50)

    def for_this_command(self, message: str) -> str:
        """Return a message that names no option which the command lacks."""
        if "--" not in message:
            return message
        return fitted(message, typer.main.get_command(app), self._arguments)

    def warning(self, notice: Notice) -> None:
        """Print a warning, unless it has just been printed, as it would be for every file of a batch."""
        if notice.message not in self._recent:
            self._recent.append(notice.message)
            complain(f"warning: {self.for_this_command(notice.message)}")
