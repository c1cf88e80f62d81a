"""A table gives the same sample in every common encoding, delimiter, number and file format."""

import codecs
import datetime
import io
import re
import sys
import zipfile

import lifetest as lt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from lifetest.likelihoods import limits

PLAIN = "Prüfling,Time (h),State\nA1,4,Failed\nA2,9,failed\nA3,15,F\nA4,20,Suspended\nA5,20,S\n"
ROWS = [["time", "status"], [4, 1], [9, 1], [15, 1], [20, 0], [20, 0]]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"],
)
def test_encodings_and_line_ends(read, units, usual, encoding, ending):
    assert units(read(PLAIN.replace("\n", ending).encode(encoding))) == usual


@pytest.mark.parametrize(
    "text",
    [
        *(PLAIN.replace(",", mark) for mark in (";", "\t", "|", " , ", ",\t", "   ", "\xa0;")),
        "Dauerlauf 3;;\n;;\n"
        + re.sub(r",(\d+),", r";\1,0;", PLAIN).replace("h),", "h);").replace("g,", "g;"),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Life test, rig 3\nDuration,1000\nTime,10:30\n\n" + PLAIN,
        "# exported 2024-01-05\n#" + PLAIN,
        f"```csv\n{PLAIN}```\n",
        PLAIN.replace("\n", ",,\n") + ",,,,\n \n\x1a",
        PLAIN.replace("State\n", "State\n-,h,-\n"),
        PLAIN.replace("Time (h)", '"Time\n(h)"').replace("A2", '"A2, ""new""\nlot" '),
        PLAIN.replace(",4,", ",4.0e0,")
        .replace(",9,", ",\uff19\uff0e0,")
        .replace(",15", ",\u200b15"),
        "| time | status |\n|---|---|\n| 4 | 1 |\n| 9 | 1 |\n| 15 | 1 |\n| 20 | 0 |\n| 20 | 0 |",
    ],
)
def test_ways_of_saving_text(read, units, usual, text):
    assert units(read(text.encode())) == usual


def test_a_code_page_can_be_named(read):
    content = "срок,прочее\n4,ж\n9,я".encode("cp1251")
    assert read(content, encoding="cp1251", time="срок") == lt.Sample([4, 9])
    for encoding in ("utf-8", "no such", "hex"):
        with pytest.raises(lt.DataError, match="encoding="):
            read(content, encoding=encoding)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('time,status / "1,234.5",1 / 7,1', [7, 1234.5]),
        ('time,status / "1,234",1 / 950,1', [950, 1234]),
        ('time,status / "1,234,567",1 / "1,234",1', [1234, 1234567]),
        ('time,status / "12,34,567",1', [1234567]),
        ('time,status / "4,5",1 / "1,234",1', [1.234, 4.5]),
        ("time,status / 1.234,1 / 950,1", [1.234, 950]),
        ("time;status / 1.234,5;1 / 2.000;1", [1234.5, 2000]),
        ("time;status / 1,234;1 / 2,500;1", [1.234, 2.5]),
        ("time;status / 1.234;1 / 0.500;1", [0.5, 1.234]),
        ("time;status / 1\u202f234,5;1 / 1'000;1 / 1,5E+03;1", [1000, 1234.5, 1500]),
        ("failure time / 1 234 / 2 500", [1234, 2500]),
        ("time / 4,5 / 9,25", [4.5, 9.25]),
        ("time / 1.234 / 2.500", [1.234, 2.5]),
    ],
)
def test_numbers_whose_marks_are_clear(read, text, expected):
    assert read(text).failures.tolist() == expected


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("time;status / 1.234;1", [1.234], [1234]),
        ("time;status / 950;1 / 1,234;1", [950, 1234], [1.234, 950]),
        ("time\tstatus / 1,234\t1", [1234], [1.234]),
        ("time\tstatus / 950\t1 / 1.234\t1", [1.234, 950], [950, 1234]),
        ('time,status / "1,234",1', [1234], [1.234]),
        ("time / 1,234 / 2,500", [1234, 2500], [1.234, 2.5]),
    ],
)
def test_decimals_or_thousands_must_be_settled(read, text, point, comma):
    with pytest.raises(lt.DataError, match=r"line \d.*decimal="):
        read(text)
    assert read(text, decimal=".").failures.tolist() == point
    assert read(text, decimal=",").failures.tolist() == comma


@pytest.mark.parametrize("header", ["", "time / ", "My test / ", "Time, h / "])
def test_a_lone_comma_may_set_two_columns_apart(read, header):
    with pytest.raises(lt.DataError, match="decimal=','"):
        read(header + "4,1 / 20,0")
    assert read(header + "4,1 / 20,0", decimal=",").failures.tolist() == [4.1, 20]


def test_mixed_decimal_marks_are_refused(read):
    with pytest.raises(lt.DataError, match=r"line 3.*line 2.*differ"):
        read("time;status / 4.5;1 / 9,5;1")
    with pytest.raises(lt.DataError, match=r"line 2.*decimal=','"):
        read("time;status / 4.5;1", decimal=",")


def test_paths_streams_and_standard_input(tmp_path, monkeypatch, units, usual):
    path = tmp_path / "life test.xlsx"  # the content decides, not the name
    path.write_text(PLAIN, encoding="utf-8")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PLAIN.encode("utf-16"))))
    with path.open(encoding="utf-8") as stream:
        for source in (path, str(path), stream, "-", io.StringIO("\ufeff" + PLAIN)):
            assert units(lt.read(source)) == usual
    for source, message in [
        (tmp_path / "absent.csv", "absent.csv"),
        (tmp_path, "folder"),
        (stream, "open for reading"),
        (PLAIN, "StringIO"),
        ("a\0b", "Cannot open"),
        ([4, 9], "lt.Sample"),
        (io.TextIOWrapper(io.BytesIO(b"\xff"), "utf-8"), "encoding"),
    ]:
        with pytest.raises(lt.DataError, match=message):
            lt.read(source)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"old \.xls"),
        (b"\x1f\x8b\x08\x00", "gzip"),
        (b"PK\x03\x04 cut short", "damaged"),
        (bytes(range(256)), "not text"),
        (b"<html><table>", "HTML"),
        (b'[{"time": 4}]', "JSON"),
        (codecs.BOM_UTF16_LE + b"4", "encoding="),
    ],
)
def test_other_formats_are_named(read, content, message):
    with pytest.raises(lt.DataError, match=message):
        read(content)


def workbook(edit=None, **sheets):
    """A workbook's bytes. `edit` is a substitution in its XML, to mimic other programs."""
    book, stream, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    with zipfile.ZipFile(stream) as old, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, re.sub(*edit, old.read(name)) if edit else old.read(name))
    return edited.getvalue()


def test_sheets_as_people_lay_them_out(read, units, usual):
    offset = [["Life test"], [], *([None, *row] for row in ROWS)]
    mixed = [["Hours"], [4], ["9"], [15.0], ["20+"], ["20+"]]
    flags = [["time", "failed"], *([t, bool(s)] for t, s in ROWS[1:])]
    for content in (
        workbook(Data=offset),
        workbook(Data=mixed),
        workbook(Empty=[], Notes=[["Oven", 85]], Data=flags),
        workbook((rb'<dimension ref="[^"]*"', b'<dimension ref="A1:A2"'), Data=ROWS),
    ):
        assert units(read(content)) == usual


def test_a_stored_number_has_no_ambiguous_decimal_mark(read):
    content = workbook(Data=[["time"], [1.234], [950], ["4,5"]])
    assert read(content).failures.tolist() == [1.234, 4.5, 950]


def test_several_sheets_need_a_choice(read):
    content = workbook(Old=ROWS, New=ROWS[:3], **{"1": ROWS[:2]})
    with pytest.raises(lt.DataError, match="sheet='Old'"):
        read(content)
    assert [read(content, sheet=s).n for s in ("new", "2", 2, "1", 1)] == [2, 2, 2, 1, 5]
    assert "sheet 'New'" in read(content, sheet=2).source
    for sheet in ("Nwe", 0, 4):
        with pytest.raises(lt.DataError, match="Choose from: Old, New"):
            read(content, sheet=sheet)


def test_formulas_count_only_with_their_values(read):
    rows = [["lower", "upper", "note"], [4, "=A2+1", "=A2"]]
    formula = rb"><f>A2\+1</f><v ?/?>(</v>)?"
    for edit in (None, (formula, b"><f>A2+1</f><v>0</v>")):
        with pytest.raises(lt.DataError, match=r"row 2.*formula"):
            read(workbook(edit, Data=rows))
    assert read(workbook((formula, b"><f>A2+1</f><v>5</v>"), Data=rows)).upper == [5]
    assert read(workbook((formula, b' t="str"><f>A2+1</f><v></v>'), Data=rows)).upper == [np.inf]


@pytest.mark.parametrize("value", [datetime.datetime(2024, 1, 5), datetime.time(4, 30)])
def test_dates_are_not_ages(read, value):
    with pytest.raises(lt.DataError, match=r"row 2.*date"):
        read(workbook(Data=[["time"], [value]]))
    with pytest.raises(lt.DataError, match=r"index 0.*date"):
        lt.read(pd.DataFrame({"time": [value]}))


def test_data_frames(units, usual):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    for source in (
        frame,
        frame.astype(str),
        frame.astype(object),
        frame.astype("category"),
        frame.astype({"time": "Float32", "status": "boolean"}),
        frame.set_index("time"),
        frame.reindex([0, 1, 9, 2, 3, 4]),
        frame.value_counts(),
        pd.Series([4, 9, 15, "20+", "20+"]),
    ):
        assert units(lt.read(source)) == usual
    assert units(lt.read(pd.DataFrame(ROWS[1:]), time=0, status=1, failed=1)) == usual


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.Series([4, np.nan, 9], index=list("abc")), "index 'b'"),
        (pd.DataFrame({"time": [4, 9], "status": pd.array([1, None])}), "index 1"),
        (pd.DataFrame({"time": [True, False]}), "not a number"),
        (pd.DataFrame({"time": [1j]}), "not a number"),
        (pd.DataFrame({"time": []}), "no data"),
        (pd.DataFrame(), "no data"),
    ],
)
def test_bad_data_frames(source, message):
    with pytest.raises(lt.DataError, match=message):
        lt.read(source)


def test_the_sample_does_not_share_the_frames_memory():
    frame = pd.DataFrame({"lower": [4.0], "upper": [5.0], "entry": [1.0]})
    sample = lt.read(frame)
    frame.iloc[0] = 0.0
    assert sample == lt.Sample.from_intervals([4], [5], entry=[1])


@pytest.mark.parametrize(
    ("limit", "value"), [("FILE_BYTES", 20), ("ROWS", 4), ("COLUMNS", 1), ("CELLS", 9)]
)
def test_limits(read, monkeypatch, limit, value):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    contents = [frame.to_csv(index=False), workbook(Data=ROWS)]
    monkeypatch.setattr(limits, limit, value)
    for content in contents:
        with pytest.raises(lt.DataError, match="limit"):
            read(content)
    if limit != "FILE_BYTES":
        with pytest.raises(lt.DataError, match="limit"):
            lt.read(frame)


def test_a_workbook_is_measured_before_it_is_unpacked(read, monkeypatch):
    content = workbook(Data=ROWS)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", len(content))
    with pytest.raises(lt.DataError, match="unpacks"):
        read(content)


def test_counts_are_never_expanded(read):
    text = "time,status,count / 4,1,1 / 20,0,900000000000"
    assert read(text).n == read(text, scheme="TypeI(n=900000000001, T=20)").n == 900_000_000_001
    with pytest.raises(lt.DataError, match="limit"):
        read("time,count / 4,1e13")


def test_a_long_file_keeps_its_rows_and_line_numbers(read):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"time": rng.weibull(2, 70_000), "status": rng.integers(0, 2, 70_000)})
    text = frame.to_csv(index=False)
    assert read(text) == lt.Sample.from_times(frame["time"], frame["status"])
    assert read(text, last_line=501).n == 500
    with pytest.raises(lt.DataError, match="line 70003"):
        read(text + "\nx,1")


def test_a_rare_mark_in_a_long_file_is_noticed(said):
    text = "time,verdict\n" + "4,hin\n" * 5001 + "9,heil\n" + "4,hin\n" * 5000
    assert "'verdict' has no role, and could give the status" in said(text)
