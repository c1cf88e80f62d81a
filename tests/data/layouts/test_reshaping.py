"""Warranty limits, running totals, stacked groups, origins and start-stop rows."""

from math import inf

import lifetest as lt
import numpy as np
import pytest
from scipy import optimize

pytestmark = pytest.mark.filterwarnings("error::lifetest.DataWarning")
HEADER = "Month,Shipped,Feb-25,Mar-25,Apr-25,May-25"
LIMITED = f"{HEADER} / Jan-25,500,9,7,{{0}},{{0}} / Feb-25,500,,8,6,{{0}}"
LIMITED += " / Mar-25,500,,,5,4 / Apr-25,500,,,,7"


def totals(sample):
    found = {}
    for *ends, count in zip(sample.lower.tolist(), sample.upper.tolist(), sample.count.tolist()):
        found[*ends] = found.get(tuple(ends), 0) + count
    return found


@pytest.mark.parametrize("nothing", ["", "0"])
def test_a_chart_that_ends_at_the_warranty_limit(read, said, nothing):
    text = LIMITED.format(nothing)
    assert "age_limit=2" in said(text)
    right = {(0, 1): 29, (1, 2): 17, (2, inf): 484 + 486 + 491, (1, inf): 493}
    assert totals(read(text, age_limit=2)) == right
    assert said(text, age_limit=2) == ""


def test_a_chart_by_months_in_service_with_a_limit(offered):
    text = "Lot,Sold,1,2,3,4 / a,500,9,7,0,0 / b,500,8,6,0, / c,500,5,4,, / d,500,7,,,"
    right = {(0, 1): 29, (1, 2): 17, (2, inf): 1461, (1, inf): 493}
    assert right in map(totals, offered(text))


def test_running_totals_with_and_without_a_limit(read, said):
    text = f"{HEADER} / Jan-25,500,9,16,16,16 / Feb-25,500,,8,14,14"
    text += " / Mar-25,500,,,5,9 / Apr-25,500,,,,7"
    assert "cumulative=True" in said(text)
    assert "age_limit=2" in said(text, cumulative=True)
    assert read(text, cumulative=True, age_limit=2) == read(LIMITED.format(0), age_limit=2)
    with pytest.raises(lt.DataError, match="running total that falls"):
        read(LIMITED.format(0), cumulative=True)


def test_running_totals_of_read_outs(read):
    text = "Hours,Tested,Failures / 24,80,1 / 96,80,3 / 240,80,7"
    assert read(text, layout="readout", cumulative=True).n_failures == 7
    assert read(text, layout="readout", cumulative=False).n_failures == 11
    with pytest.raises(lt.DataError, match="cumulative="):
        read("time / 4", cumulative=True)


def test_an_age_limit_censors_every_older_unit(read):
    sample = read("lower,upper / 4,4 / 10,10 / 15,15 / 8,12 / 20,inf", age_limit=10)
    assert totals(sample) == {(4, 4): 1, (10, 10): 1, (8, 10): 1, (10, inf): 2}


def test_a_column_for_each_group(read, offered):
    text = "Control (h),Treated (h) / 12,20 / 15+,31 / 9,"
    sample = read(text, stack=["Control (h)", "Treated (h)"])
    assert (sample, sample.unit) == (
        lt.Sample.from_times([12, 15, 9, 20, 31], [1, 0, 1, 1, 1]),
        "h",
    )
    assert {name: x.n for name, x in sample.groups("group").items()} == {
        "Control (h)": 3,
        "Treated (h)": 2,
    }
    assert sample in offered(text)


def test_an_origin_is_subtracted(read, offered):
    text = "Pipe,Year installed,Year failed / 1,1965,2011 / 2,1972,2018 / 3,1958,1999"
    assert lt.Sample([46, 46, 41]) in offered(text)
    assert read(text, origin="Year installed") == lt.Sample([46, 46, 41])
    options = {"time": "Year failed", "origin": "Year installed"}
    assert read(text + " / 4,1990,", as_of=2024, **options) == lt.Sample([46, 46, 41], [34])
    with pytest.raises(lt.DataError, match=r"line 5.*before its origin"):
        read(text + " / 4,1990,1989", **options)


def test_start_stop_rows_are_one_unit(read):
    text = "serial,entry,time,event / a,0,100,0 / a,100,150,1 / b,0,100,0 / b,100,300,0 / c,0,50,1"
    assert read(text) == lt.Sample.from_times([150, 300, 50], [1, 0, 1], entry=0)


def test_a_covariate_that_changes_between_start_stop_rows_is_their_steps(read):
    # Each row is a start, a stop, an event and a stress. The units' rows are interleaved.
    rows = {
        "a": [(0, 40, 1, 1)],
        "b": [(0, 30, 0, 1), (30, 45, 1, 2)],
        "c": [(0, 60, 0, 2), (60, 70, 0, 1), (70, 75, 1, 3)],
        "d": [(0, 20, 0, 1), (20, 90, 0, 2)],
    }
    lines = sorted((row, name) for name, own in rows.items() for row in own)
    text = " / ".join(f"{name},{a},{b},{event},{v},lot {name}" for (a, b, event, v), name in lines)
    sample = read(
        f"id,start,stop,event,v,lot / {text}",
        entry="start",
        time="stop",
        serial="id",
        status="event",
    )
    assert (sample.n, list(sample.covariates)) == (4, ["lot"])
    start, stop, event, stress = np.array([row for row, _ in lines]).T

    def loss(x):  # the exponential's likelihood is a Poisson one for the rows
        log_rate = x[0] - x[1] * stress
        return ((stop - start) * np.exp(log_rate) - event * log_rate).sum()

    right = optimize.minimize(loss, [-4, 0], tol=1e-10).x[1]
    assert lt.mle(sample, "exponential", formula="v").params["v"] == pytest.approx(right, abs=1e-5)


def test_a_history_of_repairs_is_said(said):
    rows = (f"{unit},{unit + 7},1 / {unit},{unit + 90},0" for unit in (51, 52, 57, 58, 63, 64))
    assert "6 units with several rows" in said(
        " / ".join(["engine,time,status", *rows]), time=2, status=3
    )


def test_each_groups_own_status_and_counts_are_stacked_with_it(read, said):
    text = "A,Status,Qty,B,Status,Qty / 10,F,1,20,S,5 / 15,S,2,30,F,7"
    right = lt.Sample.from_times([10, 15, 20, 30], [1, 0, 0, 1], [1, 2, 5, 7])
    assert read(text, stack=["A", "B"]) == right
    assert "status='C80'" in said("T80,C80,T90,C90 / 50,1,21,1 / 99,0,70,0", stack=["T80", "T90"])


def test_a_stack_has_no_summary_and_no_header_among_its_units(read, said):
    assert "summary" in said("Unit,A,B / 1,410,520 / 2,655,710 / Mean,532.5,615", stack=["A", "B"])
    assert read("85,125 / 1000,200 / 1500,300", stack=["85", "125"]).n == 4


def test_running_totals_that_are_carried_forward_are_no_survival(read):
    text = "Lot,Sold,1 MIS,2 MIS,3 MIS / a,1000,4,6,9 / b,1200,3,5,5 / c,900,1,1,1"
    found = totals(read(text, layout="nevada", cumulative=True))
    assert [found[age, inf] for age in (1, 2, 3)] == [899, 1195, 991]
    in_years = read(text, layout="nevada", cumulative=True, unit="years")
    assert in_years.stop_time == pytest.approx(0.25)


def test_rows_of_one_serial_lose_nothing_in_silence(read, said):
    text = "id,entry,time,event,count / a,0,10,0,5 / a,10,30,1,2 / b,0,15,0,1"
    assert "count changes" in said(text, serial="id")
    assert "last value" in said("id,time,event,v / a,10,0,1 / a,30,1,2", serial="id")
    text = "id,entry,time,event,fw / a,0,10,0,2.1 / a,10,30,1,2.10 / b,0,15,1,2.1"
    assert "C(fw)[2.10]" in lt.mle(read(text), "exponential", formula="C(fw)").params
