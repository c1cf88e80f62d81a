"""Delimited text such as CSV: detecting the encoding and the delimiter, and splitting the rows."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from lifetest.data import names
from lifetest.data.questions import Question
from lifetest.data.request import Request
from lifetest.data.units import UNITS
from lifetest.likelihoods import limits
from lifetest.likelihoods.support.errors import DataError, brief

from .dates import is_date
from .header_detection import HEAD_ROWS, build_table, find_header, take_head
from .table import RawColumn, RawRow, Table, check_cells, check_shape, is_number

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ALIGNED = "  "  # columns separated by two or more spaces, so that a cell may contain one space
_SINGLE = "\x1f"  # a delimiter that never occurs, for a single column
_CONTROLS = "".join(map(chr, [*range(9), *range(14, 32)]))
_PREFIX_BYTES = 2**18  # a long file's number of columns is estimated from this much of it
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"


def text_table(content: bytes | str, request: Request, origin: str) -> Table:
    """Parse the content of a text file into a `Table`."""
    if len(content) > 4 * _PREFIX_BYTES and not request.last_line:
        _check_size_from_prefix(content, request, origin)
    data, is_guessed = _as_utf8(content, request.encoding, origin)
    check_shape(data.count(b"\n") - HEAD_ROWS, 1)
    delimiter = request.delimiter
    if declared := re.match(rb'"?sep=([,;\t|])"?[,;\t]*\n', data):  # Excel's own hint
        data, delimiter = data[declared.end() - 1 :], delimiter or declared[1].decode()
    delimiter = delimiter or _detect_delimiter(data, request)
    if delimiter.strip(" "):
        check_cells(data.count(delimiter.encode(errors="replace")))
    rows = _rows(data, delimiter)
    table = build_table(rows, request, origin, delimiter=delimiter[0])
    if is_guessed:
        _note_code_page(table)
    if not request.decimal and not request.delimiter:
        _check_ambiguous_commas(table)
    return _single_row_as_column(table) if not request.columns else table


def _check_size_from_prefix(content: bytes | str, request: Request, origin: str) -> None:
    """Reject an oversized file before copying it, from its first lines and a count of the rest."""
    try:
        prefix, _ = _as_utf8(content[:_PREFIX_BYTES], request.encoding, origin)
    except DataError:  # the prefix ends inside a character, or has a fault that is reported later
        return
    delimiter = request.delimiter or _detect_delimiter(prefix, request)
    head = take_head(_trial_rows(prefix, delimiter), request)
    at = find_header(head, request).row
    body = head if at is None else head[at + 1 :]
    if not body:
        return

    def count(text: str) -> int:
        return content.count(text) if isinstance(content, str) else content.count(text.encode())

    ends = max(count("\n"), count("\r") - count("\r\r\n")) + (content[-1:] not in ("\n", b"\n"))
    rows = ends - count("\n\n") - count("\n\r\n") - (body[0][0] - 1)
    check_shape(rows, max(len(cells) for _, cells in head[at or 0 :][:2]))


def _as_utf8(content: bytes | str, encoding: str | None, origin: str) -> tuple[bytes, bool]:
    """The text as UTF-8 with LF line ends and no invisible characters, and if it is a guess."""
    is_guessed = False
    if isinstance(content, bytes):
        marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
        encoding = encoding or marked or _utf16_without_bom(content[:2000])
        try:
            content = content.decode(encoding or "utf-8")
        except LookupError:
            raise DataError(f"Unknown encoding {brief(encoding)}. Try encoding='cp1252'.") from None
        except ValueError:
            if encoding:
                raise DataError(
                    f"Cannot read {origin} as {brief(encoding)} text. Give its true encoding "
                    "with encoding=, or save it as UTF-8."
                ) from None
            # Digits and delimiters are the same in every code page, so only names can be garbled.
            assert isinstance(content, bytes)
            content = content.decode("cp1252", errors="replace")
            is_guessed = True
    text = content.rstrip("\x1a\0")
    if any(control in text for control in _CONTROLS):
        raise DataError(
            f"Cannot read {origin}: it is not text. Save it as CSV or .xlsx or, if it is text "
            "after all, give encoding=."
        )
    if re.match(r"\W*<(\?xml|!doctype|html|table)|\s*(\[\s*)?\{\s*\"", text[:200], re.IGNORECASE):
        raise DataError(f"Cannot read {origin}: it is HTML, XML or JSON. Save it as CSV or .xlsx.")
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    for ending in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028"):
        text = text.replace(ending, "\n")
    if text.startswith("```"):  # pasted with its Markdown fence
        text = re.sub(r"(?m)^```[a-z]*$", "", text)
    return text.encode(errors="replace"), is_guessed


def _note_code_page(table: Table) -> None:
    """Say that the encoding was guessed. It is a doubt if a name or a label depends on it."""
    table.notes.append("took the text to be Windows-1252")
    cells = (cell for column in table.columns for cell in (column.name, *column.preview))
    if example := next((cell for cell in cells if not cell.isascii()), None):
        table.doubt(
            f"Took the code page to be Windows-1252, which gives {brief(example)}. If that is "
            "garbled, give another encoding=, such as 'mac_roman', 'cp1251' or 'shift_jis'.",
            {"encoding": "cp1252"},
        )


def _utf16_without_bom(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _lines(data: bytes, delimiter: str) -> Iterable[str]:
    lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(data), "utf-8", errors="replace")
    if delimiter == " ":
        return (" ".join(line.split()) + "\n" for line in lines)
    if delimiter == _ALIGNED:
        return (re.sub(r"\s{2,}", "\t", line.strip()) + "\n" for line in lines)
    if b'" ' in data:  # the strict parser refuses spaces after a closing quote
        padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
        return (padding.sub('"', line) for line in lines)
    return lines


def _rows(data: bytes, delimiter: str) -> Iterator[RawRow]:
    sep = "\t" if delimiter == _ALIGNED else delimiter

    def bounded(lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            if len(line) > limits.COLUMNS:
                check_shape(0, re.sub(r'"[^"]*"', "", line).count(sep) + 1)
            yield line

    lines = bounded(_lines(data, delimiter))
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=sep != " ", strict=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line:
                _check_quoted_lines(line, cells, sep)
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f"At line {line}, a quotation mark is out of place or never closed, or a cell is "
            f"longer than {csv.field_size_limit():,} characters. Correct it or, if the columns "
            "are set apart by another mark, give delimiter=."
        ) from None


def _check_quoted_lines(line: int, cells: list[str], sep: str) -> None:
    """Reject a quoted cell that spans what look like rows, as happens between two ditto marks."""
    for cell in cells:
        for inner in cell.split("\n")[1:]:
            parts = [part.strip() for part in inner.split(sep)]
            if len(parts) >= max(len(cells) - 1, 2) and any(map(is_number, parts)):
                raise DataError(
                    f"At line {line}, a quotation mark opens a cell that runs over what look "
                    "like further rows. Remove the mark, or put the cell on one line."
                )


def _detect_delimiter(data: bytes, request: Request) -> str:
    """The delimiter that gives the most recognisable header and, next, the most numeric cells."""
    scores: dict[str, tuple[int, float]] = {}
    for delimiter in ("\t", ";", "|", ",", _SINGLE, _ALIGNED, " "):
        if delimiter == _SINGLE and scores:
            break
        if delimiter != _SINGLE and delimiter.encode() not in data:
            continue
        head = take_head(_trial_rows(data, delimiter), request)
        at, score = find_header(head, request)
        header = [] if at is None else head[at][1]
        body = [cells for _, cells in (head if at is None else head[at + 1 :])]
        if delimiter == _SINGLE:
            if header and names.header_score(header[0]):
                return _SINGLE
            continue
        if delimiter == "\t" and _is_padded_with_tabs(header, body):
            return _ALIGNED
        split = sum(len(cells) > 1 for cells in body)
        named = sum(names.header_score(x) > 0 and x not in ("h", "hrs", "km") for x in header)
        if delimiter == _ALIGNED and {len(header)} == set(map(len, body)) != {1}:
            return _ALIGNED
        if delimiter == "," == request.decimal and named < 2 and not request.columns:
            continue
        if delimiter.strip(" ") and named > 1:
            fits = True
        elif header:
            fits = len(header) > 1 and 2 * split > len(body)
        else:
            fits = 2 * split > len(body) and (delimiter != "," or request.decimal != ",")
        if fits:
            cells = [cell for cells in body for cell in cells if cell]
            values = sum(is_number(cell) or is_date(cell) for cell in cells[:2000])
            scores[delimiter] = score, values / max(len(cells[:2000]), 1)
    return max(scores, key=scores.__getitem__, default=_SINGLE)


def _is_padded_with_tabs(header: Sequence[str], body: list[Sequence[str]]) -> bool:
    """Whether every row has as many filled cells as the header, but not in the same places."""
    rows = [header, *body] if header else body
    places = {tuple(i for i, cell in enumerate(cells) if cell) for cells in rows}
    sizes = set(map(len, places))
    is_ragged = bool(header) or len(set(map(len, rows))) > 1
    return len(places) > 1 and len(sizes) == 1 and sizes != {1} and is_ragged


def _trial_rows(data: bytes, delimiter: str) -> Iterator[RawRow]:
    """Split each line on its own, so that trying a wrong delimiter raises no error."""
    sep = "\t" if delimiter == _ALIGNED else delimiter
    for number, line in enumerate(_lines(data, delimiter), 1):
        if line.strip():
            reader = csv.reader([line[:20_000]], delimiter=sep, skipinitialspace=sep != " ")
            yield number, next(reader)[: limits.COLUMNS]


def _check_ambiguous_commas(table: Table) -> None:
    """Reject lines such as 4,1 if the header does not show whether they are one column or two."""
    first = table.columns[0]
    if table.delimiter == _SINGLE:
        tails = {cell.partition(",")[2] for cell in first.preview}
        unclear = bool(tails) and "" not in tails and all(map(str.isdecimal, tails))
        unclear = unclear and (not names.is_time_name(first.name) or tails <= {"0", "1", "2"})
    else:
        unclear = table.delimiter == "," and len(table.columns) == 2
        unclear = unclear and names.key(table.columns[1].name) in UNITS - {"d"}
        unclear = unclear and names.is_time_name(first.name) and len(table.columns[1].name) < 4
        unclear = unclear and all(cell.isdecimal() for c in table.columns for cell in c.preview)
    if unclear:
        raise Question(
            f"At {table.locate(0)}, the comma may be a decimal mark or set two columns apart. "
            "For the second, name each column in the header and give delimiter=','.",
            {"decimal": ","},
        )


def _single_row_as_column(table: Table) -> Table:
    """Turn a table that is one line of numbers, as textbooks print data, into one column."""
    cells = np.concatenate([column.cells[:1] for column in table.columns])
    if table.size > 1 or cells.size < 3 or any(column.name for column in table.columns):
        return table
    if not all(map(is_number, cells.tolist())):
        return table
    where = table.locate(0)
    column = RawColumn("", 1, cells)
    notes = [*table.notes, f"took {where} as a list of times"]
    return Table(table.origin, [column], lambda _: where, delimiter=table.delimiter, notes=notes)
