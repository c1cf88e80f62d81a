"""Tables and notes as text or HTML. Everything in the HTML is escaped here."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Sequence
from typing import Any


def number(value: Any) -> str:
    """A number to five digits; whole numbers in full."""
    if value != value:
        return "-"
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e9 else f"{value:.5g}"


def table_html(table: Any) -> str:
    """A DataFrame as HTML."""
    import pandas as pd

    with pd.option_context("display.max_colwidth", None):
        return table.to_html(float_format=number, na_rep="-", border=0, index_names=False)


def table_text(table: Any) -> str:
    """A DataFrame as plain text."""
    return table.to_string(float_format=number, na_rep="-", index_names=False)


class Displayed:
    """Shows as a title, lines, a table and warnings, in a terminal and in Jupyter."""

    def _parts(self) -> tuple[Sequence[str], Any, Sequence[str]]:
        """The title and further lines, the table, and the warnings."""
        raise NotImplementedError

    def __repr__(self) -> str:
        lines, table, doubts = self._parts()
        notes = (
            textwrap.fill(f"Warning: {doubt}", 100, subsequent_indent="  ") for doubt in doubts
        )
        return "\n".join([*lines, table_text(table), *notes])

    def _repr_html_(self) -> str:
        (title, *lines), table, doubts = self._parts()
        head = "".join(f"<br>{html.escape(line)}" for line in lines)
        notes = "".join(f"<p><b>Warning:</b> {html.escape(doubt)}</p>" for doubt in doubts)
        return f"<div><p><b>{html.escape(title)}</b>{head}</p>{table_html(table)}{notes}</div>"
