"""`Model`, and the plain PyMC model that it builds."""

import pickle

import lifetest as lt
import numpy as np
import pymc as pm
import pytest
from scipy import stats


def test_models_are_immutable(kundu):
    other = kundu.with_priors(lam="LogNormal(-4.5, 1)")
    assert str(kundu.priors["lam"]) == "Gamma(alpha=5, beta=0.1)"
    assert other.priors["mu"] == kundu.priors["mu"]
    assert list(other.with_priors(mu=None).priors) == ["lam"]
    assert pickle.loads(pickle.dumps(other)) == other
    with pytest.raises(AttributeError):
        kundu.family = lt.Weibull
    with pytest.raises(TypeError):
        kundu.priors["lam"] = 1


def test_the_papers_models():
    assert len(lt.models.catalog()) == 4
    assert lt.models.pundir_inverted_exponential() == lt.Model(
        "inverted_exponential", lam="jeffreys"
    )
    assert lt.models.kang_half_logistic(3, 10, 2, 0) == lt.Model(
        "exponentiated_half_logistic", sigma="InverseGamma(3, 10)", lam="Improper(power=2)"
    )
    with pytest.raises(lt.DataError, match="nu1 must be 0 or greater"):
        lt.models.vishwakarma_inverse_weibull(1, -1)
    with pytest.raises(lt.DataError, match="M1 must be below M2"):
        lt.models.kundu_exponential(1, 1, 5, 5)


def test_pm_sample_handles_a_built_model(bain, kundu):
    with kundu.build(bain):
        idata = pm.sample(
            600, chains=2, cores=1, random_seed=1, progressbar=False, target_accept=0.9
        )
        pm.compute_log_likelihood(idata, progressbar=False)
    assert not idata.sample_stats["diverging"].any()
    assert idata.log_likelihood["life"].shape == (2, 600, 20)
    # Four standard errors, at an effective size of at least 300.
    assert abs(idata.posterior["mu"].mean() + 2.0533) < 4 * 5.3788 / 300**0.5


def test_built_density_with_improper_priors_and_removals(fluid):
    model = lt.models.vishwakarma_inverse_weibull().with_priors(xi=0.5, zeta="Exponential(1)")
    built = model.build(fluid)
    point = built.initial_point()
    alpha, lam, zeta = (np.exp(point[f"{name}_log__"]) for name in ("alpha", "lam", "zeta"))
    removals = stats.betabinom([11, 11, 11, 8, 8, 5, 5], 0.5, zeta).logpmf([0, 0, 3, 0, 3, 0, 0])
    expected = (
        lt.loglik(lt.InverseWeibull(alpha, lam), fluid) + removals.sum() + np.log(zeta) - zeta
    )
    assert built.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(expected)


def test_a_built_model_starts_in_range_whatever_the_priors_centre(bain):
    built = lt.Model("two_parameter_exponential", mu="Normal(50, 20)", lam="Normal(0, 1)").build(
        bain
    )
    assert np.isfinite(built.compile_logp(mode="FAST_COMPILE")(built.initial_point()))
