"""Cells that hold more than a number: a unit or a mark beside it, a duration, or a range."""

from __future__ import annotations

import dataclasses
import re
from typing import NamedTuple

import numpy as np
from lifetest.likelihoods.support.types import Array

from .table import TEXT, Column, is_number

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


class Quantity(NamedTuple):
    """A cell's number, with its censoring mark, and whatever else stood beside it."""

    number: str
    tag: str = ""
    may_be_clock: bool = False  # 12:30 may be a time of day


class Tagged(NamedTuple):
    """A column of bare numbers, and each row's tag if any has one."""

    numbers: Column
    tags: Array | None = None
    may_be_clock: bool = False


def quantity(cell: str, in_minutes: bool = False) -> Quantity:
    """A cell's parts. 5:30 is hours and minutes or, `in_minutes`, minutes and seconds."""
    if len(cell) > 100 or is_number(cell):
        return Quantity(cell)
    if found := _DURATION.fullmatch(cell):
        days, hours, minutes, seconds = (
            float(found[part] or 0) for part in ("days", "hours", "minutes", "seconds")
        )
        total = (((days * 24 + hours) * 60 + minutes) * 60 + seconds) / 3600
        unit = "minutes" if in_minutes and not found["seconds"] else "hours"
        number = f"{found['bound'] or ''}{beyond_doubt(total)}{found['plus']}"
        return Quantity(number, unit, not found["days"] and total <= 24 and not in_minutes)
    if found := _TAGGED.fullmatch(cell):
        number = (found["bound"] or "") + found["number"] + (found["plus"] or found["last_plus"])
        return Quantity(number, (found["before"] + found["after"].strip()).strip())
    return Quantity(cell)


def beyond_doubt(value: float) -> str:
    """A number as text that has no decimal mark, so that it reads the same with either."""
    digits, _, power = f"{value:.16e}".partition("e")
    short = repr(value).removesuffix(".0")
    return short if short.isdecimal() else f"{digits.replace('.', '')}e{int(power) - 16}"


def without_tags(column: Column, in_minutes: bool = False) -> Tagged:
    """The column's numbers, apart from their units and marks."""
    if column.cells.dtype != TEXT:
        return Tagged(column)
    rows = np.flatnonzero(np.strings.strip(column.cells, "0123456789.,+-eE") != "")
    found = [quantity(cell, in_minutes) for cell in column.cells[rows].tolist()]
    tagged = [one for one in found if one.tag]
    if not tagged:
        return Tagged(column)
    cells, tags = column.cells.copy(), np.zeros(column.cells.size, TEXT)
    cells[rows], tags[rows] = [one.number for one in found], [one.tag for one in found]
    may_be_clock = all(one.may_be_clock for one in tagged)
    return Tagged(dataclasses.replace(column, cells=cells), tags, may_be_clock)


def range_in(cell: str) -> tuple[str, str] | None:
    """The ends of 0-100, 0 to 100 h or (0, 100], each with the unit if there is one."""
    if len(cell) > 100 or is_number(cell):
        return None
    for pattern in _RANGES:
        if found := pattern.fullmatch(cell):
            lower, upper, unit = found.groups("")
            lower = "" if lower.startswith("-") else lower + unit  # pandas starts bins below 0
            return lower, upper + unit if is_number(upper) else ""
    return None


def as_ends(column: Column) -> tuple[Column, Column]:
    """A column of ranges as two columns of ends. An open end is empty."""
    ends = np.array([range_in(cell) or _ends_of_one(cell) for cell in column.text().tolist()], TEXT)
    return (
        dataclasses.replace(column, cells=ends[:, 0]),
        dataclasses.replace(column, cells=ends[:, 1]),
    )


def _ends_of_one(cell: str) -> tuple[str, str]:
    bare = cell.strip("<>=+ \u2264\u2265").replace("+ ", " ")
    if cell.startswith(("<", "\u2264")):
        return "", bare
    is_above = cell.startswith((">", "\u2265")) or quantity(cell).number.endswith("+")
    return (bare, "") if is_above else (cell, cell)


def as_fraction(column: Column, number: int) -> tuple[Column, Column] | None:
    """Cells such as 0/77 or 2 of 76 as two columns, of which the second has this `number`."""
    if column.numeric or not column.glimpse or not all(map(_FRACTION.fullmatch, column.glimpse)):
        return None
    found = [_FRACTION.fullmatch(cell) for cell in column.cells.tolist()]
    some, whole = np.array([match.groups() if match else (0, -1) for match in found], float).T
    if (some > whole).any():
        return None
    return Column(column.name, column.number, some), Column("tested", number, whole)
