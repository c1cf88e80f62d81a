"""A sample's rows as plain arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .support.types import Array, Index


class Rows(NamedTuple):
    """The `units` of a row were watched from `entry`, and failed from `lower` to `upper`."""

    lower: Array
    upper: Array
    units: Array  # a tuple already has a method called count
    entry: Array

    @property
    def size(self) -> int:
        return self.units.size

    def take(self, which: Index) -> Rows:
        """Some of the rows."""
        return Rows(*(column[which] for column in self))

    @property
    def occupied(self) -> Rows:
        """The rows that hold at least one unit."""
        return self.take(self.units > 0)

    @property
    def of_each_unit(self) -> Array:
        """The row of each unit."""
        return np.repeat(np.arange(self.size), self.units)

    @property
    def times(self) -> Array:
        """The last time at which each row was seen, failed or not."""
        return np.where(np.isinf(self.upper), self.lower, self.upper)

    @property
    def first_failure(self) -> float:
        """The earliest time by which a unit is known to have failed; inf if none did."""
        return float(self.upper[self.units > 0].min())

    @property
    def inspected(self) -> bool:
        """Whether any failure is known only to lie in an interval."""
        return bool(self.units[(self.lower != self.upper) & (self.upper < np.inf)].any())

    @property
    def complete(self) -> bool:
        """Whether every unit was watched from new to an exact failure."""
        return not self.units[(self.lower != self.upper) | (self.entry > 0)].any()
