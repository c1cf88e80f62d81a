"""The columns that have no role, kept as numbers or as text."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np
from lifetest.data.formats.numerals import read_numbers
from lifetest.data.formats.table import MISSING, TEXT, Column, Table
from lifetest.likelihoods.covariates import Columns
from lifetest.likelihoods.support.errors import DataError
from lifetest.likelihoods.support.types import Array

# Among words, "none" or a mark such as "-" may well be a level.
_NO_TEXT = frozenset(word for word in MISSING if len(word) != 1) - {"none"}


def kept_columns(table: Table, columns: Sequence[Column], decimal: str | None) -> Columns:
    """Each under its own name. One that has none, or shares it, is told apart by its number."""
    kept: Columns = {}
    mark = decimal or table.decimal
    names = [column.name for column in columns]
    for column in columns:
        is_own = column.name and names.count(column.name) == 1
        name = column.name if is_own else f"{column.name or 'column'} {column.number}"
        kept[name] = _values(table, column, mark)
    return kept


def _values(table: Table, column: Column, mark: str | None) -> Array:
    """What cannot be read as numbers beyond doubt stays text, which a formula then points out."""
    if column.cells.dtype != TEXT:
        return column.cells
    if column.numeric or not column.glimpse:
        with contextlib.suppress(DataError):
            return read_numbers(table, [column], mark)[column].values
    cells = column.cells.tolist()
    levels = {cell: None if cell.lower() in _NO_TEXT else cell for cell in set(cells)}
    return np.array([levels[cell] for cell in cells], dtype=object)
