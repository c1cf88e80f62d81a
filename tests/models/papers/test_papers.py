"""The right values for the four papers' examples, computed with SciPy on dense grids."""

import lifetest as lt
import numpy as np
import pytest
from scipy import stats

M = lt.models
FOUR_DIGITS = 5e-5
PIGS = lt.load_dataset("guinea_pigs")


def pigs(r, limit):
    return lt.HybridTypeI(72, r, limit).censor(PIGS)


# The mean, the standard deviation and the 95% HPD interval, as text so as to keep their digits.
POSTERIORS = {
    "bain": (
        "bain",
        M.kundu_exponential(5, 0.1, -100, 100),
        {"mu": "-2.0533 5.3788 -12.581 3", "lam": "0.01051 0.00255"},
    ),
    "early": (
        lt.Sample([31, 42, 56, 69], [15] * 3 + [70] * 3),
        M.kundu_exponential(2, 50, 0, 100),
        {"mu": "24.4195 6.1538", "lam": "0.02126 0.00922"},
    ),
    "none": (
        lt.Sample([], [50] * 10),
        M.kundu_exponential(2, 50, 0, 100),
        {"mu": "72.2343 16.8385", "lam": "0.03848 0.02815"},
    ),
    "kang": (
        "insulating_fluid",
        M.kang_half_logistic(3, 10, 2, 2),
        {"sigma": "6.3757 2.8415 2.669 11.629", "lam": "0.9495 0.2737 0.460 1.497"},
    ),
    "informed": (
        "insulating_fluid",
        M.vishwakarma_inverse_weibull(4, 2, 6, 3),
        {"alpha": "0.58518 0.12556 0.34493 0.83355", "lam": "1.95532 0.40257 1.2014 2.7574"},
    ),
    "vague": (
        "insulating_fluid",
        M.vishwakarma_inverse_weibull(),
        {"alpha": "0.49500 0.12842 0.2503 0.7483", "lam": "1.93613 0.46313 1.0802 2.8607"},
    ),
    "pigs": (PIGS, M.pundir_inverted_exponential(), {"lam": "60.0975 7.0826 46.512 74.155"}),
    "pigs54": (
        pigs(54, 100),
        M.pundir_inverted_exponential(),
        {"lam": "61.3620 7.2631 47.434 75.780"},
    ),
    "pigs36": (
        pigs(36, 75),
        M.pundir_inverted_exponential(),
        {"lam": "64.9976 7.7971 50.060 80.482"},
    ),
    "pigs25": (
        pigs(25, 60),
        M.pundir_inverted_exponential(),
        {"lam": "69.6442 8.5084 53.367 86.550"},
    ),
}


def printed(text, rel=0):
    """A number, to the last digit that is given."""
    return pytest.approx(float(text), rel=rel, abs=0.6 * 10.0 ** -len(text.partition(".")[2]))


def posterior(name, fit, method):
    sample, model, right = POSTERIORS[name]
    sample = lt.load_dataset(sample) if isinstance(sample, str) else sample
    if name == "none":
        with pytest.warns(lt.FitWarning, match="prior drives"):
            return fit(sample, model, method), right
    return fit(sample, model, method), right


@pytest.mark.parametrize("name", POSTERIORS)
def test_quadrature(name, fit):
    result, right = posterior(name, fit, "quadrature")
    for parameter, text in right.items():
        mean, sd, *interval = text.split()
        assert (result[parameter].mean, result[parameter].sd) == (
            printed(mean, FOUR_DIGITS),
            printed(sd, FOUR_DIGITS),
        )
        if interval:  # half a percent of a standard deviation is quadrature's stated error
            assert result[parameter].hpd() == pytest.approx(
                list(map(float, interval)), abs=0.005 * float(sd)
            )


@pytest.mark.parametrize("method", ["nuts", "metropolis", "importance"])
@pytest.mark.parametrize("name", POSTERIORS)
def test_samplers(name, method, fit):
    result, right = posterior(name, fit, method)
    assert result.diagnostics.get("divergences", 0) == 0
    for parameter, text in right.items():
        estimate, (mean, sd) = result[parameter], map(float, text.split()[:2])
        assert abs(estimate.mean - mean) < 4 * estimate.mcse < 4 * sd / 400**0.5
        # The error of an sd is that of a mean, times the root of (kurtosis - 1) / 4.
        kurtosis = stats.kurtosis(estimate.draws, axis=None, fisher=False)
        assert abs(estimate.sd - sd) < 4 * estimate.mcse * np.sqrt(max(kurtosis, 5) - 1) / 2
    assert result.crosscheck().ok


@pytest.mark.parametrize(
    ("name", "right"), [("bain", "230.666"), ("early", "157.249"), ("none", "203.076")]
)
def test_ninetieth_percentile(name, right, fit):
    assert posterior(name, fit, "quadrature")[0].quantile(0.9).mean == printed(right, FOUR_DIGITS)


def test_bains_intervals(bain, kundu, fit):
    percentile = fit(bain, kundu, "quadrature").quantile(0.9)
    right = {0.9: (152.5, 339.8), 0.95: (142.8, 371.5), 0.99: (126.1, 444.9)}
    for prob, interval in right.items():  # these are from simulation, and good to about 0.3%
        assert percentile.equal_tailed(prob) == pytest.approx(interval, rel=0.003)


def test_kangs_prediction(fluid, kang, fit):
    prediction = fit(fluid, kang, "quadrature").next_failure()
    assert prediction.units == 5
    assert prediction.equal_tailed() == (printed("7.3844"), printed("13.577"))
    assert prediction.median == printed("8.3244")


def test_kangs_proposal_is_right_but_poor(fluid, kang, fit):
    with pytest.warns(lt.FitWarning, match="weights are poor"):
        result = fit(fluid, kang, "importance", draws=50_000, proposal="kang")
    assert 0.002 < result.diagnostics["ess"] / 200_000 < 0.02
    with pytest.warns(lt.FitWarning, match="cannot be trusted"):
        assert abs(result["lam"].mean - 0.9495) < 4 * result["lam"].mcse
    complete = fit(lt.Sample(fluid.failures), kang, "importance", proposal="kang")
    assert complete.crosscheck().ok
    with pytest.raises(lt.DataError, match="kang_half_logistic"):
        fit(fluid, "weibull", "importance", proposal="kang")


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("boeing", "1.14517 0.23505 65.177 53.059 -84.0988 0.1480"),
        ("vinyl_chloride", "0.88041 0.10933 0.65395 0.13473 -58.6266 0.1134"),
        ("relief_times", "4.01749 0.69723 6.0224 1.9636 -15.4087 0.1020"),
        ("head_and_neck", "1.01335 0.11179 80.764 36.917 -279.5701 0.0927"),
    ],
)
def test_inverse_weibull_table_8(name, right):
    result = lt.mle(lt.load_dataset(name), "inverse_weibull")
    distance = lt.goodness_of_fit(result, 5, seed=1).loc["ks_exact", "statistic"]
    found = [table[key] for key in ("alpha", "lam") for table in (result.params, result.se)]
    assert [*found, result.loglik, distance] == [printed(text) for text in right.split()]


@pytest.mark.parametrize(
    ("family", "right"),
    [
        ("exponentiated_half_logistic", "6.635453 0.859835 -25.611519"),
        ("inverse_weibull", "0.511547 1.954855 -26.189817"),
        ("weibull", "0.974323 9.225424 -25.650320"),
    ],
)
def test_maximum_likelihood_on_the_fluid(family, right, fluid):
    result = lt.mle(fluid, family)
    assert [*result.params.values(), result.loglik] == [printed(text) for text in right.split()]


@pytest.mark.parametrize(
    ("r", "limit", "failures", "stop", "lam", "se"),
    [
        (72, 400, 72, 376, "60.0975", "7.0826"),
        (54, 100, 52, 100, "61.3547", "7.2618"),
        (36, 75, 36, 70, "64.9657", "7.7914"),
        (25, 60, 25, 60, "69.5729", "8.4953"),
    ],
)
def test_pundirs_table(r, limit, failures, stop, lam, se):
    sample = pigs(r, limit)
    result = lt.mle(sample, "inverted_exponential")
    assert (sample.n_failures, sample.stop_time) == (failures, stop)
    assert (result.params["lam"], result.se["lam"]) == (printed(lam), printed(se))
    wald = float(lam) + 1.959964 * float(se) * np.array([-1, 1])
    assert result.interval("lam", method="wald") == pytest.approx(wald, abs=2e-4)


def test_removal_law():
    sample = lt.RandomRemovals(50, 10).observe(range(1, 11), (0, 12, 1, 0, 9, 0, 3, 5, 0, 10))
    result = lt.fit_removals(sample)
    assert result.params == {"xi": printed("0.406345"), "zeta": printed("2.916023")}
    assert (result.loglik, result.boundary) == (printed("-19.27347"), None)
