"""Kundu's closed forms, against the values computed with SciPy and against direct integration."""

import lifetest as lt
import numpy as np
import pytest
from lifetest.likelihoods.schemes import SCHEMES
from lifetest.models import kundu_empirical_bayes, kundu_log_integrated_posterior, kundu_percentile
from scipy import integrate, optimize, special, stats

EARLY = lt.Sample([31, 42, 56, 69], [15] * 3 + [70] * 3)


@pytest.mark.parametrize(
    ("a", "b", "right"),
    [
        (5, 0.1, 230.666),
        (250, 13354.17, 132.210),
        (500, 26708.33, 127.863),
        (1000, 53416.67, 125.619),
    ],
)
def test_percentile_on_bains_data(bain, a, b, right):
    assert kundu_percentile(bain, 0.9, a, b, -100, 100) == pytest.approx(right, abs=5e-4)


def test_percentile_when_the_posterior_is_piecewise():
    assert kundu_percentile(EARLY, 0.9, 2, 50, 0, 100) == pytest.approx(157.249, abs=5e-4)
    none = lt.Sample([], [50] * 10)  # here a + d is 2
    assert kundu_percentile(none, 0.9, 2, 50, 0, 100) == pytest.approx(203.076, abs=5e-4)


def test_percentile_when_a_plus_d_is_two():
    sample = lt.TypeI(5, 10).observe([4])

    def rate(mu):
        return 3 + 44 - 5 * mu

    mass = integrate.quad(lambda mu: rate(mu) ** -2, -6, 4)[0]
    first = integrate.quad(lambda mu: (mu + np.log(10) * rate(mu)) * rate(mu) ** -2, -6, 4)[0]
    assert kundu_percentile(sample, 0.9, 1, 3, -6, 20) == pytest.approx(first / mass, rel=1e-10)
    with pytest.warns(lt.FitWarning, match="infinite"):
        assert kundu_percentile(sample, 0.9, 0, 3, -6, 20) == np.inf


@pytest.mark.parametrize(("a", "b"), [(2, 50), (1000, 53416.67)])
def test_integrated_posterior(a, b):
    def log_density(mu):
        rate = b + EARLY.count @ np.maximum(EARLY.lower - mu, 0)
        return a * np.log(b) + special.gammaln(a + 4) - special.gammaln(a) - (a + 4) * np.log(rate)

    top = log_density(31)
    area = integrate.quad(lambda mu: np.exp(log_density(mu) - top), 0, 31, points=[15])[0]
    found = kundu_log_integrated_posterior(EARLY, [[a], [a]], [b, b, b], 0, 100)
    np.testing.assert_allclose(found, np.full((2, 3), top + np.log(area / 100)), rtol=1e-9)


def test_empirical_bayes(bain):
    with pytest.warns(lt.FitWarning, match="no finite maximiser"):
        assert kundu_empirical_bayes(bain, 250) == pytest.approx(33687.5)
    with pytest.warns(lt.FitWarning, match="no finite maximiser"):
        bounded = kundu_empirical_bayes(EARLY, 3, 0, 100)
    best = optimize.minimize_scalar(
        lambda b: -kundu_log_integrated_posterior(EARLY, 3, b, 0, 100), bounds=(1, 1000)
    )
    assert bounded == pytest.approx(best.x, rel=1e-5)
    a = np.array([1, 10, 100, 1000])
    assert (np.diff(kundu_log_integrated_posterior(bain, a, a * 1617 / 12)) > 0).all()


SETTINGS = {"n": 12, "k": 3, "r": 6, "m": 4, "T": 9, "T1": 6, "T2": 12, "times": [1, 5, 12]}


@pytest.mark.parametrize(
    "name", [x for x in SCHEMES if x not in ("ProgressiveInterval", "MultiplyTypeII")]
)
def test_exact_draws_agree_with_quadrature_under_every_scheme(name, fit):
    """But for those that give intervals, which have no closed form."""
    given = {**SETTINGS, "law": lt.Binomial(0.3), "removals": [3, 0, 2, 3]}
    given["removals"] = [3, 2] if name == "ProgressiveTypeI" else given["removals"]
    given = {"m": 5} if name == "Records" else given
    scheme = SCHEMES[name](
        **{key: given[key] for key in SCHEMES[name].__dataclass_fields__ if key in given}
    )
    sample = scheme.simulate(lt.TwoParameterExponential(2, 0.1), seed=3)
    model = lt.models.kundu_exponential(3, 20, -10, 10)
    exact, numeric = fit(sample, model, "exact", draws=5000), fit(sample, model, "quadrature")
    for parameter in ("mu", "lam"):
        assert abs(exact[parameter].mean - numeric[parameter].mean) < 4 * exact[parameter].mcse
    assert numeric.crosscheck().ok


def test_closed_form_with_truncation_a_flat_prior_or_vast_counts(fit):
    late = lt.Sample.from_times(
        [5, 7, 9, 12, 15, 20], [1, 1, 0, 1, 1, 0], entry=[np.nan, 3, 4, 6, 6, 1]
    )
    vast = lt.Sample.from_times([15, 40, 55, 70], [1, 1, 1, 0], [1e6, 2e6, 1e6, 1e9])
    for sample in (late, vast):
        for model in (lt.models.kundu_exponential(3, 9, -np.inf, np.inf), "exponential"):
            check = fit(sample, model, "quadrature").crosscheck()
            assert (check.reference, check.ok) == ("closed form", True)


def test_exact_inverted_exponential(fit):
    pigs = lt.load_dataset("guinea_pigs")
    draws = fit(pigs, lt.models.pundir_inverted_exponential(3, 0.1), "exact")["lam"].draws
    posterior = stats.gamma(75, scale=1 / (0.1 + np.sum(1 / pigs.failures)))
    assert stats.kstest(draws.ravel(), posterior.cdf).pvalue > 0.001


def test_no_closed_form_is_said_plainly(bain, mixed, fit):
    for sample, model in [
        (bain, "weibull"),
        (bain, "inverted_exponential"),
        (mixed, "exponential"),
        (bain, lt.Model("exponential", lam="LogNormal(0, 1)")),
        (bain, lt.Model("two_parameter_exponential", mu="Normal(0, 1)")),
    ]:
        with pytest.raises(lt.FitError, match=r"no closed form.*quadrature"):
            fit(sample, model, "exact")
