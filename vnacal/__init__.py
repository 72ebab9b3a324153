"""Vector network analyzer calibration, error correction and instrument control.

The names in `__all__` here, in `vnacal.sim`, `vnacal.testing` and `vnacal_drivers` are the public surface. They load on
first use, which keeps the command line quick to start.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from vnacal.errors import (
    CalibrationError,
    CalibrationWarning,
    DataWarning,
    Error,
    FileError,
    InputError,
    InstrumentError,
    InstrumentWarning,
    KitError,
    Notice,
    VnacalWarning,
)
from vnacal.version import __version__

if TYPE_CHECKING:
    from vnacal.analyzer import Analyzer, BaseAnalyzer, connect, measure
    from vnacal.analyzer.module import Module, open_module
    from vnacal.assembly import Assembly, assemble
    from vnacal.bench import BenchResult, Review, Run, Setup, Step, calibrate, load_setup
    from vnacal.bench.module_files import characterise_states, module_kits
    from vnacal.bench.modules import characterise_module
    from vnacal.calibration import Calibration, Move, Provenance
    from vnacal.calibration.propagation import Propagation
    from vnacal.core.instrument import Identity, Sweep
    from vnacal.core.record import SweepRecord
    from vnacal.core.terms import ErrorTerms, Term
    from vnacal.files.network import read, read_standards, sweep_record, write
    from vnacal.files.positions import Positions
    from vnacal.kit.fit import Fit, fit_standard
    from vnacal.kit.load import load_kit
    from vnacal.kit.schema import Kit, Waveguide
    from vnacal.kit.standard import Standard, StandardUncertainty
    from vnacal.loading import adapter, compare, load_calibration
    from vnacal.methods.multiport import multiport
    from vnacal.methods.one_path import one_path
    from vnacal.methods.sol import sol
    from vnacal.methods.solr import solr
    from vnacal.methods.solt import solt
    from vnacal.methods.trl import trl
    from vnacal.quality.budget import Budget
    from vnacal.quality.coverage import Coverage
    from vnacal.quality.drift import Comparison
    from vnacal.quality.estimate import estimate_influences
    from vnacal.quality.finding import Finding
    from vnacal.quality.influences import Influences, load_influences
    from vnacal.quality.verdict import StoredVerification
    from vnacal.quality.verification import Verification, verify
    from vnacal.report import write_report
    from vnacal.time_domain import gate

_MODULES = {
    "analyzer": ("Analyzer", "BaseAnalyzer", "connect", "measure"),
    "analyzer.module": ("Module", "open_module"),
    "assembly": ("Assembly", "assemble"),
    "bench": ("BenchResult", "Review", "Run", "Setup", "Step", "calibrate", "load_setup"),
    "bench.module_files": ("characterise_states", "module_kits"),
    "bench.modules": ("characterise_module",),
    "calibration": ("Calibration", "Move", "Provenance"),
    "calibration.propagation": ("Propagation",),
    "core.instrument": ("Identity", "Sweep"),
    "core.record": ("SweepRecord",),
    "core.terms": ("ErrorTerms", "Term"),
    "files.network": ("read", "read_standards", "sweep_record", "write"),
    "files.positions": ("Positions",),
    "kit.fit": ("Fit", "fit_standard"),
    "kit.load": ("load_kit",),
    "kit.schema": ("Kit", "Waveguide"),
    "kit.standard": ("Standard", "StandardUncertainty"),
    "loading": ("adapter", "compare", "load_calibration"),
    "methods.multiport": ("multiport",),
    "methods.one_path": ("one_path",),
    "methods.sol": ("sol",),
    "methods.solr": ("solr",),
    "methods.solt": ("solt",),
    "methods.trl": ("trl",),
    "quality.budget": ("Budget",),
    "quality.coverage": ("Coverage",),
    "quality.drift": ("Comparison",),
    "quality.estimate": ("estimate_influences",),
    "quality.finding": ("Finding",),
    "quality.influences": ("Influences", "load_influences"),
    "quality.verdict": ("StoredVerification",),
    "quality.verification": ("Verification", "verify"),
    "report": ("write_report",),
    "time_domain": ("gate",),
}

__all__ = [
    "Analyzer",
    "Assembly",
    "BaseAnalyzer",
    "BenchResult",
    "Budget",
    "Calibration",
    "CalibrationError",
    "CalibrationWarning",
    "Comparison",
    "Coverage",
    "DataWarning",
    "Error",
    "ErrorTerms",
    "FileError",
    "Finding",
    "Fit",
    "Identity",
    "Influences",
    "InputError",
    "InstrumentError",
    "InstrumentWarning",
    "Kit",
    "KitError",
    "Module",
    "Move",
    "Notice",
    "Positions",
    "Propagation",
    "Provenance",
    "Review",
    "Run",
    "Setup",
    "Standard",
    "StandardUncertainty",
    "Step",
    "StoredVerification",
    "Sweep",
    "SweepRecord",
    "Term",
    "Verification",
    "VnacalWarning",
    "Waveguide",
    "__version__",
    "adapter",
    "assemble",
    "calibrate",
    "characterise_module",
    "characterise_states",
    "compare",
    "connect",
    "estimate_influences",
    "fit_standard",
    "gate",
    "load_calibration",
    "load_influences",
    "load_kit",
    "load_setup",
    "measure",
    "module_kits",
    "multiport",
    "one_path",
    "open_module",
    "read",
    "read_standards",
    "sol",
    "solr",
    "solt",
    "sweep_record",
    "trl",
    "verify",
    "write",
    "write_report",
]


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"vnacal.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'vnacal' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
