"""Quantities on scales without bounds, on which confidence intervals are worked out."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from lifetest.inference.engine.region import Quantity
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.support.types import Array, Floats

_LOGS = (-700.0, 700.0)  # just short of where a number underflows or overflows
_LOG_LOGS = (-6.6, 37.0)  # past these a probability rounds to 0 or to 1


class Scale(NamedTuple):
    """A quantity on such a scale, the way back to its own, and the limits of floating point."""

    quantity: Quantity
    back: Callable[[Floats], Floats] = float
    limits: tuple[float, float] = (-math.inf, math.inf)
    may_be_skewed: bool = False  # whether nothing is known of it, so that its log may suit better

    def saturated(self, lives: Lives) -> Array:
        """The quantity, as infinite where it is past the limits."""
        values, (low, high) = self.quantity(lives), self.limits
        return np.where(values > high, np.inf, np.where(values < low, -np.inf, values))

    @np.errstate(over="ignore")
    def natural(self, scaled: float) -> float:
        return float(self.back(scaled))


def positive(quantity: Quantity) -> Scale:
    """The log."""
    return Scale(lambda lives: np.log(quantity(lives)), np.exp, _LOGS)


def reliability(t: float, may_be_one: bool) -> Scale:
    """The log-log or, for lives that may not have started by `t`, the log."""
    if may_be_one:
        return Scale(lambda lives: lives.logsf(t), lambda x: np.exp(min(x, 0.0)), (_LOGS[0], 1.0))
    return Scale(lambda lives: -np.log(-lives.logsf(t)), lambda x: np.exp(-np.exp(-x)), _LOG_LOGS)
