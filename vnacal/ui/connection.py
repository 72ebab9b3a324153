"""The analyzer outside a run: connected when it is first needed, and kept set up from one sweep to the next."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from vnacal.analyzer import Analyzer, connect
from vnacal.analyzer.measuring import holding, prepare, sweep_of
from vnacal.bench.panel import hold_anew
from vnacal.bench.station import needs_reopening
from vnacal.calibration import Calibration
from vnacal.core.instrument import Identity, Sweep
from vnacal.errors import InputError, InstrumentError

OPTIONS = ("address", "driver", "channel", "timeout", "backend")
"""The fields of a set-up that say how to connect."""


class Connection:
    """At most one open analyzer."""

    def __init__(self) -> None:
        self._analyzer: Analyzer | None = None
        self._options: Mapping[str, Any] = {}
        self._held = contextlib.ExitStack()
        self._prepared: tuple[Calibration, Sweep] | None = None
        self._has_failed = False
        self.identity: Identity | None = None
        """Of the analyzer, while one is open."""

    @contextlib.contextmanager
    def using(self, options: Mapping[str, Any]) -> Iterator[Analyzer]:
        """Lend the analyzer for anything but sweeps of a device."""
        self._held.close()
        self._prepared = None
        with self._opened(options) as analyzer:
            yield analyzer

    @contextlib.contextmanager
    def set_for(self, options: Mapping[str, Any], cal: Calibration) -> Iterator[Analyzer]:
        """Lend the analyzer, set to a calibration's sweep. After a failure the power is not raised for that."""
        had_failed = self._has_failed
        with self._opened(options) as analyzer:
            if self._prepared is None or self._prepared[0] is not cal:
                self._held.close()
                prepare(analyzer, cal)
                self._prepared = cal, analyzer.adopt(receiver_ratios=sweep_of(cal).receiver_ratios)
                self._held.enter_context(holding(analyzer))
            elif had_failed:
                hold_anew(self._held, analyzer, self._prepared[1], cal.ports)
            yield analyzer

    @contextlib.contextmanager
    def _opened(self, options: Mapping[str, Any]) -> Iterator[Analyzer]:
        if "address" not in options:
            raise InputError("give the analyzer's address in the set-up")
        if options != self._options:
            self.close()
        try:
            yield self._connected(options)
        except InstrumentError:
            self._has_failed = True
            raise
        self._has_failed = False

    def _connected(self, options: Mapping[str, Any]) -> Analyzer:
        if self._has_failed and needs_reopening(options["address"], options.get("driver")):
            with contextlib.suppress(InstrumentError):
                self._disconnect()
        if self._analyzer is None:
            self._analyzer, self._options = connect(**options), options
        identity = self._analyzer.identity
        if self.identity and not self.identity.same_unit(identity):
            raise InstrumentError(f"the {self.identity} was in use, but this is the {identity}")
        self.identity = identity
        return self._analyzer

    def _disconnect(self) -> None:
        analyzer, self._analyzer = self._analyzer, None
        try:
            self._held.close()
        finally:
            if analyzer:
                analyzer.close()

    def close(self) -> None:
        """Give the analyzer back."""
        self._prepared, self._has_failed, self.identity = None, False, None
        self._disconnect()
