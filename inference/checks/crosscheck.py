"""Checking a fit against a posterior that was computed another way."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from lifetest.inference.methods.dispatch import run_method
from lifetest.inference.methods.draws import Draws, Settings
from lifetest.inference.methods.weighted import array_stats
from lifetest.inference.results.display import Displayed, View
from lifetest.inference.results.marginal import Marginal
from lifetest.inference.results.posterior import Posterior
from lifetest.likelihoods.support.deferred import pd
from lifetest.likelihoods.support.errors import FitError, warn
from lifetest.models.closed_form import (
    GammaPosterior,
    NoClosedFormError,
    ThresholdPosterior,
    closed_form,
)
from lifetest.models.problem import Problem
from scipy import special

_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_MOST_Z = 4.0  # a right fit passes a dozen comparisons about 999 times in 1,000
_LEAST_ESS = 100
_ROUNDING = 3e-3  # quadrature's error in a quantile, on the probit scale
_Row = tuple[float, float, float, float]  # estimate, reference, mcse and z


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

    def _view(self) -> View:
        verdict, *doubts = findings(self)
        return View([verdict], self.table, doubts)


def findings(check: CrossCheck) -> list[str]:
    """The verdict in words, then any reasons why it is inconclusive."""
    word = "passed" if check.ok else "INCONCLUSIVE" if check._doubts else "FAILED"  # noqa: SLF001
    verdict = (
        f"Cross-check against {check.reference}: {word} (largest "
        f"difference {check.table['z'].abs().max():.1f} standard errors, limit {_MOST_Z:g})"
    )
    return [verdict, *check._doubts]  # noqa: SLF001


def crosscheck(posterior: Posterior) -> CrossCheck:
    """Compare each free parameter with the best independent reference."""
    rows: dict[str, _Row] = {}
    used, doubts = [], []
    for problem in posterior.problem.independent_problems():
        method, reference = _reference(posterior, problem)
        used.append(method)
        for name in problem.free:
            own, other = Marginal(name, posterior.values(name), posterior.draws), None
            if isinstance(reference, Draws):
                other = Marginal(name, reference.values[name], reference)
                mean, values = other.mean[0], [other.quantile(p) for p in _LEVELS]
                doubts += reference.doubts
            else:
                mean, values = reference.mean(name), [reference.quantile(name, p) for p in _LEVELS]
            if own.mean[1] and (other is None or other.mean[1]):
                rows |= _compare_mean(own, other, mean)
            for p, value in zip(_LEVELS, values):
                rows[f"{name} {100 * p:g}%"], size = _compare_quantile(own, other, p, value)
                if not size >= _LEAST_ESS:
                    doubts.append("There are too few effective draws to check. Use more draws.")
    table = pd.DataFrame(rows, index=["estimate", "reference", "mcse", "z"]).T
    table["ok"] = table["z"].abs() < _MOST_Z
    ok = bool(table["ok"].all()) and not doubts
    return CrossCheck(ok, table, " and ".join(dict.fromkeys(used)), list(dict.fromkeys(doubts)))


def _reference(
    posterior: Posterior, problem: Problem
) -> tuple[str, Draws | GammaPosterior | ThresholdPosterior]:
    """The closed form, or else the points of another method; with its name."""
    with contextlib.suppress(NoClosedFormError):
        return "closed form", closed_form(problem)
    method, size = ("importance", 50_000) if posterior.draws.nodes else ("quadrature", 1)
    try:
        return method, run_method(problem, method, Settings(size, 1, posterior.rng()))
    except FitError as error:
        reason = str(error).partition(" Use method=")[0]
        raise FitError(f"This fit has nothing to be checked against. {reason}") from None


def _compare_mean(own: Marginal, other: Marginal | None, value: float) -> dict[str, _Row]:
    """A row of the table, unless the mean rests on a tail that no sampler could reach."""
    mean, sd = own.mean[0], own.sd[0]
    error = math.hypot(own.mcse(), other.mcse() if other else 0, 1e-4 * sd, 1e-15 * mean, 1e-300)
    z = (mean - value) / error
    if math.isfinite(value) and own.sd[1] and (other is None or other.sd[0] < 2 * sd):
        return {f"{own.name} mean": (mean, value, error, z)}
    if abs(mean - value) > max(_MOST_Z * error, sd / 4):
        warn(
            f"The mean of {own.name} is {value:.5g}, not {mean:.5g}: it rests on a tail too "
            "remote for draws to reach. Use the median and an interval."
        )
    return {}


def _effective_size(estimate: Marginal, value: float, p: float) -> float:
    """How many independent draws would tell the share below `value` as precisely."""
    posterior, below = estimate.posterior, estimate.values <= value
    if posterior.nodes:
        return p * (1 - p) / (_normal_density(special.ndtri(p)) * _ROUNDING) ** 2
    if posterior.weights is not None:
        variance = np.sum((posterior.weights * (below - p)) ** 2)
        return min(p * (1 - p) / variance, 10 / np.sum(posterior.weights**2))
    return float(array_stats().ess(estimate.values[posterior.index], method="quantile", prob=p))


def _compare_quantile(
    own: Marginal, other: Marginal | None, p: float, value: float
) -> tuple[_Row, float]:
    """A row of the table. z compares shares of probability, which needs no density."""
    size = _effective_size(own, value, p)
    error = math.sqrt(
        p * (1 - p) * (1 / size + (1 / _effective_size(other, value, p) if other else 0))
    )
    weights, below = own.posterior.weights, own.values <= value
    share = below.mean() if weights is None else weights @ below
    if own.posterior.nodes:
        levels = np.linspace(1e-6, 1 - 1e-6, 20_001)
        share = np.interp(value, own.distribution.quantile(levels), levels)
    # The arcsine makes the error of a small share nearly normal.
    z = (
        (math.asin(math.sqrt(p)) - math.asin(math.sqrt(min(share, 1))))
        * 2
        * math.sqrt(p * (1 - p))
        / error
    )
    if math.isnan(error):
        return (own.quantile(p), value, math.nan, math.nan), size
    low, high = (own.quantile(min(max(p + side * error, 1e-9), 1 - 1e-9)) for side in (-1, 1))
    return (own.quantile(p), value, (high - low) / 2, z), size


def _normal_density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
