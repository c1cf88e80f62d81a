"""Maximum likelihood for the law of a progressive test's removals."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from lifetest.likelihoods.compiler.graph import scalars
from lifetest.likelihoods.compiler.program import Program
from lifetest.likelihoods.removals import LAWS, BetaBinomial, Binomial, RemovalLaw
from lifetest.likelihoods.sample import Sample, check_sample
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import FitError, unknown, warn
from lifetest.likelihoods.terms import Block
from lifetest.models.model import removal_block
from scipy import special

from . import newton
from .engine.objective import add_terms, term_graph
from .results.display import Displayed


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

    def _parts(self) -> tuple[Sequence[str], Any, Sequence[str]]:
        import pandas as pd

        title = f"Removal law by maximum likelihood: log-likelihood {self.loglik:.5f}"
        table = pd.DataFrame({"estimate": self.params, "se": self.se})
        return [title], table, [self.boundary] if self.boundary else []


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
    block = removal_block(check_sample(sample))
    removed, spare = block.columns
    if not spare.any():
        raise FitError(
            "No unit could be spared before the last failure, so nothing can be learned."
        )
    p = float(removed.sum() / spare.sum())
    loglik = float(_loglik(Binomial, block, [p], 1)[0])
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
    return _beta_binomial(block, p, loglik)


def _loglik(law: Any, block: Block, logs: Sequence[Any], points: int) -> Array:
    total = np.zeros(points)
    add_terms(law, block, logs, total)
    return total


@functools.cache
def _expansion() -> Program:
    logs = scalars(2)
    columns, graph = term_graph(BetaBinomial, "removals", logs)
    return newton.second_order(graph, logs, columns)


def _beta_binomial(block: Block, p: float, binomial_loglik: float) -> RemovalFit:
    removed, spare = (column[block.columns[1] > 0] for column in block.columns)
    if spare.max() > 1 and ((removed == 0) | (removed == spare)).all():
        share = float((removed > 0).mean())
        loglik = removed.size * float(
            special.xlogy(share, share) + special.xlog1py(1 - share, -share)
        )
        reason = "at each failure either no spare unit left or all did"
        return _on_boundary({"xi": 0.0, "zeta": 0.0}, loglik, None, reason)
    grid = np.stack(np.meshgrid(*[np.linspace(-9, 14, 47)] * 2), axis=-1).reshape(-1, 2)
    heights = _loglik(BetaBinomial, block, list(grid.T), len(grid))
    starts = [grid[heights.argmax()], *(np.log([c * p, c * (1 - p)]) for c in (2, 50))]
    expand = functools.partial(newton.expand, [(_expansion(), block)], constants=np.empty(0))
    summits = [summit for start in starts if (summit := newton.climb(expand, start)).found]
    best = max(summits, key=lambda summit: summit.value, default=None)
    if best is None or best.value < binomial_loglik + 1e-8:
        reason = f"the removals vary no more than binomial ones with p = {p:.4g}"
        return _on_boundary(
            {"xi": math.inf, "zeta": math.inf}, binomial_loglik, Binomial(p), reason
        )
    values = np.exp(best.point)
    errors = values * np.sqrt(np.linalg.inv(-best.hessian).diagonal())
    law = BetaBinomial(*values)
    return RemovalFit(law.params, dict(zip(law.parameters, errors.tolist())), best.value, law)


def _on_boundary(
    limits: dict[str, float], loglik: float, law: RemovalLaw | None, reason: str
) -> RemovalFit:
    where = ", ".join(f"{name} = {value:g}" for name, value in limits.items())
    message = f"The maximum is on the boundary {where}: {reason}."
    warn(message)
    return RemovalFit(limits, dict.fromkeys(limits, math.nan), loglik, law, message)
