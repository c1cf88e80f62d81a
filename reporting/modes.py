"""Competing modes: each one's life, its incidence, and the life without it."""

from __future__ import annotations

import functools

import numpy as np
from lifetest.inference.fit import Fit
from lifetest.inference.mle import MLEFit
from lifetest.inference.results.base import Fitted, fitted_of
from lifetest.likelihoods import racing
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.support.deferred import pd
from lifetest.likelihoods.support.errors import unknown
from lifetest.likelihoods.support.types import Array, Floats

from . import bands, observed, style
from .curves import time_grid
from .figures import with_interval
from .style import Axes

_KINDS = {
    "alone": "Fraction failed, if the mode acted alone",
    "incidence": "Fraction failed by the mode",
    "without": "Fraction failed, without the mode",
}
_TIMES = 5  # one in so many times is enough for an incidence, which takes an integral at each


def plot_modes(
    fit: Fit | MLEFit,
    ax: Axes = None,
    *,
    kind: str = "alone",
    prob: float = 0.95,
    until: float | None = None,
) -> Axes:
    """The fraction failed against time, for each `Competing` mode and for all together.

    Parameters
    ----------
    fit, ax, prob, until
        As in `plot_reliability`.
    kind : {"alone", "incidence", "without"}
        Each mode as if it acted alone, its part of all the failures, or the life with it designed
        out. Lives are drawn over their Kaplan-Meier points, if the causes are known.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fitted = fitted_of(fit)
    modes = fitted.viewpoint.modes
    racing.check_mode(modes[0], modes)
    if not isinstance(kind, str) or kind not in _KINDS:
        raise unknown("kind", kind, _KINDS)
    times = time_grid(fitted, observed.own_rows(fitted), until)[::-_TIMES][::-1]
    ax = style.axes(ax, style.timed("Time", fit.sample), _KINDS[kind])
    whole = bands.centre_of(fitted, times, bands.share(fitted, _failed))
    ax.plot(times, whole, "--", color=style.GREY, label="all modes")
    for place, mode in enumerate(modes):
        colour = style.OVERLAYS[place % len(style.OVERLAYS)]
        if kind == "incidence":
            view, curve = fitted, bands.share(fitted, functools.partial(_incidence, mode))
        else:
            view = fitted_of(fit.mode(mode) if kind == "alone" else fit.without(mode))
            curve = bands.share(view, _failed)
            _draw_points(ax, view, colour)
        band = bands.band_of(view, times, curve, prob)
        label = f"without {mode}" if kind == "without" else mode
        ax.plot(times, band.centre, color=colour, label=style.plain(f" {label}"))
        bands.shade(ax, times, band.lower, band.upper, colour, "")
    ax.set(xlim=(min(0.0, times[0]), times[-1]), ylim=(0, None))
    style.title(ax, fitted)
    ax.legend(frameon=False, title=f"with {bands.labels(fitted, prob)[1]}s", loc="upper left")
    return ax


def _failed(lives: Lives, t: Floats) -> Array:
    return np.exp(lives.logcdf(t))


def _incidence(mode: str, lives: Lives, t: Floats) -> Array:
    return racing.incidence(lives, mode, t)


def _draw_points(ax: Axes, fit: Fitted, colour: str) -> None:
    if (rows := observed.own_rows(fit)) is not None:
        points = observed.plotting_positions(observed.curve_of(rows, fit.central))
        ax.plot(*points, "o", color=colour, markersize=3)


def mode_table(fit: Fit | MLEFit, prob: float) -> pd.DataFrame | None:
    """Three figures for each mode; None unless the fit has several, and one condition."""
    viewpoint = fitted_of(fit).viewpoint
    if len(viewpoint.modes) == 1 or not viewpoint.has_one_life:
        return None
    rows: dict[str, dict[str, float]] = {}
    for mode in viewpoint.modes:
        figures = {
            f"B10 of {mode} alone": fit.mode(mode).quantile(0.1),
            f"B10 without {mode}": fit.without(mode).quantile(0.1),
            f"Share that ever fails by {mode}": fit.incidence(mode),
        }
        rows |= {name: with_interval(fit, figure, prob) for name, figure in figures.items()}
    return pd.DataFrame.from_dict(rows, orient="index")
