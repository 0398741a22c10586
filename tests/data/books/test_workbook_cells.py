"""A workbook means what it shows."""

import datetime
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt

import jcurve

HEADER = ["fund_id", "date", "contribution", "distribution", "nav"]
DAY = datetime.date(2020, 3, 31)


def save(path, rows, formats=None, **options):
    """A workbook of the kind that the suffix says. `formats` are by column."""
    formats = {0: "General"} | (formats or {})
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("Data")
        for (row, column), value in np.ndenumerate(np.array(rows, dtype=object)):
            if value == "#REF!":
                sheet.row(row).set_cell_error(column, value)
            else:
                style = xlwt.easyxf(num_format_str=formats.get(column, "General"))
                sheet.write(row, column, value, style)
        book.save(path)
        return path
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet()
        for (row, column), value in np.ndenumerate(np.array(rows, dtype=object)):
            style = book.add_format({"num_format": formats.get(column, "General")})
            sheet.write(row, column, value, style)
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
@pytest.mark.parametrize(
    ("style", "stored", "expected"),
    [
        ("0.0%", [0.22, 2.93, -0.39], [0.22, 2.93, -0.39]),
        ("0.0", [0.5, 0.8, -0.3], [0.005, 0.008, -0.003]),
        ('0.0"%"', [0.5, 8, -3], [0.005, 0.08, -0.03]),
    ],
)
def test_a_column_in_percent_is_read_as_it_is_shown(tmp_path, suffix, style, stored, expected):
    rows = [["Date", "Return (%)"], *zip(["2019", "2020", "2021"], stored, strict=True)]
    returns = jcurve.read_returns(save(tmp_path / f"a.{suffix}", rows, {1: style}))
    np.testing.assert_allclose(returns.frame["return"], expected)


@pytest.mark.parametrize(
    ("name", "cell", "formats", "message"),
    [
        ("a.xlsx", "=50+30", {}, "row 2, column distribution.*no saved value"),
        ("a.xls", "#REF!", {}, "row 2, column distribution.*spreadsheet error"),
        ("a.xlsx", 5, {2: "[$€-407]0", 4: "$0"}, "several currencies"),
    ],
)
def test_a_cell_that_holds_no_true_amount_is_refused(tmp_path, name, cell, formats, message):
    with pytest.raises(jcurve.InputError, match=message):
        jcurve.read_funds(save(tmp_path / name, [HEADER, ["A", "2020Q1", 9, cell, 9]], formats))


@pytest.mark.parametrize(
    ("day", "style", "from_1904"), [(DAY, "0", True), (DAY.replace(day=1), "mmm-yy", False)]
)
def test_a_date_follows_the_workbooks_calendar_and_format(tmp_path, day, style, from_1904):
    path = save(tmp_path / "a.xlsx", [HEADER, ["A", day, 9, 0, 9]], {1: style}, date_1904=from_1904)
    assert jcurve.read_funds(path).frame["date"].item() == pd.Timestamp(DAY)


@pytest.mark.parametrize("change", [("/", "\\"), ("xl/", "book/")])
def test_the_parts_of_a_workbook_may_stand_elsewhere(tmp_path, change):
    plain = save(tmp_path / "a.xlsx", [HEADER, ["A", DAY, 9, 0, 8]], {1: "yyyy-mm-dd"})
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if change[0] == "xl/":
                content = content.replace(b"xl/", b"book/")
            target.writestr(name.replace(*change), content)
    pd.testing.assert_frame_equal(
        jcurve.read_funds(tmp_path / "b.xlsx").frame, jcurve.read_funds(plain).frame
    )
