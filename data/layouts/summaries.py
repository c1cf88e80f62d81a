"""Rows that sum up the others, and text that counts more units than the table has."""

from __future__ import annotations

import collections
import re

import numpy as np
from lifetest.data import names
from lifetest.data.formats.table import TEXT, Table
from lifetest.likelihoods.sample import Sample, rows_of
from lifetest.likelihoods.support.errors import DataError, shown
from lifetest.likelihoods.support.types import Array

from .layout import Layout
from .sheet import Sheet
from .status import FAILED, WORDS, codes

_FOOT = 10  # rows
_FEWEST = 3  # rows that make a pattern


def check_rows(layout: Layout) -> None:
    """Refuse, or warn of, a row that seems to be a total or an average and not a unit."""
    sheet, roles = layout.sheet, layout.roles
    _check_labelled(sheet)
    column = roles.get("time") or roles.get("failure_times")
    if column is None or sheet.table.size <= _FEWEST:
        return
    time, odd = sheet.of(column).values, _odd_rows(layout)
    if time.size < sheet.table.size:  # a sum is of all the rows
        time = np.full(time.size, np.nan)
    failed = _failed(layout)
    if sheet.request.last_line:
        odd[-1] = False  # the caller says that the table ends with it
    for row in np.flatnonzero(odd).tolist():
        block = np.arange(np.flatnonzero(odd[:row]).max(initial=-1) + 1, row)
        slack = _rounding(sheet.of(column).cells[row])
        for rows in (np.flatnonzero(~odd), block):
            if what := _statistic(time[row], time[rows], failed[rows].sum(), slack):
                return _ask(sheet, row, f"is unlike the others, and is their {what}", odd, True)
    if not sheet.request.last_line and _is_plain_total(layout, time):
        odd[-1] = True
        return _ask(sheet, time.size - 1, "has the sum of the times above it", odd, True)
    if odd[-1] and not np.isnan(sheet.of(column).values[-1]) and _has_word_for_label(layout):
        _ask(sheet, int(np.flatnonzero(~odd)[-1]) + 1, "is labelled unlike the others", odd, False)


def _ask(sheet: Sheet, place: int, sign: str, odd: Array, is_strong: bool) -> None:
    table, row = sheet.table, int(sheet.rows[place])
    doubt = f"At {table.locate(row)}, the row {sign}. If it is a summary,"
    if table.lines is None or not odd[place:].all():
        return sheet.guess(f"{doubt} leave it out; it was read as a unit.")
    message = (
        f"{doubt} give last_line={table.lines[row - 1]}; if it is a unit, give "
        f"last_line={table.lines[row]}."
    )
    if is_strong:
        raise DataError(message)
    sheet.guess(message)


def _shape(cell: str) -> str:
    """What labels of one series share: A12 and B7 have the same shape, and MTBF has another."""
    return re.sub(r"[^\W\d]{2,}", "w", re.sub(r"\d[\d.,]*", "9", re.sub(r"\b[^\W\d]\b", "_", cell)))


def _odd_rows(layout: Layout) -> Array:
    """The few rows that lack what the rest have, or whose label breaks their pattern."""
    sheet = layout.sheet
    odd, most = np.zeros(sheet.rows.size, bool), max(sheet.rows.size // 3, 1)
    for column in sheet.table.columns[:20]:
        traits = sheet.of(column)
        differs = np.array([not cell for cell in traits.cells])
        if (column in layout.free and traits.is_identifier) or (
            column.number == 1 and column not in layout.roles.values()
        ):
            shapes = list(map(_shape, traits.cells))
            shapes = [re.sub(r"^[^\W\d]+(?=[-_ ]?9)", "w", shape) for shape in shapes]
            differs = np.array(shapes) != collections.Counter(shapes).most_common(1)[0][0]
            differs |= _lone_words(traits.cells)
        elif column in layout.roles.values() and column is not layout.roles.get("status"):
            continue
        if differs.sum() <= most:
            odd |= differs
    if sheet.table.lines is not None:
        gaps = np.flatnonzero(np.diff(sheet.table.lines[-_FOOT:]) > 1)
        foot = min(sheet.table.size, _FOOT) - 1 - gaps.max(initial=-_FOOT)
        odd[-foot:] |= gaps.size > 0 and foot <= most
    return odd if (~odd).sum() >= _FEWEST else np.zeros(odd.size, bool)


def _lone_words(cells: list[str]) -> Array:
    """The last cell, if it is the only one among labels that repeat."""
    found, tally = np.zeros(len(cells), bool), collections.Counter(cells)
    found[-1] = tally[cells[-1]] == 1 and list(tally.values()).count(1) == 1
    return found


def _has_word_for_label(layout: Layout) -> bool:
    """Whether the last row has words where all those well above it have numbered labels."""
    sheet = layout.sheet
    for traits in (sheet.of(column) for column in layout.free[:3] if column.number == 1):
        above, last = traits.cells[: max(len(traits.cells) - 3, _FEWEST)], traits.cells[-1]
        are_numbered = all(re.search(r"\d|^.$", cell) for cell in above)
        if (
            are_numbered
            and re.search(r"[^\W\d]{3}", last)
            and _shape(last) not in map(_shape, above)
        ):
            return True
    return False


def _failed(layout: Layout) -> Array:
    """Roughly which rows are failures, for a mean time between them."""
    if "status" not in layout.roles:
        return np.array(
            [
                "+" not in x
                for x in layout.sheet.of(
                    layout.roles.get("time") or layout.roles["failure_times"]
                ).cells
            ]
        )
    found = codes(layout.sheet.of(layout.roles["status"]).cells)
    return np.array([value == "1" or WORDS.get(value) == FAILED for value in found])


def _rounding(cell: str) -> float:
    """Half of the last digit that a cell needs."""
    decimals = re.search(r"[.,](\d{1,2}|\d{4,})\D*$", cell)
    return 0.5 * 10.0 ** -len(decimals[1].rstrip("0") if decimals else "")


def _statistic(value: float, others: Array, failures: int, slack: float) -> str | None:
    others = others[np.isfinite(others)]
    if others.size < 2 or np.ptp(others) == 0:
        return None
    found = {
        "sum": others.sum(),
        "mean": others.mean(),
        "time per failure": others.sum() / failures,
    }
    return next((x for x in found if abs(value - found[x]) <= slack + 1e-9 * abs(value)), None)


def _is_plain_total(layout: Layout, time: Array) -> bool:
    """Whether the last row, though it looks like the rest, is their sum in every column used."""
    sheet, roles = layout.sheet, layout.roles
    cells = sheet.of(roles.get("time") or roles["failure_times"]).cells
    if sheet.table.lines is None or any(mark in cells[-1] for mark in "+<>"):
        return False
    slack = _rounding(cells[-1]) if _rounding(cells[-1]) > min(map(_rounding, cells)) else 0.0
    if _statistic(time[-1], time[:-1], 0, slack) != "sum" and not np.isclose(
        time[-1], time[:-1].sum(), 1e-9, 0
    ):
        return False
    counts = [sheet.of(column).values for column in layout.counted_columns()]
    counts += [_failed(layout) * 1.0] * ("status" in roles)
    return bool(0 < np.nanmax(time[:-1]) < time[-1] < np.inf) and all(
        x[-1] == x[:-1].sum() for x in counts
    )


def _check_labelled(sheet: Sheet) -> None:
    """Refuse a row that is labelled as a total or an average."""
    table, request = sheet.table, sheet.request
    for column in table.columns[:3]:
        if column.cells.dtype != TEXT or (column.numeric and table.size > 2000):
            rows = np.arange(max(table.size - _FOOT, 0), table.size)
        else:
            starts = [
                word
                for w in ("Tot", "Su", "Gr", "Ges", "Som")
                for word in (w, w.lower(), w.upper())
            ]
            found = np.any([np.strings.startswith(column.cells, start) for start in starts], axis=0)
            found[-_FOOT:] = True
            rows = np.flatnonzero(found)[-2000:]
        for row, cell in zip(rows.tolist(), column.text(rows).tolist()):
            total = names.is_total(cell)
            if not total and not (names.is_summary(cell) and row >= table.size - _FOOT):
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
