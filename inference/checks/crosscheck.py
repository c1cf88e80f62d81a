"""Checking a fit against a posterior that was computed another way."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from lifetest.inference import fitting
from lifetest.inference.fit import Fit
from lifetest.inference.methods.draws import Settings
from lifetest.inference.results.display import Displayed
from lifetest.inference.results.estimate import Estimate
from lifetest.inference.results.weighted import array_stats
from lifetest.likelihoods.support.errors import FitError, warn
from lifetest.models.closed_form import NoClosedFormError, closed_form
from lifetest.models.model import Model, Problem
from scipy import stats

if TYPE_CHECKING:
    import pandas as pd

_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_MOST_Z = 4.0  # a right fit passes a dozen comparisons about 999 times in 1,000
_LEAST_ESS = 100
_ROUNDING = 3e-3  # quadrature's error in a quantile, on the probit scale


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class CrossCheck(Displayed):
    """The result of `Fit.crosscheck`. It is true if the fit passes.

    Attributes
    ----------
    ok : bool
        Whether every comparison is within 4 standard errors, with enough draws to tell.
    table : pandas.DataFrame
        One row for each mean and quantile: the fit's ``estimate``, the ``reference``, the
        Monte Carlo standard error ``mcse``, and their difference in such errors, ``z``.
    reference : str
        ``"closed form"`` or ``"quadrature"``; ``"importance"`` for a fit by quadrature that has
        no closed form.
    """

    ok: bool
    table: pd.DataFrame
    reference: str
    _doubts: Sequence[str] = ()

    def __bool__(self) -> bool:
        return self.ok

    def _parts(self) -> tuple[Sequence[str], Any, Sequence[str]]:
        verdict = "passed" if self.ok else "INCONCLUSIVE" if self._doubts else "FAILED"
        title = (
            f"Cross-check against {self.reference}: {verdict} (largest "
            f"difference {self.table['z'].abs().max():.1f} standard errors, limit {_MOST_Z:g})"
        )
        return [title], self.table, self._doubts


def crosscheck(fit: Fit) -> CrossCheck:
    """Compare each free parameter with the best independent reference."""
    import pandas as pd

    rows: dict[str, tuple[float, ...]] = {}
    used, doubts = [], []
    for model, names in _independent_parts(fit):
        reference = _reference(fit, model._on(fit.sample))
        used.append(reference.method if isinstance(reference, Fit) else "closed form")
        doubts += reference.warnings if isinstance(reference, Fit) else []
        for name in names:
            own, other = fit[name], reference[name] if isinstance(reference, Fit) else None
            if own._sd[1] and (other is None or other._sd[1]):
                rows |= _compare_mean(own, other, other._mean[0] if other else reference.mean(name))
            for p in _LEVELS:
                value = other._quantile(p) if other else reference.quantile(name, p)
                rows[f"{name} {100 * p:g}%"], size = _compare_quantile(own, other, p, value)
                if not size >= _LEAST_ESS:
                    doubts.append("There are too few effective draws to check. Use more draws.")
    table = pd.DataFrame(rows, index=["estimate", "reference", "mcse", "z"]).T
    table["ok"] = table["z"].abs() < _MOST_Z
    ok = bool(table["ok"].all()) and not doubts
    return CrossCheck(ok, table, " and ".join(dict.fromkeys(used)), list(dict.fromkeys(doubts)))


def _reference(fit: Fit, problem: Problem) -> Any:
    """The closed form, or else a fit by another method."""
    with contextlib.suppress(NoClosedFormError):
        return closed_form(problem)
    method, size = ("importance", 50_000) if fit._draws.nodes else ("quadrature", 1)
    try:
        draws = fitting.posterior(problem, method, Settings(size, 1, fit._rng(None)))
    except FitError as error:
        reason = str(error).partition(" Use method=")[0]
        raise FitError(f"This fit has nothing to be checked against. {reason}") from None
    return Fit(problem, method, fit.seed, draws, draws.doubts)


def _compare_mean(own: Estimate, other: Estimate | None, value: float) -> dict[str, Any]:
    """A row of the table, unless the mean rests on a tail that no sampler could reach."""
    mean, sd = own._mean[0], own._sd[0]
    error = math.hypot(own._mcse(), other._mcse() if other else 0, 1e-4 * sd, 1e-15 * mean, 1e-300)
    z = (mean - value) / error
    if math.isfinite(value) and (other is None or other._sd[0] < 2 * sd):
        return {f"{own.name} mean": (mean, value, error, z)}
    if abs(z) > _MOST_Z:
        warn(
            f"The mean of {own.name} is {value:.5g}, not {mean:.5g}: it rests on a tail too "
            "remote for draws to reach. Use the median and an interval."
        )
    return {}


def _independent_parts(fit: Fit) -> Iterator[tuple[Model, list[str]]]:
    """The lifetime's and the removal law's parameters, whose posteriors are independent."""
    problem = fit._problem
    family, priors = problem.family, dict(problem.priors)
    free = [name for name in priors if name not in problem.fixed]
    if not fit.model._law or problem.form is None:
        yield Model(family, **priors), free
        return
    own = [name for name in free if name in family.parameters]
    if own:
        yield Model(family, **{name: priors[name] for name in family.parameters}), own
    if free[len(own) :]:
        yield Model(family, **{**priors, **{n: fit[n].median for n in own}}), free[len(own) :]


def _effective_size(estimate: Estimate, value: float, p: float) -> float:
    """How many independent draws would tell the share below `value` as precisely."""
    posterior, below = estimate._posterior, estimate._values <= value
    if posterior.nodes:
        return p * (1 - p) / (stats.norm.pdf(stats.norm.ppf(p)) * _ROUNDING) ** 2
    if posterior.weights is not None:
        variance = np.sum((posterior.weights * (below - p)) ** 2)
        return min(p * (1 - p) / variance, 10 / np.sum(posterior.weights**2))
    return float(array_stats().ess(estimate.draws, method="quantile", prob=p))


def _compare_quantile(
    own: Estimate, other: Estimate | None, p: float, value: float
) -> tuple[tuple[float, ...], float]:
    """A row of the table. z compares shares of probability, which needs no density."""
    size = _effective_size(own, value, p)
    error = math.sqrt(
        p * (1 - p) * (1 / size + (1 / _effective_size(other, value, p) if other else 0))
    )
    weights, below = own._posterior.weights, own._values <= value
    share = below.mean() if weights is None else weights @ below
    if own._posterior.nodes:
        levels = np.linspace(1e-6, 1 - 1e-6, 20_001)
        share = np.interp(value, own._distribution.quantile(levels), levels)  # type: ignore[union-attr]
    # The arcsine makes the error of a small share nearly normal.
    z = (
        (math.asin(math.sqrt(p)) - math.asin(math.sqrt(min(share, 1))))
        * 2
        * math.sqrt(p * (1 - p))
        / error
    )
    if math.isnan(error):
        return (own._quantile(p), value, math.nan, math.nan), size
    low, high = (own._quantile(min(max(p + side * error, 1e-9), 1 - 1e-9)) for side in (-1, 1))
    return (own._quantile(p), value, (high - low) / 2, z), size
