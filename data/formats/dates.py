"""Parsing dates, months and quarters in their common forms, as numbers of days or months."""

from __future__ import annotations

import datetime
import functools
import math
import re
from collections.abc import Sequence

import numpy as np
from lifetest.data.questions import Options
from lifetest.likelihoods.support.errors import brief
from lifetest.likelihoods.support.types import Array

from .table import MISSING, RawColumn, Table

_MONTHS = "january february march april may june july august september october november december"
_TIME_OF_DAY = re.compile(
    r"[t ,]+(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|([-+])(\d\d):?(\d\d))?$"
)
_SEP = r"[-/., ]{0,2}"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH_NAME = r"(?P<month>[a-z]{3,9})"
_UNAMBIGUOUS = [
    re.compile(r"(?P<year>\d{4})([-/.])(?P<month>\d\d?|[a-z]{3,9})\2(?P<day>\d\d?)"),
    re.compile(rf"{_DAY}{_SEP}{_MONTH_NAME}{_SEP}{_YEAR}"),
    re.compile(rf"{_MONTH_NAME}{_SEP}{_DAY}[-/., ]{{1,2}}{_YEAR}"),
]
_DAY_MONTH_EITHER_ORDER = re.compile(rf"(?P<first>\d\d?)([-/.])(?P<second>\d\d?)\2{_YEAR}")
_YYYYMMDD = re.compile(r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?")
_MAYBE_YEAR_FIRST = re.compile(r"\d\d-\d\d-\d\d\b")
_PERIODS = [
    re.compile(rf"{_MONTH_NAME}[-/.,' ]{{0,2}}{_YEAR}"),
    re.compile(r"(?P<year>(?:19|20)\d\d)[-/. ]?m?(?P<month>\d\d|[a-z]{3,9})"),
    re.compile(r"(?P<month>\d\d?)[-/.](?P<year>\d{4})"),
    re.compile(rf"q(?P<quarter>[1-4])[-/' ]{{0,2}}{_YEAR}"),
    re.compile(r"(?P<year>\d{4})[-/ ]?q(?P<quarter>[1-4])"),
]
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30).toordinal()
_FAR_FUTURE = datetime.date(2099, 1, 1).toordinal()  # databases write such dates for "not yet"
_SPREADSHEET_DAY = re.compile(r"[1-6]\d{4}(\.\d+)?")  # 1927 to 2091


@functools.lru_cache(maxsize=2**14)
def day_of(cell: str, dayfirst: bool = True, as_number: bool = False) -> float:
    """A date as a number of days, or NaN. `as_number` admits 20210304 and a spreadsheet's 44259."""
    text, fraction = cell[:100].strip().lower(), 0.0
    if clock := _TIME_OF_DAY.search(text):
        text, fraction = text[: clock.start()], _fraction_of_day(clock)
    if as_number and _SPREADSHEET_DAY.fullmatch(text):
        return _SPREADSHEET_EPOCH + float(text)
    if match := _DAY_MONTH_EITHER_ORDER.fullmatch(text):
        day, month = match.group("first", "second") if dayfirst else match.group("second", "first")
        return _ordinal(match["year"], month, day) + fraction
    for pattern in [*_UNAMBIGUOUS, _YYYYMMDD] if as_number else _UNAMBIGUOUS:
        if match := pattern.fullmatch(text):
            return _ordinal(*match.group("year", "month", "day")) + fraction
    return math.nan


def is_date(cell: str, as_number: bool = False) -> bool:
    return any(not math.isnan(day_of(cell, order, as_number)) for order in (True, False))


def month_of(cell: str) -> float:
    """A period such as Feb-24, 2024-02 or Q1 2024 as a number of months since year 0, or NaN."""
    for pattern in _PERIODS:
        if match := pattern.fullmatch(cell[:100].strip().lower()):
            parts = match.groupdict()
            month = 3 * int(parts["quarter"]) - 2 if "quarter" in parts else _month(parts["month"])
            if 1 <= month <= 12:
                return 12 * _year(parts["year"]) + month - 1
    return math.nan


def month_named(cell: str) -> float:
    """The number of a month from its name (2 for Feb or February), or NaN."""
    return (len(cell) > 2 and cell.isalpha() and _month(cell.lower())) or math.nan


def month_containing(day: float) -> float:
    """The month that a day falls in, counted as `month_of` does."""
    date = datetime.date.fromordinal(int(day))
    return 12 * date.year + date.month - 1


def read_dates(table: Table, columns: Sequence[RawColumn], dayfirst: bool | None) -> list[Array]:
    """The columns as numbers of days, NaN where empty, all with one order of day and month."""
    cells = np.stack([column.text() for column in columns])
    flat = cells.ravel().tolist()
    distinct = [cell for cell in dict.fromkeys(flat) if cell.lower() not in MISSING]

    def cell_error(cell: str, problem: str, *answers: Options) -> Exception:
        index, row = divmod(flat.index(cell), table.size)
        return table.cell_error(row, columns[index], f"has {brief(cell)}, {problem}", *answers)

    orders = (True, False) if dayfirst is None else (dayfirst,)
    readings = [{cell: day_of(cell, order, True) for cell in distinct} for order in orders]
    unread = [[cell for cell, day in days.items() if math.isnan(day)] for days in readings]
    complete = [days for days, bad in zip(readings, unread) if not bad]
    if not complete:
        cell = min(unread, key=len)[0]
        if is_date(cell):
            raise cell_error(cell, "with day and month in the other order. Write all one way.")
        empty = " or, if the unit is still working, empty it" * (not re.search("[1-9]", cell))
        raise cell_error(cell, f"which is not a date with day, month and year. Correct it{empty}.")
    days = complete[0]
    ambiguous = [cell for cell in distinct if days[cell] != complete[-1][cell]]
    ambiguous = ambiguous or list(filter(_MAYBE_YEAR_FIRST.match, distinct))
    if dayfirst is None and ambiguous:
        problem = "whose day and month could be swapped. If the year is first, give it four digits."
        raise cell_error(ambiguous[0], problem, {"dayfirst": True}, {"dayfirst": False})
    for cell in distinct:
        if days[cell] > _FAR_FUTURE:
            days[cell] = math.nan
        elif days[cell] < _SPREADSHEET_EPOCH + 4:
            raise cell_error(cell, "which programs write for a date that is not known. Correct it.")
    return list(np.array([days.get(cell, math.nan) for cell in flat]).reshape(cells.shape))


def _fraction_of_day(clock: re.Match[str]) -> float:
    hours, minutes, seconds, am_pm, sign, zone_hours, zone_minutes = clock.groups()
    hour = int(hours) % 12 + 12 * (am_pm == "pm") if am_pm else int(hours)
    utc_offset = int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes)) if sign else 0
    return ((60 * hour + int(minutes) - utc_offset) * 60 + float(seconds or 0)) / 86400


def _ordinal(year: str, month: str, day: str) -> float:
    try:
        return float(datetime.date(_year(year), _month(month), int(day)).toordinal())
    except ValueError:
        return math.nan


def _year(text: str) -> int:
    return int(text) if len(text) == 4 else 1969 + (int(text) - 69) % 100


def _month(text: str) -> int:
    if text.isdecimal():
        return int(text)
    return next((i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(text)), 0)
