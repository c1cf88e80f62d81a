"""`Table` and `RawColumn`: the cells of any source, before the columns are given a meaning."""

from __future__ import annotations

import contextlib
import dataclasses
import datetime
import decimal
import functools
import numbers
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from lifetest.data import names
from lifetest.data.questions import Answer, Doubt, Options, Question
from lifetest.likelihoods import limits
from lifetest.likelihoods.support.errors import DataError, brief
from lifetest.likelihoods.support.types import Array

TEXT = np.dtypes.StringDType()
MISSING = ("", "na", "n/a", "nan", "<na>", "null", "none", "*", ".", "-", "\N{EN DASH}")
_NUMERIC = re.compile(
    r"(?:[-+\u2264\u2265]|[<>]=?)? ?[.,]?\d[\d.,'\u2019\s]*(?:[eE][-+]?\d+)? ?\+?"
)
UNSAVED = "=formula"  # stands for a formula whose value is not in the file
EXAMINED_ROWS = 2000  # of a long table, by detection and by the trials of other readings
RawRow = tuple[int, Sequence[str]]  # a line number and its cells


class StoredNumber(str):
    """The text of a cell that was stored as a number, so that its decimal mark is not in doubt."""

    __slots__ = ()


@dataclasses.dataclass(eq=False)
class RawColumn:
    """One column. `cells` holds floats or stripped text; `stored` masks any `StoredNumber`."""

    name: str
    number: int
    cells: Array
    stored: Array | None = None
    has_shared_name: bool = False  # another column has the same name
    is_merged: bool = False  # a number in it was a merged cell that spans several rows
    is_categorical: bool = False  # a data frame says that its values are levels
    unit: str = ""  # what a row of units under the header has for it

    @property
    def key(self) -> str:
        return names.key(self.name)

    @property
    def label(self) -> str:
        """The column as messages name it."""
        return f"column {brief(self.name)}" if self.name else f"column {self.number}"

    @property
    def option(self) -> str | int:
        """The value of an option that picks this column."""
        is_typable = self.name and not self.has_shared_name and brief(self.name) == repr(self.name)
        return self.name if is_typable else self.number

    @property
    def blank(self) -> Array:
        return self.cells == "" if self.cells.dtype == TEXT else np.isnan(self.cells)

    @property
    def is_stored(self) -> Array:
        """A mask of the cells that were stored as numbers."""
        is_numeric = self.cells.dtype != TEXT
        return np.full(self.cells.size, is_numeric) if self.stored is None else self.stored

    def text(self, rows: Array | slice = slice(None)) -> Array:
        cells = self.cells[rows]
        if cells.dtype == TEXT:
            return cells
        return np.where(np.isnan(cells), np.array("", TEXT), cells.astype(TEXT))

    def take(self, rows: Array) -> RawColumn:
        stored = None if self.stored is None else self.stored[rows]
        return dataclasses.replace(self, cells=self.cells[rows], stored=stored)

    @functools.cached_property
    def preview(self) -> list[str]:
        """Up to a few thousand non-missing cells from all over the column, for detection."""
        rows = np.flatnonzero(~self.blank)
        if rows.size > 2000:
            differs = (self.cells != self.cells[rows[0]])[rows]
            rows = np.append(rows[:: rows.size // 1000], rows[differs.argmax()])
        return [cell for cell in self.text(rows).tolist() if cell.lower() not in MISSING]

    @functools.cached_property
    def numeric(self) -> bool:
        """Whether most of the filled cells look like numbers."""
        found = sum(is_number(cell) or "inf" in cell[:4].lower() for cell in self.preview)
        return 2 * found > len(self.preview)


@dataclasses.dataclass
class Table:
    """The columns of a source, without its empty rows, and notes on how it was read."""

    origin: str  # the source, as messages name it
    columns: list[RawColumn]
    locate: Callable[[int], str]  # names a row as the user sees it
    lines: Array | None = None  # each row's line number in the file
    widths: Array | None = None  # the number of cells on each line of a text file
    delimiter: str | None = None
    decimal: str | None = None  # the decimal mark, once it has been detected
    title: str = ""  # the text above the header
    notes: list[str] = dataclasses.field(default_factory=list)
    doubts: list[Doubt] = dataclasses.field(default_factory=list)
    traits: dict[Any, Any] = dataclasses.field(default_factory=dict)  # a cache that copies share

    @property
    def size(self) -> int:
        return self.columns[0].cells.size

    @property
    def examined_rows(self) -> Array:
        """The first rows and the last, which are all of them unless the table is long."""
        first = 3 * EXAMINED_ROWS // 4
        last = np.arange(max(self.size - EXAMINED_ROWS + first, first), self.size)
        return np.append(np.arange(min(self.size, first)), last)

    def copy(self) -> Table:
        """The table for one attempt at reading it, which may add columns, notes and doubts."""
        columns, notes, doubts = list(self.columns), list(self.notes), list(self.doubts)
        return dataclasses.replace(self, columns=columns, notes=notes, doubts=doubts)

    def keep(self, rows: Array) -> None:
        """Restrict the table to the rows with these indices."""
        locate = self.locate
        self.columns = [column.take(rows) for column in self.columns]
        self.locate, self.traits = lambda row: locate(int(rows[row])), {}
        self.lines, self.widths = (x if x is None else x[rows] for x in (self.lines, self.widths))

    def doubt(self, text: str, confirm: Options, *others: Options) -> None:
        """Record a guess, the options that confirm it, and those of other readings."""
        self.doubts.append(Doubt(text, confirm, list(map(Answer, others))))

    def cell_error(
        self, row: int, column: RawColumn | None, problem: str, *answers: Options | Answer
    ) -> Question:
        """The error about one cell or row. It says if the rest looks like a footer."""
        message = f"At {self.locate(row)}, {column.label if column else 'the row'} {problem}"
        if self.lines is None or row == 0 or row < self.size - 10:
            return Question(message, *answers)
        rows = list(zip(*(column.text(slice(row, None)).tolist() for column in self.columns)))
        if names.SURVIVAL_STEMS.search(" ".join(map(" ".join, rows)).lower()):
            message += " If units survived, give them rows with their times and a status."
        elif all(map(_is_footnote, rows)) or names.SUMMARIES & set(map(names.phrase, rows[0])):
            message += " If the lines from there on speak of no units, end the table above them."
            answers = ({"last_line": int(self.lines[row - 1])}, *answers)
        return Question(message, *answers)


def _is_footnote(cells: Sequence[str]) -> bool:
    """Whether a row is a labelled summary, or text that stands apart from the columns."""
    filled = [cell for cell in cells if cell]
    if not filled or any(map(names.is_summary, filled)) or filled[0].endswith(":"):
        return True
    is_prose = re.search(r"[^\W\d]{2}[:,.]? +[^\W\d]|: ", filled[0]) is not None
    is_lone_word = len(cells) > 1 and len(filled[0]) > 2 and filled[0].isalpha()
    return len(filled) == 1 and (is_prose or is_lone_word)


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, in any convention."""
    return len(cell) < 100 and _NUMERIC.fullmatch(cell) is not None


def cell_text(value: Any) -> str:
    """Convert the value of a workbook's or a data frame's cell to text."""
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        sign, span = "-" * (value < datetime.timedelta(0)), abs(value)
        fraction = f".{span.microseconds:06}{getattr(span, 'nanoseconds', 0):03}".rstrip(".0")
        return f"{sign}{span.days} days {datetime.timedelta(0, span.seconds)}{fraction}"
    if isinstance(value, numbers.Integral) and 2**53 < abs(int(value)) < 10**100:
        return str(value)  # a float would lose the last digits of a serial number
    if isinstance(value, (numbers.Real, decimal.Decimal)) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError, ValueError, TypeError):
            return StoredNumber(repr(float(value)).removesuffix(".0"))
        return "a number out of range"
    return str(value).encode(errors="replace").decode().replace("\0", "?")


def plural(count: int, noun: str) -> str:
    """A count with its noun, as in "1 row" or "2 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def check_shape(rows: int, columns: int) -> None:
    """Raise an error if a table has more rows, columns or cells than the limits allow."""
    for found, limit, what, advice in (
        (columns, limits.COLUMNS, "columns", "Keep the columns you need, with one unit a row"),
        (rows, limits.ROWS, "rows", "Merge equal rows and give their counts"),
    ):
        if found > limit:
            raise DataError(f"The table has more than the limit of {limit:,} {what}. {advice}.")
    check_cells(rows * columns)


def check_cells(cells: int) -> None:
    """Raise an error if a table has more cells than the limit allows."""
    if cells > limits.CELLS:
        raise DataError(f"The table has more than the limit of {limits.CELLS:,} cells. Keep fewer.")
