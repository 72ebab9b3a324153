"""Anritsu ShockLine MS461xx, MS463xx and MS465xx."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

from vnacal.core.instrument import Sweep
from vnacal_drivers.anritsu import ADDED_TRACES
from vnacal_drivers.anritsu_terms import TERM_EVIDENCE, Anritsu
from vnacal_drivers.borrowed import SAY
from vnacal_drivers.changes import Step
from vnacal_drivers.evidence import MANUAL, Evidence
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.preset_power import LEVEL
from vnacal_drivers.stimulus import Stimulus

_NO_REFERENCE = Evidence("unsupported", "the idle port's reference receiver may be missing")


class ShockLine(Anritsu):
    """Its factory correction has no switch, so the sweeps that go with switch terms are ratios of waves."""

    models = r"MS46[135]\d\d.*"
    internal_triggers = ("INT", "AUTO")
    always_factory_corrected = True
    evidence: ClassVar = {
        "configure": MANUAL,
        "measure": Evidence("assumption", f"{ADDED_TRACES}, and channels to be counted as on VectorStar"),
        "switch terms": Evidence(
            "assumption", "sweeps are built from wave ratios, taken to be below the factory correction"
        ),
        **TERM_EVIDENCE,
    }

    @property
    def _economy(self) -> bool:
        """Whether it is an MS461xx or MS463xx, which have no power in dBm."""
        return self.identity.model[4:5] in ("1", "3")

    @property
    def _has_two_levels(self) -> bool:
        """The MS46121 has no power command at all, and none is known for the MS46131."""
        return self._economy and self.port_count > 1

    def announce(self, operation: str, evidence: Evidence | None = None) -> None:
        if operation == "switch terms" and self._economy:
            evidence = _NO_REFERENCE
        super().announce(operation, evidence)

    def power_headers(self, channel: int) -> tuple[str, ...]:
        if self._economy:
            return ()
        return super().power_headers(channel)

    def stimulus_headers(self) -> Stimulus:
        headers = super().stimulus_headers()
        if self._has_two_levels:
            return replace(headers, conditions=((LEVEL, f"SOUR{self.channel}:POW"),))
        return headers

    def _is_low(self, channel: int) -> bool:
        return self.session.text(f"SOUR{channel}:POW?").upper() == "LOW"

    def set_sweep(self, sweep: Sweep) -> None:
        self.passing.undo()
        # As with a power in dBm, it is not raised back: the device may still be connected.
        if (LEVEL, "low") in (sweep.conditions or ()) and self._has_two_levels and not self._is_low(self.channel):
            self.session.write(f"SOUR{self.channel}:POW LOW")
            self.lasting.on_undo(Step(SAY, ("the power is left low, not raised back to high",)))
        super().set_sweep(sweep)

    def limit_power(self, channel: int) -> None:
        super().limit_power(channel)
        if self._has_two_levels and self._is_low(self.channel):
            self.passing.set(f"SOUR{channel}:POW", "LOW")

    def power_commands(self) -> list[str]:
        if self._has_two_levels and self._is_low(self.channel):
            return [f"SOUR{self.channel}:POW LOW"]
        return super().power_commands()

    def quantity(self, ratio: Ratio) -> str:
        if ratio.from_waves:
            return f"USR,B{ratio.receiver},A{ratio.source},PORT{ratio.source}"
        return super().quantity(ratio)
