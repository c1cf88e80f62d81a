"""The chance that a strength exceeds a stress."""

import lifetest as lt
import numpy as np
import pytest
from scipy import optimize, special, stats

STRONG, WEAK = lt.Sample([5, 9, 14], [20, 20]), lt.Sample([1, 2, 4, 7], [8])


def test_two_lifetimes():
    assert lt.stress_strength(lt.Weibull(3, 100), lt.Weibull(3, 60)) == pytest.approx(
        0.822368, 1e-6
    )
    for gap, spread in ((1, 0.01), (-3, 2), (-6, 0.5)):
        found = lt.stress_strength(lt.Normal(gap, 1), lt.Normal(0, spread))
        assert found == pytest.approx(special.ndtr(gap / np.hypot(1, spread)), rel=1e-5)


def test_separate_fits_are_independent_though_they_share_a_seed(fit):
    model = lt.Model("exponential", lam="Gamma(2, 10)")
    found = lt.stress_strength(fit(STRONG, model, "exact"), fit(STRONG, model, "exact"))
    assert stats.kstest(found.draws.ravel(), stats.beta(5, 5).cdf).pvalue > 0.001


def test_two_views_of_one_fit_stay_paired(oven_fit, oven_mle):
    cool, hot = oven_fit.at(celsius=80), oven_fit.at(celsius=100)
    right = special.expit(cool["shape"].draws * np.log(cool["scale"].draws / hot["scale"].draws))
    np.testing.assert_allclose(lt.stress_strength(cool, hot).draws, right, rtol=1e-6)
    cool, hot = oven_mle.at(celsius=80), oven_mle.at(celsius=100)
    odds = (cool.params["scale"] / hot.params["scale"]) ** cool.params["shape"]
    assert lt.stress_strength(cool, hot).value == pytest.approx(odds / (1 + odds))


def test_the_profile_interval_of_two_maxima():
    def profile(odds):
        return 4 * np.log(odds) - 7 * np.log(68 + 22 * odds)

    best = (4 / 22) / (3 / 68)
    cut = profile(best) - stats.chi2.ppf(0.95, 1) / 2
    ends = [optimize.brentq(lambda x: profile(x) - cut, best, far) for far in (0.01, 1000)]
    found = lt.stress_strength(lt.mle(STRONG, "exponential"), lt.mle(WEAK, "exponential"))
    assert found.interval() == pytest.approx([x / (1 + x) for x in ends], rel=1e-4)


def test_units_must_agree():
    fits = [
        lt.mle(lt.Sample.from_times([1, 2], [1, 1], unit=x), "exponential") for x in ("MPa", "psi")
    ]
    with pytest.raises(lt.DataError, match="different units"):
        lt.stress_strength(*fits)


def test_a_mixture_with_a_narrow_part():
    parts = {"mu_1": -2.3, "sigma_1": 0.1, "mu_2": -0.6, "sigma_2": 0.01}
    mixed, plain = lt.Mixture("lognormal", "lognormal")(weight=0.5, **parts), lt.LogNormal(0, 1)
    right = special.ndtr(np.array([-2.3, -0.6]) / np.hypot(1, [0.1, 0.01])).mean()
    found = lt.stress_strength(mixed, plain), 1 - lt.stress_strength(plain, mixed)
    assert found == pytest.approx((right, right), abs=2e-6)
