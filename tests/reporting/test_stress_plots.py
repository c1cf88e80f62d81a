"""The plots of a regression draw the right numbers."""

import lifetest as lt
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def line(ax, label):
    return next(one for one in ax.lines if one.get_label().startswith(label)).get_xydata().T


def test_the_band_reaches_the_use_condition(oven_fit, oven_mle):
    for fit in (oven_fit, oven_mle):
        ax, b10 = lt.plot_life_stress(fit, use={"celsius": 40}), fit.at(celsius=40).quantile(0.1)
        centre, ends = (
            (b10.median, b10.equal_tailed()) if fit is oven_fit else (b10.value, b10.interval())
        )
        x, y = line(ax, "B10")
        assert (x[0], x[-1], y[0]) == pytest.approx((40, 120, centre), rel=2e-3)
        band = ax.collections[0].get_paths()[0].vertices
        assert np.unique(band[band[:, 0] == 40, 1]) == pytest.approx(ends, rel=0.01)
        np.testing.assert_allclose(
            line(ax, "failure")[1], fit.sample.upper[fit.sample.upper < np.inf]
        )
        assert ax.get_ylabel() == "Life (hours)"


def test_each_level_has_its_line_on_one_paper(oven, oven_mle):
    ax = lt.plot_probability(oven_mle)
    ticks = np.array([float(label.get_text()) / 100 for label in ax.get_yticklabels()])
    paper = np.polynomial.Polynomial.fit(ax.get_yticks(), np.log(-np.log1p(-ticks)), 1)
    for celsius, points in zip((80, 100, 120), ax.lines[1::2]):
        t, heights = line(ax, f"celsius={celsius}")
        right = oven_mle.at(celsius=celsius).lifetime.reliability(t)
        np.testing.assert_allclose(np.exp(-np.exp(paper(heights))), right, atol=1e-6)
        np.testing.assert_array_equal(points.get_xdata(), oven.select(celsius=celsius).failures)


def test_residuals_are_each_units_cumulative_hazard(oven, oven_mle):
    hot = oven_mle.at(celsius=120).params
    x, y = line(lt.plot_residuals(oven_mle, against="celsius"), "failure")
    right = -stats.weibull_min.logsf(
        oven.select(celsius=120).failures, hot["shape"], 0, hot["scale"]
    )
    np.testing.assert_allclose(np.sort(y[x == 120]), right)
    np.testing.assert_allclose(line(lt.plot_residuals(oven_mle), "data")[0], np.sort(y))


def test_a_curve_has_only_the_data_of_its_condition(oven, oven_fit):
    _, heights = line(lt.plot_reliability(oven_fit.at(celsius=80)), "Kaplan-Meier")
    assert heights[-1] == pytest.approx(1 - oven.select(celsius=80).n_failures / 16)
    assert len(lt.plot_reliability(oven_fit.at(celsius=40)).lines) == 1
    with pytest.raises(lt.DataError, match=r"fit\.at"):
        lt.plot_hazard(oven_fit)


def test_the_report_has_the_plots_and_escapes_names(oven, fit, tmp_path):
    name, celsius = r"<b>$\frac$", oven.covariates["celsius"]
    sample = lt.Sample.from_intervals(oven.lower, oven.upper, covariates={name: celsius})
    result = fit(sample, "weibull", "importance", formula=f"arrhenius(`{name}`)")
    use = result.at({name: 40})
    page = lt.report(use, tmp_path / "use.html").read_text(encoding="utf-8")
    assert "<b>$" not in page and f"{use.quantile(0.1).median:,.0f}" in page
    for text in (
        "Life against &lt;b&gt;",
        "Probability plot",
        "Residuals against",
        "No unit was kept",
    ):
        assert text in page
