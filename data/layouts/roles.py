"""Which column plays which role."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Sequence

import numpy as np
from lifetest.data import names
from lifetest.data.formats.table import Column, Table
from lifetest.data.request import Request, position
from lifetest.likelihoods.support.errors import DataError, shown

from .status import looks_like_status

Roles = dict[str, Column]
# Beside the roles that options name, a column can be one of these.
#   second_status                    a status that must agree with the first
#   failure_count, censored_count    units at each time, or at each entry of two lists


def pick(table: Table, option: str, name: str) -> Column:
    """The column that an option names: exactly, in any case, by number, or by its usual form."""
    columns, name = table.columns, name.strip()
    at = position(name, columns[-1].number)
    for found in (
        [c for c in columns if name and c.name == name],
        [c for c in columns if name and c.name.casefold() == name.casefold()],
        [c for c in columns if c.number - 1 == at],
        [c for c in columns if c.key and c.key == names.key(name)],
    ):
        if len(found) > 1:
            raise _several(option, found)
        if found:
            return found[0]
    # The command line names a formula's columns as covariates, without the user's doing so.
    given = f"The covariate {shown(name)}" if option == "covariates" else f"{option}={shown(name)}"
    raise DataError(
        f"{given} is not a column of {table.origin}. Its columns are "
        f"{listed(columns)}; give a name, or a number from 1 up."
    )


def listed(columns: Sequence[Column]) -> str:
    """Columns as a short list."""
    text = ", ".join(c.option if c.name else c.label for c in columns[:12])
    return text if len(columns) <= 12 else f"{text} and {len(columns) - 12} more"


def _several(role: str, found: Sequence[Column]) -> DataError:
    twins = len({c.name.casefold() for c in found}) < len(found)
    choices = " or ".join(f"{role}={c.number if twins else c.option}" for c in found[:4])
    return DataError(f"More than one column could be {role}=: {listed(found)}. Give {choices}.")


def picked(table: Table, option: str, texts: Sequence[str]) -> list[Column]:
    """The columns that an option lists. Commas set names apart, unless they are part of one."""
    found = []
    for text in texts:
        whole = any(column.name == text for column in table.columns)
        found += [pick(table, option, name) for name in ([text] if whole else text.split(","))]
    return found


def assign(table: Table, request: Request) -> tuple[Roles, list[Column]]:
    """The column for each role, and the columns that neither have one nor were set aside."""
    roles = {role: pick(table, role, name) for role, name in request.columns.items()}
    taken: dict[Column, str] = dict.fromkeys(picked(table, "ignore", request.ignore), "ignore")
    kept = [("covariates", column) for column in picked(table, "covariates", request.covariates)]
    for role, column in [*kept, *roles.items()]:
        if role != "cause" and taken.setdefault(column, role) != role:
            raise DataError(f"{taken[column]}= and {role}= both name {column.label}. Change one.")
    if "cause" in roles:  # one column may give the status and the cause
        taken.setdefault(roles["cause"], "cause")
    search = _Search(table, roles, [column for column in table.columns if column not in taken])
    groups = (("time",), ("lower", "upper"), ("failure_times", "censored_times"))
    asked = [next(r for r in group if r in roles) for group in groups if roles.keys() & set(group)]
    if len(asked) > 1:
        raise DataError(f"{asked[0]}= and {asked[1]}= describe different layouts. Give only one.")
    if search.two_lists(bool(asked)):
        for role in ("status", "count", "entry", "removed", "cutoff", "cause"):
            if role in roles:
                raise DataError(f"{role}= does not apply to two lists of times. Leave it out.")
    else:
        search.rows()
    return roles, search.free


class _Search:
    def __init__(self, table: Table, roles: Roles, free: list[Column]) -> None:
        self.table, self.roles, self.free = table, roles, free
        self.asked = set(roles)

    def named(self, keys: Collection[str]) -> list[Column]:
        return [column for column in self.free if column.key in keys]

    def candidates(self, role: str) -> list[Column]:
        if role in self.roles:
            return [self.roles[role]]
        fits = looks_like_status if role == "status" else lambda c: c.numeric or not c.glimpse
        possible = [column for column in self.named(names.POSSIBLE[role]) if fits(column)]
        return self.named(names.USUAL[role]) or [
            c for c in possible if c.glimpse or role != "status"
        ]

    def take(self, role: str, found: Sequence[Column], option: str | None = None) -> None:
        if role in self.roles or not found:
            return
        if len(found) > 1:
            raise _several(option or role, found)
        self.roles[role] = found[0]
        self.free.remove(found[0])

    def two_lists(self, layout_asked: bool) -> bool:
        """Take a list of failure times and one of survivors' times, if that is the layout."""
        roles = self.roles
        failures, censored = self.named(names.FAILURE_LIST), self.named(names.CENSORED_LIST)
        if not roles.keys() & {"failure_times", "censored_times"}:
            others = [c for c in self.free if c not in failures + censored]
            timed = any(names.heads_times(c.name) or _timelike(c) for c in others)
            if layout_asked or timed or "status" in roles or not (failures and censored):
                return False
            first, second = failures[0], censored[0]
            if looks_like_status(second) and not (second.blank & ~first.blank).any():
                if names.heads_times(first.name) and first.key != "failures":
                    return False
                if looks_like_status(first):
                    return False
                doubt = not second.blank.any()
            else:
                paired = "time" in second.key and not (first.blank | second.blank).any()
                doubt = paired or bool(self.named(names.USUAL["status"] - {first.key, second.key}))
            if doubt:
                raise DataError(
                    f"{listed([first, second])} may be two separate lists of times, or describe "
                    f"one unit a row. For lists give failure_times={first.option} and "
                    f"censored_times={second.option}; otherwise give time= and status=."
                )
        self.take("failure_times", failures)
        self.take("censored_times", censored)
        counts = names.USUAL["count"] | {"n", "number"}
        for role, count, keys in (
            ("failure_times", "failure_count", names.FAILURE_TALLY),
            ("censored_times", "censored_count", names.CENSORED_TALLY),
        ):
            if role in roles:
                beside = [c for c in self.named(counts) if c.number == roles[role].number + 1]
                self.take(count, self.named(keys) or beside, "ignore")
        if ("failure_count" in roles) != ("censored_count" in roles):
            lone = roles.get("failure_count") or roles["censored_count"]
            owner = roles["failure_times" if "failure_count" in roles else "censored_times"]
            if lone.key in counts and (owner.blank != lone.blank).any():
                raise DataError(
                    f"It is not clear which list {lone.label} counts. Call the columns of counts "
                    "'number of failures' and 'number of right censored'."
                )
        return True

    def rows(self) -> None:
        """Take the columns of a table with one unit, or one group of units, a row."""
        self.times()
        self.tallies()
        if "failure_count" not in self.roles:
            found = self.candidates("status")
            if len(found) == 2 and all(column.key in names.USUAL["status"] for column in found):
                self.take("second_status", [found.pop()])
            self.take("status", found)
            self.take("count", [c for c in self.candidates("count") if self.may_count(c)])
            self.take("entry", self.candidates("entry"))
            self.take("cutoff", [c for c in self.candidates("cutoff") if _has_a_limit(c)])
            short = "status" in self.roles or "upper" in self.roles
            self.take(
                "removed",
                self.named(names.USUAL["removed"]) if short else self.candidates("removed"),
            )

    def may_count(self, column: Column) -> bool:
        """Whether a column called n is a count, and not a row number or the number on test."""
        cells = column.glimpse
        if column.key in names.USUAL["count"] or "count" in self.roles:
            return True
        if getattr(self.roles.get("status"), "key", None) == "c":
            return True
        steps = {
            float(b) - float(a) for a, b in itertools.pairwise(cells) if _whole(a) and _whole(b)
        }
        ordered = bool(steps) and (steps == {1} or max(steps) < 0)
        constant = steps == {0} and cells[0] not in ("1", "1.0")
        return bool(cells) and (len(cells) < 3 or not (ordered or constant))

    def times(self) -> None:
        if "time" in self.roles:
            return
        lower, upper = self.candidates("lower"), self.candidates("upper")
        time = self.named(names.USUAL["time"])
        if not lower and [c.key for c in upper] == ["time2"]:
            lower, time = self.named({"time"}), [c for c in time if c.key != "time"]
        if self.asked & {"lower", "upper"}:
            lower = lower or time
            if not (lower and upper):
                raise DataError("Intervals need both ends. Give lower= and upper= together.")
        elif lower and upper and time:
            if lower[0].numeric and upper[0].numeric:
                raise DataError(
                    f"The times may be in {time[0].label}, or in intervals from {lower[0].option} "
                    f"to {upper[0].option}. Give time={time[0].option}, or "
                    f"lower={lower[0].option} and upper={upper[0].option}."
                )
            lower = upper = []
        if lower and upper:
            self.take("lower", lower)
            self.take("upper", upper)
            return
        if not time and self.candidates("entry"):
            time = [column for column in upper if column.key in names.SPAN_ENDS]
        if not time:
            time = [c for c in self.free if c.key in names.POSSIBLE["time"] or _timelike(c)]
            time = [c for c in time if c.key != "failures"] or time
            time = [c for c in time if c.numeric] or time
        self.take("time", time or self.only_numbers())

    def only_numbers(self) -> list[Column]:
        """The column of times, if its name is unknown but nothing else could be it."""
        table = self.table
        unknown = [column for column in self.free if not names.weight(column.name)]
        if len(table.columns) == 1 and self.free and self.free[0].key in {"failed", "failure"}:
            unknown = [column for column in self.free if not looks_like_status(column)]
        if len(self.free) == 1 and not self.roles and unknown:
            return unknown
        found = [c for c in unknown if c.numeric and c.name and not names.is_label(c.name)]
        if len(found) == 1 and not looks_like_status(found[0]):
            return found
        if not any(column.name for column in table.columns):
            commas = " If its commas are decimal marks, give decimal=','." * (
                table.delimiter == ","
            )
            raise DataError(
                f"There is no header in {table.origin} to say what its {len(table.columns)} "
                "columns are. Add one, or give them by number, as with time=1, status=2 and "
                f"failed=1.{commas}"
            )
        raise DataError(
            f"No column of {table.origin} is clearly the times. Its columns are "
            f"{listed(table.columns)}. Name one with time=, or two with lower= and upper=."
        )

    def tallies(self) -> None:
        """Take columns that give the numbers failed and censored at each time."""
        if self.asked & {"status", "count"} or self.named(names.USUAL["count"]):
            return
        failures = self.named(names.FAILURE_TALLY)
        if "upper" in self.roles:
            self.take("count", [] if self.candidates("status") else failures)
            return
        failures = failures or self.named({"failed", "failure", "dead", "died", "observed"})
        censored = self.named(names.CENSORED_TALLY | {"censored", "suspended", "survived"})
        if any(column.key in names.FAILURE_TALLY for column in failures):
            censored = censored or self.named(names.USUAL["removed"])
        if self.named({"status", "event"}) or self.asked & {"entry", "removed", "cutoff", "cause"}:
            return
        if failures and censored and all(c.numeric for c in failures + censored):
            flags = all(c.key in names.USUAL["status"] for c in failures + censored)
            if flags and all(
                set(c.glimpse) <= {"0", "1", "0.0", "1.0"} for c in failures + censored
            ):
                return
            self.take("failure_count", failures, "ignore")
            self.take("censored_count", censored, "ignore")


def _has_a_limit(column: Column) -> bool:
    """SurPyval writes a column of infinities where there is no truncation."""
    cells = column.text()
    return (
        column.numeric
        and not (column.blank | (np.strings.find(np.strings.lower(cells), "inf") >= 0)).all()
    )


def _whole(cell: str) -> bool:
    return re.fullmatch(r"\d{1,15}(\.0+)?", cell) is not None


def _timelike(column: Column) -> bool:
    """Whether an unusual name, such as "Hours on test", speaks of the units' own times."""
    words = set(names.words(column.name))
    other = re.search(r"entry|trunc|cens|susp|start|install|date|stamp", column.key)
    return not words.isdisjoint(names.TIME_WORDS) and not other and not names.weight(column.name)
