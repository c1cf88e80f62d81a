"""Maximum likelihood for the distribution of a progressive test's random removals.

At each failure, the number removed out of those that can be spared is binomial or beta-binomial.
The likelihood factorises, so the lifetimes play no part. The maximum often lies on a boundary,
where the beta-binomial becomes a binomial or removes all or none, and that is reported.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from lifetest.likelihoods.samples.sample import Sample, for_computing
from lifetest.likelihoods.schemes.removal_laws import LAWS, BetaBinomial, Binomial, RemovalLaw
from lifetest.likelihoods.support.errors import FitError, unknown, warn
from lifetest.likelihoods.support.lazy_imports import pd
from lifetest.models.likelihood import Likelihood
from lifetest.models.likelihood_factors import RemovalLikelihood
from scipy import special, stats

from .engine.max_likelihood import maximize_locally
from .engine.objective import Objective
from .results.display import Display, Displayed

_LOGS = np.linspace(-9, 14, 47)  # of xi and zeta: from all-or-none removals to binomial ones
_CONCENTRATIONS = (2, 50)  # xi + zeta at further starts: a flat law, and a nearly binomial one
_LOGLIK_TOLERANCE = 1e-8  # a gain in log-likelihood that rounding could give


@dataclasses.dataclass(frozen=True, repr=False)
class RemovalFit(Displayed):
    """The result of `fit_removals`.

    Attributes
    ----------
    params, se : dict
        On a boundary, `params` holds the limits, such as ``inf``, and `se` is NaN.
    loglik : float
    law : BetaBinomial, Binomial or None
        The fitted law, for `RandomRemovals`. On a boundary, the binomial that is its limit, if any.
    boundary : str or None
        Which boundary the maximum lies on, in words.
    """

    params: dict[str, float]
    se: dict[str, float]
    loglik: float
    law: RemovalLaw | None
    boundary: str | None = None

    def _display(self) -> Display:
        title = f"Removal law by maximum likelihood: log-likelihood {self.loglik:.5f}"
        table = pd.DataFrame({"estimate": self.params, "se": self.se})
        return Display([title], table, [self.boundary] if self.boundary else [])


def fit_removals(sample: Sample, law: str = "beta_binomial") -> RemovalFit:
    """Fit the law of the removals. A maximum on a boundary raises a `FitWarning`.

    Parameters
    ----------
    sample : Sample
        From `RandomRemovals` or `ProgressiveTypeII`.
    law : {"beta_binomial", "binomial"}

    Returns
    -------
    RemovalFit
    """
    law = getattr(law, "name", law)
    if not isinstance(law, str) or law not in LAWS:
        raise unknown("removal law", law, LAWS)
    removals = RemovalLikelihood(law, for_computing(sample))
    removed, spare = removals.stages
    if not spare.any():
        raise FitError(
            "No unit could be spared before the last failure, so nothing can be learned."
        )
    p = float(removed.sum() / spare.sum())
    loglik = float(stats.binom.logpmf(removed, spare, p).sum())
    if not 0 < p < 1:
        limits = (
            {"p": p}
            if law == "binomial"
            else {"xi": math.inf * p if p else 0.0, "zeta": 0.0 if p else math.inf}
        )
        reason = "every unit that could be spared left at once" if p else "no unit left early"
        return _on_boundary(limits, loglik, Binomial(p), reason)
    if law == "binomial":
        return RemovalFit(
            {"p": p}, {"p": math.sqrt(p * (1 - p) / spare.sum())}, loglik, Binomial(p)
        )
    return _beta_binomial(sample, removals, p, loglik)


def _beta_binomial(
    sample: Sample, removals: RemovalLikelihood, p: float, binomial_loglik: float
) -> RemovalFit:
    removed, spare = removals.stages
    removed, spare = removed[spare > 0], spare[spare > 0]
    if spare.max() > 1 and ((removed == 0) | (removed == spare)).all():
        share = float((removed > 0).mean())
        loglik = removed.size * float(
            special.xlogy(share, share) + special.xlog1py(1 - share, -share)
        )
        reason = "at each failure either no spare unit left or all did"
        return _on_boundary({"xi": 0.0, "zeta": 0.0}, loglik, None, reason)
    objective = Objective.of_likelihood(Likelihood(sample, None, removals, {}))
    grid = np.stack(np.meshgrid(_LOGS, _LOGS), axis=-1).reshape(-1, 2)
    starts = [grid[objective(grid).argmax()], *np.log(np.outer(_CONCENTRATIONS, [p, 1 - p]))]
    results = [maximize_locally(objective, start).mode for start in starts]
    best = max((mode for mode in results if mode.converged), key=lambda x: x.value, default=None)
    if best is None or best.value < binomial_loglik + _LOGLIK_TOLERANCE:
        reason = f"the removals vary no more than binomial ones with p = {p:.4g}"
        return _on_boundary(
            {"xi": math.inf, "zeta": math.inf}, binomial_loglik, Binomial(p), reason
        )
    values = np.exp(best.point)
    errors = values * np.linalg.norm(best.basis, axis=1)
    law = BetaBinomial(*values)
    return RemovalFit(law.params, dict(zip(law.parameters, errors.tolist())), best.value, law)


def _on_boundary(
    limits: dict[str, float], loglik: float, law: RemovalLaw | None, reason: str
) -> RemovalFit:
    where = ", ".join(f"{name} = {value:g}" for name, value in limits.items())
    message = f"The maximum is on the boundary {where}: {reason}."
    warn(message)
    return RemovalFit(limits, dict.fromkeys(limits, math.nan), loglik, law, message)
