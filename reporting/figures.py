"""One row of a table: a figure with its interval."""

from __future__ import annotations

import math

from lifetest.inference.results.base import Result, fitted_of
from lifetest.inference.results.estimate import Estimate
from lifetest.inference.results.mle_estimate import MLEEstimate
from lifetest.inference.results.optimum import Optimum


def with_interval(fit: Result, figure: Estimate | MLEEstimate, prob: float) -> dict[str, float]:
    """A posterior median with its equal-tailed interval, or an estimate with its profile one."""
    if isinstance(figure, Estimate):
        return dict(zip(("median", "lower", "upper"), (figure.median, *figure.equal_tailed(prob))))
    optimum = fitted_of(fit)
    has_ends = isinstance(optimum, Optimum) and optimum.has_intervals
    ends = figure.interval(prob) if has_ends else (math.nan, math.nan)
    return dict(zip(("estimate", "lower", "upper"), (figure.value, *ends)))
