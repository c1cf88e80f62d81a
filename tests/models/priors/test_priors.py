"""Every form of prior means the same thing, and a wrong one is refused with its fix."""

import lifetest as lt
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats


def preliz_gamma():
    try:
        import preliz
    except AttributeError:  # its last release for Python 3.11 breaks on a new Matplotlib
        pytest.skip("PreliZ cannot be imported with this Matplotlib")
    return preliz.Gamma(5, 400)


class PrelizPrior:
    """The part of a PreliZ distribution that is relied on."""

    def to_pymc(self, name=None):
        return pm.Gamma(name, 5, 400) if name else pm.Gamma.dist(5, 400)


class ExtrasPrior:
    """The part of pymc-extras' Prior that is relied on."""

    def create_variable(self, name):
        return pm.Gamma(name, 5, 400)


FORMS = {
    "text": lambda: "Gamma(alpha=5, beta=400)",
    "positional": lambda: "pm.Gamma(5, 400)",
    "moments": lambda: f"Gamma(mu=0.0125, sigma={5**0.5 / 400})",
    "pymc": lambda: pm.Gamma.dist(5, 400),
    "opaque": lambda: pm.Truncated.dist(pm.Gamma.dist(5, 400), upper=1),
    "preliz": preliz_gamma,
    "like preliz": PrelizPrior,
    "extras": ExtrasPrior,
    "function": lambda: lambda name: pm.Gamma(name, 5, 400),
    "expression": lambda: lambda name: pm.Gamma("events", 5, 1) / 400,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_conjugate_posterior(form, bain, fit):
    lam = fit(bain, lt.Model("exponential", lam=FORMS[form]()), "quadrature")["lam"]
    assert lam.mean == pytest.approx(18 / 2077, rel=1e-5)
    assert lam.sd == pytest.approx(18**0.5 / 2077, rel=1e-5)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: pm.Gamma.dist(4, 3), "Gamma(alpha=4, beta=3)"),
        (lambda: pm.Exponential.dist(7), "Exponential(lam=7)"),
        (lambda: pm.HalfNormal.dist(2), "HalfNormal(sigma=2)"),
        (lambda: pm.InverseGamma.dist(3, 2), "InverseGamma(alpha=3, beta=2)"),
        (lambda: pm.LogNormal.dist(0.5, tau=4), "LogNormal(mu=0.5, sigma=0.5)"),
    ],
)
def test_pymc_distributions_are_recognised(make, text):
    assert lt.Model("weibull", shape=make()) == lt.Model("weibull", shape=text)


def test_jeffreys_and_fixed(bain, fit):
    lam = fit(bain, lt.Model("exponential", lam="jeffreys"), "quadrature")["lam"]
    assert lam.mean == pytest.approx(13 / 1677)
    fixed = fit(bain, lt.Model("weibull", shape=1, scale="jeffreys"), "quadrature")
    assert fixed.estimate(lambda life: 1 / life.scale).mean == pytest.approx(lam.mean, rel=1e-5)
    assert fixed.summary().loc["shape", "prior"] == "fixed at 1"


def test_hierarchical_prior_matches_its_marginal(bain, fit):
    def rate(name):
        return pm.Gamma(name, 2, pm.Gamma("b", 3, 0.01))

    def density(lam):  # b integrates out to a beta prime distribution
        return stats.betaprime(2, 3, scale=0.01).pdf(lam) * stats.gamma(14).pdf(lam * total)

    total = bain.count @ bain.lower
    mass, first = (integrate.quad(lambda x, k=k: x**k * density(x), 0, 0.05)[0] for k in (0, 1))
    result = fit(bain, lt.Model("exponential", lam=rate))
    assert abs(result["lam"].mean - first / mass) < 4 * result["lam"].mcse
    assert list(result.summary().index) == ["lam", "b"]
    assert result.crosscheck().ok


def test_a_prior_function_is_run_afresh(bain, fit):
    rate = 400
    model = lt.Model("exponential", lam=lambda name: pm.Gamma(name, 5, rate))
    first = fit(bain, model, "quadrature")["lam"].mean
    rate = 4000
    total = bain.count @ bain.lower
    assert fit(bain, model, "quadrature")["lam"].mean / first == pytest.approx(
        (400 + total) / (4000 + total)
    )


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"shap": 2}, "Did you mean 'shape'"),
        ({"shape": "Gama(1, 2)"}, "Did you mean 'Gamma'"),
        ({"shape": "Gamma(alfa=1, beta=2)"}, "Did you mean 'alpha'"),
        ({"shape": "Gamma(-1, 2)"}, "greater than 0"),
        ({"shape": "Gamma(alpha=2)"}, "PyMC refuses"),
        ({"shape": "Normal(0, -1)"}, "greater than 0"),
        ({"shape": "Uniform(3, 1)"}, "below upper"),
        ({"shape": "Poisson(3)"}, "continuous"),
        ({"shape": "__import__('os').getcwd()"}, "Cannot read"),
        ({"shape": -2}, "greater than 0"),
        ({"shape": float("nan")}, "finite"),
        ({"shape": stats.gamma(2)}, "not a prior"),
        ({"xi": 1, "p": 0.5}, "xi and zeta, or on p"),
    ],
)
def test_wrong_priors(priors, message):
    with pytest.raises(lt.DataError, match=message):
        lt.Model("weibull", **priors)


@pytest.mark.parametrize(
    ("family", "priors", "message"),
    [
        ("weibull", {"shape": "Uniform(-5, -1)"}, "no mass"),
        ("two_parameter_exponential", {"mu": "Uniform(10, 20)"}, "first failure, 3"),
        ("two_parameter_exponential", {"mu": "Pareto(2, 4)"}, "first failure, 3"),
        ("two_parameter_exponential", {"mu": 5}, "first failure, 3"),
        ("weibull", {"shape": lambda name: 3}, "one scalar PyMC variable"),
        ("weibull", {"shape": lambda name: pm.Poisson(name, 3)}, "discrete"),
        ("weibull", {"shape": lambda name: pt.exp(pm.Normal.dist())}, "unnamed"),
        ("weibull", {"shape": 1, "scale": 1}, "No parameter is left"),
        ("weibull", {"xi": "Gamma(1, 1)"}, "removals of a progressive"),
    ],
)
def test_priors_that_do_not_suit_the_sample(family, priors, message, bain, fit):
    for use in (lambda model: fit(bain, model), lambda model: model.build(bain)):
        with pytest.raises(lt.DataError, match=message):
            use(lt.Model(family, **priors))


def test_a_prior_almost_all_out_of_range_warns(bain, fit):
    with pytest.warns(lt.FitWarning, match="almost no mass"):
        fit(bain, lt.Model("two_parameter_exponential", mu="Normal(500, 1)"), "quadrature")


ARGUMENTS = st.sampled_from(["0", "1", "-2.5", "inf", "1e300", "None", "[1, 2]", "Normal(0, 1)"])


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.sampled_from(["Gamma", "Uniform", "Truncated", "Mixture", "Flat", "Improper", "Wald"]),
    st.lists(ARGUMENTS, max_size=3),
)
def test_any_prior_text_gives_a_model_that_reads_back_or_a_data_error(name, arguments):
    try:
        model = lt.Model("weibull", shape=f"{name}({', '.join(arguments)})")
    except lt.DataError:
        return
    assert lt.Model("weibull", shape=str(model.priors["shape"])) == model


@pytest.mark.parametrize(
    "family",
    [
        "weibull",
        "inverse_weibull",
        "lognormal",
        "gamma",
        "exponential",
        "inverted_exponential",
        "two_parameter_exponential",
    ],
)
def test_defaults_are_free_of_the_unit(family, bain, fit):
    seconds = lt.Sample.from_intervals(3600 * bain.lower, 3600 * bain.upper, bain.count)
    one, other = (fit(sample, family, "quadrature").quantile(0.3) for sample in (bain, seconds))
    np.testing.assert_allclose(
        np.multiply(one.equal_tailed(), 3600), other.equal_tailed(), rtol=3e-3
    )
