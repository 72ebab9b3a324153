"""The protocol of an electronic module, and how one is found by name in the entry point group `vnacal.modules`."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import entry_points
from types import TracebackType
from typing import Any, Self

from vnacal.analyzer.protocol import Analyzer
from vnacal.errors import Error, InputError, InstrumentError, UnsupportedError
from vnacal.kit.schema import Kit

_GROUP = "vnacal.modules"


class Module(ABC):
    """Standards behind a switch. A subclass needs only `states` and `select`.

    Each port of a module is one letter or digit. A path is a port, or the two ports of a thru: "A", "AB".

    Attributes
    ----------
    states : dict
        The names of the states of each path, as in `{"A": ["s1", "s2", "s3"], "B": [...], "AB": ["thru"]}`.
        A calibration takes the state `thru` between two ports.
    name, serial : str
        For prompts and reports. A kit with another serial number is refused.
    max_power : float or None
        The most dBm at which the states are what their data says. A higher source power is refused.
    """

    states: Mapping[str, Sequence[str]]
    name: str = "module"
    serial: str = ""
    max_power: float | None = None

    @abstractmethod
    def select(self, path: str, state: str) -> None:
        """Switch to a state, and return once it has settled. Other ports may present anything meanwhile.

        Parameters
        ----------
        path : str
            A key of `states`.
        state : str
            One of that path's states.
        """

    def kit(self) -> Kit | None:
        """Read the data that the module holds. The analyzer's sweep has been set.

        Returns
        -------
        Kit or None
            With a standard `<state>_<path>` for each state, which has that `path`. None if it holds no data.
        """
        return None

    def port_on(self, port: int) -> str | None:
        """Tell which of its ports is on one of the analyzer's, if the module has a way of its own to find out.

        Parameters
        ----------
        port : int
            The analyzer's port.

        Returns
        -------
        str or None
            None if it cannot tell. Unless this is overridden, vnacal finds out by switching and sweeping.
        """
        return None

    def ready(self) -> bool:
        """Tell whether it is at the temperature for which its data holds.

        Returns
        -------
        bool
        """
        return True

    @classmethod
    def open(cls, address: str, analyzer: Analyzer, data: str | None, timeout: float) -> Self:
        """Connect. `open_module` calls this for a class that is registered in the group `vnacal.modules`.

        Parameters
        ----------
        address : str
            What follows the module's name and a colon. It may be empty.
        analyzer : Analyzer
            For a module that is switched through it.
        data : str or None
            Which of its sets of data `kit` is to read. None for the maker's.
        timeout : float
            Seconds for one reply.

        Returns
        -------
        Module

        Raises
        ------
        InputError
            Unless this is overridden: if an address or a set of data is given.
        """
        if address or data is not None:
            raise InputError(f"the module {cls.__name__} takes neither an address nor a set of data")
        return cls()

    def close(self) -> None:  # noqa: B027  # most switches have nothing to give back
        """Restore the module as it was found, and disconnect."""

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()


def split_name(name: str) -> tuple[str, str]:
    """Return `librecal` and `COM5` for `LibreCAL:COM5`."""
    kind, _, address = name.partition(":")
    return kind.strip().lower(), address.strip()


def open_module(name: str, analyzer: Analyzer, *, data: str | None = None, timeout: float = 10.0) -> Module:
    """Connect to an electronic module. Use the result in a `with` block.

    Parameters
    ----------
    name : str
        `ecal`, or `ecal:2` for one of several; `librecal:` and a serial port; or that of an installed module.
    analyzer : Analyzer
        The one that it is to calibrate. An ECal is switched through it.
    data : str, optional
        A user's set of data in the module, in place of the maker's: a number for an ECal, a name for a LibreCAL.
    timeout : float
        Seconds for one reply of a module that has a link of its own.

    Returns
    -------
    Module

    Raises
    ------
    InputError
        If there is no such kind of module, or no such set of data.
    InstrumentError
        If it does not answer.
    """
    if not isinstance(name, str) or not isinstance(data, str | None):
        raise InputError("a module and its set of data are each named by text")
    if not (isinstance(timeout, int | float) and 0 < timeout < float("inf")):
        raise InputError(f"the timeout must be a positive number of seconds, not {timeout!r}")
    kind, address = split_name(name)
    with blamed_on(kind):
        module: Module = _load(kind).open(address, analyzer, data, timeout)
    return module


def _load(kind: str) -> Any:
    found = entry_points(group=_GROUP)
    if kind not in found.names:
        raise InputError(f"there is no module {kind!r:.40}; installed: {', '.join(sorted(found.names)) or 'none'}")
    return found[kind].load()


@contextlib.contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """A lab's own code may raise anything. As an `InstrumentError`, it leaves a run that can go on."""
    try:
        yield
    except Error:
        raise
    except Exception as error:
        raise InstrumentError(f"the {name} failed: {type(error).__name__}: {error}") from error


def require_module(module: object) -> None:
    """Refuse what is no `Module`, or has `states` that cannot be used."""
    if not isinstance(module, Module):
        raise InputError(f"the module must be a vnacal.Module, not {type(module).__name__}")
    states = getattr(module, "states", None)
    if not isinstance(states, Mapping) or not states or not all(map(_is_entry, states.items())):
        raise InputError(
            f"the states of the {module.name} must be a dict from each port, or pair of ports, to a list of names, "
            'as in {"A": ["s1", "s2", "s3"], "AB": ["thru"]}'
        )
    if wide := [path for path in states if len(path) > 2]:
        raise UnsupportedError(f"the path {wide[0]!r} of the {module.name} has more than two ports of one character")


def _is_entry(entry: tuple[object, object]) -> bool:
    path, names = entry
    is_path = isinstance(path, str) and path.isalnum()
    return is_path and isinstance(names, list | tuple) and bool(names) and all(isinstance(n, str) for n in names)
