"""Properties of a column's values (whole numbers, dates, ranges, ...), for layout detection."""

from __future__ import annotations

import functools

import numpy as np
from lifetest.data import names
from lifetest.data.formats.compound_cells import range_in, split_cell
from lifetest.data.formats.dates import is_date
from lifetest.data.formats.numerals import parse_leniently
from lifetest.data.formats.table import MISSING, TEXT, RawColumn, is_number
from lifetest.data.units import is_unit
from lifetest.likelihoods.support.types import Array

from .status import BLANK, codes


class Traits:
    """One column's properties, from a lenient parse of some `rows` with the decimal `mark`."""

    def __init__(self, column: RawColumn, rows: Array, mark: str) -> None:
        self.column, self.rows, self.mark = column, rows, mark
        self.examples = column.preview[:: max(len(column.preview) // 50, 1)]

    @functools.cached_property
    def cells(self) -> list[str]:
        """The text of the examined rows, empty where a value is missing."""
        return ["" if x.lower() in MISSING else x for x in self.column.text(self.rows).tolist()]

    @functools.cached_property
    def values(self) -> Array:
        """The number on each examined row, without units or marks, and NaN where there is none."""
        if self.column.cells.dtype != TEXT:
            return self.column.cells[self.rows]
        marks = np.where(self.column.is_stored[self.rows], ".", self.mark).tolist()
        numbers = [split_cell(cell).number for cell in self.cells]
        return np.array(list(map(parse_leniently, numbers, marks)))

    @functools.cached_property
    def numbers(self) -> Array:
        return self.values[~np.isnan(self.values)]

    @functools.cached_property
    def is_whole(self) -> bool:
        """Whether the values are non-negative whole numbers, and so could be counts of units."""
        if not self.column.numeric or names.is_measure(self.column.name):
            return False
        found = self.numbers
        if self.mark == "." and self.column.stored is None:  # 1.200 may be twelve hundred
            found = np.where([x[-4:-3] == "." for x in self.cells], 0, self.values)
            found = found[~np.isnan(found)]
        return bool(found.size and ((found >= 0) & (found % 1 == 0)).all())

    @property
    def is_full(self) -> bool:
        return self.numbers.size == self.rows.size

    @property
    def is_constant(self) -> bool:
        return self.rows.size > 1 and len(set(self.cells)) == len(self.codes) == 1

    @functools.cached_property
    def codes(self) -> set[str]:
        """Its distinct values in the spelling of a status, with `BLANK` for a missing one."""
        return set(codes([*{*self.column.text(self.rows).tolist(), *self.column.preview}]))

    @property
    def is_flag(self) -> bool:
        """Whether it says yes or no: by 1 and 0, by such words, or by one mark and blanks."""
        filled = self.codes - {BLANK}
        is_mark = len(filled) == 1 and BLANK in self.codes and not self.column.numeric
        is_worded = len(filled) == 2 and not self.column.numeric and bool(filled & {"0", "1"})
        return is_mark or is_worded or (bool(filled) and filled <= {"0", "1"})

    @property
    def varies(self) -> bool:
        """Whether most values are distinct, as lifetimes are and test conditions are not."""
        return 3 * len(set(self.cells)) > 2 * self.rows.size

    @property
    def is_row_number(self) -> bool:
        steps = np.diff(self.values)
        return self.rows.size > 2 and bool((steps == np.diff(self.rows)).all())

    @property
    def is_row_counter(self) -> bool:
        return self.is_row_number and self.values[0] in (0, 1)

    @functools.cached_property
    def is_identifier(self) -> bool:
        """Whether it identifies units: by name, as row numbers, or by leading or serial labels."""
        column = self.column
        if not names.ID_WORDS.isdisjoint(names.words(column.name)) or column.name == "#":
            return not names.COUNT_STEMS.search(names.phrase(column.name))
        if self.is_row_counter:
            return True
        is_label = (self.is_whole or not column.numeric) and not self.has_dates
        is_series = self.is_whole and 1000 <= self.numbers.max() < 1.2 * self.numbers.min()
        is_distinct = len(set(self.cells)) == self.rows.size
        return bool(is_label and is_distinct and (column.number == 1 or is_series))

    @functools.cached_property
    def has_dates(self) -> bool:
        return self._mostly(list(map(is_date, self.examples)))

    @functools.cached_property
    def has_digit_dates(self) -> bool:
        """Whether the numbers are dates in the form YYYYMMDD."""
        whole = [cell.removesuffix(".0") for cell in self.examples]
        return bool(whole) and all(len(cell) == 8 and is_date(cell, True) for cell in whole)

    @functools.cached_property
    def has_spreadsheet_days(self) -> bool:
        """Whether the numbers could be a spreadsheet's serial dates from 1990 to 2036."""
        return self.is_whole and bool(((self.numbers > 32874) & (self.numbers < 50000)).all())

    @functools.cached_property
    def has_ranges(self) -> bool:
        found = [ends for ends in map(range_in, self.examples) if ends and all(ends)]
        ends = [[parse_leniently(split_cell(end).number, self.mark) for end in x] for x in found]
        return not self.has_dates and self._mostly([lower < upper for lower, upper in ends])

    @functools.cached_property
    def has_units(self) -> bool:
        """Whether the cells are durations, or numbers with a unit of lifetime."""
        return self._mostly([is_unit(split_cell(cell).tag) for cell in self.examples])

    @functools.cached_property
    def has_marks(self) -> bool:
        """Whether some numbers have a mark of right censoring, as in 20+, >20 or 20*."""
        found = [split_cell(cell) for cell in self.examples]
        numbers = [(number, tag) for number, tag, _ in found if is_number(number)]
        marked = [tag == "*" or x[0] in ">\u2265" or x[-1] == "+" for x, tag in numbers]
        return 2 * len(numbers) > len(found) and any(marked)

    @functools.cached_property
    def has_numbers(self) -> bool:
        """Whether most cells are numbers, with or without a unit or a mark, or are ranges."""
        if self.column.numeric or self.has_ranges or self.has_marks:
            return True
        return self._mostly([bool(split_cell(cell).tag) for cell in self.examples])

    @staticmethod
    def _mostly(found: list[bool]) -> bool:
        return 2 * sum(found) > len(found)
