"""The layout of field data with calendar dates: a unit's age is its end date less its start date.

A unit without an end date is right-censored, at the `as_of` date or when it was last seen working.
"""

from __future__ import annotations

import datetime
import itertools
import math

import numpy as np
from lifetest.data import names
from lifetest.data.columns.ages import unit_conversion
from lifetest.data.columns.status import FAILED, INTERVAL, SURVIVED
from lifetest.data.columns.table_view import TableView
from lifetest.data.columns.time_candidates import Score, has_dates, is_last_seen, time_columns
from lifetest.data.formats.dates import day_of, is_date, read_dates
from lifetest.data.formats.table import RawColumn
from lifetest.data.questions import Question
from lifetest.likelihoods.support.errors import DataError, brief
from lifetest.likelihoods.support.types import Array

from .base import Candidate
from .by_row import SHARED_ROLES, ByRow, status_columns

_ROLES = ("start_date", "end_date", "as_of", "retired_on", "working_on")


class _AnyDay(str):
    """A day with which a reading can be tried, and which a call leaves for the user to fill in."""

    __slots__ = ()

    def __repr__(self) -> str:
        return "'YYYY-MM-DD'"


class ServiceDates(ByRow):
    what = "a table of dates"
    options = {"retired_on": "censored_times", "working_on": "lower"}
    accepts = SHARED_ROLES | {"start_date", "end_date", "as_of", *options.values()}
    needs = ("start_date", "end_date", "status")

    @classmethod
    def candidates(cls, view: TableView) -> list[Candidate]:
        dated = [column for column in view.free if _may_be_dates(view, column)][:6]
        dated = [column for column in dated if len(dated) < 3 or not is_last_seen(column)]
        time_scores = {x: s for x, s in time_columns(view).items() if s > Score.UNLIKELY}
        # Only a time column with a usual name may outscore two dates enough to raise no warning.
        unusual = [score - 3 for score in time_scores.values() if score < Score.USUAL_NAME]
        starts, ends = ([view.named[x]] if x in view.named else dated for x in _ROLES[:2])
        pairs = [(a, b) for a, b in itertools.product(starts, ends) if a is not b and a.preview]
        ordered = [pair for pair in pairs if _are_in_order(view, *pair)]
        # If day and month are ambiguous, both orders may fit. The start is then the left one.
        ordered = [(a, b) for a, b in ordered if a.number < b.number or (b, a) not in ordered]
        found = []
        for start, end in ordered or pairs[:1]:
            roles = {"start_date": start, "end_date": end}
            score = max([Score.DATES, *unusual])
            are_numbers = start.numeric and not view.traits(start).has_dates
            if "fail" in end.key and not any(x is not end for x in status_columns(view, view.free)):
                score = Score.USUAL_NAME - 1  # nothing else could say which units failed
            if start.key in names.USUAL["lower"] and are_numbers:  # they may be intervals instead
                score = Score.USUAL_NAME - (0 if has_dates(view, start) else 2)
            elif any(_gives_the_ages(view, x, start, end) for x in time_scores):
                score = Score.LAST_RESORT
            must_confirm = are_numbers and "start_date" not in view.named
            found.append(Candidate(cls, roles, score, must_confirm))
        return found

    def find_other_columns(self) -> None:
        for role, option in self.options.items():
            if option in self.roles:
                self.roles[role] = self.roles.pop(option)
        dated = [column for column in self.free if has_dates(self.view, column)]
        self.assign("working_on", list(filter(is_last_seen, dated)), "lower")
        end = self.roles["end_date"]
        for column in dated if "retired_on" not in self.roles else ():
            if column in self.free and end.blank.any() and (column.blank | end.blank).all():
                problem = f"Perhaps {column.label} gives the days on which working units left."
                answers = (
                    self.naming() | {x: column.option} for x in ("censored_times", "covariates")
                )
                raise Question(problem, *answers)
        super().find_other_columns()

    def endpoints(self) -> tuple[Array, Array]:
        roles = [role for role in _ROLES if role in self.roles]
        found = read_dates(self.table, [self.roles[x] for x in roles], self.request.dayfirst)
        dates = dict(zip(roles, found))
        start, end = dates["start_date"], dates["end_date"]
        self.reject(np.isnan(start), "start_date", "has no date. Fill it in.")
        is_open, today = np.isnan(end), self._as_of(start, end)
        for last in (dates.get("retired_on"), dates.get("as_of"), today, dates.get("working_on")):
            end = end if last is None else np.where(np.isnan(end), last, end)
        latest = datetime.date.fromordinal(int(np.nanmax(found)) + 1)
        days = [*(x.option for x in self.free if has_dates(self.view, x)), _AnyDay(latest)]
        problem = "has no date. Give as_of= the day on which such units were last known to work."
        self.reject(np.isnan(end), "end_date", problem, *({"as_of": day} for day in days[::-1]))
        kinds = np.where(is_open, SURVIVED, FAILED)
        kinds = self.kinds(censored=is_open) if "status" in self.roles else kinds
        self.reject(is_open & (kinds != SURVIVED), "end_date", "has no date for a failure.")
        self.reject(kinds == INTERVAL, "status", "speaks of an interval, which needs two dates.")
        if is_open.any() and self.request.as_of:
            self.remarks["end_date"] = f"empty = working as of {brief(self.request.as_of)}"
        first, second = (self.roles[role].option for role in ("start_date", "end_date"))
        swapped = {"start_date": second, "end_date": first}
        self.reject(end < start, "end_date", "is before the start. Correct the dates.", swapped)
        self.unit, factor = unit_conversion(self.view, "days")

        def ages(days: Array) -> Array:  # day numbers are accurate only to about a millisecond
            return np.round(days - start, 9) * factor

        lower, upper = self.bounds(ages(end), kinds, "end_date")
        if "working_on" in dates:
            seen = np.fmax(ages(dates["working_on"]), 0)
            lower = np.where(kinds == FAILED, seen, lower)
        return lower, upper

    def is_usual(self, role: str) -> bool:
        """Without a status each end date is a failure, so its header must say so."""
        is_clear = role != "end_date" or "status" in self.roles or "fail" in self.roles[role].key
        return is_clear and super().is_usual(role)

    def _as_of(self, start: Array, end: Array) -> float | None:
        text, dayfirst = self.request.as_of, self.request.dayfirst
        if text is None or "as_of" in self.roles:
            return None
        days = {day_of(text, order, True) for order in (True, False) if dayfirst in (None, order)}
        days = {day for day in days if not math.isnan(day)}
        if len(days) != 1:
            raise DataError(f"as_of={brief(text)} is not a clear date. Write it as YYYY-MM-DD.")
        (day,) = days
        for role, dates in (("start_date", start), ("end_date", end)):
            self.reject(dates // 1 > day, role, f"is after as_of={brief(text)}. Correct one.")
        return day


def _may_be_dates(view: TableView, column: RawColumn) -> bool:
    is_an_end = column.key in names.USUAL["lower"] | names.EXIT_NAMES
    is_unfilled = not column.preview and "date" in column.key  # no unit has failed yet
    are_days = is_an_end and view.traits(column).has_spreadsheet_days
    return has_dates(view, column) or is_unfilled or are_days


def _durations(view: TableView, start: RawColumn, end: RawColumn, dayfirst: bool) -> Array:
    first, last = ([day_of(x, dayfirst, True) for x in view.traits(c).cells] for c in (start, end))
    return np.subtract(last, first)


def _are_in_order(view: TableView, start: RawColumn, end: RawColumn) -> bool:
    """Whether every unit has a start, and nearly every end is after it."""
    if not all(is_date(cell, True) for cell in view.traits(start).cells[:-3] or start.preview[:1]):
        return False
    if start.blank.sum() > end.blank.sum():
        return False
    spans = [_durations(view, start, end, order) for order in (True, False)]
    fewest = min(np.isnan(span).sum() for span in spans)
    spans = [span for span in spans if np.isnan(span).sum() == fewest]
    return any(4 * (span < 0).sum() < (span > 0).sum() or np.isnan(span).all() for span in spans)


def _gives_the_ages(view: TableView, column: RawColumn, start: RawColumn, end: RawColumn) -> bool:
    """Whether a column of times is the time between the dates, in some unit."""
    ages = view.traits(column).values
    for span in (_durations(view, start, end, order) for order in (True, False)):
        known = (span > 0) & np.isfinite(ages)
        if known.sum() > 2 and ages[known].sum() > 0:
            ratio = ages[known].sum() / span[known].sum()
            rounding = 0.03 * ages[known].max()
            if (abs(ages[known] - ratio * span[known]) <= rounding).all():
                return True
    return False
