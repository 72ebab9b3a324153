"""The traces of the ENA's dialect. They are numbered and few, so the user's are borrowed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from vnacal.core.arrays import Complex
from vnacal.errors import UnsupportedError
from vnacal_drivers.keysight import Keysight
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.session import RefusedError

_MAY_BE_FORWARD_ONLY = r"E506[12].*"
"""These are also sold with a transmission/reflection test set."""


class EnaTraces(Keysight):
    """The math and the smoothing of the user's traces come after the data that we read."""

    def define(self, ratios: Sequence[Ratio]) -> list[str]:
        session, count, running = self.session, f"{self.calc}:PAR:COUN", f"INIT{self.channel}:CONT"
        active, most = f"SERV:CHAN{self.channel}:TRAC:ACT?", "SERV:CHAN:TRAC:COUN?"
        with session.read_ahead(f"{running}?", active, f"{count}?", most):
            if (allowed := round(session.number(most))) < len(ratios):
                raise UnsupportedError(
                    f"the {self.identity.model} allows {allowed} traces in a channel, and this takes {len(ratios)}. "
                    "Choose a channel and trace layout with more"
                )
            # A running channel would at once drive the ports of our traces.
            self.passing.set(running, "0")
            self.passing.on_undo(f"{self.calc}:PAR{round(session.number(active))}:SEL")
            if session.number(f"{count}?") < len(ratios):
                self.passing.set(count, str(len(ratios)))
        self.require_sources([ratio.source for ratio in ratios])
        traces = [f"{self.calc}:PAR{number + 1}" for number in range(len(ratios))]
        self.passing.set_all({f"{trace}:DEF": ratio.s_name for trace, ratio in zip(traces, ratios, strict=True)})
        return traces

    def require_sources(self, ports: Sequence[int]) -> None:
        """Refuse ports that cannot drive. Call this within an operation."""
        if max(ports) > 1 and self.forward_only:
            raise UnsupportedError(
                f"this {self.identity.model} drives port 1 only, so it measures S11 and S21 and no other"
            )

    @cached_property
    def forward_only(self) -> bool:  # type: ignore[override]  # a cached property can be written too
        """Whether only port 1 drives. That shows by a refused trace."""
        if not self.is_model(_MAY_BE_FORWARD_ONLY):
            return False
        # An operation that is under way undoes the trial with its own changes.
        if self.passing.steps:
            return self._refuses_s22()
        with self.passing.undone_afterwards():
            return self._refuses_s22()

    def _refuses_s22(self) -> bool:
        header = f"{self.calc}:PAR1:DEF"
        self.passing.on_undo(f"{header} {self.session.text(f'{header}?')}")
        with self.session.step_by_step():
            try:
                self.session.write(f"{header} S22")
            except RefusedError:
                return True
        return False

    def fetch(self, trace: str, points: int, corrected: bool) -> Complex:
        self.session.write(f"{trace}:SEL")
        return self.complex_array(f"{self.calc}:DATA:SDAT?", points)
