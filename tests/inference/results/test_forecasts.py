"""Forecasts, and what a maximum-likelihood fit shares with a posterior."""

import functools
import pathlib

import lifetest as lt
import numpy as np
import pytest
from lifetest.inference.prediction import count_distribution
from lifetest.inference.prediction.recombination import recombined
from scipy import stats

AGES, COUNTS = np.array([1, 2, 3]), np.array([500, 400, 300])
RETURNS = lt.Sample.from_intervals(
    [0, 1, 2, *AGES], [1, 2, 3, *[np.inf] * 3], [6, 7, 4, *COUNTS], unit="months"
)


def quantiles(chances):
    return [int(chances.cumsum().searchsorted(p)) for p in (0.5, 0.025, 0.975)]


def count_law(chances):
    each = (stats.binom.pmf(np.arange(n + 1), n, p) for n, p in zip(COUNTS, chances))
    return functools.reduce(np.convolve, each)


@pytest.mark.parametrize("limit", [None, 2.5])
def test_a_plug_in_forecast_is_a_sum_of_binomials(limit):
    result = lt.mle(RETURNS, "weibull")
    table = result.forecast([0, 1, 40], age_limit=limit)
    law = stats.weibull_min(result.params["shape"], scale=result.params["scale"])
    for horizon, row in table.iterrows():
        chances = np.maximum(1 - law.sf(np.minimum(AGES + horizon, limit or 99)) / law.sf(AGES), 0)
        assert row.tolist() == pytest.approx([COUNTS @ chances, *quantiles(count_law(chances))])
    assert "plug-in" in repr(table) and "plug-in" in result.future_failures(1).name
    assert table.index.name == "horizon (months)"


def test_a_posterior_forecast_includes_the_fits_uncertainty(fit):
    sample = lt.Sample.from_times([1, 2, *AGES], [1, 1, 0, 0, 0], [1, 1, *COUNTS])
    table = fit(sample, lt.Model("exponential", lam="Gamma(2, 797)"), "quadrature").forecast(12)
    rates = stats.gamma(4, scale=1 / 3000).ppf((np.arange(2000) + 0.5) / 2000)
    chances = stats.binom.pmf(np.arange(200)[:, None], 1200, -np.expm1(-12 * rates)).mean(axis=1)
    mean = 1200 * (1 - (3000 / 3012) ** 4)
    assert table.iloc[0].tolist() == pytest.approx([mean, *quantiles(chances)], rel=1e-5)


def test_lists_of_times_have_rows_that_name_them(bain, fit):
    result = lt.mle(bain, "weibull")
    both = result.reliability([50, 120.5])
    assert np.array(both.interval()).T[1] == pytest.approx(result.reliability(120.5).interval())
    assert result.quantile([[0.1], [0.5]]).value.shape == (2, 1)
    for one in (result, fit(bain, "weibull", "quadrature")):
        assert "reliability(120.5)" in repr(one.reliability([50, 120.5]))


def test_a_maximum_is_saved_with_its_condition(oven_mle, tmp_path):
    use = oven_mle.at(celsius=40)
    use.save(tmp_path / "use.nc")
    again = lt.load_fit(tmp_path / "use.nc")
    assert isinstance(again, lt.MLEFit) and again.sample.unit == "hours"
    assert again.quantile(0.1).interval() == pytest.approx(use.quantile(0.1).interval())


def test_kept_files_of_a_maximum_and_of_a_b_life():
    folder = pathlib.Path(__file__).parent / "saved"
    right = {"shape": 1.42613, "scale": 20.3930}
    assert lt.load_fit(folder / "format2_mle.nc").params == pytest.approx(right, rel=1e-5)
    kept = lt.load_fit(folder / "format2_b_life.nc")
    assert kept.priors["B10"] == "Between(1, 20)"
    np.testing.assert_allclose(kept.quantile(0.1).draws, kept["B10"].draws)


def test_a_kept_file_with_a_unit_and_a_categorical():
    """The right values are those of arrhenius(t, "K") + C(lot) on plain numbers."""
    kept = lt.load_fit(pathlib.Path(__file__).parent / "saved" / "format3_mle.nc")
    assert (kept.params["arrhenius(t)"], kept.params["lot[10]"]) == pytest.approx(
        (0.6466156, 0.2849357)
    )


def test_a_far_tail_is_right_or_warned_of(fit):
    """The rate is Gamma(6, total + 1000), and 2,033 comes from integrating the binomial over it."""
    times = [20, 35, 50, 61, 80]
    sample = lt.Sample.from_intervals([*times, 100], [*times, np.inf], [1] * 5 + [100_000])
    model = lt.Model("exponential", lam="Gamma(1, 1000)")
    assert fit(sample, model, "quadrature").forecast(1e4, prob=0.9999)["upper"].item() == 2033
    with pytest.warns(lt.FitWarning, match="most extreme of 4,000 draws"):
        fit(sample, model, "exact").forecast(1e4, prob=0.9999)


@pytest.mark.parametrize("horizon", [0, 0.3, 2, 60])
def test_future_failures_and_forecast_give_one_answer(horizon, fit):
    for result in (fit(RETURNS, "weibull", "importance"), lt.mle(RETURNS, "weibull")):
        count, row = result.future_failures(horizon), result.forecast(horizon).iloc[0]
        assert (count.mean, count.median, *count.equal_tailed()) == pytest.approx(tuple(row))


@pytest.mark.parametrize("horizon", [1, 30, 300])
def test_the_hpd_interval_of_a_count(horizon):
    result = lt.mle(lt.TypeI(2000, 10).observe([1, 4, 8]), "exponential")
    cdf = stats.binom.cdf(np.arange(-1, 1998), 1997, -np.expm1(-result.params["lam"] * horizon))
    uppers = cdf.searchsorted(cdf + 0.9) - 1
    lengths = (uppers - np.arange(cdf.size))[cdf < 0.1]
    lower, upper = map(int, result.future_failures(horizon).hpd(0.9))
    assert upper - lower == lengths.min()
    assert cdf[upper + 1] - cdf[lower] >= 0.9


def test_a_failure_that_may_never_come_has_an_infinite_end(fit):
    life = lt.LimitedFailure("weibull")(shape=2, scale=100, fraction=0.05)
    result = fit(lt.TypeI(300, 400).simulate(life, seed=1), type(life), "importance")
    time = result.new_failure()
    assert time.hpd(0.5) == (np.inf, np.inf)
    lower, upper = time.hpd(0.99)
    assert upper == np.inf
    assert time.survival(lower) == pytest.approx(0.99)


@pytest.mark.usefixtures("quiet")  # the chains are short, and any draws will do
@pytest.mark.parametrize("tolerance", [count_distribution._CDF_TOLERANCE, 0])
def test_a_large_fleet_against_every_unit(tolerance, fit, monkeypatch):
    """With no tolerance the few units are rejected, and all are used."""
    monkeypatch.setattr(count_distribution, "_CDF_TOLERANCE", tolerance)
    rng = np.random.default_rng(1)
    x, ages = rng.normal(size=800), rng.uniform(1, 60, 800)
    lives = 100 * rng.weibull(2, 800) * np.exp(0.3 * x)
    sample = lt.Sample.from_times(np.minimum(lives, ages), lives < ages, covariates={"x": x})
    result = fit(sample, "weibull", "nuts", 100, formula="x", reference={"x": 0})
    shape, scale, slope = (result[name].draws.reshape(-1, 1) for name in ("shape", "scale", "x"))
    x, ages = x[lives > ages], ages[lives > ages]
    ends, scales = np.maximum(np.minimum(ages + 20, 55), ages), scale * np.exp(slope * x)
    chances = np.zeros((shape.size, 200))
    chances[:, 0] = 1
    for p in -np.expm1((ages / scales) ** shape - (ends / scales) ** shape).T[..., None]:
        chances = chances * (1 - p) + np.roll(chances, 1, axis=1) * p
    mean, *found = result.forecast(20, age_limit=55).iloc[0]
    assert mean == pytest.approx(chances.mean(axis=0) @ np.arange(200), rel=1e-6)
    assert found == quantiles(chances.mean(axis=0))


def test_recombination_keeps_the_sums():
    rng = np.random.default_rng(1)
    values, weights = rng.uniform(size=5000) ** np.arange(8)[:, None], rng.integers(1, 9, 5000)
    kept, new = recombined(values, weights)
    assert kept.size <= 8
    assert (new > 0).all()
    np.testing.assert_allclose(values[:, kept] @ new, values @ weights, rtol=1e-9)
