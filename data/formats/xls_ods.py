"""Reading .xls (old Excel) and .ods (OpenDocument) workbooks with python-calamine.

It gives an error cell as an empty one, which would be an open end. So those are found separately.
"""

from __future__ import annotations

import dataclasses
import datetime
import functools
import io
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from typing import Any
from xml.parsers import expat

from .table import UNSAVED, cell_text, check_shape
from .workbook_base import MergedRange, opened_archive, xml_chunks

_ERROR = "#ERROR!"
_LONG_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")


class CalamineBook:
    def __init__(self, content: bytes, origin: str) -> None:
        from python_calamine import CalamineWorkbook

        is_zipped = content.startswith(b"PK")
        # calamine expands every sheet of an .ods as it opens it, and omits their merged cells.
        self.extents = _OdsScanner(opened_archive(content, origin)).sheets if is_zipped else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.content, self.titles = content, list(book.sheet_names)
        self.sheet = functools.cache(book.get_sheet_by_name)

    def check_shape(self, title: str) -> None:
        check_shape(self.sheet(title).height, self.sheet(title).width)

    def merged_ranges(self, title: str) -> list[MergedRange]:
        if title in self.extents:
            return self.extents[title].merged_ranges
        return [MergedRange(*a, *b) for a, b in self.sheet(title).merged_cell_ranges or ()]

    def cells(self, title: str) -> Iterator[list[str]]:
        errors = self.extents[title].errors if self.extents else _xls_errors(self.content, title)
        rows = [list(map(_text, x)) for x in self.sheet(title).to_python(skip_empty_area=False)]
        for (row, column), text in errors.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
        return iter(rows)


def _xls_errors(content: bytes, title: str) -> dict[tuple[int, int], str]:
    """The text of each error cell, by its row and column."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    return {
        (row, column): xlrd.error_text_from_code.get(cell.value, _ERROR)
        for row, cells in enumerate(book.sheet_by_name(title).get_rows())
        for column, cell in enumerate(cells)
        if cell.ctype == xlrd.XL_CELL_ERROR
    }


def _text(value: Any) -> str:
    if isinstance(value, str) and (found := _LONG_DURATION.fullmatch(value)):
        hours, minutes, seconds = map(float, found.groups())
        value = datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return cell_text(value)


@dataclasses.dataclass
class _SheetExtent:
    height: int = 0
    width: int = 0
    merged_ranges: list[MergedRange] = dataclasses.field(default_factory=list)
    errors: dict[tuple[int, int], str] = dataclasses.field(default_factory=dict)


class _OdsScanner:
    """One pass over an .ods file's XML, for its merged and error cells and the size limits."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.sheets: dict[str, _SheetExtent] = {}
        self.sheet = _SheetExtent()
        self.row = self.rows = self.column = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self.start
        for chunk in xml_chunks(archive, "content.xml"):
            parser.Parse(chunk)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        def number(name: str) -> int:
            return int(attributes.get(f"table:number-{name}", 1))

        if tag == "table:table":
            self.sheet = self.sheets[attributes.get("table:name", "")] = _SheetExtent()
            self.row = self.rows = 0
        elif tag == "table:table-row":
            self.row, self.rows, self.column = self.row + self.rows, number("rows-repeated"), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            left, self.column = self.column, self.column + number("columns-repeated")
            has_value = "office:value-type" in attributes
            if has_value or "table:formula" in attributes:
                self.sheet.height = self.row + self.rows
                self.sheet.width = max(self.sheet.width, self.column)
                check_shape(self.sheet.height, self.sheet.width)
                types = [x for name, x in attributes.items() if name.endswith(":value-type")]
                if not has_value or "error" in types:
                    cells = product(range(self.row, self.row + self.rows), range(left, self.column))
                    self.sheet.errors |= dict.fromkeys(cells, _ERROR if has_value else UNSAVED)
            down, across = number("rows-spanned") - 1, number("columns-spanned") - 1
            if down or across:
                merged = MergedRange(self.row, left, self.row + down, left + across)
                self.sheet.merged_ranges.append(merged)
