"""What disturbs a measurement apart from the standards' definitions."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Literal, Self

import numpy as np
import tomli_w
from pydantic import model_validator

from vnacal.core.arrays import Real
from vnacal.errors import DataWarning, InputError, warn
from vnacal.files.output import write_file
from vnacal.files.settings import Model, read_toml
from vnacal.files.text import PathLike
from vnacal.kit.standard import Figure, Profile

# No bench is uncertain by half of a full reflection, or half of a signal.
_MOST_LINEAR = 0.5


class Figures(Profile):
    """Standard uncertainties. Magnitudes are linear and relative, phases in degrees."""

    magnitude: Figure = None
    phase: Figure = None

    @classmethod
    def names(cls) -> list[str]:
        """The names of the figures."""
        return [name for name in cls.model_fields if name not in Profile.model_fields]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_lists(*self.names())
        return self


class Noise(Figures):
    """Of each raw reading: `magnitude` and `phase` are the trace noise, and `floor` adds to each of its parts."""

    floor: Figure = None


class Connection(Figures):
    """A small two-port at a test port: `magnitude` and `phase` are of its transmission, one way."""

    reflection: Figure = None


class Drift(Figures):
    """Change of the error terms since the calibration. `magnitude` and `phase` are of each tracking."""

    directivity: Figure = None
    """Relative to the reflection tracking."""
    match: Figure = None
    isolation: Figure = None
    """Relative to the transmission tracking."""


class Influences(Model):
    """The inputs of an uncertainty budget. Whatever is not given is listed as left out.

    Each table is a dict of standard uncertainties: magnitudes are linear and relative, and phases in degrees. A figure
    is one number, or a list over the table's `up_to` or `at`, in Hz.

    Parameters
    ----------
    noise : dict, optional
        `floor`, `magnitude` and `phase` of each raw reading.
    linearity : dict, optional
        `magnitude` and `phase` of each raw reading.
    repeatability : dict, optional
        `reflection`, `magnitude` and `phase` of each connection.
    cable : dict, optional
        The same for each position of a cable.
    drift : dict, optional
        `directivity`, `match` and `isolation`, and `magnitude` and `phase` of the trackings.
    version : int
        Of the file format.

    Raises
    ------
    InputError
        If a field is unknown or out of range.
    """

    version: Literal[1] = 1
    noise: Noise = Noise()
    linearity: Figures = Figures()
    repeatability: Connection = Connection()
    cable: Connection = Connection()
    drift: Drift = Drift()

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        for title, table, name in _figures(self):
            # A noise floor is in the analyzer's raw units, which may be of any size.
            if name not in ("phase", "floor") and (largest := np.max(getattr(table, name) or 0)) > _MOST_LINEAR:
                warn(
                    f"the influence {title}.{name} is {largest:g}; it is linear, and not in percent or dB. "
                    "A return loss of 50 dB is 0.0032",
                    DataWarning,
                )
        return self

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write a TOML file.

        Parameters
        ----------
        path : str or Path
            The file.
        overwrite : bool
            Replace an existing file.

        Returns
        -------
        Path
            The file.

        Raises
        ------
        FileError
            If it exists or cannot be written.
        """
        text = tomli_w.dumps({"version": 1} | self.model_dump(exclude_defaults=True))
        return write_file(path, text, overwrite=overwrite)


def load_influences(path: PathLike) -> Influences:
    """Read a TOML file of influences.

    Parameters
    ----------
    path : str or Path
        The file.

    Returns
    -------
    Influences

    Raises
    ------
    FileError
        If it cannot be read, or a field is unknown or out of range.
    """
    return read_toml(path, lambda values: Influences(**values), 1)


def require_covered(influences: Influences, frequencies: Real) -> None:
    """Refuse figures that are not given at all of some frequencies, as a budget would."""
    for title, table, name in _figures(influences):
        table.sample(name, frequencies, title)


def _figures(influences: Influences) -> list[tuple[str, Figures, str]]:
    """Return each figure's table with its title, and its name there."""
    tables = [(title, table) for title, table in influences if isinstance(table, Figures)]
    return [(title, table, name) for title, table in tables for name in table.names()]


def as_influences(given: Influences | PathLike | None) -> Influences:
    """Return influences as the public functions take them. None states no figure."""
    if given is None:
        return Influences()
    if isinstance(given, str | os.PathLike):
        return load_influences(given)
    if not isinstance(given, Influences):
        raise InputError(f"influences must be a vnacal.Influences or a file, not {type(given).__name__}")
    return given
