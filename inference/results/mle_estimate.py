"""The maximum-likelihood estimate of one quantity."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.deferred import pd
from lifetest.likelihoods.support.errors import FitError, unknown, warn
from lifetest.models.formulas.parameters import Parameters
from scipy import special

from . import quantities
from .display import SHOWN_PROB, Displayed, View
from .optimum import STEP, Optimum
from .scales import Scale

INTERVALS = ("profile", "wald")


class MLEEstimate(Displayed):
    """The maximum-likelihood estimate of one quantity. ``float`` gives its value.

    Attributes
    ----------
    name : str
    value : float
    """

    def __init__(self, name: str, optimum: Optimum, scale: Scale) -> None:
        self.name, self._scale, self._has_intervals = name, scale, optimum.has_intervals
        self._centre, slopes = optimum.linearised(scale.quantity)
        # A profile is slow on large samples, and is asked for again by each display.
        self._profile_end = functools.cache(functools.partial(optimum.profile_end, scale))
        self.value = scale.natural(self._centre)
        self._error = math.nan if optimum.rests_on_edge(scale.quantity) else math.hypot(*slopes)

    def __float__(self) -> float:
        return self.value

    @property
    def se(self) -> float:
        """The standard error, by the delta method; NaN if it rests on a boundary."""
        ahead, behind = (self._scale.natural(self._centre + x * self._error) for x in (STEP, -STEP))
        return (ahead - behind) / (2 * STEP)

    def interval(self, prob: float = 0.95, method: str = "profile") -> tuple[float, float]:
        """The confidence interval, as (lower, upper). It stays in the quantity's range.

        Parameters
        ----------
        prob : float
        method : {"profile", "wald"}
            Wald's is taken on the log scale, or the log-log scale for a reliability.
        """
        tail = (1 - checks.probability("prob", prob)) / 2
        return self._end(-1, tail, 2, method), self._end(1, tail, 2, method)

    def lower_bound(self, prob: float = 0.95, method: str = "profile") -> float:
        """The value that the quantity exceeds with confidence `prob`. See `interval`."""
        return self._end(-1, 1 - checks.probability("prob", prob), 1, method)

    def upper_bound(self, prob: float = 0.95, method: str = "profile") -> float:
        """The value that the quantity is below with confidence `prob`. See `interval`."""
        return self._end(1, 1 - checks.probability("prob", prob), 1, method)

    def _end(self, sign: int, tail: float, sides: int, method: str) -> float:
        if method not in INTERVALS:
            raise unknown("method", method, INTERVALS)
        if method == "wald":
            half = wald_half_width(self.name, self._error, 1 - 2 * tail)
            return self._scale.natural(self._centre + sign * half)
        value, proved = self._profile_end(sign, tail, sides)
        if not proved:
            warn(
                f"The {'lower' if sign < 0 else 'upper'} end of the profile interval of "
                f"{self.name} could not be verified. It is at least as far out as {value:.5g}."
            )
        return value

    def _view(self) -> View:
        lower, upper = self.interval(SHOWN_PROB) if self._has_intervals else (math.nan, math.nan)
        row = {"estimate": self.value, "se": self.se, "lower": lower, "upper": upper}
        title = f"{self.name}, with {SHOWN_PROB:.0%} profile interval"
        return View([title], pd.DataFrame(row, [self.name]))


def users_estimate(
    name: str,
    optimum: Optimum,
    function: quantities.Quantity,
    subject: Callable[[Parameters], quantities.Subject],
) -> MLEEstimate:
    """The estimate of a user's function of what `subject` makes of the parameters."""
    each = functools.partial(quantities.at_each, quantities.check_function(function))
    result = function(quantities.for_user(subject(optimum.central_parameters)))
    checks.number("The function's result", result, finite=False)
    return MLEEstimate(name, optimum, Scale(each, may_be_skewed=True).through(subject))


def wald_half_width(name: str, error: float, prob: float) -> float:
    """So many standard errors, or a `FitError` if there is no standard error."""
    if not np.isfinite(error):
        raise FitError(
            f"{name} has no Wald interval, as it rests on a boundary or is infinite. "
            "Use method='profile'."
        )
    return error * float(special.ndtri((1 + prob) / 2))
