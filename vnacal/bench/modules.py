"""Electronic modules beside the guided run: open one for a job, split its kit by port, and characterise it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

from vnacal.analyzer import Analyzer, switching
from vnacal.analyzer.measuring import prepare, require_analyzer, sweep_of
from vnacal.analyzer.module import Module, open_module, require_module, split_name
from vnacal.calibration import Calibration
from vnacal.errors import InputError, InstrumentWarning, UnsupportedError, warn
from vnacal.files.network import Data
from vnacal.files.text import PathLike
from vnacal.kit.module_kit import MOST_PORTS, TOO_MANY_PORTS
from vnacal.kit.schema import Kit
from vnacal.loading import as_calibration
from vnacal.quality.influences import Influences, as_influences
from vnacal.solving.characterising import characterised_kit

Reconnect: TypeAlias = Callable[[], None]
_WARM_UP_SECONDS = 10.0


@contextlib.contextmanager
def opened_module(
    module: Module | str,
    analyzer: Analyzer,
    ports: Sequence[int],
    own: Sequence[str],
    data: str | None,
    timeout: float,
) -> Iterator[tuple[Module, Reconnect | None]]:
    """Open a module by its name; one that is open already stays open. The address `sim` gets a simulated one.

    For that one, the second value puts it on the `ports`, by its `own` if they are stated.
    """
    if not isinstance(module, str):
        yield module, None
        return
    with contextlib.ExitStack() as stack:
        reconnect = None
        if simulator := getattr(analyzer, "simulator", None):
            from vnacal.sim.plugging import plugged_in

            module, reconnect = stack.enter_context(plugged_in(simulator, *split_name(module), ports, own))
        yield stack.enter_context(open_module(module, analyzer, data=data, timeout=timeout)), reconnect


def characterise_module(
    analyzer: Analyzer,
    module: Module,
    calibration: Calibration | PathLike,
    *,
    module_ports: Sequence[str] = (),
    influences: Influences | PathLike | None = None,
    name: str | None = None,
) -> Kit:
    """Measure each state of a module with a calibration from a mechanical kit, and make a kit of them.

    The module is connected to the calibration's ports. Or it lies before them, as a switch with standards of its own
    does, and the mechanical kit was on its outputs.

    Parameters
    ----------
    analyzer : Analyzer
        The one that was calibrated. It is set to the calibration's sweep.
    module : Module
        The module, open.
    calibration : Calibration, str or Path
        Of one port, or of two in both directions.
    module_ports : sequence of str, optional
        The module's port on each of the calibration's, where that cannot be found out.
    influences : Influences, str or Path, optional
        For the states' uncertainty, beside that of the mechanical kit.
    name : str, optional
        Of the new kit. By default after the module.

    Returns
    -------
    Kit
        For `Setup(module=..., kit=...)` and `module_kits`. The calibration's findings are in its notes.

    Raises
    ------
    InputError
        If the calibration's power is above the module's limit, or an argument is invalid.
    InstrumentError
        If the analyzer or the module fails, or the module's ports cannot be found.
    """
    require_analyzer(analyzer)
    require_module(module)
    cal, figures = as_calibration(calibration), None if influences is None else as_influences(influences)
    if len(cal.ports) > MOST_PORTS:
        raise UnsupportedError(TOO_MANY_PORTS)
    if cal.terms.layout.one_path:
        raise InputError("a one-path calibration cannot measure a module's second port; use SOL on each, or SOLT")
    stated = switching.checked_ports(module, module_ports, len(cal.ports))
    switching.require_power(module, sweep_of(cal).power, cal.ports)
    prepare(analyzer, cal)
    sweep = analyzer.adopt(receiver_ratios=sweep_of(cal).receiver_ratios)
    switching.require_power(module, sweep.power, cal.ports, sweep.conditions)
    if note := switching.power_note(module, sweep.power):
        warn(note, InstrumentWarning)
    switching.wait_until_ready(module, _WARM_UP_SECONDS)
    on = dict(zip(switching.orient(analyzer, module, cal.ports, cal.ports, stated), cal.ports, strict=True))
    sweeps: dict[tuple[str, str], Data] = {}
    for path in (path for path in module.states if set(path) <= set(on)):
        # A thru is measured in the calibration's order of ports, and its path is named in that order.
        way = "".join(own for own in on if own in path)
        for state in module.states[path]:
            switching.select(module, path, state)
            sweeps[way, state] = analyzer.measure([on[own] for own in way])
    return characterised_kit(
        cal, sweeps, on, name=name or f"{module.name} (characterised)", serial=module.serial, influences=figures
    )
