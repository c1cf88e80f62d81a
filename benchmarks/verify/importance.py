"""A reference posterior by naive importance sampling, set against a fit's draws."""

from collections.abc import Callable

import numpy as np
from naive import Family
from scipy import special, stats

Array = np.ndarray
LEVELS = np.array([0.05, 0.5, 0.95])
MAX_GAP = 5  # in Monte Carlo errors


def weighted_points(
    draws: Array, log_posterior: Callable[[Array], Array], size: int, seed: int
) -> tuple[Array, Array]:
    """Points from a t distribution that is wider than the draws, by column, and their weights."""
    proposal = stats.multivariate_t(shape=1.5 * np.corrcoef(draws), df=4, seed=seed)
    standard = proposal.rvs(size)
    points = (draws.mean(1) + draws.std(1) * standard).T
    return points, special.softmax(log_posterior(points) - proposal.logpdf(standard))


def largest_gap(draws: Array, ess: float, points: Array, weights: Array) -> float:
    """The distance of the draws' quantiles from the weighted points', in Monte Carlo errors."""
    error = np.sqrt(LEVELS * (1 - LEVELS) * (1 / ess + weights @ weights))
    gaps = [
        weights @ (reference[:, None] < np.quantile(own, LEVELS)) - LEVELS
        for reference, own in zip(points, draws, strict=True)
    ]
    return float(abs(np.array(gaps) / error).max())


def wide_priors(family: Family, a: float, b: float) -> dict[str, str]:
    """Normal priors on the parameters' working values, about the true (a, b)."""
    name = "LogNormal" if family.is_scale_positive else "Normal"
    priors = {family.scale: f"{name}({b * family.power(np.exp(a))}, {5 * family.b_unit(a)})"}
    return priors | ({family.other: f"LogNormal({a}, 1)"} if family.other else {})


def log_wide_prior(family: Family, true_a: float, true_b: float, a: Array, b: Array) -> Array:
    """The density of `wide_priors` in (a, b)."""
    power, centre = family.power(np.exp(a)), true_b * family.power(np.exp(true_a))
    on_b = stats.norm.logpdf(power * b, centre, 5 * family.b_unit(true_a)) + np.log(abs(power))
    return stats.norm.logpdf(a, true_a) + on_b
