"""Options that several commands take together. Each group is written once, and a command names it as one argument."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

from typer import Option

from vnacal.cli import options as o

if TYPE_CHECKING:
    from vnacal.analyzer import Analyzer
    from vnacal.core.grid import Band
    from vnacal.files.assemble import ReadOptions


@dataclass(frozen=True)
class Group:
    """The base of a group. Each field becomes an option."""

    def given(self) -> dict[str, Any]:
        """Return the options that the user gave."""
        return o.given(**vars(self))


@dataclass(frozen=True)
class Connection(Group):
    """How to reach the analyzer: the options of `vnacal.connect`."""

    driver: Annotated[
        str | None,
        Option(
            "--driver",
            help="pna, ena, fieldfox, znb, znl, znd, znc, zva, vectorstar, shockline, cmt or nanovna. Default: found.",
        ),
    ] = None
    channel: Annotated[int | None, Option("--channel", help="The analyzer's channel. Default: 1.")] = None
    timeout: Annotated[
        float | None, Option("--timeout", help="Seconds for one reply, on top of the sweep time. Default: 10.")
    ] = None
    backend: Annotated[str | None, Option("--backend", help="ivi for an installed vendor VISA. Default: py.")] = None
    log: Annotated[Path | None, Option("--log", help="Append the SCPI traffic to this file.")] = None

    def connect(self, address: str) -> Analyzer:
        """Open the analyzer."""
        from vnacal.analyzer import connect

        return connect(address, **self.given())


@dataclass(frozen=True)
class SweepSettings(Group):
    """The fields of `vnacal.Sweep`."""

    start: Annotated[
        str | None, Option("--start", help="As in 10MHz. A setting that is not given is the front panel's.")
    ] = None
    stop: Annotated[str | None, Option("--stop", help="As in 18GHz. The same as --start for one frequency.")] = None
    points: Annotated[int | None, Option("--points", help="The number of frequencies.")] = None
    spacing: Annotated[str | None, Option("--spacing", help="linear or log.")] = None
    if_bandwidth: Annotated[str | None, Option("--if-bandwidth", "--ifbw", help="As in 1kHz.")] = None
    power: Annotated[float | None, Option("--power", help="dBm. Default: as it is.")] = None
    averages: Annotated[int | None, Option("--averages", help="The number of sweeps to average.")] = None


@dataclass(frozen=True)
class Reading(Group):
    """What data files may leave unsaid: the options of `vnacal.read`."""

    format: o.Format = None
    unit: o.Unit = None
    z0: o.FileZ0 = None
    file_ports: Annotated[str | None, Option("--file-ports", help="Pick from larger data files, as in 3,4.")] = None
    parameter: Annotated[
        str | None, Option("--parameter", help="Take this trace as the reflection, as S21 behind a bridge.")
    ] = None

    def options(self, *, usual_z0: float | None = None, zero_phase: bool = False) -> ReadOptions:
        """Return them as the readers take them."""
        from vnacal.files.assemble import ReadOptions

        z0 = usual_z0 if self.z0 is None else self.z0
        return ReadOptions(
            self.format, self.unit, z0, o.port_list(self.file_ports), zero_phase, parameter=self.parameter
        )


@dataclass(frozen=True)
class PartOfBand(Group):
    """The frequencies to keep of data files."""

    start: Annotated[str | None, Option("--start", help="Leave out the points below this, as in 200MHz.")] = None
    stop: Annotated[str | None, Option("--stop", help="Leave out the points above this, as in 18GHz.")] = None

    def band(self) -> Band:
        """Return them in Hz."""
        from vnacal.core.grid import Band

        return Band.of(self.start, self.stop)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each group's options in place of the group, and hand the command the group."""
    groups: dict[str, type[Group]] = {}
    parameters = []
    for parameter in _parameters(command):
        kind = parameter.annotation
        if isinstance(kind, type) and issubclass(kind, Group):
            groups[parameter.name] = kind
            parameters += _parameters(kind)
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{item.name: values.pop(item.name) for item in fields(group)})
        command(**values)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _parameters(source: Callable[..., object]) -> list[inspect.Parameter]:
    """Return those of a function or a group, all by keyword, as Typer passes them."""
    hints = get_type_hints(source, include_extras=True)
    return [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY, annotation=hints[name])
        for name, parameter in inspect.signature(source).parameters.items()
    ]
