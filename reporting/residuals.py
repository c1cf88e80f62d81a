"""Residual plots."""

from __future__ import annotations

import numpy as np
from lifetest.inference.checks.residuals import residuals_of, unit_exponential
from lifetest.inference.fit import Fit
from lifetest.inference.mle import MLEFit
from lifetest.inference.results.base import fitted_of
from lifetest.likelihoods import covariates
from lifetest.likelihoods.rows import Rows
from lifetest.likelihoods.sample import Sample, rows_of
from lifetest.models.formulas.exposure import exposure_of

from . import observed, scatter, style
from .style import Axes

_NAME = "Cox-Snell residual"


def plot_residuals(fit: Fit | MLEFit, ax: Axes = None, *, against: str | None = None) -> Axes:
    """Each unit's Cox-Snell residual: the cumulative hazard that it met, by the fitted model.

    If the model is right they are a censored sample of unit exponentials at every condition, and
    their own cumulative hazard follows the diagonal.

    Parameters
    ----------
    fit : Fit or MLEFit
    ax : matplotlib.axes.Axes, optional
    against : str, optional
        Draw them against this covariate instead, whether the formula has it or not. A stress that
        changes in steps is taken at each unit's last time.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fitted = fitted_of(fit)
    rows = residuals_of(fitted.problem, fitted.central_parameters.of_rows())
    ax = _on_paper(ax, rows) if against is None else _against(ax, rows, fit.sample, against)
    style.title(ax, fitted, "residuals")
    ax.legend(frameon=False, fontsize="small")
    return ax


def _on_paper(ax: Axes, rows: Rows) -> Axes:
    ax = style.axes(ax, _NAME, "Cumulative hazard of the residuals")
    curve = observed.curve_of(rows, unit_exponential())
    x, failed = observed.plotting_positions(curve)
    x, y = x[x > 0], -np.log1p(-failed[x > 0])
    ends = [min(*x, *y) / 1.5, max(*x, *y) * 1.5] if x.size else [0.01, 3.0]
    ax.plot(ends, ends, color=style.BLUE, label="a perfect fit")
    ax.plot(x, y, "o", color=style.GREY, markersize=4, label=f"data ({curve.name})")
    ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    return ax


def _against(ax: Axes, rows: Rows, sample: Sample, name: str) -> Axes:
    times = rows_of(sample).times
    exposure = exposure_of(sample, [name], times)
    column = exposure.table[name][exposure.at(times)]
    ax = style.axes(ax, name, _NAME)
    places = scatter.places_of_levels(ax, column) if covariates.is_text(column) else 1.0 * column
    is_shown = rows.times > 0
    scatter.draw_rows(ax, places[is_shown], rows.take(is_shown))
    ax.axhline(np.log(2), color=style.BLUE, label="the median, if all ran to failure")
    ax.set_yscale("log")
    return ax
