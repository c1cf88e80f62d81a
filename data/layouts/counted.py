"""Numbers of units at each time: tallies, read-outs of one test, and one-shot trials."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from lifetest.data import names
from lifetest.likelihoods.support.types import Array

from .balance import Balance, tests_in
from .layout import Built, Layout, Proposal, naming, stacked
from .pairs import Pair, best_balance, pairs_in
from .sheet import Roles, Sheet

_OPTIONS = {"censored_count": "removed"}
_MEANINGS = {
    "count": "numbers on test",
    "survivor_count": "numbers still working",
    "censored_count": "numbers taken off test",
}
_MORE = 4  # the support for explaining two columns more


class Counted(Layout):
    """A time, the number that failed, and a second number whose role says what it counts."""

    name: ClassVar[str]
    second_roles: ClassVar[tuple[str, ...]]
    takes = frozenset({"time", "failure_count", "count", "survivor_count", "removed"})
    explains_all_units = True

    def __init__(self, sheet: Sheet, roles: Roles) -> None:
        super().__init__(sheet, roles)
        self.roles.pop("removed", None)  # it is the censored_count here
        self.role = next(role for role in _MEANINGS if role in roles)
        self.first = roles.get("failure_count") or roles["survivor_count"]

    @classmethod
    def propose(cls, sheet: Sheet) -> list[Proposal]:
        found, is_asked = [], sheet.request.layout == cls.name
        for pair in pairs_in(sheet):
            for role in pair.roles_among(cls.second_roles):
                more: int | None
                if is_asked:
                    more = cls.fitness(pair, role) + 4 * pair.is_in_order
                else:
                    more = cls.evidence(pair, role)
                if more is not None:
                    found.append(cls._proposal(pair, role, more))
        return found

    @classmethod
    def fitness(cls, pair: Pair, role: str) -> int:
        """How well these columns suit the layout that the caller asked for."""
        found = pair.balance(role)
        return pair.hints(role) + 8 * found.is_possible + 4 * found.is_exact

    @classmethod
    def evidence(cls, pair: Pair, role: str) -> int | None:
        """The support beyond that for the times alone, unasked. None if there is no sign of it."""
        raise NotImplementedError

    @classmethod
    def _proposal(cls, pair: Pair, role: str, more: int) -> Proposal:
        first = "survivor_count" if pair.has_passes else "failure_count"
        roles = {"time": pair.time, first: pair.failures, role: pair.others}
        said = "survivors" if pair.has_passes else "failures"
        options, is_asked = {"layout": repr(cls.name)}, pair.sheet.request.layout == cls.name
        meaning = f"{cls.what} ({said} in {pair.failures.label})"
        if is_asked:
            options = naming({_OPTIONS.get(name, name): x for name, x in roles.items()})
            meaning = (
                f"{said} by {pair.time.label} in {pair.failures.label}, and "
                f"{_MEANINGS[role]} in {pair.others.label}"
            )
        needs_asking = not is_asked and (cls is not Tallies or pair.is_inspected)
        otherwise = (pair.others if pair.failures in pair.status else pair.failures,)
        return Proposal(cls, roles, pair.support + more, meaning, options, needs_asking, otherwise)

    def parts(self) -> tuple[Array, Array, Array]:
        """The times, and the two columns of counts."""
        time, above, below = self.numbers["time"]
        self.forbid(np.isnan(time), "time", "has no time. Fill it in.")
        marked = above | below | (self.marks is not None and self.marks != "")
        self.forbid(marked, "time", "has a censoring mark, which the counts contradict.")
        both = self.first.blank & self.roles[self.role].blank
        others = self.counts(self.role, both | (self.role != "censored_count"))
        if "failure_count" in self.roles:
            return time, self.counts(self.first, both), others
        passed = self.counts(self.first)
        self.forbid(passed > others, self.first, "has more units than were tested. Correct it.")
        return time, others - passed, others

    def balanced(self) -> tuple[Array, Balance]:
        time, failures, others = self.parts()
        tests = [np.arange(time.size)]
        if self.role != "censored_count" or self.name == "readout":
            tests = tests_in(time, [column.text().tolist() for column in self.unused()])
        found = best_balance(tests, failures, others, self.role, self.first)
        self.forbid(found.failed < 0, self.first, "is a running total that falls. Correct it.")
        problem = "has too few units for its failures and those of the rows after. Correct it."
        self.forbid(found.left < 0, self.role, problem)
        return time, found


class Tallies(Counted):
    name, what = "tallies", "failures exactly at each time"
    second_roles = ("censored_count", "count", "survivor_count")
    explains_all_units = False

    @classmethod
    def fitness(cls, pair: Pair, role: str) -> int:
        is_usual = role == "censored_count" and (pair.are_tallies or not pair.is_named("count"))
        return super().fitness(pair, role) + 8 * (is_usual and pair.hints(role) > 0)

    @classmethod
    def evidence(cls, pair: Pair, role: str) -> int | None:
        if pair.are_tallies:
            return _MORE if role == "censored_count" else None
        is_risk_table = role == "count" and "risk" in pair.others.key
        return 0 if is_risk_table and Readout.evidence(pair, role) is not None else None

    def build(self) -> Built:
        time, found = self.balanced()
        self.remarks["failure_count"] = "exactly at those times"
        rows = np.arange(time.size)
        return stacked((time, time, found.failed, rows), (time, np.inf, found.left, rows))


class Readout(Counted):
    name, what = "readout", "read-outs of the same units, with survivors at the end"
    second_roles = ("count", "survivor_count", "censored_count")

    @classmethod
    def evidence(cls, pair: Pair, role: str) -> int | None:
        found = pair.balance(role)
        if not found.is_possible:
            return None
        if pair.are_tallies:
            if pair.is_inspected or found.is_exact:
                return _MORE
            dwindles = role == "survivor_count" and found.left.size > 2 and pair.are_fewer
            return _MORE - 2 if dwindles and (found.previous >= 0).sum() > 1 else None
        is_proved = found.is_exact and pair.is_beyond_chance(role)
        return 0 if is_proved or (role != "censored_count" and pair.seem_counts) else None

    def build(self) -> Built:
        time, found = self.balanced()
        self.remarks["failure_count"] = "each since the read-out before"
        start, rows = np.where(found.previous < 0, 0.0, time[found.previous]), np.arange(time.size)
        self._doubt_running_totals(found)
        self._doubt_one_test(found)
        return stacked((start, time, found.failed, rows), (time, np.inf, found.left, rows))

    def _doubt_one_test(self, found: Balance) -> None:
        """Units that go missing just where a label changes may be a lot that ended there."""
        later = np.flatnonzero(found.previous >= 0)
        before = found.previous[later]
        labels = [x for x in self.free if not x.numeric or names.is_label(x.name)]
        for column in labels if self.role != "censored_count" else ():
            changes = column.cells[later] != column.cells[before]
            if changes.any() and not changes.all() and found.left[before[changes]].all():
                self.sheet.guess(
                    f"Took the rows to be one test, though {column.label} changes. If they are "
                    "several, begin each with a row at time 0; if not, give "
                    f"covariates={column.option}."
                )

    def _doubt_running_totals(self, found: Balance) -> None:
        """Numbers that never fall may be totals so far, unless the units on test show otherwise."""
        column, later = self.first, found.previous >= 0
        if found.is_exact or "failure_count" in self.sheet.named or self.role == "censored_count":
            return
        before, others = found.failed[found.previous[later]], self.counts(self.role)
        never_falls = before.any() and (found.failed[later] >= before).all()
        is_as_written = (found.failed == self.counts(column, False)).all()
        is_untold = (others[later] == others[found.previous[later]]).all() or later.sum() > 2
        if never_falls and is_as_written and is_untold:
            self.sheet.guess(
                f"Took {column.label} to give the new failures at each read-out. If it does, give "
                f"failure_count={column.option}; if it gives running totals, put 'cumulative' in "
                "its name."
            )


class OneShot(Counted):
    name, what = "one_shot", "different units at each age, which had failed by then or not"
    second_roles = ("count", "survivor_count")

    @classmethod
    def fitness(cls, pair: Pair, role: str) -> int:
        is_possible = role == "survivor_count" or pair.are_fewer
        sizes = pair.other_values + pair.failure_values * (role == "survivor_count")
        is_even = sizes.size > 1 and (sizes == sizes[0]).all()
        return pair.hints(role) + 8 * is_possible + 2 * bool(is_even) + 4 * pair.are_fewer

    @classmethod
    def evidence(cls, pair: Pair, role: str) -> int | None:
        sizes = pair.other_values + pair.failure_values
        is_even = sizes.size > 1 and (sizes == sizes[0]).all() and pair.failure_values.max() > 1
        if pair.are_tallies:
            is_full = pair.other_values.all() and sizes.size > 2 and pair.are_fewer
            return _MORE if is_even else _MORE - 2 if is_full else None
        return 0 if pair.seem_counts or (is_even and not pair.status and sizes.size > 2) else None

    def build(self) -> Built:
        time, failed, others = self.parts()
        working = others - failed * (self.role == "count")
        self.forbid(working < 0, "count", "has fewer units than failed. Correct it.")
        self.remarks["failure_count"] = "each at some time before"
        is_said = self.first not in self.sheet.free or names.OF_FAILURES.search(self.first.key)
        if failed.sum() > working.sum() and "failure_count" in self.roles and not is_said:
            self.sheet.guess(
                f"Took {self.first.label} to count failures, though it has most of the units. Give "
                f"failure_count={self.first.option}, or survivor_count={self.first.option} and "
                f"count={self.roles[self.role].option}."
            )
        rows = np.arange(time.size)
        return stacked((0.0, time, failed, rows), (time, np.inf, working, rows))
