"""The fitted reliability, hazard and density against time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from lifetest.inference.checks import nonparametric
from lifetest.inference.fit import Fit
from lifetest.inference.mle import MLEFit
from lifetest.inference.results.base import Fitted, fitted_of
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.support.types import Array, Floats

from . import style
from .style import Axes


def observed_curve(fit: Fitted) -> nonparametric.Curve:
    """The data's own curve. If units entered late, it starts from the fitted one."""
    curve = nonparametric.estimate(fit.problem.rows)
    level, shown = np.exp(fit.central.logsf(curve.start)), style.thinned(curve.left.size)
    name = curve.name if level == 1 else f"{curve.name}, from age {curve.start:g}"
    left, right, before, after = (column[shown] for column in curve[:4])
    return nonparametric.Curve(left, right, level * before, level * after, curve.start, name)


def plot_reliability(
    fit: Fit | MLEFit, ax: Axes = None, *, prob: float = 0.95, until: float | None = None
) -> Axes:
    """The fitted reliability and its band, over the Kaplan-Meier or Turnbull estimate.

    Parameters
    ----------
    fit : Fit or MLEFit
    ax : matplotlib.axes.Axes, optional
    prob : float
        The probability of the band at each time.
    until : float, optional
        The last time to show; by default a little past the data.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fitted = fitted_of(fit)
    times = style.time_grid(fitted, until)
    ax = style.axes(ax, "Time", "Reliability")
    lines = style.band(ax, fitted, times, style.reliability(fitted), prob)
    curve, sample = observed_curve(fitted), fit.sample
    x = np.concatenate(
        [[max(curve.start, min(0.0, sample.lower.min()))], np.column_stack(curve[:2]).ravel()]
    )
    y = np.concatenate(
        [curve.before[:1] if curve.before.size else [1.0], np.column_stack(curve[2:4]).ravel()]
    )
    x, y = np.append(x, sample.stop_time), np.append(y, y[-1])
    ax.plot(x, y, color=style.GREY, linewidth=1.2, label=curve.name)
    left = np.unique(sample.lower[(sample.upper == np.inf) & (sample.count > 0)])
    if 0 < left.size <= 200:
        heights = y[np.maximum(x.searchsorted(left, "right") - 1, 0)]
        ax.plot(left, heights, "|", color=style.VERMILION, markersize=9, label="censored")
    lowest = min(lines[1].min(), y[x <= times[-1]].min(initial=1.0))
    margin = 0.03 * (1 - lowest) or 0.01
    ax.set(
        xlim=(min(0.0, sample.lower.min()), times[-1]), ylim=(max(lowest - margin, 0), 1 + margin)
    )
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(frameon=False)
    return ax


def _rate_plot(
    fit: Fitted,
    ax: Axes,
    label: str,
    curve: Callable[[Lives, Floats], Array],
    prob: float,
    until: float | None,
) -> Axes:
    times = style.time_grid(fit, until)
    ax = style.axes(ax, "Time", label)
    lines = style.band(ax, fit, times, style.positive(curve), prob)
    # Near 0 the curve may be unbounded, which must not flatten the rest of it.
    later = np.where(np.isfinite(lines), lines, 0.0)[:, times.size // 10 :]
    top = min(later.max(), 12 * later[0].max()) or later.max() or 1.0
    ax.set(xlim=(min(0.0, times[0]), times[-1]), ylim=(0, 1.25 * top))
    return ax


def plot_hazard(
    fit: Fit | MLEFit, ax: Axes = None, *, prob: float = 0.95, until: float | None = None
) -> Axes:
    """The fitted hazard and its band.

    Parameters
    ----------
    fit, ax, prob, until
        As in `plot_reliability`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = _rate_plot(
        fitted_of(fit), ax, "Hazard (failures per unit of time)", Lives.hazard, prob, until
    )
    ax.legend(frameon=False)
    return ax


def plot_density(
    fit: Fit | MLEFit, ax: Axes = None, *, prob: float = 0.95, until: float | None = None
) -> Axes:
    """The fitted density and its band, over a histogram that allows for censoring.

    Parameters
    ----------
    fit, ax, prob, until
        As in `plot_reliability`.

    Returns
    -------
    matplotlib.axes.Axes
    """

    def density(life: Lives, t: Floats) -> Array:
        return np.exp(life.logpdf(t))

    fitted = fitted_of(fit)
    ax = _rate_plot(fitted, ax, "Density", density, prob, until)
    curve, sample = observed_curve(fitted), fit.sample
    start = max(curve.start, min(0.0, sample.lower.min()))
    if curve.left.size and sample.stop_time > start:
        bins = int(np.clip(1.5 * sample.n_failures**0.5, 3, 30))
        edges = np.linspace(start, sample.stop_time, bins + 1)
        x, y = np.column_stack(curve[:2]).ravel(), np.column_stack(curve[2:4]).ravel()
        heights = -np.diff(np.append(y[0], np.interp(edges[1:], x, y))) / np.diff(edges)
        ax.stairs(heights, edges, color=style.GREY, label=f"data ({curve.name})")
        ax.set_ylim(top=max(ax.get_ylim()[1], 1.1 * heights.max()))
    ax.legend(frameon=False)
    return ax
