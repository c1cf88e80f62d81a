"""Probability paper."""

from __future__ import annotations

import weakref
from typing import NamedTuple

import numpy as np
from lifetest.inference.fit import Fit
from lifetest.inference.mle import MLEFit
from lifetest.inference.results.base import fitted_of
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.support.errors import DataError
from lifetest.likelihoods.support.types import Array

from . import style
from .curves import observed_curve
from .style import Axes

_TICKS = [0.5, 0.1, 0.9, 0.01, 0.99, *10.0 ** -np.arange(3, 13), 0.3, 0.7, 0.05, 0.2, 0.02, 0.999]
_TICKS += [0.005, 0.002, 0.0005, 0.0002]
_STRAIGHT = 1e-6  # of a line's length, by which it may bend


class _Paper(NamedTuple):
    """The scale on which `life` is a straight line against time, or against its log."""

    life: Lives
    logged: bool

    def height(self, reliability: Array) -> Array:
        time = self.life.quantile(np.clip(1 - reliability, 1e-15, 1 - 1e-15))
        return np.log(np.clip(time, 1e-300, 1e300)) if self.logged else time

    def suits(self, other: _Paper) -> bool:
        """Whether the two are the same paper, but for where it starts and how it is stretched."""
        mine, theirs = (x.height(np.linspace(0.05, 0.95, 7)) for x in (self, other))
        mine, theirs = ((x - x[0]) / (np.ptp(x) or 1.0) for x in (mine, theirs))
        return self.logged == other.logged and np.allclose(mine, theirs, 0, _STRAIGHT)


# The paper of each plot, kept by its points so that it goes when the axes are cleared.
_PAPERS: weakref.WeakKeyDictionary[object, _Paper] = weakref.WeakKeyDictionary()


def plot_probability(fit: Fit | MLEFit, ax: Axes = None, *, prob: float = 0.95) -> Axes:
    """The failures on the paper that makes the fitted distribution a straight line.

    Each failure is plotted at the middle of its Kaplan-Meier step, which allows for censoring.
    Failures in intervals are plotted at Turnbull's estimate, at the end of the interval.
    A further fit on the same axes is drawn on the first one's paper, if it is straight there too.

    Parameters
    ----------
    fit, ax, prob
        As in `plot_reliability`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fitted = fitted_of(fit)
    life, curve = fitted.central, observed_curve(fitted)
    failed = 1 - np.where(curve.left == curve.right, (curve.before + curve.after) / 2, curve.after)
    shown = (failed > 0) & (failed < 1)
    x, failed = curve.right[shown], failed[shown]
    own = _Paper(life, not life.formulas.threshold and bool((curve.right > 0).all()))
    earlier = [_PAPERS[line] for line in getattr(ax, "lines", ()) if line in _PAPERS]
    paper = earlier[0] if earlier else own
    if not paper.suits(own):
        raise DataError(
            f"These axes have the paper of the {paper.life.formulas.name} fit that was drawn "
            f"first, on which this {life.formulas.name} fit would not be straight. Use other "
            "axes, or overlay them with plot_reliability."
        )
    logged, height = paper.logged, paper.height
    ends = np.array(
        [x.min(), max(x.max(), fit.sample.stop_time)] if x.size else life.quantile([0.01, 0.9])
    )
    if logged:
        times = np.geomspace(ends[0] / 1.3, ends[1] * 1.3, 100)
    else:
        times = ends[0] + np.linspace(-0.05, 1.05, 100) * (np.ptp(ends) or 1.0)
    ax = style.axes(ax, "Time", "Percent failed")
    before = (ax.get_xlim(), ax.get_ylim()) if earlier else ((), ())
    colour = style.OVERLAYS[len(earlier) % len(style.OVERLAYS)]
    lines = style.band(ax, fitted, times, style.reliability(fitted), prob, height, colour)
    marks = {"color": colour if earlier else style.GREY, "label": f"data ({curve.name})"}
    (points,) = ax.plot(x, height(1 - failed), "o", markersize=4, **marks)
    _PAPERS[points] = paper
    covered = height(np.concatenate([lines[0], 1 - failed]))
    low, high = covered.min() - 0.08 * np.ptp(covered), covered.max() + 0.08 * np.ptp(covered)
    low, high = min([low, *before[1]]), max([high, *before[1]])
    first, last = min([times[0], *before[0]]), max([times[-1], *before[0]])
    ticks: dict[float, str] = {}
    for share, place in zip(_TICKS, height(1 - np.array(_TICKS))):
        if low < place < high and all(abs(place - other) > 0.06 * (high - low) for other in ticks):
            ticks[place] = f"{100 * share:g}"
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set(xscale="log" if logged else "linear", xlim=(first, last), ylim=(low, high + 1e-12))
    if logged and last < 300 * first:
        from matplotlib import ticker

        steps = (1, 2, 5) if last > 6 * first else range(1, 10)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=tuple(steps)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.grid(color="0.9")
    ax.set_axisbelow(True)
    ax.legend(frameon=False, loc="best" if earlier else "upper left")
    return ax
