"""From columns with roles to rows of (lower, upper, count, entry)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from lifetest.data import names
from lifetest.data.formats.numerals import read_numbers
from lifetest.data.formats.table import Column, Table, plural
from lifetest.data.request import Request
from lifetest.likelihoods.causes import tidy
from lifetest.likelihoods.row_checks import Locate, checked_rows
from lifetest.likelihoods.sample import (
    Circumstances,
    Sample,
    circumstances_of,
    rows_of,
    sample_of,
)
from lifetest.likelihoods.support.errors import DataError
from lifetest.likelihoods.support.types import Array

from . import doubts
from .covariates import kept_columns
from .roles import Roles
from .status import (
    BLANK,
    FAILED,
    INTERVAL,
    LEFT,
    R_INTERVAL,
    SURPYVAL,
    SURVIVED,
    WORDS,
    code,
    codes,
    read_status,
)

_LISTS = ("failure_times", "censored_times")
_WORDED = ("status", "second_status", "cause")
_PHRASES = {
    "time": "times",
    "lower": "lower ends",
    "upper": "upper ends",
    "failure_times": "failure times",
    "censored_times": "survivors' times",
    "status": "status",
    "second_status": "the same status",
    "count": "counts",
    "failure_count": "numbers failed",
    "censored_count": "numbers surviving",
    "entry": "entry times",
    "cutoff": "cutoffs",
    "cause": "causes",
    "removed": "removals",
}


class Reading(NamedTuple):
    """A table's rows, the units withdrawn at each if a column gives them, and how it was read."""

    sample: Sample
    removed: Array | None
    locate: Locate
    account: str

    def take(self, rows: Array) -> Reading:
        """Some of the rows, by their indices."""
        known = circumstances_of(self.sample).take(rows)
        sample = sample_of(rows_of(self.sample).take(rows), circumstances=known)
        removed = None if self.removed is None else self.removed[rows]
        return Reading(sample, removed, lambda i: self.locate(int(rows[i])), self.account)


class Layout:
    """The numbers in a table's columns, and the ways of making rows from them."""

    def __init__(self, table: Table, roles: Roles, request: Request) -> None:
        self.table, self.roles, self.request = table, roles, request
        self.remarks: dict[str, str] = {}
        self.lists = any(role in roles for role in _LISTS)
        numeric = {role: column for role, column in roles.items() if role not in _WORDED}
        found = read_numbers(table, list(numeric.values()), request.decimal, roles.get("time"))
        self.numbers = {role: found[column] for role, column in numeric.items()}
        self.values = {role: numbers.values for role, numbers in self.numbers.items()}

    def read(self, kept: Sequence[Column]) -> Reading:
        """The rows, checked, with the `kept` columns as their covariates."""
        roles = self.roles
        if (self.request.failed or self.request.censored) and "status" not in roles:
            raise DataError(
                "failed= and censored= are values of a status column, and none is in use. Name "
                "it with status=, or leave them out."
            )
        removed = entry = None
        count: Array | None
        rows = np.arange(self.table.size)
        if self.lists or "failure_count" in roles:
            lower, upper, count, rows = self.two_lists() if self.lists else self.tallies()
        else:
            lower, upper = self.times() if "time" in roles else self.intervals()
            count = self.counts("count") if "count" in roles else None
            removed = self.counts("removed") if "removed" in roles else None
            entry = self.values.get("entry")
            if entry is not None:
                entry = np.where(entry == -np.inf, np.nan, entry)
            self.check_short_rows()

        def where(i: int) -> str:
            return self.table.locate(int(rows[i]))

        checked = checked_rows(
            lower, upper, count, entry, where, self.values.get("cutoff"), self.causes(upper)
        )
        account = ", ".join(
            f"{phrase} from {roles[role].label}"
            + (f" ({self.remarks[role]})" if role in self.remarks else "")
            for role, phrase in _PHRASES.items()
            if role in roles
        )
        known = Circumstances(kept_columns(self.table, kept, self.request.decimal)).take(rows)
        return Reading(sample_of(checked, circumstances=known), removed, where, account)

    def causes(self, upper: Array) -> Array | None:
        """The column of causes. Where nothing else marks survivors, it must not seem to."""
        if "cause" not in self.roles:
            return None
        column = self.roles["cause"]
        (causes,) = kept_columns(self.table, [column], self.request.decimal).values()
        if (upper < np.inf).all() and not self.roles.keys() & {"status", "upper", "removed"}:
            marks = [code(tidy(x) or "") for x in causes.tolist()]
            self.forbid(
                np.array([x in (BLANK, "0", "none") or WORDS.get(x) == SURVIVED for x in marks]),
                "cause",
                "names no mode, so this may be a survivor, and no column gives the status. If "
                f"this one does, give status={column.option} too, with censored= the survivors' "
                "value, or 'blank', and failed= the modes. If not, add a column of status.",
            )
        return causes

    def forbid(self, rows: Array, role: str, problem: str) -> None:
        """Refuse the first of `rows`, if there is one."""
        if rows.any():
            row = int(rows.argmax())
            raise self.table.refuse(row, self.roles[role], problem + self.table.if_footer(row))

    def counts(self, role: str, needed: Array | None = None) -> Array:
        values = self.values[role]
        missing = np.isnan(values)
        self.forbid(missing if needed is None else missing & needed, role, "is empty. Fill it in.")
        whole = np.isfinite(values) & (values >= 0) & (values == np.floor(values))
        if (wrong := ~whole & ~missing).any():
            found = values[wrong.argmax()]
            self.forbid(wrong, role, f"has {found:g}. A count is a whole number, from 0 up.")
        return np.where(missing, 0.0, values)

    def check_short_rows(self) -> None:
        """An empty cell can have a meaning, but a line that ends early may have been cut."""
        if self.table.widths is not None:
            for role, column in self.roles.items():
                problem = "is missing, as the line ends early. Give every row all its delimiters."
                self.forbid(self.table.widths < column.number, role, problem)

    def kinds(self, known: Mapping[str, int] | None = None) -> Array:
        roles = self.roles
        surpyval = any(roles[r].key in ("x", "xl") for r in ("time", "lower") if r in roles)
        if roles["status"].key == "c" and (
            surpyval or getattr(roles.get("count"), "key", "") == "n"
        ):
            known = SURPYVAL
        kinds, self.remarks["status"] = read_status(
            self.table, roles["status"], self.request, known
        )
        if "second_status" in roles:
            first, second = roles["status"], roles["second_status"]
            choice = f"Choose with status={first.number} or status={second.number}."
            if first.name.casefold() != second.name.casefold():
                choice = f"Choose with status={first.option} or status={second.option}."
            try:
                again = read_status(self.table, second, self.request)[0]
            except DataError:
                raise DataError(
                    f"Both {first.label} and {second.label} could be the status. {choice}"
                ) from None
            self.forbid(again != kinds, "second_status", f"contradicts {first.label}. {choice}")
        return kinds

    def times(self) -> tuple[Array, Array]:
        """One time a row, with a status column, with marks, or all of them failures."""
        time, above, below = self.numbers["time"]
        self.forbid(np.isnan(time), "time", "has no time. Fill it in or delete the row.")
        marked = np.where(above, SURVIVED, np.where(below, LEFT, FAILED))
        kinds, sums = marked, [time]
        if "status" in self.roles:
            kinds = self.kinds()
            problem = "contradicts the mark on the time. Correct one of them."
            self.forbid((above | below) & (kinds != marked), "status", problem)
            problem = "says that the unit failed in an interval. Give its ends: lower= and upper=."
            self.forbid(kinds == INTERVAL, "status", problem)
            sums.append((kinds == FAILED) * 1.0)
        elif above.any() or below.any():
            marks = ["+ or > = survived"] * bool(above.any()) + ["< = left-censored"] * bool(
                below.any()
            )
            self.remarks["time"] = ", ".join(marks)
        else:
            self.remarks["time"] = "each a failure, as there is no status"
        if not marked.any():
            sums += [self.values[role] for role in ("count", "removed") if role in self.values]
            doubts.check_unlabelled_total(self.table, sums, self.request)
        return self.bounds(time, kinds, "time")

    def bounds(self, time: Array, kinds: Array, role: str) -> tuple[Array, Array]:
        problem = "has a unit that failed before a time that is not positive and finite."
        self.forbid((kinds == LEFT) & ~((time > 0) & (time < np.inf)), role, problem)
        return np.where(kinds == LEFT, 0.0, time), np.where(kinds == SURVIVED, np.inf, time)

    def intervals(self) -> tuple[Array, Array]:
        """Two ends a row. A missing end is an open one."""
        roles, start, end = self.roles, self.values["lower"], self.values["upper"]
        no_start, no_end = np.isnan(start) | (start == -np.inf), np.isnan(end) | (end == np.inf)
        self.forbid(no_start & no_end, "lower", "has no time, and nor has the upper end.")
        lower, upper = np.where(no_start, 0.0, start), np.where(no_end, np.inf, end)
        status = roles.get("status")
        for role, rows, kind in (
            ("lower", no_start, "left-censored"),
            ("upper", no_end, "survived"),
        ):
            if rows.any():
                self.remarks[role] = f"open = {kind}, on {plural(int(rows.sum()), 'row')}"
        if status and roles["upper"].key == "time2" and "3" in codes(status.glimpse):
            kinds = self.kinds(R_INTERVAL)  # which uses the second time only for an interval
            self.forbid(no_start, "lower", "has no time. Fill it in or delete the row.")
            self.forbid((kinds == INTERVAL) & no_end, "upper", "has no time. Fill it in.")
            low, high = self.bounds(start, kinds, "lower")
            return low, np.where(kinds == INTERVAL, upper, high)
        spans = roles["upper"].key in names.SPAN_ENDS and "upper" not in self.request.columns
        if spans and "lower" not in self.request.columns and not (no_start | no_end).any():
            plain = not status and (roles["upper"].key in ("end", "to") or (lower == upper).any())
            if not plain and (lower != upper).any():
                first, second = roles["lower"].option, roles["upper"].option
                raise DataError(
                    f"{first} and {second} may be the ages between which each unit was watched, "
                    f"or between which it failed. Give entry={first} and time={second} for the "
                    f"first, or lower={first} and upper={second} for the second. If they are "
                    "calendar times, add a column of ages."
                )
        if not status:
            return lower, upper
        kinds, point = self.kinds(), lower == upper
        self.forbid(
            (kinds == SURVIVED) & ~no_end & ~point,
            "status",
            "marks a survivor, but its interval has an upper end. Leave that end empty or, if "
            "these are the ages between which it was watched, give entry= and time=. "
            "If the ends alone are right, name this column with ignore=.",
        )
        problem = "marks a failure, but its interval has no upper end. Correct one of them."
        self.forbid((kinds != SURVIVED) & no_end, "status", problem)
        problem = "marks a left-censored unit, but its interval has a lower end."
        self.forbid((kinds == LEFT) & ~point & (lower != 0), "status", problem)
        return np.where(kinds == LEFT, 0.0, lower), np.where(kinds == SURVIVED, np.inf, upper)

    def two_lists(self) -> tuple[Array, Array, Array, Array]:
        """A list of failure times and one of survivors' times, each perhaps with counts."""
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
            listed, count = ~np.isnan(time), np.ones(time.size)
            if side_by_side:
                gaps = ~listed & np.logical_or.accumulate(listed[::-1])[::-1]
                self.forbid(
                    gaps, role, "has no time, though its list goes on. Fill or close the gap."
                )
            if tally in self.roles:
                count = self.counts(tally, listed)
                self.forbid(~listed & (count > 0), role, "has no time for the count beside it.")
            upper = time if role == "failure_times" else np.full(time.size, np.inf)
            parts.append([v[listed] for v in (time, upper, count, np.arange(time.size))])
        empty = np.ones(self.table.size, bool)
        empty[np.concatenate([part[3] for part in parts])] = False
        role = "failure_times" if "failure_times" in self.roles else "censored_times"
        self.forbid(empty, role, "has no time, and nor has any other list. Fill it in.")
        lower, upper, count, rows = map(np.concatenate, zip(*parts))
        return lower, upper, count, rows

    def tallies(self) -> tuple[Array, Array, Array, Array]:
        """One time a row, with the numbers of units that failed and that left at it."""
        time, above, below = self.numbers["time"]
        self.forbid(np.isnan(time), "time", "has no time. Fill it in or delete the row.")
        self.forbid(above | below, "time", "has a censoring mark, which the counts contradict.")
        if any(word in self.roles["time"].key for word in ("inspect", "readout", "interval")):
            raise DataError(
                f"Failures found at the times in {self.roles['time'].label} happened before "
                "them. Give each group of units a row with the columns lower, upper and count."
            )
        both = np.isnan(self.values["failure_count"]) & np.isnan(self.values["censored_count"])
        counts = [self.counts(role, both) for role in ("failure_count", "censored_count")]
        count = np.column_stack(counts).ravel()
        upper = np.column_stack([time, np.full(time.size, np.inf)]).ravel()
        kept, rows = count > 0, np.arange(time.size).repeat(2)
        self.remarks["failure_count"] = "exactly at those times"
        return time[rows][kept], upper[kept], count[kept], rows[kept]
