"""Finding the header among a file's first rows, and building a `Table` from the rows below it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from lifetest.data import names
from lifetest.data.questions import Question
from lifetest.data.request import Request, position
from lifetest.data.units import UNITS, physical_unit
from lifetest.likelihoods.support import progress
from lifetest.likelihoods.support.errors import DataError, brief
from lifetest.likelihoods.support.types import Array

from .compound_cells import range_in, split_cell
from .dates import is_date
from .table import (
    MISSING,
    TEXT,
    RawColumn,
    RawRow,
    StoredNumber,
    Table,
    check_shape,
    is_number,
    plural,
)

HEAD_ROWS = 200  # the number of rows, not counting empty ones, in which the header is looked for
_CHUNK_CELLS = 200_000


class Header(NamedTuple):
    """The header's index among the first rows (None if there is none), and its names' score."""

    row: int | None
    score: int = 0


def take_head(rows: Iterable[RawRow], request: Request) -> list[RawRow]:
    """The first non-empty rows, with their cells stripped. An iterator is left just after them."""
    first, last = request.first_line or 1, request.last_line or np.inf
    head: list[RawRow] = []
    for line, cells in rows:
        if line > last:
            break
        if line >= first and any(cell.strip() for cell in cells):
            head.append((line, [c if isinstance(c, StoredNumber) else c.strip() for c in cells]))
            if len(head) == HEAD_ROWS:
                break
    return head


def find_header(head: Sequence[RawRow], request: Request) -> Header:
    """Find the row that names a column of times or, failing that, the row above the numbers."""
    asked = {names.key(name) for name in request.columns.values() if not name.isdecimal()} - {""}
    best = Header(None)
    time_places: list[int] = []  # the time columns of the best row so far
    rows = head[:1] if request.first_line else head
    for at, (_, cells) in enumerate(rows):
        names_groups = all(x in cells and not position(x, len(cells)) for x in request.stack)
        if request.stack and names_groups:  # even if they are numbers, such as temperatures
            return Header(at, 2 * len(cells))
        if any(i < len(cells) and _is_value(cells[i]) for i in time_places):
            break
        text = {i: cell for i, cell in enumerate(cells) if cell and not is_number(cell)}
        wanted = [i for i, cell in text.items() if names.key(cell) in asked]
        time_cells = [i for i, cell in text.items() if names.is_time_name(cell)] + wanted
        scores = [2 if i in wanted else names.header_score(cell) for i, cell in text.items()]
        n_values = sum(map(_is_value, cells))
        # "Duration, 1000" is a remark above the table, and "4, x" is a row of data.
        is_header = time_cells and (not n_values or scores.count(2) > max(n_values, 1))
        if is_header and sum(scores) >= best.score and not (time_places and _is_subheader(cells)):
            best, time_places = Header(at, sum(scores)), time_cells
    if best.row is not None:
        return best
    above = list(itertools.takewhile(lambda row: not _is_data(row[1]), rows))
    if len(above) == len(head):  # no cell is a plain number, as in a table of dates
        widths = [sum(map(bool, cells)) for _, cells in above]
        above = above[: widths.index(max(widths)) + 1] if above else above
    elif len(above) < len(rows) and _is_period_header(rows[len(above)][1], request):
        above.append(rows[len(above)])
    while len(above) > 1 and _is_nonnumeric_data(above[-1][1], above[:-1]):
        above.pop()
    while len(above) > 1 and _is_subheader(above[-1][1]):
        above.pop()
    if not above:
        return Header(None)
    return Header(len(above) - 1, sum(map(names.header_score, above[-1][1])))


def _is_value(cell: str) -> bool:
    """Whether a cell is a value: a number (bare or marked), a duration, a range or a date."""
    return is_number(cell) or bool(split_cell(cell).tag or range_in(cell)) or is_date(cell)


def _is_nonnumeric_data(cells: Sequence[str], earlier: Sequence[RawRow]) -> bool:
    """Whether a row of dates or the like is data. If wider than all above, it heads a chart."""
    widest = max(sum(map(bool, others)) for _, others in earlier)
    return any(map(_is_value, cells)) and sum(map(bool, cells)) <= widest


def _is_period_header(cells: Sequence[str], request: Request) -> bool:
    """Whether a row is the header of a Nevada chart whose columns are numbered, or are years."""
    words = [cell for cell in cells[1:] if cell and not is_number(cell)]
    return request.layout == "nevada" and bool(words)


def _is_data(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if any(map(is_number, filled)):
        return True
    # A mistyped first value must not pass for a header.
    mistyped = r"[-+<>]?[.,]?\d\S*( \S+)?$|[-+]?inf(inity)?$|#\w+[/!?]|="
    return len(filled) == 1 and bool(
        filled[0].lower() in MISSING or re.match(mistyped, filled[0][:100], re.IGNORECASE)
    )


def _is_subheader(cells: Sequence[str]) -> bool:
    """Whether a row under the header is only a rule (-----) or gives the columns' units."""
    filled = [cell for cell in cells if cell]
    units = [
        names.key(cell) in UNITS or re.fullmatch(r"[(\[][^\d]*[)\]]|[-=_:+ ]{3,}", cell)
        for cell in filled
    ]
    others = [cell for cell, unit in zip(filled, units) if not unit and cell != "-"]
    # Beside a unit of time, physical units count too. By themselves F or C could be a status.
    return (any(units) or (len(filled) > 1 and not others)) and all(map(physical_unit, others))


def build_table(
    rows: Iterable[RawRow], request: Request, origin: str, *, delimiter: str | None = None
) -> Table:
    """Build a `Table` from the rows of a text file or, if there is no `delimiter`, of a sheet."""
    word, rows = "line" if delimiter else "row", iter(rows)
    head = take_head(rows, request)
    if not head:
        raise DataError(f"There are no data in {origin}. Give at least one time.")
    at, notes = find_header(head, request).row, []
    header, above = ([], []) if at is None else (list(head[at][1]), head[:at])
    for line, cells in above:
        numeric = [is_number(cell) for cell in cells if cell]
        if numeric[0] or (sum(numeric) > 1 and len(numeric) == sum(map(bool, header))):
            problem = f"At {word} {line}, there are numbers above the header, which may be units."
            raise Question(problem, {"first_line": head[len(above)][0]})
    body = head if at is None else head[at + 1 :]
    skipped = (request.first_line or 1) - 1 + len(above)
    if skipped:
        notes.append(f"skipped {plural(skipped, word)} above the table")
    line, units = body.pop(0) if header and body and _is_subheader(body[0][1]) else (0, [])
    if line:
        notes.append(f"found no data on {word} {line}, under the header")
    if request.last_line:
        last = request.last_line
        notes.append(f"stopped at {word} {last}")
        rows = itertools.takewhile(lambda x: x[0] <= last, rows if len(head) == HEAD_ROWS else ())
    if not body:
        raise DataError(f"There are no data in {origin}, only the header {brief(header)}.")
    lines, widths, columns = _to_columns(itertools.chain(body, rows), len(header), not delimiter)
    gaps = int(lines[-1] - lines[0] + 1 - lines.size)
    if gaps:
        notes.append(f"passed over {plural(gaps, word)} without data")
    table = Table(origin, columns, lambda i: f"{word} {lines[i]}", lines, None, delimiter)
    table.title, table.notes = " ".join(" ".join(cells) for _, cells in above), notes
    if delimiter:
        table.widths = widths
        header = _align_header(table, header, widths)
    for column, name in zip(columns, header):
        column.name = name
    for column, unit in zip(columns, units):
        column.unit = unit.strip("()[]-=_:+ ")
    table.columns = [column for column in columns if column.name or not column.blank.all()]
    return table


def _to_columns(
    rows: Iterable[RawRow], width: int, typed: bool
) -> tuple[Array, Array, list[RawColumn]]:
    """Line numbers, row lengths and columns, built in chunks to keep few Python strings alive."""
    places, lengths, size, rows = [], [], 0, iter(rows)
    pieces: list[list[tuple[Array, Array]]] = []  # of each column: its text, and which is Stored
    while chunk := list(itertools.islice(rows, _CHUNK_CELLS // max(width, 100))):
        lines, cells = zip(*chunk)
        widths = np.fromiter(map(len, cells), np.int32, len(cells))
        width = max(width, int(widths.max()))
        check_shape(size, width)
        while len(pieces) < width:
            pieces.append([(np.zeros(size, TEXT), np.zeros(size, bool))])
        found = list(itertools.zip_longest(*cells, fillvalue=""))
        found += [("",) * len(cells)] * (width - len(found))
        texts = [np.array(list(map(str.strip, column)), TEXT) for column in found]
        filled = np.any([text != "" for text in texts], axis=0)
        keep = slice(None) if filled.all() else filled
        progress.tick()
        for piece, text, column in zip(pieces, texts, found):
            stored = np.array([isinstance(c, StoredNumber) for c in column]) if typed else filled
            piece.append((text[keep], stored[keep]))
        places.append(np.array(lines)[keep])
        lengths.append(widths[keep])
        size += int(filled.sum())
    check_shape(size, width)
    columns: list[RawColumn] = []
    while pieces:
        text, stored = map(np.concatenate, zip(*pieces.pop(0)))
        columns.append(RawColumn("", len(columns) + 1, text, stored if typed else None))
    return np.concatenate(places), np.concatenate(lengths), columns


def _align_header(table: Table, header: list[str], widths: Array) -> list[str]:
    """The name of each column. Raises an error if a row's cells do not line up with the names."""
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
        problem = (
            f"has {plural(int(widths[row]), 'cell')}, and the "
            f"{'header' if header else 'first row'} has {expected}. Give every row a cell for each "
            "column, and quote one that holds the delimiter. Or else give delimiter= or decimal=."
        )
        raise table.cell_error(row, None, problem)
    return header
