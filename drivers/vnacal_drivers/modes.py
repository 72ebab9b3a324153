"""Instruments that are a network analyzer in only one of their modes."""

from __future__ import annotations

from abc import abstractmethod

from vnacal.analyzer.link import LinkError
from vnacal.core.instrument import Sweep
from vnacal.errors import InstrumentError
from vnacal_drivers.driver import Driver


class WithModes(Driver):
    """The mode is never switched, as that may reset it. Other modes take the same commands for their own sweeps."""

    @abstractmethod
    def require_network_mode(self) -> None:
        """Raise an InstrumentError in any other mode. A dialect calls this first in `set_format`."""

    def _users_sweep(self) -> Sweep:
        self.require_network_mode()
        return super()._users_sweep()

    def set_sweep(self, sweep: Sweep) -> None:
        self.require_network_mode()
        super().set_sweep(sweep)

    def _in_network_mode(self) -> bool:
        try:
            self.require_network_mode()
        except LinkError:
            raise
        except InstrumentError:
            return False
        return True

    def after_connecting(self) -> None:
        self._repair.can_run = self._in_network_mode
        super().after_connecting()

    def repair(self, *, force: bool = False) -> bool:
        self.require_network_mode()
        return super().repair(force=force)

    def _undo_both(self) -> None:
        # The way back would set the other mode's sweep. It stays on disk instead.
        if self.passing.steps or self.lasting.steps:
            self.require_network_mode()
        super()._undo_both()
