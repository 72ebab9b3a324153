"""The guided run at the bench. `Run` holds its state; the terminal and scripts are thin loops over it."""

from vnacal.bench.prompted import calibrate
from vnacal.bench.review import Review
from vnacal.bench.run import BenchResult, Run
from vnacal.bench.setup import Setup, load_setup
from vnacal.solving.steps import Step

__all__ = ["BenchResult", "Review", "Run", "Setup", "Step", "calibrate", "load_setup"]
