"""The calibration of NUTS, of the default priors' intervals and of the goodness-of-fit test.

Name ``ranks``, ``coverage``, ``use`` or ``goodness`` to run that part alone.
"""

import contextlib
import os
import sys
import warnings

import lifetest as lt
import loky
import numpy as np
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
]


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
    counts = [np.bincount(x * BINS // (KEPT + 1), minlength=BINS) for x in np.transpose(ranks)]
    tests = (f"{key} {stats.chisquare(x).pvalue:.2f}" for key, x in zip(truth.params, counts))
    return f"| `{name}{hyperparameters}` | {kind} | {', '.join(tests)} | {diverged} |"


def coverage_row(truth: lt.Lifetime) -> str:
    warnings.simplefilter("ignore", lt.FitWarning)
    rng, right, covered = np.random.default_rng(1), truth.quantile(0.1), []
    for _ in range(REPLICATIONS):
        with contextlib.suppress(lt.FitError):
            sample = lt.TypeII(20, 10).simulate(truth, rng)
            b10 = lt.fit(sample, type(truth), "quadrature", draws=1).quantile(0.1)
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
    parts = sys.argv[1:] or ["ranks", "coverage", "use", "goodness"]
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
