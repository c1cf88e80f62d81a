"""Scoring each column, by its header and its values, as a candidate for the column of times."""

from __future__ import annotations

import enum
import re

from lifetest.data import names
from lifetest.data.formats.table import RawColumn

from .status import looks_like_status
from .table_view import TableView
from .traits import Traits

_TIMELIKE = re.compile(r"\blife|(time|cycles|hours|miles|life)\b")
_OTHER_TIME = re.compile(r"entry|trun[ct]|cens|susp|start|initial|install|date|stamp")
_REPAIR = re.compile(r"repair|down ?time|outage|\bm?ttr\b")
_LIFELIKE = re.compile(r"fail|life")
_GENERIC_DURATIONS = ("duration", "durations", "days", "minutes", "seconds", "distance")
_LAST_SEEN = re.compile(r"\b(last|prev|prior).*\b(insp|ok|good|seen|check|work|pass|read|alive)")


class Score(enum.IntEnum):
    """The strength of the evidence for a reading of a table. `detect_layout` compares scores."""

    LAST_RESORT = 3  # chosen only so that the error can name the cell at fault
    UNLIKELY = 8
    FEW_VALUES = 11  # an unknown name, with values that repeat as test conditions do
    UNKNOWN_NAME = 12
    DATES = 13
    POSSIBLE_NAME = 15
    TIMELIKE_NAME = 16  # such as "Hours on test"
    LIFELIKE_NAME = 17  # as above, and it mentions life or failure
    USUAL_NAME = 20
    WHOLE_SHAPE = 28  # the table has a form that no other layout explains


def time_columns(view: TableView) -> dict[RawColumn, int]:
    """The columns that could hold the times, each with its score."""
    if "time" in view.named:
        return {view.named["time"]: Score.USUAL_NAME}
    found = {column: score for column in view.free if (score := _score(view, column))}
    plausible = [column for column in found if found[column] > Score.UNLIKELY]
    if len(plausible) == 1 and found[plausible[0]] == Score.UNKNOWN_NAME:
        found[plausible[0]] = Score.POSSIBLE_NAME  # the only numbers that could be lifetimes
    if Score.LIFELIKE_NAME in found.values():
        found |= {x: Score.LIFELIKE_NAME for x in found if x.key in _GENERIC_DURATIONS}
    return found or dict.fromkeys(_lone_column(view), Score.LAST_RESORT)


def is_timelike(column: RawColumn) -> bool:
    """Whether an unusual name, such as "Hours on test", speaks of the units' own times."""
    is_time = not names.TIME_WORDS.isdisjoint(names.words(column.name))
    is_time = is_time or bool(_TIMELIKE.search(names.phrase(column.name)))
    return is_time and not _OTHER_TIME.search(column.key) and not names.header_score(column.name)


def is_last_seen(column: RawColumn) -> bool:
    """Whether the header suggests the last inspection at which a unit was working."""
    return _LAST_SEEN.search(names.phrase(column.name)) is not None


def is_repair_time(column: RawColumn) -> bool:
    return _REPAIR.search(names.phrase(column.name)) is not None


def has_dates(view: TableView, column: RawColumn) -> bool:
    """Whether a column holds dates, be they written as such or as numbers."""
    traits = view.traits(column)
    is_named = "date" in column.key or "datum" in column.key
    return traits.has_dates or traits.has_digit_dates or (is_named and traits.has_spreadsheet_days)


def _score(view: TableView, column: RawColumn) -> int:
    traits = view.traits(column)
    if column.key in names.USUAL["time"]:
        is_text = len(column.preview) > 1 and not traits.numbers.size and not traits.has_numbers
        return Score.LAST_RESORT if traits.has_dates or is_text else Score.USUAL_NAME
    if is_last_seen(column) and len(view.free) > 1:
        return 0
    by_name = _score_by_name(view, column)
    if not by_name:
        return _score_by_values(view, column)
    if has_dates(view, column) or not traits.has_numbers:
        return Score.LAST_RESORT
    if is_repair_time(column) or (by_name <= Score.POSSIBLE_NAME and names.is_measure(column.name)):
        return Score.UNLIKELY
    is_odd = traits.is_constant or not (column.numeric or traits.has_units or _has_bounds(traits))
    return by_name - 2 * (is_odd or column.key in names.FAILURE_TALLY)


def _score_by_name(view: TableView, column: RawColumn) -> int:
    has_entry = "entry" in view.named or view.called(names.USUAL["entry"])
    if column.key in names.EXIT_NAMES and has_entry:
        return Score.USUAL_NAME - 2
    if column.key in names.POSSIBLE["time"]:
        is_idiom = column.key in ("x", "t") and view.called({"c", "e"})  # SurPyval, lifelines
        return Score.TIMELIKE_NAME if is_idiom else Score.POSSIBLE_NAME
    if is_timelike(column):
        return Score.LIFELIKE_NAME if _LIFELIKE.search(column.key) else Score.TIMELIKE_NAME
    return 0


def _score_by_values(view: TableView, column: RawColumn) -> int:
    traits = view.traits(column)
    is_label = names.is_label(column.name) and "origin" not in view.named  # as a year is
    if not column.name or names.header_score(column.name) or is_label:
        return 0
    if not traits.has_numbers or looks_like_status(column) or has_dates(view, column):
        return 0
    if _has_bounds(traits) and traits.varies:
        return Score.TIMELIKE_NAME
    dated = sum(has_dates(view, other) for other in view.table.columns)
    numeric = sum(other.numeric and not looks_like_status(other) for other in view.free)
    if (traits.is_identifier and dated > 1) or (traits.is_row_counter and numeric > 1):
        return 0
    is_plain = column.numeric or traits.has_units
    if not is_plain or names.is_measure(column.name) or is_repair_time(column):
        return Score.UNLIKELY
    return Score.UNKNOWN_NAME if traits.varies else Score.FEW_VALUES


def _has_bounds(traits: Traits) -> bool:
    return traits.has_marks or traits.has_ranges


def _lone_column(view: TableView) -> list[RawColumn]:
    if len(view.free) != 1 or view.named:
        return []
    (column,) = view.free
    is_list = len(view.table.columns) == 1 and column.key in ("failed", "failure")
    is_times = (is_list and not looks_like_status(column)) or not names.header_score(column.name)
    return [column] if is_times else []
