"""The `.vcal` file. docs/file-formats.md describes it."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import asdict, replace
from itertools import permutations
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from vnacal.calibration.moves import Move, require_fitting_labels
from vnacal.calibration.provenance import Provenance
from vnacal.calibration.state import IMPORTED, CalibrationState, UnknownThru, coaxial_z0
from vnacal.calibration.stored_standards import (
    WHOLE_KIT,
    arrays_of,
    has_a_sliding_load,
    kits_to_store,
    manifest_of,
    read_lines,
)
from vnacal.core.arrays import Complex, TwoPort
from vnacal.core.circle import FEWEST_POSITIONS, Circle
from vnacal.core.impedance import for_each_port, reference_of
from vnacal.core.instrument import sweep_from_json, sweep_to_json
from vnacal.core.lines import LineKit
from vnacal.core.multiport import cut_off
from vnacal.core.plane import Section
from vnacal.core.problem import ANALYZER_Z0, UNKNOWNS_PER_PORT, Link, Problem, Reflect, Solver, Thru
from vnacal.core.source_power import HighestPower
from vnacal.core.terms import Layout
from vnacal.errors import Error, FileError, InputError
from vnacal.files.archive import MAX_UNPACKED_BYTES, Archive, pack, unpack
from vnacal.files.json_comment import ILLEGIBLE
from vnacal.files.output import write_file
from vnacal.files.read import parse_data
from vnacal.files.settings import Model, Positive
from vnacal.files.text import PathLike
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Table
from vnacal.kit.toml_file import kit_texts, parse_kit
from vnacal.quality.finding import Finding
from vnacal.quality.verdict import StoredVerification, verifications_to_json

_FORMAT = "vnacal calibration"
VERSION = 3
_PAIRS = ("isolation", "switch_terms")
"""The fields of a `Problem` that have a forward and a reverse array."""
_C = TypeVar("_C", bound=CalibrationState)


class _StoredLink(Model):
    ports: tuple[int, int]
    method: str
    thru: str


class _Manifest(Model):
    format: str
    version: int
    id: str
    method: str
    ports: tuple[int, ...]
    z0: Positive | tuple[Positive, ...]
    raw_z0: Positive
    terms: tuple[str, ...]
    reflects: tuple[tuple[str, ...], ...]
    """The names of the standards on each driving port."""
    thru: str | None
    extras: tuple[Literal["isolation", "switch_terms", "thru_kit"], ...]
    unknown_thru: UnknownThru | None
    findings: tuple[Finding, ...]
    provenance: Provenance
    verifications: tuple[StoredVerification, ...] = ()
    attenuation: tuple[float, ...] = ()
    moves: tuple[Move, ...] = ()
    links: tuple[_StoredLink, ...] = ()
    lines: LineKit | None = None


def save_calibration(cal: CalibrationState, path: PathLike, *, overwrite: bool) -> Path:
    """Write the archive."""
    arrays = {"frequencies": cal.frequencies} | {f"terms/{name}": v for name, v in cal.terms.as_dict().items()}
    if cal.problem is not None:
        arrays |= _problem_arrays(cal.problem) | _section_arrays(cal.sections) | arrays_of(cal.problem)
    kits = {f"kit{side}": kit for side, kit in enumerate(cal.kits, 1)}
    if cal.thru_kit:
        kits["thru_kit"] = cal.thru_kit
    kits |= {f"links/{number}/kit": kit for number, kit in enumerate(cal.link_kits, 1) if kit}
    texts: dict[str, str] = {}
    for folder, kit in kits_to_store(kits, cal.problem).items():
        text, files = kit_texts(kit, "data", "si")
        texts |= {f"{folder}/{name}": content for name, content in ({"kit.toml": text} | files).items()}
    extras = [name for name in (*_PAIRS, "thru_kit") if name in arrays or name in kits]
    content = pack(Archive(_manifest(cal, extras) | manifest_of(cal.line_kit), arrays, texts))
    if len(content) > MAX_UNPACKED_BYTES:
        raise FileError(path, f"would be larger than the {MAX_UNPACKED_BYTES >> 20} MiB that can be read back")
    return write_file(path, content, overwrite=overwrite)


def _problem_arrays(problem: Problem) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for side, reflects in enumerate(problem.reflects, 1):
        for number, reflect in enumerate(reflects, 1):
            fields = {"known": reflect.known, "measured": reflect.measured, "used": reflect.band}
            arrays |= {f"reflects/{side}/{number}/{name}": values for name, values in fields.items()}
    if problem.thru:
        arrays |= {"thru/known": problem.thru.known.matrix(), "thru/measured": problem.thru.measured.matrix()}
    for name in _PAIRS:
        if pair := getattr(problem, name):
            arrays[name] = np.column_stack(pair)
    arrays |= {f"bare/{side}": sweep for side, sweep in enumerate(problem.bare, 1) if sweep is not None}
    return arrays | _link_arrays(problem)


def _link_arrays(problem: Problem) -> dict[str, Any]:
    arrays = {f"crosstalk/{receiver}_{source}": leak for (receiver, source), leak in problem.crosstalk.items()}
    for number, link in enumerate(problem.links, 1):
        arrays |= {f"links/{number}/{name}": getattr(link.thru, name).matrix() for name in ("known", "measured")}
        if link.switch_terms:
            arrays[f"links/{number}/switch_terms"] = np.column_stack(link.switch_terms)
    return arrays


def _section_arrays(sections: tuple[Section, ...]) -> dict[str, Any]:
    arrays = {}
    for number, section in enumerate(sections, 1):
        arrays[f"moves/{number}/s"] = section.s.matrix()
        if section.deviations:
            arrays[f"moves/{number}/deviations"] = np.stack([each.matrix() for each in section.deviations], axis=1)
    return arrays


def _version_for(cal: CalibrationState) -> int:
    """Return the lowest version that holds all of a calibration, so that older installations can read it."""
    problem, made = cal.problem, cal.provenance
    if cal.moves or isinstance(cal.z0, tuple) or cal.terms.layout.multiport:
        return 3
    if cal.line_kit or has_a_sliding_load(problem):
        return 3
    if any(item.covered for item in cal.verifications) or (problem and (problem.bare or problem.attenuation)):
        return 3
    standards = [standard for kit in (*cal.kits, cal.thru_kit) if kit for standard in kit.standards.values()]
    if made.parameter or any(standard.data_delay is not None for standard in standards):
        return 3
    if any(standard.path or standard.type == "state" for standard in standards):
        return 3
    if made.sweep and made.sweep.conditions:
        return 3
    power = made.sweep.power if made.sweep else None
    knows_each_power = power is not None and not isinstance(power, HighestPower)
    if cal.verifications or knows_each_power or made.ports_recorded or made.ports_adopted or made.correction:
        return 2
    return 1


def _manifest(cal: CalibrationState, extras: list[str]) -> dict[str, Any]:
    problem, version = cal.problem, _version_for(cal)
    reflects, thru = [], None
    if problem is not None:
        reflects = [[reflect.name for reflect in port] for port in problem.reflects]
        if problem.thru is not None:
            thru = problem.thru.name
    provenance = asdict(cal.provenance)
    if cal.provenance.parameter is None:
        del provenance["parameter"]
    if cal.provenance.sweep:
        provenance["sweep"] = sweep_to_json(cal.provenance.sweep, version=version)
    manifest = {
        "format": _FORMAT,
        "version": version,
        "id": cal.id,
        "method": cal.method,
        "ports": cal.ports,
        "z0": cal.z0,
        "raw_z0": cal.raw_z0,
        "terms": list(cal.terms.as_dict()),
        "reflects": reflects,
        "thru": thru,
        "extras": extras,
        "unknown_thru": asdict(cal.unknown_thru) if cal.unknown_thru else None,
        "findings": [asdict(item) for item in cal.findings],
        "provenance": provenance,
    }
    if version == 1:
        del provenance["ports_recorded"], provenance["ports_adopted"], provenance["correction"]
    else:
        manifest["verifications"] = verifications_to_json(cal.verifications)
    return manifest | {name: value for name, value in _optional_members(cal).items() if value}


def _optional_members(cal: CalibrationState) -> dict[str, Any]:
    """Return what stands in a manifest only if the calibration has it."""
    members: dict[str, Any] = {}
    if problem := cal.problem:
        links = [{"ports": link.ports, "method": link.solver.name, "thru": link.thru.name} for link in problem.links]
        members |= {"attenuation": problem.attenuation, "links": links}
    return members | {"moves": [asdict(move) for move in cal.moves]}


def read_calibration(kind: type[_C], path: PathLike, find_solver: Callable[[str], Solver]) -> _C:
    """Read the archive. `find_solver` looks a method up by its name."""
    archive = unpack(path, _FORMAT, VERSION)
    method, solver = archive.manifest.get("method"), None
    if isinstance(method, str) and method != IMPORTED:
        try:
            solver = find_solver(method)
        except InputError:
            raise FileError(
                path, f"was made by the method {method!r:.40}, which this vnacal lacks; upgrade vnacal"
            ) from None
    try:
        return replace(_Reader(archive).calibration(kind, solver), file=os.fspath(path))
    except KeyError as error:
        raise FileError(path, f"is damaged: it lacks {error}") from None
    except (Error, *ILLEGIBLE) as error:
        raise FileError(path, f"is damaged: {error}") from None


class _Reader:
    """Takes the members of an archive apart, and trusts none of them."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        stored = archive.manifest["provenance"]
        manifest = _Manifest(**archive.manifest | {"provenance": stored | {"sweep": None}})
        self.manifest, self.provenance = manifest, manifest.provenance
        if stored.get("sweep") is not None:
            self.provenance = replace(self.provenance, sweep=sweep_from_json(stored["sweep"], manifest.version))
        self.points = archive.arrays["frequencies"].size

    def calibration(self, kind: type[_C], solver: Solver | None) -> _C:
        manifest = self.manifest
        terms = {name: self._array(f"terms/{name}") for name in manifest.terms}
        cal = kind.from_terms(self._array("frequencies", kind="f"), terms, ports=manifest.ports)
        if cal.id != manifest.id:
            raise InputError("its error terms do not match their checksum")
        require_fitting_labels(cal.ports, manifest.z0, manifest.moves)
        cal = replace(
            cal,
            method=manifest.method,
            z0=reference_of(for_each_port(manifest.z0, len(cal.ports))),
            moves=manifest.moves,
            raw_z0=manifest.raw_z0,
            kits=tuple(self._kit(f"kit{side + 1}") for side in range(len(manifest.reflects))),
            thru_kit=self._kit("thru_kit") if "thru_kit" in manifest.extras else None,
            findings=manifest.findings,
            verifications=manifest.verifications,
            provenance=self.provenance,
            unknown_thru=manifest.unknown_thru,
        )
        if solver is None:
            return cal
        sections = tuple(self._section(f"moves/{number}", move) for number, move in enumerate(cal.moves, 1))
        problem = self._problem(cal, solver)
        links = [self._link(f"links/{number}", stored, solver) for number, stored in enumerate(manifest.links, 1)]
        if solver.link_solvers:
            problem = self._with_links(problem, tuple(link for link, _ in links))
        return replace(cal, problem=problem, sections=sections, link_kits=tuple(kit for _, kit in links))

    def _link(self, folder: str, stored: _StoredLink, whole: Solver) -> tuple[Link, Kit | None]:
        solver = {each.name: each for each in whole.link_solvers}[stored.method]
        known, measured = (TwoPort.from_matrix(self._array(f"{folder}/{name}", 2, 2)) for name in ("known", "measured"))
        link = Link(stored.ports, solver, Thru(stored.thru, known, measured))
        if solver.switch_terms:
            forward, reverse = self._array(f"{folder}/switch_terms", 2).T.copy()
            return replace(link, switch_terms=(forward, reverse)), None
        kit = self._kit(f"{folder}/kit")
        if stored.thru not in kit.standards:
            raise InputError(f"the kit of {folder} lacks its thru")
        return link, kit

    def _with_links(self, problem: Problem, links: tuple[Link, ...]) -> Problem:
        paths, pairs = list(permutations(problem.ports, 2)), [link.ports for link in links]
        if not set(pairs) <= set(paths) or cut_off(pairs, problem.ports):
            raise InputError("its thrus do not join its ports")
        crosstalk = {}
        if any(name.startswith("crosstalk/") for name in self.archive.arrays):
            crosstalk = {(i, j): self._array(f"crosstalk/{i}_{j}") for i, j in paths}
        return replace(problem, links=links, crosstalk=crosstalk)

    def _section(self, folder: str, move: Move) -> Section:
        s, name = TwoPort.from_matrix(self._array(f"{folder}/s", 2, 2)), f"{folder}/deviations"
        if name not in self.archive.arrays:
            return Section(move.port, s)
        deviations = self._array(name, *self.archive.arrays[name].shape[1:2], 2, 2)
        return Section(move.port, s, tuple(map(TwoPort.from_matrix, deviations.swapaxes(0, 1))))

    def _problem(self, cal: CalibrationState, solver: Solver) -> Problem:
        manifest = self.manifest
        layout = Layout(cal.ports, cal.ports) if len(cal.ports) in solver.port_counts else solver.layout
        suits_the_method = (
            list(layout.names.values()) == list(cal.terms.as_dict())
            and len(manifest.reflects) == (0 if solver.lines else len(layout.sources))
            and (manifest.lines is not None) == solver.lines
            and all(len(names) >= UNKNOWNS_PER_PORT for names in manifest.reflects)
            and (manifest.thru is None) == (solver.thru == "none")
            and ("switch_terms" in manifest.extras) == solver.switch_terms
        )
        if not suits_the_method:
            raise InputError(f"its standards do not suit the method {manifest.method}")
        reflects = tuple(
            tuple(self._reflect(f"reflects/{side}/{number}", kit, name) for number, name in enumerate(names, 1))
            for side, (kit, names) in enumerate(zip(cal.kits, manifest.reflects, strict=True), 1)
        )
        thru = None
        if manifest.thru is not None:
            known, measured = (TwoPort.from_matrix(self._array(f"thru/{name}", 2, 2)) for name in ("known", "measured"))
            thru = Thru(manifest.thru, known, measured)
        return Problem(
            solver,
            cal.frequencies,
            cal.ports,
            reflects,
            thru,
            isolation=self._pair("isolation"),
            switch_terms=self._pair("switch_terms"),
            impedances=tuple(map(coaxial_z0, cal.kits)) or (ANALYZER_Z0,),
            attenuation=manifest.attenuation,
            bare=self._bare(),
            lines=read_lines(manifest.lines, self._array) if manifest.lines else None,
        )

    def _bare(self) -> tuple[Complex | None, ...]:
        names = [f"bare/{side + 1}" for side in range(len(self.manifest.reflects))]
        if not any(name in self.archive.arrays for name in names):
            return ()
        return tuple(self._array(name) if name in self.archive.arrays else None for name in names)

    def _reflect(self, folder: str, kit: Kit, name: str) -> Reflect:
        used = self._array(f"{folder}/used", kind="b")
        known, measured = self._array(f"{folder}/known"), self._array(f"{folder}/measured")
        circle = None
        if kit.standards[name].sliding:
            count = max(FEWEST_POSITIONS, *self.archive.arrays[f"{folder}/positions"].shape[1:2], 0)
            circle = Circle(self._array(f"{folder}/positions", count).T.copy())
        return Reflect(name, kit.standards[name].type, known, measured, None if used.all() else used, circle)

    def _pair(self, name: str) -> tuple[Complex, Complex] | None:
        if name not in self.manifest.extras:
            return None
        forward, reverse = self._array(name, 2).T.copy()
        return forward, reverse

    def _array(self, name: str, *shape: int, kind: str = "c") -> Any:
        values = self.archive.arrays[name]
        if values.shape != (self.points, *shape) or values.dtype.kind != kind or not np.isfinite(values).all():
            raise InputError(f"{name} has the wrong shape or type, or is not finite")
        return values.copy()

    def _kit(self, folder: str) -> Kit:
        texts = self.archive.texts
        if f"{folder}/{WHOLE_KIT}/kit.toml" in texts:
            folder = f"{folder}/{WHOLE_KIT}"

        def definition(name: str, z0: float) -> tuple[Table, None]:
            return Table.of(parse_data(texts[f"{folder}/{name}"], name), name), None

        return parse_kit(texts[f"{folder}/kit.toml"], f"{folder}/kit.toml", definition)
