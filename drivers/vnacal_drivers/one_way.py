"""Analyzers whose second port drives only with an option."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

from vnacal.calibration import Calibration
from vnacal.errors import UnsupportedError
from vnacal_drivers.dialect import Reading
from vnacal_drivers.driver import Driver
from vnacal_drivers.evidence import Evidence
from vnacal_drivers.parameters import Ratio


class MayBeOneWay(Driver):
    """Refuses by name whatever needs port 2 to drive, on a unit that lacks the option."""

    reverse_option: ClassVar[str]
    """What it takes for port 2 to drive, as in "option 211"."""

    @abstractmethod
    def drives_port_2(self) -> bool:
        """Find out, once in a connection. This is never called within an operation, so it may open one."""

    @cached_property
    def forward_only(self) -> bool:  # type: ignore[override]  # a cached property can be written too
        """Whether only port 1 drives."""
        return not self.drives_port_2()

    def require_sources(self, ports: Sequence[int]) -> None:
        """Refuse ports that cannot drive."""
        if max(ports) > 1 and self.forward_only:
            raise UnsupportedError(
                f"this {self.identity.model} drives port 1 only, so it measures S11 and S21: S12 and S22 need "
                f"{self.reverse_option}. Use a one-port or a one-path calibration"
            )

    def announce(self, operation: str, evidence: Evidence | None = None) -> None:
        if operation == "switch terms" and self.evidence[operation].level != "unsupported" and self.forward_only:
            evidence = Evidence("unsupported", "it drives port 1 only")
        super().announce(operation, evidence)

    def sweep(self, ratios: Sequence[Ratio], corrected: bool = False) -> Reading:
        self.require_sources([ratio.source for ratio in ratios])
        return super().sweep(ratios, corrected)

    def require_uploadable(self, calibration: Calibration) -> None:
        super().require_uploadable(calibration)
        self.require_sources(calibration.ports)

    def download(self, ports: int | Sequence[int] = (1, 2)) -> Calibration:
        self.require_sources(self.checked_ports(ports))
        return super().download(ports)
