"""The layout with failure times in one column and right-censored times in another.

The two lists may differ in length, and each may have its own column of counts.
"""

from __future__ import annotations

import numpy as np
from lifetest.data import names
from lifetest.data.columns.status import looks_like_status
from lifetest.data.columns.table_view import TableView, listed
from lifetest.data.columns.time_candidates import Score, is_timelike, time_columns
from lifetest.data.formats.table import RawColumn
from lifetest.data.questions import Question
from lifetest.likelihoods.support.errors import DataError

from .base import Candidate, Layout, LayoutRows

_LISTS, _COUNTS = ("failure_times", "censored_times"), ("failure_count", "censored_count")


class TwoLists(Layout):
    what = "two lists of times"
    accepts = frozenset({*_LISTS, "failure_count"})
    needs = _LISTS

    @classmethod
    def candidates(cls, view: TableView) -> list[Candidate]:
        failures, censored = view.called(names.FAILURE_LIST), view.called(names.CENSORED_LIST)
        if view.named.keys() & set(_LISTS):
            return [Candidate(cls, {}, Score.WHOLE_SHAPE)]
        if not (failures and censored):
            return []
        others = [column for column in view.free if column not in failures + censored]
        first, second = failures[0], censored[0]
        traits = [view.traits(first), view.traits(second)]
        may_count = all(x.is_whole for x in traits)
        if any(names.is_time_name(column.name) or is_timelike(column) for column in others):
            are_times = all(x.column.numeric and x.varies and x.numbers.all() for x in traits)
            if not are_times or (may_count and not any(map(_ends_early, (first, second)))):
                return []
        elif not _are_lists(view, first, second):
            return []
        else:
            may_count = may_count and all(x.is_full for x in traits)
        other_scores = [found for column, found in time_columns(view).items() if column in others]
        # Counts at the times in another column would score as highly as this.
        score = max(other_scores) + 4 if other_scores and may_count else Score.WHOLE_SHAPE
        return [Candidate(cls, dict(zip(_LISTS, (first, second))), score)]

    def find_other_columns(self) -> None:
        roles = self.roles

        def called(keys: frozenset[str]) -> list[RawColumn]:
            return [column for column in self.free if column.key in keys]

        self.assign("failure_times", called(names.FAILURE_LIST))
        self.assign("censored_times", called(names.CENSORED_LIST))
        counts = names.USUAL["count"] | {"n", "number"}
        for role, count, keys in zip(_LISTS, _COUNTS, (names.FAILURE_TALLY, names.CENSORED_TALLY)):
            if role in roles:
                beside = [c for c in called(counts) if c.number == roles[role].number + 1]
                self.assign(count, called(keys) or beside, "ignore")
        if ("failure_count" in roles) != ("censored_count" in roles):
            lone = roles.get("failure_count") or roles["censored_count"]
            owner = roles["failure_times" if "failure_count" in roles else "censored_times"]
            if lone.key in counts and (owner.blank != lone.blank).any():
                raise DataError(
                    f"It is not clear which list {lone.label} counts. Call the columns of counts "
                    "'number of failures' and 'number of right censored'."
                )

    def build(self) -> LayoutRows:
        parts = []
        lists = [self.values[role] for role in _LISTS if role in self.roles]
        # Lists that never share a row are one unit a row, so their gaps are not lost values.
        side_by_side = len(lists) > 1 and not np.isnan(lists).any(axis=0).all()
        for role, count_role in zip(_LISTS, _COUNTS):
            if role not in self.roles:
                continue
            time = self.values[role]
            filled, count = ~np.isnan(time), np.ones(time.size)
            if side_by_side:
                gaps = ~filled & np.logical_or.accumulate(filled[::-1])[::-1]
                self.reject(gaps, role, "has no time, though its list goes on. Close the gap.")
            if count_role in self.roles:
                count = self.counts(count_role, filled)
                self.reject(~filled & (count > 0), role, "has no time for the count beside it.")
            upper = time if role == "failure_times" else np.full(time.size, np.inf)
            parts.append([v[filled] for v in (time, upper, count, np.arange(time.size))])
        empty = np.ones(self.table.size, bool)
        empty[np.concatenate([part[3] for part in parts])] = False
        role = "failure_times" if "failure_times" in self.roles else "censored_times"
        self.reject(empty, role, "has no time, and nor has any other list. Fill it in.")
        lower, upper, count, rows = map(np.concatenate, zip(*parts))
        return LayoutRows(lower, upper, count, rows)


def _are_lists(view: TableView, first: RawColumn, second: RawColumn) -> bool:
    """Whether two columns named like lists really are, rather than one unit a row."""
    if looks_like_status(second) and not (second.blank & ~first.blank).any():
        if (names.is_time_name(first.name) and first.key != "failures") or looks_like_status(first):
            return False
        is_ambiguous = not second.blank.any()
    else:
        paired = "time" in second.key and not (first.blank | second.blank).any()
        is_ambiguous = paired or bool(view.called(names.USUAL["status"] - {first.key, second.key}))
    if is_ambiguous:
        raise Question(
            f"{listed([first, second])} may be two lists of times, or describe one unit a row.",
            dict(zip(_LISTS, (first.option, second.option))),
            {"time": first.option, "status": second.option},
            {"time": first.option},
        )
    return True


def _ends_early(column: RawColumn) -> bool:
    """Whether a column is filled down to some row, and empty below it."""
    blank = column.blank
    return bool(blank[-1] and not blank[0] and not (blank[:-1] & ~blank[1:]).any())
