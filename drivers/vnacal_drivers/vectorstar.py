"""Anritsu VectorStar MS464x."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from vnacal_drivers.anritsu import ADDED_TRACES, EXTENSION_PARTS
from vnacal_drivers.anritsu_terms import TERM_EVIDENCE, Anritsu
from vnacal_drivers.changes import Changes
from vnacal_drivers.evidence import FIELD, Evidence
from vnacal_drivers.parameters import Ratio
from vnacal_drivers.stimulus import Stimulus

# They act on every channel, so they are off only for the length of a sweep.
_FACTORY_CORRECTIONS = {"factory receiver correction": "FRCVCALON", "factory RF correction": "FRFCALON"}


class VectorStar(Anritsu):
    """It also has an extension for each trace, step attenuators, and switches for its factory correction."""

    models = r"MS464\d.*"
    internal_triggers = ("AUTO", "INT")
    evidence: ClassVar = {
        "configure": FIELD,
        "measure": Evidence(
            "assumption",
            f"{ADDED_TRACES}, and extensions, embedding and impedance transformation to be spelled as on ShockLine",
        ),
        "switch terms": FIELD,
        **TERM_EVIDENCE,
    }

    def stimulus_headers(self) -> Stimulus:
        headers = super().stimulus_headers()
        conditions = list(_FACTORY_CORRECTIONS.items())
        attenuators = [(f"attenuator of port {port}", f"{power}:ATT") for port, power in enumerate(headers.powers, 1)]
        # They are an option, and without it the query may be refused.
        if self.session.answers(f"{attenuators[-1][1]}?"):
            conditions += attenuators
        return replace(headers, conditions=tuple(conditions))

    def sweep_time(self) -> float:
        return self.session.number(f"{self.sense}:SWE:TIM?")

    def define(self, ratios: Sequence[Ratio]) -> list[str]:
        traces = super().define(ratios)
        self.zero([f"{trace}:REF:EXT:{part}" for trace in traces for part in EXTENSION_PARTS])
        return traces

    def set_receivers(self, changes: Changes) -> None:
        if self.receiver_ratios:
            changes.set_all(dict.fromkeys(_FACTORY_CORRECTIONS.values(), "0"))
