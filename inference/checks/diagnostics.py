"""What makes a fit doubtful, in words."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np
from lifetest.inference.methods.draws import Draws
from lifetest.inference.results.weighted import array_stats
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import FitError
from lifetest.models.model import Problem, is_positive
from lifetest.models.priors.records import Named, RootLogNormal

CHAINED = ("nuts", "metropolis")
_LEAST_ESS, _MOST_R_HAT = 400, 1.01


def convergence(chains: Array) -> dict[str, float]:
    """ArviZ's rank-based effective sizes and R-hat, for draws by (chain, draw)."""
    if chains.shape[1] < 4 or chains.min() == chains.max():
        return dict.fromkeys(("ess", "ess_tail", "r_hat"), math.nan)
    stats = array_stats()
    halves = chains if len(chains) > 1 else chains[:, : chains.size // 2 * 2].reshape(2, -1)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return {
            "ess": float(stats.ess(chains)),
            "ess_tail": float(stats.ess(chains, method="tail", prob=(0.05, 0.95))),
            "r_hat": float(stats.rhat(halves)),
        }


def of_chains(draws: Draws, table: dict[str, dict[str, float]]) -> Iterator[str]:
    """Divergences, a high R-hat or a low effective size."""
    if divergences := draws.diagnostics.get("divergences"):
        yield (
            f"{divergences} of {draws.size} draws diverged, so part of the posterior may be "
            "missing. Use narrower priors, or method='quadrature'."
        )
    if high := [name for name, row in table.items() if row["r_hat"] > _MOST_R_HAT]:
        worst = max(table[name]["r_hat"] for name in high)
        yield (
            f"The chains disagree on {', '.join(high)}: R-hat is {worst:.3f}, above "
            f"{_MOST_R_HAT}. Use more draws."
        )
    sizes = {name: np.nan_to_num(min(row["ess"], row["ess_tail"])) for name, row in table.items()}
    if low := [name for name, size in sizes.items() if size < _LEAST_ESS]:
        yield (
            f"The effective sample size (ESS) of {', '.join(low)} is only "
            f"{min(sizes.values()):.0f}, below {_LEAST_ESS}. Use more draws."
        )


def of_priors(problem: Problem, draws: Draws) -> Iterator[str]:
    """Results that rest on the prior, or on numbers that floating point cannot hold."""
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
        positive = is_positive(problem.kinds[name])
        lost = ~(abs(values) < 1e290) | (positive & (values < 1e-290))
        if weights @ lost > 0.2 and problem.kinds[name] == "scale_power":
            raise FitError(
                f"{name} is a time to the power of the shape, and here that is beyond floating "
                "point. Give the times in a unit that makes them near 1."
            )
        if weights @ lost > 1e-4:
            yield (
                f"Part of the posterior of {name} lies beyond floating point, so results may be "
                "wrong. Give the times in a unit that makes them near 1, or use narrower priors."
            )
        elif name not in problem.model.priors and not problem.uninformed:
            pull = _pull(problem, name, draws, weights)
            if pull > 0.6:
                yield (
                    f"The data say little about {name}, so its default prior, {prior}, affects "
                    "the result. Give a prior of your own, or compare several."
                )
    yield from _slivers(problem)


def _pull(problem: Problem, name: str, draws: Draws, weights: Array) -> float:
    """How much a normal or lognormal prior narrows the posterior or, in its sds, shifts it."""
    prior, kept = problem.priors[name], weights > 1e-9
    values, weights = draws.values[name][kept], weights[kept]
    if is_positive(problem.kinds[name]):
        values = np.log(np.clip(values, 1e-300, 1e300))
    if isinstance(prior, RootLogNormal):
        values = (
            values / {**problem.fixed, **{k: v[kept] for k, v in draws.values.items()}}["alpha"]
        )
    if not prior.bell:
        return 0.0
    centre, width = prior.bell
    mean = weights @ values
    ratio = math.sqrt(weights @ (values - mean) ** 2) / width
    return ratio * max(1.0, abs(mean - centre) / width)


def _slivers(problem: Problem) -> Iterator[str]:
    for name, prior in problem.model.priors.items():
        kind = problem.kinds[name]
        if not isinstance(prior, Named) or prior.kernel or prior.distribution == "Uniform":
            continue
        if kind == "threshold" and problem.any_failed:
            mass = _below(prior, problem.scale.first_failure)
        elif is_positive(kind) and prior.distribution not in ("LogNormal", "HalfNormal"):
            mass = 1 - _below(prior, 0.0)
        else:
            continue
        if mass < 1e-3:
            yield (
                f"The prior on {name}, {prior}, has almost no mass where {name} can lie, so only "
                "its far tail was used. Check its unit and its centre."
            )


def _below(prior: Named, value: float) -> float:
    from lifetest.models.priors.reading import evaluate

    try:
        return math.exp(evaluate(prior, "logcdf", np.float64(value)))
    except NotImplementedError:
        return math.nan
