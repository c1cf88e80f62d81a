"""Quantiles, means and tails of a family that gives no formula for them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from .lifetime import Lifetime

_LOG_RANGE = (-745.0, 709.0)  # of floating point


def invert(life: Lifetime, log_survival: Any) -> Any:
    """The time at which log S takes a value, by bisection on the log of the time."""
    shape = np.broadcast_shapes(np.shape(log_survival), life._shape)
    low, high = (np.full(shape, end) for end in _LOG_RANGE)
    for _ in range(62):
        middle = (low + high) / 2
        early = life.logsf(life._origin + np.exp(middle)) > log_survival
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    age = np.where((high == _LOG_RANGE[1]) | (log_survival == -np.inf), np.inf, np.exp(high))
    age = np.where(np.isnan(log_survival), np.nan, np.where(log_survival == 0, 0.0, age))
    return (life._origin + age)[()]


def tail_index(life: Lifetime) -> Any:
    """The power a with which S falls like t^-a; very large or infinite for a lighter tail."""
    with np.errstate(invalid="ignore"):
        index = (life.logsf(1e100) - life.logsf(1e150)) / np.log(1e50)
    return np.where(np.isfinite(index), index, np.inf)[()]


def is_power_law(life: Lifetime) -> Any:
    """Whether `tail_index` holds further out too, as it does not for a very wide lognormal."""
    with np.errstate(invalid="ignore"):
        further = (life.logsf(1e200) - life.logsf(1e250)) / np.log(1e50)
    return np.isclose(further, tail_index(life), rtol=1e-3)


def has_mean(index: Any) -> Any:
    """Whether a tail with this index has a mean, allowing for rounding at exactly 1."""
    return index > 1 + 1e-9


@np.errstate(all="ignore")
def mean(life: Lifetime) -> Any:
    """The integral of S, by the trapezoid rule in sinh-spaced log time about the median."""
    origin = life._origin
    early, median, late = (np.log(life.quantile(p) - origin) for p in (0.25, 0.5, 0.75))
    width, step = (late - early) / 2, 1 / 32
    total, beyond, index = 0.0, 0.0, tail_index(life)
    for s in np.arange(-12, 12, step):
        log_age = median + width * np.sinh(s)
        # Past 1e100 only a power-law tail still counts, and it is continued as one.
        beyond = np.maximum(log_age - np.log(1e100), 0)
        logsf = life.logsf(origin + np.exp(log_age - beyond))
        logsf = logsf - np.where(beyond > 0, index * beyond, 0)
        total += np.nan_to_num(np.exp(log_age + logsf)) * width * np.cosh(s) * step
    return np.where(has_mean(index), origin + total, np.inf)[()]
