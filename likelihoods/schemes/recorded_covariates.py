"""Matching a recorded sample's covariates to the rows that its censoring scheme makes."""

from __future__ import annotations

import numpy as np
from lifetest.likelihoods.samples import covariates
from lifetest.likelihoods.samples.covariates import Columns
from lifetest.likelihoods.samples.sample import Sample, metadata_of
from lifetest.likelihoods.support.types import Array


def matched_covariates(recorded: Sample, expected: Sample) -> Columns:
    """The covariates of `recorded`, for the rows of `expected`, which has the same units or more.

    The value is missing for a row that merges units with different values, and for survivors
    that the scheme added, unless the column is constant.
    """
    if recorded.n_failures != expected.n_failures:  # the rest failed unrecorded
        columns = metadata_of(recorded).covariates
        constant = {name: x for name, x in columns.items() if (x == x[0]).all()}
        return covariates.take(constant, np.zeros(expected.count.size, dtype=int))
    source, target = _in_order(recorded), _in_order(expected)
    known, ends = recorded.count[source].cumsum(), expected.count[target].cumsum()
    first, last = np.zeros((2, expected.count.size), dtype=int)
    first[target] = known.searchsorted(ends - expected.count[target], side="right")
    last[target] = known.searchsorted(ends)
    first[last == source.size], last[last == source.size] = 0, source.size - 1
    matched = {}
    for name, column in metadata_of(recorded).covariates.items():
        values = column[source]
        changes = np.append(0, values[1:] != values[:-1]).cumsum()
        missing = None if covariates.is_text(column) else np.nan
        is_known = changes[first] == changes[last]
        matched[name] = np.where(is_known, values[first], missing)  # type: ignore[arg-type]
    return matched


def _in_order(sample: Sample) -> Array:
    """The rows that have units: failures by time, and then survivors by time."""
    order = np.lexsort([sample.lower, sample.upper == np.inf])
    return order[sample.count[order] > 0]
