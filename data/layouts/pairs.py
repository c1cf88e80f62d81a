"""Pairs of columns that might count the failed and the other units at each time."""

from __future__ import annotations

import functools
import itertools
import re

import numpy as np
from lifetest.data import names
from lifetest.data.formats.table import Column
from lifetest.likelihoods.support.types import Array

from .balance import Balance, balance, tests_in
from .by_row import numeric_columns, status_columns
from .layout import Support
from .sheet import Sheet
from .status import looks_like_status
from .time_columns import has_dates, time_columns

_FAILED = names.FAILURE_TALLY | {"failed", "failure", "dead", "died", "observed"}
_LEFT = names.CENSORED_TALLY | {"censored", "suspended", "survived"}
_HINTS = {
    "count": re.compile(
        rf"^(?!.*weight).*({names.OF_COUNTS.pattern}|^(at )?start\w*$|size|sold|ship|populat)"
    ),
    "survivor_count": re.compile(r"surviv|remain|pass|succe|good|\bok\b|working|alive|still"),
    "censored_count": re.compile(r"surviv|susp|cens|remov|withdr"),
}
_SHARE = re.compile(r"%|percent|\bpct|\brate\b|fraction|ppm")
_INSPECTED = re.compile(r"inspect|readout|interval")
_MOST_COLUMNS = 8  # of whole numbers, among which a pair is looked for
_NAMED_BY = {"count": "count", "survivor_count": "survivor_count", "censored_count": "removed"}


class Pair:
    """A column of times, one of failures, and one more of whole numbers."""

    def __init__(
        self, sheet: Sheet, time: Column, support: int, failures: Column, others: Column
    ) -> None:
        self.sheet, self.time, self.support = sheet, time, support
        self.failures, self.others = failures, others
        self.failure_values = np.nan_to_num(sheet.of(failures).values)
        self.other_values = np.nan_to_num(sheet.of(others).values)
        is_named = sheet.named.get("survivor_count") is failures
        name = names.spoken(failures.name)
        is_hinted = _HINTS["survivor_count"].search(name) and not names.OF_FAILURES.search(name)
        # Then the first column has the units that did not fail, out of those in the second.
        self.has_passes = is_named or bool(is_hinted and "failure_count" not in sheet.named)
        if self.has_passes:
            self.failure_values = self.other_values - self.failure_values
        self.are_fewer = bool((self.failure_values <= self.other_values).all())
        self.is_in_order = bool((np.diff(sheet.of(time).values) > 0).all())
        self.is_inspected = _INSPECTED.search(time.key) is not None
        self.status = [x for x in status_columns(sheet, sheet.free) if looks_like_status(x)]

    def roles_among(self, roles: tuple[str, ...]) -> list[str]:
        """Those that the second column may have."""
        named = [role for role, x in _NAMED_BY.items() if self.sheet.named.get(x) is self.others]
        if self.has_passes:
            return ["count"] if (self.failure_values >= 0).all() and self.is_count_possible else []
        return [role for role in roles if role in named or not named]

    @property
    def is_count_possible(self) -> bool:
        is_named = self.sheet.named.get("count") is self.others
        return is_named or not names.OF_FAILURES.search(self.others.key)

    def is_named(self, role: str) -> bool:
        """Whether the second column's name hints at this role, and not at a more exact one."""
        hinted = [x for x, hint in _HINTS.items() if hint.search(names.spoken(self.others.name))]
        return role in hinted and (role != "count" or len(hinted) == 1)

    def hints(self, role: str) -> int:
        """The support that the two names give."""
        is_first_named = self.has_passes or bool(names.OF_FAILURES.search(self.failures.key))
        return 2 * is_first_named + 2 * self.is_named(role)

    def is_beyond_chance(self, role: str) -> bool:
        """Whether a balance could hardly be an accident of flags, or of a very few rows."""
        links = self.failure_values.size - len(self.tests)
        if self.others in self.status or self.other_values.max() < 3 or links < len(self.tests):
            return False
        if self.status:
            return self.failures in self.status and (links > 2 or self.is_named(role))
        return links > 1 or bool(self.hints(role))

    @functools.cached_property
    def tests(self) -> list[Array]:
        used = (self.time, self.failures, self.others)
        labels = [self.sheet.of(x).cells for x in self.sheet.table.columns[:20] if x not in used]
        return tests_in(self.sheet.of(self.time).values, labels)

    def balance(self, role: str) -> Balance:
        return best_balance(self.tests, self.failure_values, self.other_values, role, self.failures)

    @functools.cached_property
    def are_tallies(self) -> bool:
        """Whether they are named as the numbers that failed and that left, and are no flags."""
        sheet, both = self.sheet, (self.failures, self.others)
        left = _LEFT | (
            names.USUAL["removed"] if self.failures.key in names.FAILURE_TALLY else set()
        )
        if self.failures.key not in _FAILED or self.others.key not in left:
            return False
        if sheet.called(names.USUAL["count"] | {"status", "event"}):
            return False
        is_flag = max(self.failure_values.max(), self.other_values.max()) <= 1
        return not (is_flag and all(x.key in names.USUAL["status"] for x in both))

    @functools.cached_property
    def seem_counts(self) -> bool:
        """Whether they look like a few failures out of many, which one row a unit would lose."""
        if not self.are_fewer or not self.sheet.of(self.others).is_full:
            return False
        is_total = self.is_named("count") or self.is_named("survivor_count")
        if self.failures in self.status:  # a status beside a count, unless that is no usual one
            is_usual = self.others.key in names.USUAL["count"] | names.POSSIBLE["count"]
            return is_total and not is_usual and self.other_values.min() > 1
        are_few = 4 * self.failure_values.sum() <= self.other_values.sum()
        are_few = are_few and not looks_like_status(self.failures)  # that is asked about later
        is_failure = self.has_passes or names.OF_FAILURES.search(self.failures.key) is not None
        return not self.status and (is_failure or (is_total and are_few))


def pairs_in(sheet: Sheet) -> list[Pair]:
    """Every pair for the likeliest times. Where a pair is named as tallies, no other counts."""
    named, is_asked = sheet.named, sheet.request.layout is not None
    seconds = [named[option] for option in _NAMED_BY.values() if option in named]
    if not is_asked and "failure_count" not in named and named.keys() - {"time"}:
        return []
    whole = [x for x in sheet.free if _may_count(sheet, x)][:_MOST_COLUMNS]
    firsts = [named["failure_count"]] if "failure_count" in named else whole
    if named.keys() >= {"count", "survivor_count"} and "failure_count" not in named:
        firsts, seconds = [named["survivor_count"]], [named["count"]]
    times = {x: support for x, support in time_columns(sheet).items() if not sheet.of(x).has_ranges}
    times = {x: support for x, support in times.items() if x.key not in _FAILED}
    if is_asked or any(names.OF_FAILURES.search(column.key) for column in firsts):
        times |= dict.fromkeys(_ends_of_periods(sheet), Support.USUAL_NAME)
    top = max(times.values(), default=0)
    reach = 4 if is_asked or top <= Support.POSSIBLE_NAME else 1  # the values then have a say
    best = sorted((x for x in times if times[x] >= top - reach), key=lambda x: -times[x])[:6]
    found = [
        Pair(sheet, time, times[time], failures, others)
        for time, failures, others in itertools.product(best, firsts, seconds or whole)
        if len({time, failures, others}) == 3
    ]
    return [pair for pair in found if pair.are_tallies and not is_asked] or found


def _ends_of_periods(sheet: Sheet) -> list[Column]:
    """A life table's upper ends are its read-outs, if each period starts where the last ended."""
    ends = itertools.product(*(numeric_columns(sheet.free, role) for role in ("lower", "upper")))
    return [
        upper
        for lower, upper in ends
        if (sheet.of(lower).values == np.append(0, sheet.of(upper).values[:-1])).all()
    ]


def best_balance(
    tests: list[Array], failures: Array, others: Array, role: str, column: Column
) -> Balance:
    """The failures as new ones, unless the numbers or their name show them to be running totals."""
    new, totals = (balance(tests, failures, others, role, x) for x in (False, True))
    is_named = (
        names.OF_RUNNING_TOTALS.search(column.name.lower()) is not None and totals.is_possible
    )
    is_proved = totals.is_exact and totals.is_possible
    return totals if not new.is_exact and (is_named or is_proved) else new


def _may_count(sheet: Sheet, column: Column) -> bool:
    name = names.spoken(column.name)
    is_an_end = any(numeric_columns([column], role) for role in ("lower", "upper"))
    if has_dates(sheet, column) or _SHARE.search(column.name.lower()) or is_an_end:
        return False
    if column.key in _FAILED | _LEFT:
        return column.numeric
    is_hinted = names.OF_FAILURES.search(name) or any(x.search(name) for x in _HINTS.values())
    return sheet.of(column).is_whole and bool(is_hinted or (name and not names.is_label(name)))
