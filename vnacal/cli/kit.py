"""`vnacal kit`, apart from `fit`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.console import fail_if, say, say_each, say_facts, say_files, say_json
from vnacal.units import parse_frequency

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
        return
    facts = {}
    for kit in kits:
        sexes = " and ".join(sorted(kit.sexes))
        facts[kit.name] = f"{kit.connector or 'any':15}{rating(kit):21}{sexes}".rstrip()
    say_facts(facts)


def show(kit: o.KitName, sex: o.Sex = None, connector: Connector = None, units: o.Units = "keysight") -> None:
    """Print a kit in a vendor's units, with its sources and doubts."""
    from vnacal.kit.listing import describe
    from vnacal.kit.load import load_kit

    say("\n".join(describe(load_kit(kit, sex=sex, connector=connector), units)))


def check(
    kit: o.KitName,
    sex: o.Sex = None,
    connector: Connector = None,
    start: Annotated[str | None, Option(help="Default: where the kit's range begins.")] = None,
    stop: Annotated[str | None, Option(help="Default: where it ends.")] = None,
    json: o.Json = False,
) -> None:
    """Validate a kit, and check that it can calibrate over its range.

    The status is 1 if a standard is active, or the standards are too few or too alike somewhere.
    """
    from vnacal.jobs.kits import check_each_sex
    from vnacal.kit.load import load_kit

    loaded = load_kit(kit, sex=sex, connector=connector)
    results = list(check_each_sex(loaded, _hertz(start), _hertz(stop)))
    passed = not any(result.problems for result in results)
    if json:
        say_json({"kit": loaded.name, "passed": passed, "checks": [result._asdict() for result in results]})
    else:
        for result in results:
            heading = ", ".join(part for part in (loaded.name, result.sex, result.band) if part is not None)
            say_each([f"{heading}: {'; '.join(result.problems) or 'ok'}"])
    fail_if(not passed)


def convert(
    kit: Annotated[list[str], Argument(metavar="KIT...", help="A kit, or several Keysight .dat files that make one.")],
    output: Annotated[Path, Option("--output", "-o", help="A .toml or .xkt file.")],
    sex: o.Sex = None,
    connector: Connector = None,
    units: Annotated[str | None, Option(help="Of a .toml: keysight (default), rohde-schwarz, anritsu or si.")] = None,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Convert a kit to our TOML or to Keysight's .xkt."""
    from vnacal.jobs.kits import convert_kit

    say_files([convert_kit(kit, output, sex=sex, connector=connector, units=units, overwrite=force)], json=json)


def export(
    kit: o.KitName,
    output: o.OutputFolder,
    sex: o.Sex = None,
    connector: Connector = None,
    start: Annotated[str | None, Option(help="Default: where each standard's range begins.")] = None,
    stop: Annotated[str | None, Option(help="Default: where it ends.")] = None,
    points: Annotated[
        int | None, Option(help="The number of frequencies. Default: 1001, or data as it stands.")
    ] = None,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Write each standard's response as Touchstone."""
    from vnacal.jobs.kits import export_kit
    from vnacal.kit.load import load_kit

    loaded = load_kit(kit, sex=sex, connector=connector)
    low, high = _hertz(start), _hertz(stop)
    paths = export_kit(loaded, output, start=low, stop=high, points=points, overwrite=force, source=Path(kit))
    say_files(paths, json=json)


def schema() -> None:
    """Print the JSON Schema of a kit file."""
    from vnacal.kit.entries import json_schema

    say_json(json_schema())


def _hertz(text: str | None) -> float | None:
    if text is None:
        return None
    return parse_frequency(text)
