"""`vnacal characterise`: measure an electronic module's states, and write them as a kit."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.console import fail_if, say_files
from vnacal.cli.groups import Connection, with_groups
from vnacal.errors import FileError

MODULE_HELP = "An electronic module: ecal, ecal:NUMBER or librecal:SERIAL-PORT."
ModulePorts = Annotated[
    str | None, Option("--module-ports", help="The module's port on each of the analyzer's, as in B,A or 3,1.")
]


def module_port_list(text: str | None) -> list[str] | None:
    """Split `B,A`."""
    if text is None:
        return None
    return [port.strip() for port in text.split(",")]


@with_groups
def characterise(
    address: Annotated[str, Argument(metavar="ADDRESS", help="A VISA address, or sim.")],
    *,
    module: Annotated[str, Option(help=MODULE_HELP)],
    cal: Annotated[Path, Option(help="A calibration of this analyzer, made with a mechanical kit.")],
    output: Annotated[Path, Option("--output", "-o", help="The .toml kit to write, with its data files beside it.")],
    module_ports: ModulePorts = None,
    influences: o.Influences = None,
    connection: Connection,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Measure the states of an electronic module against a mechanical kit. Connect it to the calibrated ports first.

    The status is 1 if the calibration has findings or failed a verification.
    """
    from vnacal.bench.modules import characterise_module, opened_module
    from vnacal.files.output import refuse_existing, refuse_input
    from vnacal.loading import load_calibration

    if output.suffix.lower() != ".toml":
        raise FileError(output, "must end in .toml")
    refuse_input(output, [cal, influences or ""])
    refuse_existing(output, force)
    calibration, own = load_calibration(cal), module_port_list(module_ports) or []
    timeout = connection.timeout or 10.0
    with (
        connection.connect(address) as analyzer,
        opened_module(module, analyzer, calibration.ports, own, None, timeout) as (opened, reconnect),
    ):
        if reconnect:
            reconnect()
        kit = characterise_module(analyzer, opened, calibration, module_ports=own, influences=influences)
    say_files([kit.save(output, units="si", overwrite=force)], json=json)
    fail_if(calibration.objections)
