"""The posterior of one quantity."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from lifetest.inference.methods.draws import Draws
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import DataError, warn

from . import weighted
from .display import Displayed
from .weighted import Checked


class Estimate(Displayed):
    """The posterior distribution of a parameter, a function of the parameters or a prediction.

    A `Fit` makes these. If the quantity is an array, such as the reliability at several times,
    so is each summary of it.

    A posterior mean need not exist. Where the tail is too heavy for an expectation to be
    trusted, asking for it raises a `FitWarning`. The median and the intervals always exist.

    Attributes
    ----------
    name : str
    """

    def __init__(self, name: str, values: Array, posterior: Draws) -> None:
        self.name, self._values, self._posterior = name, values, posterior

    # One scalar quantity. Predictions replace these with what they know exactly.

    def _average(self, values: Array, limit: float = 0.7) -> Checked:
        weights = self._posterior.weights
        if self._posterior.nodes and weights is not None:
            return weighted.node_mean(values, weights)
        return weighted.random_mean(values, weights, limit)

    def _expect(self, function: Callable[[Array], Array], limit: float = 0.7) -> Checked:
        with np.errstate(all="ignore"):
            return self._average(function(self._values), limit)

    @functools.cached_property
    def _distribution(self) -> weighted.Distribution | None:
        weights, nodes = self._posterior.weights, self._posterior.nodes
        return None if weights is None else weighted.Distribution(self._values, weights, nodes)

    def _quantile(self, p: float) -> float:
        if self._distribution:
            return float(self._distribution.quantile(p))
        method = "linear" if np.isfinite(self._values).all() else "inverted_cdf"
        return float(np.quantile(self._values, p, method=method))  # type: ignore[call-overload]

    def _shortest(self, prob: float) -> tuple[float, float]:
        if self._distribution:
            return self._distribution.shortest(prob)
        if not np.isfinite(self._values).all():
            return weighted.shortest_sorted(np.sort(self._values), prob)
        lower, upper = weighted.array_stats().hdi(self._values, prob)
        return float(lower), float(upper)

    @functools.cached_property
    def _mean(self) -> Checked:
        if self._values.min() == self._values.max() and math.isfinite(self._values[0]):
            return float(self._values[0]), True  # summing would add rounding to a fixed value
        return self._expect(lambda x: x)

    @functools.cached_property
    def _sd(self) -> Checked:
        mean, has_mean = self._mean
        if not math.isfinite(mean):
            return math.inf, False
        unit = self._quantile(0.75) - self._quantile(0.25) or abs(mean) or 1.0
        variance, has_sd = self._expect(lambda x: ((x - mean) / unit) ** 2, 1.0)
        return unit * math.sqrt(variance), has_mean and has_sd

    def _mcse(self) -> float:
        posterior, mean = self._posterior, self._mean[0]
        if posterior.nodes or self._sd[0] == 0:
            return 0.0
        if not math.isfinite(self._sd[0]):
            return math.inf
        scaled = (self._values - mean) / self._sd[0]
        if posterior.weights is not None:
            return self._sd[0] * float(np.linalg.norm(posterior.weights * scaled))
        return self._sd[0] * float(weighted.array_stats().mcse(scaled[posterior.index]))

    def _linex(self, c: float) -> Checked:
        centre = self._quantile(0.5)
        shift = min((self._quantile(p) for p in (1e-4, 1 - 1e-4)), key=lambda x: c * x)
        if abs(c * (shift - centre)) < 1e-3:  # exp would round away the differences
            value, trusted = self._expect(lambda x: np.expm1(-c * (x - shift)))
            return shift - math.log1p(value) / c, trusted
        shift = shift if math.isfinite(shift) else 0.0
        value, trusted = self._expect(lambda x: np.exp(-c * (x - shift)))
        return shift - (math.log(value) if value else -math.inf) / c, trusted and value > 0

    def _general_entropy(self, q: float) -> Checked:
        if self._expect(lambda x: 1.0 * (x < 0))[0] > 0:
            raise DataError(
                f"General-entropy loss is for positive quantities, and {self.name} can be "
                "negative. Use the mean or linex."
            )
        unit = self._quantile(0.5)
        unit = unit if 0 < unit < math.inf else 1.0
        value, trusted = self._expect(lambda x: (x / unit) ** -q)
        with np.errstate(all="ignore"):
            return unit * float(np.float64(value) ** (-1 / q)), trusted

    # The same for each element of an array.

    @functools.cached_property
    def _elements(self) -> list[Estimate]:
        columns = self._values.reshape(len(self._values), -1).T
        places = np.ndindex(self._values.shape[1:])
        names = (f"{self.name}[{', '.join(map(str, place))}]" for place in places)
        return [Estimate(name, x.copy(), self._posterior) for name, x in zip(names, columns)]

    def _scalars(self) -> list[Estimate]:
        return self._elements if self._values.ndim > 1 else [self]

    def _shaped(self, results: Sequence[float]) -> Any:
        shape = self._values.shape[1:]
        return np.reshape(results, shape) if shape else float(results[0])

    def _expectation(self, what: str, results: Sequence[Checked]) -> Any:
        if not all(trusted for _, trusted in results):
            warn(heavy_tail(what, self.name, all(math.isfinite(x) for x, _ in results)))
        return self._shaped([value for value, _ in results])

    def _interval(self, intervals: Sequence[tuple[float, float]]) -> tuple[Any, Any]:
        return self._shaped([x for x, _ in intervals]), self._shaped([x for _, x in intervals])

    @property
    def draws(self) -> Array:
        """Equally weighted draws, by (chain, draw). Weighted points are resampled."""
        return self._values[self._posterior.index]

    @property
    def mean(self) -> Any:
        """The posterior mean: the Bayes estimate under squared-error loss."""
        return self._expectation("mean", [one._mean for one in self._scalars()])

    @property
    def sd(self) -> Any:
        """The posterior standard deviation."""
        return self._expectation("standard deviation", [one._sd for one in self._scalars()])

    @property
    def mcse(self) -> Any:
        """The Monte Carlo standard error of `mean`; 0 after quadrature."""
        return self._shaped([one._mcse() for one in self._scalars()])

    @property
    def median(self) -> Any:
        """The posterior median."""
        return self.quantile(0.5)

    def quantile(self, p: float) -> Any:
        """The value that has the probability `p` below it; 0.05 gives a 95% lower bound."""
        p = checks.probability("p", p)
        return self._shaped([one._quantile(p) for one in self._scalars()])

    def hpd(self, prob: float = 0.95) -> tuple[Any, Any]:
        """The shortest interval with probability `prob`, as (lower, upper)."""
        prob = checks.probability("prob", prob)
        return self._interval([one._shortest(prob) for one in self._scalars()])

    def equal_tailed(self, prob: float = 0.95) -> tuple[Any, Any]:
        """The interval with probability `prob` and equal tails, as (lower, upper)."""
        prob = checks.probability("prob", prob)
        return self.quantile((1 - prob) / 2), self.quantile((1 + prob) / 2)

    def linex(self, c: float) -> Any:
        """The Bayes estimate under LINEX loss, -log E[exp(-c x)] / c.

        Parameters
        ----------
        c : float
            In one over the quantity's unit. Above 0, overestimates cost more. 0 gives the mean.
        """
        if checks.number("c", c) == 0:
            return self.mean
        return self._expectation("LINEX estimate", [one._linex(c) for one in self._scalars()])

    def general_entropy(self, q: float) -> Any:
        """The Bayes estimate under general-entropy loss, E[x^-q]^(-1/q).

        Parameters
        ----------
        q : float
            Not 0. Above 0, overestimates cost more. -1 gives the mean.
        """
        if checks.number("q", q) == 0:
            raise DataError("q must not be 0. Use 1 for entropy loss, or -1 for the mean.")
        results = [one._general_entropy(q) for one in self._scalars()]
        return self._expectation("general-entropy estimate", results)

    def _row(self, prob: float) -> dict[str, float]:
        lower, upper = self._shortest(prob)
        centre = {"mean": self._mean[0], "sd": self._sd[0], "median": self._quantile(0.5)}
        return {**centre, "hpd_lower": lower, "hpd_upper": upper}

    def _doubt(self) -> str | None:
        if self._sd[1]:
            return None
        what = "standard deviation" if self._mean[1] else "mean"
        return heavy_tail(what, self.name, math.isfinite(self._mean[0]))

    def _parts(self) -> tuple[Sequence[str], Any, Sequence[str]]:
        import pandas as pd

        rows = {one.name: one._row(0.95) for one in self._scalars()}
        doubts = [doubt for one in self._scalars() if (doubt := one._doubt())]
        return [f"{self.name}, with 95% HPD interval"], pd.DataFrame(rows).T, doubts[:3]


def heavy_tail(what: str, name: str, finite: bool) -> str:
    """The warning for an expectation that cannot be trusted."""
    problem = "cannot be trusted, as the tail is too heavy" if finite else "is infinite"
    return f"The posterior {what} of {name} {problem}. Use the median and an interval."
