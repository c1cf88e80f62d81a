"""Verify random regressions and step-stress tests, against an independent naive likelihood."""

import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import lifetest as lt
import numpy as np
from importance import MAX_GAP, largest_gap, log_wide_prior, weighted_points, wide_priors
from naive import FAMILIES, Family
from samples import RECORDS, recorded
from scipy import optimize, stats

Array = np.ndarray
MARGIN = 0.005  # in log-likelihood, at the end of a profile interval
CUT_OFF = stats.chi2.ppf(0.95, 1) / 2
FAR = 5.0  # an open end is right if the region reaches this factor from the estimate
USE = {"celsius": 50.0, "volts": 4.0, "design": "A"}  # the reference too
TERMS: dict[str, Callable[[dict], Array]] = {
    "arrhenius(celsius)": lambda c: 11604.518 / (c["celsius"] + 273.15),
    "log(volts)": lambda c: np.log(c["volts"]),
    "I(log(volts)**2)": lambda c: np.log(c["volts"]) ** 2,
    "design[B]": lambda c: 1.0 * (c["design"] == "B"),
    "log(volts):design[B]": lambda c: np.log(c["volts"]) * (c["design"] == "B"),
}
FORMULAS = {
    "arrhenius(celsius)": {"arrhenius(celsius)": 0.4},
    "arrhenius(celsius) + log(volts)": {"arrhenius(celsius)": 0.3, "log(volts)": -2},
    "design": {"design[B]": 0.7},
    "poly(log(volts), 2)": {"log(volts)": -3, "I(log(volts)**2)": 0.3},
    "log(volts) * design": {"log(volts)": -2, "design[B]": 1, "log(volts):design[B]": -0.4},
}


class Test(NamedTuple):
    """A point is (a, b, the coefficients for life, then any for the shape), as in `naive`."""

    family: Family
    names: list[str]
    shape_varies: bool
    conditions: list[dict]  # of each unit, for each step
    starts: Array

    @property
    def effects(self) -> list[str]:
        return [*self.names, *[f"{self.family.other}: design[B]"] * self.shape_varies]

    def stretches(self, point: Array) -> Array:
        columns = [[TERMS[x](c) - TERMS[x](USE) for x in self.names] for c in self.conditions]
        return np.einsum("snu,n->su", columns, point[2 : 2 + len(self.names)])

    def a(self, point: Array) -> Array:
        return point[0] + self.shape_varies * point[-1] * (self.conditions[0]["design"] == "B")

    def age(self, stretches: Array, t: Array) -> Array:
        spent = np.clip(t - self.starts[:, None], 0, np.diff(self.starts, append=np.inf)[:, None])
        return (spent * np.exp(-stretches)).sum(axis=0)

    def loglik(self, point: Array, lower: Array, upper: Array, entry: Array) -> float:
        stretches = self.stretches(point)
        ages = [self.age(stretches, t) for t in (lower, upper, entry)]
        step = np.maximum(self.starts.searchsorted(lower) - 1, 0)
        jacobians = np.where(lower == upper, stretches[step, np.arange(step.size)], 0.0)
        total = (self.family.row(self.a(point), point[1], *ages) - jacobians).sum()
        return float(total) if np.isfinite(total) else -1e300

    def lives(self, point: Array, rng: np.random.Generator) -> Array:
        """By bisection on each unit's age."""
        stretches, size = self.stretches(point), self.conditions[0]["design"].size
        ages = self.family.quantile(self.a(point), point[1], rng.random(size))
        low, high = np.full(size, -80.0), np.full(size, 80.0)
        for _ in range(60):
            is_early = self.age(stretches, np.exp((low + high) / 2)) < ages
            low, high = np.where(is_early, [(low + high) / 2, high], [low, (low + high) / 2])
        return np.exp(high)


def random_test(seed: int) -> tuple[str, str | dict, Test, Array, lt.Sample]:
    rng, names = np.random.default_rng([3, seed]), [x for x in FAMILIES if "two_" not in x]
    name, formula = names[seed % len(names)], list(FORMULAS)[seed % len(FORMULAS)]
    family, size, unit = FAMILIES[name], int(rng.choice([24, 60, 200])), rng.uniform(-5, 12)
    fixed = {
        "celsius": rng.choice([70.0, 90.0, 120.0], size),
        "volts": rng.choice([5.0, 7.0, 10.0], size)
        if rng.random() < 0.5
        else rng.uniform(5, 10, size),
        "design": rng.choice(["A", "B"], size),
    }
    conditions, starts, steps = [fixed], np.zeros(1), None
    if "celsius" in formula and rng.random() < 0.5:
        starts, heats = np.exp(unit) * np.array([0, 0.1, 0.18]), [60.0, 90.0, 120.0]
        conditions = [{**fixed, "celsius": np.full(size, x)} for x in heats]
        steps = {"start": starts, "celsius": heats}
        del fixed["celsius"]
    varies = bool(family.other and rng.random() < 0.3)
    test = Test(family, list(FORMULAS[formula]), varies, conditions, starts)
    a = family.a_for(rng.normal(0.4, 0.4), np.exp(unit))
    b = family.b_with_quantile(a, 0.6, np.exp(unit))
    truth = np.array([a, b, *FORMULAS[formula].values(), *[0.3] * varies])
    rows = recorded(rng.choice(RECORDS), test.lives(truth, rng), rng)
    sample = lt.Sample.from_intervals(rows[0], rows[1], entry=rows[2], covariates=fixed)
    text = {"life": formula, family.other: "design"} if varies else formula
    return name, text, test, truth, sample if steps is None else sample.with_steps(steps)


def point_of(test: Test, values: dict) -> Array:
    """From lifetest's parameters, at the reference."""
    return np.array([*test.family.coordinates(values), *(values[name] for name in test.effects)])


def maximise(loglik: Callable[[Array], float], start: Array, basis: Array) -> tuple[float, Array]:
    """The greatest log-likelihood that SciPy finds along the columns of `basis`, and where."""
    found = optimize.minimize(lambda z: -loglik(start + basis @ z), np.zeros(basis.shape[1]))
    return -found.fun, start + basis @ found.x


def judge(seed: int) -> Iterator[tuple[str, str, str]]:
    """(what, verdict, details) for the maximum, the ends for B10 in use, and some posteriors."""
    name, formula, test, truth, sample = random_test(seed)
    columns = [x for x in USE if x in str(formula)]
    model = lt.Model(name, formula=formula, reference={x: USE[x] for x in columns})

    def loglik(point: Array) -> float:
        return test.loglik(point, sample.lower, sample.upper, sample.entry)

    def verdict(is_right: bool) -> str:
        doubts = [x for x in caught if "pools them" not in str(x.message)]
        return "warned" if doubts else "right" if is_right else "silently wrong"

    steps = np.diag([1.0, test.family.b_unit(truth[0]), *np.ones(truth.size - 2)])
    free = steps[:, 0 if test.family.other else 1 :]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lt.FitWarning)
        try:
            fit = lt.mle(sample, model)
        except lt.FitError as error:
            yield "regression maxima", "refused", f"{name}, {formula}: {error}"
            return
        best = point_of(test, fit.params)
        own = loglik(best)
        max_loglik = max(maximise(loglik, start, 0.1 * free)[0] for start in (best, truth))
        details = f"{name}, {formula}: {fit.loglik} against {own} there and {max_loglik} at best"
        difference = max(abs(fit.loglik - own), max_loglik - own)
        yield "regression maxima", verdict(difference < 1e-4), details

        for bound in (fit.quantile(0.1).lower_bound, fit.quantile(0.1).upper_bound):
            caught.clear()
            end = bound(0.975)
            is_open, estimate = abs(end) in (0, np.inf), fit.quantile(0.1).value
            tried = np.clip(end, estimate / FAR, estimate * FAR) if is_open else end
            for highest in profile_searches(test, loglik, best, truth, tried):
                if (drop := max_loglik - highest) < CUT_OFF + MARGIN:
                    break
            is_right = drop < CUT_OFF if is_open else abs(drop - CUT_OFF) < MARGIN
            yield "regression ends", verdict(is_right), f"{name}, {formula}: {end} drops {drop}"

        if seed % 7 == 0:
            caught.clear()
            gap = posterior_gap(test, model, sample, truth, loglik, seed)
            caught[:] = [x for x in caught if "prior" not in str(x.message)]
            yield (
                "regression posteriors",
                verdict(gap < MAX_GAP),
                f"{name}, {formula}: {gap} errors",
            )


def profile_searches(
    test: Test, loglik: Callable[[Array], float], best: Array, truth: Array, b10: float
) -> Iterator[float]:
    """The highest log-likelihood with this B10 life in use, after ever longer searches."""
    family = test.family
    basis = 0.1 * np.delete(np.eye(best.size), [1] if family.other else [0, 1], axis=1)

    def search(start: Array, life: float = b10) -> tuple[float, Array]:
        def held(point: Array) -> float:
            b = family.b_with_quantile(point[0], 0.1, life)
            return loglik(np.array([point[0], b, *point[2:]]))

        return maximise(held, start, basis)

    yield (highest := max(search(start)[0] for start in (best, truth)))

    # Follow the ridge from the maximum, in steps that are even in the log of a large life.
    estimate = family.quantile(*best[:2], 0.1)
    unit, before, point = min(abs(estimate), abs(b10)), best, best
    for step in np.linspace(np.arcsinh(estimate / unit), np.arcsinh(b10 / unit), 41)[1:]:
        before, (found, point) = point, search(2 * point - before, unit * np.sinh(step))
    yield (highest := max(highest, found))

    # Under steps, an extreme shape can stand in for the stress.
    shapes = [family.a_for(x, abs(estimate)) for x in (2, 5, -2, -5)]
    starts = [np.array([a, 0.0, *(-x * truth[2:])]) for a in shapes for x in (0.5, 2)]
    yield (highest := max(highest, *(search(start)[0] for start in starts)))

    # The region may be in pieces. Try effects that keep the tested units' lives about as they are.
    rng, effects = np.random.default_rng(0), slice(2, 2 + len(test.names))
    design = np.array([test.stretches(x).ravel() for x in np.eye(best.size)[effects]]).T
    for _ in range(40):
        start = best + rng.normal(0, 2, best.size)
        start[0] = family.a_for(rng.normal(0, 2), abs(b10))
        stretches = test.stretches(best).ravel() + np.log(abs(estimate / b10))
        start[effects] = np.linalg.lstsq(design, stretches)[0]
        yield (highest := max(highest, search(start)[0]))


def posterior_gap(
    test: Test,
    model: lt.Model,
    sample: lt.Sample,
    truth: Array,
    loglik: Callable[[Array], float],
    seed: int,
) -> float:
    """The distance of NUTS's quantiles from naive importance sampling's, in Monte Carlo errors."""
    family = test.family
    priors = wide_priors(family, *truth[:2]) | dict.fromkeys(test.effects, "Normal(0, 3)")
    fit = lt.fit(sample, model.with_priors(priors), seed=seed, progress=False)
    draws = point_of(test, {name: fit[name].draws.ravel() for name in fit.priors})
    draws = draws if family.other else draws[1:]

    def log_posterior(points: Array) -> Array:
        points = points if family.other else np.vstack([0 * points[0], points])
        prior = log_wide_prior(family, *truth[:2], *points[:2])
        prior += stats.norm.logpdf(points[2:], 0, 3).sum(axis=0)
        return prior + [loglik(point) for point in points.T]

    reference = weighted_points(draws, log_posterior, 20_000, seed)
    return largest_gap(draws, fit.summary()["ess"].min(), *reference)
