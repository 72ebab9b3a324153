"""Solve a calibration from sweeps on disk: a folder, a NanoVNA-Saver file, and files that are named explicitly."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from vnacal.bench.folder import Record, kit_title, may_have_title, read_record
from vnacal.calibration import Calibration
from vnacal.core.data import SParameters
from vnacal.core.grid import WHOLE_BAND, Band, outside
from vnacal.core.lines import REFLECT
from vnacal.errors import CalibrationWarning, DataWarning, Error, FileError, InputError, diverted, warn
from vnacal.files import nanovna
from vnacal.files.assemble import ReadOptions, warn_of_other_impedance
from vnacal.files.output import refuse_input
from vnacal.files.read import read_data
from vnacal.files.touchstone import named_ports
from vnacal.kit.schema import TYPES, Kit, plain_name
from vnacal.solving.file_sets import Listing, Needs, scan_all
from vnacal.solving.folder import BARE, SWITCH_BOTH, SWITCH_FORWARD, SWITCH_NAMES, SWITCH_REVERSE, Key, data_files
from vnacal.solving.line_kit import named_lines, reflect_type_in
from vnacal.solving.method import Inputs, Method, Solved, solve_by_key
from vnacal.solving.pairs import definitions_by_pair, files_of_pairs, name_of_pair, pair_in
from vnacal.solving.positions import load_of, named_positions

_UNUSED_NAMED = 10


@dataclass(frozen=True, kw_only=True)
class NamedFiles:
    """The sweeps that the user names, which take the place of a folder's."""

    by_name: Mapping[str, Sequence[Path]] = field(default_factory=dict)
    """For a standard, one file for all ports or one for each."""
    standards: Sequence[str] = ()
    """Each `NAME=FILE` or `NAME:PORT=FILE`."""
    switch_terms: Sequence[Path] = ()
    lines: Sequence[str] = ()
    """Each `LENGTH=FILE`."""
    positions: Sequence[str] = ()
    """Of a sliding load, each `FILE` or `PORT:FILE`."""

    def for_method(self, method: Method) -> NamedFiles:
        """Return the files as a method knows them: the thru of TRL is its line of no length."""
        if not method.lines or "thru" not in self.by_name:
            return self
        others = {name: paths for name, paths in self.by_name.items() if name != "thru"}
        return replace(self, by_name=others, lines=[*self.lines, f"0={self.by_name['thru'][0]}"])

    def by_key(self, ports: tuple[int, ...]) -> dict[Key, Path]:
        """Return the files by standard and port. `ports` are those that get reflection standards."""
        pairs: list[tuple[Key, Path]] = []
        for name, paths in self.by_name.items():
            if len(paths) > len(ports):
                raise InputError(f"--{name} is given {len(paths)} times for {len(ports)} port(s)")
            places = (None,) if len(paths) == 1 else ports
            pairs += [((name, port), path) for port, path in zip(places, paths, strict=False)]
        pairs += [_standard(text, ports) for text in self.standards]
        pairs += [*named_lines(self.lines), *named_positions(self.positions, ports).items()]
        names = (SWITCH_BOTH,) if len(self.switch_terms) == 1 else (SWITCH_FORWARD, SWITCH_REVERSE)
        if len(self.switch_terms) > len(names):
            raise InputError("give --switch-terms once or twice")
        pairs += [((name, None), path) for name, path in zip(names, self.switch_terms, strict=False)]
        if len(dict(pairs)) < len(pairs):
            raise InputError("a standard is given twice for one port")
        return dict(pairs)

    @property
    def name_ports(self) -> bool:
        """Whether any is put on a port by its number, and not just by its place."""
        return any(":" in text.partition("=")[0] for text in self.standards)


def _standard(text: str, ports: tuple[int, ...]) -> tuple[Key, Path]:
    key, _, path = text.partition("=")
    name, _, port = key.partition(":")
    if not path or port not in ("", *map(str, ports)):
        raise InputError(f"--standard {text!r} must be NAME=FILE or NAME:PORT=FILE, with a port that is calibrated")
    return (plain_name(name), int(port) if port else None), Path(path)


def solve_files(
    method: Method,
    kits: Sequence[Kit],
    source: Path | None,
    named: NamedFiles,
    inputs: Inputs,
    reading: ReadOptions,
    tell: Callable[[str], object],
    band: Band = WHOLE_BAND,
    output: Path | None = None,
) -> Calibration:
    """Find the sweeps, and solve. `tell` hears which file is taken for what, and which are left.

    `output` is where the calibration is to go, which must not be one of them.
    """
    record = read_record(source) if source else None
    if record:
        inputs = _as_in_the_run(method, record, inputs)
        _warn_of_other_kits(record, dict(zip(method.ports(inputs.ports), kits, strict=False)))
    ports = method.ports(inputs.ports)
    files = named.by_key(method.driven(ports))
    found: dict[Key, Path] = {}
    sweeps: dict[Key, SParameters] = {}
    if source and source.is_file():
        sweeps = _from_nanovna_saver(source, len(ports), files, reading)
    elif source:
        listing = _from_folder(source, Needs(method, kits, ports), files, tell)
        found, inputs = listing.files, replace(inputs, idle=_readable(listing.of_other_ports, reading))
    found, inputs = _for_lines(method, found, files, inputs)
    if output:
        refuse_input(output, filter(None, [source, *found.values(), *files.values()]))
    # Once names have put sweeps on ports, the sweeps' own records must agree with them.
    if named.name_ports or any(port for _, port in found):
        inputs = replace(inputs, ports=ports, ports_in_names=True)
    for (name, port), path in (found | files).items():
        tell(f"{name} on port {port}: {path}" if port else f"{name}: {path}")
        sweeps[name, port] = _read(path, name, reading)
    return _with_the_runs_verdict(_solve_within(band, method, kits, sweeps, inputs), record, band).announced()


def _for_lines(
    method: Method, found: dict[Key, Path], named: Mapping[Key, Path], inputs: Inputs
) -> tuple[dict[Key, Path], Inputs]:
    """A reflect's file may say what it is. Switch terms that are declared absent are not taken from the folder."""
    if not method.lines:
        return found, inputs
    reflects = [path for (name, _), path in {**found, **named}.items() if name == REFLECT]
    by_name = reflect_type_in(reflects)
    settings = {"reflect_type": by_name, **(inputs.lines or {})}
    if by_name and str(settings["reflect_type"]).lower() != by_name:
        warn(
            f"{reflects[0]} is named as {by_name}, but is taken as {settings['reflect_type']}. If that is wrong, every "
            "corrected reflection has the wrong sign",
            DataWarning,
        )
    inputs = replace(inputs, lines=settings)
    if inputs.switch_terms is not None:
        found = {key: path for key, path in found.items() if key[0] not in SWITCH_NAMES}
    return found, inputs


def _solve_within(
    band: Band, method: Method, kits: Sequence[Kit], sweeps: Mapping[Key, SParameters], inputs: Inputs
) -> Solved:
    def solve(part: Band) -> Solved:
        idle = [sweep.within(part) for sweep in inputs.idle if not outside(sweep.frequencies, *part).all()]
        within = {key: sweep.within(part) for key, sweep in sweeps.items()}
        return solve_by_key(method, kits, within, replace(inputs, idle=idle, cropped=part != WHOLE_BAND))

    cal, doubts = solve(band)
    # A bare port shows an exchange best at the low frequencies, and leaving those out does not undo it.
    if band.start and not any(item.check == "bare" for item in cal.findings):
        with contextlib.suppress(Error), diverted(lambda notice: None):
            lower = solve(Band(stop=band.stop)).calibration.crop(band.start)
            cal = replace(cal, findings=(*cal.findings, *(item for item in lower.findings if item.check == "bare")))
    return Solved(cal, doubts)


def _read(path: Path, name: str, reading: ReadOptions) -> SParameters:
    try:
        data = read_data(path, reading)
    except FileError as error:
        raise FileError(error.path, f"{error.cause} (given as {name})", error.line) from None
    warn_of_other_impedance(data, reading.z0)
    return data


def _readable(paths: Iterable[Path], reading: ReadOptions) -> list[SParameters]:
    """Read the two-ports among some files that the calibration can do without, so that they never stop it."""
    sweeps = []
    for path in paths:
        if named_ports(str(path)) == 2:
            with contextlib.suppress(Error), diverted(lambda notice: None):
                sweeps.append(read_data(path, reading))
    return sweeps


def _with_the_runs_verdict(solved: Solved, record: Record | None, band: Band) -> Solved:
    """The same terms have the same verdict, however often they are solved."""
    if record is None:
        return solved
    verifications = record.verifications
    if record.calibration != solved.calibration.id:
        # Part of the band has another id. It may still be part of the terms that failed.
        verifications = tuple(item for item in verifications if not item.passed and band != WHOLE_BAND)
    return Solved(replace(solved.calibration, verifications=verifications), solved.doubts)


def _as_in_the_run(method: Method, record: Record, inputs: Inputs) -> Inputs:
    """In a guided run's folder, what the user does not say is as it was in the run."""
    if inputs.ports is None:
        inputs = replace(inputs, ports=record.ports[: len(method.layout.ports)])
    if inputs.attenuation is None:
        ports = method.ports(inputs.ports)
        inputs = replace(inputs, attenuation={port: loss for port, loss in record.attenuation.items() if port in ports})
    if record.method != method.name:
        return inputs
    if record.lines:
        inputs = replace(inputs, lines=asdict(record.lines) | dict(inputs.lines or {}))
    delay = record.thru_delay if inputs.thru_delay is None else inputs.thru_delay
    by_pair = inputs.by_pair or definitions_by_pair(record.pairs, record.ports)
    return replace(inputs, thru=inputs.thru or record.thru, thru_delay=delay, by_pair=by_pair)


def _warn_of_other_kits(record: Record, kits: Mapping[int, Kit]) -> None:
    """Another kit may be meant, such as a better definition of the same standards. A wrong one may pass the checks."""
    # A module's kits come from the run's folder, and their names depend on the module's ports.
    if record.module:
        return
    for port, recorded in zip(record.ports, record.kits, strict=False):
        if port in kits and not may_have_title(kits[port], recorded):
            warn(
                f"the run measured the standards of {recorded} on port {port}, but they are solved as those of "
                f"{kit_title(kits[port])}. Unless that defines the same standards, check --kit and --sex",
                CalibrationWarning,
            )


def ports_for(
    method: Method, given: tuple[int, ...] | None, source: Path | None, named: NamedFiles
) -> Sequence[int] | None:
    """Return the ports. If none are given to a method for several numbers of them, they are those of its thrus."""
    if given or not method.port_counts:
        return given
    names = [text.partition("=")[0] for text in named.standards]
    if source and source.is_dir():
        if record := read_record(source):
            return record.ports
        names += [path.stem for path in data_files(source)]
    found = {port for name in filter(None, map(name_of_pair, names)) for port in pair_in(name)}
    found |= {int(port) for name in names for port in re.findall(r"(?i)(?:_p|port_?|:)([1-9])$", name)}
    return sorted(found) or None


def _from_nanovna_saver(
    path: Path, port_count: int, explicit: Mapping[Key, Path], reading: ReadOptions
) -> dict[Key, SParameters]:
    if not explicit and reading != ReadOptions():
        warn("the options for reading data files have no effect on a NanoVNA-Saver file", DataWarning)
    replaced = {name for name, _ in explicit}
    standards = nanovna.read_standards(path).items()
    return {(name, None): data for name, data in standards if data.ports <= port_count and name not in replaced}


def _from_folder(folder: Path, needs: Needs, explicit: Mapping[Key, Path], tell: Callable[[str], object]) -> Listing:
    """Find the folder's sweeps that the method can use, and say which are not."""
    listing = scan_all(folder, needs, explicit)
    if needs.method.link_solvers:
        of_pairs = files_of_pairs(listing.unused, needs.ports, explicit)
        unused = [path for path in listing.unused if path not in of_pairs.values()]
        listing = listing._replace(files=listing.files | of_pairs, unused=unused)
    if names := [path.name for path in listing.unused]:
        more = ["..."] if len(names) > _UNUSED_NAMED else []
        tell(f"not used: {', '.join(names[:_UNUSED_NAMED] + more)}")
    _warn_of_the_other_sex(listing, needs.kits)
    if listing.passed_over:
        warn(
            f"{folder} also holds another whole set of standards, with {listing.passed_over[0].name}. The files with "
            "the plainest names are used; name the others with --open, --short and --load",
            DataWarning,
        )
    if needs.method.lines and not listing.files and not explicit:
        raise FileError(folder, "has no sweep named like line_4mm.s2p; name the files with --line and --reflect")
    if not listing.files and not explicit:
        raise FileError(
            folder,
            "has no sweep named after a standard, such as open.s2p or open_p1.s1p; name the files with --open, "
            "--short, --load and --thru",
        )
    return listing


def _warn_of_the_other_sex(listing: Listing, kits: Sequence[Kit]) -> None:
    """Files such as open_male.s1p are passed over for a female kit, and the refusal that follows does not say why."""
    found = {name for name, _ in listing.files}
    for kit in kits:
        other = {"male": "female", "female": "male"}.get(kit.sex or "")
        named_so = [path.name for path in listing.unused if other in plain_name(path.stem).split("_")]
        if named_so and not any(name in kit.standards and kit.sex_of(name) for name in found):
            warn(
                f"{named_so[0]} is named for a {other} standard, but the kit's {kit.sex} ones are looked for. "
                "--sex is that of the standards themselves, in the order of the ports",
                DataWarning,
            )
            return


def as_options(files: Mapping[Key, Path]) -> list[str]:
    """Return the options of `vnacal solve` that name some files."""
    options = []
    # Of two switch terms, the forward one comes first.
    for (name, port), path in sorted(files.items(), key=lambda item: str(item[0])):
        if name in SWITCH_NAMES:
            options += ["--switch-terms", str(path)]
        elif load_of(name):
            options += ["--sliding", f"{port}:{path}" if port else str(path)]
        elif port is not None:
            options += ["--standard", f"{name}:{port}={path}"]
        elif name in (*TYPES, "isolation", BARE):
            options += [f"--{name}", str(path)]
        else:
            options += ["--standard", f"{name}={path}"]
    return options
