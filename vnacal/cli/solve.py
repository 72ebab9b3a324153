"""`vnacal solve`."""

from __future__ import annotations

import os
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Exit, Option

from vnacal.cli import options as o
from vnacal.cli.characterise import ModulePorts, module_port_list
from vnacal.cli.console import complain, fail_if
from vnacal.cli.files import show_calibration
from vnacal.cli.groups import PartOfBand, Reading, with_groups
from vnacal.cli.lines import LineSettings
from vnacal.errors import InputError
from vnacal.methods import describe_methods, find_method

if TYPE_CHECKING:
    from vnacal.solving.method import Method

Reflect = Annotated[list[Path] | None, Option(help="Its sweep. Twice for one on each port.")]


def _require_fitting(chosen: Method, kits: Sequence[object], pairs: list[str] | None) -> None:
    if not kits and not chosen.lines:
        raise InputError(o.NAME_THE_KIT)
    if pairs and not chosen.link_solvers:
        raise InputError(f"{chosen.name} has one thru at most, so it has no use for --pair")


def _command(context: Context, method: str, files: Sequence[str]) -> str:
    """Return the command as it was given, with some files in place of the folder, quoted for the user's shell."""
    words = ["vnacal", "solve", method, *files]
    for parameter in context.command.params:
        value, flag = context.params.get(parameter.name or ""), parameter.opts[0]
        if value is True:
            words.append(flag)
        elif flag.startswith("-") and value is not None and value is not False:
            for item in value if isinstance(value, list | tuple) else [value]:
                words += [flag, str(item)]
    if os.name == "nt":
        return subprocess.list2cmdline(words)
    return shlex.join(words)


@with_groups
def solve(
    method: Annotated[str, Argument(metavar="METHOD", help=f"{describe_methods()}.")],
    source: Annotated[
        Path | None,
        Argument(metavar="[FOLDER]", help="Sweeps named as in open.s2p or open_p1.s1p, or a NanoVNA-Saver .cal file."),
    ] = None,
    *,
    context: Context,
    kit: o.Kits = None,
    sex: o.Sexes = None,
    connector: o.Connectors = None,
    module_ports: ModulePorts = None,
    output: o.OutputFile,
    ports: o.Ports = None,
    open: Reflect = None,
    short: Reflect = None,
    load: Reflect = None,
    thru: Annotated[Path | None, Option(help="Its sweep.")] = None,
    isolation: Annotated[Path | None, Option(help="A sweep with loads on both ports.")] = None,
    bare: Annotated[
        list[Path] | None, Option(help="A sweep with nothing connected, to check with. Twice for one on each port.")
    ] = None,
    standard: Annotated[
        list[str] | None, Option(help="NAME=FILE or NAME:PORT=FILE, for any standard of the kit.")
    ] = None,
    switch_terms: Annotated[
        list[Path] | None,
        Option(help="A two-port with forward in S21 and reverse in S12; or twice, forward first. TRL: or none."),
    ] = None,
    sliding: Annotated[
        list[str] | None, Option(help="FILE or PORT:FILE, once for each position of a sliding load.")
    ] = None,
    line: Annotated[list[str] | None, Option(help="TRL: LENGTH=FILE, for the thru and for each line.")] = None,
    reflect: Reflect = None,
    lines: LineSettings,
    thru_definition: o.ThruDefinition = None,
    pair: o.Pairs = None,
    thru_delay: o.ThruDelay = None,
    attenuation: o.Attenuation = None,
    raw_z0: Annotated[
        float | None, Option(help="The impedance that the sweeps are labelled with, if not the kit's.")
    ] = None,
    part: PartOfBand,
    reading: Reading,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Solve a calibration from raw sweeps on disk.

    Files that are named explicitly take the place of the folder's. The status is 1 if the checks have findings.
    """
    from vnacal.bench.module_files import kits_to_solve
    from vnacal.files.output import refuse_existing, refuse_input
    from vnacal.jobs.solving import NamedFiles, as_options, ports_for, solve_files
    from vnacal.solving.file_sets import SeveralSetsError
    from vnacal.solving.method import Inputs
    from vnacal.solving.pairs import definitions_by_pair
    from vnacal.solving.switch_terms import NO_SWITCH_TERMS
    from vnacal.units import parse_time

    chosen = find_method(method)
    given = kits_to_solve(chosen, kit or (), source, module_port_list(module_ports) or (), o.port_list(ports))
    _require_fitting(chosen, given, pair)
    refuse_input(output, [*(kit or ()), thru_definition or ""])
    refuse_existing(output, force)
    by_name = o.given(open=open, short=short, load=load, bare=bare, reflect=reflect)
    by_name |= {name: [path] for name, path in o.given(thru=thru, isolation=isolation).items()}
    absent = chosen.lines and [str(path).lower() for path in switch_terms or ()] == [NO_SWITCH_TERMS]
    named = NamedFiles(
        by_name=by_name,
        standards=standard or (),
        switch_terms=() if absent else switch_terms or (),
        lines=line or (),
        positions=sliding or (),
    ).for_method(chosen)
    numbers = ports_for(chosen, o.port_list(ports), source, named)
    chosen = chosen.for_ports(numbers)
    kits = chosen.kits(given, sex or (), connector or ())
    inputs = Inputs(
        ports=numbers,
        by_pair=definitions_by_pair(pair or (), chosen.ports(numbers)),
        raw_z0=raw_z0,
        thru=thru_definition,
        thru_delay=None if thru_delay is None else parse_time(thru_delay),
        lines=lines.given() or None,
        switch_terms=NO_SWITCH_TERMS if absent else None,
        attenuation=o.attenuation_by_port(attenuation),
    )
    try:
        cal = solve_files(chosen, kits, source, named, inputs, reading.options(), complain, part.band(), output)
    except SeveralSetsError as error:
        commands = [_command(context, method, as_options(files)) for files in error.sets]
        complain(f"error: {error}, as in one of these:", *(f"  {command}" for command in commands))
        raise Exit(2) from None
    show_calibration(cal, cal.save(output, overwrite=force), json=json)
    fail_if(cal.objections)
