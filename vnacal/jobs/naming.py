"""Name the results of a batch, so that no two share a file, before any is written."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from vnacal.errors import DataWarning, warn
from vnacal.files.output import folded


class Name(NamedTuple):
    """What the files of one result begin with."""

    stem: str
    shared: bool = False
    """Whether a result with another number of ports has this stem too."""
    rival: Path | None = None
    """An earlier input whose result has this very name. This one then gets none."""


def result_names(inputs: Sequence[Path], result_ports: Callable[[Path], int | None]) -> list[Name]:
    """Name each input's result after it.

    `result_ports` gives None for an input that will have no result. It is asked only about those of one stem.
    """
    groups: dict[str, list[int]] = {}
    for index, path in enumerate(inputs):
        groups.setdefault(folded(path.stem), []).append(index)
    names, taken = [Name(path.stem) for path in inputs], set(groups)
    for group in groups.values():
        if len(group) > 1:
            results = {index: ports for index in group if (ports := result_ports(inputs[index]))}
            named = _tell_apart([(inputs[index], ports) for index, ports in results.items()], taken)
            for index, name in zip(results, named, strict=True):
                names[index] = name
    return names


def _tell_apart(results: Sequence[tuple[Path, int]], taken: set[str]) -> list[Name]:
    """Name the results of inputs with one stem, each given with its number of ports. New stems join `taken`."""
    shared = len({ports for _, ports in results}) > 1
    owners: dict[tuple[str, int], Path] = {}
    endings_in_use: set[int] = set()
    numbers, names = itertools.count(2), []
    for path, ports in results:
        name = Name(path.stem, shared, rival=owners.get((path.stem, ports)))
        if name.rival is None and ports in endings_in_use:
            # It differs from another in letter case alone, which Windows and macOS ignore.
            numbered = (f"{path.stem}_{number}" for number in numbers)
            name = Name(next(stem for stem in numbered if folded(stem) not in taken))
            taken.add(folded(name.stem))
            warn(f"the result of {path} is named {name.stem}, as another differs only in letter case", DataWarning)
        owners.setdefault((path.stem, ports), path)
        endings_in_use.add(ports)
        names.append(name)
    return names
