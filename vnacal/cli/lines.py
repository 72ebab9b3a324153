"""The options that describe the standards of TRL."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from vnacal.cli.groups import Group


@dataclass(frozen=True)
class LineSettings(Group):
    """As `vnacal.trl` takes them."""

    permittivity: Annotated[float | None, Option(help="TRL: the lines' rough effective permittivity; 1 in air.")] = None
    reflect_type: Annotated[str | None, Option(help="TRL: open or short.")] = None
    reflect_offset: Annotated[
        str | None, Option(help="TRL: from the thru's middle; negative is towards the analyzer.")
    ] = None
    cutoff: Annotated[str | None, Option(help="TRL: of lines that are waveguides.")] = None
    line_z0: Annotated[float | None, Option(help="TRL: the lines' impedance, if known.")] = None
    plane: Annotated[
        list[str] | None,
        Option(help="TRL: from the thru's middle, as in -100um. Twice for one on each port."),
    ] = None
    impedance_uncertainty: Annotated[float | None, Option(help="TRL: standard uncertainty of --line-z0, in ohms.")] = (
        None
    )
    reflect_uncertainty: Annotated[
        float | None, Option(help="TRL: the same of the reflect's difference between the ports.")
    ] = None
    length_uncertainty: Annotated[str | None, Option(help="TRL: the same of each length.")] = None
