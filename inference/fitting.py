"""`fit`: from a sample and a model to a posterior, by any method."""

from __future__ import annotations

import dataclasses
import importlib
from typing import Any

import numpy as np
from lifetest.likelihoods import limits
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.sample import Sample, check_sample
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.errors import DataError, unknown, warn
from lifetest.models.closed_form import closed_form
from lifetest.models.model import Model, Problem, as_model

from .checks import diagnostics
from .fit import Fit
from .methods.draws import Draws, Settings, in_order

METHODS = {  # each with the options that it takes
    "nuts": ("tune", "target_accept"),
    "metropolis": ("tune", "thin"),
    "exact": (),
    "importance": ("proposal",),
    "quadrature": (),
}


def fit(
    sample: Sample,
    model: Model | Family | str,
    method: str = "nuts",
    draws: int = 1000,
    chains: int = 4,
    seed: checks.Seed = None,
    progress: bool = True,
    *,
    tune: int | None = None,
    thin: int | None = None,
    target_accept: float | None = None,
    proposal: str | None = None,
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
    used = checks.recorded_seed(seed)
    options = {"tune": tune, "thin": thin, "target_accept": target_accept, "proposal": proposal}
    settings = checked_settings(method, draws, chains, used, **options)._replace(progress=progress)
    problem = as_model(model)._on(check_sample(sample))
    result = assess(problem, method, used, posterior(problem, method, settings))
    for doubt in result.warnings:
        warn(doubt)
    return result


def checked_settings(method: str, draws: int, chains: int, seed: int, **options: Any) -> Settings:
    """The user's choices, or a `DataError` about them."""
    if method == "mle":
        raise DataError("Maximum likelihood gives no posterior. Use lt.mle(sample, family).")
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if name not in METHODS[method]:
            takers = " or ".join(repr(key) for key, names in METHODS.items() if name in names)
            raise DataError(f"{name} is an option of method={takers}, not of {method!r}.")
        if name == "target_accept":
            given[name] = checks.probability(name, value)
        elif name != "proposal":
            given[name] = checks.whole(name, value, 1 if name == "thin" else 20, limits.DRAWS)
        elif value not in ("student", "kang"):
            raise unknown("proposal", value, ("student", "kang"))
    draws = checks.whole("draws", draws, 1, limits.DRAWS)
    chains = checks.whole("chains", chains, 1, limits.CHAINS)
    steps = chains * (
        draws * given.get("thin", 5 if method == "metropolis" else 1) + given.get("tune", 0)
    )
    if steps > limits.DRAWS:
        raise DataError(
            f"That is {steps:,} steps over all chains, and the limit is {limits.DRAWS:,}. Ask "
            "for fewer draws."
        )
    return Settings(draws, chains, np.random.default_rng(seed), **given)


def posterior(problem: Problem, method: str, settings: Settings) -> Draws:
    """Run a method."""
    if method == "exact":
        values = closed_form(problem).draw(settings.draws * settings.chains, settings.rng)
        return Draws(values, in_order(settings))
    from .engine.modes import approximate
    from .engine.objective import Target

    laplace = approximate(Target(problem))
    draws = importlib.import_module(f".methods.{method}", __package__).sample(laplace, settings)
    return dataclasses.replace(draws, doubts=laplace.doubts + draws.doubts)


def assess(problem: Problem, method: str, seed: int, draws: Draws) -> Fit:
    """The fit, with every reason to doubt it."""
    result = Fit(
        problem, method, seed, draws, [*diagnostics.of_priors(problem, draws), *draws.doubts]
    )
    if method in diagnostics.CHAINED:
        result.warnings.extend(diagnostics.of_chains(draws, result._convergence))
    return result
