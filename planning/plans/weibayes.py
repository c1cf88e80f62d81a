"""Weibayes analysis: a Weibull distribution of known shape, from few failures or none.

With the shape b known, t^b is exponential. So with r failures, a lower confidence bound on the
scale is (2 sum(t^b) / q)^(1/b), where q is a chi-squared quantile with 2r + 2 degrees of freedom
(Nelson, 1985).
"""

from __future__ import annotations

import contextlib

import numpy as np
from lifetest.inference.checks.fit_warnings.pooling import separating_columns
from lifetest.inference.results.mle_state import MLEState
from lifetest.likelihoods.families import Weibull
from lifetest.likelihoods.samples.sample import Sample, for_computing, metadata_of, rows_of
from lifetest.likelihoods.schemes.designs import cells_of
from lifetest.likelihoods.support import validation
from lifetest.likelihoods.support.errors import DataError, FitError, warn
from lifetest.models.model import Model, likelihood_of
from scipy import special


def weibayes(sample: Sample, shape: float, confidence: float = 0.9) -> Weibull:
    """Weibayes analysis: a lower confidence bound on a Weibull distribution of known shape.

    The result has the classical lower bound on the scale (Nelson, 1985), so its B lives and
    reliabilities are lower bounds too. With r failures the chi-squared bound has 2r + 2 degrees of
    freedom, which is conservative for a test that stopped at a failure.

    Parameters
    ----------
    sample : Sample
        Failure times and survivors, perhaps with late entry. It need have no failure. All its
        units must have met one condition.
    shape : float
        The Weibull shape, which is taken as known.
    confidence : float
        The one-sided confidence level.

    Returns
    -------
    Weibull

    Examples
    --------
    >>> print(f"{lt.weibayes(lt.Sample([], censored=[1500] * 8), shape=2).scale:.1f}")
    2795.9
    """
    rows = rows_of(for_computing(sample)).occupied
    shape = validation.number("shape", shape, positive=True)
    confidence = validation.probability("confidence", confidence)
    if (
        rows.is_interval_censored
        or rows.is_right_truncated
        or metadata_of(sample).steps
        or _has_several_conditions(sample)
    ):
        raise DataError(
            "Weibayes needs exact times at one stress, without cutoffs. Give one condition's "
            "units, from sample.select, or fix the shape in a fit, with "
            f'lt.Model("weibull", shape={shape:g}).'
        )
    longest = rows.lower.max()  # times are divided by it, so that their powers cannot overflow
    entry = np.fmax(rows.entry, 0)
    if rows.lower.min() < 0 or not (rows.lower > entry).any():
        raise DataError("Weibayes needs times of 0 or more, and some time on test.")
    _warn_of_pooling(sample, shape)
    exposure = rows.units @ ((rows.lower / longest) ** shape - (entry / longest) ** shape)
    hazard_bound = special.gammaincinv(sample.n_failures + 1, confidence)
    return Weibull(shape, longest * (exposure / hazard_bound) ** (1 / shape))


def _has_several_conditions(sample: Sample) -> bool:
    conditions = [cell.conditions for cell in cells_of(sample.scheme)] if sample.scheme else []
    return any(condition != conditions[0] for condition in conditions)


def _warn_of_pooling(sample: Sample, shape: float) -> None:
    """Warn if a covariate clearly affects life, so that the units are not one population."""
    if not metadata_of(sample).covariates:
        return
    with contextlib.suppress(DataError, FitError):  # without failures, nothing can show it
        fitted = MLEState(likelihood_of(Model(Weibull, shape=shape), sample))
        for _, evidence in separating_columns(fitted):
            warn(f"{evidence}, so this bound may hold for none of them. Use sample.select.")
