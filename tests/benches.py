"""Sweeps as a driver takes them, from the simulator."""

import functools
import warnings

import vnacal
from helpers import KIT, REFLECTS

SWEEP = vnacal.Sweep(1e8, 18e9, 41, receiver_ratios=True)


@functools.cache
def _taken(name, ports, forward_only=False):
    with warnings.catch_warnings(), vnacal.connect("sim", kit=KIT, noise=0) as vna:
        warnings.simplefilter("ignore", vnacal.InstrumentWarning)
        vna.configure(SWEEP)
        vna.attach("adapter" if name == "switch" else name)
        return vna.measure_switch_terms(ports) if name == "switch" else vna.measure(ports, forward_only=forward_only)


def taken(name, ports=(1, 2), forward_only=False):
    """A two-port device always lies with its port 1 on the lower analyzer port."""
    return _taken(name, ports, forward_only).copy()


def switch_terms(ports=(1, 2)):
    return tuple(term.copy() for term in _taken("switch", ports))


def reflects(ports):
    return {name: taken(name, ports) for name in REFLECTS}


def standards(ports=(1, 2), thru="thru"):
    return reflects(ports) | {"thru": taken(thru, ports), "isolation": taken("isolation", ports)}


def foreign(sweep):
    """The same numbers, as from another program."""
    sweep = sweep.copy()
    sweep.comments = ""
    return sweep
