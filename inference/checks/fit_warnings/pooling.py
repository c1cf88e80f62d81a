"""Warnings that a fit pools groups whose lives differ, by a covariate that it leaves out.

Each unused column with repeated values is put to a log-rank test (Peto and Peto, 1972), with a
Bonferroni correction for the number of such columns. Under a regression the test is of the
Cox-Snell residuals. A step stress that the formula leaves out is reported without a test.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np
from lifetest.data.names import is_label
from lifetest.inference.checks import nonparametric
from lifetest.inference.checks.residuals import needs_residuals, residuals_of
from lifetest.inference.results.contract import Fitted
from lifetest.likelihoods import limits
from lifetest.likelihoods.lifetimes.family_spec import LIFE
from lifetest.likelihoods.samples import covariates
from lifetest.likelihoods.samples.rows import Rows
from lifetest.likelihoods.samples.sample import metadata_of
from lifetest.likelihoods.support.errors import DataError, brief
from lifetest.likelihoods.support.types import Array
from lifetest.models.likelihood import Likelihood
from lifetest.models.model import FormulaText, Model, as_model, formula_of, posterior_problem
from lifetest.models.regression.factors import quoted
from scipy import special

_FEW_LEVELS = 12  # with more, a column is better modelled by a random effect
_SIGNIFICANCE = 0.002  # the chance of any warning, if all the columns are noise
_PREVIEW_ROWS = 1000  # enough to show that a column's values hardly repeat
_MAX_DISTINCT = 0.9  # values for each unit in those rows
_UNEXPLAINED = 0.1  # the fraction of the ranks' variance that another measure of life leaves


def pooling_warnings(fitted: Fitted, model: Model) -> Iterator[str]:
    """Warn of each stress or group that the fit ignores. The formula ``"1"`` means to pool."""
    likelihood, formula = fitted.likelihood, formula_of(model)
    if formula and not formula.columns:
        return
    used = formula.columns if formula else []
    for name, is_confounded in _left_out_stresses(likelihood, used)[:1]:
        if is_confounded:
            yield (
                f"{brief(name)} changes in steps with the formula's stresses, so their effects "
                "include any that it has. If it gives the steps' ends, call it end; if it is only "
                "a label, leave it out of the table of steps."
            )
        else:
            yield (
                f"The stress {brief(name)} changes in steps, and this fit leaves that out, so it "
                f"holds for no one stress. {_formula_advice(model, likelihood, name)}"
            )
    for name, evidence in separating_columns(fitted, used):
        yield (
            f"{evidence}, and this fit pools them, so it may hold for none. "
            f"{_formula_advice(model, likelihood, name)}"
        )


def _left_out_stresses(likelihood: Likelihood, used: Collection[str]) -> list[tuple[str, bool]]:
    """The unused step stresses that vary, and whether those in the formula determine each.

    One that they determine is passed over if it is text or the steps' numbers.
    """
    steps = metadata_of(likelihood.sample).steps
    if steps is None:
        return []
    reached = np.unique(steps.reached(likelihood.rows.cutoffs_or_times)[0])
    stresses = covariates.take(steps.stresses, reached)
    modelled = [x for name, x in stresses.items() if name in used]

    def count(*columns: Array) -> int:
        return covariates.distinct(columns, reached.size)[0].size

    found = []
    for name, x in stresses.items():
        is_confounded = count(*modelled, x) == count(*modelled)
        is_label = covariates.is_text(x) or np.array_equal(x, np.arange(1, x.size + 1))
        if name not in used and count(x) > 1 and not (is_confounded and is_label):
            found.append((name, is_confounded))
    return sorted(found, key=lambda pair: pair[1])


def separating_columns(fitted: Fitted, used: Collection[str] = ()) -> Iterator[tuple[str, str]]:
    """The unused columns whose levels differ by the log-rank test, each with that in a sentence."""
    likelihood = fitted.likelihood
    columns = metadata_of(likelihood.sample).covariates
    unused = {
        name: _factor_codes(name, x, likelihood) for name, x in columns.items() if name not in used
    }
    candidates = {name: codes for name, codes in unused.items() if codes is not None}
    if not candidates or not likelihood.sample.n_failures:
        return
    rows = likelihood.rows
    if needs_residuals(likelihood):
        rows = residuals_of(likelihood, fitted.central_parameters.of_rows())
    observed, expected = _observed_and_expected(rows)
    for name, codes in candidates.items():
        p = _log_rank_p_value(codes, observed, expected)
        if p < _SIGNIFICANCE / len(candidates):
            evidence = f"Lives differ between the levels of {brief(name)} (log-rank p {_p_text(p)})"
            yield name, evidence


def _p_text(p: float) -> str:
    return "< 1e-10" if p < 1e-10 else f"= {p:.1g}"


def _formula_advice(model: Model, likelihood: Likelihood, name: str) -> str:
    """Advise the column as a term, a factor or a random effect: the first that can be fitted."""
    column = quoted(name)
    terms = [column, f"C({column})", f"(1 | {column})"]
    values = metadata_of(likelihood.sample).covariates.get(name)
    if values is not None and len(set(values[~covariates.missing(values)])) > _FEW_LEVELS:
        terms.reverse()
    choices = [_with_term(model, term) for term in terms]
    formula = next((x for x in choices if _can_be_fitted(model, x, likelihood)), choices[0])
    text = f'"{formula}"' if isinstance(formula, str) else formula
    ending = "." if model.formula else ', or formula="1" if pooling is meant.'
    return f"Use formula={text}{ending}"


def _with_term(model: Model, term: str) -> str | dict[str, str]:
    formula = model.formula
    if isinstance(formula, dict):
        return {**formula, LIFE: f"{formula[LIFE]} + {term}"}
    return f"{formula} + {term}" if formula else term


def _can_be_fitted(model: Model, formula: FormulaText, likelihood: Likelihood) -> bool:
    try:
        posterior_problem(as_model(model, formula), likelihood.sample, likelihood.spec)
    except DataError:
        return False
    return True


def _factor_codes(name: str, column: Array, likelihood: Likelihood) -> Array | None:
    """Each row's level, with -1 for a missing one. None if the column is no candidate factor."""
    preview = column[:_PREVIEW_ROWS]
    units = likelihood.rows.units[:_PREVIEW_ROWS].sum()
    if len(set(preview[~covariates.missing(preview)])) > _MAX_DISTINCT * units:
        return None
    is_given = ~covariates.missing(column) & (likelihood.rows.units > 0)
    codes = np.full(column.size, -1)
    levels, codes[is_given] = covariates.levels_of(column[is_given])
    if not 1 < len(levels) <= min(limits.BATCHES, likelihood.sample.n / 2):
        return None
    is_outcome = not is_label(name) and (
        _records_the_outcome(levels, codes, likelihood.rows)
        or (len(levels) > _FEW_LEVELS and _records_the_time(codes, likelihood.rows))
    )
    return None if is_outcome or _is_in_the_model(codes, likelihood) else codes


def _records_the_outcome(levels: list[covariates.Level], codes: Array, rows: Rows) -> bool:
    """Whether the column tells failures from survivors, as a cause of failure does.

    Then all the survivors have no value, or share a word or a 0 that no failure has.
    """
    survived = rows.upper == np.inf
    survivor_codes = np.unique(codes[survived & (rows.units > 0)])
    if survivor_codes.size != 1:
        return False
    if survivor_codes[0] < 0:
        return True
    level = levels[survivor_codes[0]]
    return (isinstance(level, str) or level == 0) and not (
        codes[~survived] == survivor_codes[0]
    ).any()


def _records_the_time(codes: Array, rows: Rows) -> bool:
    """Whether the levels follow the time of failure closely, as a count of cycles does."""
    failed = (rows.upper < np.inf) & (codes >= 0)
    _, ranks = np.unique(rows.upper[failed], return_inverse=True)
    _, groups = np.unique(codes[failed], return_inverse=True)
    if not 1 < groups.max(initial=0) + 1 < ranks.size / 2:
        return False
    means = np.bincount(groups, ranks) / np.bincount(groups)
    return bool(np.var(ranks - means[groups]) < _UNEXPLAINED * np.var(ranks))


def _is_in_the_model(codes: Array, likelihood: Likelihood) -> bool:
    """Whether the levels only name a few conditions that the formula already tells apart."""
    if likelihood.regression is None:
        return False
    exposure, is_given = likelihood.regression.exposure, codes >= 0
    first = exposure.condition[is_given, 0]
    for modelled in (first, *(column[first] for column in exposure.table.values())):
        alone, _ = covariates.distinct([modelled], first.size)
        together, _ = covariates.distinct([modelled, codes[is_given]], first.size)
        if alone.size == together.size <= _FEW_LEVELS:
            return True
    return False


@np.errstate(all="ignore")
def _observed_and_expected(rows: Rows) -> tuple[Array, Array]:
    """Each row's observed failures, and those expected under the pooled nonparametric curve.

    A unit's expected count is the cumulative hazard H = -log S between its entry and its exit. For
    a failure, H is averaged over the drop of S in which it lies, as in Peto and Peto (1972).
    """
    curve = nonparametric.estimate(rows)
    levels = np.append(1.0, curve.after)

    def survival(times: Array, side: str = "right") -> Array:
        return levels[curve.right.searchsorted(times, side)]  # type: ignore[call-overload]

    is_exact = rows.lower == rows.upper
    before = np.where(is_exact, survival(rows.lower, "left"), survival(rows.lower))
    after, has_failed = survival(rows.upper), rows.upper < np.inf
    at_entry = survival(np.where(np.isnan(rows.entry), -np.inf, rows.entry), "left")
    mean_over_drop = 1 + (special.entr(before) - special.entr(after)) / (before - after)
    hazard_at_exit = np.where(has_failed & (before > after), mean_over_drop, -np.log(before))
    hazard = hazard_at_exit + np.log(at_entry)
    units = rows.units * (np.isfinite(hazard) & (rows.times >= curve.start))
    return units * has_failed, units * np.maximum(np.nan_to_num(hazard, posinf=0.0), 0.0)


def _log_rank_p_value(codes: Array, row_observed: Array, row_expected: Array) -> float:
    """The p-value of the log-rank test, in its deviance form.

    With O observed and E expected failures at each level, and E scaled to the total of O,
    2 sum(O log(O / E)) is referred to chi-squared with one degree of freedom fewer than the levels.
    It is first divided by its mean for each degree of freedom: a Bartlett correction, after
    Williams (1976). A level's mean is about 1 + 1 / (6 E), and never much more than at E = 1.
    """
    is_given = codes >= 0
    observed = np.bincount(codes[is_given], row_observed[is_given])
    expected = np.bincount(codes[is_given], row_expected[is_given])
    observed, expected = observed[expected > 0], expected[expected > 0]
    if expected.size < 2 or not observed.any():
        return 1.0
    deviance = 2 * special.rel_entr(observed, expected * observed.sum() / expected.sum()).sum()
    correction = 1 + np.mean(1 / (6 * np.maximum(expected, 1.0)))
    return float(special.chdtrc(expected.size - 1, max(deviance, 0.0) / correction))
