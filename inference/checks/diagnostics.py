"""What makes a fit doubtful, in words."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from lifetest.inference.methods.dispatch import CHAINED
from lifetest.inference.methods.draws import LEAST_ESS, Draws
from lifetest.inference.results.posterior import Posterior
from lifetest.likelihoods.support.errors import FitError
from lifetest.models.priors.reading import evaluate
from lifetest.models.priors.records import Named

_MOST_R_HAT = 1.01  # as Vehtari et al. (2021) advise
_TINY, _HUGE = 1e-290, 1e290  # past these, sums and products of values overflow or underflow
_SOME_LOST, _MOST_LOST = 1e-4, 0.2  # of the posterior: enough to move a tail, and to ruin it
_STRONG_PULL = 0.6  # a posterior this wide beside its prior has a third of its precision from it
_SLIVER = 1e-3  # of a prior's mass


def diagnosed(posterior: Posterior) -> Posterior:
    """The posterior, with every reason to doubt it added to its warnings."""
    posterior.warnings += [*_of_priors(posterior), *_slivers(posterior), *posterior.draws.doubts]
    if posterior.method in CHAINED:
        posterior.warnings += [*_of_divergences(posterior.draws), *of_mixing(posterior)]
    return posterior


def _of_divergences(draws: Draws) -> Iterator[str]:
    if divergences := draws.diagnostics.get("divergences"):
        total = draws.size * draws.diagnostics.get("thin", 1)
        yield (
            f"{divergences} of {total} draws diverged, so part of the posterior may be "
            "missing. Use narrower priors, or method='quadrature'."
        )


def of_mixing(posterior: Posterior) -> Iterator[str]:
    """A high R-hat or a low effective size, which longer chains may mend."""
    table = posterior.convergence
    if high := [name for name, row in table.items() if row["r_hat"] > _MOST_R_HAT]:
        worst = max(table[name]["r_hat"] for name in high)
        yield (
            f"The chains disagree on {', '.join(high)}: R-hat is {worst:.3f}, above "
            f"{_MOST_R_HAT}. Use more draws."
        )
    sizes = {name: np.nan_to_num(min(row["ess"], row["ess_tail"])) for name, row in table.items()}
    if low := [name for name, size in sizes.items() if size < LEAST_ESS]:
        yield (
            f"The effective sample size (ESS) of {', '.join(low)} is only "
            f"{min(sizes.values()):.0f}, below {LEAST_ESS}. Use more draws."
        )


def _of_priors(posterior: Posterior) -> Iterator[str]:
    """Results that rest on the prior, or on numbers that floating point cannot hold."""
    problem, draws = posterior.problem, posterior.draws
    if problem.uninformed:
        yield (
            f"The prior drives this result: {problem.uninformed}. Use priors that you can "
            "defend, and compare several with lt.prior_sensitivity."
        )
    weights = draws.shares
    for name, prior in problem.priors.items():
        values = draws.values.get(name)
        if values is None:
            continue
        kind, is_default = problem.kinds[name], name not in posterior.model.priors
        lost = ~(abs(values) < _HUGE) | (kind.positive & (values < _TINY))
        if weights @ lost > _MOST_LOST and kind.to_power_of_shape:
            raise FitError(
                f"{name} is a time to the power of the shape, and here that is beyond floating "
                "point. Give the times in a unit that makes them near 1."
            )
        if weights @ lost > _SOME_LOST:
            yield (
                f"Part of the posterior of {name} lies beyond floating point, so results may be "
                "wrong. Give the times in a unit that makes them near 1, or use narrower priors."
            )
        elif is_default and not problem.uninformed and _pull(posterior, name) > _STRONG_PULL:
            yield (
                f"The data say little about {name}, so its default prior, {prior}, affects "
                "the result. Give a prior of your own, or compare several."
            )


def _pull(posterior: Posterior, name: str) -> float:
    """How much a normal or lognormal prior narrows the posterior or, in its sds, shifts it."""
    problem, bell = posterior.problem, posterior.problem.priors[name].bell
    if bell is None:
        return 0.0
    values, weights = posterior.values(name), posterior.draws.shares
    if bell.of != "value":
        values = np.log(np.clip(values, _TINY, _HUGE))
    if bell.of == "log over shape" and problem.joint.shape:
        values = values / np.maximum(posterior.values(problem.joint.shape), _TINY)
    mean = weights @ values
    ratio = math.sqrt(weights @ (values - mean) ** 2) / bell.width
    return ratio * max(1.0, abs(mean - bell.centre) / bell.width)


def _slivers(posterior: Posterior) -> Iterator[str]:
    problem = posterior.problem
    for name, prior in posterior.model.priors.items():
        kind = problem.kinds[name]
        if not isinstance(prior, Named) or prior.kernel or prior.distribution == "Uniform":
            continue
        if kind.starts_lives and problem.joint.any_failed:
            mass = _below(prior, problem.rows.first_failure)
        elif kind.positive and prior.distribution not in ("LogNormal", "HalfNormal"):
            mass = 1 - _below(prior, 0.0)
        else:
            continue
        if mass < _SLIVER:
            yield (
                f"The prior on {name}, {prior}, has almost no mass where {name} can lie, so only "
                "its far tail was used. Check its unit and its centre."
            )


def _below(prior: Named, value: float) -> float:
    try:
        return math.exp(evaluate(prior, "logcdf", np.float64(value)))
    except NotImplementedError:
        return math.nan
