"""A categorical stays levels, a label stays as it was typed, and a stress keeps its unit."""

import io
import unicodedata

import lifetest as lt
import numpy as np
import pandas as pd
import pytest
import xlwt
from odf import opendocument, table

pytestmark = pytest.mark.filterwarnings("error::lifetest.DataWarning")
HOURS, CELSIUS = [1200, 2000, 640, 810, 150, 230], np.repeat([85, 105, 125], 2)


def frame(**columns):
    return pd.DataFrame({"hours": HOURS, "status": 1, **columns})


def estimates(sample, formula):
    return lt.mle(sample, "weibull", formula=formula).params


def test_a_categorical_of_numbers_is_levels(tmp_path):
    codes = np.repeat([5, 10, 20], 2)
    right = estimates(lt.read(frame(x=codes)), "C(x)")
    levels = frame(x=pd.Categorical(codes))
    for sample in (lt.read(levels), lt.Sample.from_times(HOURS, 1, covariates=levels[["x"]])):
        fit = lt.mle(sample, "weibull", formula="x")
        assert list(fit.params.values()) == pytest.approx(list(right.values()))
        assert list(fit.params)[2:] == ["x[10]", "x[20]"]
        assert estimates(sample, "log(x)") == estimates(lt.read(frame(x=codes)), "log(x)")
    fit.save(tmp_path / "fit.nc")
    assert lt.load_fit(tmp_path / "fit.nc").params == pytest.approx(fit.params)


@pytest.mark.parametrize(
    "cells",
    [
        [f"{x} C" for x in CELSIUS],
        [f"{x}°C" for x in CELSIUS],
        [f"{x + 273.15:.2f} K" for x in CELSIUS],
        [f"{x * 1.8 + 32:.0f} °F" for x in CELSIUS],
    ],
)
def test_arrhenius_honours_the_unit_of_the_cells(cells, tmp_path):
    right = estimates(lt.read(frame(t=CELSIUS)), "arrhenius(t)")["arrhenius(t)"]
    fit = lt.mle(lt.read(frame(t=cells)), "weibull", formula="arrhenius(t)")
    fit.save(tmp_path / "fit.nc")
    for each in (fit, lt.load_fit(tmp_path / "fit.nc")):
        assert each.params["arrhenius(t)"] == pytest.approx(right)


def test_a_row_of_units_gives_them_too(read):
    rows = " / ".join(f"{x + 273.15},{t},F" for x, t in zip(CELSIUS, HOURS))
    sample = read(f"Temp,Time,Status / K,h, / {rows}")
    right = estimates(lt.read(frame(t=CELSIUS)), "arrhenius(t)")["arrhenius(t)"]
    assert (sample.unit, estimates(sample, "arrhenius(Temp)")["arrhenius(Temp)"]) == (
        "h",
        pytest.approx(right),
    )


@pytest.mark.parametrize(
    ("unit", "formula"),
    [("K", 'arrhenius(t, "C")'), ("V", "arrhenius(t)"), ("K", "eyring(t - 273)")],
)
def test_a_unit_that_contradicts_the_formula_is_refused(unit, formula):
    with pytest.raises(lt.DataError, match=f"is in {unit}"):
        estimates(lt.read(frame(t=[f"{x + 273} {unit}" for x in CELSIUS])), formula)


def test_other_units_are_numbers_and_short_labels_are_not():
    columns = {
        "v": ["3.3V", "5V"] * 3,
        "rh": ["85%", "60 %"] * 3,
        "lot": ["1A", "2A"] * 3,
        "mixed": ["85 C", "300 K"] * 3,
    }
    assert lt.read(frame(**columns)).covariates.iloc[0].tolist() == [3.3, 85, "1A", "85 C"]


@pytest.mark.parametrize(
    "labels", [("2.1", "2.10"), ("NA", "EU"), ("NA", "Europe"), ("85 C", "90 C")]
)
def test_a_label_is_the_text_that_was_typed(read, labels):
    typed = frame(x=labels * 3)
    for sample in (lt.read(typed), read(typed.to_csv(index=False).encode())):
        fit = lt.mle(sample, "weibull", formula="C(x)")
        assert sorted(fit.sample.groups("x")) == sorted(labels)
        assert fit.at(x=labels[0]).quantile(0.1).value != fit.at(x=labels[1]).quantile(0.1).value


def test_two_forms_of_unicode_are_one_level():
    names = [unicodedata.normalize(form, "Zürich") for form in ("NFC", "NFD")]
    assert len(lt.read(frame(site=names * 3)).groups("site")) == 1
    assert len(lt.Sample.from_times([4, 9], 1, covariates={"site": names}).groups("site")) == 1


def test_long_serial_numbers_and_short_durations_are_kept():
    assert lt.read(frame(serial=10**18 + np.arange(6)), serial="serial").n == 6
    times = lt.read(pd.DataFrame({"time": pd.to_timedelta([900, 1500], "ns")}), unit="s").failures
    assert times == pytest.approx([9e-7, 1.5e-6])


@pytest.mark.parametrize("attributes", [{"valuetype": "string"}, {}])
def test_an_error_or_an_unsaved_formula_in_an_ods_file_is_no_open_end(read, attributes):
    document, sheet, stream = (
        opendocument.OpenDocumentSpreadsheet(),
        table.Table(name="S"),
        io.BytesIO(),
    )
    last = table.TableCell(formula="of:=1/0", **attributes)
    if attributes:
        last.setAttrNS(
            "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0",
            "value-type",
            "error",
        )
    number = table.TableCell(valuetype="float", value=200)
    for cells in (
        [table.TableCell(valuetype="string", stringvalue=x) for x in ("lower", "upper")],
        [number, last],
    ):
        sheet.addElement(row := table.TableRow())
        for cell in cells:
            row.addElement(cell)
    document.spreadsheet.addElement(sheet)
    document.write(stream)
    with pytest.raises(lt.DataError, match=r"row 2.*(not a number|not saved)"):
        read(stream.getvalue())


def test_an_error_in_an_xls_file_is_no_open_end(read):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("S")
    for row, column, value in ((0, 0, "lower"), (0, 1, "upper"), (1, 0, 200)):
        sheet.write(row, column, value)
    sheet.row(1).set_cell_error(1, "#DIV/0!")
    book.save(stream)
    with pytest.raises(lt.DataError, match=r"row 2.*#DIV/0!"):
        read(stream.getvalue())
