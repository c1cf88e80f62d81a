"""Posteriors of composed families, their views by mode, and what is saved of them."""

import lifetest as lt
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

SHOCKS = lt.Competing(surge="exponential", wear="exponential")
CAUSES = ["surge", *["wear"] * 4, "surge", None]
SAMPLE = lt.Sample.from_times([2, 3, 5, 7, 11, 13, 20], [1] * 6 + [0], [1] * 6 + [3], cause=CAUSES)
SURGE, WEAR = stats.gamma(4, scale=1 / 111), stats.gamma(7, scale=1 / 111)  # 101 hours on test


@pytest.fixture(scope="module")
def shocks(fit):
    model = lt.Model(SHOCKS, surge_lam="Gamma(2, 10)", wear_lam="Gamma(3, 10)")
    return fit(SAMPLE, model, "quadrature")


def test_exponential_modes_have_closed_forms(shocks):
    ends = [0.025, 0.975]
    assert shocks["wear_lam"].equal_tailed() == pytest.approx(WEAR.ppf(ends), rel=2e-3)
    assert shocks.mode("surge")["lam"].mean == pytest.approx(SURGE.mean(), rel=1e-4)
    assert shocks.without("surge").mean_life().mean == pytest.approx(111 / 6, rel=1e-4)
    assert shocks.incidence("surge").equal_tailed() == pytest.approx(
        stats.beta(4, 7).ppf(ends), rel=2e-3
    )
    by_then = 4 / 11 * (1 - (111 / (111 + np.array([5, 50]))) ** 11)
    assert shocks.incidence("surge", [5, 50]).mean == pytest.approx(by_then, rel=1e-4)
    assert shocks.mode("wear").future_failures(10).mean == pytest.approx(
        3 * (1 - (111 / 121) ** 7), rel=1e-4
    )
    assert list(shocks.mode("wear").summary().index) == ["lam"]


def test_a_view_is_saved_with_its_causes(shocks, tmp_path):
    shocks.mode("wear").save(tmp_path / "fit.nc")
    again = lt.load_fit(tmp_path / "fit.nc")
    assert again.sample == SAMPLE
    assert again.quantile(0.1).median == shocks.mode("wear").quantile(0.1).median


def test_modes_are_drawn_and_reported(shocks, fit, tmp_path):
    ax = lt.plot_modes(shocks)
    lines = {line.get_label().strip(): line.get_xydata() for line in ax.lines}
    t, failed = lines["wear"].T
    assert failed == pytest.approx(1 - np.exp(-WEAR.median() * t), rel=0.01)
    plt.close("all")
    odd = lt.Competing({"<b>": "exponential", "wear": "exponential"})
    sample = lt.Sample.from_times([2, 3, 5, 7], 1, cause=["<b>", "wear"] * 2)
    page = lt.report(lt.mle(sample, odd), tmp_path / "page.html").read_text()
    assert "Failure modes" in page and "B10 without &lt;b&gt;" in page and "<b>" not in page
    with pytest.raises(lt.DataError, match="only one mode"):
        lt.plot_modes(fit(SAMPLE, "exponential", "exact"))


def test_masked_and_inspected_causes_by_nuts(fit):
    # Exponential modes part into a gamma for the total rate and a beta for its sharing.
    sample = lt.Sample.from_intervals(
        [1, 2, 4, 6], [1, 3, 4, np.inf], [2, 3, 1, 4], cause=["surge", "wear", "surge|wear", None]
    )
    result = fit(sample, lt.Model(SHOCKS, surge_lam="Gamma(2, 10)", wear_lam="Gamma(3, 10)"))
    share = result.incidence("surge")
    assert share.mean == pytest.approx(4 / 10, abs=4 * share.mcse)
    assert result.crosscheck().ok


@pytest.mark.parametrize("priors", [{}, {"weight": "Beta(2, 3)"}], ids=["even", "uneven"])
def test_overlapping_components_stay_in_order(fit, quiet, priors):
    sample = lt.Sample(np.random.default_rng(1).exponential(10, 25))
    rates = dict.fromkeys(["lam_1", "lam_2"], "LogNormal(-2.3, 0.7)")
    result = fit(sample, lt.Model(lt.Mixture("exponential", "exponential"), **rates, **priors))
    assert (result["lam_1"].draws >= result["lam_2"].draws).all()

    rng = np.random.default_rng(2)
    first, second = rng.lognormal(-2.3, 0.7, (2, 200_000, 1))
    weight, t = rng.beta(2, 3 if priors else 2, first.shape), sample.failures
    densities = weight * first * np.exp(-first * t) + (1 - weight) * second * np.exp(-second * t)
    weights = densities.prod(axis=1) * (first > second)[:, 0]
    for name, values in (("weight", weight), ("lam_1", first), ("lam_2", second)):
        right = np.average(values[:, 0], weights=weights)
        error = np.hypot(
            result[name].mcse, np.linalg.norm(weights * (values[:, 0] - right)) / weights.sum()
        )
        assert result[name].mean == pytest.approx(right, abs=4 * error)


def test_priors_that_put_the_components_out_of_order_are_not_passed_over(fit):
    family = lt.Mixture("exponential", "exponential")
    model = lt.Model(family, lam_1="LogNormal(-5, 0.1)", lam_2="LogNormal(0, 0.1)")
    with pytest.raises(lt.FitError, match="ordered by median"):
        fit(lt.Sample([0.5, 1, 2, 90, 200]), model, "importance")


def test_a_limited_population_against_a_grid(fit):
    sample = lt.Sample.from_times([1, 2, 4, 9, 30], [1, 1, 1, 1, 0], [1, 1, 1, 1, 46])
    model = lt.Model("LimitedFailure(exponential)", lam="Gamma(2, 8)", fraction="Beta(1, 5)")
    result = fit(sample, model, "quadrature")
    lam, p = np.meshgrid(np.linspace(1e-4, 2, 1500), np.linspace(1e-4, 1, 1500))
    weights = lam**5 * np.exp(-24 * lam) * p**4 * (1 - p) ** 4 * (1 + p * np.expm1(-30 * lam)) ** 46
    assert result["fraction"].mean == pytest.approx(np.average(p, weights=weights), rel=1e-3)
    assert result.quantile(0.3).median == np.inf
    assert result.reliability(np.inf).mean == pytest.approx(1 - result["fraction"].mean)


def test_right_truncation_that_leaves_long_lives_open_is_said(fit):
    t = 100 * np.random.default_rng(1).random(20) ** 2
    with pytest.warns(lt.FitWarning, match="right-truncated, and allow"):
        result = fit(lt.Sample.from_times(t, 1, cutoff=100), "weibull", "quadrature")
    assert result.add_predictive()["posterior_predictive"]["life"].max() <= 100
