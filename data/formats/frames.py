"""Converting data frames (pandas, polars, Arrow) and Parquet or Feather files into a `Table`."""

from __future__ import annotations

from typing import Any

import numpy as np
from lifetest.data import names
from lifetest.data.questions import Answer, Doubt
from lifetest.data.request import Request
from lifetest.likelihoods.support.errors import DataError, brief

from .compound_cells import range_in
from .table import TEXT, RawColumn, StoredNumber, Table, cell_text, check_shape, is_number, plural


def arrow_frame(source: Any) -> Any:
    """Convert a polars or Arrow frame or column to pandas."""
    import pyarrow as pa

    if len(getattr(source, "shape", ())) == 2:
        check_shape(*source.shape)
    try:
        array = pa.chunked_array(source)
        if pa.types.is_struct(array.type):
            return _table_to_pandas(pa.Table.from_struct_array(array))
        return _with_signed_codes(array).to_pandas().rename(getattr(source, "name", None))
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise DataError(f"Cannot read the {type(source).__name__}: {error}.") from None


def stored_frame(content: bytes, origin: str) -> Any:
    """Read the content of a Parquet or Feather file into pandas."""
    import pyarrow as pa
    from pyarrow import dataset

    kind = dataset.ParquetFileFormat if content.startswith(b"PAR1") else dataset.IpcFileFormat
    try:
        stored = kind().make_fragment(pa.py_buffer(content))
        check_shape(stored.count_rows(), len(stored.physical_schema))
        return _table_to_pandas(stored.to_table())
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise DataError(
            f"Cannot read {origin}: it is a damaged Parquet or Arrow file "
            f"({type(error).__name__}). Save it again."
        ) from None


def _table_to_pandas(table: Any) -> Any:
    """Convert an Arrow table to a pandas DataFrame."""
    for i, column in enumerate(table.columns):
        if (signed := _with_signed_codes(column)) is not column:
            table = table.set_column(i, table.field(i).name, signed)
    return table.to_pandas()


def _with_signed_codes(column: Any) -> Any:
    """An Arrow column, with signed codes if it is categorical.

    Those of polars are unsigned, which pyarrow cannot convert to pandas before version 23.
    """
    import pyarrow as pa

    kind = column.type
    if not (pa.types.is_dictionary(kind) and pa.types.is_unsigned_integer(kind.index_type)):
        return column
    parts = [(chunk.indices.cast(pa.int64()), chunk.dictionary) for chunk in column.chunks]
    chunks = [pa.DictionaryArray.from_arrays(*part, ordered=kind.ordered) for part in parts]
    return pa.chunked_array(chunks, pa.dictionary(pa.int64(), kind.value_type, kind.ordered))


def frame_table(source: Any, request: Request, origin: str) -> Table:
    """Convert a pandas DataFrame or Series to a `Table`. A named index becomes a column too."""
    doubts: list[Doubt] = []
    frame = _series_as_frame(source, request, doubts) if source.ndim == 1 else source
    index = frame.index
    check_shape(*frame.shape)
    named = [(name, frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    columns = [_frame_column(name, i + 1, values) for i, (name, values) in enumerate(named)]
    rows = np.arange(len(frame))
    if len(columns) > 1:  # in a lone column, NaN is a missing time and not an empty row
        rows = np.flatnonzero(~np.all([column.blank for column in columns], axis=0))
    if not columns or not rows.size:
        raise DataError(f"There are no data in {origin}. Give at least one time.")
    for level, name in enumerate(index.names):
        if name is not None and all(name != taken for taken, _ in named):
            columns.append(_frame_column(name, len(columns) + 1, index.get_level_values(level)))
    table = Table(origin, columns, lambda i: f"index {brief(index[i])}", doubts=doubts)
    if rows.size < len(frame):
        table.notes.append(f"passed over {plural(len(frame) - rows.size, 'row')} without data")
        table.keep(rows)
    return table


def _series_as_frame(series: Any, request: Request, doubts: list[Doubt]) -> Any:
    """A Series as a frame. Its values are times, unless they are counts indexed by time."""
    name, index = "" if series.name is None else str(series.name), series.index
    values = series.to_numpy(float, na_value=np.nan) if series.dtype.kind in "iuf" else None
    may_count = values is not None and values.size and (values == np.floor(values)).all()
    if not may_count and names.is_time_name(str(index.name)) and not names.is_time_name(name):
        text = "Took each label of the Series to be one unit, as its values are no counts."
        doubts.append(Doubt(text, {"time": index.name}))
    if may_count and index.name == name:  # as grouping a Series by itself leaves it
        series, name = series.rename(None), ""
    if not may_count or index.nlevels > 1 or (names.is_time_name(name) and name != "failures"):
        return series.to_frame(series.name or "")
    size, labels = len(index), [cell_text(label) for label in index[:2000]]
    are_ranges = any(map(range_in, labels))
    has_time_index = are_ranges or index.dtype.kind == "m" or names.is_time_name(str(index.name))
    has_counts = names.key(name) in names.USUAL["count"] | names.FAILURE_TALLY
    if has_time_index or (has_counts and name != "failures") or "index" in request.columns.values():
        label = index.name or ("index" if "index" in request.columns.values() else "time")
        return series.rename_axis(label).to_frame("count" if has_counts or not name else name)
    is_ambiguous = index.name is None and not request.columns and all(map(is_number, labels))
    # An integer index may be row numbers left by a filter. Suspect times only if it is much larger.
    if is_ambiguous and (
        index.dtype.kind not in "iu" or np.median(index) > max(series.max(), size)
    ):
        text = "Took the Series' values to be times, and not counts of units at its labels' times."
        doubts.append(Doubt(text, {"time": 1}, [Answer({"time": "index", "count": 1})]))
    return series.to_frame(series.name or "")


def _frame_column(name: Any, number: int, values: Any) -> RawColumn:
    label = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
    label = "" if label.startswith("Unnamed: ") else label.strip()
    if values.dtype.kind in "iuf":
        floats = values.to_numpy(float, copy=True, na_value=np.nan)
        if values.dtype.kind == "f" or not (abs(floats) >= 2**53).any():
            return RawColumn(label, number, floats)
    missing = np.asarray(values.isna()).tolist()
    cells = ["" if is_na else cell_text(value) for value, is_na in zip(values.tolist(), missing)]
    stored = np.array([isinstance(cell, StoredNumber) for cell in cells], bool)
    text = np.strings.strip(np.array(cells, TEXT))
    return RawColumn(label, number, text, stored, is_categorical=str(values.dtype) == "category")
