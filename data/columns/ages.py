"""Parsing the columns of ages (times since new) and of counts, with the ages in one unit.

A unit may come from the header ("Time (h)"), a cell ("20 h") or a column of units.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from lifetest.data import names, units
from lifetest.data.formats.compound_cells import SplitColumn, split_column
from lifetest.data.formats.numerals import Numbers, read_numbers
from lifetest.data.formats.table import TEXT, RawColumn
from lifetest.data.questions import Question
from lifetest.likelihoods.support.errors import brief
from lifetest.likelihoods.support.types import Array

from .table_view import Roles, TableView

AGES = ("time", "lower", "upper", "failure_times", "censored_times", "entry", "cutoff", "origin")


class ParsedColumns(NamedTuple):
    """The numbers for each role, the unit of the ages, and any mark beside each time, such as *."""

    numbers: dict[str, Numbers]
    unit: str | None
    marks: Array | None


def unit_columns(view: TableView, free: Sequence[RawColumn]) -> list[RawColumn]:
    """The columns whose cells name units of time. Single letters could be any code."""
    found = []
    for column in free:
        cells = {cell.lower() for cell in view.traits(column).cells} - {""}
        known = {cell for cell in cells if units.is_unit(cell)}
        is_named = "unit" in column.key or "uom" in column.key
        is_plain = known == cells and any(len(cell) > 1 or cell == "h" for cell in known)
        is_plain = is_plain and not names.is_label(column.name)  # such as the day shift
        if known and (is_plain or (is_named and 2 * len(known) >= len(cells))):
            found.append(column)
    return found


def parse_columns(view: TableView, roles: Roles, counts: Sequence[RawColumn]) -> ParsedColumns:
    """Parse the ages (keyed by role) and `counts` (by column number) with one decimal mark."""
    tagged = {role: _split_ages(view, roles[role]) for role in AGES if role in roles}
    given, marks = {}, None
    for role, split in tagged.items():
        given[role], others = _units_and_marks(split, roles[role], roles.get("unit"))
        if others is not None and role == "time":
            marks = others
        elif others is not None:  # leave the tags in, so that the error quotes the cell in full
            tagged[role] = SplitColumn(roles[role])
    columns = {role: split.numbers for role, split in tagged.items()}
    columns |= {str(column.number): column for column in counts}
    read = read_numbers(
        view.table, list(columns.values()), view.request.decimal, columns.get("time")
    )
    numbers = {role: read[column] for role, column in columns.items()}
    is_filled = {role: ~np.isnan(numbers[role].values) for role in given}
    present = [unit for role in given for unit in _distinct(given[role], is_filled[role])]
    in_cells = "unit" in roles or any(not isinstance(x, str) for x in given.values())
    unit, factors = _conversion(view, roles, list(dict.fromkeys(present)), in_cells)
    for role, row_units in given.items():
        for name, factor in factors.items():
            values = numbers[role].values
            values = np.where(row_units == name, values * factor, values)
            numbers[role] = numbers[role]._replace(values=values)
    return ParsedColumns(numbers, unit, marks)


def unit_conversion(view: TableView, unit: str) -> tuple[str, float]:
    """The sample's unit, and the factor to it from the `unit` that a layout implies."""
    wanted, factors = _conversion(view, {}, [unit], True)
    return wanted or unit, factors.get(unit, 1.0)


def _split_ages(view: TableView, column: RawColumn) -> SplitColumn:
    in_minutes = units.factor(names.unit_in(column.name) or "", "minutes") == 1
    form = re.search(r"\b([hm])[a-z]*\]?:[ms]", column.name.lower())  # as in h:mm or min:sec
    split = split_column(column, in_minutes or bool(form and form[1] == "m"))
    if split.may_be_clock and split.tags is not None and not (view.request.unit or form):
        row = int((split.tags != "").argmax())
        problem = f"has {brief(column.cells[row])}: a duration, or a clock time without its date."
        raise view.table.cell_error(row, column, problem, {"unit": "hours"})
    return split


def _units_and_marks(
    split: SplitColumn, column: RawColumn, unit_column: RawColumn | None
) -> tuple[Array | str, Array | None]:
    """Each row's unit (from its cell, a unit column or the header), and its other tag, if any."""
    given: Array | str = names.unit_in(column.name) or column.unit * units.is_unit(column.unit)
    if unit_column:
        given = np.where(unit_column.blank, np.array(given, TEXT), unit_column.text())
    if split.tags is None:
        return given, None
    known = [tag for tag in _distinct(split.tags, ~column.blank) if units.is_unit(tag)]
    if known in (["s"], ["S"]) and (split.tags[~column.blank] != known[0]).any():
        known = []  # on some rows only, it means suspended and not seconds
    is_unit = np.isin(split.tags, np.array(known, TEXT))
    marks = np.where(is_unit, np.array("", TEXT), split.tags)
    if known:
        given = np.where(is_unit, split.tags, np.array(given, TEXT))
    return given, marks if (marks != "").any() else None


def _distinct(row_units: Array | str, rows: Array) -> list[str]:
    found = [row_units] if isinstance(row_units, str) else dict.fromkeys(row_units[rows].tolist())
    return [text for text in found if text]


def _conversion(
    view: TableView, roles: Roles, present: list[str], in_cells: bool
) -> tuple[str | None, dict[str, float]]:
    """The sample's unit, and the factor for each of the units `present` that needs one."""
    wanted = view.request.unit
    if not present:
        return wanted, {}
    factors = {unit: units.factor(unit, wanted or present[0]) for unit in present}
    if all(factor == 1 for factor in factors.values()):
        return wanted or present[0], {}
    is_mixed = any(units.factor(unit, present[0]) != 1 for unit in present)
    if wanted and not is_mixed and not (in_cells and units.is_unit(wanted)):
        if units.is_unit(wanted):
            text = f"The header gives the times in {present[0]}, and unit= only renames them."
            view.table.doubt(f"{text} Correct one of the two.", {})
        return wanted, {}
    where = f", in {roles['unit'].label}," if "unit" in roles else ""
    answers = [{"covariates": roles["unit"].option}] if where else []
    problem = f"The times{where} have different units: {brief(present)}."
    if None in factors.values():
        problem = problem if is_mixed else f"The times are in {present[0]}, not {brief(wanted)}."
        raise Question(f"{problem} One cannot be converted to the other, so use one.", *answers)
    if not wanted:
        raise Question(problem, {"unit": present[0]}, *answers)
    view.table.notes.append(f"converted the times from {' and '.join(present)} to {wanted}")
    return wanted, {unit: factor for unit, factor in factors.items() if factor is not None}
