"""Decide which definition a known thru has, and which way round it lies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from vnacal.core.arrays import Real, TwoPort
from vnacal.core.impedance import describe_ohms
from vnacal.core.plane import cascade, impedance_step
from vnacal.errors import KitError
from vnacal.files.network import Data, as_data, label
from vnacal.kit.schema import Kit, plain_name
from vnacal.kit.standard import Standard, Table

ThruChoice: TypeAlias = "Standard | Data | None"
"""None for the kit's thru; "flush"; the name of a thru in either kit; a `Standard`; or its S-parameters."""

_DEFINITION = "the thru's definition"
_REMEDY = "State it with --thru-definition (thru=...): flush, a name in the kit, or a file; or use unknown thru (solr)"


class KnownThru(NamedTuple):
    """A thru's definition, as it lies between the ports."""

    kit: Kit
    name: str
    flipped: bool
    """Whether its port 2 is on the first port."""
    far_z0: float | None = None
    """The impedance of the second port in ohms, where it is not that of `kit`."""

    @property
    def standard(self) -> Standard:
        """Its entry in the kit."""
        return self.kit.standards[self.name]

    @property
    def lies_by_convention(self) -> bool:
        """Whether it differs from end to end, and nothing but the order of the ports says which end is where."""
        ends_differ_in_sex = len(set(_ends(self.standard))) > 1
        table = self.standard.data
        return table is not None and not ends_differ_in_sex and not np.array_equal(table.s, table.s[:, ::-1, ::-1])

    def two_port(self, frequencies: Real, *, warning: bool = True) -> TwoPort:
        """Return its S-parameters, with port 1 on the first port. `warning` is of data that is too coarse."""
        self.kit.require_defined(self.name, frequencies)
        table, delay = self.standard.data, self.standard.data_delay
        if table and warning:
            known = TwoPort.from_matrix(table.at(frequencies, self.name, delay))
        elif table:
            known = TwoPort.from_matrix(table.estimate(frequencies, delay)[0])
        else:
            known = self.kit.circuit(self.name).two_port(frequencies)
        if self.far_z0 is not None:
            return cascade(known, impedance_step(self.kit.z0, self.far_z0, len(frequencies)))
        return known.flipped() if self.flipped else known


def names_a_thru(kits: Sequence[Kit], key: str) -> bool:
    """Whether a measurement's name is that of a thru."""
    if plain_name(key) == "thru":
        return True
    return "thru" in [kit.standards[name].type for kit in kits for name in kit.candidates(key)]


def _ends(standard: Standard) -> tuple[str | None, str | None]:
    if isinstance(standard.sex, tuple):
        return standard.sex
    return standard.sex, standard.sex


def _fits(ends: Sequence[str | None], sexes: Sequence[str | None]) -> bool:
    """A port takes a thru's end of the same sex as its reflection standards. What is unknown fits."""
    return all(end is None or sex is None or end == sex for end, sex in zip(ends, sexes, strict=False))


def thru_definition(kits: Sequence[Kit], key: str, choice: ThruChoice, sexes: Sequence[str | None]) -> KnownThru:
    """Find the one thru that is meant. `key` is the name of its sweep, and `sexes` those of each port's standards."""
    if kits[0].z0 != kits[-1].z0:
        return _between_two_impedances(kits, choice)
    kits, key = _where_to_look(kits, key, choice)
    found = [(kit, name) for kit in kits for name in kit.candidates(key) if kit.standards[name].type == "thru"]
    names = " and ".join(dict.fromkeys(kit.name for kit in kits))
    if not found:
        raise KitError(f"kit {names} defines no thru {key!r}. {_REMEDY}")
    fitting = []
    for kit, name in found:
        ends = _ends(kit.standards[name])
        if _fits(ends, sexes):
            fitting.append(KnownThru(kit, name, flipped=False))
        elif _fits(ends[::-1], sexes):
            fitting.append(KnownThru(kit, name, flipped=True))
    if not fitting:
        needed = " and ".join(map(str, sexes))
        raise KitError(f"no thru of kit {names} has the ends {needed} that the ports need. {_REMEDY}")
    if len(set(map(_what_defines, fitting))) > 1:
        rivals = " or ".join(f"{thru.name} of {thru.kit.name}" for thru in fitting)
        raise KitError(f"the thru could be {rivals}. {_REMEDY}")
    return fitting[0]


def _between_two_impedances(kits: Sequence[Kit], choice: ThruChoice) -> KnownThru:
    """No kit's thru joins two impedances, so it takes data that is referred to both."""
    first, second = kits
    differ = f"kit {first.name} is for {first.z0:g} ohm, but kit {second.name} for {second.z0:g} ohm"
    remedy = "define the thru by a file that is referred to both, in that order (--thru-definition, thru=...)"
    is_name = isinstance(choice, str) and (plain_name(choice) == "flush" or any(kit.candidates(choice) for kit in kits))
    if choice is None or is_name or isinstance(choice, Standard):
        raise KitError(f"{differ}. Use unknown thru (solr), or {remedy}")
    data = as_data(choice, _DEFINITION, per_port=True)
    if data.reference != (first.z0, second.z0):
        stated = describe_ohms(data.reference or data.z0)
        raise KitError(f"{differ}, and {label(_DEFINITION, data)} is referred to {stated}; {remedy}")
    # A kit has one impedance, so the thru is kept in that of the first port.
    s = cascade(TwoPort.from_matrix(data.s), impedance_step(second.z0, first.z0, len(data.frequencies)))
    (kit,), name = _where_to_look(kits, "thru", replace(data, s=s.matrix()).labelled(first.z0))
    return KnownThru(kit, name, flipped=False, far_z0=second.z0)


def _where_to_look(kits: Sequence[Kit], key: str, choice: ThruChoice) -> tuple[Sequence[Kit], str]:
    """Return the kits and the name. A definition from outside the kits gets a kit of its own."""
    if choice is None:
        return kits, key
    if isinstance(choice, str) and plain_name(choice) == "flush":
        standard = Standard(type="thru")
    elif isinstance(choice, str) and any(kit.candidates(choice) for kit in kits):
        return kits, choice
    elif isinstance(choice, Standard):
        standard = choice
    else:
        standard = Standard(type="thru", data=Table.of(choice, _DEFINITION))
    return [Kit(name="thru", z0=kits[0].z0, waveguide=kits[0].waveguide, standards={"thru": standard})], "thru"


def _what_defines(thru: KnownThru) -> object:
    """Return something that is equal for thrus with the same S-parameters."""
    if thru.standard.flush:
        return "flush"
    return thru.standard.data or thru.kit.circuit(thru.name)
