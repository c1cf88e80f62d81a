"""Detecting summary rows (totals, means) that would be misread as units.

Also checks that the text above a table does not state more units than were read.
"""

from __future__ import annotations

import collections
import re

import numpy as np
from lifetest.data import names
from lifetest.data.columns.status import FAILED, WORDS, codes
from lifetest.data.columns.table_view import TableView
from lifetest.data.formats.table import TEXT, RawColumn, Table
from lifetest.data.layouts.base import Layout
from lifetest.data.questions import Question
from lifetest.likelihoods.samples.sample import Sample, rows_of
from lifetest.likelihoods.support.errors import DataError, brief
from lifetest.likelihoods.support.types import Array

_LETTER = r"[^\W\d]"
_FOOTER_ROWS = 10  # a summary such as "Mean" is looked for in this many last rows
_MIN_ROWS = 3  # the fewest rows that establish a pattern


def check_rows(layout: Layout) -> None:
    """Ask, or doubt, if a row seems to be a total or an average and not a unit."""
    view = layout.view
    _check_summary_labels(view)
    _check_groups_in_labels(layout)
    has_times = layout.roles.keys() & {"time", "failure_times"} and not view.request.stack
    if not has_times or view.table.size <= _MIN_ROWS:
        return
    signs = [(_unlike_rows(layout, x), view.traits(x).cells[-1]) for x in view.table.columns[:20]]
    for unusual, last_label in [*signs, (_rows_after_a_gap(view), "")]:
        rows = np.flatnonzero(unusual)
        if not 0 < rows.size <= min((unusual.size - 1) // 2, unusual.size - _MIN_ROWS):
            continue
        # Rows among the others are subtotals only if all are, as one alone can match by chance.
        found = [_statistic_on(layout, row, unusual) for row in rows[:_FOOTER_ROWS].tolist()]
        is_footer = bool(unusual[rows[0] :].all())
        if what := next(filter(None, found), None) if is_footer or all(found) else None:
            return _report(view, rows[0], f"is unlike the others, and is their {what}", is_footer)
        has_time = not np.isnan(view.traits(_time_column(layout)).values[-1])
        if is_footer and has_time and re.search(rf"{_LETTER}{{3}}|^B\d", last_label):  # Eta, or B10
            return _report(view, rows[0], "is labelled unlike the others", True, is_strong=False)
    if not view.request.last_line and _is_plain_total(layout):
        _report(view, view.rows.size - 1, "has the sum of the times above it", True)


def _check_groups_in_labels(layout: Layout) -> None:
    """Doubt a label such as 3-20 or "18 others" among labels of single units."""
    for column in layout.free[:1] if "count" not in layout.roles else ():
        cells = layout.view.traits(column).cells
        groups = [x for x in cells if re.fullmatch(r"\d+ ?(-|to) ?\d+|\d+ [a-z]{3,}", x)]
        if groups and 2 * len(groups) < len(cells) and layout.view.traits(column).is_identifier:
            text = f"Took {brief(groups[0])} in {column.label} to be one unit. If it is several,"
            layout.table.doubt(f"{text} add a column of counts.", {"covariates": column.option})


def _report(
    view: TableView, place: int, evidence: str, is_footer: bool, is_strong: bool = True
) -> None:
    table, row = view.table, int(view.rows[place])
    text = f"At {table.locate(row)}, the row {evidence}, so it may be a summary."
    if table.lines is None or not is_footer:
        return table.doubt(f"{text} If it is, leave it out; it was read as a unit.", {})
    whole, cut = ({"last_line": int(table.lines[x])} for x in (-1, row - 1))
    if is_strong and not view.request.last_line:
        raise Question(text, cut, whole)
    table.doubt(text, whole, cut)


def _label_pattern(cell: str) -> str:
    """The pattern that labels of one series share: A12 and BX7 have one, and MTBF another."""
    pattern = re.sub(r"\d[\d.,]*", "9", cell)
    pattern = re.sub(rf"{_LETTER}+(?=[-_ ]?9)|{_LETTER}{{2,}}", "word", pattern)
    return re.sub(rf"\b{_LETTER}\b", "letter", pattern)


def _unlike_rows(layout: Layout, column: RawColumn) -> Array:
    """A mask of the rows whose label is not of the usual pattern, or that are blank in a column."""
    cells = layout.view.traits(column).cells
    if column in layout.roles.values() and column is not layout.roles.get("status"):
        return np.zeros(len(cells), bool)
    is_identifier = column.number == 1 or layout.view.traits(column).is_identifier
    if not (is_identifier and column in layout.free):
        return np.array(cells) == ""
    patterns, frequency = list(map(_label_pattern, cells)), collections.Counter(cells)
    unlike = np.array(patterns) != collections.Counter(patterns).most_common(1)[0][0]
    unlike[-1] |= frequency[cells[-1]] == 1 and list(frequency.values()).count(1) == 1
    return unlike


def _rows_after_a_gap(view: TableView) -> Array:
    lines = view.rows if view.table.lines is None else view.table.lines[view.rows]
    gaps = np.flatnonzero(np.diff(lines) > np.diff(view.rows))
    return np.arange(view.rows.size) > max(gaps, default=view.rows.size)


def _time_column(layout: Layout) -> RawColumn:
    return layout.roles.get("time") or layout.roles["failure_times"]


def _failed(layout: Layout) -> Array:
    """An approximate mask of the failures, to compute a mean time between failures."""
    if "status" not in layout.roles:
        return np.array(["+" not in x for x in layout.view.traits(_time_column(layout)).cells])
    found = codes(layout.view.traits(layout.roles["status"]).cells)
    return np.array([value == "1" or WORDS.get(value) == FAILED for value in found])


def _rounding(cell: str) -> float:
    """The largest rounding error of a cell: half a unit in its last significant decimal place."""
    decimals = re.search(r"[.,](\d{1,2}|\d{4,})\D*$", cell)
    return 0.5 * 10.0 ** -len(decimals[1].rstrip("0") if decimals else "")


def _statistic_on(layout: Layout, row: int, unusual: Array) -> str | None:
    """What a row's time is of the usual rows, or of those since the last unusual one."""
    traits, failed = layout.view.traits(_time_column(layout)), _failed(layout)
    time, tolerance = traits.values, _rounding(traits.cells[row])
    block = np.arange(np.flatnonzero(unusual[:row]).max(initial=-1) + 1, row)
    for rows in (np.flatnonzero(~unusual), block) if time.size == layout.table.size else ():
        others = time[rows][np.isfinite(time[rows])]
        if others.size > 1 and np.ptp(others):
            divisors = {"sum": 1, "mean": others.size, "time per failure": failed[rows].sum()}
            for what, divisor in divisors.items():
                if abs(time[row] - others.sum() / divisor) <= tolerance + 1e-9 * abs(time[row]):
                    return what
    return None


def _is_plain_total(layout: Layout) -> bool:
    """Whether the last row, though it looks like the rest, is their sum in every column used."""
    view = layout.view
    traits = view.traits(_time_column(layout))
    time, (*above, last) = traits.values, traits.cells
    if view.table.lines is None or time.size < view.table.size or set(last) & set("+<>"):
        return False
    is_rounded = _rounding(last) > min(map(_rounding, above))
    if not np.isclose(time[-1], time[:-1].sum(), rtol=1e-9, atol=_rounding(last) * is_rounded):
        return False
    counts = [view.traits(column).values for column in layout.counted_columns()]
    if "status" in layout.roles:
        counts.append(view.traits(layout.roles["status"]).values)
    is_largest = 0 < time[:-1].max() < time[-1] < np.inf
    return bool(is_largest and all(each[-1] == each[:-1].sum() for each in counts))


def _check_summary_labels(view: TableView) -> None:
    """Raise an error for a row that is labelled as a total or an average."""
    table, request = view.table, view.request
    for column in table.columns[:3]:
        if column.cells.dtype != TEXT or (column.numeric and table.size > 2000):
            rows = np.arange(max(table.size - _FOOTER_ROWS, 0), table.size)
        else:
            lower, starts = np.strings.lower(column.cells), ("tot", "su", "gr", "ges", "som")
            found = np.any([np.strings.startswith(lower, start) for start in starts], axis=0)
            found[-_FOOTER_ROWS:] = True
            rows = np.flatnonzero(found)[-2000:]
        for row, cell in zip(rows.tolist(), column.text(rows).tolist()):
            total = names.is_total(cell)
            if not total and not (names.is_summary(cell) and row >= table.size - _FOOTER_ROWS):
                continue
            # A word on most rows is a category, such as a total loss.
            repeats = (column.cells == cell).sum() / max(len(request.stack), 1)
            category = repeats > 1 and (not total or 3 * repeats > table.size)
            if not category and not (request.last_line and row == table.size - 1 and not total):
                problem = f"has {brief(cell)}, so the row looks like a summary. Delete it."
                raise table.cell_error(row, column, problem)


def check_stated_size(table: Table, sample: Sample) -> None:
    """Raise an error, or warn, if only failures were read and the title states more units."""
    title = f"{table.title} {table.columns[0].name}"[:2000].lower()
    stated = re.search(r"(?:\bn ?[=:]|sample size|(?:units|items) on test)\W{0,4}(\d{1,12})", title)
    found = stated or re.search(r"(\d{1,12}) (?:units|items|specimens|samples)\b", title)
    if found and table.lines is not None and rows_of(sample).complete and int(found[1]) > sample.n:
        text = f"The text above the table speaks of {found[1]} units, and only {sample.n} failures"
        text += " were read. Give scheme= for the rest, or first_line= to pass over that text."
        if stated:
            raise DataError(text)
        table.doubt(text, {})
