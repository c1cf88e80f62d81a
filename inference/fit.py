"""The result of a Bayesian fit."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from lifetest.likelihoods import limits, racing
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.schemes import Records
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.errors import DataError, warn
from lifetest.likelihoods.support.stacks import InferenceData
from lifetest.likelihoods.support.types import Array, Seed
from lifetest.models.formulas.parameters import Parameters
from lifetest.models.model import Model, as_model
from numpy.typing import ArrayLike

from .checks.crosscheck import CrossCheck, crosscheck
from .results import idata, prediction, quantities, saving
from .results.acceleration import log_acceleration
from .results.base import Result
from .results.by_condition import subject_of
from .results.display import SHOWN_PROB, View
from .results.estimate import Estimate, estimate_of
from .results.posterior import Posterior
from .results.prediction import FailureCount, FailureTime, KthFailure, SimulatedCount
from .results.records import KthRecord
from .results.several import KthOfSeveral
from .results.survivors import survivors

if TYPE_CHECKING:
    import pandas as pd


class Fit(Result):
    """A posterior, from `fit` or `load_fit`. ``fit["name"]`` is a parameter's `Estimate`.

    Attributes
    ----------
    sample : Sample
    model : Model
    method : str
    backend : str
        ``"pymc"`` if ``pm.sample`` made the draws, and otherwise ``"compiled"``.
    seed : int
        Passing it to `fit` gives these draws again.
    reference : dict or None
        Under a formula, the condition at which the family's parameters hold.
    warnings : list of str
        What makes this fit doubtful.
    diagnostics : dict
        The method's own figures: ``divergences`` for NUTS, ``acceptance_rate`` for Metropolis,
        ``ess`` and ``pareto_k`` of importance weights, ``nodes`` for quadrature.
    """

    _fitted: Posterior

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self.model, self.method, self.seed = posterior.model, posterior.method, posterior.seed
        self.warnings, self.backend = posterior.warnings, posterior.draws.backend
        self.diagnostics = dict(posterior.draws.diagnostics)

    @property
    def priors(self) -> dict[str, str]:
        """The prior that each parameter had, defaults included."""
        return self._fitted.priors

    @functools.cached_property
    def idata(self) -> InferenceData:
        """The ArviZ object: ``InferenceData`` with ArviZ 0.x and ``DataTree`` with 1.x.

        It has the data, the log prior, and one log-likelihood term a unit up to 5,000 units.
        Weighted draws are resampled, as ArviZ ignores weights.
        """
        return idata.build(self._fitted.problem, self._fitted.draws, self._fitted.stated)

    def add_predictive(self, *, prior: bool = False, seed: Seed = None) -> InferenceData:
        """Add uncensored predictive lifetimes, one for each unit, to `idata`, and return it.

        Parameters
        ----------
        prior : bool
            Add the groups ``prior`` and ``prior_predictive``, which need proper priors, in
            place of ``posterior_predictive``.
        seed : int, optional
        """
        problem, draws = self._fitted.problem, self._fitted.draws
        idata.add_predictive(self.idata, problem, draws, prior, self._fitted.rng(seed))
        return self.idata

    def _of_parameters(self, name: str, function: Callable[[Parameters], Array]) -> Estimate:
        posterior = self._fitted
        values = quantities.defined(function(posterior.parameters), posterior.draws.weights, name)
        far = functools.partial(posterior.far.of, function)
        return estimate_of(name, values, posterior.draws, far)

    def _estimate(self, name: str, function: Callable[[Lives], Array]) -> Estimate:
        return self._of_parameters(name, lambda x: function(self._fitted.viewpoint.lives(x)))

    def _curve(self, formula: str, argument: Array) -> Estimate:
        function = functools.partial(quantities.curve, formula, argument)
        return self._estimate(quantities.label(formula, argument), function)

    def __getitem__(self, name: str) -> Estimate:
        posterior, name = self._fitted, self._fitted.named(name)
        if posterior.asked is not None and name in posterior.problem.formulas.kinds:
            return self._of_parameters(name, lambda x: posterior.viewpoint.stated(x).params[name])
        far = functools.partial(posterior.far.of, name)
        return estimate_of(name, posterior.values(name), posterior.draws, far)

    def acceleration(self, test: Mapping[str, Any], use: Mapping[str, Any]) -> Estimate:
        """The acceleration factor: how many times longer lives are in use than on test.

        Parameters
        ----------
        test, use : dict
            The two conditions, as for `at`.
        """
        log_factor = log_acceleration(self._fitted.viewpoint, test, use)
        with np.errstate(over="ignore"):
            return self._of_parameters("acceleration", lambda x: np.exp(log_factor(x)))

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
        return self._estimate("mean life", Lives.mean)

    def incidence(self, mode: str, t: ArrayLike = math.inf) -> Estimate:
        """The probability of failing by `t`, and by this `Competing` mode, while the others act."""
        mode, times = (
            racing.check_mode(mode, self._fitted.viewpoint.modes),
            quantities.times("t", t),
        )

        def function(lives: Lives) -> Array:
            return racing.incidence(lives.select((..., *[None] * times.ndim)), mode, times)

        return self._estimate(quantities.label(f"incidence of {mode}", times), function)

    def estimate(self, function: quantities.Quantity, name: str = "estimate") -> Estimate:
        """Any function of a lifetime, such as ``lambda life: 1 / life.lam``.

        For a regression without a condition, ``life(celsius=40)`` is the lifetime at one.
        """
        each = functools.partial(quantities.at_each, quantities.check_function(function))
        return self._of_parameters(name, lambda x: each(subject_of(self._fitted.viewpoint, x)))

    def next_failure(self, k: int = 1, *, seed: Seed = None) -> FailureTime:
        """The time of the k-th further failure among the units still on test, or further record.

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
        posterior, viewpoint, scheme = self._fitted, self._fitted.viewpoint, self.sample.scheme
        if isinstance(scheme, Records):
            lives_now, k = viewpoint.lives(posterior.parameters), checks.whole("k", k, 1)
            last = float(self.sample.lower[-1])
            record = KthRecord(lives_now, posterior.draws, k, last, scheme.upper)
            return FailureTime(record, posterior.rng(seed))
        groups = survivors(viewpoint)
        if not groups.have_one_age:
            ways = ["future_failures"]
            if posterior.problem.regression and posterior.asked is None:
                ways.append("at(...) for one condition")
            if self.sample.scheme is None:
                ways.append("give the sample's scheme, which says which of them are still on test")
            raise DataError(
                f"The survivors differ in age, so they share no clock. Use {', or '.join(ways)}."
            )
        k, units = checks.whole("k", k, 1), int(groups.counts.sum())
        if k > units:
            raise DataError(f"Only {units} units are left on test, so k can be at most {units}.")
        name = "next failure" if k == 1 else f"further failure {k}"
        if groups.rows.size > 1:
            (index, points), rng = prediction.enough_points(posterior.draws), posterior.rng(seed)
            parameters = viewpoint.narrowed(posterior.parameters).select(index)
            return FailureTime(KthOfSeveral(name, parameters, points, groups, k, rng), rng)

        def lives(parameters: Parameters) -> Lives:
            on_test = viewpoint.narrowed(parameters).of_rows(groups.rows, planned=True)
            return on_test.select((slice(None), 0))

        return self._failure_time(name, lives, units, k, float(groups.ages[0]), seed)

    def new_failure(self, n: int = 1, k: int = 1, *, seed: Seed = None) -> FailureTime:
        """The time of the k-th failure in a new test of `n` units. See `next_failure`."""
        n = checks.whole("n", n, 1, limits.UNITS)
        k = checks.whole("k", k, 1, n)
        name = f"failure {k} of {n} new units" if n > 1 else "a new unit's failure"
        return self._failure_time(name, self._fitted.viewpoint.lives, n, k, -math.inf, seed)

    def _failure_time(
        self,
        name: str,
        lives: Callable[[Parameters], Lives],
        units: int,
        k: int,
        age: float,
        seed: Seed,
    ) -> FailureTime:
        time = KthFailure(name, lives(self._fitted.parameters), self._fitted.draws, units, k, age)
        time.far = functools.partial(self._fitted.far.of, lambda x: time.typical(lives(x)))
        return FailureTime(time, self._fitted.rng(seed))

    def future_failures(self, horizon: float, *, seed: Seed = None) -> Estimate:
        """How many of the units still on test fail within `horizon` more.

        Without a scheme, every survivor counts as still running, each from its own age.
        Each stays at its own condition, or follows its steps. After `at`, only those at that
        condition count.
        """
        horizon = checks.number("horizon", horizon, finite=False)
        if horizon < 0:
            raise DataError(f"horizon must be 0 or greater, not {horizon:g}.")
        name, posterior = f"failures within {horizon:g}", self._fitted
        groups, rng = survivors(posterior.viewpoint), posterior.rng(seed)
        parameters = posterior.viewpoint.narrowed(posterior.parameters)
        return FailureCount(SimulatedCount(name, parameters, posterior.draws, groups, horizon, rng))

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
        table, doubts = self._fitted.summary(checks.probability("prob", prob))
        for doubt in doubts:
            warn(doubt)
        return table

    def crosscheck(self) -> CrossCheck:
        """Compare means and quantiles with the closed form, or with a posterior found afresh."""
        return crosscheck(self._fitted)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load_fit` and ArviZ open. A failure leaves the old one."""
        saving.save(self._fitted, path)

    def _view(self) -> View:
        table, doubts = self._fitted.summary(SHOWN_PROB)
        table = table.drop(columns="prior").dropna(axis=1, how="all")
        return View(self._fitted.heading(SHOWN_PROB), table, self.warnings + doubts)


def load_fit(path: str | os.PathLike[str], model: Model | Family | str | None = None) -> Fit:
    """Open a file that `Fit.save` wrote. Nothing in it is evaluated.

    Parameters
    ----------
    path : str or path
    model : Model or family, optional
        The model that was fitted. Needed only if it has your own family or a prior function.

    Returns
    -------
    Fit

    Raises
    ------
    DataError
        If the file is damaged or newer than this release, or `model` is missing or different.
    """
    return Fit(saving.load(path, None if model is None else as_model(model)))
