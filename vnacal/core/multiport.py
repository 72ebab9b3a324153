"""The algebra of three ports and more: the terms of paths that no thru has joined, and the correction."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from vnacal.core.arrays import Complex, to_matrix
from vnacal.core.terms import ErrorTerms, PortTerms, Term, there_and_back

Pair = tuple[int, int]


def route(pairs: Iterable[Pair], start: int, end: int) -> list[int] | None:
    """Return the ports along the fewest thrus from one port to another, or None if none lead there."""
    steps = [step for pair in pairs for step in (pair, pair[::-1])]
    routes, seen = deque([[start]]), {start}
    while routes:
        so_far = routes.popleft()
        if so_far[-1] == end:
            return so_far
        for here, there in steps:
            if here == so_far[-1] and there not in seen:
                seen.add(there)
                routes.append([*so_far, there])
    return None


def cut_off(pairs: Collection[Pair], ports: Sequence[int]) -> list[int]:
    """Return the ports to which no thrus lead from the first."""
    return [port for port in ports if route(pairs, ports[0], port) is None]


def along(terms: Mapping[Term, Complex], ports: Sequence[int]) -> tuple[Complex, Complex]:
    """Return the load match and the transmission tracking from the first of some ports to the last.

    A tracking is the product of what its source sends and what its receiver takes while idle. Going from i through j
    to k has j's two factors too many, and their product is C = Er + Ed (El − Es):  Et(k, i) = Et(k, j) Et(j, i) / C.
    """
    tracking = terms[Term("transmission_tracking", ports[1], ports[0])]
    for before, (port, after) in zip(ports, pairwise(ports[1:]), strict=False):
        own = {kind: terms[Term(kind, port, port)] for kind in ("directivity", "source_match", "reflection_tracking")}
        both = there_and_back(PortTerms(**own), terms[Term("load_match", port, before)])
        tracking = tracking * terms[Term("transmission_tracking", after, port)] / both
    # An idle port is the same load, whichever other one drives.
    return terms[Term("load_match", ports[-1], ports[-2])], tracking


def all_paths(
    joined: Sequence[ErrorTerms], ports: Sequence[int], leakage: Mapping[Pair, Complex], zero: Complex
) -> ErrorTerms:
    """Complete the terms of some pairs to those of all ports. `leakage` goes by receiver and source."""
    measured = {term: values for terms in joined for term, values in terms.items()}
    pairs = [(terms.layout.ports[0], terms.layout.ports[1]) for terms in joined]
    terms = dict(measured)
    for source in ports:
        for receiver in ports:
            if receiver != source and Term("load_match", receiver, source) not in measured:
                way = route(pairs, source, receiver)
                assert way is not None
                load_match, tracking = along(measured, way)
                terms[Term("load_match", receiver, source)] = load_match
                terms[Term("transmission_tracking", receiver, source)] = tracking
                terms[Term("isolation", receiver, source)] = leakage.get((receiver, source), zero)
    return ErrorTerms.from_addresses(terms, ports)


def _paths(terms: ErrorTerms, receiver: int, source: int) -> PortTerms:
    """Return what a reading is offset by, the receiving port's match, and what the reading is scaled by."""
    if receiver == source:
        return terms.port(source)
    return PortTerms(*(terms[kind, receiver, source] for kind in ("isolation", "load_match", "transmission_tracking")))


def correct_multiport(terms: ErrorTerms, ports: Sequence[int], raw: Sequence[Complex]) -> tuple[Complex, ...]:
    """Return a device's S-parameters from its readings. Both go column by column: S11, S21, S31, ..., S12, ...

    With a column for each driving port, the waves that leave the device are B = S A, and so Aᵀ Sᵀ = Bᵀ.
    """
    count = len(ports)
    leaving = np.empty((len(raw[0]), count, count), complex)
    entering = np.empty_like(leaving)
    for index, reading in enumerate(raw):
        column, row = divmod(index, count)
        offset, match, tracking = vars(_paths(terms, ports[row], ports[column])).values()
        leaving[:, column, row] = wave = (reading - offset) / tracking
        # What enters the device is the source's wave, and what each port's match sends back.
        entering[:, column, row] = match * wave + (row == column)
    return tuple(np.ascontiguousarray(_solved(entering, leaving).reshape(-1, count**2).T))


def _solved(matrices: Complex, right: Complex) -> Complex:
    """Solve at each point. A singular one gives NaN, and spares the others."""
    try:
        solution: Complex = np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        regular = np.abs(np.linalg.det(matrices)) > 0
        solution = np.full(right.shape, np.nan, complex)
        solution[regular] = np.linalg.solve(matrices[regular], right[regular])
    return solution


def embed_multiport(terms: ErrorTerms, device: Sequence[Complex]) -> list[Complex]:
    """The inverse of `correct_multiport`, for a device on all ports."""
    ports, s = terms.layout.ports, to_matrix(device)
    readings = []
    for column, source in enumerate(ports):
        paths = [_paths(terms, receiver, source) for receiver in ports]
        matches = np.column_stack([path.source_match for path in paths])
        # b = S (e + Γ b), where e is the source's wave and Γ has each port's match.
        loaded = np.eye(len(ports)) - s * matches[:, None, :]
        waves = _solved(loaded, np.broadcast_to(s[:, :, [column]], (len(loaded), len(ports), 1)))[:, :, 0]
        readings += [path.directivity + path.reflection_tracking * b for path, b in zip(paths, waves.T, strict=True)]
    return readings
