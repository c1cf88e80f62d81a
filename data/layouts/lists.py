"""A list of failure times and one of survivors' times, each perhaps with counts."""

from __future__ import annotations

import itertools

import numpy as np
from lifetest.data import names
from lifetest.data.formats.table import Column
from lifetest.likelihoods.support.errors import DataError

from .layout import Built, Layout, Proposal, Support, naming
from .sheet import Sheet, listed
from .status import looks_like_status
from .time_columns import is_timelike, time_columns

_LISTS = ("failure_times", "censored_times")


class Lists(Layout):
    what = "two lists of times"
    takes = frozenset({*_LISTS, "failure_count"})

    @classmethod
    def propose(cls, sheet: Sheet) -> list[Proposal]:
        failures, censored = sheet.called(names.FAILURE_LIST), sheet.called(names.CENSORED_LIST)
        if sheet.named.keys() & set(_LISTS):
            return [Proposal(cls, {}, Support.WHOLE_SHAPE, cls.what, {})]
        if not (failures and censored):
            return cls._of_unknown_names(sheet)
        others = [column for column in sheet.free if column not in failures + censored]
        first, second = failures[0], censored[0]
        traits = [sheet.of(first), sheet.of(second)]
        may_count = all(x.is_whole for x in traits)
        if any(names.heads_times(column.name) or is_timelike(column) for column in others):
            are_lives = all(x.column.numeric and x.varies and x.numbers.all() for x in traits)
            if not are_lives or (may_count and not any(map(_ends_early, (first, second)))):
                return []
        elif not _are_lists(sheet, first, second):
            return []
        else:
            may_count = may_count and all(x.is_full for x in traits)
        rivals = [found for column, found in time_columns(sheet).items() if column in others]
        # Counts at the times in another column would have as much support as this.
        support = max(rivals) + 4 if rivals and may_count else Support.WHOLE_SHAPE
        return [cls._of(first, second, support)]

    @classmethod
    def _of_unknown_names(cls, sheet: Sheet) -> list[Proposal]:
        """Two rivals for the times, one of them shorter, may be lists in either order."""
        found = {x: s for x, s in time_columns(sheet).items() if s >= Support.FEW_VALUES}
        return [
            cls._of(first, second, min(found[first], found[second]) + 1)
            for first, second in itertools.permutations(list(found)[:5], 2)
            if abs(found[first] - found[second]) < 2
            and found[first] < Support.USUAL_NAME
            and (_ends_early(first) or _ends_early(second))
        ]

    @classmethod
    def _of(cls, failures: Column, survivors: Column, support: int) -> Proposal:
        meaning = f"failure times in {failures.label} and survivors' in {survivors.label}"
        return Proposal(cls, {}, support, meaning, naming(dict(zip(_LISTS, (failures, survivors)))))

    def find_other_columns(self) -> None:
        roles = self.roles

        def called(keys: frozenset[str]) -> list[Column]:
            return [column for column in self.free if column.key in keys]

        self.take("failure_times", called(names.FAILURE_LIST))
        self.take("censored_times", called(names.CENSORED_LIST))
        counts = names.USUAL["count"] | {"n", "number"}
        for role, count, keys in (
            ("failure_times", "failure_count", names.FAILURE_TALLY),
            ("censored_times", "censored_count", names.CENSORED_TALLY),
        ):
            if role in roles:
                beside = [c for c in called(counts) if c.number == roles[role].number + 1]
                self.take(count, called(keys) or beside, "ignore")
        if ("failure_count" in roles) != ("censored_count" in roles):
            lone = roles.get("failure_count") or roles["censored_count"]
            owner = roles["failure_times" if "failure_count" in roles else "censored_times"]
            if lone.key in counts and (owner.blank != lone.blank).any():
                raise DataError(
                    f"It is not clear which list {lone.label} counts. Call the columns of counts "
                    "'number of failures' and 'number of right censored'."
                )

    def build(self) -> Built:
        parts = []
        lists = [self.values[role] for role in _LISTS if role in self.roles]
        # Lists that never share a row are one unit a row, so their gaps are not lost values.
        side_by_side = len(lists) > 1 and not np.isnan(lists).any(axis=0).all()
        for role, tally in (
            ("failure_times", "failure_count"),
            ("censored_times", "censored_count"),
        ):
            if role not in self.roles:
                continue
            time = self.values[role]
            filled, count = ~np.isnan(time), np.ones(time.size)
            if side_by_side:
                gaps = ~filled & np.logical_or.accumulate(filled[::-1])[::-1]
                self.forbid(
                    gaps, role, "has no time, though its list goes on. Fill or close the gap."
                )
            if tally in self.roles:
                count = self.counts(tally, filled)
                self.forbid(~filled & (count > 0), role, "has no time for the count beside it.")
            upper = time if role == "failure_times" else np.full(time.size, np.inf)
            parts.append([v[filled] for v in (time, upper, count, np.arange(time.size))])
        empty = np.ones(self.table.size, bool)
        empty[np.concatenate([part[3] for part in parts])] = False
        role = "failure_times" if "failure_times" in self.roles else "censored_times"
        self.forbid(empty, role, "has no time, and nor has any other list. Fill it in.")
        lower, upper, count, rows = map(np.concatenate, zip(*parts))
        return Built(lower, upper, count, rows)


def _are_lists(sheet: Sheet, first: Column, second: Column) -> bool:
    """Whether two columns named as lists are such, and do not describe one unit a row."""
    if looks_like_status(second) and not (second.blank & ~first.blank).any():
        if (names.heads_times(first.name) and first.key != "failures") or looks_like_status(first):
            return False
        doubt = not second.blank.any()
    else:
        paired = "time" in second.key and not (first.blank | second.blank).any()
        doubt = paired or bool(sheet.called(names.USUAL["status"] - {first.key, second.key}))
    if doubt:
        raise DataError(
            f"{listed([first, second])} may be two separate lists of times, or describe "
            f"one unit a row. For lists give failure_times={first.option} and "
            f"censored_times={second.option}; otherwise give time= and status=."
        )
    return True


def _ends_early(column: Column) -> bool:
    """Whether a column is filled down to some row, and empty below it."""
    blank = column.blank
    return bool(blank[-1] and not blank[0] and not (blank[:-1] & ~blank[1:]).any())
