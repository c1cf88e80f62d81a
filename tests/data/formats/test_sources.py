"""Reading workbooks of every format and frames of other libraries, and early size checks."""

import datetime
import io
from math import inf

import lifetest as lt
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlwt
from lifetest.data.formats import delimited, xlsx
from lifetest.likelihoods import limits
from odf import opendocument, table, text

pytestmark = pytest.mark.filterwarnings("error::lifetest.DataWarning")
FRAME = pd.DataFrame({"time": [4, 9, 15, 20, 20], "status": ["F", "F", "F", "S", "S"]})


def as_xlsx(rows, merges=(), formats=None):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for top, bottom, column in merges:
        book.active.merge_cells(None, top + 1, column + 1, bottom + 1, column + 1)
    for cell, shown in (formats or {}).items():
        book.active[cell].number_format = shown
    book.save(stream)
    return stream.getvalue()


def as_xls(rows, merges=()):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            shown = "YYYY-MM-DD" if isinstance(value, datetime.date) else "General"
            sheet.write(i, j, value, xlwt.easyxf(num_format_str=shown))
    for top, bottom, column in merges:
        sheet.merge(top, bottom, column, column)
    book.save(stream)
    return stream.getvalue()


def as_ods(rows, merges=(), repeats=1):
    book, sheet, stream = (
        opendocument.OpenDocumentSpreadsheet(),
        table.Table(name="A"),
        io.BytesIO(),
    )
    spans = {(top, column): bottom - top + 1 for top, bottom, column in merges}
    for i, row in enumerate(rows):
        line = table.TableRow(numberrowsrepeated=repeats if i else 1)
        for j, value in enumerate(row):
            if value is None:
                line.addElement(table.CoveredTableCell())
                continue
            if isinstance(value, datetime.timedelta):
                typed = {
                    "valuetype": "time",
                    "timevalue": f"PT{value.total_seconds() / 3600:.0f}H00M00S",
                }
            elif isinstance(value, datetime.date):
                typed = {"valuetype": "date", "datevalue": str(value)}
            else:
                typed = (
                    {"valuetype": "string"}
                    if isinstance(value, str)
                    else {"valuetype": "float", "value": value}
                )
            cell = table.TableCell(numberrowsspanned=spans.get((i, j), 1), **typed)
            cell.addElement(text.P(text=str(value)))
            line.addElement(cell)
        sheet.addElement(line)
    book.spreadsheet.addElement(sheet)
    book.write(stream)
    return stream.getvalue()


@pytest.mark.parametrize("saved", [as_xlsx, as_xls, as_ods])
def test_every_format_of_workbook(read, saved):
    rows = [["Entry", "Time", "Status"], [2, 4.125, "F"], [None, 9, "S"], [5, 15, "F"]]
    expected = lt.Sample.from_times([4.125, 9, 15], [1, 0, 1], entry=[2, 2, 5])
    assert read(saved(rows, merges=[(1, 2, 0)])) == expected
    with pytest.raises(lt.DataError, match="merged over several rows"):
        read(saved([["Qty", *rows[0][1:]], *rows[1:]], merges=[(1, 2, 0)]))
    dates = [["On", "Off"], [datetime.date(2021, 1, 2), datetime.date(2021, 2, 1)]]
    assert read(saved(dates)) == lt.Sample([30])


def test_a_unit_that_is_merged_whole_is_one_unit(read):
    rows = [["Time", "Status"], [4, "F"], [None, None], [9, "S"]]
    assert read(as_xlsx(rows, merges=[(1, 2, 0), (1, 2, 1)])) == lt.Sample([4], [9])


def test_marks_and_units_that_only_a_format_shows(read):
    rows = [["Life"], [4], [1.234], [20], [30]]
    formats = {"A2": "0.00E+00", "A3": '0.000"+"', "A4": '">"0', "A5": r"#,##0\+_);[Red]\(0\)"}
    assert read(as_xlsx(rows, formats=formats)) == lt.Sample.from_times(
        [4, 1.234, 20, 30], [1, 0, 0, 0]
    )
    with pytest.raises(lt.DataError, match="different units"):
        read(as_xlsx(rows[:3], formats={"A2": '0" h"', "A3": '0" days"'}))


def test_durations_are_hours(read):
    spans = [datetime.timedelta(hours=30), datetime.timedelta(hours=4)]
    rows = [["Run time"], *([span] for span in spans)]
    sources = [io.BytesIO(as_xlsx(rows)), io.BytesIO(as_ods(rows)), pd.Series(spans)]
    for source in [
        *sources,
        pl.DataFrame({"time": spans}),
        io.StringIO(pd.Series(spans, name="t").to_csv(index=False)),
    ]:
        sample = lt.read(source)
        assert (sample.lower.tolist(), sample.unit) == ([30, 4], "hours")


def test_arrow_and_its_files(units, usual):
    feather = io.BytesIO()
    FRAME.to_feather(feather)
    for source in (
        pl.from_pandas(FRAME),
        pl.from_pandas(FRAME).with_columns(pl.col("status").cast(pl.Categorical)),
        pl.Series("hours", ["4", "9", "15", "20+", "20+"]),
        pa.table(FRAME),
        pa.table(FRAME).to_batches()[0],
        io.BytesIO(FRAME.to_parquet()),
        io.BytesIO(FRAME.set_index("time").to_parquet()),
        io.BytesIO(feather.getvalue()),
    ):
        assert units(lt.read(source)) == usual
    with pytest.raises(lt.DataError, match="damaged"):
        lt.read(io.BytesIO(FRAME.to_parquet()[:200]))


def test_a_series_of_counts(units, usual, said):
    times = pd.Series(["4", "9", "15", "20+", "20+"])
    assert units(lt.read(times.value_counts())) == usual
    assert units(lt.read(times.value_counts().rename(None).rename_axis("hours"))) == usual
    hours = pd.Series([4, 4, 9], name="hours")
    assert lt.read(hours.groupby(hours).size()) == lt.Sample.from_times([4, 9], 1, [2, 1])
    assert "no counts" in said(hours.value_counts(normalize=True))
    bins = pd.cut(pd.Series([1, 2, 7, 30]), [0, 5, 10, inf]).value_counts()
    assert units(lt.read(bins)) == [(0, 5), (0, 5), (5, 10), (10, inf)]
    unnamed = pd.Series({100: 2, 250: 1})
    assert "time='index', count=1" in said(unnamed)
    assert lt.read(unnamed, time="index", count=1).failures.tolist() == [100, 100, 250]
    assert lt.read(pd.Series([40, 90, 70, 20])[[1, 3]]).failures.tolist() == [20, 90]


def test_too_large_a_table_is_refused_before_its_cells_are_parsed(read, monkeypatch):
    def parse(*_, **__):
        raise AssertionError("parsed")

    with pytest.raises(lt.DataError, match=r"limit.*rows"):
        read(as_ods([["time"], [4]], repeats=10**9))
    book = as_xlsx([["time"], *[[4]] * 20])
    monkeypatch.setattr(xlsx.XlsxBook, "cells", parse)
    monkeypatch.setattr(delimited, "build_table", parse)
    monkeypatch.setattr(limits, "CELLS", 599_999)
    with pytest.raises(lt.DataError, match=r"limit.*cells"):
        read("time,status\n" + "4,1\n" * 300_000)
    monkeypatch.setattr(limits, "ROWS", 10)
    with pytest.raises(lt.DataError, match=r"limit.*rows"):
        read(book)


def test_polars_categories_have_unsigned_codes(tmp_path):
    pl = pytest.importorskip("polars")
    states = ["failed", "running", "failed"]
    frame = pl.DataFrame({"hours": [4, 9, 6], "status": states, "lot": ["a", None, "b"]})
    frame = frame.cast({"status": pl.Enum(["running", "failed"]), "lot": pl.Categorical})
    frame.write_ipc(tmp_path / "test.feather")
    frame.write_parquet(tmp_path / "test.parquet")
    for source in (frame, tmp_path / "test.feather", tmp_path / "test.parquet"):
        assert lt.read(source).failures.tolist() == [4, 6]
    assert lt.read(pl.Series("hours", ["4", "6"], pl.Categorical)).failures.tolist() == [4, 6]


def test_hours_and_minutes_past_a_day(tmp_path):
    """These set the lowest versions of NumPy and openpyxl."""
    (tmp_path / "test.csv").write_text("hours\n125:30\n30:15\n")
    book = openpyxl.Workbook()
    book.active["A1"] = "hours"
    for row, hours in enumerate([125.5, 30.25], start=2):
        book.active.cell(row, 1, hours / 24).number_format = "[h]:mm"
    book.save(tmp_path / "test.xlsx")
    for name in ("test.csv", "test.xlsx"):
        assert sorted(lt.read(tmp_path / name).failures) == pytest.approx([30.25, 125.5])
