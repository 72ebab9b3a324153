"""What Keysight's two dialects, that of the PNA and that of the ENA, have in common."""

from __future__ import annotations

from typing import ClassVar

from vnacal.sim import scpi
from vnacal.sim.correction import REFLECTION, Key
from vnacal.sim.instrument import Instrument
from vnacal.sim.scpi import Argument, ScpiError


class Keysight(Instrument):
    """Starts with port extension and the fixture simulator on."""

    roles: ClassVar[dict[str, str]]
    """The role of an error term, by the dialect's code for it."""

    def build(self) -> None:
        self.state |= {"port extension": True, "fixture": True}
        sweep_types = scpi.one_of("LINear", "LOGarithmic", "SEGMent", "POWer")
        self.setting("SENSe<c>:SWEep:TYPE", "type", sweep_types, default="LIN")
        self.add_bandwidth((1, 1.5, 2, 3, 5, 7), top=5e5, default=1e4)
        self.setting("OUTPut[:STATe]", "output", scpi.boolean)
        self.setting("SENSe<c>:CORRection:EXTension[:STATe]", "port extension", scpi.boolean)
        self.setting("CALCulate<c>:FSIMulator:STATe", "fixture", scpi.boolean)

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
