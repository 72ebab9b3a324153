"""Choose a folder's files for a calibration. Where more than one set could be meant, the user chooses.

Files belong to one set if their names differ only in the standard and the port, as `run_O` and `run_S` do.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from vnacal.core.problem import UNKNOWNS_PER_PORT
from vnacal.errors import FileError
from vnacal.files.touchstone import named_ports
from vnacal.kit.names import RESERVED_NAMES, plain_name, sexless_name
from vnacal.kit.schema import TYPES, Kit
from vnacal.solving.file_names import NameReader, Naming, Words
from vnacal.solving.folder import SWITCH_BOTH, SWITCH_NAMES, Key, data_files
from vnacal.solving.gather import role_of
from vnacal.solving.method import Method

Files: TypeAlias = dict[Key, Path]
_Slot: TypeAlias = Key
"""What a calibration needs one file for: a standard, by its name in the kit, on a port; or a sweep between ports."""
_Choice: TypeAlias = dict[_Slot, Naming]
_SEXES = ("male", "female")
# More commands than this help nobody.
_MOST_OFFERED = 6


class SeveralSetsError(FileError):
    """A folder in which more than one set of files could be meant."""

    def __init__(self, path: str | Path, cause: str, line: int | None = None, sets: Sequence[Files] = ()) -> None:
        super().__init__(path, cause, line)
        self.sets = sets


class Listing(NamedTuple):
    """What a folder holds for a calibration."""

    files: Files
    unused: list[Path]
    of_other_ports: list[Path]
    """Reflection standards on ports that get none. The calibration's own port may be bare in them."""
    passed_over: list[Path]
    """A file of each other whole set, where the plainly named one was taken."""


class _Family(NamedTuple):
    rest: Words
    letters: bool
    ending: str
    """Empty for Touchstone, whose ending changes with the number of ports."""


def _family(naming: Naming) -> _Family:
    ending = "" if named_ports(naming.path.name) else naming.path.suffix.lower()
    return _Family(naming.rest, naming.style == "letter", ending)


@dataclass(frozen=True)
class Needs:
    """What a calibration can use."""

    method: Method
    kits: Sequence[Kit]
    ports: tuple[int, ...]

    def slots(self, key: Key) -> list[_Slot]:
        """Return what the sweep of a standard would serve as. It is nothing if the method has no use for it."""
        name, port = key
        if name in SWITCH_NAMES:
            both: list[_Slot] = [(each, None) for each in SWITCH_NAMES[1:] if name in (each, SWITCH_BOTH)]
            return both if self.method.switch_terms else []
        role = role_of(self.kits, name)
        if role in ("thru", "isolation"):
            return [] if self.method.layout.one_port else [(role, None)]
        found: list[_Slot] = []
        for own, kit in zip(self.ports, self.kits, strict=False):
            candidates = [name] if role == "bare" else kit.candidates(name)
            if candidates and port in (None, own):
                found.append((candidates[0] if len(candidates) == 1 else name, own))
        return found

    def is_reflect(self, name: str) -> bool:
        """Whether a name is that of a reflection standard."""
        return name not in SWITCH_NAMES and role_of(self.kits, name) == "reflect"

    def enough(self, slots: Iterable[_Slot]) -> bool:
        """Whether each port that drives has three reflection standards."""
        ports = [port for name, port in set(slots) if self.is_reflect(name)]
        return all(ports.count(port) >= UNKNOWNS_PER_PORT for port in self.method.driven(self.ports))


def scan(folder: Path, needs: Needs, given: Mapping[Key, Path]) -> Listing:
    """Find the files for whatever is not `given` otherwise, or raise a `SeveralSetsError`."""
    paths = data_files(folder)
    namings = _namings(paths, needs)
    chooser = _Chooser(needs, namings, given)
    choices, passed_over = chooser.choices()
    sets = [chooser.files(choice) for choice in choices]
    sets = [files for number, files in enumerate(sets) if files not in sets[:number]]
    if len(sets) > 1:
        raise SeveralSetsError(folder, f"{_rivalry(choices)}; name the files explicitly", sets=sets[:_MOST_OFFERED])
    taken = {path.absolute() for path in (*sets[0].values(), *given.values())}
    families = {_family(naming) for naming in choices[0].values()}
    of_other_ports = [
        naming.path
        for naming in namings
        if _family(naming) in families and needs.is_reflect(naming.keys[0][0]) and naming.path.absolute() not in taken
    ]
    return Listing(sets[0], [path for path in paths if path.absolute() not in taken], of_other_ports, passed_over)


def _rivalry(choices: Sequence[_Choice]) -> str:
    for first, second in itertools.combinations(choices, 2):
        for slot in sorted(first.keys() & second.keys(), key=str):
            if first[slot].path != second[slot].path:
                return f"{first[slot].path.name} and {second[slot].path.name} could both be {sexless_name(slot[0])}"
    return "its files can be taken in more than one way"


def _namings(paths: Sequence[Path], needs: Needs) -> list[Naming]:
    """Read the names, and drop those that are plainly of another calibration."""
    names = {*TYPES, *RESERVED_NAMES}
    names |= {reduce(name) for kit in needs.kits for name in kit.standards for reduce in (plain_name, sexless_name)}
    pair_ports = needs.ports if len(needs.ports) == 2 else (1, 2)
    reader = NameReader(names, filter(needs.is_reflect, names), pair_ports)
    found = [naming for path in paths for naming in reader.read(path)]
    # A single letter may mean anything. It counts only where O, S and L stand in names that are otherwise the same.
    letters: dict[_Family, set[str]] = {}
    for naming in found:
        letters.setdefault(_family(naming), set()).add(naming.keys[0][0])
    found = [each for each in found if each.style != "letter" or letters[_family(each)] >= {"open", "short", "load"}]
    sexes = {kit.sex_of(name) for kit in needs.kits for name in kit.standards}
    if sexes & set(_SEXES):
        found = [naming for naming in found if (set(_SEXES) - sexes).isdisjoint(naming.rest)]
    return found


class _Chooser:
    def __init__(self, needs: Needs, namings: Sequence[Naming], given: Mapping[Key, Path]) -> None:
        self._needs = needs
        self._given = {slot for key in given for slot in needs.slots(key)}
        if any(name in SWITCH_NAMES for name, _ in given):
            self._given.update(needs.slots((SWITCH_BOTH, None)))
        self._named = {path.absolute() for path in given.values()}
        self._namings = list(namings)

    def _slots(self, naming: Naming) -> list[_Slot]:
        return [slot for key in naming.keys for slot in self._needs.slots(key)]

    def _options(self, namings: Iterable[Naming]) -> dict[_Slot, list[Naming]]:
        """Return the files that could fill each slot which is still open."""
        options: dict[_Slot, list[Naming]] = {}
        for naming in namings:
            for slot in self._slots(naming):
                # A file that the user has named is not taken for something else too, unless it holds two standards.
                if slot not in self._given and (naming.pair or naming.path.absolute() not in self._named):
                    options.setdefault(slot, []).append(naming)
        return options

    def _whole_families(self) -> dict[_Family, list[Naming]]:
        families: dict[_Family, list[Naming]] = {}
        for naming in self._namings:
            families.setdefault(_family(naming), []).append(naming)
        whole = {
            family: members
            for family, members in families.items()
            if self._needs.enough([*self._given, *self._options(members)])
            and any(self._needs.is_reflect(name) for name, _ in self._options(members))
        }
        return self._with_numbers_as_ports(whole, families)

    def _with_numbers_as_ports(
        self, whole: dict[_Family, list[Naming]], families: Mapping[_Family, list[Naming]]
    ) -> dict[_Family, list[Naming]]:
        """`open1` and `open2`, or `open_S11` and `open_S22`, may be of the two ports that drive."""
        if len(self._needs.kits) != 2:
            return whole
        found = dict(whole)
        for pair in itertools.permutations(whole, 2):
            if rest := _told_apart_by_ports(*pair, self._needs.ports):
                joined = [
                    replace(naming, keys=tuple((name, own or port) for name, own in naming.keys))
                    for family, port in zip(pair, self._needs.ports, strict=True)
                    for naming in families[family]
                ]
                found[pair[0]._replace(rest=rest)] = joined
        # A one-port file cannot serve both ports. A set of those is kept only so that the solver can say so.
        return {family: members for family, members in found.items() if not self._lacks_a_port(members)} or found

    def _lacks_a_port(self, members: Iterable[Naming]) -> bool:
        reflects = [naming for naming in members if self._needs.is_reflect(naming.keys[0][0])]
        return any(named_ports(naming.path.name) == 1 and len(self._slots(naming)) > 1 for naming in reflects)

    def choices(self) -> tuple[list[_Choice], list[Path]]:
        """Return each way to fill the slots that could be meant, and a file of each set that a plainer one outranks."""
        whole = self._whole_families()
        plain = [
            family
            for family, members in whole.items()
            if not family.rest and not family.letters and self._needs.enough(s for n in members for s in self._slots(n))
        ]
        if plain:
            others = [members[0].path for family, members in whole.items() if family not in plain]
            return [choice for family in plain for choice in self._around(whole[family])], others
        found = [choice for members in whole.values() for choice in self._around(members)]
        # Names may also differ in a time or a serial number, so that no two are of one family.
        mixed = list(self._around([]))
        if not found:
            return mixed, []
        if len(mixed) == 1 and self._needs.enough([*self._given, *mixed[0]]) and self._has_plain_names(mixed[0]):
            found += mixed
        return found, []

    def _has_plain_names(self, choice: _Choice) -> bool:
        """A file that is called just `open` has a claim of its own, whatever other sets there are."""
        return any(not naming.rest and self._needs.is_reflect(name) for (name, _), naming in choice.items())

    def _around(self, members: Sequence[Naming]) -> Iterator[_Choice]:
        """Yield the ways to fill the slots from one family, and from other files where it has none."""
        own = self._options(members)
        others = self._options(naming for naming in self._namings if naming.style != "letter")
        options = {slot: self._likeliest(slot, namings) for slot, namings in (others | own).items()}
        families = {_family(naming) for naming in members}
        # An optional sweep is added on a guess only if it belongs with the rest.
        needed = {("thru", None), *self._needs.slots((SWITCH_BOTH, None))}
        options = {
            slot: namings
            for slot, namings in options.items()
            if namings[0].style == "word"
            or slot in own
            or slot in needed
            or not namings[0].rest
            or (self._needs.is_reflect(slot[0]) and not families)
        }
        return itertools.islice(self._consistent(options, {}), _MOST_OFFERED)

    def _consistent(self, options: Mapping[_Slot, list[Naming]], chosen: _Choice) -> Iterator[_Choice]:
        """Yield each choice in which a file serves for all the slots that it can, as `open.s2p` does on both ports."""
        slot = next((slot for slot in options if slot not in chosen), None)
        if slot is None:
            yield chosen
            return
        for naming in options[slot]:
            filled = {each: naming for each in self._slots(naming) if naming in options.get(each, ())}
            yield from self._consistent(options, filled | chosen)

    def _likeliest(self, slot: _Slot, namings: list[Naming]) -> list[Naming]:
        """Narrow the files for one slot down, as far as their names allow."""
        both_ports = "".join(map(str, self._needs.ports))
        preferences = [
            lambda naming: not naming.rest,
            lambda naming: slot[1] is None and both_ports in naming.rest,
            lambda naming: naming.style == "word",
        ]
        for prefers in preferences:
            namings = list(filter(prefers, namings)) or namings
        if all(naming.pair for naming in namings) and len({_family(naming) for naming in namings}) == 1:
            # `short_short` and `short_load` hold the same standard on the first port, so either will do.
            return [min(namings, key=lambda naming: len({name for name, _ in naming.keys}))]
        return namings

    def files(self, choice: _Choice) -> Files:
        """Return a choice under the keys that the methods take."""
        files: Files = {}
        for naming in dict.fromkeys(choice.values()):
            for name, port in naming.keys:
                slots = self._needs.slots((name, port))
                filled = [slot for slot in slots if choice.get(slot) == naming]
                between_ports = any(own is None for _, own in slots)
                if filled and between_ports:
                    files[name, None] = naming.path
                elif filled and filled == slots:
                    files[name, port] = naming.path
                else:
                    files |= {(name, own): naming.path for _, own in filled}
        return dict(sorted(files.items(), key=lambda item: item[1]))


def _told_apart_by_ports(first: _Family, second: _Family, ports: Collection[int]) -> Words | None:
    """If two families differ only in a number that is each one's port, return their name with a mark in its place."""
    if len(first.rest) != len(second.rest) or first._replace(rest=()) != second._replace(rest=()):
        return None
    differing = [pair for pair in zip(first.rest, second.rest, strict=True) if pair[0] != pair[1]]
    spellings = [tuple(str(port) * times for port in ports) for times in (1, 2)]
    if len(differing) == 1 and differing[0] in spellings:
        return tuple(a if a == b else "#" for a, b in zip(first.rest, second.rest, strict=True))
    return None
