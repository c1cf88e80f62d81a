"""Two ends a row, in two columns or in one. A missing end is an open one."""

from __future__ import annotations

import itertools
import re

import numpy as np
from lifetest.data import names
from lifetest.data.formats.quantities import as_ends
from lifetest.data.formats.table import Column, plural
from lifetest.likelihoods.support.errors import DataError
from lifetest.likelihoods.support.types import Array

from .by_row import COMPANIONS, ByRow, numeric_columns, status_columns
from .layout import Proposal, Support, naming
from .sheet import Roles, Sheet
from .status import INTERVAL, LEFT, R_INTERVAL, SURVIVED, codes, stated_marks


class Intervals(ByRow):
    what = "intervals"
    takes = COMPANIONS | {"lower", "upper"}

    @classmethod
    def propose(cls, sheet: Sheet) -> list[Proposal]:
        lower, upper = (_ends(sheet, role) for role in ("lower", "upper"))
        times = sheet.called(names.USUAL["time"])
        is_named = bool(sheet.named.keys() & {"lower", "upper"})
        is_from_r = not lower and [column.key for column in upper] == ["time2"]
        if not lower and (is_named or is_from_r):
            lower = times if is_named else sheet.called({"time"})
        found = []
        for first, second in itertools.product(lower, upper):
            roles = {"lower": first, "upper": second}
            support = Support.USUAL_NAME + 4 * is_from_r
            if not all(sheet.of(x).has_amounts or not x.glimpse for x in roles.values()):
                support = Support.UNLIKELY
            meaning = f"intervals from {first.label} to {second.label}"
            found.append(Proposal(cls, roles, support, meaning, naming(roles)))
        return found

    def find_other_columns(self) -> None:
        failures = [column for column in self.free if column.key in names.FAILURE_TALLY]
        if not status_columns(self.sheet, self.free) and not self.sheet.called(
            names.USUAL["count"]
        ):
            self.take("count", failures)
        super().find_other_columns()

    def ends(self) -> tuple[Array, Array]:
        start, end = self.values["lower"], self.values["upper"]
        no_start = np.isnan(start) | (start == -np.inf) | self._coded_as_open("lower")
        no_end = np.isnan(end) | (end == np.inf) | self._coded_as_open("upper")
        self.forbid(no_start & no_end, "lower", "has no time, and nor has the upper end.")
        lower, upper = np.where(no_start, 0.0, start), np.where(no_end, np.inf, end)
        roles = self.roles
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
        if not (no_start | no_end).any():
            self._check_not_spans(lower == upper)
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

    def _check_not_spans(self, are_points: Array) -> None:
        roles = self.roles
        if roles["upper"].key not in names.SPAN_ENDS or self.sheet.named.keys() & {
            "lower",
            "upper",
        }:
            return
        is_plain = "status" not in roles and (
            roles["upper"].key in ("end", "to") or are_points.any()
        )
        if not is_plain and not are_points.all():
            first, second = roles["lower"].option, roles["upper"].option
            raise DataError(
                f"{first} and {second} may be the ages between which each unit was watched, "
                f"or between which it failed. Give entry={first} and time={second} for the "
                f"first, or lower={first} and upper={second} for the second. If they are "
                "calendar times, add a column of ages."
            )

    def _coded_as_open(self, role: str) -> Array:
        """The rows on which a number such as -1 or 9999 stands for an open end."""
        values, column = self.values[role], self.roles[role]
        kind, option = (SURVIVED, "censored") if role == "upper" else (LEFT, "left_censored")
        suspect = values < 0 if role == "lower" else (values <= 0) & (values < self.values["lower"])
        largest = np.fmax.reduce(values)
        if role == "upper" and is_nines(largest, self.values["lower"]):
            suspect |= values == largest
        suspect &= np.isfinite(values)
        stated, found = stated_marks(self.request), np.zeros(values.size, bool)
        for value in np.unique(values[suspect])[:3].tolist():
            if stated.get(f"{value:.15g}") == kind:
                found |= values == value
                self.remarks["codes"] = option
            elif value <= 0 or role not in self.sheet.named:
                real = f"; if it is a time, give upper={column.option}" * (value > 0)
                who = "survivors" if role == "upper" else "units that failed before the upper end"
                self.forbid(
                    values == value,
                    role,
                    f"has {value:.15g}. If that stands for an open end, on rows of {who}, give "
                    f"{option}={value:.15g}{real}.",
                )
        return found


class Ranges(Intervals):
    """Both ends in one cell, as in 0-100. `Times` proposes it for a column of such cells."""

    def __init__(self, sheet: Sheet, roles: Roles) -> None:
        lower, upper = as_ends(roles["time"])
        super().__init__(sheet, {"ranges": roles["time"], "lower": lower, "upper": upper})
        self.roles.pop("time", None)


def is_nines(value: float, others: Array) -> bool:
    """Whether a number such as 9999 is so far beyond the others as to stand for no end."""
    is_far = others.size > 0 and 2 * np.fmax.reduce(others) < value
    return bool(is_far and re.fullmatch(r"9{3,}", f"{value:.15g}"))


def _ends(sheet: Sheet, role: str) -> list[Column]:
    if role in sheet.named:
        return [sheet.named[role]]
    return [x for x in numeric_columns(sheet.free, role) if not sheet.of(x).has_dates]
