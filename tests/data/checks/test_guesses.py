"""Silence is earned by usual names or by naming the columns. All else is one deferred warning."""

import pickle
import random

import lifetest as lt
import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("error::lifetest.DataWarning")
OVEN = "Hours,Status,celsius / 900,F,80 / 1700,F,80 / 3000,S,80 / 210,F,120 / 480,F,120 / 720,F,120"


@pytest.mark.parametrize(
    "header", ["ln(time)", "Hold time", "Age at inspection", "time (log)", "寿命"]
)
def test_a_time_under_an_unusual_name_is_a_guess(said, header):
    text = f"{header},status / 4,1 / 9,1 / 20,0"
    assert f"Guessed the times from column {header!r}" in said(text)
    assert said(text, time=header) == ""


@pytest.mark.parametrize(
    "text",
    [
        "Time (h),Status / 4,F / 20,S",
        "No,Hours,State,Rig,Volts / 1,4,F,left one,5 / 2,9,F,other,5 / 3,20,S,other,5",
        "x,c,n / 4,0,1 / 20,1,2",
        "Serial,Hours / A1,4 / A2,9 / A3,7",
        "time,status,mode / 4,1,wear / 9,1,wear / 20,0,",
        "4 / 9 / 20+",
    ],
)
def test_usual_names_and_harmless_columns_are_silent(said, text):
    assert said(text) == ""


@pytest.mark.parametrize("cells", [(3, 1, 20), ("yes", "no", "no"), ("", "x", ""), (2.5, 0.1, 7)])
def test_an_open_column_is_said_until_it_is_settled(said, cells):
    text = "time,status,Zq / 4,1,{} / 9,1,{} / 20,0,{}".format(*cells)
    assert "'Zq' has no role" in said(text)
    for options in ({"covariates": "Zq"}, {"ignore": "Zq"}, {"time": "time", "status": "status"}):
        assert said(text, **options) == ""


def test_a_few_labels_are_open_only_without_a_status(said):
    assert "status='Tila'" in said("time,Tila / 4,rikki / 9,rikki / 20,ehjä")
    assert said("time,status,Tila / 4,1,a / 9,0,a / 20,0,b") == ""


def test_the_warning_is_printed_and_raised_once(read):
    sample = read(OVEN.replace("celsius", "lots").replace(",120", ",80", 1))
    assert "has no role" in repr(sample)
    with pytest.warns(lt.DataWarning) as caught:
        fit = lt.mle(sample, "weibull", formula="1")
    assert [str(x.message) in sample.source for x in caught] == [True]
    assert "has no role" in repr(fit.sample)
    lt.mle(sample, "exponential", formula="1")


@pytest.mark.parametrize(
    "use",
    [
        lt.kaplan_meier,
        lambda x: lt.loglik(lt.Weibull(2, 900), x),
        lambda x: lt.weibayes(x, 2),
        lambda x: lt.compare_families(x, ["weibull"], "mle"),
        lambda x: lt.fit(x, "exponential", "quadrature"),
        lambda x: lt.Model("weibull").build(x),
        lambda x: lt.kaplan_meier(pickle.loads(pickle.dumps(x))),
        lambda x: lt.kaplan_meier(x.select(rig="a")),
    ],
)
def test_every_computation_raises_it(read, use):
    with pytest.warns(lt.DataWarning, match="Guessed the times"):
        use(read("Zq,status,rig / 400,1,a / 900,1,b / 650,1,a / 2000,0,b"))


def test_using_a_column_settles_it(read):
    fit = lt.mle(read(OVEN), "weibull", formula="arrhenius(celsius)")
    assert "has no role" not in repr(fit.sample)
    lt.kaplan_meier(read(OVEN).select(celsius=80))
    lt.kaplan_meier(read(OVEN).groups("celsius")[120])


def test_what_yes_means_is_a_guess_under_an_unusual_name(read, said, offered):
    text = "Age,Operating / 12,yes / 30,no / 44,yes"
    assert read(text).failures.tolist() == [30]
    assert "failed='no'" in said(text, time="Age", status="Operating")
    other = text.replace("Operating", "Kunnossa")
    assert sorted(x.n_failures for x in offered(other, time=1, status=2)) == [1, 2]
    assert said(other, time=1, status=2, failed="no") == ""


@pytest.mark.parametrize(
    "column", ["Count,few,many,few", "Entry,Ana,Bo,Cy", "Entry,90,80,70", "Quantity,0.5,1.5,2.5"]
)
def test_a_column_that_cannot_hold_its_role_is_no_reason_to_refuse(read, column):
    text = "time,status,{} / 4,1,{} / 9,1,{} / 20,0,{}".format(*column.split(","))
    assert read(text) == lt.Sample([4, 9], [20])


def test_one_question_settles_several_doubts(offered):
    text = "Kesto;Tila;Kpl / 1.200;2;1 / 950;2;1 / 2.400;1;18"
    right = lt.Sample.from_times([1200, 950, 2400], [1, 1, 0], [1, 1, 18])
    assert right in offered(text)


def test_counts_of_each_kind_are_offered(offered):
    samples = offered(
        "Months in service,Failed,Still running / 3,2,100 / 6,4,180 / 9,3,150 / 12,5,90"
    )
    exact = [x for x in samples if x.failures.size == 14]
    assert (534, 12) in [(x.n, x.stop_time) for x in exact]


def test_a_long_table_has_its_other_readings_tried_on_a_part():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"time": rng.uniform(9, 99, 5000), "status": 1, "k": rng.integers(1, 4, 5000)}
    )
    source = lt.read(frame).source
    assert "5,000 units, 5,000 failed" in source
    assert "count='k'" in source
    assert "2,000 of the rows" in source


def test_empty_cells_of_a_covariate_are_no_summary(said):
    rng = random.Random(0)
    for _ in range(100):
        rows = (f"{rng.randint(20, 200)},F,{'' if rng.random() < 0.15 else 85}" for _ in range(60))
        assert "summary" not in said(" / ".join(["time,status,temp", *rows]))


def test_a_guessed_code_page_is_said(read, said):
    content = "time,status,lot\n4,1,東\n9,0,西".encode("shift_jis")
    assert "encoding='cp1252'" in said(content)
    assert read(content, encoding="shift_jis").covariates["lot"].tolist() == ["東", "西"]


@pytest.mark.parametrize("header", ["State", "Leaked"])
def test_an_empty_column_may_be_the_status_of_a_test_without_failures(said, offered, header):
    text = f"Hours,{header} / 410, / 655, / 1000,"
    assert [sample.n_failures for sample in offered(text)] == [3, 0]
    assert not said(f"Hours,Status,{header}? / 410,F, / 655,F, / 1000,S,")
