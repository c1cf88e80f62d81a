"""`fit`: from a sample and a model to a posterior, by any method."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.sample import Sample
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.errors import warn
from lifetest.likelihoods.support.progress import is_wanted, shown
from lifetest.likelihoods.support.types import Seed
from lifetest.models.model import FormulaText, Model, as_model, posterior_problem
from lifetest.models.problem import Problem

from .checks.causes import of_causes
from .checks.diagnostics import diagnosed, of_mixing
from .checks.pooling import of_pooling
from .fit import Fit
from .methods.dispatch import CHAINED, checked_settings, run_method
from .methods.draws import LEAST_ESS, Settings
from .results.posterior import Posterior

_LONGER = 3  # times: an R-hat that is high by chance then has a third of its excess
# With fewer draws even independent ones may fall short, and with more, chance is not the cause.
_WORTH_LENGTHENING = range(2 * LEAST_ESS, 50_000)


def fit(
    sample: Sample,
    model: Model | Family | str,
    method: str = "nuts",
    draws: int = 1000,
    chains: int = 4,
    seed: Seed = None,
    progress: bool = True,
    *,
    tune: int | None = None,
    thin: int | None = None,
    target_accept: float | None = None,
    proposal: str | None = None,
    backend: str | None = None,
    formula: FormulaText = None,
    reference: Mapping[str, Any] | None = None,
) -> Fit:
    """Compute a model's posterior for a sample.

    Parameters
    ----------
    sample : Sample
    model : Model, family or name
        A family alone gets the default priors.
    method : {"nuts", "metropolis", "exact", "importance", "quadrature"}
        ``exact`` needs a conjugate model, and ``quadrature`` at most two free parameters.
    draws, chains : int
        The draws kept from each chain, and the number of chains.
    seed : int, optional
        The same seed gives the same draws. The one used is recorded as ``fit.seed``.
    progress : bool
        Show a progress bar if the fit is slow enough to need one.
    tune : int, optional
        Warm-up steps of each chain, for ``nuts`` and ``metropolis``.
    thin : int, optional
        Steps of ``metropolis`` for each draw that is kept; 5 by default.
    target_accept : float, optional
        For ``nuts``. By default it is raised automatically after divergences.
    proposal : {"student", "kang"}, optional
        For ``importance``: a multivariate t fitted to the posterior (the default), or the
        proposal of `lifetest.models.kang_half_logistic`'s paper.
    backend : {"compiled", "pymc"}, optional
        For ``nuts`` and ``metropolis``. ``"pymc"`` runs ``pm.sample`` on `Model.build`. By
        default that is done only for a model that the faster, compiled path cannot do exactly.
    formula : str or dict, optional
    reference : dict, optional
        As in `Model`, whose own they replace.

    Returns
    -------
    Fit

    Raises
    ------
    DataError
        If the sample, a prior or an option is wrong.
    FitError
        If the posterior is improper, or the method cannot serve this model.

    Examples
    --------
    >>> fit = lt.fit(lt.load_dataset("insulating_fluid"), "weibull", method="quadrature")
    >>> print(f"{fit.quantile(0.1).median:.1f}")
    0.8
    """
    seed = checks.recorded_seed(seed)
    options = {"tune": tune, "thin": thin, "target_accept": target_accept, "proposal": proposal}
    settings = checked_settings(method, draws, chains, seed, backend=backend, **options)
    model = as_model(model, formula, reference)
    with shown("Fitting", progress):
        settings = settings._replace(progress=progress and is_wanted())
        problem = posterior_problem(model, sample)
        posterior = solve(model, problem, method, seed, settings)
    posterior.warnings += [*of_pooling(posterior, model), *of_causes(problem)]
    result = Fit(posterior)
    for doubt in result.warnings:
        warn(doubt)
    return result


def solve(model: Model, problem: Problem, method: str, seed: int, settings: Settings) -> Posterior:
    """The posterior with its warnings. Chains that mix too slowly are run again, for longer."""
    draws = run_method(problem, method, settings)
    posterior = Posterior(model, problem, method, seed, draws, [])
    may_lengthen = method in CHAINED and not settings.thin and draws.size in _WORTH_LENGTHENING
    if may_lengthen and any(of_mixing(posterior)):
        longer = run_method(problem, method, settings._replace(draws=_LONGER * settings.draws))
        posterior = Posterior(model, problem, method, seed, longer.thinned(_LONGER), [])
    return diagnosed(posterior)
