"""The calibration of NUTS, of the default priors' intervals and of the goodness-of-fit test.

Name ``ranks``, ``coverage``, ``composed``, ``use`` or ``goodness`` to run that part alone.
"""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterable

import lifetest as lt
import loky
import numpy as np
from lifetest.likelihoods.composed import OPERATIONS
from lifetest.likelihoods.families import FAMILIES
from scipy import stats

SIMULATIONS, KEPT, BINS, REPLICATIONS, TESTS = 1000, 99, 20, 2000, 400

# Each paper's model, its priors again in SciPy, and a time limit near the prior's median life.
PAPERS = {
    "kundu_exponential": ((5, 50, 0, 10), [stats.uniform(0, 10), stats.gamma(5, scale=1 / 50)], 14),
    "vishwakarma_inverse_weibull": (
        (4, 2, 6, 3),
        [stats.gamma(4, scale=1 / 2), stats.gamma(6, scale=1 / 3)],
        2,
    ),
    "kang_half_logistic": (
        (3, 10, 2, 2),
        [stats.invgamma(3, scale=10), stats.gamma(2, scale=1 / 2)],
        4,
    ),
    "pundir_inverted_exponential": ((4, 0.1), [stats.gamma(4, scale=10)], 60),
}
TRUTHS = [
    lt.Exponential(0.01),
    lt.TwoParameterExponential(20, 0.01),
    lt.InvertedExponential(100),
    *(lt.InverseWeibull(shape, 100**shape) for shape in (0.7, 3)),
    *(lt.ExponentiatedHalfLogistic(100, shape) for shape in (0.7, 3)),
    *(lt.LogNormal(4.6, sigma) for sigma in (0.3, 1.5)),
    *(
        family(shape, 100)
        for family in (lt.Weibull, lt.LogLogistic, lt.Gamma, lt.GeneralizedExponential)
        for shape in (0.7, 3)
    ),
    lt.Rayleigh(100),
    lt.Gompertz(0.3, 100),
    lt.Lomax(3, 100),
    lt.Lindley(0.02),
    lt.Chen(0.02, 0.35),
    lt.BirnbaumSaunders(0.7, 100),
    lt.InverseGaussian(2, 100),
    lt.Burr12(2, 1.5, 100),
    lt.GeneralizedGamma(4.6, 0.6, 0.5),
    lt.Normal(100, 20),
    lt.SmallestExtremeValue(100, 15),
]
# For each operation: a family, and its priors' medians. They are lognormal, or Beta(4, 4) at None.
COMPOSED = {
    "Shifted(weibull)": (2.5, 60, 20),
    "Exponentiated(weibull)": (1.5, 80, 1.5),
    "Inverted(weibull)": (2, 0.015),
    "LimitedFailure(weibull)": (1.5, 30, None),
    "Mixture(weibull, weibull)": (None, 1.5, 12, 3, 80),
    "Competing(a=weibull, b=weibull)": (0.8, 200, 3, 90),
}


def rank_row(case: tuple[str, str]) -> str:
    """If the sampler is right, the rank of a truth drawn from the prior is uniform."""
    warnings.simplefilter("ignore", lt.FitWarning)
    (name, kind), rng = case, np.random.default_rng(1)
    hyperparameters, priors, limit = PAPERS[name]
    model = getattr(lt.models, name)(*hyperparameters)
    scheme = (
        lt.HybridTypeI(20, 12, limit) if kind == "hybrid" else lt.ProgressiveTypeII(20, [2, 0] * 5)
    )
    ranks, diverged = [], 0
    for _ in range(SIMULATIONS):
        truth = model.family(*(prior.rvs(random_state=rng) for prior in priors))
        fit = lt.fit(scheme.simulate(truth, rng), model, draws=10 * KEPT, chains=1, seed=rng)
        diverged += fit.diagnostics["divergences"] > 0
        ranks.append([np.sum(fit[key].draws[0, ::10] < x) for key, x in truth.params.items()])
    return (
        f"| `{name}{hyperparameters}` | {kind} | {uniformity(truth.params, ranks)} | {diverged} |"
    )


def uniformity(names: Iterable[str], ranks: list[list[int]]) -> str:
    counts = [np.bincount(x * BINS // (KEPT + 1), minlength=BINS) for x in np.transpose(ranks)]
    return ", ".join(f"{name} {stats.chisquare(x).pvalue:.2f}" for name, x in zip(names, counts))


def composed_row(name: str) -> str:
    """As `rank_row`, on 40 units. A mixture's truth is drawn again until it is in order."""
    warnings.simplefilter("ignore", lt.FitWarning)
    family, rng = lt.Model(name).family, np.random.default_rng(1)
    medians = dict(zip(family.parameters, COMPOSED[name]))
    texts = {k: f"LogNormal({np.log(x)}, 0.3)" if x else "Beta(4, 4)" for k, x in medians.items()}
    ranks, diverged = [], 0
    while len(ranks) < SIMULATIONS:
        values = [x * rng.lognormal(0, 0.3) if x else rng.beta(4, 4) for x in medians.values()]
        if "weight" in medians and lt.Weibull(*values[1:3]).quantile(0.5) > lt.Weibull(
            *values[3:]
        ).quantile(0.5):
            continue
        sample = lt.HybridTypeI(40, 30, 100).simulate(family(*values), rng)
        fit = lt.fit(sample, lt.Model(family, **texts), draws=10 * KEPT, chains=1, seed=rng)
        diverged += fit.diagnostics["divergences"] > 0
        ranks.append([np.sum(fit[key].draws[0, ::10] < x) for key, x in zip(medians, values)])
    return f"| `{name}` | {uniformity(medians, ranks)} | {diverged} |"


def coverage_row(truth: lt.Lifetime) -> str:
    warnings.simplefilter("ignore", lt.FitWarning)
    rng, right, covered = np.random.default_rng(1), truth.quantile(0.1), []
    for _ in range(REPLICATIONS):
        with contextlib.suppress(lt.FitError):
            sample = lt.TypeII(20, 10).simulate(truth, rng)
            method = ("quadrature", 1) if len(truth.params) < 3 else ("nuts", 500)
            b10 = lt.fit(sample, type(truth), *method, seed=1).quantile(0.1)
            covered.append([low <= right <= high for low, high in (b10.hpd(), b10.equal_tailed())])
    values = ", ".join(f"{key} {x:.3g}" for key, x in truth.params.items())
    shares = " | ".join(f"{share:.1%}" for share in np.mean(covered, axis=0))
    return f"| `{truth.name}` | {values} | {shares} | {REPLICATIONS - len(covered)} |"


def use_row(case: tuple[str, str, str]) -> str:
    """The coverage of B10 at 40 C, from 30 failures among 50 units at three temperatures."""
    family, method, interval = case

    def truth(celsius: float) -> lt.Lifetime:
        log_life = 0.7 * 11604.518 / (celsius + 273.15) - 14.7
        if family == "weibull":
            return lt.Weibull(2, np.exp(log_life))
        return lt.LogNormal(log_life, 0.8)

    warnings.simplefilter("ignore", lt.FitWarning)
    test = lt.Cells([lt.TypeII(n, 10) for n in (25, 15, 10)], celsius=[80, 100, 120])
    targets = {"B10": lambda life: life(celsius=40).quantile(0.1)}
    options = {"formula": "arrhenius(celsius)", "interval": interval, "seed": 1, "progress": False}
    row = lt.study(test, truth, None, method, targets, REPLICATIONS, **options).loc["B10"]
    return f"| `{family}` | {method} | {interval} | {row['coverage']:.1%} | {row['failed']:.0f} |"


def goodness_row(case: tuple[str, str]) -> str:
    """How often a family is rejected at the 5% level, when lives are Weibull with shape 2."""
    (kind, family), rng, truth, rejected = case, np.random.default_rng(1), lt.Weibull(2, 100), []
    for _ in range(TESTS):
        lives, limits = truth.draw(60, rng), rng.uniform(50, 200, 60)
        sample = lt.HybridTypeI(60, 45, 130).censor(lives)
        if kind == "random censoring":
            sample = lt.Sample.from_times(np.minimum(lives, limits), lives < limits)
        table = lt.goodness_of_fit(lt.mle(sample, family), 39, rng)
        rejected.append(table.loc["family", "p_value"] <= 0.05)
    return f"| {kind} | `{family}` | {np.mean(rejected):.1%} |"


if __name__ == "__main__":
    assert {truth.name for truth in TRUTHS} == set(FAMILIES), "a family has no truth to test"
    assert {name.partition("(")[0] for name in COMPOSED} == set(OPERATIONS), "nor has an operation"
    parts = sys.argv[1:] or ["ranks", "coverage", "composed", "use", "goodness"]
    pool = loky.get_reusable_executor(os.cpu_count(), env={"OPENBLAS_NUM_THREADS": "1"})
    if "ranks" in parts:
        print("| Model | Scheme | p-values of uniform ranks | Fits with a divergence |")
        print("|---|---|---|---|")
        cases = [(name, kind) for name in PAPERS for kind in ("hybrid", "progressive")]
        for line in pool.map(rank_row, cases):
            print(line, flush=True)
    if "coverage" in parts:
        print("\n| Family | Truth | HPD | Equal-tailed | Failed |\n|---|---|---|---|---|")
        for line in pool.map(coverage_row, TRUTHS):
            print(line, flush=True)
    if "composed" in parts:
        print("\n| Family | p-values of uniform ranks | Fits with a divergence |\n|---|---|---|")
        for line in pool.map(composed_row, COMPOSED):
            print(line, flush=True)
    if "use" in parts:
        print("\n| Family | Method | Interval | Coverage | Failed |\n|---|---|---|---|---|")
        ways = [("nuts", "equal_tailed"), ("nuts", "hpd"), ("mle", "profile"), ("mle", "wald")]
        for line in pool.map(
            use_row, [(x, *way) for x in ("weibull", "lognormal") for way in ways]
        ):
            print(line, flush=True)
    if "goodness" in parts:
        print("\n| Test | Family fitted | Rejected |\n|---|---|---|")
        families = ("weibull", "lognormal", "exponential")
        cases = [(kind, family) for kind in ("hybrid", "random censoring") for family in families]
        for line in pool.map(goodness_row, cases):
            print(line, flush=True)
