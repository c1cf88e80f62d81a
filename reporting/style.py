"""What all plots share: colours, axes and bands."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from lifetest.inference.checks.goodness import check_fit
from lifetest.inference.fit import Fit
from lifetest.inference.mle import MLEFit
from lifetest.likelihoods.lifetime import Lifetime
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import DataError, shown

# From Okabe and Ito's palette for colour-blind readers.
BLUE, ORANGE, VERMILION, GREY = "#0072B2", "#E69F00", "#D55E00", "#333333"
SIZE = (6.4, 4.0)
MOST_POINTS = 2000
Axes = Any


def axes(ax: Axes, x: str, y: str) -> Axes:
    """The user's axes or new ones, labelled."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=SIZE, layout="constrained")[1]
    if not hasattr(ax, "spines"):
        raise DataError(f"ax must be one Matplotlib axes, not {shown(ax)}. Give options by name.")
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def thinned(size: int) -> Array:
    """Indices of as many points as a picture can show, with all of the first ones."""
    spread = np.linspace(0, size - 1, min(size, MOST_POINTS)).round().astype(int)
    return np.union1d(np.arange(min(size, 200)), spread)


def bayesian(fit: object, what: str) -> Fit:
    """Refuse anything but a result of `fit`."""
    if not isinstance(fit, Fit):
        raise DataError(f"{what} needs a posterior, from lt.fit, not {type(fit).__name__}.")
    return fit


def central(fit: Fit | MLEFit) -> Lifetime:
    """One representative lifetime: the estimate, or the posterior medians."""
    if isinstance(fit, MLEFit):
        return fit.lifetime
    return fit.model.family._of(
        [np.float64(fit[name].median) for name in fit.model.family.parameters]
    )


def family_name(fit: Fit | MLEFit) -> str:
    """The family's name, in words."""
    name = fit._problem.family.name.replace("_", " ")
    return (name[0].upper() + name[1:]).replace("weibull", "Weibull").replace("$", "")


def time_grid(fit: Fit | MLEFit, until: float | None) -> Array:
    """Times from the origin to a little past the data."""
    sample = check_fit(fit).sample
    start = min(0.0, float(sample.lower.min()))
    end = (
        start + 1.1 * (sample.stop_time - start) if until is None else checks.number("until", until)
    )
    if until is not None and end <= start:
        raise DataError(f"until must be later than {start:g}.")
    end = end if end > start else start + 1.0
    return start + (end - start) * np.linspace(0.02, 1, 150) ** 1.5


def band(
    ax: Axes,
    fit: Fit | MLEFit,
    times: Array,
    curve: Callable[[Lifetime, Any], Array],
    estimate: Callable[[MLEFit, float], Any],
    prob: float,
    height: Callable[[Array], Array] = lambda y: y,
) -> Array:
    """Draw a curve with its pointwise band, and return the centre and the band's two ends."""
    prob = checks.probability("prob", prob)
    if isinstance(fit, Fit):
        values = curve(
            fit._lifetimes(fit._draws.index.ravel()[:: 1 + fit._draws.index.size // 8001], 1), times
        )
        levels = [0.5, (1 - prob) / 2, (1 + prob) / 2]
        lines, at = np.quantile(values, levels, axis=0, method="inverted_cdf"), times
        centre, ends, names = lines[0], lines[1:], ("posterior median", "credible")
    else:
        at = times[np.unique(np.linspace(0, times.size - 1, 40).round().astype(int))]
        method = "wald" if fit._regular and fit.sample.count.size > 5000 else "profile"
        ends = np.array([estimate(fit, t).interval(prob, method) for t in at]).T
        centre, names = curve(fit.lifetime, times), ("maximum likelihood", "confidence")
    ax.set_title(family_name(fit), loc="left", fontsize="medium")
    ax.plot(times, height(centre), color=BLUE, label=names[0])
    label = f"{100 * prob:g}% {names[1]} band"
    ax.fill_between(at, *map(height, ends), color=BLUE, alpha=0.2, linewidth=0, label=label)
    return np.array([centre, *(np.interp(times, at, end) for end in ends)])
