"""The ten families, from their definitions, with NumPy and SciPy alone.

Each has two coordinates. `a` is the log of its shape, or its threshold. `b` is the log of its time
scale. A family with one parameter has `a` fixed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

Array = np.ndarray


class Data(NamedTuple):
    lower: Array
    upper: Array
    units: Array
    entry: Array

    @property
    def typical(self) -> float:
        """A time at which units were failing."""
        return float(np.median(self.upper[self.upper < np.inf]))


def other_tail(log_p: Array) -> Array:
    return np.where(log_p < -0.7, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))


def log_gumbel(z: Array) -> Array:
    return np.where(z < -35, z, other_tail(-np.exp(z)))


class Standard(NamedTuple):
    """A law of u = log(life / scale), given the shape k."""

    logs: Callable[[Array, Array], tuple[Array, Array, Array]]  # density, survival, failure
    quantile: Callable[[Array, float], Array]
    log_mean: Callable[[Array], Array] | None
    centre: Callable[[Array], Array] = np.zeros_like
    width: Callable[[Array], Array] = np.reciprocal
    log_shapes: tuple[float, float] = (-14, 14)


def _weibull(k: Array, u: Array) -> tuple[Array, Array, Array]:
    return np.log(k) + k * u - np.exp(k * u), -np.exp(k * u), log_gumbel(k * u)


def _frechet(k: Array, u: Array) -> tuple[Array, Array, Array]:
    density, survival, failure = _weibull(k, -u)
    return density, failure, survival


def _logistic(k: Array, u: Array) -> tuple[Array, Array, Array]:
    survival, failure = special.log_expit(-k * u), special.log_expit(k * u)
    return np.log(k) + survival + failure, survival, failure


def _normal(k: Array, u: Array) -> tuple[Array, Array, Array]:
    density = -((u / k) ** 2) / 2 - np.log(k * np.sqrt(2 * np.pi))
    return density, special.log_ndtr(-u / k), special.log_ndtr(u / k)


def _gamma(k: Array, u: Array) -> tuple[Array, Array, Array]:
    x = np.exp(u)
    density, above = k * u - x - special.gammaln(k), special.gammaincc(k, x)
    below = special.gammainc(k, x)
    by_series = (
        density - np.log(k) + np.log(special.hyp1f1(1, k + 1, np.where(below < 1e-280, x, 0)))
    )
    failure = np.where((u < -35) | (below < 1e-280), by_series, np.log(below))
    survival = np.where(above < 1e-280, density - np.log(x - k + 1), np.log(above))
    return density, np.where((failure < -1) | (u < -35), other_tail(failure), survival), failure


def _gamma_quantile(k: Array, p: float) -> Array:
    small = (np.log(p) + special.gammaln(k + 1)) / k
    return np.where(small < -35, small, np.log(special.gammaincinv(k, p)))


def _powered(half_logistic: bool) -> Standard:
    """F = G^k, where G is 1 - exp(-x) or tanh(x / 2)."""

    def logs(k: Array, u: Array) -> tuple[Array, Array, Array]:
        x = np.exp(u)
        log_g = log_gumbel(u) - half_logistic * np.log1p(np.exp(-x))
        slope = -x - np.log(special.exprel(-(1 + half_logistic) * x))  # of log G in u, as a log
        far = np.log(k * (1 + half_logistic)) - x
        survival = np.where(x > 40, log_gumbel(far), other_tail(k * log_g))
        return np.log(k) + slope + k * log_g, survival, k * log_g

    def quantile(k: Array, p: float) -> Array:
        log_g = np.log(p) / k
        x = half_logistic * np.log1p(np.exp(log_g)) - other_tail(log_g)
        return np.where(log_g < -35, log_g + half_logistic * np.log(2), np.log(x))

    def log_mean(k: Array) -> Array:
        return np.log(special.digamma(k + 1) + np.euler_gamma)

    def centre(k: Array) -> Array:
        return np.log(np.log(np.e + k))

    def width(k: Array) -> Array:
        return 1 / np.log1p(k)

    return Standard(logs, quantile, None if half_logistic else log_mean, centre, width, (-14, 200))


WEIBULL = Standard(
    _weibull, lambda k, p: np.log(-np.log1p(-p)) / k, lambda k: special.gammaln(1 + 1 / k)
)
FRECHET = Standard(
    _frechet,
    lambda k, p: -np.log(-np.log(p)) / k,
    lambda k: np.where(k > 1, special.gammaln(1 - 1 / k), np.inf),
)
LOGISTIC = Standard(
    _logistic,
    lambda k, p: special.logit(p) / k,
    lambda k: np.where(k > 1, -np.log(np.sinc(1 / k)), np.inf),
)
NORMAL = Standard(
    _normal, lambda k, p: k * special.ndtri(p), lambda k: k * k / 2, width=np.positive
)
GAMMA = Standard(_gamma, _gamma_quantile, np.log, np.log1p, lambda k: np.sqrt(1 + k) / k)


class Family(NamedTuple):
    """The parameter `scale` has the working value ``power(k) * b``."""

    standard: Standard
    scale: str
    other: str | None  # the parameter that `a` gives
    power: Callable[[Array], Array] = np.ones_like
    is_shifted: bool = False

    def split(self, a: Array) -> tuple[Array, Array]:
        """The shape and the threshold."""
        return (np.ones_like(a), a) if self.is_shifted else (np.exp(a), np.zeros_like(a))

    def logs(self, a: Array, b: Array, t: float) -> tuple[Array, Array, Array]:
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

    def loglik(self, data: Data, a: Array, b: Array) -> Array:
        total = 0.0
        for lower, upper, units, entry in zip(*data):
            density, survival, failure = self.logs(a, b, np.fmax(lower, entry))
            if lower == upper:
                term = density
            elif upper == np.inf:
                term = survival
            elif lower == 0 and np.isnan(entry):
                term = self.logs(a, b, upper)[2]
            else:
                _, later, by_then = self.logs(a, b, upper)
                late, early = (
                    x + other_tail(y - x) for x, y in [(survival, later), (by_then, failure)]
                )
                term = np.where(survival < -0.7, late, early)
            if not np.isnan(entry):
                at_entry = self.logs(a, b, entry)[1]
                term = np.where(at_entry < -1e9, -np.inf, term - at_entry)  # it would be rounding
            total = total + units * term
        return np.where(np.isfinite(total), total, -np.inf)

    def quantile(self, a: Array, b: Array, p: float) -> Array:
        k, origin = self.split(a)
        return origin + np.exp(b + self.standard.quantile(k, p))

    def mean(self, a: Array, b: Array) -> Array:
        k, origin = self.split(a)
        return origin + np.exp(b + self.standard.log_mean(k))

    def parameters(self, a: Array, b: Array) -> dict[str, Array]:
        k, origin = self.split(a)
        working = self.power(k) * b
        found = {self.scale: working if self.standard is NORMAL else np.exp(working)}
        return found | (
            {self.other: (origin if self.is_shifted else k) + 0 * b} if self.other else {}
        )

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


def _rate(k: Array) -> Array:
    return -np.ones_like(k)


FAMILIES = {
    "weibull": Family(WEIBULL, "scale", "shape"),
    "lognormal": Family(NORMAL, "mu", "sigma"),
    "loglogistic": Family(LOGISTIC, "scale", "shape"),
    "gamma": Family(GAMMA, "scale", "shape"),
    "generalized_exponential": Family(_powered(False), "scale", "shape"),
    "exponentiated_half_logistic": Family(_powered(True), "sigma", "lam"),
    "inverse_weibull": Family(FRECHET, "lam", "alpha", np.positive),
    "inverted_exponential": Family(FRECHET, "lam", None),
    "exponential": Family(WEIBULL, "lam", None, _rate),
    "two_parameter_exponential": Family(WEIBULL, "lam", "mu", _rate, is_shifted=True),
}
