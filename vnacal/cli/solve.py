"""`vnacal solve`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.console import complain, fail_if
from vnacal.cli.files import show_calibration
from vnacal.errors import FileError, InputError

if TYPE_CHECKING:
    from vnacal.kit.schema import Kit

_Files = dict[tuple[str, int | None], Path]
Reflect = Annotated[list[Path] | None, Option(help="Its sweep. Twice for one on each port.")]


def solve(
    method: Annotated[str, Argument(metavar="METHOD", help="sol, solt, solr (unknown thru) or one-path.")],
    source: Annotated[
        Path | None,
        Argument(metavar="[FOLDER]", help="Sweeps named as in open.s2p or open_p1.s1p, or a NanoVNA-Saver .cal file."),
    ] = None,
    *,
    kit: o.Kits = None,
    sex: o.Sexes = None,
    connector: o.Connectors = None,
    output: o.OutputFile,
    ports: o.Ports = None,
    open: Reflect = None,
    short: Reflect = None,
    load: Reflect = None,
    thru: Annotated[Path | None, Option(help="Its sweep.")] = None,
    isolation: Annotated[Path | None, Option(help="A sweep with loads on both ports.")] = None,
    standard: Annotated[
        list[str] | None, Option(help="NAME=FILE or NAME:PORT=FILE, for any standard of the kit.")
    ] = None,
    switch_terms: Annotated[
        list[Path] | None, Option(help="A two-port with forward in S21 and reverse in S12; or twice, forward first.")
    ] = None,
    thru_definition: o.ThruDefinition = None,
    thru_delay: o.ThruDelay = None,
    raw_z0: Annotated[
        float | None, Option(help="The impedance that the sweeps are labelled with, if not the kit's.")
    ] = None,
    format: o.Format = None,
    unit: o.Unit = None,
    z0: o.FileZ0 = None,
    file_ports: o.FilePorts = None,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Solve a calibration from raw sweeps on disk.

    Files that are named explicitly take the place of the folder's. The status is 1 if the checks have findings.
    """
    from vnacal.bench.folder import read_record
    from vnacal.calibration.calibration import port_numbers
    from vnacal.core.data import SParameters
    from vnacal.files import nanovna
    from vnacal.files.output import refuse_existing
    from vnacal.files.read import read_data
    from vnacal.kit.load import kits_for
    from vnacal.methods.methods import DRIVEN_PORTS, solve_by_name
    from vnacal.units import parse_time

    method = method.lower().replace("-", "_")
    if method not in DRIVEN_PORTS:
        raise InputError(f"the method must be sol, solt, solr or one-path, not {method!r}")
    if not kit:
        raise InputError("name the kit with --kit; `vnacal kit list` shows the built-in ones")
    refuse_existing(output, force)
    kits = list(kits_for(kit, DRIVEN_PORTS[method], sex or (), connector or ()))
    record = read_record(source) if source else None
    count = 1 if method == "sol" else 2
    numbers = port_numbers(o.port_list(ports) or (record.ports if record else (1, 2))[:count], count)
    driven, delay = numbers[: len(kits)], None if thru_delay is None else parse_time(thru_delay)
    if record and record.method == method:
        thru_definition, delay = thru_definition or record.thru, record.thru_delay if delay is None else delay

    files = _explicit({"open": open, "short": short, "load": load}, standard or [], switch_terms or [], driven)
    files |= {(name, None): path for name, path in (("thru", thru), ("isolation", isolation)) if path}
    sweeps: dict[tuple[str, int | None], SParameters] = {}
    if source and source.is_file():
        named = {name for name, _ in files}
        found = nanovna.read_standards(source).items()
        sweeps = {(name, None): data for name, data in found if data.ports <= count and name not in named}
    elif source:
        files = _from_folder(source, kits, method, driven, files) | files
    reading = o.read_options(format, unit, z0, file_ports)
    for (name, port), path in files.items():
        complain(f"{name}{f' on port {port}' if port else ''}: {path}")
        try:
            sweeps[name, port] = read_data(path, reading)
        except FileError as error:
            raise FileError(error.path, f"{error.cause} (given as {name})", error.line) from None
    cal = solve_by_name(method, kits, sweeps, numbers, thru=thru_definition, thru_delay=delay, raw_z0=raw_z0)
    show_calibration(cal, cal.save(output, overwrite=force), json)
    fail_if(cal.findings)


def _explicit(
    reflects: dict[str, list[Path] | None], standards: list[str], switch_terms: list[Path], ports: tuple[int, ...]
) -> _Files:
    from vnacal.kit.schema import plain_name

    pairs: list[tuple[tuple[str, int | None], Path]] = []
    for name, paths in reflects.items():
        if paths and len(paths) > len(ports):
            raise InputError(f"--{name} is given {len(paths)} times for {len(ports)} port(s)")
        pairs += [
            ((name, ports[side] if len(paths or ()) > 1 else None), path) for side, path in enumerate(paths or ())
        ]
    for text in standards:
        key, _, path_text = text.partition("=")
        name, _, port = key.partition(":")
        if not path_text or port not in ("", *map(str, ports)):
            raise InputError(f"--standard {text!r} must be NAME=FILE or NAME:PORT=FILE, with a port that is calibrated")
        pairs.append(((plain_name(name), int(port) if port else None), Path(path_text)))
    if len(switch_terms) > 2:
        raise InputError("give --switch-terms once or twice")
    names = ("switch",) if len(switch_terms) == 1 else ("switch_forward", "switch_reverse")
    pairs += [((name, None), path) for name, path in zip(names, switch_terms, strict=False)]
    if len(dict(pairs)) < len(pairs):
        raise InputError("a standard is given twice for one port")
    return dict(pairs)


def _from_folder(folder: Path, kits: list[Kit], method: str, ports: tuple[int, ...], explicit: _Files) -> _Files:
    """Return the folder's sweeps that the method can use, and say which are not."""
    from vnacal.methods.folder import scan

    listing = scan(folder, kits, {name.split("_")[0] if name.startswith("switch") else name for name, _ in explicit})
    files = {}
    for (name, port), path in listing.files.items():
        two_port = name == "isolation" or any(
            kit.standards[n].type == "thru" for kit in kits for n in kit.candidates(name)
        )
        if name.startswith("switch"):
            useful = method == "solr"
        else:
            useful = method != "sol" if two_port or name == "thru" else port in (None, *ports)
        if useful:
            files[name, None if two_port else port] = path
    unused = [*listing.ignored, *(path for path in listing.files.values() if path not in files.values())]
    if names := sorted(path.name for path in unused if path not in explicit.values()):
        complain(f"not used: {', '.join(names[:10])}{' ...' * (len(names) > 10)}")
    if not files and not explicit:
        raise FileError(folder, "has no sweep named after a standard, such as open.s2p or open_p1.s1p")
    return files
