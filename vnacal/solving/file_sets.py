"""Choose a folder's files for a calibration. Where more than one set could be meant, the user chooses.

Files belong to one set if their names differ only in the standard and the port, as `run_O` and `run_S` do.
"""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from vnacal.core.ports import describe_ports
from vnacal.core.problem import UNKNOWNS_PER_PORT
from vnacal.errors import FileError
from vnacal.files.touchstone import named_ports
from vnacal.kit.names import RESERVED_NAMES, plain_name, sexless_name
from vnacal.kit.schema import TYPES, Kit
from vnacal.solving.file_names import NameReader, Naming, Words
from vnacal.solving.folder import SWITCH_BOTH, SWITCH_NAMES, Key, data_files
from vnacal.solving.gather import role_of
from vnacal.solving.line_kit import line_files
from vnacal.solving.method import Method
from vnacal.solving.positions import SLIDING, find_sliding_load, load_of, position_files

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
    ending = "" if named_ports(naming.path.name) and not naming.twin else naming.path.suffix.lower()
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
            has_no_use = self.method.layout.one_port or (role == "thru" and bool(self.method.link_solvers))
            return [] if has_no_use else [(role, None)]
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


def scan_all(folder: Path, needs: Needs, given: Mapping[Key, Path]) -> Listing:
    """As `scan`, with the files that go by a number: lines by their length, and the positions of a sliding load."""
    paths, named = data_files(folder), {path.absolute() for path in given.values()}
    if needs.method.lines:
        files = line_files([path for path in paths if path.absolute() not in named], needs.ports, given)
        unused = [path for path in paths if path not in files.values() and path.absolute() not in named]
        return Listing(files, unused, [], [])
    in_the_folder = position_files(paths, dict(zip(needs.ports, needs.kits, strict=False)))
    positions = {} if any(load_of(name) for name, _ in given) else in_the_folder
    # A sliding load fills one slot, however many positions it has.
    filled = {key: path for key, path in given.items() if not load_of(key[0])}
    for (name, port), path in {**given, **positions}.items():
        for own, kit in zip(needs.ports, needs.kits, strict=False):
            if load_of(name) and port in (None, own):
                filled[find_sliding_load(kit, SLIDING), own] = path
    listing = scan(folder, needs, filled, leave=list(in_the_folder.values()))
    files = {
        key: path for key, path in listing.files.items() if not _is_replaced(key, needs, [*filled, *listing.files])
    }
    files |= positions
    unused = [path for path in paths if path not in files.values() and path.absolute() not in named]
    return listing._replace(files=files, unused=unused)


def _is_replaced(key: Key, needs: Needs, keys: Sequence[Key]) -> bool:
    """Whether a file is of the broadband load, where the lowband and the sliding load leave it nothing to do."""
    if not needs.is_reflect(key[0]):
        return False
    slots, kits = (
        {slot for each in keys for slot in needs.slots(each)},
        dict(zip(needs.ports, needs.kits, strict=False)),
    )
    replaced = []
    for name, port in needs.slots(key):
        kit = kits[port or 0]
        group = kit.standards[name].group if name in kit.standards else ""
        bands = [
            each for each in kit.standards if group and kit.standards[each].group == group and (each, port) in slots
        ]
        earlier = bands[: bands.index(name)] if bands else []
        replaced.append(len(earlier) > 1 and kit.standards[earlier[-1]].sliding)
    return bool(replaced) and all(replaced)


def scan(folder: Path, needs: Needs, given: Mapping[Key, Path], leave: Sequence[Path] = ()) -> Listing:
    """Find the files for whatever is not `given` otherwise, or raise a `SeveralSetsError`."""
    paths = [path for path in data_files(folder) if path not in leave]
    namings = _namings(paths, needs)
    chooser = _Chooser(needs, namings, given)
    choices, passed_over = chooser.choices()
    if not given:
        _refuse_other_ports(folder, needs, namings)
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


def _refuse_other_ports(folder: Path, needs: Needs, namings: Sequence[Naming]) -> None:
    """Say so if the standards are there, but are all of ports that this calibration is not of."""
    ports = {port for naming in namings for name, port in naming.keys if needs.is_reflect(name)}
    if ports and None not in ports and ports.isdisjoint(needs.method.driven(needs.ports)):
        named = sorted(filter(None, ports))
        example = ",".join(map(str, [*named, *needs.ports][: len(needs.ports)]))
        cause = f"has standards of {describe_ports(named)} only; name what is to be calibrated, as in --ports {example}"
        raise FileError(folder, cause)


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
    found = [naming for naming in found if naming.style != "letter"] + _in_trios(
        [naming for naming in found if naming.style == "letter"], needs
    )
    if len({name for naming in found for name, _ in naming.keys if needs.is_reflect(name)}) < UNKNOWNS_PER_PORT:
        trios = _in_trios([naming for path in paths for naming in reader.read_each(path)], needs)
        found = trios + [naming for naming in found if naming.path not in {each.path for each in trios}]
    found = _with_twins(_with_parameters_as_ports(found, needs), needs)
    sexes = {kit.sex_of(name) for kit in needs.kits for name in kit.standards}
    if sexes & set(_SEXES):
        found = [naming for naming in found if (set(_SEXES) - sexes).isdisjoint(naming.rest)]
    return found


def _in_trios(namings: Sequence[Naming], needs: Needs) -> list[Naming]:
    """Keep the readings of those families that have three reflection standards."""
    names: dict[_Family, set[str]] = {}
    for naming in namings:
        names.setdefault(_family(naming), set()).update(filter(needs.is_reflect, naming.keys[0][:1]))
    return [naming for naming in namings if len(names[_family(naming)]) >= UNKNOWNS_PER_PORT]


def _with_parameters_as_ports(namings: Sequence[Naming], needs: Needs) -> list[Naming]:
    """Take the S22 of `open_S22` for its port, if others say S11, or if one column of a two-port has to be chosen."""
    stated = {}
    for naming in namings:
        match = re.search(r"(?<!\S)s ([1-4])\1(?!\S)", " ".join(naming.rest))
        if match and needs.is_reflect(naming.keys[0][0]) and naming.keys[0][1] is None:
            stated[naming] = match
    differ = len({match[1] for match in stated.values()}) > 1
    found = []
    for naming in namings:
        match, one_of_several_columns = stated.get(naming), len(needs.kits) == 1 and named_ports(naming.path.name) == 2
        if match and (differ or one_of_several_columns):
            rest = tuple((match.string[: match.start()] + match.string[match.end() :]).split())
            naming = replace(naming, keys=((naming.keys[0][0], int(match[1])),), rest=rest)
        found.append(naming)
    return found


def _with_twins(namings: Sequence[Naming], needs: Needs) -> list[Naming]:
    """Some programs save each sweep both as `.s1p` and as `.s2p`. Those make two sets."""
    stems = Counter(path.stem for path in {naming.path for naming in namings} if named_ports(path.name))
    return [replace(n, twin=stems[n.path.stem] > 1 and needs.is_reflect(n.keys[0][0])) for n in namings]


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
        return self._with_a_set_on_each_port(whole)

    def _with_a_set_on_each_port(self, whole: dict[_Family, list[Naming]]) -> dict[_Family, list[Naming]]:
        """`open1` and `open2` may be of the two ports that drive."""
        if len(self._needs.kits) != 2:
            return whole
        # A one-port file cannot serve both ports.
        found = {family: members for family, members in whole.items() if not self._lacks_a_port(members)}
        pairs = list(itertools.permutations(whole, 2))
        numbered = [pair for pair in pairs if _told_apart_by_ports(*pair, self._needs.ports)]
        # Failing all else, as with `open_A.s1p` and `open_B.s1p`, either set may be of either port.
        for first, second in numbered if numbered or found else pairs:
            found[first._replace(rest=(*first.rest, "and", *second.rest))] = [
                replace(naming, keys=tuple((name, own or port) for name, own in naming.keys))
                for family, port in zip((first, second), self._needs.ports, strict=True)
                for naming in whole[family]
            ]
        # A lone set of one-port files is kept, so that the solver can say what it lacks.
        return found or whole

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
        if len(mixed) == 1 and self._is_enough(mixed[0]) and self._has_plain_names(mixed[0]):
            found += mixed
        # Such files may make a set of their own, beside cables and antennas that are all named alike.
        in_a_family = {naming.path for members in whole.values() for naming in members}
        strays = [n for n in self._namings if n.path not in in_a_family or not self._needs.is_reflect(n.keys[0][0])]
        return found + list(filter(self._is_enough, self._around([], strays))), []

    def _is_enough(self, choice: _Choice) -> bool:
        has_a_reflect = any(self._needs.is_reflect(name) for name, _ in choice)
        return has_a_reflect and self._needs.enough([*self._given, *choice]) and not self._lacks_a_port(choice.values())

    def _has_plain_names(self, choice: _Choice) -> bool:
        """A file that is called just `open` has a claim of its own, whatever other sets there are."""
        return any(not naming.rest and self._needs.is_reflect(name) for (name, _), naming in choice.items())

    def _around(self, members: Sequence[Naming], among: Sequence[Naming] | None = None) -> Iterator[_Choice]:
        """Yield the ways to fill the slots from one family, and from other files where it has none."""
        own = self._options(members)
        others = self._options(
            naming for naming in (self._namings if among is None else among) if naming.style != "letter"
        )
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
            lambda naming: slot[0] not in ("thru", "isolation") or named_ports(naming.path.name) != 1,
            lambda naming: slot[1] is None and both_ports in (*naming.rest, str(naming.keys[0][1])),
            lambda naming: not naming.rest,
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


def _told_apart_by_ports(first: _Family, second: _Family, ports: Sequence[int]) -> bool:
    """Whether two families differ only in a number that is each one's port."""
    if len(first.rest) != len(second.rest) or first._replace(rest=()) != second._replace(rest=()):
        return False
    differing = [pair for pair in zip(first.rest, second.rest, strict=True) if pair[0] != pair[1]]
    return differing == [tuple(map(str, ports))]
