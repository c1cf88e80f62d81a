"""`study`: how an estimator behaves under a scheme, by simulation."""

from __future__ import annotations

import contextlib
import math
import operator
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from lifetest.inference.methods.dispatch import CHAINED, METHODS, checked_settings
from lifetest.inference.methods.draws import Settings
from lifetest.inference.mle import mle
from lifetest.inference.results import quantities
from lifetest.likelihoods import limits
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.lifetime import Lifetime, formulas_of, lifetime_of, lives_of, single
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.sample import Sample
from lifetest.likelihoods.schemes import Complete, RandomRemovals, Scheme, as_scheme
from lifetest.likelihoods.schemes.progressive import required_law
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.errors import DataError, shown, unknown
from lifetest.likelihoods.support.types import Array, Seed
from lifetest.models.closed_form import closed_form
from lifetest.models.model import Model, as_model, posterior_problem
from lifetest.models.priors.records import Fixed
from numpy.typing import ArrayLike
from tqdm import tqdm

from .checkpoint import Checkpoint
from .replication import Job, Target
from .tables import tabulate
from .workers import check_executor, outcomes

if TYPE_CHECKING:
    import pandas as pd


def study(
    scheme: Scheme | str,
    truth: Lifetime | Sample | ArrayLike,
    model: Model | Family | str | None = None,
    method: str = "quadrature",
    targets: Mapping[str, quantities.Quantity] | None = None,
    replications: int = 2000,
    draws: int | None = None,
    min_failures: int = 0,
    prob: float | Sequence[float] = 0.95,
    interval: str = "hpd",
    seed: Seed = None,
    workers: int = 1,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    *,
    estimator: str = "mean",
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Run a test many times, fit each sample, and tabulate how the estimates behave.

    Parameters
    ----------
    scheme : Scheme
    truth : Lifetime, Sample or array_like
        The lifetime to simulate, or complete data to censor again and again. For data, the
        "true" values are those of the maximum-likelihood fit to all of it.
    model : Model or family, optional
        By default the truth's family, with the default priors.
    method : str
        ``"mle"`` or a method of `fit`.
    targets : dict, optional
        Functions of a lifetime, by name. By default the free parameters.
    replications : int
    draws : int, optional
        For each fit, over all its chains; 4,000 by default.
    min_failures : int
        Samples with fewer failures are excluded, and counted.
    prob : float or list of float
        With a list, columns are named by level, as in ``coverage_95``.
    interval : {"hpd", "equal_tailed", "profile", "wald"}
        The last two are for ``"mle"``, where the first two mean ``"profile"``.
    seed : int, optional
        One seed gives every method the same samples, and the same table for any workers.
    workers : int
        The number of local processes.
    executor : dask.distributed.Client, optional
        Or any ``concurrent.futures`` executor.
    checkpoint : str or path, optional
        A file that records progress. Run the same call again to resume.
    estimator : {"mean", "median"}
        The posterior summary that serves as the estimate.
    progress : bool
    **options
        ``tune``, ``thin``, ``target_accept``, ``proposal`` or ``backend``, as in `fit`.

    Returns
    -------
    pandas.DataFrame
        One row a target: ``truth``; ``average``, ``bias``, ``mse``, ``coverage`` and ``length``,
        each with its Monte Carlo error, as in ``bias_mcse``; and the replications ``used``,
        ``failed``, ``excluded`` and, of those used, ``warned``. ``attrs["failures"]`` and
        ``attrs["warnings"]`` count the reasons, and the commonest are raised as a `FitWarning`.
    """
    scheme, workers = as_scheme(scheme), checks.whole("workers", workers, 1, 1024)
    check_executor(executor, workers)
    if isinstance(scheme, RandomRemovals):
        required_law(scheme)
    source, life, model = _truth(scheme, truth, model)
    record = None if checkpoint is None else Checkpoint(checkpoint)
    if seed is None and record and record.settings:
        seed = record.settings.get("seed")
    levels = checks.floats("prob", prob)
    probs = tuple(dict.fromkeys(checks.probability("prob", x) for x in levels.flat))
    if not probs:
        raise DataError("prob is empty. Give a level such as 0.95.")
    if estimator not in ("mean", "median"):
        raise unknown("estimator", estimator, ("mean", "median"))
    probe = _nearby(life, 1.1, 7)
    job = Job(
        scheme,
        source,
        model,
        formulas_of(model.family),
        method,
        _settings(method, draws, options, model, life),
        _targets(targets, life, probe, model),
        checks.whole("replications", replications, 1, limits.REPLICATIONS),
        checks.whole("min_failures", min_failures),
        probs,
        _interval(interval, method),
        estimator,
        checks.recorded_seed(seed),
    )
    if record:
        record.begin(job, _nearby(life, 30.0, 41))
    done = dict(record.done) if record else {}
    waiting = [block for block in range(job.blocks) if block not in done]
    bar = tqdm(
        total=job.replications,
        initial=sum(map(job.size, done)),
        disable=not progress,
        unit="fit",
        leave=False,
    )
    with bar, contextlib.closing(outcomes(job, waiting, workers, executor)) as results:  # type: ignore[type-var]
        for block, outcome in results:
            done[block] = outcome
            if record:
                record.add(block, outcome)
            bar.update(job.size(block))
    return tabulate(job, [done[block] for block in range(job.blocks)], levels.ndim > 0)


def _truth(
    scheme: Scheme, truth: Any, model: Model | Family | str | None
) -> tuple[Lifetime | Array, Lifetime, Model]:
    """What samples are made from, the lifetime that gives true values, and the model."""
    if isinstance(truth, (Lifetime, type, str)):
        life = lifetime_of(single(truth))
        return life, life, as_model(type(life) if model is None else model)
    scheme.censor(truth, seed=0)  # refuses data that are incomplete, or of another size
    if model is None:
        raise DataError("With data as the truth, say which family to fit, as in model='weibull'.")
    complete = Complete(scheme.n).censor(truth)
    return complete.failures, mle(complete, model).lifetime, as_model(model)


def _nearby(life: Lifetime, factor: float, size: int) -> Lives:
    """Lifetimes within a factor of the truth, on which to try out a user's functions."""
    steps = np.geomspace(1 / factor, factor, size)
    each = ((x, np.roll(steps, i * size // 3)) for i, x in enumerate(life.params.values()))
    return Lives(
        lives_of(life).formulas, [x * ratios if x else np.log(ratios) for x, ratios in each]
    )


def _settings(
    method: str, draws: int | None, options: dict[str, Any], model: Model, life: Lifetime
) -> Settings:
    known = sorted({name for names in METHODS.values() for name in names})
    for name in options:
        if name not in known or method == "mle":
            raise unknown(f"option of {method}", name, METHODS.get(method, ()))
    if method not in ("mle", *METHODS):
        raise unknown("method", method, ("mle", *METHODS))
    total = 4000 if draws is None else checks.whole("draws", draws, 1, limits.DRAWS)
    chains = 4 if method in CHAINED else 1
    each = 1 if method in ("mle", "quadrature") else math.ceil(total / chains)
    if method == "exact":  # say now if no sample could have a closed form
        with contextlib.suppress(DataError):
            closed_form(posterior_problem(model, Sample(abs(life.quantile([0.2, 0.5, 0.8])))))
    return checked_settings("exact" if method == "mle" else method, each, chains, 0, **options)


def _interval(interval: str, method: str) -> str:
    allowed = ("hpd", "equal_tailed", *(("profile", "wald") if method == "mle" else ()))
    if interval not in allowed:
        raise unknown(f"interval for {method}", interval, allowed)
    return "profile" if method == "mle" and interval != "wald" else interval


def _targets(targets: object, life: Lifetime, probe: Lives, model: Model) -> tuple[Target, ...]:
    if targets is None:
        if model.family is not type(life):
            raise DataError(
                f"The truth is {life.name} and the model {model.family.name}, so their parameters "
                "differ. Give targets, such as {'B10': lambda life: life.quantile(0.1)}."
            )
        free = [name for name in life.parameters if not isinstance(model.priors.get(name), Fixed)]
        if not free:
            raise DataError("No parameter is left to estimate. Fix fewer of them.")
        return tuple(
            Target(name, operator.attrgetter(name), float(life.params[name]), True, name)
            for name in free
        )
    if not isinstance(targets, Mapping) or not targets:
        raise DataError(
            "targets maps names to functions of a lifetime, as in "
            f"{{'B10': lambda life: life.quantile(0.1)}}, not {shown(targets)}."
        )
    return tuple(
        Target(
            name,
            quantities.check_function(function),
            checks.number(f"The true value of {name}", function(life), finite=False),
            quantities.all_at_once(function, probe) is not None,
        )
        for name, function in targets.items()
    )
