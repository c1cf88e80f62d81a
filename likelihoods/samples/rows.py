"""`Rows`: censored and truncated life data as plain arrays, the internal form of a `Sample`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from lifetest.likelihoods.support.types import Array, Index

from . import covariates


class Rows(NamedTuple):
    """Each row is a number of `units`, observed from `entry`, that failed in (`lower`, `upper`].

    Equal ends are an exact failure, a `lower` of 0 is left censoring, and an infinite `upper` is
    right censoring. `entry` is the left truncation time, or NaN. The last two columns are None
    unless they were given.
    """

    lower: Array
    upper: Array
    units: Array  # a tuple already has a method called count
    entry: Array
    cutoff: Array | None = None  # the right truncation time; inf where there is none
    cause: Array | None = None  # text such as "a|b", or None for a survivor or an unknown one

    @property
    def size(self) -> int:
        return self.units.size

    def take(self, which: Index) -> Rows:
        """The selected rows."""
        return Rows._make(column if column is None else column[which] for column in self)

    def censored_at(self, age: float) -> Rows:
        """The rows as they would be if nothing had been recorded past this age."""
        is_past = (self.upper == np.inf) | ((self.lower >= age) & (self.upper > age))
        upper = np.where(is_past, np.inf, np.minimum(self.upper, age))
        cause = None if self.cause is None else np.where(is_past, np.array(None), self.cause)
        return self._replace(lower=np.minimum(self.lower, age), upper=upper, cause=cause)

    def retimed(self, change: Callable[[Array], Array]) -> Rows:
        """The rows with `change` applied to each column of times."""
        cutoff = None if self.cutoff is None else change(self.cutoff)
        lower, upper, entry = map(change, (self.lower, self.upper, self.entry))
        return self._replace(lower=lower, upper=upper, entry=entry, cutoff=cutoff)

    @property
    def cutoffs(self) -> Array:
        """Each row's right truncation time, which is infinite if none was given."""
        return np.full(self.size, np.inf) if self.cutoff is None else self.cutoff

    @property
    def cutoffs_or_times(self) -> Array:
        """The last time on which each row's likelihood depends: its cutoff, or else its time."""
        return np.where(self.cutoffs < np.inf, self.cutoffs, self.times)

    @property
    def causes(self) -> Array:
        """Each row's cause, which is None if none was given."""
        return np.full(self.size, None) if self.cause is None else self.cause

    @property
    def histories(self) -> list[Array]:
        """The columns in which two units can differ."""
        given = [column for column in (self.cutoff, self.cause) if column is not None]
        return [self.lower, self.upper, self.entry, *given]

    def is_same_as(self, other: Rows) -> bool:
        mine, theirs = ([*rows[:4], rows.cutoffs] for rows in (self, other))
        if not all(np.array_equal(a, b, equal_nan=True) for a, b in zip(mine, theirs)):
            return False
        return self.cause is other.cause or np.array_equal(self.causes, other.causes)

    def merged(self, *alike: Array) -> tuple[Rows, Array]:
        """Merge rows that are equal, in the columns `alike` too, and add up their units.

        Returns the merged rows, and the index of the first original row of each.
        """
        first, group = covariates.distinct([*self.histories, *alike], self.size)
        units = np.bincount(group, self.units).astype(np.int64)
        return self.take(first)._replace(units=units).occupied, first[units > 0]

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
    def is_interval_censored(self) -> bool:
        """Whether any failure is interval-censored or left-censored."""
        return bool(self.units[(self.lower != self.upper) & (self.upper < np.inf)].any())

    @property
    def is_right_truncated(self) -> bool:
        """Whether any unit is right-truncated: in the data only because it failed by its cutoff."""
        return self.cutoff is not None and bool(self.units[self.cutoff < np.inf].any())

    @property
    def is_truncated(self) -> bool:
        """Whether any row is left-truncated or right-truncated."""
        return bool((self.entry > 0).any()) or self.is_right_truncated

    @property
    def complete(self) -> bool:
        """Whether the sample is complete: no unit is censored or truncated."""
        is_partial = (self.lower != self.upper) | (self.entry > 0)
        return not self.units[is_partial].any() and not self.is_right_truncated


def stacked(tables: Sequence[Rows]) -> Rows:
    """Concatenate tables of rows."""
    rows = Rows(*map(np.concatenate, zip(*(table[:4] for table in tables))))
    if any(table.cutoff is not None for table in tables):
        rows = rows._replace(cutoff=np.concatenate([table.cutoffs for table in tables]))
    if any(table.cause is not None for table in tables):
        rows = rows._replace(cause=np.concatenate([table.causes for table in tables]))
    return rows
