"""Importance sampling."""

from __future__ import annotations

import numpy as np
from lifetest.inference.engine.modes import Laplace
from lifetest.inference.results import weighted
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import FitError
from lifetest.models.papers import kang
from scipy import special, stats

from .draws import Draws, Settings, resample

_DEGREES = 4
_PILOT = 1000


def sample(laplace: Laplace, settings: Settings) -> Draws:
    """Weighted draws from a multivariate t fitted to the posterior, or from Kang's proposal."""
    size = settings.draws * settings.chains
    if settings.proposal == "kang":
        target = laplace.target.unanchored()
        points, log_proposal = kang.proposal(target.problem, size, settings.rng)
        weights = _normalised(target(points) - log_proposal)
        values = target.values(points)
    else:
        z, weights = _adapted(laplace, size, settings.rng)
        values = laplace.values(z)
    ess, k = float(1 / (weights @ weights)), weighted.pareto_k(weights)
    doubts = []
    if ess < 400 or ess < 0.05 * size or (k > 0.7 and weights.max() > 20 / size):
        doubts.append(
            f"The importance weights are poor: their effective size is {ess:,.0f} of {size:,} "
            f"draws, and Pareto k is {k:.2f} (above 0.7 is unreliable). Use the default proposal "
            "with more draws, or method='nuts'."
        )
    kept = weights > 0
    return Draws(
        {name: column[kept] for name, column in values.items()},
        resample(weights[kept], settings),
        weights[kept],
        diagnostics={"ess": ess, "pareto_k": k},
        doubts=doubts,
    )


def _normalised(log_weights: Array) -> Array:
    if not np.isfinite(log_weights).any():
        raise FitError("No importance draw has any weight. Use more draws, or method='nuts'.")
    return special.softmax(np.where(np.isfinite(log_weights), log_weights, -np.inf))


def _adapted(laplace: Laplace, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    dimensions = laplace.target.size
    centre, shape = np.zeros(dimensions), np.eye(dimensions)
    for count in (_PILOT, _PILOT, _PILOT, size):
        proposal = stats.multivariate_t(centre, shape, df=_DEGREES, allow_singular=True)
        z = proposal.rvs(count, random_state=rng).reshape(count, dimensions)
        weights = _normalised(laplace(z) - proposal.logpdf(z))
        centre, ess = weights @ z, 1 / (weights @ weights)
        found = (z - centre).T * weights @ (z - centre)
        shape = (ess * found + 5 * shape) / (ess + 5)
    return z, weights
