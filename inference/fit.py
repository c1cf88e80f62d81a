"""The result of a Bayesian fit."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from lifetest.likelihoods import racing
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.errors import warn
from lifetest.likelihoods.support.stacks import InferenceData
from lifetest.likelihoods.support.types import Array, Seed
from lifetest.models.formulas.parameters import Parameters
from numpy.typing import ArrayLike

from .checks.crosscheck import CrossCheck, crosscheck
from .results import idata, quantities, saving
from .results.acceleration import log_acceleration
from .results.by_condition import subject_of
from .results.display import SHOWN_PROB, View
from .results.estimate import Estimate, estimate_of
from .results.posterior import Posterior
from .results.predicting import Predicting

if TYPE_CHECKING:
    import pandas as pd


class Fit(Predicting):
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
        """The prior that each parameter had, defaults included, or that its B life had."""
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

    def _of_parameters(
        self, name: str, function: Callable[[Parameters], Array], labels: Sequence[str] = ()
    ) -> Estimate:
        posterior = self._fitted
        values = quantities.defined(function(posterior.parameters), posterior.draws.weights, name)
        far = functools.partial(posterior.far.of, function)
        return estimate_of(name, values, posterior.draws, far, labels, self.sample.unit)

    def _at_each(self, name: str, argument: Array, function: Callable[[Lives], Array]) -> Estimate:
        return self._of_parameters(
            quantities.label(name, argument),
            lambda x: function(self._fitted.viewpoint.lives(x)),
            quantities.labels(name, argument),
        )

    def _curve(self, formula: str, argument: Array) -> Estimate:
        return self._at_each(
            formula, argument, functools.partial(quantities.curve, formula, argument)
        )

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
        return self._of_parameters("mean life", lambda x: self._fitted.viewpoint.lives(x).mean())

    def incidence(self, mode: str, t: ArrayLike = math.inf) -> Estimate:
        """The probability of failing by `t`, and by this `Competing` mode, while the others act."""
        mode, times = (
            racing.check_mode(mode, self._fitted.viewpoint.modes),
            quantities.times("t", t),
        )

        def function(lives: Lives) -> Array:
            return racing.incidence(lives.select((..., *[None] * times.ndim)), mode, times)

        return self._at_each(f"incidence of {mode}", times, function)

    def estimate(self, function: quantities.Quantity, name: str = "estimate") -> Estimate:
        """Any function of a lifetime, such as ``lambda life: 1 / life.lam``.

        For a regression without a condition, ``life(celsius=40)`` is the lifetime at one.
        """
        each = functools.partial(quantities.at_each, quantities.check_function(function))
        return self._of_parameters(name, lambda x: each(subject_of(self._fitted.viewpoint, x)))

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
