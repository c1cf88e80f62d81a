"""Maximum likelihood, with Wald and profile intervals."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.lifetime import Lifetime
from lifetest.likelihoods.sample import Sample, check_sample
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import DataError, FitError, unknown
from lifetest.models.model import Model, Problem, as_model
from lifetest.models.priors.records import Fixed
from scipy import special

from .engine import optimiser as search
from .engine.maximum import Surface
from .engine.profile import Region
from .results import quantities
from .results.display import Displayed

if TYPE_CHECKING:
    import pandas as pd


class _Scale(NamedTuple):
    """A quantity on a scale without bounds, and the way back to its own."""

    quantity: Callable[[Lifetime], Any]
    back: Callable[[Any], Any] = float


def mle(sample: Sample, family: Family | str | Model) -> MLEFit:
    """Fit a family by maximum likelihood. No start values are needed, in any unit of time.

    Parameters
    ----------
    sample : Sample
    family : family, name or Model
        A `Model` gives its family and its fixed parameters. Its priors play no part.

    Returns
    -------
    MLEFit

    Raises
    ------
    FitError
        If the likelihood has no maximum.

    Examples
    --------
    >>> fit = lt.mle(lt.Sample([4, 9, 15], censored=[20, 20]), "weibull")
    >>> print(f"{fit.params['shape']:.5f} {fit.params['scale']:.4f}")
    1.42613 20.3930
    """
    model = as_model(family)
    fixed = {name: prior for name, prior in model._given.items() if isinstance(prior, Fixed)}
    if set(model.family.parameters) <= set(fixed):
        raise DataError("Every parameter is fixed. For the log-likelihood there, use lt.loglik.")
    problem = Problem(model, check_sample(sample), fixed)
    problem.check_threshold()
    return MLEFit(Surface(problem))


class MLEFit(Displayed):
    """The result of `mle`. ``fit["name"]`` is a parameter's `MLEEstimate`.

    Attributes
    ----------
    sample : Sample
    lifetime : Lifetime
    params, se : dict
        Estimates, and standard errors from the observed information. A threshold on its
        boundary has no standard error: NaN.
    loglik, aic, bic : float
        BIC counts units, failed or not.
    """

    method = "mle"

    def __init__(self, surface: Surface) -> None:
        self._surface, self._problem, self.sample = surface, surface.problem, surface.problem.sample
        self._summit, self._regular = surface.maximum()
        self._regions: dict[float, Region] = {}
        self._profiles: dict[tuple[str, float], tuple[float, float]] = {}
        self.lifetime = surface.lifetimes(self._summit.point)
        self.params = {name: float(value) for name, value in self.lifetime.params.items()}
        self.loglik, size = self._summit.value, len(surface.free)
        self.aic = 2 * size - 2 * self.loglik
        self.bic = size * math.log(self.sample.n) - 2 * self.loglik
        information = -self._summit.hessian
        if not self._regular:  # the threshold gets a rough scale, for profiling alone
            axis = surface.threshold
            information[axis] = information[:, axis] = 0.0
            information[axis, axis] = 1.0
        self._covariance = np.linalg.inv(information)
        jacobian = surface.jacobian(self._summit.point)
        self._logs = jacobian @ self._covariance @ jacobian.T
        if not self._regular:
            self._logs[axis] = self._logs[:, axis] = np.nan
        self._factors = np.array(
            [self.params[n] if surface.positive[n] else 1.0 for n in surface.free]
        )
        errors = (self._factors * np.sqrt(self._logs.diagonal())).tolist()
        self.se = {**dict.fromkeys(self.params, 0.0), **dict(zip(surface.free, errors))}

    def __reduce__(self) -> tuple[Any, ...]:
        return mle, (self.sample, self._problem.model)  # its programs cannot be pickled

    @property
    def cov(self) -> Array:
        """The covariance matrix of the estimates, in the order of `params`."""
        places = [list(self.params).index(name) for name in self._surface.free]
        matrix = np.zeros((len(self.params),) * 2)
        with np.errstate(over="ignore"):
            matrix[np.ix_(places, places)] = self._logs * self._factors * self._factors[:, None]
        return matrix

    def _region(self, prob: float, degrees: int) -> Region:
        drop = float(special.chdtri(degrees, 1 - prob)) / 2
        if drop not in self._regions:
            self._regions[drop] = Region(self._surface, self._summit, self._covariance, drop)
        return self._regions[drop]

    def _positive(self, name: str, quantity: Callable[[Lifetime], Any]) -> MLEEstimate:
        return MLEEstimate(name, self, _Scale(lambda life: np.log(quantity(life)), np.exp))

    def _time(self, name: str, quantity: Callable[[Lifetime], Any]) -> MLEEstimate:
        threshold = self.lifetime._threshold
        if threshold and self._problem.fixed.get(threshold, -1) < 0:  # times may be negative
            return MLEEstimate(name, self, _Scale(quantity))
        return self._positive(name, quantity)

    def __getitem__(self, name: str) -> MLEEstimate:
        if name not in self.params:
            raise unknown("parameter", name, self.params)
        if self._surface.positive[name]:
            return self._positive(name, lambda life: life.params[name])
        return MLEEstimate(name, self, _Scale(lambda life: life.params[name]))

    def quantile(self, p: float) -> MLEEstimate:
        """The time by which a fraction `p` has failed; 0.1 gives the B10 life."""
        p = checks.probability("p", p)
        return self._time(f"quantile({p:g})", lambda life: life.quantile(p))

    def reliability(self, t: float) -> MLEEstimate:
        """The probability of surviving past `t`. Its intervals lie between 0 and 1."""
        t = checks.number("t", t)
        scale = _Scale(lambda life: -np.log(-life.logsf(t)), lambda x: np.exp(-np.exp(-x)))
        if self.lifetime._threshold:  # then the reliability may be exactly 1
            scale = _Scale(lambda life: life.logsf(t), lambda x: np.exp(min(x, 0.0)))
        return MLEEstimate(f"reliability({t:g})", self, scale)

    def hazard(self, t: float) -> MLEEstimate:
        """The failure rate at `t` among the units that survive to it."""
        t = checks.number("t", t)
        return self._positive(f"hazard({t:g})", lambda life: life.hazard(t))

    def mean_life(self) -> MLEEstimate:
        """The mean life, which is ``inf`` where the tail is too heavy for one."""
        return self._time("mean life", lambda life: life.mean())

    def estimate(self, function: quantities.Quantity, name: str = "estimate") -> MLEEstimate:
        """Any smooth function of a lifetime that gives one number."""
        each = functools.partial(quantities.at_each, quantities.check_function(function))
        checks.number("The function's result", function(self.lifetime), finite=False)
        return MLEEstimate(name, self, _Scale(each))

    def interval(
        self, name: str, prob: float = 0.95, method: str = "profile"
    ) -> tuple[float, float]:
        """A parameter's confidence interval, as (lower, upper).

        Parameters
        ----------
        name : str
        prob : float
        method : {"profile", "wald"}
            Wald's is the estimate plus and minus z standard errors, as in the papers. It can
            leave the parameter's range.
        """
        estimate = self[name]
        if method == "profile":  # slow on large samples, and asked for again by each display
            key = name, checks.probability("prob", prob)
            if key not in self._profiles:
                self._profiles[key] = estimate.interval(prob)
            return self._profiles[key]
        if method != "wald":
            raise unknown("method", method, ("profile", "wald"))
        half = _z(prob) * estimate._required(self.se[name])
        return self.params[name] - half, self.params[name] + half

    def summary(self, prob: float = 0.95, method: str = "profile") -> pd.DataFrame:
        """One row a parameter: ``estimate``, ``se``, and the interval ``lower``, ``upper``."""
        import pandas as pd

        rows = {}
        for name, value in self.params.items():
            irregular = method == "wald" and math.isnan(self.se[name])
            ends = (math.nan, math.nan) if irregular else self.interval(name, prob, method)
            rows[name] = value, self.se[name], *ends
        return pd.DataFrame(rows, index=["estimate", "se", "lower", "upper"]).T

    def _parts(self) -> tuple[Sequence[str], Any, Sequence[str]]:
        title = f"{self.lifetime.name} by maximum likelihood, with 95% profile intervals"
        scores = f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        return [title, *repr(self.sample).splitlines(), scores], self.summary(), []


class MLEEstimate(Displayed):
    """The maximum-likelihood estimate of one quantity. ``float`` gives its value.

    Attributes
    ----------
    name : str
    value : float
    """

    def __init__(self, name: str, fit: MLEFit, scale: _Scale) -> None:
        self.name, self._fit, self._scale = name, fit, scale
        size = fit._summit.point.size
        steps = 1e-4 * np.linalg.cholesky(fit._covariance).T
        points = fit._summit.point + np.vstack([np.zeros(size), steps, -steps])
        with np.errstate(all="ignore"):
            values = scale.quantity(fit._surface.lifetimes(points))
            self._centre, self.value = float(values[0]), float(scale.back(values[0]))
            ahead, behind = values[1 : size + 1], values[size + 1 :]
            slopes = np.where(ahead == behind, 0.0, (ahead - behind) / 2e-4)
            self._irregular = not fit._regular and self._uses_threshold()
        self._error = math.nan if self._irregular else float(np.linalg.norm(slopes))

    def _uses_threshold(self) -> bool:
        surface = self._fit._surface
        earlier = -np.array([0, 1, 1e2, 1e3]) * self._fit.sample.n
        points = search.line(self._fit._summit.point, surface.threshold or 0, earlier)
        values = self._scale.quantity(surface.lifetimes(points))
        return not np.allclose(values, values[0], rtol=1e-7, atol=0)

    def __float__(self) -> float:
        return self.value

    def _back(self, scaled: float) -> float:
        with np.errstate(over="ignore"):
            return float(self._scale.back(scaled))

    @property
    def se(self) -> float:
        """The standard error, by the delta method; NaN if it rests on a boundary."""
        ends = [self._back(self._centre + side * 1e-4 * self._error) for side in (1, -1)]
        return (ends[0] - ends[1]) / 2e-4

    def _required(self, error: float) -> float:
        if not math.isfinite(error):
            raise FitError(
                f"{self.name} has no Wald interval, as it rests on a boundary or is infinite. "
                "Use method='profile'."
            )
        return error

    def interval(self, prob: float = 0.95, method: str = "profile") -> tuple[float, float]:
        """The confidence interval, as (lower, upper). It stays in the quantity's range.

        Parameters
        ----------
        prob : float
        method : {"profile", "wald"}
            Wald's is taken on the log scale, or the log-log scale for a reliability.
        """
        if method == "wald":
            half = _z(prob) * self._required(self._error)
            return self._back(self._centre - half), self._back(self._centre + half)
        if method != "profile":
            raise unknown("method", method, ("profile", "wald"))
        # On its boundary, a threshold's likelihood ratio has two degrees of freedom.
        fit = self._fit
        on_boundary = self._irregular and fit._summit.point[fit._surface.threshold] == 0
        region = fit._region(checks.probability("prob", prob), 2 if on_boundary else 1)
        lower, upper = region.span(self._scale.quantity)
        return self._back(lower), self._back(upper)

    def _parts(self) -> tuple[Sequence[str], Any, Sequence[str]]:
        import pandas as pd

        row = dict(
            zip(("estimate", "se", "lower", "upper"), (self.value, self.se, *self.interval()))
        )
        return [f"{self.name}, with 95% profile interval"], pd.DataFrame(row, [self.name]), []


def _z(prob: float) -> float:
    return float(special.ndtri((1 + checks.probability("prob", prob)) / 2))
