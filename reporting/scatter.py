"""Rows as points against a covariate, and the axes for them."""

from __future__ import annotations

from typing import Any

import numpy as np
from lifetest.likelihoods import covariates
from lifetest.likelihoods.rows import Rows
from lifetest.likelihoods.support.types import Array

from . import style
from .style import Axes

_MOST_LABELS = 24  # of levels, along one axis


def draw_rows(ax: Axes, places: Array, rows: Rows) -> None:
    """Failures as crosses, intervals as bars, and survivors as arrowheads."""
    is_exact, survived = rows.lower == rows.upper, rows.upper == np.inf
    for is_kind, marker, colour, label in (
        (is_exact, "x", style.VERMILION, "failure"),
        (~is_exact & ~survived, "v", style.VERMILION, "failed by then"),
        (survived, "^", style.GREY, "survivor"),
    ):
        shown = np.flatnonzero(is_kind & (rows.units > 0))
        shown = shown[style.thinned(shown.size)]
        if shown.size:
            marks = {"color": colour, "fillstyle": "none", "markersize": 5, "label": label}
            ax.plot(places[shown], rows.times[shown], marker, **marks)
            spans = shown[(rows.lower[shown] > 0) & (rows.lower < rows.times)[shown]]
            ax.vlines(places[spans], rows.lower[spans], rows.upper[spans], colour, linewidth=0.7)


def places_of_levels(ax: Axes, column: Array) -> Array:
    """Lay the levels along the x axis, and give each row's place there."""
    levels, places = covariates.levels_of(column)
    labelled = range(0, len(levels), 1 + (len(levels) - 1) // _MOST_LABELS)
    labels = [style.plain(covariates.level_text(levels[i])) for i in labelled]
    ax.set_xticks(labelled, labels, rotation=90 * (len("".join(labels)) > 50))
    ax.set_xlim(-0.5, len(levels) - 0.5)
    return places


def readable_ticks(axis: Any, first: float, last: float) -> None:
    """Plain numbers along a log axis that spans few powers of ten."""
    from matplotlib import ticker

    if last < 300 * first:
        steps = (1, 2, 5) if last > 6 * first else range(1, 10)
        is_narrow = last < 2.5 * first
        axis.set_major_locator(
            ticker.AutoLocator() if is_narrow else ticker.LogLocator(subs=tuple(steps))
        )
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())
