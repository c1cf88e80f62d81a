"""The age of the units in each cell of a Nevada chart, from its calendar labels or its shape."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from lifetest.data import names
from lifetest.data.formats.dates import day_of, month_containing, month_named, month_of
from lifetest.likelihoods.support.errors import DataError, brief
from lifetest.likelihoods.support.types import Array


class ChartAges(NamedTuple):
    """Each cell's period of use, counted from 1, and the ages that bound the periods, from 0."""

    ages: Array
    edges: Array
    unit: str = ""


class NevadaChart(NamedTuple):
    """The returns of a Nevada chart, by shipment and period, and a mask of its non-empty cells."""

    headers: list[str]
    returned: Array
    filled: Array

    def ages_by_calendar(
        self, heads: Array, shipments: Array, unit: str, notes: list[str]
    ) -> ChartAges:
        """Ages from the calendar periods of the columns (`heads`) and of the `shipments`."""
        steps = np.diff(heads) if heads.size > 1 else np.ones(1)
        ages = (heads - shipments[:, None]) / steps[0]
        if steps[0] <= 0 or (steps != steps[0]).any() or (ages % 1).any():
            raise DataError(
                f"The shipments and the returns from {brief(self.headers[0])} on are not in even "
                "steps. Give every period a column, in order, with 0 where nothing came back."
            )
        # A shipment's own period is its first if it has returns, or zeros where the rest is empty.
        is_own_filled = self.filled[ages == 0].any() and not self.filled[ages < 0].any()
        if self.returned[ages == 0].any() or (is_own_filled and (ages[:, 0] <= 0).all()):
            ages += 1
            notes.append("counted the period of shipping as the first in use")
        last = np.flatnonzero(self.filled.any(axis=0)).max(initial=0)
        ages[:, last + 1 :] = 0  # those periods are still to come
        return ChartAges(ages, steps[0] * np.arange(max(ages.max(), 0) + 1), unit)

    def ages_by_shape(self, months: Array | None) -> ChartAges:
        """Ages from the filled cells' triangle. Rows are a period apart unless `months` differ."""
        height, width = self.returned.shape
        rows: Array = np.arange(height)[:, None]
        places: Array = np.arange(width)[None]
        if months is not None:
            gaps = months - months.min()
            rows = (gaps / (1 if (gaps % 3).any() else 3))[:, None]
        edges = np.arange(width + 1.0)
        is_early = places < rows
        starts_empty = is_early.any() and not self.filled[is_early].any()
        ends_empty = self.filled[-1, 0] and not self.filled[-1, -1]
        if starts_empty or not (ends_empty or self.returned[is_early].any() or height == 1):
            return ChartAges(places - rows + 1, edges)
        # The columns are ages.
        unit = names.unit_in(re.sub(r"(?i)\bmis\b", "months", re.sub(r"\d", " ", self.headers[0])))
        stated = [re.findall(r"\d+", header) for header in self.headers]
        if all(len(found) == 1 for found in stated):
            ends = np.array([0, *(float(found[0]) for found in stated)])
            if (np.diff(ends) > 0).all() and (np.diff(ends[1:]) != 1).any():
                return ChartAges(np.where(self.filled, places + 1, 0), ends, unit or "")
        is_known = self.filled if not self.filled.all() else self.returned > 0
        last = max(np.where(is_known, places + rows + 1, 0).max(), width * self.filled.all())
        return ChartAges(np.where(places + rows < last, places + 1, 0), edges, unit or "")


def periods(cells: Sequence[str], unit: str | None = None) -> tuple[Array, str]:
    """Months, quarters or dates as numbers of months or, for dates closer than that, of days."""
    months = np.array([month_of(cell) for cell in cells])
    readings = [np.array([day_of(cell, order) for cell in cells]) for order in (True, False)]
    fewest = min(np.isnan(days).sum() for days in readings)
    readings = [days for days in readings if np.isnan(days).sum() == fewest]
    monthly = [days for days in readings if _are_months_apart(days)]
    if unit == "months" or (monthly and unit is None):
        days = (monthly or readings)[0]
        containing = [np.nan if np.isnan(day) else month_containing(day) for day in days.tolist()]
        return np.fmin(months, containing), "months"
    return min(readings, key=lambda days: np.fmax.reduce(days) - np.fmin.reduce(days)), "days"


def shared_calendar(headers: Sequence[str], labels: Sequence[str]) -> tuple[Array, Array, str]:
    """The columns' and the rows' periods on one scale (NaN if not a period), and its unit."""
    heads, unit = periods(headers)
    if not np.isnan(heads).any():
        return heads, periods(labels, unit)[0], unit
    heads, rows = (np.array([month_named(cell) for cell in cells]) for cells in (headers, labels))
    if not np.isnan(heads).any():  # without years, each is the next month of its name
        first = heads[0] - (heads[0] - rows[0]) % 12
        return _unwrap_months(heads[0], heads), _unwrap_months(first, rows), "months"
    # Other labels, such as W7, count if they have the same words and differ by a number.
    found = [re.fullmatch(r"(\D+)(\d{1,4})", cell.lower()) for cell in [*headers, *labels]]
    words = found[0] and found[0][1]
    numbers = np.array([float(x[2]) if x and x[1] == words else np.nan for x in found])
    if (np.diff(numbers[: len(headers)]) < 0).any():  # weeks start again in a new year
        numbers[:] = np.nan
    return numbers[: len(headers)], numbers[len(headers) :], ""


def _unwrap_months(first: float, months: Array) -> Array:
    return first + np.append(0, np.diff(months) % 12).cumsum()


def _are_months_apart(days: Array) -> bool:
    """Whether the steps are those of months and not, as 28 and 28 are, of weeks."""
    steps = np.diff(np.unique(days[~np.isnan(days)]))
    return bool((steps >= 27).all() and (steps.size < 2 or (steps % 7).any()))
