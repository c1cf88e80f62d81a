"""Reading a spreadsheet of any format: choosing the sheet, and filling in its merged cells."""

from __future__ import annotations

import collections
from collections.abc import Iterator

from lifetest.data.questions import Question
from lifetest.data.request import Request, position
from lifetest.likelihoods.support.errors import DataError, brief, ignored_warnings, unknown

from .dates import is_date
from .header_detection import build_table, find_header, take_head
from .table import UNSAVED, RawRow, Table, check_cells, check_shape, is_number
from .workbook_base import Book, MergedRange, is_opendocument
from .xls_ods import CalamineBook
from .xlsx import XlsxBook


def sheet_table(content: bytes, request: Request, origin: str) -> Table:
    """Read the table on one sheet of an .xlsx, .xls or .ods workbook."""
    is_zipped = content.startswith(b"PK")
    merged: set[int] = set()
    try:
        # openpyxl warns of styles and extensions that it drops, none of which are values.
        with ignored_warnings("openpyxl"):
            kind = XlsxBook if is_zipped and not is_opendocument(content) else CalamineBook
            book: Book = kind(content, origin)
            name = _choose_sheet(book, request, origin)
            rows = _rows(book, name, request, merged)
            table = build_table(rows, request, f"sheet {brief(name)} of {origin}")
    except (DataError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage can surface in any layer, even as a panic in Rust
        what = "not a workbook" if is_zipped else "an old .xls workbook with a password"
        raise DataError(
            f"Cannot read {origin}: it is {what}, or it is damaged "
            f"({type(error).__name__}). Save it again as .xlsx or CSV."
        ) from None
    for column in table.columns:
        column.is_merged = column.number - 1 in merged
    if others := [other for other in book.titles if other != name]:
        table.notes.append(f"did not read the other sheets, {brief(others, 120)}")
    return table


def _rows(book: Book, name: str, request: Request, merged: set[int]) -> Iterator[RawRow]:
    """Yield the non-empty rows, and add to `merged` each column in which a number spans rows."""
    if not request.last_line:
        book.check_shape(name)
    starts = collections.defaultdict(list)
    for span in book.merged_ranges(name):
        check_shape(0, span.right + 1)
        starts[span.top].append(span)
    seen = 0
    spanning: list[tuple[MergedRange, str]] = []
    for row, cells in enumerate(book.cells(name)):
        seen += len(cells)
        check_shape(row + 1, 0)
        check_cells(seen)
        spanning = [(span, cell) for span, cell in spanning if span.bottom >= row]
        spanning += [(x, cells[x.left]) for x in starts.get(row, ()) if x.left < len(cells)]
        if not any(cells):  # a row with no cell of its own is part of the merged row above
            continue
        for span, cell in spanning:
            # Text merged across columns is only formatting, so it is not repeated in each.
            width = span.right - span.left + 1 if is_number(cell) else 1
            cells += [""] * (span.left + width - len(cells))
            cells[span.left : span.left + width] = [cell] * width
            if row > span.top and is_number(cell):
                merged.add(span.left)
        while cells and not cells[-1]:
            cells.pop()
        check_shape(0, len(cells))
        yield row + 1, cells


def _choose_sheet(book: Book, request: Request, origin: str) -> str:
    titles, asked = book.titles, request.sheet
    if asked is not None:
        named = [t for t in titles if t.strip().casefold() == str(asked).strip().casefold()]
        at = position(str(asked), len(titles))
        if at is not None and (isinstance(asked, int) or not named):
            return titles[at]
        if not named:
            error = unknown("sheet", asked, titles)
            raise DataError(f"{error} sheet= also takes a number, from 1 up.")
        return named[0]
    if len(titles) == 1:
        return titles[0]
    tables, others = [], []
    for title in titles:
        head = take_head(_rows(book, title, request, set()), request)
        rows = sum(any(map(_is_data_cell, cells)) for _, cells in head)
        starts_with_number = any(is_number(next(filter(None, cells))) for _, cells in head)
        if rows and (starts_with_number or rows > 4 or find_header(head, request).score > 1):
            tables.append(title)
        elif head:
            others.append(title)
    found = tables or others or titles[:1]
    if len(found) > 1:
        problem = f"Several sheets of {origin} hold data: {brief(found, 200)}. Give sheet=."
        raise Question(problem, *({"sheet": title} for title in found))
    return found[0]


def _is_data_cell(cell: str) -> bool:
    return is_number(cell) or cell == UNSAVED or is_date(cell)
