"""Arguments and options that several commands share."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from vnacal.errors import InputError

NAME_THE_KIT = "name the kit with --kit; `vnacal kit list` shows the built-in ones"

CalibrationFile = Annotated[Path, Argument(metavar="CAL", help="A .vcal file.")]
OutputFile = Annotated[Path, Option("--output", "-o", help="The file to write.")]
OutputFolder = Annotated[Path, Option("--output", "-o", help="The folder to write into.")]
Force = Annotated[bool, Option("--force", help="Replace existing files.")]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON document.")]

KitName = Annotated[str, Argument(metavar="KIT", help="A built-in kit, or a .toml, .xkt, .dat or .calkit file.")]
Kits = Annotated[list[str] | None, Option("--kit", help="A built-in kit or a kit file. Twice for one on each port.")]
Sexes = Annotated[
    list[str] | None, Option("--sex", help="Of the standards themselves: male or female. Twice for one on each port.")
]
Connectors = Annotated[
    list[str] | None, Option("--connector", help="Of a kit that has several. Twice for one on each port.")
]
Sex = Annotated[str | None, Option("--sex", help="Of the standards themselves: male or female.")]
Units = Annotated[str, Option("--units", help="keysight, rohde-schwarz, anritsu or si.")]
Ports = Annotated[str | None, Option("--ports", "--port", help="The analyzer's ports, as in 2 or 3,4.")]
Port = Annotated[
    str | None,
    Option("--port", help="Take only the reflection at this port; or some ports of three or four, as in 1,3."),
]
Pairs = Annotated[
    list[str] | None,
    Option(
        "--pair", help="For multiport, once for each thru: its ports and any definition, as in 1,3:unknown; or all."
    ),
]
ThruDefinition = Annotated[
    str | None, Option("--thru-definition", help="In place of the kit's thru: flush, a name in the kit, or a file.")
]
ThruDelay = Annotated[str | None, Option("--thru-delay", help="Rough one-way delay of an unknown thru, as in 77ps.")]
Attenuation = Annotated[
    list[str] | None,
    Option("--attenuation", help="PORT:DB of an attenuator in a port's path, as in 2:40; negative for an amplifier."),
]

Format = Annotated[str | None, Option("--format", help="ri, ma or db, for data files that do not say.")]
Unit = Annotated[str | None, Option("--unit", help="Hz, kHz, MHz or GHz, for data files that do not say.")]
FileZ0 = Annotated[float | None, Option("--z0", help="The impedance of data files that do not say.")]

Flipped = Annotated[Path | None, Option("--flipped", help="The device turned round, for a one-path calibration.")]
Influences = Annotated[
    Path | None, Option("--influences", help="A file of noise, repeatability, cable and drift figures.")
]
Uncertainty = Annotated[
    bool, Option("--uncertainty", help="Also write a CSV with uncertainties. --influences implies it.")
]
Plot = Annotated[bool, Option("--plot", help="Also write a PNG of the data before and after.")]
Tolerance = Annotated[
    float | None, Option("--tolerance", help="Verify by this distance in place of the normalised error.")
]

NoStore = Annotated[bool, Option("--no-store", help="Do not add the verification to the calibration's file.")]

Address = Annotated[str, Argument(metavar="ADDRESS", help="A VISA address, a NanoVNA's serial port, or sim.")]
Start = Annotated[str | None, Option("--start", help="As in 10MHz.")]
Stop = Annotated[str | None, Option("--stop", help="As in 18GHz.")]


def port_list(text: str | None) -> tuple[int, ...] | None:
    """Read `2` or `3,4`."""
    if text is None:
        return None
    if not re.fullmatch(r"[0-9]{1,2}(\s*[, ]\s*[0-9]{1,2})*", text.strip()):
        raise InputError(f"{text!r} is not a port or a list of ports, such as 2 or 3,4")
    return tuple(map(int, re.findall(r"\d+", text)))


def port_choice(text: str | None) -> int | tuple[int, ...] | None:
    """Read `--port`."""
    ports = port_list(text)
    return ports[0] if ports and len(ports) == 1 else ports


def attenuation_by_port(texts: list[str] | None) -> dict[int, float] | None:
    """Read `2:40` or `2:40dB`, once for each port."""
    if not texts:
        return None
    found = {}
    for text in texts:
        match = re.fullmatch(r"(?i)([0-9]{1,2}) ?[:=] ?([-+]?[0-9]{1,9}(?:\.[0-9]*)?) ?(?:dB)?", text.strip())
        if match is None or int(match[1]) in found:
            raise InputError(f"--attenuation {text!r} must be PORT:DB, as in 2:40, and once for each port")
        found[int(match[1])] = float(match[2])
    return found


def given(**values: object) -> dict[str, Any]:
    """Keep the options that the user gave."""
    return {name: value for name, value in values.items() if value is not None}
