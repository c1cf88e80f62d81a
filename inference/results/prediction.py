"""Predicting failures, with the uncertainty of the parameters."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from lifetest.inference.methods.draws import Draws, systematic
from lifetest.likelihoods import numerics
from lifetest.likelihoods.lifetime import Lifetime
from lifetest.likelihoods.sample import Sample
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import DataError
from numpy.typing import ArrayLike
from scipy import interpolate, optimize, special

from . import weighted
from .estimate import Estimate
from .weighted import Checked

_NODES = np.sinh(np.linspace(-3.6, 3.6, 37)) * np.pi  # logits, for the tanh-sinh rule
_CELLS = 1_000_000
_MOST_NODES = 30_000  # in a predictive curve; quadrature has more only on awkward posteriors
_LEAST_COUNTS = 4000


def survivors(sample: Sample) -> tuple[Array, Array]:
    """The ages and counts of the units that are still on test."""
    if sample.scheme is None:
        alive = (sample.upper == np.inf) & (sample.count > 0)
        ages, which = np.unique(sample.lower[alive], return_inverse=True)
        counts = np.bincount(which, sample.count[alive]).astype(np.int64)
    else:
        ages, counts = np.array([sample.stop_time]), np.array([sample.scheme._running(sample)])
    if not counts.any():
        raise DataError(
            "No unit is left on test, so none can fail. For a new test, use new_failure(n, k)."
        )
    return ages, counts


def _part(life: Lifetime, which: Any) -> Lifetime:
    return life._of([value[which] for value in life.params.values()])


class FailureTime(Estimate):
    """The predicted time of the k-th failure among units of one age: an `Estimate` with curves.

    Summaries integrate over the failure time exactly, for each posterior point. Only `draws`
    are simulated.

    Attributes
    ----------
    units, k : int
    age : float
        The units' age now; minus infinity for a new test.
    """

    def __init__(
        self,
        name: str,
        life: Lifetime,
        posterior: Draws,
        units: int,
        k: int,
        age: float,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(name, np.empty(posterior.size), posterior)
        self.units, self.k, self.age, self._life = units, k, age, life
        self._mixed, self._weights = life, posterior.shares
        if posterior.nodes and posterior.size > _MOST_NODES:
            kept, counts = np.unique(systematic(self._weights, _MOST_NODES), return_counts=True)
            self._mixed, self._weights = _part(life, kept), counts / _MOST_NODES
        shape = posterior.index.shape
        hazard = np.log1p(rng.standard_gamma(k, shape) / rng.standard_gamma(units - k + 1, shape))
        self._draws = self._after(_part(life, posterior.index), hazard)

    def _after(self, life: Lifetime, hazard: Array) -> Array:
        """The time by which this much more cumulative hazard has been met."""
        return np.maximum(life._time_at(life.logsf(self.age) - hazard), self.age)

    @property
    def draws(self) -> Array:
        """One simulated failure time for each posterior draw, by (chain, draw)."""
        return self._draws.copy()

    def _mixture(self, t: ArrayLike, curve: Callable[[Array, Array], Array]) -> Any:
        times = checks.floats("t", t)
        flat, step = times.reshape(-1, 1), max(1, _CELLS // self._weights.size)
        chunks = (flat[start : start + step] for start in range(0, max(len(flat), 1), step))
        with np.errstate(all="ignore"):
            found = [
                curve(x, self._mixed._logsf_between(self.age, x)) @ self._weights for x in chunks
            ]
        return np.where(np.isnan(times), np.nan, np.concatenate(found).reshape(times.shape))[()]

    def survival(self, t: ArrayLike) -> Any:
        """The predictive probability that this failure comes after `t`."""

        def curve(t: Array, log_survival: Array) -> Array:
            if self.k == 1:
                return np.exp(self.units * log_survival)
            return special.betaincc(self.k, self.units - self.k + 1, -np.expm1(log_survival))

        return np.minimum(self._mixture(t, curve), 1.0)

    def density(self, t: ArrayLike) -> Any:
        """The predictive density of this failure's time at `t`."""
        later = self.units - self.k

        def curve(t: Array, log_survival: Array) -> Array:
            logs = self._mixed.logpdf(t) - self._mixed.logsf(self.age)
            logs += special.xlogy(self.k - 1, -np.expm1(log_survival))
            logs += (later * log_survival if later else 0) - special.betaln(self.k, later + 1)
            return np.where((t < self.age) | np.isnan(logs), 0.0, np.exp(logs))

        return self._mixture(t, curve)

    @functools.cached_property
    def _rule(self) -> tuple[Array, Array]:
        return self._rule_for(self._life)

    def _rule_for(self, life: Lifetime) -> tuple[Array, Array]:
        """The failure time at each node, for each posterior point, and the nodes' weights."""
        later, early = self.units - self.k + 1, _NODES < 0
        tail = special.expit(-abs(_NODES))
        with np.errstate(divide="ignore"):
            late = -np.log(special.betaincinv(later, self.k, tail))
            hazard = np.where(early, -np.log1p(-special.betaincinv(self.k, later, tail)), late)
        weights = tail * (1 - tail) * np.hypot(np.pi, _NODES)
        return self._after(life, hazard[:, None]), weights / weights.sum()

    def _expect(self, function: Callable[[Array], Array], limit: float = 0.7) -> Checked:
        times, weights = self._rule
        with np.errstate(all="ignore"):
            terms = function(times) * weights[:, None]
            given = terms.sum(axis=0)
            # Where an end node still counts, the expectation given the parameters diverges.
            endless = abs(terms[[0, -1]]).max(axis=0) > 0.05 * abs(terms).sum(axis=0)
            return self._average(np.where(endless, np.copysign(np.inf, given), given), limit)

    @functools.cached_property
    @np.errstate(all="ignore")
    def _mean(self) -> Checked:
        times, weights = self._rule
        exists = numerics.has_mean(numerics.tail_index(self._life) * (self.units - self.k + 1))
        return self._average(np.where(exists, weights @ times, np.inf))

    def _mcse(self) -> float:
        return Estimate(self.name, self._rule[1] @ self._rule[0], self._posterior)._mcse()

    @functools.cached_property
    def _grid(self) -> tuple[Array, Array]:
        """Times across the distribution, and the probit of the probability of failing by each."""
        step = max(1, self._weights.size // 2000)
        times, weights = self._rule_for(_part(self._mixed, slice(None, None, step)))
        masses = np.outer(weights, self._weights[::step])
        cloud = weighted.Distribution(times.ravel(), masses.ravel(), False)
        levels = special.ndtr(np.linspace(-6, 6, 73)) * cloud.totals[-1]
        grid = np.unique(np.clip(cloud.quantile(levels), -1e300, 1e300))
        probits = np.clip(-special.ndtri(self.survival(grid)), -9, 9)
        probits, first = np.unique(probits, return_index=True)
        return grid[first], probits

    def _quantile(self, p: float) -> float:
        grid, probits = self._grid
        above = int(probits.searchsorted(special.ndtri(p)))
        if above in (0, grid.size):
            return float(grid[0]) if above == 0 else math.inf if grid[-1] == 1e300 else grid[-1]
        low, high = grid[above - 1 : above + 1]
        tolerance = 1e-12 * max(min(abs(low), high - low), 1e-290)
        return optimize.brentq(
            lambda t: self.survival(t) - 1 + p, low, high, xtol=tolerance, maxiter=2000
        )

    def _shortest(self, prob: float) -> tuple[float, float]:
        grid, probits = self._grid
        if grid.size < 2:
            return float(grid[0]), float(grid[0])
        curve = interpolate.PchipInterpolator(probits, np.clip(grid, -1e100, 1e100))
        rough = weighted.shortest_of(
            lambda p: curve(np.clip(special.ndtri(p), *probits[[0, -1]])), prob
        )
        below = 1 - float(self.survival(rough[0]))
        lower = self.age if below < 1e-6 and self.age > -math.inf else rough[0]
        return lower, self._quantile(below + prob)


class FailureCount(Estimate):
    """The predicted number of failures. Its mean and sd are exact given the posterior points."""

    def __init__(
        self,
        name: str,
        life: Lifetime,
        posterior: Draws,
        ages: Array,
        counts: Array,
        horizon: float,
        rng: np.random.Generator,
    ) -> None:
        # Intervals come from simulation, so there are enough counts however few the fit's draws.
        size = max(_LEAST_COUNTS, posterior.index.size)
        index = np.resize(posterior.index.ravel(), size)
        if posterior.weights is not None:
            index[posterior.index.size :] = systematic(
                posterior.weights, size - posterior.index.size
            )
        expected, self._noise = np.zeros((2, posterior.size))
        simulated, step = np.zeros(index.size), max(1, _CELLS // max(posterior.size, index.size))
        for start in range(0, ages.size, step):
            age, count = ages[start : start + step, None], counts[start : start + step]
            chance = -np.expm1(life._logsf_between(age, age + horizon))
            expected += count @ chance
            self._noise += count @ (chance * (1 - chance))
            simulated += rng.binomial(count[:, None], abs(chance[:, index])).sum(axis=0)
        first = np.arange(posterior.index.size).reshape(posterior.index.shape)
        super().__init__(name, simulated, Draws({}, first))
        self._expected = Estimate(name, expected, posterior)

    def _quantile(self, p: float) -> float:
        return float(np.quantile(self._values, p, method="inverted_cdf"))

    def _mcse(self) -> float:
        return self._expected._mcse()

    @functools.cached_property
    def _mean(self) -> Checked:
        return self._expected._mean

    @functools.cached_property
    def _sd(self) -> Checked:
        squares = (self._expected._values - self._mean[0]) ** 2 + self._noise
        variance, trusted = self._expected._average(squares, 1.0)
        return math.sqrt(variance), trusted
