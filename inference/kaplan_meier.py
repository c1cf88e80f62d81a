"""The Kaplan-Meier and Turnbull estimates of reliability, with pointwise confidence intervals.

The curves come from `nonparametric`. This module adds their variances, and from those the log-log
interval S^exp(+-z se / (S log S)), which stays between 0 and 1.
"""

from __future__ import annotations

import numpy as np
from lifetest.likelihoods.samples.rows import Rows
from lifetest.likelihoods.samples.sample import Sample, for_computing, rows_of
from lifetest.likelihoods.schemes.designs import has_records
from lifetest.likelihoods.support import validation
from lifetest.likelihoods.support.errors import DataError, warn
from lifetest.likelihoods.support.lazy_imports import pd
from lifetest.likelihoods.support.types import Array
from scipy import sparse, special
from scipy.sparse import linalg

from .checks import nonparametric
from .checks.nonparametric import SurvivalCurve
from .results.display import percent, times_in

_MAX_VARIANCES = 2000  # that are computed for Turnbull's curve; the rest are interpolated
_CHUNK_SIZE = 100
_NEGLIGIBLE_UNITS = 1e-6  # a probability is 0 if it stands for fewer of the sample's units


def kaplan_meier(sample: Sample, prob: float = 0.95) -> pd.DataFrame:
    """The Kaplan-Meier estimate or, with intervals or cutoffs, Turnbull's. It needs no fit.

    These are the nonparametric maximum-likelihood estimates of the survival function: that of
    Kaplan and Meier (1958) for exact and right-censored times, and that of Turnbull (1976) for
    interval censoring and right truncation.

    Parameters
    ----------
    sample : Sample
        Its covariates and causes play no part. With late entry the curve is conditional on
        reaching the first entry, and with cutoffs on failing by the last of those. Times that
        differ only by floating-point rounding, such as 0.3 and 0.1 + 0.2, are tied.
    prob : float
        The confidence of the interval at each time. It is taken on the log-log scale, from
        the variance of Greenwood (1926) or, for Turnbull's estimate, from the observed information.

    Returns
    -------
    pandas.DataFrame
        ``time``, ``reliability`` just after it, ``lower`` and ``upper``. There is a row for each
        time of failure, or for the end of each interval in which Turnbull's estimate falls.

    Examples
    --------
    >>> lt.kaplan_meier(lt.Sample([2, 6, 8], censored=[4, 10])).reliability.round(4).tolist()
    [0.8, 0.5333, 0.2667]
    """
    rows = nonparametric.with_exact_ties(rows_of(for_computing(sample)).occupied)
    prob = validation.probability("prob", prob)
    if has_records(sample):
        raise DataError("Records have one unit at risk at a time, and so no Kaplan-Meier curve.")
    # Without a failure, the curve is 1 up to the last time.
    times, survival, variance = rows.lower.max(keepdims=True), np.ones(1), np.zeros(1)
    name = "Kaplan-Meier"
    if sample.n_failures:
        curve = nonparametric.estimate(rows, start=-np.inf)
        times, survival, name = curve.right, curve.after, curve.name
        if rows.is_interval_censored or rows.is_right_truncated:
            variance = _turnbull_variance(rows, curve)
        else:
            variance = _greenwood_variance(rows, survival)
        _warn_of_empty_risk_set(rows, curve)
        _warn_of_early_cutoffs(rows, curve)
    with np.errstate(all="ignore"):
        z = special.ndtri((1 + prob) / 2)
        half_width = z * np.sqrt(variance) / (survival * abs(np.log(survival)))  # of log(-log S)
        has_interval = (survival > 0) & (survival < 1)
        lower, upper = np.where(has_interval, survival ** np.exp([half_width, -half_width]), np.nan)
    table = pd.DataFrame({"time": times, "reliability": survival, "lower": lower, "upper": upper})
    kind = f"{name}, {percent(prob)} pointwise{times_in(sample.unit)}"
    return table.rename_axis(columns=kind)


@np.errstate(all="ignore")
def _greenwood_variance(rows: Rows, survival: Array) -> Array:
    """Greenwood's formula: S^2 times the running sum of d / (n (n - d)), for d failures of n."""
    events = rows.lower == rows.upper
    _, failed, at_risk = nonparametric.risk_table(rows.lower, rows.units, events, rows.entry)
    return survival**2 * np.cumsum(failed / at_risk / (at_risk - failed))


def _turnbull_variance(rows: Rows, curve: SurvivalCurve) -> Array:
    """The variance of each level of Turnbull's curve, by inverting the observed information.

    Each row's likelihood is the probability of its censoring interval over that of its truncation
    range. Both are differences of two of the curve's levels, so the information matrix is sparse.
    """
    levels = np.concatenate([[1.0], curve.after, [0.0]])

    def level_after(t: Array) -> Array:
        return np.where(t == np.inf, levels.size - 1, curve.right.searchsorted(t, "right"))

    def information(first: Array, last: Array) -> sparse.sparray:
        identity = sparse.eye_array(levels.size, format="csr")
        probability = levels[first] - levels[last]
        jacobian = identity[first] - identity[last]
        weights = np.divide(
            rows.units, probability**2, np.zeros(probability.size), where=probability > 0
        )
        return jacobian.T @ sparse.diags_array(weights) @ jacobian

    opens = np.where(rows.lower == rows.upper, np.nextafter(rows.lower, -np.inf), rows.lower)
    entered = np.fmin(np.nan_to_num(rows.entry, nan=-np.inf, neginf=-np.inf), opens)
    total = information(level_after(opens), level_after(np.minimum(rows.upper, rows.cutoffs)))
    total -= information(level_after(entered), level_after(rows.cutoffs))
    free = 1 + np.flatnonzero(curve.after > 0)
    variance = np.full(curve.after.size, np.nan)
    variance[free - 1] = _inverse_diagonal(sparse.csc_array(total)[free][:, free])
    return variance


def _inverse_diagonal(matrix: sparse.sparray) -> Array:
    """The diagonal of a sparse matrix's inverse. For a large one, most of it is interpolated."""
    size = matrix.shape[0]
    try:
        solve = linalg.splu(sparse.csc_array(matrix)).solve
    except RuntimeError:  # it is singular, as when entries leave a gap
        return np.full(size, np.nan)
    # The computed elements are densest at the two ends, where the variance changes fastest.
    positions = (size - 1) * np.sin(np.linspace(0, np.pi / 2, _MAX_VARIANCES)) ** 2
    chosen, diagonals = np.unique(positions.round().astype(int))[:size], []
    for start in range(0, chosen.size, _CHUNK_SIZE):
        chunk = chosen[start : start + _CHUNK_SIZE]
        diagonals.append(solve(1.0 * (np.arange(size)[:, None] == chunk))[chunk].diagonal())
    return (
        np.interp(np.arange(size), chosen, np.concatenate(diagonals)) if diagonals else np.empty(0)
    )


def _warn_of_empty_risk_set(rows: Rows, curve: SurvivalCurve) -> None:
    """Warn if the curve falls to 0 before some units have entered."""
    ended = curve.right[curve.after < _NEGLIGIBLE_UNITS / rows.units.sum()]
    if ended.size and (rows.entry >= ended[0]).any():
        warn(
            f"Every unit at risk by {ended[0]:g} failed, and others entered later. The curve ends "
            "there, and says nothing of those. Fit a family, which uses them all."
        )


def _warn_of_early_cutoffs(rows: Rows, curve: SurvivalCurve) -> None:
    """Warn if the curve gives some units no chance of failing between their entry and cutoff.

    The likelihood then has no maximum, and the curve is the limit in which it is greatest.
    """
    if not rows.is_right_truncated:
        return
    levels = np.append(1.0, curve.after)
    entered = np.fmin(rows.entry, np.nextafter(rows.upper, -np.inf))
    entered[np.isnan(rows.entry)] = -np.inf
    at_entry = levels[curve.right.searchsorted(entered, "right")]
    at_cutoff = levels[curve.right.searchsorted(rows.cutoffs, "right")]
    negligible = _NEGLIGIBLE_UNITS / rows.units.sum()
    is_left_out = (at_entry - at_cutoff < negligible) & (at_entry >= negligible)
    is_left_out &= rows.cutoffs < np.inf
    if is_left_out.any():
        warn(
            "The nonparametric estimate does not exist: no unit with a later cutoff is known to "
            f"have failed by {rows.cutoffs[is_left_out].max():g}, so nothing sets the earlier "
            "failures against the later ones. The curve leaves out "
            f"{rows.units[is_left_out].sum():,} of the units, and overstates the reliability. "
            "Fit a family, which uses them all."
        )
