"""A column that separates the lives is pointed out, and noise is not."""

import re
import warnings

import lifetest as lt
import numpy as np
import pytest


def test_a_left_out_stress_is_named_with_its_formula(oven, fit):
    for run in (lt.mle, lambda *given: fit(*given, "quadrature")):
        with pytest.warns(lt.FitWarning, match='formula="celsius"') as caught:
            run(oven, "weibull")
        assert len(caught) == 1
    with pytest.warns(lt.FitWarning, match=r'formula="design \+ celsius"'):
        lt.mle(oven, "weibull", formula="design")
    assert lt.mle(oven, "weibull", formula="1").warnings == []


def test_left_out_steps_are_named():
    sample = lt.Sample([1, 4, 6, 7]).with_steps({"start": [0, 5], "hot": [0, 1]})
    with pytest.warns(lt.FitWarning, match="'hot' changes in steps"):
        lt.mle(sample, "weibull")


def test_noise_and_causes_stay_quiet():
    """The rate of false alarms is 0.002, so three in 300 would have a chance of 0.02."""
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(300):
        lives, size = rng.lognormal(0, 1, 40), rng.integers(2, 6)
        columns = {
            "lot": rng.integers(size, size=40),
            "serial": np.arange(40),
            "cause": np.where(lives < 1.5, "wear", "none"),
        }
        sample = lt.Sample.from_times(np.minimum(lives, 1.5), lives < 1.5, covariates=columns)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lt.FitWarning)
            alarms += len(lt.mle(sample, "exponential").warnings)
    assert alarms < 3


@pytest.mark.parametrize(
    ("columns", "formula", "advised"),
    [
        ({"lot": list("abcd"), "site": list("NNSS")}, "site", "site + (1 | lot)"),
        ({"lot": ["1", "2", "3", "3A"]}, None, "C(lot)"),
        ({"design": ["old", "old", "old", "new"]}, None, "design"),  # and the new never fail
    ],
)
def test_the_formula_that_is_advised_can_be_fitted(columns, formula, advised):
    lives = np.random.default_rng(1).weibull(3, 60) * np.repeat([1, 3, 1, 100], 15)
    known = {name: np.repeat(levels, 15) for name, levels in columns.items()}
    sample = lt.Sample.from_times(np.minimum(lives, 8), lives < 8, covariates=known)
    with pytest.warns(lt.FitWarning, match=re.escape(f'formula="{advised}"')):
        lt.mle(sample, "weibull", formula=formula)


def monthly_lots(rng, lots, size, short=()):
    lot = np.repeat(np.arange(lots), size)
    lives = rng.weibull(2, lot.size) * np.where(np.isin(lot, short), 0.5, 1)
    ages = (lot + 1) / lots
    return np.minimum(lives, ages), lives < ages, lot


@pytest.mark.parametrize("label", [np.asarray, lambda lot: [f"M{x:02}" for x in lot]])
def test_many_lots_are_pointed_to_a_random_effect(label):
    times, failed, lot = monthly_lots(np.random.default_rng(1), 24, 60, short=[9, 10, 11])
    sample = lt.Sample.from_times(times, failed, covariates={"lot": label(lot)})
    with pytest.warns(lt.FitWarning, match=re.escape('formula="(1 | lot)"')):
        lt.mle(sample, "weibull")


@pytest.mark.parametrize(("lots", "size"), [(24, 5), (200, 3), (1000, 2)])
def test_many_small_lots_and_a_second_clock_stay_quiet(lots, size):
    rng = np.random.default_rng(1)
    for _ in range(10):
        times, failed, lot = monthly_lots(rng, lots, size)
        columns = {"lot": lot, "reading": np.round(20 * times) if lots > 100 else 0 * lot}
        sample = lt.Sample.from_times(times, failed, covariates=columns)
        assert lt.mle(sample, "weibull").warnings == []


def test_a_second_step_stress_is_named_unless_it_is_a_label():
    sample, steps = lt.Sample([10, 40, 60, 70, 80]), {"start": [0, 50, 65], "volts": [1, 2, 2]}
    with pytest.warns(lt.FitWarning, match="'hot' changes in steps"):
        lt.mle(sample.with_steps({**steps, "hot": [0, 0, 1]}), "exponential", formula="volts")
    with pytest.warns(lt.FitWarning, match="'amps' changes in steps with"):
        lt.mle(sample.with_steps({**steps, "amps": [5, 9, 9]}), "exponential", formula="volts")
    tied = sample.with_steps({**steps, "phase": ["low", "high", "high"]})
    assert lt.mle(tied, "exponential", formula="volts").warnings == []
