"""Samples and helpers that the tests of several layers share."""

import ctypes
import functools
import warnings

import lifetest as lt
import matplotlib
import numpy as np
import pytest

matplotlib.use("agg")


@pytest.fixture(scope="session")
def bain():
    return lt.load_dataset("bain")


@pytest.fixture(scope="session")
def fluid():
    return lt.load_dataset("insulating_fluid")


@pytest.fixture(scope="session")
def kundu():
    return lt.models.kundu_exponential(a=5, b=0.1, M1=-100, M2=100)


@pytest.fixture(scope="session")
def kang():
    return lt.models.kang_half_logistic(3, 10, 2, 2)


@pytest.fixture(scope="session")
def fit():
    """`lt.fit`, seeded and silent."""
    return functools.partial(lt.fit, seed=1, progress=False)


@pytest.fixture(scope="session")
def call_kernel():
    """The value and the gradient that a compiled function gives; -inf if it reports a failure."""

    def call(function, buffer, z):
        arrays = [np.array(z, float), np.empty(len(z)), np.empty(1), buffer]
        pointers = (x.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for x in arrays)
        failed = function.ctypes(len(z), *pointers)
        return -np.inf if failed else arrays[2][0], arrays[1]

    return call


@pytest.fixture
def quiet():
    """For tests of something other than the warnings that their awkward data raise."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lt.FitWarning)
        yield


@pytest.fixture(scope="session")
def mixed():
    """Exact, left-, right- and interval-censored rows, some of them truncated."""
    inf, nan = np.inf, np.nan
    return lt.Sample.from_intervals(
        [2, 3.5, 5, 8, 11, 0, 4, 6, 9, 12],
        [2, 3.5, 5, 8, 11, 3, 7, 10, inf, inf],
        [1, 2, 3, 2, 1, 2, 4, 3, 2, 4],
        [nan, nan, 1, nan, 4, nan, nan, 2, 3, nan],
    )


@pytest.fixture(scope="session")
def lomax():
    """A user's own family."""
    import pytensor.tensor as pt

    class Lomax(lt.Lifetime):
        parameters = {"shape": "shape", "scale": "scale"}

        def log_density(self, t):
            return pt.log(self.shape / (self.scale + t)) + self.log_survival(t)

        def log_survival(self, t):
            return -self.shape * pt.log1p(t / self.scale)

    return Lomax


@pytest.fixture(scope="session")
def oven():
    """Simulated Weibull lives at three temperatures, of two designs, stopped at 3,000 hours."""
    rng = np.random.default_rng(5)
    columns = {
        "celsius": np.repeat([80, 100, 120], 16),
        "volts": np.tile([5.0, 5.0, 8.0, 8.0], 12),
        "design": np.tile(["Old", "New"], 24),
    }
    lives = 4e-7 * np.exp(0.7 * 11604.518 / (columns["celsius"] + 273.15)) * rng.weibull(2, 48)
    times = np.minimum(lives, 3000).round(1)
    return lt.Sample.from_times(times, lives < 3000, covariates=columns, unit="hours")


@pytest.fixture(scope="session")
def oven_mle(oven):
    return lt.mle(oven, "weibull", formula="arrhenius(celsius)")


@pytest.fixture(scope="session")
def oven_fit(oven, fit):
    return fit(oven, "weibull", formula="arrhenius(celsius)")
