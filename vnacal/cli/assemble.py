"""`vnacal assemble`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

from vnacal.cli import options as o
from vnacal.cli.console import fail_if, say_each, say_json
from vnacal.errors import InputError


def assemble(
    sweeps: Annotated[
        list[str], Argument(metavar="I,J=FILE...", help="A corrected two-port, whose port 1 is the device's port I.")
    ],
    *,
    output: o.OutputFile,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Put an n-port together from two-port measurements of all its pairs of ports.

    The status is 1 if the repeated reflections disagree by over 0.05, or a sweep's calibration is in doubt.
    """
    from vnacal import assembly
    from vnacal.files.output import refuse_existing, refuse_input
    from vnacal.files.write import write_touchstone

    files: dict[tuple[int, int], Path] = {}
    for text in sweeps:
        pair, _, path = text.partition("=")
        ports = o.port_list(pair) if path else None
        if ports is None or len(ports) != 2 or ports in files:
            raise InputError(f"{text!r} must be I,J=FILE, as in 1,3=dut_13.s2p, and once for each pair")
        files[ports[0], ports[1]] = Path(path)
    refuse_input(output, files.values())
    refuse_existing(output, force)
    result = assembly.assemble(files)
    write_touchstone(output, result.data, overwrite=force)
    if json:
        worst = {port: float(miss.max()) for port, miss in result.disagreement.items()}
        say_json({"files": [str(output)], "disagreement": worst, "objections": result.warnings})
    else:
        say_each([str(result), str(output)])
    fail_if(result.warnings)
