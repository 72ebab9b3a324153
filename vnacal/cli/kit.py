"""`vnacal kit`, apart from `fit`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.console import complain, fail_if, say, say_facts, say_json
from vnacal.errors import FileError, InputError, KitError

Connector = Annotated[str | None, Option("--connector", help="Of a kit that has several.")]


def list_kits(json: o.Json = False) -> None:
    """List the built-in kits."""
    from vnacal.kit.listing import rating
    from vnacal.kit.load import library_names, load_kit

    kits = [load_kit(name) for name in library_names()]
    if json:
        say_json(
            [{"name": k.name, "connector": k.connector, "z0": k.z0, "max_frequency": k.max_frequency} for k in kits]
        )
    else:
        say_facts(
            {k.name: f"{k.connector or 'any':15}{rating(k):21}{' and '.join(sorted(k.sexes))}".rstrip() for k in kits}
        )


def show(kit: o.KitName, sex: o.Sex = None, connector: Connector = None, units: o.Units = "keysight") -> None:
    """Print a kit in a vendor's units, with its sources and doubts."""
    from vnacal.kit.listing import describe
    from vnacal.kit.load import load_kit

    say("\n".join(describe(load_kit(kit, sex=sex, connector=connector), units)))


def check(
    kit: o.KitName, sex: o.Sex = None, connector: Connector = None, start: o.Start = None, stop: o.Stop = None
) -> None:
    """Validate a kit, and check that it can calibrate over its range.

    The status is 1 if a standard is active, or the standards are too few or too alike somewhere.
    """
    from vnacal.kit.load import load_kit
    from vnacal.solving.kit_check import check_kit
    from vnacal.units import parse_frequency

    loaded, problems = load_kit(kit, sex=sex, connector=connector), []
    low, high = (None if end is None else parse_frequency(end) for end in (start, stop))
    for each in (*sorted(loaded.sexes),) or (None,):
        band, found = check_kit(loaded.select(each), low, high)
        say(f"{loaded.name}{f', {each}' if each else ''}, {band}: {'; '.join(found) or 'ok'}")
        problems += found
    fail_if(problems)


def convert(
    kit: Annotated[list[str], Argument(metavar="KIT...", help="A kit, or several Keysight .dat files that make one.")],
    output: Annotated[Path, Option("--output", "-o", help="A .toml or .xkt file.")],
    sex: o.Sex = None,
    connector: Connector = None,
    units: o.Units = "keysight",
    force: o.Force = False,
) -> None:
    """Convert a kit to our TOML or to Keysight's .xkt."""
    from vnacal.files.output import write_file
    from vnacal.kit.dat import read_dat_kit
    from vnacal.kit.load import load_kit
    from vnacal.kit.xkt import format_xkt

    if len(kit) > 1 and not all(name.lower().endswith((".dat", ".cti")) for name in kit):
        raise InputError("only .dat files can be joined into one kit")
    loaded = (read_dat_kit(kit) if len(kit) > 1 else load_kit(kit[0])).select(sex, connector)
    if output.suffix.lower() == ".xkt":
        say(str(write_file(output, format_xkt(loaded), overwrite=force)))
    elif output.suffix.lower() == ".toml":
        say(str(loaded.save(output, units=units, overwrite=force)))
    else:
        raise FileError(output, "must end in .toml or .xkt; for Touchstone, use `vnacal kit export`")


def export(
    kit: o.KitName,
    output: o.OutputFolder,
    sex: o.Sex = None,
    connector: Connector = None,
    start: Annotated[str | None, Option(help="Default: where each standard's range begins.")] = None,
    stop: Annotated[str | None, Option(help="Default: where it ends.")] = None,
    points: Annotated[int, Option(help="The number of frequencies.")] = 1001,
    force: o.Force = False,
) -> None:
    """Write each standard's response as Touchstone."""
    from vnacal.core.data import SParameters
    from vnacal.core.instrument import Sweep
    from vnacal.files.output import refuse_existing, safe_name
    from vnacal.files.write import write_touchstone
    from vnacal.kit.load import load_kit
    from vnacal.units import parse_frequency

    loaded, files = load_kit(kit, sex=sex, connector=connector), {}
    for name, standard in loaded.standards.items():
        low, high = loaded.span(name)
        if stop is None and high == float("inf"):
            raise KitError(f"kit {loaded.name} has no upper frequency; give --stop")
        if loaded.waveguide:
            low = max(low, 1.001 * loaded.waveguide.cutoff)
        grid = Sweep(
            low if start is None else parse_frequency(start), high if stop is None else parse_frequency(stop), points
        ).frequencies()
        loaded.require_range(grid)
        if standard.data and start is None and stop is None:
            grid = standard.data.frequencies
        if not (covered := loaded.covers(name, grid)).all():
            complain(f"warning: {name} is defined only for {loaded.describe_span(name)}, and is written only there")
        if covered.any():
            data = SParameters(
                grid[covered], loaded.matrix(name, grid[covered]), loaded.z0, "", (f"Kit {loaded.name}, {name}",)
            )
            files[output / f"{safe_name(name)}.s{data.ports}p"] = data
    for path in files:
        refuse_existing(path, force)
    for path, data in files.items():
        say(str(write_touchstone(path, data, overwrite=force)))


def schema() -> None:
    """Print the JSON Schema of a kit file."""
    from vnacal.kit.toml_file import json_schema

    say_json(json_schema())
