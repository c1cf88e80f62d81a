"""Warranty charts: a row for each period's shipment, and a column for each period's returns."""

from __future__ import annotations

import numpy as np
from lifetest.data import names
from lifetest.data.formats.dates import month_of
from lifetest.data.formats.table import Column
from lifetest.likelihoods.support.errors import DataError

from .ages import converted
from .charts import Chart, Timing, periods, shared_calendar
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
        chart = Chart([column.name for column in self.returns], returned, filled)
        ages, edges, unit = self._timing(chart)
        if "cumul" in self.table.title.lower():
            returned = np.diff(np.maximum.accumulate(returned, axis=1), prepend=0)
            self.table.notes.append("took the returns to be running totals, as the title says")
        for place, column in enumerate(self.returns):
            problem = "has returns outside the time in which that row's units were in use."
            self.forbid((returned[:, place] > 0) & (ages[:, place] < 1), column, problem)
        problem = "has units for whose first periods in use there is no column. Add those columns."
        self.forbid(ages[:, 0] > 1, "count", problem)
        working = shipped - returned.sum(axis=1)
        self.forbid(working < 0, "count", "has fewer units than came back. Correct it.")
        if unit:
            self.unit, factor = converted(self.sheet, unit)
            edges = edges * factor
        self.remarks["count"] = f"shipped, with returns in {len(self.returns)} columns"
        rows, ages = np.arange(shipped.size), np.maximum(ages, 0).astype(int)
        failures = [(edges[x - 1], edges[x], count, rows) for x, count in zip(ages.T, returned.T)]
        return stacked(*failures, (edges[ages.max(axis=1)], np.inf, working, rows))

    def _timing(self, chart: Chart) -> Timing:
        """By the calendar if a column dates the shipments as the headers do, or else by shape."""
        for column in self.free:
            heads, shipments, unit = shared_calendar(chart.headers, column.text().tolist())
            if not np.isnan(heads).any() and np.isnan(shipments).mean() <= 0.5:
                problem = "is not a period like the others. Correct it."
                self.forbid(np.isnan(shipments), column, problem)
                return chart.by_calendar(heads, shipments, unit, self.table.notes)
        dated = (periods(column.text().tolist()) for column in self.free)
        months = next((x for x, unit in dated if unit == "months" and not np.isnan(x).any()), None)
        return chart.by_shape(months)


def _dated_columns(sheet: Sheet) -> list[Column]:
    if not sheet.free:
        return []
    heads, _ = periods([column.name for column in sheet.free])
    found = [column for column, period in zip(sheet.free, heads) if not np.isnan(period)]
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
    if dated := _dated_columns(sheet):
        return dated
    after = [x for x in sheet.free if x.number > sizes.number and not names.is_total(x.name)]
    whole = [x for x in after if sheet.of(x).is_whole or not x.glimpse]
    values = np.nan_to_num([sheet.of(column).values for column in whole])
    ends_with_total = len(whole) > 2 and values.any() and (values[-1] == sum(values[:-1])).all()
    return whole[:-1] if ends_with_total else whole


def _is_staircase(returns: list[Column]) -> bool:
    if min(len(returns), returns[0].cells.size) < 3 or returns[0].cells.size > 1000:
        return False
    blank = np.column_stack([column.blank for column in returns])
    rows, places = np.indices(blank.shape)
    return bool(
        (blank == (places < rows)).all() or (blank == (places + rows >= max(blank.shape))).all()
    )
