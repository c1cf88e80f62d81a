"""A saved fit comes back whole, or the error says why not."""

import os
from pathlib import Path

import arviz as az
import h5py
import lifetest as lt
import numpy as np
import pymc as pm
import pytest

SAVED = Path(__file__).parent / "saved"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("method", ["nuts", "exact", "importance", "quadrature"])
def test_round_trip(method, bain, fit, path):
    result = fit(bain, lt.Model("two_parameter_exponential", lam=pm.Gamma.dist(5, 0.1)), method)
    result.save(path)
    loaded = lt.load_fit(path)
    assert repr(loaded) == repr(result)
    assert loaded.summary().equals(result.summary())
    for name in ("sample", "model", "seed", "method", "warnings", "diagnostics"):
        assert getattr(loaded, name) == getattr(result, name)
    assert np.array_equal(loaded.next_failure().draws, result.next_failure().draws)
    assert loaded.crosscheck().table.equals(result.crosscheck().table)
    assert loaded.idata.log_likelihood["life"].equals(result.idata.log_likelihood["life"])
    assert np.array_equal(az.from_netcdf(path).posterior["mu"], result["mu"].draws)


def test_rows_schemes_and_warnings_are_kept(mixed, fit, path, quiet):
    random = lt.RandomRemovals(9, 3, lt.BetaBinomial(1, 2)).simulate(lt.Exponential(1), seed=1)
    for sample in (mixed, random, lt.Sample.from_times([5], [0], [1e9])):
        result = fit(sample, lt.Model("weibull", shape=2), "importance", draws=20)
        result.save(path)
        assert (lt.load_fit(path).sample, lt.load_fit(path).warnings) == (sample, result.warnings)


def test_own_code_needs_the_model(bain, lomax, fit, path, quiet):
    def shape(name):
        return pm.LogNormal(name, pm.Normal("parts", 0, 0.2, shape=2).sum(), 1)

    for model in (lt.Model(lomax), lt.Model("weibull", shape=shape)):
        result = fit(bain, model, "importance", draws=100)
        result.save(path)
        with pytest.raises(lt.DataError, match="model="):
            lt.load_fit(path)
        with pytest.raises(lt.DataError, match="Pass th"):
            lt.load_fit(path, model=lt.Model("weibull", shape="Gamma(1, 1)"))
        assert lt.load_fit(path, model=model).summary().equals(result.summary())


def test_a_failed_write_leaves_the_old_file(bain, fit, path, monkeypatch):
    result = fit(bain, "exponential", "exact")
    result.save(path)
    old = path.read_bytes()

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(lt.DataError, match="No space left"):
        fit(bain, "exponential", "exact", seed=2).save(path)
    assert (path.read_bytes(), os.listdir(path.parent)) == (old, ["fit.nc"])


def test_damage_and_newer_formats(bain, fit, path):
    result = fit(bain, "exponential", "exact")
    result.save(path)
    whole = path.read_bytes()
    place = whole.index(result["lam"].draws[0, :4].tobytes())
    for content in (
        b"",
        b"time,status\n",
        whole[: len(whole) // 2],
        whole[:512] + bytes(512) + whole[1024:],  # HDF5 itself would loop for ever
        whole[:place] + b"12345678" + whole[place + 8 :],
    ):
        path.write_bytes(content)
        with pytest.raises(lt.DataError, match="damaged"):
            lt.load_fit(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(lt.DataError, match=r"newer.*Upgrade"):
        lt.load_fit(path)
    with pytest.raises(lt.DataError, match="No such file"):
        lt.load_fit(path.with_name("other.nc"))


@pytest.mark.parametrize(
    ("name", "method", "mean"),
    [
        ("format1_pymc5.nc", "nuts", 0.9668703712980502),
        ("format1_pymc6.nc", "importance", 0.9742329300402426),
    ],
)
def test_files_of_released_formats_open(name, method, mean, fluid, kang):
    """Never rewrite these files. Each was saved on one stack, and both stacks must open it."""
    loaded = lt.load_fit(SAVED / name)
    assert (loaded.sample, loaded.model, loaded.method, loaded.seed) == (fluid, kang, method, 1)
    assert loaded["lam"].mean == pytest.approx(mean, rel=1e-12)
    assert loaded.next_failure().median == pytest.approx(8.3244, abs=0.08)


class Pointed(lt.Lifetime):
    parameters = {"point": "scale"}

    def log_density(self, t):
        return self.log_survival(t) - pm.math.log(self.point)

    def log_survival(self, t):
        return -t / self.point


@pytest.mark.parametrize("method", ["quadrature", "importance", "nuts"])
def test_a_parameter_named_like_a_dimension_of_the_file(method, bain, fit, path):
    result = fit(bain, Pointed, method)
    result.save(path)
    assert lt.load_fit(path, model=Pointed).summary().equals(result.summary())


def test_released_files_that_are_hard_to_open():
    model = lt.Model(Pointed, point="InverseGamma(2, 100)")
    loaded = lt.load_fit(SAVED / "format1_called_point.nc", model=model)
    assert loaded["point"].mean == pytest.approx(129.42848417235737, rel=1e-12)
    # Its prior, Gamma(alpha=2, beta=1, mu=3, sigma=0.1), is refused in a new model.
    loaded = lt.load_fit(SAVED / "format1_unused_arguments.nc")
    assert loaded["lam"].mean == pytest.approx(0.00925486415164274, rel=1e-12)


def test_a_regression_comes_back_with_the_covariates_that_it_uses(oven_fit, path):
    for result in (oven_fit, oven_fit.at(celsius=40)):
        result.save(path)
        loaded = lt.load_fit(path)
        assert (loaded.model, loaded.reference) == (result.model, result.reference)
        assert loaded.summary().equals(result.summary())
    assert (list(loaded.sample.covariates), loaded.sample.unit) == (["celsius"], "hours")
    assert loaded.quantile(0.1).median == result.quantile(0.1).median


def test_a_file_of_format_2_opens():
    """Never rewrite it. It has a design, steps, text levels, batches and a / in a name."""
    loaded = lt.load_fit(SAVED / "format2.nc")
    assert loaded.model.formula == "I(1/volts) + design + (1 | lot)"
    assert isinstance(loaded.sample.scheme, lt.Cells)
    b10 = loaded.at(volts=1, design="Old", lot=3).quantile(0.1)
    assert b10.median == pytest.approx(1.1947152254336475, rel=1e-9)
