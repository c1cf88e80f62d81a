"""Simulation-based calibration of NUTS, and the coverage of the default priors' intervals.

``python benchmarks/calibration.py ranks`` or ``coverage`` runs one of the two.
"""

import os
import sys
import warnings

import lifetest as lt
import loky
import numpy as np
from lifetest.likelihoods.families import FAMILIES
from scipy import stats

SIMULATIONS, KEPT, BINS, REPLICATIONS = 1000, 99, 20, 4000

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
    options = {"targets": {"B10": lambda life: life.quantile(0.1)}, "seed": 1, "progress": False}
    rows = [
        lt.study(
            lt.TypeII(20, 10), truth, replications=REPLICATIONS, interval=interval, **options
        ).iloc[0]
        for interval in ("hpd", "equal_tailed")
    ]
    values = ", ".join(f"{key} {x:.3g}" for key, x in truth.params.items())
    shares = " | ".join(f"{row.coverage:.1%}" for row in rows)
    return f"| `{truth.name}` | {values} | {shares} | {rows[0].failed:.0f} |"


if __name__ == "__main__":
    assert {truth.name for truth in TRUTHS} == set(FAMILIES), "a family has no truth to test"
    parts, pool = sys.argv[1:] or ["ranks", "coverage"], loky.get_reusable_executor(os.cpu_count())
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
