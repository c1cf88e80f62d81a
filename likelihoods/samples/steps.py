"""Step-stress profiles: time-varying covariates that are constant between changes.

A *profile* is a sequence of steps, each with a start time and a value of every stress. Each row of
a sample follows one profile. `lifetimes.accelerated` has the cumulative exposure model for them.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from lifetest.likelihoods.support import validation
from lifetest.likelihoods.support.errors import DataError, brief
from lifetest.likelihoods.support.types import Array, Index

from . import covariates
from .covariates import Columns

START, END = "start", "end"
END_NAMES = (END, "stop")  # the second is the name in R's counting-process form


class Steps(NamedTuple):
    """All the steps, sorted by profile and then by time, and the profile that each row follows."""

    start: Array
    stresses: Columns
    profile: Array  # the profile of each step, counted from 0
    followed: Array  # the profile of each row of the sample
    end: Array | None = None  # of each profile, if the table gave it

    def take(self, which: Index) -> Steps:
        """The same steps, for the selected rows of the sample."""
        return self._replace(followed=self.followed[which])

    def check_covers(self, times: Array) -> None:
        """Refuse a row whose time is after the end of its profile."""
        ends = np.full(times.size, np.inf) if self.end is None else self.end[self.followed]
        for row in np.flatnonzero(times > ends)[:1]:
            raise DataError(
                f"The steps end at {ends[row]:g}, and a unit is followed until {times[row]:g}. "
                "Give the stress up to then."
            )

    def reached(self, until: Array | float = np.inf) -> tuple[Array, Array]:
        """The steps that each row goes through, and their start times, both by (row, position).

        A step counts if it starts before `until`, and the first always does. Past a row's last
        step, that step is repeated with a start of infinity.
        """
        firsts = self.profile.searchsorted(self.followed)
        lengths = np.bincount(self.profile)[self.followed]
        positions = np.arange(lengths.max())
        step = firsts[:, None] + np.minimum(positions, lengths[:, None] - 1)
        is_reached = (positions < lengths[:, None]) & (
            self.start[step] < np.reshape(until, (-1, 1))
        )
        is_reached[:, 0] = True
        width = is_reached.sum(axis=1).max()
        last = firsts + is_reached.sum(axis=1) - 1
        starts = np.where(is_reached, self.start[step], np.inf)
        return np.minimum(step, last[:, None])[:, :width], starts[:, :width]


def checked_steps(table: Any, by: str | None, fixed: Mapping[str, Array], rows: int) -> Steps:
    """Validate a table of steps, for a sample of `rows` rows whose covariates are `fixed`."""
    columns = covariates.checked_columns("the table of steps", table)
    if len(ends := [name for name in columns if name.lower() in END_NAMES]) > 1:
        raise DataError(
            f"The table of steps has two columns of ends, {' and '.join(ends)}. Keep one."
        )
    columns = {END if name.lower() in END_NAMES else name: x for name, x in columns.items()}
    if START not in columns:
        raise DataError(
            f"The table of steps needs a column called {START}, with the time at which each step "
            'begins, as in {"start": [0, 500], "celsius": [85, 125]}.'
        )
    for name, column in columns.items():
        covariates.check_complete(name, column, "the table of steps' index")
    start = validation.finite(START, columns.pop(START))
    end = validation.floats(END, columns.pop(END)) if END in columns else None
    if by is None:
        profile, followed = np.zeros(start.size, dtype=int), np.zeros(rows, dtype=int)
        labels = [""]
    else:
        labels, profile, followed = _profiles(by, columns, fixed)
    if not columns or not start.size:
        raise DataError("The table of steps needs at least one step, and a column for a stress.")
    if both := [name for name in columns if name in fixed]:
        raise DataError(
            f"{brief(both[0])} is both a covariate of the sample and a column of the steps. If it "
            f"picks each unit's profile, give by={brief(both[0])}; otherwise rename one of them."
        )
    order = np.lexsort([start, profile])
    steps = Steps(start[order], covariates.take(columns, order), profile[order], followed)
    _check_starts(steps, labels)
    return steps if end is None else _with_ends(steps, end[order], labels)


def from_start_stop_rows(
    units: Array, stops: Array, columns: Columns
) -> tuple[Columns, Steps | None]:
    """Each unit's constant covariates and its steps, from rows in order of unit and time.

    A step starts as the row before it stops, and a unit's first at 0. A column that changes and has
    a missing value can give no steps, and is missing for the units in which it changes.
    """
    is_first = np.append(True, np.diff(units) > 0)
    start = np.where(is_first, 0.0, np.roll(stops, 1))
    fixed, stresses = {}, {}
    for name, column in columns.items():
        codes = covariates.distinct([column], column.size)[1]
        changes = np.bincount(units, (codes != np.roll(codes, 1)) & ~is_first) > 0
        if changes.any() and not covariates.missing(column).any():
            stresses[name] = column
        else:
            absent = np.array(None if covariates.is_text(column) else np.nan)
            fixed[name] = np.where(changes, absent, column[is_first])
    lasts = is_first | (stops > start)
    steps = Steps(start[lasts], covariates.take(stresses, lasts), units[lasts], units[is_first])
    return fixed, steps if stresses else None


def _profiles(
    by: str, columns: Columns, fixed: Mapping[str, Array]
) -> tuple[list[str], Array, Array]:
    """Each profile's label for messages, the profile of each step, and that of each sample row."""
    by = str(by)
    column = covariates.column_of(fixed, by)
    covariates.check_complete(by, column)
    if by not in columns:
        raise DataError(f"The table of steps needs a column {brief(by)}, to match the sample's.")
    levels, profile = covariates.levels_of(columns.pop(by))
    indices = {covariates.level_text(level): index for index, level in enumerate(levels)}
    wanted, codes = covariates.levels_of(column)
    for text in map(covariates.level_text, wanted):
        if text not in indices:
            raise DataError(f"The table of steps has no profile for {by}={text}. Add its steps.")
    followed = np.array([indices[covariates.level_text(level)] for level in wanted])[codes]
    return [f" for {by}={text}" for text in indices], profile, followed


def _with_ends(steps: Steps, ends: Array, labels: list[str]) -> Steps:
    """The steps with the end of each profile. Every other step must end as the next one starts."""
    is_last = np.append(np.diff(steps.profile) > 0, True)
    next_starts = np.roll(steps.start, -1)
    is_joined = np.isclose(ends, next_starts, rtol=1e-9, atol=0)
    for step in np.flatnonzero(~is_last & ~is_joined)[:1]:
        raise DataError(
            f"A step{labels[steps.profile[step]]} ends at {ends[step]:g}, and the next starts at "
            f"{next_starts[step]:g}. Give a pause as a step with its own stress or, if units do "
            "not age in it, take it out of all the times."
        )
    return steps._replace(end=ends[is_last])


def _check_starts(steps: Steps, labels: list[str]) -> None:
    is_first = np.append(True, np.diff(steps.profile) > 0)
    for step in np.flatnonzero(is_first & (steps.start != 0))[:1]:
        raise DataError(
            f"The first step{labels[steps.profile[step]]} starts at {steps.start[step]:g}. Give "
            "the stress from time 0."
        )
    for step in np.flatnonzero(~is_first & (steps.start == np.roll(steps.start, 1)))[:1]:
        raise DataError(
            f"Two steps{labels[steps.profile[step]]} start at {steps.start[step]:g}. If units "
            "follow different profiles, name the column that tells them apart with by=."
        )
