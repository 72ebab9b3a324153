"""A bench set-up: which analyzer, sweep, kit and method."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, InstanceOf, StrictBool, StrictInt, model_validator

from vnacal.analyzer.module import Module
from vnacal.bench.panel import SweepChanges
from vnacal.core.instrument import USER_FIELDS, Sweep, checked_setting
from vnacal.core.lines import LineKit
from vnacal.errors import InputError
from vnacal.files.read import is_data_name
from vnacal.files.settings import FieldError, Model, Positive, Time, known_fields, read_toml
from vnacal.files.text import PathLike, path_text
from vnacal.kit.load import library_name
from vnacal.kit.module_kit import MOST_PORTS, TOO_MANY_PORTS
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Sex
from vnacal.methods import find_method
from vnacal.solving.attenuation import attenuation_by_port
from vnacal.solving.line_kit import line_kit
from vnacal.solving.pairs import parse_pairs, with_definitions
from vnacal.units import LONGEST_DELAY

_ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else (value,))


def _sweep(value: Any) -> Any:
    """Build a sweep, or part of one, from a table. Each field is checked apart, so an error names its line."""
    if not isinstance(value, dict):
        return value
    settings = known_fields(value, USER_FIELDS)
    changes = SweepChanges(**{name: _setting(name, setting) for name, setting in settings.items()})
    if changes.has_grid:
        return Sweep(**changes.given())
    if changes.given():
        return changes
    return None


def _setting(name: str, value: Any) -> Any:
    if name == "spacing" and isinstance(value, str):
        value = value.strip().lower()
    if name == "power" and isinstance(value, dict) and not all(isinstance(port, int) for port in value):
        raise FieldError(name, "must be one number of dBm. Leave it out to keep each port as it is on the front panel")
    try:
        return checked_setting(name, value)
    except InputError as error:
        raise FieldError(name, str(error)) from None


def _lines(value: Any) -> Any:
    return line_kit(value) if isinstance(value, dict) else value


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _module_ports(value: Any) -> Any:
    """Take "BA", "B,A", 3 or [3, 1]."""
    value = _number_as_text(value)
    if isinstance(value, str):
        return tuple(value.replace(",", "").replace(" ", ""))
    if isinstance(value, list | tuple):
        return tuple(map(_number_as_text, value))
    return value


class VerificationStep(Model):
    """A known device to measure last."""

    reference: Path
    port: StrictInt | None = None
    """Of a one-port device; by default the first."""
    tolerance: Positive | None = None
    influences: Path | None = None
    interpolate: StrictBool = False


class Setup(Model):
    """What a guided run needs to know. `kit`, `sex` and `connector` are one for all ports, or a list of one for each.

    Parameters
    ----------
    kit : Kit, str or Path
        The kit, a built-in kit's name, or a kit file. TRL has `lines` in its place. With a `module` it is optional,
        and takes the place of the module's data.
    sex : {"male", "female"}, optional
        Of the standards themselves.
    connector : str, optional
        Of a kit that has several.
    address, driver, channel, timeout, backend : optional
        As for `connect`.
    method : str
        The name of a method, as on the command line. By default "solt"; a `Run` on an analyzer that drives only
        port 1 then takes one-path.
    ports : int or sequence of int, optional
        The analyzer's ports. By default 1, or 1 and 2.
    standards : list of str, optional
        The reflection standards to measure. By default all that serve in the sweep.
    thru : str, optional
        In place of the kit's thru: "flush", a name in the kit, or a data file.
    thru_delay : float or str, optional
        The rough one-way delay of an unknown thru, in seconds.
    isolation : bool
        Whether to plan an isolation step.
    bare : bool
        Whether to begin with a sweep of each bare port, which shows an exchanged open and short.
    attenuation : dict, optional
        The dB of an attenuator in a port's path, as for `solt`.
    pairs : sequence of str, optional
        For three ports or four: each thru, as in "1,3", "1,3:unknown" or "1,3:adapter.s2p"; or "all".
    sweep : Sweep or dict, optional
        By default the one on the front panel. What a dict leaves out is the front panel's too, except that the
        spacing is linear if it has `start`, `stop` and `points`.
    verification : dict, optional
        A known device to measure last: its `reference`, and `port`, `tolerance`, `influences` and `interpolate` as
        for `Calibration.verify`.
    output : str or Path
        The calibration to write.
    folder : str or Path, optional
        For the raw sweeps. By default named after the output.
    sliding : bool
        Whether to measure the kit's sliding load, wherever it serves.
    lines : dict, optional
        For TRL: the `lengths` of the thru and the lines, and the settings that `trl` has for them and the reflect.
    module : str or Module, optional
        An electronic module, open or by its name as for `open_module`. There is then no isolation step.
    module_ports : sequence of str, optional
        The module's port on each of the analyzer's. By default they are found out.
    module_data : str, optional
        A user's set of data in the module, in place of the maker's.
    version : int
        Of the file format.

    Raises
    ------
    InputError
        If a field is unknown or invalid, or the method has no use for it.
    """

    version: Literal[1] = 1
    address: str | None = None
    driver: str | None = None
    channel: Annotated[StrictInt, Field(ge=1)] = 1
    timeout: Positive = 10.0
    backend: str = "@py"
    method: Annotated[str, BeforeValidator(lambda name: find_method(name).name)] = "solt"
    ports: Annotated[tuple[StrictInt, ...], _ONE_OR_MORE] = ()
    kit: Annotated[tuple[str | Path | InstanceOf[Kit], ...], _ONE_OR_MORE] = ()
    sex: Annotated[tuple[Sex, ...], _ONE_OR_MORE] = ()
    connector: Annotated[tuple[str, ...], _ONE_OR_MORE] = ()
    standards: tuple[str, ...] = ()
    thru: str | None = None
    thru_delay: Time | None = None
    isolation: StrictBool = True
    sweep: Annotated[InstanceOf[Sweep] | InstanceOf[SweepChanges] | None, BeforeValidator(_sweep)] = None
    verification: VerificationStep | None = None
    output: Path = Path("bench.vcal")
    folder: Path | None = None
    bare: StrictBool = False
    attenuation: dict[int, Any] = Field(default_factory=dict)
    pairs: tuple[str, ...] = ()
    sliding: StrictBool = False
    lines: Annotated[InstanceOf[LineKit] | None, BeforeValidator(_lines)] = None
    module: str | InstanceOf[Module] | None = None
    module_ports: Annotated[tuple[str, ...], BeforeValidator(_module_ports)] = ()
    module_data: Annotated[str | None, BeforeValidator(_number_as_text)] = None

    @model_validator(mode="after")
    def _has_its_standards(self) -> Self:
        if find_method(self.method).lines:
            for name in ("kit", "sex", "connector", "standards", "sliding", "bare", "attenuation", "module"):
                if getattr(self, name):
                    raise FieldError(name, f"{self.method} has no use for that; it takes lines")
            if self.lines is None:
                raise FieldError("lines", f"is missing: {self.method} needs lengths, permittivity and reflect_type")
        elif self.lines is not None:
            raise FieldError("lines", f"{self.method} has no lines")
        elif not self.kit and self.module is None:
            raise FieldError("kit", "this field is required")
        if self.sliding and self.standards:
            raise FieldError("sliding", "goes with the usual standards; name the sliding load among the others instead")
        return self

    @model_validator(mode="after")
    def _suits_the_module(self) -> Self:
        if self.module is not None:
            self._check_beside_a_module()
        elif self.module_ports or self.module_data is not None:
            raise FieldError("module", "is required for module_ports and module_data")
        return self

    def _check_beside_a_module(self) -> None:
        if max(len(self.ports), len(self.module_ports)) > MOST_PORTS or find_method(self.method).link_solvers:
            raise FieldError("module", TOO_MANY_PORTS)
        if unused := [name for name in ("sex", "connector", "thru", "sliding") if getattr(self, name)]:
            raise FieldError(unused[0], "has no meaning with a module, whose states are the standards")
        if self.isolation and "isolation" in self.model_fields_set:
            raise FieldError(
                "isolation", "cannot be measured with a module, which need not terminate both ports at once"
            )
        if len(self.kit) > 1:
            raise FieldError("kit", "a module has one kit for all its ports")
        if self.module_data is not None and (self.kit or not isinstance(self.module, str)):
            raise FieldError("module_data", "has no effect beside a kit, or on a module that is open already")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        try:
            ports = self.port_numbers
        except InputError as error:
            raise FieldError("ports", f"for {self.method}, {error}") from None
        method = find_method(self.method).for_ports(ports)
        if self.thru is not None and "thru" not in method.inputs:
            raise FieldError("thru", f"{self.method} uses no definition of a thru")
        if self.thru_delay is not None and ("thru_delay" not in method.inputs or self.thru_delay > LONGEST_DELAY):
            raise FieldError("thru_delay", 'is for an unknown thru, in seconds or with a unit, as in "77 ps"')
        try:
            attenuation_by_port(self.attenuation, ports)
        except InputError as error:
            raise FieldError("attenuation", str(error)) from None
        if self.verification and self.verification.port not in (None, *method.driven(ports)):
            raise FieldError("verification.port", "is not a port that gets reflection standards")
        return self

    @model_validator(mode="after")
    def _with_known_pairs(self) -> Self:
        if self.pairs and not find_method(self.method).link_solvers:
            raise FieldError("pairs", f"{self.method} has one thru at most")
        try:
            parse_pairs(self.pairs, self.port_numbers)
        except InputError as error:
            raise FieldError("pairs", str(error)) from None
        return self

    def changed(self, **values: Any) -> Self:
        # To name the default method is a choice too, which a run must not overrule.
        named = {name: getattr(self, name) for name in self.model_fields_set}
        return super().changed(**named | values)

    @property
    def port_numbers(self) -> tuple[int, ...]:
        """The analyzer's ports."""
        return find_method(self.method).ports(self.ports or None)

    @property
    def run_folder(self) -> Path:
        """Where the raw sweeps go."""
        return self.folder or self.output.parent / f"{self.output.stem}-run"

    def kits(self) -> list[Kit]:
        """Load the kits.

        Returns
        -------
        list of Kit
            One for each port that gets reflection standards. A module's are known only to the run, so none.

        Raises
        ------
        KitError, FileError
            If a kit cannot be found or read, or has no such sex or connector.
        """
        if self.module is not None:
            return []
        return list(find_method(self.method).for_ports(self.ports or None).kits(self.kit, self.sex, self.connector))


def input_files(setup: Setup) -> list[str | Path]:
    """Return all that may name a file which the run reads."""
    named: list[object] = [*setup.kit, setup.thru, *parse_pairs(setup.pairs, setup.port_numbers).values()]
    if setup.verification:
        named += [setup.verification.reference, setup.verification.influences]
    return [name for name in named if isinstance(name, str | Path)]


def overridden(base: Setup | None, fields: dict[str, Any], sweep: dict[str, Any], check: dict[str, Any]) -> Setup:
    """Return a set-up with some fields, some settings of its sweep, and some of its verification replaced."""
    fields = dict(fields)
    if base and base.lines and "lines" in fields:
        fields["lines"] = asdict(base.lines) | fields["lines"]
    if sweep:
        earlier = {name: getattr(base.sweep, name) for name in USER_FIELDS} if base and base.sweep else {}
        fields["sweep"] = {name: value for name, value in earlier.items() if value is not None} | sweep
    if check:
        earlier = base.verification.stated() if base and base.verification else {}
        fields["verification"] = earlier | check
    return base.changed(**fields) if base else Setup(**fields)


def _portable(name: object) -> Path:
    """Read a path of a set-up file, which may have been written on Windows and be used elsewhere."""
    if any(character < " " for character in str(name)):
        raise InputError(f"the path {str(name)!r} holds a control character; write it in single quotes")
    return Path(str(name).replace("\\", "/"))


def load_setup(path: PathLike) -> Setup:
    """Read a TOML set-up. The files that it reads are relative to it; output and folder to the working directory.

    Parameters
    ----------
    path : str or Path
        The file.

    Returns
    -------
    Setup

    Raises
    ------
    FileError
        If it cannot be read, or a field is unknown or invalid.
    """
    home = Path(path_text(path)).parent

    def beside(name: object) -> Path:
        return home / _portable(name)

    def located(kit: object) -> object:
        # A name without an ending is a built-in kit's, if perhaps a misspelt one.
        is_a_file = "." in str(kit) and not library_name(str(kit))
        return beside(kit) if is_a_file else kit

    def build(values: dict[str, Any]) -> Setup:
        setup = Setup(**values)
        changes: dict[str, Any] = {"kit": [located(kit) for kit in setup.kit], "output": _portable(setup.output)}
        if setup.folder:
            changes["folder"] = _portable(setup.folder)
        if setup.thru and is_data_name(setup.thru):
            changes["thru"] = str(beside(setup.thru))
        if setup.pairs:
            changes["pairs"] = with_definitions(
                setup.pairs, lambda name: str(beside(name)) if is_data_name(name) else name
            )
        if step := setup.verification:
            influences = beside(step.influences) if step.influences else None
            changes["verification"] = step.changed(reference=beside(step.reference), influences=influences)
        return setup.changed(**changes)

    return read_toml(path, build, 1)
