"""Verify fits of composed and three-parameter families, against an independent naive likelihood."""

import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import lifetest as lt
import numpy as np
from importance import MAX_GAP, largest_gap, weighted_points
from scipy import optimize, special, stats

Array = np.ndarray
CUT_OFF, MARGIN = stats.chi2.ppf(0.95, 1) / 2, 0.005  # in log-likelihood
RECORDS = ("timed", "read-outs", "late entry", "cut off")
MIN_CURVATURE = 1e-4  # a standard error of 100 in the log of a parameter
MAX_LOG_SHAPE = 4.0  # the naive search keeps below it, where the likelihood is bounded
NODES, WEIGHTS = np.polynomial.legendre.leggauss(80)


def weibull(t: Array, shape: float, scale: float) -> tuple[Array, Array]:
    """The density and the survival function."""
    hazard = (np.maximum(t, 0) / scale) ** shape
    return np.nan_to_num(shape / t * hazard * np.exp(-hazard)), np.exp(-hazard)


def shifted(t: Array, shape: float, scale: float, threshold: float) -> tuple[Array, Array]:
    return weibull(t - threshold, shape, scale)


def exponentiated(t: Array, shape: float, scale: float, power: float) -> tuple[Array, Array]:
    density, failed = weibull(t, shape, scale)[0], -np.expm1(-((t / scale) ** shape))
    return power * density * failed ** (power - 1), 1 - failed**power


def inverted(t: Array, shape: float, scale: float) -> tuple[Array, Array]:
    return weibull(1 / t, shape, scale)[0] / t**2, -np.expm1(-((t * scale) ** -shape))


def limited(t: Array, shape: float, scale: float, fraction: float) -> tuple[Array, Array]:
    density, alive = weibull(t, shape, scale)
    return fraction * density, 1 - fraction * (1 - alive)


def mixture(t: Array, weight: float, *rest: float) -> tuple[Array, Array]:
    pairs = zip(weibull(t, *rest[:2]), weibull(t, *rest[2:]))
    density, alive = (weight * first + (1 - weight) * second for first, second in pairs)
    return density, alive


def by_mode(t: Array, *values: float) -> tuple[Array, Array, Array]:
    """The density of failing by each mode, and the survival function."""
    (f, s), (g, r) = weibull(t, *values[:2]), weibull(t, *values[2:])
    return f * r, g * s, s * r


def competing(t: Array, *values: float) -> tuple[Array, Array]:
    first, second, alive = by_mode(t, *values)
    return first + second, alive


def burr(t: Array, c: float, k: float, scale: float) -> tuple[Array, Array]:
    power = (t / scale) ** c
    alive = np.exp(-k * np.log1p(power))
    return c * k / t * alive / (1 + 1 / power), alive


def generalized_gamma(t: Array, mu: float, sigma: float, q: float) -> tuple[Array, Array]:
    """exp(q (log t - mu) / sigma) / q^2 has a gamma distribution of shape 1 / q^2."""
    shape = q**-2
    log_x = np.log(shape) + q * (np.log(t) - mu) / sigma
    x, log_gamma = np.exp(log_x), special.gammaln(shape)
    density = abs(q) / (sigma * t) * np.exp(shape * log_x - x - log_gamma)
    below = np.where(
        log_x < -40, np.exp(shape * log_x - log_gamma) / shape, special.gammainc(shape, x)
    )
    above = np.where(log_x < -40, 1 - below, special.gammaincc(shape, x))
    return density, above if q > 0 else below


class Case(NamedTuple):
    curves: Callable[..., tuple[Array, Array]]
    truth: tuple[float, ...]
    # For each parameter: a shape k, a time t, a rate r, a fraction f, a threshold h, the log of a
    # time m, or a real number q.
    kinds: str


CASES = {
    "Shifted(weibull)": Case(shifted, (2.5, 1, 0.5), "kth"),
    "Exponentiated(weibull)": Case(exponentiated, (1.5, 1, 1.5), "ktk"),
    "Inverted(weibull)": Case(inverted, (2, 1), "kr"),
    "LimitedFailure(weibull)": Case(limited, (1.5, 0.4, 0.4), "ktf"),
    "Mixture(weibull, weibull)": Case(mixture, (0.35, 1.5, 0.15, 4, 1.2), "fktkt"),
    "Competing(a=weibull, b=weibull)": Case(competing, (0.8, 2, 3, 1), "ktkt"),
    "burr12": Case(burr, (2.5, 0.8, 1), "kkt"),
    "generalized_gamma": Case(generalized_gamma, (0, 0.7, 0.4), "mkq"),
}


class Test(NamedTuple):
    """A point has the log of a positive parameter, the logit of a fraction, and others as given."""

    case: Case
    sample: lt.Sample
    unit: float

    def _sizes(self) -> Array:
        return np.array(
            [
                {"t": self.unit, "h": self.unit, "r": 1 / self.unit}.get(x, 1)
                for x in self.case.kinds
            ]
        )

    def _origins(self) -> Array:
        return np.log(self.unit) * np.array([kind == "m" for kind in self.case.kinds])

    def values(self, point: Array) -> Array:
        back = {"f": special.expit} | dict.fromkeys("hmq", float)
        standard = [back.get(kind, np.exp)(x) for kind, x in zip(self.case.kinds, point)]
        return self._origins() + self._sizes() * standard

    def point(self, values: Array) -> Array:
        """`values` may have a row of draws for each parameter."""
        forth = {"f": special.logit} | dict.fromkeys("hmq", np.array)
        standard = ((values.T - self._origins()) / self._sizes()).T
        return np.array([forth.get(kind, np.log)(x) for kind, x in zip(self.case.kinds, standard)])

    def loglik(self, point: Array) -> float:
        values, sample = self.values(point), self.sample

        def alive(t: Array, unless: Array, otherwise: float) -> Array:
            return np.where(unless, otherwise, self.case.curves(t, *values)[1])

        lower, upper, cutoff = sample.lower, sample.upper, sample.cutoff
        between = alive(lower, (lower == 0) & (upper < np.inf), 1) - alive(
            upper, upper == np.inf, 0
        )
        chance = np.where(lower == upper, self.case.curves(lower, *values)[0], between)
        for place, mode in enumerate("ab" if sample.cause is not None else ""):
            own = sample.cause == mode
            low, high = lower[own, None] ** 0.2, upper[own, None] ** 0.2
            roots = low + (high - low) * (NODES + 1) / 2
            inside = (by_mode(roots**5, *values)[place] * 2.5 * roots**4 * (high - low)) @ WEIGHTS
            chance[own] = np.where(
                (lower == upper)[own], by_mode(lower[own], *values)[place], inside
            )
        seen = alive(sample.entry, np.isnan(sample.entry), 1) - alive(cutoff, cutoff == np.inf, 0)
        total = sample.count @ np.log(chance / seen)
        return float(total) if np.isfinite(total) and seen.min() > 1e-8 else -1e300


def random_test(seed: int) -> tuple[str, Test, Array]:
    rng, name = np.random.default_rng([4, seed]), list(CASES)[seed % len(CASES)]
    case, record = CASES[name], RECORDS[seed // len(CASES) % len(RECORDS)]
    size, unit = int(rng.choice([40, 120, 400])), 10.0 ** rng.uniform(-3, 6)
    test = Test(case, lt.Sample([1]), 1.0)
    truth = test.point(np.array(case.truth)) + rng.normal(0, 0.2, len(case.truth))
    values, grid = test.values(truth), np.geomspace(1e-8, 1e3, 200_000)
    lives = np.interp(rng.random(size), 1 - case.curves(grid, *values)[1], grid, right=np.inf)
    causes = np.full(size, None)
    if case.curves is competing:
        first, second, _ = by_mode(lives, *values)
        causes = np.where(rng.random(size) * (first + second) < first, "a", "b").astype(object)
        causes[rng.random(size) < rng.choice([0, 0.4])] = rng.choice(["a|b", None])
    stop = np.quantile(lives[lives < np.inf], rng.uniform(0.85, 1))
    entry = np.where(
        (record == "late entry") & (rng.random(size) < 0.4), stop * rng.random(size) / 3, np.nan
    )
    cutoff = np.where(
        (record == "cut off") & (rng.random(size) < 0.6), stop * rng.uniform(0.4, 1, size), np.inf
    )
    lower, upper = np.minimum(lives, stop), np.where(lives <= stop, lives, np.inf)
    if record == "read-outs":
        looks = np.array(
            [0, *np.quantile(lives[lives < stop], np.arange(1, 9) / 9) * 1.001, stop, np.inf]
        )
        lower, upper = looks[looks.searchsorted(lives) - 1], looks[looks.searchsorted(lives)]
    kept = ~(lives < entry) & (lives <= cutoff)
    lower, upper, entry, cutoff = (unit * x[kept] for x in (lower, upper, entry, cutoff))
    cause = np.where(upper < np.inf, causes[kept], None) if case.curves is competing else None
    sample = lt.Sample.from_intervals(lower, upper, entry=entry, cutoff=cutoff, cause=cause)
    return name, Test(case, sample, unit), truth


def local_maxima(test: Test, starts: list[Array]) -> list[tuple[float, Array]]:
    """The interior maxima that SciPy finds."""
    found = []
    for start in (x for x in starts if test.loglik(x) > -1e300):
        end = optimize.minimize(lambda x: -test.loglik(x), start, method="BFGS")
        if abs(end.x).max() < MAX_LOG_SHAPE and abs(end.jac).max() < 1e-2:
            found.append((-end.fun, end.x))
    return found


def is_strict(test: Test, point: Array) -> bool:
    """Whether the likelihood falls in every direction. On a plateau no point is the estimate."""
    steps = 0.01 * np.eye(point.size)

    def second_difference(a: Array, b: Array) -> float:
        signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        return sum(i * j * test.loglik(point + i * a + j * b) for i, j in signs) / 0.02**2

    hessian = [[second_difference(a, b) for a in steps] for b in steps]
    return bool(np.linalg.eigvalsh(hessian).max() < -MIN_CURVATURE)


def judge(seed: int) -> Iterator[tuple[str, str, str]]:
    """(what, verdict, details) for the maximum, one parameter's interval, and some posteriors."""
    name, test, truth = random_test(seed)
    rng = np.random.default_rng(seed)
    known = local_maxima(test, [truth, *(truth + rng.normal(0, 0.7, (8, truth.size)))])
    max_loglik = max((loglik for loglik, _ in known), default=-np.inf)

    def verdict(is_right: bool) -> str:
        return "warned" if caught else "right" if is_right else "silently wrong"

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", lt.FitWarning)
        try:
            fit = lt.mle(test.sample, name)
        except lt.FitError as error:
            is_missed = any(is_strict(test, point) for _, point in known)
            outcome = "silently wrong" if is_missed else "refused"
            yield "composed maxima", outcome, f"{name}: {error} SciPy has {max_loglik}"
            return
        best = test.point(np.array(list(fit.params.values())))
        own = test.loglik(best)
        details = f"{name}: {fit.loglik} against {own} there and {max_loglik} at best"
        difference = max(abs(fit.loglik - own), max_loglik - own)
        yield "composed maxima", verdict(difference < 1e-3), details

        place, parameter = truth.size - 1, list(fit.params)[-1]
        for bound in (fit[parameter].lower_bound, fit[parameter].upper_bound):
            caught.clear()
            end = bound(0.975)
            there = test.point(np.array([*list(fit.params.values())[:-1], end]))
            if abs(there[place]) < MAX_LOG_SHAPE:  # an end that is further out is not checked
                starts = [best, relabelled(best)] if test.case.curves is mixture else [best]
                drop = own - max(profile(test, start, there[place]) for start in starts)
                is_capped = np.isclose(end, test.sample.upper.min(), rtol=1e-5) and drop < CUT_OFF
                is_right = abs(drop - CUT_OFF) < MARGIN or is_capped
                yield "composed ends", verdict(is_right), f"{name}: {end} drops {drop}"

        if seed % 5 == 0:
            caught.clear()
            gap = posterior_gap(name, test, truth, seed)
            caught[:] = [x for x in caught if "prior on" not in str(x.message)]
            yield "composed posteriors", verdict(gap < MAX_GAP), f"{name}: {gap} errors"


def profile(test: Test, start: Array, end: float) -> float:
    """The log-likelihood at its best with the last coordinate at `end`, followed from `start`."""
    point = start[:-1]
    for last in np.linspace(start[-1], end, 6)[1:]:
        found = optimize.minimize(lambda x, last=last: -test.loglik(np.append(x, last)), point)
        point = found.x
    return -found.fun if is_in_order(test, np.append(point, end)) else -np.inf


def is_in_order(test: Test, point: Array) -> bool:
    """Of like components, the first is the one with the lesser median."""
    if test.case.curves is not mixture:
        return True
    _, shape_1, scale_1, shape_2, scale_2 = test.values(point)
    return bool(scale_1 * np.log(2) ** (1 / shape_1) <= scale_2 * np.log(2) ** (1 / shape_2))


def relabelled(point: Array) -> Array:
    """A mixture's components can change places inside the region of an interval."""
    return np.array([-point[0], *point[3:], *point[1:3]])


def posterior_gap(name: str, test: Test, truth: Array, seed: int) -> float:
    """The distance of NUTS's quantiles from naive importance sampling's, in Monte Carlo errors."""
    texts, laws = [], []
    for kind, value, centre in zip(test.case.kinds, test.values(truth), truth):
        if kind == "f":
            texts.append("Beta(2, 2)")
            laws.append(lambda x: 2 * stats.logistic.logpdf(x))
        elif kind in "ktr":
            texts.append(f"LogNormal({np.log(value)}, 0.7)")
            laws.append(stats.norm(centre, 0.7).logpdf)
        else:
            texts.append(f"Normal({value}, {0.3 * (test.unit if kind == 'h' else 1)})")
            laws.append(stats.norm(centre, 0.3).logpdf)

    def log_posterior(points: Array) -> Array:
        logliks = [test.loglik(x) if is_in_order(test, x) else -np.inf for x in points.T]
        return logliks + sum(law(column) for law, column in zip(laws, points))

    model = lt.Model(name)
    model = model.with_priors(dict(zip(model.family.parameters, texts)))
    fit = lt.fit(test.sample, model, seed=seed, progress=False)
    draws = test.point(np.array([fit[key].draws.ravel() for key in fit.priors]))
    reference = weighted_points(draws, log_posterior, 20_000, seed)
    return largest_gap(draws, fit.summary()["ess"].min(), *reference)
