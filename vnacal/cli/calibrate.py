"""`vnacal calibrate`: the guided run in a terminal."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer
from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.console import complain, fail_if, say_each, sweeping
from vnacal.cli.files import show_calibration
from vnacal.cli.groups import Connection, SweepSettings, with_groups
from vnacal.cli.paths import output_path
from vnacal.errors import DataWarning, InputError, warn
from vnacal.methods import describe_methods

if TYPE_CHECKING:
    from vnacal.bench import Setup, Step
    from vnacal.bench.prompted import Answer, Decision


def _ask(question: str, answers: dict[str, str]) -> str:
    """Read until the answer is one of the keys or their meanings. The end of input stops the run."""
    while True:
        print(f"{question} > ", end="", file=sys.stderr, flush=True)
        line = sys.stdin.readline()
        # A terminal shows what is typed, but a pipe does not.
        if not line or not sys.stdin.isatty():
            complain(line.strip())
        if not line:
            return "stop"
        typed = line.strip().lower()
        if typed in answers or typed in answers.values():
            return answers.get(typed, typed)
        complain(f"{typed!r} is none of these.")


def _prompt(step: Step) -> Answer:
    complain("", f"Step {step.number} of {step.total}: {step.instruction}")
    answers = {"": "measure", "q": "stop"} | {str(number): str(number) for number in range(1, step.number)}
    hints = ["Enter: measure again" if step.measured else "Enter: measure"]
    if step.number > 1:
        answers |= {"b": "back", "r": "back"}
        hints += ["b: back", "number: redo that step"]
    if step.optional or step.measured:
        answers["s"] = "skip"
        hints.append("s: skip it" if step.optional else "s: keep the sweep")
    answer = _ask(", ".join([*hints, "q: stop"]), answers)
    return int(answer) if answer.isdigit() else answer


def _review(problems: list[str], steps: list[Step], solvable: bool) -> Decision:
    complain("", *(f"CHECK: {problem}" for problem in problems))
    answers, hints = {"q": "stop"}, []
    if steps:
        answers |= {"": "redo", "r": "redo"}
        hints.append(f"Enter: redo step {', '.join(str(step.number) for step in steps)}")
    if solvable:
        answers["k"] = "keep"
        hints.append("k: keep and go on")
    return cast("Decision", _ask(", ".join([*hints, "q: stop"]), answers))


@with_groups
def calibrate(
    target: Annotated[
        str, Argument(metavar="ADDRESS|SETUP", help="A VISA address, sim, or a .toml set-up that flags override.")
    ],
    *,
    kit: o.Kits = None,
    sex: o.Sexes = None,
    connector: o.Connectors = None,
    output: Annotated[
        str | None, Option("--output", "-o", metavar="PATH", help="The calibration to write. Default: bench.vcal.")
    ] = None,
    folder: Annotated[Path | None, Option(help="For the raw sweeps. Default: the output's name with -run.")] = None,
    method: Annotated[str | None, Option(help=f"{describe_methods()}. Default: solt.")] = None,
    ports: o.Ports = None,
    sweep: SweepSettings,
    standard: Annotated[list[str] | None, Option(help="A reflection standard to use. Default: all that serve.")] = None,
    isolation: Annotated[
        bool | None, Option("--isolation/--no-isolation", help="Plan an isolation step. Default: yes.")
    ] = None,
    bare: Annotated[
        bool | None,
        Option("--bare/--no-bare", help="Begin with a sweep of each bare port, to check with. Default: no."),
    ] = None,
    attenuation: o.Attenuation = None,
    thru_definition: o.ThruDefinition = None,
    thru_delay: o.ThruDelay = None,
    verify: Annotated[Path | None, Option(help="The reference of a verification device, to measure last.")] = None,
    tolerance: o.Tolerance = None,
    influences: o.Influences = None,
    address: Annotated[str | None, Option(help="In place of the set-up's.")] = None,
    connection: Connection,
    yes: Annotated[
        bool, Option("--yes", "-y", help="Ask nothing. Only for sim, which connects its own standards.")
    ] = False,
    restart: Annotated[
        bool, Option("--restart", help="Begin an unfinished run anew, in place of resuming it.")
    ] = False,
    force: o.Force = False,
) -> None:
    """Calibrate at the bench, step by step.

    Each sweep is saved at once, and the same command resumes a run that was stopped or cut off.
    The status is 1 if the checks have findings or the verification fails, and 2 if the run is unfinished.
    """
    from vnacal.bench.setup import load_setup, overridden
    from vnacal.files.output import refuse_input

    base = load_setup(target) if target.lower().endswith(".toml") else None
    if base is None:
        if address not in (None, target):
            warn(f"--address {address} is used, and not {target}", DataWarning)
        address = address or target
        if not kit:
            raise InputError(o.NAME_THE_KIT)
    fields = connection.given() | o.given(
        address=address,
        method=method,
        ports=o.port_list(ports),
        kit=kit,
        sex=sex,
        connector=connector,
        standards=standard,
        thru=thru_definition,
        thru_delay=thru_delay,
        isolation=isolation,
        bare=bare,
        attenuation=o.attenuation_by_port(attenuation),
        output=output_path(output, "bench.vcal") if output else None,
        folder=folder,
    )
    log = fields.pop("log", None)
    check = o.given(reference=verify, tolerance=tolerance, influences=influences)
    if check and not verify and not (base and base.verification):
        raise InputError("--tolerance and --influences go with --verify")
    setup = overridden(base, fields, sweep.given(), check)
    if isolation and len(setup.port_numbers) == 1:
        warn("--isolation has no effect on a calibration of one port", DataWarning)
    if base is not None:
        refuse_input(setup.output, [target])
    _run(setup, ask=not yes, log=log, overwrite=force, restart=restart)


def _run(setup: Setup, *, ask: bool, **options: Any) -> None:
    from vnacal import bench
    from vnacal.bench.prompted import how_to_resume

    def announce(plan: str) -> None:
        complain(*plan.split("\n"))
        if ask and "bare" not in setup.model_fields_set and not setup.kits()[0].waveguide:
            complain("With --bare, a first sweep with nothing connected also checks for an exchanged open and short.")

    resume = how_to_resume(restart=options["restart"])
    if ask:
        options |= {"prompt": _prompt, "review": _review}
    try:
        result = bench.calibrate(setup, announce=announce, progress=lambda _, seconds: sweeping(seconds), **options)
    except KeyboardInterrupt:
        complain("", f"Interrupted. Any sweeps so far are in {setup.run_folder}; {resume}.")
        raise
    if result.calibration is None:
        complain(f"Stopped. The sweeps so far are in {result.folder}; {resume}.")
        raise typer.Exit(2)
    complain("")
    show_calibration(result.calibration, setup.output)
    if result.verification:
        say_each([f"Verification {result.verification}", result.verification.rule])
    fail_if(result.calibration.objections)
