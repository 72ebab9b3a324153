"""Synthetic measurements, made by scikit-rf so that our own code is never its own witness."""

from pathlib import Path

import numpy as np
import skrf
from skrf.network import two_port_reflect

import vnacal

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / "tests/fixtures"
F = np.linspace(0.1e9, 18e9, 61)
REFLECTS = ("open", "short", "load")
KIT = vnacal.load_kit("85052D", sex="male")


def network(s, f=F, z0=50):
    s = np.asarray(s, complex)
    return skrf.Network(f=f, f_unit="Hz", s=np.broadcast_to(s, (len(f), *s.shape)) if s.ndim in (0, 2) else s, z0=z0)


def random_complex(random, size, *shape):
    return size * random.uniform(0.3, 1, shape) * np.exp(2j * np.pi * random.random(shape))


def random_device(random, f=F, z0=50):
    return network(random_complex(random, 0.7, len(f), 2, 2), f, z0)


def one_port_kit(z0=50, **standards):
    return vnacal.Kit(name="test", z0=z0, standards=standards)


class Analyzer:
    """Error boxes and switch terms that are smooth over frequency, or with `rough` drawn anew at each point."""

    def __init__(self, seed=0, f=F, z0=50, rough=False, leakage=0.0, noise=0.0):
        self.random, self.f, self.z0, self.noise = np.random.default_rng(seed), f, z0, noise

        def term(size):
            if rough:
                return random_complex(self.random, size, len(f))
            return random_complex(self.random, size, 1) * np.exp(-2j * np.pi * f * self.random.uniform(0, 2e-10))

        self.boxes = [
            network(np.array([[term(0.2), term(1)], [term(1), term(0.25)]]).transpose(2, 0, 1), f, z0) for _ in "12"
        ]
        self.switch_terms = tuple(network(term(0.2), f, z0) for _ in "fr")
        self.leakage = term(leakage), term(leakage)

    def measure(self, device, port=1):
        if device.nports == 1:
            raw = self.boxes[port - 1] ** device
        else:
            raw = skrf.calibration.terminate(self.boxes[0] ** device ** self.boxes[1].flipped(), *self.switch_terms)
            raw.s[:, 1, 0] += self.leakage[0]
            raw.s[:, 0, 1] += self.leakage[1]
        raw.s = raw.s + self.noise * (self.random.normal(size=raw.s.shape) + 1j * self.random.normal(size=raw.s.shape))
        raw.name = None
        return raw

    def ideals(self, kits=(KIT, KIT), thru=None):
        pairs = {name: two_port_reflect(*(kit.response(name, self.f) for kit in kits)) for name in REFLECTS}
        return pairs | {"thru": kits[0].response("thru", self.f) if thru is None else thru}

    def standards(self, kits=(KIT, KIT), thru=None):
        return {name: self.measure(ideal) for name, ideal in self.ideals(kits, thru).items()}

    def reflects(self, kit=KIT, names=REFLECTS, port=1):
        return {name: self.measure(kit.response(name, self.f), port) for name in names}

    def forward(self, device):
        raw = self.measure(device)
        raw.s[:, :, 1] = 0
        return raw


def line(delay, f=F, loss=0.0, mismatch=0.0, z0=50):
    passed = np.exp(-2j * np.pi * f * delay - loss * np.sqrt(f / f[-1]))
    ends = mismatch * np.ones(len(f))
    return network(np.array([[ends, passed], [passed, -0.5j * ends]]).transpose(2, 0, 1), f, z0)


def as_50_ohm(sweeps):
    """scikit-rf's calibrations assume this label. The numbers stay as they are."""
    return [network(sweep.s, sweep.f) for sweep in sweeps]


def distance(first, second):
    return np.abs(first.s - second.s).max()


def write_all(folder, sweeps):
    for name, sweep in sweeps.items():
        vnacal.write(folder / f"{name}.s{sweep.nports}p", sweep)
    return folder
