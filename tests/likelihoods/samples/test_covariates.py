"""Covariates and steps in a sample, and the designs that make them."""

import pickle

import lifetest as lt
import numpy as np
import pandas as pd
import pytest
from lifetest.likelihoods.schemes import as_scheme
from scipy import stats

STEPS = {"start": [0, 2], "volts": [1, 3]}
CELLS = lt.Cells([lt.TypeI(5, 10), lt.ProgressiveTypeII(4, [1, 1])], celsius=[60, 80.5])


def test_covariates_are_kept_apart_from_the_rows():
    frame = pd.DataFrame({"celsius": [85, 85, 125], "lot": ["b", "a", "a"]}, index=[7, 8, 9])
    sample = lt.Sample.from_times([4, 9, 2], [1, 0, 1], covariates=frame, unit="h")
    assert sample == lt.Sample.from_times([4, 9, 2], [1, 0, 1])
    assert list(sample.to_frame()) == ["lower", "upper", "count", "entry"]
    assert sample.to_frame(covariates=True)["lot"].tolist() == ["b", "a", "a"]
    assert sample.select(celsius=85, lot="a").lower.tolist() == [9]
    groups = pickle.loads(pickle.dumps(sample)).groups("lot")
    assert {key: (x.lower.tolist(), x.unit) for key, x in groups.items()} == {
        "a": ([9, 2], "h"),
        "b": ([4], "h"),
    }
    frame.loc[7, "celsius"] = 0
    assert sample.covariates["celsius"].tolist() == [85, 85, 125]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: s.select(celsius=90), "Unknown level 90 of celsius"),
        (lambda s: s.select(celcius=80), "celsius"),
        (lambda s: s.with_steps({"start": [1, 2], "x": [0, 1]}), "from time 0"),
        (lambda s: s.with_steps({"start": [0, 0], "x": [0, 1]}), "by="),
        (lambda s: s.with_steps({"start": [0, 2], "volts": [0, 1]}), "both a covariate"),
        (lambda s: s.with_steps({"start": [0], "x": 1, "design": "Old"}, "design"), "design=New"),
        (lambda s: lt.Sample.from_times([1, 2], 1, covariates={"x": [1]}), "1 values where 2"),
    ],
)
def test_mistakes_are_named(mistake, message, oven):
    with pytest.raises(lt.DataError, match=message):
        mistake(oven)


def test_cells_record_each_scheme_at_its_condition():
    sample = CELLS.observe([[3, 7], [1, 2]])
    assert (sample.n, sample.n_failures, sample.scheme) == (9, 4, CELLS)
    assert sample.select(celsius=60) == lt.TypeI(5, 10).observe([3, 7])
    assert sample.select(celsius=80.5) == lt.ProgressiveTypeII(4, [1, 1]).observe([1, 2])
    with pytest.raises(lt.DataError, match="At celsius=60"):
        CELLS.observe([[3, 11], [1, 2]])
    with pytest.raises(lt.DataError, match="one list for each"):
        CELLS.observe([3, 7])


def test_designs_come_back_from_their_text():
    stepped = lt.StepStress(lt.TypeII(5, 3), STEPS)
    for design in (CELLS, stepped, lt.Cells(stepped, {"lot no": ["it's", 'a "b"']})):
        assert as_scheme(repr(design)) == design == pickle.loads(pickle.dumps(design))


def test_simulated_steps_follow_cumulative_exposure():
    test = lt.StepStress(lt.Complete(4000), STEPS)
    times = test.simulate(lambda volts: lt.Weibull(2, 6 / volts), seed=1).failures
    ages = np.minimum(times, 2) + 3 * np.maximum(times - 2, 0)
    assert stats.kstest(ages, stats.weibull_min(2, scale=6).cdf).pvalue > 0.01
    with pytest.raises(lt.DataError, match="only by a factor"):
        test.simulate(lambda volts: lt.Weibull(volts, 6))


def test_the_ends_of_steps_are_checked():
    sample, steps = lt.Sample([10, 60, 90]), {"start": [50, 0], "volts": [2, 1]}
    assert "end" not in repr(sample.with_steps({**steps, "End": [90, 50]}))
    with pytest.raises(lt.DataError, match="ends at 40, and the next starts at 50"):
        sample.with_steps({**steps, "end": [90, 40]})
    with pytest.raises(lt.DataError, match="two columns of ends"):
        sample.with_steps({**steps, "stop": [90, 40], "end": [90, 50]})
    short = {**steps, "end": [80, 50]}
    with pytest.raises(lt.DataError, match="end at 80, and a unit is followed until 90"):
        sample.with_steps(short)
    with pytest.raises(lt.DataError, match="end at 80"):
        lt.StepStress(lt.TypeII(3, 3), short).observe([10, 60, 90])
    assert lt.StepStress(lt.TypeI(3, 80), short).observe([10, 60]).n == 3


def test_censoring_a_sample_keeps_its_unit_and_says_what_it_drops():
    whole = lt.Sample.from_times([1, 2, 3], [1, 1, 1], covariates={"x": [4, 5, 6]}, unit="h")
    with pytest.warns(lt.DataWarning, match=r"leaves out \['x'\]"):
        assert lt.TypeII(3, 2).censor(whole).unit == whole.unit
