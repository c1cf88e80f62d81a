"""Parsing numbers with either decimal mark, thousands separators and censoring marks (20+, <20)."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from lifetest.likelihoods.support.errors import DataError, brief
from lifetest.likelihoods.support.types import Array

from .table import MISSING, TEXT, UNSAVED, RawColumn, Table

_INFINITIES = [(sign, word) for sign in ("", "+", "-") for word in ("inf", "infinity", "\u221e")]
_SPECIAL = dict.fromkeys(MISSING, math.nan) | {a + b: float(a + "inf") for a, b in _INFINITIES}
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d:\d\d|\d[- ][A-Za-z]{3}[- ]\d|^\d+ days")
_TO_ASCII = str.maketrans("\u2212\uff0e\uff0b\u2265\u2264", "-.+><")  # other forms of these marks
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}


def _number_pattern(mark: str) -> re.Pattern[str]:
    gap = rf"[{_OTHER_MARK[mark]}\s'\u2019]"
    grouped = rf"[1-9]\d{{0,2}}({gap})(?:\d{{3}}\1)*\d{{3}}|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {mark: _number_pattern(mark) for mark in ".,"}


class Numbers(NamedTuple):
    """A column's values, NaN where missing, and masks of the rows with a censoring mark."""

    values: Array
    above: Array  # right-censored: 20+ or >20
    below: Array  # left-censored: <20


class _UnreadableError(Exception):
    def __init__(self, column: RawColumn, row: int) -> None:
        self.column, self.row, self.cell = column, row, str(column.cells[row])


def read_numbers(
    table: Table, columns: Sequence[RawColumn], decimal: str | None, marked: RawColumn | None = None
) -> dict[RawColumn, Numbers]:
    """The columns as numbers, all with one decimal mark. Only `marked` may have censoring marks."""
    readings, errors = {}, {}
    is_punctuated = any(_punctuated(column).any() for column in columns)
    marks = decimal or (".," if is_punctuated else ".")
    for mark in marks:
        try:
            readings[mark] = {x: _parse_column(x, mark, x is marked) for x in columns}
        except _UnreadableError as error:
            errors[mark] = error
    if not readings:
        raise _parse_error(table, errors, marked)
    mark = _resolve_decimal_mark(table, columns) if len(readings) > 1 else next(iter(readings))
    if is_punctuated:
        table.decimal = table.decimal or mark
    if mark == ",":
        table.notes.append("took the comma as the decimal mark")
    elif any(_punctuated(column, ",").any() for column in columns):
        table.notes.append("took commas as thousands separators")
    return readings[mark]


def _punctuated(column: RawColumn, marks: str = ".,") -> Array:
    """A mask of the text cells that contain one of `marks` and something else."""
    found = np.zeros(column.cells.size, bool)
    if column.cells.dtype == TEXT:
        for mark in marks:
            found |= (np.strings.find(column.cells, mark) >= 0) & (column.cells != mark)
    return found & ~column.is_stored


def _parse_column(column: RawColumn, mark: str, marked: bool) -> Numbers:
    cells = column.cells
    above, below = np.zeros((2, cells.size), bool)
    if cells.dtype != TEXT:
        return Numbers(cells, above, below)
    values = np.full(cells.size, np.nan)
    stored = column.is_stored
    values[stored] = cells[stored].astype(float)
    for start in range(0, cells.size, 2**16):
        part = slice(start, start + 2**16)
        text, todo = cells[part], ~stored[part]
        plain = todo & np.strings.isdecimal(np.strings.replace(text, mark, "", 1))
        plain &= np.strings.str_len(text) < 100
        digits = text[plain] if mark == "." else np.strings.replace(text[plain], mark, ".")
        values[part][plain] = digits.astype(float)
        rest = np.flatnonzero(todo & ~plain & (text != ""))
        for row, cell in zip((rest + start).tolist(), text[rest].tolist()):
            found = _parse_cell(cell, mark, marked)
            if found is None:
                raise _UnreadableError(column, row)
            values[row], above[row], below[row] = found
    return Numbers(values, above, below)


def _parse_cell(cell: str, mark: str, marked: bool) -> tuple[float, bool, bool] | None:
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    if cell.lower() in _SPECIAL:
        return _SPECIAL[cell.lower()], False, False
    above, below = marked and (cell[-1] == "+" or cell[0] == ">"), marked and cell[0] == "<"
    if above or below:
        cell = (cell[1:].removeprefix("=") if cell[0] in "<>" else cell[:-1]).strip()
    if len(cell) > 400 or not (match := _PATTERNS[mark].fullmatch(cell)):
        return None
    if mark == "," and cell.count(",") > 1:
        return None
    digits = cell.replace(match[1] or _OTHER_MARK[mark], "").replace(mark, ".")
    value = float(digits)
    return (value, above, below) if math.isfinite(value) else None


def parse_leniently(cell: str, mark: str) -> float:
    """Parse a cell leniently: with decimal `mark`, or else with the other. NaN if both fail."""
    found = cell and (_parse_cell(cell, mark, True) or _parse_cell(cell, _OTHER_MARK[mark], True))
    return found[0] if found else math.nan


def _resolve_decimal_mark(table: Table, columns: Sequence[RawColumn]) -> str:
    """Choose the decimal mark when both parse, as when all are like 1,234 or 1.234."""
    marks = [(c, m, found) for c in columns for m in ".," if (found := _punctuated(c, m)).any()]
    column, mark, rows = marks[0]
    row, one_mark = int(rows.argmax()), all(m == mark for _, m, _ in marks)
    cell = str(column.cells[row])
    # A format with three decimals shows them on every number, and thousands leave small ones bare.
    bare = any((np.strings.isdecimal(c.cells) & ~found).any() for c, _, found in marks)
    if one_mark and mark == "." and (table.delimiter == "," or table.lines is None):
        return "."
    if one_mark and mark == "," and table.delimiter == "," and bare:
        return "."
    if one_mark and not bare and table.delimiter and (table.delimiter == ";") == (mark == ","):
        table.notes.append(
            f"took {cell} to have decimals (for thousands, give decimal='{_OTHER_MARK[mark]}')"
        )
        return mark
    problem = f"has {brief(cell)}, whose {_MARK_NAMES[mark]} may mark thousands. Give decimal=."
    raise table.cell_error(row, column, problem, {"decimal": mark}, {"decimal": _OTHER_MARK[mark]})


def _parse_error(
    table: Table, errors: dict[str, _UnreadableError], marked: RawColumn | None
) -> DataError:
    for error in errors.values():
        if not any(_parse_cell(error.cell, mark, error.column is marked) for mark in ".,"):
            problem = not_a_number(error.cell)
            return table.cell_error(error.row, error.column, problem)
    (mark, error), *others = errors.items()
    problem = f"which does not go with decimal='{mark}'. Correct the cell or the option."
    for _, other in others:
        problem = (
            f"and {table.locate(other.row)} has {brief(other.cell)}: their decimal marks differ. "
            "Write all the numbers one way."
        )
    return table.cell_error(error.row, error.column, f"has {brief(error.cell)}, {problem}")


def not_a_number(cell: str) -> str:
    """The message for a cell that is not a number: what is wrong, and how to correct it."""
    if cell == UNSAVED:
        return (
            "has a formula whose value was not saved. Open the workbook in a spreadsheet program, "
            "recalculate and save it."
        )
    if _DATE.search(cell[:100]):
        return (
            f"has {brief(cell)}, a date or a clock time. Give ages in one unit, or name two "
            "columns of dates with start_date= and end_date=."
        )
    return f"has {brief(cell)}, which is not a number. Correct it."
