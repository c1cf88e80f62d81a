"""The result of a Bayesian fit."""

from __future__ import annotations

import functools
import math
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from lifetest.likelihoods import limits
from lifetest.likelihoods.lifetime import Lifetime
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.checks import Array, Seed
from lifetest.likelihoods.support.errors import DataError, unknown, warn
from lifetest.models.model import Problem
from lifetest.models.priors.records import Fixed
from numpy.typing import ArrayLike

from .checks import diagnostics
from .methods.draws import Draws
from .results import idata, prediction, quantities
from .results.display import Displayed
from .results.estimate import Estimate
from .results.prediction import FailureCount, FailureTime

if TYPE_CHECKING:
    import pandas as pd

    from .checks.crosscheck import CrossCheck


class Fit(Displayed):
    """A posterior, from `fit` or `load_fit`. ``fit["name"]`` is a parameter's `Estimate`.

    Attributes
    ----------
    sample : Sample
    model : Model
    method : str
    seed : int
        Passing it to `fit` gives these draws again.
    warnings : list of str
        What makes this fit doubtful.
    diagnostics : dict
        The method's own figures: ``divergences`` for NUTS, ``acceptance_rate`` for Metropolis,
        ``ess`` and ``pareto_k`` of importance weights, ``nodes`` for quadrature.
    """

    def __init__(
        self, problem: Problem, method: str, seed: int, draws: Draws, warnings: list[str]
    ) -> None:
        self.sample, self.model, self.method, self.seed = (
            problem.sample,
            problem.model,
            method,
            seed,
        )
        self.warnings, self.diagnostics = warnings, dict(draws.diagnostics)
        self._problem, self._draws = problem, draws
        for values in draws.values.values():
            values.setflags(write=False)

    @property
    def priors(self) -> dict[str, str]:
        """The prior that each parameter had, defaults included."""
        found = {}
        for name, prior in self._problem.priors.items():
            if name not in self.model.priors:
                rounded = re.sub(r"[\d.]{8,}", lambda digits: f"{float(digits[0]):.6g}", str(prior))
                found[name] = f"default: {rounded}"
            else:
                found[name] = f"fixed at {prior}" if isinstance(prior, Fixed) else str(prior)
        return found

    @functools.cached_property
    def idata(self) -> Any:
        """The ArviZ object: ``InferenceData`` with ArviZ 0.x and ``DataTree`` with 1.x.

        It has the observed data and one log-likelihood term a unit, up to 5,000 units.
        Weighted draws are resampled, as ArviZ ignores weights.
        """
        return idata.build(self._problem, self._draws)

    def add_predictive(self, *, prior: bool = False, seed: Seed = None) -> Any:
        """Add uncensored predictive lifetimes, one for each unit, to `idata`, and return it.

        Parameters
        ----------
        prior : bool
            Add the groups ``prior`` and ``prior_predictive``, which need proper priors, in
            place of ``posterior_predictive``.
        seed : int, optional
        """
        idata.add_predictive(self.idata, self._problem, self._draws, prior, self._rng(seed))
        return self.idata

    def _rng(self, seed: Seed) -> np.random.Generator:
        return np.random.default_rng([self.seed, 1]) if seed is None else checks.generator(seed)

    def _lifetimes(self, which: Any = slice(None), axes: int = 0) -> Lifetime:
        """The lifetime at each point, with `axes` more axes for its argument to broadcast on."""
        return idata.lifetimes(self._problem, self._draws, (which, *[None] * axes))

    def _estimate(self, name: str, values: Array) -> Estimate:
        return Estimate(name, quantities.defined(values, self._draws.weights, name), self._draws)

    def _curve(self, formula: str, argument: Array) -> Estimate:
        values = getattr(self._lifetimes(axes=argument.ndim), formula)(argument)
        return self._estimate(quantities.label(formula, argument), values)

    @property
    def _names(self) -> list[str]:
        return list({**self._problem.priors, **self._draws.values})

    def __getitem__(self, name: str) -> Estimate:
        if name not in self._names:
            raise unknown("parameter", name, self._names)
        fixed = self._problem.fixed
        values = (
            np.full(self._draws.size, fixed[name]) if name in fixed else self._draws.values[name]
        )
        return Estimate(name, values, self._draws)

    def quantile(self, p: ArrayLike) -> Estimate:
        """The time by which a fraction `p` has failed; 0.1 gives the B10 life."""
        return self._curve("quantile", checks.floats("p", p))

    def reliability(self, t: ArrayLike) -> Estimate:
        """The probability of surviving past `t`."""
        return self._curve("reliability", quantities.times("t", t))

    def hazard(self, t: ArrayLike) -> Estimate:
        """The failure rate at `t` among the units that survive to it."""
        return self._curve("hazard", quantities.times("t", t))

    def mean_life(self) -> Estimate:
        """The mean life. It is infinite at parameter values whose tail is too heavy for one."""
        return self._estimate("mean life", self._lifetimes().mean())

    def estimate(self, function: quantities.Quantity, name: str = "estimate") -> Estimate:
        """Any function of a lifetime, such as ``lambda life: 1 / life.lam``."""
        values = quantities.at_each(quantities.check_function(function), self._lifetimes())
        return self._estimate(name, values)

    def next_failure(self, k: int = 1, *, seed: Seed = None) -> FailureTime:
        """The time of the k-th further failure among the units still on test.

        Parameters
        ----------
        k : int
        seed : int, optional
            For the result's `draws`. By default it follows from the fit's seed.

        Returns
        -------
        Estimate
            It also has the predictive ``density(t)`` and ``survival(t)``.
        """
        ages, counts = prediction.survivors(self.sample)
        if ages.size > 1:
            raise DataError(
                "The survivors differ in age, so they share no clock. Use future_failures, or "
                "give the sample's scheme, which says which of them are still on test."
            )
        k, units = checks.whole("k", k, 1), int(counts[0])
        if k > units:
            raise DataError(f"Only {units} units are left on test, so k can be at most {units}.")
        name = "next failure" if k == 1 else f"further failure {k}"
        life, age = self._lifetimes(), float(ages[0])
        return FailureTime(name, life, self._draws, units, k, age, self._rng(seed))

    def new_failure(self, n: int = 1, k: int = 1, *, seed: Seed = None) -> FailureTime:
        """The time of the k-th failure in a new test of `n` units. See `next_failure`."""
        n = checks.whole("n", n, 1, limits.UNITS)
        k = checks.whole("k", k, 1, n)
        name, rng = (
            f"failure {k} of {n} new units" if n > 1 else "a new unit's failure",
            self._rng(seed),
        )
        return FailureTime(name, self._lifetimes(), self._draws, n, k, -math.inf, rng)

    def future_failures(self, horizon: float, *, seed: Seed = None) -> Estimate:
        """How many of the units still on test fail within `horizon` more.

        Without a scheme, every survivor counts as still running, each from its own age.
        """
        horizon = checks.number("horizon", horizon, finite=False)
        if horizon < 0:
            raise DataError(f"horizon must be 0 or greater, not {horizon:g}.")
        ages, counts = prediction.survivors(self.sample)
        name, life = f"failures within {horizon:g}", self._lifetimes()
        return FailureCount(name, life, self._draws, ages, counts, horizon, self._rng(seed))

    def _scalars(self) -> list[Estimate]:
        return [one for name in self._names for one in self[name]._scalars()]

    @functools.cached_property
    def _convergence(self) -> dict[str, dict[str, float]]:
        free = [one for one in self._scalars() if one.name not in self._problem.fixed]
        return {one.name: diagnostics.convergence(one.draws) for one in free}

    def _summary(self, prob: float) -> tuple[pd.DataFrame, list[str]]:
        import pandas as pd

        rows = {}
        doubts: list[str] = []
        for one in self._scalars():
            mixing = {"ess": self.diagnostics.get("ess", math.nan), "r_hat": math.nan}
            if self._draws.weights is None:
                mixing = self._convergence.get(one.name, mixing)
            rows[one.name] = {
                **one._row(prob),
                "mcse": one._mcse(),
                "ess": np.round(mixing["ess"]),
                "r_hat": mixing["r_hat"],
                "prior": self.priors.get(one.name, ""),
            }
            doubts += filter(None, [one._doubt()])
        return pd.DataFrame.from_dict(rows, orient="index"), doubts

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a parameter.

        Parameters
        ----------
        prob : float
            The probability of the HPD interval.

        Returns
        -------
        pandas.DataFrame
            ``mean``, ``sd``, ``median``, ``hpd_lower``, ``hpd_upper``, the mean's Monte Carlo
            error ``mcse``, ``ess``, ``r_hat`` and ``prior``. What does not apply is NaN.
        """
        table, doubts = self._summary(checks.probability("prob", prob))
        for doubt in doubts:
            warn(doubt)
        return table

    def crosscheck(self) -> CrossCheck:
        """Compare means and quantiles with the closed form or, failing that, with quadrature."""
        from .checks.crosscheck import crosscheck

        return crosscheck(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load_fit` and ArviZ open. A failure leaves the old one."""
        from .results.saving import save

        save(self, path)

    def _parts(self) -> tuple[Sequence[str], Any, Sequence[str]]:
        table, doubts = self._summary(0.95)
        chains, draws = self._draws.index.shape
        how = f"{self._draws.size:,} nodes" if self._draws.nodes else f"{chains} x {draws:,} draws"
        if "divergences" in self.diagnostics:
            how += f", {self.diagnostics['divergences']} divergences"
        if "pareto_k" in self.diagnostics:
            how += f", Pareto k {self.diagnostics['pareto_k']:.2f}"
        title = f"{self.model.family.name} by {self.method} ({how}), with 95% HPD intervals"
        priors = [f"Prior on {name}: {text}" for name, text in self.priors.items()]
        lines = [title, *repr(self.sample).splitlines(), *priors]
        return lines, table.drop(columns="prior").dropna(axis=1, how="all"), self.warnings + doubts
