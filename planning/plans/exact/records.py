"""The failure count of record values, which is always the number of records."""

from __future__ import annotations

from lifetest.likelihoods.lifetimes.lifetime_array import LifetimeArray
from lifetest.likelihoods.support.errors import FitError
from lifetest.likelihoods.support.types import Floats

from .base import ExactDistribution


class RecordsDistribution(ExactDistribution):
    """The first n records of a sequence. They have no stopping time."""

    @property
    def required_failures(self) -> int:
        return self.n

    def expected_failures(self, life: LifetimeArray) -> float:
        _check_all_units_fail(life)
        return float(self.n)

    def failure_count_cdf(self, lives: LifetimeArray, count: int) -> Floats:
        if count >= self.n:
            return 1.0
        _check_all_units_fail(lives)
        return 0.0


def _check_all_units_fail(lives: LifetimeArray) -> None:
    if lives.spec.has_cure_fraction:
        raise FitError(
            "Some units never fail, so a sequence of their lifetimes may never give these "
            "Records. Use a lifetime under which every unit fails, or a scheme with a time limit."
        )
