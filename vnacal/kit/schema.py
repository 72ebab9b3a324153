"""A calibration kit: choose its standards, find them by name, and compute their responses."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from vnacal.core.arrays import Complex, Mask, Real
from vnacal.core.data import SParameters
from vnacal.core.grid import locate, outside
from vnacal.errors import InputError, KitError
from vnacal.files.network import Data, to_network
from vnacal.files.settings import suggest
from vnacal.files.text import PathLike, path_text
from vnacal.kit.arguments import as_frequencies, as_grid, as_text
from vnacal.kit.circuit import USUAL_HEIGHT_WIDTH_RATIO, Circuit
from vnacal.kit.contents import KitContents, Waveguide
from vnacal.kit.definition import read_definition
from vnacal.kit.names import RESERVED_NAMES, plain_name, sexless_name
from vnacal.kit.ranges import describe_excess, describe_range
from vnacal.kit.standard import TYPES, Standard, port_count
from vnacal.kit.toml_writer import save_kit

if TYPE_CHECKING:
    from skrf import Network

__all__ = ["RESERVED_NAMES", "TYPES", "Kit", "Waveguide", "plain_name", "sexless_name"]

_TYPED_SEXES = {"m": "male", "male": "male", "f": "female", "female": "female"}


class Kit(KitContents):
    """Named standards in one system impedance. Numbers are SI, and a kit never changes.

    Parameters
    ----------
    name : str
        What messages and reports call the kit.
    standards : mapping of str to Standard or dict
        At least one. Names must differ by more than letter case and punctuation.
    z0 : float, default 50
        The system impedance in ohms, to which all responses are referred. Waveguide kits usually say 1.
    description, serial : str, optional
        For listings and reports.
    connector : str, optional
        Of all standards that do not state their own.
    sex : {"male", "female"}, optional
        Of all reflection standards that do not state their own.
    min_frequency, max_frequency : float or str, optional
        The range for which the kit is rated, in Hz or as text like "18 GHz".
    waveguide : Waveguide, optional
        The guide in which the offsets lie. Without it they are coaxial.
    source : str, optional
        Where the figures come from.
    notes : sequence of str, optional
        Doubts and omissions. `vnacal kit show` prints them.

    Raises
    ------
    InputError
        If a field is unknown or invalid, a standard's name cannot be used, or a standard contradicts the kit.
    """

    @classmethod
    def from_data(cls, *, name: str = "Characterised standards", **standards: Data) -> Kit:
        """Make a kit of characterised standards.

        Parameters
        ----------
        name : str, optional
            The kit's name.
        **standards : Network or path
            The response of each standard. The keywords are `open`, `short`, `load` and `thru`, or names with one of
            these words, like `offset_short` or `short2`; or like `state1`, for any other one-port. The uncertainty
            of a `.dat` file or of a CSV with covariance is kept.

        Returns
        -------
        Kit
            In the reference impedance of the data.

        Raises
        ------
        KitError
            If a keyword names no type, or data is NaN or infinite.
        InputError
            If data has the wrong number of ports, or the impedances differ.
        FileError
            If a file cannot be read.
        """
        built = {}
        impedances = []
        for key, value in standards.items():
            kind = _type_in_name(key)
            if value is not None:
                table, uncertainty = read_definition(value, what=f"standard {key!r}")
                built[key] = Standard(type=kind, data=table, uncertainty=uncertainty)
                impedances.append(table.z0)
        return cls(name=name, z0=next(iter(impedances), 50.0), standards=built)

    def select(self, sex: str | None = None, connector: str | None = None) -> Kit:
        """Keep the standards that fit one test port.

        Parameters
        ----------
        sex : {"male", "female", "m", "f"}, optional
            Of the reflection standards themselves: a male open goes on a female test port. Thrus of any sex stay.
        connector : str, optional
            One of the kit's connectors, whatever the letter case and punctuation. A flush thru always stays.

        Returns
        -------
        Kit
            A kit of those standards, or this one if nothing is asked.

        Raises
        ------
        KitError
            If the kit has no such sex or connector.
        """
        kit = self
        if connector is not None:
            kit = _with_connector(kit, as_text(connector, "connector"))
        if sex is not None:
            kit = _with_sex(kit, sex)
        return kit

    @property
    def sexes(self) -> set[str]:
        """The sexes that its reflection standards have.

        Returns
        -------
        set of str
            "male", "female", both or neither.
        """
        return {sex for name in self.standards if (sex := self.sex_of(name))}

    def _named(self, name: str) -> Standard:
        try:
            return self.standards[name]
        except (KeyError, TypeError):
            raise KitError(
                f"kit {self.name} has no standard {name!r:.60}; it has {', '.join(self.standards)}"
            ) from None

    def sex_of(self, name: str) -> str | None:
        """Return the sex of a reflection standard: its own, or else the kit's.

        Parameters
        ----------
        name : str
            A key of `standards`.

        Returns
        -------
        {"male", "female"} or None
            None for a thru, and where it is not known.
        """
        standard = self._named(name)
        if standard.type == "thru" or isinstance(standard.sex, tuple):
            return None
        return standard.sex or self.sex

    def connector_of(self, name: str) -> str:
        """Return the connector of a standard: its own, or else the kit's.

        Parameters
        ----------
        name : str
            A key of `standards`.

        Returns
        -------
        str
            Empty where it is not known.
        """
        return self._named(name).connector or self.connector

    def require_one_connector(self, names: list[str]) -> None:
        """Refuse standards that cannot all fit one test port.

        Parameters
        ----------
        names : list of str
            Keys of `standards`. Thrus among them do not count.

        Raises
        ------
        KitError
            If they are of both sexes, or have different connectors.
        """
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise InputError(f"names must be a list of standards' names, not {names!r:.40}")
        if len({sex for name in names if (sex := self.sex_of(name))}) > 1:
            raise KitError(
                f"kit {self.name} has male and female standards. State the sex of the standards themselves, "
                "with --sex male or --sex female (load_kit(..., sex=...))"
            )
        connectors = {self.connector_of(name) for name in names if self.standards[name].type != "thru"} - {""}
        if len(connectors) > 1:
            raise KitError(
                f"kit {self.name} has the connectors {', '.join(sorted(connectors))}. "
                "State one with --connector (load_kit(..., connector=...))"
            )

    def candidates(self, key: str) -> list[str]:
        """Return the standards that a key may mean.

        Parameters
        ----------
        key : str
            A standard's name, its name less its sex, or its type. They are tried in that order, whatever the letter
            case and punctuation. A type means its optional standards only if it has no others.

        Returns
        -------
        list of str
            Keys of `standards`, in the kit's order. It may be empty.

        Raises
        ------
        KitError
            If a sex or a connector must be selected first.
        """
        # Every solve asks again, so answers are kept. A copy that skipped validation has a plain dict, and keeps none.
        meanings = getattr(self.standards, "meanings", {})
        if not isinstance(key, str) or key not in meanings:
            meanings[key] = self._candidates(plain_name(as_text(key, "a standard's name")))
        return list(meanings[key])

    def _candidates(self, plain: str) -> list[str]:
        by_type = [name for name, standard in self.standards.items() if standard.type == plain]
        usual = [name for name in by_type if not self.standards[name].optional] or by_type
        if plain != "thru":
            self.require_one_connector(usual)
        for reduce in (plain_name, sexless_name):
            if found := [name for name in self.standards if reduce(name) == plain]:
                self.require_one_connector(found)
                return found
        return usual

    def find(self, key: str) -> str:
        """Return the name of the one standard that a key means.

        Parameters
        ----------
        key : str
            A name or a type, as `candidates` takes it.

        Returns
        -------
        str
            A key of `standards`.

        Raises
        ------
        KitError
            If the key means no standard, or several.
        """
        found = self.candidates(key)
        if not found:
            known = [*self.standards, *map(sexless_name, self.standards)]
            hint = suggest(key, known) or f"; it has {', '.join(self.standards)}"
            raise KitError(f"kit {self.name} has no standard {key!r}{hint}")
        if len(found) > 1:
            raise KitError(f"{key!r} could be {' or '.join(found)} in kit {self.name}; use those names")
        return found[0]

    def span(self, name: str) -> tuple[float, float]:
        """Return the range in which a standard is defined: within its own band, its data and the kit's rating.

        Parameters
        ----------
        name : str
            A key of `standards`.

        Returns
        -------
        low, high : float
            In Hz. Where nothing limits them, they are 0 and infinity.
        """
        standard = self._named(name)
        low = max(self.min_frequency or 0.0, standard.min_frequency or 0.0)
        high = min(self.max_frequency or math.inf, standard.max_frequency or math.inf)
        if standard.data:
            low = max(low, standard.data.frequencies[0])
            high = min(high, standard.data.frequencies[-1])
        return low, high

    def covers(self, name: str, frequencies: Real) -> Mask:
        """Mark the frequencies at which a standard is defined.

        Parameters
        ----------
        name : str
            A key of `standards`.
        frequencies : ndarray of float, shape (points,)
            In Hz, increasing.

        Returns
        -------
        ndarray of bool, shape (points,)
            True within the standard's `span`.
        """
        standard = self._named(name)
        frequencies = as_frequencies(frequencies)
        low, high = self.span(name)
        if low <= frequencies[0] and frequencies[-1] <= high:
            return np.ones(len(frequencies), bool)
        beyond = outside(frequencies, low, high)
        if standard.data and beyond.any():
            # The end of a table and the end of a sweep may differ by their files' rounding.
            _, tabulated = locate(standard.data.frequencies, frequencies)
            beyond_own_band = outside(frequencies, standard.min_frequency or 0, standard.max_frequency or math.inf)
            beyond &= beyond_own_band | ~tabulated
        return ~beyond

    def describe_span(self, name: str) -> str:
        """Return a standard's range as text.

        Parameters
        ----------
        name : str
            A key of `standards`.

        Returns
        -------
        str
            Such as "10 MHz to 18 GHz" or "2 GHz upwards".
        """
        return describe_range(*self.span(name))

    def require_range(self, frequencies: Real) -> None:
        """Refuse frequencies for which the kit is not rated.

        Parameters
        ----------
        frequencies : ndarray of float, shape (points,)
            In Hz, increasing.

        Raises
        ------
        KitError
            If one lies outside the kit's range, or at or below a waveguide's cutoff.
        """
        frequencies = as_frequencies(frequencies)
        if self.waveguide and (below := frequencies <= self.waveguide.cutoff).any():
            cutoff, excess = describe_excess(frequencies, below, self.waveguide.cutoff, self.waveguide.cutoff)
            raise KitError(f"the waveguide of kit {self.name} is cut off up to {cutoff}, but the sweep has {excess}")
        low = self.min_frequency or 0.0
        high = self.max_frequency or math.inf
        if low <= frequencies[0] and frequencies[-1] <= high:
            return
        if (beyond := outside(frequencies, low, high)).any():
            rated, excess = describe_excess(frequencies, beyond, low, high)
            raise KitError(f"kit {self.name} is rated for {rated}, but the sweep has {excess}")

    def circuit(self, name: str) -> Circuit:
        """Return the model of a standard that has one.

        Parameters
        ----------
        name : str
            A key of `standards`.

        Returns
        -------
        Circuit
            The standard's figures in SI units, with the defaults filled in.
        """
        standard = self._named(name)
        resistance = 0.0
        if standard.type == "load":
            resistance = self.z0 if standard.resistance is None else standard.resistance
        cutoff = 0.0
        ratio = None
        if self.waveguide:
            cutoff = self.waveguide.cutoff
            ratio = self.waveguide.height_width_ratio
        return Circuit(
            type=standard.type,
            z0=self.z0,
            offset_z0=standard.offset_z0 or self.z0,
            delay=standard.delay or 0.0,
            loss=standard.loss or 0.0,
            c=standard.c or (),
            l=standard.l or (),
            resistance=resistance,
            series_first=bool(standard.series_first),
            cutoff=cutoff,
            height_width_ratio=ratio or USUAL_HEIGHT_WIDTH_RATIO,
        )

    def require_defined(self, name: str, frequencies: Real) -> None:
        """Refuse frequencies at which a standard is not defined.

        Parameters
        ----------
        name : str
            A key of `standards`.
        frequencies : ndarray of float, shape (points,)
            In Hz, increasing.

        Raises
        ------
        KitError
            If one lies outside the kit's range or the standard's `span`.
        """
        self.require_range(frequencies)
        if not (covered := self.covers(name, frequencies)).all():
            defined, excess = describe_excess(as_frequencies(frequencies), ~covered, *self.span(name))
            raise KitError(
                f"standard {name!r} of kit {self.name} is defined for {defined} and is never extrapolated, "
                f"but the sweep has {excess}"
            )

    def matrix(self, name: str, frequencies: Real) -> Complex:
        """Return a standard's S-matrix. Unlike `response`, this takes an exact name and a valid grid.

        Parameters
        ----------
        name : str
            A key of `standards`.
        frequencies : ndarray of float, shape (points,)
            In Hz, increasing.

        Returns
        -------
        ndarray of complex, shape (points, ports, ports)
            Referred to the kit's `z0`.

        Raises
        ------
        KitError
            If the standard is not defined at one of the frequencies.
        """
        frequencies = as_frequencies(frequencies)
        self.require_defined(name, frequencies)
        if table := self.standards[name].data:
            return table.at(frequencies, name, self.standards[name].data_delay)
        return self.circuit(name).matrix(frequencies)

    def response(self, standard: str, frequencies: ArrayLike) -> Network:
        """Return a standard's S-parameters. The bands of a split standard are joined.

        Parameters
        ----------
        standard : str
            A name or a type, as `candidates` takes it.
        frequencies : float, array_like of shape (points,) or skrf.Frequency
            In Hz, increasing.

        Returns
        -------
        Network
            A one-port, or a two-port for a thru, referred to the kit's `z0`.

        Raises
        ------
        InputError
            If the frequencies are no numbers, are negative or do not increase.
        KitError
            If the name means no standard or several, or the standard is not defined at one of the frequencies.
        """
        grid = as_grid(frequencies).copy()
        bands = self.candidates(standard)
        is_split = len({self.span(name) for name in bands}) > 1
        if not is_split:
            bands = [self.find(standard)]
        ports = port_count(self.standards[bands[0]].type)
        s = np.empty((len(grid), ports, ports), complex)
        remaining = np.ones(len(grid), bool)
        for name in bands:
            # The last band gets all that remains, so that a frequency which no band covers is refused.
            part = remaining if name == bands[-1] else remaining & self.covers(name, grid)
            if part.any():
                s[part] = self.matrix(name, grid[part])
            remaining = remaining & ~part
        return to_network(SParameters(grid, s, self.z0, plain_name(standard)))

    def save(self, path: PathLike, *, units: str = "keysight", overwrite: bool = False) -> Path:
        """Write a kit file, with a Touchstone file beside it for each data-based standard.

        All are written or none. A data file never takes the place of one that is not this kit file's alone.

        Parameters
        ----------
        path : str or path
            The TOML file to write.
        units : {"keysight", "rohde-schwarz", "anritsu", "si"}, default "keysight"
            Whose conventions the numbers follow. In SI units the kit reads back bit for bit.
        overwrite : bool, default False
            Whether to replace an existing kit file, and its data files.

        Returns
        -------
        Path
            Of the kit file.

        Raises
        ------
        InputError
            If the units are unknown.
        KitError
            If they cannot express a waveguide's loss.
        FileError
            If a file is in the way or cannot be written.
        """
        return save_kit(self, Path(path_text(path)), units, overwrite=overwrite)


def _with_connector(kit: Kit, typed: str) -> Kit:
    known = {plain_name(value): value for value in map(kit.connector_of, kit.standards) if value}
    if plain_name(typed) not in known:
        raise KitError(f"kit {kit.name} has no connector {typed!r}; it has {sorted(known.values())}")
    connector = known[plain_name(typed)]
    kept = {
        name: standard
        for name, standard in kit.standards.items()
        if standard.flush or kit.connector_of(name) == connector
    }
    return kit.changed(connector=connector, standards=kept)


def _with_sex(kit: Kit, typed: str) -> Kit:
    sex = _TYPED_SEXES.get(str(typed).lower())
    if sex is None:
        raise KitError(f"sex must be 'male' or 'female' (of the standards themselves), not {typed!r}")
    if kit.waveguide:
        raise KitError(f"kit {kit.name} is waveguide, which has no sex")
    if kit.sexes and sex not in kit.sexes:
        raise KitError(f"kit {kit.name} has no {sex} standards")
    kept = {
        name: standard
        for name, standard in kit.standards.items()
        if standard.type == "thru" or standard.sex in (None, sex)
    }
    return kit.changed(sex=sex, standards=kept)


def _type_in_name(name: str) -> str:
    """Return `short` for `offset_short` or `short2`."""
    for word in plain_name(name).split("_"):
        if (kind := word.rstrip("0123456789")) in (*TYPES, "state"):
            return kind
    raise KitError(f"the name {name!r} must contain the standard's type: {', '.join(TYPES)}")
