"""Verify posteriors with a random effect, against a reference that integrates each effect out."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import lifetest as lt
import numpy as np
from importance import MAX_GAP, largest_gap, log_wide_prior, weighted_points, wide_priors
from naive import FAMILIES, Array, Family
from posteriors import NUMERICAL_WARNINGS
from samples import RECORDS, recorded
from scipy import special, stats

SD_SCALE = 0.5  # of the half-normal prior on the effects' standard deviation
NODES = np.linspace(-6, 6, 161)  # an effect, in standard deviations
POINTS = 4000


class Test(NamedTuple):
    """A point is (a, b, the log of the effects' sd, the coefficient of x), as in `naive`."""

    family: Family
    rows: Array  # the lower ends, the upper ends and the entries
    lot: Array
    x: Array

    def log_joint(self, points: Array, lot: int) -> Array:
        """The log density of one lot's data and its effect, by point and node."""
        a, b, log_sd, slope = points[:, :, None]
        total = stats.norm.logpdf(NODES) + 0 * a
        for (lower, upper, entry), x in zip(self.rows.T[self.lot == lot], self.x[self.lot == lot]):
            stretch = np.exp(log_sd) * NODES + slope * x
            ages = (t * np.exp(-stretch) for t in (lower, upper, entry))
            total = total + self.family.row(a, b, *ages) - (lower == upper) * stretch
        return np.where(np.isfinite(total), total, -1e300)

    def loglik(self, points: Array) -> Array:
        return sum(special.logsumexp(self.log_joint(points, x), 1) for x in np.unique(self.lot))

    def first_effects(self, points: Array, rng: np.random.Generator) -> Array:
        """A draw of the first lot's effect for each point."""
        chosen = (self.log_joint(points, 0) + rng.gumbel(size=(POINTS, NODES.size))).argmax(axis=1)
        jitter = rng.uniform(-0.5, 0.5, POINTS) * (NODES[1] - NODES[0])
        return np.exp(points[2]) * (NODES[chosen] + jitter)


def random_test(seed: int, rng: np.random.Generator) -> tuple[str, Test, tuple[float, float]]:
    """Three to twelve lots of one to six units. The lots may be alike, or differ widely."""
    names = [name for name, family in FAMILIES.items() if not family.is_shifted]
    name = names[seed % len(names)]
    family, median = FAMILIES[name], np.exp(rng.uniform(-5, 12))
    sizes = rng.integers(1, 7, rng.choice([3, 6, 12]))
    sizes[:2] = 4, 6
    lot = np.repeat(np.arange(sizes.size), sizes)
    x, effects = rng.normal(size=lot.size), rng.normal(0, rng.choice([0, 0.2, 0.6]), sizes.size)
    a = family.a_for(rng.normal(0.2, 0.3), median)
    b = family.b_with_quantile(a, 0.5, median)
    lives = abs(family.quantile(a, b, rng.random(lot.size))) * np.exp(effects[lot] + 0.3 * x)
    return name, Test(family, np.array(recorded(rng.choice(RECORDS), lives, rng)), lot, x), (a, b)


def judge(seed: int) -> Iterator[tuple[str, str, str]]:
    """The verdict on the parameters, one lot's effect, and B10 in that lot and in a new one."""
    rng = np.random.default_rng([5, seed])
    name, test, truth = random_test(seed, rng)
    family, (lower, upper, entry) = test.family, test.rows
    covariates = {"lot": [f"L{i}" for i in test.lot], "x": test.x}
    sample = lt.Sample.from_intervals(lower, upper, entry=entry, covariates=covariates)
    priors = wide_priors(family, *truth) | {
        "x": "Normal(0, 1)",
        "sd(lot)": f"HalfNormal({SD_SCALE})",
    }
    model = lt.Model(name, formula="x + (1 | lot)", reference={"x": 0}).with_priors(priors)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lt.FitWarning)
        fit = lt.fit(sample, model, seed=seed, progress=False)
        lives = fit.at(x=0, lot="L0").quantile(0.1), fit.at(x=0).quantile(0.1)
        ess = fit.summary()["ess"].min()
        derived = [x.draws.ravel() for x in (fit["lot[L0]"], *lives)]
    values = {key: fit[key].draws.ravel() for key in priors}
    draws = np.array([*family.coordinates(values), np.log(values["sd(lot)"]), values["x"]])
    draws = draws if family.other else draws[1:]

    def whole(points: Array) -> Array:
        return points if family.other else np.vstack([0 * points[0], points])

    def log_posterior(points: Array) -> Array:
        a, b, log_sd, slope = whole(points)
        on_sd = stats.halfnorm.logpdf(np.exp(log_sd), scale=SD_SCALE) + log_sd
        prior = log_wide_prior(family, *truth, a, b) + on_sd + stats.norm.logpdf(slope)
        return prior + test.loglik(whole(points))

    points, weights = weighted_points(draws, log_posterior, POINTS, seed)
    a, b, log_sd, _ = whole(points)
    first, new = test.first_effects(whole(points), rng), rng.normal(0, np.exp(log_sd))
    b10 = family.quantile(a, b, 0.1)
    reference = [*points, first, b10 * np.exp(first), b10 * np.exp(new)]
    gap = largest_gap([*draws, *derived], ess, reference, weights)
    is_excused = any(NUMERICAL_WARNINGS.search(warning) for warning in fit.warnings)
    verdict = "warned" if is_excused else "right" if gap < MAX_GAP else "silently wrong"
    details = f"{name}: {gap} errors, against {1 / (weights @ weights):.0f} points. {fit.warnings}"
    yield "posteriors with batches", verdict, details
