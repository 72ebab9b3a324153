"""Error terms, addressed by kind, receiving port and source port."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, ItemsView, Iterable, Iterator, KeysView, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Integral
from typing import NamedTuple

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.errors import InputError, UnknownNameError

REFLECTION_TERMS = ("directivity", "source_match", "reflection_tracking")
TRANSMISSION_TERMS = ("load_match", "transmission_tracking", "isolation")
# A plain int is much quicker to tell than an Integral.
_WHOLE_NUMBER = (int, Integral)
_DIRECTIONS = ("forward", "reverse")


class Term(NamedTuple):
    """The address of an error term.

    Attributes
    ----------
    kind : str
        directivity, source_match, reflection_tracking, load_match, transmission_tracking or isolation.
    receiver : int
        The analyzer port that receives. For the first three kinds it is the source. A load match is that of this port.
    source : int
        The analyzer port that drives.
    """

    kind: str
    receiver: int
    source: int


class Layout(NamedTuple):
    """Which terms a calibration has: three for each port that drives, and three from there to each other port."""

    ports: tuple[int, ...]
    sources: tuple[int, ...]
    """The ports that drive. They are the first of `ports`."""

    @property
    def one_port(self) -> bool:
        """Whether there is no transmission at all."""
        return len(self.ports) == 1

    @property
    def multiport(self) -> bool:
        """Whether it has three ports or more."""
        return len(self.ports) > len(_DIRECTIONS)

    @property
    def one_path(self) -> bool:
        """Whether a port only receives, as on an analyzer that measures S11 and S21."""
        return len(self.sources) < len(self.ports)

    @property
    def names(self) -> Mapping[Term, str]:
        """Every term with its name, in the order of files and of a calibration's id."""
        return _names(self)


ONE_PORT, ONE_PATH, TWO_PORT = Layout((1,), (1,)), Layout((1, 2), (1,)), Layout((1, 2), (1, 2))


@lru_cache(maxsize=64)
def _names(layout: Layout) -> dict[Term, str]:
    terms = []
    for source in layout.sources:
        terms += [Term(kind, source, source) for kind in REFLECTION_TERMS]
        for receiver in layout.ports:
            if receiver != source:
                terms += [Term(kind, receiver, source) for kind in TRANSMISSION_TERMS]
    # Forward and reverse say it all for two ports. Beyond that, a name needs both port numbers.
    if layout.multiport:
        return {term: f"{term.kind}_{term.receiver}_{term.source}" for term in terms}
    return {term: f"{_DIRECTIONS[layout.ports.index(term.source)]}.{term.kind}" for term in terms}


@dataclass(frozen=True, eq=False)
class PortTerms:
    """The three terms of one port: m = Ed + Er Γ / (1 − Es Γ)."""

    directivity: Complex
    source_match: Complex
    reflection_tracking: Complex


@dataclass(frozen=True, eq=False)
class PathTerms(PortTerms):
    """The six terms of one direction. Load match is that of the port that does not drive."""

    load_match: Complex
    transmission_tracking: Complex
    isolation: Complex


def there_and_back(port: PortTerms, load_match: Complex) -> Complex:
    """Return Er + Ed (El − Es): what a port's source sends, times what its receiver takes while the port is idle."""
    return port.reflection_tracking + port.directivity * (load_match - port.source_match)


@dataclass(eq=False, repr=False)
class _Views:
    """Lets `dataclasses.replace(terms, reverse=None)` and the like build terms from their views."""

    forward: PortTerms
    reverse: PathTerms | None = None


class ErrorTerms(_Views):
    """All error terms of a calibration. Each is a complex array of shape (points,).

    `terms["load_match", 2, 1]` is a term by its kind, receiving port and source port, in the analyzer's numbers.
    `forward` and `reverse` are views of the same arrays, with the kinds as attributes.

    Parameters
    ----------
    forward : view of three or six terms
        The terms with which the first port drives.
    reverse : view of six terms, optional
        Those with which the second port drives.
    ports : sequence of int, optional
        The analyzer's ports; by default 1, or 1 and 2.
    """

    def __init__(self, forward: PortTerms, reverse: PathTerms | None = None, *, ports: Sequence[int] = ()) -> None:
        if not isinstance(forward, PortTerms) or not isinstance(reverse, PathTerms | None):
            raise InputError("forward and reverse must be views of other terms; see also ErrorTerms.from_dict")
        layout, arrays = ONE_PORT, list(vars(forward).values())
        if reverse is not None:
            layout = TWO_PORT
            arrays += vars(reverse).values()
        elif isinstance(forward, PathTerms):
            layout = ONE_PATH
        self._fill(_renumbered(layout, ports or layout.ports), arrays)
        if isinstance(forward, PathTerms) and reverse is not None:
            first, second = self._layout.ports
            self._paths.update({(first, second): forward, (second, first): reverse})

    def _fill(self, layout: Layout, arrays: Sequence[Complex]) -> None:
        self._layout = layout
        self._values: dict[Term, Complex] = dict(zip(layout.names, arrays, strict=True))
        # The views that have been asked for, by port, and by source and receiver.
        self._ports: dict[int, PortTerms] = {}
        self._paths: dict[tuple[int, int], PathTerms] = {}

    @classmethod
    def from_addresses(cls, terms: Mapping[Term, Complex], ports: Sequence[int]) -> ErrorTerms:
        """Build the terms of any number of ports.

        Parameters
        ----------
        terms : dict
            An array of shape (points,) for each `Term`.
        ports : sequence of int
            The analyzer's ports, those that drive first.

        Returns
        -------
        ErrorTerms

        Raises
        ------
        InputError
            If a term is missing, is of another port, or has another length.
        """
        _require_keys(terms, tuple, "its Term")
        ports = _port_tuple(ports)
        driving = {term[-1] for term in terms}
        layout = Layout(tuple(ports), tuple(ports[: max(len(driving), 1)]))
        if odd := set(terms) ^ set(layout.names):
            raise InputError(f"the error term {tuple(min(odd))} is missing, or is not one of the ports {tuple(ports)}")
        if len({np.shape(values) for values in terms.values()}) > 1:
            raise InputError("each error term must have one number for each frequency")
        return cls._of(layout, [terms[term] for term in layout.names])

    @classmethod
    def from_dict(cls, terms: Mapping[str, Complex]) -> ErrorTerms:
        """Build terms from their names. Those of one or two ports are numbered from 1.

        Parameters
        ----------
        terms : dict
            3, 6 or 12 arrays of shape (points,), under names such as `forward.directivity`. From three ports on, the
            names have the receiver and the source, as in `load_match_3_1`.

        Returns
        -------
        ErrorTerms

        Raises
        ------
        InputError
            If a name is unknown or missing.
        """
        _require_keys(terms, str, "its name")
        if layout := _layout_named(terms):
            return cls._of(layout, _in_order(terms, layout))
        known = TWO_PORT.names.values()
        if unknown := [name for name in terms if name not in known]:
            raise InputError(f"{unknown[0]!r} is not an error term; the names are {', '.join(known)}")
        layout = next(each for each in (ONE_PORT, ONE_PATH, TWO_PORT) if set(terms) <= set(each.names.values()))
        return cls._of(layout, _in_order(terms, layout))

    @classmethod
    def _of(cls, layout: Layout, arrays: Sequence[Complex]) -> ErrorTerms:
        terms = cls.__new__(cls)
        cls._fill(terms, layout, arrays)
        return terms

    def __getitem__(self, term: tuple[str, int, int] | str) -> Complex:
        try:
            return self._values[term]  # type: ignore[index]  # a plain tuple is equal to its Term
        except (KeyError, TypeError):
            return self._values[self._address(term)]

    def _address(self, term: tuple[str, int, int] | str) -> Term:
        """Find a term by its name, or check its address."""
        # Something that cannot be looked up, such as a list of lists, is no term either.
        with contextlib.suppress(TypeError):
            if isinstance(term, str):
                term = {name: address for address, name in self._layout.names.items()}.get(term, term)
            if tuple(term) in self._values:
                return Term._make(term)
        raise UnknownNameError(f"{self!r} has no term {term!r:.60}")

    def __iter__(self) -> Iterator[Term]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"<{len(self)} ErrorTerms of ports {self._layout.ports}>"

    def keys(self) -> KeysView[Term]:
        """List the terms' addresses.

        Returns
        -------
        iterable of Term
        """
        return self._values.keys()

    def items(self) -> ItemsView[Term, Complex]:
        """List the terms.

        Returns
        -------
        iterable
            Each `Term` with its array.
        """
        return self._values.items()

    @property
    def layout(self) -> Layout:
        """The analyzer's `ports`, and those of them that are `sources`."""
        return self._layout

    def port(self, port: int) -> PortTerms:
        """View the terms of one port.

        Parameters
        ----------
        port : int
            An analyzer port that drives.

        Returns
        -------
        view
            With `directivity`, `source_match` and `reflection_tracking`.
        """
        try:
            return self._ports[port]
        except (KeyError, TypeError):
            view = PortTerms(*[self[kind, port, port] for kind in REFLECTION_TERMS])
        return self._ports.setdefault(port, view)

    def path(self, *, source: int, receiver: int) -> PathTerms:
        """View the terms of one direction.

        Parameters
        ----------
        source, receiver : int
            The analyzer port that drives, and another one.

        Returns
        -------
        view
            With all six kinds as attributes.
        """
        try:
            return self._paths[source, receiver]
        except (KeyError, TypeError):
            reflection = [self[kind, source, source] for kind in REFLECTION_TERMS]
            transmission = [self[kind, receiver, source] for kind in TRANSMISSION_TERMS]
        return self._paths.setdefault((source, receiver), PathTerms(*reflection, *transmission))

    @cached_property
    def paths(self) -> tuple[PathTerms, ...]:
        """A view of each direction that has all six terms: none for one port, one for one-path."""
        ports, sources = self._layout
        return tuple(self.path(source=j, receiver=i) for j in sources for i in ports if i != j)

    @property
    def forward(self) -> PortTerms:  # type: ignore[override]  # read-only
        """The terms with which the first port drives: three for a one-port calibration, else six."""
        ports = self._layout.ports
        if self._layout.one_port:
            return self.port(ports[0])
        return self.path(source=ports[0], receiver=ports[1])

    @property
    def reverse(self) -> PathTerms | None:  # type: ignore[override]  # read-only
        """The six terms with which the second port drives, or None if it does not."""
        if self._layout.one_port or self._layout.one_path:
            return None
        return self.path(source=self._layout.ports[1], receiver=self._layout.ports[0])

    def as_dict(self) -> dict[str, Complex]:
        """Name the terms.

        Returns
        -------
        dict
            The arrays under names such as `forward.directivity`.
        """
        return {name: self._values[term] for term, name in self._layout.names.items()}

    def scale(self, name: Term | str) -> Complex | float:
        """Find what a change of a term is divided by on its way into a result.

        Parameters
        ----------
        name : Term or str
            The term, or its name as in `as_dict`.

        Returns
        -------
        array of shape (points,) or float
            The tracking between the term's two ports, or 1 for a match.
        """
        kind, receiver, source = self._address(name)
        if kind in ("source_match", "load_match"):
            return 1.0
        if receiver == source:
            return self["reflection_tracking", source, source]
        return self["transmission_tracking", receiver, source]

    def map(self, function: Callable[[Complex], Complex]) -> ErrorTerms:
        """Apply a function to every term.

        Parameters
        ----------
        function : callable
            From one term's array to a new one.

        Returns
        -------
        ErrorTerms
        """
        if not callable(function):
            raise InputError(f"expected a function, not {type(function).__name__}")
        return self._of(self._layout, [function(values) for values in self._values.values()])

    def changed(self, terms: Mapping[Term, Complex]) -> ErrorTerms:
        """Replace some terms.

        Parameters
        ----------
        terms : dict
            A new array of shape (points,) for each `Term` to replace.

        Returns
        -------
        ErrorTerms

        Raises
        ------
        InputError
            If one is not among these terms, or has another length.
        """
        _require_keys(terms, tuple, "its Term")
        return self.from_addresses({**self._values, **terms}, self._layout.ports)

    def renumbered(self, ports: Sequence[int]) -> ErrorTerms:
        """Give the ports other numbers. Forward stays forward.

        Parameters
        ----------
        ports : sequence of int
            The new number of each port.

        Returns
        -------
        ErrorTerms
        """
        return self._of(_renumbered(self._layout, ports), list(self._values.values()))


def _layout_named(terms: Mapping[str, Complex]) -> Layout | None:
    """From three ports on, the names say which. They lie in the order in which their directivities come."""
    ports = tuple(int(match[1]) for name in terms if (match := re.fullmatch(r"directivity_([1-9])_\1", name)))
    return Layout(ports, ports) if len(ports) > len(_DIRECTIONS) else None


def _in_order(terms: Mapping[str, Complex], layout: Layout) -> list[Complex]:
    names = layout.names.values()
    if missing := [name for name in names if name not in terms]:
        raise InputError(f"error terms are missing: {', '.join(missing)}")
    if unknown := [name for name in terms if name not in names]:
        raise InputError(f"{unknown[0]!r} is not an error term of the ports {layout.ports}")
    return [terms[name] for name in names]


def _require_keys(terms: object, kind: type, key: str) -> None:
    if not isinstance(terms, Mapping) or not all(isinstance(each, kind) and each for each in terms):
        raise InputError(f"expected a dict that has each error term under {key}")


def _port_tuple(ports: Sequence[int]) -> tuple[int, ...]:
    if not isinstance(ports, Iterable) or not all(isinstance(port, _WHOLE_NUMBER) for port in ports):
        raise InputError(f"expected a list of port numbers, not {ports!r:.40}")
    return tuple(ports)


def _renumbered(layout: Layout, ports: Sequence[int]) -> Layout:
    ports = _port_tuple(ports)
    if len(ports) != len(layout.ports):
        raise InputError(f"these error terms are of {len(layout.ports)} port(s), not of {tuple(ports)}")
    return Layout(tuple(ports), tuple(ports[: len(layout.sources)]))
