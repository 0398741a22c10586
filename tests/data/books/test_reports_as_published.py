"""Names, dates and totals as investors publish them. All data is synthetic."""

import json

import openpyxl
import pandas as pd
import pytest

import jcurve

COLUMNS = ["fund_id", "date", "contribution", "distribution", "nav"]
DAYS = ["2021-03-31", "2021-06-30", "2021-09-30", "2021-12-31"]


def history(names, days=DAYS, **columns):
    rows = zip(names, days, [100, 0, 10, 0], [0, 5, 0, 0], [100, 98, 112, 115], strict=True)
    return pd.DataFrame(rows, columns=COLUMNS).assign(**columns)


def said(table):
    return " ".join(map(str, table.notes))


@pytest.mark.parametrize(
    ("old", "new", "columns"),
    [
        ("O’Neil Fund II", "O'Neil Fund II", {}),
        ("Elm & Oak VII, L.P. (3)", "ELM AND OAK VII", {}),
        ("Elm Europe V", "Elm V", {}),
        ("Elm II", "Oak Partners", {"plan_unid": "x1"}),
    ],
)
def test_a_renamed_fund_is_joined_before_its_running_totals_are_differenced(old, new, columns):
    frame = history([old, old, new, new], **columns)
    frame[COLUMNS[2:4]] = frame[COLUMNS[2:4]].cumsum()
    table = jcurve.read_funds(frame, cumulative=True)
    assert table.frame.groupby("fund_id")["contribution"].sum().to_dict() == {new: 110}
    assert old in said(table)
    apart = jcurve.read_funds(frame, cumulative=True, as_written=["names"])
    assert apart.frame["fund_id"].nunique() == 2


def test_a_fund_that_takes_over_anothers_value_is_named_and_a_successor_is_not():
    table = jcurve.read_funds(history(["Elm II", "Elm II", "Oak", "Oak"]))
    assert table.frame["fund_id"].nunique() == 2 and "kept apart" in said(table)
    successor = history(["Elm II", "Elm II", "Elm III", "Elm III"], contribution=[100, 0, 110, 0])
    assert not jcurve.read_funds(successor).notes
    parallel = pd.concat([history(["Elm LP"] * 4), history(["Elm Ltd"] * 4)])
    assert jcurve.read_funds(parallel).frame["fund_id"].nunique() == 2


def test_quarter_ends_that_were_moved_over_a_weekend_count_for_their_quarter():
    moved = history("AAAA", ["2023-06-30", "2023-10-02", "2023-12-29", "2024-04-02"])
    table = jcurve.read_funds(moved)
    assert table.frame["date"].tolist() == list(pd.date_range("2023-06-30", periods=4, freq="QE"))
    kept = jcurve.read_funds(moved, as_written=["dates"]).frame["date"]
    assert "--as-written dates" in said(table) and kept.astype(str).tolist() == list(moved["date"])


@pytest.mark.parametrize(
    "dates",
    [
        {"Fiscal Year": [2021, 2021, 2021, 2021], "Quarter": ["Q1", "Q2", "Q3", "Q4"]},
        {"date": ["Q1 FY21", "FY2021 Q2", "3QFY21", "FY2020/21"]},
        {"Fiscal Quarter": ["2021Q1", "2021Q2", "2021Q3", "2021Q4"]},
    ],
)
def test_fiscal_periods_need_the_month_in_which_the_year_ends(dates):
    frame = history("AAAA").drop(columns="date").assign(**dates)
    with pytest.raises(jcurve.InputError, match=r"fiscal period.*--fiscal-year-end"):
        jcurve.read_funds(frame)
    read = jcurve.read_funds(frame, fiscal_year_end=6).frame["date"].astype(str).tolist()
    assert read == ["2020-09-30", "2020-12-31", "2021-03-31", "2021-06-30"]


def test_a_snapshot_may_give_total_value_and_its_date_in_words_or_not_at_all():
    frame = pd.DataFrame({"Fund": ["A", "B"], "Cash In": [80, 50], "Cash Out": [30, 0]})
    frame["Cash Out & Remaining Value"] = [120, 45]
    with pytest.raises(jcurve.InputError, match="--report-date"):
        jcurve.read_funds(frame)
    for table in (
        jcurve.read_funds(frame, report_date="2025-06-30"),
        jcurve.read_funds(frame.assign(reporting_period="FYE June 30, 2025")),
    ):
        assert table.frame["nav"].tolist() == [90, 45]
        assert (table.frame["date"] == "2025-06-30").all()
    doubted = jcurve.read_funds(frame.assign(nav=[90, 65]), report_date="2025-06-30")
    assert "total value of B is -20 away" in said(doubted)


@pytest.mark.parametrize("date", [None, DAYS[-1]])
@pytest.mark.parametrize(("printed", "differs"), [(220, False), (260, True)])
def test_a_printed_total_is_held_against_the_records(date, printed, differs):
    total = pd.DataFrame([["Total", date, printed, 10, 230]], columns=COLUMNS)
    table = jcurve.read_funds(pd.concat([history("AAAA"), history("BBBB"), total]))
    assert len(table.frame) == 8
    assert ("of 260, but the records add up to 220" in said(table)) == differs
    assert len(table.notes) == differs


def test_a_report_of_several_pages_with_a_wrapped_header_is_read(tmp_path):
    top = [
        [None, None, "As of June 30, 2021"],
        [None, None, "Paid-In", None, "Current", "Capital"],
        ["Investment", "Capital", None, "Unfunded", "Market", None],
        ["Name", "Committed", "Capital", "Commitment", "Value", "Distributed"],
        [None, None, "(A)", None, "(B)", "(C)"],
    ]
    first = [["Elm I", 100, 90, 15, 80, 40], ["Elm II", 200, "-", 200, "-", "-"]]
    second = [["Oak Partners -"], [None, 50, 50, None, "- - 1,075", None], ["Secondary"]]
    total = ["Total Portfolio", 350, 140, 215, 80, 1115]
    book = openpyxl.Workbook()
    for row in (*top, *first, ["Page 1"], *top, *second, total):
        book.active.append(row)
    book.save(tmp_path / "report.xlsx")
    table = jcurve.read_funds(tmp_path / "report.xlsx", decimal=".")
    assert table.frame["fund_id"].tolist() == ["Elm I", "Elm II", "Oak Partners - Secondary"]
    amounts = ["commitment", "contribution", "unfunded", "nav", "distribution"]
    assert table.frame[amounts].sum().tolist() == total[1:]
    assert (table.frame["date"] == "2021-06-30").all() and "prints" not in said(table)


def test_a_job_writes_its_reconciliation_and_announces_what_moved(cli, tmp_path):
    silent = history(["<b>Silent"] * 4, [day.replace("2021", "2019") for day in DAYS])
    pd.concat([history("AAAA"), silent]).assign(commitment=150).to_csv(tmp_path / "f.csv")
    command = ("simulate", "funds", "preset:buchner-2017", tmp_path / "f.csv", "--paths", 100)
    code, _, error = cli(*command, "--out", tmp_path / "out", "--no-report", "--quiet")
    assert code == 0 and "NAV -115, all of <b>Silent" in error
    book = pd.read_csv(tmp_path / "out/reconciliation.csv").set_index("rule")
    assert book["contribution"][["file", "stopped_reporting", "used"]].tolist() == [220, -110, 110]
    assert "Silent" in json.loads((tmp_path / "out/run.json").read_text())["notes"][0]


def test_a_clean_file_is_read_without_a_note(cli, tmp_path):
    history("AAAA", commitment=150).to_csv(tmp_path / "f.csv", index=False)
    code, printed, error = cli("check", "funds", tmp_path / "f.csv", "--out", tmp_path / "out")
    assert (code, error) == (0, "") and "No data check found anything" in printed
    assert "Reconciliation" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_column_that_is_only_a_hint_does_not_stop_the_reading():
    hints = {"Total Value": "1.2x", "Initial Investment Date": "various"}
    assert list(jcurve.read_funds(history("AAAA", **hints)).frame) == COLUMNS
