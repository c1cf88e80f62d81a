"""Posterior and predictive distributions."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from lifetest.inference.fit import Fit
from lifetest.inference.results.base import posterior_of
from lifetest.inference.results.estimate import Estimate
from lifetest.inference.results.posterior import Posterior
from lifetest.inference.results.prediction import FailureCount, FailureTime
from lifetest.inference.results.survivors import survivors
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support import names as naming
from lifetest.likelihoods.support.errors import DataError, FitError
from lifetest.likelihoods.support.types import Array, Floats
from lifetest.models.priors.reading import evaluate
from lifetest.models.priors.records import Improper, Named, Prior
from scipy import stats

from . import style
from .style import Axes

_FAR = 1e299  # a failure that has not come by then never does


def plot_prior_posterior(fit: Fit, ax: Axes = None, *, name: str | None = None) -> Axes:
    """Each free parameter's prior and posterior density, over the posterior's range.

    A regression's are those at its reference, where the priors hold.

    Parameters
    ----------
    fit : Fit
    ax : matplotlib.axes.Axes or a sequence of them, optional
        One for each parameter. With fewer, the first parameters are drawn.
    name : str, optional
        Draw this parameter alone.

    Returns
    -------
    matplotlib.axes.Axes, or an array of them for several parameters
    """
    posterior = posterior_of(fit, "plot_prior_posterior").whole
    free = posterior.problem.free
    names = free if name is None else [naming.find(name, free, "free parameter")]
    if ax is None:
        import matplotlib.pyplot as plt

        ax = style.panels(plt.figure(layout="constrained"), len(names))

    @functools.cache
    def prior_draws() -> dict[str, Array]:
        return posterior.problem.draw_prior(4000, posterior.rng())

    for one, key in zip(np.ravel(ax), names):
        _one_parameter(style.axes(one, key, "Density"), posterior, Fit(posterior)[key], prior_draws)
    return ax


def _smoothed(draws: Array, grid: Array, ends: tuple[float, float]) -> Array:
    """A kernel estimate, reflected at the ends of the parameter's range."""
    draws = draws[np.isfinite(draws)][:20_000]
    width = 0.9 * stats.iqr(draws) / 1.34 * draws.size**-0.2 or 1.0
    mirrored = [grid, *(2 * end - grid for end in ends if np.isfinite(end))]
    return np.sum([stats.norm.pdf(x[:, None], draws, width).mean(axis=1) for x in mirrored], 0)


def _one_parameter(
    ax: Axes, fit: Posterior, estimate: Estimate, prior_draws: Callable[[], dict[str, Array]]
) -> None:
    problem, name = fit.problem, estimate.name
    prior, positive = problem.priors[name], problem.kinds[name].positive
    low, high = np.clip(estimate.equal_tailed(0.998), 1e-300 if positive else -1e300, 1e300)
    logged = positive and high > 30 * low
    forward: Callable[[Floats], Floats] = np.log if logged else np.asarray
    is_capped = problem.kinds[name].starts_lives and problem.regression is None
    top = problem.rows.first_failure if is_capped else np.inf
    ends = (0.0 if positive and not logged else -np.inf, top)
    margin = 0.2 * (forward(high) - forward(low))
    grid = np.linspace(forward(low) - margin, forward(high) + margin, 300)
    grid = grid[grid > ends[0]]
    grid = grid[abs(grid) < 700] if logged else grid
    x = np.exp(grid) if logged else grid
    with np.errstate(all="ignore"):
        posterior = _smoothed(forward(estimate.draws.ravel()), grid, ends) * (grid <= top)
        curve, label = _prior_curve(prior, x), "prior"
        if curve is not None:
            curve = curve * x if logged else curve
        else:
            try:
                curve = _smoothed(forward(prior_draws()[name]), grid, (ends[0], np.inf))
            except (FitError, DataError):  # it is improper, or a loaded fit lacks it
                ax.plot([], [], " ", label="prior not available")
    if isinstance(prior, Improper) or str(prior) in ("Flat()", "HalfFlat()"):
        curve, label = curve / np.median(curve) * posterior.max() / 4, "improper prior (any scale)"
    ax.fill_between(x, posterior, color=style.BLUE, alpha=0.2, linewidth=0)
    ax.plot(x, posterior, color=style.BLUE, label="posterior")
    if curve is not None:
        ax.plot(x, curve, "--", color=style.VERMILION, label=label)
    ax.set(xscale="log" if logged else "linear", ylim=(0, 1.3 * posterior.max()))
    ax.set_ylabel("Density of the log" if logged else "Density")
    if not logged:
        ax.locator_params(axis="x", nbins=5)
    ax.legend(frameon=False, loc="upper right")


def _prior_curve(prior: Prior, x: Array) -> Floats:
    """The density, or None if only draws can show it."""
    if isinstance(prior, Improper):
        logs = (prior.power - 1) * np.log(x) - prior.rate * x - prior.inverse_rate / x
        return np.exp(logs - logs.max())
    return np.exp(evaluate(prior, "logp", x)) + 0 * x if isinstance(prior, Named) else None


def plot_prediction(
    fit: Fit | Estimate,
    ax: Axes = None,
    *,
    k: int = 1,
    horizon: float | None = None,
    prob: float = 0.95,
) -> Axes:
    """A predictive distribution, with its median and equal-tailed interval.

    Parameters
    ----------
    fit : Fit or Estimate
        A prediction is drawn as it is. A `Fit` gives the k-th further failure among the units on
        test or, if there are none of one age, the life of a new unit.
    ax : matplotlib.axes.Axes, optional
    k : int
    horizon : float, optional
        Draw the number of failures within this much more time instead.
    prob : float

    Returns
    -------
    matplotlib.axes.Axes
    """
    prob, prediction = checks.probability("prob", prob), _prediction(fit, k, horizon)
    (lower, upper), median = prediction.equal_tailed(prob), prediction.median
    label = f"{100 * prob:g}% interval: {lower:.4g} to {upper:.4g}"
    if isinstance(prediction, FailureTime):
        start = prediction.age if prediction.age > -np.inf else prediction.quantile((1 - prob) / 8)
        chance = 1 - float(prediction.survival(_FAR))  # that it ever comes
        end = min(prediction.quantile(chance * (1 - (1 - prob) / 4)), _FAR)
        logged = start > 0 and end - start > 25 * (median - start)
        x = np.union1d(
            (np.geomspace if logged else np.linspace)(start, end, 200),
            np.minimum([lower, upper], end),
        )
        density = prediction.density(x) * (x if logged else 1)
        what = "Predictive density" + " of the log" * bool(logged)
        ax = style.axes(ax, f"Time of {prediction.name}", what)
        ax.plot(x, density, color=style.BLUE)
        inside = (x >= lower) & (x <= upper)
        ax.fill_between(
            x, density, where=inside, color=style.BLUE, alpha=0.2, linewidth=0, label=label
        )
        ax.set(xscale="log" if logged else "linear", ylim=(0, None))
    else:
        draws = prediction.draws.ravel()
        first, last = draws.min(), np.quantile(draws, 0.998, method="higher")
        width = np.ceil((last - first + 1) / 60)
        places, counts = np.unique(
            first + (draws[draws <= last] - first) // width * width, return_counts=True
        )
        ax = style.axes(ax, f"Number of {prediction.name}", "Probability")
        inside = (places + width > lower) & (places <= upper)
        for which, colour, text in ((inside, style.BLUE, label), (~inside, "0.75", None)):
            ax.bar(
                places[which] + (width - 1) / 2,
                counts[which] / draws.size,
                0.85 * width,
                color=colour,
                label=text,
            )
        ax.xaxis.get_major_locator().set_params(integer=True)
    ax.axvline(median, color=style.VERMILION, linestyle="--", label=f"median: {median:.4g}")
    ax.legend(frameon=False)
    return ax


def _prediction(fit: Fit | Estimate, k: int, horizon: float | None) -> Estimate:
    if isinstance(fit, (FailureTime, FailureCount)):
        return fit
    posterior = posterior_of(fit, "plot_prediction")
    fit = Fit(posterior)
    if horizon is not None:
        return fit.future_failures(horizon)
    try:
        one_age = survivors(posterior.viewpoint).have_one_age
    except DataError:
        one_age = False
    return fit.next_failure(k) if one_age or k != 1 else fit.new_failure()
