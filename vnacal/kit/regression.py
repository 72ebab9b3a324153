"""Fit a `Circuit` to measured S-parameters by weighted least squares.

The parameters span 60 orders of magnitude, and powers of f are nearly parallel in a band far from DC. So the solver
sees neither: each unknown is scaled to move the response by about one radian, and a polynomial is a sum of Legendre
polynomials over the measured band.

Some parameters cannot be told apart at all: delay from L0, or the loss of an offset that has no length. A weak
prior on each of them keeps the solution physical and their uncertainty finite. Where the data can decide, it does.
A band far from DC does not show the polynomial's higher terms either, so there they have priors too.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from scipy.linalg import solve_triangular
from scipy.optimize import least_squares

from vnacal.core.arrays import Complex, Real
from vnacal.kit.circuit import Circuit
from vnacal.kit.circuit_slopes import slopes
from vnacal.kit.load_starts import load_starts, look_alikes
from vnacal.kit.parameters import COEFFICIENTS, POLYNOMIAL_OF_TYPE
from vnacal.kit.turns import most_negative_time, size_factor

# Terminations are given as time constants, C Z0 or L / Z0. At 50 ohm an open is expected to have 60 ± 50 fF and a
# short 0 ± 30 pH, which spans the published kits.
_OPEN_TIME = 3e-12
# The priors' standard deviations, in seconds, in Ω/s, and for the offset's impedance as a share of the system's.
_PRIOR_OPEN_TIME = 2.5e-12
_PRIOR_SHORT_TIME = 0.6e-12
_PRIOR_LOAD_TIME = 20e-12
_PRIOR_LOAD_DELAY = 100e-12
_PRIOR_LOSS = 20e9
_PRIOR_WAVEGUIDE_LOSS = 200e9
_PRIOR_IMPEDANCE = 0.1
# At this frequency, each higher term of the published polynomials is up to about twice the prior of C0 or L0.
_TERMS_FREQUENCY = 18e9
_PRIOR_TERMS = 2

# A solution with a negative delay is taken only if its cost is this many times lower than that of any other.
_AGAINST_NEGATIVE = 2
# A band that starts below this share of its top is near enough to DC to show each term of a polynomial.
_NEAR_DC = 0.25

# The noise of an S-parameter that is assumed until there is a residual, and the least that is ever assumed.
_FIRST_NOISE = 1e-3
_LEAST_NOISE = 1e-15
# The fit is repeated, up to so many times, while the noise falls to this share of its last value or below.
_MOST_ROUNDS = 8
_STILL_FALLING = 0.9
# A long sweep is searched in at least this many narrow bands, and only the last steps are taken on all its points.
_FEWEST_BANDS = 256
# Across one band, the offset's round trip turns by at most this many radians.
_TURN_PER_BAND = 0.1
# Bands of fewer points than this save too little.
_FEWEST_PER_BAND = 8
# A descent ends with a step that lowers the cost by less than this share, or after so many steps.
_LEAST_GAIN = 1e-10
_MOST_STEPS = 200
# A good load hides its offset, so a descent would creep on among models that noise cannot tell apart. There it ends
# with a step that lowers χ² by less than this. A parameter that is off by its standard uncertainty raises χ² by 1.
_LOAD_SETTLED = 0.01
# Of two loads that fit, one with a negative L, C or delay is taken only if its χ² is lower by this much.
_AGAINST_NEGATIVE_PARTS = 4
# Another load is a rival if its χ² is no more than this above the best: four standard deviations.
_RIVAL = 16


@dataclass(frozen=True, eq=False)
class Solution:
    """A fitted circuit."""

    circuit: Circuit
    covariance: Real
    estimator: Real
    """Maps a change of the weighted data, as `real_parts` lists it, to the change of the parameters."""
    noise: float
    """The standard deviation of a weighted residual that the covariance rests on."""


class Rival(NamedTuple):
    """Another model that fits about as well as the best."""

    circuit: Circuit
    excess: float
    """By how much its χ² is higher."""


class Minimum(NamedTuple):
    """The best fit. Only a load has rivals."""

    circuit: Circuit
    rivals: tuple[Rival, ...] = ()


def real_parts(values: Complex) -> Real:
    """List real and imaginary parts in one flat array."""
    return np.ascontiguousarray(values).view(float).ravel()


class Regression:
    """The free parameters `names` of a circuit, against data of shape (points, ports, ports).

    `delay` is what the phase shows, termination included; a fitted delay starts from it.
    The solver's unknowns x stand for the SI parameters `centre + basis @ x`.
    """

    def __init__(
        self, circuit: Circuit, names: Sequence[str], frequencies: Real, data: Complex, weights: Real, delay: float
    ) -> None:
        self.circuit = circuit
        self.names = list(names)
        self.frequencies = frequencies
        self.data = data
        self.weights = weights[:, None, None]
        self.delay = delay
        self.size = size_factor(frequencies[-1])
        self.is_long = len(frequencies) >= _FEWEST_PER_BAND * _FEWEST_BANDS
        self.usual_load_delay = _PRIOR_LOAD_DELAY
        self.starts = self._starts()
        self.basis = self._basis()
        # `prior @ x` is how far the unknowns are from what is expected, in standard deviations.
        self.centre, self.spreads = self._priors()
        self.prior = np.vstack([np.diag(np.diag(self.basis) / self.spreads), *self._term_priors()])

    def _starts(self) -> list[Circuit]:
        circuit = self.circuit
        if "delay" not in self.names:
            return [circuit]
        if circuit.type == "load":
            # The phase of a good load is noise, which shows as a very long delay. On a long sweep that start is slow.
            by_slope = None if self.is_long else self.delay
            circuits, echo = load_starts(circuit, self.frequencies, self.data[:, 0, 0], by_slope)
            # A faint echo at the end of a long line must not lose to the prior of a short offset.
            self.usual_load_delay = max(_PRIOR_LOAD_DELAY, echo)
            return circuits
        starts = [replace(circuit, delay=self.delay)]
        if circuit.type == "open":
            # Part of the apparent delay may be the capacitance's, C Z0.
            time = _OPEN_TIME * self.size
            starts.append(replace(circuit, delay=self.delay - time, c=(time / circuit.z0,)))
        return starts

    def _basis(self) -> Real:
        """Return the upper triangular matrix from the unknowns to SI parameters."""
        z0 = self.circuit.z0
        radian = 1 / (2 * np.pi * self.frequencies[-1])  # the time in which the highest frequency turns by that much
        length = max(abs(self.starts[0].delay), radian)
        sizes = {
            "delay": radian,
            "loss": 50 / length,  # one neper on the round trip, at 1 GHz and 50 ohm
            "offset_z0": z0,
            "resistance": z0,
            "c": radian / z0,
            "l": radian * z0,
        }
        basis = np.zeros((len(self.names), len(self.names)))
        for column, name in enumerate(self.names):
            if name not in COEFFICIENTS:
                basis[column, column] = sizes[name]
                continue
            # A Legendre polynomial also has lower powers of f, whose coefficients come just before this one.
            letter, order = COEFFICIENTS[name]
            powers = Legendre.basis(order, self.frequencies[[0, -1]]).convert(kind=Polynomial).coef
            basis[column - order : column + 1, column] = sizes[letter] * powers
        return basis

    def _priors(self) -> tuple[Real, Real]:
        """Return what each parameter is expected to be, and within what. The spread is infinite without a prior."""
        z0 = self.circuit.z0
        expected = {"offset_z0": z0, "resistance": z0, "c0": _OPEN_TIME * self.size / z0}
        spreads = {"loss": _PRIOR_LOSS, "offset_z0": _PRIOR_IMPEDANCE * z0}
        if self.circuit.cutoff:
            spreads["loss"] = _PRIOR_WAVEGUIDE_LOSS
        if self.circuit.type == "load":
            expected["c0"] = 0.0
            spreads |= {"delay": self.usual_load_delay, "c0": _PRIOR_LOAD_TIME / z0, "l0": _PRIOR_LOAD_TIME * z0}
        elif "delay" in self.names:
            # With the delay fixed, the data alone decides C0 and L0.
            spreads |= {"c0": self._usual_spread("c"), "l0": self._usual_spread("l")}
        return (
            np.array([expected.get(name, 0.0) for name in self.names]),
            np.array([spreads.get(name, np.inf) for name in self.names]),
        )

    def prior_of(self, name: str) -> tuple[float, float]:
        """Return what one parameter is expected to be, and within what."""
        i = self.names.index(name)
        return float(self.centre[i]), float(self.spreads[i])

    def _usual_spread(self, letter: str) -> float:
        """Return by how much the C of opens or the L of shorts differs between kits."""
        if letter == "c":
            return _PRIOR_OPEN_TIME * self.size / self.circuit.z0
        return _PRIOR_SHORT_TIME * self.size * self.circuit.z0

    def _term_priors(self) -> list[Real]:
        """Return a row for each higher term. Without them, noise in a narrow band makes C0 thousands of fF."""
        top = self.frequencies[-1]
        letter = POLYNOMIAL_OF_TYPE.get(self.circuit.type)
        if letter is None or self.frequencies[0] < _NEAR_DC * top:
            return []
        spread = _PRIOR_TERMS * self._usual_spread(letter) * min(1, top / _TERMS_FREQUENCY)
        orders = [COEFFICIENTS.get(name, ("", 0))[1] for name in self.names]
        return [row * top**order / spread for row, order in zip(self.basis, orders, strict=True) if order]

    def _circuit(self, unknowns: Real) -> Circuit:
        return self.circuit.with_parameters(dict(zip(self.names, self.centre + self.basis @ unknowns, strict=True)))

    def _unknowns(self, circuit: Circuit) -> Real:
        values = np.array([circuit.parameter(name) for name in self.names])
        unknowns: Real = solve_triangular(self.basis, values - self.centre)
        return unknowns

    def _misfit(self, unknowns: Real) -> Real:
        return real_parts((self._circuit(unknowns).matrix(self.frequencies) - self.data) * self.weights)

    def _jacobian(self, unknowns: Real) -> Real:
        """Return the slope of each residual to each unknown, in shape (residuals, unknowns)."""
        by_parameter = slopes(self._circuit(unknowns), self.names, self.frequencies) * self.weights
        jacobian: Real = real_parts(by_parameter).reshape(len(self.names), -1).T @ self.basis
        return jacobian

    def descend(self, unknowns: Real, noise: float) -> tuple[Real, float]:
        """Return the minimum that Levenberg-Marquardt reaches from `unknowns`, and its cost."""
        # Each prior is one more residual, scaled so that its standard deviation counts as much as the data's noise.
        prior = noise * self.prior

        def misfit(x: Real) -> Real:
            return np.concatenate([self._misfit(x), prior @ x])

        def jacobian(x: Real) -> Real:
            return np.vstack([self._jacobian(x), prior])

        least_gain = _LEAST_GAIN
        if self.circuit.type == "load":
            # χ² is about the number of residuals.
            least_gain = _LOAD_SETTLED / (2 * self.data.size)
        result = least_squares(
            misfit,
            unknowns,
            jacobian,
            method="lm",
            x_scale=1.0,
            xtol=1e-14,
            ftol=least_gain,
            gtol=1e-15,
            max_nfev=_MOST_STEPS,
        )
        return result.x, float(result.cost)

    def _condensed(self, circuit: Circuit) -> Regression | None:
        """Return a regression with one point for each narrow band, or None if the sweep is too short to gain by it.

        The residual of a nearby circuit is averaged, not the data itself, as that turns across a band. So the minimum
        stays very nearly where it is.
        """
        start, stop = self.frequencies[[0, -1]]
        count = max(_FEWEST_BANDS, 4 * np.pi * abs(circuit.delay) * (stop - start) / _TURN_PER_BAND)
        if len(self.frequencies) < _FEWEST_PER_BAND * count:
            return None
        # The first point of each band that has any.
        bands = np.unique(self.frequencies.searchsorted(np.linspace(start, stop, int(count), endpoint=False)))
        squares = self.weights**2
        sums = np.add.reduceat(squares, bands)
        residual = np.add.reduceat((self.data - circuit.matrix(self.frequencies)) * squares, bands) / sums
        few = copy.copy(self)
        few.frequencies = np.add.reduceat(self.frequencies * squares[:, 0, 0], bands) / sums[:, 0, 0]
        few.data, few.weights = circuit.matrix(few.frequencies) + residual, np.sqrt(sums)
        return few

    def _search(self, unknowns: Real, noise: float) -> tuple[Real, float]:
        """As `descend`, but on a long sweep this only comes close to the minimum. The cost is that of all points."""
        few = self._condensed(self._circuit(unknowns))
        if few is None:
            return self.descend(unknowns, noise)
        unknowns, _ = few.descend(unknowns, noise)
        misfit, departure = self._misfit(unknowns), noise * self.prior @ unknowns
        return unknowns, float(misfit @ misfit + departure @ departure) / 2

    def _scatter(self, unknowns: Real) -> float:
        """Return the standard deviation of a weighted residual: s² = Σ r² / (residuals − unknowns)."""
        misfit = self._misfit(unknowns)
        scatter = float(np.sqrt(misfit @ misfit / (len(misfit) - len(unknowns))))
        return max(scatter, _LEAST_NOISE * float(self.weights.max()))

    def solve(self, least_noise: float = 0.0) -> Minimum:
        """Find the best fit whose loss is not negative. The priors weigh as if the data had at least this noise."""
        best = self._best(least_noise * float(self.weights.mean()))
        if best.circuit.loss >= 0:
            return best
        # Noise can ask for gain. The best passive fit then has no loss, and the loss is as uncertain as before.
        lossless = replace(self.circuit, loss=0.0)
        if rest := [name for name in self.names if name != "loss"]:
            regression = Regression(lossless, rest, self.frequencies, self.data, self.weights[:, 0, 0], self.delay)
            return regression.solve(least_noise)
        return Minimum(lossless)

    @np.errstate(all="ignore")
    def _best(self, least_noise: float) -> Minimum:
        noise = _FIRST_NOISE * float(self.weights.mean())
        trials = [self._search(self._unknowns(start), noise) for start in self.starts]
        costs = np.nan_to_num([cost for _, cost in trials], nan=np.inf)
        negative = [self._circuit(x).delay < most_negative_time(self.frequencies[-1]) for x, _ in trials]
        costs[negative] *= _AGAINST_NEGATIVE
        unknowns, noise = self._settled(trials[costs.argmin()][0], noise, least_noise)
        rivals: tuple[Rival, ...] = ()
        if self.circuit.type == "load":
            unknowns, noise, rivals = self._among_loads(unknowns, [x for x, _ in trials], noise, least_noise)
        if self.is_long:
            unknowns, _ = self.descend(unknowns, noise)
        return Minimum(self._circuit(unknowns), rivals)

    def _settled(self, unknowns: Real, noise: float, least_noise: float) -> tuple[Real, float]:
        """The priors weigh in proportion to the noise, so on exact data they fade away in a few rounds."""
        for _ in range(_MOST_ROUNDS):
            previous = noise
            noise = max(self._scatter(unknowns), least_noise)
            unknowns, _ = self._search(unknowns, noise)
            if noise > _STILL_FALLING * previous:
                break
        return unknowns, noise

    def _among_loads(
        self, best: Real, others: list[Real], noise: float, least_noise: float
    ) -> tuple[Real, float, tuple[Rival, ...]]:
        """Set a load against those that look like it. Returns the best of all, its noise and its rivals."""
        for _ in range(_MOST_ROUNDS):
            alike = look_alikes(self._circuit(best), free_delay="delay" in self.names)
            minima = [self._search(x, noise) for x in (best, *others, *map(self._unknowns, alike))]
            circuits = [self._circuit(x) for x, _ in minima]
            squares = np.nan_to_num([2 * cost / noise**2 for _, cost in minima], nan=np.inf)
            negative = [min(each.delay, each.parameter("l0"), each.parameter("c0")) < 0 for each in circuits]
            scores = squares + _AGAINST_NEGATIVE_PARTS * np.array(negative)
            scores[[each.delay < most_negative_time(self.frequencies[-1]) for each in circuits]] *= _AGAINST_NEGATIVE
            chosen = int(scores.argmin())
            best = minima[chosen][0]
            # What passed for noise may have been the misfit of the wrong load. Then they are compared again.
            if max(self._scatter(best), least_noise) > _STILL_FALLING * noise:
                break
            best, noise = self._settled(best, noise, least_noise)
        excess = (squares - squares[chosen]).tolist()
        return best, noise, tuple(rival for rival in map(Rival, circuits, excess) if rival.excess < _RIVAL)

    def at(self, circuit: Circuit, *, stated_noise: bool) -> Solution:
        """Linearise about a circuit.

        With `stated_noise` the weights are inverse standard uncertainties, which stand unless the residuals are
        clearly larger. Otherwise only their ratios count.
        """
        unknowns = self._unknowns(circuit)
        noise = self._scatter(unknowns)
        # If the stated uncertainties are right, the scatter of N real residuals is 1 ± 1 / √(2N). Allow three of those.
        residuals = 2 * self.data.size
        if stated_noise and noise < 1 + 3 / np.sqrt(2 * residuals):
            noise = 1.0
        # V = s² (JᵀJ)⁻¹ = s² J⁺ J⁺ᵀ, where J has a row for each residual and then one for each prior.
        jacobian = self._jacobian(unknowns)
        inverse = self.basis @ np.linalg.pinv(np.vstack([jacobian, noise * self.prior]), rcond=1e-15)
        return Solution(circuit, noise**2 * inverse @ inverse.T, inverse[:, :residuals], noise)
