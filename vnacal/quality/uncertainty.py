"""Propagate uncertainty linearly to corrected S-parameters.

Every input is broken into independent real components of unit variance. Each moves a result by some complex d, and
the covariance of its real and imaginary part is the sum of the products of d's parts: V = J Jᵀ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial

import numpy as np

from vnacal.core.arrays import Complex, Real, TwoPort, to_matrix
from vnacal.core.impedance import Reference
from vnacal.core.problem import overdetermined
from vnacal.errors import CalibrationError
from vnacal.kit.schema import Kit, sexless_name
from vnacal.kit.standard import Profile
from vnacal.quality.budget import Budget
from vnacal.quality.influences import Figures, Influences
from vnacal.quality.line_slopes import LineSensitivity
from vnacal.quality.link_sensitivity import LinkSensitivity
from vnacal.quality.polar import along_and_across, lack_of_direction
from vnacal.quality.sensitivity import Sensitivity, Slope
from vnacal.quality.sliding import scatter_components

# A model is differentiated over this share of its parameters' uncertainty, within which it is linear.
_MODEL_STEP = 1e-3
_DRIFT_FIGURES = {
    "directivity": ("directivity", "directivity"),
    "source_match": ("match", "match"),
    "load_match": ("match", "match"),
    "isolation": ("isolation", "isolation"),
    "reflection_tracking": ("magnitude", "phase"),
    "transmission_tracking": ("magnitude", "phase"),
}
"""For each kind of term, the figure that acts along it and the one that acts across."""


def propagate(
    sensitivity: Sensitivity,
    kits: Mapping[int, Kit],
    thru_kit: Kit | None,
    influences: Influences,
    z0: Reference,
    moves: Sequence[str] = (),
    link_kits: Sequence[Kit | None] = (),
) -> Budget:
    """Return the budget. `kits` has the kit of each port that drives, and `moves` the kind of each section."""
    sums = _Propagation(sensitivity, influences)
    sums.definitions(kits, thru_kit)
    sums.link_definitions(link_kits)
    sums.scatter()
    sums.lines()
    sums.sections(moves)
    sums.readings()
    sums.modules(kits, thru_kit)
    sums.connections()
    sums.drift()
    if sensitivity.readings.kind == "enhanced response":
        sums.omitted.append("load match, which enhanced response leaves uncorrected")
    if not sums.totals:
        raise CalibrationError(
            "there is nothing to make an uncertainty from: the kit states none for its standards, and no influences "
            "were given (`vnacal template influences` writes a file for them)"
        )
    contributions = {name: _covariance(*parts) for name, parts in sums.totals.items()}
    omitted = tuple(dict.fromkeys(sums.omitted))
    return Budget(sums.frequencies, to_matrix(sensitivity.result), z0, contributions, omitted)


def _covariance(variance: Real, pseudo: Complex) -> Real:
    """From Σ|d|² and Σd², with one row per S-parameter, to shape (points, ports, ports, 2, 2)."""
    ports = math.isqrt(len(variance))
    # With d = x + j y:  x² = (|d|² + Re d²) / 2,  x y = Im d² / 2,  y² = (|d|² − Re d²) / 2.
    parts = np.array([variance + pseudo.real, pseudo.imag, pseudo.imag, variance - pseudo.real]) / 2
    # Rounding can leave a variance just below zero.
    np.maximum(parts[::3], 0, out=parts[::3])
    return parts.reshape(2, 2, ports, ports, -1).transpose(4, 3, 2, 0, 1)


def _sample(table: Profile, names: Iterable[str], frequencies: Real, what: str) -> dict[str, Real]:
    """Return the figures that a table gives, with phase in radians."""
    figures = {name: values for name in names if (values := table.sample(name, frequencies, what)) is not None}
    if "phase" in figures:
        figures["phase"] = np.radians(figures["phase"])
    return figures


class _Propagation:
    """Σ|d|² and Σd² for each source of uncertainty, as its inputs are added."""

    def __init__(self, sensitivity: Sensitivity, influences: Influences) -> None:
        self.sensitivity = sensitivity
        self.problem = sensitivity.problem
        self.frequencies = self.problem.frequencies
        self.totals: dict[str, tuple[Real, Complex]] = {}
        self.omitted: list[str] = []
        self.switched: set[int] = set()
        """The sides whose standards are the states of a module."""
        self.thru_is_switched = False
        self.figures: dict[str, dict[str, Real]] = {}
        for source, table in influences:
            if isinstance(table, Figures):
                self._take_figures(source, table)
        self.analytic = not any(map(overdetermined, self.problem.reflects))
        # A position of a sliding load counts only across its circle.
        self.analytic &= not any(reflect.circle for reflects in self.problem.reflects for reflect in reflects)
        # The slopes to the definitions serve for the connections too.
        self.known = cache(partial(sensitivity.reflect, field="known"))
        self.thru = cache(lambda: [sensitivity.thru(index, "known") for index in range(len(TwoPort._fields))])
        # A method here would make a cycle of references, which keeps each block's slopes in memory long after it.
        self.link = cache(partial(_link_slopes, sensitivity))

    def _take_figures(self, source: str, table: Figures) -> None:
        self.figures[source] = given = _sample(table, table.names(), self.frequencies, source)
        missing = [name for name in table.names() if name not in given]
        if not given:
            self.omitted.append(source)
        elif missing:
            self.omitted.append(f"{source} ({', '.join(missing)})")

    def add(self, source: str, change: Complex, variance: Real | float = 1.0, other: Real | float = 0.0) -> None:
        """Add the component `change` with a variance, and j times it with the `other` variance."""
        if source not in self.totals:
            self.totals[source] = np.zeros(change.shape), np.zeros(change.shape, complex)
        total, pseudo = self.totals[source]
        total += (change.real**2 + change.imag**2) * (variance + other)
        # (j d)² = −d², so a circular input adds nothing here.
        if variance is not other:
            pseudo += change**2 * (variance - other)

    def vary(
        self, source: str, slope: Slope, direction: Complex | float, along: Real | None, across: Real | None
    ) -> None:
        """Add an input that is uncertain along `direction` and across it."""
        if along is None and across is None:
            return
        first = _variance(along)
        second = first if across is along else _variance(across)
        if self.analytic:
            self.add(source, slope(np.asarray(direction)), first, second)
        else:
            self.add(source, slope(np.asarray(direction)), first)
            self.add(source, slope(1j * np.asarray(direction)), second)

    def definitions(self, kits: Mapping[int, Kit], thru_kit: Kit | None) -> None:
        """One standard of one kit is one input, on however many ports it served."""
        uses: dict[tuple[Kit, str], list[tuple[int, int]]] = {}
        for side, (port, reflects) in enumerate(self.problem.reflects_by_port.items()):
            for index, reflect in enumerate(reflects):
                uses.setdefault((kits[port], reflect.name), []).append((side, index))
        for (kit, name), places in uses.items():
            self._reflect_definition(kit, name, places)
        if self.problem.thru and thru_kit:
            self._thru_definition(thru_kit, self.problem.thru.name, self.problem.thru.known, self.thru)

    def link_definitions(self, kits: Sequence[Kit | None]) -> None:
        """One thru of one kit is one input too, between however many pairs it served."""
        uses: dict[tuple[Kit, str], list[int]] = {}
        for number, (link, kit) in enumerate(zip(self.problem.links, kits, strict=False)):
            if kit:
                uses.setdefault((kit, link.thru.name), []).append(number)
        for (kit, name), numbers in uses.items():
            known = self.problem.links[numbers[0]].thru.known
            self._thru_definition(kit, name, known, partial(self._of_links, numbers))

    def _of_links(self, numbers: list[int]) -> list[Slope]:
        return [_sum(slopes) for slopes in zip(*map(self.link, numbers), strict=True)]

    def _reflect_definition(self, kit: Kit, name: str, places: list[tuple[int, int]]) -> None:
        figures = self._stated(kit, name)
        if figures is None:
            return
        # A definition is zero where it does not serve, and that may differ between the ports.
        known = np.array([self.problem.reflects[side][index].known for side, index in places])
        value = known[np.abs(known).argmax(axis=0), np.arange(known.shape[1])]
        source, slope = _source(name), _sum([self.known(*place) for place in places])
        self.vary(source, slope, 1.0, figures.get("reflection"), figures.get("reflection"))
        self._magnitude_and_phase(source, slope, value, figures)
        if kit.standards[name].type == "load":
            self._note_half_stated(kit, name, value, figures)
        for change in _model_changes(kit, name, self._within(kit, name)):
            self.add(source, slope(change[:, 0, 0]))

    def _thru_definition(self, kit: Kit, name: str, value: TwoPort, slopes: Callable[[], list[Slope]]) -> None:
        figures = self._stated(kit, name)
        if figures is None:
            return
        source, (s11, s21, s12, s22) = _source(name), slopes()
        for slope in (s11, s22):
            self.vary(source, slope, 1.0, figures.get("reflection"), figures.get("reflection"))
        # A thru is reciprocal, so S21 and S12 err together.
        self._magnitude_and_phase(source, _sum([s21, s12]), value.s21, figures)
        for matrix in _model_changes(kit, name, self._within(kit, name)):
            change = TwoPort.from_matrix(matrix)
            self.add(source, s11(change.s11) + s21(change.s21) + s12(change.s12) + s22(change.s22))

    def _within(self, kit: Kit, name: str) -> Real:
        """A standard with a band of its own has no effect outside it, and may have no figures there."""
        return np.clip(self.frequencies, *kit.span(name))

    def _stated(self, kit: Kit, name: str) -> dict[str, Real] | None:
        """Return a standard's figures as standard uncertainties, or note that it states none."""
        standard = kit.standards[name]
        if standard.uncertainty is None:
            # A flush thru has nothing to define.
            if not standard.flush:
                self.omitted.append(f"definition of {name} (kit {kit.name} states no uncertainty)")
            return None
        names = ("reflection", "magnitude", "phase")
        figures = _sample(standard.uncertainty, names, self._within(kit, name), f"standard {name!r}")
        return {key: figure / (standard.uncertainty.k or 1.0) for key, figure in figures.items()}

    def _magnitude_and_phase(self, source: str, slope: Slope, value: Complex, figures: Mapping[str, Real]) -> None:
        if "magnitude" not in figures and "phase" not in figures:
            return
        unstated = np.zeros(len(value))
        along, across = along_and_across(
            np.abs(value), figures.get("magnitude", unstated), figures.get("phase", unstated)
        )
        self.vary(source, slope, np.exp(1j * np.angle(value)), along, across)

    def _note_half_stated(self, kit: Kit, name: str, value: Complex, figures: Mapping[str, Real]) -> None:
        """A load's error points any way, so one figure alone may leave most of it out."""
        stated = kit.standards[name].uncertainty
        if stated and stated.parameters:
            return
        if set(figures) == {"phase"}:
            self.omitted.append(f"magnitude of {name} (kit {kit.name} states only its phase)")
        if set(figures) == {"magnitude"}:
            magnitude = figures["magnitude"]
            if (lack_of_direction(np.abs(value), magnitude) < 1)[magnitude > 0].any():
                self.omitted.append(f"phase of {name} (kit {kit.name} states only its magnitude)")

    def scatter(self) -> None:
        """Each position of a sliding load is as uncertain across the circle as all of them scatter about it."""
        for side, reflects in enumerate(self.problem.reflects):
            for index, reflect in enumerate(reflects):
                if reflect.circle is None:
                    continue
                if (components := scatter_components(reflect)) is None:
                    self.omitted.append(f"scatter of {reflect.name} (three positions show none)")
                    continue
                slope = self.sensitivity.reflect(side, index, "measured")
                for component in components:
                    self.add("scatter of the sliding load", slope(component))

    def lines(self) -> None:
        """TRL rests on the lines' impedance and lengths, and on a reflect that is the same on both ports."""
        slopes = self.sensitivity
        if not isinstance(slopes, LineSensitivity):
            return
        kit = slopes.kit
        if kit.impedance_uncertainty and kit.line_z0:
            # ρ = δZ / 2 Z, in any direction.
            variance = (kit.impedance_uncertainty / (2 * kit.line_z0)) ** 2
            self.add("impedance of the lines", slopes.to_impedance(), variance, variance)
        elif not kit.cutoff:
            self.omitted.append("impedance of the lines (results are referred to it, whatever it is)")
        if kit.reflect_uncertainty:
            variance = kit.reflect_uncertainty**2
            self.add("asymmetry of the reflect", slopes.to_reflects[0].linear, variance, variance)
        else:
            self.omitted.append("asymmetry of the reflect (no uncertainty is stated)")
        if kit.length_uncertainty:
            for change in slopes.to_lengths():
                self.add("lengths of the lines", change, kit.length_uncertainty**2)
        else:
            self.omitted.append("lengths of the lines (no uncertainty is stated)")

    def sections(self, kinds: Sequence[str]) -> None:
        """Each fixture and each extension is an input of its own. A change of impedance is exact."""
        for number, (kind, section) in enumerate(zip(kinds, self.sensitivity.sections, strict=True)):
            source = f"{kind} on port {section.port}"
            for deviation in section.deviations:
                self.add(source, self.sensitivity.section(number, deviation))
            if kind != "impedance" and not section.deviations:
                self.omitted.append(f"{source} (no uncertainty is stated)")
            elif kind == "extension":
                self.omitted.append(f"loss and mismatch of the {source}")
            if kind == "fixture" and self.figures["repeatability"]:
                self.omitted.append(f"repeatability between the {source} and the device")

    def readings(self) -> None:
        """Noise and non-linearity are independent for each raw reading."""
        noise, linearity = self.figures["noise"], self.figures["linearity"]
        if not (noise or linearity):
            return
        for reading, slope in self.sensitivity.raw_readings():
            self.vary("noise floor", slope, 1.0, noise.get("floor"), noise.get("floor"))
            self.vary("trace noise", slope, reading, noise.get("magnitude"), noise.get("phase"))
            self.vary("linearity", slope, reading, linearity.get("magnitude"), linearity.get("phase"))

    def modules(self, kits: Mapping[int, Kit], thru_kit: Kit | None) -> None:
        """An electronic module is connected once, so all its states on a port, and that end of its thru, err alike."""
        problem, ends = self.problem, []
        for side, (port, reflects) in enumerate(problem.reflects_by_port.items()):
            if all(kits[port].standards[reflect.name].path for reflect in reflects):
                self.switched.add(side)
                self.omitted.append("repeatability of the module's switch, and its drift since it was characterised")
        if not self.switched or not (self.figures["repeatability"] or self.figures["cable"]):
            return
        if problem.thru and thru_kit and thru_kit.standards[problem.thru.name].path:
            self.thru_is_switched = True
            ends = list(_mated(self.thru(), problem.thru.known))
        for side in range(len(problem.ports)):
            pairs = ends[side : side + 1]
            if side in self.switched:
                pairs += [_mated_one_port(self.known(side, n), r.known) for n, r in enumerate(problem.reflects[side])]
            for source in ("repeatability", "cable") if pairs else ():
                self._connection(source, _sum([pair[0] for pair in pairs]), _sum([pair[1] for pair in pairs]))

    def connections(self) -> None:
        """Each connection is made anew.

        A cable has one position for a port's reflects, one for the thru, and one for each sweep of the device.
        A standard that is off by δ acts as a definition that is off by −δ.
        """
        if not (self.figures["repeatability"] or self.figures["cable"]):
            return
        for side, reflects in enumerate(self.problem.reflects):
            if side in self.switched:
                continue
            each = [_mated_one_port(self.known(side, n), reflect.known) for n, reflect in enumerate(reflects)]
            for pair in each:
                self._connection("repeatability", *pair)
            self._connection("cable", _sum([pair[0] for pair in each]), _sum([pair[1] for pair in each]))
        for pair in self._single_connections():
            self._connection("repeatability", *pair)
            self._connection("cable", *pair)

    def _single_connections(self) -> Iterator[tuple[Slope, Slope]]:
        """Yield the slopes to each end of the thru, and to each end of the device in each of its sweeps."""
        problem = self.problem
        if isinstance(self.sensitivity, LineSensitivity):
            yield from _mated_lines(self.sensitivity)
        # An unknown thru takes its connections in: they are reciprocal too.
        if problem.thru and problem.solver.thru == "known" and not self.thru_is_switched:
            yield from _mated(self.thru(), problem.thru.known)
        for number, link in enumerate(problem.links):
            if link.solver.thru == "known":
                yield from _mated(self.link(number), link.thru.known)
        yield from self._device_connections()

    def _device_connections(self) -> Iterator[tuple[Slope, Slope]]:
        problem, result, kind = self.problem, self.sensitivity.result, self.sensitivity.readings.kind
        if self.sensitivity.sections:
            # The figures are those of the connectors that took the standards, so they act there, not at the device.
            sweeps = (0, 1) if kind == "turned round" else (None,)
            yield from (self.sensitivity.mating(port, sweep) for port in problem.ports for sweep in sweeps)
            return
        if kind == "turned round":
            for turned_round in (False, True):
                slopes = [self.sensitivity.device(index, turned_round=turned_round) for index in range(len(result))]
                yield from _mated(slopes, result)
            return
        # Measured in one go, each parameter of the device moves the same one of the result, and no other.
        shape = (len(result), len(self.frequencies))
        slopes = [Slope(np.broadcast_to(row[:, None], shape)) for row in np.eye(len(result), dtype=complex)]
        if kind == "reflection":
            yield _mated_one_port(slopes[0], result[0])
        else:
            yield from _mated(slopes, result)

    def _connection(self, source: str, reflection: Slope, transmission: Slope) -> None:
        figures = self.figures[source]
        self.vary(source, reflection, 1.0, figures.get("reflection"), figures.get("reflection"))
        self.vary(source, transmission, 1.0, figures.get("magnitude"), figures.get("phase"))

    def drift(self) -> None:
        """Each error term drifts on its own."""
        figures, terms = self.figures["drift"], self.sensitivity.terms
        for term in terms:
            along, across = map(figures.get, _DRIFT_FIGURES[term.kind])
            if along is not None or across is not None:
                direction = terms.scale(term)
                self.vary("drift", self.sensitivity.term(term, np.abs(direction)), direction, along, across)


def _link_slopes(sensitivity: Sensitivity, number: int) -> list[Slope]:
    assert isinstance(sensitivity, LinkSensitivity)
    return [sensitivity.link(number, index, "known") for index in range(len(TwoPort._fields))]


def _source(name: str) -> str:
    return f"definition of {sexless_name(name)}"


def _variance(deviation: Real | None) -> Real | float:
    return 0.0 if deviation is None else deviation**2


def _sum(slopes: Sequence[Slope], weights: Sequence[Complex | float] | None = None) -> Slope:
    """The slope to an input that moves several others, each by its weight."""
    pairs = list(zip(slopes, weights or [1.0] * len(slopes), strict=True))
    linears = [slope.linear * weight for slope, weight in pairs]
    conjugates = [slope.conjugate * np.conj(weight) for slope, weight in pairs if slope.conjugate is not None]
    if not conjugates:
        return Slope(sum(linears[1:], linears[0]))
    return Slope(sum(linears[1:], linears[0]), sum(conjugates[1:], conjugates[0]))


def _mated_one_port(slope: Slope, reflection: Complex) -> tuple[Slope, Slope]:
    """Return the slopes to r and t of a two-port [[r, 1 + t], [1 + t, r]] before a one-port.

    δΓ = r (1 + Γ²) + 2 t Γ
    """
    return _sum([slope], [1 + reflection**2]), _sum([slope], [2 * reflection])


def _mated(slopes: Sequence[Slope], s: Sequence[Complex]) -> Iterator[tuple[Slope, Slope]]:
    """Yield the same for each port p of a device, whose parameters go column by column.

    δSij = r (δip δjp + Sip Spj) + t (δip + δjp) Sij
    """
    ports = math.isqrt(len(s))
    places = [(i, j) for j in range(ports) for i in range(ports)]
    of = dict(zip(places, s, strict=True))
    for p in range(ports):
        by_reflection = _sum(slopes, [(i == j == p) + of[i, p] * of[p, j] for i, j in places])
        touched = [number for number, place in enumerate(places) if p in place]
        by_transmission = _sum([slopes[n] for n in touched], [places[n].count(p) * s[n] for n in touched])
        yield by_reflection, by_transmission


def _mated_lines(slopes: LineSensitivity) -> Iterator[tuple[Slope, Slope]]:
    """Yield the same for each end of each line, and for the reflect on each port."""
    for to_line, line in zip(slopes.to_lines, slopes.lines, strict=True):
        yield from _mated(to_line, line)
    yield from map(_mated_one_port, slopes.to_reflects, slopes.reflects)


def _model_changes(kit: Kit, name: str, frequencies: Real) -> Iterator[Complex]:
    """Yield the change of a standard's S-matrix for each independent component of its parameters' covariance."""
    stated = kit.standards[name].uncertainty
    if stated is None or not stated.parameters:
        return
    circuit = kit.circuit(name)
    deviations, correlation = stated.correlation()
    nominal = np.array([circuit.parameter(parameter) for parameter in stated.parameters])

    def response(point: Real) -> Complex:
        return circuit.with_parameters(dict(zip(stated.parameters, point, strict=True))).matrix(frequencies)

    # The eigenvectors of the correlation matrix are the independent components.
    values, vectors = np.linalg.eigh(correlation)
    for value, vector in zip(values, vectors.T, strict=True):
        if value > 0:
            step = _MODEL_STEP * deviations * vector * np.sqrt(value)
            yield (response(nominal + step) - response(nominal - step)) / (2 * _MODEL_STEP)
