"""What all plots share: colours, axes and bands."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from lifetest.inference.results import scales
from lifetest.inference.results.base import Fitted
from lifetest.inference.results.mle_estimate import MLEEstimate
from lifetest.inference.results.posterior import Posterior
from lifetest.inference.results.scales import Scale
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.errors import DataError, shown
from lifetest.likelihoods.support.types import Array, Floats

# From Okabe and Ito's palette for colour-blind readers.
BLUE, ORANGE, VERMILION, GREY = "#0072B2", "#E69F00", "#D55E00", "#333333"
OVERLAYS = (BLUE, VERMILION, "#009E73", "#CC79A7", ORANGE)
SIZE = (6.4, 4.0)
MOST_POINTS = 2000
_MOST_DRAWS = 8000  # behind a band: more would not move it by a pixel
_PROFILES = 40  # times at which a confidence band is worked out
_WALD_FROM = 5000  # rows; with more, profiles are slow and Wald's intervals are as good
Axes: TypeAlias = Any  # Matplotlib's, or an array of them; it is slow to import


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


def family_name(fit: Fitted) -> str:
    """The family's name, in words."""
    name = fit.problem.formulas.name.replace("_", " ")
    return (name[0].upper() + name[1:]).replace("weibull", "Weibull").replace("$", "")


def time_grid(fit: Fitted, until: float | None) -> Array:
    """Times from the origin to a little past the data."""
    sample = fit.problem.sample
    start = min(0.0, float(sample.lower.min()))
    end = (
        start + 1.1 * (sample.stop_time - start) if until is None else checks.number("until", until)
    )
    if until is not None and end <= start:
        raise DataError(f"until must be later than {start:g}.")
    end = end if end > start else start + 1.0
    return start + (end - start) * np.linspace(0.02, 1, 150) ** 1.5


class Curve(NamedTuple):
    """A function of time, and at each time the scale for its confidence interval."""

    at: Callable[[Lives, Floats], Array]
    scale: Callable[[float], Scale]


def reliability(fit: Fitted) -> Curve:
    may_be_one = fit.problem.formulas.threshold is not None
    return Curve(
        lambda lives, t: np.exp(lives.logsf(t)), lambda t: scales.reliability(t, may_be_one)
    )


def positive(at: Callable[[Lives, Floats], Array]) -> Curve:
    return Curve(at, lambda t: scales.positive(lambda lives: at(lives, t)))


def band(
    ax: Axes,
    fit: Fitted,
    times: Array,
    curve: Curve,
    prob: float,
    height: Callable[[Array], Array] = lambda y: y,
    colour: str = BLUE,
) -> Array:
    """Draw a curve with its pointwise band, and return the centre and the band's two ends."""
    prob = checks.probability("prob", prob)
    if isinstance(fit, Posterior):
        index = fit.draws.index.ravel()
        values = curve.at(fit.lives(index[:: 1 + (index.size - 1) // _MOST_DRAWS], axes=1), times)
        levels = [0.5, (1 - prob) / 2, (1 + prob) / 2]
        lines, at = np.quantile(values, levels, axis=0, method="inverted_cdf"), times
        centre, ends, names = lines[0], lines[1:], ("posterior median", "credible")
    else:
        at = times[np.unique(np.linspace(0, times.size - 1, _PROFILES).round().astype(int))]
        is_large = fit.maximum.is_regular and fit.problem.rows.size > _WALD_FROM
        each = (MLEEstimate(f"the curve at {t:g}", fit, curve.scale(t)) for t in at)
        ends = np.array([x.interval(prob, "wald" if is_large else "profile") for x in each]).T
        centre, names = curve.at(fit.central, times), ("maximum likelihood", "confidence")
    ax.set_title(family_name(fit), loc="left", fontsize="medium")
    ax.plot(times, height(centre), color=colour, label=names[0])
    label = f"{100 * prob:g}% {names[1]} band"
    ax.fill_between(at, *map(height, ends), color=colour, alpha=0.2, linewidth=0, label=label)
    return np.array([centre, *(np.interp(times, at, end) for end in ends)])
