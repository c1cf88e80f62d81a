"""A table of cells, and finding one among the rows of a file."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from lifetest.data import names
from lifetest.data.request import Request
from lifetest.likelihoods import limits
from lifetest.likelihoods.support.errors import DataError, shown
from lifetest.likelihoods.support.types import Array

TEXT = np.dtypes.StringDType()
MISSING = ("", "na", "n/a", "nan", "<na>", "null", "none", "*", ".", "-", "\N{EN DASH}")
HEAD = 200  # the number of rows, not counting empty ones, in which the header is looked for
_CHUNK_CELLS = 200_000
_NUMERIC = re.compile(r"[-+<>]? ?[.,]?\d[\d.,'\u2019\s]*(?:[eE][-+]?\d+)? ?\+?")
Row = tuple[int, Sequence[str]]  # a line number and its cells


class Stored(str):
    """The text of a cell that was stored as a number, so that its decimal mark is not in doubt."""

    __slots__ = ()


@dataclasses.dataclass(eq=False)
class Column:
    """One column. `cells` is floats or stripped text, of which `stored` marks the `Stored`."""

    name: str
    number: int
    cells: Array
    stored: Array | None = None

    @property
    def key(self) -> str:
        return names.key(self.name)

    @property
    def label(self) -> str:
        """The column as messages name it."""
        return f"column {shown(self.name)}" if self.name else f"column {self.number}"

    @property
    def option(self) -> str:
        """The value of an option that picks this column."""
        return shown(self.name) if self.name else str(self.number)

    @property
    def blank(self) -> Array:
        return self.cells == "" if self.cells.dtype == TEXT else np.isnan(self.cells)

    def text(self, rows: Array | slice = slice(None)) -> Array:
        cells = self.cells[rows]
        if cells.dtype == TEXT:
            return cells
        return np.where(np.isnan(cells), np.array("", TEXT), cells.astype(TEXT))

    @functools.cached_property
    def glimpse(self) -> list[str]:
        """Up to a few thousand filled cells from all over the column, to judge what it holds."""
        rows = np.flatnonzero(~self.blank)
        if rows.size > 2000:
            differs = (self.cells != self.cells[rows[0]])[rows]
            rows = np.append(rows[:: rows.size // 1000], rows[differs.argmax()])
        return [cell for cell in self.text(rows).tolist() if cell.lower() not in MISSING]

    @property
    def numeric(self) -> bool:
        """Whether most of the filled cells look like numbers."""
        found = sum(is_number(cell) or "inf" in cell[:4].lower() for cell in self.glimpse)
        return 2 * found > len(self.glimpse)


@dataclasses.dataclass
class Table:
    """The columns of a source, without its empty rows."""

    origin: str
    columns: list[Column]
    locate: Callable[[int], str]  # names a row as the user sees it
    lines: Array | None = None
    widths: Array | None = None  # of text rows, which can end early
    delimiter: str | None = None
    decimal: str | None = None  # the mark, once numbers have shown it
    title: str = ""
    notes: list[str] = dataclasses.field(default_factory=list)

    @property
    def size(self) -> int:
        return self.columns[0].cells.size

    def refuse(self, row: int, column: Column, problem: str) -> DataError:
        """The error about one cell."""
        return DataError(f"At {self.locate(row)}, {column.label} {problem}")

    def if_footer(self, row: int) -> str:
        """Advice for a bad row so near the end that it may not be part of the table."""
        if self.lines is None or row == 0 or row < self.size - 10:
            return ""
        shapes = [
            [
                is_number(cell) if cell else None
                for c in self.columns
                for cell in c.text(slice(i, i + 1))
            ]
            for i in (0, *range(row, self.size))
        ]
        if shapes[0] in shapes[1:]:
            return ""
        return f" If the table ends above it, give last_line={self.lines[row - 1]}."


class Header(NamedTuple):
    """Where the header is among the first rows (None for nowhere), and how much it shows."""

    at: int | None
    score: int = 0


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, in any convention."""
    return len(cell) < 100 and _NUMERIC.fullmatch(cell) is not None


def plural(count: int, noun: str) -> str:
    """A count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def check_size(rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    for found, limit, what, advice in (
        (columns, limits.COLUMNS, "columns", "Keep the columns you need, with one unit a row"),
        (rows, limits.ROWS, "rows", "Merge equal rows and give their counts"),
    ):
        if found > limit:
            raise DataError(f"The table has more than the limit of {limit:,} {what}. {advice}.")
    check_cells(rows * columns)


def check_cells(cells: int) -> None:
    """Refuse a table with too many cells."""
    if cells > limits.CELLS:
        raise DataError(
            f"The table has more than the limit of {limits.CELLS:,} cells. Keep only the columns "
            "you need."
        )


def take_head(rows: Iterable[Row], request: Request) -> list[Row]:
    """The first filled rows, with their cells stripped. An iterator is left just after them."""
    first, last = request.first_line or 1, request.last_line or np.inf
    head: list[Row] = []
    for line, cells in rows:
        if line > last:
            break
        if line >= first and any(cell.strip() for cell in cells):
            head.append((line, [c if isinstance(c, Stored) else c.strip() for c in cells]))
            if len(head) == HEAD:
                break
    return head


def find_header(head: Sequence[Row], request: Request) -> Header:
    """The row that names a column of times or, failing that, the row above the numbers."""
    asked = {names.key(name) for name in request.columns.values() if not name.isdecimal()} - {""}
    best = Header(None)
    timed: list[int] = []  # where the best row so far has its times
    rows = head[:1] if request.first_line else head
    for at, (_, cells) in enumerate(rows):
        if any(i < len(cells) and is_number(cells[i]) for i in timed):
            break
        text = {i: cell for i, cell in enumerate(cells) if cell and not is_number(cell)}
        wanted = [i for i, cell in text.items() if names.key(cell) in asked]
        found = [i for i, cell in text.items() if names.heads_times(cell)] + wanted
        weights = [2 if i in wanted else names.weight(cell) for i, cell in text.items()]
        numbers = sum(map(is_number, cells))
        # "Duration, 1000" is a remark above the table, and "4, x" is a row of it.
        heading = found and (not numbers or weights.count(2) > max(numbers, 1))
        if heading and sum(weights) >= best.score and not (timed and is_aside(cells)):
            best, timed = Header(at, sum(weights)), found
    if best.at is not None:
        return best
    above = list(itertools.takewhile(lambda row: not _is_data(row[1]), rows))
    if len(above) == len(head):
        above = above[:1]
    while len(above) > 1 and is_aside(above[-1][1]):
        above.pop()
    if not above:
        return Header(None)
    return Header(len(above) - 1, sum(map(names.weight, above[-1][1])))


def _is_data(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if any(map(is_number, filled)):
        return True
    # A mistyped first value must not pass for a header.
    spoilt = r"[-+<>]?[.,]?\d\S*( \S+)?$|[-+]?inf(inity)?$|#\w+[/!?]|="
    return len(filled) == 1 and bool(
        filled[0].lower() in MISSING or re.match(spoilt, filled[0][:100], re.IGNORECASE)
    )


def is_aside(cells: Sequence[str]) -> bool:
    """Whether a row under the header only rules it off or gives the units."""
    filled = [cell for cell in cells if cell]
    units = [
        names.key(cell) in names.UNITS or re.fullmatch(r"[(\[][^\d]*[)\]]|[-=_:+ ]{3,}", cell)
        for cell in filled
    ]
    enough = any(units) or len(filled) > 1
    return enough and all(unit or cell == "-" for unit, cell in zip(units, filled))


def tabulate(
    rows: Iterable[Row], request: Request, origin: str, *, delimiter: str | None = None
) -> Table:
    """The table in the rows of a text file or, if there is no `delimiter`, of a sheet."""
    word, rows = "line" if delimiter else "row", iter(rows)
    head = take_head(rows, request)
    if not head:
        raise DataError(f"There are no data in {origin}. Give at least one time.")
    at, notes = find_header(head, request).at, []
    header, above = ([], []) if at is None else (list(head[at][1]), head[:at])
    for line, cells in above:
        numbers = [is_number(cell) for cell in cells if cell]
        if numbers[0] or (sum(numbers) > 1 and len(numbers) == sum(map(bool, header))):
            raise DataError(
                f"At {word} {line}, there are numbers above the header. If the table starts at "
                f"the header, give first_line={head[len(above)][0]}."
            )
    body = head if at is None else head[at + 1 :]
    skipped = (request.first_line or 1) - 1 + len(above)
    if skipped:
        notes.append(f"skipped {plural(skipped, word)} above the table")
    if header and body and is_aside(body[0][1]):
        notes.append(f"skipped {word} {body.pop(0)[0]}, under the header")
    if request.last_line:
        last = request.last_line
        notes.append(f"stopped at {word} {last}")
        rows = itertools.takewhile(lambda row: row[0] <= last, rows if len(head) == HEAD else ())
    if not body:
        raise DataError(f"There are no data in {origin}, only the header {shown(header)}.")
    lines, widths, columns = _gather(itertools.chain(body, rows), len(header), not delimiter)
    gaps = int(lines[-1] - lines[0] + 1 - lines.size)
    if gaps:
        notes.append(f"passed over {plural(gaps, word)} without data")
    table = Table(origin, columns, lambda i: f"{word} {lines[i]}", lines, None, delimiter)
    table.title, table.notes = " ".join(" ".join(cells) for _, cells in above), notes
    if delimiter:
        table.widths = widths
        header = _fit_header(table, header, widths)
    for column, name in zip(columns, header):
        column.name = name
    table.columns = [column for column in columns if column.name or not column.blank.all()]
    return table


def _gather(rows: Iterable[Row], width: int, typed: bool) -> tuple[Array, Array, list[Column]]:
    """Line numbers, row lengths and columns, without ever holding many Python strings."""
    numbers, lengths, size, rows = [], [], 0, iter(rows)
    pieces: list[list[tuple[Array, Array]]] = []  # of each column: its text, and which is Stored
    while chunk := list(itertools.islice(rows, _CHUNK_CELLS // max(width, 100))):
        lines, cells = zip(*chunk)
        widths = np.fromiter(map(len, cells), np.int32, len(cells))
        width = max(width, int(widths.max()))
        check_size(size, width)
        while len(pieces) < width:
            pieces.append([(np.zeros(size, TEXT), np.zeros(size, bool))])
        found = list(itertools.zip_longest(*cells, fillvalue=""))
        found += [("",) * len(cells)] * (width - len(found))
        texts = [np.array(list(map(str.strip, column)), TEXT) for column in found]
        filled = np.any([text != "" for text in texts], axis=0)
        keep = slice(None) if filled.all() else filled
        for piece, text, column in zip(pieces, texts, found):
            stored = np.array([isinstance(c, Stored) for c in column]) if typed else filled
            piece.append((text[keep], stored[keep]))
        numbers.append(np.array(lines)[keep])
        lengths.append(widths[keep])
        size += int(filled.sum())
    check_size(size, width)
    columns: list[Column] = []
    while pieces:
        text, stored = map(np.concatenate, zip(*pieces.pop(0)))
        columns.append(Column("", len(columns) + 1, text, stored if typed else None))
    return np.concatenate(numbers), np.concatenate(lengths), columns


def _fit_header(table: Table, header: list[str], widths: Array) -> list[str]:
    """The name of each column, refusing rows whose cells cannot be matched to the names."""
    if header and table.size > 1 and (widths == len(header) + 1).all():
        # R's write.table and printed data frames give the row numbers no header.
        first, last = table.columns[0].cells, table.columns[-1]
        start = 0 if first[0] == "0" else 1
        counting = (first == np.arange(start, start + table.size).astype(TEXT)).all()
        if counting and not last.blank.all():
            header = ["", *header]
    expected = len(header) or int(widths[0])
    wrong = np.zeros(table.size, bool)
    for column in table.columns[expected:]:
        wrong |= ~column.blank
    if table.delimiter == " ":  # spaces cannot show which cell is the empty one
        wrong |= widths < expected
    if wrong.any():
        row = int(wrong.argmax())
        raise DataError(
            f"At {table.locate(row)}, the row has {plural(int(widths[row]), 'cell')}, and the "
            f"{'header' if header else 'first row'} has {expected}. Give every row one cell for "
            "each column, and put quotes round a cell that holds the delimiter. If the marks "
            f"were misjudged, give delimiter= or decimal=.{table.if_footer(row)}"
        )
    return header
