"""Tables with several rows for one unit: an inspection log, or start-stop rows.

A unit's latest row says how it ended. In start-stop (counting process) rows each has an entry time
too, and a covariate that changes between them is a stress in steps.
"""

from __future__ import annotations

import numpy as np
from lifetest.data import names
from lifetest.data.formats.table import RawColumn, plural
from lifetest.data.questions import Answer, Doubt, Question
from lifetest.likelihoods.samples import covariates
from lifetest.likelihoods.samples.sample import SampleMetadata
from lifetest.likelihoods.samples.steps import from_start_stop_rows
from lifetest.likelihoods.support.errors import DataError
from lifetest.likelihoods.support.types import Array

from .base import Layout, LayoutRows


class UnitHistories:
    """The table's rows in `order` of unit and time, and whether each `continues` in the next."""

    def __init__(self, layout: Layout, built: LayoutRows) -> None:
        self.layout, self.built, column = layout, built, layout.roles["serial"]
        layout.reject(column.blank[:1], column, "is empty. Fill it in.")
        self.order, self.continues = _by_unit(column.cells, column.blank, built.lower, built.upper)
        self.is_first = np.append(True, ~self.continues[:-1])
        self.has_repairs = bool((built.upper[self.order[self.continues]] < np.inf).any())

    def merged(self) -> LayoutRows:
        """One row for each unit, which has been watched since its first row began."""
        layout, built, order = self.layout, self.built, self.order
        is_earlier = self.continues[order.argsort()]
        if "status" in layout.roles or (built.upper == np.inf).any():
            problem = "has a unit that failed and then goes on. Give each life a serial of its own."
            layout.reject(is_earlier & (built.upper < np.inf), "serial", problem)
        earlier, later = order[self.continues], order[~self.is_first]
        if built.units is not None and (built.units[earlier] != built.units[later]).any():
            raise DataError("The count changes within one serial. Leave serial= out.")
        for column in layout.free if built.entry is None else ():
            if column.numeric and (column.text(earlier) != column.text(later)).any():
                text = f"Took each unit's last value in {column.label}. For steps, give entry=."
                layout.table.doubt(text, {"covariates": column.option})
        if built.entry is not None:
            entry = built.entry.copy()
            if (entry[later] > built.lower[earlier] * (1 + 1e-9)).any():
                text = "Some units' rows have gaps, which were taken as watched. If they were not,"
                layout.table.doubt(f"{text} give the rows after each a serial of their own.", {})
            entry[order[~self.continues]] = entry[order[self.is_first]]
            built = built._replace(entry=entry)
        layout.remarks["serial"] = f"merged {plural(int(is_earlier.sum()), 'earlier row')}"
        return LayoutRows._make(None if part is None else part[~is_earlier] for part in built)

    def with_steps(self, metadata: SampleMetadata, merged: LayoutRows) -> SampleMetadata:
        """The units' covariates, with those that change as steps."""
        columns = covariates.take(metadata.covariates, self.order)
        units, ends = self.is_first.cumsum() - 1, self.built.lower[self.order]
        fixed, steps = from_start_stop_rows(units, ends, columns)
        by_unit = metadata._replace(covariates=fixed, steps=steps)
        return by_unit.take(units[self.order.argsort()[merged.rows]])


def _by_unit(labels: Array, blank: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The order of the rows by unit and time, and whether each is followed by the same unit.

    A blank is the label above it, as a log may name a unit only on its first row.
    """
    labels = labels[np.maximum.accumulate(np.where(blank, 0, np.arange(labels.size)))]
    units = np.unique(labels, return_inverse=True)[1]
    order = np.lexsort([upper < np.inf, lower, units])
    return order, np.append(np.diff(units[order]) == 0, False)


def are_start_stop_rows(layout: Layout, column: RawColumn) -> bool:
    """Whether labels repeat, and each later row of one enters as the row before it ends."""
    cells = np.array(layout.view.traits(column).cells)
    entry, time = (layout.view.traits(layout.roles[x]).values for x in ("entry", "time"))
    order, continues = _by_unit(cells, cells == "", time, time)
    first, second = order[continues], order[1:][continues[:-1]]
    return bool(first.size and cells[0] and (entry[second] == time[first]).all())


def check_repeated_labels(layout: Layout, built: LayoutRows) -> None:
    """Ask, or doubt, if a column's labels repeat as they do in the histories of units."""
    if built.units is not None or built.removed is not None or layout.request.stack:
        return
    lower, upper = built.lower[layout.view.rows], built.upper[layout.view.rows]
    for column in layout.free:
        traits, words = layout.view.traits(column), set(names.words(column.name))
        cells = np.array(traits.cells)
        order, continues = _by_unit(cells, cells == "", lower, upper)
        first, second, units = order[continues], order[1:][continues[:-1]], int((~continues).sum())
        if not cells[0] or not first.size or traits.has_dates or traits.is_flag:
            continue
        is_named = not words.isdisjoint(names.ID_WORDS) and words.isdisjoint(names.CONDITION_WORDS)
        leads = is_named or (column.number == 1 and not names.is_label(column.name))
        is_ordered = leads and ((second > first).all() or (second < first).all())
        # In a log a unit's age increases from row to row, and nothing follows its failure. In a
        # history of repairs, every row but a unit's last is a failure.
        is_log = (lower[second] > lower[first]).all() and (upper[first] == np.inf).all()
        are_repairs = units > 4 and (is_ordered or ((upper[order] < np.inf) == continues).all())
        is_serial = names.is_usual(column.name, "serial") and units > 1
        text = f"The labels in {column.label} may name {plural(units, 'unit')} with several rows."
        answers = (
            Answer({"serial": column.option}, -2 if leads else 4),
            Answer({"covariates": column.option}),
        )
        is_long = first.size > 2 or (is_named and "" not in cells)
        if is_log and is_ordered and is_long and built.entry is None:
            raise Question(text, *answers)
        if (is_log and (leads or first.size > 5)) or are_repairs or is_serial:
            text = f"{text} Each row was taken as a unit."
            layout.table.doubts.append(Doubt(text, answers[1].options, answers[:1], column.name))
