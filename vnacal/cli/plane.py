"""`vnacal deembed`, `extend`, `renormalize` and `adapter`: move the reference plane."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.console import fail_if, say_each, say_json
from vnacal.cli.files import show_calibration
from vnacal.cli.groups import PartOfBand, Reading, with_groups
from vnacal.errors import InputError

if TYPE_CHECKING:
    from vnacal.calibration import Calibration

RoughDelays = Annotated[
    list[str] | None, Option(help="PORT:TIME, the fixture's rough one-way delay, where vnacal asks for it.")
]


def _by_port(flag: str, texts: Sequence[str] | None, cal: Calibration, *, for_all: bool = False) -> dict[int, str]:
    """Read `2:VALUE`, once for each port. A value alone will do for a one-port calibration, or `for_all` ports."""
    found: dict[int, str] = {}
    for text in texts or ():
        ports, value = cal.ports, text
        if match := re.fullmatch(r"(?s)([0-9]{1,2}) ?[:=] ?(.+)", text):
            ports, value = (int(match[1]),), match[2]
        elif len(ports) > 1 and not for_all:
            raise InputError(f"{flag} {text!r} must name its port, as in {ports[0]}:{text}")
        if twice := set(ports) & set(found):
            raise InputError(f"{flag} is given twice for port {min(twice)}")
        found |= dict.fromkeys(ports, value)
    return found


def _numbers(flag: str, text: str, example: str, unit: str = "") -> list[float]:
    """Read as many numbers as the example has, each perhaps with the unit."""
    try:
        numbers = [float(cell.strip().lower().removesuffix(unit)) for cell in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(example.split(",")):
        raise InputError(f"{flag} {text!r} must be written like {example}")
    return numbers


def _files(flag: str, texts: Sequence[str] | None, cal: Calibration, output: Path) -> dict[int, Path]:
    from vnacal.files.output import refuse_input

    # A shell does not expand the ~ behind a port's number.
    files = {port: Path(os.path.expanduser(text)) for port, text in _by_port(flag, texts, cal).items()}  # noqa: PTH111
    refuse_input(output, files.values())
    return files


def _finish(cal: Calibration, output: Path, *, force: bool, json: bool) -> None:
    show_calibration(cal, cal.save(output, overwrite=force), json=json)
    fail_if(cal.objections)


@with_groups
def deembed(
    calibration: o.CalibrationFile,
    *,
    fixture: Annotated[list[str], Option(help="PORT:FILE, a two-port whose port 1 faces the analyzer. Once a port.")],
    output: o.OutputFile,
    reverse: Annotated[
        list[int] | None, Option(help="A port on which the fixture's port 2 faces the analyzer instead.")
    ] = None,
    fixture_uncertainty: Annotated[
        list[str] | None,
        Option(help="PORT:R,M,P: standard uncertainties of its reflections, and of S21's magnitude and degrees."),
    ] = None,
    rough_delay: RoughDelays = None,
    part: PartOfBand,
    reading: Reading,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Move a calibration's plane through fixtures.

    The status is 1 if the new calibration has findings or a failed verification.
    """
    from vnacal.jobs.moving import deembed_files, open_for_moving

    cal = open_for_moving(calibration, output, part.band(), overwrite=force)
    flag = "--fixture-uncertainty"
    figures = _by_port(flag, fixture_uncertainty, cal)
    cal = deembed_files(
        cal,
        _files("--fixture", fixture, cal, output),
        reading.options(),
        turned=reverse or (),
        uncertainty={port: _numbers(flag, text, "0.005,0.002,0.3") for port, text in figures.items()},
        rough_delay=_by_port("--rough-delay", rough_delay, cal),
    )
    _finish(cal, output, force=force, json=json)


@with_groups
def extend(
    calibration: o.CalibrationFile,
    *,
    output: o.OutputFile,
    delay: Annotated[
        list[str] | None, Option(help="PORT:TIME one way, as in 2:40ps. Positive is towards the device.")
    ] = None,
    loss: Annotated[list[str] | None, Option(help="PORT:DB one way, as in 2:0.1dB.")] = None,
    loss_frequency: Annotated[str | None, Option(help="Where --loss holds. Default: 1GHz.")] = None,
    delay_uncertainty: Annotated[list[str] | None, Option(help="PORT:TIME, the delay's standard uncertainty.")] = None,
    open: Annotated[list[str] | None, Option(help="PORT:FILE: find the delay from this raw open fixture.")] = None,
    short: Annotated[list[str] | None, Option(help="PORT:FILE: the same for a shorted fixture.")] = None,
    no_loss: Annotated[bool, Option("--no-loss", help="Find a delay alone from --open or --short.")] = False,
    rough_delay: RoughDelays = None,
    cutoff: Annotated[str | None, Option(help="Of a waveguide, or 0 for coax. Default: the kit's.")] = None,
    part: PartOfBand,
    reading: Reading,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Move a calibration's plane along a line: port extension.

    The status is 1 if the new calibration has findings or a failed verification.
    """
    from vnacal.calibration.moving import for_the_same_ports
    from vnacal.jobs.moving import open_for_moving, read_sweeps

    cal = open_for_moving(calibration, output, part.band(), overwrite=force)
    delays, rough = _by_port("--delay", delay, cal), _by_port("--rough-delay", rough_delay, cal)
    ends: dict[Literal["open", "short"], dict[int, Path]] = {
        "open": _files("--open", open, cal, output),
        "short": _files("--short", short, cal, output),
    }
    found = [*ends["open"], *ends["short"]]
    if not (delays or found) or len({*delays, *found}) < len(delays) + len(found):
        raise InputError("give one of --delay, --open and --short for each port that is to be extended")
    if not delays and (loss or loss_frequency or delay_uncertainty):
        raise InputError("--loss, --loss-frequency and --delay-uncertainty go with --delay")
    if not found and (no_loss or rough or reading.given()):
        raise InputError("--no-loss, --rough-delay and the options for data files go with --open or --short")
    for_the_same_ports(found, rough, "a rough delay")
    for end, files in ends.items():
        if files:
            sweeps = read_sweeps(cal, files, reading.options(), part.band())
            hints = {port: time for port, time in rough.items() if port in files}
            cal = cal.auto_extend(sweeps, end, loss=not no_loss, cutoff=cutoff, rough_delay=hints)
    if delays:
        typed = _by_port("--loss", loss, cal)
        losses = {port: _numbers("--loss", text, "0.1dB", "db")[0] for port, text in typed.items()}
        deviations = _by_port("--delay-uncertainty", delay_uncertainty, cal)
        cal = cal.extend(delays, loss=losses, loss_frequency=loss_frequency, cutoff=cutoff, uncertainty=deviations)
    _finish(cal, output, force=force, json=json)


@with_groups
def shift(
    calibration: o.CalibrationFile,
    *,
    by: Annotated[list[str], Option(help="A length for both ports, or PORT:LENGTH. Positive is towards the device.")],
    output: o.OutputFile,
    part: PartOfBand,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Move a TRL calibration's plane along its lines.

    The status is 1 if the calibration has findings or a failed verification.
    """
    from vnacal.jobs.moving import open_for_moving

    cal = open_for_moving(calibration, output, part.band(), overwrite=force)
    _finish(cal.shift(_by_port("--by", by, cal, for_all=True)), output, force=force, json=json)


@with_groups
def renormalize(
    calibration: o.CalibrationFile,
    *,
    to: Annotated[list[str], Option(help="Ohms for all ports, as in 75; or PORT:OHMS, as in 2:75.")],
    output: o.OutputFile,
    part: PartOfBand,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Refer a calibration's results to another impedance.

    The status is 1 if the calibration has findings or a failed verification.
    """
    from vnacal.jobs.moving import open_for_moving

    cal = open_for_moving(calibration, output, part.band(), overwrite=force)
    wanted = _by_port("--to", to, cal, for_all=True)
    cal = cal.renormalize({port: _numbers("--to", text, "75", "ohm")[0] for port, text in wanted.items()})
    _finish(cal, output, force=force, json=json)


@with_groups
def adapter(
    near: Annotated[Path, Argument(metavar="NEAR", help="A .vcal file of the port without the adapter.")],
    far: Annotated[Path, Argument(metavar="FAR", help="One of the same port, with the standards behind the adapter.")],
    *,
    output: o.OutputFile,
    port: Annotated[int | None, Option("--port", help="The adapter's port, of two-port calibrations.")] = None,
    rough_delay: Annotated[str | None, Option(help="Its rough one-way delay, where vnacal asks for it.")] = None,
    part: PartOfBand,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Characterise an adapter, cable or probe from two calibrations.

    Port 1 of the .s2p file is at the near plane. The status is 1 if anything speaks against the result.
    """
    from vnacal.files.stamp import warnings_in
    from vnacal.jobs.moving import adapter_file

    data = adapter_file(near, far, output, part.band(), port=port, rough_delay=rough_delay, overwrite=force)
    objections = warnings_in(data.comments)
    if json:
        say_json({"files": [str(output)], "objections": objections})
    else:
        say_each([output, data.comments[0]])
    fail_if(objections)
