"""Tables and notes as text or HTML. Everything in the HTML is escaped here."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pandas import DataFrame

SHOWN_PROB = 0.95  # of the intervals that a result shows of itself


def number(value: float) -> str:
    """A number to five digits; whole numbers in full."""
    if value != value:
        return "-"
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e9 else f"{value:.5g}"


def table_html(table: DataFrame) -> str:
    """A DataFrame as HTML."""
    import pandas as pd

    with pd.option_context("display.max_colwidth", None):
        return table.to_html(float_format=number, na_rep="-", border=0, index_names=False)


def table_text(table: DataFrame) -> str:
    """A DataFrame as plain text."""
    return table.to_string(float_format=number, na_rep="-", index_names=False)


class View(NamedTuple):
    """What is shown of a result."""

    heading: Sequence[str]  # the title, and any further lines
    table: DataFrame
    warnings: Sequence[str] = ()


class Displayed:
    """Shows its `View` in a terminal and in Jupyter."""

    def _view(self) -> View:
        raise NotImplementedError

    def __repr__(self) -> str:
        lines, table, doubts = self._view()
        notes = (
            textwrap.fill(f"Warning: {doubt}", 100, subsequent_indent="  ") for doubt in doubts
        )
        return "\n".join([*lines, table_text(table), *notes])

    def _repr_html_(self) -> str:
        (title, *lines), table, doubts = self._view()
        head = "".join(f"<br>{html.escape(line)}" for line in lines)
        notes = "".join(f"<p><b>Warning:</b> {html.escape(doubt)}</p>" for doubt in doubts)
        return f"<div><p><b>{html.escape(title)}</b>{head}</p>{table_html(table)}{notes}</div>"
