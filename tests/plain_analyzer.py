"""An analyzer without SCPI or VISA, as an outside package would write it, and a simulated instrument for it."""

from dataclasses import replace

import numpy as np

import helpers
import vnacal


class Instrument:
    """The hardware: error boxes from scikit-rf, and a front panel."""

    def __init__(self):
        self.panel = vnacal.Sweep(1e6, 2e9, 11, if_bandwidth=1e3, power=0.0, averages=1)
        self.device = np.zeros((2, 2), complex)

    def connect(self):
        return Plain(self)

    def attach(self, device, ports):
        index = np.array(ports) - 1
        self.device = np.zeros((len(device), 2, 2), complex)
        self.device[:, index[:, None], index] = device.s

    def uncorrected_reflection(self, port):
        return self.read()[:, port - 1, port - 1]

    def state(self):
        return self.panel

    def read(self):
        f = self.panel.frequencies()
        return helpers.Analyzer(f=f).measure(helpers.network(self.device, f)).s


class Plain(vnacal.BaseAnalyzer):
    identity = vnacal.Identity("Nobody", "Plain", "1")

    def __init__(self, instrument):
        self.instrument, self.before = instrument, instrument.panel

    @classmethod
    def knows_address(cls, address):
        return address.startswith("plain:")

    @classmethod
    def open(cls, address, options):
        return cls(Instrument())

    def count_ports(self):
        return 2

    def present_sweep(self):
        return self.instrument.panel

    def set_sweep(self, sweep):
        wanted = {name: value for name, value in vars(sweep).items() if value is not None}
        if sweep.power is not None:
            # It has one source, so of two levels it takes the lower.
            wanted["power"] = min(level for port in (1, 2) if (level := sweep.power_at(port)) is not None)
        self.instrument.panel = replace(self.instrument.panel, **wanted)

    def take_sweep(self, ports, sources):
        panel, s = self.instrument.panel, self.instrument.read()
        return panel, panel.frequencies(), [s[:, i - 1, j - 1] for j in sources for i in ports]

    def close(self):
        self.instrument.panel = replace(self.before, power=min(self.before.power, self.instrument.panel.power))
