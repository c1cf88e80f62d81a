"""Columns without a role become covariates, and each value stays with its row."""

import io

import lifetest as lt
import numpy as np
import pytest


def read(text, **options):
    return lt.read(io.StringIO(text), **options)


def test_numbers_text_and_gaps():
    text = "time;status;volts;lot;note\n4,5;F;1,250;none;x\n9;S;;B;\n12;F;7;;y"
    sample = read(text, ignore="note", unit="hours")
    assert (list(sample.covariates), sample.unit) == (["volts", "lot"], "hours")
    np.testing.assert_array_equal(sample.covariates["volts"], [1.25, np.nan, 7])
    assert sample.covariates["lot"].fillna("?").tolist() == ["none", "B", "?"]


def test_a_column_that_might_be_something_else():
    text = "time,hot\n4,0\n9,1\n15,1\n7,0"
    with pytest.warns(lt.DataWarning, match="covariates='hot'"):
        lt.mle(read(text), "exponential")
    assert read(text, covariates="hot").select(hot=1).failures.tolist() == [9, 15]


def test_a_cause_beside_intervals_raises_no_warning():
    sample = read("lower,upper,cause\n1,1,wear\n2,2,crack\n3,3,wear\n4,inf,")
    assert sample.select(cause="wear").n == 2


def test_tallies_give_both_their_rows_the_condition():
    sample = read("time,failures,suspensions,temp\n5,2,3,80\n6,0,4,60\n7,1,0,90")
    assert {key: (x.n, x.n_failures) for key, x in sample.groups("temp").items()} == {
        60: (4, 0),
        80: (5, 2),
        90: (1, 1),
    }


def test_removed_units_have_the_covariates_of_their_row():
    sample = read("time,removed,temp\n9,2,60\n4,1,80\n6,0,60")
    assert sample.scheme == lt.ProgressiveTypeII(6, [1, 0, 2])
    assert {key: x.n for key, x in sample.groups("temp").items()} == {60: 4, 80: 2}


def test_survivors_that_a_scheme_merges_are_never_dropped_in_silence():
    sample = read("time,temp\n9,60\n4,80\n6,60", scheme="TypeI(8, 10)")
    assert sample.covariates["temp"].tolist()[:3] == [80, 60, 60]
    for use in (lambda: sample.select(temp=60), lambda: lt.mle(sample, "weibull", formula="temp")):
        with pytest.raises(lt.DataError, match=r"lt\.Cells"):
            use()


def test_a_design_splits_the_file():
    cells = lt.Cells([lt.TypeI(5, 10), lt.TypeII(4, 2), lt.TypeI(3, 10)], temp=[60, 80, 20])
    text = "time,temp,serial\n2,80,a\n7,60,b\n1,80,c\n3,60,d"
    sample = read(text, scheme=repr(cells))
    assert sample == cells.observe([[3, 7], [1, 2], []])
    assert sample.covariates["serial"].dropna().tolist() == ["d", "b", "c", "a"]
    with pytest.raises(lt.DataError, match="line 6, 0 of the cells have temp=70"):
        read(text + "\n4,70,e", scheme=cells)


def test_labels_that_look_like_one_number():
    sample = read("time,status,lot,volts\n4,F,007,5.1\n9,S,7,5.10")
    assert sample.covariates["lot"].tolist() == ["007", "7"]
    assert sample.covariates["volts"].tolist() == [5.1, 5.1]
    assert (sample.select(volts=5.1).n, sample.select(volts="5.10").n) == (2, 1)
