"""`vnacal measure`, `upload`, `download`, `selftest` and `sim`."""

from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.console import complain, fail_if, say, say_each, sweeping
from vnacal.cli.files import show_calibration
from vnacal.cli.groups import Connection, SweepSettings, with_groups
from vnacal.cli.paths import output_path
from vnacal.errors import Error, InputError

if TYPE_CHECKING:
    from vnacal.sim import Simulator


def _wait_for_the_turn() -> None:
    complain("Turn the device round, then press Enter.")
    if not sys.stdin.readline():
        raise InputError("the input ended before the device was turned round")


@with_groups
def measure(
    address: o.Address,
    *,
    output: Annotated[
        str,
        Option(
            "--output", "-o", metavar="NAME", help="Gives NAME.s2p, and with --cal also NAME_raw.s2p. Or a folder/."
        ),
    ] = "dut",
    cal: Annotated[Path | None, Option(help="Set this calibration's sweep, and correct.")] = None,
    ports: o.Ports = None,
    flip: Annotated[
        bool, Option("--flip", help="With one-path: wait for the device to be turned round, and measure again.")
    ] = False,
    sweep: SweepSettings,
    allow_mismatch: Annotated[
        bool, Option("--allow-mismatch", help="Go on with another instrument or other settings.")
    ] = False,
    uncertainty: o.Uncertainty = False,
    influences: o.Influences = None,
    plot: o.Plot = False,
    connection: Connection,
    force: o.Force = False,
) -> None:
    """Measure a device, and correct it if a calibration is given.

    The status is 1 if the calibration has findings or a failed verification.
    """
    from vnacal.jobs.correcting import Outputs
    from vnacal.jobs.measuring import Operator, measure_corrected, measure_uncorrected
    from vnacal.loading import load_calibration

    operator, numbers = Operator(lambda: connection.connect(address), sweeping, _wait_for_the_turn), o.port_list(ports)
    stem = output_path(output, "dut")
    if cal is None:
        if flip or uncertainty or influences or plot or allow_mismatch:
            raise InputError("--flip, --uncertainty, --influences, --plot and --allow-mismatch go with --cal")
        say_each(measure_uncorrected(operator, stem, numbers, sweep.given(), overwrite=force))
        return
    if sweep.given():
        raise InputError("--cal sets the sweep and the ports; --port can only pick one of its ports")
    calibration = load_calibration(cal)
    outputs = Outputs(uncertainty=uncertainty, influences=influences, plot=plot, overwrite=force)
    say_each(measure_corrected(operator, stem, numbers, calibration, outputs, flip=flip, allow_mismatch=allow_mismatch))
    fail_if(calibration.objections)


@with_groups
def upload(
    address: o.Address,
    calibration: o.CalibrationFile,
    *,
    name: Annotated[str | None, Option(help="For the new cal set, on analyzers that name them.")] = None,
    backup_folder: Annotated[
        Path | None, Option(help="For a calibration that is displaced. Default: ~/vnacal-backups.")
    ] = None,
    connection: Connection,
) -> None:
    """Put a calibration on the analyzer, and prove it by a measurement.

    Leave a device connected that both reflects and transmits. An upload that disagrees with our correction is undone.
    The status is 1 if the calibration has findings or a failed verification.
    """
    from vnacal.loading import load_calibration

    cal = load_calibration(calibration)
    with connection.connect(address) as vna:
        vna.upload(cal, name=name, backup_folder=backup_folder)
        say_each([f"Calibration {cal.id} is active on the {vna.identity}, whose corrected sweep agrees with ours."])
    fail_if(cal.objections)


@with_groups
def download(
    address: o.Address, *, output: o.OutputFile, ports: o.Ports = None, connection: Connection, force: o.Force = False
) -> None:
    """Save the analyzer's active calibration."""
    from vnacal.files.output import refuse_existing
    from vnacal.files.rescue import rescuing

    refuse_existing(output, force)
    with connection.connect(address) as vna:
        cal = vna.download(o.port_list(ports) or (1, 2))
    with rescuing({output: cal.save}):
        cal.save(output, overwrite=force)
    show_calibration(cal, output)


@with_groups
def selftest(
    address: o.Address,
    *,
    output: o.OutputFolder = Path("vnacal-selftest"),
    connection: Connection,
    force: o.Force = False,
) -> None:
    """Try the driver on your analyzer, harmlessly.

    It sweeps at the present power within the present range, and writes a table and a transcript.
    """
    from vnacal.bench import selftest as exercises

    outcomes = exercises.selftest(address, output, overwrite=force, **connection.given())
    say(exercises.table(outcomes))
    complain(
        f"The table and the transcript are in {output}. The transcript holds the analyzer's serial number and data."
    )
    fail_if(any(item.result == "FAIL" for item in outcomes))


def sim(
    model: Annotated[str, Argument(metavar="MODEL", help="pna, e5080, ena, znb, zva, vectorstar or shockline.")],
    kit: o.Kits = None,
    sex: o.Sexes = None,
    port: Annotated[int, Option(help="The TCP port, on 127.0.0.1. Default: any free one.")] = 0,
    transport: Annotated[str, Option(help="socket or hislip.")] = "socket",
    noise: Annotated[float | None, Option(help="Of each reading. Default: 1e-4.")] = None,
    seed: Annotated[int, Option(min=0, help="Decides the errors and the noise.")] = 0,
) -> None:
    """Serve a simulated analyzer on loopback.

    It prints its address, and takes `open`, `load 2`, `thru`, `dut` or `inject overload` on standard input.
    """
    import time

    from vnacal.kit.load import kits_for
    from vnacal.sim import serve

    kits = kits_for(kit or "ideal", 2, sex or ())
    with serve(model, kit=kits, seed=seed, transport=transport, port=port, **o.given(noise=noise)) as simulator:
        say(simulator.address)
        complain("Type what to connect (open, load 2, thru, adapter, dut, nothing, a file), inject FAULT, or quit.")
        for line in map(str.strip, sys.stdin):
            if line == "quit":
                return
            try:
                _operate(simulator, line)
                complain("ok")
            except Error as error:
                complain(f"error: {error}")
        while True:  # without input, serve until interrupted
            time.sleep(0.5)


def _operate(simulator: Simulator, line: str) -> None:
    """Carry out `inject FAULT`, or what to connect with perhaps its port or pair."""
    if line.startswith("inject "):
        simulator.inject(line.removeprefix("inject "))
    elif match := re.fullmatch(r"(.+?)(?:\s(\d(?:[, ]\d)?))?", line):
        what = match[1].strip()
        simulator.attach(None if what == "nothing" else what, o.port_list(match[2]))
