"""The public contract, on every dialect."""

from dataclasses import replace

import pytest

import vnacal
from vnacal.sim import serve
from vnacal.sim.simulator import MODELS
from vnacal.testing import AnalyzerContract

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.InstrumentWarning")


class Served:
    def __init__(self, sim):
        self.sim, self.attach, self.state = sim, sim.attach, sim.state

    def connect(self):
        return vnacal.connect(self.sim.address)

    def uncorrected_reflection(self, port):
        return self.sim._instrument.testset.drive(port, AnalyzerContract.sweep.frequencies())[0][port]


class TestDialects(AnalyzerContract):
    @pytest.fixture(params=[f"{model}-{transport}" for model in MODELS for transport in ("socket", "vxi11")])
    def bench(self, request):
        model, transport = request.param.split("-")
        with serve(model, transport=transport, noise=0, leakage=0) as sim:
            yield Served(sim)

    def test_sweeps_are_uncorrected(self, bench, analyzer):
        # The test set's waves lie below the factory correction, which all but the ENA have.
        analyzer.configure(replace(self.sweep, receiver_ratios=not analyzer.identity.model.startswith("E507")))
        super().test_sweeps_are_uncorrected(bench, analyzer)
