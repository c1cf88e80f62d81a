"""A fit as ArviZ wants it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from lifetest.inference.methods.draws import Draws
from lifetest.likelihoods import limits
from lifetest.likelihoods.lifetime import Lifetime
from lifetest.likelihoods.loglik import row_terms
from lifetest.likelihoods.sample import Sample
from lifetest.likelihoods.support import stacks as compat
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import DataError
from lifetest.models.model import OBSERVED, UNIT, Problem

_CELLS = 500_000


def lifetimes(problem: Problem, draws: Draws, which: Any) -> Lifetime:
    """The lifetimes at the points that `which` selects."""
    fixed = {name: np.broadcast_to(value, draws.size) for name, value in problem.fixed.items()}
    values = {**fixed, **draws.values}
    return problem.family._of([values[name][which] for name in problem.family.parameters])


def by_draw(values: Mapping[str, Array], last: str | None = None) -> Any:
    """An xarray Dataset of arrays by (chain, draw), whose last dimension may have a name."""
    import xarray

    def dims(name: str, ndim: int) -> list[str]:
        return ["chain", "draw", *(last or f"{name}_dim_{i}" for i in range(ndim - 2))]

    dataset = xarray.Dataset({name: (dims(name, x.ndim), x) for name, x in values.items()})
    dataset = dataset.assign_coords({dim: np.arange(size) for dim, size in dataset.sizes.items()})
    return dataset.assign_attrs(inference_library="lifetest")


def sampled_groups(draws: Draws) -> dict[str, Any]:
    """The groups that need only the draws."""
    groups = {"posterior": by_draw(draws.resampled())}
    if draws.stats:
        groups["sample_stats"] = by_draw({name: x.copy() for name, x in draws.stats.items()})
    return groups


def pointwise(problem: Problem, draws: Draws, rows: Sample) -> Array:
    """The log-likelihood of one unit from each of `rows`, by (resampled draw, row)."""
    index, step = draws.index.ravel(), max(1, _CELLS // rows.count.size)
    chunks = (index[start : start + step] for start in range(0, index.size, step))
    return np.concatenate([row_terms(lifetimes(problem, draws, (x, None)), rows) for x in chunks])


def _by_unit(sample: Sample, draws: int) -> bool:
    return sample.n <= limits.POINTWISE_UNITS and sample.n * draws <= limits.POINTWISE_CELLS


def build(problem: Problem, draws: Draws) -> Any:
    """Every group. The data have an element for each unit or, past the limit, for each row."""
    import xarray

    sample, groups = problem.sample, sampled_groups(draws)
    by_unit = sample.n <= limits.POINTWISE_UNITS
    rows, dim = (sample._unit_rows, UNIT) if by_unit else (np.arange(sample.count.size), "row")
    coords = {dim: np.arange(rows.size)}
    # ArviZ's censored plots look for the status under the observed variable's name.
    constants = {
        OBSERVED: (sample.upper < np.inf).astype(int),
        "lower": sample.lower,
        "upper": sample.upper,
        "entry": sample.entry,
    }
    if not by_unit:
        constants["count"] = sample.count
    groups["observed_data"] = xarray.Dataset({OBSERVED: (dim, sample._times[rows])}, coords)
    groups["constant_data"] = xarray.Dataset(
        {k: (dim, x[rows]) for k, x in constants.items()}, coords
    )
    if _by_unit(sample, draws.index.size):
        occupied = sample._occupied
        terms = np.repeat(pointwise(problem, draws, occupied), occupied.count, axis=1)
        terms = terms.reshape(*draws.index.shape, -1)
        groups["log_likelihood"] = by_draw({OBSERVED: terms}, UNIT)
    return compat.inference_data(groups)


def add_predictive(
    idata: Any, problem: Problem, draws: Draws, prior: bool, rng: np.random.Generator
) -> None:
    """Add the prior or posterior predictive group. A unit that entered late outlives its entry."""
    sample = problem.sample
    if not _by_unit(sample, draws.index.size):
        raise DataError(
            f"Predictive groups are limited to {limits.POINTWISE_UNITS:,} units and "
            f"{limits.POINTWISE_CELLS:,} values. Use lt.goodness_of_fit or fit.new_failure."
        )
    if prior:
        from lifetest.models.priors.variables import draw_prior

        size = draws.index.shape[1]
        draws = Draws(draw_prior(problem, size, rng), np.arange(size)[None])
        compat.set_group(idata, "prior", by_draw(draws.resampled()))
    life = lifetimes(problem, draws, (draws.index, None))
    entry = np.repeat(np.nan_to_num(sample.entry, nan=-np.inf), sample.count)
    times = life._time_at(
        life.logsf(entry) - rng.standard_exponential((*draws.index.shape, sample.n))
    )
    name = "prior_predictive" if prior else "posterior_predictive"
    compat.set_group(idata, name, by_draw({OBSERVED: times}, UNIT))
