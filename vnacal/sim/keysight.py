"""What Keysight's two dialects, that of the PNA and that of the ENA, have in common."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar

from vnacal.core.arrays import Complex
from vnacal.sim import scpi
from vnacal.sim.correction import REFLECTION, Key
from vnacal.sim.instrument import FIXTURE_GAIN, Instrument
from vnacal.sim.quantity import Quantity
from vnacal.sim.scpi import Argument, ScpiError

_EXTENSION_DELAY = 50e-12  # seconds, for every trace; the size stands for no real instrument
ENA_ROLES = {
    "ED": "directivity",
    "ES": "source match",
    "ER": "reflection tracking",
    "EL": "load match",
    "ET": "transmission tracking",
    "EX": "isolation",
}
"""The codes of the ENA, which the FieldFox has too."""


class Keysight(Instrument):
    """Is found with port extension on, and the fixture simulator too where there is one."""

    roles: ClassVar[dict[str, str]]
    """The role of an error term, by the dialect's code for it."""

    def build(self) -> None:
        super().build()
        self.add_byte_order("NORM")
        self.add_bandwidth((1, 1.5, 2, 3, 5, 7), (1, 5e5), default=1e4)
        self.add_sweep_time("SENSe<c>:SWEep:TIME")
        self.setting("OUTPut[:STATe]", "output", scpi.boolean, default=True)

    def add_fixture_simulator(self) -> None:
        """Add its switch, which leaves the port extension as it is."""
        self.setting("CALCulate<c>:FSIMulator:STATe", "fixture", scpi.boolean, default=False)

    def set_up_as_a_user(self) -> None:
        super().set_up_as_a_user()
        self.state["port extension"] = True
        if "fixture" in self.state:
            self.state["fixture"] = True

    def completed_by_one_trigger(self, numbers: Iterable[int]) -> list[int]:
        """Give some channels one trigger, and return those whose sweep that completes.

        With the point trigger it measures one point, and the data stay as they were until the last one.
        """
        completed = []
        for number in numbers:
            with self.at(number) as channel:
                channel.points_triggered += 1
                if not self.state.get("point trigger") or channel.points_triggered >= self.stimulus().points:
                    channel.points_triggered = 0
                    completed.append(number)
        return completed

    def moved(self, values: Complex, quantity: Quantity) -> Complex:
        if self.state["port extension"]:
            values = self.extended(values, _EXTENSION_DELAY)
        if self.state.get("fixture"):
            values = FIXTURE_GAIN * values
        return values

    def term(self, code: Argument, response: Argument, stimulus: Argument) -> Key:
        """Read which error term is meant. The receiving port comes first, so the forward load match is `2,1`."""
        role = self.roles[scpi.keyword(code, *self.roles)]
        receiver = self.port(response)
        source = self.port(stimulus)
        # A reflection term names its port twice, and any other term two different ports.
        is_reflection = role in REFLECTION
        same_port = receiver == source
        if is_reflection != same_port:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        return role, source, receiver
