"""Posteriors under a formula, and all that follows from them."""

import pickle

import arviz as az
import lifetest as lt
import numpy as np
import pytest
from scipy import special, stats

FORMULA = "arrhenius(celsius)"


def assert_close(estimate, cdf, ess):
    """Three quantiles hold their probability, to four Monte Carlo errors."""
    for p in (0.05, 0.5, 0.95):
        assert cdf(estimate.quantile(p)) == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / ess))


@pytest.mark.parametrize("method", ["nuts", "metropolis", "importance", "quadrature"])
def test_exponential_steps_against_their_closed_form(method, fit):
    """With flat priors on the logs, each step's rate is gamma: (failures, time on test)."""
    sample = lt.Sample([1, 2, 3, 5, 5.5, 6, 6.2, 6.3], [7, 7])
    model = lt.Model(
        "exponential", formula="hot", reference={"hot": 0}, lam="jeffreys", hot="Flat()"
    )
    result = fit(sample.with_steps({"start": [0, 5], "hot": [0, 1]}), model, method)
    ess = 1e5 if method == "quadrature" else result.summary()["ess"].min()
    assert_close(result["lam"], stats.gamma(4, scale=1 / 41).cdf, ess)
    assert_close(result.at(hot=1)["lam"], stats.gamma(4, scale=1 / 8).cdf, ess)
    factor = result.acceleration(test={"hot": 1}, use={"hot": 0})
    assert_close(factor, stats.f(8, 8, scale=41 / 8).cdf, ess)
    # Both survivors are in the hot step, and stay there.
    assert result.next_failure().survival(8) == pytest.approx(0.8**4, abs=4 * 0.2 / ess**0.5)


def test_the_pymc_model_is_the_same_model(oven):
    priors = {"shape": "LogNormal(0, 1)", "scale": "LogNormal(8, 2)"}
    model = lt.Model(
        "weibull", formula={"life": FORMULA, "shape": "design"}, reference={"celsius": 60}, **priors
    )
    built = model.with_priors({FORMULA: "Normal(0.7, 0.1)", "shape: design[Old]": 0.2}).build(oven)
    point = {"shape_log__": 0.5, "scale_log__": 9.0, FORMULA: 0.6}
    celsius, is_old = oven.covariates["celsius"], oven.covariates["design"] == "Old"
    scale = np.exp(9 + 0.6 * 11604.518 * (1 / (celsius + 273.15) - 1 / 333.15))
    life = stats.weibull_min(np.exp(0.5 + 0.2 * is_old), scale=scale)
    right = np.where(oven.upper < np.inf, life.logpdf(oven.lower), life.logsf(oven.lower)).sum()
    right += stats.norm.logpdf([0.5, 9, 0.6], [0, 8, 0.7], [1, 2, 0.1]).sum()
    assert built.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(right, rel=1e-10)


def test_default_priors_are_free_of_unit_origin_and_reference(oven, fit):
    def b10(x, use, **options):
        sample = lt.Sample.from_intervals(oven.lower, oven.upper, covariates={"x": x})
        result = fit(sample, "weibull", "importance", formula="poly(x, 2)", **options)
        return result.at(x=use).quantile(0.1).equal_tailed()

    celsius = oven.covariates["celsius"]
    first = b10(celsius, 70)
    assert b10(1e-4 * celsius + 3, 3.007) == pytest.approx(first, rel=1e-4)
    assert b10(celsius, 70, reference={"x": 20}) == pytest.approx(first, rel=1e-4)


def test_a_view_is_a_fit_like_any_other(oven, oven_fit):
    use = oven_fit.at(celsius=40)
    shift = 11604.518 * (1 / 313.15 - 1 / 373.15)
    scale = oven_fit["scale"].draws * np.exp(shift * oven_fit[FORMULA].draws)
    np.testing.assert_allclose(use["scale"].draws, scale, rtol=1e-9)
    np.testing.assert_allclose(use.idata.posterior["scale"], scale, rtol=1e-9)
    right = stats.weibull_min.sf(5e4, use["shape"].draws, scale=scale).mean()
    assert use.new_failure().survival(5e4) == pytest.approx(right)
    ratio = oven_fit.estimate(lambda life: life(celsius=40).scale / life(celsius=100).scale)
    factor = oven_fit.acceleration(test={"celsius": 100}, use={"celsius": 40})
    assert ratio.median == pytest.approx(factor.median)
    assert "centre of the data" in repr(oven_fit) and "At celsius=40" in repr(use)
    with pytest.raises(lt.DataError, match=r"fit\.at"):
        oven_fit.mean_life()


def test_views_can_be_pickled(oven_fit, oven_mle):
    for fit in (oven_fit, oven_mle, oven_fit.at(celsius=40), oven_mle.at(celsius=40)):
        assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)


def test_checks_and_arviz(oven, oven_fit, fit, quiet):
    assert oven_fit.crosscheck().ok
    assert FORMULA in az.summary(oven_fit.idata).index
    table = lt.compare({"stress": oven_fit, "pooled": fit(oven, "weibull", "quadrature")})
    assert table.index[0] == "stress"


def test_survivors_fail_at_their_own_conditions(fit):
    cells = lt.Cells(lt.TypeI(12, 1.0), x=[0, 1])
    sample = cells.observe([[0.3, 0.5, 0.8], [0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.9]])
    model = lt.Model("exponential", formula="x", reference={"x": 0}, lam="jeffreys", x="Flat()")
    result = fit(sample, model, "quadrature")
    failures, times, left = np.array([[3, 7], [10.6, 8.2], [9, 5]])
    expected = left * (1 - (times / (times + 0.5)) ** failures)
    assert result.future_failures(0.5).mean == pytest.approx(expected.sum(), rel=1e-3)
    assert result.at(x=1).future_failures(0.5).mean == pytest.approx(expected[1], rel=1e-3)
    none_yet = ((times / (times + 0.1 * left)) ** failures).prod()
    assert result.next_failure().survival(1.1) == pytest.approx(none_yet, abs=0.005)


@pytest.mark.parametrize("spread", [0.0, 0.6])
def test_batch_effects_against_a_grid(spread, fit):
    """For complete lognormal lives with a known sigma, the effects integrate out."""
    rng, lots = np.random.default_rng(3), np.repeat(list("abcdefgh"), 6)
    logs = 5 + spread * rng.normal(size=8).repeat(6) + 0.4 * rng.normal(size=48)
    sample = lt.Sample.from_times(np.exp(logs), 1, covariates={"lot": lots})
    model = lt.Model("lognormal", formula="(1 | lot)", mu="Normal(5, 2)", sigma=0.4)
    result = fit(sample, model.with_priors({"sd(lot)": "HalfNormal(1)"}))
    assert result.diagnostics["divergences"] == 0

    mu, sd = np.meshgrid(np.linspace(3, 7, 401), np.linspace(0.001, 3, 1500), indexing="ij")
    means = logs.reshape(8, 6).mean(axis=1)[:, None, None]
    height = stats.norm.logpdf(means, mu, np.hypot(sd, 0.4 / 6**0.5)).sum(axis=0)
    weights = special.softmax(height + stats.norm.logpdf(mu, 5, 2) + stats.norm.logpdf(sd))
    ess = result.summary()["ess"].min()
    assert_close(result["sd(lot)"], lambda x: weights[sd < x].sum(), ess)
    new = result.at().quantile(0.5)
    assert_close(new, lambda x: (weights * stats.norm.cdf(np.log(x), mu, sd)).sum(), ess)
    own = result["mu"].draws + result["lot[c]"].draws
    np.testing.assert_allclose(result.at(lot="c").quantile(0.5).draws, np.exp(own))
    with pytest.raises(lt.FitError, match=r"C\(lot\)"):
        lt.mle(sample, model)
