"""What the tests of the two Keysight drivers share."""

from contextlib import contextmanager

import vnacal
from bench_helpers import sweeps
from vnacal.errors import diverted

SWEEP = vnacal.Sweep(0.5e9, 9e9, 11)
"""It is wider than the sweep, and so the calibration, with which the simulator is found."""


def connect(model, panel=None, **options):
    vna = vnacal.connect(f"sim:{model}", **{"noise": 0} | options)
    vna.simulator.set_panel(panel or {})
    return vna


@contextmanager
def told():
    messages = []
    with diverted(lambda notice: messages.append(notice.message)):
        yield messages


def calibrate(vna, sweep=SWEEP):
    vna.configure(sweep)
    cal = vnacal.solt("ideal", sweeps(vna, ["open", "short", "load", "thru", "isolation"]))
    vna.attach("dut")
    return cal


def sent(vna):
    """Return a list that collects each message from now on."""
    messages, answer = [], vna.simulator.answer
    vna.simulator.answer = lambda message: messages.append(message.decode("latin-1")) or answer(message)
    return messages


def refuse(vna, command):
    """Have the simulator refuse one command, as a real one might."""
    answer = vna.simulator.answer
    vna.simulator.answer = lambda message: answer(b"NO:SUCH" if message.startswith(command) else message)
