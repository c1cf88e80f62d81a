"""The course of a test."""

from __future__ import annotations

import numpy as np
from lifetest.inference.fit import Fit
from lifetest.inference.mle import MLEFit
from lifetest.inference.results.base import fitted_of
from lifetest.likelihoods.sample import Sample, rows_of

from . import style
from .style import Axes


def plot_test(fit: Fit | MLEFit | Sample, ax: Axes = None) -> Axes:
    """The number of units on test against time, with failures, removals and the stop.

    Parameters
    ----------
    fit : Fit, MLEFit or Sample
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    sample = fit if isinstance(fit, Sample) else fitted_of(fit).problem.sample
    occupied = rows_of(sample).occupied
    lower, upper, count, entry, *_ = occupied
    times, start, failed = occupied.times, min(0.0, lower.min()), upper < np.inf
    # At one time, units enter first, then fail, then leave.
    kinds = np.concatenate([np.zeros(count.size), np.where(failed, 1, 2)])
    events, which = np.unique(
        [np.concatenate([np.fmax(entry, start), times]), kinds], axis=1, return_inverse=True
    )
    (moments, kinds), changes = events, np.bincount(which.ravel(), np.concatenate([count, -count]))
    after, shown = changes.cumsum(), style.thinned(moments.size)
    ax = style.axes(ax, style.timed("Time", sample), "Units on test")
    ax.step(moments[shown], after[shown], where="post", color=style.GREY, linewidth=1)
    found = "failure found at an inspection" if occupied.inspected else "failure"
    left = "removed" if sample.scheme else "censored"
    for kind, marker, colour, label in (
        (1, "x", style.VERMILION, found),
        (2, "o", style.BLUE, left),
    ):
        rows = np.flatnonzero(kinds == kind)
        rows = rows[np.unique(np.linspace(0, rows.size - 1, min(rows.size, 300)).astype(int))]
        heights = after[rows] - (changes[rows] / 2 if kind == 2 else 0)
        if rows.size:
            ax.plot(moments[rows], heights, marker, color=colour, fillstyle="none", label=label)
        for row, height in zip(rows, heights) if rows.size <= 15 else ():
            if kind == 2 or changes[row] < -1:
                offset = (5, 5) if kind == 2 else (-12, -12)
                ax.annotate(
                    f"{-changes[row]:,.0f}",
                    (moments[row], height),
                    offset,
                    textcoords="offset points",
                    color=colour,
                )
    stop = "stop" if sample.scheme else "last record"
    ax.axvline(
        sample.stop_time, color=style.GREY, linestyle=":", label=f"{stop}: {sample.stop_time:g}"
    )
    ax.set_ylim(-0.03 * after.max(), 1.1 * after.max())
    ax.yaxis.get_major_locator().set_params(integer=True)
    ax.margins(x=0.06)
    ax.legend(frameon=False)
    return ax
