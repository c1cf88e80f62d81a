"""Building blocks that keep their value and their gradient in the far tails.

A branch that ``switch`` discards still takes part in the gradient, where zero times infinity
is NaN. So every branch here is fed an argument that is safe for it.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .support.deferred import pt
from .support.types import Tensor

LOG_2 = math.log(2)
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_OVERFLOW = 709.0  # the largest whole number whose exp is finite
_NEGLIGIBLE = -20  # the square of exp of this is lost beside 1, so series can stop there
_CERTAIN = 7.0  # exp(-exp(z)) underflows from here on
_FAR_NORMAL = -20  # Mills' series is exact to rounding here, and erfc has not yet underflowed
_Branch = Callable[[Tensor], Tensor]


def piecewise(x: Tensor, cut: float, below: _Branch, above: _Branch) -> Tensor:
    """``below(x)`` under `cut` and ``above(x)`` from it on. Both must be regular at `cut`."""
    edge = np.float64(cut)
    low = x < edge
    return pt.switch(low, below(pt.switch(low, x, edge)), above(pt.switch(low, edge, x)))


def exp(x: Tensor) -> Tensor:
    """exp(x), with a gradient of 0 once it overflows."""
    overflows = x > _OVERFLOW
    return pt.switch(overflows, np.inf, pt.exp(pt.switch(overflows, 0.0, x)))


def log1mexp(x: Tensor) -> Tensor:
    """log(1 - exp(x)) for x <= 0."""
    return piecewise(x, -LOG_2, lambda v: pt.log1p(-pt.exp(v)), lambda v: pt.log(-pt.expm1(v)))


def log_gumbel(z: Tensor) -> Tensor:
    """log(1 - exp(-exp(z))): one tail's log probability, from the other's log-log."""
    capped = pt.switch(z > _CERTAIN, _CERTAIN, z)
    return piecewise(
        capped, _NEGLIGIBLE, lambda v: v - pt.exp(v) / 2, lambda v: log1mexp(-pt.exp(v))
    )


def log_gumbel_inverse(y: Tensor) -> Tensor:
    """The z at which `log_gumbel` is y."""
    return piecewise(y, _NEGLIGIBLE, lambda v: v + pt.exp(v) / 2, lambda v: pt.log(-log1mexp(v)))


def softplus(z: Tensor) -> Tensor:
    """log(1 + exp(z)), with a second derivative that does not cancel."""
    return piecewise(z, 0, lambda v: pt.log1p(pt.exp(v)), lambda v: v + pt.log1p(pt.exp(-v)))


def log_normal_cdf(z: Tensor) -> Tensor:
    """The log of the standard normal distribution function."""

    def far(v: Tensor) -> Tensor:  # the asymptotic series of Mills' ratio
        series = 1.0
        for odd in (13, 11, 9, 7, 5, 3, 1):
            series = 1 - odd * series / (v * v)
        return -v * v / 2 - pt.log(-v) - LOG_SQRT_2PI + pt.log(series)

    def near(v: Tensor) -> Tensor:
        upper = v > 0
        tail = pt.erfc(pt.switch(upper, v, -v) / math.sqrt(2)) / 2
        return pt.switch(upper, pt.log1p(-tail), pt.log(pt.switch(upper, 1.0, tail)))

    return piecewise(z, _FAR_NORMAL, far, near)
