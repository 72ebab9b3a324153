"""A bench set-up: which analyzer, sweep, kit and method."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, InstanceOf, StrictBool, StrictInt, model_validator

from vnacal.calibration.calibration import port_numbers
from vnacal.core.instrument import Sweep
from vnacal.errors import InputError
from vnacal.files.read import is_data_name
from vnacal.files.settings import FieldError, Frequency, Model, Number, Positive, Time, read_toml
from vnacal.files.text import PathLike
from vnacal.kit.load import kits_for, library_name
from vnacal.kit.schema import Kit
from vnacal.kit.standard import Sex
from vnacal.methods.methods import DRIVEN_PORTS

_ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else (value,))


class SweepSettings(Model):
    """The fields of `vnacal.Sweep` that a file can set."""

    start: Frequency
    stop: Frequency
    points: StrictInt
    spacing: Literal["linear", "log"] = "linear"
    if_bandwidth: Frequency | None = None
    power: Number | None = None
    averages: StrictInt | None = None


def _sweep(value: Any) -> Any:
    return Sweep(**dict(SweepSettings(**value))) if isinstance(value, dict) else value


class VerificationStep(Model):
    """A known device to measure last."""

    reference: Path
    port: StrictInt | None = None
    """Of a one-port device; by default the first."""
    tolerance: Positive | None = None
    influences: Path | None = None
    interpolate: StrictBool = False


class Setup(Model):
    """What a guided run needs to know. `kit`, `sex` and `connector` are one for all ports, or one for each."""

    version: Literal[1] = 1
    address: str | None = None
    driver: str | None = None
    channel: Annotated[StrictInt, Field(ge=1)] = 1
    timeout: Positive = 10.0
    backend: str = "@py"
    method: Annotated[
        Literal["sol", "solt", "solr", "one_path"], BeforeValidator(lambda v: str(v).replace("-", "_"))
    ] = "solt"
    ports: Annotated[tuple[StrictInt, ...], _ONE_OR_MORE] = ()
    """By default 1, or 1 and 2."""
    kit: Annotated[tuple[str | Path | InstanceOf[Kit], ...], _ONE_OR_MORE]
    sex: Annotated[tuple[Sex, ...], _ONE_OR_MORE] = ()
    connector: Annotated[tuple[str, ...], _ONE_OR_MORE] = ()
    standards: tuple[str, ...] = ()
    """The reflection standards to measure; by default all that serve in the sweep."""
    thru: str | None = None
    """Overrides the kit's thru: flush, a name in the kit, or a data file."""
    thru_delay: Time | None = None
    isolation: StrictBool = True
    sweep: Annotated[InstanceOf[Sweep] | None, BeforeValidator(_sweep)] = None
    """By default the one on the front panel."""
    verification: VerificationStep | None = None
    output: Path = Path("bench.vcal")
    folder: Path | None = None
    """For the raw sweeps; by default named after the output."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        try:
            ports = port_numbers(self.port_numbers, 1 if self.method == "sol" else 2)
        except InputError as error:
            raise FieldError("ports", f"for {self.method}, {error}") from None
        if self.thru is not None and self.method in ("sol", "solr"):
            raise FieldError("thru", f"{self.method} uses no definition of a thru")
        if self.thru_delay is not None and (self.method != "solr" or self.thru_delay > 1e-4):
            raise FieldError("thru_delay", 'is for the method solr, in seconds or with a unit, as in "77 ps"')
        if self.verification and self.verification.port not in (None, *ports[: DRIVEN_PORTS[self.method]]):
            raise FieldError("verification.port", "is not a port that gets reflection standards")
        return self

    @property
    def port_numbers(self) -> tuple[int, ...]:
        """The analyzer's ports."""
        return self.ports or ((1,) if self.method == "sol" else (1, 2))

    @property
    def run_folder(self) -> Path:
        """Where the raw sweeps go."""
        return self.folder or self.output.parent / f"{self.output.stem}-run"

    def kits(self) -> list[Kit]:
        """Load the kit of each port that gets reflection standards."""
        return list(kits_for(self.kit, DRIVEN_PORTS[self.method], self.sex, self.connector))


def load_setup(path: PathLike) -> Setup:
    """Read a TOML set-up. The files that it reads are relative to it; output and folder to the working directory."""
    home = Path(path).parent

    def beside(name: object) -> Path:
        return home / str(name).replace("\\", "/")

    def build(values: dict[str, Any]) -> Setup:
        setup = Setup(**values)
        changes: dict[str, Any] = {
            "kit": [k if library_name(str(k)) or "." not in str(k) else beside(k) for k in setup.kit]
        }
        if setup.thru and is_data_name(setup.thru):
            changes["thru"] = str(beside(setup.thru))
        if step := setup.verification:
            influences = step.influences and beside(step.influences)
            changes["verification"] = step.changed(reference=beside(step.reference), influences=influences)
        return setup.changed(**changes)

    return read_toml(path, build, 1)
