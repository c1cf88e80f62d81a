"""Probability paper."""

from __future__ import annotations

import numpy as np
from lifetest.inference.fit import Fit
from lifetest.inference.mle import MLEFit
from lifetest.inference.results.base import fitted_of
from lifetest.likelihoods.support.types import Array

from . import style
from .curves import observed_curve
from .style import Axes

_TICKS = [0.5, 0.1, 0.9, 0.01, 0.99, *10.0 ** -np.arange(3, 13), 0.3, 0.7, 0.05, 0.2, 0.02, 0.999]
_TICKS += [0.005, 0.002, 0.0005, 0.0002]


def plot_probability(fit: Fit | MLEFit, ax: Axes = None, *, prob: float = 0.95) -> Axes:
    """The failures on the paper that makes the fitted distribution a straight line.

    Each failure is plotted at the middle of its Kaplan-Meier step, which allows for censoring.
    Failures in intervals are plotted at Turnbull's estimate, at the end of the interval.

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
    logged = not life.formulas.threshold and bool((curve.right > 0).all())
    shown = (failed > 0) & (failed < 1)
    x, failed = curve.right[shown], failed[shown]

    def height(reliability: Array) -> Array:
        time = life.quantile(np.clip(1 - reliability, 1e-15, 1 - 1e-15))
        return np.log(np.clip(time, 1e-300, 1e300)) if logged else time

    ends = np.array(
        [x.min(), max(x.max(), fit.sample.stop_time)] if x.size else life.quantile([0.01, 0.9])
    )
    if logged:
        times = np.geomspace(ends[0] / 1.3, ends[1] * 1.3, 100)
    else:
        times = ends[0] + np.linspace(-0.05, 1.05, 100) * (np.ptp(ends) or 1.0)
    ax = style.axes(ax, "Time", "Percent failed")
    lines = style.band(ax, fitted, times, style.reliability(fitted), prob, height)
    ax.plot(
        x, height(1 - failed), "o", color=style.GREY, markersize=4, label=f"data ({curve.name})"
    )
    covered = height(np.concatenate([lines[0], 1 - failed]))
    low, high = covered.min() - 0.08 * np.ptp(covered), covered.max() + 0.08 * np.ptp(covered)
    ticks: dict[float, str] = {}
    for share, place in zip(_TICKS, height(1 - np.array(_TICKS))):
        if low < place < high and all(abs(place - other) > 0.06 * (high - low) for other in ticks):
            ticks[place] = f"{100 * share:g}"
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set(xscale="log" if logged else "linear", xlim=times[[0, -1]], ylim=(low, high + 1e-12))
    if logged and times[-1] < 300 * times[0]:
        from matplotlib import ticker

        steps = (1, 2, 5) if times[-1] > 6 * times[0] else range(1, 10)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=tuple(steps)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.grid(color="0.9")
    ax.set_axisbelow(True)
    ax.legend(frameon=False, loc="upper left")
    return ax
