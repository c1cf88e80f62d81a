"""Warranty charts: a row for each period's shipment, and a column for each period's returns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from lifetest.data import names
from lifetest.data.formats.dates import day_of, month_around, month_of
from lifetest.data.formats.table import Column
from lifetest.likelihoods.support.errors import DataError
from lifetest.likelihoods.support.types import Array

from .ages import converted
from .layout import Built, Layout, Proposal, Support, stacked
from .sheet import Roles, Sheet


class Nevada(Layout):
    what = "a Nevada chart of shipments and returns"
    takes = frozenset({"count"})
    explains_all_units = True

    def __init__(self, sheet: Sheet, roles: Roles) -> None:
        self.returns = _returns(sheet, roles["count"])
        super().__init__(sheet, roles)
        self.free = [column for column in self.free if column not in self.returns]

    @classmethod
    def propose(cls, sheet: Sheet) -> list[Proposal]:
        is_asked, dated = sheet.request.layout == "nevada", _dated_columns(sheet)
        sizes = [sheet.named["count"]] if "count" in sheet.named else _size_columns(sheet)
        if dated and not sizes and not sheet.named:
            raise DataError(
                f"The columns from {dated[0].label} on look like the returns of a warranty chart. "
                "Add a column of the numbers shipped or, if they are not, give time=."
            )
        charts = {column: _returns(sheet, column) for column in sizes}
        sizes = [x for x in sizes if charts[x] and (is_asked or dated or _is_staircase(charts[x]))]
        plausible = [column for column in sizes if _has_room(sheet, column, charts[column])]
        if is_asked or dated:  # so that the error can name the row
            plausible = plausible or sizes[:1]
        return [
            Proposal(
                cls,
                {"count": column},
                Support.WHOLE_SHAPE,
                f"{cls.what}, with the numbers shipped in {column.label}",
                {"layout": "'nevada'", "count": column.option},
                needs_asking=not (is_asked or dated),
            )
            for column in (plausible if dated else plausible[:1])
        ]

    def counted_columns(self) -> list[Column]:
        return [self.roles["count"], *self.returns]

    def build(self) -> Built:
        shipped = self.counts("count")
        returned = np.column_stack([self.counts(column, False) for column in self.returns])
        filled = ~np.isnan([self.values[str(column.number)] for column in self.returns]).T
        ages, length, unit = self._by_calendar(returned, filled) or self._by_position(
            returned, filled
        )
        for place, column in enumerate(self.returns):
            problem = "has returns outside the time in which that row's units were in use."
            self.forbid((returned[:, place] > 0) & (ages[:, place] < 1), column, problem)
        problem = "has units for whose first periods in use there is no column. Add those columns."
        self.forbid(ages[:, 0] > 1, "count", problem)
        working = shipped - returned.sum(axis=1)
        self.forbid(working < 0, "count", "has fewer units than came back. Correct it.")
        if unit:
            self.unit, factor = converted(self.sheet, unit)
            length *= factor
        self.remarks["count"] = f"shipped, with returns in {len(self.returns)} columns"
        rows, last = np.arange(shipped.size), np.maximum(ages.max(axis=1), 0)
        failures = [
            (length * (age - 1), length * age, count, rows)
            for age, count in zip(ages.T, returned.T)
        ]
        return stacked(*failures, (length * last, np.inf, working, rows))

    def _by_calendar(self, returned: Array, filled: Array) -> tuple[Array, float, str] | None:
        """Each cell's period of use, from 1, and a period's length, if both sides are dated."""
        headers = [column.name for column in self.returns]
        for column in self.free:
            periods, unit = _periods([*headers, *column.text().tolist()])
            heads, shipments = periods[: len(headers)], periods[len(headers) :]
            if np.isnan(heads).any() or np.isnan(shipments).mean() > 0.5:
                continue
            self.forbid(np.isnan(shipments), column, "is not a period like the others. Correct it.")
            steps = np.diff(heads) if heads.size > 1 else np.ones(1)
            if steps[0] <= 0 or (steps != steps[0]).any():
                raise DataError(
                    f"The columns of returns, from {self.returns[0].label}, are not in even steps. "
                    "Give every period a column, in order, with 0 where nothing came back."
                )
            ages = (heads - shipments[:, None]) / steps[0]
            problem = "does not start with one of the periods of the returns. Correct it."
            self.forbid(ages[:, 0] % 1 != 0, column, problem)
            return self._from_first_period(ages, returned, filled), float(steps[0]), unit
        return None

    def _by_position(self, returned: Array, filled: Array) -> tuple[Array, float, str]:
        """The same for a staircase, whose rows are taken to be one period apart."""
        rows: Array = np.arange(len(returned))[:, None]
        places: Array = np.arange(returned.shape[1])[None]
        headers = [column.name.casefold() for column in self.returns]
        for column in self.free:  # such as Jan, Feb or W1, W2, on both sides
            labels = [cell.casefold() for cell in column.text().tolist()]
            offsets = {headers.index(x) - row for row, x in enumerate(labels) if x in headers}
            is_by_date = not filled[places < rows].any() or not returned[places < rows].any()
            if len(offsets) == 1 and len(set(headers)) == len(headers) and is_by_date:
                ages = places - rows - offsets.pop()
                return self._from_first_period(ages, returned, filled), 1.0, ""
        if len(returned) > 1 and filled[-1, 0] and not filled[-1, -1]:  # the columns are ages
            last = np.where(filled, places + rows + 1, 0).max()
            return np.where(places + rows < last, places + 1, 0), 1.0, ""
        return places - rows + 1, 1.0, ""

    def _from_first_period(self, ages: Array, returned: Array, filled: Array) -> Array:
        """A shipment's own period is its first, if the chart has returns in it."""
        is_own_filled = filled[ages == 0].any() and not filled[ages < 0].any()  # though with zeros
        has_own = returned[ages == 0].any() or (is_own_filled and (ages[:, 0] <= 0).all())
        if has_own:
            self.table.notes.append("counted the period of shipping as the first in use")
        last = np.flatnonzero(filled.any(axis=0)).max(initial=0)  # later periods are still to come
        return np.where(np.arange(ages.shape[1]) <= last, ages + has_own, 0)


def _periods(cells: Sequence[str]) -> tuple[Array, str]:
    """Months, quarters or dates as numbers of months or, for dates closer than that, of days."""
    months = np.array([month_of(cell) for cell in cells])
    readings = [np.array([day_of(cell, order) for cell in cells]) for order in (True, False)]
    fewest = min(np.isnan(days).sum() for days in readings)
    readings = [days for days in readings if np.isnan(days).sum() == fewest]
    for days in readings:
        if (np.diff(np.unique(days[~np.isnan(days)])) >= 27).all() and _are_a_month_apart(days):
            around = [np.nan if np.isnan(day) else month_around(day) for day in days.tolist()]
            return np.fmin(months, around), "months"
    return min(readings, key=lambda days: np.nanmax(days) - np.nanmin(days)), "days"


def _are_a_month_apart(days: Array) -> bool:
    """Whether the steps are those of months and not, as 28 and 28 are, of weeks."""
    steps = np.diff(np.unique(days[~np.isnan(days)]))
    return steps.size < 2 or bool((steps % 7).any())


def _dated_columns(sheet: Sheet) -> list[Column]:
    if not sheet.free:
        return []
    periods, _ = _periods([column.name for column in sheet.free])
    found = [column for column, period in zip(sheet.free, periods) if not np.isnan(period)]
    return found if len(found) > 1 and all(x.numeric or not x.glimpse for x in found) else []


def _size_columns(sheet: Sheet) -> list[Column]:
    dated = _dated_columns(sheet)
    numeric = [x for x in sheet.free if x not in dated and x.numeric and not _labels_rows(sheet, x)]
    return [column for column in numeric if sheet.of(column).is_whole][:4] or numeric[:1]


def _labels_rows(sheet: Sheet, column: Column) -> bool:
    """Whether the first column numbers the periods, as 1, 2, 3 and 202401, 202402 do."""
    is_period = not np.isnan(month_of(column.glimpse[0])) or sheet.of(column).has_dates
    return column is sheet.table.columns[0] and (sheet.of(column).is_row_number or is_period)


def _has_room(sheet: Sheet, sizes: Column, returns: list[Column]) -> bool:
    """Whether a column covers each row's returns, and is more than their total."""
    total = np.nansum([sheet.of(column).values for column in returns], axis=0)
    shipped = sheet.of(sizes).values
    return bool(not (total > shipped).any() and (total < shipped).any())


def _returns(sheet: Sheet, sizes: Column) -> list[Column]:
    """The columns with periods for names or, failing those, the whole numbers after the sizes."""
    after = [x for x in sheet.free if x.number > sizes.number and not names.is_total(x.name)]
    return _dated_columns(sheet) or [x for x in after if sheet.of(x).is_whole or not x.glimpse]


def _is_staircase(returns: list[Column]) -> bool:
    if min(len(returns), returns[0].cells.size) < 3 or returns[0].cells.size > 1000:
        return False
    blank = np.column_stack([column.blank for column in returns])
    rows, places = np.indices(blank.shape)
    return bool(
        (blank == (places < rows)).all() or (blank == (places + rows >= max(blank.shape))).all()
    )
