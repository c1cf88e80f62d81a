"""What every method must do, for every family."""

import concurrent.futures

import lifetest as lt
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from lifetest.inference.base_fit import fitted_of
from lifetest.inference.engine.posterior_modes import whiten
from lifetest.inference.methods import weighted_stats
from lifetest.inference.methods.dispatch import objective_of
from lifetest.likelihoods.compiler import kernel
from lifetest.likelihoods.families import CLASSIC, FAMILIES
from lifetest.models.model import posterior_problem
from scipy import special, stats

METHODS = ["nuts", "metropolis", "importance", "quadrature"]
UNINFORMATIVE = [
    lt.Sample([950], [400, 620, 800, 910]),
    lt.Sample([25] * 4),
    lt.Sample([], [500] * 12),
]


@pytest.mark.parametrize("family", [*CLASSIC, "normal", "chen"])
def test_nuts_agrees_with_quadrature_on_every_kind_of_row(family, mixed, fit):
    result = fit(mixed, FAMILIES[family])
    assert result.crosscheck().ok
    assert result.warnings == []


@pytest.mark.parametrize("family", ["weibull", "gamma", "inverse_weibull"])
def test_compiled_gradient_matches_numpy_and_differences(family, mixed, call_kernel):
    objective = objective_of(posterior_problem(lt.Model(family), mixed))
    posterior, z = whiten(objective, surely_integrates=True), np.array([0.7, -1.9])
    value, gradient = call_kernel(*posterior.compiled(gradient=True), z)
    differences = (posterior(z + 1e-5 * np.eye(2)) - posterior(z - 1e-5 * np.eye(2))) / 2e-5
    assert value - posterior.mode.value == pytest.approx(posterior(z[None])[0])
    np.testing.assert_allclose(gradient, differences, rtol=1e-6)


def test_quadrature_against_a_dense_grid_on_a_skewed_ridge(fit):
    sample = lt.Sample.from_times([15, 40, 55, 70], [1, 1, 1, 0], [1, 1, 1, 1500])
    model = lt.Model("weibull", shape="Gamma(4, 2)", scale="LogNormal(8, 1)")
    shape, log_scale = np.meshgrid(np.linspace(1e-3, 7, 900), np.linspace(4, 20, 1200))
    z = shape[..., None] * (np.log([15, 40, 55, 70]) - log_scale[..., None])
    logs = 6 * np.log(shape) - 2 * shape - (log_scale - 8) ** 2 / 2
    weights = special.softmax(logs + z[..., :3].sum(-1) - np.exp(z) @ [1, 1, 1, 1500])
    result = fit(sample, model, "quadrature")
    for name, values in {"shape": shape, "scale": np.exp(log_scale)}.items():
        mean = np.sum(weights * values)
        assert result[name].mean == pytest.approx(mean, rel=2e-5)
        assert result[name].sd == pytest.approx(
            np.sum(weights * (values - mean) ** 2) ** 0.5, rel=2e-5
        )


@pytest.mark.parametrize("method", [*METHODS, "exact"])
def test_a_seed_repeats_the_draws(method, bain, kundu, quiet):
    first = lt.fit(bain, kundu, method, draws=50, chains=2, progress=False)
    again, other = (
        lt.fit(bain, kundu, method, draws=50, chains=2, seed=first.seed + step, progress=False)
        for step in (0, 1)
    )
    assert first["mu"].draws.shape == (2, 50)
    assert np.array_equal(first["mu"].draws, again["mu"].draws)
    assert not np.array_equal(first["mu"].draws, other["mu"].draws)


def test_a_refit_compiles_nothing_and_fits_share_no_data(bain, kundu, fit, quiet):
    cases = [(bain, kundu)] + [
        (
            lt.Complete(n).simulate(lt.Exponential(0.1), seed=n),
            lt.models.kundu_exponential(2, n, -50, 50),
        )
        for n in (5, 40, 700)
    ]
    fit(*cases[0])
    compiled = kernel._compile.cache_info().misses
    alone = [fit(*case)["lam"].draws for case in cases]
    assert kernel._compile.cache_info().misses == compiled
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda case: fit(*case)["lam"].draws, cases))
    np.testing.assert_array_equal(alone, together)


@pytest.mark.parametrize(
    "prior",
    [
        "Normal(10, 10)",
        "Gamma(2, 1)",
        "Truncated(Cauchy(0, 5), lower=-3)",
        lambda name: pm.StudentT(name, nu=4, mu=0, sigma=9),
    ],
)
def test_no_divergences_under_any_prior_on_the_threshold(prior, bain, fit):
    result = fit(bain, lt.Model("two_parameter_exponential", mu=prior))
    assert result.diagnostics["divergences"] == 0
    assert result["mu"].draws.max() <= 3
    assert result.crosscheck().ok


def test_lam_near_1e25(fit):
    sample = lt.Sample(lt.load_dataset("relief_times").failures * 1e6)
    result = fit(sample, lt.models.vishwakarma_inverse_weibull())
    assert result.diagnostics["divergences"] == 0
    assert result.crosscheck().ok
    with pytest.raises(lt.FitError, match="unit that makes them near 1"):
        fit(lt.Sample([998, 999, 1000, 1001, 1003, 1004]), "inverse_weibull", "quadrature")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sample", UNINFORMATIVE)
def test_improper_posteriors_are_refused(sample, method, fit):
    with pytest.raises(lt.FitError, match="improper"):
        fit(sample, lt.Model("weibull", shape="jeffreys", scale="jeffreys"), method)


@pytest.mark.parametrize("family", [name for name, f in CLASSIC.items() if len(f.parameters) > 1])
def test_propriety_for_every_family(family, fit, quiet):
    kinds = FAMILIES[family].parameters
    model = lt.Model(
        family, **{k: "Flat()" if v == "threshold" else "jeffreys" for k, v in kinds.items()}
    )
    once = lt.Sample.from_intervals([0, 2, 0, 5], [2, np.inf, 5, np.inf], [1, 9, 4, 6])
    for sample in [*UNINFORMATIVE, once]:
        with pytest.raises(lt.FitError, match="improper"):
            fit(sample, model, "importance")
    grouped = lt.Sample.from_intervals([0, 5, 10, 15], [5, 10, 15, np.inf], [2, 3, 2, 5])
    assert 5 < fit(grouped, model, "importance").quantile(0.5).median < 25


def test_improper_though_it_has_a_mode(bain, fit):
    for sample, priors in [
        (bain, {"scale": "HalfFlat()"}),
        (lt.Sample([5], [10] * 3), {"shape": "jeffreys", "scale": "jeffreys"}),
        (UNINFORMATIVE[1], {"shape": "HalfCauchy(1)"}),
    ]:
        with pytest.raises(lt.FitError, match="improper"):
            fit(sample, lt.Model("weibull", **priors))


@pytest.mark.parametrize("method", [*METHODS, "exact"])
def test_without_failures_the_prior_drives(method, fit):
    with pytest.warns(lt.FitWarning, match="prior drives"):
        result = fit(UNINFORMATIVE[2], lt.Model("exponential", lam="Gamma(1, 1000)"), method)
    assert abs(result["lam"].mean * 7000 - 1) < 4 * result["lam"].mcse * 7000 + 1e-6
    assert "prior drives" in repr(result)


def test_unreliable_results_give_warnings(bain, fluid, fit):
    with pytest.warns(lt.FitWarning) as caught:
        result = fit(fluid, "weibull", draws=30, target_accept=0.05)
    assert [str(one.message) for one in caught] == result.warnings
    assert all(word in " ".join(result.warnings) for word in ("diverged", "R-hat", "ESS"))
    twin = lt.Model("weibull", shape="NormalMixture([0.5, 0.5], [0.6, 1.4], sigma=[0.02, 0.02])")
    with pytest.warns(lt.FitWarning, match="more than one mode"):
        fit(bain, twin, "quadrature")


def test_crosscheck_fails_on_a_wrong_posterior(bain, kundu, fit):
    result = fit(bain, kundu)
    assert (result.crosscheck().ok, result.crosscheck().reference) == (True, "closed form")
    # The paper's slip in small: one survivor's time on test is left out.
    wrong = fit(lt.Sample(bain.failures, [138] * 6), kundu)
    fitted_of(wrong).problem = fitted_of(result).problem
    assert not wrong.crosscheck().ok
    assert "FAILED" in repr(wrong.crosscheck())


def test_crosscheck_notices_the_wrong_spread_and_too_few_draws(fluid, kang, fit, quiet):
    result = fit(fluid, kang, draws=3000)
    lam = fitted_of(result).draws.values["lam"]
    fitted_of(result).draws.values["lam"] = lam.mean() + 0.8 * (lam - lam.mean())
    table = result.crosscheck().table
    assert table.loc["lam mean", "ok"]
    assert not table.loc["lam 97.5%", "ok"]
    assert "INCONCLUSIVE" in repr(fit(fluid, kang, draws=10).crosscheck())


def test_crosscheck_reports_a_mean_that_draws_cannot_reach(bain, fit):
    """With this seed no draw goes far enough for the mean itself to warn of a heavy tail."""
    model = lt.Model("weibull", scale="Uniform(0, 1e9)")
    result = fit(bain, model, "metropolis", draws=3000, thin=2, seed=2)
    with pytest.warns(lt.FitWarning, match="too remote"):
        assert result.crosscheck().ok


def test_lifetimes_and_removals_in_one_model(fluid, fit):
    result = fit(fluid, lt.models.vishwakarma_inverse_weibull().with_priors(p="Beta(2, 3)"))
    assert abs(result["p"].mean - (2 + 6) / (5 + 59)) < 4 * result["p"].mcse  # conjugate
    assert abs(result["alpha"].mean - 0.495) < 4 * result["alpha"].mcse
    both = fit(fluid, lt.Model("weibull", xi="Gamma(2, 2)", zeta="Gamma(2, 1)"))
    check = both.crosscheck()
    assert check.ok
    assert {"shape 50%", "zeta 50%"} <= set(check.table.index)
    with pytest.raises(lt.FitError, match="one or two free parameters"):
        fit(fluid, both.model, "quadrature")


def test_a_users_family_works_everywhere(lomax, fit):
    sample = lt.TypeII(80, 70).simulate(lomax(1.5, 10), seed=2)
    result, best = fit(sample, lomax), lt.mle(sample, lomax)
    assert result.crosscheck().ok
    lower, upper = result.quantile(0.5).hpd()
    assert lower < best.quantile(0.5).value < upper
    assert result.next_failure().median > sample.stop_time


def test_a_family_with_operations_that_numba_lacks(fluid, fit):
    class ByRate(lt.Lifetime):
        parameters = {"shape": "shape", "rate": "rate"}

        def log_density(self, t):
            return pm.logp(pm.Gamma.dist(self.shape, self.rate), t)

        def log_survival(self, t):
            return pt.log(pt.gammaincc(self.shape, self.rate * t))

    own, built_in = lt.mle(fluid, ByRate), lt.mle(fluid, "gamma")
    assert (own.loglik, own.se["shape"]) == pytest.approx(
        (built_in.loglik, built_in.se["shape"]), rel=1e-4
    )
    assert fit(fluid, lt.Model(ByRate, shape=2), draws=700, chains=2).crosscheck().ok


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "nut"}, "Did you mean 'nuts'"),
        ({"method": "mle"}, "lt.mle"),
        ({"draws": 0}, "draws must be"),
        ({"draws": 10**7}, "limit"),
        ({"chains": 1.5}, "chains must be"),
        ({"thin": 5}, "option of method='metropolis'"),
        ({"seed": -1}, "seed must be"),
        ({"method": "importance", "proposal": "normal"}, "Unknown proposal"),
    ],
)
def test_wrong_options(options, message, bain):
    with pytest.raises(lt.DataError, match=message):
        lt.fit(bain, "weibull", **options)


def test_quadrature_far_down_a_tail_in_which_terms_could_cancel(fit, quiet):
    model = lt.Model("exponentiated_half_logistic", sigma="jeffreys", lam="jeffreys")
    sigma = fit(lt.Sample([8.23, 9.78, 9.95, 11.26]), model, "quadrature")["sigma"]
    assert (sigma.median, *sigma.equal_tailed()) == pytest.approx((1.096, 0.556, 3.00), rel=0.01)


def test_a_mode_that_only_rounding_makes_is_improper(fit):
    model = lt.Model(lt.Normal, **dict.fromkeys(lt.Normal.parameters, "jeffreys"))
    for sample in UNINFORMATIVE:
        with pytest.raises(lt.FitError, match="improper"):
            fit(sample, model, "importance")


@pytest.mark.parametrize("shape", [(4, 1000), (2, 101), (3, 9), (1, 400)])
def test_convergence_is_arvizs(shape):
    chains = np.random.default_rng(0).normal(size=shape).cumsum(axis=1).round()
    theirs = weighted_stats.array_stats()
    right = {
        "ess": theirs.ess(chains),
        "ess_tail": theirs.ess(chains, method="tail", prob=(0.05, 0.95)),
        "r_hat": theirs.rhat(chains if len(chains) > 1 else chains.reshape(2, -1)),
    }
    assert weighted_stats.convergence(chains) == pytest.approx(
        {k: float(x) for k, x in right.items()}
    )


def test_a_slight_second_mode_does_not_move_the_quantiles_of_nodes():
    grid = np.linspace(-7, 7, 20_001)
    values, weights = np.append(grid - 300, grid), np.outer([2e-4, 1 - 2e-4], stats.norm.pdf(grid))
    order, levels = np.random.default_rng(0).permutation(values.size), np.linspace(0.005, 0.995, 50)
    nodes = weighted_stats.Distribution(values[order], weights.ravel()[order] / weights.sum(), True)
    right = stats.norm.ppf((levels - 2e-4) / (1 - 2e-4))
    np.testing.assert_allclose(nodes.quantile(levels), right, atol=0.005)


@pytest.mark.parametrize("method", [*METHODS, "exact"])
def test_two_samples_with_one_seed_have_independent_draws(method):
    """Each rate is Gamma(10, total), so the log of their ratio has the variance 2 trigamma(10)."""
    times, model = np.arange(1.0, 10), lt.Model("exponential", lam="Gamma(alpha=1, beta=1e-6)")
    one, other = (lt.fit(lt.Sample(k * times), model, method=method, seed=1) for k in (1, 2))
    ratio = np.log(one["lam"].draws / other["lam"].draws)
    assert ratio.var() == pytest.approx(2 * special.polygamma(1, 10), rel=4 * np.sqrt(2 / 1000))
    for seed in (None, 1):
        lives = [np.ravel(fit.new_failure(seed=seed).draws) for fit in (one, other)]
        assert abs(stats.spearmanr(*lives).statistic) < 4 / np.sqrt(lives[0].size)


def test_two_profiles_of_steps_with_one_seed_have_independent_draws():
    sample, draws = lt.Sample([2, 5, 9, 14, 20, 27, 35, 48, 60, 75]), []
    for change in (30, 32):
        stepped = sample.with_steps({"start": [0, change], "v": [1, 2]})
        fit = lt.fit(stepped, "exponential", "importance", formula="v", seed=1)
        draws.append(fit["lam"].draws.ravel())
    assert abs(stats.spearmanr(*draws).statistic) < 4 / np.sqrt(draws[0].size)


def test_the_order_of_the_rows_does_not_change_the_random_numbers():
    one, other = (lt.Sample.from_times(x, [1, 1, 1]) for x in ([3, 1, 3], [1, 3, 3]))
    draws = [
        lt.fit(x, "exponential", method="importance", seed=1)["lam"].draws for x in (one, other)
    ]
    np.testing.assert_allclose(*draws)
