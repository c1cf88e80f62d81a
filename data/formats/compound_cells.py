"""Cells that hold more than a number: 20 h, 20*, a duration (5:30), a range (0-100), or 2/77.

The text beside a number, be it a unit or a mark, is called its tag.
"""

from __future__ import annotations

import dataclasses
import re
from typing import NamedTuple

import numpy as np
from lifetest.likelihoods.support.types import Array

from .table import TEXT, RawColumn, is_number

_NUMBER = r"[.,]?\d(?:[\d.,'\u2019\s]*\d)?(?:[eE][-+]?\d+)?"
_BOUND = r"[\u2264\u2265]|[<>]=?"
_TAGGED = re.compile(
    rf"(?P<bound>{_BOUND}|-)? ?(?P<before>[*(\[#~\u2020]*)(?P<number>{_NUMBER})"
    r"\s?(?P<plus>\+?)(?P<after>[^\d+]{0,30})(?P<last_plus>\+?)"
)
_DURATION = re.compile(
    rf"(?P<bound>{_BOUND}|-)? ?(?:(?P<days>\d{{1,9}}) ?d(?:ays?)?,? )?(?P<hours>\d{{1,12}}):"
    r"(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))? ?(?P<plus>\+?)"
)
_FRACTION = re.compile(r"(\d{1,12}) ?(?:/|of|out of) ?(\d{1,12})")
_DASH = r"(?:[-~\u2013\u2014]|\.\.|to)"
_END = rf"({_NUMBER}|[iI]nf|\u221e)"
_UNIT = r"( ?[a-zA-Z]*)"
_RANGES = (
    re.compile(rf"({_NUMBER}) ?[a-zA-Z]*? ?{_DASH} ?{_END}?{_UNIT}"),
    re.compile(rf"[(\[\]] ?(-inf|-?{_NUMBER}) ?[;,] {_END} ?[)\][]{_UNIT}"),
    re.compile(rf"[(\[\]] ?(-inf|-?{_NUMBER})[;,]{_END} ?[)\][]{_UNIT}"),
)


class CellParts(NamedTuple):
    """A cell's number, with any censoring mark (+, > or <), and its tag."""

    number: str
    tag: str = ""
    may_be_clock: bool = False  # 12:30 may be a time of day


class SplitColumn(NamedTuple):
    """A column with its tags removed, and each row's tag (None if no row has one)."""

    numbers: RawColumn
    tags: Array | None = None
    may_be_clock: bool = False


def split_cell(cell: str, in_minutes: bool = False) -> CellParts:
    """Split a cell into number and tag. 5:30 is h:mm or, if `in_minutes`, m:ss."""
    if len(cell) > 100 or is_number(cell):
        return CellParts(cell)
    if found := _DURATION.fullmatch(cell):
        days, hours, minutes, seconds = (
            float(found[part] or 0) for part in ("days", "hours", "minutes", "seconds")
        )
        total = (((days * 24 + hours) * 60 + minutes) * 60 + seconds) / 3600
        unit = "minutes" if in_minutes and not found["seconds"] else "hours"
        number = f"{found['bound'] or ''}{unambiguous_text(total)}{found['plus']}"
        return CellParts(number, unit, not found["days"] and total <= 24 and not in_minutes)
    if found := _TAGGED.fullmatch(cell):
        number = (found["bound"] or "") + found["number"] + (found["plus"] or found["last_plus"])
        return CellParts(number, (found["before"] + found["after"].strip()).strip())
    return CellParts(cell)


def unambiguous_text(value: float) -> str:
    """A number as text that has no decimal mark, so that it reads the same with either."""
    digits, _, power = f"{value:.16e}".partition("e")
    short = repr(value).removesuffix(".0")
    return short if short.isdecimal() else f"{digits.replace('.', '')}e{int(power) - 16}"


def split_column(column: RawColumn, in_minutes: bool = False) -> SplitColumn:
    """Split every cell of a column into its number and its tag."""
    if column.cells.dtype != TEXT:
        return SplitColumn(column)
    rows = np.flatnonzero(np.strings.strip(column.cells, "0123456789.,+-eE") != "")
    parts = [split_cell(cell, in_minutes) for cell in column.cells[rows].tolist()]
    tagged = [part for part in parts if part.tag]
    if not tagged:
        return SplitColumn(column)
    cells, tags = column.cells.copy(), np.zeros(column.cells.size, TEXT)
    cells[rows], tags[rows] = [part.number for part in parts], [part.tag for part in parts]
    may_be_clock = all(part.may_be_clock for part in tagged)
    return SplitColumn(dataclasses.replace(column, cells=cells), tags, may_be_clock)


def range_in(cell: str) -> tuple[str, str] | None:
    """The ends of a range such as 0-100, 0 to 100 h or (0, 100], each with any unit, or None."""
    if len(cell) > 100 or is_number(cell):
        return None
    for pattern in _RANGES:
        if found := pattern.fullmatch(cell):
            lower, upper, unit = found.groups("")
            lower = "" if lower.startswith("-") else lower + unit  # pandas starts bins below 0
            return lower, upper + unit if is_number(upper) else ""
    return None


def split_ranges(column: RawColumn) -> tuple[RawColumn, RawColumn]:
    """Split a column of ranges into columns of lower and upper ends. An open end is empty."""
    ends = np.array([range_in(x) or _ends_of_value(x) for x in column.text().tolist()], TEXT)
    lower, upper = (dataclasses.replace(column, cells=cells) for cells in ends.T)
    return lower, upper


def _ends_of_value(cell: str) -> tuple[str, str]:
    bare = cell.strip("<>=+ \u2264\u2265").replace("+ ", " ")
    if cell.startswith(("<", "\u2264")):
        return "", bare
    is_above = cell.startswith((">", "\u2265")) or split_cell(cell).number.endswith("+")
    return (bare, "") if is_above else (cell, cell)


def split_fraction(column: RawColumn, number: int) -> tuple[RawColumn, RawColumn] | None:
    """Split cells such as 0/77 or 2 of 76 into two columns. `number` is that of the new one."""
    if column.numeric or not column.preview or not all(map(_FRACTION.fullmatch, column.preview)):
        return None
    matches = [_FRACTION.fullmatch(cell) for cell in column.cells.tolist()]
    failed, tested = np.array([match.groups() if match else (0, -1) for match in matches], float).T
    if (failed > tested).any():
        return None
    return RawColumn(column.name, column.number, failed), RawColumn("tested", number, tested)
