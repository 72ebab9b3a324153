"""The analyzer's side of a guided run with an electronic module: one connection, and then the module switches."""

from __future__ import annotations

import contextlib
import hashlib
from dataclasses import replace
from itertools import permutations
from typing import TextIO

from vnacal.analyzer import Analyzer, switching
from vnacal.analyzer.module import blamed_on, require_module
from vnacal.bench.folder import MODULE_KIT, Record, RunFolder
from vnacal.bench.modules import opened_module
from vnacal.bench.plan import make_plan
from vnacal.bench.setup import Setup
from vnacal.bench.station import Station
from vnacal.core.data import SParameters
from vnacal.core.ports import describe_ports
from vnacal.errors import InputError, InstrumentError, KitError, diverted, one_line
from vnacal.files.stamp import record_of
from vnacal.files.text import PathLike
from vnacal.kit.load import kits_for, load_kit
from vnacal.kit.module_kit import MOST_PORTS, THRU, TOO_MANY_PORTS, port_kits
from vnacal.kit.schema import Kit, plain_name
from vnacal.kit.toml_writer import kit_texts
from vnacal.solving.steps import Step

_SWITCHED = ("reflect", "thru")


class ModuleStation(Station):
    """Each state is a step of its own, so that it is saved, checked and resumed as any standard is.

    The plan is made before the module is connected, for the module's first ports. Its real ones are found before the
    first state is measured, and again whenever it may have been touched. `earlier` is a run that is being resumed.
    """

    def __init__(
        self, setup: Setup, analyzer: Analyzer | None, log: PathLike | TextIO | None, earlier: Record | None
    ) -> None:
        super().__init__(setup, [], analyzer, log)
        self._earlier = earlier
        self._held = contextlib.ExitStack()
        self._is_connected = False
        self._saved_in = ""
        self._found: tuple[str, ...] = ()
        """The module's port on each of the analyzer's, once that is known."""
        self._in_use: tuple[str, ...] = ()
        """The same, or until then a guess."""

    def set_up(self, *, unattended: bool) -> None:
        setup = self._setup
        if unattended and (setup.bare or setup.verification) and not hasattr(self.analyzer, "attach"):
            raise InputError("a bare port or a verification device needs an operator, and so the prompts")
        assert setup.module is not None
        if len(setup.port_numbers) > MOST_PORTS:
            raise InputError(TOO_MANY_PORTS)
        self._module, self._reconnect = self._held.enter_context(
            opened_module(
                setup.module, self.analyzer, setup.port_numbers, setup.module_ports, setup.module_data, setup.timeout
            )
        )
        require_module(self._module)
        self._stated = switching.checked_ports(self._module, setup.module_ports, len(setup.port_numbers))
        self._require_the_same_module()
        if setup.sweep:
            switching.require_power(self._module, setup.sweep.power, self._driven)
        if unattended or self._reconnect:
            self._attach = getattr(self.analyzer, "attach", None)
        self.sweep = self._set_sweep()
        switching.require_power(self._module, self.sweep.power, self._driven, self.sweep.conditions)
        self._whole = self._whole_kit()
        if own := self._found or self._stated:
            self._plan_for(own)
        else:
            self._plan_for_any_ports()

    @property
    def _driven(self) -> tuple[int, ...]:
        return self._method.driven(self._setup.port_numbers)

    @property
    def _title(self) -> str:
        return one_line(f"{self._module.name} {self._module.serial}".strip())

    def _require_the_same_module(self) -> None:
        if self._earlier is None or not self._earlier.module_ports:
            return
        found = self._found = self._earlier.module_ports
        if self._earlier.module != self._title or self._stated not in ((), found):
            raise InstrumentError(
                f"the run was begun with port {' and '.join(found)} of the {self._earlier.module}; go back to that to "
                "resume it, or begin again with --restart (restart=True)"
            )

    def _whole_kit(self) -> Kit:
        """Return the data of all states: the user's own, or else the module's."""
        module = self._module
        if not self._setup.kit:
            with blamed_on(module.name):
                kit = module.kit()
            if not isinstance(kit, Kit):
                raise KitError(
                    f"the {module.name} holds no data: give --kit (kit=...), as `vnacal characterise` makes it"
                )
            return kit
        (kit_like,) = self._setup.kit
        kit = kit_like if isinstance(kit_like, Kit) else load_kit(kit_like)
        if kit.serial and module.serial and kit.serial != module.serial:
            raise KitError(f"kit {kit.name} is of the serial number {kit.serial}, but this is the {self._title}")
        return kit

    def _plan_for_any_ports(self) -> None:
        """Plan for the first ports of the module with which the calibration could be made."""
        refusals = []
        for ports in permutations(switching.ports_of(self._module), len(self._setup.port_numbers)):
            try:
                # Doubts about the data of ports that may never be used would be false alarms.
                with diverted(lambda notice: None):
                    self._plan_for(ports)
            except KitError as refusal:
                refusals.append(refusal)
            else:
                return
        raise refusals[0]

    def _plan_for(self, own: tuple[str, ...]) -> None:
        kits = list(kits_for(port_kits(self._whole, own)[: len(self._driven)], len(self._driven)))
        plan = make_plan(self._setup, kits, self.analyzer.frequencies())
        states = {step.number: self._state_of(step, own) for step in plan.steps if step.kind in _SWITCHED}
        steps = tuple(self._switched(step, first=min(states)) if step.number in states else step for step in plan.steps)
        notes = (*plan.notes, switching.power_note(self._module, self.sweep.power), *self._whole.notes)
        self.plan = replace(plan, steps=steps, notes=tuple(one_line(note) for note in notes if note))
        self._kits, self._states, self._in_use = kits, states, own

    def _state_of(self, step: Step, own: tuple[str, ...]) -> tuple[str, str]:
        """Return the path and the state that a step calls for, by the module's names."""
        ports = [own[self._setup.port_numbers.index(port)] for port in step.ports]
        path, wanted = switching.path_between(self._module, ports), step.standard
        if step.kind == "thru":
            wanted = THRU
        for state in self._module.states[path] if path else ():
            if path and plain_name(state) == plain_name(wanted):
                return path, state
        raise KitError(f"the {self._module.name} has no state {wanted!r} on its port {' and '.join(ports)}")

    def _switched(self, step: Step, first: int) -> Step:
        text = f"The module switches to {step.standard} on {describe_ports(step.ports)}."
        if step.kind == "thru":
            text = "The module switches to its thru."
        if step.number == first:
            text = f"{self._how_to_connect} {text}"
        return replace(step, instruction=one_line(text), sex=None, switched=True)

    @property
    def _how_to_connect(self) -> str:
        ports = self._setup.port_numbers
        if own := self._found or self._stated:
            pairs = " and ".join(f"its port {mine} on port {port}" for mine, port in zip(own, ports, strict=True))
            return f"Connect the {self._title}, with {pairs}."
        return f"Connect the {self._title} to {describe_ports(ports)}, by any of its ports."

    def prompt_for(self, step: Step) -> str | None:
        if not step.switched:
            return step.instruction
        if self._is_connected:
            return None
        return f"{self._how_to_connect} It then goes through its states by itself."

    def hands_on(self) -> None:
        self._is_connected = False

    def take(self, step: Step) -> dict[str, SParameters]:
        if not step.switched:
            self.hands_on()
            return super().take(step)
        was_connected, self._is_connected = self._is_connected, False
        if self._has_failed:
            self._recover()
        self._has_failed = True
        if not was_connected:
            step = self._take_the_connection(step)
        switching.select(self._module, *self._states[step.number])
        self._has_failed = False
        sweeps = super().take(step)
        # A script may have raised the power since the run was begun.
        if settings := record_of(sweeps[step.file]).settings:
            switching.require_power(self._module, settings.power, self._driven, settings.conditions)
        self._is_connected = True
        return sweeps

    def _take_the_connection(self, step: Step) -> Step:
        """Find the module's ports, and plan for them. Returns the step as it then is."""
        setup, module = self._setup, self._module
        if self._reconnect:
            self._reconnect()
        switching.wait_until_ready(module, setup.timeout)
        own = switching.orient(self.analyzer, module, setup.port_numbers, self._driven, self._stated)
        if self._found not in ((), own):
            raise InstrumentError(
                f"the module is connected in another way than for the sweeps so far. {self._how_to_connect}"
            )
        self._plan_for(own)
        switched = [each for each in self.plan.steps if each.switched]
        return next((each for each in switched if each.key == step.key), switched[0])

    def recorded(self) -> dict[str, object]:
        fields: dict[str, object] = {"module": self._title}
        if self._found:
            fields |= {"module_ports": self._found, "module_kit": self._earlier and self._earlier.module_kit}
        return fields

    def keep_data(self, folder: RunFolder) -> None:
        """The folder's name comes from the data, so that it never replaces that of a run which is set aside."""
        if not self._is_connected or (self._found and self._saved_in == folder.record.module_kit):
            return
        used = {name: each for name, each in self._whole.standards.items() if set(each.path) <= set(self._in_use)}
        kit = self._whole.changed(standards=used)
        digest = hashlib.sha256(repr(kit_texts(kit, "kit", "si")).encode()).hexdigest()
        name = f"module-{digest[:8]}"
        kit.save(folder.path / name / MODULE_KIT, units="si", overwrite=True)
        folder.update(
            module_kit=name,
            module_ports=self._in_use,
            kits=self.kit_titles,
            files=[step.file for step in self.plan.steps],
        )
        self._found, self._saved_in = self._in_use, name

    def close(self) -> None:
        try:
            self._held.close()
        finally:
            super().close()
