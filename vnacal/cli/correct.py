"""`vnacal correct`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.advice import fitted
from vnacal.cli.console import complain, fail_if, say_each, say_json, tracked
from vnacal.cli.groups import PartOfBand, Reading, with_groups
from vnacal.errors import DataWarning, Error, InputError, one_line, warn

if TYPE_CHECKING:
    from vnacal.time_domain import Gates


def _gates(texts: Sequence[str]) -> Gates:
    """Read `1ns:3ns` for all parameters, or `S11:1ns:3ns` for one."""
    from vnacal.time_domain import Gate

    gates: dict[str | None, Gate] = {}
    for text in texts:
        match = re.fullmatch(r"(?:(S\d\d)[:=])?([^:]+):([^:]+)", text.strip().upper())
        if match is None or match[1] in gates:
            raise InputError(f"--gate {text!r} must be like 1ns:3ns or S11:1ns:3ns, and once for each parameter")
        gates[match[1]] = Gate.of((match[2].lower(), match[3].lower()))
    return gates


@with_groups
def correct(
    calibration: o.CalibrationFile,
    raw: Annotated[list[Path], Argument(metavar="RAW...", help="Raw data files, or folders of them.")],
    *,
    context: typer.Context,
    output: o.OutputFolder,
    port: o.Port = None,
    flipped: Annotated[
        list[Path] | None, Option(help="The device turned round, for one-path. Once for each RAW.")
    ] = None,
    interpolate: Annotated[bool, Option("--interpolate", help="Interpolate the terms to other frequencies.")] = False,
    cable_delay: Annotated[
        list[str] | None,
        Option(help="For --interpolate: the test cable's rough one-way delay, as in 50ns. Twice for one on each port."),
    ] = None,
    part: PartOfBand,
    allow_corrected: Annotated[
        bool, Option("--allow-corrected", help="Take files that vnacal or the analyzer has corrected.")
    ] = False,
    allow_mismatch: Annotated[
        bool, Option("--allow-mismatch", help="Take a sweep's ports by position, whatever it records.")
    ] = False,
    uncertainty: o.Uncertainty = False,
    influences: o.Influences = None,
    plot: o.Plot = False,
    time_domain: Annotated[bool, Option("--time-domain", help="Also write a PNG of the result over time.")] = False,
    gate: Annotated[
        list[str] | None, Option(help="Keep START:STOP in time, as in 1ns:3ns; or S11:1ns:3ns for one parameter.")
    ] = None,
    reading: Reading,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Correct raw data files.

    A bad file does not stop the rest, but sets the status to 2. It is 1 if the calibration has findings or a failed
    verification.
    """
    from vnacal.files.read import is_data_name
    from vnacal.jobs.correcting import Corrector, Outputs, device_files
    from vnacal.loading import load_calibration

    cal = load_calibration(calibration)
    options, files = reading.options(usual_z0=cal.raw_z0), device_files(raw, flipped or ())
    outputs = Outputs(
        uncertainty=uncertainty, influences=influences, plot=plot, time_domain=time_domain, overwrite=force
    )
    corrector = Corrector(
        cal,
        outputs,
        o.port_choice(port),
        interpolate,
        allow_corrected,
        allow_mismatch,
        given_z0=reading.z0,
        cable_delay=cable_delay,
        band=part.band(),
        gates=_gates(gate or ()),
    )
    corrector.protect([path for pair in files for path in pair if path])
    names = corrector.names([path for path, _ in files], options)
    if is_data_name(output) and not output.is_dir():
        warn(f"-o names a folder, not a file: the results go into the folder {output}", DataWarning)
    # Names that clash are reported before anything is written.
    jobs = sorted(zip(files, names, strict=True), key=lambda job: job[1].rival is None)
    written, failures = list[Path](), dict[str, str]()
    show = written.extend if json else say_each
    for (path, turned), name in tracked(jobs, "Correcting"):
        try:
            show(corrector.write_file(path, turned, options, output, name))
        except Error as error:
            message = fitted(str(error), context.find_root().command, ["correct"])
            if one_line(str(path)) not in message:
                message = f"{path}: {message}"
            complain(f"error: {message}")
            failures[str(path)] = message
    complain(*(f"note: {assumption}" for assumption in corrector.assumptions))
    if json:
        say_json({"files": list(map(str, written)), "failed": failures, "objections": cal.objections})
    if failures:
        complain(f"{len(failures)} of {len(files)} file(s) were not corrected")
        raise typer.Exit(2)
    fail_if(cal.objections)
