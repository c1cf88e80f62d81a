"""The bundled numbers give the published maximum-likelihood estimates, by SciPy alone."""

import lifetest as lt
import numpy as np
import pytest
from lifetest.data.bundled import DATASET_NAMES
from scipy import optimize, stats


def maximise(sample, build, start):
    def cost(logs):
        law, exact = build(*np.exp(logs)), sample.lower == sample.upper
        return -sample.count @ np.where(exact, law.logpdf(sample.lower), law.logsf(sample.lower))

    options = {"xatol": 1e-8, "fatol": 1e-10}
    found = optimize.minimize(cost, np.log(start), method="Nelder-Mead", options=options)
    return [*np.exp(found.x), -found.fun]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("boeing", [1.14517, 65.177, -84.0988]),
        ("vinyl_chloride", [0.88041, 0.65395, -58.6266]),
        ("relief_times", [4.01749, 6.0224, -15.4087]),
        ("head_and_neck", [1.01335, 80.764, -279.5701]),
        ("insulating_fluid", [0.511547, 1.954855, -26.189817]),
    ],
)
def test_inverse_weibull_estimates(name, expected):
    def build(alpha, lam):
        return stats.invweibull(alpha, scale=lam ** (1 / alpha))

    assert maximise(lt.load_dataset(name), build, [1, 5]) == pytest.approx(expected, rel=2e-5)


def test_guinea_pigs_inverted_exponential_estimate():
    times = lt.load_dataset("guinea_pigs").failures
    assert stats.hmean(times) == pytest.approx(60.0975, abs=5e-5)


def test_bain_total_time_on_test():
    bain = lt.load_dataset("bain")
    assert bain.scheme == lt.HybridTypeI(n=20, r=13, T=150)
    assert (bain.failures.sum(), bain.count @ bain.lower) == (711, 1677)


def test_the_listing_describes_each_sample():
    table = lt.datasets()
    assert tuple(table.index) == DATASET_NAMES
    assert len(table) == 7
    for name, row in table.iterrows():
        sample = lt.load_dataset(name)
        assert (sample.n, sample.n_failures) == (row["units"], row["failures"])
        assert row["source"] in repr(sample)


@pytest.mark.parametrize("name", ["Boing", None, ["bain"]])
def test_an_unknown_name_lists_the_choices(name):
    with pytest.raises(lt.DataError, match="Choose from: bain, guinea_pigs"):
        lt.load_dataset(name)
