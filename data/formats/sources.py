"""From whatever the caller has to a `Table`: paths, streams and data frames."""

from __future__ import annotations

import os
import sys
from typing import Any

import numpy as np
from lifetest.data.request import Request
from lifetest.likelihoods import limits
from lifetest.likelihoods.support.errors import DataError, shown

from .delimited import text_table
from .table import TEXT, Column, Stored, Table, check_size, plural
from .workbook import cell_text, sheet_table

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"{\\rtf": "a rich text document",
}


def load(source: Any, request: Request) -> Table:
    """The table in a source. A file's format is told from its content, not its name."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(source, (pandas.DataFrame, pandas.Series)):
        request.refuse("a DataFrame", "sheet", "first_line", "last_line", "delimiter", "encoding")
        return _frame_table(source)
    origin, content = _content(source)
    if isinstance(content, bytes):
        if content.startswith(b"PK\x03\x04"):
            request.refuse("a workbook", "delimiter", "encoding")
            return sheet_table(content, request, origin)
        for start, kind in _OTHER_FORMATS.items():
            if content.startswith(start):
                raise DataError(f"Cannot read {origin}: it is {kind}. Save it as .xlsx or CSV.")
    request.refuse("a text file", "sheet")
    return text_table(content, request, origin)


def _content(source: Any) -> tuple[str, bytes | str]:
    if isinstance(source, str) and source == "-":
        return "standard input", _drain(getattr(sys.stdin, "buffer", sys.stdin), "standard input")
    if isinstance(source, (str, os.PathLike)):
        path = os.fsdecode(source)
        origin = shown(path, 200)
        try:
            path = os.path.expanduser(path)
            _check_bytes(os.stat(path).st_size, origin)
            if os.path.isdir(path):
                raise DataError(f"{origin} is a folder. Name a file in it.")
            with open(path, "rb") as stream:
                return origin, _drain(stream, origin)
        except DataError:
            raise
        except (OSError, ValueError) as error:
            advice = "For the text itself, use io.StringIO" if "\n" in path else "Check the path"
            reason = getattr(error, "strerror", None) or error
            raise DataError(f"Cannot open {origin}: {reason}. {advice}.") from None
    if callable(getattr(source, "read", None)):
        name = getattr(source, "name", None)
        origin = shown(name, 200) if isinstance(name, str) else "the open file"
        return origin, _drain(source, origin)
    raise DataError(
        f"Expected a path, an open file or a pandas DataFrame, not {type(source).__name__}. "
        "For lists of times, use lt.Sample(failures, censored)."
    )


def _drain(stream: Any, origin: str) -> bytes | str:
    parts, size = [], 0
    try:
        while size <= limits.FILE_BYTES and (part := stream.read(2**20)):
            parts.append(part)
            size += len(part)
    except UnicodeError:
        raise DataError(
            f"Cannot read {origin} in the encoding it was opened with. Open it with 'rb', or "
            "give its path."
        ) from None
    except (OSError, ValueError, TypeError, AttributeError, EOFError) as error:
        raise DataError(f"Cannot read {origin}: {error}. It must be open for reading.") from None
    _check_bytes(size, origin)
    return "".join(parts) if parts and isinstance(parts[0], str) else b"".join(parts)


def _check_bytes(size: int, origin: str) -> None:
    if size > limits.FILE_BYTES:
        raise DataError(
            f"Cannot read {origin}: it is larger than the limit of {limits.FILE_BYTES >> 20} MiB. "
            "Keep only the columns you need, or merge equal rows and give their counts."
        )


def _frame_table(source: Any) -> Table:
    frame = source.to_frame(source.name or "") if source.ndim == 1 else source
    origin, index = f"the {type(source).__name__}", frame.index
    check_size(*frame.shape)
    found = [(name, frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    columns = [_frame_column(name, i + 1, values) for i, (name, values) in enumerate(found)]
    rows = np.arange(len(frame))
    if len(columns) > 1:  # in a lone column, NaN is a missing time and not an empty row
        rows = np.flatnonzero(~np.all([column.blank for column in columns], axis=0))
    if not columns or not rows.size:
        raise DataError(f"There are no data in {origin}. Give at least one time.")
    for level, name in enumerate(index.names):
        if name is not None and all(name != taken for taken, _ in found):
            columns.append(_frame_column(name, len(columns) + 1, index.get_level_values(level)))
    table = Table(origin, columns, lambda i: f"index {shown(index[rows[i]])}")
    if rows.size < len(frame):
        table.notes.append(f"passed over {plural(len(frame) - rows.size, 'row')} without data")
        for column in columns:
            column.cells = column.cells[rows]
            column.stored = None if column.stored is None else column.stored[rows]
    return table


def _frame_column(name: Any, number: int, values: Any) -> Column:
    label = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
    label = "" if label.startswith("Unnamed: ") else label.strip()
    if values.dtype.kind in "iuf":
        return Column(label, number, values.to_numpy(float, copy=True, na_value=np.nan))
    missing = np.asarray(values.isna()).tolist()
    cells = ["" if gone else cell_text(value) for value, gone in zip(values.tolist(), missing)]
    stored = np.array([isinstance(cell, Stored) for cell in cells], bool)
    return Column(label, number, np.strings.strip(np.array(cells, TEXT)), stored)
