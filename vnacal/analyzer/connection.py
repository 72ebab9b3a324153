"""Open an analyzer, with the driver that its identity calls for."""

from __future__ import annotations

import math
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, TextIO

from vnacal.analyzer.link import Link, LinkError, VisaLink
from vnacal.analyzer.protocol import Analyzer
from vnacal.core.instrument import Identity
from vnacal.errors import InputError, InstrumentError, InstrumentWarning, warn
from vnacal.files.text import PathLike

if TYPE_CHECKING:
    from vnacal.kit.load import Kits

_GROUP = "vnacal.drivers"


@dataclass(frozen=True)
class Options:
    """How to talk to an analyzer; see `connect`."""

    driver: str | None = None
    channel: int = 1
    timeout: float = 10.0
    log: PathLike | TextIO | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.timeout, int | float) and 0 < self.timeout < math.inf):
            raise InputError(f"the timeout must be a positive number of seconds, not {self.timeout!r}")
        if type(self.channel) is not int or self.channel < 1:
            raise InputError(f"the channel must be a number from 1, not {self.channel!r}")


def is_simulated(address: str) -> bool:
    """Whether an address is `sim`, or `sim:` and a model."""
    return address.lower().partition(":")[0] == "sim"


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
    """Connect to a VISA address. Use the result in a `with` block.

    `driver` overrides the choice from *IDN?. `timeout` is for one reply, in seconds; a sweep's own time is added.
    `backend` is `@ivi` for an installed vendor VISA. `log` is a file, appended to, or a stream for the SCPI traffic.

    The address `sim`, or `sim:znb` and so on, gives a simulated analyzer in this process. It takes a `kit` and
    `noise`, and has `attach`.
    """
    if not isinstance(address, str):
        raise InputError(f"the address must be text, not {type(address).__name__}")
    options = Options(driver, channel, timeout, log)
    if is_simulated(address):
        simulated: Analyzer = _load("sim")(address, options, kit, noise)
        return simulated
    if kit is not None or noise is not None:
        raise InputError("kit and noise are only for the address 'sim'")
    return open_driver(VisaLink(address, backend), options)


def _load(name: str) -> Any:
    found = entry_points(group=_GROUP)
    if name not in found.names:
        raise InputError(f"there is no driver {name!r}; installed: {', '.join(sorted(found.names)) or 'none'}")
    return found[name].load()


def open_driver(link: Link, options: Options) -> Analyzer:
    """Identify the analyzer on a link, and hand the link to its driver."""
    chosen = options.driver and _load(options.driver.lower())
    if chosen and not hasattr(chosen, "supports"):
        raise InputError(f"{options.driver!r} is an address, not a driver")
    try:
        identity = link.identify(options.timeout)
        analyzer: Analyzer = (chosen or _driver_for(identity))(link, identity, options)
    except BaseException as error:
        link.close()
        if isinstance(error, LinkError):
            raise InstrumentError(f"cannot reach an analyzer at {link.address}: {error}") from None
        raise
    return analyzer


def _driver_for(identity: Identity) -> Any:
    names = sorted(entry_points(group=_GROUP).names - {"sim"})
    for name in names:
        try:
            driver = _load(name)
        except ImportError as error:
            warn(f"the driver {name} cannot be loaded: {error}", InstrumentWarning)
            continue
        if driver.supports(identity):
            return driver
    raise InstrumentError(
        f"no driver knows the {identity}. If it speaks the dialect of one of {', '.join(names)}, "
        "name that with --driver (driver=...)"
    )
