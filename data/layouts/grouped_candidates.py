"""Detection for grouped data: pairs of columns that may count failures and other units by time.

The second count is the number at risk, still working or withdrawn. Headers, and whether the numbers
balance from row to row, give the evidence that the layouts in `grouped` score.
"""

from __future__ import annotations

import functools
import itertools
import re

import numpy as np
from lifetest.data import names
from lifetest.data.columns.status import looks_like_status
from lifetest.data.columns.table_view import TableView
from lifetest.data.columns.time_candidates import Score, has_dates, time_columns
from lifetest.data.formats.table import RawColumn
from lifetest.likelihoods.support.types import Array

from .by_row import numeric_columns, status_columns
from .grouped_balance import Balance, split_tests, unit_balance

_FAILED = names.FAILURE_TALLY | {"failed", "failure", "dead", "died", "observed"}
_CENSORED = names.CENSORED_TALLY | {"censored", "suspended", "survived"}
_HINTS = {
    "count": re.compile(
        rf"^(?!.*weight).*({names.COUNT_STEMS.pattern}|^(at )?start\w*$|size|sold|ship|populat)"
    ),
    "survivor_count": re.compile(r"surviv|remain|pass|succe|good|\bok\b|working|alive|still"),
    "censored_count": re.compile(r"surviv|susp|cens|remov|withdr"),
}
_PROPORTION = re.compile(r"%|percent|\bpct|\brate\b|fraction|ppm")
_INSPECTED = re.compile(r"inspect|readout|interval")
_MAX_COLUMNS = 8  # the number of integer columns among which pairs are sought
_OPTIONS = {"count": "count", "survivor_count": "survivor_count", "censored_count": "removed"}


class CountPair:
    """A column of times and two of whole numbers: the `failures`, and the `others`."""

    def __init__(
        self, view: TableView, time: RawColumn, score: int, failures: RawColumn, others: RawColumn
    ) -> None:
        self.view, self.time, self.score = view, time, score
        self.failures, self.others = failures, others
        self.failure_values = np.nan_to_num(view.traits(failures).values)
        self.other_values = np.nan_to_num(view.traits(others).values)
        is_named = view.named.get("survivor_count") is failures
        name = names.phrase(failures.name)
        is_hinted = _HINTS["survivor_count"].search(name) and not names.FAILURE_STEMS.search(name)
        # Then the first column has the units that did not fail, out of those in the second.
        self.has_passes = is_named or bool(is_hinted and "failure_count" not in view.named)
        if self.has_passes:
            self.failure_values = self.other_values - self.failure_values
        self.are_fewer = bool((self.failure_values <= self.other_values).all())
        self.is_in_order = bool((np.diff(view.traits(time).values) > 0).all())
        self.status = [x for x in status_columns(view, view.free) if looks_like_status(x)]

    def roles_among(self, roles: tuple[str, ...]) -> list[str]:
        """Those of `roles` that the second count may have."""
        named = [role for role, x in _OPTIONS.items() if self.view.named.get(x) is self.others]
        if self.has_passes:
            is_total = "count" in named or not names.FAILURE_STEMS.search(self.others.key)
            return ["count"] if (self.failure_values >= 0).all() and is_total else []
        return [role for role in roles if role in named or not named]

    def is_named(self, role: str) -> bool:
        """Whether the second column's name hints at this role, and not at a more exact one."""
        hinted = [x for x, hint in _HINTS.items() if hint.search(names.phrase(self.others.name))]
        return role in hinted and (role != "count" or len(hinted) == 1)

    def hints(self, role: str) -> int:
        """The score that the headers of the two counts add."""
        is_first_named = self.has_passes or bool(names.FAILURE_STEMS.search(self.failures.key))
        return 2 * is_first_named + 2 * self.is_named(role)

    @property
    def may_be_inspections(self) -> bool:
        """Whether tallies could be read-outs or current status data, by name or by their sums."""
        sizes = self.other_values + self.failure_values
        is_even = sizes.size > 1 and np.ptp(sizes) == 0 and self.failure_values.max() > 1
        return bool(_INSPECTED.search(self.time.key) or is_even or self.is_balanced)

    @functools.cached_property
    def is_balanced(self) -> bool:
        """Whether the failures explain each fall in the other count, too often for an accident."""
        n_steps = self.failure_values.size - len(self.tests)
        if self.others in self.status or self.other_values.max() < 3 or n_steps < len(self.tests):
            return False
        min_steps = 2 + bool(self.status) - self.are_tallies
        if n_steps < min_steps or (self.status and self.failures not in self.status):
            return False
        balances = map(self.balance, self.roles_among(("count", "survivor_count")))
        return any(balance.is_closed and balance.is_possible for balance in balances)

    @functools.cached_property
    def tests(self) -> list[Array]:
        used = (self.time, self.failures, self.others)
        labels = [self.view.traits(x).cells for x in self.view.table.columns[:20] if x not in used]
        return split_tests(self.view.traits(self.time).values, labels)

    def balance(self, role: str) -> Balance:
        counts, said = (self.failure_values, self.other_values), self.view.request.cumulative
        return best_balance(self.tests, *counts, role, self.failures, said)

    @functools.cached_property
    def are_tallies(self) -> bool:
        """Whether the headers name numbers failed and censored, and the values are not flags."""
        view, both = self.view, (self.failures, self.others)
        censored = _CENSORED | names.USUAL["removed"]
        censored = censored if self.failures.key in names.FAILURE_TALLY else _CENSORED
        if self.failures.key not in _FAILED or self.others.key not in censored:
            return False
        if view.called(names.USUAL["count"] | {"status", "event"}):
            return False
        is_flag = max(self.failure_values.max(), self.other_values.max()) <= 1
        return not (is_flag and all(x.key in names.USUAL["status"] for x in both))

    @functools.cached_property
    def seem_counts(self) -> bool:
        """Whether they look like a few failures out of many units, not like one unit a row."""
        if not self.are_fewer or not self.view.traits(self.others).is_full:
            return False
        is_total = self.is_named("count") or self.is_named("survivor_count")
        if self.failures in self.status:  # a status beside a count, unless that is no usual one
            is_usual = self.others.key in names.USUAL["count"] | names.POSSIBLE["count"]
            return is_total and not is_usual and self.other_values.min() > 1
        are_few = 4 * self.failure_values.sum() <= self.other_values.sum()
        are_few = are_few and not looks_like_status(self.failures)  # that is asked about later
        is_failure = self.has_passes or names.FAILURE_STEMS.search(self.failures.key) is not None
        return not self.status and (is_failure or (is_total and are_few))


def count_pairs(view: TableView) -> list[CountPair]:
    """Every pair of counts for the likeliest times. Pairs named as tallies exclude the others."""
    named, is_asked = view.named, view.request.layout is not None
    seconds = [named[option] for option in _OPTIONS.values() if option in named]
    if not is_asked and "failure_count" not in named and named.keys() - {"time"}:
        return []
    whole = [x for x in view.free if _may_count(view, x)][:_MAX_COLUMNS]
    firsts = [named["failure_count"]] if "failure_count" in named else whole
    if named.keys() >= {"count", "survivor_count"} and "failure_count" not in named:
        firsts, seconds = [named["survivor_count"]], [named["count"]]
    times = {x: score for x, score in time_columns(view).items() if not view.traits(x).has_ranges}
    times = {x: score for x, score in times.items() if x.key not in _FAILED}
    if is_asked or any(names.FAILURE_STEMS.search(column.key) for column in firsts):
        times |= dict.fromkeys(_ends_of_periods(view), Score.USUAL_NAME)
    top = max(times.values(), default=0)
    margin = 4 if is_asked or top <= Score.POSSIBLE_NAME else 1  # the values then decide
    best = sorted((x for x in times if times[x] >= top - margin), key=lambda x: -times[x])[:6]
    found = [
        CountPair(view, time, times[time], failures, others)
        for time, failures, others in itertools.product(best, firsts, seconds or whole)
        if len({time, failures, others}) == 3
    ]
    return [pair for pair in found if pair.are_tallies and not is_asked] or found


def _ends_of_periods(view: TableView) -> list[RawColumn]:
    """The upper ends of a life table's contiguous intervals, which are its read-out times."""
    ends = itertools.product(*(numeric_columns(view.free, role) for role in ("lower", "upper")))
    pairs = [(view.traits(lower).values, view.traits(upper)) for lower, upper in ends]
    return [x.column for lower, x in pairs if (lower == np.append(0, x.values[:-1])).all()]


def best_balance(
    tests: list[Array],
    failures: Array,
    others: Array,
    role: str,
    column: RawColumn,
    cumulative: bool | None,
) -> Balance:
    """The balance with failures as new at each row, unless said or shown to be running totals."""
    new, totals = (unit_balance(tests, failures, others, role, x) for x in (False, True))
    is_named = names.CUMULATIVE_STEMS.search(column.name.lower()) is not None and totals.is_possible
    is_certain = totals.is_closed and totals.is_possible
    is_shown = not new.is_closed and (is_named or is_certain)
    return totals if (is_shown if cumulative is None else cumulative) else new


def _may_count(view: TableView, column: RawColumn) -> bool:
    name = names.phrase(column.name)
    is_an_end = any(numeric_columns([column], role) for role in ("lower", "upper"))
    if has_dates(view, column) or _PROPORTION.search(column.name.lower()) or is_an_end:
        return False
    if column.key in _FAILED | _CENSORED:
        return column.numeric
    is_hinted = names.FAILURE_STEMS.search(name) or any(x.search(name) for x in _HINTS.values())
    return view.traits(column).is_whole and bool(is_hinted or (name and not names.is_label(name)))
