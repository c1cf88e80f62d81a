"""Covariates: named columns of numbers or text, in a sample or in a design's test conditions.

A column of text is an array of objects, each a string or, where it is missing, None. A *level* is
one value of a column, and a *condition* is one level for each of some columns.
"""

from __future__ import annotations

import difflib
import numbers
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from lifetest.likelihoods.support.errors import DataError, brief, unknown, warn
from lifetest.likelihoods.support.lazy_imports import pd
from lifetest.likelihoods.support.types import Array, Index

Columns = dict[str, Array]
Level = float | str
Condition = dict[str, Level]  # one value for each of some columns


class Meaning(NamedTuple):
    """What a column's values alone do not show."""

    unit: str | None = None  # that stood beside its numbers, such as "K"
    is_categorical: bool = False  # whether its numbers are levels, as a pandas Categorical's are


def checked_columns(what: str, table: Any, size: int | None = None) -> Columns:
    """A DataFrame or a dict, as columns of one length. A single value stands for every row."""
    if not hasattr(table, "items") or getattr(table, "ndim", 2) != 2:
        raise DataError(f"{what} must be a DataFrame or a dict of columns, not {brief(table)}.")
    columns: Columns = {}
    for name, values in table.items():
        if str(name) in columns:
            raise DataError(f"{what} has two columns called {brief(name)}. Rename one.")
        columns[str(name)] = _column(str(name), values)
    if size is None:
        size = max((x.size for x in columns.values() if x.ndim), default=1)
    for name, column in columns.items():
        if column.ndim and column.size != size:
            raise DataError(
                f"In {what}, {brief(name)} has {column.size} values where {size} are needed."
            )
    return {name: np.broadcast_to(column, size) for name, column in columns.items()}


def _column(name: str, values: Any) -> Array:
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(object), None)
    is_typed = getattr(values, "dtype", np.dtype(object)).kind in "biuf"
    array = np.array(values) if is_typed else np.array(values, dtype=object)
    if array.ndim > 1:
        raise DataError(f"The column {brief(name)} must be a flat list, not {brief(values)}.")
    if array.dtype.kind in "biuf":
        return array
    absent = np.ravel(pd.isna(array))
    items = array.reshape(-1).tolist()
    present = [item for item, is_absent in zip(items, absent) if not is_absent]
    if all(isinstance(item, (numbers.Real, np.bool_)) for item in present):
        found = np.array([np.nan if is_absent else item for item, is_absent in zip(items, absent)])
        return (found.astype(float) if found.dtype == object else found).reshape(array.shape)
    text = [None if is_absent else str(item) for item, is_absent in zip(items, absent)]
    return text_column(text).reshape(array.shape)


def text_column(cells: Sequence[str | None]) -> Array:
    """A column of text. Cells that differ only in how Unicode composes them are one level."""
    spellings: dict[str, str] = {}
    levels = {
        cell: cell and spellings.setdefault(unicodedata.normalize("NFC", cell), cell)
        for cell in dict.fromkeys(cells)
    }
    return np.array([levels[cell] for cell in cells], dtype=object)


def meanings_of(table: Any) -> dict[str, Meaning]:
    """The meaning of each column of a DataFrame or a dict that is categorical."""
    kinds = {str(name): getattr(values, "dtype", None) for name, values in table.items()}
    return {name: Meaning(None, True) for name, kind in kinds.items() if str(kind) == "category"}


def checked_condition(what: str, given: object) -> Condition:
    """One number or one piece of text for each of some columns."""
    if not hasattr(given, "items"):
        raise DataError(f'{what} must be a dict, such as {{"celsius": 40}}, not {brief(given)}.')
    condition: Condition = {}
    for name, value in given.items():
        column = _column(str(name), value)
        if column.ndim or missing(column.reshape(1)).any():
            raise DataError(f"In {what}, give {name} one number or level, not {brief(value)}.")
        condition[str(name)] = column.item()
    return condition


def column_of(columns: Mapping[str, Array], name: str) -> Array:
    """The named column, or a `DataError` that lists the columns."""
    if name in columns:
        return columns[name]
    if columns:
        raise unknown("column", name, columns)
    raise DataError(
        f"Unknown column {brief(name)}: the sample has no covariates. Give them with covariates=, "
        "or as further columns of the file."
    )


def is_text(column: Array) -> bool:
    return column.dtype == object


def missing(column: Array) -> Array:
    """A mask of the missing values."""
    return np.equal(column, None) if is_text(column) else np.isnan(column)  # type: ignore[call-overload]


def check_complete(name: str, column: Array, where: str = "index") -> None:
    """Refuse a missing value, since leaving its row out would change the sample."""
    absent = missing(column)
    if absent.any():
        raise DataError(
            f"The column {brief(name)} is missing a value at {where} {absent.argmax()}, and in "
            f"{absent.sum():,} of {absent.size:,} rows in all. Fill them in: no row is left out."
        )


def levels_of(column: Array) -> tuple[list[Level], Array]:
    """The sorted distinct values of a complete column, and each row's index among them."""
    codes, levels = pd.factorize(column, sort=True)
    return levels.tolist(), codes


def distinct(columns: Iterable[Array], size: int) -> tuple[Array, Array]:
    """Group equal rows: the index of each group's first row, and each row's group.

    Groups are numbered in order of appearance.
    """
    codes = np.zeros(size, dtype=np.int64)
    for column in columns:
        own, levels = pd.factorize(column, use_na_sentinel=False)
        codes, sets = pd.factorize(codes * len(levels) + own) if codes.any() else (own, levels)
        if len(sets) == size:  # no further column can tell more rows apart
            return np.arange(size), np.arange(size)
    return np.unique(codes, return_index=True)[1], codes


def take(columns: Mapping[str, Array], which: Index) -> Columns:
    """The selected rows of every column."""
    return {name: column[which] for name, column in columns.items()}


def stacked(tables: Sequence[Mapping[str, Array]]) -> Columns:
    """The rows of tables that have the same columns, one after another."""
    joined = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return checked_columns("the tables", joined)


def known_part(condition: Condition, known: Collection[str], what: str) -> Condition:
    """The known columns of a condition. The others are labels, such as the name of a rig.

    A label is refused if it is a known column's name in another case, or nearly the name of one
    that the condition lacks. Otherwise a number may still be meant for that one, which is said.
    """
    unset = [name for name in known if name not in condition]
    for label in (name for name in condition if name not in known):
        is_near = difflib.get_close_matches(label[:100].lower(), map(str.lower, unset), cutoff=0.8)
        if is_near or label.lower() in map(str.lower, known):
            raise unknown(what, label, known)
        if unset and not isinstance(condition[label], str) and len(unset) < len(known):
            warn(
                f"{brief(label)} is no {what}, so it is taken as a label, and the design does not "
                f"set {brief(unset[0])}. Rename it if it should, or else give labels as text."
            )
    return {name: x for name, x in condition.items() if name in known}


def condition_at(columns: Mapping[str, Array], row: int) -> Condition:
    """The value of every column in one row."""
    return {name: column.item(row) for name, column in columns.items()}


def matching(name: str, column: Array, value: Level) -> Array:
    """A mask of the rows that have this value. If none has, the error lists the levels."""
    found = is_level(column, value)
    if not found.any():
        levels, _ = levels_of(column[~missing(column)])
        raise unknown_level(name, value, levels)
    return found


def is_level(column: Array, value: Level) -> Array:
    """A mask of the rows with this value. A command line gives a level such as "7" as a number."""
    if is_text(column):
        return column == level_text(value)
    if isinstance(value, str):
        return np.zeros(column.size, dtype=bool)
    return np.isclose(column, value, rtol=_tolerance(column), atol=0)


def _tolerance(column: Array) -> float:
    """The relative tolerance within which a typed number matches one in the column."""
    return 4 * float(np.finfo(column.dtype).eps) if column.dtype.kind == "f" else 0.0


def unknown_level(name: str, value: Level, levels: Sequence[Level]) -> DataError:
    listed = ", ".join(map(level_text, levels[:20])) + ", ..." * (len(levels) > 20)
    return DataError(f"Unknown level {brief(value)} of {name}. Its levels are: {listed}.")


def level_text(level: Level) -> str:
    """A level in full, as it appears in a coefficient's name."""
    return repr(level).removesuffix(".0") if isinstance(level, float) else str(level)


def condition_text(condition: Mapping[str, Level]) -> str:
    """A condition as text, such as ``celsius=40, design=New``."""
    return ", ".join(
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in condition.items()
    )
