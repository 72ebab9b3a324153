"""`vnacal measure`: one device, or a numbered series."""

from __future__ import annotations

import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from vnacal.cli import options as o
from vnacal.cli.asking import ask, discard_typed_ahead, may_ask_again
from vnacal.cli.console import complain, fail_if, say_each, say_json, sweeping
from vnacal.cli.groups import Connection, SweepSettings, with_groups
from vnacal.errors import InputError, InstrumentError
from vnacal.files.paths import output_path

if TYPE_CHECKING:
    from vnacal.jobs.measuring import Job, Operator
    from vnacal.jobs.series import Series

_HINTS = ["Enter: measure", "q: stop"]
_ANSWERS = {"": "measure", "q": "stop"}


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
    series: Annotated[
        bool, Option("--series", help="Ask for one device after another: NAME_001, NAME_002 and so on.")
    ] = False,
    count: Annotated[int | None, Option("--count", min=1, help="A series of so many devices.")] = None,
    yes: Annotated[bool, Option("--yes", "-y", help="With --count: ask nothing, and sweep what is connected.")] = False,
    sweep: SweepSettings,
    allow_mismatch: Annotated[
        bool, Option("--allow-mismatch", help="Go on with another instrument or other settings.")
    ] = False,
    uncertainty: o.Uncertainty = False,
    influences: o.Influences = None,
    plot: o.Plot = False,
    connection: Connection,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Measure a device or a series, and correct it if a calibration is given.

    The status is 1 if the calibration has findings or a failed verification, and 2 if --count is not reached.
    """
    from vnacal.jobs.correcting import Outputs
    from vnacal.jobs.measuring import Corrected, Operator, Uncorrected
    from vnacal.loading import load_calibration

    numbered = _series(series=series, count=count, yes=yes, flip=flip, force=force)
    operator, numbers = Operator(lambda: connection.connect(address), sweeping, _wait_for_the_turn), o.port_list(ports)
    stem = output_path(output, "dut")
    job: Job
    if cal is None:
        if flip or uncertainty or influences or plot or allow_mismatch:
            raise InputError("--flip, --uncertainty, --influences, --plot and --allow-mismatch go with --cal")
        job = Uncorrected(stem, numbers, sweep.given(), overwrite=force)
        about: dict[str, object] = {"calibration": None, "objections": []}
    elif sweep.given():
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in sweep.given())
        raise InputError(f"--cal sets the sweep as it was calibrated, so leave out {flags}")
    else:
        calibration = load_calibration(cal)
        outputs = Outputs(uncertainty=uncertainty, influences=influences, plot=plot, overwrite=force)
        job = Corrected(stem, numbers, calibration, outputs, flip=flip, allow_mismatch=allow_mismatch)
        about = {"calibration": calibration.id, "objections": calibration.objections}
    if numbered:
        _measure_series(operator, job, numbered, about, json=json)
    elif json:
        say_json({"files": [str(path) for path in job.once(operator)]} | about)
    else:
        say_each(job.once(operator))
    fail_if(about["objections"])


def _series(*, series: bool, count: int | None, yes: bool, flip: bool, force: bool) -> Series | None:
    from vnacal.jobs.series import Series

    if yes and (count is None or flip):
        raise InputError("--yes goes with --count, and not with --flip: nobody would turn the device round")
    if not series and count is None:
        return None
    if force:
        raise InputError("a series goes on from the next free number and replaces nothing, so leave --force out")
    if yes:
        return Series(count, next_device=lambda stem: True, try_again=lambda error, failures: False)
    return Series(count, _wait_for_the_device, _wait_for_another_try)


def _measure_series(operator: Operator, job: Job, series: Series, about: dict[str, object], *, json: bool) -> None:
    from vnacal.jobs.series import Device, measure_series

    done: list[Device] = []
    try:
        with closing(measure_series(operator, job, series)) as devices:
            for device in devices:
                done.append(device)
                if not json:
                    say_each(device.files)
    finally:
        # A script learns which devices are done, whatever has ended the series.
        if json:
            listed = [{"number": device.number, "files": list(map(str, device.files))} for device in done]
            say_json({"files": [str(path) for device in done for path in device.files], "devices": listed} | about)
    if series.count is not None and len(done) < series.count:
        complain(f"Stopped after {len(done)} of {series.count} devices.")
        raise typer.Exit(2)
    complain(f"{len(done)} device(s) measured.")


def _wait_for_the_device(stem: Path) -> bool:
    return ask(["", f"Connect the device for {stem}."], _HINTS, _ANSWERS) == "measure"


def _wait_for_another_try(error: InstrumentError, failures: int) -> bool:
    if not may_ask_again(failures):
        return False
    heading = [
        f"NOT MEASURED: {error}.",
        "Leave the device as it is. The next try reconnects, and sets the sweep again.",
    ]
    return ask(heading, _HINTS, _ANSWERS) == "measure"


def _wait_for_the_turn() -> None:
    discard_typed_ahead()
    complain("Turn the device round, then press Enter.")
    if not sys.stdin.readline():
        raise InputError("the input ended before the device was turned round")
