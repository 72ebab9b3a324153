"""Open an analyzer, with the driver that its identity calls for."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import entry_points
from numbers import Real
from typing import Any, TextIO

from vnacal.analyzer.link import Link, LinkError, VisaLink, backend_name
from vnacal.analyzer.protocol import Analyzer
from vnacal.core.instrument import Identity
from vnacal.errors import Error, FileError, InputError, InstrumentError, InstrumentWarning, diverted, warn
from vnacal.files.assemble import ReadOptions
from vnacal.files.read import is_data_name, read_data
from vnacal.files.text import PathLike
from vnacal.files.touchstone import named_ports
from vnacal.kit.load import Kits

_GROUP = "vnacal.drivers"
_USUAL_BACKEND = "@py"

_NEVER_A_LOG = (".vcal", ".toml", ".xkt", ".calkit", ".cal", "run.json")


@dataclass(frozen=True)
class Options:
    """How to talk to an analyzer, as `connect` hands it to a driver.

    Parameters
    ----------
    driver, channel, timeout, log
        As for `connect`.

    Raises
    ------
    InputError
        If the channel or the timeout is not a positive number, or the driver or the log is of another type.
    """

    driver: str | None = None
    channel: int = 1
    timeout: float = 10.0
    log: PathLike | TextIO | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.timeout, int | float) and 0 < self.timeout < math.inf):
            raise InputError(f"the timeout must be a positive number of seconds, not {self.timeout!r}")
        if type(self.channel) is not int or self.channel < 1:
            raise InputError(f"the channel must be a number from 1, not {self.channel!r}")
        if not isinstance(self.driver, str | None):
            raise InputError(f"the driver must be given by its name, not as {type(self.driver).__name__}")
        if not isinstance(self.log, str | os.PathLike | None) and not hasattr(self.log, "write"):
            raise InputError(f"the log must be a path or a text stream, not {type(self.log).__name__}")
        if isinstance(self.log, str | os.PathLike) and _holds_data(self.log):
            raise FileError(self.log, "is no log, and traffic added to it would spoil it; name a file such as scpi.log")


def is_simulated(address: str) -> bool:
    """Whether an address is `sim`, or `sim:` and a model."""
    return address.lower().partition(":")[0] == "sim"


def warn_of_unused_backend(address: str, backend: str) -> None:
    """This is for an address that is not opened through VISA."""
    if backend_name(backend) != _USUAL_BACKEND:
        warn(f"the backend {backend} has no effect: {address} is not opened through VISA", InstrumentWarning)


def _holds_data(path: PathLike) -> bool:
    """Whether a file is a sweep, a calibration or a kit, or is named as one. A `.txt` or `.csv` may be anything."""
    if named_ports(os.fspath(path)) or os.fspath(path).lower().endswith(_NEVER_A_LOG):
        return True
    with contextlib.suppress(Error), diverted(lambda notice: None):
        return is_data_name(path) and bool(read_data(path, ReadOptions("ri", "hz", zero_phase=True)))
    return False


def connect(
    address: str,
    *,
    driver: str | None = None,
    channel: int = 1,
    timeout: float = 10.0,
    backend: str = "@py",
    log: PathLike | TextIO | None = None,
    kit: Kits | None = None,
    noise: float | None = None,
) -> Analyzer:
    """Connect to an analyzer. Use the result in a `with` block.

    If a program was killed before it could restore this analyzer, the user's settings are restored first, with a
    warning.

    Parameters
    ----------
    address : str
        A VISA address, a NanoVNA's serial port, or one that another installed driver knows. `sim`, or `sim:znb` and
        so on, gives a simulated analyzer in this process, which also has `attach`.
    driver : str, optional
        In place of the driver that the address or the reply to *IDN? calls for.
    channel : int
        The analyzer's channel, which must exist.
    timeout : float
        Seconds for one reply. A sweep's own time is added.
    backend : str
        `py` for pyvisa-py, or `ivi` for an installed vendor VISA. An `@` may stand before either.
    log : str, Path or text stream, optional
        Where to record the traffic. A file is appended to.
    kit : Kit, str, Path, or a pair of them, optional
        For the simulator: the standards that it has.
    noise : float, optional
        For the simulator: the noise of each reading.

    Returns
    -------
    Analyzer

    Raises
    ------
    InstrumentError
        If no analyzer answers, or no driver knows it.
    InputError
        If an argument is invalid.
    """
    if not isinstance(address, str):
        raise InputError(f"the address must be text, not {type(address).__name__}")
    if not isinstance(noise, Real | None):
        raise InputError(f"the noise must be a number, not {noise!r:.60}")
    options = Options(driver, channel, timeout, log)
    analyzer: Analyzer
    if is_simulated(address):
        warn_of_unused_backend(address, backend)
        analyzer = _load("sim")(address, options, kit, noise)
    elif kit is not None or noise is not None:
        raise InputError("kit and noise are only for the address 'sim'")
    elif own := driver_with_own_link(address, driver):
        warn_of_unused_backend(address, backend)
        analyzer = own.open(address, options)
    else:
        analyzer = open_driver(VisaLink(address, backend), options)
    return analyzer


def _load(name: str) -> Any:
    found = entry_points(group=_GROUP)
    if name not in found.names:
        raise InputError(f"there is no driver {name!r}; installed: {', '.join(sorted(found.names)) or 'none'}")
    try:
        return found[name].load()
    # Another package's import may raise anything.
    except Exception as error:
        raise InputError(f"the driver {name} cannot be loaded: {error}") from None


def serial_driver(name: str | None) -> Any:
    """Return the driver for a simulated NanoVNA, which takes a port that is not opened by its address."""
    driver = _load((name or "nanovna").lower())
    if not hasattr(driver, "on_port"):
        raise InputError(f"{name!r} is not a driver for an analyzer on a serial port")
    return driver


def _installed() -> Iterator[tuple[str, Any]]:
    """Yield each driver that can be loaded, with its name."""
    for name in sorted(entry_points(group=_GROUP).names - {"sim"}):
        try:
            yield name, _load(name)
        except InputError as error:
            warn(str(error), InstrumentWarning)


def _speaks_scpi(driver: Any) -> bool:
    """Such a driver is chosen by the reply to *IDN?, and is handed the link."""
    return hasattr(driver, "supports")


def driver_with_own_link(address: str, name: str | None) -> Any:
    """Return the driver that opens this address by itself, or None if it is VISA's to open."""
    if name:
        named = _load(name.lower())
        if _speaks_scpi(named) or not hasattr(named, "open"):
            return None
        return named
    if "::" in address:
        return None
    return next((each for _, each in _installed() if not _speaks_scpi(each) and each.knows_address(address)), None)


def open_driver(link: Link, options: Options, adapt: Callable[[Any], Any] = lambda driver: driver) -> Analyzer:
    """Identify the analyzer on a link, and hand the link to its driver. `adapt` may put a subclass in its place."""
    named = _load(options.driver.lower()) if options.driver else None
    if named and not _speaks_scpi(named):
        raise InputError(f"{options.driver!r} is not a driver for an analyzer that speaks SCPI")
    try:
        identity = link.identify(options.timeout)
        analyzer: Analyzer = adapt(named or _driver_for(identity))(link, identity, options)
    except BaseException as error:
        link.close()
        if isinstance(error, LinkError):
            raise InstrumentError(f"cannot reach an analyzer at {link.address}: {error}") from None
        raise
    try:
        getattr(analyzer, "after_connecting", lambda: None)()
    except BaseException:
        analyzer.close()
        raise
    return analyzer


def _driver_for(identity: Identity) -> Any:
    tried = []
    for name, driver in _installed():
        if _speaks_scpi(driver):
            if driver.supports(identity):
                return driver
            tried.append(name)
    raise InstrumentError(
        f"no driver knows the {identity}. If it speaks the dialect of one of {', '.join(tried)}, "
        "name that with --driver (driver=...)"
    )
