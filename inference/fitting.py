"""`fit`: from a sample and a model to a posterior, by any method."""

from __future__ import annotations

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.sample import Sample
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.errors import warn
from lifetest.likelihoods.support.types import Seed
from lifetest.models.model import Model, as_model, posterior_problem

from .checks.diagnostics import diagnosed
from .fit import Fit
from .methods.dispatch import checked_settings, run_method
from .results.posterior import Posterior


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
    model = as_model(model)
    problem = posterior_problem(model, sample)
    found = run_method(problem, method, settings._replace(progress=progress))
    result = Fit(diagnosed(Posterior(model, problem, method, seed, found, [])))
    for doubt in result.warnings:
        warn(doubt)
    return result
