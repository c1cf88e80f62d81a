"""Excel workbooks: choosing the sheet, and reading the values that were saved in it."""

from __future__ import annotations

import contextlib
import decimal
import io
import numbers
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from lifetest.data.request import Request, position
from lifetest.likelihoods import limits
from lifetest.likelihoods.support.errors import DataError, shown, unknown

from .table import (
    Row,
    Stored,
    Table,
    check_cells,
    check_size,
    find_header,
    is_number,
    tabulate,
    take_head,
)

UNSAVED = "=formula"  # stands for a formula whose value is not in the file
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def cell_text(value: Any) -> str:
    """A typed cell as text."""
    if value is None:
        return ""
    if isinstance(value, (numbers.Real, decimal.Decimal)) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError, ValueError, TypeError):
            return Stored(repr(float(value)).removesuffix(".0"))
        return "a number out of range"
    return str(value).encode(errors="replace").decode().replace("\0", "?")


def sheet_table(content: bytes, request: Request, origin: str) -> Table:
    """The table on one sheet of a workbook."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, none of which are values.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = _Book(content, origin)
            name = _choose(book, request, origin)
            table = tabulate(book.rows(name), request, f"sheet {shown(name)} of {origin}")
    except (DataError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook can fail in any layer of openpyxl
        raise DataError(
            f"Cannot read {origin}: it is not an .xlsx workbook, or it is damaged "
            f"({type(error).__name__}). Save it again as .xlsx or CSV."
        ) from None
    if others := [other for other in book.sheets if other != name]:
        table.notes.append(f"did not read the other sheets, {shown(others, 120)}")
    return table


class _Book:
    def __init__(self, content: bytes, origin: str) -> None:
        import openpyxl

        def opened(values: bool) -> Any:
            stream = io.BytesIO(content)
            return openpyxl.load_workbook(stream, True, data_only=values, keep_links=False)

        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_BYTES:
                raise DataError(
                    f"Cannot read {origin}: it unpacks to more than the limit of "
                    f"{limits.WORKBOOK_BYTES >> 20} MiB. Save the sheet you need as CSV."
                )
            parts = archive.namelist()
            formulas = any(_holds(archive, p, _FORMULA) for p in parts if "worksheets/" in p)
            # A program that writes formulas without computing them leaves 0 and asks for this.
            request = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
            self.stale = any(_holds(archive, p, request) for p in parts if "workbook.xml" in p)
        self.sheets = {sheet.title: sheet for sheet in opened(True).worksheets}
        self.formulas = opened(False) if formulas else None

    def rows(self, name: str) -> Iterator[Row]:
        seen = 0
        for line, values in enumerate(self._values(name), 1):
            seen += len(values)
            cells = list(map(cell_text, values))
            while cells and not cells[-1]:
                cells.pop()
            if line > limits.ROWS:
                check_size(line, 0)
            if values:
                check_cells(seen)
                check_size(0, len(cells))
                yield line, cells

    def _values(self, name: str) -> Iterator[Any]:
        sheet = self.sheets[name]
        sheet.reset_dimensions()  # some programs declare too small a range, which would drop rows
        if self.formulas is None:
            yield from sheet.iter_rows(values_only=True)
            return
        self.formulas[name].reset_dimensions()
        for saved, written in zip(sheet.iter_rows(), self.formulas[name].iter_rows()):
            yield [
                UNSAVED if source.data_type == "f" and self._unsaved(cell) else cell.value
                for cell, source in zip(saved, written)
            ]

    def _unsaved(self, cell: Any) -> bool:
        if cell.value is None:
            return bool(cell.data_type != "str")
        return bool(self.stale and cell.value == 0)


def _holds(archive: zipfile.ZipFile, part: str, pattern: re.Pattern[bytes]) -> bool:
    with archive.open(part) as stream:
        tail = b""
        while block := stream.read(2**20):
            if pattern.search(tail + block):
                return True
            tail = block[-40:]
    return False


def _choose(book: _Book, request: Request, origin: str) -> str:
    titles, asked = list(book.sheets), request.sheet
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
        head = take_head(book.rows(title), request)
        rows = sum(any(is_number(c) or c == UNSAVED for c in cells) for _, cells in head)
        listed = any(is_number(next(filter(None, cells))) for _, cells in head)
        if rows and (listed or rows > 4 or find_header(head, request).score > 1):
            tables.append(title)
        elif head:
            others.append(title)
    found = tables or others or titles[:1]
    if len(found) > 1:
        raise DataError(
            f"Several sheets of {origin} hold data: {shown(found, 200)}. Choose one, as with "
            f"sheet={shown(found[0])}."
        )
    return found[0]
