"""`vnacal info`, `convert` and `terms`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.console import say_facts, say_files, say_json
from vnacal.cli.groups import PartOfBand, Reading, with_groups
from vnacal.errors import DataWarning, warn

if TYPE_CHECKING:
    from vnacal.calibration import Calibration


def show_calibration(cal: Calibration, path: Path, *, json: bool = False) -> None:
    """Print a calibration's summary and its verdict."""
    from vnacal.calibration import summary

    if json:
        say_json({"file": str(path)} | summary.as_json(cal))
    else:
        say_facts({"file": str(path)} | summary.facts(cal) | summary.verdict_facts(cal))


def info(
    file: Annotated[Path, Argument(metavar="FILE|CAL", help="A .vcal file or a data file.")],
    format: o.Format = None,
    unit: o.Unit = None,
    json: o.Json = False,
) -> None:
    """Describe a calibration or a data file."""
    from vnacal.files.read import is_data_name, read_data
    from vnacal.jobs.describing import data_facts, data_json
    from vnacal.loading import load_calibration

    if not is_data_name(file):
        if format or unit:
            warn("--format and --unit are for data files, and have no effect on a calibration", DataWarning)
        show_calibration(load_calibration(file), file, json=json)
        return
    data = read_data(file, Reading(format, unit).options())
    if json:
        say_json({"file": str(file)} | data_json(data))
    else:
        say_facts({"file": str(file)} | data_facts(data))


@with_groups
def convert(
    file: Annotated[Path, Argument(metavar="FILE", help="A Touchstone, CITI or CSV file.")],
    *,
    output: o.OutputFile,
    part: PartOfBand,
    reading: Reading,
    zero_phase: Annotated[bool, Option("--zero-phase", help="Take a file that has magnitudes only.")] = False,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Write any data file as plain Touchstone."""
    from vnacal.jobs.converting import convert_file

    path = convert_file(file, output, reading.options(zero_phase=zero_phase), part.band(), overwrite=force)
    say_files([path], json=json)


def export_terms(
    calibration: o.CalibrationFile, output: o.OutputFile, force: o.Force = False, json: o.Json = False
) -> None:
    """Write a calibration's error terms as CSV."""
    from vnacal.files.output import refuse_input
    from vnacal.loading import load_calibration

    refuse_input(output, [calibration])
    say_files([load_calibration(calibration).to_csv(output, overwrite=force)], json=json)


def import_terms(
    file: Annotated[Path, Argument(metavar="FILE", help="Terms as `terms export` or NIST's StatistiCAL writes them.")],
    output: o.OutputFile,
    unit: o.Unit = None,
    z0: o.FileZ0 = None,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Make a calibration of error terms in a CSV file."""
    from vnacal.calibration import Calibration
    from vnacal.files.output import refuse_input

    refuse_input(output, [file])
    cal = Calibration.from_csv(file, unit=unit, z0=z0)
    show_calibration(cal, cal.save(output, overwrite=force), json=json)
