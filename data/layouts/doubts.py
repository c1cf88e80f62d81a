"""Signs that a table means something other than its plain reading."""

from __future__ import annotations

import collections
import re
from collections.abc import Sequence

import numpy as np
from lifetest.data import names
from lifetest.data.formats.table import TEXT, Column, Table
from lifetest.data.request import Request
from lifetest.likelihoods.sample import Sample, rows_of
from lifetest.likelihoods.support.errors import DataError, shown
from lifetest.likelihoods.support.types import Array

from .roles import Roles
from .status import FAILED, INTERVAL, LEFT, SURPYVAL, WORDS, codes, looks_like_status

_STATUS = re.compile(
    r"[cz]ens|cnsr|susp|fail|surviv|status|state\b|event|dead|death|alive|outcome|cause|reason|"
    r"\bmode\b"
)
_SURVIVOR_REMARK = re.compile(
    r"censor|suspen|surviv|running|not?fail|stopped|terminat|endoftest|testend|withdr|removed|intact"
)
_COUNT = re.compile(
    r"count(s|er)?\b|freq|\bqty|quant|weight|multipl|\b(number|num|no|n) of\b|^n\b|^num(ber)?$|"
    r"\bunits\b|\bitems\b|pieces|\bpcs\b|^wt$|^total$|anzahl|stuck|menge|nombre|cantidad"
)
_ENTRY = re.compile(r"entry|enter|entrance|trunc|\bstart|begin|initial|install|eintritt|^t0$|prior")
_REMOVED = re.compile(r"remov|withdr|dropout|dropped|\blost\b")
_TOTALS = re.compile(r"((grand|sub) ?)?totals?|sum|summe|gesamt|totale|somme")
_SUMMARIES = {
    "mean",
    "average",
    "avg",
    "median",
    "min",
    "max",
    "count",
    "sd",
    "stdev",
    "mittelwert",
}


def check_unused(table: Table, roles: Roles, free: Sequence[Column], request: Request) -> None:
    """Refuse to pass over a column that may change what the rows mean."""
    for column in free:
        if not column.glimpse:
            continue
        unused = _Unused(table, column, roles, request)
        side = "upper" if column.key in names.USUAL["upper"] else "lower"
        for test, meaning, option in (
            (unused.right_truncation, "gives the ages by which units had to fail", "cutoff"),
            (unused.mixed_units, "gives the times different units", None),
            (unused.other_censoring, "marks failures that need lower and upper ends", None),
            (unused.at_risk, "implies survivors, which need rows of their own", None),
            (unused.entry, "gives the ages at which observation began", "entry"),
            (unused.interval_end, "gives one end of the intervals in which units failed", side),
            (unused.removals, "gives the numbers of units withdrawn", "removed"),
            (unused.named_count, "gives the number of units in each row", "count"),
            (unused.status, "says which units failed", "status"),
            (unused.count, "gives the number of units in each row", "count"),
        ):
            if test():
                settles = option and unused.by_row
                advice = f"give {option}={column.option}" if settles else "rearrange the table"
                raise DataError(
                    f"Perhaps {column.label} {meaning}. If it does, {advice}; if not, give "
                    f"ignore={column.option}, or covariates={column.option} for a stress or group."
                )


class _Unused:
    """A column without a role. Each method says whether it looks like one thing."""

    def __init__(self, table: Table, column: Column, roles: Roles, request: Request) -> None:
        self.column, self.roles, self.asked, self.size = column, roles, request.columns, table.size
        self.name = " ".join(names.words(column.name))
        self.tally = collections.Counter(codes(column.glimpse))
        self.values = set(self.tally)
        self.amounts = column.numeric and self.values != {"0"}
        self.whole = all(re.fullmatch(r"\d+|\d{1,3}([.,']\d{3})+", v) for v in self.values)
        self.label = names.is_label(column.name) or (not column.name and column.number == 1)
        self.by_row = not roles.keys() & {"failure_times", "censored_times", "failure_count"}
        self.counted = "count" in roles or "failure_count" in roles

    def right_truncation(self) -> bool:
        named = self.column.key == "tr" or "right trunc" in self.name
        return named and not self.values <= {"inf", "+inf", "infinity"}

    def mixed_units(self) -> bool:
        return "unit" in self.name and len(self.values) > 1 and self.values <= names.UNITS

    def other_censoring(self) -> bool:
        kinds = {WORDS[value] for value in self.values if value in WORDS}
        if "upper" not in self.roles and (INTERVAL in kinds or {LEFT, FAILED} <= kinds):
            return "status" in self.roles
        return bool(re.search(r"(left|interval) ?cens", self.name)) and self.values != {"0"}

    def at_risk(self) -> bool:
        given = self.roles.keys() & {"status", "removed", "upper", "censored_count"}
        return "risk" in self.name and self.amounts and self.whole and not given

    def entry(self) -> bool:
        named = _ENTRY.search(self.name) or self.column.key in names.USUAL["entry"]
        other = re.search(r"date|year|volt|temp|load", self.name)
        return bool(named and not other and self.amounts and "entry" not in self.roles)

    def interval_end(self) -> bool:
        named = self.column.key in names.USUAL["lower"] | names.USUAL["upper"]
        named = named or "inspect" in self.name
        return named and self.amounts and "upper" not in self.roles and "time" not in self.asked

    def removals(self) -> bool:
        usual = self.column.key in names.CENSORED_TALLY | names.POSSIBLE["removed"]
        named = usual or bool(_REMOVED.search(self.name))
        return named and self.amounts and self.whole and "removed" not in self.roles

    def named_count(self) -> bool:
        named = _COUNT.search(self.name) or self.column.key in names.FAILURE_TALLY
        measured = re.search(r"[(\[](hz|k?g|lbs?)[)\]]", self.column.name.lower())
        if self.counted or measured or not (named and self.whole) or self.values == {"1"}:
            return False
        if self.values <= {"0", "1"} and "status" not in self.roles:
            return False  # more likely the status, which is asked next
        row_numbers = [str(i + 1) for i in range(min(self.size, 100))]
        return self.size < 5 or codes(self.column.text(slice(100)).tolist()) != row_numbers

    def status(self) -> bool:
        column, values = self.column, self.values
        if "status" in self.roles or not self.by_row:
            flags = values <= SURPYVAL.keys() | WORDS.keys() or (column.numeric and not self.by_row)
            return (
                flags and "status" not in self.asked and bool(re.search("[cz]ens|susp", self.name))
            )
        words = values & WORDS.keys()
        if any(len(word) > 2 for word in words) or ("f" in words and len(words) > 1):
            return True
        if any(map(_SURVIVOR_REMARK.search, values)):
            return True
        if "upper" in self.roles or "removed" in self.roles:  # the survivors are accounted for
            is_named = len(values) <= 4 and bool(_STATUS.search(self.name))
            return is_named and not self.describes_failures()
        if _STATUS.search(self.name):
            return True
        if values <= {"0", "1"} and self.size > 2 and not names.is_label(column.name, wholly=True):
            return True
        gaps = bool(column.blank.any())
        few = len(values) <= 3 and (gaps or 1 < len(values) < self.size)
        return not self.label and (few or looks_like_status(column))

    def describes_failures(self) -> bool:
        """As a cause does, it is empty on just the rows whose open ends make them survivors."""
        if "upper" not in self.roles:
            return False
        upper = self.roles["upper"]
        is_open = upper.blank | np.strings.startswith(np.strings.lower(upper.text()), "inf")
        return bool(is_open.any() and (self.column.blank == is_open).all())

    def count(self) -> bool:
        """Counts under any name are 1 on most rows, and leave no two rows that could merge."""
        if self.counted or self.label or not self.by_row or not self.whole:
            return False
        if len(self.values) < 2 or "0" in self.values:
            return False
        rows = list(zip(*(column.cells[:2000].tolist() for column in self.roles.values())))
        if len(set(rows)) < len(rows):
            return False
        if self.tally["1"] == max(self.tally.values()) > 1:
            return True
        if "status" not in self.roles:
            return False
        status, cells = (
            np.array(codes(column.text(slice(2000)).tolist()))
            for column in (self.roles["status"], self.column)
        )
        groups = [cells[status == value] for value in sorted(set(status))[:4]]
        return any(group.size > 1 and (group == "1").all() for group in groups)


def check_labelled_totals(table: Table, request: Request) -> None:
    """Refuse a row that is labelled as a total or an average."""
    for column in table.columns[:3]:
        if column.cells.dtype != TEXT or (column.numeric and table.size > 2000):
            rows = np.arange(max(table.size - 10, 0), table.size)
        else:
            starts = [
                word
                for w in ("Tot", "Su", "Gr", "Ges", "Som")
                for word in (w, w.lower(), w.upper())
            ]
            found = np.any([np.strings.startswith(column.cells, start) for start in starts], axis=0)
            found[-10:] = True
            rows = np.flatnonzero(found)[-2000:]
        for row, cell in zip(rows.tolist(), column.text(rows).tolist()):
            word = " ".join(names.words(cell))
            total = _TOTALS.fullmatch(word) or re.match(r"(sub)?total (of |for |\w+$)", word)
            if not total and not (word in _SUMMARIES and row >= table.size - 10):
                continue
            # A word on most rows is a category, such as a total loss.
            repeats = int((column.cells == cell).sum())
            category = repeats > 1 and (not total or 3 * repeats > table.size)
            if not category and not (request.last_line and row == table.size - 1 and not total):
                raise table.refuse(
                    row,
                    column,
                    f"has {shown(cell)}, so the row looks like a summary and not a unit. Delete "
                    f"it, or change that word.{table.if_footer(row)}",
                )


def check_unlabelled_total(table: Table, columns: Sequence[Array], request: Request) -> None:
    """Refuse a last row that is the sum of the rows above it, in every column that is used."""
    if table.size < 4 or table.lines is None or request.last_line:
        return
    with np.errstate(all="ignore"):
        sums = [np.isclose(v[-1], v[:-1].sum(), rtol=1e-9, atol=0) for v in columns]
    if all(sums) and 0 < columns[0][:-1].max() < columns[0][-1] < np.inf:
        raise DataError(
            f"At {table.locate(table.size - 1)}, the time is the sum of the times above it. If "
            f"it is a total, give last_line={table.lines[-2]}; if it is a unit, give "
            f"last_line={table.lines[-1]}."
        )


def check_stated_size(table: Table, sample: Sample) -> None:
    """Refuse a list of failures whose title says that more units were on test."""
    title = f"{table.title} {table.columns[0].name}"[:2000].lower()
    stated = re.search(r"(?:\bn ?[=:]|sample size|(?:units|items) on test)\W{0,4}(\d{1,12})", title)
    if (
        stated
        and table.lines is not None
        and rows_of(sample).complete
        and int(stated[1]) > sample.n
    ):
        raise DataError(
            f"The text above the table speaks of {stated[1]} units, and the table has only "
            f"{sample.n} failures. Give the test's scheme= to account for the survivors or, if "
            "there were none, pass over that text with first_line=."
        )
