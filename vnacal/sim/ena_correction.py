"""The error terms of the classic ENA: declare the method, write the terms into a draft, and save it."""

from __future__ import annotations

from typing import Any, ClassVar

from vnacal.sim import scpi
from vnacal.sim.correction import CalSet, Part
from vnacal.sim.hardware import Has
from vnacal.sim.keysight import ENA_ROLES, Keysight
from vnacal.sim.numbered import NumberedTraces
from vnacal.sim.scpi import Argument, ScpiError

_TYPES = {"one path": "ERES", "open response": "RESPO", "short response": "RESPS", "thru response": "RESPT"}


class Coefficients(Keysight, NumberedTraces):
    """The A models take no terms, and the earliest give none either."""

    calibration_kinds: ClassVar[tuple[str, ...]] = ("full", *_TYPES)
    roles = ENA_ROLES

    def build(self) -> None:
        super().build()
        self._drafts: dict[int, CalSet] = {}
        self.add_correction_switch("SENSe<c>:CORRection:STATe")
        self.on("SENSe<c>:CORRection:TYPE#?", self.applied_type)
        self.on("SENSe<c>:CORRection:CLEar", self.clear_calibration)
        root = "SENSe<c>:CORRection:COEFficient"
        if self.hardware.has(Has.TERM_UPLOAD):
            self.on(f"{root}:METHod:SOLT#", self._declare)
            self.on(f"{root}[:DATA]", self._store)
            self.on(f"{root}:SAVE", self.save_draft)
        if self.hardware.has(Has.TERM_DOWNLOAD):
            self.on(f"{root}[:DATA]?", self.recall_term)

    def run(self, header: str, arguments: list[Argument]) -> Any:
        # The help allows no other command between declaring and saving. Here, one loses the draft.
        if "COEF" not in header.upper():
            self._drafts.clear()
        return super().run(header, arguments)

    def set_correction(self, switch: Argument) -> None:
        """It is accepted without terms, so it is no test for a calibration."""
        self.state["correction"] = scpi.boolean(switch)

    def applied_type(self, trace: int) -> str:
        """The type that acts on one trace, then its ports. Of one path and a thru, the receiving port is first."""
        _, receiver, source = self.trace(trace)
        applied = self.applied()
        if applied is None or not applied.covers(receiver, source):
            return "NONE"
        kind, ports = next(part for part in applied.parts if source in part.ports)
        if kind == "full":
            return ",".join([f"SOLT{len(ports)}", *map(str, ports)])
        return ",".join([_TYPES[kind], *map(str, reversed(ports))])

    def _declare(self, count: int, *arguments: Argument) -> None:
        ports = sorted({self.port(argument) for argument in arguments})
        if not ports or len(arguments) != count:
            raise ScpiError(scpi.MISSING_PARAMETER)
        if len(ports) != count:
            raise ScpiError(21, "Specified ports overlapped")
        if ports != [1] and self.hardware.has(Has.FORWARD_ONLY):
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        self._drafts[self.channel.number] = self.ideal_calibration([Part("full", tuple(ports))])

    def draft(self) -> CalSet:
        """Return the terms that have been declared and not yet saved."""
        if self.channel.number not in self._drafts:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        return self._drafts[self.channel.number]

    def _store(self, code: Argument, response: Argument, stimulus: Argument, *data: Argument) -> None:
        key = self.term(code, response, stimulus)
        if key not in self.draft().terms:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        # Only the query is documented as obeying a binary format.
        if self.number_type():
            raise ScpiError(scpi.DATA_TYPE_ERROR)
        self.store_term(self.draft(), key, data)

    def save_draft(self) -> None:
        """Make the draft the channel's calibration."""
        self.adopt(self.draft())
        self._drafts.clear()

    def recall_term(self, code: Argument, response: Argument, stimulus: Argument) -> bytes:
        """Return a term at the frequencies of the sweep."""
        return self.stored_term(self.term(code, response, stimulus), interpolated=True)
