"""Whole files: what is read, what is left out, and what is refused."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt

import jcurve
from jcurve import InputError
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.funds_schema import FUNDS

HEADER = "fund_id,date,contribution,distribution,nav"
ROWS = ["007,2019-03-31,1250.5,0,1210", "007,2019-06-30,0,40,1265", "NA,2019-03-31,900,0,880"]
VALUES = [[1250.5, 0, 1210], [0, 40, 1265], [900, 0, 880]]
CELLS = [
    HEADER.split(","),
    *(
        [name, datetime.date.fromisoformat(row.split(",")[1]), *values]
        for name, row, values in zip(["007", "007", "NA"], ROWS, VALUES, strict=True)
    ),
]


@pytest.fixture
def read(tmp_path):
    def run(*lines, saved_as="utf-8", **reading):
        path = tmp_path / "funds.csv"
        path.write_bytes("\n".join(lines).encode(saved_as) + b"\n")
        return read_table(path, FUNDS, **reading)

    return run


def amounts(table):
    return table.frame[["contribution", "distribution", "nav"]].to_numpy().tolist()


def rows_of(table, check):
    return table.checks["row"][table.checks["check"] == check].tolist()


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_each_row_keeps_its_number_and_each_row_left_out_is_named(read):
    lines = [
        "Report, as of March",
        "",
        HEADER,
        ",,EUR,EUR,EUR",
        ROWS[0],
        "",
        "Older funds",
        HEADER,
        *ROWS[1:],
    ]
    table = read(*lines, "Total,,2150.5,40,", "Source: administrator, unaudited")
    assert amounts(table) == VALUES
    assert table.frame.index.tolist() == [5, 9, 10]
    assert table.frame["fund_id"].tolist() == ["007", "007", "NA"]
    assert sorted(table.checks["row"]) == [1, 4, 6, 7, 8, 11, 12]


def test_the_source_tells_how_each_column_was_understood(read):
    table = read(
        "Fund Name,As Of,Paid-In ($m),Cash Out,FMV,NAV (%),Opening NAV",
        *(row + ",1,2" for row in ROWS),
    )
    assert list(table.sources[0].columns.values()) == [
        "Fund Name",
        "As Of",
        "Paid-In ($m)",
        "Cash Out",
        "FMV",
    ]
    assert '"NAV (%)", "Opening NAV"' in table.checks["message"].item()


def test_a_header_of_two_rows_is_read(read):
    assert amounts(read("Fund,Date,Cash flows,,NAV", ",,Called,Distributed,", *ROWS)) == VALUES


@pytest.mark.parametrize(
    ("lines", "message", "option", "expected"),
    [
        (
            [HEADER, "A,03/04/2019,1,0,1"],
            "row 2.*--day-first or --month-first",
            {"day_first": True},
            [1, 0, 1],
        ),
        (
            [HEADER, "A,2019-03-31,1.234,0,5"],
            "could be 1234 or 1.234. Pass --decimal",
            {"decimal": ","},
            [1234, 0, 5],
        ),
        (
            [HEADER + ",Fair Value", "A,2019-03-31,1,0,2,3"],
            '--column nav="Fair Value"',
            {"columns": {"nav": "fair value"}},
            [1, 0, 3],
        ),
        (
            ["fund,date,calls,distributions,Wert", "A,2019-03-31,1,0,2"],
            '--column nav="Wert"',
            {"columns": {"nav": "Wert"}},
            [1, 0, 2],
        ),
        (
            ["fund,date,Cash In,Cash Out,nav", "A,2019-03-31,0,9,9"],
            "what the investor paid",
            {"columns": {"contribution": "Cash Out", "distribution": "Cash In"}},
            [9, 0, 9],
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, lines, message, option, expected):
    with pytest.raises(InputError, match=message):
        read(*lines)
    assert amounts(read(*lines, **option)) == [expected]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([*ROWS, "B,2019-03-31,1,250.5,0,7"], "row 5: the row has 6 fields"),
        ([*ROWS, "B,2019-03-31,12"], "row 5.*cut short"),
        ([ROWS[0], '"' + ROWS[1], ROWS[2], ROWS[0]], "row 3.*quotation mark"),
        ([*ROWS, 'B,2019-03-31,"12,5",0,7'], "row 5, column contribution.*decimal comma.*row 2"),
        (["A,31/03/2019,1,0,1", "A,06/30/2019,1,0,1"], "row 3, column date.*month first.*row 2"),
        (["A,19-03-31,1,0,1", "A,19-06-30,0,0,1"], "two-digit year"),
        ([*ROWS, "B,2019-02-30,1,0,1"], "row 5, column date"),
        ([*ROWS, ",2019-03-31,1,0,1"], "row 5, column fund_id.*empty"),
        ([*ROWS, "#N/A,2019-03-31,1,0,1"], "row 5, column fund_id.*spreadsheet error"),
        ([*ROWS, "B,2019-03-31,1.2m,0,1"], "row 5, column contribution.*suffix"),
        ([*ROWS, "B,2019-03-31,5%,0,1"], "not an amount of money"),
        (["A,2019-03-31,$5,0,$5", "B,2019-03-31,€5,0,€5"], "several currencies"),
        ([*ROWS, "B,soon,some,none,much"], "row 5, column date"),
        ([], "no rows of data"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(HEADER, *lines)


def test_columns_in_different_units_are_refused(read):
    with pytest.raises(InputError, match="different units"):
        read("fund,date,calls ($000),distributions ($000),NAV ($m)", *ROWS)


def test_an_option_that_the_file_disproves_is_an_error_unless_it_serves_several_files(read):
    with pytest.raises(InputError, match="against --decimal ,"):
        read(HEADER, *ROWS, decimal=",")
    table = read(
        HEADER, *ROWS, decimal=",", columns={"hy_spread": "VALUE", "nav": "Wert"}, shared=True
    )
    assert amounts(table) == VALUES
    assert rows_of(table, "option_not_used") == [2]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Фонд Один", "cp1251"), ("Złoty Młyn", "cp1250"), ("投资基金", "gbk"), ("갓끽쎈", "cp949")],
)
def test_another_code_page_is_asked_for_and_not_guessed(read, name, encoding):
    lines = (HEADER, f"{name},2019-03-31,1,0,1")
    with pytest.raises(InputError, match=r"row 2.*--encoding"):
        read(*lines, saved_as=encoding)
    assert read(*lines, saved_as=encoding, encoding=encoding).frame["fund_id"].item() == name


def test_look_alike_identifiers_are_kept_apart_and_look_alike_categories_are_merged(read):
    names = [("Fund II", "VC"), ("fund  ii", "vc"), ("7", "VC"), ("007", "VC"), ("Fund III", "BO")]
    table = read(HEADER + ",strategy", *(f"{name},2019-03-31,1,0,1,{kind}" for name, kind in names))
    assert table.frame["fund_id"].tolist() == [name for name, _ in names]
    assert table.frame["fund_type"].tolist() == ["VC"] * 4 + ["BO"]
    assert len(rows_of(table, "look_alike_names")) == 3


def test_an_identifier_that_a_spreadsheet_has_rounded_is_pointed_out(read):
    assert rows_of(read(HEADER, *ROWS, "1.23E+11,2019-03-31,1,0,1"), "rounded_identifier") == [5]


def test_a_remark_of_several_lines_is_no_unclosed_quote(read):
    remark = '"Called late.\nSee notes 1, 2, 3, 4, 5, 6, and 7"'
    assert amounts(read(HEADER + ",remark", *(f"{row},{remark}" for row in ROWS))) == VALUES


@pytest.mark.parametrize(("header", "periods"), [("Quarter", ["Q1", "2"]), ("Month", ["Mar", "6"])])
def test_a_year_beside_a_quarter_or_a_month_is_one_date(read, header, periods):
    lines = [f"A,2019,{period},1,0,1" for period in periods]
    table = read(f"fund,Year,{header},calls,distributions,nav", *lines)
    assert table.frame["date"].astype(str).tolist() == ["2019-03-31", "2019-06-30"]


def test_a_comma_groups_thousands_only_where_commas_separate_the_fields(read):
    table = read(HEADER, 'A,2019-03-31,"(1,234)",0,"1,200"')
    assert amounts(table) == [[1234, 0, 1200]]
    assert rows_of(table, "thousands_comma") == [2]
    with pytest.raises(InputError, match="--decimal"):
        read(HEADER.replace(",", ";"), "A;2019-03-31;(1,234);0;1,200")


def test_a_file_without_a_header_is_told_the_usual_columns(read):
    with pytest.raises(InputError, match="needs the columns fund_id, date, contribution"):
        read(*ROWS)


def test_a_negative_column_is_a_convention_and_a_stray_sign_nets(read):
    lines = [
        "A,2019-03-31,-100,0,99",
        "A,2019-06-30,-50,30,120",
        "A,2019-09-30,10,-5,115",
        "A,2019-12-31,0,20,99",
    ]
    assert amounts(read(HEADER, *lines)) == [
        [100, 0, 99],
        [50, 30, 120],
        [-10, -5, 115],
        [0, 20, 99],
    ]


def test_a_dash_is_zero_in_accounting_format_but_not_between_two_valuations(read):
    lines = ["A,2019Q1,100,-,99", "A,2019Q2,-,-,-", "A,2019Q3,-,-,120", "A,2019Q4,-,130,-"]
    assert read(HEADER, *lines).frame["nav"].tolist() == pytest.approx(
        [99, np.nan, 120, 0], nan_ok=True
    )
    with_zeros = read(HEADER, "A,2019Q1,100,0,99", "A,2019Q2,0,0,-")
    assert with_zeros.frame["nav"].isna().tolist() == [False, True]


def test_totals_with_a_date_are_told_from_a_fund_called_total_by_their_sums(read):
    by_date = read(HEADER, *ROWS, "Total,2019-03-31,2150.5,0,2090", "Total,2019-06-30,0,40,1265")
    assert amounts(by_date) == VALUES
    by_fund = read(HEADER, *ROWS[:2], "007 total,2019-06-30,1250.5,40,1265", ROWS[2])
    assert amounts(by_fund) == VALUES
    named = read(HEADER, *ROWS, "Total,2019-03-31,70,0,75")
    assert amounts(named) == [*VALUES, [70, 0, 75]]
    assert rows_of(named, "total_row_kept") == [5]


def test_transactions_are_booked_by_their_type(read):
    entries = [
        "2019-01-10,Commitment,1000",
        "2019-01-15,Capital Call #1,(200)",
        "2019-01-15,Management Fee,(5)",
        "2019-03-31,Recallable Distribution,30",
        "2019-03-31,Return of Capital,20",
        "2019-03-31,Valuation,160",
    ]
    frame = read("Fund,Date,Transaction Type,Amount", *(f"A,{entry}" for entry in entries)).frame
    assert frame.index.tolist() == [2, 3, 5]
    assert frame[
        ["contribution", "distribution", "recallable", "commitment"]
    ].to_numpy().tolist() == [
        [0, 0, 0, 1000],
        [205, 0, 0, 1000],
        [0, 50, 30, 1000],
    ]
    assert frame["nav"].tolist() == pytest.approx([np.nan, np.nan, 160], nan_ok=True)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("True-up,5", "row 4, column type.*not a known type"),
        ("NAV,11", "row 4.*differs from 10 in row 3"),
    ],
)
def test_a_transaction_that_cannot_be_booked_is_refused(read, entry, message):
    with pytest.raises(InputError, match=message):
        read(
            "fund,date,type,amount",
            "A,2019-03-31,Call,9",
            "A,2019-03-31,NAV,10",
            f"A,2019-03-31,{entry}",
        )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_signed_column_is_read_from_either_side(read, sign):
    lines = [
        f"{name},{day},BO,{sign * (paid_out - paid_in)},{nav}"
        for name, day, paid_in, paid_out, nav in CELLS[1:]
    ]
    table = read("fund,date,type,Net Cash Flow,NAV", *lines)
    assert amounts(table) == VALUES
    assert set(table.frame["fund_type"]) == {"BO"}


def test_a_signed_column_without_signs_is_refused(read):
    with pytest.raises(InputError, match="every cash flow is positive"):
        read("fund,date,cash flow,nav", "A,2019Q1,100,99", "A,2019Q2,30,80")


@pytest.mark.parametrize(
    "lines",
    [
        [
            "Fund,Item,Q1 2019,Q2 2019",
            "007,Calls,1250.5,",
            ",Distributions,,40",
            ",NAV,1210,1265",
            "NA,Calls,900,",
            ",NAV,880,",
            "Total,,4240.5,1305",
        ],
        [
            "Fund,Paid in 2019Q1,NAV 2019Q1,2019Q2 distribution,NAV 2019Q2",
            "007,1250.5,1210,40,1265",
            "NA,900,880,,",
        ],
    ],
)
def test_a_wide_sheet_gives_a_row_per_fund_and_period(read, lines):
    table = read(*lines)
    assert sorted(amounts(table)) == sorted(VALUES)


RUNNING = [
    "A,2019Q1,100.1,0,98",
    "A,2019Q2,100.1,0,101",
    "A,2019Q3,250.3,20,240",
    "A,2019Q4,250.3,90,180",
]


def test_running_totals_are_noticed_and_are_differenced_on_request(read):
    with pytest.raises(InputError, match=r"look cumulative.*--cumulative.*--per-period"):
        read(HEADER, *RUNNING)
    flows = [[100.1, 0, 98], [0, 0, 101], [150.2, 20, 240], [0, 70, 180]]
    assert amounts(read(HEADER, *RUNNING[::-1], cumulative=True)) == flows[::-1]
    assert amounts(read("fund,date,Cumulative calls,Distributions to date,nav", *RUNNING)) == flows
    assert read(HEADER, *RUNNING, cumulative=False).frame["contribution"].sum() == pytest.approx(
        700.8
    )


def test_level_calls_that_the_nav_confirms_are_not_taken_for_running_totals(read):
    lines = [f"A,{year},100,0,{102 * (year - 2009)}" for year in range(2010, 2020)]
    assert read(HEADER, *lines).frame["contribution"].sum() == 1000


def test_flows_that_often_fall_are_not_differenced(read):
    lines = [f"A,{year},{100 - 90 * (year % 2)},0,500" for year in range(2010, 2020)]
    with pytest.raises(InputError, match="said to be cumulative"):
        read(HEADER, *lines, cumulative=True)


def test_the_table_is_found_on_a_later_sheet_and_two_such_sheets_need_a_choice(tmp_path):
    cover = [["Quarterly report"], ["Date", datetime.date(2019, 6, 30)]]
    assert (
        amounts(read_table(workbook(tmp_path / "a.xlsx", Cover=cover, Data=CELLS), FUNDS)) == VALUES
    )
    both = workbook(tmp_path / "b.xlsx", Old=CELLS[:2], New=CELLS)
    with pytest.raises(InputError, match=r'"Old", "New".*--sheet'):
        read_table(both, FUNDS)
    assert amounts(read_table(both, FUNDS, sheet="new")) == VALUES
    with pytest.raises(InputError, match='no sheet "Nwe"'):
        read_table(both, FUNDS, sheet="Nwe")


@pytest.mark.parametrize(
    ("cell", "message"), [("#REF!", "spreadsheet error"), ("=1+1", "no saved value")]
)
def test_a_broken_cell_of_a_workbook_is_not_read_as_zero(tmp_path, cell, message):
    path = workbook(
        tmp_path / "a.xlsx", Data=[*CELLS, ["B", datetime.date(2019, 3, 31), cell, 0, 1]]
    )
    with pytest.raises(InputError, match=f"row 5, column contribution.*{message}"):
        read_table(path, FUNDS)


def test_typed_numbers_are_untouched_by_the_decimal_comma_of_text_cells(tmp_path):
    rows = [CELLS[0], [7, "31.03.2019", "1.250,5", 0, 1.234]]
    frame = read_table(workbook(tmp_path / "a.xlsx", Data=rows), FUNDS).frame
    assert frame.iloc[0].tolist() == ["7", pd.Timestamp("2019-03-31"), 1250.5, 0, 1.234]


def test_a_name_merged_down_a_column_labels_each_row(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"default_date_format": "d-mmm-yy"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(CELLS):
            sheet.write_row(number, 0, row)
        sheet.merge_range("A2:A3", "007")
    assert read_table(tmp_path / "a.xlsx", FUNDS).frame["fund_id"].tolist() == ["007", "007", "NA"]


def test_xls_parquet_and_dataframes_give_the_same_table_as_csv(tmp_path, read):
    expected = read(HEADER, *ROWS).frame
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for (row, column), value in np.ndenumerate(np.array(CELLS, dtype=object)):
        sheet.write(
            row, column, value, xlwt.easyxf(num_format_str="D-MMM-YY" if column == 1 else "0.0")
        )
    book.save(tmp_path / "a.xls")
    expected.reset_index(drop=True).to_parquet(tmp_path / "a.parquet")
    indexed = expected.set_index(["fund_id", "date"])
    indexed.to_parquet(tmp_path / "indexed.parquet")
    local = expected.assign(date=expected["date"].dt.tz_localize("Asia/Tokyo")).convert_dtypes()
    as_text = pd.read_csv(
        io.StringIO("\n".join([HEADER, *ROWS])), dtype="category", keep_default_na=False
    )
    for source in (*tmp_path.glob("*.parquet"), tmp_path / "a.xls", indexed, local, as_text):
        pd.testing.assert_frame_equal(read_table(source, FUNDS).frame, expected)


def test_the_users_dataframe_is_left_as_it_was():
    frame = pd.DataFrame(CELLS[1:], columns=CELLS[0]).assign(contribution=[-1.0, np.nan, -2.0])
    before = frame.copy()
    table = read_table(frame, FUNDS).frame
    table.loc[:, "nav"] = 0.0
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("source", [None, 7, [1, 2], "no-such-file.csv", ".", "a\0b"])
def test_what_is_no_table_is_an_input_error(source):
    with pytest.raises(InputError):
        read_table(source, FUNDS)


def test_a_tilde_in_a_path_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "m.csv").write_text("date,equity_index\n2020-01-31,100\n2020-02-29,101\n")
    assert jcurve.read_market("~/m.csv").sources[0].path == (tmp_path / "m.csv").resolve()
    with pytest.raises(InputError, match="no such file"):
        jcurve.read_market("~$m.xlsx")
