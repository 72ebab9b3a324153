"""The analyzer's side of a guided run: connect, set the sweep, take a step's sweeps, and recover from a failure."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TextIO

from vnacal.analyzer import Analyzer, BaseAnalyzer, connect
from vnacal.analyzer.connection import driver_with_own_link, is_simulated
from vnacal.analyzer.measuring import require_analyzer
from vnacal.bench.folder import RunFolder, kit_title, switch_files
from vnacal.bench.panel import SweepChanges, set_back
from vnacal.bench.plan import Plan, make_plan
from vnacal.bench.setup import Setup
from vnacal.core.data import SParameters
from vnacal.core.grid import grid_difference
from vnacal.core.instrument import Sweep
from vnacal.errors import DataWarning, InputError, InstrumentError, warn
from vnacal.files.network import as_data
from vnacal.files.stamp import record_of
from vnacal.files.text import PathLike
from vnacal.kit.schema import Kit
from vnacal.methods import find_method
from vnacal.quality.loops import has_computed_paths
from vnacal.sim.testset import Attachable
from vnacal.solving.pairs import UNKNOWN, parse_pairs
from vnacal.solving.steps import Step


def needs_reopening(address: str, driver: str | None) -> bool:
    """Whether an analyzer must be closed and connected anew after a failure."""
    # A SCPI driver opens its link anew by itself, and keeps what it has to restore.
    return not is_simulated(address) and driver_with_own_link(address, driver) is not None


class Station:
    """The analyzer of one run. The arguments are those of `Run`; `set_up` comes before any step is taken."""

    sweep: Sweep
    """As read back from the analyzer."""
    plan: Plan

    def __init__(self, setup: Setup, kits: list[Kit], analyzer: Analyzer | None, log: PathLike | TextIO | None) -> None:
        self._setup, self._kits, self._log = setup, kits, log
        self._method = find_method(setup.method)
        self._is_ours = analyzer is None
        self._has_failed = False
        self._attach: Callable[..., object] | None = None
        if analyzer is None:
            analyzer = self._connect()
        else:
            require_analyzer(analyzer)
            if log is not None:
                warn("log has no effect on an analyzer that is connected already; give it to connect()", DataWarning)
        self.analyzer = analyzer
        self.identity = analyzer.identity

    def _connect(self) -> Analyzer:
        setup = self._setup
        if setup.address is None:
            raise InputError("the set-up has no address")
        return connect(
            setup.address,
            driver=setup.driver,
            channel=setup.channel,
            timeout=setup.timeout,
            backend=setup.backend,
            log=self._log,
            kit=self._kit_of_each_port() if self._kits and is_simulated(setup.address) else None,
        )

    def _kit_of_each_port(self) -> list[Kit]:
        """A simulator takes two kits for its odd and even ports, and more for its ports from 1."""
        if len(self._kits) <= 2:
            return self._kits
        own = dict(zip(self._setup.port_numbers, self._kits, strict=True))
        return [own.get(port, self._kits[0]) for port in range(1, max(own) + 1)]

    def use(self, setup: Setup, kits: list[Kit]) -> None:
        """Take another method's set-up for the same analyzer, before `set_up`."""
        self._setup, self._kits, self._method = setup, kits, find_method(setup.method)

    def set_up(self, *, unattended: bool) -> None:
        """Set the sweep, and plan the steps for the frequencies that the analyzer then has."""
        attach = getattr(self.analyzer, "attach", None)
        if unattended and attach is None:
            raise InputError("only the address sim can run without prompts: nothing else would change the standards")
        if unattended or is_simulated(self._setup.address or ""):
            self._attach = attach
        self.sweep = self._set_sweep()
        self.plan = make_plan(self._setup, self._kits, self.analyzer.frequencies())

    def _set_sweep(self) -> Sweep:
        # Switch terms lie below any factory correction, so the sweeps that go with them must too.
        wanted, ratios = self._setup.sweep, self._method.switch_terms or self._thrus_need_ratios()
        if wanted is None:
            return self.analyzer.adopt(receiver_ratios=ratios)
        if isinstance(wanted, SweepChanges):
            wanted = wanted.on(self.analyzer.adopt())
            # A hopeless run is refused before the power is changed.
            if self._kits:
                make_plan(self._setup, self._kits, wanted.frequencies())
        return self.analyzer.configure(replace(wanted, receiver_ratios=ratios or wanted.receiver_ratios))

    def _thrus_need_ratios(self) -> bool:
        """Those of an unknown thru do. So does a path that is computed from others, where that can be had."""
        setup = self._setup
        if not self._method.link_solvers:
            return False
        pairs = parse_pairs(setup.pairs, setup.port_numbers)
        if any(str(definition or setup.thru).lower() == UNKNOWN for definition in pairs.values() or [None]):
            return True
        may_be_spoilt = getattr(self.analyzer, "factory_corrected", bool)
        if not has_computed_paths(setup.port_numbers, len(pairs)) or not may_be_spoilt():
            return False
        try:
            self.analyzer.adopt(receiver_ratios=True)
        except InstrumentError:
            return False
        return True

    def take(self, step: Step) -> dict[str, SParameters]:
        """Return a step's sweeps by the names of their files, its own last. After a failure, recover first."""
        if self._has_failed:
            self._recover()
        self._has_failed = True
        if self._attach and not step.switched:
            self._attach(self.plan.device_for(step), step.ports)
        sweep = as_data(self.analyzer.measure(step.ports, forward_only=self._method.layout.one_path))
        self._require_our_sweep(sweep)
        switch_terms = {}
        if files := switch_files(step, self._method):
            terms = map(as_data, self.analyzer.measure_switch_terms(step.ports))
            switch_terms = dict(zip(files.values(), terms, strict=True))
        self._has_failed = False
        return {**switch_terms, step.file: sweep}

    @contextlib.contextmanager
    def misconnected(self, what: Attachable) -> Iterator[None]:
        """Within the block, a simulator connects this in place of each step's standard."""
        attach = self._attach
        if attach is None:
            raise InputError("only the address sim can be made to connect a wrong standard")
        self._attach = lambda right, ports: attach(what, ports)
        try:
            yield
        finally:
            self._attach = attach

    def _require_our_sweep(self, sweep: SParameters) -> None:
        """A script may have set another sweep since. One that could never be solved must not replace a good one."""
        settings = record_of(sweep).settings
        difference = grid_difference(self.plan.frequencies, sweep.frequencies)
        if settings and settings.receiver_ratios != self.sweep.receiver_ratios:
            difference = f"receiver ratios is {settings.receiver_ratios}"
        if difference:
            raise InstrumentError(f"the analyzer is no longer set to the run's sweep: {difference}")

    def _recover(self) -> None:
        """Make sure that the same unit answers, and that it has the run's settings again."""
        setup = self._setup
        if self._is_ours and setup.address and needs_reopening(setup.address, setup.driver):
            with contextlib.suppress(InstrumentError):
                self.analyzer.close()
            self.analyzer = self._connect()
        if not self.identity.same_unit(self.analyzer.identity):
            raise InstrumentError(f"the run was begun on the {self.identity}, but this is the {self.analyzer.identity}")
        power_is_asked_for = setup.sweep is not None and setup.sweep.power is not None
        set_back(self.analyzer, self.sweep, setup.port_numbers, may_raise_power=power_is_asked_for)

    @property
    def kits(self) -> list[Kit]:
        """One for each port that gets reflection standards. A module's depend on how it turns out to be connected."""
        return self._kits

    @property
    def kit_titles(self) -> list[str]:
        """The kits as a run's record names them."""
        return list(map(kit_title, self._kits))

    def prompt_for(self, step: Step) -> str | None:
        """Return what the operator must do before a step, if anything."""
        return step.instruction

    def hands_on(self) -> None:
        """Note that the operator may have touched the connections."""

    def recorded(self) -> dict[str, object]:
        """Return any further fields of the run's record."""
        return {}

    def keep_data(self, folder: RunFolder) -> None:
        """Save whatever the sweep just taken cannot be solved without."""

    def upload_obstacle(self) -> str | None:
        """Say why the run's calibration could not be uploaded, as far as that is known without trying."""
        model = self.identity.model
        if self._method.layout.one_path:
            return "a one-path calibration needs the device turned round"
        if getattr(type(self.analyzer), "upload", BaseAnalyzer.upload) is BaseAnalyzer.upload:
            return f"the driver of the {model} sends no error terms"
        ask_driver = getattr(self.analyzer, "upload_obstacle", None)
        if ask_driver and (
            obstacle := ask_driver(receiver_ratios=self.sweep.receiver_ratios, ports=len(self._setup.port_numbers))
        ):
            return str(obstacle)
        if self.sweep.zero_span and self.sweep.points > 1:
            return f"the calibration has one point, and the {model} sweeps {self.sweep.points} at that frequency"
        return None

    def close(self) -> None:
        """Restore the analyzer and disconnect, if it was connected here."""
        if self._is_ours:
            self.analyzer.close()
