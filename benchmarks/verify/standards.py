"""The laws of log(life / scale), from their definitions, with NumPy and SciPy alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

Array = np.ndarray
Logs = tuple[Array, Array, Array]  # of the density, the survival function and the CDF


def other_tail(log_p: Array) -> Array:
    return np.where(log_p < -0.7, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))


def log_gumbel(z: Array) -> Array:
    return np.where(z < -35, z, other_tail(-np.exp(z)))


class Standard(NamedTuple):
    """A law of u = log(life / scale), given the shape k."""

    logs: Callable[[Array, Array], Logs]
    quantile: Callable[[Array, float], Array]
    log_mean: Callable[[Array], Array] | None
    centre: Callable[[Array], Array] = np.zeros_like
    width: Callable[[Array], Array] = np.reciprocal
    log_shapes: tuple[float, float] = (-14, 14)


def _weibull(k: Array, u: Array) -> Logs:
    return np.log(k) + k * u - np.exp(k * u), -np.exp(k * u), log_gumbel(k * u)


def _frechet(k: Array, u: Array) -> Logs:
    density, survival, failure = _weibull(k, -u)
    return density, failure, survival


def _logistic(k: Array, u: Array) -> Logs:
    survival, failure = special.log_expit(-k * u), special.log_expit(k * u)
    return np.log(k) + survival + failure, survival, failure


def _normal(k: Array, u: Array) -> Logs:
    density = -((u / k) ** 2) / 2 - np.log(k * np.sqrt(2 * np.pi))
    return density, special.log_ndtr(-u / k), special.log_ndtr(u / k)


def _gamma(k: Array, u: Array) -> Logs:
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


def powered(half_logistic: bool) -> Standard:
    """F = G^k, where G is 1 - exp(-x) or tanh(x / 2)."""

    def logs(k: Array, u: Array) -> Logs:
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


def _rayleigh(k: Array, u: Array) -> Logs:
    return _weibull(2 * k, u - np.log(2) / 2)


def _gompertz(k: Array, u: Array) -> Logs:
    x = np.exp(u)
    log_hazard = np.log(k) + x + log_gumbel(u)
    return np.log(k) + u + x - np.exp(log_hazard), -np.exp(log_hazard), log_gumbel(log_hazard)


def _lomax(k: Array, u: Array) -> Logs:
    survival = k * special.log_expit(-u)
    return np.log(k) + special.log_expit(u) + survival, survival, other_tail(survival)


def _lomax_quantile(k: Array, p: float) -> Array:
    growth = -np.log1p(-p) / k
    return growth + other_tail(-growth)


def _fatigue(k: Array, u: Array) -> Logs:
    density, survival, failure = _normal(k, 2 * np.sinh(u / 2))
    return density + np.logaddexp(u / 2, -u / 2) - np.log(2), survival, failure


def _first_passage(k: Array, u: Array) -> Logs:
    """F = Phi(z) + exp(2 k) Phi(-w), with the second term scaled so that nothing overflows."""
    z, w = 2 * np.sqrt(k) * np.sinh(u / 2), 2 * np.sqrt(k) * np.cosh(u / 2)
    density = (np.log(k / (2 * np.pi)) - u - z * z) / 2
    near, far = special.erfcx(abs(z) / np.sqrt(2)), special.erfcx(w / np.sqrt(2))
    tail = np.log(np.where(z > 0, near - far, near + far) / 2) - z * z / 2
    return density, *np.where(z > 0, [tail, other_tail(tail)], [other_tail(tail), tail])


def root(rising: Callable[[Array], Array], level: Array) -> Array:
    """Where a rising function reaches the level, by bisection."""
    low, high = -700.0, 700.0
    for _ in range(60):
        middle = (low + high) / 2
        is_below = rising(middle) < level
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return middle


RAYLEIGH = Standard(
    _rayleigh,
    lambda k, p: np.log(-2 * k * np.log1p(-p)) / 2,
    lambda k: np.log(k * np.pi / 2) / 2,
)
GOMPERTZ = Standard(
    _gompertz,
    lambda k, p: np.log(np.log1p(-np.log1p(-p) / k)),
    None,
    lambda k: np.log(np.log1p(1 / k)),
    lambda k: 1 / (1 + np.log1p(1 / k)),
    (-690, 30),
)
LOMAX = Standard(
    _lomax,
    _lomax_quantile,
    lambda k: np.where(k > 1, -np.log(k - 1), np.inf),
    lambda k: -np.log(k),
    np.ones_like,
    (-14, 30),
)
FATIGUE = Standard(
    _fatigue,
    lambda k, p: 2 * np.arcsinh(k * special.ndtri(p) / 2),
    lambda k: np.log1p(k * k / 2),
    width=lambda k: k / (1 + k),
)
FIRST_PASSAGE = Standard(
    _first_passage,
    lambda k, p: root(lambda u: _first_passage(k, u)[2], np.log(p)),
    np.zeros_like,
    lambda k: -np.log1p(1 / k),
    lambda k: 1 / np.sqrt(1 + k),
    (-20, 28),
)
