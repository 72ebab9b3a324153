"""`vnacal calibrate`: the guided run in a terminal."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.characterise import MODULE_HELP, ModulePorts, module_port_list
from vnacal.cli.console import complain, fail_if, say_each, say_json
from vnacal.cli.files import show_calibration
from vnacal.cli.groups import Connection, SweepSettings, with_groups
from vnacal.cli.lines import LineSettings
from vnacal.errors import DataWarning, InputError, InstrumentError, warn
from vnacal.files.paths import output_path
from vnacal.methods import describe_methods, find_method

if TYPE_CHECKING:
    from vnacal.bench import BenchResult, Run, Setup
    from vnacal.calibration import Calibration


@with_groups
def calibrate(
    target: Annotated[
        str | None,
        Argument(
            metavar="ADDRESS|SETUP", help="A VISA address, a serial port, sim, or a .toml set-up that flags override."
        ),
    ] = None,
    *,
    kit: o.Kits = None,
    sex: o.Sexes = None,
    connector: o.Connectors = None,
    module: Annotated[str | None, Option(help=MODULE_HELP)] = None,
    module_ports: ModulePorts = None,
    module_data: Annotated[str | None, Option(help="A user's set of data in the module. Default: the maker's.")] = None,
    output: Annotated[
        str | None, Option("--output", "-o", metavar="PATH", help="The calibration to write. Default: bench.vcal.")
    ] = None,
    folder: Annotated[Path | None, Option(help="For the raw sweeps. Default: the output's name with -run.")] = None,
    method: Annotated[
        str | None, Option(help=f"{describe_methods()}. Default: solt, or one-path if only port 1 drives.")
    ] = None,
    ports: o.Ports = None,
    sweep: SweepSettings,
    standard: Annotated[list[str] | None, Option(help="A reflection standard to use. Default: all that apply.")] = None,
    sliding: Annotated[
        bool | None, Option("--sliding/--no-sliding", help="Use the kit's sliding load. Default: no.")
    ] = None,
    line: Annotated[list[str] | None, Option(help="TRL: a length, as in 4mm, for the thru and for each line.")] = None,
    lines: LineSettings,
    isolation: Annotated[
        bool | None, Option("--isolation/--no-isolation", help="Plan an isolation step. Default: yes.")
    ] = None,
    bare: Annotated[
        bool | None,
        Option("--bare/--no-bare", help="Begin with a sweep of each bare port, to check with. Default: no."),
    ] = None,
    attenuation: o.Attenuation = None,
    thru_definition: o.ThruDefinition = None,
    pair: o.Pairs = None,
    thru_delay: o.ThruDelay = None,
    verify: Annotated[Path | None, Option(help="The reference of a verification device, to measure last.")] = None,
    tolerance: o.Tolerance = None,
    influences: o.Influences = None,
    interpolate: Annotated[
        bool | None, Option("--interpolate", help="Interpolate the reference to the sweep's frequencies.")
    ] = None,
    address: Annotated[str | None, Option(help="In place of the set-up's.")] = None,
    connection: Connection,
    yes: Annotated[
        bool, Option("--yes", "-y", help="Ask nothing. Only for sim, or a module that is connected already.")
    ] = False,
    restart: Annotated[
        bool, Option("--restart", help="Begin an unfinished run anew, in place of resuming it.")
    ] = False,
    upload: Annotated[
        bool | None,
        Option("--upload/--no-upload", help="Put a sound calibration on the analyzer. Default: ask, on a terminal."),
    ] = None,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Calibrate at the bench, step by step.

    Each sweep is saved at once, and the same command resumes a run that was stopped or cut off, or redoes steps of
    one that failed its verification.
    The status is 1 if the checks have findings or the verification fails, and 2 if the run is unfinished.
    """
    from vnacal.bench.setup import load_setup, overridden
    from vnacal.files.output import refuse_input

    target = target or address
    if target is None:
        raise InputError("give the analyzer's address, sim, or a .toml set-up")
    base = load_setup(target) if target.lower().endswith(".toml") else None
    if base is None:
        if address not in (None, target):
            warn(f"--address {address} is used, and not {target}", DataWarning)
        address = address or target
        if not kit and not module and not (method and find_method(method).lines):
            raise InputError(_what_is_missing(target))
    fields = connection.given() | o.given(
        address=address,
        method=method,
        ports=o.port_list(ports),
        kit=kit,
        sex=sex,
        connector=connector,
        module=module,
        module_ports=module_port_list(module_ports),
        module_data=module_data,
        standards=standard,
        thru=thru_definition,
        pairs=pair,
        thru_delay=thru_delay,
        isolation=isolation,
        bare=bare,
        sliding=sliding,
        lines=lines.given() | o.given(lengths=line) or None,
        attenuation=o.attenuation_by_port(attenuation),
        output=output_path(output, "bench.vcal") if output else None,
        folder=folder,
    )
    log = fields.pop("log", None)
    check = o.given(reference=verify, tolerance=tolerance, influences=influences, interpolate=interpolate)
    if check and not verify and not (base and base.verification):
        raise InputError("--interpolate, --tolerance and --influences go with --verify")
    setup = overridden(base, fields, sweep.given(), check)
    if isolation and (len(setup.port_numbers) == 1 or setup.lines):
        warn(f"--isolation has no effect on {'TRL' if setup.lines else 'a calibration of one port'}", DataWarning)
    if base is not None:
        refuse_input(setup.output, [target])
    _run(setup, ask=not yes, upload=upload, json=json, log=log, overwrite=force, restart=restart)


def _what_is_missing(target: str) -> str:
    """Without a kit, the user may have meant a set-up."""
    if os.path.isfile(f"{target}.toml"):  # noqa: PTH113 (unlike Path.is_file, it never raises)
        return f"a set-up is named with its ending, as in {target}.toml"
    return o.NAME_THE_KIT


def _run(setup: Setup, *, ask: bool, upload: bool | None, json: bool, restart: bool, **options: Any) -> None:
    from vnacal.bench import Run
    from vnacal.bench.walk import how_to_resume, pass_on_notices
    from vnacal.cli.guided import Dialogue

    resume = how_to_resume(restart=restart)
    with ExitStack() as stack:
        try:
            run = Run(setup, restart=restart, unattended=not ask, reopen=ask, **options)
            stack.callback(pass_on_notices, run)
            stack.enter_context(run)
            _introduce(run, ask=ask, upload=upload)
            result = Dialogue(run, asking=ask, restart=restart).to_the_end()
        except KeyboardInterrupt:
            complain("", f"Interrupted. Any sweeps so far are in {setup.run_folder}; {resume}.")
            raise
        if result.calibration is None:
            complain(f"Stopped. The sweeps so far are in {result.folder}; {resume}.")
            if json:
                say_json({"finished": False, "folder": str(result.folder)})
            raise typer.Exit(2)
        _end(run, result, result.calibration, ask=ask, upload=upload, json=json)
    fail_if(result.calibration.objections)


def _introduce(run: Run, *, ask: bool, upload: bool | None) -> None:
    from vnacal.bench.walk import introduction, pass_on_notices

    pass_on_notices(run)
    if upload and run.upload_obstacle:
        raise InputError(f"--upload cannot be done: {run.upload_obstacle}")
    complain(*introduction(run))
    has_a_kit = run.setup.kit and not run.setup.module
    if ask and has_a_kit and "bare" not in run.setup.model_fields_set and not run.setup.kits()[0].waveguide:
        complain("With --bare, a first sweep with nothing connected also checks for an exchanged open and short.")


def _end(run: Run, result: BenchResult, cal: Calibration, *, ask: bool, upload: bool | None, json: bool) -> None:
    """Show the calibration that is saved, and upload it if that is wanted."""
    from vnacal.calibration.state import warn_of_objections
    from vnacal.calibration.summary import as_json
    from vnacal.cli.guided import wants_upload

    output, uploaded = run.setup.output, False
    warn_of_objections(cal)
    complain("")
    if not json:
        show_calibration(cal, output)
        if result.verification:
            say_each([f"Verification {result.verification}", result.verification.rule])
    try:
        if wants_upload(run, cal, flag=upload, asking=ask):
            run.analyzer.upload(cal)
            uploaded = True
            complain(f"It is active on the {run.analyzer.identity}, whose corrected sweep agrees with ours.")
    except InstrumentError as error:
        raise InstrumentError(f"{error}. The calibration is saved as {output}; `vnacal upload` tries again") from None
    finally:
        if json:
            about = {"finished": True, "file": str(output), "folder": str(result.folder), "uploaded": uploaded}
            say_json(about | as_json(cal))
