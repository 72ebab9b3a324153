"""The public contract, on every dialect."""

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


class TestDialects(AnalyzerContract):
    @pytest.fixture(params=MODELS)
    def bench(self, request):
        with serve(request.param, noise=0, leakage=0) as sim:
            yield Served(sim)
