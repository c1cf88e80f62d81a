"""Putting models, or priors, side by side."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from lifetest.inference import fitting
from lifetest.inference.fit import Fit
from lifetest.inference.mle import MLEFit, mle
from lifetest.inference.results import idata, quantities
from lifetest.inference.results.weighted import array_stats
from lifetest.likelihoods.families import FAMILIES, Family
from lifetest.likelihoods.sample import Sample, check_sample
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import DataError, FitError, FitWarning, shown, warn
from lifetest.models.model import Model, as_model
from scipy import special

from .goodness import check_fit

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 256


def _distinct(sample: Sample) -> Sample:
    """The same units, with equal rows merged and in a fixed order."""
    lower, upper, count, entry = sample._occupied._rows
    columns = [lower, upper, np.where(np.isnan(entry), -np.inf, entry)]
    (lower, upper, entry), which = np.unique(columns, axis=1, return_inverse=True)
    merged = np.bincount(which.ravel(), count).astype(np.int64)
    return Sample._of(lower, upper, merged, np.where(entry == -np.inf, np.nan, entry))


def leave_one_out(fit: Fit, rows: Sample) -> tuple[Array, Array, Array]:
    """For one unit of each row: its ELPD by ArviZ's PSIS, its Pareto k, and its in-sample score."""
    draws, stats = fit._draws, array_stats()
    if draws.index.size < 100:
        raise DataError("Leave-one-out needs at least 100 draws. Fit again with more.")
    efficiency = 1.0
    if draws.weights is None and len(draws.index) > 1:
        sizes = [stats.ess(x, method="mean") for x in draws.resampled().values() if x.ndim == 2]
        efficiency = float(np.nan_to_num(np.mean(sizes) / draws.size, nan=1.0))
    found = []
    for start in range(0, rows.count.size, _ROWS_AT_ONCE):
        part = rows._take(slice(start, start + _ROWS_AT_ONCE))
        for terms in idata.pointwise(fit._problem, draws, part).T:
            within = special.logsumexp(terms) - math.log(terms.size)
            if np.ptp(terms) < 1e-6:  # leaving this unit out changes nothing
                found.append((within, -math.inf, within))
                continue
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                try:
                    weights, k = stats.psislw(terms, r_eff=efficiency)
                except ValueError:  # the largest weights are equal: there is no tail to smooth
                    weights, k = special.log_softmax(-terms), -math.inf
            found.append((special.logsumexp(weights + terms), float(k), within))
    elpd, k, within = np.array(found).T
    return elpd, k, within


def _total(values: Array, counts: Array) -> tuple[float, float]:
    """The sum over units, and its standard error."""
    total = float(counts @ values)
    return total, math.sqrt(counts @ (values - total / counts.sum()) ** 2)


def compare(fits: Mapping[str, Fit | MLEFit] | Iterable[Fit | MLEFit]) -> pd.DataFrame:
    """Rank fits of one sample, best first.

    Parameters
    ----------
    fits : dict
        Fits by name: all from `fit`, or all from `mle`. A list is named by family.

    Returns
    -------
    pandas.DataFrame
        Bayesian fits are ranked by ``elpd``, ArviZ's leave-one-out score with one term a unit,
        with its ``se``, ``p_loo``, the shortfall from the best ``elpd_diff`` with its ``dse``,
        the largest ``pareto_k`` and any ``warning``, which is also raised. Maximum-likelihood
        fits are ranked by ``aic``, with ``loglik``, ``bic``, ``aic_diff`` and ``bic_diff``.
    """
    named = _named(fits)
    rows = _distinct(next(iter(named.values())).sample)
    for name, fit in named.items():
        if _distinct(fit.sample) != rows:
            raise DataError(
                f"{shown(name)} was fitted to a different sample from {shown(next(iter(named)))}. "
                "Scores compare only on the same data, in the same unit."
            )
    if all(isinstance(fit, MLEFit) for fit in named.values()):
        return _by_aic(named)
    if all(isinstance(fit, Fit) for fit in named.values()):
        return _by_loo(named, rows)
    raise DataError("Compare fits from lt.fit with one another, or fits from lt.mle, not a mix.")


def _named(fits: Any) -> dict[Any, Any]:
    if isinstance(fits, (Fit, MLEFit, str)) or not isinstance(fits, Iterable):
        raise DataError('Give the fits by name, as in {"weibull": one, "lognormal": other}.')
    if not isinstance(fits, Mapping):
        listed = [check_fit(fit) for fit in fits]
        names = [fit._problem.family.name for fit in listed]
        fits = {
            name if names.count(name) == 1 else f"{name} {i + 1}": fit
            for i, (name, fit) in enumerate(zip(names, listed))
        }
    if not fits:
        raise DataError("There are no fits to compare.")
    return {name: check_fit(fit) for name, fit in fits.items()}


def _by_aic(fits: Mapping[str, MLEFit]) -> pd.DataFrame:
    import pandas as pd

    scores = [(len(f._surface.free), f.loglik, f.aic, f.bic) for f in fits.values()]
    table = pd.DataFrame(scores, list(fits), ["parameters", "loglik", "aic", "bic"])
    table = table.assign(aic_diff=table.aic - table.aic.min(), bic_diff=table.bic - table.bic.min())
    return table.sort_values("aic", kind="stable")


def _by_loo(fits: Mapping[str, Fit], rows: Sample) -> pd.DataFrame:
    import pandas as pd

    scores = {name: leave_one_out(fit, rows) for name, fit in fits.items()}
    order = sorted(scores, key=lambda name: -float(rows.count @ scores[name][0]))
    table = []
    for name in order:
        (elpd, k, within), fit = scores[name], fits[name]
        limit = min(0.7, 1 - 1 / math.log10(fit._draws.index.size))
        # A unit that barely moves the posterior has nearly equal weights, whatever their tail.
        k = np.where(within - elpd < 1e-3, np.minimum(k, 0.0), k)
        doubts = list(fit.warnings)
        if (k > limit).any():
            doubts.append(
                f"Pareto k is above {limit:.2g} for {rows.count[k > limit].sum()} of the units, "
                "so the score is unreliable. Each of them strongly affects the fit."
            )
            warn(f"For {name}: {doubts[-1]}")
        total, se = _total(elpd, rows.count)
        gap = _total(scores[order[0]][0] - elpd, rows.count)
        table.append((total, se, rows.count @ within - total, *gap, k.max(), " ".join(doubts)))
    columns = ["elpd", "se", "p_loo", "elpd_diff", "dse", "pareto_k", "warning"]
    return pd.DataFrame(table, order, columns)


def compare_families(
    sample: Sample,
    families: Iterable[Family | str | Model] | None = None,
    method: str = "quadrature",
    seed: checks.Seed = None,
) -> pd.DataFrame:
    """Fit several families with their default priors, and `compare` them.

    Parameters
    ----------
    sample : Sample
    families : list, optional
        Families or models; every built-in family by default.
    method : str
        ``"mle"`` or a method of `fit`.
    seed : int, optional

    Returns
    -------
    pandas.DataFrame
        As from `compare`. A family that fails comes last, with its reason under ``error``.
        Warnings are in the table, and are not raised.
    """
    import pandas as pd

    check_sample(sample)
    used = checks.recorded_seed(seed)
    if method != "mle":
        fitting.checked_settings(method, 1, 1, used)
    listed: Any = FAMILIES if families is None else families
    listed = [listed] if isinstance(listed, str) or not isinstance(listed, Iterable) else listed
    models = [as_model(family) for family in listed]
    names = [model.family.name for model in models]
    fits: dict[str, Any] = {}
    errors = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        for model in models:
            name = model.family.name if names.count(model.family.name) == 1 else repr(model)
            try:
                fits[name] = (
                    mle(sample, model)
                    if method == "mle"
                    else fitting.fit(sample, model, method, seed=used)
                )
            except (DataError, FitError) as error:
                errors[name] = str(error)
        table = compare(fits) if fits or not errors else pd.DataFrame()
    table = table.reindex([*table.index, *errors])
    table["error"] = [errors.get(name, "") for name in table.index]
    return table.fillna({"warning": ""})


def prior_sensitivity(
    sample: Sample,
    models: Mapping[str, Model | Family | str] | Iterable[Model],
    quantity: str | Callable[[Any], Any],
    prob: float = 0.95,
    method: str = "nuts",
    seed: checks.Seed = None,
    **options: Any,
) -> pd.DataFrame:
    """One quantity under several priors, side by side.

    Parameters
    ----------
    sample : Sample
    models : dict
        Models by name, as from `Model.with_priors`. A list is named by each model's text.
    quantity : str or callable
        A parameter's name, or a function of a lifetime such as ``lambda life: life.quantile(0.1)``.
    prob : float
    method, seed, **options
        As in `fit`.

    Returns
    -------
    pandas.DataFrame
        One row a model: ``mean``, ``sd``, ``median``, ``hpd_lower``, ``hpd_upper``, the ``priors``
        and any ``warning``, which is also raised.
    """
    import pandas as pd

    prob, used = checks.probability("prob", prob), checks.recorded_seed(seed)
    if isinstance(models, str) or not isinstance(models, Iterable):
        raise DataError('Give the models by name, as in {"vague": model, "expert": other}.')
    if not isinstance(quantity, str):
        quantities.check_function(quantity)
    rows = {}
    for name, model in (
        models.items() if isinstance(models, Mapping) else ((repr(m), m) for m in models)
    ):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            fit = fitting.fit(sample, model, method, seed=used, **options)
        estimate = fit[quantity] if isinstance(quantity, str) else fit.estimate(quantity)
        if estimate._values.ndim > 1:
            raise DataError("The quantity must be a single number.")
        doubts = " ".join([*fit.warnings, *filter(None, [estimate._doubt()])])
        if doubts:
            warn(f"Under {name}: {doubts}")
        priors = "; ".join(f"{key}: {text}" for key, text in fit.priors.items())
        rows[name] = {**estimate._row(prob), "priors": priors, "warning": doubts}
    return pd.DataFrame.from_dict(rows, orient="index")
