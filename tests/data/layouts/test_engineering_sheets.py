"""Spreadsheets as engineers keep them: each is read correctly, or the error names the option."""

import datetime
import re
from math import inf

import lifetest as lt
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("error::lifetest.DataWarning")


def rows(sample):
    """The number of units with each (lower, upper)."""
    found = {}
    for key, count in zip(zip(sample.lower.tolist(), sample.upper.tolist()), sample.count.tolist()):
        found[key] = found.get(key, 0) + count
    return found


def lives(text):
    """From text such as "4 9 20+ 20+"."""
    times = [(float(x.rstrip("+")), x.endswith("+")) for x in text.split()]
    return rows(lt.Sample.from_times([t for t, _ in times], [not alive for _, alive in times]))


CHART = {(0, 1): 7, (1, 2): 6, (2, 3): 4, (1, inf): 698, (2, inf): 596, (3, inf): 489}
READOUT = {(0, 24): 1, (24, 96): 2, (96, 240): 4, (240, inf): 73}
ONE_SHOT = {(0, 3): 1, (0, 5): 6, (1, inf): 50, (3, inf): 49, (5, inf): 44}
YEAR = "Pump,Fitted,Out,Why / P1,2021-01-01,2021-01-31,Failed / P2,2021-03-01,, / "
TIMES = "120 340 510 900"

PLAIN = [
    (
        "Tag,Installed,Ended,Status / 5001,2021-01-01,2021-01-31,F / 5007,1 Feb 2021,2022-02-01,S",
        lives("30 365+"),
        "days",
    ),
    ("On,Off / 13/01/2021,02/02/2021 / 01/03/2021,04/03/2021", lives("20 3"), "days"),
    ("On,Off / 2021-01-01 06:00,2021-01-02T20:00+02:00", lives("1.5"), "days"),
    (
        "On,Off,Age,Status / 01.02.2021,03.02.2021,2,F / 01.02.2021,11.02.2021,10,S / "
        "01.02.2021,06.02.2021,5,F",
        lives("2 10+ 5"),
        None,
    ),
    (
        "Built,Sold,Jun-23,Jul-23,Aug-23 / May-23,500,3,4,4 / Jun-23,600,,2,2 / Jul-23,700,,,2",
        CHART,
        "months",
    ),
    (
        "Built,2023-05,2023-06,2023-07,Total,Sold / 2023-05,3,4,4,11,500 / 2023-06,0,2,2,4,600 / "
        "2023-07,0,0,2,2,700",
        CHART,
        "months",
    ),
    (
        "Week,Sold,2024-01-08,2024-01-15 / 2024-01-01,50,1,2 / 2024-01-08,60,,3",
        {(0, 7): 4, (7, 14): 2, (7, inf): 57, (14, inf): 47},
        "days",
    ),
    ("Age,Count / <5,1 / 5 to 9,2 / 9+,4", {(0, 5): 1, (5, 9): 2, (9, inf): 4}, None),
    (
        "Life,Qty / 0-50 h,2 / 50-99 h,1 / \u226599 h,3",
        {(0, 50): 2, (50, 99): 1, (99, inf): 3},
        "h",
    ),
    (
        "Hours,Last OK,Status / 50,0,F / 90,50,F / 90,,S",
        {(0, 50): 1, (50, 90): 1, (90, inf): 1},
        "hours",
    ),
    ("Life / 4 h / 9.5 h / \u226520 h / >=20 h", lives("4 9.5 20+ 20+"), "h"),
    ("Uptime;State / 30:15:00;F / 2:30:00;F / 1 day, 6:00:00;S", lives("30.25 2.5 30+"), "hours"),
    ("Time (min) / 5:30 / 12:15+", lives("5.5 12.25+"), "minutes"),
    ("Hours\t\tStatus\tQty / 4\t\t\tF\t1 / 12000\tS\t\t2", lives("4 12000+ 12000+"), "hours"),
    ("Hours,Disposition / 4,Failed / 9,Still operating", lives("4 9+"), "hours"),
    ("time,status,prior / 4,1,0 / 9,1,10 / 20,0,10", lives("4 9 20+"), None),
    ("T (K),Endurance / 300,40 / 350,17 / 400,9", lives("40 17 9"), None),
    ("Frequency,Cycles / 0.5,400 / 2.5,170", lives("400 170"), "cycles"),
    ("Downtime (h),Age (days) / 3,400 / 2,170", lives("400 170"), "days"),
    ("On,Failed,Cost / 2021-01-01,2021-01-31,7.5 / 2021-01-01,2021-01-03,9", lives("30 2"), "days"),
    (
        "On,Off,Zq,Status / 2021-01-01,2021-01-31,70114,F / 2021-01-01,2021-01-03,70352,S",
        lives("30 2+"),
        "days",
    ),
    ("Run time (mm:ss) / 12:30 / 45:15+", lives("12.5 45.25+"), "minutes"),
    ("Hours,Shift,Status / 4,Day,F / 9,Night,F / 20,Day,S", lives("4 9 20+"), "hours"),
    ("Unit,Hours / A,1 / B,3 / C,9 / D,8 / E,4 / F,6", lives("1 3 9 8 4 6"), "hours"),
    (
        "On,Last OK,Found failed / 2021-01-01,2021-01-11,2021-01-31 / 2021-01-01,2021-01-06,",
        {(10, 30): 1, (5, inf): 1},
        "days",
    ),
    (
        "Built,Sold,2023-06-30,2023-07-31,2023-08-31 / 2023-05-01,500,3,4,4 / "
        "2023-06-01,600,,2,2 / 2023-07-01,700,,,2",
        CHART,
        "months",
    ),
    (
        "Cumulative returns / Built,Sold,Jun-23,Jul-23,Aug-23 / May-23,500,3,7,11 / "
        "Jun-23,600,,2,4 / Jul-23,700,,,2",
        CHART,
        "months",
    ),
    ("Hours (x1000) / 4 / 9", lives("4 9"), None),
]


@pytest.mark.parametrize(("text", "expected", "unit"), PLAIN)
def test_sheets_with_one_reading(read, text, expected, unit):
    sample = read(text)
    assert (rows(sample), sample.unit) == (expected, unit)


# A sheet, what its error must say, the options that resolve it, and the sample.
ASKED = [
    (
        YEAR + "P3,2021-01-01,2021-01-11,Upgrade",
        "as_of=.*'Upgrade'.*censored='Upgrade'",
        {"as_of": datetime.date(2021, 3, 6), "censored": "Upgrade"},
        lives("30 5+ 10+"),
    ),
    (
        "On,Off / 01/02/2021,03/02/2021",
        "dayfirst=True.*dayfirst=False",
        {"dayfirst": True},
        lives("2"),
    ),
    ("On,Off / 01/02/2021,03/02/2021", "swapped", {"dayfirst": "false"}, lives("59")),
    ("On,Off / 21-03-04,22-01-15", "four digits", None, None),
    (
        "Start,End / 20210101,20210131 / 20210301,",
        "start_date='Start', end_date='End'",
        {"start_date": "Start", "end_date": "End", "as_of": "2021-03-06"},
        lives("30 5+"),
    ),
    (
        "Install date,Failure date,Status / 44197,44227,F / 44197,44207,S",
        "start_date='Install date'",
        {"start_date": 1, "end_date": 2},
        lives("30 10+"),
    ),
    (
        "On,Failed on,Seen / 2021-01-01,2021-01-31,2021-01-31 / 2021-01-01,,2021-01-08",
        "as_of=",
        {"as_of": "Seen"},
        lives("30 7+"),
    ),
    *(
        (text, "layout='readout'", {"layout": "readout"}, READOUT)
        for text in (
            "Hours,Units,Bad / 24,80,1 / 96,79,2 / 240,77,4",
            "Hours,Failures,Survivors / 24,1,79 / 96,2,77 / 240,4,73",
            "Hours,Sample size,Cumulative rejects / 24,80,1 / 96,80,3 / 240,80,7",
            "Hours,Tested,Passed / 24,80,79 / 96,79,77 / 240,77,73",
            "Hours,Result / 24,1/80 / 96,2/79 / 240,4/77",
            "From,To,At risk,Failed / 0,24,80,1 / 24,96,79,2 / 96,240,77,4",
            "Hours,Alive,Dead / 24,79,1 / 96,77,3 / 240,73,7",
            "Inspection,Failures,Suspensions / 24,1,0 / 96,2,0 / 240,4,73",
        )
    ),
    (
        "Lot,Hours,On test,Fails / A,24,50,1 / B,24,30,0 / A,96,49,2 / B,96,20,1",
        "layout='readout'",
        {"layout": "readout"},
        {(0, 24): 1, (24, 96): 3, (24, inf): 10, (96, inf): 66},
    ),
    (
        "Hours,At risk,Events / 4,9,1 / 9,6,2",
        "layout='tallies'",
        {"layout": "tallies"},
        {(4, 4): 1, (4, inf): 2, (9, 9): 2, (9, inf): 4},
    ),
    *(
        (text, "layout='one_shot'", {"layout": "one_shot"}, ONE_SHOT)
        for text in (
            "Age,Tested,Duds / 1,50,0 / 3,50,1 / 5,50,6",
            "Age,Tested,Successes / 1,50,50 / 3,50,49 / 5,50,44",
            "Age,Passed,Failed / 1,50,0 / 3,49,1 / 5,44,6",
            "Age,Qty,Came back / 1,50,0 / 3,50,1 / 5,50,6",
        )
    ),
    *(
        (text, "layout='nevada'", {"layout": "nevada"}, CHART)
        for text in (
            "Lot,Sold,P1,P2,P3 / a,500,3,4,4 / b,600,,2,2 / c,700,,,2",
            "Lot,Sold,MIS1,MIS2,MIS3 / a,500,3,4,4 / b,600,2,2, / c,700,2,,",
            "Built,Sold,Jun,Jul,Aug,YTD / May,500,3,4,4,11 / Jun,600,,2,2,4 / Jul,700,,,2,2",
            "Week,Sold,W52,W1,W2 / W51,500,3,4,4 / W52,600,,2,2 / W1,700,,,2",
            "Week,Sold,W2,W3,W4 / W1,500,3,4,4 / W2,600,,2,2 / W3,700,,,2",
        )
    ),
    (
        "Hours,Event / 5,2 / 7,1 / 9,0",
        "left_censored=2",
        {"failed": 1, "censored": 0, "left_censored": 2},
        {(0, 5): 1, (7, 7): 1, (9, inf): 1},
    ),
    (
        "Hours,Event / 5,2 / 7,1 / 9,0",
        "'2'",
        {"left_censored": 2},
        {(0, 5): 1, (7, 7): 1, (9, inf): 1},
    ),
    ("Hours / 4 / 9* / 9*", r"censored='\*'(?!.*last_line)", {"censored": "*"}, lives("4 9+ 9+")),
    ("Hours / 4 / (9) / 12", r"censored='\(\)'", {"censored": "()"}, lives("4 9+ 12")),
    ("Hours / 4 / 9 S", "censored='S'", {"censored": "S"}, lives("4 9+")),
    ("Hours / 4F / 9", "failed='F'", {"failed": "F"}, lives("4 9+")),
    ("Hours / 4 / -9", "censored='-'", {"censored": "-"}, lives("4 9+")),
    (
        "Failure time,Logged hours / 4,4 / ,9 / ,12",
        "censored_times='Logged hours'(?!.*last_line)",
        {"time": 1, "censored_times": 2},
        lives("4 9+ 12+"),
    ),
    ("left,right / 0,6 / 6,-1", "censored=-1", {"censored": -1}, {(0, 6): 1, (6, inf): 1}),
    ("left,right / 0,6 / 6,9999", "censored=9999", {"censored": 9999}, {(0, 6): 1, (6, inf): 1}),
    ("left,right / -1,6", "left_censored=-1", {"left_censored": -1}, {(0, 6): 1}),
    ("Hours,Notes / 4, / 9,OK", "status='Notes'", {"status": 2, "failed": "blank"}, lives("4 9+")),
    (
        "Hours,status / 4, / 9,OK",
        "^(?!.*censored='blank').*failed='blank'",
        {"failed": "blank"},
        lives("4 9+"),
    ),
    ("Time,Basis / 12,h / 2,days", "unit='h'", {"unit": "h"}, lives("12 48")),
    ("Time / 12 h / 2 days", None, {"unit": "days"}, lives("0.5 2")),
    ("Time / 12 h / 200 cycles", "cannot be converted", None, None),
    ("Time / 12:30 / 3:15", "unit='hours'", {"unit": "hours"}, lives("12.5 3.25")),
    (
        "Asset,Hours,Status / a,1,S / b,2,S / a,5,F / b,6,S",
        "serial='Asset'",
        {"serial": "Asset"},
        lives("5 6+"),
    ),
    *(
        (
            f"Unit,Hours / A,120 / B,340 / C,510 / D,900 / {last}",
            "last_line=5",
            {"last_line": 5},
            lives(TIMES),
        )
        for last in ("Moyenne,467.5", "Fleet,468", ",1870", "MTTF,400")
    ),
    (
        "On,Failed on / 2021-01-01,2021-01-31 / 2021-01-01,9999-12-31",
        "as_of=",
        {"as_of": "2021-02-06"},
        lives("30 36+"),
    ),
    ("On,Failed on / 1900-01-01,2021-01-31", "not known", None, None),
    (
        "On,Failed on,Retired / 2021-01-01,2021-01-31, / 2021-01-01,,2021-01-03 / 2021-02-01,,",
        "censored_times='Retired'",
        {"censored_times": 3, "as_of": "2021-02-06"},
        lives("30 2+ 5+"),
    ),
    (
        "Built,Sold,Jun,Jul,Aug / May,500,3,4,4 / Jul,700,,,2",
        None,
        {"layout": "nevada"},
        {(0, 1): 5, (1, 2): 4, (2, 3): 4, (3, inf): 489, (1, inf): 698},
    ),
    (
        "Built,Sold,3 MIS,6 MIS,12 MIS / Jan-24,50,1,2,3 / Apr-24,60,4,5, / Jul-24,70,6,,",
        "layout='nevada'",
        {"layout": "nevada"},
        {(0, 3): 11, (3, 6): 7, (6, 12): 3, (12, inf): 44, (6, inf): 51, (3, inf): 64},
    ),
    (
        "Built,Sold,1,2,3 / Jan-24,500,3,4,4 / Feb-24,600,2,2,0 / Mar-24,700,2,0,0",
        None,
        {"layout": "nevada"},
        CHART,
    ),
    ("Age,Tested,% failed / 1,50,0 / 3,50,2", None, {"layout": "one_shot"}, "do not give"),
    ("Hours,Cum failures / 0-5,3 / 5-9,8", "count=", {"count": 2}, {(0, 5): 3, (5, 9): 5}),
    ("Hours,Survivors / 1,95 / 2,80 / 5,60", "'Survivors' has no role", None, None),
    ("Hours,Flag / 4, / 9,*", "status='Flag'", {"status": 2, "failed": "blank"}, lives("4 9+")),
    (
        "Serial,Hours,Status / a,1,S / ,2,S / ,5,F / b,3,S / ,6,S",
        "serial='Serial'",
        {"serial": 1},
        lives("5 6+"),
    ),
    ("Duration,Age at failure / 2,40 / 3,90", "time='Age at failure'", {"time": 2}, lives("40 90")),
    ("Hours,Dates / 4,x / 9,y", None, {"as_of": "2021-01-01"}, "Ages need two dates"),
    (YEAR, None, {"as_of": "2021-01-15"}, "after as_of"),
    (YEAR + "P3,2021-02-01,2021-01-11,Failed", None, {"as_of": "2022-01-01"}, "line 4.*before"),
    ("Hours,On test,Fails / 24,50,9 / 96,49,2", None, {"layout": "readout", "count": 2}, "too few"),
    ("Built,Sold,Jun-23,Aug-23,Sep-23 / May-23,500,3,4,4", "even steps", None, None),
    ("Built,Sold,Jul-23,Aug-23 / May-23,500,3,4", "first periods", None, None),
]


@pytest.mark.parametrize(("text", "question", "options", "expected"), ASKED)
def test_the_reader_names_the_option_that_resolves_it(
    read, said, offered, text, question, options, expected
):
    if question:
        assert re.search(question, said(text))
        assert not expected or "as_of" in options or expected in map(rows, offered(text))
    if isinstance(expected, str):
        with pytest.raises(lt.DataError, match=expected):
            read(text, **options)
    elif options:
        assert rows(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "message", "options", "n"),
    [
        (
            "Specimen,Frequency,Cycles / a,5,400 / b,5,900",
            "covariates='Frequency'",
            {"covariates": 2},
            2,
        ),
        ("Hours / 120 / 340 / 9999", "survivor", {"time": 1}, 3),
        ("Unit,Hours / 1,12 / 2,34 / 3,80 / Eta,47 / Beta,1.5", "last_line=4", {"last_line": 4}, 3),
        ("Unit,Hours,Status / 1,4,F / 2,9,F / 3-20,15,S", "several", {"covariates": 1}, 3),
        ("20 units on test / Hours / 4 / 9", "scheme=", {"scheme": "TypeI(20, 10)"}, 20),
        ("On,Last seen / 2021-01-01,2021-02-01", "end_date=", {"end_date": 2}, 1),
        (
            "On,Failed on,Design life / 2021-01-01,2021-03-01,12 / 2021-02-01,2021-05-01,24",
            "start_date='On'",
            {"start_date": 1, "end_date": 2},
            2,
        ),
        (
            "Strokes,Month,Seen / 921,11,2023-07-13 / 3358,1,2019-09-06",
            "Strokes",
            {"time": 1, "covariates": 2},
            2,
        ),
        ("Hours,Boards / 4,7 / 9,3 / 15,12 / 20,8", "count='Boards'", {"count": "Boards"}, 30),
        (
            "Hours,Remarks / 4,leak / 9,crack / 20,fine",
            "'Remarks' has no role",
            {"covariates": 2},
            3,
        ),
        ("Seen,Score / 2021-01-01,40 / 2021-02-01,17", "time='Score'", {"time": "Score"}, 2),
        ("t,Yield / 4.5,0.71 / 9.5,0.52 / 3.1,0.66", "time='Yield'", {"time": "t"}, 3),
        ("Unit,Hours / 1,120 / 2,340 / 3,510 / Goal,1000", "last_line=4", {"last_line": 4}, 3),
    ],
)
def test_a_guess_is_a_warning(read, text, message, options, n):
    sample = read(text)
    with pytest.warns(lt.DataWarning, match=message) as caught:
        lt.kaplan_meier(sample)
    assert str(caught[0].message) in sample.source
    assert read(text, **options).n == n


def test_entry_times_under_any_name_are_noticed(said):
    rng = np.random.default_rng(0)
    times = rng.uniform(5, 100, 30).round(1)
    entries = (times * rng.uniform(0, 1, 30)).round(1)
    text = "time,status,zq / " + " / ".join(f"{t},1,{e}" for t, e in zip(times, entries))
    assert "entry='zq'" in said(text)


def test_units_convert_entry_times_too(read):
    text = "Time (h),Entry (days),Status / 100,2,F"
    with pytest.raises(lt.DataError, match="different units"):
        read(text)
    assert read(text, unit="h") == lt.Sample.from_times([100], 1, entry=[48])


def test_a_chart_keeps_each_shipments_label(read):
    sample = read(PLAIN[4][0])
    assert sample.select(Built="Jun-23").n == 600


def test_lots_whose_times_do_not_overlap(read, said):
    text = "Lot,Hours,On test,Rejects / A,5,77,1 / A,9,76,2 / B,12,50,1 / B,20,49,3"
    assert "row at time 0" in said(text, layout="readout")
    assert read(text + " / A,0,77,0 / B,0,50,0", layout="readout").n == 127


def test_a_second_time_column_may_be_the_entry(said):
    text = "Odometer in,Odometer out,Status / 2,5,F / 3,9,S / 1,4,F / 6,11,F"
    assert "entry='Odometer in'" in said(text, time="Odometer out")
