"""What planning asks of a scheme: the distributions of its stopping time and its failure count."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from lifetest.likelihoods import limits
from lifetest.likelihoods.lifetimes.lifetime_array import LifetimeArray
from lifetest.likelihoods.schemes import Scheme
from lifetest.likelihoods.schemes.hybrid import Rule
from lifetest.likelihoods.support.types import Array, Floats


class NoFormulaError(Exception):
    """A question must be answered by simulation. The message begins the warning that says so."""


class StoppingTime(NamedTuple):
    """The distribution of the time at which a test stops."""

    survival: Callable[[Array], Array]  # the probability that it is still running at each time
    breakpoints: tuple[float, ...] = ()  # between which `survival` is smooth


class ExactDistribution:
    """The exact distributions of a test's stopping time and failure count under one scheme.

    This base class knows no formula, so every method raises `NoFormulaError` and the caller
    simulates. A subclass overrides the methods for which it has one.
    """

    def __init__(self, scheme: Scheme) -> None:
        self.scheme, self.n = scheme, scheme.n

    @property
    def required_failures(self) -> int:
        """The number of failures without which the test never ends."""
        return 0

    def stopping_time(self, life: LifetimeArray) -> StoppingTime:
        """The distribution of the stopping time, for one lifetime distribution."""
        raise self._no_formula()

    def fewest_survivors(self, life: LifetimeArray) -> float:
        """The fewest units whose survival can keep the test running for ever; inf if none can.

        The tail index of the stopping time is this multiple of the lifetime's.
        """
        raise self._no_formula()

    def expected_failures(self, life: LifetimeArray) -> float:
        """The mean number of failures that the test records, for one lifetime distribution."""
        raise self._no_formula()

    def failure_count_cdf(self, lives: LifetimeArray, count: int) -> Floats:
        """The probability of at most `count` failures, even if the test never ends, by lifetime."""
        raise self._no_formula()

    def _no_formula(self) -> NoFormulaError:
        return NoFormulaError(f"With no formula for {type(self.scheme).__name__}")

    def _check_size(self) -> None:
        """Give up a formula whose cost grows as the square of the number of units."""
        if self.n > limits.PLANNED_UNITS:
            raise NoFormulaError(f"With more than {limits.PLANNED_UNITS:,} units")


def time_limits(rule: Rule) -> tuple[float, ...]:
    """The finite ones of T1 and T2."""
    return tuple(t for t in (rule.T1, rule.T2) if math.isfinite(t))


def deadline(rule: Rule, i: int) -> float:
    """The time by which the i-th failure must come if the test is to record it.

    The first k are recorded whenever they come, those up to r if by T2, and the rest if by T1.
    """
    if i <= rule.k:
        return math.inf
    return rule.T2 if i <= rule.r else rule.T1


def required_failures(rule: Rule) -> int:
    """The number of failures for which the test waits, however long they take."""
    return rule.k if math.isfinite(rule.T2) else max(rule.k, rule.r)


def has_fixed_failure_count(rule: Rule, life: LifetimeArray) -> bool:
    """Whether the test is sure to end with exactly `required_failures`."""
    return not (life.spec.has_cure_fraction or time_limits(rule))
