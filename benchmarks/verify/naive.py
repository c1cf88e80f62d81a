"""The families of one or two parameters, from their definitions, with NumPy and SciPy alone.

Each has two coordinates. `a` is the log of its shape, or its threshold. `b` is the log of its time
scale, or what stands for that, and rises with life. A family with one parameter has `a` fixed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import standards as law
from standards import Array, Logs, Standard, log_gumbel, other_tail, root


class Data(NamedTuple):
    lower: Array
    upper: Array
    units: Array
    entry: Array

    @property
    def typical(self) -> float:
        """A time at which units were failing."""
        return float(np.median(self.upper[self.upper < np.inf]))


@dataclass
class Family:
    """The parameter `scale` has the working value ``power(k) * b``."""

    standard: Standard
    scale: str
    other: str | None  # the parameter that `a` gives
    power: Callable[[Array], Array] = np.ones_like
    is_shifted: bool = False
    suits_jeffreys: bool = True  # whether three distinct failures make that posterior proper
    peaks: int = 1  # the most that the likelihood can have in `b`, for one `a`

    @property
    def is_scale_positive(self) -> bool:
        """Whether the working value of the parameter `scale` is its log."""
        return self.scale != "mu"

    def split(self, a: Array) -> tuple[Array, Array]:
        """The shape and the threshold."""
        return (np.ones_like(a), a) if self.is_shifted else (np.exp(a), np.zeros_like(a))

    def logs(self, a: Array, b: Array, t: float) -> Logs:
        """The log density, survival and failure probability at `t`."""
        k, origin = self.split(a)
        age = np.maximum(t - origin, 1e-300 if self.is_shifted else 0)
        density, survival, failure = self.standard.logs(k, np.log(age) - b)
        has_begun = t > origin
        return (
            np.where(t >= origin, density - np.log(age), -np.inf),
            np.where(has_begun, survival, 0.0),
            np.where(has_begun, failure, -np.inf),
        )

    def row(self, a: Array, b: Array, lower: Array, upper: Array, entry: Array) -> Array:
        """The log-likelihood of a unit, or of each of several. No entry is NaN."""
        start = np.fmax(lower, entry)
        density, survival, failure = self.logs(a, b, start)
        term = np.where(lower == upper, density, survival)
        is_interval = (lower < upper) & (upper < np.inf)
        if is_interval.any():
            _, later, by_then = self.logs(a, b, upper)
            late = survival + other_tail(later - survival)
            early = by_then + other_tail(failure - by_then)
            within = np.where(start == 0, by_then, np.where(survival < -0.7, late, early))
            term = np.where(is_interval, within, term)
        if np.isnan(entry).all():
            return term
        at_entry = np.where(np.isnan(entry), 0.0, self.logs(a, b, entry)[1])
        return np.where(at_entry < -1e9, -np.inf, term - at_entry)  # it would be rounding

    def loglik(self, data: Data, a: Array, b: Array) -> Array:
        rows = zip(*data)
        total = sum(units * self.row(a, b, low, high, entry) for low, high, units, entry in rows)
        return np.where(np.isfinite(total), total, -np.inf)

    def hazard(self, a: Array, b: Array, t: float) -> Array:
        """Far in the tail the logs cancel, so it is the slope of the cumulative hazard there."""
        density, survival, _ = self.logs(a, b, t)
        before, after = (self.logs(a, b, t * (1 + step))[1] for step in (-1e-7, 1e-7))
        slope = np.where(after > -np.inf, (before - after) / (2e-7 * t), np.inf)
        return np.where(survival > -1e10, np.exp(density - survival), slope)

    def quantile(self, a: Array, b: Array, p: float) -> Array:
        k, origin = self.split(a)
        return origin + np.exp(b + self.standard.quantile(k, p))

    def mean(self, a: Array, b: Array) -> Array:
        k, origin = self.split(a)
        return origin + np.exp(b + self.standard.log_mean(k))

    def b_with_quantile(self, a: Array, p: float, t: float) -> Array:
        """The `b` at which a fraction `p` has failed by `t`."""
        k, origin = self.split(a)
        return np.log(t - origin) - self.standard.quantile(k, p)

    def a_for(self, log_shape: float, t: float) -> float:
        """An `a` that gives a usual shape to lives near `t`."""
        return log_shape if self.other else 0.0

    def b_unit(self, a: Array) -> Array:
        """A change in `b` that matters."""
        return np.ones_like(a)

    def parameters(self, a: Array, b: Array) -> dict[str, Array]:
        k, origin = self.split(a)
        working = self.power(k) * b
        found = {self.scale: np.exp(working) if self.is_scale_positive else working}
        return found | (
            {self.other: (origin if self.is_shifted else k) + 0 * b} if self.other else {}
        )

    def coordinates(self, parameters: dict[str, Array]) -> tuple[Array, Array]:
        """The inverse of `parameters`, without a threshold."""
        scale = parameters[self.scale]
        a = np.log(parameters[self.other]) if self.other else 0 * scale
        working = np.log(scale) if self.is_scale_positive else scale
        return a, working / self.power(np.exp(a))

    def a_grid(self, data: Data, size: int) -> Array:
        if not self.other:
            return np.zeros(1)
        if not self.is_shifted:
            low, high = np.arcsinh(self.standard.log_shapes)
            return np.sinh(np.linspace(low, high, size))
        first, times = data.upper.min(), np.concatenate([data.lower, data.entry])
        gaps = data.typical * np.geomspace(1e-8, 1e5, size)
        return np.unique([*(first - gaps), *times[times < first], first])

    def b_at(self, data: Data, a: Array, v: Array) -> Array:
        """From a coordinate `v` that is near 0 where the likelihood is, and reaches very far."""
        k, origin = self.split(a)
        age = data.typical - origin + self.is_shifted * 1e-3 * data.typical
        return np.log(age) - self.standard.centre(k) + self.standard.width(k) * np.sinh(v)


class WholeLine(Family):
    """Life is b + exp(a) u, where u has the standard law at a shape of 1."""

    def logs(self, a: Array, b: Array, t: float) -> Logs:
        density, survival, failure = self.standard.logs(1.0, (t - b) / np.exp(a))
        return density - a, survival, failure

    def quantile(self, a: Array, b: Array, p: float) -> Array:
        return b + np.exp(a) * self.standard.quantile(1.0, p)

    def mean(self, a: Array, b: Array) -> Array:
        return b - np.exp(a) * np.euler_gamma * (self.standard == law.WEIBULL)

    def b_with_quantile(self, a: Array, p: float, t: float) -> Array:
        return t - self.quantile(a, 0.0, p)

    def a_for(self, log_shape: float, t: float) -> float:
        return np.log(t / 8) - log_shape  # so that negative lives are rare

    def b_unit(self, a: Array) -> Array:
        return np.exp(a)

    def a_grid(self, data: Data, size: int) -> Array:
        return np.log(data.typical) + super().a_grid(data, size)

    def b_at(self, data: Data, a: Array, v: Array) -> Array:
        return data.typical + np.exp(a) * np.sinh(v)


class Chen(Family):
    """exp(t^k) - 1 is exponential, with the scale exp(b)."""

    def logs(self, a: Array, b: Array, t: float) -> Logs:
        log_power = np.exp(a) * np.log(t)
        density, survival, failure = self.standard.logs(1.0, self._log_growth(a, t) - b)
        slope = a + log_power - log_gumbel(log_power) - np.log(t)  # of the log growth, as a log
        return density + slope, survival, failure

    @staticmethod
    def _log_growth(a: Array, t: float) -> Array:
        log_power = np.exp(a) * np.log(t)
        return np.exp(log_power) + log_gumbel(log_power)

    def quantile(self, a: Array, b: Array, p: float) -> Array:
        log_growth = b + self.standard.quantile(1.0, p)
        log_power = np.where(log_growth < -35, log_growth, np.log(np.logaddexp(0, log_growth)))
        return np.exp(log_power / np.exp(a))

    def b_with_quantile(self, a: Array, p: float, t: float) -> Array:
        return self._log_growth(a, t) - self.standard.quantile(1.0, p)

    def a_for(self, log_shape: float, t: float) -> float:
        return log_shape - np.log1p(max(np.log(t), 0))

    def a_grid(self, data: Data, size: int) -> Array:
        """It stops where t^k is so large that `b` would lose its digits."""
        highest = np.log(np.log(1e6) / max(np.log(data.typical), 1e-5))
        return np.sinh(np.linspace(*np.arcsinh([-14, highest]), size))

    def b_at(self, data: Data, a: Array, v: Array) -> Array:
        return self._log_growth(a, data.typical) + np.sinh(v)


class Lindley(Family):
    """Two gamma laws of shapes 1 and 2 and scale exp(b), mixed in the ratio 1 to exp(b)."""

    def logs(self, a: Array, b: Array, t: float) -> Logs:
        first, second = (self.standard.logs(k, np.log(t) - b + 0 * a) for k in (1.0, 2.0))
        mixed = (np.logaddexp(x, y + b) - np.logaddexp(0, b) for x, y in zip(first, second))
        density, survival, failure = mixed
        survival = np.where(failure < -1, other_tail(failure), survival)
        return density - np.log(t), survival, failure

    def quantile(self, a: Array, b: Array, p: float) -> Array:
        return np.exp(root(lambda x: self.logs(a, b, np.exp(x))[2], np.log(p)))

    def mean(self, a: Array, b: Array) -> Array:
        return np.exp(b) * (2 - 1 / (1 + np.exp(b)))

    def b_with_quantile(self, a: Array, p: float, t: float) -> Array:
        return root(lambda b: -self.logs(a, b, t)[2], -np.log(p))


def _rate(k: Array) -> Array:
    return -np.ones_like(k)


FAMILIES = {
    "weibull": Family(law.WEIBULL, "scale", "shape"),
    "lognormal": Family(law.NORMAL, "mu", "sigma"),
    "loglogistic": Family(law.LOGISTIC, "scale", "shape"),
    "gamma": Family(law.GAMMA, "scale", "shape"),
    "generalized_exponential": Family(law.powered(False), "scale", "shape"),
    "exponentiated_half_logistic": Family(law.powered(True), "sigma", "lam"),
    "inverse_weibull": Family(law.FRECHET, "lam", "alpha", np.positive),
    "inverted_exponential": Family(law.FRECHET, "lam", None),
    "exponential": Family(law.WEIBULL, "lam", None, _rate),
    "two_parameter_exponential": Family(law.WEIBULL, "lam", "mu", _rate, is_shifted=True),
    "rayleigh": Family(law.RAYLEIGH, "sigma", None),
    "gompertz": Family(law.GOMPERTZ, "scale", "shape", suits_jeffreys=False),
    "lomax": Family(law.LOMAX, "scale", "shape", suits_jeffreys=False),
    "lindley": Lindley(law.GAMMA, "theta", None, _rate),
    "chen": Chen(law.WEIBULL._replace(log_mean=None), "lam", "beta", _rate, suits_jeffreys=False),
    "birnbaum_saunders": Family(law.FATIGUE, "scale", "shape", suits_jeffreys=False, peaks=2),
    "inverse_gaussian": Family(law.FIRST_PASSAGE, "scale", "shape", suits_jeffreys=False),
    # Past that sigma, the terms of units that entered late would cancel to rounding.
    "normal": WholeLine(law.NORMAL._replace(log_shapes=(-14, 8)), "mu", "sigma"),
    "smallest_extreme_value": WholeLine(law.WEIBULL, "mu", "sigma"),
}
