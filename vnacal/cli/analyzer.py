"""`vnacal upload`, `download`, `selftest` and `sim`."""

from __future__ import annotations

import re
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.console import complain, fail_if, say, say_each, say_json
from vnacal.cli.files import show_calibration
from vnacal.cli.groups import Connection, with_groups
from vnacal.errors import Error

if TYPE_CHECKING:
    from vnacal.sim import Simulator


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
    json: o.Json = False,
) -> None:
    """Put a calibration on the analyzer, and check it by a measurement.

    Leave a device connected that both reflects and transmits. An upload that disagrees with our correction is undone.
    The status is 1 if the calibration has findings or a failed verification.
    """
    from vnacal.loading import load_calibration

    cal = load_calibration(calibration)
    with connection.connect(address) as vna:
        vna.upload(cal, name=name, backup_folder=backup_folder)
        if json:
            say_json({"id": cal.id, "uploaded": True, "instrument": asdict(vna.identity), "objections": cal.objections})
        else:
            say_each([f"Calibration {cal.id} is active on the {vna.identity}, whose corrected sweep agrees with ours."])
    fail_if(cal.objections)


@with_groups
def download(
    address: o.Address,
    *,
    output: o.OutputFile,
    ports: o.Ports = None,
    connection: Connection,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Save the analyzer's active calibration."""
    from vnacal.files.output import refuse_existing
    from vnacal.files.rescue import rescuing

    refuse_existing(output, force)
    with connection.connect(address) as vna:
        cal = vna.download(o.port_list(ports) or (1, 2))
    with rescuing({output: cal.save}):
        cal.save(output, overwrite=force)
    show_calibration(cal, output, json=json)


@with_groups
def selftest(
    address: o.Address,
    *,
    output: o.OutputFolder = Path("vnacal-selftest"),
    connection: Connection,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Try the driver on your analyzer, harmlessly.

    It sweeps at the present power within the present range, and writes a table and any SCPI transcript.
    """
    from vnacal.bench import selftest as exercises

    outcomes, files = exercises.selftest(address, output, overwrite=force, **connection.given())
    passed = all(item.result != "FAIL" for item in outcomes)
    if json:
        say_json({"passed": passed, "results": [asdict(item) for item in outcomes], "files": list(map(str, files))})
    else:
        say(exercises.table(outcomes))
    complain(f"Written, with the analyzer's serial number and data: {', '.join(map(str, files))}")
    fail_if(not passed)


def sim(
    model: Annotated[
        str,
        Argument(
            metavar="MODEL",
            help="pna, e5080, ena, fieldfox, znb, znl, zva, vectorstar, shockline, cmt, nanovna, nanovna-v2, "
            "or a model such as N5232B.",
        ),
    ],
    kit: o.Kits = None,
    sex: o.Sexes = None,
    port: Annotated[int, Option(help="The TCP port, on 127.0.0.1. Default: any free one.")] = 0,
    transport: Annotated[str, Option(help="socket, vxi11 or hislip.")] = "socket",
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
