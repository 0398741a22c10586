import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from jcurve.reports.sheets import Line, Statement, write_csv, write_workbook

TEXTS = ["=1+1", " <a&b> ", "007", "_x0041_", "two\nlines", "bell\x07\r", "€ 基金"]


def test_two_readers_find_every_kind_of_value_where_it_was_put(tmp_path):
    dates = pd.to_datetime(["2024-02-29", None, "1850-01-01", *["1999-12-31"] * 4])
    mixed = [True, 1, None, pd.Timestamp("2020-01-31"), 2.5, "x", pd.NA]
    numbers = [1 / 3, np.nan, -np.inf, 1e-300, 1e22, 0.0, -5.0]
    table = pd.DataFrame({"text": TEXTS, "date": dates, "mixed": mixed, "number": numbers})
    tables = {"empty": table.head(0), "one": table[["number"]], "all": table.assign(n=range(7))}
    first = Statement("First", "Title", "Note", [Line("Sum", [1.5])], "0.0")
    write_workbook(tables, tmp_path / "book.xlsx", [first])

    book = CalamineWorkbook.from_path(tmp_path / "book.xlsx")
    assert book.get_sheet_by_name("empty").to_python() == [list(table)]
    text, date, kinds, number, count = zip(
        *book.get_sheet_by_name("all").to_python()[1:], strict=True
    )
    assert list(text) == TEXTS and list(count) == list(range(7))
    assert date[:3] == (datetime.date(2024, 2, 29), "", "1850-01-01")
    assert kinds == (True, 1, "", datetime.date(2020, 1, 31), 2.5, "x", "")
    assert kinds[1] is not True and number == (1 / 3, "", "-inf", *numbers[3:])

    other = openpyxl.load_workbook(tmp_path / "book.xlsx", read_only=True)
    assert [other[name].calculate_dimension() for name in ("one", "all")] == ["A1:A8", "A1:E8"]
    assert other["all"]["A2"].data_type == "s" and other["First"]["B4"].value == 1.5
    other.close()


@given(st.lists(st.tuples(st.floats(), st.text('ab ,;"\r\n€'), st.integers(-9, 9)), min_size=1))
def test_a_csv_file_reads_back_as_the_one_that_pandas_writes(tmp_path_factory, rows):
    table = pd.DataFrame(rows, columns=["number", "te,xt", "count"])
    table["te,xt"] = "x" + table["te,xt"]
    table["date"] = pd.to_datetime(table["count"].astype(int), unit="D").where(table["count"] > 0)
    table["mixed"] = np.resize(np.array([True, 1, None, 2.5, "x"], object), len(table))
    table = table.assign(whole=table["count"] * 1.0, flag=table["count"] > 0)
    path = tmp_path_factory.getbasetemp() / "ours.csv"
    for frame in (table, table[["number"]]):
        write_csv(frame, path)
        theirs = io.StringIO(frame.to_csv(index=False, lineterminator="\r\n"), newline="")
        ours, theirs = (pd.read_csv(x, float_precision="round_trip") for x in (path, theirs))
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
